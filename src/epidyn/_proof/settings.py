"""A model as the systems that theorems are proved for: with its parameters as symbols, and at its own values."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import networkx
import sympy

from epidyn._dynamics.field import Field
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, names_in, nodes, rewriter, symbol
from epidyn._model.model import input_names, output_names
from epidyn._model.ranges import fractions
from epidyn._model.transfers import TermSplitter, summed
from epidyn._proof.checker.signs import Rejected
from epidyn._proof.checker.system import System, Total, check_extension, check_reduction, compartment_of, with_present
from epidyn._proof.checker.well_posed import check_nonnegative
from epidyn._proof.scope import THESE_VALUES, Premise, Scope


@dataclass(frozen=True)
class Setting:
    field: Field
    system: System
    fixed: Mapping[Expr, Expr]
    """The parameters that have been replaced by their values."""
    is_general: bool
    complements: Mapping[str, Expr]
    """The compartments added for factors such as N - I."""

    def scope(self, premise: Premise | None = None) -> Scope:
        if not self.is_general:
            return THESE_VALUES
        restrictions = [sympy.Eq(name, value, evaluate=False) for name, value in self.fixed.items()]
        if self.field.model.order is not None and not self.system.fractional:
            restrictions.append(sympy.Eq(self.field.order, 1, evaluate=False))
        shares = tuple(name < 1 for name in sorted(self.system.fractions, key=str))
        return Scope(True, premise, tuple(restrictions), shares)

    def number(self, expression: Expr) -> float:
        """At the model's values, and at a typical state."""
        present = {q: symbol(compartment_of(q)) for q in expression.atoms(Past)}
        return float(self.field.at(self._typical)(expression.xreplace(present)))

    @cached_property
    def _typical(self) -> dict[str, float]:
        added = {name: abs(float(self.field.at(self.field.typical)(value))) for name, value in self.complements.items()}
        return {**self.field.typical, **added, TIME.name: self.field.time}

    def fresh(self, *wishes: str) -> str:
        taken = {*input_names(self.field.model), *output_names(self.field.model), *self.system.rates}
        return next(
            name
            for k in range(len(taken) + 1)
            for wish in wishes
            if (name := wish + (f"_{k}" if k else "")) not in taken
        )


def settings(field: Field, frozen: bool) -> Iterator[Setting]:
    """The general setting first. Unless `frozen`, the rates keep their dependence on time."""
    model, expand = field.model, field.model.equations.expand
    starts = {symbol(name): value for name, value in model.equations.initial_values().items()}
    rates = field.lagged if frozen else {name: rate.xreplace(starts) for name, rate in model.equations.rates.items()}
    jumps = (
        () if frozen else tuple((n, expand(v).xreplace(starts)) for event in model.events for n, v in event.assignments)
    )
    switched = set() if frozen else set(model.equations.switched)
    jumps += tuple((p.name, p.value) for p in model.parameters if p.name in switched)
    values = {symbol(p.name): p.value for p in model.parameters if p.name not in switched}
    used = names_in(*rates.values(), *field.initial.values(), *(value for _, value in jumps))
    exponents = names_in(*(n.exp for n in nodes(rates.values()) if n.is_Pow and field.varies(n.base)))
    for is_general in (True, False):
        fixed = {
            p: v for p, v in values.items() if p.name in used and (not is_general or v <= 0 or p.name in exponents)
        }
        if is_general and not any(p.name in used for p in values.keys() - fixed.keys()):
            continue
        fix = _fixer(fixed, values)
        free = frozenset(values.keys() - fixed.keys())
        system = System(
            rates={name: fix(rate) for name, rate in rates.items()},
            initial={name: fix(value) for name, value in field.initial.items()},
            positive=free | {symbol(n) for n in switched if all(v.is_number and v > 0 for m, v in jumps if m == n)},
            fractions=frozenset(p for p in set(map(symbol, fractions(model))) & free if values[p] < 1),
            fractional=bool(field.constant(field.order) < 1),
            histories={c.name: fix(field.history(c.name)) for c in model.compartments if c.history is not None},
            jumps=tuple((name, fix(value)) for name, value in jumps),
        )
        yield _with_complements(Setting(field, system, fixed, is_general, {}))


def _fixer(fixed: Mapping[Expr, Expr], values: Mapping[Expr, Expr]) -> Callable[[Expr], Expr]:
    def rule(node: Expr) -> Expr | None:
        return node.args[0] if isinstance(node, Past) and node.args[1].xreplace(values) == 0 else fixed.get(node)

    return rewriter(rule)


def _with_complements(setting: Setting) -> Setting:
    """Where a rate has a factor N - I, make that a compartment, if it then stays non-negative like the others."""
    system, field = setting.system, setting.field
    extended = setting
    factors = [
        f for node in nodes(system.rates.values()) if node.is_Mul for f in node.args if f.is_Add and field.varies(f)
    ]
    for factor in dict.fromkeys(factors):
        shapes = TermSplitter(field.states).by_shape(factor)
        linear = ONE in shapes and all(shape == ONE or shape.is_Symbol for shape in shapes) and not factor.has(TIME)
        if linear and all(c == {ONE: -1} for shape, c in shapes.items() if shape != ONE):
            if setting.number(with_present(factor, system.initial)) < 0:
                return setting
            name = extended.fresh("S", "U", "Z")
            change = sympy.Add(
                *(summed(c) * extended.system.rates[shape.name] for shape, c in shapes.items() if shape != ONE)
            )
            rates = {
                other: rate.xreplace({factor: symbol(name)})
                for other, rate in {**extended.system.rates, name: change}.items()
            }
            initial = {**extended.system.initial, name: with_present(factor, system.initial)}
            extended = replace(
                extended,
                system=replace(system, rates=rates, initial=initial),
                complements={**extended.complements, name: factor},
            )
    with contextlib.suppress(Rejected):
        if extended.complements:
            check_extension(system, extended.system, extended.complements)
            check_nonnegative(extended.system)
        return extended
    return setting


def ancestors(system: System, names: Iterable[str]) -> tuple[str, ...]:
    """These compartments, and all on which they depend."""
    graph = networkx.DiGraph(
        (name, compartment_of(q)) for name, rate in system.rates.items() for q in system.states_in(rate)
    )
    graph.add_nodes_from(system.rates)
    found = set().union(*networkx.bfs_layers(graph, list(names)))
    return tuple(name for name in system.rates if name in found)


def without_running_totals(system: System) -> System:
    used = {compartment_of(q) for rate in system.rates.values() for q in system.states_in(rate)}
    return system.part(used)


def splitter_for(system: System) -> TermSplitter:
    return TermSplitter([*map(symbol, system.rates), TIME])


def populations(system: System) -> list[tuple[str, ...]]:
    """The sets of compartments that pass their members to one another."""
    graph, splitter = networkx.Graph(), splitter_for(system)
    graph.add_nodes_from(system.rates)
    holders: dict[tuple[Expr, Expr], list[tuple[str, bool]]] = {}
    for name, rate in system.rates.items():
        now = rate.xreplace({past: past.args[0] for past in rate.atoms(Past)})
        for shape, coefficient in splitter.by_shape(now).items():
            for product, weight in coefficient.items():
                key = ONE if not shape.is_Symbol else product
                holders.setdefault((shape, key), []).append((name, weight > 0))
    for (shape, _), found in holders.items():
        graph.add_edges_from((a, b) for a, gains in found for b, other in found if gains and not other and shape != ONE)
    groups = [tuple(name for name in system.rates if name in group) for group in networkx.connected_components(graph)]
    return sorted(groups, key=lambda group: list(system.rates).index(group[0]))


def with_totals(setting: Setting) -> System:
    """With each conserved total, and each settling one that a rate mentions, replaced by its value."""
    system, splitter = setting.system, splitter_for(setting.system)
    sums = [
        tuple(n for n in system.rates if symbol(n) in node.args)
        for node in nodes(system.rates.values())
        if node.is_Add and set(node.args) <= set(map(symbol, system.rates))
    ]
    added = [
        tuple(n for n in system.rates if n == name or value.has(symbol(n)))
        for name, value in setting.complements.items()
    ]
    totals: list[Total] = []
    for members in dict.fromkeys([*sums, *added, *populations(system)]):
        shapes = splitter.by_shape(sympy.Add(*(system.rates[name] for name in members)))
        speed = -summed(shapes.get(symbol(members[0]), {}))
        total = Total(members, ZERO, speed)
        total = replace(
            total, value=summed(shapes.get(ONE, {})) / speed if speed != 0 else with_present(total.sum, system.initial)
        )
        if speed == 0 or members in sums:
            with contextlib.suppress(Rejected):
                check_reduction(system, replace(system, totals=(*totals, total)))
                totals.append(total)
    rates = dict(system.rates)
    for total in totals:
        rates = {
            name: _on_total(splitter, name, rate.xreplace({total.sum: total.value}), total)
            for name, rate in rates.items()
        }
    reduced = replace(system, rates=rates, totals=tuple(totals))
    check_reduction(system, reduced)
    return reduced


def _on_total(splitter: TermSplitter, name: str, rate: Expr, total: Total) -> Expr:
    """Births that replace every death, written out member by member, become a constant."""
    shapes = splitter.by_shape(rate)
    gains = [set(shapes.get(symbol(other), {}).items()) for other in total.members if other != name]
    common = (
        summed({product: weight for product, weight in set.intersection(*gains) if weight > 0}) if len(gains) > 1 else 0
    )
    return (
        rate
        if common == 0 or name not in total.members
        else sympy.expand_mul(rate + common * (total.value - total.sum), deep=True)
    )
