"""R0 and the equilibria: their numbers while a slider moves, and the whole analysis once it rests."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epidyn._analysis.analyze import analyze, at_rest
from epidyn._analysis.by_groups import equilibria_of
from epidyn._analysis.results import Analysis, Equilibrium
from epidyn._dynamics.field import Field
from epidyn._dynamics.notices import proviso
from epidyn._dynamics.region import region_of
from epidyn._equilibria.disease_free import DiseaseFree, find_disease_free
from epidyn._equilibria.search import SteadyState, find_equilibria, local_stability, titles
from epidyn._explore.tasks.following import Snapshot, followed
from epidyn._explore.tasks.question import Part, Question, finite, messages
from epidyn._infection.inference import Infection, find_infection
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.outline import outline_of
from epidyn._model.model import Model, per_model, require_values
from epidyn._present.document import Block, Equations, Paragraph
from epidyn._present.typesetting import R0, Typesetter
from epidyn._present.views import final_size, seasons, strains
from epidyn._r0.grouped import GroupedR0, is_for_numbers
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import reproduction_number
from epidyn._sparse.bordered import OutOfReach
from epidyn._stability.local import Stability

_LONGEST_FORMULA = 240


@dataclass
class _Memory:
    last: Snapshot | None = None


@per_model
def _memory(_: Model) -> _Memory:
    """One for each text."""
    return _Memory()


def threshold(question: Question) -> Iterator[Part]:
    """While a slider moves the last answer is followed, if it can be. The page asks again when the slider rests."""
    require_values(model := question.model)
    if is_for_numbers(model):
        yield from _by_groups(model)
        return
    memory = _memory(question.as_written)
    if question.fields.get("isMoving") and memory.last and (near := followed(memory.last, model)):
        memory.last = near
        yield {
            "r0": _r0(model, near.r0, "", near.infection.infected),
            "equilibria": _equilibria(model, near.states, near.stabilities, is_complete=False),
            "isProvisional": True,
        }
    else:
        memory.last = yield from _searched(model)


def _by_groups(model: Model) -> Iterator[Part]:
    """R0 goes ahead, and the elasticities and matrices of `analyze` are left out."""
    if not outline_of(model).equations.lags:
        with contextlib.suppress(OutOfReach, np.linalg.LinAlgError):
            found = GroupedR0(model)
            infected = [model.names[place] for place in found.infection.places]
            yield {"r0": _r0(model, found.generations.value, "", infected)}
            states = equilibria_of(found)
            yield {"equilibria": _equilibria(model, states, _judged(states), is_complete=False)}
            return
    yield _numbers(at_rest(model))


def _judged(states: Sequence[Equilibrium]) -> list[Stability]:
    return [Stability(each.stability, each.reason) for each in states]


def _searched(model: Model) -> Generator[Part, None, Snapshot]:
    """By the steps of `analyze`, less its formulas."""
    infection = find_infection(Field(model))
    disease_free = None if infection.obstacle else find_disease_free(infection)
    r0, reason = _radius(infection, disease_free)
    yield {"r0": _r0(model, r0, reason, infection.infected)}
    states, doubts = find_equilibria(infection, disease_free)
    stabilities = [local_stability(infection, each.state) for each in states]
    yield {"equilibria": _equilibria(model, states, stabilities, is_complete=not doubts)}
    return Snapshot(infection, region_of(infection.field), r0, states, stabilities)


def findings(question: Question) -> Iterator[Part]:
    from epidyn._present import html

    found = analyze(question.model)
    yield _numbers(found) | {"findings": html.fragment(_beyond_numbers(found)), "warnings": messages(found.warnings)}


def _radius(infection: Infection, disease_free: DiseaseFree | None) -> tuple[float | None, str]:
    if disease_free is None:
        return None, reproduction_number(infection, None, None).reason
    try:
        return next_generation(infection, disease_free.state).value, ""
    except NoReproductionNumber as reason:
        return None, str(reason)


def _numbers(found: Analysis) -> Part:
    return {
        "r0": _r0(found.model, found.r0.value, found.r0.reason, found.infected),
        "equilibria": _equilibria(found.model, found.equilibria, _judged(found.equilibria), found.equilibria_complete),
    }


def _r0(model: Model, value: float | None, reason: str, infected: Sequence[str]) -> Part:
    opening = proviso(model, "The")
    return {
        "value": finite(value),
        "reason": reason,
        "proviso": "" if opening == "The" else opening.removesuffix(", the").replace("held still", "of t = 0"),
        "infected": list(dict.fromkeys(split_member(name)[0] for name in infected)),
    }


def _equilibria(
    model: Model, found: Sequence[Equilibrium | SteadyState], judged: Sequence[Stability], is_complete: bool
) -> Part:
    families: dict[str, list[str]] = {}
    for name in model.names:
        families.setdefault(split_member(name)[0], []).append(name)
    return {
        "names": list(families),
        "areTotals": len(families) < len(model.names),
        "isComplete": is_complete,
        "states": [
            {
                "title": title,
                "values": [_total(each.state, members) for members in families.values()],
                "stability": stability.verdict,
                "reason": stability.reason,
            }
            for title, each, stability in zip(titles(found, noun=""), found, judged, strict=True)
        ],
    }


def _total(state: Mapping[str, float], members: list[str]) -> float | None:
    """None for a running total that keeps growing."""
    return finite(sum(map(state.__getitem__, members))) if state.keys() >= set(members) else None


def _beyond_numbers(found: Analysis) -> Iterator[Block]:
    math, expression = Typesetter(found.model), found.r0.expression
    if expression is not None and len(math(expression).plain) <= _LONGEST_FORMULA:
        yield Equations([math.equation(R0, expression)])
    yield from map(Paragraph, (*seasons.findings(found), *strains.findings(found), *final_size.findings(found)))
