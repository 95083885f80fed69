"""The states that have a meaning: those that a `region:` line allows, with no hidden compartment below zero."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import networkx
import numpy as np
import sympy

from epidyn._dynamics.field import Field
from epidyn._dynamics.remainders import Occurrence, restored
from epidyn._dynamics.slopes import GrossEvaluator
from epidyn._model.expressions import ONE, Expr, names_in, symbol
from epidyn._model.transfers import TermSplitter, Transfer, summed

_ROUNDING = 1e-9
_TRIALS = 400
_known: WeakKeyDictionary[Field, Region] = WeakKeyDictionary()


@dataclass(frozen=True)
class Region:
    """Beyond the orthant's own walls. Each margin is linear in the compartments, and at least zero in the region."""

    stated: tuple[Expr, ...] = ()
    inferred: tuple[Expr, ...] = ()

    @property
    def margins(self) -> tuple[Expr, ...]:
        return (*self.stated, *self.inferred)

    def is_stated(self, margin: Expr) -> bool:
        return margin in self.stated

    def holds(self, values: Mapping[str, Any]) -> Any:
        """At parameters and a state, which may be arrays. A margin on a compartment with no value is passed over."""
        gross, inside = GrossEvaluator(values), np.True_
        for margin in self.margins:
            if names_in(margin) <= values.keys():
                inside = inside & (gross.net(margin) >= -_ROUNDING * gross(margin))
        return inside


def sides(margin: Expr) -> tuple[Expr, Expr]:
    """As `low <= high`, with no minus sign on either side."""
    low = -sympy.Add(*(term for term in sympy.Add.make_args(margin) if term.could_extract_minus_sign()))
    return low, margin + low


def region_of(field: Field) -> Region:
    if field not in _known:
        stated = tuple(dict.fromkeys(field.frozen(condition.margin) for condition in field.model.region))
        kept = _kept_by_runs(field, stated, [*_hidden_compartments(field), *_proportions(field)])
        needed = [m for k, m in enumerate(kept) if not _is_implied(field, m, stated, kept[:k], kept[k + 1 :])]
        _known[field] = Region(stated, tuple(needed))
    return _known[field]


def _kept_by_runs(field: Field, stated: tuple[Expr, ...], candidates: list[Expr]) -> list[Expr]:
    """The margins inside which the run starts, and where trials find no place at which the rates lead out."""
    start = field.values | {name: float(field.constant(value)) for name, value in field.initial.items()}
    kept = [margin for margin in dict.fromkeys(candidates) if Region((margin,)).holds(start)]
    while leaking := [margin for margin in kept if _leaks(field, margin, Region(stated, tuple(kept)), field.values)]:
        kept = [margin for margin in kept if margin not in leaking]
    return kept


def _is_implied(field: Field, margin: Expr, stated: tuple[Expr, ...], earlier: list[Expr], later: list[Expr]) -> bool:
    """Whether another margin is nowhere larger. Of two that are equal the first is kept."""

    def covers(wide: Expr, narrow: Expr) -> bool:
        gaps = TermSplitter(field.states).by_shape(wide - narrow).values()
        return all(field.constant(summed(gap)) >= 0 for gap in gaps)

    return any(covers(margin, other) for other in (*stated, *earlier)) or any(
        covers(margin, other) and not covers(other, margin) for other in later
    )


def _hidden_compartments(field: Field) -> Iterator[Expr]:
    for gain in restored(tuple(field.turnover.items()), field.states).gains:
        members = names_in(gain.remainder).intersection(field.names)
        if not field.varies(gain.cofactor):
            # mu*(N - S) is births and deaths. It takes a return from a whole population to show a hidden class.
            if len(members) > 2 or (len(members) == 2 and _is_plain_total(field, gain.remainder)):
                yield gain.remainder
        elif not (_only_slows_a_host(field, gain) or _is_a_capacity(field, gain)):
            yield gain.remainder


def _is_plain_total(field: Field, remainder: Expr) -> bool:
    return all(-term in field.states for term in remainder.args if field.varies(term))


def _only_slows_a_host(field: Field, gain: Occurrence) -> bool:
    """Whether the factor is caution, as in beta*(1 - m*I)*S*I, or crowding, as in r*S*(1 - S/K) - beta*S*I."""
    arrivals = [each for each in field.transfers if each.target == gain.compartment]
    if any(each.source and gain.remainder in sympy.Mul.make_args(each.shape) for each in arrivals):
        return True
    return gain.cofactor.has(symbol(gain.compartment)) and _is_caught(field, gain.compartment)


def _is_caught(field: Field, name: str) -> bool:
    """Whether it loses by a contact through which another compartment gains."""
    contacts = [each for each in field.transfers if len(_members(field, each)) > 1]
    lost = [_members(field, each) for each in contacts if each.source == name]
    caught = [_members(field, each) for each in contacts if each.target not in (None, name)]
    return any(members in caught for members in lost)


def _is_a_capacity(field: Field, gain: Occurrence) -> bool:
    """As in r*N*(1 - N/K), with no death rate apart from it."""
    own = symbol(gain.compartment)
    alone = names_in(gain.remainder, gain.cofactor).intersection(field.names) == {gain.compartment}
    dies = any((each.source, each.shape) == (gain.compartment, own) for each in field.transfers)
    return alone and not dies and ONE not in gain.remainder.args


def _members(field: Field, transfer: Transfer) -> set[Expr]:
    return set(sympy.Mul.make_args(transfer.shape)).intersection(field.states)


def _proportions(field: Field) -> Iterator[Expr]:
    moves = networkx.Graph((each.source, each.target) for each in field.transfers if each.source and each.target)
    for population in networkx.connected_components(moves):
        members = [name for name in field.names if name in population and name in field.mentioned]
        margin = 1 - sympy.Add(*map(symbol, members))
        if _is_born_as_replaced(field, members) and _bounds_at_any_rates(field, margin):
            yield margin


def _is_born_as_replaced(field: Field, members: list[str]) -> bool:
    """A population is in proportions if it is born at the very rate at which its members are replaced."""
    change = TermSplitter(field.states).by_shape(sympy.Add(*(field.rates[name] for name in members)))
    deaths = {(product, -weight) for product, weight in change.get(ONE, {}).items() if weight > 0}
    return bool(deaths) and any(deaths <= change.get(symbol(name), {}).items() for name in members)


def _bounds_at_any_rates(field: Field, margin: Expr) -> bool:
    """Proportions add up to 1 whatever the rates. These are tried smaller, so that a share stays below 1."""
    shares = 10 ** np.random.default_rng(1).uniform(-3, 0, (len(field.values), _TRIALS))
    values = {name: value * row for (name, value), row in zip(field.values.items(), shares, strict=True)}
    return not _leaks(field, margin, Region(), values)


def _leaks(field: Field, margin: Expr, region: Region, parameters: dict[str, Any]) -> bool:
    """Whether the margin falls at one of many points of the region at which it is zero."""
    terms = TermSplitter(field.states).by_shape(margin)
    slopes = {shape.name: summed(coefficient) for shape, coefficient in terms.items() if shape.is_Symbol}
    values = parameters | _on_the_wall(field, margin, {name: float(field.constant(s)) for name, s in slopes.items()})
    gross = GrossEvaluator(values)
    changes = [slope * field.rates[name] for name, slope in slopes.items()]
    falls = sum(map(gross.net, changes)) < -_ROUNDING * sum(map(gross, changes))
    return bool(np.any(falls & region.holds(values)))


def _on_the_wall(field: Field, margin: Expr, slopes: dict[str, float]) -> dict[str, Any]:
    generator = np.random.default_rng(0)
    sizes = 10.0 ** generator.choice([-12, -3, -1, 0, 0, 1], (len(field.names), _TRIALS))
    sizes *= generator.uniform(0.1, 1, sizes.shape)
    state = {name: field.typical[name] * row for name, row in zip(field.names, sizes, strict=True)}
    taken = [name for name, slope in slopes.items() if slope < 0]
    used = sum(-slopes[name] * state[name] for name in taken)
    room = field.at(state | dict.fromkeys(taken, 0.0))(margin)
    return state | {name: state[name] * np.where(room > 0, room, np.nan) / used for name in taken}
