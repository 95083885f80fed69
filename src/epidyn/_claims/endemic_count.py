"""How many endemic equilibria there are at every value of a case: by elimination, and Descartes' rule of signs."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Poly, Ring, rational
from epidyn._claims import trials
from epidyn._claims.cases import Case, Changes
from epidyn._claims.facts import is_interior
from epidyn._claims.identity import is_zero
from epidyn._claims.implication import Assumptions
from epidyn._claims.judgement import Absent, Unknown, within_work
from epidyn._dynamics.field import BRANCHING, Field
from epidyn._dynamics.region import region_of
from epidyn._equilibria.balance import Balance
from epidyn._infection.presence import Gain, find_gains, reachable
from epidyn._limits import spend
from epidyn._model.assertions import Equilibrium
from epidyn._model.evaluation import Evaluator, as_float
from epidyn._model.expressions import Expr, symbol

_WORK = 1.5e6
_SAMPLES = 24
_MOST_TERMS = 300


@dataclass(frozen=True)
class Count:
    """False means not shown."""

    at_most_one: bool = False
    at_least_one: bool = False


def are_all_interior(case: Case, point: Changes) -> bool:
    """Whether an equilibrium with any infected has every compartment filled, whatever the free parameters."""
    facts = case.at(point)
    with contextlib.suppress(Absent, Unknown):
        if not all(map(is_interior, facts.steady_states(Equilibrium.ENDEMIC))):
            return False
    field = Field(facts.model, absent=[name for name, value in facts.model.values.items() if value == 0])
    gains, infected = find_gains(field), facts.infection.infected
    wanted = field.mentioned.intersection(field.names)
    return case.has_one_form and all(_filled_with(gains, name, infected) >= wanted for name in infected)


def _filled_with(gains: list[Gain], name: str, infected: Sequence[str]) -> frozenset[str]:
    """What this compartment fills, and what the infected among those cannot be kept up without."""
    present = reachable(gains, [name])
    while True:
        needed = (_always_needed(gains, target) for target in present.intersection(infected))
        wider = reachable(gains, present.union(*needed))
        if wider == present:
            return present
        present = wider


def _always_needed(gains: list[Gain], target: str) -> set[str]:
    """The compartments without which the target has no gain at all."""
    needs = [
        {name for need in gain.needs if len(need) == 1 for name in need} for gain in gains if gain.target == target
    ]
    return set.intersection(*needs) if needs else set()


def count_endemic(case: Case, point: Changes, state: Equilibrium) -> Count:
    """`point` lies in the case, and only guides the algebra."""
    with contextlib.suppress(GaveUp):
        if case.has_one_form:
            interior = within_work(lambda: _count_interior(case, point), _WORK) or Count()
            is_whole = state is Equilibrium.INTERIOR or are_all_interior(case, point)
            return Count(interior.at_most_one and is_whole, interior.at_least_one)
    return Count()


def _count_interior(case: Case, point: Changes) -> Count:
    facts, assumptions = case.at(point), case.assumptions_at(point)
    balance = Balance(facts.field)
    changes = (sympy.Add(*(w * balance.rates[name] for name, w in law.weights.items())) for law in balance.laws)
    equations = [assumptions.resolved(case.general(equation)) for equation in balance.equations.values()]
    if not all(is_zero(case.general(change)) for change in changes) or sympy.Tuple(*equations).has(*BRANCHING):
        return Count()
    unknowns = list(map(symbol, balance.unknowns))
    ring, best = Ring(unknowns, equations, Budget(_WORK)), Count()
    signs = _PolynomialSigns(ring, case.assumptions_at(point, positive=unknowns), _samples(case, point))
    for last in sorted(range(len(unknowns)), key=lambda k: unknowns[k].name not in facts.infection.infectious):
        with contextlib.suppress(GaveUp):
            found = _Elimination(ring, signs, equations).count(last)
            best = Count(best.at_most_one or found.at_most_one, best.at_least_one or found.at_least_one)
        if best.at_most_one and best.at_least_one:
            break
    return Count(best.at_most_one, best.at_least_one and not region_of(facts.field).stated)


def _samples(case: Case, point: Changes) -> dict[str, Any]:
    """Points of the case, with compartments of many sizes."""
    draws = trials.all_at_once(case, point, [30] * (0 if case.space.on_r0 else _SAMPLES // 4))
    points = [case.values(each) for each in (point, *filter(case.admits, draws))]
    found = {name.name: np.resize([as_float(each[name]) for each in points], _SAMPLES) for name in points[0]}
    generator, typical = np.random.default_rng(0), case.facts.field.typical
    return found | {name: size * 10 ** generator.uniform(-8, 8, _SAMPLES) for name, size in typical.items()}


class _PolynomialSigns:
    """The sign that a polynomial has throughout a case, or None. Samples spare most of the attempts to prove one."""

    def __init__(self, ring: Ring, assumptions: Assumptions, samples: dict[str, Any]) -> None:
        self._ring, self._assumptions = ring, assumptions
        columns = np.array([np.broadcast_to(Evaluator(samples)(atom), _SAMPLES) for atom in ring.generators])
        self._samples = [list(map(rational, point)) for point in columns.T.tolist() if np.isfinite(point).all()]
        self._are_atoms_positive = all(assumptions.sign(atom) == 1 for atom in ring.generators)
        self._known: dict[str, int | None] = {}

    def __call__(self, poly: Poly) -> int | None:
        signs = {1 if coefficient > 0 else -1 for coefficient in poly.coeffs()}
        if len(signs) == 1 and self._are_atoms_positive:
            return signs.pop()
        if not 0 < len(poly) <= _MOST_TERMS:
            return None
        if str(poly) not in self._known:
            self._known[str(poly)] = self._proved(poly)
        return self._known[str(poly)]

    def _expression(self, poly: Poly) -> Expr:
        spend(400 * len(poly))
        monomials = (sympy.Mul(*map(pow, self._ring.generators, map(int, powers))) for powers in poly.monoms())
        return sympy.Add(
            *(sympy.Rational(int(c.p), int(c.q)) * m for c, m in zip(poly.coeffs(), monomials, strict=True))
        )

    def _proved(self, poly: Poly) -> int | None:
        seen = set()
        for point in self._samples:
            spend(10 * len(poly))
            seen.add(1 if poly(*point) > 0 else -1)
            if len(seen) > 1:
                return None
        return next((sign for sign in seen if self._assumptions.imply(sign * self._expression(poly) > 0)), None)


class _Elimination:
    """Each step keeps every positive solution. While `_is_reversible`, it also adds none."""

    def __init__(self, ring: Ring, signs: _PolynomialSigns, equations: list[Expr]) -> None:
        self._ring, self._sign = ring, signs
        self._nonzero: list[Poly] = []
        quotients = [ring.quotient(equation) for equation in equations]
        self._is_reversible = all(self._sign(quotient.bottom) for quotient in quotients)
        self._equations = [self._essential(quotient.top) for quotient in quotients]

    def _is_small(self, poly: Poly) -> bool:
        """Factoring is quick for a polynomial that is linear in one unknown, even if it is long."""
        degree = sum(poly.degrees()[: self._ring.unknowns])
        return 0 < len(poly) <= _MOST_TERMS * (10 if degree <= 1 else 1)

    def _essential(self, poly: Poly) -> Poly:
        """Without the factors that cannot vanish."""
        if not self._is_small(poly):
            raise GaveUp("the equilibria are not isolated, or the algebra is too large")
        factors = (factor for factor, _ in self._ring.factor(poly)[1])
        return math.prod((f for f in factors if f not in self._nonzero and not self._sign(f)), start=self._ring.one)

    def _steps(self, last: int) -> Iterator[tuple[Poly, int, Poly, Poly]]:
        """Each equation A + B*x = 0 in which A or B cannot vanish. Then neither can, and x is -A/B."""
        for equation in sorted(self._equations, key=len):
            for unknown, degree in enumerate(equation.degrees()[: self._ring.unknowns]):
                if degree == 1 and unknown != last:
                    constant, slope = self._ring.coefficients(equation, unknown)
                    yield equation, unknown, constant, slope

    def _eliminate_one(self, last: int) -> bool:
        rated = [(step, self._sign(step[2]), self._sign(step[3])) for step in self._steps(last)]
        usable = [(step, a is not None and b == -a) for step, a, b in rated if a or b]
        if not usable:
            return False
        (equation, unknown, constant, slope), is_positive = max(usable, key=lambda pair: pair[1])
        self._is_reversible &= is_positive
        self._equations = [each for each in self._equations if each is not equation]
        self._substitute(unknown, constant, slope)
        return True

    def _substitute(self, unknown: int, constant: Poly, slope: Poly) -> None:
        """Puts -constant/slope for the unknown. Neither part can vanish from here on."""
        kept = [self._ring.substitute(each, unknown, -constant, slope)[0] for each in self._nonzero]
        short = (each for each in (*kept, constant, slope) if self._is_small(each))
        self._nonzero = [factor for each in short for factor, _ in self._ring.factor(each)[1]]
        substituted = (self._ring.substitute(each, unknown, -constant, slope)[0] for each in self._equations)
        self._equations = [self._essential(each) for each in substituted]

    def count(self, last: int) -> Count:
        while len(self._equations) > 1:
            if not self._eliminate_one(last):
                return Count()
        coefficients = self._ring.coefficients(self._equations[0], last)
        signs = [self._possible_signs(each) for each in coefficients]
        if all(0 in each for each in signs) or math.prod(map(len, signs)) > 3**8:
            return Count()
        changes = {_sign_changes(choice) for choice in itertools.product(*signs)}
        return Count(max(changes) <= 1, self._is_reversible and all(count % 2 for count in changes))

    def _possible_signs(self, poly: Poly) -> tuple[int, ...]:
        if poly.is_zero():
            return (0,)
        constant, factors = self._ring.factor(poly)
        signs = [self._sign(factor) for factor, _ in factors]
        if None in signs:
            return (-1, 0, 1)
        return (
            (1 if constant > 0 else -1) * math.prod((s or 0) ** k for s, (_, k) in zip(signs, factors, strict=True)),
        )


def _sign_changes(signs: Sequence[int]) -> int:
    return sum(left != right for left, right in itertools.pairwise(filter(None, signs)))
