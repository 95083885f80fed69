"""The proof that the infection dies out, and that the disease-free state attracts everything."""

from __future__ import annotations

from collections.abc import Iterator

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.expressions import ONE
from epidyn._proof.checker.bounds import Comparison
from epidyn._proof.checker.extinction import Extinction, Outcome
from epidyn._proof.questions import Question
from epidyn._proof.scope import Premise
from epidyn._proof.writing import bounds
from epidyn._proof.writing.lines import PARAGRAPH, Line, Relation, Source, sentence
from epidyn._proof.writing.reduction import reduction, rest_follow


def extinction(question: Question, certificate: Extinction, outcome: Outcome, settles: bool) -> Iterator[Line]:
    signed = outcome.system.part([*certificate.signed, *certificate.reduction.complements])
    yield from reduction(question, certificate.reduction, certificate.bounding)
    yield from bounds.steps(question.setting, signed, certificate.steps)
    by_threshold = any(isinstance(step, Comparison) and step.by_threshold for step in certificate.steps)
    if by_threshold and certificate.premise is not Premise.R0_BELOW_ONE:
        yield PARAGRAPH
        yield sentence(
            "At {} that matrix is irreducible, with zero as its rightmost eigenvalue. In the limit set of a solution "
            "the bounds hold exactly, so there the infected, weighted by the positive left eigenvector, never grow. "
            "They cannot stay level at a positive value, since the comparison is then strict at some time. So by "
            "LaSalle's argument {} they are zero in that set, and again die out.",
            Relation(COMPUTED_R0, "=", ONE),
            Source.LASALLE,
        )
    if settles:
        yield PARAGRAPH
        yield from rest_follow(outcome.following)
        yield sentence("So every solution tends to the disease-free state.")
