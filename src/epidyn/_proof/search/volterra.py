"""Looking for the weights of Volterra's function: a linear program in numbers, then its solution in symbols."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import sympy
from scipy.optimize import linprog

from epidyn._algebra import matrices
from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, length
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import ONE, ZERO, Expr, Past
from epidyn._proof.checker.flows import Term
from epidyn._proof.checker.system import System
from epidyn._proof.checker.volterra import Volterra
from epidyn._proof.search.terms import as_terms, with_integrals
from epidyn._proof.settings import Setting

_MOST_COMPARTMENTS = 30
_ATTEMPTS = 3

Row = list[Expr]


def volterra_candidates(setting: Setting, system: System, infected: tuple[str, ...]) -> Iterator[Volterra]:
    """With Volterra's term for every compartment, and then with Korobeinikov's integral for the susceptible."""
    if len(system.rates) > _MOST_COMPARTMENTS:
        return
    for blank_of in (as_terms, with_integrals):
        with contextlib.suppress(GaveUp):
            blank = blank_of(setting, system, infected)
            rows = sorted(_conditions(system, blank), key=lambda row: sum(length(entry) for entry in row if entry != 0))
            found = (replace(blank, weights=_weights(blank, rows, seed)) for seed in range(_ATTEMPTS))
            seen: list[Volterra] = []
            for certificate in (each for each in found if each not in seen):
                seen.append(certificate)
                yield certificate


def _conditions(system: System, blank: Volterra) -> list[Row]:
    """For each monomial, its coefficient in L' as a row to be multiplied by the weights."""
    rows: dict[Expr, Row] = defaultdict(lambda: [ZERO] * len(blank.weights))
    stand_ins: dict[Expr, Expr] = defaultdict(sympy.Dummy)

    def key(factors: list[Expr], divisor: Expr | None, is_gain: bool) -> Expr:
        if divisor in factors:
            factors.remove(divisor)
            divisor = None
        if divisor is None and is_gain:
            factors = _traded(system, blank, factors)
        return sympy.Mul(*map(stand_ins.__getitem__, factors)) / (1 if divisor is None else stand_ins[divisor])

    for column, name in enumerate(blank.weights):
        for term in (term for term in blank.terms if term.sign_in(name)):
            sign = term.sign_in(name)
            cancels = bool(term.source and term.target) and not any(factor.has(Past) for factor in term.factors)
            rows[key(list(term.factors), None, cancels or sign > 0)][column] += sign * term.flow
            rows[key(list(term.factors), blank.scale(name), sign < 0)][column] -= sign * term.flow
    return [row for monomial, row in rows.items() if monomial != ONE and any(entry != 0 for entry in row)]


def _traded(system: System, blank: Volterra, factors: list[Expr]) -> list[Expr]:
    """The checker trades a gain in the past for one now, and a saturating one for a linear one."""
    if len(factors) == 1 and factors[0] not in blank.scales.values():
        factors = [blank.drivers.get(factors[0]) or system.states_in(factors[0]).pop()]
    return list(map(system.at_rest, factors)) if all(factor.has(Past) for factor in factors) else factors


def _balanced_flows(names: list[str], terms: tuple[Term, ...], seed: int) -> dict[str, float]:
    """Positive flows that balance and are otherwise arbitrary: the weights must serve for all."""
    incidence = np.array([[term.sign_in(name) for term in terms] for name in names], float)
    floors = [(low, None) for low in np.random.default_rng(seed).uniform(1, 2, len(terms))]
    found = linprog(np.ones(len(terms)), A_eq=incidence, b_eq=np.zeros(len(names)), bounds=floors)
    if not found.success:
        raise GaveUp("no equilibrium has every flow positive")
    return {term.flow.name: float(value) for term, value in zip(terms, found.x, strict=True)}


def _weights(blank: Volterra, rows: list[Row], seed: int) -> dict[str, Expr]:
    names = list(blank.weights)
    evaluate = Evaluator(_balanced_flows(names, blank.terms, seed))
    table = np.array([[evaluate(entry) for entry in row] for row in rows], float).reshape(-1, len(names))
    costs = np.random.default_rng(seed).uniform(0.1, 1, len(names))
    found = linprog(costs, table, np.zeros(len(rows)), bounds=(1, 1e8))
    if not found.success:
        raise GaveUp("no weights make every coefficient of L' negative")
    is_tight = np.abs(table @ found.x) < 1e-7 * (np.abs(table) @ found.x)
    tight = [rows[k] for k in np.flatnonzero(is_tight)]
    return dict(
        zip(names, solved_weights(tight, np.flatnonzero(found.x < 1 + 1e-7), len(names), evaluate), strict=True)
    )


def solved_weights(tight: list[Row], least: Iterable[int], size: int, evaluate: Evaluator) -> list[Expr]:
    """The weights that make the tight rows zero. If that leaves only a factor free the first is 1, else the `least`."""
    chosen: list[tuple[Row, Expr]] = []

    def add(rows: Iterable[Row], right: Expr) -> None:
        for row in rows:
            table = np.array([[evaluate(entry) for entry in each] for each in (*(r for r, _ in chosen), row)], float)
            if np.linalg.matrix_rank(table / np.abs(table).max(axis=1, keepdims=True), 1e-9) > len(chosen):
                chosen.append((row, right))

    add(tight, ZERO)
    add(([ONE * (k == column) for k in range(size)] for column in ([0] if len(chosen) == size - 1 else least)), ONE)
    if len(chosen) != size:
        raise GaveUp("the weights are not settled")
    ring = Ring((), (entry for row, _ in chosen for entry in row), Budget(2e6), whole_sums=False)
    left, right = [list(map(ring.quotient, row)) for row, _ in chosen], [[ring.quotient(side)] for _, side in chosen]
    tidy = Tidier(ring, evaluate)
    return [tidy(row[0]) for row in matrices.solve(left, right)]
