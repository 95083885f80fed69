"""A kernel's Python source to object code. This is needed once for each installation.

Numba translates each routine to LLVM IR, and these are linked and optimised as one. Run as a program, this reads a
pickled kernel and writes its code.
"""

from __future__ import annotations

import gc
import pickle
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from epidyn._solve.kernels import marks
from epidyn._solve.kernels.bundles import Bundle
from epidyn._solve.kernels.cache import sealed
from epidyn._solve.kernels.grids import Grid, data_of
from epidyn._solve.native import ENTRY, target_machine

# No fast-math but fused multiply-add, since the error control must see a NaN.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
# Each of Numba's passes goes over a whole function again. These look for what no kernel has.
_IDLE_PASSES = (
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "DeadBranchPrune", "RewriteDynamicRaises"),
    *("MakeFunctionToJitFunction", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll", "InlineOverloads"),
    *("LiteralPropagationSubPipelinePass", "NopythonRewrites", "NoPythonSupportedFeatureValidation"),
    *("GenericRewrites", "DumpParforDiagnostics"),
)
_routines: dict[Callable[..., Any], Any] = {}


class _Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for step, description in DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
            if step.__name__ not in _IDLE_PASSES:
                manager.add_pass(step, description)
        manager.finalize()
        return [manager]


@infer_global(marks.invoke)
class _InvokeTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return numba.void(*arguments)


@lower_builtin(marks.invoke, types.VarArg(types.Any))
def _invoke(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    pointers = [data_of(builder, grid) for grid in arguments[1:]]
    function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)
    return context.get_dummy_value()


@infer_global(marks.steer)
class _SteerTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return numba.void(*arguments)


@lower_builtin(marks.steer, types.VarArg(types.Any))
def _steer(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    address, *tables, watch = arguments
    scratch = cgutils.alloca_once(builder, ir.IntType(64), size=2)
    pointers = [scratch, scratch, *tables, builder.inttoptr(watch, scratch.type)]
    function = ir.FunctionType(ir.IntType(32), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(address, function.as_pointer()), pointers)
    return context.get_dummy_value()


def object_code(kernel: Callable[..., None], records: Sequence[Any]) -> bytes:
    """Code that defines `ENTRY`, which takes two pointers that Numba wants, then a table for each record."""
    for function in marks.MARKED.keys() - _routines.keys():
        _routines[function] = _register(function)
    entry, machine = numba.njit(pipeline_class=_Pipeline, **_OPTIONS)(kernel), target_machine(effort=3)
    entry.compile(tuple(map(Bundle, records)))
    with llvm.create_context() as context, _link(entry, context) as module:
        _optimise(module, machine)
        return bytes(machine.emit_object(module))


def _register(function: Callable[..., Any]) -> Any:
    """Let compiled code call `function` by name alone.

    Numba's own way copies a function into each of its callers, and generates its machine code again there.
    """
    freedom = {"fastmath": {"contract", "reassoc", "nsz"}} if function in marks.REORDERING else {}
    dispatcher = numba.njit(pipeline_class=_Pipeline, **_OPTIONS | freedom)(function)

    @infer_global(function)
    class _Typing(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            plain = tuple(each.unowned() if isinstance(each, Grid) else types.unliteral(each) for each in arguments)
            dispatcher.compile(plain)
            return dispatcher.overloads[plain].signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call_by_name(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.call_internal(builder, dispatcher.overloads[signature.args].fndesc, signature, arguments)

    return dispatcher


def _link(entry: Any, context: Any) -> Any:
    """One module that hides all but the entry, so that the optimiser may drop or reshape the rest."""
    (module,) = _modules(entry, context)
    for function, dispatcher in _routines.items():
        for routine in _modules(dispatcher, context, marks.MARKED[function]):
            module.link_in(routine)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "internal"
    exposed = module.get_function(entry.overloads[entry.signatures[0]].fndesc.llvm_func_name)
    exposed.name, exposed.linkage = ENTRY, "external"
    return module


def _modules(dispatcher: Any, context: Any, attributes: Sequence[str] = ()) -> Iterator[Any]:
    for signature, compiled in dispatcher.overloads.items():
        source = _with_attributes(dispatcher.inspect_llvm(signature), compiled.fndesc.llvm_func_name, attributes)
        yield llvm.parse_assembly(source, context)


def _with_attributes(source: str, name: str, attributes: Sequence[str]) -> str:
    """Written into the text: older llvmlite's `add_function_attribute` puts them on the result, and LLVM aborts."""
    heading = rf'^(define [^@]*@"?{re.escape(name)}"?\(.*)\{{$'
    return re.sub(heading, rf"\1{' '.join(attributes)} {{", source, flags=re.MULTILINE)


def _optimise(module: Any, machine: Any) -> None:
    """Simplifying each function before the whole makes an ensemble 7% faster."""
    for function in module.functions:
        if not function.is_declaration:
            builder = _pass_builder(machine)
            builder.getFunctionPassManager().run(function, builder)
    builder = _pass_builder(machine)
    builder.getModulePassManager().run(module, builder)


def _pass_builder(machine: Any) -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    return llvm.create_pass_builder(machine, tuning)


if __name__ == "__main__":
    # Numba makes millions of objects, and this process ends before their memory matters.
    gc.disable()
    # Numba would load SciPy's linear algebra, which no kernel uses, and does without it where it is absent.
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
    sys.stdout.buffer.write(sealed(object_code(*pickle.load(sys.stdin.buffer))))
    gc.freeze()
