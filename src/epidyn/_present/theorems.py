"""Theorems and their proofs as a paper sets them: numbered, with their equations numbered and their sources cited."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.model import Model
from epidyn._present.document import Block, Equation, Equations, Lead, Math, Paragraph, Text, joined, say
from epidyn._present.scopes import BOUNDARY, INTERIOR, R0_SIGNS
from epidyn._present.sources import CITATIONS
from epidyn._present.typesetting import R0, Typesetter, figure, formula
from epidyn._proof.findings import Conclusion, Theorem
from epidyn._proof.scope import Premise, Scope
from epidyn._proof.writing.lines import PARAGRAPH, Condition, Display, Formula, Line, Relation, Sentence, Source, Worded

_ALL = 10**6
_STATEMENTS = {
    Conclusion.UNIQUE: "the equations have exactly one solution from each non-negative start{} at which the rates "
    "are defined, for as long as it stays finite",
    Conclusion.NONNEGATIVE: "every solution from a non-negative start{} stays so",
    Conclusion.BOUNDED: "every solution from a non-negative start{} exists for all time and is bounded",
    Conclusion.INFECTION_DIES_OUT: "the infection dies out along every solution from a non-negative start{}",
    Conclusion.DISEASE_FREE_GLOBAL: "every solution from a non-negative start{} tends to the disease-free equilibrium",
    Conclusion.ENDEMIC_GLOBAL: "the endemic equilibrium is stable, and every solution from a positive start{} "
    "tends to it",
}


class Article:
    """Numbers run on from one theorem to the next, and a source gets its number where it is first cited."""

    def __init__(self, model: Model) -> None:
        self._model, self._math = model, Typesetter(model)
        self._theorems = 0
        self._equations: dict[Display, int] = {}
        self._cited: dict[Source, int] = {}

    def theorem(self, theorem: Theorem) -> Iterator[Block]:
        self._theorems += 1
        statement = say(_STATEMENTS[theorem.conclusion], self._starts(theorem.scope))
        parts = (Lead(f"Theorem {self._theorems}."), self._hypotheses(theorem.scope), statement)
        yield Paragraph(say("{} {} Then {}.{}", *parts, self._left_out(theorem.scope)), detail=True)
        yield from self.lines(theorem.argument, Lead("Proof."), "This ends the proof.")

    def _hypotheses(self, scope: Scope) -> Text:
        if scope.is_general:
            opening = "Let the parameters be positive" + (" unless stated otherwise" if scope.allows_zeros else "")
        else:
            opening = "Let the parameters have the model's values"
        conditions = [*self._premise(scope), *map(self._math.condition, (*scope.restrictions, *scope.presumed))]
        text = say(opening + ", with {}.", joined(conditions, most=_ALL)) if conditions else say(opening + ".")
        if self._model.equations.lags and scope.region:
            return say("{} Let the conditions on the start hold throughout the history.", text)
        return text

    def _premise(self, scope: Scope) -> list[Text]:
        if scope.premise in R0_SIGNS:
            return [formula("{} " + R0_SIGNS[scope.premise].replace("<=", "≤") + " 1", R0)]
        if scope.premise is Premise.BOUNDARY_EQUILIBRIUM:
            return [say(BOUNDARY, joined(map(self._math.condition, scope.at_equilibrium), most=_ALL))]
        return [INTERIOR] if scope.premise else []

    def _starts(self, scope: Scope) -> Text:
        return say(" with {}", joined(map(self._math.condition, scope.region), most=_ALL)) if scope.region else ()

    def _left_out(self, scope: Scope) -> Text:
        names = joined(map(self._math, scope.left_out), most=_ALL)
        return say(" Nothing is said of {}, on which no rate depends.", names) if scope.left_out else ()

    def scope(self, scope: Scope) -> Text:
        """What `scope_text` says, typeset."""
        text = say("all positive parameter values" if scope.is_general else "these values")
        if conditions := [*self._premise(scope), *map(self._math.condition, (*scope.restrictions, *scope.presumed))]:
            text = say("{} with {}", text, joined(conditions, most=_ALL))
        if scope.region:
            text = say("{}, from starts{}", text, self._starts(scope))
        if scope.left_out:
            names = joined(map(self._math, scope.left_out), most=_ALL)
            text = say(f"{{}}, with the running total{'s' * (len(scope.left_out) > 1)} {{}} left out", text, names)
        return text

    def reason(self, reason: str) -> Text:
        return self._sentence(reason.sentence) if isinstance(reason, Worded) else reason

    def lines(self, lines: Iterable[Line], lead: Text = (), ending: str = "", detail: bool = True) -> Iterator[Block]:
        pending: list[Text] = [lead] if lead else []
        lines = list(lines)
        while lines and lines[-1] == PARAGRAPH:
            lines.pop()
        for line in (*lines, *([Sentence(ending)] if ending else []), PARAGRAPH):
            if isinstance(line, Sentence) and line != PARAGRAPH:
                pending.append(self._sentence(line))
                continue
            if pending and pending != [lead]:
                yield Paragraph(say(" ".join(["{}"] * len(pending)), *pending), detail=detail)
                pending = []
            if isinstance(line, Display):
                self._equations[line] = len(self._equations) + 1
                yield Equations(list(map(self._row, line.rows)), self._equations[line], detail=detail)

    def _row(self, row: Relation) -> Equation:
        if isinstance(row.left, Formula) and isinstance(row.right, Formula):
            left, right = (Math(side.plain, side.latex) for side in (row.left, row.right))
            return Equation(left, [right], formula(row.sign))
        left = self._math(row.left)
        return self._math.equation(self._math.derivative(left) if row.of_derivative else left, row.right, row.sign)

    def _sentence(self, sentence: Sentence) -> Text:
        return say(sentence.template, *map(self._part, sentence.parts))

    def _part(self, part: Any) -> Text:
        if isinstance(part, list):
            return joined(map(self._part, part))
        if isinstance(part, Relation):
            right = figure(part.right, 7) if isinstance(part.right, float) else self._math(part.right)
            return formula("{} " + part.sign + " {}", R0 if part.left == COMPUTED_R0 else self._math(part.left), right)
        if isinstance(part, Condition):
            return self._math.condition(part.relation)
        if isinstance(part, Formula):
            return Math(part.plain, part.latex)
        if isinstance(part, Display):
            return f"({self._equations[part]})"
        if isinstance(part, Source):
            return f"[{self._cited.setdefault(part, len(self._cited) + 1)}]"
        return part if isinstance(part, str) else self._math(part)

    def references(self) -> Iterator[Block]:
        if self._cited:
            entries = [f"[{number}] {CITATIONS[source]}" for source, number in self._cited.items()]
            yield from (Paragraph(entry, detail=True) for entry in entries)
