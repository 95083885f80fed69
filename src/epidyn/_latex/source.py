"""A manuscript's text as TeX would see it, with the way back to the lines of its file."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator

from epidyn._errors import InputError, Place
from epidyn._latex.macros import Braces, expanded

_COMMENT = re.compile(r"(\\.)|%.*")
_HIDDEN = re.compile(r"\\begin\s*\{(comment|verbatim\*?|Verbatim|lstlisting|minted|listing|tikzpicture)\}|\\iffalse\b")
_INCLUDED = re.compile(r"\\(?:input|include|subfile|import)\b\s*\{?([^{}\s\\]*)")
_PIPE_TABLE = re.compile(r"^\|.*\n\|[-:| ]+\r?\n(?:\|.*\n?)+", re.MULTILINE)
_SCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺₀₁₂₃₄₅₆₇₈₉", "0123456789-+0123456789")
_TEXT_SIGNS = {"times": r"\times ", "minus": "-", "endash": "--"}


class Source:
    def __init__(self, written: str, origin: str) -> None:
        self.origin, self._lines = origin, written.split("\n")
        # In a table of Markdown a per cent sign begins no comment.
        written = _PIPE_TABLE.sub(lambda table: re.sub(r"(?<!\\)%", r"\\%", table[0]), written)
        visible = "".join(_without_hidden(_COMMENT.sub(lambda match: match[1] or "", written)))
        self.text = _respelled(_PIPE_TABLE.sub(_as_tabular, expanded(visible, origin))).partition(r"\end{document}")[0]
        self.braces = Braces(self.text)
        self._breaks = [match.start() for match in re.finditer("\n", self.text)]

    def line(self, position: int) -> int:
        return bisect.bisect_left(self._breaks, position) + 1

    def error(self, position: int, message: str, hint: str = "") -> InputError:
        line = min(self.line(position), len(self._lines))
        written, start = self._lines[line - 1], self._breaks[line - 2] + 1 if line > 1 else 0
        # Past a macro, the columns are no longer those of the file.
        is_in_place = written.startswith(self.text[start : position + 1])
        column = position - start if is_in_place else len(written) - len(written.lstrip())
        return InputError(message, hint, Place(self.origin, line, written, column, int(is_in_place)))

    def included(self) -> list[str]:
        return list(dict.fromkeys(filter(None, _INCLUDED.findall(self.text))))

    def argument_of(self, command: str, start: int = 0, end: int | None = None) -> str:
        pattern = re.compile(rf"\\{command}\s*(?:\[[^][]*\]\s*)?(?=\{{)")
        match = pattern.search(self.text, start, len(self.text) if end is None else end)
        return self.braces.argument(match.end())[0] if match else ""


def _as_tabular(table: re.Match[str]) -> str:
    """One of Markdown, on the same lines."""
    rows = [line.strip().strip("|").replace("&", " ").replace("|", "&") for line in table[0].split("\n")]
    rows[1] = ""
    return r"\begin{tabular}{l}" + "\\\\\n".join(rows) + r"\end{tabular}"


def _respelled(text: str) -> str:
    """What word processors write in numbers, as mathematics."""
    text = re.sub(r"\\text(times|minus|endash)\b(?:\{\})?", lambda match: _TEXT_SIGNS[match[1]], text)
    text = re.sub(r"(?<=10)(?<![\d.]10)\\textsuperscript\{\$?([-−–+]?)\$? *(\d+)\$?\}", r"^{\1\2}", text)
    text = re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda match: f"^{{{match[0].translate(_SCRIPTS)}}}", text)
    text = re.sub("[₀-₉]+", lambda match: f"_{{{match[0].translate(_SCRIPTS)}}}", text)
    # Medical journals raise the decimal point.
    return re.sub(r"·(?<=\d·)(?:(?<=\b0·)(?=\d)|(?=\d\d?\b(?![$]?\^)))", ".", text)


def _without_hidden(text: str) -> Iterator[str]:
    position, unclosed = 0, set()
    for match in _HIDDEN.finditer(text):
        closer = rf"\end{{{match[1]}}}" if match[1] else "\\fi"
        if match.start() < position or closer in unclosed:
            continue
        if end := re.compile(re.escape(closer) + "(?![a-zA-Z])" * (not match[1])).search(text, match.end()):
            yield text[position : match.start()] + "\n" * text.count("\n", match.start(), end.end())
            position = end.end()
        else:
            unclosed.add(closer)
    yield text[position:]


def plain_words(latex: str) -> str:
    """Text without its markup, fit for a description or a comment."""
    text = re.sub(r"\\(?:cite\w*|ref|eqref|label|footnote|thanks|tnoteref)\s*(?:\[[^][]*\])?\{[^{}]*\}", "", latex)
    text = re.sub(
        r"\\(?:text\w*|math\w*|emph|[a-z][a-z]|[Ll]arge|makecell|footnotesize|small)\b(?<!mu|nu|xi|pi)", "", text
    )
    text = re.sub(r"\\['\"`^~]|[\\${}\"“”„‟″«»#]", "", re.sub(r"\\[\\ ,;]|~", " ", text))
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
