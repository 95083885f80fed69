"""LLVM IR or object code, made callable on this processor."""

from __future__ import annotations

import ctypes
import sys
import threading
import weakref
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

ENTRY = "epidyn_entry"
"""The name of the one function that a piece of code offers."""

# What compiled code calls, with what LLVM may put in its place.
C_FUNCTIONS = (
    *("sin", "cos", "tan", "atan", "tanh", "exp", "exp2", "expm1", "log", "log10", "pow", "ldexp"),
    *("erf", "tgamma", "floor", "ceil", "memcpy", "memmove", "memset"),
)

_lock = threading.RLock()


class Function:
    """Machine code at `address`, which is valid for as long as this object lives."""

    def __init__(self, source: str = "", effort: int = 0, code: bytes | None = None) -> None:
        with _lock:
            # A context of its own keeps this apart from whatever Numba is compiling on another thread.
            machine, context = target_machine(effort), llvm.create_context()
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source, context), machine)
            # The garbage collector would close these in any order, and LLVM crashes if the context goes first.
            weakref.finalize(self, _close_in_order, engine, context).atexit = False
            if code is not None:
                engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            self.address: int = engine.get_function_address(ENTRY)


def _close_in_order(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


def target_machine(effort: int) -> Any:
    """With `jit` and the default code model, llvmlite makes ELF on Windows too, as its loader needs."""
    with _lock:
        target, cpu, features = _host()
        return target.create_target_machine(cpu=cpu, features=features, opt=effort, jit=True)


def vector_width() -> int:
    """How many numbers to work on at once. With wider vectors than the registers, a step spills most of them."""
    with _lock:
        return 8 if "+avx512f" in _host()[2] else 4


def host_description() -> str:
    with _lock:
        _, cpu, features = _host()
    return f"{llvm.get_process_triple()} {cpu} {features} {llvm.llvm_version_info} {llvmlite.__version__}"


@cache
def _host() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        name_c_functions(ctypes.CDLL("ucrtbase"))
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # as on some ARM systems, where the processor's name says enough
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def name_c_functions(library: ctypes.CDLL) -> None:
    """Windows has several C libraries loaded, some of them old, and LLVM would take the first that it met."""
    for name in C_FUNCTIONS:
        if hasattr(library, name):
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
