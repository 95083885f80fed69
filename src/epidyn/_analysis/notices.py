"""What a reader must know about how an analysis was reached."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from epidyn._dynamics.conservation import holds_for_all_values
from epidyn._dynamics.field import Field
from epidyn._equilibria.disease_free import DiseaseFree, numbers
from epidyn._equilibria.search import SteadyState
from epidyn._errors import listing
from epidyn._infection.inference import Infection
from epidyn._language.notation import notation_for
from epidyn._r0.next_generation import NoReproductionNumber, next_generation
from epidyn._results import Notice


def infection_notices(infection: Infection) -> Iterator[Notice]:
    if len(infection.groups) > 1 and not infection.field.model.infected:
        names = infection.field.names
        groups = listing("(" + ", ".join(name for name in names if name in group) + ")" for group in infection.groups)
        yield Notice(
            "several-infections",
            f"{groups} each spread on their own, and R0 is the largest of their numbers. "
            "If one of them is not an infection, add an 'infected:' line without it.",
        )


def disease_free_notices(infection: Infection, disease_free: DiseaseFree) -> Iterator[Notice]:
    field, balance = infection.field, disease_free.balance
    if balance is None:
        yield Notice(
            "no-disease-free-equilibrium",
            "Without infection the population does not come to rest. "
            "R0 is taken at the initial state, with the infected returned to the susceptible.",
        )
        return
    if balance.laws:
        yield Notice(
            "continuum",
            "The disease-free states form a continuum. The one shown keeps the initial total, "
            "with those who have been infected returned to the susceptible.",
        )
    for law in balance.laws:
        if not holds_for_all_values(field, law, balance.rates):
            total = notation_for(field.model)(law.total)
            message = f"Without infection {total} is constant only at these very values, and the formulas assume that."
            yield Notice("balanced-values", message)
    if not disease_free.attracts:
        message = "The disease-free state is unstable even without infection, so R0 need not decide invasion."
        yield Notice("unstable-without-infection", message)
    start = numbers(infection, disease_free.start)
    if drained := [name for name in infection.donors if start[name] and not disease_free.state.get(name)]:
        with contextlib.suppress(NoReproductionNumber):
            yield Notice(
                "no-susceptibles",
                f"Nothing refills {listing(drained)}, so the disease-free state has none. At the initial state, "
                f"before anyone is infected, the reproduction number is {next_generation(infection, start).value:.6g}.",
            )


def equilibrium_notices(field: Field, steady_states: list[SteadyState], doubts: list[str]) -> Iterator[Notice]:
    if growing := [name for name in field.names if any(name not in steady.state for steady in steady_states)]:
        message = (
            f"No rate depends on {listing(growing)}. A running total is left out of a state in which it still grows."
        )
        yield Notice("running-total", message)
    if doubts:
        opening = "Some equilibria were found numerically, and there may be more"
        if all(steady.exact for steady in steady_states):
            opening = "There may be more equilibria"
        yield Notice("numerical", f"{opening} than those listed: {'; '.join(doubts)}.")
