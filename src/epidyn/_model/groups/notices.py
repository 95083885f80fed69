"""Warnings about a grouped model's text and its contact matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import sympy

from epidyn._errors import listing
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, Expr, nodes, without_lags
from epidyn._model.groups.arrays import Arrays, stored_numbers
from epidyn._model.groups.checks import initial_values
from epidyn._model.groups.expansion import expansion_of, name_of
from epidyn._model.groups.indices import Entry, Index, Sum, free_indices, names_read
from epidyn._model.groups.numbers import Data
from epidyn._model.groups.statements import Grouping, remembered
from epidyn._results import Notice

_LARGEST_MATRIX = 2000
# Published matrices are off by 0.05 to 0.2, since surveys are noisy and populations change.
_FAR_FROM_RECIPROCAL, _CLEARLY_BETTER = 0.3, 0.6


def idle_families(grouping: Grouping) -> list[str]:
    moved = {name_of(end) for flow in grouping.flows for end in flow.ends if end is not None}
    moved |= {each.name for each in (*grouping.equations, *(c for event in grouping.events for c in event.changes))}
    return [each.name for each in grouping.compartments if each.name not in moved]


def table_readings(grouping: Grouping) -> Iterator[tuple[str, Data, str]]:
    """Each table of members, after the name that it gives values to, with how it was read."""
    for quantity in grouping.all_quantities():
        for data in (n for n in nodes(line.value for line in quantity.lines) if isinstance(n, Data)):
            layout = data.layout
            if len(data.groups) == 2 and "row for each entry" not in layout:
                sides = ("column", "row") if data.source.is_transposed else ("row", "column")
                layout += f"; the first subscript is the file's {sides[0]}, and the second its {sides[1]}"
            yield quantity.family.heading, data, layout


def _mixings(grouping: Grouping) -> Iterator[tuple[Expr, Index, Index, Expr]]:
    """In each sum such as that of C[a, b]*I[b]/N[b]: the matrix, a, b, and the population."""
    written = (expression for expression, _ in grouping.expressions())
    expansion = expansion_of(grouping)
    for total in (node for node in nodes(written) if isinstance(node, Sum)):
        factors = sympy.Mul.make_args(total.args[0])
        for other in total.indices:
            matrices = [f for f in factors if not f.is_Pow and len(free_indices(f)) == 2 and other in free_indices(f)]
            rest = without_lags()(sympy.Mul(*(f for f in factors if other in free_indices(f) and f not in matrices)))
            sizes = [f.base for f in sympy.Mul.make_args(rest) if f.is_Pow and f.exp == -1]
            matrices = [f for f in matrices if {index.group for index in free_indices(f)} == {other.group}]
            if len(matrices) == len(sizes) == 1 and expansion.varies(expansion.expand(rest)):
                (own,) = free_indices(matrices[0]) - {other}
                yield matrices[0], own, other, sizes[0]


def _imbalance(contacts: Array, sizes: Array) -> float:
    """The share of the contacts between different groups that one side has and the other does not."""
    totals = sizes[:, None] * contacts
    np.fill_diagonal(totals, 0.0)
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.sum() > 0 else 0.0


@remembered
def reciprocity_notices(grouping: Grouping) -> list[Notice]:
    starts = {each.name: initial_values(grouping, each.family) for each in grouping.compartments}
    arrays, expand = Arrays(stored_numbers(grouping), {**starts, TIME.name: 0.0}), expansion_of(grouping).expand
    found = {}
    for matrix, own, other, size in _mixings(grouping):
        if (count := len(own.group)) <= _LARGEST_MATRIX and _is_tabled(grouping, matrix):
            contacts = arrays.flat(expand(matrix), [own, other]).reshape(count, count)
            sizes = arrays.flat(expand(size), [other, *(free_indices(size) - {other})]).reshape(count, -1).sum(axis=1)
            read, turned = _imbalance(contacts, sizes), _imbalance(contacts.T, sizes)
            if read > _FAR_FROM_RECIPROCAL or (read > 0.1 and turned < _CLEARLY_BETTER * read):
                name = listing(
                    sorted({n.family.name for n in nodes([matrix]) if isinstance(n, Entry) and len(n.args) > 2})
                )
                found[name] = _not_reciprocal(name, read, turned)
    return list(found.values())


def _is_tabled(grouping: Grouping, matrix: Expr) -> bool:
    """Only numbers from a list or a file can have been put in the wrong way round."""
    names = names_read(expansion_of(grouping).expand(matrix)) | names_read(matrix)
    lines = [line for name in names & grouping.inputs.keys() for line in grouping.inputs[name].lines]
    return any(len(line.indices) == 2 and line.is_numeric and line.value.args for line in lines) or any(
        " " in n for n in names
    )


def _not_reciprocal(name: str, read: float, turned: float) -> Notice:
    message = (
        f"The contacts in {name} are far from reciprocal with this population: {read:.0%} of those between groups are "
        "counted by one side only. A row was taken as the one at risk, and a column as whom they meet. "
    )
    if turned < _CLEARLY_BETTER * read:
        message += f"Transposed it would be {turned:.0%}, so the matrix may be the other way round: "
        message += 'write table("...", transposed).'
    else:
        message += "Check that the matrix and the population belong to the same country and the same bands."
    return Notice("not-reciprocal", message)
