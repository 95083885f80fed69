"""The proof that an equilibrium attracts every positive solution."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import ONE, symbol
from epidyn._proof.checker.absent import WithAbsent
from epidyn._proof.checker.compound import Compound
from epidyn._proof.checker.convergence import Attracted, Convergence, needs_persistence
from epidyn._proof.checker.monotone import Monotone
from epidyn._proof.checker.planar import Dulac
from epidyn._proof.checker.quadratic import Quadratic
from epidyn._proof.checker.reduction import eliminated
from epidyn._proof.checker.squares import Squares
from epidyn._proof.checker.volterra import Derivation, Volterra
from epidyn._proof.questions import Question
from epidyn._proof.search.structure import gathered
from epidyn._proof.writing import geometric, lyapunov, squares
from epidyn._proof.writing.lines import PARAGRAPH, Line, Relation, Source, display, sentence
from epidyn._proof.writing.reduction import reduction, rest_follow


def convergence(question: Question, certificate: Convergence, found: Attracted) -> Iterator[Line]:
    yield from reduction(question, certificate.reduction, certificate.bounding)
    if found.persistent:
        yield from _persistence(certificate, found)
    yield from _attraction(question, certificate, found)
    yield PARAGRAPH
    yield from rest_follow(found.following)


def _attraction(question: Question, certificate: Convergence, found: Attracted) -> Iterator[Line]:
    attraction, setting = certificate.attraction, question.setting
    system = eliminated(found.system, certificate.eliminated).part(attraction.settled)
    if certificate.eliminated:
        yield sentence("By the totals, {} can be left out, which leaves", list(map(symbol, certificate.eliminated)))
        yield display(
            *(Relation(symbol(name), "=", gathered(system, rate), True) for name, rate in system.rates.items())
        )
    derivation = found.derivation or Derivation({})
    match attraction:
        case Volterra():
            yield from lyapunov.volterra(setting, system, attraction, derivation)
        case WithAbsent():
            yield from lyapunov.with_absent(setting, system, attraction, derivation)
        case Quadratic():
            yield from lyapunov.quadratic(setting, system, attraction)
        case Monotone():
            yield from geometric.monotone(setting, system)
        case Dulac():
            yield from geometric.dulac(setting, system, attraction)
        case Compound():
            yield from geometric.compound(setting, system, attraction)
        case Squares():
            yield from squares.squares(setting, system, attraction)


def _persistence(certificate: Convergence, found: Attracted) -> Iterator[Line]:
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
    if certificate.reduction.is_limit:
        yield sentence(
            "By the same instability no positive solution of the model itself tends to the disease-free state, so its "
            "limit set holds a point with infection."
        )
    yield PARAGRAPH
