"""Kernels as machine code: kept on disk from one run to the next, and called without the interpreter's lock."""

from __future__ import annotations

import contextlib
import ctypes
import hashlib
import logging
import os
import pickle
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, get_type_hints

import numpy as np
import platformdirs

from epidyn._errors import ComputationError, InputError
from epidyn._files import write_whole
from epidyn._limits import clock_stopped
from epidyn._solve import native
from epidyn._solve.kernels.packing import Workspace, outline, pack
from epidyn._solve.native import Function, host_description
from epidyn._solve.second_process import start_module
from epidyn._solve.threads import thread_count

_DIGEST_BYTES = 32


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


@contextlib.contextmanager
def _compiling_apart(kernel: Callable[..., None], records: Sequence[Any]) -> Iterator[subprocess.Popen[bytes] | None]:
    """Numba's own optimisation would be wasted, and only a setting of the whole process turns it off.

    In a process of its own, the user's settings of Numba do no harm either.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1"}
    process = start_module("epidyn._solve.kernels.compilation", environment)
    if process is None or process.stdin is None:
        yield None
        return
    with process:
        try:
            with contextlib.suppress(OSError), process.stdin:
                process.stdin.write(pickle.dumps((kernel, records)))
            yield process
        finally:
            process.kill()


def _compile_here(kernel: Callable[..., None], records: Sequence[Any]) -> bytes:
    from epidyn._solve.kernels.compilation import object_code

    return object_code(kernel, records)


class Kernel:
    """`sample` holds a record of each type that only this kernel takes. Spare cores go to the lowest `rank` first."""

    _lock = threading.Lock()
    _all: ClassVar[list[Kernel]] = []

    def __init__(self, function: Callable[..., None], title: str, sample: Sequence[Any], rank: int) -> None:
        self._function, self._title, self._sample, self._rank = function, title, sample, rank
        self._code: bytes | None = None
        self._loaded: tuple[Function, Any] | None = None
        self._all.append(self)

    def __call__(self, records: Sequence[Any], workspace: Workspace) -> None:
        # Not under the lock once loaded, so that one kernel runs while another compiles.
        _, entry = self._loaded or self._load(records)
        given, own, scratch = pack(*records), workspace.allocate(), (ctypes.c_int64 * 2)()
        if entry(scratch, scratch, *given.addresses, *own.addresses) > 0:
            raise ComputationError(f"The {self._title} failed.")

    def address(self, records: Sequence[Any]) -> int:
        """For another kernel to call. `records` are those that all kernels share."""
        return (self._loaded or self._load(records))[0].address

    def _load(self, records: Sequence[Any]) -> tuple[Function, Any]:
        with self._lock:
            if self._loaded is None:
                if self._is_missing():
                    others = sorted((k for k in self._all if k is not self and k._is_missing()), key=lambda k: k._rank)
                    self._compile_with(others[: thread_count(None) - 1], records)
                function = Function(code=self._code)
                prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (2 + len(self._arguments(records))))
                self._loaded = function, prototype(function.address)
            return self._loaded

    def _is_missing(self) -> bool:
        self._code = self._code or _read_intact(_cache_path(self._title))
        return self._code is None

    def _arguments(self, records: Sequence[Any]) -> list[Any]:
        known = {type(record): outline(record) for record in (*records, *self._sample)}
        return [known[kind] for name, kind in get_type_hints(self._function).items() if name != "return"]

    def _compile_with(self, others: Sequence[Kernel], records: Sequence[Any]) -> None:
        """The others will probably be needed some day, and on cores of their own they cost no more waiting."""
        log, kernels = logging.getLogger("epidyn"), [self, *others]
        log.warning(f"Compiling the {'solver' if others else self._title} (about 10 s). This is done once.")
        with clock_stopped(), contextlib.ExitStack() as stack:
            processes = [stack.enter_context(_compiling_apart(k._function, k._arguments(records))) for k in kernels]
            for kernel, process in zip(kernels, processes, strict=True):
                kernel._code = _unsealed(process.stdout.read()) if process and process.stdout else None
            self._code = self._code or _compile_here(self._function, self._arguments(records))
        try:
            for kernel in kernels:
                if kernel._code:
                    write_whole(_cache_path(kernel._title), sealed(kernel._code))
        except InputError:
            folder = _cache_path(self._title).parent
            log.warning(f"It cannot be kept in {folder}. Set EPIDYN_CACHE to a writable folder to keep it.")
