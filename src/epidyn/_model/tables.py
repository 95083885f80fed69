"""A column of a table as a function of time."""

from __future__ import annotations

import bisect
import hashlib
import itertools
import weakref
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import sympy

from epidyn._model.expressions import ZERO, Expr, exact


@dataclass(frozen=True)
class Rows:
    """The times rise strictly. Outside them the nearest value holds."""

    path: Path
    column: str
    times: tuple[float, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)
    is_linear: bool
    """Straight lines join the rows. Otherwise each value holds from its own time until the next."""

    def exactly_at(self, time: Expr) -> Expr:
        row = bisect.bisect_right(self.times, time.p / time.q) - 1
        if not self.is_linear or row in (-1, len(self.times) - 1):
            return exact(self.values[max(row, 0)])
        (start, end), (low, high) = (map(exact, each[row : row + 2]) for each in (self.times, self.values))
        return low + (high - low) * (time - start) / (end - start)

    @cached_property
    def slopes(self) -> Rows:
        """The derivative of straight lines, which is a table of steps."""
        ends = itertools.pairwise(zip(self.times, self.values, strict=True))
        slopes = ((high - low) / (end - start) for (start, low), (end, high) in ends)
        before = self.times[0] - max(1.0, abs(self.times[0]))
        column = f"slope of {self.column}"
        return replace(self, column=column, times=(before, *self.times), values=(0.0, *slopes, 0.0), is_linear=False)


class Table(sympy.Function):
    """A function of one argument, which is `t` or, under a lag, `t - lag`. Get one from `table`.

    Each table is a subclass that holds its `rows`, so it is one node of an expression, however many they are.
    """

    nargs = 1
    rows: ClassVar[Rows]

    @classmethod
    def eval(cls, time: Expr) -> Expr | None:
        return cls.rows.exactly_at(time) if time.is_Rational else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return table(self.rows.slopes, self.args[0]) if self.rows.is_linear else ZERO

    def _eval_evalf(self, prec: int) -> Expr | None:
        return None

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return table, (self.rows, self.args[0])


_CLASSES: weakref.WeakValueDictionary[Rows, type[Table]] = weakref.WeakValueDictionary()


def table(rows: Rows, time: Expr) -> Expr:
    kind = _CLASSES.get(rows)
    if kind is None:
        # SymPy orders nodes by the names of their classes, which must therefore differ.
        digest = hashlib.sha256(ascii((rows.times, rows.values, rows)).encode()).hexdigest()[:16]
        kind = _CLASSES.setdefault(rows, type(f"Table_{digest}", (Table,), {"rows": rows}))
    return kind(time)
