"""The decorators that make functions into kernels, and the casts that kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from esper3d.engine.jit.catalog import Catalog
from esper3d.engine.jit.helpers import register_helper
from esper3d.engine.kernels.groups import GROUPS

F = TypeVar("F", bound=Callable[..., Any])

CATALOG = Catalog(__package__, GROUPS)

# Widens an index to int64, so that a helper is compiled for one integer type and not for each.
wide = cast(Callable[[Any], int], np.int64)
# And so for a truth value.
truth = cast(Callable[[Any], bool], np.bool_)
# For a subscript in a hot loop: numba tests a signed one for counting from the end.
index_of = cast(Callable[[Any], int], np.uint64)


def kernel(function: F) -> F:
    """A function that Python calls, with the types that its annotations give. It releases the GIL."""
    return cast(F, CATALOG.add(function))


def inline(function: F) -> F:
    """A small function that kernels call, compiled into each caller."""
    register_helper(function, force_inline=True)
    return function


def routine(function: F) -> F:
    """A larger function that kernels call. It is inlined only into an `inline` function."""
    register_helper(function, force_inline=False)
    return function
