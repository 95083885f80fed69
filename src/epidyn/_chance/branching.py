"""The chance that an outbreak dies out early, from the multitype branching process."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import networkx
import numpy as np

from epidyn._chance.process import Process
from epidyn._dynamics.slopes import linearise
from epidyn._model.evaluation import Array, Evaluator
from epidyn._model.expressions import TIME, Expr, symbol

_MOST_STEPS = 200
_FEW, _BEND = (1, 3), 0.15
"""With so many cases, the rates of each may be this share away from those of the linear terms."""


class NoBranching(Exception):
    """With the reason, as part of a sentence."""


class Branching(NamedTuple):
    from_start: float
    from_one: dict[str, float]
    """From one member of each infected compartment."""
    has_cases: bool


def branching(process: Process, start: Mapping[str, float]) -> Branching:
    """Each case acts alone, at the rates that it has while the infected are few. `start` has every row's value."""
    names = [process.rows[row] for row in process.infected]
    acting = [each for each in process.transitions if not set(names).isdisjoint(dict(each.changes))]
    changes = np.array([[dict(each.changes).get(name, 0) for name in names] for each in acting]).reshape(-1, len(names))
    values = {**process.values, **_before_infection(process, start, names), TIME.name: 0.0}
    with np.errstate(all="ignore"):
        rates, slopes = linearise([each.rate for each in acting], list(map(symbol, names)), values)
    if (rates[(changes >= 0).all(axis=1)] > 0).any():
        raise NoBranching("cases arrive from outside")
    which, parents = np.nonzero(slopes)
    offspring = changes[which] + np.eye(len(names))[parents]
    is_linear = np.isfinite(slopes).all() and not ((rates != 0).any() or (slopes < 0).any() or (offspring < 0).any())
    members = sum(start[name] for name in process.rows[: process.compartments])
    if not (is_linear and _holds_for_whole_cases([each.rate for each in acting], slopes, names, values, members)):
        raise NoBranching("the rates of a few cases are not in proportion to their number")
    chances = _least_fixed_point(parents, slopes[which, parents], offspring)
    cases = [start[name] for name in names]
    return Branching(float(np.prod(chances**cases)), dict(zip(names, chances.tolist(), strict=True)), any(cases))


def _holds_for_whole_cases(
    rates: list[Expr], slopes: Array, infected: list[str], values: dict[str, float], members: float
) -> bool:
    """A slope at zero says nothing of one case if the rate is like I^2 or I/(1 + I), or has a switch there."""
    for cases in _FEW:
        evaluate = Evaluator({**values, **dict(zip(infected, cases * np.eye(len(infected)), strict=True))})
        with np.errstate(all="ignore"):
            gaps = sum(np.abs(evaluate(rate) / cases - slope) for rate, slope in zip(rates, slopes, strict=True))
        # In a small population the cases themselves thin the susceptible, which the approximation is known to ignore.
        if not np.all(gaps <= (_BEND + cases / max(members, 1)) * slopes.sum(axis=0)):
            return False
    return True


def _before_infection(process: Process, start: Mapping[str, float], infected: list[str]) -> dict[str, float]:
    """The infected are put back among the susceptible that they came from. Those who are immune stay so."""
    state, origins = dict(start), networkx.DiGraph()
    origins.add_nodes_from(infected)
    for changes in (each.changes for each in process.transitions):
        origins.add_edges_from(
            (a, b) for a, gain in changes for b, loss in changes if a in infected and loss < 0 < gain
        )
    for name in infected:
        layers = (
            [n for n in layer if n not in infected and start[n] > 0] for layer in networkx.bfs_layers(origins, name)
        )
        homes = next(filter(None, layers), [])
        for home in homes:
            state[home] += start[name] * start[home] / sum(start[each] for each in homes)
        state[name] = 0.0
    return state


def _least_fixed_point(parents: Array, rates: Array, offspring: Array) -> Array:
    """Of the generating functions. From zero, Newton's method rises to it (Etessami and Yannakakis, 2009)."""
    kinds = offspring.shape[1]
    shares = np.zeros((kinds, len(rates)))
    shares[parents, np.arange(len(rates))] = rates / np.bincount(parents, rates, kinds)[parents]
    mortal = _mortal(shares, offspring)
    if mortal.all() and np.abs(np.linalg.eigvals(shares @ offspring)).max() <= 1 + 1e-12:
        return np.ones(kinds)
    chances, among = np.zeros(kinds), np.ix_(mortal, mortal)
    for _ in range(_MOST_STEPS):
        base = np.maximum(chances, 1e-100)
        products = np.prod(base**offspring, axis=1)
        slopes = shares @ (products[:, None] * offspring / base)
        step = np.linalg.lstsq((np.eye(kinds) - slopes)[among], (shares @ products - chances)[mortal], rcond=None)[0]
        chances[mortal] = np.clip(chances[mortal] + step, 0, 1)
        if np.abs(step).max(initial=0.0) < 1e-15:
            break
    return chances


def _mortal(shares: Array, offspring: Array) -> Array:
    """The kinds whose line can end at all."""
    found = np.zeros(len(shares), bool)
    for _ in found:
        before, found = found, shares @ ~(offspring[:, ~found] > 0).any(axis=1) > 0
        if (before == found).all():
            break
    return found
