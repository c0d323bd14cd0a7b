"""A kernel's signatures, read from its annotations, so that it can be compiled before anything calls it."""

import itertools
from collections.abc import Callable
from types import NoneType
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types

Signature: TypeAlias = tuple[Any, ...]  # numba's type for each parameter

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, NoneType: types.none}


class ArrayOf(NamedTuple):
    """The mark that makes `Annotated[Array, ...]` a kernel's array. One that is not `strided` is C-contiguous."""

    dtype: Any
    dimensions: int = 1
    strided: bool = False


def _choices(annotation: Any) -> tuple[Any, ...]:
    """A parameter that may be None is compiled both ways, the absent one first."""
    members = get_args(annotation)
    return (NoneType, *(one for one in members if one is not NoneType)) if NoneType in members else (annotation,)


def _numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        array = annotation.__metadata__[0]
        return types.Array(numba.from_dtype(np.dtype(array.dtype)), array.dimensions, "A" if array.strided else "C")
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_numba_type(item) for item in get_args(annotation)])
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)
    if annotation not in _SCALARS:
        raise TypeError(f"a kernel takes numbers, arrays of a declared dtype, and tuples of those; not {annotation}")
    return _SCALARS[annotation]


def _variants(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    parameters = (annotation for name, annotation in function.__annotations__.items() if name != "return")
    return list(itertools.product(*map(_choices, parameters)))


def count_variants(function: Callable[..., Any]) -> int:
    return len(_variants(function))


def signatures_of(function: Callable[..., Any]) -> list[Signature]:
    return [tuple(map(_numba_type, variant)) for variant in _variants(function)]


def accepts(declared: Any, given: Any, any_layout: bool = False) -> bool:
    """Whether code for one type can be handed a value of the other. numba's wrapper converts numbers by itself."""
    if isinstance(declared, types.Array):
        same_items = isinstance(given, types.Array) and (given.dtype, given.ndim) == (declared.dtype, declared.ndim)
        return same_items and (any_layout or declared.layout in ("A", given.layout))
    if isinstance(declared, types.BaseTuple):
        return (
            isinstance(given, types.BaseTuple)
            and getattr(given, "instance_class", None) is getattr(declared, "instance_class", None)
            and len(given) == len(declared)
            and all(accepts(*pair, any_layout) for pair in zip(declared.types, given.types, strict=True))
        )
    if isinstance(declared, types.Float):
        return isinstance(given, types.Float | types.Integer)
    if isinstance(declared, types.Integer):
        return isinstance(given, types.Integer | types.Boolean)
    return bool(declared == given)
