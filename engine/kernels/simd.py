"""Loading, storing and reducing `Lanes`, and other things that numba has no words for."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from esper3d.engine.kernels.lanes import INDEX, LanesType, as_lanes, call_llvm, shuffle, vector_intrinsic
from esper3d.engine.kernels.lanes import Lanes as Lanes


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: LanesType) -> Any:
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    row, column = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    if context.enable_boundscheck:
        last = builder.add(column, column.type(lanes.count - 1))
        cgutils.get_item_pointer(context, builder, array_type, array, [row, last], boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, [row, column])
    return builder.bitcast(pointer, lanes.llvm.as_pointer())


@vector_intrinsic
def load(_: Any, array: Any, row: Any, column: Any, count: Any) -> Any:
    """`array[row, column : column + count]`, for a constant count."""
    if not isinstance(count, types.IntegerLiteral) or array.layout != "C":
        return None
    lanes = LanesType(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=4)

    return lanes(array, row, column, count), generate


@vector_intrinsic
def store(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Write lanes from `array[row, column]` on."""
    if lanes.dtype != array.dtype or array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments, lanes), align=4)

    return types.void(array, row, column, lanes), generate


@vector_intrinsic
def copy_items(_: Any, target: Any, start: Any, source: Any, first: Any, count: Any) -> Any:
    """`target[start : start + count] = source[first : first + count]`, for a constant count."""
    if not isinstance(count, types.IntegerLiteral) or target != source or target.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = ir.VectorType(context.get_data_type(target.dtype), count.literal_value).as_pointer()
        pointers = []
        for at in (0, 2):
            array = context.make_array(target)(context, builder, arguments[at])
            index = context.cast(builder, arguments[at + 1], signature.args[at + 1], types.intp)
            if context.enable_boundscheck:
                last = builder.add(index, index.type(count.literal_value - 1))
                cgutils.get_item_pointer(context, builder, target, array, [last], boundscheck=True)
            pointers.append(builder.bitcast(builder.gep(array.data, [index]), run))
        builder.store(builder.load(pointers[1], align=4), pointers[0], align=4)

    return types.void(target, start, source, first, count), generate


@vector_intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Start fetching `array[row]` into the cache: its first and last bytes. Any row is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        stride = builder.extract_value(held.strides, 0)
        offset = builder.mul(context.cast(builder, arguments[1], row, types.intp), stride)
        first = builder.gep(builder.bitcast(held.data, cgutils.voidptr_t), [offset])
        last = builder.gep(first, [builder.sub(stride, stride.type(1))])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for address in (first, last)[: array.ndim]:
            builder.call(function, [address, INDEX(0), INDEX(3), INDEX(1)])  # to read, keep close, data

    return types.void(array, row), generate


def _chooser(comparison: str) -> Callable[..., Any]:
    def choose(_: Any, lanes: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, second = arguments[0], as_lanes(context, builder, arguments[1], other, lanes)
            return builder.select(
                (builder.fcmp_ordered if lanes.are_floats else builder.icmp_signed)(comparison, first, second),
                first,
                second,
            )

        return lanes(lanes, other), generate

    return vector_intrinsic(choose)


# A NaN in the first argument gives the second.
minimum, maximum = _chooser("<"), _chooser(">")


def _fold(builder: Any, values: Any, width: int, comparison: str) -> Any:
    """Halve a vector until it has `width` lanes, keeping the lane of each pair that wins the comparison."""
    while (half := values.type.count // 2) >= width:
        low, high = (shuffle(builder, values, values, list(range(at, at + half))) for at in (0, half))
        values = builder.select(builder.fcmp_ordered(comparison, low, high), low, high)
    return values


@vector_intrinsic
def least_of_rows(_: Any, array: Any, first: Any, count: Any, most: Any, columns: Any) -> Any:
    """`array[first : first + count].min(axis=0)`. It reads `most` rows, a constant power of two, and has no branch."""
    if not isinstance(most, types.IntegerLiteral) or not isinstance(columns, types.IntegerLiteral):
        return None
    width = columns.literal_value
    block = LanesType(array.dtype, most.literal_value * width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        row, zero = context.cast(builder, arguments[1], first, types.intp), context.get_constant(types.intp, 0)
        if context.enable_boundscheck:
            last = builder.add(row, row.type(most.literal_value - 1))
            cgutils.get_item_pointer(context, builder, array, held, [last, zero], boundscheck=True)
        pointer = cgutils.get_item_pointer(context, builder, array, held, [row, zero])
        values = builder.load(builder.bitcast(pointer, block.llvm.as_pointer()), align=4)
        row_of_lane = block.llvm([lane // width for lane in range(block.count)])
        wanted = builder.fcmp_ordered("<", row_of_lane, as_lanes(context, builder, arguments[2], count, block))
        values = builder.select(wanted, values, block.llvm([math.inf] * block.count))
        return _fold(builder, values, width, "<")

    return LanesType(array.dtype, width)(array, first, count, most, columns), generate


@vector_intrinsic
def square_root(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda context, builder, signature, arguments: call_llvm(builder, "sqrt", arguments[0], lanes)


@vector_intrinsic
def join(_: Any, first: Any, second: Any) -> Any:
    """Two equal sets of lanes, end to end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffle(builder, arguments[0], arguments[1], list(range(2 * first.count)))

    return LanesType(first.dtype, 2 * first.count)(first, first), generate


@vector_intrinsic
def narrow(_: Any, lanes: Any) -> Any:
    """Round float64 lanes to float32."""
    result = LanesType(types.float32, lanes.count)
    return result(lanes), lambda context, builder, signature, arguments: builder.fptrunc(arguments[0], result.llvm)


@vector_intrinsic
def widen(_: Any, lanes: Any) -> Any:
    """Float32 lanes as float64."""
    result = LanesType(types.float64, lanes.count)
    return result(lanes), lambda context, builder, signature, arguments: builder.fpext(arguments[0], result.llvm)


@vector_intrinsic
def bits_of(_: Any, mask: Any) -> Any:
    """An integer with bit i set where lane i is."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), generate


@vector_intrinsic
def count_bits(_: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@vector_intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """One of the two choices may be a number."""
    lanes = chosen if isinstance(chosen, LanesType) else otherwise

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choices = (as_lanes(context, builder, arguments[at], signature.args[at], lanes) for at in (1, 2))
        return builder.select(arguments[0], *choices)

    return lanes(mask, chosen, otherwise), generate


def _reducer(comparison: str) -> Callable[..., Any]:
    def reduce(_: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.extract_element(_fold(builder, arguments[0], 1, comparison), INDEX(0))

        return lanes.dtype(lanes), generate

    return vector_intrinsic(reduce)


# Of a power of two of floats.
least, greatest = _reducer("<"), _reducer(">")


def viewer_of_rows(columns: int) -> Callable[..., Any]:
    def rows_at(_: Any, address: Any, count: Any, kind: Any) -> Any:
        """The `count` x `columns` array at an address; `kind` is a numpy scalar type of four bytes."""
        result = types.Array(kind.instance_type, 2, "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, size = context.make_array(result)(context, builder), arguments[1].type
            data = builder.inttoptr(arguments[0], array.data.type)
            shape, strides = [arguments[1], size(columns)], [size(4 * columns), size(4)]
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size(4), meminfo=None)
            return array._getvalue()

        return result(types.int64, types.int64, kind), generate

    return vector_intrinsic(rows_at)


triples_at = viewer_of_rows(3)


@vector_intrinsic
def every_nth(_: Any, lanes: Any, first: Any, step: Any) -> Any:
    """`lanes[first::step]`, for constants."""
    if not isinstance(first, types.IntegerLiteral) or not isinstance(step, types.IntegerLiteral):
        return None
    order = list(range(first.literal_value, lanes.count, step.literal_value))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffle(builder, arguments[0], arguments[0], order)

    return LanesType(lanes.dtype, len(order))(lanes, first, step), generate


@vector_intrinsic
def lowest_bit(_: Any, value: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.cttz(
        arguments[0], cgutils.true_bit
    )


@vector_intrinsic
def count_up(_: Any, array: Any, amount: Any) -> Any:
    """Add to `array[0]` atomically, and return the new value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = context.make_array(array)(context, builder, arguments[0])
        added = context.cast(builder, arguments[1], amount, array.dtype)
        return builder.add(builder.atomic_rmw("add", held.data, added, "monotonic"), added)

    return array.dtype(array, amount), generate


@vector_intrinsic
def float_bits(_: Any, value: Any) -> Any:
    """The bits of a float64, as an int64."""
    return types.int64(types.float64), lambda context, builder, signature, arguments: builder.bitcast(
        arguments[0], ir.IntType(64)
    )
