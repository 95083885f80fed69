"""Looking for a region that every solution enters and never leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, names_in, symbol
from epidyn._proof.checker.bounds import Barrier, Decay, Logistic, weighted
from epidyn._proof.checker.system import System, Values, sum_of
from epidyn._proof.checker.well_posed import is_smooth_throughout, restrictions
from epidyn._proof.search.bounds import Chain
from epidyn._proof.search.structure import populations, terms_of
from epidyn._proof.settings import Setting

_LOOSENINGS = (1.002, 1.02, 1.1, 1.5, 3.0)
_LEAST_DEPTH = {False: 1e-6, True: 1e-3}
_HALVINGS = 9
_TILTS = (0.5, 0.1, 0.02)


def short(value: float, digits: int = 4) -> Expr:
    return sympy.Rational(f"{value:.{digits}g}")


def _barrier(weights: Values, level: float, is_ceiling: bool) -> Barrier:
    return Barrier(weights, short(level), is_ceiling, speed=short(1e-12 * min(level, 1.0), 1))


def _bounded_totals(setting: Setting, chain: Chain) -> dict[Expr, tuple[Values, float]]:
    """The totals that the steps so far bound, each with its weights and its latest bound."""
    totals = {}
    for step in chain.steps:
        if isinstance(step, Logistic) or (isinstance(step, Decay) and not step.shifts):
            bounds = (setting.number(chain.known.bounds[name] * weight) for name, weight in step.weights.items())
            totals[weighted(step.weights)] = step.weights, max(bounds)
    return totals


def add_barriers(setting: Setting, chain: Chain) -> None:
    """A ceiling a little above each bound, and then a floor under each population."""
    for weights, bound in _bounded_totals(setting, chain).values():
        if bound > 0:
            chain.add_first(_barrier(weights, factor * bound, True) for factor in _LOOSENINGS)
    for members in populations(chain.system):
        if chain.known.bounds.keys() >= set(members) and not _is_a_total(chain.system, members):
            highest = max(setting.number(chain.known.bounds[name]) for name in members)
            chain.add_first(_by_bisection(chain, dict.fromkeys(members, ONE), highest, False))


def add_tighter_ceilings(setting: Setting, chain: Chain, infected: Sequence[str]) -> None:
    """Under each side of a closed population, or on its infected, so that inflows stay positive on all the region."""
    for margin in chain.system.region:
        weights = {name: -margin.diff(symbol(name)) for name in chain.system.rates if margin.has(symbol(name))}
        level = setting.number(margin + weighted(weights))
        if level > 0 and all(weight > 0 for weight in weights.values()):
            totals = _totals_to_cap(setting, chain.system, weights, infected)
            chain.add_first(barrier for each in totals for barrier in _by_bisection(chain, each, level, True))


def _totals_to_cap(setting: Setting, system: System, weights: Values, infected: Sequence[str]) -> Iterator[Values]:
    """The whole; its infected; and those with more weight on the early stages, since these lose no one to recovery."""
    yield weights
    ill = {name: weight for name, weight in weights.items() if name in infected}
    if ill and ill != weights:
        yield ill
    if len(ill) > 1 and (times := _times_left(setting, system, list(ill))) is not None:
        for tilt in _TILTS:
            factors = 1 + tilt * (times / times.min() - 1)
            yield {name: ill[name] * short(factor, 3) for name, factor in zip(ill, factors, strict=True)}


def _times_left(setting: Setting, system: System, stages: Sequence[str]) -> Array | None:
    """How long someone in each stage stays among them. None if some never leave."""
    terms = [terms_of(system, system.rates[name]) for name in stages]
    moves = np.array([[setting.number(each.get(symbol(source), ZERO)) for each in terms] for source in stages])
    times = np.linalg.lstsq(-moves, np.ones(len(stages)))[0] if np.isfinite(moves).all() else None
    return times if times is not None and (times > 0).all() else None


def add_floors(setting: Setting, chain: Chain) -> None:
    """Where a rate divides by a population: half the size at which its inflow would make up for its greatest loss."""
    system = chain.system
    divisors = [node.args[0] for _, node in restrictions(system) if not is_smooth_throughout(system.signs, node)]
    for members in populations(system):
        if any(system.names_in(divisor) & set(members) for divisor in divisors):
            terms = terms_of(system, system.change_of(sum_of(members)))
            losses = {term for name in members for term in sympy.Add.make_args(-terms.get(symbol(name), ZERO))}
            inflow, loss = terms.get(ONE, ZERO), sympy.Add(*(term for term in losses if setting.number(term) > 0))
            if inflow != 0 and loss != 0:
                chain.add_first([Barrier(dict.fromkeys(members, ONE), inflow / (2 * loss), False, inflow / 2)])


def _is_a_total(system: System, members: tuple[str, ...]) -> bool:
    return any(set(total.members) == set(members) for total in system.totals)


def _by_bisection(chain: Chain, weights: Values, highest: float, is_ceiling: bool) -> Iterator[Barrier]:
    """The highest floor above zero, or the lowest ceiling below `highest`, that the checker accepts."""

    def at(depth: float) -> Barrier:
        return _barrier(weights, highest * (1 - depth if is_ceiling else depth), is_ceiling)

    low, high = _LEAST_DEPTH[is_ceiling], 1.0
    if not highest > 0 or not chain.outcome(at(low)):
        return
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if chain.outcome(at(middle)) else (low, middle)
    yield at(low)


def scattered_states(setting: Setting, system: System, count: int) -> dict[str, Array]:
    """Points of the region, many of them near its corners. In a general setting the parameters are drawn too."""
    generator, domain = np.random.default_rng(0), system.signs.domain
    names = [*system.rates, *sorted(names_in(*system.rates.values()) - system.rates.keys())]
    images = {name: domain.restricted(symbol(name)) for name in names}
    spreads, drawn = generator.choice([0.5, 2, 6], count), {}
    for each in sorted(set().union(*(image.free_symbols for image in images.values())), key=sympy.default_sort_key):
        usual = setting.number(each) if not each.is_Dummy else max(setting.field.typical.values())
        drawn[each.name] = (usual or 1.0) * 10 ** (spreads * generator.uniform(-1, 1, count))
    evaluate = Evaluator(drawn)
    return {name: np.broadcast_to(evaluate(image), count) for name, image in images.items()}
