"""How deep and how large an expression is, once named expressions and functions are written out."""

from __future__ import annotations

import sys
import threading
from typing import NamedTuple

from epidyn._model.expressions import Expr

DEEPEST = 1000
MOST_PARTS = 100_000
_FRAMES_A_LEVEL = 6
_FRAMES_OF_THE_CALLER = 400


class Extent(NamedTuple):
    depth: int
    parts: int


class Extents:
    """Measures without recursion, and remembers its work. A name counts as one part until it is `defined`."""

    def __init__(self) -> None:
        self._known: dict[Expr, Extent] = {}

    def define(self, name: Expr, expression: Expr) -> Extent:
        depth, parts = self.of(expression)
        self._known[name] = Extent(depth + 1, parts)
        return self._known[name]

    def of(self, expression: Expr) -> Extent:
        waiting = [expression]
        while waiting:
            node = waiting[-1]
            if unknown := [part for part in node.args if part not in self._known]:
                waiting += unknown
            else:
                self._known.setdefault(waiting.pop(), self._from_its_parts(node))
        return self._known[expression]

    def _from_its_parts(self, node: Expr) -> Extent:
        if node.is_Rational:
            # Repeated squaring makes one number as costly as many parts.
            return Extent(0, 1 + max(abs(node.p), node.q).bit_length() // 16)
        inner = [self._known[part] for part in node.args]
        return Extent(max((each.depth + 1 for each in inner), default=0), 1 + sum(each.parts for each in inner))


def make_room(depth: int) -> None:
    """SymPy recurses on expressions, and Python's usual limit allows about 100 levels.

    Only the main thread is sure to have a stack for more. Elsewhere a deep model is refused rather than risk a crash.
    """
    needed = _FRAMES_OF_THE_CALLER + _FRAMES_A_LEVEL * min(depth, DEEPEST)
    if needed > sys.getrecursionlimit() and threading.current_thread() is threading.main_thread():
        sys.setrecursionlimit(needed)
