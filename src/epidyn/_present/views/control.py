"""An optimal control, its checks, and the strategies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from epidyn._control.problem import Constraint, Kind
from epidyn._control.replay import as_rows
from epidyn._language.notation import Notation
from epidyn._language.writer import limit_text
from epidyn._model.aims import Total, with_totals_as_calls
from epidyn._model.expressions import Expr
from epidyn._model.groups.overview import main_compartments
from epidyn._present.document import (
    Block,
    Code,
    Equation,
    Equations,
    Figure,
    Heading,
    Items,
    Math,
    Paragraph,
    Table,
    Text,
    joined,
    number,
    say,
)
from epidyn._present.output import as_csv
from epidyn._present.typesetting import Typesetter, figure, formula
from epidyn._present.views import control_derivation

if TYPE_CHECKING:
    from epidyn._control.account import Account, LimitReport
    from epidyn._control.control import OptimalControl
    from epidyn._control.strategies import Strategy

_MOST_ROWS, _THINNED_ROWS, _MOST_CONTROLS, _MOST_COLUMNS, _MOST_ARCS = 24, 11, 12, 9, 8
_ARCS = {
    "upper": "at its upper bound",
    "lower": "at its lower bound",
    "between": "between its bounds",
    "singular": "on a singular arc",
}
_REMARKS = {
    "strong": "dominated",
    "extended": "extendedly dominated",
    "not-converged": "did not converge",
    "limits-not-met": "limits not met",
}


def as_json(result: OptimalControl) -> dict[str, Any]:
    account = result._account
    return {
        "objective": result.objective,
        "converged": result.converged,
        "time": result.time,
        "controls": result.controls,
        "values": result.values,
        "adjoints": result.adjoints,
        "formulas": result.formulas,
        "switches": account.switches,
        "arcs": {name: [arc._asdict() for arc in arcs] for name, arcs in account.arcs.items()},
        "limits": [
            {
                "limit": _limit_text(account, each.constraint),
                "slack": each.slack,
                "price": each.price,
                "binding": each.binding,
            }
            for each in account.limits
        ],
        "pontryagin": asdict(account.conditions),
        "rivals": [
            {
                "objective": each.objective,
                "controls": dict(zip(result.controls, each.policy.at(result.time).T, strict=True)),
            }
            for each in account.rivals
        ],
        "effect": str(account.effect.measure) if account.effect else None,
        "strategies": [{**asdict(each), "dominated": each.dominated} for each in result.strategies],
    }


def as_table(result: OptimalControl) -> tuple[list[str], Iterable[Any]]:
    columns = result._columns()
    rows = zip(result.time.tolist(), *(each.tolist() for each in columns.values()), strict=True)
    return ["t" if "time" in columns else "time", *columns], rows


def controls_as_csv(result: OptimalControl) -> str:
    times, values = as_rows(result._account.problem, result._account.solution.policy)
    rows = ([time, *row] for time, row in zip(times.tolist(), values.tolist(), strict=True))
    return as_csv(["t" if "time" in result.controls else "time", *result.controls], rows)


def findings(result: OptimalControl) -> Iterator[Text]:
    account, baseline = result._account, result._account.baseline
    if not result.converged:
        failure = "The search for an optimal control did not converge. The best controls that it found give {}."
        yield say(failure, formula("J = {}", figure(result.objective)))
        return
    text = say("The best controls found give {}", formula("J = {}", figure(result.objective, 7)))
    if baseline is not None:
        text += say(", against {} with no control", figure(baseline.objective, 7))
        text += (", which does not meet the limits",) * (not account.meets_limits(baseline))
    if baseline is not None and account.effect:
        effects = figure(baseline.effect, 5), figure(account.solution.replay.effect, 5)
        text += say(". They take {} from {} to {}", effect_in_words(account), *effects)
    yield (*text, ".")


def effect_in_words(account: Account) -> str:
    measure = account.effect.measure if account.effect else None
    if measure is None or measure.of == "new-infections":
        return (
            "new infections"
            if measure is None or measure.kind == "total"
            else f"the {measure.kind} rate of new infections"
        )
    return f"the final {measure.of}" if measure.kind == "final" else f"the {measure.kind} of {measure.of}"


def blocks(result: OptimalControl) -> Iterator[Block]:
    account = result._account
    yield from _problem(account)
    yield from control_derivation.blocks(account)
    yield Heading("The best controls found" if result.converged else "No convergence", 2)
    yield from map(Paragraph, findings(result))
    if result.converged:
        yield Items([_course(account, name) for name in account.problem.names[:_MOST_CONTROLS]])
    yield _over_time(result)
    yield from _limits(account)
    yield Figure("controls", "The controls over time. Dotted lines are their bounds.", partial(result.plot, "controls"))
    yield Figure(
        "controlled", "The compartments with these controls and without them.", partial(result.plot, "epidemic")
    )
    yield Heading("Checks", 2)
    yield Items(list(_checks(account)))
    if result.strategies:
        yield from _strategies(result)


def _limit_text(account: Account, constraint: Constraint) -> str:
    return (
        limit_text(constraint.limit, Notation(Notation.order_of(account.problem.model)))
        + " at end" * constraint.limit.at_end
    )


def _problem(account: Account) -> Iterator[Block]:
    problem, typeset = account.problem, Typesetter(account.problem.model)
    ranges = [
        formula("{} ≤ {} ≤ {}", figure(low), typeset(name), figure(high))
        for name, low, high in zip(problem.names, problem.low, problem.high, strict=True)
    ]
    yield Paragraph(
        say("The problem is to choose {} at each time, so as to minimise", joined(ranges, most=_MOST_CONTROLS))
    )
    terms = _integral(typeset, problem.running, problem.end) if problem.running != 0 else []
    if problem.final != 0:
        final, end = typeset(problem.final), figure(problem.end)
        term = Math(f"({final.plain}) at t = {end.plain}", rf"\left[{final.latex}\right]_{{t={end.latex}}}")
        terms.append(formula("+ {}", term) if terms else term)
    yield Equations([Equation(Math("J", "J"), terms or [figure(0.0)])])
    if problem.constraints:
        limits = (_limit(typeset, each, problem.end) for each in problem.constraints)
        yield Paragraph(say("subject to {}.", joined(limits, most=_MOST_CONTROLS)))


def _integral(typeset: Typesetter, rate: Expr, end: float) -> list[Math]:
    terms, last = list(typeset.equation("J", rate).terms), figure(end)
    terms[0] = Math(
        f"integral from 0 to {last.plain} of ({terms[0].plain}", rf"\int_0^{{{last.latex}}} \bigl({terms[0].latex}"
    )
    terms[-1] = Math(f"{terms[-1].plain}) dt", rf"{terms[-1].latex}\bigr)\,dt")
    return terms


def _limit(typeset: Typesetter, constraint: Constraint, end: float) -> Text:
    limit, sign = constraint.limit, {"<=": "≤", ">=": "≥"}.get(constraint.limit.sign, "=")

    def side(expression: Expr) -> Math:
        if not isinstance(expression, Total):
            return typeset(with_totals_as_calls(expression))
        rate = typeset(expression.args[0])
        latex = rf"\bigl({rate.latex}\bigr)" if expression.args[0].is_Add else rate.latex
        return Math(f"total({rate.plain})", rf"\int_0^{{{figure(end).latex}}} {latex}\,dt")

    when = {Kind.ALWAYS: " at all times", Kind.AT_END: " at the end"}.get(constraint.kind, "")
    return say("{}" + when, formula(f"{{}} {sign} {{}}", side(limit.left), side(limit.right)))


def _course(account: Account, name: str) -> Text:
    arcs, control = account.arcs[name], Typesetter(account.problem.model)(name)
    if len(arcs) <= 1:
        return say("{} is {} throughout.", control, _ARCS[arcs[0].kind if arcs else "between"])
    stages = []
    for arc in arcs[:-1][:_MOST_ARCS]:
        is_jump = arc.end in account.switches[name]
        stages.append(
            f"{_ARCS[arc.kind]} until {'t = ' + number(arc.end, 5) if is_jump else 'about t = ' + number(arc.end, 3)}"
        )
    last = f"then {_ARCS[arcs[-1].kind]}" if len(arcs) <= _MOST_ARCS + 1 else f"has {len(arcs) - _MOST_ARCS} more arcs"
    return say("{} is {}, and {}.", control, ", ".join(stages), last)


def _over_time(result: OptimalControl) -> Table:
    count, typeset = len(result.time), Typesetter(result.model)
    shown = range(count) if count <= _MOST_ROWS else np.linspace(0, count - 1, _THINNED_ROWS).round().astype(int)
    states = {name: result.values[name] for name in main_compartments(result.model) if name in result.values}
    columns = dict([*result.controls.items(), *states.items()][:_MOST_COLUMNS])
    is_whole = len(shown) == count and len(columns) == len(result.controls) + len(states)
    caption = "The controls and the state." + " A CSV or JSON file holds all the rows and columns." * (not is_whole)
    rows = [[figure(float(result.time[k])), *(figure(float(each[k]), 5) for each in columns.values())] for k in shown]
    return Table(caption, [typeset("t"), *map(typeset, columns)], rows, "r" * (1 + len(columns)))


def _limits(account: Account) -> Iterator[Table]:
    def reached(each: LimitReport) -> str:
        spans = [
            f"at t = {a:.4g}" if f"{a:.3g}" == f"{b:.3g}" else f"from t = {a:.4g} to {b:.4g}" for a, b in each.binding
        ]
        if each.constraint.kind == Kind.ALWAYS and spans:
            return ", ".join(spans[:3]) + ", …" * (len(spans) > 3)
        return "yes" if each.price else f"no, by {number(each.slack, 4)}"

    limits = account.limits[:_MOST_ROWS]
    rows: list[list[Text]] = [
        [Code(_limit_text(account, each.constraint)), reached(each), figure(each.price, 3)] for each in limits
    ]
    if rows:
        caption = "The limits. The price is the fall in the objective for each unit by which a limit is loosened."
        yield Table(caption, ["limit", "reached", "price"], rows, "llr")


def _share(value: float) -> Math:
    return figure(float(f"{max(value, 0.0):.1g}")) if value >= 1e-12 else formula("< {}", figure(1e-12))


def _checks(account: Account) -> Iterator[Text]:
    found, point, conditions = account.solution.found, account.point, account.conditions
    others = (
        f"{len(account.rivals)} other local optim{'um' if len(account.rivals) == 1 else 'a'}"
        if account.rivals
        else "no other local optimum"
    )
    starts = f"{found.starts} start{'s' * (found.starts > 1)}"
    yield f"From {starts} the search found {others}. That does not show that this one is global."
    if math.isfinite(found.best.change):
        text = "The mesh has {} knots. Its last refinement changed the objective by {} of its size."
        yield say(text, f"{len(point.policy.knots):,}", _share(found.best.change))
    difference = abs(account.solution.replay.objective - point.objective) / point.size
    yield say(
        "The objective is from a new run at a tight tolerance. It differs from the mesh's by {}.", _share(difference)
    )
    if account.problem.control_lags:
        yield say(
            "A step down the gradient would lower the objective by about {} of its size.", _share(conditions.minimum)
        )
    else:
        text = "The minimum condition: other values of the controls lower the Hamiltonian by {} of the objective."
        yield say(text, _share(conditions.minimum))
    if conditions.adjoints is None:
        yield "The adjoints are those of the direct method. They were not checked against the printed equations."
    else:
        yield say(
            "The adjoints meet the printed equations and final conditions to {} of their size.",
            _share(conditions.adjoints),
        )
    if conditions.constancy is not None:
        yield say(
            "The Hamiltonian, which should be constant, varies by {} of the size of its terms.",
            _share(conditions.constancy),
        )


def _strategies(result: OptimalControl) -> Iterator[Block]:
    account, typeset = result._account, Typesetter(result.model)

    def row(each: Strategy) -> list[Text]:
        numbers = [figure(value, 6) for value in (each.objective, each.averted, each.cost)]
        remarks = [_REMARKS[key] for key in (each.status, each.dominance) if key in _REMARKS]
        name = joined(map(typeset, each.controls), ", ") or "none"
        return [name, *numbers, figure(each.acer, 4), figure(each.icer, 4), "; ".join(remarks)]

    yield Heading("Cost-effectiveness", 2)
    text = (
        "Each strategy has its own optimal controls, and leaves the others at their values in the model. "
        "What is averted is {}, and the cost is the integral of {}. A strategy is dominated if another averts "
        "as much and costs no more, and extendedly dominated if a mixture of two others does."
    )
    yield Paragraph(say(text, effect_in_words(account), typeset(account.problem.cost)))
    caption = (
        "The ACER is the cost for each unit averted, against no control. "
        "The ICER is against the last strategy that is not dominated."
    )
    header: list[Text] = ["controls", Math("J", "J"), "averted", "cost", "ACER", "ICER", ""]
    yield Table(caption, header, list(map(row, result.strategies)), "lrrrrrl")
    caption = "The cost-effectiveness plane. The slopes of the line through the undominated strategies are the ICERs."
    yield Figure("cost-effectiveness", caption, partial(result.plot, "strategies"))
