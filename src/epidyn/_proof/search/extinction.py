"""Looking for a proof that the infection dies out."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx
import numpy as np
from scipy.optimize import linprog

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, ZERO
from epidyn._proof.checker.bounds import SIZE, Comparison, Decay, Logistic, Step
from epidyn._proof.checker.extinction import check_by_threshold
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, Values, with_always
from epidyn._proof.checker.threshold import Threshold
from epidyn._proof.scope import Premise
from epidyn._proof.search.barriers import add_barriers, scattered_states, short
from epidyn._proof.search.bounds import Chain, bounding_chain
from epidyn._proof.search.structure import populations, terms_of, tidied
from epidyn._proof.search.upper_rates import comparisons
from epidyn._proof.settings import Setting

_POINTS = 4000
_MOST_WEIGHTED = 14


def in_order_of_supply(setting: Setting, system: System, names: Sequence[str]) -> list[list[str]]:
    """The sets that feed one another, each after those that feed it."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(names)
    for name in names:
        for shape, coefficient in terms_of(system, system.rates[name]).items():
            if setting.number(coefficient) > 0:
                graph.add_edges_from((other, name) for other in names if other in system.names_in(shape))
    parts = networkx.condensation(graph)
    members = {part: [name for name in names if name in parts.nodes[part]["members"]] for part in parts}
    order = networkx.lexicographical_topological_sort(parts, key=lambda part: names.index(members[part][0]))
    return [members[part] for part in order]


def _logistic_steps(system: System, state: Values) -> Iterator[Logistic]:
    """For a host that is alone in its population without infection: with the whole population, or by itself."""
    for members in populations(system):
        hosts = [name for name in members if state[name] != 0]
        if len(hosts) == 1:
            alone = {**state, hosts[0]: SIZE}
            growth = tidied(with_always(system.rates[hosts[0]], alone) / SIZE)
            if not system.signs.is_zero((growth * SIZE).diff(SIZE, 2)):
                yield from (Logistic(dict.fromkeys(each, ONE), growth, state[hosts[0]]) for each in (members, hosts))


def _lowers_bounds(setting: Setting, chain: Chain, step: Step, state: Values) -> bool:
    """In numbers; or in symbols, as when the least of two losses gives way to the one that counts."""
    if (better := chain.outcome(step)) is None:
        return False
    old, new = (
        np.array([setting.number(bounds[name]) if name in bounds else np.inf for name in state])
        for bounds in (chain.known.bounds, better.bounds)
    )
    if not (new <= old * (1 + 1e-9)).all():
        return False
    before = {name: chain.known.bounds.get(name, ZERO) for name in state}
    is_zero = chain.system.signs.is_zero
    sharpened = (
        is_zero(better.bounds[n] - state[n]) and not is_zero(before[n] - state[n]) for n in state if n in better.bounds
    )
    return bool((new < old * (1 - 1e-9)).any()) or any(sharpened)


def sharpened_chain(setting: Setting, system: System, state: Values) -> Chain:
    """Bounds on everything, with those on the uninfected brought down as near to their `state` as they go."""
    chain, populated = bounding_chain(setting, system, from_own_start=True), [n for n in system.rates if state[n] != 0]
    for step in _logistic_steps(system, state):
        chain.add_first([step] if _lowers_bounds(setting, chain, step, {n: state[n] for n in populated}) else [])
    for group in [populated, *in_order_of_supply(setting, system, populated)] if populated else ():
        steps = comparisons(setting, system, group, chain.known.bounds, state)
        chain.add_first(step for step in steps if _lowers_bounds(setting, chain, step, {n: state[n] for n in group}))
    return chain


def _emptying(setting: Setting, chain: Chain, group: Sequence[str], state: Values) -> Iterator[Comparison]:
    steps = comparisons(setting, chain.system, group, chain.known.bounds, state)
    return (step for step in steps if all(limit == 0 for limit in step.limits.values()))


def drain(setting: Setting, chain: Chain, names: Sequence[str], state: Values) -> None:
    """Add a step for each of these compartments that can be shown to empty."""
    waiting = in_order_of_supply(setting, chain.system, [name for name in names if chain.known.bounds.get(name) != 0])
    while waiting:
        group = waiting.pop(0)
        if not chain.add_first(_emptying(setting, chain, group, state)) and len(group) > 1:
            # A gain such as Q*V feeds V only until Q is gone, so a set that fails whole may succeed member by member.
            waiting[:0] = [[name] for name in group]


def _by_threshold(
    setting: Setting, chain: Chain, group: Sequence[str], threshold: Threshold, premise: Premise | None
) -> Iterator[Comparison]:
    for step in _emptying(setting, chain, group, threshold.state):
        with contextlib.suppress(Rejected):
            check_by_threshold(chain.system.within(chain.known.margins), chain.known, step, threshold, premise)
            yield replace(step, by_threshold=True)


def _extinguish(setting: Setting, chain: Chain, threshold: Threshold, premise: Premise | None) -> None:
    """All the infected at once, or else strain after strain."""
    infected, state = list(threshold.infected), threshold.state
    others = [name for name in chain.system.rates if state[name] == 0 and name not in infected]
    groups = [infected, *in_order_of_supply(setting, chain.system, infected)]
    for _ in groups:
        drain(setting, chain, others, state)
        waiting = [group for group in groups if all(chain.known.bounds.get(name) != 0 for name in group)]
        if not chain.add_first(_ways_to_empty(setting, chain, waiting, threshold, premise)):
            break


def _ways_to_empty(
    setting: Setting, chain: Chain, groups: Sequence[Sequence[str]], threshold: Threshold, premise: Premise | None
) -> Iterator[Comparison]:
    """Those that need no word of R0 come first, unless the theorem assumes one anyway."""
    if premise is None:
        for group in groups:
            yield from _emptying(setting, chain, group, threshold.state)
    for group in groups:
        yield from _by_threshold(setting, chain, group, threshold, premise)


def _weighted_infection(setting: Setting, chain: Chain, names: Sequence[str]) -> Iterator[Decay]:
    """Weights under which the infected fall at many points of the region, by a linear program."""
    system = chain.system.within(chain.known.margins)
    if system.lags or len(system.rates) > _MOST_WEIGHTED:
        return
    points = scattered_states(setting, system, _POINTS)
    sizes = np.array([points[name] / (points[name].max() or 1) for name in names]).sum(axis=0)
    table = np.array([Evaluator(points)(system.rates[name]) / sizes for name in names]).T
    table = table[np.isfinite(table).all(axis=1)]
    scales = np.abs(table).max(axis=0, initial=1e-300)
    rows = np.column_stack([table / scales, np.ones(len(table))])
    found = linprog([0] * len(names) + [-1], rows, np.zeros(len(rows)), bounds=[(1e-6, 1)] * len(names) + [(0, 1)])
    if found.success and found.x[-1] > 1e-9:
        weights = found.x[:-1] / scales
        named = {name: short(weight / weights.max()) for name, weight in zip(names, weights, strict=True)}
        yield Decay(named, ZERO, dict.fromkeys(names, short(1e-9, 1)))


def extinction_chain(setting: Setting, system: System, threshold: Threshold, premise: Premise | None) -> Chain:
    """Steps that take as many of the infected to zero as can be. With no premise, at the model's values."""
    chain = sharpened_chain(setting, system, threshold.state)
    _extinguish(setting, chain, threshold, premise)
    left = [name for name in threshold.infected if chain.known.bounds.get(name) != 0]
    if left and not setting.is_general:
        add_barriers(setting, chain)
        for group in (left, *in_order_of_supply(setting, system, left)):
            if all(chain.known.bounds.get(name) != 0 for name in group):
                chain.add_first(_weighted_infection(setting, chain, group))
        _extinguish(setting, chain, threshold, premise)
    return chain
