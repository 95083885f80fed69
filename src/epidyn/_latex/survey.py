"""One pass over a manuscript. Most formulas of a long one concern no name that is needed, and are never read."""

from __future__ import annotations

import re
from collections import Counter, defaultdict

from epidyn._latex import tables
from epidyn._latex.choices import Choices
from epidyn._latex.facts import Facts
from epidyn._latex.passages import Passage, passages
from epidyn._latex.source import Source
from epidyn._latex.statements import statements
from epidyn._latex.systems import Equation, equation_of
from epidyn._latex.tokens import tokens
from epidyn._latex.vocabulary import LETTERS

MOST_WITH_DERIVATIVES, _MOST_REPEATS = 1500, 5
_MOST_OF_A_LETTER = 3000
_HALF = _MOST_OF_A_LETTER // 2
_UP_TO_A_RELATION = re.compile(r".*(?:[=≈≡]|\\(?:approx|simeq|equiv|triangleq|coloneqq|doteq))", re.DOTALL)
_MAY_HOLD_A_DERIVATIVE = re.compile(
    r"['′’]|\\(?:d?dot|prime|overset|stackrel|partial|[op]?dv|diff|deriv|[op]d\b)"
    r"|(?<![a-z])d?d\W*(?:\\[a-z]+\W*)?[tTs^]|D\W*[_^]"
    r"|(?<![a-z])d\W*\w.*=.*d\W*t",
    re.DOTALL,
)
_LETTER = re.compile(r"\\(?:up|Up)?([a-zA-Z]+)|([^\W\d_])")
_NO_NAME = re.compile(r"\\(?:begin|end|label)\s*\{[^{}]*\}")
_GREEK = re.compile("|".join(sorted(LETTERS, key=len, reverse=True)))


class Survey:
    def __init__(self, source: Source, choices: Choices) -> None:
        self._source, self.facts = source, Facts(source, self._read_about)
        self._choices = choices
        self.equations: list[tuple[Passage, list[Equation]]] = []
        self._waiting: dict[str, list[Passage]] = defaultdict(list)
        self._done: set[Passage] = set()
        for entry in tables.entries(source):
            self.facts.add_entry(entry)
        likely = self._sorted_out()
        if len(likely) > MOST_WITH_DERIVATIVES:
            likely.sort(key=lambda passage: not passage.is_display)
            self._done.update(likely)
            message = f"Systems were looked for only in the first {MOST_WITH_DERIVATIVES:,} formulas with derivatives."
            choices.note("long-manuscript", message)
        for passage in sorted(likely[:MOST_WITH_DERIVATIVES]):
            if found := self._read(passage):
                self.equations.append((passage, found))

    def _sorted_out(self) -> list[Passage]:
        """Files each formula under the letters to the left of its last relation. Gives those that may be a system's."""
        likely, repeats = [], Counter[str]()
        for passage in passages(self._source):
            text = self._source.text[passage.start : passage.end]
            repeats[text] += 1
            if not (left := _UP_TO_A_RELATION.match(text)):
                self.facts.add_meaning(passage)
            elif repeats[text] <= _MOST_REPEATS:
                for letter in {command or own for command, own in _LETTER.findall(_NO_NAME.sub("", left[0]))}:
                    self._waiting[letter if letter.isascii() else ""].append(passage)
                likely += [passage] if _MAY_HOLD_A_DERIVATIVE.search(text[:5000]) else []
        return likely

    def _read_about(self, name: str) -> None:
        greek = _GREEK.match(name)
        for letter in ("", name[:1], *([greek[0], greek[0].lower(), f"var{greek[0]}"] if greek else ())):
            waiting = self._waiting.pop(letter, [])
            if len(waiting) > _MOST_OF_A_LETTER:
                message = (
                    f"Of the {len(waiting):,} formulas with {letter}, only the first and last {_HALF:,} were read."
                )
                self._choices.note("long-manuscript", message)
                del waiting[_HALF:-_HALF]
            for passage in waiting:
                if passage not in self._done:
                    self._read(passage)

    def _read(self, passage: Passage) -> list[Equation]:
        self._done.add(passage)
        found = []
        for statement in statements(tokens(self._source, passage.start, passage.end, lines_are_rows=passage.is_bare)):
            if equation := equation_of(statement):
                found.append(equation)
            else:
                self.facts.add_statement(passage, statement)
        return found
