"""Named tuples of numbers and arrays, as the tables of words that the kernels read."""

from __future__ import annotations

import ctypes
import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_LINE = 8
"""The words in a cache line."""


class Room(NamedTuple):
    """Stands for an array of zeros that only the kernels use."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def room(*shape: int, dtype: Any = float) -> Room:
    return Room(shape, np.dtype(dtype))


def outline(record: Any) -> Any:
    """The record with a `Room` for each array, since only types matter to the compiler."""
    return type(record)(*(Room(v.shape, v.dtype) if isinstance(v, np.ndarray) else v for v in record))


class Packed(NamedTuple):
    """Valid while this and its records live."""

    addresses: list[int]
    memory: Any


def pack(*records: Any) -> Packed:
    """Of records whose arrays exist, and are contiguous."""
    words: list[int] = []
    starts = []
    for record in records:
        starts.append(len(words))
        for value in record:
            words += (value,) if type(value) is int else _words(value)
    table = np.array(words, np.int64)
    first = _address(table)
    return Packed([first + 8 * start for start in starts], table)


def _words(value: Any) -> Sequence[int]:
    if not isinstance(value, np.ndarray):
        return struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)
    return (_address(value) if value.size else 0, *value.shape)


def _address(array: Any) -> int:
    flags = array.flags
    if not flags.c_contiguous:
        raise ValueError("a kernel was given an array that is not contiguous")
    # The first way is several times as quick, and a run has dozens of arrays.
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if flags.writeable else int(array.ctypes.data)


class Workspace:
    """Records of rooms, laid out once in one block: a short run would otherwise spend most of its time allocating.

    Each room begins on a cache line, so that no vector load straddles two.
    """

    def __init__(self, *records: Any) -> None:
        self.records, self._starts = records, []
        words: list[int] = []
        pointers, self._size = [], _whole_lines(sum(1 + len(each.shape) for record in records for each in record))
        for record in records:
            self._starts.append(len(words))
            for each in record:
                pointers.append(len(words))
                words += (8 * self._size, *each.shape)
                self._size += _whole_lines(math.prod(each.shape) * each.dtype.itemsize // 8)
        self._words, self._is_pointer = np.array(words, np.int64), np.isin(np.arange(len(words)), pointers)

    def allocate(self) -> Packed:
        block = np.zeros(self._size + _LINE, np.int64)
        address = _address(block)
        skip = -(address // 8) % _LINE
        first = address + 8 * skip
        block[skip : skip + len(self._words)] = self._words + self._is_pointer * first
        return Packed([first + 8 * start for start in self._starts], block)


def _whole_lines(words: int) -> int:
    return -(-words // _LINE) * _LINE
