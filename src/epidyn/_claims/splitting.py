"""A claim's `with`, `for all` and `if`, and the switches of its model, as a list of cases."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy

from epidyn._claims.cases import Case
from epidyn._claims.facts import Facts
from epidyn._claims.judgement import Judgement, Ruling, Unknown, guarded
from epidyn._claims.sizes import population_sizes
from epidyn._errors import InputError
from epidyn._limits import share_of_limit
from epidyn._model.assertions import COMPUTED_R0, Assertion, Kind
from epidyn._model.expressions import TIME, ZERO, Expr, dependence_on, names_in, nodes, symbol

Conjunction = tuple[Expr, ...]
_MOST_CASES = 16
_MOST_SWITCHES = 4


def in_every_case(facts: Facts, claim: Assertion, judge: Callable[[Case, Assertion], Judgement]) -> Judgement:
    """It fails if it does in one case, and holds if it does in all."""
    found, cases = [], cases_of(facts, claim)
    if not cases:
        raise Unknown("no positive parameter values meet the condition")
    for k, case in enumerate(cases):
        with share_of_limit(1 / min(len(cases) - k, 2)):
            found.append(guarded(partial(judge, case, claim)))
        if found[-1].verdict is Ruling.FAILS:
            return found[-1]
    if undecided := [each for each in found if each.verdict is Ruling.UNDECIDED]:
        return undecided[0]
    reasons = list(dict.fromkeys(each.reason for each in found))
    return found[0] if len(reasons) == 1 else replace(found[0], why="; and ".join(reasons), scope=None)


def cases_of(facts: Facts, claim: Assertion) -> list[Case]:
    """Those that hold the model's own values come first."""
    whole = _whole(facts, claim)
    condition = sympy.true if claim.condition is None else whole.general(_written_out(facts, claim.condition))
    switches, others = _switches(whole, claim)
    whole = replace(whole, has_one_form=not others, has_one_r0=all(_is_settled_when_free(whole, s) for s in others))
    sides = list(itertools.product(*((switch, ~switch) for switch in switches)))
    conjunctions = [(*each, *side) for each in _conjunctions(condition) for side in sides]
    found = filter(None, (_case(whole, each) for each in conjunctions))
    cases = list(itertools.islice(found, _MOST_CASES + 1))
    if len(cases) > _MOST_CASES:
        raise Unknown(f"the condition falls into more than {_MOST_CASES} cases")
    return sorted(cases, key=lambda case: any(each.xreplace(facts.exact) is sympy.false for each in case.conditions))


def _whole(facts: Facts, claim: Assertion) -> Case:
    """`for all` alone frees only its names. `if`, like an identity, frees all but those of `with`."""
    names = facts.model.values
    if claim.for_all and claim.condition is None:
        return Case(facts, tuple(name for name in names if name in claim.for_all), {})
    held = dict(claim.changes).keys() - claim.for_all
    sizes = _kept_sizes(facts, claim, held)
    return Case(facts, tuple(name for name in names if name not in held and name not in sizes), {}, sizes=sizes)


def _kept_sizes(facts: Facts, claim: Assertion, held: set[str]) -> tuple[str, ...]:
    """The parameters that repeat a population's size, unless the claim itself sets or varies them."""
    conditions = [] if claim.condition is None else [_written_out(facts, claim.condition)]
    named = {*held, *claim.for_all, claim.name, *names_in(*conditions)}
    is_of_a_state = claim.state is not None or claim.states_r0 or claim.kind is Kind.THRESHOLD
    return tuple(name for name in population_sizes(facts.field) if is_of_a_state and name not in named)


def _written_out(facts: Facts, expression: Expr) -> Expr:
    equations = facts.model.equations
    starts = {symbol(name): value for name, value in equations.initial_values().items()}
    return equations.expand(expression).xreplace(starts)


def _conjunctions(condition: Expr) -> list[Conjunction]:
    """The condition holds exactly when all the relations of one of these do."""
    condition = sympy.to_nnf(condition, simplify=False)
    if isinstance(condition, sympy.Ne):
        return [(condition.lhs < condition.rhs,), (condition.lhs > condition.rhs,)]
    if isinstance(condition, sympy.Or):
        return [each for part in condition.args for each in _conjunctions(part)]
    if isinstance(condition, sympy.And):
        choices = itertools.product(*map(_conjunctions, condition.args))
        found = [sum(choice, ()) for choice in itertools.islice(choices, _MOST_CASES**2 + 1)]
        if len(found) > _MOST_CASES**2:
            raise Unknown(f"the condition falls into more than {_MOST_CASES} cases")
        return found
    return [(condition,)]


def _switches(whole: Case, claim: Assertion) -> tuple[list[Expr], list[Expr]]:
    """The comparisons of free parameters that pick a piece of a rate or of the claim; and those that are left open."""
    plain = whole.assuming(())
    undecided = [each for each in _comparisons_at_start(whole, claim) if not (plain.imply(each) or plain.imply(~each))]
    varies = dependence_on([*whole.facts.field.states, COMPUTED_R0])
    usable = [each for each in undecided if not varies(each) and not isinstance(each, sympy.Eq | sympy.Ne)]
    return usable[:_MOST_SWITCHES], [each for each in undecided if each not in usable[:_MOST_SWITCHES]]


def _comparisons_at_start(whole: Case, claim: Assertion) -> list[Expr]:
    facts = whole.facts
    stated = [_written_out(facts, side) for side in (claim.left, claim.right)]
    found = [node for node in nodes(stated) if node.is_Relational]
    found += [each for node in nodes(facts.model.equations.rates.values()) for each in _comparisons(node)]
    at_start = (whole.general(_written_out(facts, each).xreplace({TIME: ZERO})) for each in found)
    return [each for each in dict.fromkeys(at_start) if each.is_Relational]


def _is_settled_when_free(whole: Case, switch: Expr) -> bool:
    """Whether the infected, when they are few, are always on the same side of it."""
    with contextlib.suppress(InputError):
        emptied = whole.facts.field.emptier(whole.facts.infection.infected)
        return whole.assuming(()).sign(emptied(switch.lhs - switch.rhs)) is not None
    return False


def _comparisons(node: Expr) -> Iterator[Expr]:
    if node.is_Relational:
        yield node
    elif isinstance(node, sympy.Abs):
        yield node.args[0] >= 0
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from itertools.starmap(sympy.Le, itertools.combinations(node.args, 2))


def _case(case: Case, relations: Sequence[Expr]) -> Case | None:
    """None where the relations are shown to contradict one another."""
    if sympy.false in relations:
        return None
    relations = [relation for relation in dict.fromkeys(relations) if relation is not sympy.true]
    for relation in relations:
        if solution := _solved(case, relation):
            return _with_equated(case, *solution, [other for other in relations if other != relation])
    for relation in relations:
        if case.assuming(other for other in relations if other != relation).imply(~relation):
            return None
    return replace(case, conditions=tuple(relations))


def _solved(case: Case, relation: Expr) -> tuple[Expr, Expr] | None:
    """A parameter that an equation gives, by choice one that stands alone on a side, and its value."""
    if not isinstance(relation, sympy.Eq) or relation.has(COMPUTED_R0):
        return None
    top = sympy.together(relation.lhs - relation.rhs).as_numer_denom()[0]
    for name in (*relation.args, *sorted(top.free_symbols, key=str)):
        if name.is_Symbol and name.name not in case.facts.model.equations.switched:
            slope = top.diff(name)
            if not slope.has(name) and case.assuming(()).sign(slope):
                return name, -top.xreplace({name: ZERO}) / slope
        elif name.is_Symbol and (relation.lhs + relation.rhs - name).is_number:
            return name, relation.lhs + relation.rhs - name
    return None


def _with_equated(case: Case, name: Expr, value: Expr, others: list[Expr]) -> Case | None:
    equated = {each: known.xreplace({name: value}) for each, known in case.equated.items()} | {name: value}
    narrower = replace(case, free=tuple(each for each in case.free if each != name.name), equated=equated)
    stays_positive = [] if value.is_number or case.assuming(()).sign(value) == 1 else [value > 0]
    return _case(narrower, [*(other.xreplace({name: value}) for other in others), *stays_positive])
