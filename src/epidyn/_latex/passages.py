"""Where a manuscript has mathematics."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from epidyn._latex.source import Source

_DISPLAYS = (
    "equations?|align|alignat|flalign|eqnarray|gather|multline|displaymath|dmath|IEEEeqnarray|(?:sub)?numcases|empheq|"
    "aligned|gathered|split|[dr]?cases|math"
)
_OPENING = re.compile(rf"\\begin\s*\{{((?:{_DISPLAYS})\*?)\}}|\\[(\[]|\$\$?|\\.", re.DOTALL)
_CLOSERS = {r"\[": r"\\\]", r"\(": r"\\\)", "$$": r"(?<!\\)\$\$", "$": r"(?<!\\)\$"}
_THEOREM = re.compile(r"\\(begin|end)\s*\{(?:theorem|thm|lemma|lem|prop\w*|cor\w*|proof|pf|remark|rem|(figure))\*?\}")
# A value is often left outside its formula, as in $\beta$ = 0.3 or $\beta =$ 0.3.
_NUMBER_AFTER = re.compile(r"[ ~]*(=?)[ ~]*\d(?:[\d.,/]*\d)?(?:[eE][-+]?\d+)?(?!\w)")
# So is a part of one: its power of ten, its percent sign, or the other end of its range.
_REST_OF_NUMBER = re.compile(
    r"(?:[\s~$]*(?:\\times|\\cdot|[×x*])(?:[\s~$]|\\[ ,])*(?:10|\d[\d.]*)|[ ~$]*\\%|[ $]*(?:--?|–)[ $]*\d+(?:\.\d+)?"
    r"|(?<=10)\$*\^(?:\{[-−+ \d]+\}|\d)){1,4}"
)
_ENDS_IN_NUMBER = re.compile(r"=(?:[-\d\s.,/{}^()]|\\(?:d?frac|times|cdot))*[\d}]\s*\Z")
_UNIT_AFTER = re.compile(r"[ ~]*(?:[mb]illion|thousand|(?:per )?(?:hour|day|week|month|year)s?)\b")
_RELATION = re.compile(r"[=<>≤≥]|\\(?:[lg]eq?|[lg]eqslant|in|approx|neq?)(?![a-zA-Z])")
_NOTHING = re.compile(r"(?:[\s$~]|\\[][()\\]|\\(?:q?quad|par|noindent|newline)\b)*")
_OPENS_IN_A_SIGN = re.compile(r"(?:[\s&~]|\\begin\{\w+\*?\}|\\[ ,;]|\\q?quad|\\hspace\*?\{[^{}]*\})*(?:[-+]|\\times)")
_ENDS_IN_A_SIGN = re.compile(r"(?<![_^])(?:[-+]|\\times)\s*(?:\\end\{\w+\*?\})?\Z")


class Passage(NamedTuple):
    start: int
    end: int
    is_display: bool
    is_in_theorem: bool = False
    is_in_figure: bool = False
    is_bare: bool = False
    """Pasted without delimiters, so that each line is a row."""


def passages(source: Source) -> list[Passage]:
    """Text without any delimiter, as when a few equations are pasted, is all mathematics."""
    marks = [(match.start(), match[1] == "begin", match[2]) for match in _THEOREM.finditer(source.text)][::-1]
    found, is_in_theorem, is_in_figure = [], False, False
    for passage in _whole(source.text):
        while marks and marks[-1][0] < passage.start:
            _, begins, figure = marks.pop()
            is_in_theorem, is_in_figure = (is_in_theorem, begins) if figure else (begins, is_in_figure)
        found.append(passage._replace(is_in_theorem=is_in_theorem, is_in_figure=is_in_figure))
    return found or [Passage(0, len(source.text), True, is_bare=True)]


def _whole(text: str) -> Iterator[Passage]:
    """An equation may go on in a formula of its own, as exports from word processors have it."""
    last = None
    for passage in _delimited(text):
        if last and _is_continued(text, last, passage):
            passage = Passage(last.start, passage.end, last.is_display or passage.is_display)
        elif last:
            yield last
        last = passage
    yield from [last] if last else []


def _is_continued(text: str, first: Passage, second: Passage) -> bool:
    if not _NOTHING.fullmatch(text, first.end, second.start) or text.find("=", first.start, first.end) < 0:
        return False
    if _RELATION.search(text, second.start, second.end):
        return False
    return bool(_OPENS_IN_A_SIGN.match(text, second.start) or _ENDS_IN_A_SIGN.search(text, first.end - 40, first.end))


def _delimited(text: str) -> Iterator[Passage]:
    position, unclosed = 0, set()
    while match := _OPENING.search(text, position):
        position = match.end()
        pattern = rf"\\end\s*\{{{re.escape(match[1])}\}}" if match[1] else _CLOSERS.get(match[0])
        if pattern is None or pattern in unclosed:
            continue
        if not (closer := re.compile(pattern).search(text, position)):
            unclosed.add(pattern)
        elif match[1]:
            position = closer.end()
            yield Passage(match.start(), closer.end(), True)
        else:
            position, is_display = closer.end(), match[0] in (r"\[", "$$")
            end = closer.start() if is_display else _with_its_number(text, closer)
            yield Passage(match.end(), end, is_display)


def _with_its_number(text: str, closer: re.Match[str]) -> int:
    end, position = closer.start(), closer.end()
    if not _ENDS_IN_NUMBER.search(text, max(0, end - 60), end):
        after = _NUMBER_AFTER.match(text, position)
        if not after or bool(after[1]) == text[max(0, end - 3) : end].rstrip().endswith("="):
            return end
        end = position = after.end()
    if rest := _REST_OF_NUMBER.match(text, end) or _REST_OF_NUMBER.match(text, position):
        end = rest.end()
        position = end + text.startswith("$", end)
    return unit.end() if (unit := _UNIT_AFTER.match(text, position)) else end
