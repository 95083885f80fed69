"""Kernels as machine code: compiled when first needed, and called without the interpreter's lock."""

from __future__ import annotations

import contextlib
import ctypes
import logging
import os
import pickle
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, get_type_hints

from epidyn._errors import ComputationError
from epidyn._limits import clock_stopped
from epidyn._solve.kernels import cache
from epidyn._solve.kernels.packing import Workspace, outline, pack
from epidyn._solve.native import Function
from epidyn._solve.second_process import start_module
from epidyn._solve.threads import thread_count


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
    """`sample` holds a record of each type that only this kernel takes. Spare cores go to the lowest `rank` first.

    One with no rank shares no records with the solver, and is compiled alone.
    """

    _lock = threading.Lock()
    _all: ClassVar[list[Kernel]] = []

    def __init__(self, function: Callable[..., None], title: str, sample: Sequence[Any], rank: int = -1) -> None:
        self._function, self._title, self._sample, self._rank = function, title, sample, rank
        self._code: bytes | None = None
        self._loaded: tuple[Function, Any] | None = None
        if rank >= 0:
            self._all.append(self)

    def __call__(self, records: Sequence[Any], workspace: Workspace) -> None:
        # Not under the lock once loaded, so that one kernel runs while another compiles.
        _, entry = self._loaded or self._load(records)
        given, own, scratch = pack(*records), workspace.allocate(), (ctypes.c_int64 * 2)()
        if entry(scratch, scratch, *given.addresses, *own.addresses) > 0:
            raise ComputationError(f"The {self._title} failed.")

    def bound(self, records: Sequence[Any]) -> Callable[[], object]:
        """For many calls on the same arrays, which it keeps alive."""
        _, entry = self._loaded or self._load(records)
        given, scratch = pack(*records), (ctypes.c_int64 * 2)()

        def call(_kept: object = records) -> object:
            return entry(scratch, scratch, *given.addresses)

        return call

    def address(self, records: Sequence[Any]) -> int:
        """For another kernel to call. `records` are those that all kernels share."""
        return (self._loaded or self._load(records))[0].address

    def _load(self, records: Sequence[Any]) -> tuple[Function, Any]:
        with self._lock:
            if self._loaded is None:
                if self._is_missing():
                    with clock_stopped(), cache.claim(self._title, waits=True):
                        self._compile_if_missing(records)
                function = Function(code=self._code)
                prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (2 + len(self._arguments(records))))
                self._loaded = function, prototype(function.address)
            return self._loaded

    def _is_missing(self) -> bool:
        self._code = self._code or cache.read(self._title)
        return self._code is None

    def _arguments(self, records: Sequence[Any]) -> list[Any]:
        known = {type(record): outline(record) for record in (*records, *self._sample)}
        return [known[kind] for name, kind in get_type_hints(self._function).items() if name != "return"]

    def _compile_if_missing(self, records: Sequence[Any]) -> None:
        """The others will probably be needed some day, and on cores of their own they cost no more waiting."""
        if not self._is_missing():
            return
        with contextlib.ExitStack() as claims:
            others = sorted((k for k in self._all if k is not self and k._is_missing()), key=lambda k: k._rank)
            free = [
                k
                for k in others[: thread_count(None) - 1]
                if self in self._all and claims.enter_context(cache.claim(k._title))
            ]
            self._compile_with(free, records)
            cache.write({kernel._title: kernel._code for kernel in (self, *free) if kernel._code})

    def _compile_with(self, others: Sequence[Kernel], records: Sequence[Any]) -> None:
        kernels, title = [self, *others], "solver" if others else self._title
        logging.getLogger("epidyn").warning(f"Compiling the {title} (about 10 s). This is done once.")
        with contextlib.ExitStack() as stack:
            processes = [stack.enter_context(_compiling_apart(k._function, k._arguments(records))) for k in kernels]
            for kernel, process in zip(kernels, processes, strict=True):
                kernel._code = cache.unsealed(process.stdout.read()) if process and process.stdout else None
        self._code = self._code or _compile_here(self._function, self._arguments(records))
