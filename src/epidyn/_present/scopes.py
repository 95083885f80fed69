"""Scopes, conditions and theorems in words."""

from __future__ import annotations

from epidyn._errors import listing
from epidyn._language.notation import Notation, condition_in
from epidyn._model.expressions import Expr
from epidyn._proof.findings import Conclusion, Theorem
from epidyn._proof.scope import Premise, Scope

R0_SIGNS = {Premise.R0_BELOW_ONE: "<", Premise.R0_AT_MOST_ONE: "<=", Premise.R0_ABOVE_ONE: ">"}
INTERIOR = "an equilibrium that is positive throughout"
BOUNDARY = "an equilibrium where {}, and that is otherwise positive"
CONCLUSIONS = {
    Conclusion.UNIQUE: "there is exactly one solution",
    Conclusion.NONNEGATIVE: "solutions stay non-negative",
    Conclusion.BOUNDED: "solutions are bounded",
    Conclusion.DISEASE_FREE_STABLE: "the disease-free state is stable",
    Conclusion.DISEASE_FREE_UNSTABLE: "the disease-free state is unstable",
    Conclusion.INFECTION_DIES_OUT: "the infection dies out",
    Conclusion.DISEASE_FREE_GLOBAL: "the disease-free state is globally stable",
    Conclusion.ENDEMIC_EXISTS: "there is an endemic state",
    Conclusion.ENDEMIC_GLOBAL: "the endemic state is globally stable",
}
_ALL = 10**6


def _texts(scope: Scope, conditions: tuple[Expr, ...]) -> list[str]:
    return [condition_in(Notation(scope.order), condition) for condition in conditions]


def _premise(scope: Scope) -> list[str]:
    if scope.premise is Premise.BOUNDARY_EQUILIBRIUM:
        return [BOUNDARY.format(listing(_texts(scope, scope.at_equilibrium), _ALL))]
    if scope.premise in R0_SIGNS:
        return [f"R0 {R0_SIGNS[scope.premise]} 1"]
    return [INTERIOR] if scope.premise else []


def condition_texts(scope: Scope) -> tuple[str, ...]:
    """What is said of an equilibrium is written as a claim would be."""
    premise = ["interior exists"] if scope.premise is Premise.INTERIOR_EQUILIBRIUM else _premise(scope)
    if scope.premise is Premise.BOUNDARY_EQUILIBRIUM:
        premise = [f"endemic {text}" for text in _texts(scope, scope.at_equilibrium)]
    return (*premise, *_texts(scope, (*scope.restrictions, *scope.presumed, *scope.region)))


def scope_text(scope: Scope) -> str:
    text = "all positive parameter values" if scope.is_general else "these values"
    if conditions := [*_premise(scope), *_texts(scope, (*scope.restrictions, *scope.presumed))]:
        text += f" with {listing(conditions, _ALL)}"
    if scope.region:
        text += f", from starts with {listing(_texts(scope, scope.region), _ALL)}"
    return text + left_out_text(scope.left_out)


def left_out_text(names: tuple[str, ...]) -> str:
    return f", with the running total{'s' * (len(names) > 1)} {listing(names, _ALL)} left out" if names else ""


def theorem_text(theorem: Theorem) -> str:
    return f"{CONCLUSIONS[theorem.conclusion].capitalize()} for {scope_text(theorem.scope)}."
