"""What every result has in common."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
"""Those of every result's `quantiles`."""


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. The code is stable; the message is for a person."""

    code: str
    message: str


class Word(StrEnum):
    """One of a fixed set of outcomes. It equals its string, and prints as it, in a list too."""

    def __repr__(self) -> str:
        return repr(self.value)


class Fixed(dict[Any, Any]):
    """A dictionary that cannot be changed. Unlike a mapping proxy it pickles, and converts to JSON."""

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a result cannot be changed; copy it with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return Fixed, (dict(self),)


def frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


class View(Protocol):
    """A module of `_present.views`, which knows how one kind of result looks."""

    def as_json(self, result: Any, /) -> dict[str, Any]: ...

    def blocks(self, result: Any, /) -> Iterable[Any]: ...


class Result:
    """Prints as the command line does, shows typeset in a notebook, and converts to the command's JSON object.

    `_present` is imported on first use, so that computing a result needs neither Matplotlib nor a template.
    """

    @staticmethod
    def _view() -> View:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain values.

        Returns
        -------
        dict
            The object that the command prints with `--json`.
        """
        from epidyn._present.output import as_dict

        return as_dict(self)

    def __repr__(self) -> str:
        from epidyn._present.output import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from epidyn._present.output import as_fragment

        return as_fragment(self)
