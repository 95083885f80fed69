"""A passage of mathematics as a flat list of nodes. What only changes the looks is dropped, and so are plain braces."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from epidyn._latex import vocabulary as words
from epidyn._latex.source import Source
from epidyn._present.latex_notation import greek_name

LETTER, WORD, NUMBER, SIGN, MARK, COMMAND, PROSE, GAP, ROW, BEGIN, END = range(11)
_DEEPEST = 50
_TOKEN = re.compile(
    r"(\s*)((?:(?:\\[ ;:]|~)\s*){2,}|(?:\\,\s*){3,}|\\[a-zA-Z]+|\\\\\*?(?:\s*\[[-\d. ]+[a-z\\]*\])?|\\.|"
    r"\d+(?:(?:\{,\}|\\,|\\ |~)\d{3}(?!\d)|\{,\}\d+)*(?:\.\d+)?"
    r"(?:[eE][-+]?\d+)?|\.\d+|:=|=:|<=|>=|\S)",
    re.DOTALL,
)
_OPTION = re.compile(r"\s*\*?\s*(?:\[([^][]*)\])?")
_NO_BRACKET = re.compile(r"\s*\.")
_SKIP = re.compile(r"\s*-?[\d.]+\s*[a-z]{2}")
_BARE_CALL = re.compile(r"(?<![a-zA-Z_^])(?:exp|ln|log|sin|cos|max|min)(?=\s*(?:\(|\\left|\\\{))")
_DECIMAL = re.compile(r"\s*\d*\.?\d+(?:[eE][-+]?\d+)?\s*")
_WIDE_SPACE = re.compile(r"(?:(?:\\[ ;:,]|~)\s*){2}")
_INDEX = re.compile(r"\d\d+")
_UPRIGHT = re.compile(r"\s*([a-zA-Z]+)")


@dataclass(slots=True)
class Node:
    kind: int
    text: str
    position: int
    is_glued: bool = False
    """No space stands between it and the node before."""
    arguments: tuple[list[Node], ...] = ()
    font: str = ""
    lacks_a_sign: bool = False
    """It opens a row, and no operator joins that to the row before."""

    def is_sign(self, *signs: str) -> bool:
        return self.kind == SIGN and self.text in signs

    def is_letter(self, *letters: str) -> bool:
        return self.kind == LETTER and self.text in letters


Nodes = Sequence[Node]


def tokens(source: Source, start: int, end: int, *, lines_are_rows: bool = False) -> list[Node]:
    reader, found = _Reader(source, start, end, lines_are_rows), []
    while reader.position < end:
        found += reader.group(0)
    return found


def spelled(nodes: Nodes) -> str:
    """Without spaces or braces, to compare and to show."""
    return "".join(node.text + "".join(map(spelled, node.arguments)) for node in nodes if node.kind != GAP)


class _Reader:
    def __init__(self, source: Source, start: int, end: int, lines_are_rows: bool) -> None:
        self._lines_are_rows = lines_are_rows
        self._source, self._text, self.position, self._end = source, source.text, start, end

    def group(self, depth: int) -> list[Node]:
        """Up to its closing brace."""
        found: list[Node] = []
        while (match := _TOKEN.match(self._text, self.position, self._end)) and match[2] != "}":
            self.position = match.end()
            if match[2] == r"\over":
                return [Node(COMMAND, "frac", match.start(2), arguments=(found, self.group(self._deeper(depth))))]
            if self._lines_are_rows and not depth and "\n" in match[1]:
                found.append(Node(ROW, "", match.start(2)))
            found += self._nodes(match[2], match.start(2), not match[1], depth)
        self.position = match.end() if match else self._end
        return found

    def _deeper(self, depth: int) -> int:
        if depth >= _DEEPEST:
            raise self._source.error(
                self.position, f"Braces are nested more than {_DEEPEST} deep.", "Write it flatter."
            )
        return depth + 1

    def _argument(self, depth: int) -> list[Node]:
        if not (match := _TOKEN.match(self._text, self.position, self._end)) or match[2] == "}":
            return []
        # Of a number only one digit is the argument, as in \frac12.
        token = match[2][0] if match[2][0].isdigit() else match[2]
        self.position = match.start(2) + len(token)
        nodes = self._nodes(token, match.start(2), True, self._deeper(depth))
        has_statements = any(node.is_sign("=") for node in nodes)
        return nodes if has_statements else [node for node in nodes if node.kind != GAP]

    def _raw(self) -> str:
        text, end = self._source.braces.argument(self.position)
        self.position = min(end, self._end)
        return text

    def _skip(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self.position, self._end):
            self.position = match.end()
        return match

    def _nodes(self, token: str, at: int, is_glued: bool, depth: int) -> list[Node]:
        first = token[0]
        if _WIDE_SPACE.match(token):
            return [Node(GAP, "quad", at)]
        if first == "\\":
            return [Node(ROW, "", at)] if token[1:2] == "\\" else self._command(token[1:], at, is_glued, depth)
        if first in "elscm" and (call := _BARE_CALL.match(self._text, at, self._end)):
            self.position = call.end()
            return [Node(WORD, call[0], at)]
        if first.isalpha():
            return [
                Node(LETTER, first if first.isascii() else _greek(first), at, is_glued and self._follows_letter(at))
            ]
        if first.isdigit() or (len(token) > 1 and first == "."):
            return [Node(NUMBER, _digits(token), at, is_glued and self._text[at - 1] not in "{}")]
        if first == "{":
            return self.group(self._deeper(depth))
        if first == "_" and (digits := self._skip(_INDEX)):
            # Whoever types k_12 means one index, though TeX lowers only the 1.
            return [Node(COMMAND, first, at, arguments=([Node(NUMBER, digits[0], at + 1)],))]
        if first in "^_":
            return [Node(COMMAND, first, at, arguments=(self._argument(depth),))]
        if first in "&~$":
            return [Node(GAP, "&", at)] if first == "&" else []
        return [Node(SIGN, "=" if token in (":=", "=:") else words.SIGNS.get(token, token), at, is_glued)]

    def _follows_letter(self, at: int) -> bool:
        before = self._text[at - 1]
        return before.isalnum() and self._text[at - 2] not in "_^"

    def _command(self, name: str, at: int, is_glued: bool, depth: int) -> list[Node]:
        if name in words.LETTERS or (name.startswith(("up", "var", "Up")) and _plain_letter(name) in words.LETTERS):
            return [Node(LETTER, name if name in words.LETTERS else _plain_letter(name), at)]
        if name in words.SIGNS:
            return [Node(SIGN, words.SIGNS[name], at)]
        if name in words.SILENT:
            self._skip(_NO_BRACKET) if name.lower().startswith(("left", "right", "big")) else None
            return []
        if name in words.FRACTIONS or name in words.DERIVATIVES:
            option = self._skip(_OPTION)
            kind = "frac" if name in words.FRACTIONS else "dv" + ((option and option[1]) or "")
            return [Node(COMMAND, kind, at, arguments=(self._argument(depth), self._argument(depth)))]
        if name in words.FONTS or name in words.WORDS or name in words.TEXTS:
            return self._styled(name, at, depth)
        if name in words.MARKS:
            return _marked(self._argument(depth), Node(MARK, words.MARKS[name], at))
        if name in ("begin", "end"):
            return self._environment(name, at)
        return self._other(name, at, depth)

    def _environment(self, side: str, at: int) -> list[Node]:
        name = self._raw().strip(" *")
        if side == "begin" and (name in words.WITH_COLUMNS or name in ("aligned", "equations")):
            before, option = self.position, self._skip(_OPTION)
            if name == "aligned" and not (option and option[1] in ("t", "b", "c")):
                self.position = before
            elif name in words.WITH_COLUMNS:
                self._raw()
        return [Node(BEGIN if side == "begin" else END, name, at)]

    def _styled(self, style: str, at: int, depth: int) -> list[Node]:
        start, text = self.position, self._raw()
        if style in words.TEXTS and text.count("$") < 2 and _is_prose(text) and not _DECIMAL.fullmatch(text):
            return [Node(PROSE, " ".join(re.sub(r"\\\W|~", " ", text).split()), at)]
        if style in words.TEXTS and "$" in text:
            return self._mixed(self.position - len(text) - 1, text)
        if style not in words.FONTS and re.fullmatch(r"[a-zA-Z][a-zA-Z\d]+", word := re.sub(r"\\\W|[~ ]", "", text)):
            return [Node(PROSE if _is_prose(word) and word != "if" else WORD, word, at)]
        self.position = start
        inner = self._argument(depth)
        if style in ("underbrace", "overbrace") and self._skip(re.compile(r"\s*[_^]")):
            self._raw()
        for node in inner if style in ("mathcal", "mathscr", "mathbb", "mathfrak") else ():
            node.font = style
        return inner

    def _mixed(self, position: int, text: str) -> list[Node]:
        """Text that holds formulas, as in \\text{if $t < 30$}."""
        found = []
        for place, part in enumerate(text.split("$")):
            if place % 2:
                found += tokens(self._source, position, position + len(part))
            elif part.strip():
                found.append(Node(PROSE, part.strip(), position))
            position += len(part) + 1
        return found

    def _other(self, name: str, at: int, depth: int) -> list[Node]:
        if name in words.SILENT_WITH_ARGUMENT:
            self._skip(_OPTION)
            self._raw()
            return [Node(GAP, "quad", at)] if name == "hspace" else []
        if name in words.GAPS or name in ("hskip", "kern", "mkern", "mskip", "vskip", "eqno"):
            self._skip(_SKIP) if name.endswith(("skip", "kern")) else None
            return [Node(GAP, "quad", at)]
        if name in ("rm", "sf"):
            word = self._skip(_UPRIGHT)
            return [] if not word else [Node(LETTER if len(word[1]) == 1 else WORD, word[1], at)]
        if name in ("dd", "partial", "cr", "newline"):
            font = "partial" * (name == "partial")
            return [Node(LETTER, "d", at, font=font) if name in ("dd", "partial") else Node(ROW, "", at)]
        if name == "^":
            # The accent of text, which is no superscript.
            return [Node(COMMAND, "^{}", at)]
        if name in words.FUNCTIONS:
            return [Node(WORD, name, at)]
        return self._with_arguments(name, at, depth)

    def _with_arguments(self, name: str, at: int, depth: int) -> list[Node]:
        if name == "sqrt":
            option = self._skip(_OPTION)
            degree = tokens(self._source, *option.span(1)) if option and option[1] else []
            return [Node(COMMAND, name, at, arguments=(self._argument(depth), degree))]
        if name in ("overset", "stackrel"):
            above, below = self._argument(depth), self._argument(depth)
            return _marked(below, Node(MARK, "dot", at)) if spelled(above) in (".", "*") else below
        if name == "prescript":
            scripts = [Node(COMMAND, sign, at, arguments=(self._argument(depth),)) for sign in "^_"]
            return [*scripts, *self._argument(depth)]
        if name in ("num", "tablenum", "SI", "qty", "si", "unit"):
            self._skip(_OPTION)
            number = [] if name in ("si", "unit") else self._argument(depth)
            return (
                number if name.endswith("num") else [*number, Node(PROSE, self._raw().replace("\\", " ").strip(), at)]
            )
        return [] if name in ("leftidx", "sideset") else [Node(COMMAND, name, at)]


def _digits(token: str) -> str:
    if re.fullmatch(r"0\{,\}\d+|\d+\{,\}(?:\d{1,2}|\d{4,})", token):
        return token.replace("{,}", ".")
    return token if token.isdigit() else re.sub(r"\{,\}|\\[, ]|~", "", token)


def _greek(letter: str) -> str:
    return greek_name({"µ": "μ", "ϵ": "ε", "ϕ": "φ"}.get(letter, letter)) or letter


def _plain_letter(name: str) -> str:
    stem = re.sub("^(up|var|Up)", "", name)
    return stem.capitalize() if name.startswith("Up") else stem


def _is_prose(text: str) -> bool:
    word = re.sub(r"\\\W|~", " ", text).strip()
    return word.lower() in words.PROSE or (len(word) > 1 and not re.fullmatch(r"[a-zA-Z][a-zA-Z\d]*|\\[a-zA-Z]+", word))


def _marked(nodes: list[Node], mark: Node) -> list[Node]:
    """An accent goes after the letters that it stands on, as a prime does."""
    count = next((k for k, node in enumerate(nodes) if k and not (node.kind == LETTER and node.is_glued)), len(nodes))
    return [*nodes[:count], mark, *nodes[count:]]
