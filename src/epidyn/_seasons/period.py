"""With what period a model repeats, and from when."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from epidyn._dynamics.field import RunningField
from epidyn._errors import listing
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, ZERO, Expr, names_in, nodes, rewriter, without_lags
from epidyn._model.special import Ceil, Floor, Mod, Tan
from epidyn._model.statements import Every, Once, When
from epidyn._model.tables import Table

_MOST_TURNS = 400
"""Of the longest period within a common one. A week and a year of 365.25 days need 28."""
_TRIAL_SHARES = np.arange(1, 2049) * 0.6180339887 % 3


class NotPeriodic(Exception):
    """Says why."""


@dataclass(frozen=True)
class Rhythm:
    period: float
    since: float
    """The time of the last change that does not repeat."""
    is_imposed: bool = False
    """Whether a `period:` line repeats the first period of rates that do not repeat by themselves."""


class Timetable:
    """All that a model says about time, as formulas in its parameters."""

    def __init__(self, field: RunningField) -> None:
        self._field, model = field, field.model
        present = without_lags()
        events = [value for event in model.recurring for _, value in event.assignments]
        events += [event.condition for event in model.recurring if isinstance(event, When)]
        written = [*(field.rates[name] for name in field.names if name in field.mentioned), *map(field.frozen, events)]
        self._timed = [present(each) for each in written if each.has(TIME)]
        self._every = [field.frozen(e.period) for e in model.events if isinstance(e, Every) and e.last is None]
        self._periods = [*self._every, *filter(None, map(self._period_of, nodes(self._timed)))]
        self._given = None if model.period is None else field.frozen(model.period)
        self._changes = list(self._last_changes())

    @property
    def repeats(self) -> bool:
        """Whether the model has seasons or pulses at all."""
        return bool(self._periods) or (self._given is not None and bool(self._timed))

    @property
    def inputs(self) -> set[str]:
        return names_in(*self._periods, *self._changes, self._given or ZERO)

    def _slope(self, expression: Expr) -> Expr | None:
        """Of what rises in a straight line with time."""
        constant, moving = sympy.expand_mul(expression).as_independent(TIME, as_Add=True)
        slope = moving.subs(TIME, 1)
        is_straight = moving != 0 and sympy.expand_mul(moving - slope * TIME) == 0
        return slope if is_straight and not self._field.varies(constant + slope) else None

    def _period_of(self, node: Expr) -> Expr | None:
        turns = {sympy.sin: 2 * sympy.pi, sympy.cos: 2 * sympy.pi, Tan: sympy.pi, Floor: 1, Ceil: 1}
        turn = node.args[1] if isinstance(node, Mod) else turns.get(node.func)
        if turn is None or not node.args[0].has(TIME):
            return None
        smoothed = rewriter(lambda part: part.args[0] if isinstance(part, Floor | Ceil) else None)
        slope = self._slope(smoothed(node.args[0]))
        return None if slope is None else sympy.Abs(turn / slope)

    def _last_changes(self) -> Iterator[Expr]:
        for event in self._field.model.events:
            if isinstance(event, Once | Every):
                yield self._field.frozen(event.timing[-1])
        for node in nodes(self._timed):
            if isinstance(node, Table):
                yield sympy.Float(node.rows.times[-1])
            elif node.is_Relational or isinstance(node, sympy.Min | sympy.Max | sympy.Abs):
                gap = node.args[0] - (node.args[1] if len(node.args) > 1 else 0)
                if (slope := self._slope(gap)) is not None:
                    yield -gap.subs(TIME, 0) / slope

    def last_change(self, values: Mapping[str, float]) -> float:
        times = map(float, map(Evaluator(values), self._changes))
        return max([0.0, *filter(math.isfinite, times)])

    def rhythm(self, values: Mapping[str, float]) -> Rhythm:
        evaluate, since = Evaluator(values), self.last_change(values)
        if self._given is not None:
            return self._stated(float(evaluate(self._given)), since, values)
        periods = [period for period in map(float, map(evaluate, self._periods)) if 0 < period < math.inf]
        period = common_period(periods)
        if not self._repeats_after(period, since, values):
            raise NotPeriodic(f"the rates have a part that does not repeat after {period:.8g}")
        # The square of a cosine repeats twice as soon. Only smooth rates are tried, as a brief pulse could be missed.
        if not self._every and not any(isinstance(n, sympy.Piecewise | Mod | Floor) for n in nodes(self._timed)):
            period /= 2 if self._halves(period, since, values) else 1
        return Rhythm(float(f"{period:.14g}"), since)

    def _stated(self, period: float, since: float, values: Mapping[str, float]) -> Rhythm:
        if not 0 < period < math.inf:
            raise NotPeriodic(f"the 'period:' line gives {period:g}, which is not a positive number")
        for pulse in map(float, map(Evaluator(values), self._every)):
            if not math.isclose(period / pulse, round(period / pulse), rel_tol=1e-9):
                raise NotPeriodic(f"an event acts every {pulse:.8g}, which does not divide the period of {period:.8g}")
        is_tabled = any(isinstance(node, Table) for node in nodes(self._timed))
        if not is_tabled and self._repeats_after(period, since, values):
            return Rhythm(period, since)
        last_events = (self._field.frozen(e.timing[-1]) for e in self._field.model.events if e.timing)
        return Rhythm(period, max([0.0, *map(float, map(Evaluator(values), last_events))]), is_imposed=True)

    def _halves(self, period: float, since: float, values: Mapping[str, float]) -> bool:
        """Rates whose swing is zero today repeat after any time, and keep the period that they were written with."""
        return self._repeats_after(period / 2, since, values) and not self._repeats_after(period / 7.3, since, values)

    def _repeats_after(self, period: float, since: float, values: Mapping[str, float]) -> bool:
        known, times = {**values, **self._field.typical}, since + period * _TRIAL_SHARES
        now, later = (Evaluator({**known, TIME.name: times + shift}) for shift in (0, period))
        terms = (term for each in self._timed for term in (sympy.Add.make_args(each) if each.is_Add else [each]))
        pairs = [[np.asarray(at(term), float) for at in (now, later)] for term in terms if term.has(TIME)]
        if all(np.allclose(a, b, rtol=0, atol=1e-8 * np.abs(a).max()) for a, b in pairs):
            return True
        # Terms that grow may cancel, as t and 365*floor(t/365) do.
        wholes = [[np.asarray(at(each), float) for at in (now, later)] for each in self._timed]
        return all(np.allclose(a, b, rtol=0, atol=1e-8 * np.ptp(a)) for a, b in wholes)


def common_period(periods: list[float]) -> float:
    if not periods:
        raise NotPeriodic("at these values nothing repeats")
    longest, turns = max(periods), 1
    for period in periods:
        ratio = Fraction(longest / period).limit_denominator(_MOST_TURNS)
        turns = math.lcm(turns, ratio.denominator)
        if turns > _MOST_TURNS or abs(ratio - longest / period) > 1e-12 * ratio:
            lengths = listing(dict.fromkeys(f"{period:.9g}" for period in sorted(periods)))
            raise NotPeriodic(f"the periods {lengths} have no common period within {_MOST_TURNS} turns of the longest")
    return turns * longest
