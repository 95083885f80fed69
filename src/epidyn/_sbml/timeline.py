"""How each quantity of an SBML model stands to time: its value at the start, before it, and its rate."""

from __future__ import annotations

import sympy

from epidyn._model.expressions import TIME, ZERO, Expr, Past, initial_name, nodes, rewriter, symbol
from epidyn._sbml.document import Unsupported
from epidyn._sbml.mathml import RateOf
from epidyn._sbml.quantities import Quantities


class Timeline:
    def __init__(self, quantities: Quantities) -> None:
        self._all, self._flows = quantities.all, quantities.flows
        names = (quantities.names[name] for name in quantities.assigned)
        self.assigned = {quantities.amounts.get(name, (name,))[0] for name in names}
        self.states = {name for name, q in self._all.items() if q.rule is None and (q.is_species or q.rate is not None)}
        formulas = [e for q in self._all.values() for e in (q.rule, q.rate) if e is not None]
        self.has_lags = any(isinstance(node, Past) for node in nodes(formulas))
        self.without_rates = rewriter(self._rate_written_out)
        """Writes out each `rateOf`, and each delay of a constant."""
        self.expanded = rewriter(self._rule_written_out)
        self.before = rewriter(self._before)
        """The value at or before the start, in numbers and t alone."""

    def _rate_written_out(self, node: Expr) -> Expr | None:
        if isinstance(node, Past) and not self.changing_in(node.args[0]):
            return self.without_rates(node.args[0])
        if not isinstance(node, RateOf):
            return None
        quantity = self._all.get(name := str(node.args[0]))
        if not node.args[0].is_number and (quantity is None or quantity.rule is not None):
            raise Unsupported(f"'rateOf' of '{name}', which is computed from other things")
        terms = [((f.target == name) - (f.source == name)) * f.rate for f in self._flows]
        rate = self.without_rates(sympy.Add(*terms, (quantity and quantity.rate) or ZERO))
        if not self.has_lags:
            return rate
        return sympy.Piecewise((self.before(node.args[0]).diff(TIME), TIME < 0), (rate, True))

    def _rule_written_out(self, node: Expr) -> Expr | None:
        if isinstance(node, RateOf):
            return self.expanded(self.without_rates(node))
        quantity = self._all.get(node.name) if node.is_Symbol else None
        return None if quantity is None or quantity.rule is None else self.expanded(quantity.rule)

    def _before(self, node: Expr) -> Expr | None:
        if isinstance(node, RateOf):
            return self.before(self.without_rates(node))
        if isinstance(node, Past):
            return self.before(node.args[0]).xreplace({TIME: TIME - self.before(node.args[1])})
        if not node.is_Symbol or node == TIME:
            return None
        quantity = self._all[node.name]
        if quantity.rule is None and quantity.start is None:
            raise Unsupported(f"'{node.name}' without a finite value", "Give it one.")
        return self.before(quantity.start if quantity.rule is None else quantity.rule)

    def first(self, expression: Expr) -> Expr:
        """The number that it is at t = 0."""
        return self.before(expression).xreplace({TIME: ZERO})

    def changing_in(self, expression: Expr) -> set[str]:
        """What makes it change during a run, time included."""
        expanded = self.expanded(expression)
        names = {each.name for each in expanded.free_symbols}
        return names & {*self.states, *self.assigned, TIME.name} | ({TIME.name} if expanded.has(Past) else set())

    def moving_in(self, expression: Expr) -> set[str]:
        """What makes it change between events."""
        ends = {end for flow in self._flows for end in (flow.source, flow.target)}
        changing = self.changing_in(expression)
        return {name for name in changing if name == TIME.name or name in ends or self._all[name].rate is not None}

    def before_events(self, expression: Expr) -> Expr:
        """As `at_start`, and still that value when an event has changed a parameter."""
        found = self.at_start(expression)
        return found.xreplace({each: self.first(each) for each in found.free_symbols if each.name in self.assigned})

    def at_start(self, expression: Expr) -> Expr:
        """Its value at t = 0, in the names of parameters and initial values."""

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Past) or node == TIME:
                return self.first(node)
            if not node.is_Symbol:
                return None
            quantity = self._all[node.name]
            if node.name in self.states:
                return symbol(initial_name(node.name))
            if quantity.rule is not None:
                return self.at_start(quantity.rule) if self.changing_in(node) else node
            # A parameter that is set by a formula at the start, and changed later, has no name for its first value.
            formula = quantity.start is not None and not quantity.start.is_number
            return self.at_start(quantity.start) if formula and self.is_set_late(node.name) else node

        return rewriter(rule)(self.without_rates(expression))

    def is_set_late(self, name: str) -> bool:
        """Whether it needs an `at 0` line: it changes later, or its first value is that of something that does."""
        quantity = self._all[name]
        if name in self.states or quantity.rule is not None or quantity.start is None or quantity.start.is_number:
            return False
        used = {each.name for each in self.at_start(quantity.start).free_symbols}
        return name in self.assigned or bool(used & (self.assigned - self.states))
