"""A paper as a list of figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any


class Panel:
    """A result, and the arguments of its `plot`."""

    def __init__(self, result: Any, *names: str, **options: Any) -> None:
        self.result, self.names, self.options = result, names, options


class Plate:
    """One numbered figure."""

    def __init__(self, caption: str, *panels: Panel, columns: int = 1) -> None:
        self.caption, self.panels, self.columns = caption, panels, columns


@dataclass(frozen=True)
class Paper:
    title: str
    citation: str
    models: Sequence[str]
    """Built-in names or paths. Their claims are the paper's."""
    figures: Callable[[int], Iterator[Plate]]
    """In the paper's order, from a seed."""
    notes: Sequence[str] = ()
    """How the text was read where it leaves something open."""
