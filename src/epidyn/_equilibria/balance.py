"""The equations that an equilibrium must satisfy."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from epidyn._dynamics.conservation import conservation_laws, law_equation
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.slopes import all_vanish
from epidyn._model.expressions import Expr


class Balance:
    """Rest with some compartments `empty`, and each conserved total as it is at `start`, by default the model's.

    A compartment on which no rate depends is a running total. It may grow for ever while all else is at rest,
    so it is not among the unknowns. Where a total can replace another equation, those in `keep` keep theirs.
    """

    def __init__(
        self, field: Field, empty: Iterable[str] = (), start: Mapping[str, Expr] | None = None, keep: Iterable[str] = ()
    ) -> None:
        self.field, self.empty = field, frozenset(empty)
        self._emptied = field.emptier(self.empty)
        self._start, self._past = (field.initial, field.history) if start is None else (start, start.__getitem__)
        self.rates = {name: self._emptied(rate) for name, rate in field.rates.items() if name not in self.empty}
        self.unknowns = tuple(name for name in self.rates if name in field.mentioned)
        self.running_totals = tuple(name for name in self.rates if name not in field.mentioned)
        self.laws = conservation_laws(field, {name: self.rates[name] for name in (*keep, *self.unknowns)})
        self.equations = {name: self.rates[name] for name in self.unknowns}
        """One for each unknown."""
        for law in self.laws:
            self.equations[law.pivot] = law_equation(field, law, self._start, self._past, self._emptied)

    def totals_among(self, names: Collection[str]) -> dict[str, Expr]:
        """Each conserved total's equation, under one of these names. Its own pivot may be empty, and so not one."""
        found = {law.pivot: self.equations[law.pivot] for law in self.laws if law.pivot in names}
        for law in (each for each in self.laws if each.pivot not in names):
            if spare := [name for name in law.weights if name in names and name not in found]:
                found[spare[0]] = self.equations[law.pivot]
        return found

    def equations_among(self, names: Collection[str]) -> dict[str, Expr]:
        """Where the other unknowns are empty."""
        return {name: self.rates.get(name, self.field.rates[name]) for name in names} | self.totals_among(names)

    @cached_property
    def _tied_totals(self) -> dict[str, Expr]:
        """For each running total that follows from the unknowns, the equation that says so."""
        ordered = {name: self.rates[name] for name in (*self.unknowns, *self.running_totals)}
        laws = conservation_laws(self.field, ordered) if self.running_totals else []
        alone = [law for law in laws if set(law.weights).intersection(self.running_totals) == {law.pivot}]
        return {law.pivot: law_equation(self.field, law, self._start, self._past, self._emptied) for law in alone}

    @property
    def loose_totals(self) -> tuple[str, ...]:
        """The running totals that no conserved total ties to the unknowns."""
        return tuple(name for name in self.running_totals if name not in self._tied_totals)

    def is_defined_at(self, solution: State) -> bool:
        """False where a rate is 0/0, as standard incidence is in an empty population."""
        evaluate = self.field.at(dict.fromkeys(self.field.names, 0.0) | dict(solution))
        return all(math.isfinite(evaluate(rate)) for rate in self.field.rates.values())

    def completed(self, solution: State) -> dict[str, float]:
        """A solution with the other compartments filled in, but for running totals that keep growing."""
        state = dict.fromkeys(self.field.names, 0.0) | dict(solution)
        evaluate, values = self.field.at(state), {**self.field.values, **state}
        for name in self.running_totals:
            if not all_vanish([self.rates[name]], values):
                del state[name]
            elif name in self._tied_totals:
                state[name] = 0.0 - float(evaluate(self._tied_totals[name]))
            else:
                state[name] = float(evaluate(self._start[name]))
        return state
