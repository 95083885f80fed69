"""An SBML model as plain quantities: each with a start, and perhaps a rule, a rate or events."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import sympy

from epidyn._language.meaning import RESERVED
from epidyn._model.expressions import ONE, Expr, exact, symbol
from epidyn._model.statements import Flow, Reaction
from epidyn._sbml.document import Unsupported
from epidyn._sbml.mathml import MathReader

_RESERVED = {*RESERVED, "in"}


@dataclass
class Quantity:
    start: Expr | None
    description: str = ""
    is_species: bool = False
    rule: Expr | None = None
    rate: Expr | None = None


def plain_words(text: str) -> str:
    """Free text that stays one description or title."""
    return " ".join("".join(c if c.isprintable() and c not in '#"“”„‟″«»' else " " for c in text).split())


def _described(element: Any) -> str:
    name = plain_words(element.getName())
    return "" if name.replace(" ", "_") == element.getId() else name


def _value(is_set: bool, number: float) -> Expr | None:
    return exact(number) if is_set and math.isfinite(number) else None


def _initial_value(species: Any, size: Expr, is_amount: bool) -> Expr | None:
    if (amount := _value(species.isSetInitialAmount(), species.getInitialAmount())) is not None:
        return amount if is_amount else amount / size
    if (density := _value(species.isSetInitialConcentration(), species.getInitialConcentration())) is not None:
        return density * size if is_amount else density
    return None


def _named_references(model: Any) -> list[Any]:
    """The reactants and products whose stoichiometry has an identifier."""
    sides = [side for r in model.getListOfReactions() for side in (r.getListOfReactants(), r.getListOfProducts())]
    return [reference for side in sides for reference in side if reference.isSetId()]


def _names(formula: Any, name: str) -> bool:
    stack = [formula]
    while stack and (node := stack.pop()).getName() != name:
        stack += map(node.getChild, range(node.getNumChildren()))
    return bool(node.getName() == name)


def _identifiers(model: Any, references: list[Any]) -> list[str]:
    elements = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
    ids = [each.getId() for each in (*elements, *references, *model.getListOfReactions())]
    if twice := [name for name, count in Counter(ids).items() if count > 1]:
        raise Unsupported(f"the identifier '{twice[0]}' for two things", "Rename one.")
    return ids


class Quantities:
    """A species has the meaning that it has in the file's mathematics: a concentration, unless it is only an amount."""

    def __init__(self, model: Any, reserved: Iterable[str] = ()) -> None:
        self._model, fixed = model, {*_RESERVED, *reserved}
        self._references = _named_references(model)
        ids = _identifiers(model, self._references)
        self._taken = {*ids, *fixed}
        self.names = {name: self.fresh(name) if name in fixed else name for name in ids}
        self._read_assignments()
        self.meanings = {name: symbol(own) for name, own in self.names.items()}
        # A vessel of size 1 would only clutter every rate.
        self.meanings |= {c.getId(): ONE for c in model.getListOfCompartments() if self._is_unit(c)}
        self.math = MathReader(model, self.meanings)
        self.all: dict[str, Quantity] = {}
        self.amounts: dict[str, tuple[str, Expr]] = {}
        """For a concentration in a vessel that changes size: the amount that stands for it, and the size."""
        self.reactions: list[Reaction] = []
        self._collect()
        self.flows = [flow for reaction in model.getListOfReactions() for flow in self._flows(reaction)]

    def _read_assignments(self) -> None:
        model = self._model
        self.assigned = {a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()}
        self._starts = {each.getSymbol(): each for each in model.getListOfInitialAssignments() if each.isSetMath()}
        self._rules = {each.getVariable(): each for each in model.getListOfRules() if each.isSetMath()}
        if unknown := (self._starts.keys() | self._rules.keys() | self.assigned) - self.names.keys():
            raise Unsupported(f"an assignment to '{min(unknown)}', which it does not define", "Define it.")

    def fresh(self, wish: str) -> str:
        while wish in self._taken:
            wish += "_"
        self._taken.add(wish)
        return wish

    def _changes(self, name: str) -> bool:
        return name in self._rules or name in self.assigned

    def _is_unit(self, vessel: Any) -> bool:
        plain = not self._changes(vessel.getId()) and vessel.getId() not in self._starts
        if vessel.isSetSize():
            return bool(plain and vessel.getSize() == 1)
        return plain and (vessel.getSpatialDimensionsAsDouble() == 0 or self._needs_no_size(vessel))

    def _needs_no_size(self, vessel: Any) -> bool:
        """Whether it holds only amounts, and no formula names it."""
        held = [each for each in self._model.getListOfSpecies() if each.getCompartment() == vessel.getId()]
        formulas = (each.getMath() for each in self._model.getListOfAllElements() if hasattr(each, "getMath"))
        are_amounts = all(each.getHasOnlySubstanceUnits() and not each.isSetInitialConcentration() for each in held)
        return are_amounts and not any(_names(formula, vessel.getId()) for formula in formulas if formula is not None)

    def _add(self, element: Any, start: Expr | None, is_species: bool = False) -> Quantity:
        name = element.getId()
        quantity = Quantity(start, _described(element), is_species)
        if name in self._starts:
            quantity.start = self.math(self._starts[name].getMath())
        if rule := self._rules.get(name):
            setattr(quantity, "rate" if rule.isRate() else "rule", self.math(rule.getMath()))
        self.all[self.names[name]] = quantity
        return quantity

    def _collect(self) -> None:
        for species in self._model.getListOfSpecies():
            self._add_species(species)
        for vessel in self._model.getListOfCompartments():
            if not self._is_unit(vessel):
                self._add(vessel, _value(vessel.isSetSize(), vessel.getSize()))
        for parameter in self._model.getListOfParameters():
            self._add(parameter, _value(parameter.isSetValue(), parameter.getValue()))
        for reference in self._references:
            self._add(reference, self._stoichiometry(reference))

    def _size(self, species: Any) -> Expr:
        if species.getCompartment() not in self.meanings:
            raise Unsupported(f"the species '{species.getId()}' without a compartment", "Give it one.")
        return self.meanings[species.getCompartment()]

    def _is_amount(self, species: Any) -> bool:
        vessel = self._model.getCompartment(species.getCompartment())
        return bool(species.getHasOnlySubstanceUnits() or (vessel and vessel.getSpatialDimensionsAsDouble() == 0))

    def _add_species(self, species: Any) -> None:
        name, size, is_amount = self.names[species.getId()], self._size(species), self._is_amount(species)
        quantity = self._add(species, _initial_value(species, size, is_amount), is_species=True)
        if size == 1:
            return
        other = self.fresh(f"{name}_{'concentration' if is_amount else 'amount'}")
        ruled = species.getId() in self._rules
        if quantity.rate is not None and not is_amount and species.getCompartment() in self.assigned:
            raise Unsupported(f"an event that resizes the compartment of '{name}', which has a rate rule")
        if is_amount or ruled or not self._changes(species.getCompartment()):
            self.all[other] = Quantity(None, rule=symbol(name) / size if is_amount else symbol(name) * size)
        else:
            self.all[other] = replace(quantity, start=None if quantity.start is None else quantity.start * size)
            self.all[name] = Quantity(None, quantity.description, rule=symbol(other) / size)
            self.amounts[name] = (other, size)

    def _stoichiometry(self, reference: Any) -> Expr | None:
        if reference.isSetStoichiometryMath():
            return self.math(reference.getStoichiometryMath().getMath())
        return _value(True, reference.getStoichiometry() / reference.getDenominator())

    def _rate(self, reaction: Any) -> Expr:
        law, local = reaction.getKineticLaw(), {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            name = self.fresh(f"{reaction.getId()}_{parameter.getId()}")
            self.all[name] = Quantity(_value(parameter.isSetValue(), parameter.getValue()), _described(parameter))
            local[parameter.getId()] = symbol(name)
        return self.math(law.getMath(), local)

    def _changes_by(self, reaction: Any) -> dict[str, Expr]:
        """How much each species changes for one unit of the reaction."""
        changes: dict[str, Expr] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                species, count = self._participant(reference, reaction)
                if not (species.getBoundaryCondition() or species.getConstant()):
                    name, change = self._change(species, sign * count)
                    changes[name] = changes.get(name, 0) + change
        return {name: change for name, change in changes.items() if change != 0}

    def _participant(self, reference: Any, reaction: Any) -> tuple[Any, Expr]:
        species = self._model.getSpecies(reference.getSpecies())
        is_named = reference.isSetId() and not reference.isSetStoichiometryMath()
        count = self.meanings[reference.getId()] if is_named else self._stoichiometry(reference)
        if species is None or count is None:
            raise Unsupported(f"a reaction with an undefined species or stoichiometry ('{reaction.getId()}')")
        return species, count

    def _change(self, species: Any, count: Expr) -> tuple[str, Expr]:
        """The quantity that stands for a species, and what `count` more of the species adds to it."""
        if species.getId() in self._rules:
            raise Unsupported(f"both a rule and a reaction for '{species.getId()}'", "Keep one of the two.")
        amount = count * self.meanings.get(species.getConversionFactor() or self._model.getConversionFactor(), ONE)
        name = self.names[species.getId()]
        if name in self.amounts:
            return self.amounts[name][0], amount
        return name, amount if self._is_amount(species) else amount / self._size(species)

    def _flows(self, reaction: Any) -> Iterator[Flow]:
        rate, changes, words = self._rate(reaction), self._changes_by(reaction), _described(reaction)
        self.all[self.names[reaction.getId()]] = Quantity(None, words, rule=rate)
        self.reactions.append(Reaction(reaction.getId(), tuple(changes.items()), rate))
        for source in [name for name, change in changes.items() if change.could_extract_minus_sign()]:
            loss = -changes.pop(source)
            target = next((name for name, change in changes.items() if change == loss), None)
            changes.pop(target or "", None)
            yield Flow(source, target, sympy.Mul(loss, rate), words)
        yield from (Flow(None, target, gain * rate, words) for target, gain in changes.items())

    def formulas(self) -> list[Expr]:
        return [e for each in self.all.values() for e in (each.start, each.rule, each.rate) if e is not None]

    def reaction_names(self) -> set[str]:
        return {self.names[reaction.getId()] for reaction in self._model.getListOfReactions()}
