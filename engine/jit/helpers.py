"""Functions that only kernels call. Each is compiled once for a signature, to be linked into its callers.

numba's `register_jitable` compiles a function again for each caller's options, and makes machine code for it that
never runs.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global

from esper3d.engine.jit.machine_code import OPTIONS
from esper3d.engine.jit.signatures import Signature


class _LinkedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and emitted only as part of a kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@functools.cache
def _compile(function: Callable[..., Any], force_inline: bool, signature: Signature) -> Any:
    """numba's `CompileResult`, with its library as the key by which callers find it."""
    flags, context = compiler.Flags(), cpu_target.target_context
    options = {**OPTIONS, "nopython": True, "forceinline": force_inline, "no_cpython_wrapper": True}
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = True
    library = _LinkedLibrary(context.codegen(), function.__qualname__)
    result = compiler.compile_extra(cpu_target.typing_context, context, function, signature, None, flags, {}, library)
    context.insert_user_function(library, result.fndesc, [library])
    return result


def register_helper(function: Callable[..., Any], force_inline: bool) -> None:
    """Let kernels call a function, with positional arguments. It stays a plain function for Python."""

    def compiled(signature: Signature) -> Any:
        # What an inlined helper calls is inlined too, as with numba's own.
        caller = ConfigStack.top_or_none()
        return _compile(function, force_inline or (caller is not None and caller.forceinline), signature)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else compiled(tuple(arguments)).signature

        def get_impl_key(self, signature: Any) -> Any:
            return compiled(signature.args).library

    infer_global(function, types.Function(Template))
