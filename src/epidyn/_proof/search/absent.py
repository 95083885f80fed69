"""Looking for the linear terms that empty compartments add to Volterra's function."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy
from scipy.optimize import linprog

from epidyn._algebra.budget import GaveUp
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ZERO, Expr, symbol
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
    solved = solved_weights(_tight_rows(list(rows.values()), len(absent), evaluate), [0], 1 + len(absent), evaluate)
    barriers = {}
    for name in absent:
        left = sympy.Add(*map(sympy.Mul, rows.get(symbol(name), ()), solved))
        if (barrier := tidied(-left, evaluate)) != 0:
            barriers[name] = barrier
    return WithAbsent(present, dict(zip(absent, solved[1:], strict=True)), barriers)


def _tight_rows(rows: Sequence[list[Expr]], count: int, evaluate: Evaluator) -> list[list[Expr]]:
    """Those that are zero at the largest weights that leave none positive. Their first entry has the weight 1."""
    table = np.array([list(map(evaluate, row)) for row in rows], float)
    bounds, costs, zeros = [(1, 1), *[(0, None)] * count], np.ones(1 + count), np.zeros(len(rows))
    if not np.isfinite(table).all() or not (least := linprog(costs, table, zeros, bounds=bounds)).success:
        raise GaveUp("no linear terms keep the absent compartments from raising L")
    largest = linprog(-costs, table, zeros, bounds=bounds)
    weights = largest.x if largest.success else least.x
    is_tight = np.abs(table @ weights) <= 1e-7 * (np.abs(table) @ weights)
    return list(itertools.compress(rows, is_tight))
