"""Makes Numba optimise and emit each piece of a kernel once.

Left alone, Numba builds an entry for Python for every function, and optimises and emits a callee
anew in each caller, at every depth. With arguments of a hundred arrays, that is most of its time.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, registry, types

from kernels.cache import KernelCache

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    # Left unsaid, this would be inherited from whichever caller is compiled first.
    "forceinline": False,
}
_NO_ENTRY = {"no_cpython_wrapper": True}
# LLVM inlines no function that has this many more instructions than arguments.
_TOO_LONG_TO_INLINE = 500


class _Library(codegen.JITCodeLibrary):
    """A kernel's code.

    Attributes:
        callees: By symbol, the stored form of all machine code that this calls and does not hold.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[str, Any] = {}
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self.callees |= getattr(library, "callees", {})

    def add_ir_module(self, module: Any) -> None:
        if module.name == "wrapper":
            # The entry for Python only unpacks arguments, by calls that no optimiser can shorten.
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if module.name != "wrapper":
            super()._optimize_functions(module)

    def call_instead_of_copying(self, symbol: str) -> None:
        """Let callers use this machine code, if they would not inline the function anyway."""
        function = self.get_function(symbol)
        if str(function).count("\n") - len(list(function.arguments)) > _TOO_LONG_TO_INLINE:
            self._shared_module = llvm.parse_assembly(str(self.codegen._create_empty_module("")))
            self.callees[symbol] = self.serialize_using_object_code()


class _InlineLibrary(_Library):
    """An inline kernel's code, which becomes machine code only as part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of objects, which the garbage collector would visit in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state, flags = self.state, self.state.flags
        flags.no_compile = flags.forceinline
        kind = _InlineLibrary if flags.forceinline else _Library
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        with _without_collections():
            compiled = super().compile_extra(function)
        if flags.no_cpython_wrapper and not flags.forceinline:
            compiled.library.call_instead_of_copying(compiled.fndesc.mangled_name)
        return compiled


class _Dispatcher(registry.CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=_Compiler)


class Kernel(_Dispatcher):
    """A kernel as Python calls it. Other kernels call its twin, which has no entry for Python."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, {})
        self.callee = _Dispatcher(function, _NO_ENTRY)
        self._cache = KernelCache(function, "entry")
        self.callee._cache = KernelCache(function, "callee")

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_

    def __reduce__(self) -> str:
        return self.__qualname__


class InlineKernel(_Dispatcher):
    """An inline kernel as other kernels call it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, _NO_ENTRY | {"forceinline": True})

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # One version serves all constants, since inlining specialises it.
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, compiled: Any) -> None:
        # With no machine code to point to, the description identifies it.
        key = compiled.fndesc
        self.targetctx.insert_user_function(key, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=key)
