"""Independent proposals from a mixture that is fitted to earlier draws, so that it follows a bent posterior."""

from __future__ import annotations

from typing import Any

import numpy as np

from epidyn._model.evaluation import Array

_FREEDOM = 7
_MOST_POINTS, _POINTS_A_NUMBER = 6000, 40
_MOST_PARTS, _ROUNDS = 12, 15
_SHARE_OF_THE_WHOLE = 0.1


class Mixture:
    """Of Student's t. One part is about the whole sample, to guard the tails."""

    def __init__(self, sample: Array, generator: np.random.Generator) -> None:
        points = generator.permutation(np.unique(sample, axis=0))[:_MOST_POINTS]
        size, whole = points.shape[1], np.atleast_2d(np.cov(sample.T))
        self._floor = 1e-9 * np.diag(whole.diagonal()) + 1e-200 * np.eye(size)
        count = int(np.clip(len(points) // (_POINTS_A_NUMBER * size), 1, _MOST_PARTS))
        self._set(points[:count], np.tile(whole / 4, (count, 1, 1)), np.full(count, 1 / count))
        for _ in range(_ROUNDS):
            centres, spreads, chances = self._refitted(points)
            self._set(centres, spreads, chances)
        chances = np.append((1 - _SHARE_OF_THE_WHOLE) * chances, _SHARE_OF_THE_WHOLE)
        self._set(np.vstack([centres, sample.mean(axis=0)]), np.concatenate([spreads, 1.5 * whole[None]]), chances)

    def _set(self, centres: Array, spreads: Array, chances: Array) -> None:
        self._centres, self._chances, self._roots = centres, chances, np.linalg.cholesky(spreads + self._floor)
        self._inverses = np.linalg.inv(self._roots).transpose(0, 2, 1)
        self._levels = np.log(chances) - np.log(np.einsum("kii->ki", self._roots)).sum(axis=1)

    def _log_parts(self, places: Array) -> Array:
        """[part][place]"""
        squares = (((places - self._centres[:, None]) @ self._inverses) ** 2).sum(axis=2)
        return np.asarray(self._levels[:, None] - (_FREEDOM + places.shape[1]) / 2 * np.log1p(squares / _FREEDOM))

    def _refitted(self, points: Array) -> tuple[Array, Array, Array]:
        """One step of expectation and maximisation. A part with few points keeps some of its old spread."""
        parts = self._log_parts(points)
        shares = np.exp(parts - np.logaddexp.reduce(parts)) + 1e-12
        totals, kept = shares.sum(axis=1), 2.0 * points.shape[1]
        centres = shares @ points / totals[:, None]
        offsets, old = points - centres[:, None], self._roots @ self._roots.transpose(0, 2, 1)
        scatter = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
        return centres, (scatter + kept * old) / (totals + kept)[:, None, None], totals / totals.sum()

    def __call__(self, places: Array, random: Any) -> tuple[Array, Array]:
        """New places, and the logarithm of the ratio of the proposal's densities."""
        chosen = random.choice(len(self._chances), len(places), p=self._chances)
        shocks = random.standard_normal(places.shape) / np.sqrt(random.chisquare(_FREEDOM, (len(places), 1)) / _FREEDOM)
        fresh = self._centres[chosen] + (self._roots[chosen] @ shocks[..., None])[..., 0]
        before, after = np.split(np.logaddexp.reduce(self._log_parts(np.vstack([places, fresh]))), 2)
        return fresh, before - after
