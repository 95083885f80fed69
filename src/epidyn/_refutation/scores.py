"""For each way in which a claim can be false, a score that rises towards the values at which it is."""

from __future__ import annotations

import itertools
from enum import Enum, auto
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from epidyn._equilibria.balance import Balance
from epidyn._equilibria.disease_free import DiseaseFree
from epidyn._equilibria.search import neutral_directions
from epidyn._infection.inference import Infection
from epidyn._infection.presence import reachable
from epidyn._model.evaluation import Array
from epidyn._model.expressions import ONE, names_in, symbol
from epidyn._refutation.batches import DiseaseFreeStates, Functions, Ratios, balance_sides, solved, taken
from epidyn._refutation.optimiser import WORST
from epidyn._refutation.space import Axis, Space, Values, slack
from epidyn._refutation.spectra import Spectra

LEVEL = Axis("@level", 1e-3, 5.0)
"""The infected for each one who is susceptible."""
_MOST_SUPPORTS = 4
_STARTING_SHARES = (1.0, 1e-4, 1e3)
_CLEAR_OF_THE_THRESHOLD = 0.05


class Flaw(Enum):
    UNSTABLE_ENDEMIC = auto()
    SECOND_ENDEMIC = auto()
    SOME_ENDEMIC = auto()
    NO_ENDEMIC = auto()
    UNSTABLE_DISEASE_FREE = auto()


def _if_allowed(score: ArrayLike, margin: Array) -> Array:
    """A point outside the conditions ranks below every point inside, and the lower the further out."""
    return np.asarray(np.nan_to_num(np.where(margin >= 0, score, margin - 2), nan=WORST))


class Family:
    """A model over a space of values. `infection` and `disease_free` are those at its centre."""

    def __init__(self, space: Space, infection: Infection, disease_free: DiseaseFree | None) -> None:
        self.space, self.infection, self.field = space, infection, infection.field
        self.disease_free = disease_free
        self.free_states = DiseaseFreeStates(infection, disease_free) if disease_free else None

    def margin(self, values: Values, count: int) -> Array:
        """By how much the conditions are met."""
        values = self.field.values | values
        if self.space.on_r0 and self.free_states:
            values = self.free_states(values, count)
        return np.broadcast_to(slack([*self.space.on_r0, *self.space.on_parameters], values), count)

    @cached_property
    def _spectra(self) -> Spectra:
        assert self.disease_free
        return Spectra(self.field, neutral_directions(self.infection, self.disease_free.state))

    def unstable_disease_free(self, values: Values, count: int) -> Array:
        assert self.free_states
        values = self.free_states(self.field.values | values, count)
        margin = slack([*self.space.on_r0, *self.space.on_parameters], values)
        return _if_allowed(self._spectra.damping(values, count)[0].max(axis=1, initial=-1.0), margin)

    @cached_property
    def levers(self) -> list[str]:
        """The free parameters that raise the incidence, those first that do so most and do nothing else."""
        space, field = self.space, self.field
        names = [
            n for n in space.free if n not in space.shares | space.exponents | space.orders and field.values[n] > 0
        ]
        if not names:
            return []
        incidence = Functions([sum(map(self.infection.new_infections, self.infection.infected))])
        size, slopes = incidence(field.values | field.typical, names, 1)
        strength = {name: slopes[0, 0, k] * field.values[name] / (size[0, 0] or 1) for k, name in enumerate(names)}
        elsewhere = names_in(
            *space.on_parameters, *(self.disease_free.conditions.values() if self.disease_free else ())
        )
        raising = [name for name in names if strength[name] > 1e-9]
        return sorted(raising, key=lambda name: (name in elsewhere, -round(strength[name], 6)))

    @cached_property
    def branches(self) -> list[Branch]:
        """One for each set of compartments that an endemic state may fill, the largest first."""
        infection, state = self.infection, self.disease_free.state if self.disease_free else self.field.typical
        uninfected = {name for name, value in state.items() if value and name not in infection.infected}
        seeds = [self.field.names, infection.infected, *infection.groups]
        supports = dict.fromkeys(reachable(infection.gains, uninfected.union(seed)) for seed in seeds)
        return [Branch(self, support) for support in list(supports)[:_MOST_SUPPORTS]]

    def no_endemic(self, values: Values, count: int) -> Array:
        """Newton's method is likelier to fail for want of a solution near the centre than far from it."""
        sizes = np.full(count, np.nan)
        for share, branch in itertools.product(_STARTING_SHARES, self.branches):
            if (lacking := np.isnan(sizes)).any():
                sizes[lacking] = branch.size(taken(values, lacking), int(lacking.sum()), share)
        distance = sum(np.abs(np.log(value / self.field.values[name])) for name, value in values.items())
        score = np.where(np.isnan(sizes), 1 / (1 + distance), -1 / (1 + np.log1p(sizes)))
        return _if_allowed(score, self.margin(values, count) - _CLEAR_OF_THE_THRESHOLD)


class Branch:
    """The endemic states that fill these compartments.

    The level of infection is a coordinate, and the lever that gives it an unknown. So R0 is a coordinate in all but
    name, the equations are nearly linear, and they stay regular at the threshold and at a fold.
    """

    def __init__(self, family: Family, support: frozenset[str]) -> None:
        self._family, field, infection = family, family.field, family.infection
        balance = Balance(field, set(field.names) - support)
        sides = balance_sides(balance, infection.donors)
        self._at_values = Ratios(sides, balance.unknowns)
        self._start = dict.fromkeys(field.names, 0.0) | {name: field.typical[name] for name in balance.unknowns}
        self._spectra = Spectra(field, neutral_directions(infection, self._start))
        self._infected = [name for name in infection.infected if name in balance.unknowns]
        self._donor = next((name for name in infection.donors if name in balance.unknowns), None)
        self.lever = next(iter(family.levers), None) if self._infected else None
        self.was_found = False
        """Whether such a state has been met at any values so far."""
        self._at_level = self._at_values
        if self.lever:
            level = symbol(LEVEL.name) * (symbol(self._donor) if self._donor else ONE)
            self._at_level = Ratios([*sides, (symbol(self._infected[0]), level)], [*balance.unknowns, self.lever])

    def states(self, values: Values, count: int) -> Values:
        """The values, with the lever's and the endemic state. With no level among them, the lever is as given."""
        ratios = self._at_level if LEVEL.name in values else self._at_values
        return ratios.solutions(self._family.field.values | self._start | values, count)

    def size(self, values: Values, count: int, share: float) -> Array:
        """Of the state that is reached from this share of the usual infected, against the usual. NaN if none is."""
        found = self.states(values | {name: share * self._start[name] for name in self._infected}, count)
        return np.asarray(sum(found[name] for name in self._at_values.unknowns) / sum(self._start.values()))

    def score(self, flaw: Flaw, values: Values, count: int) -> Array:
        values = self.states(values, count)
        found = np.isfinite(np.broadcast_to(values[self._at_values.unknowns[0]], count))
        result = np.full(count, WORST)
        if found.any():
            self.was_found = True
            measure = {Flaw.UNSTABLE_ENDEMIC: self._oscillation, Flaw.SECOND_ENDEMIC: self._fold}.get(
                flaw, self._presence
            )
            result[found] = measure(taken(values, found), int(found.sum()))
        return result

    def _oscillation(self, values: Values, count: int) -> Array:
        """A saddle does not count: it lies between other equilibria, of which the claim may be true."""
        ratios, is_positive = self._spectra.damping(values, count)
        is_saddle = is_positive.sum(axis=1) % 2 == 1
        best = ratios.max(axis=1, initial=-1.0)
        return _if_allowed(np.where(is_saddle, -1.5, best), self._family.margin(values, count))

    def _fold(self, values: Values, count: int) -> Array:
        """Where less transmission goes with more infection, the branch has turned back on itself."""
        if not self.lever:
            return _if_allowed(
                self._spectra.damping(values, count)[1].any(axis=1) - 0.5, self._family.margin(values, count)
            )
        slopes = self._at_level.linearised({LEVEL.name: np.ones(count)} | values, count)[1]
        along = solved(slopes, np.broadcast_to(np.eye(slopes.shape[1])[:, -1:], (*slopes.shape[:2], 1)))[..., 0]
        # Near the threshold the lever hardly moves, and neither do the susceptible.
        scale = (
            np.abs(along[:, self._at_level.unknowns.index(self._donor)]) if self._donor else values.get(LEVEL.name, 1)
        )
        return _if_allowed(-along[:, -1] / (np.abs(along[:, -1]) + scale + 1e-6), self._family.margin(values, count))

    def _presence(self, values: Values, count: int) -> Array:
        """As the infection fades R0 tends to 1, which must not pass for coming near to R0 < 1."""
        family = self._family
        allowed = slack(family.space.on_parameters, values)
        if not (family.space.on_r0 and family.free_states):
            return _if_allowed(np.ones(count), allowed)
        without = family.free_states(values, count)
        margin = slack(family.space.on_r0, without)
        with np.errstate(all="ignore"):
            depth = (
                np.abs(np.log(values[self._donor] / without[self._donor])) if self._donor else values.get(LEVEL.name, 1)
            )
            return _if_allowed(np.where(margin > 1e-6, margin, np.tanh((margin - 1e-6) / np.tanh(depth))), allowed)
