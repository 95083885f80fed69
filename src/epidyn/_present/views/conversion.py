"""What is said of a model that has been converted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from epidyn._model.model import open_values
from epidyn._present.document import Block, Listing

if TYPE_CHECKING:
    from epidyn._commands.convert import Conversion


def as_json(conversion: Conversion) -> dict[str, Any]:
    return {"files": list(map(str, conversion.files)), "open": open_values(conversion.model)}


def blocks(conversion: Conversion) -> Iterator[Block]:
    yield Listing(f"Wrote {conversion.files[0]}")
