"""The `region:` line: linear inequalities, joined by commas or `and`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import lark

from epidyn._errors import InputError
from epidyn._language.lines import Statement
from epidyn._language.meaning import Translator
from epidyn._language.syntax import Fragment, parse_fragment
from epidyn._model.expressions import TIME, Past, names_in, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Condition

_NO_OR = "Every condition of a region must hold, so it has no 'or' or 'not'."
_EXAMPLE = "Write it as in 'region: s + e + i <= 1, I <= N'."


def read_region(statement: Statement, start: int, model: Model, kinds: Mapping[str, str]) -> Iterator[Condition]:
    if sign := re.compile(r"(?<![<>])!?==?").search(statement.text, start):
        hint = "Write <= instead. A total that the equations conserve keeps its initial value anyway."
        raise InputError("A region is made of inequalities.", hint, statement.place(*sign.span()))
    fragment = parse_fragment(statement, start, "conditions")
    translator = Translator(fragment, kinds)
    for comparison in fragment.comparisons(fragment.tree, _NO_OR, "A condition is needed here.", _EXAMPLE):
        sides = [translator.number(side) for side in comparison.children[::2]]
        for sign, left, right in zip(comparison.children[1::2], sides, sides[1:], strict=False):
            low, high = (left, right) if "<" in str(sign) else (right, left)
            condition = Condition(low, high, place=statement.place())
            _require_linear(fragment, comparison, model, condition)
            yield condition


def _require_linear(fragment: Fragment, node: lark.Tree, model: Model, condition: Condition) -> None:
    margin = model.equations.expand(condition.margin)
    members = list(map(symbol, names_in(margin).intersection(model.names)))
    if margin.has(TIME, Past):
        raise fragment.error(node, "A region cannot depend on time.", "Use compartments, parameters and numbers.")
    if not members:
        hint = "A region bounds the state. For a parameter's range write 'in [low, high]' after its value."
        raise fragment.error(node, "This condition holds no compartment.", hint)
    if not margin.is_polynomial(*members) or any(margin.diff(member).has(*members) for member in members):
        hint = "Add up multiples of compartments, and clear any fraction: for I/N <= 0.5 write I <= 0.5*N."
        raise fragment.error(node, "This condition is not linear in the compartments.", hint)
