"""The basic reproduction number, as it is reported."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import sympy

from epidyn._algebra.budget import Budget, GaveUp
from epidyn._algebra.ring import Ring
from epidyn._algebra.tidy import Tidier, shortest
from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.symbolic import attempts
from epidyn._equilibria.disease_free import DiseaseFree
from epidyn._equilibria.formulas import Formulas
from epidyn._infection.inference import Infection
from epidyn._infection.presence import reachable
from epidyn._infection.splits import SplitKind, other_splits
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr
from epidyn._r0.formula import Table, block_formula, symbolic_matrices
from epidyn._r0.next_generation import (
    NextGeneration,
    NoReproductionNumber,
    elasticities,
    next_generation,
)
from epidyn._r0.parts import Combination, Part, PartFinder
from epidyn._results import Fixed

if TYPE_CHECKING:
    from epidyn._sparse.by_group import GroupMatrix

_MOST_PARTS = 12


@dataclass(frozen=True)
class OtherSplit:
    """R0 under another valid choice of the new infections. It is on the same side of 1."""

    kind: SplitKind
    terms: tuple[tuple[str, Expr], ...]
    """Each gain that is counted in the other way, after the compartment that receives it."""
    value: float
    expression: Expr | None


@dataclass(frozen=True)
class ReproductionNumber:
    """`value` is None where the model has no R0, and `reason` then says why."""

    value: float | None
    expression: Expr | None = None
    """A SymPy expression in the parameters, or None where no closed form was found."""
    elasticities: Mapping[str, float] = field(default_factory=Fixed)
    reason: str = ""
    state: Mapping[str, float] = field(default_factory=Fixed)
    """The state at which F and V are taken."""
    F: sympy.ImmutableMatrix | None = field(default=None, repr=False)
    """New infections among the infected compartments. Any compartment in it stands for its value in `state`."""
    V: sympy.ImmutableMatrix | None = field(default=None, repr=False)
    parts: Mapping[tuple[str, ...], float] = field(default_factory=Fixed)
    """The reproduction number of each set of compartments that spreads on its own. R0 is the largest."""
    named_parts: tuple[Part, ...] = field(default=(), repr=False)
    combination: Combination = field(default=Combination.LARGEST, repr=False)
    other_splits: tuple[OtherSplit, ...] = field(default=(), repr=False)
    by_group: tuple[GroupMatrix, ...] = field(default=(), repr=False, compare=False)
    at_start: float | None = None
    """Rt at the initial state."""

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value


def reproduction_number(
    infection: Infection, disease_free: DiseaseFree | None, formulas: Formulas | None, in_detail: bool = False
) -> ReproductionNumber:
    """`formulas` are those of the disease-free state. Only `in_detail` are the parts named, and other splits tried."""
    if disease_free is None:
        imported = reachable(infection.gains, ()).intersection(infection.infected)
        lacking = "disease-free state" if imported else "disease-free state with anyone at risk"
        return ReproductionNumber(None, reason=f"there is no {lacking}: {infection.obstacle}")
    try:
        generation = next_generation(infection, disease_free.state)
    except NoReproductionNumber as reason:
        return ReproductionNumber(None, reason=str(reason))
    present = reachable(infection.gains, (name for name, value in disease_free.state.items() if value))
    empty = [name for name in infection.field.names if name not in present]
    tables, state = symbolic_matrices(generation, empty), state_in_parameters(disease_free, formulas)
    number = _number(generation, disease_free, tables, state)
    if not in_detail:
        return number
    combination, parts = PartFinder(generation, tables, state, empty).parts(number.expression)
    others = tuple(_other_splits(generation, disease_free, empty, state))
    return replace(number, named_parts=parts, combination=combination, other_splits=others)


def state_in_parameters(disease_free: DiseaseFree | None, formulas: Formulas | None) -> Mapping[str, Expr]:
    if disease_free and disease_free.balance is None:
        return disease_free.start
    return formulas.in_parameters() if formulas else {}


def _number(
    generation: NextGeneration, disease_free: DiseaseFree, tables: tuple[Table, Table] | None, state: Mapping[str, Expr]
) -> ReproductionNumber:
    infection = generation.infection
    F, V = tables or (generation.F, generation.V)
    expression = closed_form(generation, *tables, state) if tables else None
    return ReproductionNumber(
        # From the formula the value is exact, so that a model on the threshold gets 1 and not 0.9999999999999999.
        value=generation.value if expression is None else float(infection.field.rational(expression)),
        expression=expression,
        elasticities=Fixed(elasticities(generation, disease_free.conditions)),
        state=Fixed(disease_free.state),
        F=sympy.ImmutableMatrix(F) if len(F) <= 40 else None,
        V=sympy.ImmutableMatrix(V) if len(V) <= 40 else None,
        parts=Fixed((tuple(infection.infected[k] for k in block), value) for block, value in generation.blocks),
    )


def _other_splits(
    generation: NextGeneration, disease_free: DiseaseFree, empty: list[str], state: Mapping[str, Expr]
) -> Iterator[OtherSplit]:
    """Those that meet the theorem's conditions, and give another number."""
    infection = generation.infection
    for split in other_splits(infection.field, infection.gains, infection.new, frozenset(infection.infected)):
        try:
            other = next_generation(replace(infection, new=split.new), disease_free.state)
        except NoReproductionNumber:
            continue
        if not math.isclose(other.value, generation.value, rel_tol=1e-9):
            tables = symbolic_matrices(other, empty)
            terms = tuple((gain.target, gain.transfer.rate) for gain in split.moved)
            yield OtherSplit(split.kind, terms, other.value, closed_form(other, *tables, state) if tables else None)


def closed_form(
    generation: NextGeneration, F: list[list[Expr]], V: list[list[Expr]], state: Mapping[str, Expr]
) -> Expr | None:
    # The blocks of the symbols, not of the numbers: a parameter that is zero today still belongs in the formula.
    gains, transitions = (np.array([[entry != 0 for entry in row] for row in table]) for table in (F, V))
    blocks = [block for block in irreducible_blocks(gains | transitions) if gains[np.ix_(block, block)].any()]
    if len(blocks) > _MOST_PARTS:
        return None
    formulas = []
    for block in blocks:
        value = max((value for part, value in generation.blocks if part[0] in block), default=0.0)
        if (formula := block_formula(generation.infection.field, F, V, block, state, value)) is None:
            return None
        formulas.append(formula)
    formulas = list(dict.fromkeys(formulas)) or [sympy.S.Zero]
    return sympy.Max(*formulas, evaluate=False) if len(formulas) > 1 else formulas[0]


def threshold_formula(r0: Expr, parameter: Expr, values: Mapping[str, float]) -> Expr | None:
    """The parameter's value at R0 = 1, where that equation is linear in it. `values` hold the number."""
    evaluate = Evaluator(values)
    r0 = max(r0.args, key=evaluate) if isinstance(r0, sympy.Max) else r0

    def solved(power: int, whole_sums: bool, budget: Budget) -> Expr:
        ring = Ring([parameter], [r0**power], budget, whole_sums=whole_sums)
        coefficients = ring.coefficients(ring.quotient(r0**power - 1).top, 0)
        if len(coefficients) != 2:
            raise GaveUp("R0 = 1 is not linear in the parameter")
        return Tidier(ring, evaluate)(-ring.whole(coefficients[0]) / ring.whole(coefficients[1]))

    found = [formula for power in (1, 2) for formula in attempts(partial(solved, power))]
    right = [formula for formula in found if math.isclose(evaluate(formula), values[parameter.name], rel_tol=1e-7)]
    return shortest(right) if right else None
