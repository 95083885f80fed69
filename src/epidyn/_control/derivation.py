"""Pontryagin's conditions as formulas: the Hamiltonian, the adjoint equations and the rule for each control."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy

from epidyn._control.problem import ControlProblem, Kind
from epidyn._control.slopes import Slopes
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, exact, names_in, nodes, rewriter, symbol
from epidyn._model.flows import flows_of
from epidyn._model.groups.indices import split_member
from epidyn._model.model import output_names

_ADJOINT_LETTERS = ("lambda", "p", "psi", "xi", "adjoint")
_MULTIPLIER_LETTERS = ("nu", "eta", "zeta", "multiplier")


class Stationarity(NamedTuple):
    slope: Expr
    """The derivative of H by a control."""
    curvature: Expr
    """The second derivative."""
    root: Expr | None
    """Where the slope is zero, if it is a straight line in the control."""


def adjoint_names(problem: ControlProblem) -> list[str]:
    return _unused(problem, _ADJOINT_LETTERS, [f"_{name}" for name in problem.model.names])


def _unused(problem: ControlProblem, letters: Sequence[str], endings: Sequence[str]) -> list[str]:
    """The endings after the first letter with which no name, however it is spelled, is the model's own."""

    def look(name: str) -> str:
        return split_member(name)[0].replace("_", "").replace("λ", "lambda").replace("ν", "nu")

    taken = set(map(look, [*output_names(problem.model), *problem.model.values]))
    stems = itertools.chain(letters, (f"{letters[-1]}{k}x" for k in itertools.count()))
    stem = next(each for each in stems if taken.isdisjoint(look(each + ending) for ending in endings))
    return [stem + ending for ending in endings]


class Derivation:
    """H = L + λ·f + ν·g, where g are the varying parts of the limits. Named expressions stay, unless there are lags."""

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, model = problem, problem.model
        self.expand = rewriter(self._expanded)
        self.adjoints = dict(zip(model.names, map(symbol, adjoint_names(problem)), strict=True))
        numbers = [str(k + 1) for k in range(len(problem.constraints))]
        self.multipliers = [symbol(name) for name in _unused(problem, _MULTIPLIER_LETTERS, numbers)]
        self._definitions = {symbol(each.name): each.expression for each in model.definitions}
        self._terms, self._final_terms = self._with_lags_on_names(self._along()), self._at_end()

    @property
    def own_names(self) -> list[str]:
        return [each.name for each in (*self.adjoints.values(), *self.multipliers)]

    def _expanded(self, node: Expr) -> Expr | None:
        """The model would take an adjoint for a constant, which is the same at any time."""
        if isinstance(node, Past) and node.args[0] in (*self.adjoints.values(), *self.multipliers):
            return node
        return self.problem.driven.equations.expand(node) if node.is_Symbol or isinstance(node, Past) else None

    def _with_lags_on_names(self, terms: Iterator[tuple[Expr, Expr]]) -> list[tuple[Expr, Expr]]:
        return [(factor, self.expand(rate) if self.problem.has_lags else rate) for factor, rate in terms]

    def _along(self) -> Iterator[tuple[Expr, Expr]]:
        """H is the sum of each factor times its rate. A flow is weighed by the difference of its ends' adjoints."""
        yield ONE, self.problem.running
        for flow in flows_of(self.problem.model):
            yield self.adjoints.get(flow.target or "", ZERO) - self.adjoints.get(flow.source or "", ZERO), flow.rate
        for multiplier, each in zip(self.multipliers, self.problem.constraints, strict=True):
            if each.kind != Kind.AT_END:
                yield multiplier, each.varying

    def _at_end(self) -> list[tuple[Expr, Expr]]:
        limits = zip(self.multipliers, self.problem.constraints, strict=True)
        return [(ONE, self.problem.final), *((name, each.varying) for name, each in limits if each.kind == Kind.AT_END)]

    @cached_property
    def hamiltonian_parts(self) -> list[Expr]:
        """In the order that papers use: the cost, each adjoint times its compartment's rate, and the limits."""
        written = self.problem.model.equations.written
        limits = zip(self.multipliers, self.problem.constraints, strict=True)
        return [
            self.problem.running,
            *(adjoint * written[name] for name, adjoint in self.adjoints.items()),
            *(name * each.varying for name, each in limits if each.kind != Kind.AT_END),
        ]

    @property
    def hamiltonian(self) -> Expr:
        return sympy.Add(*self.hamiltonian_parts)

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """The derivative of each compartment's adjoint."""
        return {name: self._total_slope(symbol(name), -1) for name in self.adjoints}

    @cached_property
    def final_values(self) -> dict[str, Expr]:
        return {name: self._slope(self._final_terms, symbol(name), 1) for name in self.adjoints}

    @cached_property
    def stationarity(self) -> dict[str, Stationarity]:
        return {name: self._stationarity(symbol(name)) for name in self.problem.names}

    def _stationarity(self, control: Expr) -> Stationarity:
        slope = self._total_slope(control, 1)
        curvature = sympy.factor_terms(Slopes(control, self._definitions)(slope))
        bends = [each for each in nodes([self.expand(slope)]) if each.is_Relational and each.has(control)]
        if curvature == 0 or control.name in names_in(self.expand(curvature)) or bends:
            return Stationarity(slope, curvature, None)
        rest = sympy.Add.make_args(self._at_zero(slope, control))
        return Stationarity(slope, curvature, sympy.Add(*(_negated(term) for term in rest)) / curvature)

    def _at_zero(self, expression: Expr, control: Expr) -> Expr:
        def zeroed(node: Expr) -> Expr | None:
            if node in self._definitions and control.name in names_in(self.expand(node)):
                return rewrite(self._definitions[node])
            return ZERO if node == control else node if isinstance(node, Past) else None

        rewrite = rewriter(zeroed)
        return rewrite(expression)

    def _total_slope(self, variable: Expr, sign: int) -> Expr:
        """With the effect that the variable has later, through each lag, if that is before the end."""
        found = self._slope(self._terms, variable, sign)
        for past in (node for node in self._pasts if node.args[0] == variable):
            lag = past.args[1]
            later = self._later(self._slope(self._terms, past, sign), lag)
            found += sympy.Piecewise((later, exact(self.problem.end) - lag > TIME), (0, True))
        return found

    @cached_property
    def _pasts(self) -> list[Expr]:
        return [node for node in nodes(rate for _, rate in self._terms) if isinstance(node, Past)]

    def _later(self, expression: Expr, lag: Expr) -> Expr:
        problem = self.problem
        changing = {*map(symbol, (*problem.model.names, *problem.driven.equations.switched)), *self.adjoints.values()}
        changing |= {
            n for n, each in zip(self.multipliers, problem.constraints, strict=True) if each.kind == Kind.ALWAYS
        }

        def shifted(node: Expr) -> Expr | None:
            if isinstance(node, Past):
                return node.args[0] if node.args[1] == lag else Past(node.args[0], node.args[1] - lag)
            return Past(node, -lag) if node in changing else TIME + lag if node == TIME else None

        return rewriter(shifted)(expression)

    def _slope(self, terms: Sequence[tuple[Expr, Expr]], variable: Expr, sign: int) -> Expr:
        slopes, by_factor = Slopes(variable, self._definitions), defaultdict(list)
        for factor, rate in terms:
            by_factor[factor].append(slopes(rate))
        return sympy.Add(*(_product(sign * factor, sympy.Add(*parts)) for factor, parts in by_factor.items()))


def _product(factor: Expr, slope: Expr) -> Expr:
    if factor.is_Number:
        return factor * slope
    tidy = sympy.factor_terms(slope)
    if factor.is_Add and tidy.as_coeff_Mul()[0] < 0:
        factor, tidy = -factor, -tidy
    # SymPy would multiply a plain number into the bracket.
    return (
        sympy.Mul(tidy, factor, evaluate=False)
        if tidy.is_Number and tidy not in (0, 1) and factor.is_Add
        else factor * tidy
    )


def _negated(term: Expr) -> Expr:
    """With the sign taken into a difference, so that -(a - b)*S is (b - a)*S."""
    for factor in term.args if term.is_Mul and term.as_coeff_Mul()[0] > 0 else ():
        if factor.is_Add and any(each.could_extract_minus_sign() for each in factor.args):
            return sympy.Mul(-factor, *(other for other in term.args if other is not factor))
    return -term
