"""Looking for eventual upper bounds: weighted totals that decay when they are large."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
import sympy
from scipy.optimize import linprog

from epidyn._model.expressions import ONE, ZERO, Expr, symbol
from epidyn._proof.checker.bounds import Decay, Eventual, Step, check_step, first_bounds, weighted
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, Values, lag_of, with_present
from epidyn._proof.search.structure import populations, terms_of
from epidyn._proof.search.upper_rates import extreme
from epidyn._proof.settings import Setting

_MOST_SINGLES = 12


@dataclass
class Chain:
    """The steps that the checker has accepted so far, and what they show."""

    system: System
    steps: list[Step] = field(default_factory=list)
    known: Eventual = field(init=False)

    def __post_init__(self) -> None:
        self.known = first_bounds(self.system)

    def outcome(self, step: Step) -> Eventual | None:
        try:
            return check_step(self.system, self.known, step)
        except Rejected:
            return None

    def add_first(self, candidates: Iterable[Step]) -> bool:
        for step in candidates:
            if known := self.outcome(step):
                self.steps.append(step)
                self.known = known
                return True
        return False


def _shifts(system: System, members: Sequence[str]) -> dict[str, Expr]:
    """Counting a source earlier by the lag of its flow makes the flow cancel in the total."""
    shifts: dict[str, Expr] = {}
    terms = {name: terms_of(system, system.rates[name]) for name in members}
    for target in reversed(members):
        for shape in terms[target]:
            lags = set(map(lag_of, system.states_in(shape)))
            if len(lags) == 1 and ZERO not in lags:
                now, shift = system.at_rest(shape), lags.pop() + shifts.get(target, ZERO)
                losing = (name for name in members if terms[name].get(now, ZERO).could_extract_minus_sign())
                shifts |= {name: shift for name in losing if name != target}
    return shifts


def _decay(setting: Setting, system: System, weights: Values, shifts: Values) -> Decay:
    own = {name: system.shifted(symbol(name), shifts.get(name, ZERO)) for name in weights}
    parts = (system.shifted(w * system.rates[name], shifts.get(name, ZERO)) for name, w in weights.items())
    terms = terms_of(system, sympy.Add(*parts))
    losses = {name: -terms.pop(own[name], ZERO) / weight for name, weight in weights.items()}
    for name in weights if not shifts else ():
        losses[name] += _least_further_loss(setting, system, terms, own[name]) / weights[name]
    gains = (c * extreme(system, shape, True) for shape, c in terms.items() if setting.number(c) > 0)
    found = Decay(weights, sympy.Add(*gains), losses, shifts)
    for name in weights:
        found = _with_crowding(setting, found, name, own[name], -terms.get(own[name] ** 2, ZERO))
    return found


def _least_further_loss(setting: Setting, system: System, terms: dict[Expr, Expr], own: Expr) -> Expr:
    """Per head, by the terms that are not linear."""
    total = ZERO
    for shape, coefficient in terms.items():
        if setting.number(coefficient) < 0 and own in sympy.Mul.make_args(shape):
            least = extreme(system, shape / own, False)
            total -= coefficient * least if least.is_number and least.is_finite else 0
    return total


def _is_a_loss(setting: Setting, rate: Expr) -> bool:
    if setting.is_general:
        return rate != 0 and setting.system.signs.is_positive(rate)
    return setting.number(rate) > 0


def _with_crowding(setting: Setting, step: Decay, name: str, own: Expr, crowding: Expr) -> Decay:
    """Logistic growth gives a loss: a*x - b*x² is at most a²/4b."""
    present = step.losses[name]
    if setting.number(crowding) <= 0 or _is_a_loss(setting, present):
        return step
    decaying = [loss for other, loss in step.losses.items() if other != name and setting.number(loss) > 0]
    losing = -sympy.Add(*(term for term in sympy.Add.make_args(-present) if setting.number(term) < 0))
    loss = min(decaying, key=setting.number, default=losing or -present or ONE)
    rise = (loss - present) * step.weights[name]
    return replace(
        step,
        inflow=step.inflow + rise**2 / (4 * crowding),
        losses={**step.losses, name: loss},
        squares=(*step.squares, (crowding, own - rise / (2 * crowding))),
    )


def _weights_by_program(setting: Setting, system: System, members: Sequence[str]) -> dict[str, Expr] | None:
    """Weights under which every member is lost at some rate, and no term that holds a member is gained."""
    rows = {symbol(name): np.zeros(len(members)) for name in members}
    for column, name in enumerate(members):
        for shape, coefficient in terms_of(system, system.rates[name]).items():
            if not system.names_in(shape).isdisjoint(members):
                rows.setdefault(shape, np.zeros(len(members)))[column] = setting.number(coefficient)
    table = np.array([row / (np.abs(row).max() or 1) for row in rows.values()])
    strict = np.array([shape.is_Symbol and shape**2 not in rows for shape in rows], float)
    found = linprog(np.ones(len(members)), table, -strict, bounds=(1, 1e12)) if np.isfinite(table).all() else None
    if found is None or not found.success:
        return None
    short = (sympy.Rational(Fraction(f"{weight:.12g}").limit_denominator(10**6)) for weight in found.x)
    return dict(zip(members, short, strict=True))


def _weights_by_flows(setting: Setting, system: System, members: Sequence[str]) -> dict[str, Expr]:
    """Weights under which a contact that is gained at another rate than it is lost, as with a yield, cancels."""
    terms = {name: terms_of(system, system.at_rest(system.rates[name])) for name in members}
    weights = dict.fromkeys(members, ONE)
    for source, target in itertools.permutations(members, 2):
        for shape in terms[source].keys() & terms[target].keys():
            lost, gained = -terms[source][shape], terms[target][shape]
            if len(system.states_in(shape)) > 1 and min(setting.number(lost), setting.number(gained)) > 0:
                weights[target] = weights[source] * (lost / gained).replace(sympy.exp, lambda _: ONE)
    return weights


def _decays(setting: Setting, system: System, members: Sequence[str]) -> Iterator[Decay]:
    ones, shifts = dict.fromkeys(members, ONE), _shifts(system, members)
    yield _decay(setting, system, ones, {})
    if shifts:
        yield _decay(setting, system, ones, shifts)
    if (weights := _weights_by_flows(setting, system, members)) != ones:
        yield _decay(setting, system, weights, shifts)
    if not setting.is_general and (programmed := _weights_by_program(setting, system, members)):
        yield _decay(setting, system, programmed, {})


def _contact_pairs(setting: Setting, system: System, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """A source and its target, for when the contact also uses up a third, as it does a virus."""
    terms = {name: terms_of(system, system.at_rest(system.rates[name])) for name in names[:_MOST_SINGLES]}
    for source, target in itertools.permutations(terms, 2):
        shared = (shape for shape in terms[source].keys() & terms[target].keys() if len(system.states_in(shape)) > 1)
        if any(setting.number(terms[source][shape]) < 0 < setting.number(terms[target][shape]) for shape in shared):
            yield source, target


def bounding_chain(setting: Setting, system: System, from_own_start: bool = False) -> Chain:
    """As many bounds as can be found: population by population, then of all together, then one by one.

    A total that never grows is bounded by its start: in symbols, or else `from_own_start`.
    """
    chain, groups = Chain(system), populations(system)
    while left := tuple(name for name in system.rates if name not in chain.known.bounds):
        singles = [(name,) for name in left] if len(left) <= _MOST_SINGLES else []
        candidates = dict.fromkeys(
            [
                *(group for group in groups if set(group) & set(left)),
                left,
                *singles,
                *_contact_pairs(setting, system, left),
            ]
        )
        steps = (step for members in candidates for step in _decays(setting, system, members))
        if from_own_start:
            steps = (replace(step, start=with_present(weighted(step.weights), system.initial)) for step in steps)
        if not chain.add_first(steps):
            break
    return chain
