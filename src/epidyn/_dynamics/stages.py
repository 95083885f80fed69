"""Stages of fixed length: compartments whose losses are their own earlier gains, as in I' = f(t) - f(t - tau)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import sympy

from epidyn._model.expressions import ZERO, Expr, Past, dependence_on, nodes, symbol, without_lags
from epidyn._model.transfers import TermSplitter, summed


@dataclass(frozen=True)
class Passage:
    """One way through a stage. Its rate is a coefficient times `shape`, taken at the lag of each term."""

    shape: Expr
    terms: tuple[tuple[Expr, Expr], ...]
    """Each lag with its coefficient: the gain first, then the later losses."""
    exits: tuple[str, ...]

    @property
    def inflow(self) -> Expr:
        return self.terms[0][1]

    @property
    def shortfall(self) -> Expr:
        """The coefficient of those who enter but do not last to the end."""
        return sympy.expand(sympy.Add(*(coefficient for _, coefficient in self.terms)))

    @property
    def mean_length(self) -> Expr:
        """Where all last to the end."""
        return sympy.factor(-sympy.Add(*(lag * coefficient for lag, coefficient in self.terms)) / self.inflow)


@dataclass(frozen=True)
class Stage:
    name: str
    passages: tuple[Passage, ...]
    other_terms: Expr
    """What remains of the derivative at rest, without the passages that lose no one."""

    @property
    def lossless(self) -> list[Passage]:
        return [passage for passage in self.passages if passage.shortfall == 0]

    @property
    def is_sealed(self) -> bool:
        """Whether all who enter stay to the end, and nothing else happens. At rest the derivative is then 0 = 0."""
        return bool(self.lossless) and self.other_terms == 0

    @property
    def turnover(self) -> Expr:
        """A derivative without lags, of a compartment that holds as many at rest and keeps each as long on average.

        The renewal equation's R0 depends on a stage only through that mean.
        """
        length = self.lossless[0].mean_length
        inflow = sympy.Add(*(each.inflow * each.shape * each.mean_length / length for each in self.lossless))
        return self.other_terms + inflow - symbol(self.name) / length


def find_stages(lagged: Mapping[str, Expr], value: Callable[[Expr], float]) -> dict[str, Stage]:
    states = list(map(symbol, lagged))
    splitter, present = TermSplitter(states), without_lags()
    terms = {name: {s: summed(c) for s, c in splitter.by_shape(rate).items()} for name, rate in lagged.items()}
    stages = {}
    for name in lagged:
        if passages := tuple(_passages(name, terms, dependence_on(states), value)):
            sealed = {passage.shape for passage in passages if passage.shortfall == 0}
            others = [c * present(shape) for shape, c in terms[name].items() if present(shape) not in sealed]
            stages[name] = Stage(name, passages, sympy.Add(*others))
    return stages


def _passages(
    name: str, terms: Mapping[str, dict[Expr, Expr]], varies: Callable[[Expr], bool], value: Callable[[Expr], float]
) -> Iterator[Passage]:
    present = without_lags()
    echoes: dict[Expr, dict[Expr, Expr]] = defaultdict(dict)
    for shape in filter(varies, terms[name]):
        if (lag := _common_lag(shape, varies)) is not None:
            echoes[present(shape)][lag] = shape
    for shape, by_lag in echoes.items():
        lags = sorted(by_lag, key=value)
        signs = [value(terms[name][by_lag[lag]]) > 0 for lag in lags]
        if signs == [True] + [False] * max(1, len(lags) - 1):
            exits = _gaining(terms, [by_lag[lag] for lag in lags[1:]], value)
            passage = Passage(shape, tuple((lag, terms[name][by_lag[lag]]) for lag in lags), exits)
            # In b*I - g*I(t - tau) the two terms are alike only by chance.
            if shape != symbol(name) or passage.shortfall == 0:
                yield passage


def _gaining(
    terms: Mapping[str, dict[Expr, Expr]], shapes: list[Expr], value: Callable[[Expr], float]
) -> tuple[str, ...]:
    return tuple(name for name in terms if any(value(terms[name].get(shape, ZERO)) > 0 for shape in shapes))


def _common_lag(shape: Expr, varies: Callable[[Expr], bool]) -> Expr | None:
    """None where the compartments in a term are not all taken at the same time."""
    pasts = [node for node in nodes([shape]) if isinstance(node, Past)]
    lags = {past.args[1] for past in pasts}
    if varies(shape.xreplace({past: sympy.Dummy() for past in pasts})):
        lags.add(ZERO)
    return lags.pop() if len(lags) == 1 else None
