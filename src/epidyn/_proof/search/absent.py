"""Looking for the linear terms that empty compartments add to Volterra's function."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy
from scipy.optimize import linprog

from epidyn._algebra.budget import GaveUp
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ZERO, symbol
from epidyn._proof.checker.absent import WithAbsent, added_change
from epidyn._proof.checker.polynomials import Rejected
from epidyn._proof.checker.system import System, starred
from epidyn._proof.checker.volterra import Volterra
from epidyn._proof.search.structure import terms_of, tidied
from epidyn._proof.search.volterra import solved_weights, volterra_candidates
from epidyn._proof.settings import Setting


def absent_candidates(
    setting: Setting, system: System, infected: Sequence[str], state: Mapping[str, float]
) -> Iterator[WithAbsent]:
    """For the equilibrium at `state`."""
    absent = [name for name in system.rates if not state[name]]
    evaluate = Evaluator(setting.field.values | {starred(name).name: value for name, value in state.items()})
    with contextlib.suppress(Rejected):
        face = system.face(absent)
        for present in volterra_candidates(setting, face, tuple(name for name in infected if name not in absent)):
            with contextlib.suppress(GaveUp):
                yield _with_weights(system, present, absent, evaluate)


def _with_weights(system: System, present: Volterra, absent: Sequence[str], evaluate: Evaluator) -> WithAbsent:
    """The largest weights under which no term that the absent compartments add to L' is positive."""
    unknowns = [sympy.Dummy() for _ in absent]
    terms = terms_of(system, added_change(system, present, dict(zip(absent, unknowns, strict=True))))
    rows = {shape: [c.xreplace(dict.fromkeys(unknowns, ZERO)), *map(c.diff, unknowns)] for shape, c in terms.items()}
    table = np.array([[evaluate(entry) for entry in row] for row in rows.values()], float)
    bounds = [(1, 1), *[(0, None)] * len(absent)]
    found = (
        linprog(np.ones(len(bounds)), table, np.zeros(len(rows)), bounds=bounds) if np.isfinite(table).all() else None
    )
    if found is None or not found.success:
        raise GaveUp("no linear terms keep the absent compartments from raising L")
    largest = linprog(-np.ones(len(bounds)), table, np.zeros(len(rows)), bounds=bounds)
    weights = largest.x if largest.success else found.x
    is_tight = np.abs(table @ weights) <= 1e-7 * (np.abs(table) @ weights)
    tight = [row for row, flag in zip(rows.values(), is_tight, strict=True) if flag]
    solved = solved_weights(tight, [0], len(bounds), evaluate)
    left = {shape: sympy.Add(*(a * b for a, b in zip(row, solved, strict=True))) for shape, row in rows.items()}
    barriers = {name: tidied(-left.get(symbol(name), ZERO), evaluate) for name in absent}
    return WithAbsent(
        present, dict(zip(absent, solved[1:], strict=True)), {n: b for n, b in barriers.items() if b != 0}
    )
