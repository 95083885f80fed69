"""What a manuscript says of each name: its values, its formulas and its meaning."""

from __future__ import annotations

import heapq
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from epidyn._latex.numbers import Number, number_of
from epidyn._latex.passages import Passage
from epidyn._latex.source import Source, plain_words
from epidyn._latex.statements import Statement, inside_brackets, parted
from epidyn._latex.symbols import argument_list, whole_symbol
from epidyn._latex.tables import Entry
from epidyn._latex.tokens import COMMAND, NUMBER, PROSE, Node, Nodes, spelled, tokens

_SUPPOSING = re.compile(
    r"(?i)\b(?:if|iff|when|whenever|unless|either|"
    r"suppos\w+|case(?: of| where)?|i\.e\.,?)(?: that)?\s*"
    r"(?:\$[^$]*\$[\s,]*(?:and|or)?\s*)*(?:\$|\\\()$"
)
_MEANING = re.compile(
    r"\$?\s*(?:is|denotes|represents|be|being|stands for)\s+(?:the|an?)\s+([^.,;$()\\]{4,70}?)(?=\s+and\s+\$|\s*[.,;(])"
)
# Before a zero, these open a special case too.
_SETTING = re.compile(r"(?i)\b(?:for|setting|putting|letting|taking)\s*(?:\$|\\\()$")
OF_THE_ANALYSIS = re.compile(
    r"(?i)eigenvalue|\broots?\b|characteristic|equilibri|steady.state|\bDFE\b|bifurcat|R\}?_\{?0\}?\s*=\s*1\s*\$"
)
_SENTENCE_END = re.compile(r"\.\s|\n\s*\n")
_MOST_KEPT, _LONGEST_CHAIN = 40, 4


@dataclass(frozen=True)
class Subject:
    """What the left side of a statement is about."""

    name: str
    arguments: tuple[str, ...] = ()
    is_reciprocal: bool = False
    has_superscript: bool = False
    font: str = ""


@dataclass
class Fact:
    source: Source
    subject: Subject
    position: int
    right: Nodes = ()
    in_table: Number | None = None
    is_supposed: bool = False
    """As in 'if a = 0', or inside a theorem."""
    is_initial: bool = False
    is_in_figure: bool = False
    """Or in a table of results."""
    others: tuple[Nodes, ...] = ()
    """What follows it: a unit, or more values."""

    @cached_property
    def number(self) -> Number | None:
        unit = [each[0] for each in self.others[:1] if each[0].kind == PROSE and each[0].text not in ("to", "if")]
        found = self.in_table or number_of(self.source, [*self.right, *unit], may_be_range=True)
        if found is None or not self.subject.is_reciprocal:
            return found
        if not found.value:
            return None
        text = found.text if re.fullmatch(r"[\d.]+", found.text) else f"({found.text})"
        return found._replace(text=f"1/{text}", value=1 / found.value, range=None)

    @property
    def is_of_the_analysis(self) -> bool:
        """Whether its sentence is about an eigenvalue, an equilibrium or a threshold."""
        before = self.source.text[max(0, self.position - 200) : self.position]
        return bool(OF_THE_ANALYSIS.search(_SENTENCE_END.split(before)[-1]))

    @property
    def line(self) -> int:
        return self.source.line(self.position)


def subject_of(nodes: Nodes) -> Subject | None:
    if len(nodes) == 1 and nodes[0].text == "frac" and spelled(nodes[0].arguments[0]) == "1":
        nodes = [Node(NUMBER, "1", 0), Node(COMMAND, "/", 0), *nodes[0].arguments[1]]
    is_reciprocal = spelled(nodes[:2]) == "1/"
    nodes = nodes[2 * is_reciprocal :]
    if (symbol := whole_symbol(nodes)) is None or [spelled(each) for each in symbol.powers] not in ([], ["-1"]):
        return None
    held = argument_list(nodes, symbol) if symbol.end < len(nodes) else []
    if held is None:
        return None
    name, arguments = symbol.marked, tuple(map(_argument_name, parted(held, ","))) if held else ()
    if arguments in (("0",), ("t0",), ("theta",)):
        name, arguments = f"{name}(0)", ()
    # S(t^+) is a pulse, and no function.
    if not all(re.fullmatch(r"[^\W\d]\w*(?<!_plus)", each) for each in arguments):
        return None
    has_superscript = any(node.text == "^" for node in nodes[: symbol.end])
    return Subject(
        name,
        () if arguments == ("t",) else arguments,
        is_reciprocal != bool(symbol.powers),
        has_superscript,
        nodes[0].font,
    )


def _argument_name(nodes: Nodes) -> str:
    symbol = whole_symbol(nodes)
    return (
        symbol.marked if symbol and spelled(nodes[symbol.end :]) in ("", "(t)") else spelled(nodes).removeprefix("t=")
    )


class Facts:
    """`read_about` adds whatever has not yet been read that may concern a name."""

    def __init__(self, source: Source, read_about: Callable[[str], None]) -> None:
        self._read_about = read_about
        self._source, self._by_name = source, defaultdict[str, list[Fact]](list)
        self.descriptions: dict[str, str] = {}
        self.orders: set[str] = set()
        """The names that are orders of derivatives."""
        self.unread: list[Statement] = []
        """The displayed equations whose left side is neither a derivative nor a name."""
        self.near, self.reach = 0, 0
        """The middle of the system, and half its length."""

    def add_statement(self, passage: Passage, statement: Statement) -> None:
        count = next((k for k, r in enumerate(statement.relations) if r not in ("=", "≈")), len(statement.relations))
        sides, before = statement.sides[: count + 1], self._source.text[max(0, passage.start - 60) : passage.start]
        is_supposed = passage.is_in_theorem or (not passage.is_display and bool(_SUPPOSING.search(before)))
        # A row that begins with a minus may be the end of the equation above it.
        is_loose_end = not count and passage.is_display and any(node.is_sign("-") for node in sides[0][:1])
        self.unread += [statement] * is_loose_end
        for place, left in enumerate(sides[:-1]):
            pairs = list(self._pairs(left, sides[place + 1 :][-_LONGEST_CHAIN:]))
            self.unread += [statement] if passage.is_display and not (place or pairs) else []
            for subject, right in pairs:
                others = tuple(statement.after) if right is sides[-1] else ()
                fact = Fact(self._source, subject, statement.position, right, others=others)
                fact.is_supposed = is_supposed or (spelled(right) == "0" and bool(_SETTING.search(before)))
                fact.is_in_figure = passage.is_in_figure
                self._add(fact)

    @staticmethod
    def _pairs(left: Nodes, rights: list[list[Node]]) -> Iterator[tuple[Subject, Nodes]]:
        """A pair of tuples, as in (S(0), I(0)) = (990, 10), gives one for each place."""
        if subject := subject_of(left):
            yield from ((subject, right) for right in rights if right)
        elif inner := inside_brackets(left[: len(left) - 3 * spelled(left).endswith(")(0)")]):
            lefts, values = parted(inner, ","), parted(inside_brackets(rights[-1]) or [], ",")
            for each, value in zip(lefts, values, strict=False) if len(lefts) == len(values) > 1 else ():
                if value and (subject := subject_of([*each, *left[len(inner) + 2 :]])):
                    yield subject, value

    def add_entry(self, entry: Entry) -> None:
        if (subject := subject_of(entry.subject)) is None:
            return
        if entry.description and not subject.is_reciprocal:
            self.descriptions.setdefault(subject.name, entry.description)
        fact = Fact(self._source, subject, entry.subject[0].position, entry.formula)
        fact.is_initial, fact.is_in_figure = entry.is_of_initial_values, entry.is_of_a_sweep
        for each in [fact] if entry.formula else (replace(fact, in_table=number) for number in entry.numbers):
            self._add(each)

    def add_meaning(self, passage: Passage) -> None:
        """As in: $\\beta$ is the contact rate."""
        if passage.end - passage.start < 40 and (match := _MEANING.match(self._source.text, passage.end)):
            subject = subject_of(tokens(self._source, passage.start, passage.end))
            if subject and not subject.is_reciprocal:
                self.descriptions.setdefault(subject.name, plain_words(match[1]))

    def _add(self, fact: Fact) -> None:
        self._by_name[fact.subject.name].append(fact)

    def knows(self, name: str) -> bool:
        self._read_about(name)
        return name in self._by_name or name in self.descriptions

    def has_superscript(self, name: str) -> bool:
        return any(fact.subject.has_superscript for fact in self._by_name.get(name, ())[:_MOST_KEPT])

    def _nearest(self, name: str) -> list[Fact]:
        self._read_about(name)
        found = self._by_name.get(name, [])
        if len(found) > _MOST_KEPT:
            return heapq.nsmallest(_MOST_KEPT, found, lambda fact: (not fact.in_table, abs(fact.position - self.near)))
        return found

    def numbers(self, name: str) -> list[Fact]:
        """The likeliest first: those of tables, of the text in its order, and of figures."""
        found = (fact for fact in self._nearest(name) if not fact.subject.arguments and fact.number)
        return sorted(
            found,
            key=lambda f: (
                f.is_supposed,
                f.number and f.number.value is None,
                f.is_in_figure,
                not f.in_table,
                f.position,
            ),
        )

    def formulas(self, name: str) -> list[Fact]:
        """The nearest to the system first."""
        return [fact for fact in self._written(name) if not fact.subject.arguments]

    def functions(self, name: str, count: int | None = None) -> list[Fact]:
        return [f for f in self._written(name) if f.subject.arguments and count in (None, len(f.subject.arguments))]

    def _written(self, name: str) -> list[Fact]:
        found = (f for f in self._nearest(name) if f.right and not f.subject.is_reciprocal and not f.number)
        return sorted(found, key=lambda fact: (fact.is_supposed, abs(fact.position - self.near)))
