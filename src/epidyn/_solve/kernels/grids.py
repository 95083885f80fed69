"""What an array is inside a kernel: a pointer and a shape.

Numba's own arrays count references, allow negative indices and may overlap. A grid does none of these, so it compiles
to far less code. It has `shape`, `size`, `flat` and `len`, and is indexed by whole numbers from zero.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from epidyn._solve.kernels.marks import Constant

WORD = ir.IntType(64)
_POINTER = WORD.as_pointer()


class Grid(types.Type):
    """Grids with different `owner`s share no memory. One with no owner may be any of them."""

    def __init__(self, item: Any, ndim: int, owner: str = "") -> None:
        self.item, self.ndim, self.owner = item, ndim, owner
        super().__init__(f"Grid({item}, {ndim}, {owner})")

    def part(self, indices: int) -> Any:
        return self.item if indices == self.ndim else Grid(self.item, self.ndim - indices, self.owner)

    def unowned(self) -> Grid:
        return Grid(self.item, self.ndim)

    def can_convert_to(self, _: Any, other: Any) -> Any:
        return Conversion.safe if other == self.unowned() else None


class Struct(types.Type):
    """An entry of a structured array, read and written in place. Every field starts on a word."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.words = dtype.itemsize // 8
        self.fields = {name: (at // 8, numba.from_dtype(kind)) for name, (kind, at, *_) in (dtype.fields or {}).items()}
        super().__init__(f"Struct({len(self.fields)})")


@register_model(Grid)
class _GridModel(models.PrimitiveModel):
    def __init__(self, manager: Any, grid: Grid) -> None:
        super().__init__(manager, grid, ir.LiteralStructType([_POINTER, *[WORD] * grid.ndim]))


@register_model(Struct)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: Struct) -> None:
        super().__init__(manager, struct, _POINTER)


def new_grid(context: Any, builder: Any, grid: Grid, data: Any, shape: Sequence[Any]) -> Any:
    value = context.get_value_type(grid)(ir.Undefined)
    for place, part in enumerate([data, *shape]):
        value = builder.insert_value(value, part, place)
    return value


def data_of(builder: Any, value: Any) -> Any:
    return builder.extract_value(value, 0)


def _shape_of(builder: Any, grid: Grid, value: Any) -> list[Any]:
    return [builder.extract_value(value, 1 + axis) for axis in range(grid.ndim)]


def _tagged(builder: Any, access: Any, *path: str) -> Any:
    """Tell LLVM that two accesses touch different memory unless one's path begins with the other's."""
    add = builder.module.add_metadata
    node = add(["epidyn"])
    for name in filter(None, path):
        node = add([name, node, WORD(0)])
    access.set_metadata("tbaa", add([node, node, WORD(0)]))
    return access


def _load(context: Any, builder: Any, kind: Any, pointer: Any, owner: str) -> Any:
    typed = builder.bitcast(pointer, context.get_value_type(kind).as_pointer())
    return _tagged(builder, builder.load(typed), str(kind), owner)


def _store(builder: Any, kind: Any, value: Any, pointer: Any, owner: str) -> None:
    _tagged(builder, builder.store(value, builder.bitcast(pointer, value.type.as_pointer())), str(kind), owner)


def _indices(index: Any) -> Sequence[Any]:
    return index.types if isinstance(index, types.BaseTuple) else [index]


def _locate(builder: Any, grid: Grid, value: Any, kind: Any, index: Any) -> tuple[Any, list[Any]]:
    """The address that an index names, and the shape that is left."""
    shape = _shape_of(builder, grid, value)
    first, *others = cgutils.unpack_tuple(builder, index) if isinstance(kind, types.BaseTuple) else [index]
    for axis, extent in enumerate(shape[1:]):
        first = builder.mul(first, extent, flags=["nsw"])
        first = builder.add(first, others[axis], flags=["nsw"]) if axis < len(others) else first
    words = grid.item.words if isinstance(grid.item, Struct) else grid.item.bitwidth // 64
    offset = first if words == 1 else builder.mul(first, WORD(words), flags=["nsw"])
    return builder.gep(data_of(builder, value), [offset], inbounds=True), shape[1 + len(others) :]


def _is_index(grid: Any, index: Any) -> bool:
    return isinstance(grid, Grid) and all(isinstance(each, types.Integer) for each in _indices(index))


@infer_global(operator.getitem)
class _ReadTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        grid, index = arguments
        return grid.part(len(_indices(index)))(grid, index) if _is_index(grid, index) else None


@infer_global(operator.setitem)
class _WriteTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        grid, index, _value = arguments
        is_entry = _is_index(grid, index) and len(_indices(index)) == grid.ndim
        return types.none(grid, index, grid.item) if is_entry else None


@infer_global(len)
class _LengthTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], Grid) else None


@lower_builtin(operator.getitem, Grid, types.Integer)
@lower_builtin(operator.getitem, Grid, types.BaseTuple)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (grid, index), found = signature.args, signature.return_type
    pointer, shape = _locate(builder, grid, arguments[0], index, arguments[1])
    if shape:
        return new_grid(context, builder, found, pointer, shape)
    return pointer if isinstance(found, Struct) else _load(context, builder, found, pointer, grid.owner)


@lower_builtin(operator.setitem, Grid, types.Integer, types.Any)
@lower_builtin(operator.setitem, Grid, types.BaseTuple, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    grid, index, _ = signature.args
    pointer, _ = _locate(builder, grid, arguments[0], index, arguments[1])
    _store(builder, grid.item, arguments[2], pointer, grid.owner)
    return context.get_dummy_value()


@lower_builtin(len, Grid)
def _length(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_cast(Grid, Grid)
def _disown(_context: Any, _builder: Any, _owned: Grid, _unowned: Grid, value: Any) -> Any:
    return value


@infer_getattr
class _GridAttributes(AttributeTemplate):
    key = Grid

    def generic_resolve(self, grid: Grid, name: str) -> Any:
        shape, flat = types.UniTuple(types.int64, grid.ndim), Grid(grid.item, 1, grid.owner)
        return {"shape": shape, "size": types.int64, "flat": flat}.get(name)


@lower_getattr_generic(Grid)
def _read_attribute(context: Any, builder: Any, grid: Grid, value: Any, name: str) -> Any:
    shape = _shape_of(builder, grid, value)
    if name == "shape":
        return cgutils.pack_array(builder, shape)
    size = functools.reduce(builder.mul, shape)
    return size if name == "size" else new_grid(context, builder, Grid(grid.item, 1), data_of(builder, value), [size])


@infer_getattr
class _StructFields(AttributeTemplate):
    key = Struct

    def generic_resolve(self, struct: Struct, name: str) -> Any:
        return struct.fields[name][1] if name in struct.fields else None


@lower_getattr_generic(Struct)
def _read_field(context: Any, builder: Any, struct: Struct, pointer: Any, name: str) -> Any:
    word, kind = struct.fields[name]
    return _load(context, builder, kind, builder.gep(pointer, [WORD(word)], inbounds=True), name)


@lower_setattr_generic(Struct)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, kind = signature.args[0].fields[name]
    value = context.cast(builder, arguments[1], signature.args[1], kind)
    _store(builder, kind, value, builder.gep(arguments[0], [WORD(word)], inbounds=True), name)


@typeof_impl.register(Constant)
def _constant_type(array: Constant, _: Any) -> Grid:
    return Grid(numba.from_dtype(array.dtype), array.ndim, "constant")


@lower_constant(Grid)
def _write_constant(context: Any, builder: Any, grid: Grid, array: Constant) -> Any:
    words = np.frombuffer(array.tobytes(), np.int64).tolist()
    stored = cgutils.global_constant(builder, "constant", ir.Constant(ir.ArrayType(WORD, len(words)), words))
    return new_grid(context, builder, grid, builder.bitcast(stored, _POINTER), [WORD(n) for n in array.shape])
