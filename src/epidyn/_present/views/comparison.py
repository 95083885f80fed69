"""Scenarios against the baseline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from epidyn._model.groups.overview import is_count
from epidyn._model.model import output_names
from epidyn._present.document import Block, Figure, Paragraph, Table, Text, number, say
from epidyn._present.typesetting import figure

if TYPE_CHECKING:
    from epidyn._scenarios.compare import Comparison, Scenario


def _averted(scenario: Scenario) -> dict[str, float]:
    return {name: 0.0 - change for name, change in scenario.change.items() if name.startswith("total:")}


def as_json(comparison: Comparison) -> dict[str, Any]:
    return {
        "scenarios": [
            {"name": s.name, "measures": s.measures, "change": s.change, "averted": _averted(s), "status": s.status}
            for s in comparison.scenarios
        ]
    }


def as_table(comparison: Comparison) -> tuple[list[str], Iterable[Any]]:
    names = list(comparison.scenarios[0].measures)
    rows = [(s.name, *s.measures.values(), *s.change.values(), s.status) for s in comparison.scenarios]
    return ["scenario", *names, *(f"change in {name}" for name in names), "status"], rows


def blocks(comparison: Comparison) -> Iterator[Block]:
    baseline, *others = comparison.scenarios

    def cell(scenario: Scenario, name: str) -> Text:
        value, base, change = figure(scenario.measures[name]), baseline.measures[name], scenario.change[name]
        if scenario is baseline or not abs(change) > 1e-7 * abs(base) > 0:
            return value
        return say("{} ({})", value, f"{change:+.3g}" if name.startswith("peak-time") else f"{change / abs(base):+.1%}")

    rows = [[s.name, *(cell(s, name) for name in baseline.measures)] for s in comparison.scenarios]
    header = ["scenario", *baseline.measures]
    yield Table("Each measure, with its change from the baseline.", header, rows, "l" + "r" * len(baseline.measures))
    counted = {
        f"total:{name}"
        for name in ("new-infections", *filter(partial(is_count, comparison.model), output_names(comparison.model)))
    }
    for name in counted.intersection(baseline.measures):
        gains = [
            f"{s.name} {'averts' if s.change[name] <= 0 else 'adds'} {number(abs(s.change[name]))}" for s in others[:8]
        ]
        yield Paragraph(f"Of {name.removeprefix('total:').replace('-', ' ')}, {'; '.join(gains)}.")
    yield Figure("scenarios", "The scenarios side by side.", comparison.plot)
