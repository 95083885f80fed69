"""A model's control lines, checked, with every limit in one form."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from epidyn._errors import InputError, Place
from epidyn._model.aims import Aims, Control, Limit, Total
from epidyn._model.evaluation import Array, as_float
from epidyn._model.expressions import ZERO, Expr, Past, names_in, nodes, symbol, without_lags
from epidyn._model.model import Model
from epidyn._model.notices import written_value
from epidyn._model.statements import Once, When
from epidyn._model.validity import placed_expressions

MOST_CONTROLS = 200
_THREE_LINES = "Add three lines such as 'u = 0 in [0, 0.05]', 'control: u' and 'minimize: I + 100*u^2'."


class Kind(enum.Enum):
    ALWAYS = enum.auto()
    BUDGET = enum.auto()
    AT_END = enum.auto()


@dataclass(frozen=True)
class Constraint:
    """A limit. `varying`, or for a budget its integral, is at most the `bound`, or equal to it."""

    limit: Limit
    kind: Kind
    varying: Expr
    bound: float

    @property
    def is_equality(self) -> bool:
        return self.limit.sign == "="


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Its expressions are in the user's own names."""

    model: Model
    end: float
    names: tuple[str, ...]
    low: Array
    high: Array
    running: Expr
    final: Expr
    constraints: tuple[Constraint, ...]

    @cached_property
    def idle(self) -> Array:
        """Where a control is not used, it has its value in the model."""
        values = self.model.values
        return np.array([values[name] for name in self.names])

    @cached_property
    def driven(self) -> Model:
        """Written out, and with the controls as parameters that change, so that a lag reaches their past."""
        return _driven(self.model, self.names)

    @cached_property
    def parts(self) -> list[Expr]:
        """All that is computed along a run, expanded."""
        aims = [self.running, self.final, *(each.varying for each in self.constraints)]
        equations = self.driven.equations
        return [*equations.rates.values(), *map(equations.expand, aims)]

    @cached_property
    def has_lags(self) -> bool:
        return any(isinstance(node, Past) for node in nodes(self.parts))

    @cached_property
    def control_lags(self) -> list[Expr]:
        lagged = (node for node in nodes(self.parts) if isinstance(node, Past) and node.args[0].name in self.names)
        return list(dict.fromkeys(node.args[1] for node in lagged))

    @property
    def has_path_limits(self) -> bool:
        return any(each.kind == Kind.ALWAYS for each in self.constraints)

    @cached_property
    def are_linear(self) -> Array:
        """For each control, whether every rate, cost and limit is a straight line in it."""
        present = without_lags()
        return np.array(
            [all(_degree(present(part), symbol(name), {}) <= 1 for part in self.parts) for name in self.names]
        )

    @cached_property
    def cost(self) -> Expr:
        """The rate at which a strategy's cost is counted."""
        aims = self.model.aims or Aims()
        return aims.cost.expression if aims.cost else _terms_with_controls(self.running, self)

    def value_of(self, constant: Expr) -> float:
        return written_value(self.model, constant)


def problem_of(model: Model, end: float) -> ControlProblem:
    aims = model.aims or Aims()
    _require_lines(aims)
    names = tuple(control.name for control in aims.controls)
    low, high = np.array([_range(model, control) for control in aims.controls]).T
    driven = _driven(model, names)
    _refuse_unsupported(model, aims.controls)
    running, final = (aim.expression if aim else ZERO for aim in (aims.running, aims.final))
    constraints = tuple(_constraint(driven, limit) for limit in aims.limits)
    problem = ControlProblem(model, end, names, low, high, running, final, constraints)
    _require_use(problem, aims)
    return problem


def _degree(node: Expr, variable: Expr, known: dict[Expr, int]) -> int:
    """As it is written, and 2 for anything worse than a straight line."""
    if node not in known:
        degrees = [_degree(each, variable, known) for each in node.args] or [int(node == variable)]
        is_choice = isinstance(node, sympy.Piecewise | sympy.Tuple)
        passes = node.is_Add or is_choice or not node.args
        known[node] = max(degrees) if passes else sum(degrees) if node.is_Mul else 2 * any(degrees)
    return known[node]


def _terms_with_controls(node: Expr, problem: ControlProblem) -> Expr:
    """Brackets are opened after a weight or a discount, but not after a compartment."""

    def holds(part: Expr, names: Sequence[str]) -> bool:
        return not names_in(problem.driven.equations.expand(part)).isdisjoint(names)

    if not holds(node, problem.names):
        return ZERO
    if node.is_Add:
        return sympy.Add(*(_terms_with_controls(term, problem) for term in node.args))
    for definition in problem.model.definitions if node.is_Symbol else ():
        if definition.name == node.name:
            return _terms_with_controls(definition.expression, problem)
    moving = [factor for factor in node.args if holds(factor, (*problem.names, *problem.model.names))]
    if node.is_Mul and len(moving) == 1:
        return node / moving[0] * _terms_with_controls(moving[0], problem)
    return node


def _driven(model: Model, names: tuple[str, ...]) -> Model:
    return replace(model, events=(*model.events, Once(ZERO, tuple((name, symbol(name)) for name in names))))


def _require_lines(aims: Aims) -> None:
    if not aims.controls:
        raise InputError("The model has no 'control:' line.", _THREE_LINES)
    place = aims.controls[0].place
    if not (aims.running or aims.final):
        hint = "Add a line such as 'minimize: I + 100*u^2', which is integrated over time, or 'minimize at end: D'."
        raise InputError("The model has controls, but nothing to minimize.", hint, place)
    if len(aims.controls) > MOST_CONTROLS:
        raise InputError(f"There are more than the limit of {MOST_CONTROLS} controls.", "Let members share one.", place)


def _range(model: Model, control: Control) -> tuple[float, float]:
    parameter = next(each for each in model.parameters if each.name == control.name)
    if parameter.range is None:
        hint = f"Give its bounds after its value, as in: {control.name} = 0 in [0, 1]"
        raise InputError(f"The control '{control.name}' has no range.", hint, parameter.place or control.place)
    return as_float(parameter.range[0]), as_float(parameter.range[1])


def _refuse_unsupported(model: Model, controls: tuple[Control, ...]) -> None:
    names = {control.name for control in controls}

    def refuse(expression: Expr, what: str, hint: str, place: Place | None) -> None:
        if held := sorted(names & names_in(model.equations.expand(expression))):
            raise InputError(f"The control '{held[0]}' is in {what}, which 'control' does not support.", hint, place)

    fixed = "A control is a function of time. Use another parameter here."
    for event in model.events:
        if isinstance(event, When):
            hint = "Give the times in an 'at' line, or let a limit do its work, as in 'subject to: I <= 1000'."
            raise InputError("'control' does not support a 'when' line.", hint, event.place)
        for expression in (*event.timing, *(sympy.Tuple(symbol(name), value) for name, value in event.assignments)):
            refuse(expression, event.called, "Let it act through a rate, as in: S -> V : u*S", event.place)
    for compartment in model.compartments:
        refuse(compartment.initial, "an initial value", fixed, compartment.place)
        refuse(ZERO if compartment.history is None else compartment.history, "a history", fixed, compartment.place)
    refuse(ZERO if model.order is None else model.order, "the order", fixed, model.order_place)
    for expression, place in placed_expressions(model):
        for past in expression.atoms(Past):
            refuse(past.args[1], "a lag", fixed, place)


def _constraint(model: Model, limit: Limit) -> Constraint:
    expand, varies = model.equations.expand, model.equations.varies
    terms = sympy.Add.make_args(limit.excess)
    fixed = sympy.Add(*(term for term in terms if not (term.has(Total) or varies(expand(term)))))
    varying = limit.excess - fixed
    if varying == 0:
        hint = "A limit bounds the state, a control or a total(...). A parameter's range goes after its value."
        raise InputError("Nothing in this limit changes with time.", hint, limit.place)
    if limit.is_budget:
        return Constraint(limit, Kind.BUDGET, _integrand(model, limit, varying), -written_value(model, fixed))
    return Constraint(limit, Kind.AT_END if limit.at_end else Kind.ALWAYS, varying, -written_value(model, fixed))


def _integrand(model: Model, limit: Limit, totals: Expr) -> Expr:
    stand_ins = {total: sympy.Dummy() for total in totals.atoms(Total)}
    linear, equations = totals.xreplace(stand_ins), model.equations
    factors = {total: linear.diff(each) for total, each in stand_ins.items()}
    rest = sympy.expand(linear - sympy.Add(*(factor * stand_ins[total] for total, factor in factors.items())))
    if rest != 0 or any(f.has(sympy.Dummy) or equations.varies(equations.expand(f)) for f in factors.values()):
        hint = "Add up constant multiples of totals, and compare that with a constant: total(u*S) <= 400."
        raise InputError("This budget is not a sum of totals.", hint, limit.place)
    return sympy.Add(*(factor * total.args[0] for total, factor in factors.items()))


def _require_use(problem: ControlProblem, aims: Aims) -> None:
    equations = problem.driven.equations
    used = names_in(*equations.rates.values())
    for control in aims.controls:
        if control.name not in used:
            hint = f"Put it in a flow or an equation, as in 'S -> R : {control.name}*S', or take it off this line."
            raise InputError(f"No rate uses the control '{control.name}'.", hint, control.place)
    if aims.final and (held := names_in(equations.expand(problem.final)).intersection(problem.names)):
        hint = "A control's value at one moment changes nothing. Put its cost in the 'minimize:' line."
        raise InputError(f"The cost at the end holds the control '{min(held)}'.", hint, aims.final.place)
