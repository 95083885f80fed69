"""Looking for the arguments that need no Lyapunov function: order, Dulac's multiplier, and compound matrices."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import sympy

from epidyn._limits import spend
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, nodes, symbol
from epidyn._proof.checker.compound import Compound, Groups, measure_terms, second_compound
from epidyn._proof.checker.monotone import Monotone
from epidyn._proof.checker.planar import Dulac, divergence
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, slope, with_always
from epidyn._proof.checker.uniqueness import check_determinant
from epidyn._proof.checker.well_posed import check_differentiable
from epidyn._proof.search.barriers import scattered_states
from epidyn._proof.settings import Setting

_POINTS = 600
_MOST_CANDIDATES = 3
_NORMS: tuple[Groups, ...] = (((0,), (1, 2)), ((1,), (0, 2)), ((2,), (0, 1)), ((0, 1, 2),), ((0,), (1,), (2,)))
_POWERS = np.array(sorted(itertools.product((0, -1, 1), repeat=3), key=lambda powers: sum(map(abs, powers))))


def monotone_candidates(setting: Setting, system: System, infected: tuple[str, ...]) -> Iterator[Monotone]:
    """Where no compartment is left that has an inflow, or grows by itself, without infection."""
    zeros = dict.fromkeys(system.rates, ZERO)
    growth = (
        with_always(slope(system.rates[name], symbol(name)), zeros) for name in system.rates if name not in infected
    )
    if all(with_always(rate, zeros) == 0 for rate in system.rates.values()) and all(
        setting.number(g) < 0 for g in growth
    ):
        yield Monotone(tuple(system.rates))


def _is_smooth(system: System, size: int) -> bool:
    try:
        check_differentiable(system.rates.values())
    except Rejected:
        return False
    return system.is_ordinary and len(system.rates) == size


def _responses(system: System) -> list[Expr]:
    """1, and the inverse of each factor that damps a rate."""
    found = [ONE]
    for node in nodes(system.rates.values()):
        if system.states_in(node) and (
            isinstance(node, sympy.exp) or (node.is_Pow and node.exp == -1 and node.base.is_Add)
        ):
            found.append(1 / node)
    return found[:3]


def _scales(setting: Setting, system: System) -> Iterator[tuple[Expr, ...] | None]:
    """Those under which the determinant has its sign; or at the model's values None, to count the equilibria."""
    if not setting.is_general:
        yield None
        return
    choices = [[ONE, *(response / symbol(name) for response in _responses(system))] for name in system.rates]
    for scales in itertools.islice(itertools.product(*choices), 16):
        with contextlib.suppress(Rejected):
            check_determinant(system, scales)
            yield scales
            return


def dulac_candidates(setting: Setting, system: System, infected: tuple[str, ...]) -> Iterator[Dulac]:
    if not _is_smooth(system, 2):
        return
    x, y = map(symbol, system.rates)
    inside = system.inside()
    for response, monomial in itertools.product(_responses(system), (ONE, 1 / y, 1 / x, 1 / (x * y))):
        spend(3000)
        if inside.is_positive(-divergence(system, response * monomial)):
            yield from (Dulac(tuple(system.rates), response * monomial, each) for each in _scales(setting, system))
            return


def compound_candidates(setting: Setting, system: System, infected: tuple[str, ...]) -> Iterator[Compound]:
    """P is diagonal, with a quotient of compartments for each group of the norm. Samples rule out nearly all."""
    if not _is_smooth(system, 3):
        return
    points = scattered_states(setting, system, _POINTS)
    evaluate = Evaluator(points)
    states = np.array([points[name] for name in system.rates])
    with np.errstate(all="ignore"):
        growth = np.array([evaluate(rate) * np.ones(_POINTS) for rate in system.rates.values()]) / states
    compound = np.array([[evaluate(entry) * np.ones(_POINTS) for entry in row] for row in second_compound(system)])
    for groups in _NORMS:
        for powers in _surviving_powers(groups, states, growth, compound)[:_MOST_CANDIDATES]:
            diagonal = tuple(sympy.Mul(*map(sympy.Pow, map(symbol, system.rates), row.tolist())) for row in powers)
            yield from (Compound(tuple(system.rates), diagonal, groups, each) for each in _scales(setting, system))


def _surviving_powers(groups: Groups, states: Array, growth: Array, compound: Array) -> Array:
    """The exponents, [candidate][entry of P][compartment], under which the measure is negative at every point."""
    spend(30_000)
    choices = np.array(list(itertools.product(range(len(_POWERS)), repeat=len(groups))))
    group_of = [next(k for k, group in enumerate(groups) if index in group) for index in range(3)]
    powers = _POWERS[choices[:, group_of]]
    for point in range(states.shape[1]):
        if not len(powers):
            break
        with np.errstate(all="ignore"):
            logs, entries = powers @ np.log(states[:, point]), compound[:, :, point]
            passes = np.ones(len(powers), bool)
            for k, others in measure_terms(groups):
                sizes = sum(abs(entries[i, j]) * np.exp(logs[:, i] - logs[:, j]) for i, j in others)
                passes &= ~(
                    entries[k, k] + powers[:, k] @ growth[:, point] + sizes > 1e-9 * (abs(entries[k, k]) + sizes)
                )
        powers = powers[passes]
    return np.asarray(powers[np.argsort(np.abs(powers).sum(axis=(1, 2)), kind="stable")])
