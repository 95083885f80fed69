"""The pieces into which curves cut a rectangle, on a fine grid."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from epidyn._model.evaluation import Array

CELLS = 400
_LEAST_DEPTH = 1.9


def pieces(curves: Iterable[Array]) -> Array:
    """A number from 1 for each cell, or 0 on a curve. The curves are in shares of the rectangle."""
    is_free = np.ones((CELLS, CELLS), bool)
    for curve in curves:
        travelled = np.concatenate([[0], np.cumsum(np.abs(np.diff(curve, axis=0)).max(axis=1))])
        along = np.linspace(0, travelled[-1], int(3 * CELLS * travelled[-1]) + 2)
        cells = [np.minimum(np.interp(along, travelled, part) * CELLS, CELLS - 1).astype(int) for part in curve.T]
        is_free[cells[0], cells[1]] = False
        # A curve that ends on another may stop just short of it.
        for row, column in ((cells[0][k], cells[1][k]) for k in (0, -1)):
            is_free[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2] = False
    return np.asarray(ndimage.label(is_free)[0])


def depths(inside: Array) -> Array:
    """Each cell's distance from the outside or the border."""
    return np.asarray(ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1])


def places_in(inside: Array) -> Iterator[tuple[int, int]]:
    """A cell in the middle, and then each time the one furthest from those before. Nothing for a sliver."""
    depth = depths(inside)
    if depth.max() < _LEAST_DEPTH:
        return
    cells = np.argwhere(depth >= max(_LEAST_DEPTH, min(depth.max() / 3, 4)))
    deep = np.argwhere(depth >= 0.9 * depth.max())
    place, distances = deep[np.hypot(*(deep - deep.mean(axis=0)).T).argmin()], np.full(len(cells), np.inf)
    while distances.max() > CELLS / 20:
        yield int(place[0]), int(place[1])
        distances = np.minimum(distances, np.hypot(*(cells - place).T))
        place = cells[distances.argmax()]


def filled(numbers: Array) -> Array:
    """With each zero given the number of the nearest cell that has one."""
    if not numbers.any():
        return numbers
    return np.asarray(numbers[tuple(ndimage.distance_transform_edt(numbers == 0, return_indices=True)[1])])


def connected(inside: Array) -> Iterator[Array]:
    numbers, count = ndimage.label(inside)
    return (numbers == k for k in range(1, count + 1))
