"""A kernel's machine code: making it with numba, and loading it without numba's compiler.

numba's own loader first sets up the whole compiler, which takes half a second, and then parses the kernel's bitcode.
Only the object code is needed to call a kernel.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numba
from numba import _dynfunc
from numba.core.environment import Environment

from esper3d.engine.jit.signatures import Signature

# Without numba's runtime, a kernel that allocates does not compile, and arrays are not reference counted.
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
KERNEL_OPTIONS = {**OPTIONS, "nogil": True}

# Code is never unloaded: a thread may be inside a kernel as the program ends.
_engines: list[Any] = []


class MachineCode(NamedTuple):
    wrapper: str  # the symbol that Python calls
    environment: str  # the symbol that must point at an `Environment`
    object_file: bytes

    def to_bytes(self) -> bytes:
        return b"\0".join((self.wrapper.encode(), self.environment.encode(), self.object_file))

    @classmethod
    def from_bytes(cls, data: bytes) -> "MachineCode":
        wrapper, environment, object_file = data.split(b"\0", 2)
        return cls(wrapper.decode(), environment.decode(), object_file)


def compile_function(function: Callable[..., Any], signature: Signature) -> Any:
    """numba's `CompileResult` for one signature of a kernel."""
    dispatcher = numba.njit(**KERNEL_OPTIONS)(function)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def generate(function: Callable[..., Any], signature: Signature) -> MachineCode:
    result = compile_function(function, signature)
    if result.library.has_dynamic_globals or result.environment.consts:
        raise TypeError(f"the kernel {function.__name__} refers to objects of this process, so it cannot be cached")
    described = result.fndesc
    return MachineCode(described.llvm_cpython_wrapper_name, described.env_name, result.library._get_compiled_object())


def load(code: MachineCode, function: Callable[..., Any]) -> Callable[..., Any]:
    """Link the code into this process. Each kernel has an engine of its own, as two compilers may reuse a symbol."""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine, numba.config.USE_LLVMLITE_MEMORY_MANAGER)
    _engines.append(engine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    environment = Environment(function.__globals__)
    ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment)).value = id(environment)
    address = engine.get_function_address(code.wrapper)
    module = sys.modules[function.__module__]
    entry: Callable[..., Any] = _dynfunc.make_function(module, function.__name__, "", address, environment, engine)
    return entry
