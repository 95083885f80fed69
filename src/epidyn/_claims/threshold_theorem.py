"""That R0 = 1 divides stability from instability of the disease-free state, for all positive values."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import networkx
import sympy

from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Absent, Unknown
from epidyn._model.expressions import ZERO, Expr, Past, symbol
from epidyn._proof.checker.signs import Rejected, Signs, require
from epidyn._proof.checker.system import with_always
from epidyn._proof.scope import Premise, Scope

Slopes = dict[tuple[str, str], list[tuple[bool, Expr]]]
"""By row and column: each slope, and whether it is with respect to the past."""


def _slopes(facts: Facts, names: Sequence[str], state: dict[str, Expr]) -> Slopes:
    found: Slopes = {}
    for name in names:
        rate = facts.infection.field.lagged[name]
        stand_ins = {past: sympy.Dummy() for past in rate.atoms(Past)}
        plain = rate.xreplace(stand_ins)
        at_rest = {stand_in: past.args[0] for past, stand_in in stand_ins.items()}
        for variable, quantity in [*at_rest.items(), *((symbol(other), symbol(other)) for other in names)]:
            if (slope := with_always(plain.diff(variable).xreplace(at_rest), state)) != 0:
                found.setdefault((name, quantity.name), []).append((variable in at_rest, slope))
    return found


def _is_cooperative(signs: Signs, slopes: Slopes, block: Sequence[str]) -> bool:
    return all(
        signs.is_nonnegative(slope)
        for (row, column), entries in slopes.items()
        for lagged, slope in entries
        if row in block and column in block and (lagged or row != column)
    )


def r0_decides(facts: Facts, sign: str) -> Scope | None:
    """The values for which R0 < 1 makes it stable, or R0 > 1 unstable, whatever the lags and order; or None.

    The infected must be cooperative, with V an M-matrix; for stability, so must each other block be.
    """
    with contextlib.suppress(Rejected, Absent, Unknown):
        (steady,), setting, r0 = facts.steady_states("disease-free"), facts.settings[0], facts.r0
        formulas, infected, names = facts.formulas(steady), facts.infection.infected, list(facts.model.names)
        if not (formulas and setting.is_general and facts.has_one_form and r0.F is not None and r0.V is not None):
            return None
        state, signs = formulas.in_parameters(), setting.system.signs
        names = [name for name in names if name in facts.field.mentioned]
        require(state.keys() >= set(names), "the state has no closed form")
        state = {name: value.xreplace(setting.fixed) for name, value in state.items()}
        for name in names:
            rate = with_always(facts.infection.field.lagged[name], state).xreplace(setting.fixed)
            require(signs.is_zero(rate), "it is at rest only at these values")
        slopes = {
            place: [(lagged, slope.xreplace(setting.fixed)) for lagged, slope in entries]
            for place, entries in _slopes(facts, names, state).items()
        }
        F, V = (
            [[with_always(e, state).xreplace(setting.fixed) for e in row] for row in m.tolist()] for m in (r0.F, r0.V)
        )
        require(all(signs.is_nonnegative(entry) for row in F for entry in row), "F has a negative entry")
        require(
            all(signs.is_nonnegative(-e) for k, row in enumerate(V) for j, e in enumerate(row) if j != k)
            and signs.has_positive_pivots(V),
            "V is not an M-matrix",
        )
        # One kind of new case gives one positive root, which no lag can remove.
        single = sign == ">" and sum(any(entry != 0 for entry in row) for row in F) == 1
        require(single or _is_cooperative(signs, slopes, infected), "a lag holds back a loss")
        graph = networkx.DiGraph([place for place in slopes if not set(place) & set(infected)])
        graph.add_nodes_from(name for name in names if name not in infected)
        for block in map(sorted, networkx.strongly_connected_components(graph)) if sign == "<" else ():
            losses = [[-sum((s for _, s in slopes.get((a, b), [])), ZERO) for b in block] for a in block]
            require(_is_cooperative(signs, slopes, block) and signs.has_positive_pivots(losses), "it may be unstable")
        return setting.scope(Premise.R0_BELOW_ONE if sign == "<" else Premise.R0_ABOVE_ONE)
    return None
