"""Parameters that only repeat the size of a closed population, and so cannot change by themselves."""

from __future__ import annotations

import math
from collections.abc import Iterator

import networkx
import sympy

from epidyn._dynamics.field import Field
from epidyn._model.expressions import names_in, symbol


def population_sizes(field: Field) -> tuple[str, ...]:
    """As N is in beta*S*I/N, where N = 1000 and the compartments start at 999, 1 and 0."""
    return tuple(dict.fromkeys(name for members in _closed_populations(field) for name in _sizes_of(field, members)))


def _closed_populations(field: Field) -> Iterator[set[str]]:
    """Those with no births, or births only in proportion to their members."""
    moves = networkx.Graph((each.source, each.target) for each in field.transfers if each.source and each.target)
    fed = {each.target for each in field.transfers if not each.source and not field.varies(each.shape)}
    return (members for members in networkx.connected_components(moves) if fed.isdisjoint(members))


def _sizes_of(field: Field, members: set[str]) -> Iterator[str]:
    starts = [field.initial[name] for name in members]
    total = float(field.constant(sympy.Add(*starts)))
    contacts = [each for each in field.transfers if each.source in members and not each.shape.is_Symbol]
    terms = [term for each in contacts for term in sympy.Add.make_args(each.coefficient)]
    for name, value in field.values.items():
        divides = (1 / symbol(name) in sympy.Mul.make_args(term) for term in terms)
        if math.isclose(value, total, rel_tol=1e-9) and any(divides) and name not in names_in(*starts):
            yield name
