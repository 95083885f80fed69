"""The proof that the endemic state attracts every positive solution."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import ONE, symbol
from epidyn._proof.checker.endemic import Attracted, Endemic, needs_persistence
from epidyn._proof.checker.reduction import eliminated
from epidyn._proof.checker.volterra import Volterra
from epidyn._proof.questions import Question
from epidyn._proof.writing import lyapunov
from epidyn._proof.writing.lines import PARAGRAPH, Line, Relation, Source, sentence
from epidyn._proof.writing.reduction import reduction, rest_follow


def endemic(question: Question, certificate: Endemic, found: Attracted) -> Iterator[Line]:
    yield from reduction(question, certificate.reduction, certificate.bounding)
    if found.persistent:
        yield from _persistence(certificate, found)
    yield from _attraction(question, certificate, found)
    yield PARAGRAPH
    yield from rest_follow(found.following)


def _attraction(question: Question, certificate: Endemic, found: Attracted) -> Iterator[Line]:
    attraction, setting = certificate.attraction, question.setting
    system = eliminated(found.system, certificate.eliminated).part(attraction.settled)
    if isinstance(attraction, Volterra):
        assert found.derivation is not None
        return lyapunov.volterra(setting, system, attraction, found.derivation)
    return lyapunov.quadratic(setting, system, attraction)


def _persistence(certificate: Endemic, found: Attracted) -> Iterator[Line]:
    if not needs_persistence(certificate) and (found.system.lags or found.system.fractional):
        yield sentence(
            "The equilibria are those of the ordinary equations, with no lag and order 1. Consider those first."
        )
    yield sentence("Solutions enter a bounded region, and without infection they tend to the disease-free state.")
    for host in found.persistent.hosts if found.persistent else ():
        yield sentence("Without {} everything dies out, and a small {} then grows.", symbol(host), symbol(host))
    yield sentence(
        "With {} the linear system of the infected is irreducible and unstable there {}. So the infection is uniformly "
        "persistent, and there is an equilibrium with infection {}. It leaves no compartment empty.",
        Relation(COMPUTED_R0, ">", ONE),
        Source.VAN_DEN_DRIESSCHE,
        Source.ZHAO,
    )
    yield PARAGRAPH
