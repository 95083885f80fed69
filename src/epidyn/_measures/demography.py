"""The parameters that say how a population is born and dies, which no advice on an epidemic should be to change."""

from __future__ import annotations

import re

import networkx

from epidyn._measures.definitions import infection_of
from epidyn._model.expressions import names_in
from epidyn._model.model import Model, per_model

_VITAL = re.compile(r"(?i)birth|death|mortality|fatality|recruitment|life ?(span|expectancy)")


@per_model
def demographic_names(model: Model) -> frozenset[str]:
    """Those of the births and deaths of the uninfected, of the initial sizes, and any that is described so."""
    if (infection := infection_of(model)) is None:
        return frozenset()
    field = infection.field
    emptied = field.emptier(infection.infected)
    moves = networkx.Graph()
    moves.add_edges_from((each.source, each.target) for each in field.transfers if each.source and each.target)
    people = {
        name for donor in infection.donors if donor in moves for name in networkx.node_connected_component(moves, donor)
    }
    vital = (
        emptied(each.rate)
        for each in field.transfers
        if not (each.source and each.target) and (each.source or each.target) in people.union(infection.donors)
    )
    sizes = (value for name, value in field.initial.items() if name not in infection.infected)
    said = (each.name for each in field.model.parameters if _VITAL.search(each.description))
    return frozenset(names_in(*vital, *sizes)).union(said)
