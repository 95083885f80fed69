"""Which inputs a report varies, and over what ranges."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from epidyn._analysis.results import Analysis
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import names_in
from epidyn._model.ranges import fractions
from epidyn._r0.parts import Combination, Part


def ranges_of_interest(found: Analysis, elasticities: Any) -> Iterator[tuple[str, tuple[float, float]]]:
    """A transmission rate across its threshold, and any lag or order that changes the stability."""
    goals = {name: goal for name, goal in getattr(elasticities, "to_threshold", {}).items() if goal}
    if goals:
        name = _main_transmission_rate(found, list(goals))
        low, high = sorted((found.model.values[name], goals[name]))
        yield name, (low / 50, min(1.6 * high, 1.0 if name in fractions(found.model) else math.inf))
    yield from _ranges_of_stability(found)


def _main_transmission_rate(found: Analysis, names: list[str]) -> str:
    """By preference one that raises R0, is a rate of new infections, has the most effect, and is declared first."""
    elasticities, declared = found.r0.elasticities, list(found.model.values)
    transmitting = names_in(*found.r0.F) if found.r0.F is not None else set()

    def preference(name: str) -> tuple[bool, bool, float, int]:
        return elasticities[name] > 0, name in transmitting, round(abs(elasticities[name]), 6), -declared.index(name)

    return max(names, key=preference)


def _ranges_of_stability(found: Analysis) -> Iterator[tuple[str, tuple[float, float]]]:
    values = found.model.values
    for endemic in (each for each in found.equilibria if each.kind == "endemic"):
        for effect in endemic.lags:
            if effect.critical and effect.lag in values:
                yield effect.lag, (0.0, 1.6 * max(effect.critical, values[effect.lag]))
        if endemic.critical_order and endemic.critical_order < 1:
            yield "order", (endemic.critical_order / 2, 1.0)


def pair_of_interest(found: Analysis) -> dict[str, tuple[float, float]]:
    """The transmission rates of two strains, or two lags that change the stability. Else empty."""
    strains = [rate for part in found.r0.named_parts if (rate := _rate_of_its_own(found, part))]
    if found.r0.combination is Combination.LARGEST and len(strains) >= 2:
        return dict(strains[:2])
    critical = {name: limits for name, limits in _ranges_of_stability(found) if name != "order"}
    lags = [lag.name for lag in found.model.equations.lags if lag.is_Symbol and lag.name in found.model.values]
    if not critical or len(lags) < 2:
        return {}
    longest = max(high for _, high in critical.values())
    return {
        lag: (0.0, max(longest, 1.6 * found.model.values[lag])) for lag in list({**critical, **dict.fromkeys(lags)})[:2]
    }


def _rate_of_its_own(found: Analysis, part: Part) -> tuple[str, tuple[float, float]] | None:
    """A rate of new infections that raises this strain's number and is in no other's, up to well past its threshold."""
    r0, values = found.r0, found.model.values
    if part.expression is None or r0.F is None or not part.value:
        return None
    others = names_in(*(each.expression for each in r0.named_parts if each is not part and each.expression is not None))
    powers = {
        name: math.log2(max(_doubled(found, part, name) / part.value, 1e-9))
        for name in values
        if name in (names_in(part.expression) & names_in(*r0.F)) - others and values[name] > 0
    }
    name = max(powers, key=lambda each: round(powers[each], 6), default=None)
    if name is None or not powers[name] > 0.1:
        return None
    high = 2 * values[name] * max(1.0, part.value ** (-1 / powers[name]))
    return name, (0.0, min(high, 1.0 if name in fractions(found.model) else math.inf))


def _doubled(found: Analysis, part: Part, name: str) -> float:
    values = {**found.model.equations.constant_values(), **found.r0.state}
    return float(Evaluator(values | {name: 2 * values[name]})(part.expression))
