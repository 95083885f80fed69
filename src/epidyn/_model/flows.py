"""Any model as flows, whether it was written with them or with equations."""

from __future__ import annotations

import sympy

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import TIME, Expr, symbol, without_lags
from epidyn._model.model import Model
from epidyn._model.statements import Flow
from epidyn._model.transfers import find_transfers


def flows_of(model: Model) -> list[Flow]:
    """One flow for each pair of ends, with its rate in the user's own names."""
    equations, values = model.equations, model.equations.constant_values()
    evaluate = Evaluator({**values, **{name: values[f"{name}(0)"] or 1e-3 for name in model.names}, TIME.name: 0.0})
    present = without_lags()
    changing = [entry.name for entry in model.definitions if equations.varies(equations.expand(entry.expression))]
    transfers = find_transfers(
        {c.name: c.equation for c in model.compartments if c.equation is not None},
        map(symbol, (*model.names, *changing)),
        lambda node: float(evaluate(present(equations.expand(node)))),
    )
    rates: dict[tuple[str | None, str | None], list[Expr]] = {}
    for flow in (*model.flows, *transfers):
        rates.setdefault((flow.source, flow.target), []).append(flow.rate)  # type: ignore[attr-defined]
    return [Flow(source, target, sympy.Add(*parts)) for (source, target), parts in rates.items()]
