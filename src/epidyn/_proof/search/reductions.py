"""Looking for simpler equations: hidden compartments named, and totals replaced by the values that they settle at."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import sympy

from epidyn._model.expressions import ZERO, Expr, nodes, symbol
from epidyn._model.transfers import summed
from epidyn._proof.checker.bounds import Step
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.reduction import Reduction, check_reduction, check_totals
from epidyn._proof.checker.system import Settling, System, Total, Values, sum_of, with_always, with_present
from epidyn._proof.checker.threshold import Threshold
from epidyn._proof.questions import Question
from epidyn._proof.search.barriers import add_floors
from epidyn._proof.search.bounds import Chain, bounding_chain
from epidyn._proof.search.extinction import extinction_chain
from epidyn._proof.search.structure import populations, splitter_for, terms_of, tidied
from epidyn._proof.settings import Setting

Reduced = tuple[Reduction, tuple[Step, ...], System]
"""A reduction, the bounds that it needs, and the system that it gives."""


def reduced_systems(question: Question) -> Iterator[Reduced]:
    """Each that the checker accepts."""
    setting, original = question.setting, question.system
    bounded = cache(lambda: bounding_chain(setting, original, from_own_start=True))
    for reduction in _reductions(setting, original, question.threshold.state if question.threshold else None):
        chain = bounded() if reduction.is_limit else Chain(original)
        if reduction.is_limit and question.signed != tuple(original.rates):
            return
        try:
            system = check_reduction(original, reduction, chain.known)
        except Rejected:
            continue
        yield reduction, tuple(chain.steps), system


def without_vanishing(question: Question, empty: Sequence[str]) -> Iterator[Reduced]:
    """The limit systems in which those of these compartments are gone that can be shown to empty."""
    setting, original = question.setting, question.system
    if question.threshold is None or question.signed != tuple(original.rates):
        return
    state = question.threshold.state
    chain = extinction_chain(setting, original, Threshold(state, dict.fromkeys(empty, ZERO)), None)
    if not (vanished := tuple(name for name in empty if chain.known.bounds.get(name) == 0)):
        return
    add_floors(setting, chain)
    zeros = dict.fromkeys(vanished, ZERO)
    for whole in _reductions(setting, original, state):
        rates = {name: with_always(rate, zeros) for name, rate in whole.rates.items() if name not in zeros}
        reduction = replace(whole, rates=rates, vanished=vanished)
        with contextlib.suppress(Rejected):
            yield reduction, tuple(chain.steps), check_reduction(original, reduction, chain.known)


def _reductions(setting: Setting, system: System, state: Values | None) -> Iterator[Reduction]:
    """First with what is constant from the start, then with the totals that the rates hold, then with all."""
    mentioned = _sums_in_rates(system)
    candidates = list(dict.fromkeys([*mentioned, *populations(system)]))
    conserved = _disjoint(_conserved(system, candidates))
    settling = [] if state is None or system.fractional else _settling(setting, system, candidates, state)
    settling = _disjoint([*conserved, *settling])[len(conserved) :]
    choices: tuple[list[Total], ...] = ([], [total for total in settling if total.members in mentioned], settling)
    for chosen in dict.fromkeys(map(tuple, choices)):
        totals = (*conserved, *chosen)
        plain = Reduction({name: _on_totals(system, name, totals) for name in system.rates}, totals)
        yield _with_complements(setting, system, plain, settling)


def _sums_in_rates(system: System) -> list[tuple[str, ...]]:
    states = set(map(symbol, system.rates))
    sums = (node for node in nodes(map(system.at_rest, system.rates.values())) if node.is_Add)
    divisors = {node.base for node in nodes(system.rates.values()) if node.is_Pow and node.exp.is_negative}
    ordered = sorted((node for node in sums if set(node.args) <= states), key=lambda node: node not in divisors)
    return [tuple(name for name in system.rates if symbol(name) in node.args) for node in ordered]


def _disjoint(totals: Sequence[Total]) -> list[Total]:
    kept: list[Total] = []
    for total in totals:
        if all(set(total.members).isdisjoint(other.members) for other in kept):
            kept.append(total)
    return kept


def _conserved(system: System, candidates: Sequence[tuple[str, ...]]) -> list[Total]:
    constant = (members for members in candidates if system.signs.is_zero(system.change_of(sum_of(members))))
    return [Total(members, with_present(sum_of(members), system.initial), Settling.CONSERVED) for members in constant]


def _settling(setting: Setting, system: System, candidates: Sequence[tuple[str, ...]], state: Values) -> list[Total]:
    """A total that settles by itself does so at its disease-free value. Those of linked patches settle together."""
    known = [members for members in candidates if state.keys() >= set(members)]
    totals = [Total(m, tidied(with_present(sum_of(m), state), setting.number), Settling.LINEAR) for m in known]
    totals = [total for total in totals if total.value != 0]
    alone = [[replace(total, settling=way)] for total in totals for way in (Settling.LINEAR, Settling.LOGISTIC)]
    accepted: list[Total] = []
    for group in (_disjoint(totals), *alone):
        with contextlib.suppress(Rejected):
            check_totals(system, Reduction({}, tuple(group)))
            accepted += group
    return accepted


def _on_totals(system: System, name: str, totals: Sequence[Total]) -> Expr:
    rate = system.rates[name]
    for total in totals:
        if len(total.members) > 1:
            rate = rate.xreplace({system.shifted(total.sum, lag): total.value for lag in (0, *system.lags)})
        elif name not in total.members:
            rate = with_always(rate, {total.members[0]: total.value})
        if name in total.members:
            rate = _with_constant_births(system, name, rate, total)
    return rate


def _with_constant_births(system: System, name: str, rate: Expr, total: Total) -> Expr:
    """Births that replace every death, written out member by member, become a constant."""
    shapes = splitter_for(system).by_shape(rate)
    gains = [set(shapes.get(symbol(other), {}).items()) for other in total.members if other != name]
    if len(gains) < 2:
        return rate
    common = summed({product: weight for product, weight in set.intersection(*gains) if weight > 0})
    return rate if common == 0 else sympy.expand_mul(rate + common * (total.value - total.sum), deep=True)


def _with_complements(setting: Setting, system: System, reduction: Reduction, settling: Sequence[Total]) -> Reduction:
    """A margin N - I - V becomes a compartment, which makes a conserved total with its members."""
    for margin in system.region:
        members = tuple(name for name in system.rates if margin.has(symbol(name)))
        level = with_present(margin, dict.fromkeys(members, ZERO))
        taken = {name for total in (*reduction.totals, *settling) for name in total.members}
        if margin == level - sum_of(members) and taken.isdisjoint(members):
            name = setting.fresh("S", "U", "Z", beside=reduction.rates)
            rates = {other: _with_name(system, rate, margin, name) for other, rate in reduction.rates.items()}
            reduction = Reduction(
                {**rates, name: -sympy.Add(*(rates[member] for member in members))},
                (*reduction.totals, Total((name, *members), level, Settling.CONSERVED)),
                {**reduction.complements, name: margin},
            )
    return reduction


def _with_name(system: System, rate: Expr, margin: Expr, name: str) -> Expr:
    """With each multiple of the margin, in brackets or multiplied out, written as one of the new compartment."""
    rate = rate.xreplace({margin: symbol(name)})
    terms, level = terms_of(system, rate), with_present(margin, dict.fromkeys(system.rates, ZERO))
    members = sorted(system.states_in(margin), key=str)
    for shape in list(terms):
        taken = [-terms.get(shape * member, ZERO) for member in members]
        is_product = shape != 1 and not shape.has(symbol(name)) and taken[0] != 0 and len(set(taken)) == 1
        if is_product and system.signs.is_positive(taken[0]) and _holds_share(terms[shape], taken[0] * level):
            terms |= {shape * member: ZERO for member in members} | {shape * symbol(name): taken[0]}
            terms[shape] = sympy.expand(terms[shape] - taken[0] * level)
    return sympy.Add(*(coefficient * shape for shape, coefficient in terms.items()))


def _holds_share(coefficient: Expr, share: Expr) -> bool:
    """In symbols, as one of its terms. In numbers the terms are merged, so only its sign is left to go by."""
    if coefficient.is_number:
        return bool(coefficient > 0)
    return set(sympy.Add.make_args(sympy.expand(share))) <= set(sympy.Add.make_args(coefficient))
