"""Functions that are linked into the kernels which call them, and optimised only there.

numba optimises each function, turns it into machine code, and does both again inside every caller,
so a call five deep is compiled five times. It also compiles a copy for each constant argument.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target

from streamvol.jit.pipeline import LeanCompiler, OnceOptimisedLibrary, declare

Function = TypeVar("Function", bound=Callable[..., Any])


def subroutine(function: Function) -> Function:
    """Let kernels call this function, by position. It may not make an array.

    In Python it stays an ordinary function.
    """
    compiled = cache(lambda arguments: _compile(function, arguments))

    def result_of(arguments: Any) -> Any:
        return compiled(_general(arguments)).signature.return_type

    def call(context: Any, builder: Any, called_as: Any, values: Any) -> Any:
        result = compiled(_general(called_as.args))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    declare(function, result_of, call)
    return function


def _general(arguments: Any) -> tuple[Any, ...]:
    """The types without a constant's value or a record array's shape. They are passed alike."""
    return tuple(
        types.Array(kind.dtype, kind.ndim, "C")
        if isinstance(kind, types.NestedArray)
        else types.unliteral(kind)
        for kind in arguments
    )


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags, target = _Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model = False, "numpy"
    library = _UnoptimisedLibrary(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context,
        target,
        function,
        arguments,
        None,
        flags,
        {},
        library,
        LeanCompiler,
    )


class _Flags(compiler.Flags):  # type: ignore[misc]
    """Flags are part of the key of each overload that is looked up, and numba's compare slowly."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _UnoptimisedLibrary(OnceOptimisedLibrary):
    """Holds LLVM code as it was written, and never becomes machine code by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
