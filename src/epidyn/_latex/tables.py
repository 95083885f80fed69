"""The tables of parameters and initial values."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from epidyn._latex.numbers import Number, number_of
from epidyn._latex.source import Source, plain_words
from epidyn._latex.statements import parted, with_whole_numbers
from epidyn._latex.tokens import LETTER, NUMBER, PROSE, WORD, Node, Nodes, tokens

_TABLE = re.compile(r"\\(begin|end)\s*\{(?:tabular[xy*]?|longtable|tabu|supertabular|tblr)\}")
_FLOAT = re.compile(r"\\begin\s*\{(?:table|here|sidewaystable)\*?\}")
_CUT = re.compile(r"\\\\(?:\s*\[[^][]*\])?|\\tabularnewline|\\.|[&{}]", re.DOTALL)
_RULES = re.compile(
    r"(?:\s|\\(?:hline|[a-z]+rule|relax|end(?:first|last)?(?:head|foot)|addlinespace|small|centering)\b(?:\([a-z]*\)|\[[^][]*\])?(?:\{\d+-\d+\})?"
    r"|\\(?:cline|noalign|rowcolor|caption|label)\s*\{(?:[^{}]|\{[^{}]*\})*\}|(?<=rule)\{[-\d]+\}|\\multi(?:column|row)\s*\{[^{}]*\}\s*\{[^{}]*\})*"
)
_PIECE = re.compile(
    r"\$([^$]*)\$|\\\((.*?)\\\)|(\\cite\w*(?:\[[^][]*\])?\{[^{}]*\})|\\(?:SI|qty)\{[^{}]*\}\{[^{}]*\}|\\[a-zA-Z]+|(?<![\d.])([a-zA-Z]{2,})",
    re.DOTALL,
)
_OF_VALUES = re.compile(r"value|baseline|estimat|default|mean\b|median|fitted|magnitude", re.I)
_NOT_OF_VALUES = re.compile(
    r"\bpeak$|peak time|\bat t\b|^times$|upsilon|partial|"
    r"\bprior|sensitiv|ind(?:ex|ices)|prcc|elasticit|p-val|source|ref|citation|error|\bs\.?[de]\b|deviation|\bunit|dimension|^no\b",
    re.I,
)
_OF_MEANINGS = re.compile(r"\s*(?:description|meaning|definition|interpretation)s?\s*", re.I)
_OF_GUESSES = re.compile(r"initial|guess|start", re.I)
_STUDY = re.compile("sensitiv|prcc|elasticit|correlation", re.I)
_OF_RANGES = re.compile(r"range|interval|bounds|\bCI\b", re.I)
_OF_BOUNDS = re.compile(r"\s*(?:(?:min|max|minimum|maximum|lower|upper)\b(?!.*likel)|(?:low|high)\s*$)", re.I)
# Whether a column headed 10^3 was multiplied by it, or is to be, differs among authors.
_SCALED = re.compile(r"10\s*\^|per\s*\$?\d|thousand|million", re.I)
_MEASURE = re.compile(r"^\\%$|\((?:in )?\\%\)|^\D*per 1,?00")
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%")
_SPAN = re.compile(r"\\multicolumn\s*\{\s*(\d\d?)\s*\}")
_LONGEST_CELL = 400


class Cell(NamedTuple):
    start: int
    text: str


class Entry(NamedTuple):
    subject: Nodes
    numbers: list[Number]
    description: str
    is_of_initial_values: bool
    """Whether a compartment's plain name stands for its initial value."""
    formula: Nodes = ()
    is_of_a_sweep: bool = False
    """Whether it is from a table of results, with a row for each value."""


def entries(source: Source) -> Iterator[Entry]:
    opened: list[int] = []
    for match in _TABLE.finditer(source.text):
        if match[1] == "begin":
            opened.append(match.end())
        elif opened and (start := opened.pop()) and not opened:
            yield from _Table(source, start, match.start()).entries()


class _Table:
    def __init__(self, source: Source, start: int, end: int) -> None:
        self._source = source
        floats = list(_FLOAT.finditer(source.text, max(0, start - 1500), start))
        after = source.text.find("\\end", end + 4, end + 1500)
        self._caption = source.argument_of("caption", floats[-1].end() if floats else start, max(after, end))
        self._rows = [row for row in self._cells(self._after_columns(start), end) if any(cell.text for cell in row)]

    def _after_columns(self, position: int) -> int:
        while match := re.compile(r"\s*(\[[^][]*\]|\{)").match(self._source.text, position):
            text, position = self._source.braces.argument(position) if match[1] == "{" else ("", match.end())
            if re.search(r"[lcrpXS]", re.sub(r"\\[a-zA-Z]+|\d\s*[a-z]{2}", "", text)):
                break
        return position

    def _cells(self, start: int, end: int) -> Iterator[list[Cell]]:
        text, row, depth = self._source.text, [], 0
        for match in (*_CUT.finditer(text, start, end), None):
            sign = match[0] if match else "\\\\"
            depth += (sign == "{") - (sign == "}")
            if (depth <= 0 or not match) and (sign == "&" or sign.startswith(("\\\\", "\\tabularnewline"))):
                stop = match.start() if match else end
                first = _RULES.match(text, start, stop).end()  # type: ignore[union-attr]
                row.append(Cell(first, text[first:stop].rstrip()[:_LONGEST_CELL]))
                if (span := _SPAN.search(text, start, first)) and (len(row) > 1 or sign == "&"):
                    # A title stands over each of its columns. A value counts once.
                    is_title = not re.search(r"[\d$]", row[-1].text)
                    row += [row[-1] if is_title else Cell(first, "")] * (int(span[1]) - 1)
                start = match.end() if match else end
                if sign != "&":
                    yield row
                    row = []

    def entries(self) -> Iterator[Entry]:
        subjects = [[self._subjects(cell) for cell in row] for row in self._rows]
        for place in range(len(self._rows) - 1):
            is_across = sum(map(bool, subjects[place])) > 1 and not any(subjects[place + 1])
            if is_across and not any(map(self._number, self._rows[place])):
                yield from self._across(place, subjects)
        titles = self._titles(subjects)
        for row, found in zip(self._rows, subjects, strict=True):
            yield from self._of_row(row, found, titles)

    def _across(self, place: int, subjects: list[list[list[Nodes]]]) -> Iterator[Entry]:
        """Symbols across the top, with their values below."""
        rows = self._rows
        below = [rows[k] for k in itertools.takewhile(lambda k: not any(subjects[k]), range(place + 1, len(rows)))]
        titles = ["", *(plain_words(row[0].text) * (not self._number(row[0])) for row in below)]
        is_sweep = len(below) > 1 and not any(titles)
        for column in itertools.zip_longest(rows[place], *below, fillvalue=Cell(0, "")):
            for entry in self._of_row(list(column), [self._subjects(column[0]), *[[]] * len(below)], titles):
                yield entry._replace(is_of_a_sweep=is_sweep)

    def _titles(self, subjects: list[list[list[Nodes]]]) -> list[str]:
        """Of the columns, from the rows above the first value."""
        rows = self._rows
        first = next((k for k, found in enumerate(subjects) if any(found) and any(map(self._number, rows[k]))), 0)
        heads = ([plain_words(cell.text) for cell in row] for row in rows[:first][:3])
        titles = list(map(" ".join, itertools.zip_longest(*heads, fillvalue="")))
        # Under a caption of sensitivity, a column with signs holds indices, whatever its title.
        signed = {
            k for row in rows[first:] for k, cell in enumerate(row) if re.match(r"\$?\s*[-+−]\$?\s*\d", cell.text)
        }
        return ["index" if k in signed and _STUDY.search(self._caption) else title for k, title in enumerate(titles)]

    def _of_row(self, row: list[Cell], subjects: list[list[Nodes]], titles: list[str]) -> Iterator[Entry]:
        """A row may hold several names, each with the cells up to the next."""
        titles = [*titles, *[""] * len(row)]
        starts = [k for k, found in enumerate(subjects) if found and not _is_about_a_value(titles[k])]
        is_initial = bool(re.search("initial", self._caption + " ".join(titles), re.I))
        for start, end in itertools.pairwise([*starts, len(row)]):
            cells, above = row[start + 1 : end], titles[start + 1 : end]
            numbers, listed = self._numbers(cells, above), self._listed(cells, len(subjects[start]))
            texts = [plain_words(cell.text) for cell in row[start * (start != starts[0]) : end] if _is_text(cell)]
            description = max(texts, key=len, default="")
            formula = self._formula(cells, above) if not numbers and len(subjects[start]) == 1 else ()
            for place, subject in enumerate(subjects[start]):
                yield Entry(subject, [listed[place]] if listed else numbers, description, is_initial, formula)

    def _formula(self, cells: list[Cell], titles: list[str]) -> Nodes:
        """A value in terms of other parameters, such as 2\\gamma."""
        for cell, title in zip(cells, titles, strict=False):
            if _OF_VALUES.search(title) and self._holds_values(title) and re.fullmatch(r"\$[^$,]+\$", cell.text):
                return tokens(self._source, cell.start, cell.start + len(cell.text))
        return ()

    def _numbers(self, cells: list[Cell], titles: list[str]) -> list[Number]:
        """Those of a column that is headed as one of values come first."""
        columns = sorted(
            zip(cells, titles, strict=False),
            key=lambda each: (not _OF_VALUES.search(each[1]), bool(_OF_GUESSES.search(each[1]))),
        )
        measure = " ".join(
            plain_words(c.text) for c, title in columns if re.match("(?i)unit", title) or _MEASURE.search(c.text)
        )
        found, spans = [], []
        for cell, title in columns:
            if self._holds_values(title) and (number := _scaled(self._number(cell), cell, f"{measure} {title}")):
                spans += [number.range] if number.range else []
                found += [] if number.value is None or _OF_RANGES.fullmatch(title) else [number]
        span, unit = next(iter(spans), None), _unit_among(cells)
        numbers = found or [Number("?", None)] * bool(spans)
        return [each._replace(range=each.range or span, unit=each.unit or unit) for each in numbers]

    def _holds_values(self, title: str) -> bool:
        if _NOT_OF_VALUES.search(title) or _OF_BOUNDS.match(title) or _OF_MEANINGS.fullmatch(title):
            return False
        is_study = _STUDY.search(self._caption)
        return bool(not is_study or _OF_VALUES.search(title) or _OF_RANGES.search(title))

    def _listed(self, cells: list[Cell], count: int) -> list[Number]:
        """The values of a cell such as 0.1, 0.2, one for each of so many names."""
        for cell in cells if count > 1 else ():
            numbers = [number_of(self._source, part) for part in parted(self._nodes(cell), ",", ";")]
            if len(numbers) == count and all(numbers):
                return list(filter(None, numbers))
        return []

    def _nodes(self, cell: Cell) -> list[Node]:
        found, position = [], cell.start
        for match in _PIECE.finditer(cell.text):
            if match.lastindex:
                found += tokens(self._source, position, cell.start + match.start())
                start, end = (cell.start + each for each in match.span(match.lastindex))
                found += tokens(self._source, start, end) if match.lastindex < 3 and not _is_note(cell, match) else []
                found += [Node(PROSE, match[4], start)] if match[4] else []
                position = cell.start + match.end()
        return found + tokens(self._source, position, cell.start + len(cell.text))

    def _number(self, cell: Cell) -> Number | None:
        if not re.search(r"\d", cell.text):
            return None
        if re.fullmatch(r"[1-9]\d{0,2}(?: \d{3})+", digits := cell.text.strip("$")):
            return Number(digits := digits.replace(" ", ""), float(digits))
        nodes = with_whole_numbers(self._nodes(cell), is_alone=True)
        starts_in_words = nodes and nodes[0].kind == PROSE and any(node.kind == NUMBER for node in nodes)
        return None if starts_in_words else number_of(self._source, nodes, may_be_range=True)

    def _subjects(self, cell: Cell) -> list[Nodes]:
        """The symbols that the cell is, or that close its words, as in 'Recovery rate ($\\gamma$)'."""
        formulas = list(re.finditer(r"\$([^$]+)\$|\\\((.+?)\\\)", cell.text, re.DOTALL))
        rest = re.sub(r"\$[^$]+\$|\\\(.+?\\\)|\\text\w+|[{}]", "", cell.text, flags=re.DOTALL)
        if not formulas:
            is_symbol = re.fullmatch(
                r"\{?(?:[a-zA-Z]|\\(?!cite|ref|text|num|tablenum|SI|qty)[a-zA-Z]+|[α-ωΑ-Ω])(?:[_^{}].*|\d?)(?:\(0\))?",
                cell.text,
            )
            return [tokens(self._source, cell.start, cell.start + len(cell.text))] if is_symbol else []
        if not re.fullmatch(r"(?:[\s,]|and)*|[^()]*(?:\(\s*\)|,)\s*", rest):
            return []
        spans = ((cell.start + each for each in match.span(match.lastindex or 0)) for match in formulas)
        found: list[Nodes] = [part for span in spans for part in parted(tokens(self._source, *span), ",")]
        return found if all(part and _is_symbol(part) for part in found) else []


def _is_note(cell: Cell, formula: re.Match[str]) -> bool:
    """A raised mark in a formula of its own, after any number but 10, is a footnote's or a source's."""
    is_raised = re.fullmatch(r"(?:\{\})?\^(?:\{[^{}-]*\}|\\?\w+|\*)", formula[formula.lastindex or 0].strip())
    before = re.search(r"[\d.]+$", cell.text[: formula.start()].rstrip("$ "))
    return bool(is_raised and before and before[0] != "10")


def _scaled(number: Number | None, cell: Cell, heading: str) -> Number | None:
    """By what its column's title or its row's unit says."""
    if number is None or _SCALED.search(heading):
        return None
    if "%" in cell.text or not _PERCENT.search(heading):
        return number
    return None if number.value is None else Number(f"{number.value / 100:.15g}", number.value / 100, unit=number.unit)


def _unit_among(cells: list[Cell]) -> str:
    text = " ".join(cell.text for cell in cells if not _is_text(cell))
    return next((unit for unit in ("day", "week", "month", "year") if re.search(rf"\b{unit}s?\b", text, re.I)), "")


def _is_symbol(nodes: Nodes) -> bool:
    """Or one over a symbol, or an initial value. It must not be a unit, as day^{-1} is."""
    text = "".join(node.text + "".join(n.text for a in node.arguments for n in a) for node in nodes)
    is_reciprocal = text.startswith(("1/", "frac1")) and not re.fullmatch(r"(1/|frac1)[\d.*()]+.*", text)
    return (nodes[0].kind in (LETTER, WORD) or is_reciprocal) and not re.search("day|year|week|month|=", text)


def _is_about_a_value(title: str) -> bool:
    return bool(_OF_VALUES.search(title) or _NOT_OF_VALUES.search(title)) and not re.search(
        "param|symbol|variab", title, re.I
    )


def _is_text(cell: Cell) -> bool:
    words = re.findall(
        r"[a-zA-Z]{3,}", re.sub(r"\$[^$]*\$|\\cite\w*(\[[^][]*\])?\{[^{}]*\}|\\[a-zA-Z]+", "", cell.text)
    )
    is_source = re.search(r"\bet al\b|^\D{1,30}(?:19|20)\d\d\)?$", cell.text)
    return not (is_source or cell.text[:1].isdigit()) and not all(
        re.fullmatch("(?i)days?|years?|weeks?|months?|per|assumed|fitted|estimated|dimensionless|calculated", w)
        for w in words
    )
