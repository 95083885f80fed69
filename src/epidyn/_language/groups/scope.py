"""The indices that an expression may use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from epidyn._model.groups.indices import Index


@dataclass(frozen=True)
class Scope:
    indices: Mapping[str, Index] = field(default_factory=dict)
    """By the name that is typed. In C[age, age] = ..., the second is under age'."""
    left: tuple[Index, ...] = ()
    """Those for which a list or a table gives one value each."""

    def with_indices(self, indices: Iterable[tuple[str, Index]]) -> Scope:
        new = dict(indices)
        kept = {name: index for name, index in self.indices.items() if name.rstrip("'") not in new}
        return replace(self, indices=kept | new)
