"""emcee's ensemble, with differential evolution and with independent proposals from a fitted mixture."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import emcee
import numpy as np
from arviz_stats.base import array_stats
from scipy import special

from epidyn._errors import ComputationError
from epidyn._fitting.bayes.mixture import Mixture
from epidyn._model.evaluation import Array

WELL_MIXED = 1.01
_WARM_UP = (30, 30, 40)
_FIRST_STEPS = 160
_NEARLY_MIXED = 1.025
_DIAGNOSED_STEPS = 500


class Chains(NamedTuple):
    places: Array
    """[step][walker][coordinate]"""
    steps: int
    """How many were taken after the first warm-up."""


class _Evolution(emcee.moves.RedBlueMove):
    """Ter Braak's step by the difference of two walkers. Its length varies widely, and at 1 it can change modes."""

    def get_proposal(self, own: Array, others: list[Array], random: Any) -> tuple[Array, Array]:
        pool, count = np.concatenate(others), len(own)
        first = random.randint(len(pool), size=count)
        second = (first + random.randint(1, len(pool), size=count)) % len(pool)
        lengths = 2.38 / math.sqrt(2 * own.shape[1]) * 10 ** -(random.rand(count) ** 3 * 1.5)
        lengths[random.rand(count) < 0.05] = 1.0
        return own + lengths[:, None] * (pool[first] - pool[second]), np.zeros(count)


def sample(density: Callable[[Array], Array], first: Array, steps: tuple[int, int], seed: int) -> Chains:
    """Takes at least and at most so many `steps`, and stops between those once the chains have mixed."""
    generator = np.random.default_rng([seed, 1])
    state = emcee.State(
        first, density(first), random_state=np.random.RandomState(generator.integers(2**32)).get_state()
    )
    if not np.isfinite(state.log_prob).any():
        raise ComputationError("The posterior is zero wherever the fit is good.", "Check the priors against the fit.")
    moves: Any = _Evolution()
    for length in (each * max(1, first.shape[1] // 3) for each in _WARM_UP):
        state, places = _run(density, _without_stragglers(state, generator), moves, min(length, steps[1] // 3))
        state, moves = _adapted(density, state, places[len(places) // 2 :], generator)
    places, taken = places[:0], 0
    while True:
        length = max(min(max(taken // 2, _FIRST_STEPS), steps[1] - taken), steps[0] - len(places))
        state, more = _run(density, state, moves, length)
        places, taken = np.concatenate([places, more]), taken + length
        worst = max(rhat(places[:, :, k]) for k in range(places.shape[2]))
        if worst < WELL_MIXED - 0.001 or taken >= steps[1]:
            return Chains(places, taken)
        if worst > _NEARLY_MIXED and taken < steps[1] / 2:
            # These steps become more warm-up, since a chain is valid only while its proposal stays the same.
            (state, moves), places = _adapted(density, state, places, generator), places[:0]


def _adapted(
    density: Callable[[Array], Array], state: Any, places: Array, generator: np.random.Generator
) -> tuple[Any, Any]:
    """The state after a trial of independent steps, and moves that take more of those the more are accepted."""
    proposal = emcee.moves.MHMove(Mixture(places.reshape(-1, places.shape[2]), generator))
    state, trial = _run(density, state, proposal, 4)
    share = float(np.clip(3 * np.diff(trial[..., 0], axis=0).astype(bool).mean(), 0.3, 0.9))
    return state, [(proposal, share), (_Evolution(), 1 - share)]


def _run(density: Callable[[Array], Array], state: Any, moves: Any, steps: int) -> tuple[Any, Array]:
    sampler = emcee.EnsembleSampler(*state.coords.shape, density, moves=moves, vectorize=True)
    with np.errstate(invalid="ignore"):
        return sampler.run_mcmc(state, steps, skip_initial_state_check=True), sampler.get_chain()


def _without_stragglers(state: Any, generator: np.random.Generator) -> Any:
    """A walker in a far poorer place would take for ever to leave it. It starts again beside a better one."""
    size, best = state.coords.shape[1], np.nanmax(state.log_prob)
    is_lost = ~(
        state.log_prob
        > min(best - special.chdtri(size, 1e-6) / 2 - 5, np.sort(state.log_prob)[len(state.log_prob) // 4])
    )
    is_lost &= state.log_prob < best
    sources = np.where(is_lost, generator.choice(np.flatnonzero(~is_lost), len(is_lost)), np.arange(len(is_lost)))
    return emcee.State(state.coords[sources], state.log_prob[sources], random_state=state.random_state)


def _by_walker(series: Array) -> Array:
    return series[:: math.ceil(len(series) / _DIAGNOSED_STEPS)].T


def rhat(series: Array) -> float:
    """Rank-normalised and split, with each walker as a chain. `series` is [step][walker]."""
    return float(array_stats.rhat(_by_walker(series))) if np.ptp(series) > 0 else 1.0


def effective_size(series: Array) -> float:
    return float(array_stats.ess(_by_walker(series))) if np.ptp(series) > 0 else float(series.size)
