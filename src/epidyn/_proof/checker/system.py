"""The equations that a theorem is about."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import networkx
import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, Past, symbol
from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.signs import Signs, fact_of

Values = Mapping[str, Expr]


def starred(name: str) -> Expr:
    """The symbol for a compartment's value at the equilibrium."""
    return symbol(name + "∗")


def barred(name: str) -> Expr:
    """The symbol for any number above a compartment's eventual bound."""
    return symbol(name + "\u0304")


def quantities(expression: Expr) -> set[Expr]:
    """The symbols and past values in an expression; not the symbols inside a past value."""
    if expression.is_Symbol or isinstance(expression, Past):
        return {expression}
    return set().union(*map(quantities, expression.args))


def compartment_of(quantity: Expr) -> str:
    return str((quantity.args[0] if isinstance(quantity, Past) else quantity).name)


def lag_of(quantity: Expr) -> Expr:
    return quantity.args[1] if isinstance(quantity, Past) else ZERO


def with_present(expression: Expr, values: Values) -> Expr:
    """With compartments replaced now, but not in the past."""
    return expression.xreplace({q: q if isinstance(q, Past) else values.get(q.name, q) for q in quantities(expression)})


def with_always(expression: Expr, values: Values) -> Expr:
    replaced = (q for q in quantities(expression) if compartment_of(q) in values)
    return expression.xreplace({q: values[compartment_of(q)] for q in replaced})


def slope(expression: Expr, quantity: Expr) -> Expr:
    """The derivative by one present or past value, with the others held."""
    stand_ins = {past: sympy.Dummy() for past in expression.atoms(Past)}
    found = expression.xreplace(stand_ins).diff(stand_ins.get(quantity, quantity))
    return found.xreplace({stand_in: past for past, stand_in in stand_ins.items()})


def sum_of(names: Iterable[str]) -> Expr:
    return sympy.Add(*map(symbol, names))


class Settling(Enum):
    """How a total comes to have its value."""

    CONSERVED = auto()
    LINEAR = auto()
    LOGISTIC = auto()


@dataclass(frozen=True)
class Total:
    members: tuple[str, ...]
    value: Expr
    settling: Settling

    @property
    def sum(self) -> Expr:
        return sum_of(self.members)

    def solved_for(self, name: str) -> Expr:
        return self.value - self.sum + symbol(name)


@dataclass(frozen=True)
class System:
    rates: Values
    initial: Values
    positive: frozenset[Expr] = frozenset()
    """The symbols that are positive. Every other is non-negative."""
    conditions: tuple[Expr, ...] = ()
    """Relations among the parameters that are assumed."""
    fractional: bool = False
    histories: Values = field(default_factory=dict)
    jumps: tuple[Values, ...] = ()
    """What each event assigns; first of all, the first values of the parameters among them."""
    endless: frozenset[int] = frozenset()
    """Which of the jumps may come any number of times."""
    is_triggered: bool = False
    """Whether the state sets off a jump, so that infinitely many may come in a finite time."""
    region: tuple[Expr, ...] = ()
    """Linear expressions in the compartments that are non-negative wherever the theorem speaks."""
    totals: tuple[Total, ...] = ()
    """Where these are given, the rates hold only while each total has its value."""

    @cached_property
    def signs(self) -> Signs:
        """For every state of the region."""
        return Signs(self.positive, (*self.parameter_facts, *self.region_facts))

    @cached_property
    def parameter_facts(self) -> tuple[Fact, ...]:
        assumed = (fact_of(c) for c in self.conditions if c.is_Relational and not isinstance(c, sympy.Eq | sympy.Ne))
        return (*assumed, *self._switched_shares())

    @property
    def region_facts(self) -> tuple[Fact, ...]:
        now = [*(Fact(total.value - total.sum, "=") for total in self.totals), *map(Fact, self.region)]
        before = (Fact(self.shifted(fact.expression, lag), fact.sign) for lag in self.lags for fact in now)
        return (*now, *before)

    def _switched_shares(self) -> Iterable[Fact]:
        """A share that events switch, such as the effect of a lockdown, stays among the numbers assigned."""
        for name in dict.fromkeys(name for jump in self.jumps for name in jump if name not in self.rates):
            values = [jump[name] for jump in self.jumps if name in jump]
            if all(value.is_Rational and 0 <= value <= 1 for value in values):
                yield from (Fact(symbol(name) - min(values)), Fact(max(values) - symbol(name)))

    @cached_property
    def lags(self) -> tuple[Expr, ...]:
        return tuple(sorted({past.args[1] for rate in self.rates.values() for past in rate.atoms(Past)}, key=str))

    @property
    def endless_jumps(self) -> tuple[Values, ...]:
        return tuple(jump for k, jump in enumerate(self.jumps) if k in self.endless)

    @property
    def is_autonomous(self) -> bool:
        return not self.jumps and not any(rate.has(TIME) for rate in self.rates.values())

    @property
    def is_ordinary(self) -> bool:
        return self.is_autonomous and not self.lags and not self.fractional

    def states_in(self, expression: Expr) -> set[Expr]:
        return {quantity for quantity in quantities(expression) if compartment_of(quantity) in self.rates}

    def names_in(self, expression: Expr) -> set[str]:
        return set(map(compartment_of, self.states_in(expression)))

    def is_constant(self, expression: Expr) -> bool:
        return not self.states_in(expression) and not expression.has(TIME)

    def at_rest(self, expression: Expr) -> Expr:
        """With the past taken to be the present."""
        return with_always(expression, {name: symbol(name) for name in self.rates})

    def shifted(self, expression: Expr, shift: Expr) -> Expr:
        if shift == 0:
            return expression
        earlier = {q: Past(symbol(compartment_of(q)), shift + lag_of(q)) for q in self.states_in(expression)}
        return expression.xreplace({**earlier, TIME: TIME - shift})

    def change_of(self, function: Expr) -> Expr:
        """The derivative along solutions of a function of the present state."""
        held = self.names_in(function)
        return sympy.Add(*(function.diff(symbol(name)) * rate for name, rate in self.rates.items() if name in held))

    def inside(self, names: Iterable[str] | None = None) -> Signs:
        """For the states of the region at which these compartments, by default all, are not empty."""
        return self.signs.also_positive(map(symbol, self.rates if names is None else names))

    def within(self, margins: Iterable[Expr]) -> System:
        margins = tuple(margins)
        return replace(self, region=(*self.region, *margins)) if margins else self

    def dependencies(self) -> networkx.DiGraph:
        """An edge leads from each compartment to those whose rates hold it."""
        graph = networkx.DiGraph()
        graph.add_nodes_from(self.rates)
        for name, rate in self.rates.items():
            graph.add_edges_from((other, name) for other in sorted(self.names_in(rate)))
        return graph

    def ancestors(self, names: Iterable[str]) -> tuple[str, ...]:
        """These compartments, and all on which they depend."""
        found = set().union(*networkx.bfs_layers(self.dependencies().reverse(), list(names)))
        return tuple(name for name in self.rates if name in found)

    def part(self, names: Iterable[str]) -> System:
        """The equations of compartments that depend on no others."""
        wanted = set(names)
        if wanted >= self.rates.keys():
            return self
        rates = {name: rate for name, rate in self.rates.items() if name in wanted}
        require(all(self.names_in(rate) <= wanted for rate in rates.values()), "these compartments depend on others")
        whole = tuple(total for total in self.totals if wanted >= set(total.members))
        margins = [*(total.value - total.sum for total in self.totals if total not in whole), *self.region]
        return replace(self, rates=rates, totals=whole, region=self._seen_from(wanted, margins))

    def _seen_from(self, names: set[str], margins: Iterable[Expr]) -> tuple[Expr, ...]:
        """A margin stays non-negative when what only lowers it is left out."""
        kept = []
        for margin in margins:
            others = self.names_in(margin) - names
            lowers = all(self.signs.is_nonnegative(-margin.diff(symbol(name))) for name in others)
            if lowers and self.names_in(margin) & names:
                kept.append(with_present(margin, dict.fromkeys(others, ZERO)))
        return tuple(kept)

    def face(self, empty: Iterable[str]) -> System:
        """The equations of the others while these compartments are empty, which they must then stay."""
        zeros = dict.fromkeys(empty, ZERO)
        for name in zeros:
            require(self.signs.is_zero(with_always(self.rates[name], zeros)), f"{name} does not stay empty")
        totals = (replace(t, members=tuple(n for n in t.members if n not in zeros)) for t in self.totals)
        margins = (with_present(margin, zeros) for margin in self.region)
        return replace(
            self,
            rates={name: with_always(rate, zeros) for name, rate in self.rates.items() if name not in zeros},
            totals=tuple(total for total in totals if total.members),
            region=tuple(margin for margin in margins if self.states_in(margin)),
        )
