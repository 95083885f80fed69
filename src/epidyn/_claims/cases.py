"""The values over which a claim ranges, as cases: in each some parameters are fixed, and a few relations hold."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy

from epidyn._claims.facts import Facts
from epidyn._claims.implication import Assumptions
from epidyn._claims.judgement import Unknown
from epidyn._errors import InputError
from epidyn._model.assertions import COMPUTED_R0
from epidyn._model.evaluation import as_float
from epidyn._model.expressions import Expr, names_in, symbol
from epidyn._model.model import Model
from epidyn._model.statements import Definition
from epidyn._proof.scope import Given
from epidyn._refutation.balls import Balls
from epidyn._refutation.scores import Family
from epidyn._refutation.space import Space

Changes = dict[str, float]
_STAND_IN_FOR_ZERO = 0.02
_CLEAR_OF_A_BOUND = sympy.Rational(1, 10**8)


@dataclass(frozen=True, eq=False)
class Case:
    facts: Facts
    """Of the model with the claim's `with` values."""
    free: tuple[str, ...]
    """Each takes every value of its own sign, or every positive one if it is zero."""
    equated: Mapping[Expr, Expr]
    """The parameters that an `=` in the condition gives, as numbers or in those that are free."""
    conditions: tuple[Expr, ...] = ()
    """Relations among R0 and the free parameters."""
    has_one_form: bool = True
    """Whether a formula found at one point serves for all: the conditions settle each min, max and if."""
    has_one_r0: bool = True
    """The same, for formulas of R0 and the disease-free state."""
    sizes: tuple[str, ...] = ()
    """The parameters that are not free because they repeat the size of a closed population."""

    @cached_property
    def fixed(self) -> dict[Expr, Expr]:
        """Every parameter that is not free, in those that are."""
        held = {name: value for name, value in self.facts.exact.items() if name.name not in self.free}
        return held | dict(self.equated)

    def narrowed(self, *relations: Expr) -> Case:
        return replace(self, conditions=(*self.conditions, *relations))

    def values(self, changes: Changes) -> dict[Expr, Expr]:
        """Every parameter, exactly."""
        free = self.facts.exact | {symbol(name): sympy.Rational(repr(value)) for name, value in changes.items()}
        return free | {name: value.xreplace(free) for name, value in self.equated.items()}

    def settings(self, changes: Changes) -> dict[str, Expr]:
        """How a point differs from the model."""
        return {name.name: value for name, value in self.values(changes).items() if value != self.facts.exact[name]}

    def flags(self, changes: Changes) -> Changes:
        return {name: as_float(value) for name, value in self.settings(changes).items()}

    def at(self, changes: Changes) -> Facts:
        return self.facts.at(self.settings(changes))

    def tied_at(self, changes: Changes) -> Facts:
        """Of the model in which a parameter that is equated to others is a named expression."""
        facts = self.at(changes)
        ties = [Definition(name.name, value) for name, value in self.equated.items() if value.free_symbols]
        kept = tuple(each for each in facts.model.parameters if each.name not in {tie.name for tie in ties})
        return facts.of(replace(facts.model, parameters=kept, definitions=(*ties, *facts.model.definitions)))

    @cached_property
    def kept_at_zero(self) -> tuple[str, ...]:
        """The free parameters that leave no disease-free state unless they are zero, as an import of cases does."""
        zeros = [name for name in self._zeros if name not in names_in(*self.conditions)]
        with contextlib.suppress(InputError):
            if zeros and not self.at({}).infection.obstacle:
                return tuple(name for name in zeros if self.at({name: _STAND_IN_FOR_ZERO}).infection.obstacle)
        return ()

    @property
    def _zeros(self) -> list[str]:
        return [name for name in self.free if self.facts.exact[symbol(name)] == 0]

    @cached_property
    def centre(self) -> Changes:
        """Values at which no free parameter hides behind a zero."""
        return {name: _STAND_IN_FOR_ZERO for name in self._zeros if name not in self.kept_at_zero}

    @cached_property
    def space(self) -> Space:
        model = self.tied_at(self.centre).model
        used = _used_names(model) | names_in(*self.conditions)
        return Space(model, tuple(n for n in self.free if n in used and n not in self.kept_at_zero), self.conditions)

    @cached_property
    def family(self) -> Family:
        facts = self.tied_at(self.centre)
        return Family(self.space, facts.infection, facts.disease_free)

    @property
    def given(self) -> Given:
        held = frozenset(self.space.model.values).difference(self.free)
        on_parameters = tuple(relation for relation in self.conditions if not relation.has(COMPUTED_R0))
        return Given(held.union(self.kept_at_zero), on_parameters)

    def admits(self, changes: Changes) -> bool:
        values = self.values(changes)
        with contextlib.suppress(InputError, Unknown):
            return all(map(Balls(values).truth, self.space.on_parameters)) and self._has_allowed_r0(changes)
        return False

    def _has_allowed_r0(self, changes: Changes) -> bool:
        """By a clear margin, or else by its formula."""
        if not self.space.on_r0:
            return True
        facts = self.at(changes)
        r0 = sympy.Rational(facts.r0_value)
        ends = [Balls(facts.exact | {COMPUTED_R0: r0 * (1 + side * _CLEAR_OF_A_BOUND)}) for side in (-1, 1)]
        gaps = {each: {end.sign(each.lhs - each.rhs) for end in ends} for each in self.space.on_r0}
        clear = [each for each, signs in gaps.items() if len(signs) == 1]
        if not all(map(ends[0].truth, clear)):
            return False
        return all(Balls(facts.exact).truth(facts.with_r0(each)) for each in gaps if each not in clear)

    def assuming(self, relations: Iterable[Expr], positive: Iterable[Expr] = ()) -> Assumptions:
        """The free parameters have their signs, and these compartments are `positive`."""
        negative = {symbol(name) for name in self.free if self.facts.exact[symbol(name)] < 0}
        return Assumptions({*map(symbol, self.free), *positive} - negative, relations, negative)

    def assumptions_at(
        self, changes: Changes, positive: Iterable[Expr] = (), further: Iterable[Expr] = ()
    ) -> Assumptions:
        """With R0 written out by the formula that is found at that point, where there is one for the whole case."""
        known = [*further, *map(self.general, self.space.on_parameters)]
        with contextlib.suppress(Unknown):
            if self.has_one_r0:
                known[:0] = [self.general(self.at(changes).with_r0(relation)) for relation in self.space.on_r0]
        return self.assuming(known, positive)

    def general(self, expression: Expr) -> Expr:
        """In the free parameters alone."""
        return expression.xreplace(self.fixed)


def _used_names(model: Model) -> set[str]:
    equations = model.equations
    order = [] if model.order is None else [equations.expand(model.order)]
    return names_in(*equations.rates.values(), *equations.initial_values().values(), *order)
