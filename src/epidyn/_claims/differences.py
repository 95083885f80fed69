"""The two sides of a relation in symbols."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy

from epidyn._claims.facts import Facts, filled
from epidyn._claims.identity import is_zero, is_zero_at_roots
from epidyn._claims.implication import Assumptions
from epidyn._claims.judgement import Unknown
from epidyn._claims.readings import Reading, sides_of
from epidyn._dynamics.field import BRANCHING
from epidyn._equilibria.formulas import Formulas
from epidyn._equilibria.search import SteadyState
from epidyn._model.assertions import COMPUTED_R0, Assertion, At, Kind
from epidyn._model.expressions import Expr, nodes, rewriter, symbol
from epidyn._r0.number import threshold_formula
from epidyn._r0.response import elasticity_formula

_MOST_EQUATIONS_PAIRED = 8


@dataclass(frozen=True)
class Difference:
    """Zero exactly when the two sides are equal; where there is a `polynomial`, at a root of it in `unknown`."""

    expression: Expr
    polynomial: Expr | None = None
    unknown: Expr | None = None

    def rewritten(self, rewrite: Callable[[Expr], Expr]) -> Difference:
        polynomial = None if self.polynomial is None else rewrite(self.polynomial)
        return Difference(rewrite(self.expression), polynomial, self.unknown)

    def vanishes(self) -> bool:
        if is_zero(self.expression):
            return True
        return self.polynomial is not None and is_zero_at_roots(self.expression, self.polynomial, self.unknown)


def plain_gap(facts: Facts, claim: Assertion) -> Expr | None:
    """The left side less the right, with any compartments left in it. None where it has no closed form."""
    if claim.kind not in (Kind.VALUE, Kind.ELASTICITY) or sympy.Tuple(claim.left, claim.right).has(At):
        return None
    with contextlib.suppress(Unknown):
        left, right = map(facts.with_r0, sides_of(facts, claim))
        if claim.kind is Kind.VALUE:
            return left - right
        r0, parameter = facts.with_r0(COMPUTED_R0), symbol(claim.name)
        return None if r0.has(*BRANCHING) else parameter * r0.diff(parameter) / r0 - right
    return None


def differences(facts: Facts, claim: Assertion, steady: SteadyState | None) -> Iterator[Difference]:
    """Forms of it, the plainest first. Except for a threshold, the first is the left side less the right."""
    if claim.kind is Kind.THRESHOLD:
        with contextlib.suppress(Unknown):
            stated = facts.with_r0(sides_of(facts, claim)[1])
            yield Difference(facts.with_r0(COMPUTED_R0).xreplace({symbol(claim.name): stated}) ** 2 - 1)
    elif (gap := plain_gap(facts, claim)) is not None:
        if steady is None or not facts.field.varies(gap):
            yield Difference(gap)
            yield from _of_squares(facts, claim)
        elif formulas := facts.formulas(steady):
            yield from _at_equilibrium(facts, gap, formulas)


def _of_squares(facts: Facts, claim: Assertion) -> Iterator[Difference]:
    """Neither R0 nor a square root is negative, whatever the signs of the factors in them."""
    left, right = sides_of(facts, claim)
    roots = [factor for factor in sympy.Mul.make_args(right) if not (factor.is_number and factor > 0)]
    if left == COMPUTED_R0 and roots and all(each.is_Pow and abs(each.exp) == sympy.S.Half for each in roots):
        yield Difference(facts.with_r0(left**2 - right**2))


def _at_equilibrium(facts: Facts, gap: Expr, formulas: Formulas) -> Iterator[Difference]:
    explicit = gap.xreplace({symbol(name): value for name, value in formulas.in_parameters().items()})
    if not facts.field.varies(explicit):
        yield Difference(explicit)
    if formulas.polynomial and formulas.unknown and not any(c.is_Float for c in formulas.polynomial):
        unknown = symbol(formulas.unknown)
        implicit = gap.xreplace({symbol(n): value for n, value in formulas.values.items() if n != formulas.unknown})
        polynomial = sympy.Add(*(c * unknown**k for k, c in enumerate(formulas.polynomial[::-1])))
        yield Difference(implicit, polynomial, unknown)


def follows_from_balance(
    gap: Expr, steady: SteadyState, general: Callable[[Expr], Expr], known: Callable[[list[Expr]], Assumptions]
) -> bool:
    """For rates that cannot be solved in closed form. `known` also takes these compartments to be positive."""
    field, positive = steady.balance.field, list(map(symbol, filled(steady)))
    emptied = field.emptier(set(field.names) - filled(steady))
    gap, equations = general(emptied(gap)), [general(emptied(each)) for each in steady.balance.equations.values()]
    consequences = [*equations, *_without_a_function(equations, field.varies)]
    ratios, exponentials = _with_exponentials_named([each / gap for each in consequences])
    assumptions = known([*positive, *exponentials])
    if any(map(assumptions.sign, ratios)):
        return True
    (unknown, *others) = [name for name in positive if gap.has(name)] or [None]
    if unknown is None or others or gap.diff(unknown).has(unknown):
        return False
    value = -gap.xreplace({unknown: 0}) / gap.diff(unknown)
    alone = [each for each in equations if each.free_symbols.intersection(positive) == {unknown}]
    return any(_is_only_root(each, unknown, value, assumptions) for each in alone)


def _with_exponentials_named(expressions: list[Expr]) -> tuple[list[Expr], list[Expr]]:
    """With one positive symbol for exp(x) and exp(-x), which the test of signs would take to be unrelated."""
    names: dict[Expr, Expr] = {}

    def named(node: Expr) -> Expr | None:
        if not isinstance(node, sympy.exp):
            return None
        power: int = -1 if node.args[0].could_extract_minus_sign() else 1
        return sympy.Pow(names.setdefault(power * node.args[0], sympy.Dummy()), power)

    return list(map(rewriter(named), expressions)), list(names.values())


def _without_a_function(equations: list[Expr], varies: Callable[[Expr], bool]) -> Iterator[Expr]:
    """Each combination of two equations in which a function of the state cancels."""
    for pair in itertools.combinations(equations[:_MOST_EQUATIONS_PAIRED], 2):
        for node in set(nodes(pair[:1])).intersection(nodes(pair[1:])):
            if node.args and not (node.is_Add or node.is_Mul) and varies(node):
                stand_in = sympy.Dummy()
                first, second = (each.xreplace({node: stand_in}) for each in pair)
                combined = first * second.diff(stand_in) - second * first.diff(stand_in)
                yield combined.xreplace({stand_in: node})


def _is_only_root(equation: Expr, unknown: Expr, value: Expr, assumptions: Assumptions) -> bool:
    """The equation, or else the rate per head, is strictly monotone."""
    if equation.has(*BRANCHING):
        return False
    forms = (equation, sympy.expand_mul(equation / unknown))
    return any(assumptions.sign(form.diff(unknown)) and is_zero(form.xreplace({unknown: value})) for form in forms)


def true_formula(facts: Facts, claim: Assertion, reading: Reading) -> Expr | None:
    """The left side in the parameters."""
    values, name = facts.model.values, claim.name
    with contextlib.suppress(Unknown):
        if claim.kind is Kind.ELASTICITY:
            return elasticity_formula(facts.with_r0(COMPUTED_R0), name, values, reading.left)
        if claim.kind is Kind.THRESHOLD:
            return threshold_formula(facts.with_r0(COMPUTED_R0), symbol(name), values | {name: reading.left})
        if claim.kind is Kind.VALUE and not sympy.Tuple(claim.left, claim.right).has(At):
            formulas = reading.steady and facts.formulas(reading.steady)
            state = {symbol(n): value for n, value in formulas.in_parameters().items()} if formulas else {}
            found = facts.with_r0(sides_of(facts, claim)[0]).xreplace(state)
            return None if facts.field.varies(found) else found
    return None
