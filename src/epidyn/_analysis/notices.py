"""What a reader must know about how an analysis was reached."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

from epidyn._algebra.budget import GaveUp
from epidyn._dynamics.conservation import Law, holds_for_all_values, law_equation
from epidyn._dynamics.field import Field
from epidyn._dynamics.region import region_of
from epidyn._dynamics.slopes import inward_directions
from epidyn._equilibria.disease_free import DiseaseFree, numbers
from epidyn._equilibria.search import SteadyState
from epidyn._errors import listing
from epidyn._infection.groups import Group
from epidyn._infection.inference import Infection
from epidyn._infection.splits import SplitKind
from epidyn._language.notation import notation_for
from epidyn._model.expressions import ONE
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._r0.number import ReproductionNumber
from epidyn._results import Notice

_FAR, _VERY_FAR = 1.5, 10


CONTINUUM = Notice(
    "continuum",
    "The disease-free states form a continuum. The one shown keeps the initial total, "
    "with those who have been infected returned to the susceptible.",
)
UNSTABLE_WITHOUT_INFECTION = Notice(
    "unstable-without-infection",
    "The disease-free state is unstable even without infection, so R0 need not decide invasion.",
)


def infection_notices(infection: Infection) -> Iterator[Notice]:
    yield from choice_notices(infection)
    yield from _stage_notices(infection)
    field = infection.field
    if not region_of(field).holds(field.values | numbers(infection, field.initial)):
        yield Notice("outside-region", "The initial state is outside the model's region.")


def choice_notices(infection: Infection) -> Iterator[Notice]:
    """On what was taken for the infection."""
    field = infection.field
    if len(infection.groups) > 1 and not field.model.infected:
        yield Notice(
            "several-infections",
            f"{_listed(field, infection.groups)} each spread on their own, and R0 is the largest of their numbers. "
            "If one of them is not an infection, add an 'infected:' line without it.",
        )
    if infection.passed_over:
        yield Notice(
            "infection-assumed",
            f"The infection is taken to be {_listed(field, infection.groups)}, and not "
            f"{_listed(field, infection.passed_over)}, which can grow in a like way, as a host or a predator does. "
            "Add an 'infected:' line to say which is meant.",
        )
    if not infection.by_contact:
        yield Notice(
            "no-contact",
            f"No contact with a susceptible class was found. {_listed(field, infection.groups)} is taken for the "
            "infection since it breeds, and its breeding for the new infections. An 'infected:' line overrides that.",
        )


def _listed(field: Field, groups: Iterable[Group]) -> str:
    return listing("(" + ", ".join(name for name in field.names if name in group) + ")" for group in groups)


def _stage_notices(infection: Infection) -> Iterator[Notice]:
    """A stage that only its lagged inflow empties keeps for ever whoever the history does not account for."""
    field = infection.field
    for name in infection.infected:
        if name not in field.stages or not field.stages[name].is_sealed or field.constant(field.order) < 1:
            continue
        with contextlib.suppress(GaveUp):
            at_rest = law_equation(field, Law({name: ONE}, name), field.initial, field.history, field.emptier(()))
            emptied = field.emptier(infection.infected)(at_rest)
            excess, start = -float(field.at(field.typical)(emptied)), float(field.constant(field.initial[name]))
            if abs(excess) > 1e-6 * max(start, start - excess):
                yield Notice(
                    "history-mismatch",
                    f"{name} starts at {start:.6g}, but its history puts {start - excess:.6g} there. The difference "
                    f"of {excess:.6g} never leaves, whatever R0 is. Make {name}(0) and the history agree.",
                )


def r0_notices(infection: Infection, disease_free: DiseaseFree, r0: ReproductionNumber) -> Iterator[Notice]:
    field = infection.field
    for split in r0.other_splits:
        if split.kind is SplitKind.BIRTHS_AS_TRANSITIONS:
            terms = listing(notation_for(field.model)(rate) for _, rate in split.terms)
            yield Notice(
                "other-split",
                f"R0 counts {terms} as new infection. Counted as a transition, as many papers count infected births, "
                f"it gives R0 = {split.value:.10g}. Both are valid, and they pass 1 together.",
            )
    if len(inward_directions(field, disease_free.state)) > 1:
        yield Notice(
            "kink",
            "A min, max or if has no single slope at the disease-free state. "
            "F and V are those of the piece that a small outbreak moves onto.",
        )
    if not _drained(infection, disease_free) and r0.value:
        yield from _far_start(infection, disease_free, r0.value)


def _drained(infection: Infection, disease_free: DiseaseFree) -> list[str]:
    start = numbers(infection, disease_free.start)
    return [name for name in infection.donors if start[name] and not disease_free.state.get(name)]


def _far_start(infection: Infection, disease_free: DiseaseFree, r0: float) -> Iterator[Notice]:
    with contextlib.suppress(NoReproductionNumber):
        early = next_generation(infection, numbers(infection, disease_free.start)).value
        yield from far_start_notices(early, r0)


def far_start_notices(early: float, r0: float) -> Iterator[Notice]:
    low, high = sorted((early, r0))
    if high > low * (_FAR if low < 1 < high else _VERY_FAR):
        yield Notice(
            "far-from-disease-free",
            f"The run starts far from the disease-free state at which R0 = {r0:.6g} is taken. At the initial "
            f"state, before anyone is infected, the reproduction number is {early:.6g}.",
        )


def never_at_rest(is_sure: bool) -> Notice:
    return Notice(
        "no-disease-free-equilibrium",
        f"Without infection the population {'does not' if is_sure else 'was not found to'} come to rest. "
        "R0 is taken at the initial state, with the infected returned to the susceptible.",
    )


def disease_free_notices(infection: Infection, disease_free: DiseaseFree) -> Iterator[Notice]:
    field, balance = infection.field, disease_free.balance
    if balance is None:
        yield never_at_rest(is_sure=not disease_free.found.doubt)
        return
    if balance.laws:
        yield CONTINUUM
    for law in balance.laws:
        if not holds_for_all_values(field, law, balance.rates):
            total = notation_for(field.model)(law.total)
            message = f"Without infection {total} is constant only at these very values, and the formulas assume that."
            yield Notice("balanced-values", message)
    if not disease_free.attracts:
        yield UNSTABLE_WITHOUT_INFECTION
    start = numbers(infection, disease_free.start)
    if drained := _drained(infection, disease_free):
        with contextlib.suppress(NoReproductionNumber):
            yield Notice(
                "no-susceptibles",
                f"Nothing refills {listing(drained)}, so the disease-free state has none. At the initial state, "
                f"before anyone is infected, the reproduction number is {next_generation(infection, start).value:.6g}.",
            )


def running_total_notices(growing: list[str]) -> Iterator[Notice]:
    if growing:
        message = (
            f"No rate depends on {listing(growing)}. A running total is left out of a state in which it still grows."
        )
        yield Notice("running-total", message)


def equilibrium_notices(field: Field, steady_states: list[SteadyState], doubts: list[str]) -> Iterator[Notice]:
    yield from running_total_notices([n for n in field.names if any(n not in each.state for each in steady_states)])
    if doubts:
        opening = "Some equilibria were found numerically, and there may be more"
        if all(steady.exact for steady in steady_states):
            opening = "There may be more equilibria"
        yield Notice("numerical", f"{opening} than those listed: {'; '.join(doubts)}.")
