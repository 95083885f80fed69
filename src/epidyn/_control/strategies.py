"""Each combination of the controls, solved and compared by cost and effect."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from epidyn._control.frontier import Option, ranked
from epidyn._control.replay import Replay
from epidyn._control.solution import Solution, Solver, Unmet
from epidyn._errors import InputError, listing, suggestion
from epidyn._model.groups.indices import respelled, split_member
from epidyn._progress import progress

MOST_COMBINED, MOST_STRATEGIES = 5, 64
Combination = tuple[str, ...]


@dataclass(frozen=True)
class Strategy:
    """One combination of the controls at its own optimum. A number that does not exist is None.

    Attributes
    ----------
    controls : tuple of str
        Those in use. The others keep their values in the model.
    objective, cost : float or None
        The objective, and the integral of the cost.
    averted : float or None
        By how much the effect's measure is lower than with no control.
    acer : float or None
        The cost beyond that of no control, for each unit averted.
    icer : float or None
        The further cost for each further unit, against the last strategy that is not dominated.
    dominance : str or None
        "strong" if another strategy averts as much and costs no more; "extended" if a mixture of two does.
    status : str
        "ok", "not-converged" or "limits-not-met". Only those that are "ok" are ranked, with no control.
    """

    controls: tuple[str, ...]
    objective: float | None = None
    averted: float | None = None
    cost: float | None = None
    acer: float | None = None
    icer: float | None = None
    dominance: str | None = None
    status: str = "ok"

    @property
    def dominated(self) -> bool:
        """Whether it is dominated in either way."""
        return self.dominance is not None


def _families(names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(split_member(name)[0] for name in names))


def units_of(names: Sequence[str]) -> Sequence[str]:
    """What is combined: each control, or if they are many, each with all its members."""
    return names if len(names) <= MOST_COMBINED else _families(names)


def combinations_of(names: Sequence[str], wanted: bool | Iterable[str | Iterable[str]]) -> list[Combination]:
    """The smallest first. The plain name of a grouped control stands for all its members."""
    if wanted is False:
        return []
    if wanted is not True:
        listed = [wanted] if isinstance(wanted, str) else list(wanted)
        chosen = [_combination(each, [*names, *_families(names)]) for each in listed]
        if len(chosen) > MOST_STRATEGIES:
            raise InputError(f"That is more than the limit of {MOST_STRATEGIES} strategies.", "Ask for fewer.")
        return sorted(filter(None, dict.fromkeys(chosen)), key=lambda each: len(members_of(each, names)))
    units = units_of(names)
    if len(units) > MOST_COMBINED:
        message = f"With {len(units)} controls there are {2 ** len(units) - 1:,} combinations. Which are wanted?"
        example = f"--strategy {units[0]} --strategy {units[0]}+{units[1]}"
        raise InputError(message, f"Past {MOST_COMBINED} controls, name each one, as in: {example}")
    return [each for size in range(len(units)) for each in itertools.combinations(units, size + 1)]


def _combination(written: str | Iterable[str], known: list[str]) -> Combination:
    parts = _split(written) if isinstance(written, str) else list(written)
    names = [respelled(str(part).strip()) for part in parts]
    for name in (each for each in names if each not in known):
        usual = f"The controls are {listing(dict.fromkeys(known))}."
        raise InputError(f"A strategy names '{name}', which is not a control.", suggestion(name, known, usual))
    return tuple(sorted(set(names), key=known.index))


def _split(text: str) -> list[str]:
    """At each plus or comma outside square brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "[") - (letter == "]")
        if letter in "+," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def members_of(combination: Combination, names: Sequence[str]) -> frozenset[str]:
    return frozenset(name for name in names if name in combination or split_member(name)[0] in combination)


def solve_each(
    solver: Solver, combinations: Sequence[Combination], starts: int, budget: float | None
) -> dict[frozenset[str], Solution | Unmet]:
    """By the controls in use, with all of them last. Each also starts from the optima of the best that it contains."""
    names, found = solver.problem.names, dict[frozenset[str], Solution | Unmet]()
    subsets = list(dict.fromkeys([*(members_of(each, names) for each in combinations), frozenset(names)]))
    with progress(len(subsets)) as advance:
        for used in subsets:
            inner = [each for key, each in found.items() if key < used and isinstance(each, Solution)]
            known = [each.policy for each in sorted(inner, key=lambda each: each.replay.objective)[:3]]
            try:
                found[used] = solver.solve(used, starts, budget and budget / len(subsets), known)
            except Unmet as error:
                found[used] = error
            advance(len(found))
    return found


def compared(
    solver: Solver, baseline: Replay, outcomes: Sequence[tuple[Combination, Solution | Unmet]]
) -> tuple[Strategy, ...]:
    """In order of the amount averted, with no control among them."""
    status = "ok" if solver.meets_limits(baseline) else "limits-not-met"
    rows = [Strategy((), baseline.objective, 0.0, baseline.cost, status=status)]
    rows += [_strategy(controls, outcome, baseline) for controls, outcome in outcomes]
    places = [place for place, row in enumerate(rows) if row.status == "ok" or not row.controls]
    ranks = ranked([Option(rows[place].cost or 0.0, rows[place].averted or 0.0) for place in places])
    for place, rank in zip(places, ranks, strict=True):
        rows[place] = replace(rows[place], icer=rank.icer, dominance=rank.dominance)
    return tuple(sorted(rows, key=lambda row: math.inf if row.averted is None else row.averted))


def _strategy(controls: Combination, outcome: Solution | Unmet, baseline: Replay) -> Strategy:
    if isinstance(outcome, Unmet):
        return Strategy(controls, status="limits-not-met")
    run = outcome.replay
    averted = baseline.effect - run.effect
    acer = (run.cost - baseline.cost) / averted if averted > 1e-7 * abs(baseline.effect) else None
    status = "not-converged" if outcome.doubts else "ok"
    return Strategy(controls, run.objective, averted, run.cost, acer, status=status)
