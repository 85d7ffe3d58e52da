"""From a kernel's Python to object code. Only a process that must compile imports numba.

numba would optimise each routine and make machine code of it, then do both again in every caller.
Here it only types and lowers them, and LLVM sees the kernel and its routines once, together.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from msltool.kernels.entry import entry_module, numba_type
from msltool.kernels.machine import target_machine
from msltool.kernels.signature import Kind

# Contraction gives fused multiply-adds. The other fast-math flags would break tests for infinity.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    return numba.njit(**_OPTIONS, **options)(function)


def type_of(value: Any) -> Any:
    """numba's type for something that may have been registered while it was compiling."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(value)


def compile_kernel(name: str, function: Any, arguments: Kind) -> bytes:
    """A line of JSON with the symbols that the code needs from outside, then the object code."""
    signature = tuple(map(numba_type, arguments.members))
    with _lowering_only():
        function.compile(signature)
        compiled = function.overloads[signature]
        module = binding.parse_assembly(str(entry_module(name, compiled, arguments)))
        module.link_in(compiled.library._get_module_for_linking(), preserve=True)
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != name:
                value.linkage = "internal"
        machine = target_machine()
        _optimise(module, machine, counts_references=function.targetoptions["_nrt"])
        outside = [
            v.name for v in (*module.functions, *module.global_variables) if v.is_declaration
        ]
        return json.dumps(outside).encode() + b"\n" + bytes(machine.emit_object(module))


def register_helpers() -> None:
    """Make the C functions of numba's own known to the loader."""
    cpu_target.target_context.refresh()


def _optimise(module: Any, machine: Any, counts_references: bool) -> None:
    """Counts of references that cancel can be pruned only once routines are inlined."""
    for level in (1, 3) if counts_references else (3,):
        tuning = binding.create_pipeline_tuning_options(speed_level=level)
        tuning.loop_vectorization, tuning.slp_vectorization = level == 3, False
        tuning.loop_unrolling = False  # it takes a fifth of the compiling, and gains nothing
        builder = binding.create_pass_builder(machine, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(module, builder)


class _Lowered(JITCodeLibrary):
    """A function's IR, which can be linked into callers but is not made to run by itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@contextmanager
def _lowering_only() -> Iterator[None]:
    """The lock keeps any numba code of the user's own from being compiled meanwhile."""
    with global_compiler_lock:
        context = cpu_target.target_context
        context.refresh()
        codegen = context.codegen()
        codegen._library_class, codegen.set_env = _Lowered, lambda name, environment: None
        try:
            yield
        finally:
            del codegen._library_class, codegen.set_env
