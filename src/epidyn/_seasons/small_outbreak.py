"""A model of its own for the solver: the uninfected, and an outbreak too small to touch them.

Its unit of time is one period, so that draws with different periods share their output times. The outbreak is held as
shares, which cannot overflow, and the logarithm of its growth. It stands still until the run has settled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import sympy

from epidyn._equilibria.disease_free import before_infection
from epidyn._infection.carriers import Carriers, carrier_name
from epidyn._infection.inference import Infection, lagged_new_infections
from epidyn._infection.presence import reachable
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, exact, names_in, rewriter, symbol
from epidyn._model.model import Model
from epidyn._model.special import Mod
from epidyn._model.statements import Compartment, Event, Every, Once, Parameter, When
from epidyn._seasons.period import NotPeriodic

PERIOD, SETTLED, WEIGHT, GROWTH = "the period", "the settled time", "the weight of new infections", "the growth"
RELEASED, RESTARTS = "whether it is released", "whether it restarts"
_MOVES = "whether it moves"


def guess_name(name: str) -> str:
    return f"guess of {name}"


def input_name(name: str) -> str:
    """One of the model's initial values is a parameter here."""
    return f"given {name.removesuffix('(0)')}" if name.endswith("(0)") else name


class SmallOutbreak:
    """With `is_imposed`, the rates of the first period are repeated."""

    def __init__(self, infection: Infection, is_imposed: bool) -> None:
        self._field, self._infected = infection.field, infection.infected
        self.start = before_infection(infection)
        self._carriers = Carriers(infection.infected)
        self._without_the_empty = self._field.emptier(self._empty(infection))
        self._in_periods = self._rescaler(is_imposed)
        new = {name: self._linear(rate) for name, rate in lagged_new_infections(infection).items()}
        net = {name: self._linear(self._field.lagged[name]) for name in self._infected}
        self.infected = self._transmitting(new, net)
        self.shares = tuple(map(carrier_name, self.infected))
        self._new, self._net = ([part[name] for name in self.infected] for part in (new, net))
        self.uninfected = self._uninfected()
        self.switched = self._field.model.equations.switched
        self.has_lags = sympy.Tuple(*self._net, *map(self._free_rate, self.uninfected)).has(Past)
        self.uninfected_have_lags = sympy.Tuple(*map(self._free_rate, self.uninfected)).has(Past)
        self.has_pulses = any(name in self.infected for name, _ in self._repeated_assignments())
        """Whether events change the infected themselves."""

    def _empty(self, infection: Infection) -> set[str]:
        assigned = {name for event in self._field.model.events for name, _ in event.assignments}
        filled = (assigned | {name for name, value in self.start.items() if value != 0}) - set(self._infected)
        gains = [gain for gain in infection.gains if gain.target not in self._infected]
        return set(self._field.names) - reachable(gains, filled.intersection(self._field.names))

    def _linear(self, rate: Expr) -> Expr:
        return self._without_the_empty(self._carriers.carried(rate))

    def _free_rate(self, name: str) -> Expr:
        return self._without_the_empty(self._field.lagged[name])

    def _repeated_assignments(self) -> Iterator[tuple[str, Expr]]:
        for event in self._field.model.recurring:
            yield from ((name, self._field.frozen(value)) for name, value in event.assignments)

    def _transmitting(self, new: Mapping[str, Expr], net: Mapping[str, Expr]) -> tuple[str, ...]:
        """The infected from whom new infections can follow."""
        moves = [(name, self._linear(value)) for name, value in self._repeated_assignments() if name in net]
        sources = {carrier_name(n): names_in(net[n], *(v for to, v in moves if to == n)) for n in net}
        kept = _closure(names_in(*new.values()), sources)
        return tuple(name for name in self._infected if carrier_name(name) in kept)

    def _uninfected(self) -> tuple[str, ...]:
        """Those on which the outbreak depends."""
        model = self._field.model
        others = [name for name in self._field.names if self._without_the_empty(symbol(name)) != 0]
        sources = {name: names_in(self._free_rate(name)) for name in others}
        for event in model.events:
            condition = [event.condition] if isinstance(event, When) else []
            for name, value in event.assignments:
                read = map(self._field.frozen, [value, *condition])
                key = carrier_name(name) if name in self._infected else name
                sources.setdefault(key, set()).update(names_in(*read) - set(self._infected))
        needed = _closure(names_in(*self._net, *self._new) | {*self.shares, *model.equations.switched}, sources)
        return tuple(name for name in others if name in needed)

    def _rescaler(self, is_imposed: bool) -> Callable[[Expr], Expr]:
        period, growth = symbol(PERIOD), symbol(GROWTH)
        shares = {symbol(carrier_name(name)) for name in self._infected}

        def rule(node: Expr) -> Expr | None:
            if node == TIME:
                return period * (Mod(TIME, ONE) if is_imposed else TIME)
            if isinstance(node, Past):
                lag = rescale(node.args[1]) / period
                shrunk = sympy.exp(Past(growth, lag) - growth) if node.args[0] in shares else ONE
                return Past(node.args[0], lag) * shrunk
            return symbol(input_name(node.name)) if node.is_Symbol else None

        rescale = rewriter(rule)
        return rescale

    @property
    def counts(self) -> dict[str, Expr]:
        """The new infections of each infected compartment, and then its whole derivative."""
        return {f"count {k}": self._in_periods(rate) for k, rate in enumerate([*self._new, *self._net])}

    def model(self) -> Model:
        period, moves, shares = symbol(PERIOD), symbol(_MOVES), list(map(symbol, self.shares))
        weighted = (net + (symbol(WEIGHT) - 1) * new for new, net in zip(self._new, self._net, strict=True))
        rates = list(map(self._in_periods, weighted))
        pace = sympy.Add(*rates) / sympy.Add(*shares)
        equations = {name: period * self._in_periods(self._free_rate(name)) for name in self.uninfected}
        equations |= {w.name: moves * period * (rate - pace * w) for w, rate in zip(shares, rates, strict=True)}
        equations[GROWTH] = moves * period * pace
        values = {input_name(name): exact(value) for name, value in self._field.values.items() if name != TIME.name}
        values |= dict.fromkeys([PERIOD, SETTLED, WEIGHT], ONE)
        values |= dict.fromkeys([RELEASED, RESTARTS, _MOVES, *map(guess_name, self.uninfected)], ZERO)
        return Model(
            compartments=tuple(Compartment(name, ZERO, rate) for name, rate in equations.items()),
            parameters=tuple(Parameter(name, value) for name, value in values.items()),
            events=(*filter(None, map(self._event, self._field.model.events)), self._release()),
        )

    def _release(self) -> Once:
        restarts = symbol(RESTARTS)
        guesses = ((n, (1 - restarts) * symbol(n) + restarts * symbol(guess_name(n))) for n in self.uninfected)
        return Once(symbol(SETTLED), (*guesses, (_MOVES, symbol(RELEASED))))

    def _event(self, event: Event) -> Event | None:
        def free(value: Expr) -> Expr:
            return self._in_periods(self._without_the_empty(self._field.frozen(value)))

        changes = [(name, free(value)) for name, value in event.assignments if name in self.uninfected + self.switched]
        if not isinstance(event, Once):
            changes += [self._pulse(event, name, value) for name, value in event.assignments if name in self.infected]
        if not changes:
            return None
        if isinstance(event, When):
            condition = free(event.condition)
            if condition in (sympy.true, sympy.false):
                return Once(ZERO, tuple(changes)) if condition else None
            return replace(event, condition=condition, assignments=tuple(changes))
        times = [free(time) / symbol(PERIOD) for time in event.timing]
        if isinstance(event, Once):
            return Once(times[0], tuple(changes))
        return Every(times[0], times[1], times[2] if event.last is not None else None, tuple(changes))

    def _pulse(self, event: Every | When, name: str, value: Expr) -> tuple[str, Expr]:
        value, share = self._field.frozen(value), symbol(carrier_name(name))
        is_finite = isinstance(event, Every) and event.last is not None
        if not is_finite and self._field.at(self._field.typical)(self._without_the_empty(value)) != 0:
            raise NotPeriodic(f"{event.called} brings in cases of {name}, so the infection is never absent")
        return share.name, share + symbol(_MOVES) * (self._in_periods(self._linear(value)) - share)


def _closure(start: Iterable[str], sources: Mapping[str, set[str]]) -> set[str]:
    found, waiting = set[str](), list(start)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += sources.get(name, ())
    return found
