"""A compiler for code that makes no array, which does less than numba's own for the same result.

numba optimises three times over, to rid loops of reference counts that such code does not have.
It also finds `min`, `max` and `int` among many overloads, and compiles each as a function.
Avoiding that takes parts of numba that are not public: hence the upper bound in pyproject.toml.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.core.untyped_passes import IRProcessing
from numba.extending import lower_builtin

_NUMBERS = types.Boolean, types.Integer, types.Float


class OnceOptimisedLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class LeanCompiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.library is None:
            state.library = OnceOptimisedLibrary(
                state.targetctx.codegen(), state.func_id.func_qualname
            )
            state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        passes.add_pass_after(_UseOwnBuiltins, IRProcessing)
        passes.finalize()
        return [passes]


def declare(function: Any, result_of: Callable[[Any], Any], generate: Callable[..., Any]) -> Any:
    """Let compiled code call this: `result_of` the arguments' types, and how to write the call."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            result = None if keywords else result_of(arguments)
            return None if result is None else signature(result, *arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)
    return function


def _extreme(beats: Callable[[Any, Any], Any]) -> Any:
    """As in Python, the first of the numbers stays unless a later one beats it. So does a NaN."""

    def result_of(arguments: Any) -> Any:
        kinds = [types.unliteral(kind) for kind in arguments]
        if len(kinds) < 2 or not all(isinstance(kind, _NUMBERS) for kind in kinds):
            return None
        return cpu_target.typing_context.unify_types(*kinds)

    def generate(context: Any, builder: Any, called_as: Any, values: Any) -> Any:
        kind = called_as.return_type
        compare = context.get_function(beats, signature(types.boolean, kind, kind))
        best, *others = (
            context.cast(builder, value, given, kind)
            for value, given in zip(values, called_as.args, strict=True)
        )
        for other in others:
            best = builder.select(compare(builder, (other, best)), other, best)
        return best

    return declare(lambda: None, result_of, generate)


def _integer() -> Any:
    def result_of(arguments: Any) -> Any:
        if len(arguments) != 1 or not isinstance(arguments[0], _NUMBERS):
            return None
        kind = types.unliteral(arguments[0])
        return kind if isinstance(kind, types.Integer) else types.intp

    def generate(context: Any, builder: Any, called_as: Any, values: Any) -> Any:
        return context.cast(builder, values[0], called_as.args[0], called_as.return_type)

    return declare(lambda: None, result_of, generate)


_OWN_BUILTINS = {min: _extreme(operator.lt), max: _extreme(operator.gt), int: _integer()}


@register_pass(mutates_CFG=False, analysis_only=False)
class _UseOwnBuiltins(FunctionPass):  # type: ignore[misc]
    _name = "streamvol_use_own_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                found = assignment.value
                for builtin, own in _OWN_BUILTINS.items():
                    if isinstance(found, ir.Global) and found.value is builtin:
                        found.value = own
        return True
