"""What Python calls: a numba dispatcher that gets its code from the cache or the compile pool."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core.registry import CPUDispatcher

from esper3d.engine.jit.jobs import Job
from esper3d.engine.jit.machine_code import KERNEL_OPTIONS, MachineCode, load
from esper3d.engine.jit.signatures import Signature, accepts, count_variants, signatures_of


def _call_with_contiguous_copies(entry: Callable[..., Any], *arguments: Any) -> Any:
    """numpy chooses the layout of a result by its inputs' shapes, so now and then an array is not in C order."""
    copies = []

    def contiguous(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(contiguous, value))
        if isinstance(value, np.ndarray) and not value.flags.c_contiguous:
            copies.append((value, value.copy()))
            return copies[-1][1]
        return value

    result = entry(*contiguous(arguments))
    for original, copy in copies:
        if original.tobytes() != copy.tobytes():
            original[...] = copy
    return result


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """After the first call with some types of argument, calls go from numba's C dispatcher straight to the code."""

    def __init__(self, function: Callable[..., Any], obtain: Callable[[Job], MachineCode]) -> None:
        super().__init__(function, targetoptions={**KERNEL_OPTIONS, "nopython": True})
        self._obtain = obtain
        self._entries: dict[int, Callable[..., Any]] = {}
        self._entered: dict[Signature, list[Any]] = {}
        self.jobs = [Job(function.__module__, function.__name__, index) for index in range(count_variants(function))]

    def is_loaded(self, variant: int) -> bool:
        return variant in self._entries

    def entry(self, variant: int) -> Callable[..., Any]:
        """The code for a declared signature, loaded and if need be compiled."""
        if variant not in self._entries:
            self._entries.setdefault(variant, load(self._obtain(self.jobs[variant]), self.py_func))
        return self._entries[variant]

    def _compile_for_args(self, *arguments: Any) -> Any:
        given = [self.typeof_pyval(argument) for argument in arguments]
        for variant, declared in enumerate(signatures_of(self.py_func)):
            if all(map(accepts, declared, given)):
                entry = self.entry(variant)
                # numba refuses a call as ambiguous if two threads have entered the same types.
                if self._entered.setdefault(tuple(given), given) is given:
                    self._insert([kind._code for kind in given], entry, False)
                return entry
            if all(accepts(*pair, any_layout=True) for pair in zip(declared, given, strict=True)):
                return partial(_call_with_contiguous_copies, self.entry(variant))
        # Types that were not declared are a fault of ours, which the tests look for. numba still gives a right result.
        return super()._compile_for_args(*arguments)
