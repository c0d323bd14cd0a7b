"""The types of the arrays that kernels take. A kernel is compiled for just what its annotations say."""

from typing import Annotated, TypeAlias

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.jit.signatures import ArrayOf

Bools: TypeAlias = Annotated[Array, ArrayOf(np.bool_)]
F32: TypeAlias = Annotated[Array, ArrayOf(np.float32)]
F32_2D: TypeAlias = Annotated[Array, ArrayOf(np.float32, 2)]
F64: TypeAlias = Annotated[Array, ArrayOf(np.float64)]
F64_2D: TypeAlias = Annotated[Array, ArrayOf(np.float64, 2)]
F64_3D: TypeAlias = Annotated[Array, ArrayOf(np.float64, 3)]
I32: TypeAlias = Annotated[Array, ArrayOf(np.int32)]
I32_2D: TypeAlias = Annotated[Array, ArrayOf(np.int32, 2)]
I64: TypeAlias = Annotated[Array, ArrayOf(np.int64)]
I64_2D: TypeAlias = Annotated[Array, ArrayOf(np.int64, 2)]
StridedF32: TypeAlias = Annotated[Array, ArrayOf(np.float32, strided=True)]
U16: TypeAlias = Annotated[Array, ArrayOf(np.uint16)]
U16_2D: TypeAlias = Annotated[Array, ArrayOf(np.uint16, 2)]
U32: TypeAlias = Annotated[Array, ArrayOf(np.uint32)]
U32_2D: TypeAlias = Annotated[Array, ArrayOf(np.uint32, 2)]
U64: TypeAlias = Annotated[Array, ArrayOf(np.uint64)]
U64_2D: TypeAlias = Annotated[Array, ArrayOf(np.uint64, 2)]
U8: TypeAlias = Annotated[Array, ArrayOf(np.uint8)]
