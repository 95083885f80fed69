"""The numbers behind a paper's figure, as one table."""

from __future__ import annotations

import string
from collections.abc import Iterator
from typing import Any

from epidyn._catalog.papers.paper import Panel, Plate
from epidyn._commands.show import Description
from epidyn._language.notation import notation_for
from epidyn._model.flows import flows_of
from epidyn._present.output import as_csv, table_of
from epidyn._scenarios.compare import Comparison
from epidyn._sensitivity.sensitivity import Sensitivity
from epidyn._solve.simulation import Simulation

Row = dict[str, Any]


def _columns(fixed: Row, columns: Row) -> Iterator[Row]:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return (fixed | dict(zip(columns, row, strict=True)) for row in rows)


def _run_rows(run: Simulation, names: tuple[str, ...]) -> Iterator[Row]:
    return _columns({}, {"time": run.time} | {name: run[name] for name in names or run.model.names})


def _scenario_rows(comparison: Comparison, names: tuple[str, ...], with_baseline: bool) -> Iterator[Row]:
    for each in comparison.scenarios if with_baseline else comparison.scenarios[1:]:
        yield from ({"scenario": each.name} | row for row in _rows(Panel(each.run, *names)))


def _rows(panel: Panel) -> Iterator[Row]:
    result, names = panel.result, panel.names
    if isinstance(result, Simulation):
        yield from _run_rows(result, names)
    elif isinstance(result, Comparison):
        yield from _scenario_rows(result, names, panel.options.get("baseline", True))
    elif isinstance(result, Description):
        text = notation_for(result.model)
        yield from ({"from": f.source, "to": f.target, "rate": text(f.rate)} for f in flows_of(result.model))
    elif isinstance(result, Sensitivity) and names != ("bars",):
        yield from (row for name, curve in result.curves.items() for row in _columns({"parameter": name}, dict(curve)))
    else:
        header, rows = table_of(result)
        yield from (dict(zip(header, row, strict=True)) for row in rows)


def numbers_of(plate: Plate) -> str:
    rows = [
        ({"panel": letter} if len(plate.panels) > 1 else {}) | row
        for letter, panel in zip(string.ascii_lowercase, plate.panels, strict=False)
        for row in _rows(panel)
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return as_csv(header, ([row.get(key) for key in header] for row in rows))
