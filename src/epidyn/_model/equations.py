"""A model as plain equations: flows summed, named expressions written out, lags pushed onto compartments."""

from __future__ import annotations

from functools import cached_property

import sympy

from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import (
    TIME,
    Expr,
    Past,
    dependence_on,
    initial_name,
    names_in,
    nodes,
    rewriter,
    symbol,
)
from epidyn._model.statements import Declarations


class Equations:
    """Both spellings of a model, flows and equations, end here in the same form."""

    def __init__(self, model: Declarations) -> None:
        self._model = model
        self._definitions = {symbol(entry.name): entry.expression for entry in model.definitions}
        assigned = {name for event in model.events for name, _ in event.assignments}
        self.switched = tuple(p.name for p in model.parameters if p.name in assigned)
        """The parameters that an event sets."""
        self._changing = {symbol(name) for name in (*model.names, *self.switched)}
        self.expand = rewriter(self._written_out)
        """Writes an expression in compartments, parameters, initial values, `t` and `Past` alone."""
        self.varies = dependence_on([*self._changing, TIME])
        """Whether an expanded expression changes during a run."""

    def _written_out(self, node: Expr) -> Expr | None:
        if node in self._definitions:
            return self.expand(self._definitions[node])
        if isinstance(node, Past):
            return self._earlier(self.expand(node.args[0]), self.expand(node.args[1]))
        return None

    def _earlier(self, expression: Expr, lag: Expr) -> Expr:
        def shifted(node: Expr) -> Expr | None:
            if isinstance(node, Past):
                return Past(node.args[0], node.args[1] + lag)
            if node in self._changing:
                return Past(node, lag)
            return TIME - lag if node == TIME else None

        return expression if lag == 0 else rewriter(shifted)(expression)

    @cached_property
    def written(self) -> dict[str, Expr]:
        """Each compartment's derivative, in the user's own names."""
        terms = {c.name: [] if c.equation is None else [c.equation] for c in self._model.compartments}
        for flow in self._model.flows:
            if flow.source:
                terms[flow.source].append(-flow.rate)
            if flow.target:
                terms[flow.target].append(flow.rate)
        return {name: sympy.Add(*parts) for name, parts in terms.items()}

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """Each compartment's derivative, expanded."""
        return {name: self.expand(rate) for name, rate in self.written.items()}

    @cached_property
    def lags(self) -> tuple[Expr, ...]:
        """The distinct lags that the derivatives use."""
        return tuple(dict.fromkeys(n.args[1] for n in nodes(self.rates.values()) if isinstance(n, Past)))

    @cached_property
    def is_timed(self) -> bool:
        return bool(self.switched) or TIME in nodes(self.rates.values())

    @cached_property
    def order_enters_rates(self) -> bool:
        """As in beta^alpha. Another order then has other equilibria and eigenvalues too."""
        order = self._model.order
        used = names_in(*self.rates.values(), *self.initial_values().values())
        return order is not None and not used.isdisjoint(names_in(self.expand(order)))

    def initial_values(self, given: frozenset[str] = frozenset()) -> dict[str, Expr]:
        """Each `X(0)` in terms of parameters, and of the initial values that are `given` from outside."""
        written = {
            symbol(initial_name(c.name)): c.initial
            for c in self._model.compartments
            if initial_name(c.name) not in given
        }
        resolve = rewriter(lambda node: resolve(self.expand(written[node])) if node in written else None)
        return {name: resolve(symbol(name)) for name in map(initial_name, self._model.names)}

    def constant_values(self) -> dict[str, float]:
        """The value of every parameter and every `X(0)`."""
        values = self._model.values
        evaluate = Evaluator(values)
        return values | {name: float(evaluate(start)) for name, start in self.initial_values().items()}
