"""The infected families and their new infections. The model's outline says which, as it would of a plain model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import sympy

from epidyn._equilibria.disease_free import homes_of
from epidyn._infection.inference import find_infection
from epidyn._model.evaluation import Array
from epidyn._model.expressions import ZERO, Expr, names_in
from epidyn._model.groups.expansion import name_of, through
from epidyn._model.groups.indices import Family, Sum, count_of, only_if
from epidyn._model.groups.outline import collapsed
from epidyn._model.transfers import TermSplitter
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.field import GroupedField
from epidyn._sparse.network import Network

Term = tuple[Expr, Expr]
"""A derivative's new infections, and the rest of it."""


class GroupedInfection:
    def __init__(self, field: GroupedField) -> None:
        self.field, self.outline = field, find_infection(field.outline)
        self.families = self.outline.infected
        self.places = field.places(self.families)
        if field.model.infected and len(field.model.infected) < len(self.places):
            raise OutOfReach("the 'infected:' line names only some members of a compartment")
        if stages := set(field.outline.stages) & set(self.families):
            raise OutOfReach(f"the stay in {min(stages)} is of fixed length")
        self._splitter = TermSplitter(field.outline.states)

    @cached_property
    def terms(self) -> dict[str, Term]:
        """Of each infected family, with its lags and its dependence on time."""
        return {name: _added(list(self._terms(name))) for name in self.families}

    @cached_property
    def receiving(self) -> list[str]:
        """The families that new infections enter."""
        return [name for name, (new, _) in self.terms.items() if new != 0]

    @cached_property
    def network(self) -> Network:
        """Of the derivatives of the infected without their new infections, and then of those."""
        field = self.field
        others = {name: field.frozen(self.terms[name][1]) if name in self.terms else ZERO for name in field.families}
        new = {name: field.frozen(self.terms[name][0]) for name in self.receiving}
        return field.network([*field.by_family(others), *field.by_family(new)])

    def _terms(self, name: str) -> Iterator[Term]:
        grouping, expansion = self.field.grouping, self.field.expansion
        for equation in (each for each in grouping.equations if each.name == name):
            yield self._parted(name, expansion.chosen(equation, equation.family.indices))
        for flow in grouping.flows:
            source, target = (None if end is None else name_of(end) for end in flow.ends)
            if source == name:
                yield ZERO, -through(flow, flow.source, expansion.expand(flow.rate))
            if target == name:
                gain = through(flow, flow.target, expansion.expand(flow.rate))
                yield (ZERO, gain) if source in self.families else (gain, ZERO) if source else self._parted(name, gain)

    def _kinds(self, term: Expr) -> set[tuple[frozenset[str], bool]]:
        """The names in each product of a term of the outline's, and whether it is a gain."""
        products = self._splitter.terms(term).items()
        return {(frozenset(names_in(product)), bool(weight > 0)) for product, weight in products}

    def _parted(self, name: str, term: Expr) -> Term:
        """A term is taken apart only as far as it mixes new infections with others."""
        outline = self.field.outline
        kinds = self._kinds(outline.frozen(collapsed(term)))
        new = kinds & self._kinds(self.outline.new_infections(name))
        is_plain = term.is_Add or isinstance(term, sympy.Piecewise)
        if not is_plain and (not new or new == kinds):
            return (term, ZERO) if new else (ZERO, term)
        if term.is_Add:
            return _added([self._parted(name, each) for each in term.args])
        if isinstance(term, sympy.Piecewise):
            pieces = [(self._parted(name, value), condition) for value, condition in term.args]
            first, second = (sympy.Piecewise(*((pair[k], condition) for pair, condition in pieces)) for k in (0, 1))
            return first, second
        if not (opened := _opened(term)):
            raise OutOfReach(f"the new infections of {name} cannot be told from its other terms")
        return _added([self._parted(name, each) for each in opened])

    @cached_property
    def homes(self) -> dict[str, list[str]]:
        """For the infected and those who have been, the susceptible families that they came from."""
        return homes_of(self.outline)

    @cached_property
    def start(self) -> Network:
        """The initial state before anyone was infected. Each goes back to the susceptible of their own groups."""
        field = self.field
        initial = {name: field.initial(family) for name, family in field.families.items()}
        start = initial | dict.fromkeys(self.homes, ZERO)
        for name, homes in self.homes.items():
            if field.outline.initial[name] != 0:
                for home in homes:
                    start[home] += self._returned(initial, name, home)
        return field.network(field.by_family(start))

    def _returned(self, initial: dict[str, Expr], name: str, home: str) -> Expr:
        """In proportion to the sizes of the homes, or evenly if they are all empty."""
        families, homes = self.field.families, self.homes[name]
        shared = [i for i in families[name].indices if all(i in families[each].indices for each in homes)]

        def total(each: str) -> Expr:
            others = [index for index in families[each].indices if index not in shared]
            return Sum(initial[each], True, *others) if others else initial[each]

        room = sympy.Add(*map(total, homes))
        evenly = sympy.Rational(count_of(shared), sum(families[each].size for each in homes))
        return total(name) * only_if(initial[home] / room, room > 0, evenly) if room != 0 else total(name) * evenly

    def scattered(self, uninfected: Array, shares: Mapping[str, float]) -> Array:
        """A state in which these shares of the susceptible have moved to other families, within their own groups."""
        field, state = self.field, uninfected.copy()
        for name, share in shares.items():
            for home in self.homes[name]:
                moved = share * uninfected[field.places([home])]
                state[field.places([home])] -= moved
                state[field.places([name])] += _spread(moved, field.families[home], field.families[name])
        return state

    def at_risk(self, state: Array) -> Array:
        """For each infected member, about how many it can draw on in this state."""
        field = self.field
        found = []
        for name in self.families:
            family = field.families[name]
            homes = [
                _spread(state[field.places([each])], field.families[each], family) for each in self.homes.get(name, ())
            ]
            found.append(np.sum(homes, axis=0) if homes else np.zeros(family.size))
        sizes = np.concatenate(found)
        starts = [float(field.outline.constant(field.outline.initial[name])) for name in self.families]
        return np.where(sizes > 0, sizes, sizes[sizes > 0].min() if sizes.any() else max(starts) or 1.0)


def _added(terms: list[Term]) -> Term:
    return sympy.Add(*(new for new, _ in terms)), sympy.Add(*(rest for _, rest in terms))


def _opened(term: Expr) -> list[Expr]:
    """Its parts, with one bracket multiplied out. Empty if it has none."""
    if term.is_Add:
        return list(term.args)
    if isinstance(term, Sum):
        return [Sum(part, *term.args[1:]) for part in _opened(term.args[0])]
    if isinstance(term, sympy.Piecewise):
        return _opened_choice(term)
    for k, factor in enumerate(term.args if term.is_Mul else ()):
        if parts := _opened(factor):
            return [sympy.Mul(*term.args[:k], part, *term.args[k + 1 :]) for part in parts]
    return []


def _opened_choice(choice: Expr) -> list[Expr]:
    """One for each piece; or, if only one piece is not zero, for each part of that."""

    def with_only(place: int, value: Expr) -> Expr:
        return sympy.Piecewise(*((value if k == place else ZERO, when) for k, (_, when) in enumerate(choice.args)))

    pieces = [(k, value) for k, (value, _) in enumerate(choice.args) if value != 0]
    if len(pieces) == 1:
        pieces = [(pieces[0][0], part) for part in _opened(pieces[0][1])]
    return [with_only(*piece) for piece in pieces]


def _spread(values: Array, source: Family, target: Family) -> Array:
    """Added up over the groups that the target lacks, and shared out over those that the source lacks."""
    shared = [index for index in target.indices if index in source.indices]
    totals = np.einsum(
        values.reshape(source.shape), range(len(source.shape)), [source.indices.index(i) for i in shared]
    )
    shape = [len(index.group) if index in shared else 1 for index in target.indices]
    return np.broadcast_to(totals.reshape(shape), target.shape).ravel() * count_of(shared) / target.size
