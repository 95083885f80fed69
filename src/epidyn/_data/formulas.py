"""Arithmetic on the names of columns."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epidyn._data.layout import Layout
from epidyn._errors import InputError
from epidyn._language.lines import Statement, plain
from epidyn._language.meaning import FUNCTIONS, Translator
from epidyn._language.syntax import parse_fragment
from epidyn._model.evaluation import Evaluator


@dataclass(frozen=True)
class Formula:
    """A column, or arithmetic on columns."""

    expression: Any
    columns: tuple[int, ...]

    def __call__(self, values: Mapping[int, Any]) -> Any:
        found = Evaluator({f"c{k}": values[k] for k in self.columns})(self.expression)
        # Even a column that cancels must not turn a missing cell into a number.
        return np.where(np.isfinite(found + 0 * sum(values[k] for k in self.columns)), found, np.nan)


def read_formula(text: str, layout: Layout, origin: str) -> Formula:
    used: dict[int, None] = {}

    def stand_in(match: re.Match[str]) -> str:
        if match["number"] or (match[0] in FUNCTIONS and match[0] not in layout.names):
            return match[0]
        used[column := layout.find(match[0].strip("\"'`"), origin)] = None
        return f" c{column} "

    try:
        used[column := layout.find(text, origin)] = None
        source = f"c{column}"
    except InputError:
        if not re.search(r"[-+*/^()\"'`]", plain(text)):
            raise
        # The longest name first, since a name may itself hold spaces and hyphens.
        names = "|".join(
            re.escape(name) for name in sorted(layout.names, key=len, reverse=True) if not name[0].isdigit()
        )
        source = re.sub(
            rf"""(?i)"[^"]*"|'[^']*'|`[^`]*`|(?:{names or "$^"})(?!\w)|(?P<number>[\d.]+(?:e[+-]?\d+)?)|\w+""",
            stand_in,
            text,
        )
    try:
        fragment = parse_fragment(Statement(plain(source), "--column", 1), 0, "expression")
        expression = Translator(fragment, {f"c{k}": "parameter" for k in used}).number(fragment.tree.children[0])
    except (InputError, RecursionError):
        used.clear()
    if not used:
        raise InputError(
            f"'{text}' is neither a column nor arithmetic on columns.", "Write it as in 'Confirmed - Recovered'."
        )
    return Formula(expression, tuple(used))
