"""The grammar, and what to say when text does not fit it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import lark

from epidyn._errors import InputError
from epidyn._language.lines import Statement

NAME = r"[^\W\d]\w*"
MEMBER = rf"{NAME}(?:\s*\[[^][]*\])?"
"""A name, or a member such as I[adult]."""
# Read as arithmetic, a date would give a wrong number in silence. So the form with slashes is caught too.
DATE = r"((1[5-9]|20)\d\d-\d\d?-\d\d?|\d\d?\/\d\d?\/(19|20)\d\d)(?![\w.])"

_GRAMMAR = rf"""
value: (disjunction | looped | open) [range] [STRING]
!open: "?"
looped: disjunction loops
loops: _FOR loop (("," | _FOR) loop)* [_IF disjunction]
loop: NAME _IN NAME
subscripts: sum ("," sum)*
range: _IN "[" sum "," sum "]"
expression: disjunction
conditions: disjunction ("," disjunction)*
schedule: sum [_FROM sum] [_TO sum]
assignments: assignment ("," assignment)* [loops]
assignment: NAME ["[" subscripts "]"] "=" disjunction

?disjunction: conjunction (_OR conjunction)*
?conjunction: negation (_AND negation)*
?negation: _NOT negation -> opposite | comparison
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: SIGN signed | power
?power: atom (_POWER signed)?
?atom: NUMBER -> number
     | DATE -> date
     | NAME -> name
     | NAME "(" disjunction ("," disjunction)* ")" -> call
     | NAME "(" STRING ["," STRING] ["," NAME] ")" -> table
     | NAME "(" disjunction loops ")" -> total
     | NAME "[" subscripts "]" ["(" disjunction ")"] -> entry
     | "(" disjunction ")"
     | "[" disjunction "]"
     | "[" disjunction ("," disjunction)+ "]" -> list

_IN.2: /in\b/
_FOR.2: /for\b/
_IF.2: /if\b/
_FROM.2: /from\b/
_TO.2: /to\b/
_OR.2: /or\b/
_AND.2: /and\b/
_NOT.2: /not\b/
_POWER.2: "^" | "**"
COMPARE: /[<>]=?|[=!]=/
SIGN: /[+-]/
TIMES: /[*\/]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
DATE.2: /{DATE}/
NAME: /{NAME}/
STRING: /"[^"]*"/
%ignore /\s+/
"""

TABLE_USAGE = 'Write it as in table("doses.csv", "first doses"), or table("births.csv", "births", linear).'
_MENDS = {
    "=": "A statement has one '='. To compare, use <, <=, > or >= inside if(...).",
    ",": "Write decimals with a point, and large numbers without separators: 0.5, 1000000.",
    ";": "Write one statement a line, with nothing at its end.",
    "%": "Write a percentage as a fraction: 0.05. A comment starts with '#'.",
    '"': "Close the description with a second quotation mark.",
    "'": "A derivative stands alone on the left: X' = ... A description takes double quotation marks.",
    "{": "Use round brackets.",
    "\\": "Write names without a backslash. To continue a line, leave a bracket open.",
    "×": "A raised exponent may have been lost in pasting. Write 1.4e9 for a power of ten, or use '*'.",
    "−": "A raised exponent may have been lost in pasting. Write 1e-3 for a power of ten, or use '-'.",
    "√": "Write sqrt(...).",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(...).",
    "?": "Write if(condition, a, b). If a sign became '?' on saving, save the file as UTF-8.",
}


@dataclass(frozen=True)
class Fragment:
    """A parsed part of a statement, which can say where each of its nodes came from."""

    tree: lark.Tree
    statement: Statement
    offset: int

    def error(self, node: lark.Tree | lark.Token, message: str, hint: str) -> InputError:
        tokens = [node] if isinstance(node, lark.Token) else list(node.scan_values(lambda v: v is not None))
        start, end = tokens[0].start_pos or 0, tokens[-1].end_pos or 0
        text = self.statement.text[self.offset :]
        unclosed = sum(text.count(pair[0], start, end) - text.count(pair[1], start, end) for pair in ("()", "[]"))
        end += min(max(unclosed, 0), len(text[end:]) - len(text[end:].lstrip(")]")))
        return InputError(message, hint, self.statement.place(self.offset + start, self.offset + end))

    def comparisons(self, node: lark.Tree, no_or: str, needed: str, hint: str) -> Iterator[lark.Tree]:
        """Those that commas or `and` join. The messages are for an `or` or a `not`, and for anything else."""
        if node.data in ("conditions", "conjunction"):
            for part in node.children:
                yield from self.comparisons(part, no_or, needed, hint)
        elif node.data == "comparison":
            yield node
        else:
            raise self.error(node, no_or if node.data in ("disjunction", "opposite") else needed, hint)


@cache
def _parser() -> lark.Lark:
    starts = ["value", "expression", "assignments", "conditions", "schedule", "subscripts"]
    return lark.Lark(_GRAMMAR, parser="lalr", start=starts)


def parse_fragment(statement: Statement, start: int, rule: str, end: int | None = None) -> Fragment:
    text = statement.text[start:end]
    try:
        return Fragment(_parser().parse(text, start=rule), statement, start)
    except lark.UnexpectedInput as error:
        token = getattr(error, "token", None)
        if token is not None and token.type == "$END":
            stop = start + len(text.rstrip())
            hint = "Finish it here; to continue on the next line, leave a bracket open."
            raise InputError("The expression is incomplete.", hint, statement.place(stop, stop + 1)) from None
        position = error.pos_in_stream or 0
        found = str(token) if token is not None else text[position]
        message, hint = _explain(text[:position], found)
        if re.search(r"\btable\s*\([^()]*$", text[:position]) and re.search(r"['\"]|\.[a-z]", text):
            message, hint = f"'{found}' cannot stand here.", TABLE_USAGE
        raise InputError(message, hint, statement.place(start + position, start + position + len(found))) from None


def _explain(before: str, found: str) -> tuple[str, str]:
    previous = re.search(r"[\w.]+$|[])]$", before.rstrip())
    if previous and found == "[":
        return "A '[' cannot follow here.", "Write a range as 'in [low, high]', a product with '*'."
    if previous and re.match(r"[\w(.]", found) and found != "in":
        if previous.group()[0].isdigit() and found[0] in "0123456789.":
            return "Two numbers follow each other.", _MENDS[","]
        hint = f"Write {previous.group()}*{found} for a product. A description goes in quotation marks."
        return f"An operator is missing before '{found}'.", hint
    shown = f"'{found}'" if found.isprintable() else unicodedata.name(found[0], f"U+{ord(found[0]):04X}")
    general = "Expressions are made of numbers, names, + - * / ^, brackets and functions."
    return f"{shown} cannot stand here.", _MENDS.get(found, general)
