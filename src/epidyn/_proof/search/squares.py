"""Looking for a Lyapunov function in numbers: Volterra's terms, any quadratic form, and h of each denominator."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy

from epidyn._limits import spend
from epidyn._model.expressions import ONE, ZERO, Expr, nodes, symbol
from epidyn._proof.checker.polynomials import fraction, require
from epidyn._proof.checker.positivity import Chart, Piece
from epidyn._proof.checker.reduction import check_smooth
from epidyn._proof.checker.squares import Squares, chart_at
from epidyn._proof.checker.system import System, starred, with_present
from epidyn._proof.search import rounding
from epidyn._proof.search.barriers import add_barriers, add_tighter_ceilings, short
from epidyn._proof.search.bounds import bounding_chain
from epidyn._proof.search.generators import Generators, Polynomial, Side, plus
from epidyn._proof.search.semidefinite import Unknowns, solve
from epidyn._proof.settings import Setting

MOST_COMPARTMENTS = 9
_MOST_DEGREES_MORE = 3
_MOST_UNKNOWNS = 9000


@dataclass(frozen=True)
class Problem:
    """That some combination of derivatives, times a positive multiplier, is a non-positive polynomial on a region."""

    multiplier: Expr
    unknowns: Unknowns
    sides: tuple[Expr, ...]
    generators: Generators

    def degrees(self) -> Iterator[Problem]:
        """With more and more monomials, while the program stays of a size that can be solved."""
        problem = self
        for _ in range(_MOST_DEGREES_MORE + 1):
            if problem.generators.count > _MOST_UNKNOWNS:
                return
            yield problem
            problem = replace(problem, generators=problem.generators.grown())

    def solved(self) -> tuple[list[Expr], tuple[Piece, ...]] | None:
        if (solution := solve(self.unknowns, self.generators)) is None:
            return None
        thetas = list(map(sympy.Rational, solution.thetas))
        # Any multiple serves, and one whose largest coefficient is near 1 reads best.
        unit = sympy.Integer(10) ** math.floor(math.log10(max(map(abs, thetas)) or 1))
        sides = [side / unit for side in self.sides]
        return [theta / unit for theta in thetas], rounding.pieces(self.generators, sides, solution)


def _in_floats(chart: Chart, expression: Expr) -> Polynomial:
    return {powers: float(coefficient) for powers, coefficient in chart.polynomial(expression).items()}


def _normalised(chart: Chart, side: Expr) -> Expr:
    return side / short(max(map(abs, _in_floats(chart, side).values())), 2)


def denominators(system: System, chart: Chart, changes: Sequence[Expr]) -> tuple[Expr, Expr]:
    """Their least common multiple: the part that is a monomial, and the rest."""
    powers: dict[Expr, int] = {}
    for change in changes:
        plain, _, meanings = chart.with_plain_constants(change)
        found = fraction(plain)
        for factor, power in found.bottom.factor()[1]:
            written = sympy.Add(*found.terms(factor)).xreplace(meanings)
            if system.states_in(written):
                powers[written] = max(powers.get(written, 0), int(power))
    monomial = sympy.Mul(*(factor**power for factor, power in powers.items() if factor.is_Symbol))
    return monomial, sympy.Mul(*(factor**power for factor, power in powers.items() if not factor.is_Symbol))


def problem_of(
    system: System, chart: Chart, functions: Sequence[Expr], bounds: Sequence[float], form: Unknowns
) -> Problem:
    """`form` says what is asked of the θ of these functions. `bounds` are those of the chart's compartments."""
    changes = [system.change_of(function) for function in functions]
    spend(5000 * len(changes))
    monomial, curved = denominators(system, chart, changes)
    parts = [_in_floats(chart, -change * monomial * curved) for change in changes]
    (lowest,), terms = _in_floats(chart, monomial), _in_floats(chart, curved)
    centres = [plus(lowest, each) for each in sorted(filter(chart.is_in_u, terms), key=lambda each: -terms[each])]
    require(centres, "a denominator is zero at the equilibrium")
    sides = {ONE: centres} | {_normalised(chart, margin): centres[:1] for margin in _unimplied(system)}
    if curved != 1:
        sides[_normalised(chart, curved)] = [lowest]
    reach = tuple(max(1.0, bound / float(size)) for bound, size in zip(bounds, chart.sizes, strict=True))
    numbers = [Side(_in_floats(chart, side), its_centres) for side, its_centres in sides.items()]
    generators = Generators(chart, numbers, frozenset().union(*parts), reach)
    return Problem(monomial * curved, replace(form, parts=parts), tuple(sides), generators)


def _unimplied(system: System) -> list[Expr]:
    """The margins, without those that exceed another by a sum of non-negative terms."""
    margins, signs = list(dict.fromkeys(system.region)), replace(system, region=()).signs
    return [a for a in margins if not any(b != a and signs.is_nonnegative(a - b) for b in margins)]


@dataclass(frozen=True)
class Trial:
    """One semidefinite program, and the certificate that its answer would complete."""

    blank: Squares
    functions: Sequence[Expr]
    problem: Problem

    @property
    def size(self) -> int:
        return self.problem.generators.count

    def certificate(self) -> Squares | None:
        if (solved := self.problem.solved()) is None:
            return None
        (thetas, pieces), count = solved, len(self.blank.equilibrium)
        smooth = sympy.Add(*(sympy.Mul(a, b) for a, b in zip(thetas[count:], self.functions[count:], strict=True)))
        weights = dict(zip(self.blank.equilibrium, thetas, strict=False))
        return replace(self.blank, weights=weights, smooth=smooth, multiplier=self.problem.multiplier, pieces=pieces)


def trials(setting: Setting, system: System, state: Mapping[str, float], infected: Sequence[str]) -> list[Trial]:
    """For the equilibrium at `state`, the smallest first."""
    require(len(system.rates) <= MOST_COMPARTMENTS, "the model has too many compartments")
    require(not system.lags, "it does not cover lags")
    chain = bounding_chain(setting, system, from_own_start=True)
    require(chain.known.bounds.keys() >= system.rates.keys(), "no bounded region was found")
    add_barriers(setting, chain)
    add_tighter_ceilings(setting, chain, infected)
    later = system.within(chain.known.margins)
    check_smooth(later)
    bounds = {name: setting.number(bound) for name, bound in chain.known.bounds.items()}
    equilibrium = {name: short(state[name], 15) for name in system.rates if state[name]}
    sizes = {name: short(bounds[name] or 1.0, 1) for name in system.rates if not state[name]}
    blank, chart = (
        Squares(equilibrium, sizes, tuple(chain.steps), {}, ZERO, ONE, ()),
        chart_at(system, equilibrium, sizes),
    )
    functions, form = _functions(system, blank)
    problem = problem_of(later, chart, functions, [bounds[name] for name in chart.names], form)
    return [Trial(blank, functions, each) for each in problem.degrees()]


def _h(ratio: Expr) -> Expr:
    return ratio - 1 - sympy.log(ratio)


def _functions(system: System, blank: Squares) -> tuple[list[Expr], Unknowns]:
    """Those that L is made of, Volterra's terms first."""
    ratios = [symbol(name) / starred(name) for name in blank.equilibrium]
    empties = [symbol(name) / size for name, size in blank.sizes.items()]
    deviations, functions = [*(ratio - 1 for ratio in ratios), *empties], [*map(_h, ratios), *empties]
    quadratic = {}
    for j, right in enumerate(deviations):
        for i, left in enumerate(deviations[: j + 1]):
            quadratic[i, j] = len(functions)
            functions.append(left * right)
    if not system.fractional:
        functions += _of_divisors(system, blank)
    return functions, Unknowns((), range(len(ratios)), quadratic, is_convex=system.fractional)


def _of_divisors(system: System, blank: Squares) -> list[Expr]:
    """Volterra's term for each sum that a rate divides by."""
    state = {name: starred(name) if name in blank.equilibrium else ZERO for name in system.rates}
    powers = (node for node in nodes(system.rates.values()) if node.is_Pow and node.exp.is_negative)
    divisors = dict.fromkeys(node.base for node in powers if node.base.is_Add and system.states_in(node.base))
    return [_h(divisor / with_present(divisor, state)) for divisor in divisors]
