"""A manuscript's own commands, written out. Every line keeps its number."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from epidyn._errors import InputError

DEEPEST, LARGEST_GROWTH = 20, 8 * 2**20
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)
_DEFINITION = re.compile(
    r"\\(?:(?:(?:re)?new|provide|DeclareRobust)command\*?|(?P<operator>DeclareMathOperator\*?))"
    r"\s*\{?\s*\\(?P<name>[a-zA-Z]+)\s*\}?\s*(?:\[\s*(?P<count>\d)\s*\]\s*(?:\[(?P<default>[^][\n]*)\]\s*)?)?(?=[{\\])"
    r"|\\[gex]?def\s*\\(?P<plain>[a-zA-Z]+)\s*(?P<marks>(?:#\d){0,9})\s*(?=\{)"
    r"|\\let\s*\\(?P<alias>[a-zA-Z]+)\s*=?\s*(?=\\[a-zA-Z])"
)
_COMMAND = re.compile(r"\\([a-zA-Z]+|.)", re.DOTALL)
_ARGUMENT = re.compile(r"\s*(\\[a-zA-Z]+|\\.|\S)", re.DOTALL)
_OPTION = re.compile(r"\s*\[([^][\n]*)\]")
# These make a command a program, which only TeX could follow.
_PROGRAM = re.compile(r"\\(?:[a-zA-Z]*@|if[a-zA-Z]*|expandafter|csname|[gex]?def\b|let\b|(?:re)?newcommand)")


class Macro(NamedTuple):
    body: str
    arity: int = 0
    default: str | None = None


class Braces:
    """Finds the end of any group at once, however often it is asked."""

    def __init__(self, text: str) -> None:
        self._text, self._ends = text, dict[int, int]()
        opened = []
        for match in _BRACE.finditer(text):
            if match[0] == "{":
                opened.append(match.start())
            elif match[0] == "}" and opened:
                self._ends[opened.pop()] = match.end()

    def argument(self, position: int) -> tuple[str, int]:
        """The group or the one token that comes next, and where it ends."""
        if not (match := _ARGUMENT.match(self._text, position)):
            return "", position
        end = self._ends.get(match.start(1))
        return (match[1], match.end()) if end is None else (self._text[match.end() : end - 1], end)


class _Stretch(NamedTuple):
    """Text that ends where a command is defined anew, and what that command meant until then."""

    text: str
    earlier: dict[str, Macro]


def expanded(text: str, origin: str) -> str:
    stretches, macros = _without_definitions(text)
    written, room = [], LARGEST_GROWTH
    for stretch in reversed(stretches):
        macros |= stretch.earlier
        written.append(_written_out(stretch.text, macros, len(stretch.text) + room, origin))
        room -= len(written[-1]) - len(stretch.text)
    return "".join(reversed(written))


def _written_out(text: str, macros: dict[str, Macro], largest: int, origin: str) -> str:
    for _ in range(DEEPEST + 1):
        pieces, size, last = [], 0, ""
        for piece, name in _one_pass(text, macros) if macros else [(text, "")]:
            pieces.append(piece)
            size, last = size + len(piece), name or last
            if size > largest:
                raise _runaway(origin, last, f"{LARGEST_GROWTH // 2**20} MB")
        if not last:
            return text
        text = "".join(pieces)
    raise _runaway(origin, last, f"{DEEPEST} levels")


def _runaway(origin: str, name: str, limit: str) -> InputError:
    message = f"{origin}: written out, \\{name} goes past the limit of {limit}."
    return InputError(message, "Look for a command that calls itself, or copy the equations to a file of their own.")


def _without_definitions(text: str) -> tuple[list[_Stretch], dict[str, Macro]]:
    braces, macros, aliases, kept, position = Braces(text), dict[str, Macro](), dict[str, str](), [], 0
    stretches = []
    while match := _DEFINITION.search(text, position):
        body, end = braces.argument(match.end())
        name = match["name"] or match["plain"] or match["alias"]
        kept += [text[position : match.start()], "\n" * text.count("\n", match.start(), end)]
        position, body = end, body.replace("\n", " ")
        if match["alias"]:
            aliases[body[1:]] = name
        elif name in aliases:
            # A command that is wrapped round its old self keeps its meaning.
            continue
        if name in macros and match[0].startswith(r"\provide"):
            continue
        if not _PROGRAM.search(body):
            if name in macros:
                stretches.append(_Stretch("".join(kept), {name: macros[name]}))
                kept = []
            count = int(match["count"] or 0) or len(match["marks"] or "") // 2
            macros[name] = Macro(rf"\operatorname{{{body}}}" if match["operator"] else body, count, match["default"])
    return [*stretches, _Stretch("".join([*kept, text[position:]]), {})], macros


def _one_pass(text: str, macros: dict[str, Macro]) -> Iterator[tuple[str, str]]:
    """Pieces of the new text, each with the name of the command that it came from, if any."""
    braces, position = Braces(text), 0
    for match in _COMMAND.finditer(text):
        if match.start() < position or (macro := macros.get(match[1])) is None:
            continue
        yield text[position : match.start()], ""
        arguments, position = _arguments(text, braces, macro, match.end())
        # As an argument, as in \frac\a\b or x_\a, the whole body is one.
        is_argument = text[max(0, match.start() - 1) : match.start()] in ("_", "^") or not _is_open_ended(macro.body)
        yield "{" * is_argument, match[1]
        for place, part in enumerate(re.split(r"#(\d)", macro.body)):
            yield "".join(arguments[int(part) - 1 : int(part)]) + " " if place % 2 else part, match[1]
        yield ("}" if is_argument else " ") + "\n" * text.count("\n", match.start(), position), match[1]
    yield text[position:], ""


def _is_open_ended(body: str) -> bool:
    """Whether braces would change what it does: it opens something, or waits for arguments."""
    return bool(re.search(r"\\(?:begin|end|left|right|[][()\\])|[$&]|^\s*[_^]", body)) or bool(
        re.search(r"\\(?:[dtc]?frac|dot|hat|bar|tilde|sqrt|math\w+|text\w*|[a-z]*dv)\s*(\{[^{}]*\}\s*)?$", body)
        and not re.search(r"\\(?:dot|hat|bar|tilde|sqrt|math\w+|text\w*)\s*\{[^{}]*\}\s*$", body)
    )


def _arguments(text: str, braces: Braces, macro: Macro, position: int) -> tuple[list[str], int]:
    found = []
    if macro.default is not None:
        option = _OPTION.match(text, position)
        found, position = ([option[1]], option.end()) if option else ([macro.default], position)
    while len(found) < macro.arity:
        argument, position = braces.argument(position)
        found.append(argument.replace("\n", " "))
    return found, position
