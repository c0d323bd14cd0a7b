"""Arrays that kernels reach by address, since each belongs to one character or clip and has a length of its own.

Whoever writes an address into a table holds the array for as long as it stands there.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types

from esper3d.components.checks import Array
from esper3d.engine.kernels.compiler import inline
from esper3d.engine.kernels.lanes import vector_intrinsic
from esper3d.engine.kernels.simd import prefetch

SPAN = np.dtype([("address", "i8"), ("length", "i8")], align=True)
NO_SPAN = (0, 0)


def span_of(array: Array) -> tuple[int, int]:
    assert array.flags.c_contiguous
    return array.ctypes.data, len(array)


def viewer(dtype: Any, columns: int = 0) -> Callable[..., Any]:
    """A function for kernels, from a SPAN to its array. With `columns`, that has two dimensions."""
    item_bytes = np.dtype(dtype).itemsize
    result = types.Array(numba.from_dtype(np.dtype(dtype)), 2 if columns else 1, "C")

    def view(_: Any, span: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address, length = (
                context.get_getattr(span, name)(context, builder, span, arguments[0], name)
                for name in ("address", "length")
            )
            array, size = context.make_array(result)(context, builder), length.type
            shape, strides = [length], [size(item_bytes)]
            if columns:
                shape, strides = [length, size(columns)], [size(item_bytes * columns), *strides]
            data = builder.inttoptr(address, array.data.type)
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
            return array._getvalue()

        return result(span), generate

    return vector_intrinsic(view)


doubles_at, integers_at, quads_at = viewer(np.float64), viewer(np.int64), viewer(np.float64, 4)
# Entities as they were bound: a row and an entity. One that is gone no longer has that row.
bound_at = viewer(np.int64, 2)
bytes_at = viewer(np.uint8)
_LINE, _MOST_BYTES_AHEAD = 64, 4096


@inline
def prefetch_items(span: Any, first: int, count: int, item_bytes: int) -> None:
    """A crowd's arrays are short and scattered, so the processor cannot foresee them by itself."""
    for offset in range(0, min(count * item_bytes, _MOST_BYTES_AHEAD), _LINE):
        prefetch(bytes_at(span), first * item_bytes + offset)
