"""Global stability of the disease-free state, by comparison."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import sympy

from epidyn._model.expressions import Expr, symbol
from epidyn._proof.checker.bounds import (
    Comparison,
    Eventual,
    Step,
    check_bounded,
    check_step,
    comparison_matrix,
    first_bounds,
)
from epidyn._proof.checker.domain import Fact
from epidyn._proof.checker.following import Following, check_rest_follow
from epidyn._proof.checker.matrices import growth_sign, is_irreducible
from epidyn._proof.checker.polynomials import require
from epidyn._proof.checker.reduction import Reduction, check_reduction, check_smooth, start_conditions
from epidyn._proof.checker.system import System, barred, with_always, with_present
from epidyn._proof.checker.threshold import Threshold, check_at_rest, check_threshold, jacobian
from epidyn._proof.checker.well_posed import check_nonnegative, filled_from
from epidyn._proof.scope import Premise


@dataclass(frozen=True)
class Extinction:
    signed: tuple[str, ...]
    """The compartments that are shown to stay non-negative. The others only follow them."""
    reduction: Reduction
    bounding: tuple[Step, ...]
    """Steps for the model's own equations, where the reduction is a limit and so needs them bounded."""
    steps: tuple[Step, ...]
    threshold: Threshold
    premise: Premise | None
    """What is assumed of R0. With None, the steps rest on the parameters' values alone."""


@dataclass(frozen=True)
class Outcome:
    """What the check found on its way, for the scope and the written proof."""

    system: System
    known: Eventual
    starts: tuple[Expr, ...]
    following: Following = field(default_factory=Following)


def check_extinction(original: System, certificate: Extinction) -> Outcome:
    """The infected tend to zero."""
    require(original.is_autonomous, "the rates change with time")
    require(certificate.premise in (None, Premise.R0_BELOW_ONE, Premise.R0_AT_MOST_ONE), "the premise does not fit")
    check_nonnegative(original.part(certificate.signed))
    before = Eventual()
    if certificate.reduction.is_limit:
        require(set(certificate.signed) == original.rates.keys(), "some compartment may be negative")
        before = check_bounded(original, certificate.bounding)
    system = check_reduction(original, certificate.reduction, before)
    signed = system.part([*certificate.signed, *certificate.reduction.complements])
    known = first_bounds(signed)
    for step in certificate.steps:
        if isinstance(step, Comparison) and step.by_threshold:
            check_by_threshold(signed, known, step, certificate.threshold, certificate.premise)
        known = check_step(signed, known, step)
    require(all(known.bounds.get(name) == 0 for name in certificate.threshold.infected), "the infected may persist")
    return Outcome(system, known, (*start_conditions(certificate.reduction), *before.started, *known.started))


def check_disease_free(original: System, certificate: Extinction) -> Outcome:
    """Every solution tends to the disease-free state."""
    outcome = check_extinction(original, certificate)
    state = certificate.threshold.state
    check_at_rest(outcome.system, state)
    for total in outcome.system.totals:
        require(outcome.system.signs.is_zero(with_present(total.sum, state) - total.value), "it is off its total")
    vanished = [name for name, bound in outcome.known.bounds.items() if bound == 0]
    require(all(state[name] == 0 for name in vanished), "a compartment that empties is not empty at the state")
    following = check_rest_follow(outcome.system, vanished, state, outcome.known)
    require(set(following.logistic) <= {*certificate.signed}, "a host may be negative")
    hosts = (symbol(name) > 0 for name in following.hosts)
    return replace(outcome, following=following, starts=tuple(dict.fromkeys((*outcome.starts, *hosts))))


def check_by_threshold(
    system: System, known: Eventual, step: Comparison, threshold: Threshold, premise: Premise | None
) -> None:
    """The comparison matrix is a diagonal block of F - V, so it grows no faster than that."""
    names = list(step.uppers)
    require(set(names) <= set(threshold.infected), "only the infected may be compared by R0")
    require(all(limit == 0 for limit in step.limits.values()), "a comparison by R0 must rest at zero")
    check_threshold(system, threshold)
    block = jacobian(system, [system.rates[name] for name in names], names, threshold.state)
    for mine, theirs in zip(comparison_matrix(system, step, known.bounds), block, strict=True):
        gaps = (a - b for a, b in zip(mine, theirs, strict=True))
        require(all(map(system.signs.is_zero, gaps)), "the comparison is not sharp")
    if premise is not Premise.R0_BELOW_ONE:
        require(is_irreducible(system.signs, block), "at R0 = 1 the infected must all lead to one another")
        require(premise or growth_sign(system.signs, block) in (0, -1), "R0 may be above 1")
        _check_strictly_below(system, step, known)


def _check_strictly_below(system: System, step: Comparison, known: Eventual) -> None:
    """At R0 = 1: in a limit set, no solution with infection keeps up with the linear system.

    There the infected, weighted by the left eigenvector, never grow, so by LaSalle's argument they are zero.
    """
    require(not system.fractional, "LaSalle's principle does not hold for a Caputo derivative")
    require(known.bounds.keys() >= set(system.ancestors(step.uppers)), "solutions are not known to be bounded")
    check_smooth(system.within(known.margins))
    gaps = (upper - system.rates[name] for name, upper in step.uppers.items())
    gap = sympy.Add(*gaps).xreplace({barred(name): bound for name, bound in known.bounds.items()})
    filled = filled_from(system, step.uppers)
    if system.within(known.in_the_limit).inside(filled).is_positive(gap):
        return
    capped = [name for name, bound in known.bounds.items() if name not in step.uppers and bound != 0]
    box = system.within(known.bounds[name] - symbol(name) for name in capped)
    strict = (_falls_short(box, filled, gap, name, known.bounds[name]) for name in capped)
    require(any(strict), "at R0 = 1 the infection need not fall")


def _falls_short(box: System, filled: set[str], gap: Expr, name: str, bound: Expr) -> bool:
    """Whether the gap is positive while this compartment is below its bound, and it cannot stay at its bound."""
    room = bound - symbol(name)
    strictly = [Fact(box.shifted(room, lag), ">") for lag in (0, *box.lags)]
    is_gap_open = box.inside(filled).given(*strictly).is_positive(gap)
    return is_gap_open and box.inside(filled).is_positive(-with_always(box.rates[name], {name: bound}))
