"""Pontryagin's conditions for a control problem, as a paper states them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from epidyn._algebra.tidy import length
from epidyn._control.problem import Kind
from epidyn._model.expressions import Expr
from epidyn._model.groups.indices import split_member
from epidyn._present.document import Block, Equation, Equations, Heading, Math, Paragraph, Text, joined, say
from epidyn._present.typesetting import Typesetter, figure, formula

if TYPE_CHECKING:
    from epidyn._control.account import Account
    from epidyn._control.derivation import Derivation
    from epidyn._control.formulas import Rule

_MOST_WRITTEN, _LONGEST_HAMILTONIAN = 12, 400
_H = Math("H", "H")


def blocks(account: Account) -> Iterator[Block]:
    if (derivation := account.derivation) is None:
        return
    math = Typesetter(account.problem.model, last=derivation.own_names)
    yield Heading("Pontryagin's conditions", 2)
    yield from _hamiltonian(derivation, math)
    yield from _adjoints(derivation, math, account.has_memory)
    yield from _rules(account.rules, math)
    yield from map(Paragraph, _cautions(account))


def _firsts(names: Iterable[str]) -> list[str]:
    """All, or if they are many, the first member of each family."""
    names, firsts = list(names), dict[str, str]()
    for name in names:
        firsts.setdefault(split_member(name)[0], name)
    return names if len(names) <= _MOST_WRITTEN else list(firsts.values())


def _hamiltonian(derivation: Derivation, math: Typesetter) -> Iterator[Block]:
    cost, *others = derivation.hamiltonian_parts
    count = len(derivation.adjoints)
    if count > _MOST_WRITTEN or length(derivation.hamiltonian) > _LONGEST_HAMILTONIAN:
        letter = math(derivation.own_names[0].partition("_")[0])
        dynamics = [Math(f"+ sum of {letter.plain}_x*x'", rf"+ \sum_x {letter.latex}_x\,f_x")]
        yield Paragraph(
            say("With {} for the right side of the equation of each compartment, the Hamiltonian is", Math("x'", "f_x"))
        )
    else:
        written = derivation.problem.model.equations.written
        dynamics = [formula("+ {}", math.times(each, written[name])) for name, each in derivation.adjoints.items()]
        yield Paragraph("The Hamiltonian is")
    limits = [term for part in others[count:][:_MOST_WRITTEN] for term in _added(math, part)]
    terms = [*(math.equation(_H, cost).terms if cost != 0 else ()), *dynamics, *limits]
    terms += [Math("+ ...", r"+ \cdots")] * (len(others) - count > _MOST_WRITTEN)
    yield Equations(
        [Equation(_H, [Math(terms[0].plain.removeprefix("+ "), terms[0].latex.removeprefix("+ ")), *terms[1:]])]
    )


def _added(math: Typesetter, part: Expr) -> list[Math]:
    first, *rest = math.equation(_H, part).terms
    return [first if first.plain.startswith("-") else formula("+ {}", first), *rest]


def _adjoints(derivation: Derivation, math: Typesetter, has_memory: bool) -> Iterator[Block]:
    names, end = _firsts(derivation.adjoints), figure(derivation.problem.end)
    order = math(derivation.problem.model.order) if has_memory else None
    rates, finals = [], []
    for name in names:
        adjoint, final = math(derivation.adjoints[name]), math(derivation.final_values[name])
        rates.append(math.equation(_derivative(adjoint, order), derivation.rates[name]))
        finals.append(formula("{}({}) = {}", _integral(adjoint, order), end, final))
    others = " Those of the other members are alike, and the JSON holds them all." * (
        len(names) < len(derivation.adjoints)
    )
    yield Paragraph("The adjoint equations are")
    yield Equations(rates)
    yield Paragraph(say(f"with the final conditions {{}}.{others}", joined(finals, most=40)))


def _derivative(adjoint: Math, order: Math | None) -> Math:
    if order is None:
        return Math(f"{adjoint.plain}'", rf"\frac{{d{adjoint.latex}}}{{dt}}")
    return Math(f"-D_T^{order.plain} {adjoint.plain}", rf"-{{}}_{{t}}D_{{T}}^{{{order.latex}}}{adjoint.latex}")


def _integral(adjoint: Math, order: Math | None) -> Math:
    if order is None:
        return adjoint
    return Math(f"I_T^(1 - {order.plain}) {adjoint.plain}", rf"{{}}_{{t}}I_{{T}}^{{1-{order.latex}}}{adjoint.latex}")


def _rules(rules: dict[str, Rule], math: Typesetter) -> Iterator[Block]:
    shown = {name: rules[name] for name in _firsts(rules)}
    if bounded := [_bounded(name, rule, math) for name, rule in shown.items() if rule.kind == "bounded"]:
        yield Paragraph("At each time the controls make the Hamiltonian least, which gives")
        yield Equations(bounded)
    for name, rule in shown.items():
        if rule.kind != "bounded":
            control = math(name)
            slope = Math(f"dH/d{control.plain}", rf"\frac{{\partial H}}{{\partial {control.latex}}}")
            yield Paragraph(_without_formula(control, rule, math))
            yield Equations([math.equation(slope, rule.formula)])


def _bounded(name: str, rule: Rule, math: Typesetter) -> Equation:
    low, high, terms = math(rule.low), math(rule.high), list(math.equation(name, rule.formula).terms)
    size = r"\biggl" if any(r"\frac" in term.latex for term in terms) else r"\bigl"
    closing = (size[:-1] + r"r\}") * 2
    opening = rf"\min{size}\{{{high.latex},\ \max{size}\{{{low.latex},\ "
    terms[0] = Math(f"min({high.plain}, max({low.plain}, {terms[0].plain}", opening + terms[0].latex)
    terms[-1] = Math(f"{terms[-1].plain}))", terms[-1].latex + closing)
    return Equation(math(name), terms)


def _without_formula(control: Math, rule: Rule, math: Typesetter) -> Text:
    if rule.kind == "switching":
        text = (
            "The Hamiltonian is linear in {}. So it is {} where its switching function is negative, and {} where that "
            "is positive. It can lie between only where the function stays zero. The switching function is"
        )
        return say(text, control, math(rule.high), math(rule.low))
    text = (
        "At each time {} makes the Hamiltonian least between {} and {}. No formula for it was found. "
        "Strictly between its bounds, this derivative is zero:"
    )
    return say(text, control, math(rule.low), math(rule.high))


def _cautions(account: Account) -> Iterator[Text]:
    problem, derivation = account.problem, account.derivation
    assert derivation is not None
    yield from _about_multipliers(derivation)
    if problem.has_lags:
        yield (
            "With lags the ordinary adjoint equations do not apply. A value also acts one lag later, which gives the "
            "terms ahead in time, until that would be past the end."
        )
    if account.has_memory:
        yield (
            "Under a Caputo derivative the ordinary adjoint equations do not apply. The operators above are the "
            "right-sided Riemann–Liouville derivative and integral, from t to the end time T."
        )
    if any(name in problem.model.names for event in problem.model.events for name, _ in event.assignments):
        yield (
            "These equations hold between events. Where an event changes the state, each adjoint jumps: just before, "
            "it is the sum of the adjoints just after, each times the derivative of its compartment's new value."
        )


def _about_multipliers(derivation: Derivation) -> Iterator[Text]:
    math, pairs = (
        Typesetter(derivation.problem.model),
        list(zip(derivation.multipliers, derivation.problem.constraints, strict=True)),
    )

    def of(*kinds: Kind) -> Sequence[Math]:
        return [math(name) for name, each in pairs if each.kind in kinds]

    if varying := of(Kind.ALWAYS):
        text = (
            "The multiplier of a limit for all times ({}) is a function of time that is never negative, and is zero "
            "where the limit is not reached. Where a limit on the state is reached or left, the adjoints may jump, "
            "and their equations do not apply at that moment."
        )
        yield say(text, joined(varying, ", ", 6))
    if constant := of(Kind.BUDGET, Kind.AT_END):
        text = "The multiplier of a budget or of a limit at the end ({}) is a constant: its price."
        yield say(text, joined(constant, ", ", 6))
