"""The forms in which a question is put to the search: each setting, in each region, with what it must presume."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from epidyn._dynamics.field import Field
from epidyn._dynamics.region import region_of
from epidyn._limits import OverLimit, check_limits, share_of_limit
from epidyn._model.expressions import ZERO, Expr
from epidyn._model.model import Model
from epidyn._proof import assumptions
from epidyn._proof.checker.matrices import pivots
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.reduction import Reduction
from epidyn._proof.checker.system import System, with_always, with_present
from epidyn._proof.checker.threshold import Threshold, transitions_and_gains
from epidyn._proof.checker.well_posed import check_nonnegative
from epidyn._proof.findings import Theorem
from epidyn._proof.scope import Given
from epidyn._proof.search.bounds import bounding_chain
from epidyn._proof.search.structure import populations, without_running_totals
from epidyn._proof.settings import Setting, settings
from epidyn._proof.survey import Survey

_MOST_PRESUMED = 12
NOT_SIGNED = "every method needs solutions that stay non-negative, and that is not assured"


def if_work_allows(search: Callable[[], Theorem | None], share: float = 0.4) -> Theorem | None:
    """A theorem for all values is welcome, but must leave work for the model's own."""
    try:
        with share_of_limit(share):
            return search()
    except OverLimit:
        check_limits()
        return None


def stays_nonnegative(system: System) -> bool:
    try:
        check_nonnegative(system)
    except Rejected:
        return False
    return True


class Settings:
    """The settings of one model, from the most general down to its own values."""

    def __init__(self, model: Model, at: float | None, given: Given) -> None:
        self._model, self._at, self._given = model, at, given

    @cached_property
    def _plain(self) -> list[Setting]:
        return settings(self._model, self._at, self._given)

    @property
    def own(self) -> Setting:
        return self._plain[-1]

    @property
    def widest(self) -> Setting:
        return self._plain[0]

    @cached_property
    def _with_signs(self) -> list[Setting]:
        """The narrowest general setting, with each coefficient of open sign as it is at the model's values."""
        found = []
        for setting in self._plain[-2:-1]:
            signs = assumptions.signs_of_coefficients(setting.system, setting.field, populations(setting.system))
            found += [setting.assuming(signs)] if signs else []
        return found

    def general(self) -> Iterator[Setting]:
        yield from self._plain[:-1]
        yield from self._with_signs

    def __iter__(self) -> Iterator[Setting]:
        yield from self.general()
        yield self.own

    @cached_property
    def _inferred(self) -> tuple[Expr, ...]:
        return region_of(Field(self._model, self._at or 0.0, varied=self._model.values)).inferred

    @cached_property
    def own_in_its_region(self) -> Setting:
        """A state outside the inferred region has no meaning, and so refutes nothing."""
        return self.own.within(self._inferred)

    def regions(self, setting: Setting) -> Iterator[Setting]:
        """As it is; in the region that its rates suggest; and if runs leave those, in that which its totals give."""
        tried = [setting, *([setting.within(self._inferred)] if self._inferred else [])]
        yield from tried
        if not any(stays_nonnegative(each.system) for each in tried):
            chain = bounding_chain(setting, without_running_totals(setting.system), from_own_start=True)
            if chain.known.in_the_limit:
                yield setting.within(chain.known.in_the_limit)


@dataclass(frozen=True)
class Question:
    """One form of a question about the long run."""

    setting: Setting
    system: System
    """Without its running totals."""
    signed: tuple[str, ...]
    """The compartments that stay non-negative."""
    infected: tuple[str, ...]
    threshold: Threshold | None

    def threshold_for(self, reduction: Reduction) -> Threshold:
        """With the compartments that a reduction adds, and without those that it leaves out."""
        if self.threshold is None:
            raise Rejected("the disease-free state has no closed form")
        state, new = self.threshold.state, self.threshold.new_infections
        added = {name: with_present(margin, state) for name, margin in reduction.complements.items()}
        gone = dict.fromkeys(reduction.vanished, ZERO)
        return Threshold({**state, **added}, {n: with_always(rate, gone) for n, rate in new.items() if n not in gone})


class Questions:
    """For a model that is frozen at one time, or does not change."""

    def __init__(self, model: Model, at: float, given: Given) -> None:
        self.settings = Settings(model, at, given)
        self._surveys: dict[Field, Survey] = {}
        self._known: dict[int, list[Question]] = {}

    def survey_of(self, setting: Setting) -> Survey:
        return self._surveys.setdefault(setting.field, Survey(setting.field))

    @property
    def survey(self) -> Survey:
        return self.survey_of(self.settings.own)

    def general(self) -> Iterator[Question]:
        for setting in self.settings.general():
            yield from self._of(setting)

    def own(self) -> list[Question]:
        return self._of(self.settings.own)

    def _of(self, setting: Setting) -> list[Question]:
        if id(setting) not in self._known:
            self._known[id(setting)] = list(self._forms(setting))
        return self._known[id(setting)]

    def _forms(self, setting: Setting) -> Iterator[Question]:
        survey = self.survey_of(setting)
        if survey.found_infection is None:
            return
        infected, threshold = survey.infection.infected, survey.threshold(setting)
        for each in self.settings.regions(with_presumptions(setting, threshold)):
            system = without_running_totals(each.system)
            parts = (tuple(system.rates), system.ancestors(infected)) if system.rates.keys() >= set(infected) else ()
            signed = next((names for names in parts if stays_nonnegative(system.part(names))), None)
            if signed:
                yield Question(each, system, signed, infected, threshold)


def with_presumptions(setting: Setting, threshold: Threshold | None) -> Setting:
    """R0 has a meaning only where the disease-free state is non-negative, and V an M-matrix."""
    if threshold is None or not setting.is_general:
        return setting
    values = threshold.state.values()
    setting = setting.assuming(presumed=assumptions.signs_of_factors(setting.system, setting.field, values))
    with contextlib.suppress(Rejected):
        V = transitions_and_gains(setting.system, threshold)[0] if len(threshold.infected) <= _MOST_PRESUMED else []
        setting = setting.assuming(presumed=assumptions.signs_of_factors(setting.system, setting.field, pivots(V)))
    return setting
