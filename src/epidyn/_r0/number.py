"""The basic reproduction number, as it is reported."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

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
from epidyn._model.evaluation import Evaluator
from epidyn._model.expressions import Expr
from epidyn._r0.formula import block_formula, symbolic_matrices
from epidyn._r0.next_generation import (
    NextGeneration,
    NoReproductionNumber,
    elasticities,
    next_generation,
)
from epidyn._results import Fixed

_MOST_PARTS = 12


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

    def __float__(self) -> float:
        return math.nan if self.value is None else self.value


def reproduction_number(
    infection: Infection, disease_free: DiseaseFree | None, formulas: Formulas | None
) -> ReproductionNumber:
    """`formulas` are those of the disease-free state."""
    if disease_free is None:
        return ReproductionNumber(None, reason=f"there is no disease-free state: {infection.obstacle}")
    try:
        generation = next_generation(infection, disease_free.state)
    except NoReproductionNumber as reason:
        return ReproductionNumber(None, reason=str(reason))
    present = reachable(infection.gains, (name for name, value in disease_free.state.items() if value))
    tables = symbolic_matrices(generation, [name for name in infection.field.names if name not in present])
    state = disease_free.start if disease_free.balance is None else formulas.in_parameters() if formulas else {}
    F, V = tables or (generation.F, generation.V)
    expression = _expression(generation, *tables, state) if tables else None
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


def _expression(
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
