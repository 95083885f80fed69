"""What the lanes need of a model: its rows, what changes them, and what to note on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from epidyn._errors import Place
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr
from epidyn._results import Word
from epidyn._solve.form.system import Jump


class Method(Word):
    EXACT = "exact"
    LEAP = "leap"
    DIFFUSION = "diffusion"


class Transition(NamedTuple):
    """One kind of jump of the Markov chain."""

    changes: tuple[tuple[str, int], ...]
    rate: Expr
    written: Expr
    """The rate in the user's own names."""
    place: Place | None = None

    @property
    def arrow(self) -> str:
        def side(sign: int) -> str:
            amounts = ((name, sign * change) for name, change in self.changes)
            return " + ".join(name if amount == 1 else f"{amount} {name}" for name, amount in amounts if amount > 0)

        return f"{side(-1)} -> {side(1)}".strip()


class Tally(NamedTuple):
    """A running total. It gains a weight at each jump of some transitions, and the integral of the `rest`."""

    weights: Mapping[int, Expr]
    rest: Expr


@dataclass(frozen=True)
class Process:
    """The rows are the compartments, then the parameters that events set, then the tallies.

    It is a chain of `transitions`, unless it has a `drift`. Expressions are written out, in the rows and `values`.
    """

    rows: tuple[str, ...]
    compartments: int
    start: tuple[float, ...]
    values: Mapping[str, float]
    jumps: tuple[Jump, ...]
    transitions: tuple[Transition, ...] = ()
    tallies: Mapping[int, Tally] = field(default_factory=dict)
    drift: Mapping[int, Expr] = field(default_factory=dict)
    noises: tuple[Mapping[int, Expr], ...] = ()
    """For each white noise, its coefficient in each row that it acts on."""
    infected: tuple[int, ...] = ()
    notes_extinction: bool = True
    peaks: tuple[Expr, ...] = ()
    outputs: tuple[Expr, ...] = ()
    is_linearised: bool = False
    """The infected rows then follow the linear terms, and the others see them as empty."""

    def driving(self) -> list[Expr]:
        """Every expression that a turn evaluates."""
        found = [*(each.rate for each in self.transitions), *self.drift.values(), *self.peaks]
        found += [part for noise in self.noises for part in noise.values()]
        found += [part for tally in self.tallies.values() for part in (tally.rest, *tally.weights.values())]
        return found + [jump.condition for jump in self.jumps if jump.condition is not None]


class Constants(Evaluator):
    """Takes 1 - 0.9 - 0.1 for zero. As a rate, its rounding error could be negative."""

    def _compute(self, node: Expr) -> Any:
        value = super()._compute(node)
        return 0.0 if node.is_Add and abs(value) < 1e-14 * max(abs(self._value(a)) for a in node.args) else value
