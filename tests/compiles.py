"""Listening for numba compiling our kernels in this process."""

from contextlib import contextmanager

from numba.core import event


class _Listener(event.Listener):
    def __init__(self):
        self.compiled = []

    def on_start(self, compilation):
        function = compilation.data["dispatcher"].py_func
        if function.__module__.startswith("esper3d."):
            self.compiled.append(f"{function.__name__}{compilation.data['args']}")

    def on_end(self, compilation):
        pass


@contextmanager
def kernel_compiles():
    """A list of the kernels that compile meanwhile, each with its types."""
    with event.install_listener("numba:compile", _Listener()) as listener:
        yield listener.compiled
