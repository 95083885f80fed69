"""Many groups with bilinear incidence, by the graph method of Guo, Li and Shuai. All is in rational numbers.

    S[k]' = supply[k] - loss[k]*S[k] - S[k]*force[k],  where force[k] is linear in the infected x
    x'    = sum(share[k]*S[k]*force[k]) - V*x

Every other compartment only follows these.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import networkx

from epidyn._limits import spend
from epidyn._model.expressions import Expr
from epidyn._proof.checker.polynomials import Rejected

Polynomial = dict[tuple[str, ...], Fraction]
"""By monomial, which is its compartments in order. No coefficient is zero."""
Vector = Mapping[str, Fraction]
Matrix = Mapping[str, Vector]


@dataclass(frozen=True)
class Parts:
    susceptible: tuple[str, ...]
    infected: tuple[str, ...]
    followers: tuple[str, ...]
    left_out: tuple[str, ...]
    """No rate depends on these."""


@dataclass(frozen=True)
class Groups:
    """A system that has the form above."""

    parts: Parts
    transitions: Matrix
    """-V."""
    linearised: Matrix
    """F - V, at the disease-free state."""
    following: Matrix


def polynomials(
    rates: Mapping[str, Expr], values: Mapping[Expr, Expr], totals: Iterable[Expr]
) -> dict[str, Polynomial]:
    """`values` has the parameters, and the `totals`: sums of compartments, which must then stay at those values."""

    @cache
    def expanded(node: Expr) -> Polynomial:
        spend(20)
        if node in values:
            return expanded(values[node])
        if node.is_Rational or (node.is_Symbol and node.name in rates):
            return _sum([{(): Fraction(node.p, node.q)} if node.is_Rational else {(node.name,): Fraction(1)}])
        if node.is_Add:
            return _sum(map(expanded, node.args))
        if node.is_Mul:
            return _product(map(expanded, node.args))
        if node.is_Pow and node.exp.is_Integer and (base := expanded(node.base)).keys() == {()}:
            return {(): base[()] ** int(node.exp)}
        raise Rejected("a rate is not bilinear with rational coefficients")

    found = {name: expanded(rate) for name, rate in rates.items()}
    for total in totals:
        members = [each.name for each in total.args]
        gap = _sum([expanded(total), {(name,): Fraction(-1) for name in members}])
        if _ratio(_sum(found[name] for name in members), gap) is None:
            raise Rejected("a population in a denominator does not stay constant")
    return found


def _sum(terms: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for term in terms:
        for monomial, weight in term.items():
            total[monomial] += weight
    return {monomial: weight for monomial, weight in total.items() if weight}


def _product(factors: Iterable[Polynomial]) -> Polynomial:
    product: Polynomial = {(): Fraction(1)}
    for factor in factors:
        spend(5 * len(product) * len(factor))
        product = _sum({tuple(sorted(a + b)): x * y} for a, x in product.items() for b, y in factor.items())
    return product


def _ratio(top: Polynomial, bottom: Polynomial) -> Fraction | None:
    """Where the first is a multiple of the second."""
    ratios = {top.get(monomial, Fraction(0)) / weight for monomial, weight in bottom.items()}
    return ratios.pop() if len(ratios) == 1 and top.keys() <= bottom.keys() else None


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Rejected(otherwise)


def check_nonnegative(rates: Mapping[str, Polynomial]) -> None:
    for name, rate in rates.items():
        stops = all(weight > 0 or name in monomial for monomial, weight in rate.items())
        _require(stops, f"{name} has a loss that does not stop when it is empty")


def check_total(rates: Mapping[str, Polynomial], left_out: Collection[str]) -> None:
    """With `check_nonnegative`: the sum of the others is bounded. It never grows, or decays to a bound."""
    kept = rates.keys() - left_out
    total = _sum(rates[name] for name in kept)
    _require(all(kept.issuperset(monomial) for rate in rates.values() for monomial in rate), "one left out is needed")
    _require(all(weight < 0 for monomial, weight in total.items() if monomial), "the total may grow with its size")
    _require(total.get((), 0) <= 0 or all((name,) in total for name in kept), "there are births, and some never leave")


def check_form(rates: Mapping[str, Polynomial], parts: Parts) -> Groups:
    named = [*parts.susceptible, *parts.infected, *parts.followers, *parts.left_out]
    _require(sorted(named) == sorted(rates) and parts.susceptible, "the parts are not the model's compartments")
    infected, kept = set(parts.infected), rates.keys() - parts.left_out
    incidences = {name: _incidence(name, rates[name], infected) for name in parts.susceptible}
    at_rest = {name: -rates[name][()] / rates[name][name,] for name in parts.susceptible}
    transitions = {name: _linear(name, rates[name], infected) for name in parts.infected}
    linearised = {name: dict(row) for name, row in transitions.items()}
    fed = set()
    for name in parts.infected:
        for source, gain in _gains(rates[name], infected, incidences).items():
            fed.add(source)
            for monomial, weight in gain.items():
                (other,) = set(monomial) - {source}
                linearised[name][other] = linearised[name].get(other, Fraction(0)) + weight * at_rest[source]
    _require(fed == set(parts.susceptible), "someone is infected and enters no infected compartment")
    followers = set(parts.followers)
    for name in (*parts.followers, *parts.left_out):
        _check_follower(name, rates[name], followers, kept)
    return Groups(parts, transitions, linearised, {name: _linear(name, rates[name], followers) for name in followers})


def _incidence(name: str, rate: Polynomial, infected: set[str]) -> Polynomial:
    _require(rate.get((), 0) > 0 > rate.get((name,), 0), "a susceptible group has no births or no deaths")
    incidence = {monomial: -weight for monomial, weight in rate.items() if monomial not in ((), (name,))}
    for monomial, weight in incidence.items():
        is_infection = len(monomial) == 2 and name in monomial and len(infected.intersection(monomial)) == 1
        _require(is_infection and weight > 0, "the susceptible change by more than births, deaths and infection")
    return incidence


def _linear(name: str, rate: Polynomial, among: set[str]) -> Vector:
    row = {monomial[0]: weight for monomial, weight in rate.items() if len(monomial) == 1 and monomial[0] in among}
    _require(all(weight > 0 for other, weight in row.items() if other != name), "one compartment drains another")
    return row


def _gains(rate: Polynomial, infected: set[str], incidences: Mapping[str, Polynomial]) -> dict[str, Polynomial]:
    """All but the linear terms, by the susceptible compartment of whose incidence they are a positive share."""
    gains: dict[str, Polynomial] = defaultdict(dict)
    for monomial, weight in rate.items():
        if len(monomial) != 1 or monomial[0] not in infected:
            sources = [each for each in monomial if each in incidences]
            _require(len(sources) == 1, "the infected change by more than infection and linear transitions")
            gains[sources[0]][monomial] = weight
    for source, gain in gains.items():
        _require((_ratio(gain, incidences[source]) or 0) > 0, "new cases are not a fixed share of a group's incidence")
    return gains


def _check_follower(name: str, rate: Polynomial, followers: set[str], kept: set[str]) -> None:
    for monomial, weight in rate.items():
        is_plain = len(monomial) == 1 or followers.isdisjoint(monomial)
        _require(is_plain and kept.issuperset(monomial), f"the rate of {name} is not linear in those that follow")
        _require(weight > 0 or monomial == (name,), f"{name} has a loss that does not stop when it is empty")


def _has_sign(matrix: Matrix, vector: Vector, sign: int) -> bool:
    """Whether the vector is positive, and its product with the matrix has this sign throughout."""
    spend(5 * sum(map(len, matrix.values())))
    products = (sum(weight * vector[other] for other, weight in row.items()) for row in matrix.values())
    return all(vector[name] > 0 for name in matrix) and all(sign * product > 0 for product in products)


def check_losses(groups: Groups, weights: Vector) -> None:
    """Without new infections all must decay. Solutions are then unique, non-negative and bounded."""
    is_stable = _has_sign(groups.transitions, weights, -1) and _has_sign(groups.following, weights, -1)
    _require(is_stable, "some who are not susceptible never leave")


def check_below_one(groups: Groups, weights: Vector) -> None:
    """With `check_losses`: R0 < 1, and the disease-free state attracts every solution."""
    _require(_has_sign(groups.linearised, weights, -1), "R0 is not shown to be below 1")


def check_above_one(groups: Groups, weights: Vector) -> None:
    """With `check_losses`: R0 > 1, and there is one endemic state, which attracts every positive solution."""
    _require(_has_sign(groups.linearised, weights, 1), "R0 is not shown to be above 1")
    graph = networkx.DiGraph({name: list(row) for name, row in groups.linearised.items()})
    _require(networkx.is_strongly_connected(graph), "the infection cannot reach every group from every other")
