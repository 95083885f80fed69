"""The verdicts on global stability."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from epidyn._algebra.budget import GaveUp
from epidyn._equilibria.disease_free import DiseaseFree
from epidyn._equilibria.formulas import state_formulas
from epidyn._equilibria.search import SteadyState
from epidyn._errors import listing
from epidyn._infection.inference import Infection
from epidyn._model.expressions import Expr, initial_name
from epidyn._proof import arguments, lyapunov_arguments
from epidyn._proof.checker.convergence import check_disease_free, check_extinction
from epidyn._proof.checker.quadratic import check_quadratic
from epidyn._proof.checker.signs import Rejected
from epidyn._proof.checker.system import System, with_present
from epidyn._proof.checker.volterra import check_volterra
from epidyn._proof.checker.well_posed import filled_from
from epidyn._proof.extinction_search import find_extinction
from epidyn._proof.findings import Conclusion, Finding, Theorem, Verdict
from epidyn._proof.quadratic_search import quadratic_candidates
from epidyn._proof.scope import Premise
from epidyn._proof.settings import Setting, ancestors, with_totals, without_running_totals
from epidyn._proof.volterra_search import volterra_candidates
from epidyn._proof.writing.lines import Line
from epidyn._results import Fixed
from epidyn._stability.local import Stability


@dataclass(frozen=True)
class LongRun:
    """What the analysis found, which says what there is to prove and supplies the counterexamples."""

    infection: Infection
    disease_free: DiseaseFree | None
    equilibria: list[tuple[SteadyState, Stability]]
    complete: bool
    settings: Sequence[Setting]

    def of_kind(self, kind: str) -> list[tuple[SteadyState, Stability]]:
        return [pair for pair in self.equilibria if pair[0].kind == kind]

    def describe(self, steady: SteadyState) -> str:
        return listing(
            (f"{name} = {steady.state[name]:.7g}" for name in self.infection.infected if name in steady.state), 4
        )

    def near(self, steady: SteadyState) -> Fixed:
        """A start just off an equilibrium, with some of every infection."""
        least = 1e-6 * (min(filter(None, steady.state.values()), default=1.0))
        infected = self.infection.infected
        return Fixed(
            (initial_name(n), (value * 1.001 or least) if n in infected else value) for n, value in steady.state.items()
        )


def _start_at(steady: SteadyState) -> Fixed:
    return Fixed((initial_name(name), value) for name, value in steady.state.items())


def _moving(setting: Setting) -> System:
    system = with_totals(setting)
    kept = {*without_running_totals(system).rates, *(name for total in system.totals for name in total.members)}
    return system.part(kept)


@dataclass(frozen=True)
class _Attempt:
    lines: tuple[Line, ...] = ()
    settles: bool = False
    failure: str = ""


def _extinction(setting: Setting, infected: tuple[str, ...], state: dict[str, Expr]) -> _Attempt:
    try:
        system = _moving(setting)
        known = {name: value.xreplace(setting.fixed) for name, value in state.items()}
        known |= {name: with_present(value, known) for name, value in setting.complements.items()}
        if not known.keys() >= system.rates.keys():
            raise GaveUp("the disease-free state has no closed form")
        certificate = find_extinction(setting, system, infected, known)
        check_extinction(system, certificate)
    except (GaveUp, Rejected) as failure:
        return _Attempt(failure=str(failure))
    try:
        check_disease_free(system, certificate)
    except Rejected as failure:
        return _Attempt(tuple(arguments.extinction(setting, system, certificate, False)), False, str(failure))
    return _Attempt(tuple(arguments.extinction(setting, system, certificate, True)), True)


def disease_free_finding(long_run: LongRun) -> Finding:
    infection, main = long_run.infection, long_run.disease_free
    if main is None or main.balance is None:
        reason = infection.obstacle or "without infection the population does not come to rest"
        return Finding(Verdict.NOT_APPLICABLE, f"there is no disease-free equilibrium: {reason}")
    (steady, stability), *others = long_run.of_kind("disease-free")
    formulas = state_formulas(infection, main.balance, main.state)
    state = {name: main.start[name] for name in main.balance.running_totals} | (
        formulas.in_parameters() if formulas else {}
    )
    state |= {name: 0 * value for name, value in infection.field.initial.items() if not main.state.get(name, 1)}
    first, own = long_run.settings[0], long_run.settings[-1]
    general = _extinction(first, infection.infected, state) if first.is_general else _Attempt()
    reason = "the infected lie below a stable linear system and die out, and the other compartments then settle"
    theorem = None
    if general.settles:
        theorem = Theorem(Conclusion.DISEASE_FREE_GLOBAL, first.scope(Premise.R0_BELOW_ONE), reason, general.lines)
    endemic = long_run.of_kind("endemic")
    if endemic or stability.verdict == "unstable":
        reason = "it is unstable" if stability.verdict == "unstable" else "it is not the only equilibrium"
        if endemic:
            where = long_run.describe(endemic[-1][0])
            reason += f", and a run that starts at the endemic equilibrium with {where} stays there"
        start = _start_at(endemic[-1][0]) if endemic else long_run.near(steady)
        return Finding(Verdict.REFUTED, reason, start, shown=theorem)
    found = _extinction(own, infection.infected, state)
    if found.settles and stability.verdict == "stable":
        return Finding.proved(theorem or Theorem(Conclusion.DISEASE_FREE_GLOBAL, own.scope(), reason, found.lines))
    if found.lines and stability.neutral:
        reason = (
            "the disease-free states form a continuum, so no one of them attracts every solution; that "
            "the infection always dies out is proved"
        )
        return Finding(Verdict.NOT_APPLICABLE, reason, remarks=found.lines)
    tried = (
        "the infection is proved to die out, but not that the other compartments settle"
        if found.lines
        else "comparison with a linear system was tried"
    )
    also = "; there is another disease-free equilibrium" if others else ""
    return Finding(
        Verdict.UNDECIDED,
        f"{tried}: {found.failure or stability.reason}{also}",
        shown=theorem,
        remarks=found.lines,
    )


def _lyapunov_proofs(
    setting: Setting, infected: tuple[str, ...], failures: dict[str, str]
) -> Iterator[tuple[str, tuple[Line, ...]]]:
    system = _moving(setting)
    core = system.part(ancestors(system, infected))
    try:
        for certificate in volterra_candidates(setting, core, infected):
            try:
                found = check_volterra(system, certificate)
                yield "a Volterra function", tuple(lyapunov_arguments.volterra(setting, system, certificate, found))
            except Rejected as failure:
                failures["a Volterra function"] = str(failure)
    except GaveUp as failure:
        failures["a Volterra function"] = str(failure)
    for form in quadratic_candidates(setting, core, infected[0]) if len(infected) == 1 else ():
        try:
            check_quadratic(system, form)
            yield "a function with quadratic terms", tuple(lyapunov_arguments.quadratic(setting, system, form))
        except Rejected as failure:
            failures["a function with quadratic terms"] = str(failure)


def _endemic_proof(long_run: LongRun) -> Finding:
    failures: dict[str, str] = {}
    for setting in long_run.settings:
        with contextlib.suppress(Rejected):
            for kind, lines in _lyapunov_proofs(setting, long_run.infection.infected, failures):
                by_threshold = persists(long_run, setting) and _fills_every_compartment(
                    setting, long_run.infection.infected
                )
                scope = setting.scope(Premise.R0_ABOVE_ONE if by_threshold else Premise.INTERIOR_EQUILIBRIUM)
                reason = f"{kind} falls along every positive solution"
                return Finding.proved(Theorem(Conclusion.ENDEMIC_GLOBAL, scope, reason, lines))
    tried = "; ".join(f"{kind} was tried, but {why}" for kind, why in failures.items())
    return Finding(Verdict.UNDECIDED, tried or "no kind of Lyapunov function that is known here applies")


def persists(long_run: LongRun, setting: Setting) -> bool:
    """Whether R0 > 1 gives an endemic equilibrium, by the theorem on uniform persistence.

    The infection must be one, solutions bounded, and the disease-free state must attract the boundary.
    """
    main, infection = long_run.disease_free, long_run.infection
    formulas = (
        len(infection.groups) == 1 and main and main.balance and state_formulas(infection, main.balance, main.state)
    )
    return bool(formulas and _extinction(setting, infection.infected, formulas.in_parameters()).settles)


def _fills_every_compartment(setting: Setting, infected: tuple[str, ...]) -> bool:
    """Not so with an immune response or a predator, which has a threshold of its own."""
    system = setting.system.part(ancestors(setting.system, infected))
    return all(filled_from(system, name) == system.rates.keys() for name in infected)


def endemic_finding(long_run: LongRun) -> Finding:
    endemic = long_run.of_kind("endemic")
    if not endemic:
        if not long_run.complete:
            return Finding(Verdict.UNDECIDED, "no endemic equilibrium was found, but the search was not exhaustive")
        found = _endemic_proof(replace(long_run, settings=[s for s in long_run.settings if s.is_general]))
        theorem = found.shown if found.holds_for.premise is Premise.R0_ABOVE_ONE else None
        reason = "there is no endemic equilibrium at these values"
        return Finding(Verdict.NOT_APPLICABLE, reason, shown=theorem)
    steady, stability = max(endemic, key=lambda pair: (pair[1].verdict == "stable", pair[1].verdict != "unstable"))
    if stability.verdict == "unstable":
        return Finding(Verdict.REFUTED, f"it is unstable: {stability.reason}", long_run.near(steady))
    for other, judged in long_run.equilibria:
        inside = all(
            other.state.get(name) for name, value in steady.state.items() if value and name in other.balance.unknowns
        )
        if other is not steady and other.kind == "endemic" and inside:
            reason = f"a run that starts at the other endemic equilibrium, with {long_run.describe(other)}, stays there"
            return Finding(Verdict.REFUTED, reason, _start_at(other))
        if other is not steady and judged.verdict == "stable":
            return Finding(
                Verdict.REFUTED,
                f"another equilibrium, a {other.kind} one, is also stable",
                long_run.near(other),
            )
    found = _endemic_proof(long_run)
    positive = all(
        steady.state.get(name, 1.0) > 0 for name in ancestors(long_run.settings[-1].system, long_run.infection.infected)
    )
    if found.verdict is Verdict.PROVED and not positive:
        return Finding(
            Verdict.UNDECIDED,
            "the equilibrium has an empty compartment, which the functions known here do not allow",
        )
    return found
