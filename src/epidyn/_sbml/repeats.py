"""An `every` line as an SBML event that counts how often it has acted, and back."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, names_in, symbol
from epidyn._model.statements import Every

# In floating point (0.3 - 0.1)/0.1 is just under 2, which would lose the last time.
_SLACK = sympy.Rational(1, 10**9)


def repeating_trigger(event: Every, done: Expr) -> Expr:
    is_due = sympy.Ge(TIME, event.first + event.period * done)
    if event.last is None:
        return is_due
    return sympy.And(is_due, sympy.Le(done, (event.last - event.first) / event.period + _SLACK))


def counter_for(event: str) -> str:
    return f"{event}_done"


def is_counter(name: str) -> bool:
    return bool(re.fullmatch(r"every_\d+_+done_*", name))


def as_repeat(
    condition: Expr, values: Mapping[str, Expr], counter: str, is_constant: Callable[[Expr], bool]
) -> Every | None:
    """For a `counter` that starts at 0, and that nothing outside this event mentions."""
    done, others = symbol(counter), dict(values)
    if others.pop(counter) != done + 1 or not others or counter in names_in(*others.values()):
        return None
    due, limit = _bound_on(TIME, ">=", condition), _bound_on(done, "<=", condition)
    if due is None or len(sympy.And.make_args(condition)) != (1 if limit is None else 2):
        return None
    first, period = due.xreplace({done: ZERO}), due.diff(done)
    last = None if limit is None else sympy.expand(first + period * (limit - _SLACK))
    found = Every(period, first, last, tuple(others.items()))
    return found if due.is_polynomial(done) and all(map(is_constant, found.timing)) else None


def _bound_on(variable: Expr, sign: str, condition: Expr) -> Expr | None:
    relations = (part for part in sympy.And.make_args(condition) if part.is_Relational)
    either_way = (each for relation in relations for each in (relation, relation.reversed))
    return next((each.rhs for each in either_way if (each.lhs, each.rel_op) == (variable, sign)), None)
