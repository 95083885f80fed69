"""A grouped model frozen at one time, with its indices kept."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy

from epidyn._dynamics.field import Field
from epidyn._model.evaluation import Array
from epidyn._model.expressions import TIME, Expr, Past, exact, initial_name, nodes, rewriter
from epidyn._model.groups.arrays import Arrays, stored_numbers
from epidyn._model.groups.checks import constant_values
from epidyn._model.groups.expansion import expansion_of
from epidyn._model.groups.indices import Family, equal, free_indices, names_read, only_if, reference, substituted
from epidyn._model.groups.outline import outline_of
from epidyn._model.groups.statements import Grouping, IndexedEvent
from epidyn._model.model import Model
from epidyn._model.notices import order_value
from epidyn._model.statements import Every, When
from epidyn._sparse.bordered import OutOfReach
from epidyn._sparse.network import Network, Output, Point, Stored

_MOST_ACTINGS = 60
_JUST_INSIDE = 1e-200


class GroupedField:
    """A state is one array: the families in the order of the file, each with its last group turning fastest."""

    def __init__(self, model: Model, grouping: Grouping, time: float = 0.0) -> None:
        self.model, self.grouping, self.time = model, grouping, float(time)
        self.outline, self.order = Field(outline_of(model), time), order_value(model)
        self.stored: Stored = stored_numbers(grouping)
        self.families = {each.name: each.family for each in grouping.compartments}
        sizes = [family.size for family in self.families.values()]
        self.offsets = dict(zip(self.families, itertools.accumulate(sizes, initial=0), strict=False))
        self.size, self.expansion = grouping.size, expansion_of(grouping)
        self._switched: dict[str, Expr] = {}
        for event, time_of_it in _actings(grouping, self.time):
            self._act(event, time_of_it)
        self.frozen = self._freezer(exact(self.time))
        """Takes an expanded expression. A past value becomes the present one."""
        self.rates = {family.name: self.frozen(rate) for family, rate in self.expansion.rates.items()}
        self.has_lags = any(isinstance(node, Past) for node in nodes(self.expansion.rates.values()))
        self.dynamics = self.network(self.by_family(self.rates))

    def _freezer(self, time: Expr) -> Expr:
        switched = dict(self._switched)

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Past):
                return freeze(node.args[0])
            if isinstance(node, sympy.Abs):  # which would lose the imaginary step of a second derivative
                inner = freeze(node.args[0])
                return only_if(-inner, inner < 0, inner)
            if (found := reference(node)) and found[0] in switched:
                indices = self.grouping.families[found[0]].indices
                return substituted(switched[found[0]], dict(zip(indices, found[1], strict=True)))
            return time if node == TIME else None

        freeze = rewriter(rule)
        return freeze

    def _act(self, event: IndexedEvent, time: Expr) -> None:
        """The members of an event that has a time for each act only where theirs has come."""
        before, has_come = self._freezer(time), time <= exact(self.time) if free_indices(time) else sympy.true
        for change in (each for each in event.changes if each.name not in self.families):
            family = change.family
            value = before(family.at(*family.indices))
            for line in change.lines:
                pairs = list(zip(line.subscripts, family.indices, strict=True))
                binding = {own: index for own, index in pairs if own.is_Symbol}
                fits = sympy.And(*(equal(index, substituted(own, binding)) for own, index in pairs))
                condition = sympy.And(fits, substituted(sympy.And(line.where, has_come), binding))
                value = only_if(substituted(before(self.expansion.expand(line.value)), binding), condition, value)
            if names_read(value) & self.families.keys() or not free_indices(value) <= set(family.indices):
                raise OutOfReach(f"an event sets {family.name} from the state of a run, or once for each member")
            self._switched[family.name] = value

    def by_family(self, expressions: Mapping[str, Expr]) -> list[Output]:
        return [(self.families[name].indices, expression) for name, expression in expressions.items()]

    def network(self, outputs: Sequence[Output]) -> Network:
        return Network(outputs, self.offsets, self.size, self.stored)

    def with_numbers(self, stored: Stored) -> GroupedField:
        other = copy.copy(self)
        other.stored = stored
        return other

    def point(self, network: Network, state: Array) -> Point:
        """Where a rate has pieces, an empty compartment counts as just filled."""
        return network.at(np.where(state == 0, _JUST_INSIDE, state) if self._has_pieces else state, self.stored)

    @cached_property
    def _has_pieces(self) -> bool:
        switches = (n for n in nodes(self.rates.values()) if n.is_Relational or isinstance(n, sympy.Min | sympy.Max))
        return any(names_read(node) & self.families.keys() for node in switches)

    def places(self, names: Iterable[str]) -> Array:
        """Those of these families' members in a state."""
        wanted = set(names)
        return np.flatnonzero(np.repeat([n in wanted for n in self.families], [f.size for f in self.families.values()]))

    def initial(self, family: Family) -> Expr:
        return self.expansion.expand(self.grouping.families[initial_name(family.name)].at(*family.indices))

    @property
    def start(self) -> Array:
        arrays = Arrays(self.stored)
        return np.concatenate([arrays.flat(self.initial(each), each.indices) for each in self.families.values()])

    @cached_property
    def moving(self) -> Array:
        """The compartments on which some rate depends. Any other is a running total."""
        return self.places(names_read(*self.rates.values()))


def _actings(grouping: Grouping, end: float) -> list[tuple[IndexedEvent, Expr]]:
    """Each time by the end at which an event sets a parameter, in order."""
    found = [(event, time) for event in grouping.events for time in _times(grouping, event, end)]
    numbers = [np.minimum(constant_values(grouping, time), np.nextafter(end, np.inf)) for _, time in found]
    order = sorted(range(len(found)), key=lambda k: numbers[k].mean())
    for first, second in itertools.combinations(order, 2):
        (one, early), (other, late) = found[first], found[second]
        is_paired = free_indices(early) == free_indices(late)
        cross = (numbers[first] > numbers[second]).any() if is_paired else numbers[first].max() > numbers[second].min()
        if cross and {change.name for change in one.changes} & {change.name for change in other.changes}:
            raise OutOfReach("two events set a parameter in an order that differs from member to member")
    return [found[k] for k in order]


def _times(grouping: Grouping, event: IndexedEvent, end: float) -> Iterator[Expr]:
    expansion, occasion = expansion_of(grouping), event.occasion
    compartments = {each.name for each in grouping.compartments}
    values = [line.value for change in event.changes if change.name not in compartments for line in change.lines]
    needs_a_run = isinstance(occasion, Every) and names_read(*map(expansion.expand, values)) & compartments
    if isinstance(occasion, When) or needs_a_run or not values:
        return
    timing = list(map(expansion.expand, occasion.timing))
    if not isinstance(occasion, Every):
        yield from timing if constant_values(grouping, timing[0]).min() <= end else ()
        return
    period, first, *last = timing
    repeats = constant_values(grouping, (sympy.Min(exact(end), *last) - first) / period) + 1e-9
    if repeats.max() >= _MOST_ACTINGS or (repeats.max() >= 0 and event.indices):
        raise OutOfReach(f"by t = {end:g} an 'every' line has acted too often to follow")
    yield from (first + k * period for k in range(int(np.floor(repeats.max())) + 1))
