"""Compilation to machine code with numba, and a disk cache that never serves stale code.

Python calls a `kernel`, or a `lean_kernel` if it makes no array.
A `subroutine` is called by kernels only, and costs far less to compile.
A `callback` is generated code that kernels call by its address.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

from streamvol.jit.fingerprint import fingerprint
from streamvol.jit.linking import subroutine
from streamvol.jit.pipeline import LeanCompiler

__all__ = ["callback", "inner_kernel", "kernel", "lean_kernel", "subroutine"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use. The code releases the GIL, and divides by zero as numpy does."""
    function.__qualname__ += "_" + fingerprint(function.__module__)
    compiler = partial(numba.njit, nogil=True, no_cfunc_wrapper=True, **options)
    return cast(Function, _cached(compiler, function))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and calls no kernel that does. It is quicker to compile."""
    return kernel(function, _nrt=False, no_rewrites=True, pipeline_class=LeanCompiler)


def inner_kernel(function: Function) -> Function:
    """A kernel that is inlined into its callers. It makes no array, so it counts no references."""
    return kernel(function, _nrt=False, forceinline=True)


def callback(function: Callable[..., Any], signature: Any, variant: str, *modules: str) -> Any:
    """Compile now, to a C function that kernels can call by its address.

    `variant` tells apart functions that are generated from one definition, and `modules` are
    those that take part in generating this one without being imported by its module.
    """
    label = re.sub(r"\W", "_", variant)
    function.__qualname__ = f"{label}_{fingerprint(function.__module__, *modules)}"
    return _cached(partial(numba.cfunc, signature), function)


def _cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return compiler(cache=True, error_model="numpy")(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return compiler(error_model="numpy")(function)  # no folder is writable
