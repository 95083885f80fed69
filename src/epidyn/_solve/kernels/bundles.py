"""Named tuples of arrays, passed to the kernels as one pointer.

Numba passes a tuple as all the words of all its arrays: some 500 arguments for each call in these kernels,
which is slow to run and very slow to compile. A bundle is instead a table of words that Python fills in,
and an attribute is read from it where it is used.
"""

from __future__ import annotations

from typing import Any

import numba
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from epidyn._solve.kernels.grids import WORD, Grid, Struct, new_grid
from epidyn._solve.kernels.packing import Room


class Bundle(types.Type):
    """`record` has a `Room` in place of each array."""

    def __init__(self, record: Any) -> None:
        self.fields: dict[str, tuple[int, Any]] = {}
        title, position = type(record).__name__, 0
        for name, value in record._asdict().items():
            if isinstance(value, Room):
                item = Struct(value.dtype) if value.dtype.names else numba.from_dtype(value.dtype)
                self.fields[name] = position, Grid(item, len(value.shape), f"{title}.{name}")
                position += len(value.shape)
            else:
                self.fields[name] = position, types.float64 if isinstance(value, float) else types.int64
            position += 1
        super().__init__(f"Bundle({title})")


@register_model(Bundle)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: Bundle) -> None:
        super().__init__(manager, bundle, WORD.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:
        return bundle.fields[name][1] if name in bundle.fields else None


@lower_getattr_generic(Bundle)
def _read_field(context: Any, builder: Any, bundle: Bundle, table: Any, name: str) -> Any:
    position, kind = bundle.fields[name]
    pointer = builder.gep(table, [WORD(position)], inbounds=True)

    def read(place: Any, of_type: Any) -> Any:
        value = builder.load(builder.bitcast(place, of_type.as_pointer()))
        # The table never changes during a call, which lets LLVM move these reads out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind, Grid):
        return read(pointer, context.get_value_type(kind))
    shape = [read(builder.gep(pointer, [WORD(1 + axis)], inbounds=True), WORD) for axis in range(kind.ndim)]
    return new_grid(context, builder, kind, read(pointer, WORD.as_pointer()), shape)
