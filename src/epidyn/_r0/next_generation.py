"""The next-generation matrix of van den Driessche and Watmough (2002), in numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epidyn._dynamics.field import State
from epidyn._dynamics.linearisation import irreducible_blocks
from epidyn._dynamics.slopes import all_vanish, curvature, linearise, smooth_at
from epidyn._errors import listing
from epidyn._infection.inference import Infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import Expr, symbol

_ROUNDING = 1e-12


class NoReproductionNumber(Exception):
    """Says why."""


@dataclass(frozen=True)
class NextGeneration:
    infection: Infection
    values: dict[str, float]
    new: list[Expr]
    """Each infected compartment's new infections, smooth at this state."""
    net: list[Expr]
    """Its whole derivative."""
    F: Array
    V: Array
    blocks: list[tuple[list[int], float]]
    """The parts that spread on their own, each with its reproduction number, largest first."""

    @property
    def value(self) -> float:
        return self.blocks[0][1] if self.blocks else 0.0

    @property
    def is_tied(self) -> bool:
        return len(self.blocks) > 1 and self.blocks[1][1] > self.value * (1 - 1e-9)


def next_generation(infection: Infection, state: State) -> NextGeneration:
    field, infected = infection.field, infection.infected
    _check_stages(infection)
    values = {**field.values, **dict.fromkeys(field.names, 0.0), **state}
    smooth = smooth_at(field, state)
    new = [smooth(infection.new_infections(name)) for name in infected]
    net = [smooth(field.turnover[name]) for name in infected]
    slopes = linearise([*new, *net], field.states, values)[1]
    if not (np.isfinite(slopes).all() and all_vanish(net, values)):
        raise NoReproductionNumber("the rates of the infected have no derivative at the disease-free state")
    inside = [field.names.index(name) for name in infected]
    gains, whole = slopes[: len(new)], slopes[len(new) :]
    if feeding := [name for k, name in enumerate(field.names) if k not in inside and whole[:, k].any()]:
        raise NoReproductionNumber(f"{listing(feeding)} can restart the infection; add that to the 'infected:' line")
    F, V = gains[:, inside], (gains - whole)[:, inside]
    V[np.abs(V) <= _ROUNDING * np.abs(F)] = 0.0
    _check_conditions(infected, F, V)
    blocks = [
        (block, _radius(F[np.ix_(block, block)], V[np.ix_(block, block)]))
        for block in irreducible_blocks(abs(F) + abs(V))
    ]
    spreading = sorted((pair for pair in blocks if F[np.ix_(pair[0], pair[0])].any()), key=lambda pair: -pair[1])
    return NextGeneration(infection, values, new, net, F, V, spreading)


def _check_stages(infection: Infection) -> None:
    for name, stage in infection.field.stages.items():
        if name in infection.infected and stage.lossless and not stage.is_sealed:
            raise NoReproductionNumber(
                f"all who enter {name} are taken out again after the lag, and yet it has other terms; "
                "if some leave earlier, the lagged term needs a factor for survival, such as exp(-mu*tau)"
            )


def _check_conditions(infected: tuple[str, ...], F: Array, V: Array) -> None:
    for row, column in np.argwhere(F < 0):
        raise NoReproductionNumber(f"the new infections of {infected[row]} fall as {infected[column]} rises")
    for row, column in np.argwhere(V - np.diag(np.diag(V)) > 0):
        raise NoReproductionNumber(
            f"{infected[row]} loses members even when empty, in proportion to {infected[column]}"
        )
    for block in irreducible_blocks(V):
        part = V[np.ix_(block, block)]
        if np.linalg.eigvals(part).real.min() <= _ROUNDING * np.abs(part).max():
            names = listing(infected[k] for k in block)
            raise NoReproductionNumber(
                f"even without new infections {names} would never empty, so a case lasts for ever"
            )


def _radius(F: Array, V: Array) -> float:
    return float(np.linalg.eigvals(np.linalg.solve(V, F)).real.max())


def perron_vector(matrix: Array) -> Array:
    eigenvalues, vectors = np.linalg.eig(matrix)
    return np.asarray(np.abs(vectors[:, eigenvalues.real.argmax()]))


def elasticities(generation: NextGeneration, conditions: Mapping[str, Expr]) -> dict[str, float]:
    """d ln R0 / d ln p for each parameter, with the disease-free state moving as its `conditions` require.

    If (F - R0 V) w = 0 and u (F - R0 V) = 0, then dR0 = u (dF - R0 dV) w / (u V w). Empty where R0 has no derivative.
    """
    field, r0, values = generation.infection.field, generation.value, generation.values
    if r0 == 0 or generation.is_tied:
        return {}
    block = generation.blocks[0][0]
    F, V = generation.F[np.ix_(block, block)], generation.V[np.ix_(block, block)]
    right, left = perron_vector(np.linalg.solve(V, F)), perron_vector(np.linalg.solve(V.T, F.T))
    variables = [*map(symbol, conditions), *map(symbol, field.values)]
    direction = {generation.infection.infected[k]: part for k, part in zip(block, right, strict=True)}
    rates = [*(generation.new[k] for k in block), *(generation.net[k] for k in block)]
    new, net = np.split(curvature(rates, variables, values, direction), 2)
    by_state, by_parameter = np.split(left @ (new - r0 * (new - net)) / (left @ V @ right), [len(conditions)])
    if by_state.any():
        smooth = smooth_at(field, {name: values[name] for name in field.names})
        slopes = linearise([smooth(condition) for condition in conditions.values()], variables, values)[1]
        try:
            by_parameter -= by_state @ np.linalg.solve(*np.split(slopes, [len(conditions)], axis=1))
        except np.linalg.LinAlgError:
            return {}
    found = by_parameter * np.array(list(field.values.values())) / r0
    if not np.isfinite(found).all():
        return {}
    return {name: round(float(value), 13) + 0.0 for name, value in zip(field.values, found, strict=True)}
