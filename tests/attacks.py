"""Attacks on the theorems of `prove`: values and starts within the printed conditions, and runs by SciPy."""

import itertools
import re
from collections import defaultdict
from dataclasses import dataclass, field
from importlib import import_module
from unittest import mock

import numpy as np
import sympy
from scipy_runs import Equations

import epidyn
from epidyn._dynamics.field import Field
from epidyn._infection.inference import find_infection
from epidyn._present.scopes import condition_texts
from epidyn._proof import endemic
from epidyn._proof.convergence import Search
from epidyn._proof.findings import Conclusion
from epidyn._r0.many_draws import r0_at

SUBJECTS = ("unique", "nonnegative", "bounded", "disease_free_global", "endemic_global")
_CANDIDATES = 300
_TRIES_A_DRAW = 12
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\(0\)|(?![\w(]))")


class Condition:
    """One of a finding's `conditions`, read from its text as the language reads it."""

    def __init__(self, text):
        self.text, self.names = text, set(_NAME.findall(text)) - {"and", "or", "not"}
        self.is_equation = " = " in text
        self._plain = {name: f"v{k}" for k, name in enumerate(sorted(self.names))}
        renamed = _NAME.sub(lambda name: self._plain.get(name[0], name[0]), text)
        sides = renamed.split(" = ") if self.is_equation else [f"if({renamed}, 1, 0)"]
        lines = [f"{name} = 1" for name in self._plain.values()]
        lines += [f"side{k}(0) = 1\nside{k}' = {side}" for k, side in enumerate(sides)]
        read = list(epidyn.parse("\n".join(lines)).equations.rates.values())
        self._sides = sympy.lambdify(list(map(sympy.Symbol, self._plain.values())), read, "math")

    def sides(self, values):
        return self._sides(*(values[name] for name in self._plain))

    def holds(self, values):
        sides = self.sides(values)
        return np.isclose(*sides, rtol=1e-9, atol=0) if self.is_equation else sides[0]


class Target:
    """One theorem for all values."""

    def __init__(self, model, equations, theorem, generator):
        self.model, self.equations, self.generator = model, equations, generator
        texts = condition_texts(theorem.scope)
        self.kept = [k for k, name in enumerate(model.names) if name not in theorem.scope.left_out]
        self.at_equilibrium = [Condition(t.removeprefix("endemic ")) for t in texts if t.startswith("endemic ")]
        self.assumes_a_state = "interior exists" in texts or bool(self.at_equilibrium)
        plain = [Condition(text) for text in texts if not text.startswith(("endemic ", "interior "))]
        self.on_r0 = [each for each in plain if each.text.startswith("R0 ")]
        self.on_starts = [each for each in plain if each.names & set(model.names)]
        self.on_values = [each for each in plain if each not in (*self.on_r0, *self.on_starts)]

    def _candidate(self):
        """Near the model's own values or far from them. A parameter is zero at times, wherever that is allowed."""
        spread, values = self.generator.choice([0.3, 1, 2]), {}
        for name, own in self.model.values.items():
            may_be_zero = any(each.text == f"{name} >= 0" for each in self.on_values)
            size = own or 10 ** self.generator.uniform(-3, 1)
            values[name] = size * 10 ** self.generator.uniform(-spread, spread)
            values[name] *= not (may_be_zero and self.generator.random() < 0.4)
        for each in (each for each in self.on_values if each.is_equation):
            values[each.text.split(" = ")[0]] = float(each.sides(values)[1])
        return values

    def draws(self, count):
        """In turn from each side of the switches, and each choice of zeros, that the conditions allow."""
        kinds = defaultdict(list)
        for values in (self._candidate() for _ in range(_CANDIDATES)):
            numbers = list(values.values())
            if all(each.holds(values) for each in self.on_values) and min(self.equations.start(numbers)) >= 0:
                kinds[*self.equations.sides(numbers), *(value == 0 for value in numbers)].append(values)
        in_turn = filter(None, itertools.chain(*itertools.zip_longest(*kinds.values())))
        return itertools.islice(filter(self._has_its_r0, itertools.islice(in_turn, _TRIES_A_DRAW * count)), count)

    def _has_its_r0(self, values):
        return all(each.holds({"R0": r0_at(self.model, values)}) for each in self.on_r0)

    def own_start(self, values):
        return np.array(self.equations.start(list(values.values())), float)

    def named(self, values, state):
        own = {f"{name}(0)": value for name, value in zip(self.model.names, self.own_start(values), strict=True)}
        return values | own | dict(zip(self.model.names, state, strict=True))

    def start(self, values, zeros=0.0):
        """Anywhere in the region, with about this share of the compartments empty. None if none was hit."""
        size, count = self.own_start(values).sum() or 1.0, len(self.model.names)
        for attempt in range(60):
            state = size * 10 ** (self.generator.uniform(-3, 0.5, count) - attempt // 15)
            state *= self.generator.permutation(np.r_[1, self.generator.random(count - 1) >= zeros])
            for each in (each for each in self.on_starts if each.is_equation):
                total, wanted = each.sides(self.named(values, state))
                state[[name in each.names for name in self.model.names]] *= wanted / (total or 1)
            if all(each.holds(self.named(values, state)) for each in self.on_starts):
                return state
        return None

    def runs(self, values, count, zeros=0.0):
        starts = (self.start(values, zeros) for _ in range(count))
        return [self.equations.run(list(values.values()), start) for start in starts if start is not None]


class Inconclusive(Exception):
    """The draw does not meet the premise, or the runs were too slow to tell."""


def _require_no_slip(target, values, run):
    """Rounding can carry a run across a wall that the rates only approach, as p = 1 is for p' = p*(1 - p)*x."""
    walls = [each for each in target.on_starts if "<=" in each.text or ">=" in each.text]

    def is_inside(state):
        return all(each.holds(target.named(values, state)) for each in walls)

    inside, outside = run.states[0], next(itertools.filterfalse(is_inside, run.states), None)
    if outside is None:
        return
    for _ in range(35):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_inside(middle) else (inside, middle)
    equations, numbers = target.equations, list(values.values())
    at_wall, at_start = (np.array(equations.rates(0, y, y[equations.lagged], numbers)) for y in (inside, run.states[0]))
    if is_inside(inside + 1e-5 * np.abs(inside).max() * at_wall / np.abs([at_wall, at_start]).max()):
        raise Inconclusive


def _unique(target, values):
    """Lipschitz rates keep two starts that differ by a hair together, for a while."""
    start, numbers = target.own_start(values), list(values.values())
    speeds = np.abs(target.equations.rates(0, start, start[target.equations.lagged], numbers))
    until = min(1, 0.1 * (start.max() or 1) / (speeds.max() or 1))
    first, second = (target.equations.run(numbers, s, until, trickle=0) for s in (start, start * (1 + 1e-12) + 1e-60))
    if min(first.times[-1], second.times[-1]) < until:
        raise Inconclusive
    if not np.allclose(first.end, second.end, rtol=1e-3, atol=1e-4 * first.end.max()):
        yield f"two solutions part, to {first.end} and {second.end}"


def _nonnegative(target, values):
    for run in target.runs(values, 1, zeros=0.4):
        if (run.states.min(axis=1) < -1e-6 * np.maximum.accumulate(np.abs(run.states).max(axis=1))).any():
            _require_no_slip(target, values, run)
            yield f"the run from {run.states[0]} falls to {run.states.min(axis=0)}"
    # A run from a constant history tries too few pasts.
    for now, past in ((target.start(values, 0.4), target.start(values)) for _ in range(5)):
        if now is not None and past is not None:
            with np.errstate(all="ignore"):
                rates = np.array(target.equations.rates(0, now, past[target.equations.lagged], list(values.values())))
            if (rates[now == 0] < -1e-12 * np.abs(rates).max()).any():
                yield f"at {now} the rates are {rates}"


def _bounded(target, values):
    (run,) = target.runs(values, 1) or [None]
    if run is None or (run.is_finite and not run.is_whole):
        raise Inconclusive
    if not run.is_finite or run.end[target.kept].max() > 10 * run.between(0, 0.05)[:, target.kept].max():
        _require_no_slip(target, values, run)
        yield f"the run from {run.states[0]} grows to {run.end}"


def _keeps_cycling(run, kept):
    before, last = (run.between(*part)[:, kept] for part in ((0.3, 0.6), (0.7, 1)))
    turns = (np.diff(np.sign(np.diff(last, axis=0)), axis=0) != 0).sum(axis=0)
    if not len(before) or len(last) < 3:
        return False
    swings, drift = np.ptp(last, axis=0), np.abs(last.mean(axis=0) - before.mean(axis=0))
    if (drift > 0.25 * swings + 0.01 * last.max()).any():
        return False  # waves on the way to somewhere else
    return bool(
        (
            (turns > 6)
            & (swings > 0.01 * last.max(axis=0) + 1e-12 * last.max())
            & (swings > 0.998 * np.ptp(before, axis=0))
        ).any()
    )


def _one_limit(target, values, has_infection):
    runs, kept = target.runs(values, 3), target.kept
    for run in runs:
        if not run.is_finite or (not run.is_whole and _keeps_cycling(run, kept)):
            _require_no_slip(target, values, run)
            yield f"the run from {run.states[0]} does not settle: it is at {run.end}"
    if not (ends := [run.end for run in runs if run.is_whole]):
        raise Inconclusive
    infected = [target.model.names.index(name) for name in find_infection(Field(target.model)).infected]
    for end in ends:
        if (end[infected].max() > 1e-14) != has_infection:
            yield f"a run ends at {end}"
        elif not np.allclose(end[kept], ends[0][kept], rtol=1e-3, atol=1e-12):
            yield f"runs end at both {end} and {ends[0]}"


def _disease_free(target, values):
    return _one_limit(target, values, has_infection=False)


def _endemic(target, values):
    if target.assumes_a_state and not _has_the_state(target, values):
        raise Inconclusive
    return _one_limit(target, values, has_infection=True)


def _has_the_state(target, values):
    """Whether, without the compartments that the premise empties, a run keeps all the others."""
    empty = {name for each in target.at_equilibrium if each.is_equation for name in each.names}
    if (start := target.start(values)) is None:
        return False
    filled = np.array([name not in empty for name in target.model.names])
    run = target.equations.run(list(values.values()), start * filled, empty=empty)
    is_kept = run.is_finite and (run.between(0.5, 1)[:, filled] > 1e-10).all()
    meets = run.is_whole and all(each.holds(target.named(values, run.end)) for each in target.at_equilibrium)
    return is_kept and (meets or not target.at_equilibrium)


_ATTACKS = {
    Conclusion.UNIQUE: _unique,
    Conclusion.NONNEGATIVE: _nonnegative,
    Conclusion.BOUNDED: _bounded,
    Conclusion.DISEASE_FREE_GLOBAL: _disease_free,
    Conclusion.ENDEMIC_GLOBAL: _endemic,
}


@dataclass
class Outcome:
    subject: str
    held: int = 0
    inconclusive: int = 0
    breaches: list = field(default_factory=list)


def _general_proofs(model):
    """Without the slow searches and runs that speak only of the model's own values."""
    with (
        mock.patch.object(Search, "by_squares", lambda *_: iter(())),
        mock.patch.object(endemic, "_at_own_values", lambda *_: None),
        mock.patch.object(import_module("epidyn._proof.prove"), "_with_evidence", lambda *_: {}),
    ):
        return epidyn.prove(model)


def attack(model, draws, seed=0):
    """An outcome for each theorem for all values, whether it gives a verdict or is only for other values."""
    proofs, equations, outcomes = _general_proofs(model), Equations(model), []
    for subject in SUBJECTS:
        finding = getattr(proofs, subject)
        if finding.shown and finding.shown.scope.is_general:
            target = Target(model, equations, finding.shown, np.random.default_rng(seed))
            outcomes.append(_outcome(subject, target, _ATTACKS[finding.shown.conclusion], draws))
            if finding.verdict == "proved" and not all(each.holds(model.values) for each in target.on_values):
                outcomes[-1].breaches.append(f"the model's own values do not meet {finding.conditions}")
    return outcomes


def _outcome(subject, target, breaches_at, draws):
    outcome = Outcome(subject)
    for values in target.draws(draws):
        try:
            breach = next(breaches_at(target, values), None)
        except Inconclusive:
            outcome.inconclusive += 1
            continue
        outcome.held += breach is None
        outcome.breaches += [f"{subject}: {breach}, with {values}"] if breach else []
    return outcome
