"""Kernels as machine code: kept on disk from one run to the next, and called without the interpreter's lock."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import logging
import os
import struct
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from epidyn._errors import ComputationError, InputError
from epidyn._files import write_whole
from epidyn._limits import (
    clock_stopped,
)
from epidyn._solve.machine_code import Function, host_description, load_object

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
    """Named for the kernels' source and for this processor, so that a shared home folder is safe."""
    digest = hashlib.sha256(host_description().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    folder = os.environ.get("EPIDYN_CACHE") or platformdirs.user_cache_dir("epidyn")
    return Path(folder) / f"{title.replace(' ', '-')}-{digest.hexdigest()[:16]}.bin"


def _read_intact(path: Path) -> bytes | None:
    """Damaged machine code would crash the process, so each file begins with the checksum of the rest."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    return None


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

    def _load(self, records: Sequence[Any]) -> tuple[Function, Any]:
        with self._lock:
            if self._loaded is None:
                path = _cache_path(self._title)
                name, _, code = (_read_intact(path) or self._compile(records, path)).partition(b"\n")
                function = load_object(code, name.decode())
                prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (2 + len(records)))
                self._loaded = function, prototype(function.address)
            return self._loaded

    def _compile(self, records: Sequence[Any], path: Path) -> bytes:
        log = logging.getLogger("epidyn")
        log.warning(f"Compiling the {self._title} (about 10 s). This is done once.")
        with clock_stopped():
            from epidyn._solve.kernels.compilation import object_code

            name, code = object_code(self._function, records)
        content = name.encode() + b"\n" + code
        try:
            write_whole(path, hashlib.sha256(content).digest() + content)
        except InputError:
            log.warning(f"It cannot be kept in {path.parent}. Set EPIDYN_CACHE to a writable folder to keep it.")
        return content
