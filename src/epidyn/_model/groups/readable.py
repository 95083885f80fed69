"""Each family's equation as a paper prints it: once, with its indices and the user's own names."""

from __future__ import annotations

import numpy as np
import sympy

from epidyn._model.expressions import ZERO, Expr
from epidyn._model.groups.arrays import Arrays
from epidyn._model.groups.expansion import name_of, through
from epidyn._model.groups.indices import (
    Family,
    Index,
    Sum,
    equal,
    free_indices,
    fresh,
    is_on_indices,
    only_if,
    substituted,
)
from epidyn._model.groups.statements import Grouping


def readable_rates(grouping: Grouping) -> dict[Family, Expr]:
    terms: dict[str, list[Expr]] = {each.name: [] for each in grouping.compartments}
    for equation in grouping.equations:
        own, pieces = equation.family.indices, []
        for line in reversed(equation.lines):
            pieces.append((substituted(line.as_written(line.value), line.binding(own)), _short(line.applies(own))))
        terms[equation.name].append(sympy.Piecewise(*pieces, (ZERO, True)))
    for flow in grouping.flows:
        for sign, end in zip((-1, 1), flow.ends, strict=True):
            if end is not None:
                terms[name_of(end)].append(sign * _tidy(through(flow, end, flow.as_written(flow.rate))))
    return {each.family: sympy.Add(*terms[each.name]) for each in grouping.compartments}


def _tidy(term: Expr) -> Expr:
    if isinstance(term, Sum) and any(" " in index.name for index in term.indices):
        taken = set(free_indices(term))
        names = {index: fresh(Index(index.name.split()[0], index.group), taken) for index in term.indices}
        body, where, *indices = substituted(sympy.Tuple(*term.args), names)
        return Sum(body, _short(where), *indices)
    if isinstance(term, sympy.Piecewise) and len(term.args) == 2 and term.args[1][0] == 0:
        return only_if(term.args[0][0], _short(term.args[0][1]))
    return term


def _short(condition: Expr) -> Expr:
    """Where it holds for a run of one index's members, as the ends of that run."""
    if len(free := free_indices(condition)) != 1 or not is_on_indices(condition):
        return condition
    (index,), numbers = free, next(iter(free)).group.numbers
    chosen = np.array(numbers)[Arrays().flat(condition, list(free)).astype(bool)].tolist()
    if not chosen or len(chosen) <= chosen[-1] - chosen[0]:
        return condition
    if len(chosen) == 1 < len(numbers):
        return equal(index, sympy.Integer(chosen[0]))
    return sympy.And(
        *[index >= chosen[0]] * (chosen[0] > numbers[0]), *[index <= chosen[-1]] * (chosen[-1] < numbers[-1])
    )
