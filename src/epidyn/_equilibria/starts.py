"""Starting states from across the feasible region, and where runs from them end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epidyn._dynamics.conservation import conservation_laws
from epidyn._dynamics.field import Field, State
from epidyn._dynamics.region import region_of
from epidyn._limits import (
    OverLimit,
    limited,
)
from epidyn._model.evaluation import Array
from epidyn._model.expressions import initial_name
from epidyn._model.model import Model

RUNS = 1000
_BATCH = 125
_NEAR = 1e-3
_REDRAWS, _PULLS = 8, 60


def spread_starts(
    field: Field, states: Sequence[State], count: int, seed: int, evenness: float = 0.5
) -> dict[str, Array]:
    """Positive starts in the region, with totals up to the largest of these states'. Conserved totals stay the same."""
    generator = np.random.default_rng(seed)
    names = [name for name in field.names if name in field.mentioned]
    total = max((sum(state.get(name, 0.0) for name in names) for state in states), default=0.0)

    def drawn() -> dict[str, Array]:
        shares = generator.dirichlet(np.full(len(names) + 1, evenness), count)[:, :-1].clip(min=1e-9)
        sizes = shares.T * (total or sum(field.typical.values()))
        return _with_conserved_totals(field, dict(zip(names, sizes, strict=True)))

    starts = _inside_the_region(field, drawn, generator)
    return {initial_name(name): values for name, values in starts.items()}


def _with_conserved_totals(field: Field, starts: dict[str, Array]) -> dict[str, Array]:
    for law in conservation_laws(field, {name: field.rates[name] for name in starts}):
        if all(weight > 0 for weight in law.weights.values()):
            wanted = sum(float(w * field.constant(field.initial[name])) for name, w in law.weights.items())
            drawn = sum(float(w) * starts[name] for name, w in law.weights.items())
            starts |= {name: starts[name] * wanted / drawn for name in law.weights}
    return starts


def _inside_the_region(
    field: Field, drawn: Callable[[], dict[str, Array]], generator: np.random.Generator
) -> dict[str, Array]:
    """A start outside is drawn again. In a small region it is then drawn in, towards a state that is inside."""
    region, starts = region_of(field), drawn()
    anchor = {name: float(field.constant(field.initial[name])) for name in starts}
    for attempt in range(_REDRAWS + _PULLS):
        inside = region.holds(field.values | starts)
        if np.all(inside):
            break
        if attempt < _REDRAWS:
            others = drawn()
        else:
            shares = generator.uniform(0.3, 0.9, len(inside))
            others = {name: anchor[name] + shares * (values - anchor[name]) for name, values in starts.items()}
        starts = {name: np.where(inside, values, others[name]) for name, values in starts.items()}
    return starts


def settling_time(field: Field, roots: Sequence[complex]) -> float:
    """Long enough for the slowest of these modes to die away; under a Caputo derivative that takes far longer."""
    slowest = min((abs(root.real) for root in roots if root.real), default=0.01)
    order = float(field.constant(field.order))
    return float(min(1e12, 40 / slowest if order == 1 else (1e5 / slowest) ** min(1 / order, 4)))


def where_runs_end(
    model: Model, starts: Mapping[str, Array], ends: Mapping[str, State], time: float, work: float
) -> dict[str, int]:
    """How many runs end near each named state. It stops early, with fewer runs, when the work is used up."""
    from epidyn._solve.ensemble import simulate_many

    tally = Counter[str]()
    scale = max(values.max() for values in starts.values())
    names = [name for name in model.names if initial_name(name) in starts]
    try:
        with limited(work):
            for first in range(0, RUNS, _BATCH):
                batch = {name: values[first : first + _BATCH] for name, values in starts.items()}
                many = simulate_many(model, batch, at=[0.9 * time, time], keep=names, rtol=1e-6, atol=1e-40 * scale)
                labels = np.where(many.failed, "failed", "still moving").astype(object)
                drifts = [
                    np.abs(np.diff(many[name])[:, 0]) / (np.abs(many[name][:, 1]) + 1e-9 * scale) for name in names
                ]
                labels[np.max(drifts, axis=0) < _NEAR / 10] = "at rest elsewhere"
                for label, state in ends.items():
                    gaps = [np.abs(many[name][:, 1] - state[name]) / (state[name] or scale) for name in names]
                    labels[np.max(gaps, axis=0) < _NEAR] = label
                tally.update(labels.tolist())
    except OverLimit:
        pass
    return dict(tally.most_common())
