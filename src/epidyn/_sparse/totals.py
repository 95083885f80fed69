"""The totals that a grouped model keeps constant: candidates from its structure, each tried at random states."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import networkx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epidyn._model.evaluation import Array
from epidyn._model.groups.arrays import Arrays, places_in
from epidyn._model.groups.expansion import name_of
from epidyn._model.groups.frames import Frame
from epidyn._model.groups.numbers import places_of
from epidyn._sparse.bordered import Bordered
from epidyn._sparse.field import GroupedField

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Totals:
    """Among some compartments, of which each is in one total at most."""

    places: Array
    labels: Array
    """Each one's total, from 0, or -1."""
    pivots: Array
    """Of each total, the member whose equation it replaces; by position among the `places`."""

    def __len__(self) -> int:
        return len(self.pivots)

    @property
    def free(self) -> Array:
        """The positions of the compartments that keep their equations."""
        return np.setdiff1d(np.arange(len(self.places)), self.pivots)

    def of(self, values: Array) -> Array:
        return np.bincount(self.labels + 1, values, len(self) + 1)[1:]

    def put_into(self, jacobian: Bordered) -> Bordered:
        """The part of a model's Jacobian among these compartments, with each pivot's row as minus its total."""
        whole = jacobian.arranged(self.places).whole
        members = np.flatnonzero(self.labels >= 0)
        totals = sparse.csr_array((np.ones(len(members)), (self.pivots[self.labels[members]], members)), whole.shape)
        kept = sparse.diags_array(1.0 - np.isin(np.arange(whole.shape[0]), self.pivots))
        found = sparse.csr_array(kept @ whole - totals)
        found.eliminate_zeros()
        return Bordered(found, len(self.places))

    def within(self, jacobian: Bordered) -> Bordered:
        """The same, for the changes that keep every total. Its eigenvalues lack their zeros."""
        found = self.put_into(jacobian)
        return found.arranged(self.free, np.concatenate([self.pivots, found.border]))


def conserved_totals(field: GroupedField, places: Array, sizes: Array) -> Totals:
    """While all other compartments are empty. The largest member by `sizes` is a total's pivot."""
    trials, labels = [_trial(field, places, sizes, seed) for seed in range(2)], np.full(len(places), -1)
    for classes in _partitions(field, places, trials[0][0]):
        classes = np.unique(classes[places], return_inverse=True)[1]
        holds = np.bincount(classes, labels >= 0) == 0
        for _, rates, gross in trials:
            holds &= np.abs(np.bincount(classes, rates)) <= _ROUNDING * np.bincount(classes, gross)
        labels = np.where(holds[classes], labels.max(initial=-1) + np.cumsum(holds)[classes], labels)
    order = np.lexsort((-sizes[places], labels))
    found, first = np.unique(labels[order], return_index=True)
    return Totals(places, labels, order[first[found >= 0]])


def random_state(field: GroupedField, places: Array, sizes: Array, seed: int = 0) -> Array:
    state, least = np.zeros(field.size), sizes[sizes > 0].min() if (sizes > 0).any() else 1.0
    state[places] = np.where(sizes[places] > 0, sizes[places], least / 10)
    return state * np.random.default_rng(seed).uniform(0.3, 1, field.size)


def _trial(field: GroupedField, places: Array, sizes: Array, seed: int) -> tuple[Array, Array, Array]:
    """A state, the rates there, and what they would be if no terms cancelled."""
    state = random_state(field, places, sizes, seed)
    point = field.dynamics.at(state, field.stored)
    jacobian = Bordered(point.jacobian.whole.copy(), field.size)
    jacobian.whole.data[~np.isfinite(jacobian.whole.data)] = 0.0
    return state, point.outputs[places], jacobian.gross(state)[places]


def _partitions(field: GroupedField, places: Array, state: Array) -> Iterator[Array]:
    """From fine to coarse: each compartment alone; what flows join; each population by some of its groups."""
    yield np.arange(field.size)
    if field.grouping.flows:
        yield _joined_by_flows(field, state, places)
    if field.grouping.equations:
        groups = field.grouping.groups
        for count in range(len(groups), -1, -1):
            for kept in itertools.combinations(groups, count):
                yield from (_by_population(field, kept, is_joined) for is_joined in (False, True))


def _joined_by_flows(field: GroupedField, state: Array, places: Array) -> Array:
    arrays = Arrays(field.stored, {name: state[field.places([name])] for name in field.families})
    pairs = [np.empty((2, 0), np.int64)]
    for flow in (each for each in field.grouping.flows if None not in each.ends):
        rate = field.frozen(field.expansion.expand(flow.rate))
        frame = arrays.frame(flow.indices, flow.is_made, rate)
        evaluate = arrays.on(frame)
        ends = [
            field.offsets[name_of(end)]
            + places_of(field.families[name_of(end)].groups, list(map(evaluate, end.args[1:])))
            for end in flow.ends
            if end is not None
        ]
        pairs.append(np.array(list(map(frame.flat, ends)))[:, frame.flat(evaluate(rate)) != 0])
    edges = np.concatenate(pairs, axis=1)
    edges = edges[:, np.isin(edges, places).all(axis=0)]
    graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), (field.size, field.size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _by_population(field: GroupedField, kept: tuple[object, ...], is_joined: bool) -> Array:
    """Unless they are joined, each family is a population of its own."""
    moves = networkx.Graph((t.source, t.target) for t in field.outline.transfers if is_joined and t.source and t.target)
    moves.add_nodes_from(field.families)
    classes = np.zeros(field.size, np.int64)
    for rank, population in enumerate(networkx.connected_components(moves)):
        families = [field.families[name] for name in sorted(population)]
        shared = [i for i in families[0].indices if i.group in kept and all(i in each.indices for each in families)]
        for family in families:
            frame = Frame.over(family.indices)
            classes[field.places([family.name])] = rank * field.size + frame.flat(places_in(frame, shared))
    return classes
