"""An equilibrium, by implicit steps in time that lengthen until they are Newton's."""

from __future__ import annotations

import numpy as np

from epidyn._model.evaluation import Array
from epidyn._sparse.bordered import Bordered
from epidyn._sparse.field import GroupedField
from epidyn._sparse.totals import Totals

_MOST_STEPS = 200
_AT_REST, _NEARLY_AT_REST = 1e-13, 1e-9
_MOST_GROWTH, _MOST_DECAY, _LENGTHENING = 10.0, 0.05, 4.0
# These are shares of the largest compartment at the start.
_SLIGHT, _GONE, _WITHOUT_LIMIT = 1e-12, 1e-20, 1e18


def come_to_rest(field: GroupedField, totals: Totals, kept: Array, start: Array) -> Array | None:
    """Only the totals' compartments move, and each total comes to its `kept` value. None if no rest was reached."""
    places, state, scale = totals.places, start.copy(), np.abs(start).max() or 1.0
    step, before = 0.0, np.inf
    for _ in range(_MOST_STEPS):
        values, rates = state[places], field.dynamics.at(state, field.stored).outputs[places]
        jacobian = totals.put_into(field.point(field.dynamics, state).jacobian)
        if not (np.isfinite(rates).all() and np.isfinite(jacobian.whole.data).all()):
            return None
        rates[totals.pivots] = kept - totals.of(values)
        error = _imbalance(rates, jacobian, values + _GONE * scale)
        if error < _AT_REST or before / 2 <= error < _NEARLY_AT_REST:
            return np.where(state < _GONE * scale, 0.0, state)
        step = step or 1 / (np.abs(jacobian.whole.diagonal()[totals.free]).max(initial=0.0) or 1.0)
        try:
            change = jacobian.resolvent(_shifts(totals, values, rates, step))(rates)
        except np.linalg.LinAlgError:
            return None
        state[places], strain = _moved(values, change, scale)
        step, before = step * max(0.5, 1 / (strain + 1 / _LENGTHENING)), error
        if not state.max() < _WITHOUT_LIMIT * scale:
            return None
    return None


def _imbalance(rates: Array, jacobian: Bordered, sizes: Array) -> float:
    """The largest share of a compartment's turnover that does not cancel."""
    return float(np.max(np.abs(rates) / (jacobian.gross(sizes) + 1e-300), initial=0.0))


def _shifts(totals: Totals, values: Array, rates: Array, step: float) -> Array:
    """Growth is taken as exponential, since a long implicit step would lead back to where there is nobody."""
    shifts = 1 / step + np.divide(rates, values, out=np.zeros(len(values)), where=(values > 0) & (rates > 0))
    shifts[totals.pivots] = 0.0
    return shifts


def _moved(values: Array, change: Array, scale: float) -> tuple[Array, float]:
    """The values after a step that keeps them positive, and how much of the step that cut off."""
    highest = np.where(values > 0, _MOST_GROWTH * values + _SLIGHT * scale, np.inf)
    moved, matters = np.clip(values + change, _MOST_DECAY * values, highest), values > _SLIGHT * scale
    return moved, float(np.max(np.abs(values + change - moved)[matters] / values[matters], initial=0.0))
