"""A line of the model for each name that its equations need."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from epidyn._errors import InputError, listing
from epidyn._latex.choices import Choices
from epidyn._latex.expressions import Context, translated
from epidyn._latex.facts import OF_THE_ANALYSIS, Fact, Facts
from epidyn._latex.names import Names
from epidyn._latex.numbers import is_word, number_of
from epidyn._latex.source import Source

_BESIDE, _TOGETHER, _LONGEST_CHAIN = 2500, 400, 60
_HEADING = re.compile(r"\\(?:sub)*section\b")
# At an equilibrium, at a threshold, or in a proof.
_NOT_OF_THE_MODEL = re.compile(r".*_(star|star2|0|bar|hat|tilde|dagger)|R0")


class Line(NamedTuple):
    left: str
    right: str
    position: int | None
    range: tuple[str, str] | None = None
    unit: str = ""
    is_formula: bool = False


class _Formula(NamedTuple):
    fact: Fact
    text: str
    context: Context
    varies: bool


class Values:
    def __init__(
        self, source: Source, facts: Facts, names: Names, compartments: Collection[str], choices: Choices
    ) -> None:
        self._source, self._facts, self._names = source, facts, names
        self._compartments, self._choices = compartments, choices
        self.lines: dict[str, Line] = {}
        self.in_equations: Collection[str] = ()
        self._pending: list[str] = []

    def need(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.lines and name not in self._compartments and name not in self._pending:
                self._pending.append(name)
                self.lines[name] = self._line(name)
                self._pending.pop()

    def start(self, compartment: str) -> None:
        """Its own line, or one of a table, or a number called as S_0 is."""
        name, facts = f"{compartment}(0)", self._facts
        self._pending.append(name)
        line = self._number(name, facts.numbers(name)) or self._start_by_name(compartment)
        line = line or self._formula(name, facts.formulas(name), self._is_a_start)
        self.lines[name] = line or Line(name, "?", None)
        self._pending.pop()

    def _start_by_name(self, compartment: str) -> Line | None:
        facts, name = self._facts, f"{compartment}(0)"
        if listed := [fact for fact in facts.numbers(compartment) if fact.in_table and fact.is_initial]:
            return self._number(name, listed)
        nought = _nought(compartment)
        if nought in self.in_equations:
            return None
        found = self._starts_called_r0() if nought == "R0" else facts.numbers(nought)
        if line := self._number(name, found):
            self._choices.made("initial-value", f"{nought} = {line.right}")
        return line

    def _starts_called_r0(self) -> list[Fact]:
        """R_0 is an initial value only in the company of another, and never in a script font."""
        others = (each for other in self._compartments if other != "R" for each in (_nought(other), f"{other}(0)"))
        company = [fact.position for other in others for fact in self._facts.numbers(other)]

        def distance(fact: Fact) -> int:
            return min((abs(fact.position - position) for position in company), default=_TOGETHER)

        found = [fact for fact in self._facts.numbers("R0") if not fact.subject.font and distance(fact) < _TOGETHER]
        return sorted(found, key=distance)[:1]

    def _line(self, name: str) -> Line:
        facts = self._facts
        if name in self._names.called:
            return self._taken(name, self._read(facts.functions(name)[0]))
        formulas = [fact for fact in facts.formulas(name) if not fact.is_supposed]
        beside = [fact for fact in formulas if abs(fact.position - facts.near) < facts.reach + _BESIDE]
        if line := self._defined(name, beside) or self._number(name, facts.numbers(name)) or self._as_a_start(name):
            return line
        if line := self._formula(name, formulas, self._is_homely):
            self._note_far(line)
            return line
        for fact in beside[:1]:
            self._read(fact)  # if its definition cannot be read, the error says why
            self._choices.made("formula-left", f"{name} (line {fact.line})")
        return Line(name, "?", None)

    def _defined(self, name: str, beside: list[Fact]) -> Line | None:
        """A formula that follows the state goes first. Then a number, which is plainer than any other formula."""
        rival = next((fact for fact in self._facts.numbers(name) if not fact.is_supposed), None)
        line = self._formula(name, beside, lambda formula: formula.varies)
        if line is None and rival is None:
            line = self._formula(name, beside, lambda formula: self._is_by_the_system(formula.fact))
        for fact in filter(self._is_by_the_system, beside[:1]) if line is None and rival and rival.number else ():
            self._choices.made("formula-passed", f"{name} (line {fact.line})")
        if line and rival and rival.number:
            case = f"{name} = {line.right} was taken over {rival.number.text} (line {rival.line})"
            self._choices.made("several-values", case)
        return line

    def _is_by_the_system(self, fact: Fact) -> bool:
        """In its section, with nothing of the analysis in between."""
        start, end = sorted((fact.position, self._facts.near))
        return not any(sign.search(self._source.text, start, end) for sign in (_HEADING, OF_THE_ANALYSIS))

    def _note_far(self, line: Line) -> None:
        self._choices.made("far-formula", f"{line.left} = {line.right} (line {self._source.line(line.position or 0)})")

    def _is_homely(self, formula: _Formula) -> bool:
        """Far from the system, a formula of other parameters alone is more likely a threshold than a definition."""
        names = formula.context.used
        is_new = any(name not in self.in_equations and self._facts.numbers(name) for name in names)
        return formula.varies or (not formula.fact.is_of_the_analysis and (is_new or len(names) <= 2))

    def _as_a_start(self, name: str) -> Line | None:
        """With S(0) = S_0 = 990 said once, and S_0 used in a rate."""
        for compartment in (each for each in self._compartments if _nought(each) == name):
            if any(
                fact.right and fact.right[0].text == compartment[0]
                for fact in self._facts.formulas(f"{compartment}(0)")
            ):
                return self._number(name, self._facts.numbers(f"{compartment}(0)"))
        return None

    def _number(self, left: str, facts: list[Fact]) -> Line | None:
        taken = [(fact, fact.number) for fact in facts if fact.number and not fact.is_supposed]
        # "If a = 0" is a special case. "When a = 0.3" more likely opens an example.
        taken = taken or [(fact, fact.number) for fact in facts if fact.number and fact.number.value not in (0, 1)]
        if not taken:
            for fact in (fact for fact in facts[:1] if fact.number):
                self._choices.made(
                    "conditional-value", f"{left} = {fact.number and fact.number.text} (line {fact.line})"
                )
            return None
        fact, number = taken[0]
        listed = [(fact, number_of(self._source, nodes)) for nodes in fact.others]
        rivals = {
            other.text: each.line
            for each, other in (*listed, *taken[1:])
            if other and other.value is not None and not math.isclose(other.value, number.value or 0, rel_tol=1e-9)
        }
        if rivals:
            others = listing((f"{text} (line {line})" for text, line in rivals.items()), 4)
            self._choices.made("several-values", f"{left} = {number.text} (line {fact.line}) was taken over {others}")
        if fact.is_supposed:
            self._choices.made("example-value", f"{left} = {number.text} (line {fact.line})")
        if number.choices:
            self._choices.take(number.choices)
        return Line(left, number.text, fact.position, number.range, number.unit)

    def _formula(self, name: str, facts: list[Fact], suits: Callable[[_Formula], bool]) -> Line | None:
        """The first that can be read and `suits`, does not need itself, and is not of an equilibrium or a threshold."""
        for fact in facts if len(self._pending) < _LONGEST_CHAIN else ():
            try:
                formula = self._read(fact)
            except InputError:
                continue
            # One without a name is a number that was not understood.
            is_formula = formula.varies or (bool(formula.context.used) and not self._spells_a_word(formula))
            if is_formula and suits(formula) and not self._is_circular(formula) and not self._is_of_elsewhere(formula):
                return self._taken(name, formula)
        return None

    def _read(self, fact: Fact) -> _Formula:
        context = Context(self._source, self._names.read, arguments=fact.subject.arguments)
        text = translated(fact.right, context, fact.position).text
        moving = set(re.findall(r"\b(\w+)\b(?!\(0\))", text))
        return _Formula(fact, text, context, "t" in moving or not moving.isdisjoint(self._compartments))

    def _taken(self, name: str, formula: _Formula) -> Line:
        self._choices.take(formula.context.choices)
        self.need(formula.context.used)
        arguments = formula.fact.subject.arguments
        left = f"{name}({', '.join(arguments)})" if arguments else name
        return Line(left, formula.text, formula.fact.position, is_formula=True)

    def _spells_a_word(self, formula: _Formula) -> bool:
        """As in: beta = varied."""
        nodes, used = formula.fact.right, formula.context.used
        return any(node.text in used and is_word(nodes, at) for at, node in enumerate(nodes))

    def _is_circular(self, formula: _Formula) -> bool:
        return not set(re.findall(r"\w+(?:\(0\))?", formula.text)).isdisjoint(self._pending)

    def _is_of_elsewhere(self, formula: _Formula) -> bool:
        strange = (name for name in formula.context.used if not self._facts.numbers(name))
        return any(_NOT_OF_THE_MODEL.fullmatch(name) and name not in self.in_equations for name in strange)

    def _is_a_start(self, formula: _Formula) -> bool:
        """S(0) = S_0 says nothing, unless S_0 has a value or a use."""
        names = [name for name in formula.context.used if name not in self._compartments]
        if "R0" in names:
            return False
        return not formula.varies and all(name in self.in_equations or self._facts.numbers(name) for name in names)


def _nought(compartment: str) -> str:
    return f"{compartment}0" if compartment[-1].isalpha() else f"{compartment}_0"
