"""The next-generation matrix of a grouped model, and the elasticities of R0."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse

from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import Bordered, OutOfReach
from epidyn._sparse.disease_free import Uninfected
from epidyn._sparse.field import GroupedField
from epidyn._sparse.infection import GroupedInfection
from epidyn._sparse.perron import LARGEST_DENSE, Perron, perron

_COMPLEX_STEP = 1e-30
_LONGEST_STAY = 1e12

Batches = list[tuple[str, Array, Array]]


class Generations:
    """F V⁻¹, among the members that new infections enter. Raises `OutOfReach` unless the theorem's conditions hold."""

    def __init__(self, field: GroupedField, infection: GroupedInfection, uninfected: Uninfected) -> None:
        self.field, self.infection, self.uninfected = field, infection, uninfected
        self.receiving = field.places(infection.receiving)
        self._perrons: dict[int, Perron] = {}
        self.matrix = self._matrix()
        """Its border begins with the infected."""
        self._check_conditions()
        self.blocks = self._blocks()
        """The label and the reproduction number of each part that spreads on its own, largest first."""

    @property
    def value(self) -> float:
        return self.blocks[0][1] if self.blocks else 0.0

    @property
    def is_tied(self) -> bool:
        return len(self.blocks) > 1 and self.blocks[1][1] > self.value * (1 - 1e-9)

    def _matrix(self) -> Bordered:
        field, infected, count = self.field, self.infection.places, len(self.receiving)
        point = field.point(self.infection.network, self.uninfected.state)
        jacobian, new = point.jacobian, field.size + np.arange(count)
        others = np.setdiff1d(np.arange(field.size), infected)
        own = np.concatenate([new, infected])
        ready = jacobian.arranged(own)
        if not (np.abs(ready.whole.data) < 1e50).all() or not (np.abs(point.outputs) < 1e-100).all():
            raise OutOfReach("the rates of the infected have no derivative at the disease-free state")
        probe = np.zeros(jacobian.size)
        probe[others] = np.random.default_rng(0).uniform(1, 2, len(others))
        if (jacobian @ probe).any():
            raise OutOfReach("a compartment that is not among the infected can restart the infection")
        arrivals = count + np.searchsorted(infected, self.receiving), np.arange(count)
        whole = ready.whole + sparse.csr_array((np.ones(count), arrivals), ready.whole.shape)
        return Bordered(sparse.csr_array(whole), count).with_plain_signs(len(jacobian.border))

    def _check_conditions(self) -> None:
        matrix, count = self.matrix, len(self.infection.places)
        if len(matrix.negative_entries[0]):
            raise OutOfReach("at the disease-free state, some of the infected make others fall")
        border = matrix.border[self._matters]
        transitions = matrix.arranged(border[border < matrix.size + count], border[border >= matrix.size + count])
        try:
            stays = transitions.resolvent(0.0)(np.ones(transitions.size)) if transitions.size else np.empty(0)
        except np.linalg.LinAlgError:
            stays = np.array([np.inf])
        pace = np.abs(transitions.whole.diagonal()[: transitions.size]).max(initial=0.0)
        if not ((stays > 0) & (stays < _LONGEST_STAY / (pace or 1.0))).all():
            raise OutOfReach("even without new infections some of the infected never leave, so a case lasts for ever")

    @cached_property
    def _matters(self) -> Array:
        """Whether each variable of the border is in a block that spreads."""
        labels = self.matrix.labels
        return np.isin(labels[self.matrix.size :], labels[: self.matrix.size])

    def _blocks(self) -> list[tuple[int, float]]:
        found = [(int(label), self._perron(label).value) for label in self.matrix.large_blocks(LARGEST_DENSE)]
        for labels, stack in self.matrix.small_blocks(LARGEST_DENSE):
            found += zip(labels.tolist(), np.linalg.eigvals(stack).real.max(axis=1).tolist(), strict=True)
        return sorted((pair for pair in found if pair[1] > 0), key=lambda pair: -pair[1])

    def _perron(self, label: int) -> Perron:
        if label not in self._perrons:
            self._perrons[label] = perron(self.matrix.block(label))
        return self._perrons[label]

    def infected_in(self, label: int) -> Array:
        """Their places in a state."""
        first, infected = self.matrix.size, self.infection.places
        return infected[self.matrix.labels[first : first + len(infected)] == label]

    @cached_property
    def vectors(self) -> tuple[Array, Array]:
        """The right and the left Perron vector of the leading part, with zeros outside it."""
        label, found = self.blocks[0][0], np.zeros((2, self.matrix.size))
        found[:, self.matrix.labels[: self.matrix.size] == label] = self._perron(label)[1:]
        return found[0] / found[0].max(), found[1] / found[1].max()

    def elasticities(self) -> dict[str, Batches] | None:
        """d ln R0 / d ln p, in batches by family, with the disease-free state moving too. None if there are none.

        With K w = R0 w and u K = R0 u, dR0 = (u dF + u F V⁻¹ d(-V)) V⁻¹ w / (u w).
        """
        if not self.blocks or self.is_tied:
            return None
        field, label = self.field, self.blocks[0][0]
        block, infected, (right, left) = self.matrix.block(label), self.infected_in(label), self.vectors
        own = self.matrix.labels[: self.matrix.size] == label
        direction, weights = np.zeros(field.size), np.zeros(field.size + self.matrix.size)
        direction[infected] = block.completed(right[own])[block.size :][: len(infected)]
        weights[infected] = block.transposed.completed(left[own])[block.size :][: len(infected)]
        weights[field.size :] = left
        moved = field.point(self.infection.network, self.uninfected.state + 1j * _COMPLEX_STEP * direction)
        by_state, batches = moved.pulled_back(weights / (_COMPLEX_STEP * self.value * (left @ right)))
        batches = [(name, places, amounts.imag) for name, places, amounts in batches]
        try:
            batches += self._through_the_state(by_state.imag)
        except np.linalg.LinAlgError:
            return None
        found = defaultdict(list)
        for batch in batches:
            found[batch[0]].append(batch)
        return found if all(np.isfinite(amounts).all() for _, _, amounts in batches) else None

    def _through_the_state(self, by_state: Array) -> Batches:
        """By the adjoint of the equations of rest, in which each total has the value that it had at the start."""
        field, totals, batches = self.field, self.uninfected.totals, list[tuple[str, Array, Array]]()
        by_state[self.infection.places] = 0.0
        if totals is not None and by_state[totals.places].any():
            point = field.point(field.dynamics, self.uninfected.state)
            adjoint = totals.put_into(point.jacobian).transposed.resolvent(0.0)(by_state[totals.places])
            by_state[totals.places] = np.append(adjoint[totals.pivots], 0.0)[totals.labels]
            weights = np.zeros(field.size)
            weights[totals.places[totals.free]] = adjoint[totals.free]
            batches += point.pulled_back(weights)[1]
        return batches + self.infection.start.at(np.zeros(field.size), field.stored).pulled_back(by_state)[1]
