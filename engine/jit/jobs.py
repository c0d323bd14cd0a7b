"""The unit of compiling: one signature of one kernel."""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from esper3d.engine.jit.machine_code import MachineCode, generate
from esper3d.engine.jit.signatures import signatures_of


class Job(NamedTuple):
    module: str
    name: str
    variant: int = 0

    @property
    def kernel(self) -> Any:
        return getattr(importlib.import_module(self.module), self.name)

    def run(self) -> MachineCode:
        function: Callable[..., Any] = self.kernel.py_func
        return generate(function, signatures_of(function)[self.variant])
