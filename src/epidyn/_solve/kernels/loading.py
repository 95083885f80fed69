"""Kernels as machine code: kept on disk from one run to the next, and called without the interpreter's lock."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import logging
import os
import pickle
import struct
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from epidyn._errors import ComputationError, InputError
from epidyn._files import write_whole
from epidyn._limits import clock_stopped
from epidyn._solve import native
from epidyn._solve.native import Function, host_description
from epidyn._solve.second_process import start_module

_DIGEST_BYTES = 32


def pack(record: Any) -> Any:
    """A named tuple of numbers and contiguous arrays as a table of words. It is valid while the tuple lives."""
    words: list[int] = []
    for value in record:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise ValueError(f"an array of {type(record).__name__} is not contiguous")
            words += (value.ctypes.data, *value.shape)
        else:
            words += struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)
    return np.array(words, np.int64)


def _cache_path(title: str) -> Path:
    """Named for all that the code depends on, so that machines and environments can share a home folder."""
    digest = hashlib.sha256(f"{host_description()} {np.__version__}".encode())
    for source in [*sorted(Path(__file__).parent.glob("*.py")), Path(native.__file__)]:
        digest.update(source.read_bytes())
    folder = os.environ.get("EPIDYN_CACHE") or platformdirs.user_cache_dir("epidyn")
    return Path(folder) / f"{title.split()[0]}-{digest.hexdigest()[:16]}.bin"


def sealed(code: bytes) -> bytes:
    """Damaged machine code would crash the process, so it travels and is stored behind its checksum."""
    return hashlib.sha256(code).digest() + code


def _unsealed(content: bytes) -> bytes | None:
    code = content[_DIGEST_BYTES:]
    return code if sealed(code) == content else None


def _read_intact(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        return _unsealed(path.read_bytes()) if path.is_file() else None
    return None


def _compile_apart(kernel: Callable[..., None], records: Sequence[Any]) -> bytes | None:
    """Numba's own optimisation would be wasted, and only a setting of the whole process turns it off.

    In a process of its own, the user's settings of Numba do no harm either.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    process = start_module("epidyn._solve.kernels.compilation", environment | {"NUMBA_OPT": "0"})
    if process is None:
        return None
    with process:
        try:
            output, _ = process.communicate(pickle.dumps((kernel, [_emptied(record) for record in records])))
        finally:
            process.kill()
    return _unsealed(output)


def _emptied(record: Any) -> Any:
    """Only the types of a record matter to the compiler."""
    return type(record)(*(np.empty((0,) * v.ndim, v.dtype) if isinstance(v, np.ndarray) else v for v in record))


def _compile_here(kernel: Callable[..., None], records: Sequence[Any]) -> bytes:
    from epidyn._solve.kernels.compilation import object_code

    return object_code(kernel, records)


class Kernel:
    _lock = threading.Lock()

    def __init__(self, function: Callable[..., None], title: str) -> None:
        self._function, self._title = function, title
        self._loaded: tuple[Function, Any] | None = None

    def __call__(self, *records: Any) -> None:
        # Not under the lock once loaded, so that one kernel runs while the other compiles.
        _, entry = self._loaded or self._load(records)
        tables, scratch = [pack(record) for record in records], np.zeros(2, np.int64)
        if entry(scratch.ctypes.data, scratch[1:].ctypes.data, *(table.ctypes.data for table in tables)) > 0:
            raise ComputationError(f"The {self._title} failed.")

    def address(self, *records: Any) -> int:
        """For another kernel to call, with records like these."""
        return (self._loaded or self._load(records))[0].address

    def _load(self, records: Sequence[Any]) -> tuple[Function, Any]:
        with self._lock:
            if self._loaded is None:
                path = _cache_path(self._title)
                function = Function(code=_read_intact(path) or self._compile(records, path))
                prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (2 + len(records)))
                self._loaded = function, prototype(function.address)
            return self._loaded

    def _compile(self, records: Sequence[Any], path: Path) -> bytes:
        log = logging.getLogger("epidyn")
        log.warning(f"Compiling the {self._title} (about 10 s). This is done once.")
        with clock_stopped():
            code = _compile_apart(self._function, records) or _compile_here(self._function, records)
        try:
            write_whole(path, sealed(code))
        except InputError:
            log.warning(f"It cannot be kept in {path.parent}. Set EPIDYN_CACHE to a writable folder to keep it.")
        return code
