"""A model and its measures as a `Process`, with where each answer is to be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy

from epidyn._chance.process import Method, Process, Tally
from epidyn._chance.requirements import counted_start
from epidyn._chance.tallies import Tallies
from epidyn._chance.transitions import transitions_of
from epidyn._chance.white_noise import WhiteNoise, without_imaginary_roots
from epidyn._errors import InputError
from epidyn._infection.inference import Infection
from epidyn._measures.definitions import INFECTIONS, Measure, is_computed_rt, quantity, read_measures, usual_measures
from epidyn._model.expressions import ZERO, Expr, initial_name, symbol
from epidyn._model.groups.indices import split_member
from epidyn._model.groups.written import written_out
from epidyn._model.model import Model, output_names
from epidyn._solve.form.system import lower

EXTINCTION_TIME, FINAL_SIZE = Measure("extinction-time"), Measure("total", INFECTIONS)


@dataclass(frozen=True)
class Plan:
    """The process's outputs are the `names`, then the `ends`, then the number of infected."""

    process: Process
    names: tuple[str, ...]
    counts: tuple[int, ...]
    """The places among the names of the counts, which the process gives as running totals."""
    ends: tuple[Measure, ...]
    peaks: tuple[str, ...]
    infections: Expr | None
    """The rate of new infections."""


def measures_for(
    model: Model, texts: Sequence[str] | str | None, infection: Infection | None, can_die_out: bool
) -> tuple[Measure, ...]:
    if not texts:
        usual = [each for each in usual_measures(model, with_total=True) if each.of and each.kind != "total"]
        return (FINAL_SIZE, *usual, *[EXTINCTION_TIME] * can_die_out) if infection else tuple(usual)
    return tuple(
        dict.fromkeys(_measure(model, text, infection) for text in ([texts] if isinstance(texts, str) else texts))
    )


def _measure(model: Model, text: str, infection: Infection | None) -> Measure:
    usual = "Use peak:X, peak-time:X, final:X, total:X or extinction-time. The final size is total:new-infections."
    if str(text).strip().lower() == EXTINCTION_TIME.kind:
        if infection is None:
            raise InputError("No infection was found to die out.", "Name its compartments, as in 'infected: E, I'.")
        return EXTINCTION_TIME
    if ":" not in str(text) or is_computed_rt(model, (measure := read_measures(model, text)[0]).of):
        raise InputError(f"'{text}' is not a measure of a stochastic run.", usual)
    return measure


def plan_for(model: Model, method: Method, measures: Sequence[Measure], infection: Infection | None) -> Plan:
    is_ito = method == Method.DIFFUSION and bool(model.wiener)
    # Whether an outbreak is major is told from these two.
    measures = list(dict.fromkeys([*measures, *([FINAL_SIZE, EXTINCTION_TIME] if infection and not is_ito else [])]))
    expand, names = model.equations.expand, tuple(output_names(model))
    rates = {each.of: expand(written_out(quantity(model, each.of))) for each in measures if each.of}
    totals = {count.name: expand(count.expression) for count in model.counts}
    ends = {each: rates[each.of] for each in measures if each.kind == "final"}
    for each in (each for each in measures if each.kind == "total"):
        row = each.of if each.of in totals else str(each)
        totals[row], ends[each] = rates[each.of], symbol(row)
    peaks = tuple(dict.fromkeys(each.of for each in measures if each.kind.startswith("peak")))
    infected = _infected_rows(model, infection)
    outputs = (*map(expand, map(symbol, names)), *ends.values(), sympy.Add(*(symbol(model.names[k]) for k in infected)))

    process = _ito_process(model, totals, infected) if is_ito else _chain_process(model, totals, method)
    process = replace(process, infected=infected, peaks=tuple(map(rates.get, peaks)), outputs=outputs)
    process = replace(process, notes_extinction=EXTINCTION_TIME in measures)
    counts = tuple(names.index(count.name) for count in model.counts)
    return Plan(process, names, counts, tuple(ends), peaks, rates.get(INFECTIONS))


def _infected_rows(model: Model, infection: Infection | None) -> tuple[int, ...]:
    """The infection of a grouped model may name whole families."""
    named = set(infection.infected if infection else ())
    return tuple(row for row, name in enumerate(model.names) if name in named or split_member(name)[0] in named)


def _bare_process(model: Model, start: Sequence[float], totals: Sequence[str]) -> Process:
    values, switched = model.equations.constant_values(), model.equations.switched
    return Process(
        rows=(*model.names, *switched, *totals),
        compartments=len(model.names),
        start=(*start, *(values[name] for name in switched), *[0.0] * len(totals)),
        values=values,
        jumps=lower(model, (), {}).jumps,
    )


def _chain_process(model: Model, totals: dict[str, Expr], method: Method) -> Process:
    process, transitions = _bare_process(model, counted_start(model, method), list(totals)), transitions_of(model)
    tallies, counted = {}, Tallies(transitions, model.names) if totals else None
    events = {FINAL_SIZE.of, *(count.name for count in model.counts)}
    for name, rate in totals.items():
        # The total of a compartment or a named expression is its integral.
        is_of_jumps = counted and name.removeprefix("total:") in events
        tallies[process.rows.index(name)] = counted.of(rate) if counted and is_of_jumps else Tally({}, rate)
    return replace(process, transitions=transitions, tallies=tallies)


def _ito_process(model: Model, totals: dict[str, Expr], infected: Sequence[int]) -> Process:
    values, noise = model.equations.constant_values(), WhiteNoise(model)
    process = _bare_process(model, [values[initial_name(name)] for name in model.names], list(totals))
    noisy = {**noise.model.equations.written, **{count.name: count.expression for count in noise.model.counts}}
    noisy |= {name: symbol(name.removeprefix("total:")) for name in totals if name not in noisy}
    by_name = {name: noise.coefficients(expression) for name, expression in noisy.items()}
    if (name := str(FINAL_SIZE)) in totals:
        by_noise = zip(*(by_name[model.names[row]] for row in infected), strict=True)
        by_name[name] = [_in_new_infections(model, totals[name], sympy.Add(*parts)) for parts in by_noise]
    number = {name: row for row, name in enumerate(process.rows)}
    noises = (
        {number[name]: without_imaginary_roots(parts[k]) for name, parts in by_name.items() if parts[k] != 0}
        for k in range(len(noise.names))
    )
    drift = {number[name]: rate for name, rate in (model.equations.rates | totals).items()}
    return replace(process, drift=drift, noises=tuple(filter(None, noises)))


def _in_new_infections(model: Model, infections: Expr, coefficient: Expr) -> Expr:
    """The part of a noise on the infected that is noise in transmission: it has the same products of compartments."""
    terms = Tallies((), model.names).terms
    shapes, own = terms(infections).keys(), terms(coefficient)
    shared = {shape: part for shape, part in own.items() if shape in shapes}
    is_by_contact = not all(shape.is_Symbol for shape in shared)
    return sympy.Add(*(part * shape for shape, part in shared.items())) if is_by_contact else ZERO
