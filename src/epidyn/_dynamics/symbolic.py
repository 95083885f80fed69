"""What every search for a closed form shares."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._dynamics.field import Field
from epidyn._model.expressions import Expr, nodes, rewriter
from epidyn._model.transfers import TermSplitter, summed

Form = TypeVar("Form")

LONGEST_FORM = 600
"""A formula with more names and numbers than this is of no use to a reader."""

_WORK = 4e5
_MOST_NODES = 1500


def attempts(search: Callable[[bool, Budget], Form]) -> list[Form]:
    """What a search finds with sums of parameters multiplied out, and with them kept whole.

    The first lets terms cancel; the second stays small where the first does not.
    """
    found = []
    for whole_sums in (False, True):
        with contextlib.suppress(GaveUp):
            found.append(search(whole_sums, Budget(_WORK)))
    return found


def is_small(expressions: Iterable[Expr]) -> bool:
    return not any(count > _MOST_NODES for count, _ in enumerate(nodes(expressions)))


def collected(field: Field, expression: Expr) -> Expr:
    """With like terms gathered, so that two flows out of I read -(gamma + mu)*I."""
    terms = TermSplitter(field.states).by_shape(expression).items()
    return sympy.Add(*(sympy.Mul(*sympy.Mul.make_args(sympy.factor_terms(summed(c))), shape) for shape, c in terms))


def derivatives(
    field: Field, rates: Sequence[Expr], variables: Sequence[Expr], empty: Iterable[str] = ()
) -> list[list[Expr]]:
    """The Jacobian of smooth rates, with some compartments then put at zero."""
    emptied = field.emptier(empty)
    # SymPy writes the derivative of x^n as n*x^n/x, which is undefined at zero.
    joined = rewriter(lambda node: sympy.powsimp(node, combine="exp") if node.is_Mul else None)
    powered = any(node.is_Pow and not node.exp.is_Number for node in nodes(rates))
    found = [[rate.diff(variable) for variable in variables] for rate in rates]
    return [[emptied(joined(entry) if powered else entry) for entry in row] for row in found]
