"""The terms of a system's rates, and the populations that they link."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable

import networkx
import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, shortest
from epidyn._model.expressions import ONE, TIME, Expr, symbol
from epidyn._model.transfers import TermSplitter, summed
from epidyn._proof.checker.system import System, Values, sum_of


def splitter_for(system: System) -> TermSplitter:
    return TermSplitter([*map(symbol, system.rates), TIME])


def terms_of(system: System, expression: Expr) -> dict[Expr, Expr]:
    """Each function of the state in it, with its constant coefficient."""
    return {shape: summed(coefficient) for shape, coefficient in splitter_for(system).by_shape(expression).items()}


def gathered(system: System, expression: Expr) -> Expr:
    return sympy.Add(*(coefficient * shape for shape, coefficient in terms_of(system, expression).items()))


def tidied(expression: Expr, number: Callable[[Expr], float] = lambda _: 1.0) -> Expr:
    """Factored, if that is shorter."""
    try:
        ring = Ring((), [expression], Budget(2e5))
        return shortest([Tidier(ring, number)(ring.quotient(expression)), expression])
    except GaveUp:
        return expression


def _weights_of_flows(system: System) -> dict[tuple[Expr, Expr], dict[str, Expr]]:
    """For each flow, by its shape and its coefficient: how much of it each compartment gains."""
    splitter = splitter_for(system)
    flows: dict[tuple[Expr, Expr], dict[str, Expr]] = defaultdict(dict)
    for name, rate in system.rates.items():
        for shape, coefficient in splitter.by_shape(system.at_rest(rate)).items():
            for product, weight in coefficient.items() if shape != ONE else ():
                # A linear flow is known by its coefficient too, since shedding has the shape of dying.
                flows[shape, product if shape.is_Symbol else ONE][name] = weight
    return flows


def populations(system: System) -> list[tuple[str, ...]]:
    """The sets of compartments that pass their members to one another."""
    names = list(system.rates)
    graph = networkx.empty_graph(names)
    for (shape, _), weights in _weights_of_flows(system).items():
        losing = [name for name, weight in weights.items() if weight < 0]
        graph.add_edges_from(itertools.product(_receiving(weights, shape.is_Symbol), losing))
    groups = (tuple(sorted(group, key=names.index)) for group in networkx.connected_components(graph))
    return sorted(groups, key=lambda group: names.index(group[0]))


def _receiving(weights: Values, is_linear: bool) -> list[str]:
    """Those that gain by a flow. Of a linear one, what is gained beyond what is lost is shed, not passed on."""
    left, found = -sum(weight for weight in weights.values() if weight < 0), []
    for name in sorted((name for name in weights if weights[name] > 0), key=weights.__getitem__):
        left -= weights[name]
        if left >= 0 or not is_linear:
            found.append(name)
    return found


def without_running_totals(system: System) -> System:
    """A compartment on which no rate depends only counts. It is kept where it belongs to a conserved total."""
    kept = set().union(*map(system.names_in, system.rates.values()))
    for members in populations(system):
        if not terms_of(system, sympy.Add(*(system.rates[name] for name in members))):
            kept.update(members)
    return system.part(kept)


def total_rate(rates: Values, total: Expr) -> Expr:
    """The sum of the rates, with a loss that every compartment shares written as one of the total."""
    system, whole = System(rates, {}), sum_of(rates)
    change = gathered(system, sympy.Add(*rates.values()))
    shapes = splitter_for(system).by_shape(change)
    common = summed(dict(set.intersection(*(set(shapes.get(symbol(name), {}).items()) for name in rates))))
    return gathered(system, change - common * whole).xreplace({whole: total}) + common * total
