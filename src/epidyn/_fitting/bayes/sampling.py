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
from epidyn._model.evaluation import Array

WELL_MIXED = 1.01
_WARM_UP = (30, 30, 40)
_FIRST_STEPS = 160
_FREEDOM = 6
_DIAGNOSED_STEPS = 500


class Chains(NamedTuple):
    places: Array
    """[step][walker][coordinate]"""
    steps: int
    """How many were taken after the warm-up. Of a long chain only some are kept."""


class _Proposal:
    """Student's t about the whole sample, and narrower ones about some of its points, which follow a bend."""

    def __init__(self, sample: Array, generator: np.random.Generator) -> None:
        self._mean, size = sample.mean(axis=0), sample.shape[1]
        spread = np.atleast_2d(np.cov(sample.T))
        self._root = np.linalg.cholesky(spread + 1e-12 * np.diag(spread.diagonal()) + 1e-200 * np.eye(size))
        self._inverse = np.linalg.inv(self._root)
        self._centres = np.vstack([np.zeros(size), 0.85 * self._standard(generator.choice(sample, 48))])
        self._widths, self._chances = np.append(1.0, np.full(48, 0.5)), np.append(0.6, np.full(48, 0.4 / 48))

    def _standard(self, places: Array) -> Array:
        return np.asarray((places - self._mean) @ self._inverse.T)

    def _log_density(self, standard: Array) -> Array:
        size, squares = standard.shape[1], ((standard[:, None] - self._centres) ** 2).sum(axis=2) / self._widths**2
        tails = (1 + squares / _FREEDOM) ** (-(_FREEDOM + size) / 2)
        return np.asarray(np.log(tails @ (self._chances / self._widths**size) + 1e-300))

    def __call__(self, places: Array, random: Any) -> tuple[Array, Array]:
        chosen = random.choice(len(self._chances), len(places), p=self._chances)
        scales = self._widths[chosen] / np.sqrt(random.chisquare(_FREEDOM, len(places)) / _FREEDOM)
        fresh = self._centres[chosen] + scales[:, None] * random.standard_normal(places.shape)
        return self._mean + fresh @ self._root.T, self._log_density(self._standard(places)) - self._log_density(fresh)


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
        proposal = emcee.moves.MHMove(_Proposal(places[len(places) // 2 :].reshape(-1, first.shape[1]), generator))
        moves = [(proposal, 0.5), (_Evolution(), 0.5)]
    # Independent steps are worth most where they are often accepted.
    state, trial = _run(density, state, proposal, 5)
    share = float(np.clip(2.5 * np.diff(trial[..., 0], axis=0).astype(bool).mean(), 0.1, 0.9))
    moves, places = [(proposal, share), (_Evolution(), 1 - share)], trial[:0]
    while len(places) < steps[1] and (len(places) < steps[0] or not _has_mixed(places)):
        state, more = _run(
            density,
            state,
            moves,
            min(max(len(places) // 2, steps[0] - len(places), _FIRST_STEPS), steps[1] - len(places)),
        )
        places = np.concatenate([places, more])
    # A chain that never mixed may still have been on its way.
    return Chains(
        places if len(places) < steps[1] or len(places) == steps[0] else places[len(places) // 4 :], len(places)
    )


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


def _has_mixed(places: Array) -> bool:
    return all(rhat(places[:, :, k]) < WELL_MIXED - 0.002 for k in range(places.shape[2]))


def _by_walker(series: Array) -> Array:
    return series[:: math.ceil(len(series) / _DIAGNOSED_STEPS)].T


def rhat(series: Array) -> float:
    """Rank-normalised and split, with each walker as a chain. `series` is [step][walker]."""
    return float(array_stats.rhat(_by_walker(series))) if np.ptp(series) > 0 else 1.0


def effective_size(series: Array) -> float:
    return float(array_stats.ess(_by_walker(series))) if np.ptp(series) > 0 else float(series.size)
