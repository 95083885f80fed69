"""Theorems that an equilibrium attracts every positive solution: from a search's candidates to a checked proof."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy

from epidyn._algebra.budget import GaveUp
from epidyn._model.expressions import Expr, symbol
from epidyn._proof import methods
from epidyn._proof.assumptions import above_zero
from epidyn._proof.certificates import certificate_text
from epidyn._proof.checker.absent import WithAbsent
from epidyn._proof.checker.convergence import (
    Attracted,
    Attraction,
    Convergence,
    absent_in,
    check_attraction,
    check_convergence,
    check_premise,
    needs_persistence,
    persisting_part,
)
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.reduction import eliminated
from epidyn._proof.checker.signs import Signs
from epidyn._proof.checker.squares import Squares
from epidyn._proof.checker.system import System, starred
from epidyn._proof.checker.well_posed import filled_from
from epidyn._proof.findings import Conclusion, Theorem
from epidyn._proof.questions import Question
from epidyn._proof.scope import Premise, Scope
from epidyn._proof.search import squares
from epidyn._proof.search.absent import absent_candidates
from epidyn._proof.search.barriers import short
from epidyn._proof.search.persistence import find_persistence
from epidyn._proof.search.reductions import Reduced, reduced_systems, without_vanishing
from epidyn._proof.writing import convergence as writing

State = Mapping[str, float]


@dataclass
class Search:
    """For the equilibrium at `state` of a model with these `values`; or, with no state, for any interior one."""

    state: State | None = None
    values: Mapping[Expr, Expr] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """For each method that was tried, why its last candidate failed."""

    def _empty(self, question: Question) -> list[str]:
        core = question.system.ancestors(question.infected)
        return [name for name in core if self.state is not None and not self.state[name]]

    def _state_in(self, reduced: Reduced) -> dict[str, float]:
        state = dict(self.state or {})
        numbers = {**self.values, **{symbol(name): value for name, value in state.items()}}
        return state | {name: float(margin.xreplace(numbers)) for name, margin in reduced[0].complements.items()}

    def classical(self, question: Question) -> Iterator[Theorem]:
        if not (empty := self._empty(question)):
            yield from self._by_methods(question, list(reduced_systems(question)))
            return
        yield from self._with_absent(question)
        if not question.setting.is_general:
            yield from self._by_methods(question, list(without_vanishing(question, empty)))

    def _by_methods(self, question: Question, reductions: list[Reduced]) -> Iterator[Theorem]:
        for method, reduced in itertools.product(methods.CLASSICAL, reductions):
            infected = tuple(name for name in question.infected if name in reduced[2].rates)
            for without, attraction in method.candidates(question.setting, reduced[2], infected):
                yield from self._checked(question, reduced, without, attraction)

    def _with_absent(self, question: Question) -> Iterator[Theorem]:
        for reduced in itertools.islice(reduced_systems(question), 1):
            core = reduced[2].part(reduced[2].ancestors(question.infected))
            for attraction in absent_candidates(question.setting, core, question.infected, self._state_in(reduced)):
                yield from self._checked(question, reduced, (), attraction)

    def by_squares(self, questions: Iterable[Question]) -> Iterator[Theorem]:
        """At the model's values, from the smallest program to the largest."""
        found = [trial for question in questions for trial in self._trials(question)]
        for question, reduced, without, trial in sorted(found, key=lambda each: each[-1].size):
            self.failures[methods.SQUARES] = "it found no function"
            if certificate := trial.certificate():
                yield from self._checked(question, reduced, without, certificate)

    def _trials(self, question: Question) -> Iterator[tuple[Question, Reduced, tuple[str, ...], squares.Trial]]:
        empty = self._empty(question)
        reductions = [each for each in reduced_systems(question) if not (empty and each[0].is_limit)]
        if empty and not set(empty) >= set(question.infected):
            reductions = [*without_vanishing(question, empty), *reductions]
        for reduced in reductions:
            infected = tuple(name for name in question.infected if name in reduced[2].rates)
            for without, core in methods.cores(reduced[2], infected):
                with self._noting(methods.SQUARES):
                    found = squares.trials(question.setting, core, self._state_in(reduced), infected)
                    yield from ((question, reduced, without, trial) for trial in found)

    def _checked(
        self, question: Question, reduced: Reduced, without: tuple[str, ...], attraction: Attraction
    ) -> Iterator[Theorem]:
        (reduction, bounding, system), name = reduced, methods.name_of(attraction)
        certificates: Iterable[Convergence] = ()
        with self._noting(name):
            if not isinstance(attraction, Squares):
                check_attraction(eliminated(system, without), attraction)
            certificates = _completed(
                question, system, Convergence(question.signed, reduction, bounding, attraction, without)
            )
        for certificate in certificates:
            with self._noting(name):
                yield self.theorem(question, certificate, self._state_in(reduced) if self.state else None)

    @contextlib.contextmanager
    def _noting(self, method: str) -> Iterator[None]:
        try:
            yield
        except (Rejected, GaveUp) as failure:
            self.failures[method] = str(failure)

    def theorem(self, question: Question, certificate: Convergence, state: State | None) -> Theorem:
        """With a `state`, the theorem's premise must be met there."""
        attraction = certificate.attraction
        found = check_convergence(question.system, certificate, r0_is_assumed=question.setting.is_general)
        if state and not (found.persistent or isinstance(attraction, Squares)):
            check_premise(found, attraction, self.values, {name: short(value, 15) for name, value in state.items()})
        is_free = set(question.infected) <= {*absent_in(attraction), *certificate.reduction.vanished}
        return Theorem(
            Conclusion.DISEASE_FREE_GLOBAL if is_free else Conclusion.ENDEMIC_GLOBAL,
            _scope(question, attraction, found, is_free),
            methods.idea_of(attraction),
            tuple(writing.convergence(question, certificate, found)),
            methods.name_of(attraction),
            certificate_text(certificate) if isinstance(attraction, Squares) else None,
        )


def _completed(question: Question, system: System, certificate: Convergence) -> Iterator[Convergence]:
    """With the proof that R0 > 1 gives the equilibrium, and then, if the argument allows, without it."""
    is_wanted = question.setting.is_general and not absent_in(certificate.attraction)
    if is_wanted or needs_persistence(certificate):
        with contextlib.suppress(Rejected, GaveUp):
            threshold = question.threshold_for(certificate.reduction)
            persistence = find_persistence(question.setting, persisting_part(system, certificate), threshold)
            yield replace(certificate, persistence=persistence)
    if not needs_persistence(certificate):
        yield certificate


def _scope(question: Question, attraction: Attraction, found: Attracted, is_free: bool) -> Scope:
    setting, kept = question.setting, question.system.rates
    if is_free:
        return setting.scope(None, (*found.starts, *_hosts_present(question.system, attraction)), kept)
    # A positive solution meets every condition that only asks a total to be positive.
    starts = [condition for condition in found.starts if condition.rhs != 0]
    if isinstance(attraction, WithAbsent) and setting.is_general:
        scope = setting.scope(Premise.BOUNDARY_EQUILIBRIUM, starts, kept)
        return replace(scope, at_equilibrium=_boundary_conditions(attraction, found.system))
    return setting.scope(Premise.R0_ABOVE_ONE if found.persistent else Premise.INTERIOR_EQUILIBRIUM, starts, kept)


def _hosts_present(system: System, attraction: Attraction) -> list[Expr]:
    """A compartment that nothing fills from outside reaches its level only if it starts positive."""
    exempt = {*absent_in(attraction), *filled_from(system, ())}
    return [symbol(name) > 0 for name in attraction.settled if name in system.rates and name not in exempt]


def _boundary_conditions(attraction: WithAbsent, system: System) -> tuple[Expr, ...]:
    """That the equilibrium lacks the absent compartments, and that they cannot invade it."""
    plain = {starred(name): symbol(name) for name in system.rates}
    zeros = (sympy.Eq(symbol(name), 0, evaluate=False) for name in attraction.weights)
    factors = (_open_factor(barrier, system.positive | plain.keys()) for barrier in attraction.barriers.values())
    return (*zeros, *(above_zero(factor.xreplace(plain)) for factor in factors))


def _open_factor(barrier: Expr, positive: Iterable[Expr]) -> Expr:
    """Without its factors that are plainly positive."""
    factors = sympy.Mul.make_args(sympy.factor(barrier))
    is_plain = Signs(positive).is_positive
    return sympy.expand(sympy.Mul(*(factor for factor in factors if not is_plain(factor))))
