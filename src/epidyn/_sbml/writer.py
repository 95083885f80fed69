"""A `Model` as SBML Level 3."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import quoteattr

import sympy

from epidyn._errors import InputError, listing
from epidyn._language.notation import Notation
from epidyn._model.evaluation import Evaluator, as_float
from epidyn._model.expressions import TIME, ZERO, Expr, initial_name, names_in, symbol
from epidyn._model.model import DAYS_PER_UNIT, Model, input_names, output_names, tables_of
from epidyn._model.statements import Assignments, Event, Once, When
from epidyn._results import Notice
from epidyn._sbml.document import NAMESPACE, library
from epidyn._sbml.math_writer import MathWriter, is_short
from epidyn._sbml.repeats import counter_for, repeating_trigger


def write_sbml(model: Model) -> tuple[str, list[Notice]]:
    """The file, and what could not be carried over as it is."""
    equations = model.equations
    if model.order is not None and Evaluator(equations.constant_values())(equations.expand(model.order)) != 1:
        hint = "Set the order to 1 for the ordinary model, or keep the .epi file."
        raise InputError("SBML cannot express a Caputo derivative, so this model cannot be exported.", hint)
    export = _Export(model)
    return library().writeSBMLToString(export.document), [*_renamings(export), *_omissions(model)]


def _renamings(export: _Export) -> Iterator[Notice]:
    for name, new in export.totals.items():
        message = f"SBML has no count for each interval, so {name} is exported as a running total, {new}."
        yield Notice("count-as-total", message)
    for name, new in export.ids.items():
        if not name.isascii():
            yield Notice("renamed", f"{name} is called {new} in SBML.")


def _omissions(model: Model) -> Iterator[Notice]:
    extras = {
        "ranges": any(entry.range for entry in model.parameters) or any(entry.range for entry in model.compartments),
        "claims": model.claims,
        "data and fitting lines": model.data or model.observations or model.free,
        "lines on optimal control": model.aims,
        "white noise": model.wiener,
        "order of 1": model.order is not None,
    }
    if files := dict.fromkeys(rows.path.name for rows in tables_of(model)):
        message = f"SBML has no tables, so the rows of {listing(files)} are written into the file, as a piecewise."
        yield Notice("table-as-piecewise", message)
    if lost := [name for name, present in extras.items() if present]:
        yield Notice("not-exported", f"SBML has no place for the model's {listing(lost)}.")


class _Export:
    def __init__(self, model: Model) -> None:
        self._sbml, self._model = library(), model
        names = [*output_names(model), *input_names(model)]
        self._taken = {name for name in names if name.isascii()}
        self.ids = {name: name if name.isascii() and name.isidentifier() else self._fresh(name) for name in names}
        self.totals = {count.name: self._fresh(f"{count.name}_total") for count in model.counts}
        self.document = self._sbml.SBMLDocument(3, 2)
        self._element = self.document.createModel()
        self._math = MathWriter(self._element, self.ids, self._fresh)
        self._describe()
        self._add_species()
        self._add_parameters()
        self._add_reactions()
        self._add_events()
        for name in model.names:
            if initial_name(name) in self._math.mentioned:
                self._parameter(self.ids[initial_name(name)], f"Initial for {name}", constant=True)
                self._assign(self.ids[initial_name(name)], symbol(name))

    def _fresh(self, wish: str) -> str:
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in wish)
        name = re.sub(r"\W", "_", "".join(letters).replace("(0)", "_0"))
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _region(self) -> str:
        """In the file's identifiers. Reading renames a `pi`, so a condition on one is left out."""
        equations, text = self._model.equations, Notation()
        starts = {symbol(name): value for name, value in equations.initial_values().items()}
        ids = {symbol(name): symbol(identifier) for name, identifier in self.ids.items()}
        conditions = [[equations.expand(side).xreplace(starts) for side in (c.low, c.high)] for c in self._model.region]
        kept = [sides for sides in conditions if "pi" not in names_in(*sides)]
        return ", ".join(" <= ".join(text(side.xreplace(ids)) for side in sides) for sides in kept)

    def _describe(self) -> None:
        model, element = self._model, self._element
        element.setId(self._fresh("model"))
        element.setName(model.title or model.name)
        infected = ", ".join(self.ids[name] for name in model.infected or ())
        headers = {"source": model.source, "until": model.until, "start": model.start, "infected": infected}
        headers["region"] = self._region()
        headers["period"] = model.period and repr(float(Evaluator(model.values)(model.equations.expand(model.period))))
        attributes = " ".join(f"{key}={quoteattr(_printable(str(value)))}" for key, value in headers.items() if value)
        element.setAnnotation(f'<annotation><headers xmlns="{NAMESPACE}" {attributes}/></annotation>')
        if model.unit:
            definition = element.createUnitDefinition()
            definition.setId(model.unit)
            _set(definition.createUnit(), Kind=self._sbml.UNIT_KIND_SECOND, Exponent=1, Scale=0)
            definition.getUnit(0).setMultiplier(86400 * DAYS_PER_UNIT[model.unit])
            element.setTimeUnits(model.unit)

    def _assign(self, name: str, value: Expr) -> None:
        _set(self._element.createInitialAssignment(), Symbol=name, Math=self._math(value))

    def _add_species(self) -> None:
        vessel, values = self._fresh("population"), self._model.equations.constant_values()
        _set(self._element.createCompartment(), Id=vessel, Size=1, SpatialDimensions=3, Constant=True)
        for each in self._model.compartments:
            name, species = self.ids[each.name], self._element.createSpecies()
            _set(species, Id=name, Name=each.description or each.name, Compartment=vessel, Constant=False)
            _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False)
            species.setInitialAmount(values[initial_name(each.name)])
            if each.history is not None:
                # Before t = 0, SBML takes a value from its initial assignment.
                starts = {symbol(key): value for key, value in self._model.equations.initial_values().items()}
                history = self._model.equations.expand(each.history).xreplace(starts)
                self._assign(name, sympy.Piecewise((history, TIME < 0), (each.initial, True)))
            elif not is_short(each.initial):
                self._assign(name, each.initial)
            if each.equation is not None:
                _set(self._element.createRateRule(), Variable=name, Math=self._math(each.equation))

    def _parameter(self, name: str, description: str, constant: bool) -> Any:
        return _set(self._element.createParameter(), Id=name, Name=description or name, Constant=constant)

    def _add_parameters(self) -> None:
        for each in self._model.parameters:
            constant = each.name not in self._model.equations.switched
            self._parameter(self.ids[each.name], each.description, constant).setValue(as_float(each.value))
            if not is_short(each.value):
                self._assign(self.ids[each.name], each.value)
        for entry in self._model.definitions:
            self._parameter(self.ids[entry.name], entry.description, constant=False)
            _set(self._element.createAssignmentRule(), Variable=self.ids[entry.name], Math=self._math(entry.expression))
        for entry in self._model.counts:
            self._parameter(self.totals[entry.name], entry.description, constant=False).setValue(0)
            _set(self._element.createRateRule(), Variable=self.totals[entry.name], Math=self._math(entry.expression))

    def _add_reactions(self) -> None:
        for flow in self._model.flows:
            name = self._fresh(f"{flow.source or 'outside'}_to_{flow.target or 'outside'}")
            reaction = _set(self._element.createReaction(), Id=name, Name=flow.description or name, Reversible=False)
            for end, create in ((flow.source, reaction.createReactant), (flow.target, reaction.createProduct)):
                if end:
                    _set(create(), Species=self.ids[end], Stoichiometry=1, Constant=True)
            for other in self._model.names:
                if other in names_in(flow.rate) - {flow.source, flow.target}:
                    reaction.createModifier().setSpecies(self.ids[other])
            reaction.createKineticLaw().setMath(self._math(flow.rate))

    def _add_events(self) -> None:
        """Of those at one time, `at` and `every` lines act first, and each kind in the order of the file."""
        for rank, each in enumerate(sorted(self._model.events, key=lambda each: isinstance(each, When))):
            name = self._fresh(f"{each.word}_{rank + 1}")
            trigger, assignments = self._as_trigger(each, name)
            event = _set(self._element.createEvent(), Id=name, UseValuesFromTriggerTime=False)
            _set(event.createTrigger(), InitialValue=False, Persistent=True, Math=self._math(trigger))
            event.createPriority().setMath(self._math(ZERO - rank))
            for variable, value in assignments:
                _set(event.createEventAssignment(), Variable=self.ids[variable], Math=self._math(value))

    def _as_trigger(self, event: Event, name: str) -> tuple[Expr, Assignments]:
        if isinstance(event, Once):
            return sympy.Ge(TIME, event.time), event.assignments
        if isinstance(event, When):
            return event.condition, event.assignments
        counter = self._fresh(counter_for(name))
        self.ids[counter] = counter
        self._parameter(counter, "times that the event has acted", constant=False).setValue(0)
        return repeating_trigger(event, symbol(counter)), (*event.assignments, (counter, symbol(counter) + 1))


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(_printable(value) if isinstance(value, str) else value)
    return element
