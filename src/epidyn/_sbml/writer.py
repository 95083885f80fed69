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
from epidyn._model.expressions import ONE, TIME, ZERO, Expr, Past, initial_name, names_in, symbol
from epidyn._model.model import DAYS_PER_UNIT, Model, input_names, output_names
from epidyn._results import Notice
from epidyn._sbml.document import NAMESPACE, library
from epidyn._sbml.mathml import RELATIONS

_OPERATORS = {
    sympy.Add: "PLUS",
    sympy.Mul: "TIMES",
    sympy.Pow: "POWER",
    sympy.log: "FUNCTION_LN",
    Past: "FUNCTION_DELAY",
    **{f: f"FUNCTION_{f.__name__.upper()}" for f in (sympy.exp, sympy.sin, sympy.cos, sympy.tanh, sympy.Abs)},
    **{f: f"FUNCTION_{f.__name__.upper()}" for f in (sympy.Min, sympy.Max)},
    **{f: f"LOGICAL_{f.__name__.upper()}" for f in (sympy.And, sympy.Or, sympy.Not)},
    **{relation: f"RELATIONAL_{name}" for name, relation in RELATIONS.items()},
}
_CONSTANTS = {
    sympy.pi: "CONSTANT_PI",
    sympy.E: "CONSTANT_E",
    sympy.true: "CONSTANT_TRUE",
    sympy.false: "CONSTANT_FALSE",
}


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
        "order of 1": model.order is not None,
    }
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
        self._element, self._mentioned = self.document.createModel(), set[str]()
        self._describe()
        self._add_species()
        self._add_parameters()
        self._add_reactions()
        self._add_events()
        for name in model.names:
            if initial_name(name) in self._mentioned:
                self._parameter(self.ids[initial_name(name)], f"Initial for {name}", constant=True)
                self._assign(self.ids[initial_name(name)], symbol(name))

    def _fresh(self, wish: str) -> str:
        letters = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in wish)
        name = re.sub(r"\W", "_", "".join(letters).replace("(0)", "_0"))
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _node(self, kind: str, *children: Any) -> Any:
        node = self._sbml.ASTNode(getattr(self._sbml, f"AST_{kind}"))
        if kind in ("NAME_TIME", "FUNCTION_DELAY"):
            node.setName(kind.partition("_")[2].lower())
        for child in children:
            node.addChild(child)
        return node

    def _math(self, node: Expr) -> Any:
        if node == TIME or node in _CONSTANTS:
            return self._node(_CONSTANTS.get(node, "NAME_TIME"))
        if node.is_Symbol:
            return self._name(node.name)
        if node.is_Rational:
            return self._number(node)
        if isinstance(node, sympy.Piecewise):
            # The last condition is always true, and MathML leaves it out.
            parts = [part for pair in node.args for part in pair][:-1]
            return self._node("FUNCTION_PIECEWISE", *map(self._math, parts))
        if isinstance(node, sympy.ITE):
            return self._math(node.to_nnf())
        if isinstance(node, sympy.re | sympy.im):
            return self._math(node.args[0] if isinstance(node, sympy.re) else ZERO)
        return self._operation(node)

    def _name(self, name: str) -> Any:
        self._mentioned.add(name)
        leaf = self._node("NAME")
        leaf.setName(self.ids[name])
        return leaf

    def _number(self, number: Expr) -> Any:
        if not _is_short(number) and max(abs(number.p), number.q) < 10**15:
            return self._node("DIVIDE", self._math(sympy.Integer(number.p)), self._math(sympy.Integer(number.q)))
        leaf = self._node("REAL")
        leaf.setValue(float(as_float(number)))
        return leaf

    def _operation(self, node: Expr) -> Any:
        factors = sympy.Mul.make_args(node)
        below = [1 / f for f in factors if f.is_Pow and f.exp.is_Number and f.exp < 0]
        if not below:
            return self._node(_OPERATORS[node.func], *map(self._math, node.args))
        above = sympy.Mul(*(f for f in factors if 1 / f not in below), ONE)
        return self._node("DIVIDE", self._math(above), self._math(sympy.Mul(*below)))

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
            elif not _is_short(each.initial):
                self._assign(name, each.initial)
            if each.equation is not None:
                _set(self._element.createRateRule(), Variable=name, Math=self._math(each.equation))

    def _parameter(self, name: str, description: str, constant: bool) -> Any:
        return _set(self._element.createParameter(), Id=name, Name=description or name, Constant=constant)

    def _add_parameters(self) -> None:
        for each in self._model.parameters:
            constant = each.name not in self._model.equations.switched
            self._parameter(self.ids[each.name], each.description, constant).setValue(as_float(each.value))
            if not _is_short(each.value):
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
        for recurring in self._model.recurring:
            raise InputError(f"{recurring.called.capitalize()} cannot be exported yet.", "", recurring.place)
        for rank, each in enumerate(self._model.at_lines):
            event = _set(self._element.createEvent(), Id=self._fresh(f"at_{rank + 1}"), UseValuesFromTriggerTime=False)
            _set(event.createTrigger(), InitialValue=False, Persistent=True, Math=self._math(sympy.Ge(TIME, each.time)))
            event.createPriority().setMath(self._math(ZERO - rank))
            for name, value in each.assignments:
                _set(event.createEventAssignment(), Variable=self.ids[name], Math=self._math(value))


def _is_short(number: Expr) -> bool:
    """libSBML writes 15 digits."""
    return bool(number.is_Rational and sympy.Rational(f"{as_float(number):.15g}") == number)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(_printable(value) if isinstance(value, str) else value)
    return element
