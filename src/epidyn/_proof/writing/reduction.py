"""The opening and the close of a global proof: the simpler equations, and the compartments that follow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from epidyn._model.expressions import symbol
from epidyn._proof.checker.bounds import Step
from epidyn._proof.checker.following import Following
from epidyn._proof.checker.reduction import Reduction
from epidyn._proof.checker.system import Settling
from epidyn._proof.questions import Question
from epidyn._proof.search.structure import gathered
from epidyn._proof.writing import bounds
from epidyn._proof.writing.lines import PARAGRAPH, Line, Relation, Source, display, sentence

_SETTLING = {
    Settling.LINEAR: "obeys a stable linear equation",
    Settling.LOGISTIC: "has a growth per head that falls",
}


def reduction(question: Question, found: Reduction, bounding: Sequence[Step]) -> Iterator[Line]:
    system = question.system
    for name, margin in found.complements.items():
        yield sentence("Write {}, which is not negative in the region.", Relation(symbol(name), "=", margin))
    for total in (total for total in found.totals if found.complements.keys().isdisjoint(total.members)):
        if total.settling is Settling.CONSERVED:
            yield sentence("The total {} is constant.", Relation(total.sum, "=", total.value))
        else:
            yield sentence(f"The total {{}} {_SETTLING[total.settling]}, and so tends to {{}}.", total.sum, total.value)
    if found.vanished:
        yield from bounds.steps(question.setting, system, bounding)
    if found.is_limit:
        yield sentence(
            "Solutions are bounded, so the limit set of each is a chain transitive set {} of the limit system {}",
            Source.HIRSCH,
            Source.THIEME,
        )
        rows = [Relation(symbol(name), "=", gathered(system, rate), True) for name, rate in found.rates.items()]
        yield display(*rows[: bounds.MOST_LINES])
        yield sentence(
            "Such a set that meets the basin of a stable equilibrium is that equilibrium. So we treat this system."
        )
    yield PARAGRAPH


def rest_follow(following: Following) -> Iterator[Line]:
    if following.logistic:
        yield sentence(
            "In the limit, {} obeys an equation of its own whose growth per head falls. What else it loses fades in "
            "proportion to itself, so it tends to its positive equilibrium.",
            list(map(symbol, following.logistic)),
        )
    if following.linear:
        yield sentence(
            "What is then left for {} is a stable linear system, driven by terms that converge, so it converges too.",
            list(map(symbol, following.linear)),
        )
