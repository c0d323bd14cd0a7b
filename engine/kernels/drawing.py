"""Issuing a frame's draws. From Python a draw costs microseconds, which thousands of meshes or panes cannot afford."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from esper3d.components.checks import Array
from esper3d.engine.jit.signatures import ArrayOf
from esper3d.engine.kernels.arrays import I32_2D
from esper3d.engine.kernels.compiler import inline, kernel
from esper3d.engine.kernels.queues import COUNT, DRAW_MESH, FIRST, MIRRORED, PIPELINE, TEXTURES

_BLEND, _CULL_FACE, _CCW, _TEXTURE0, _UNSIGNED_INT = 0x0BE2, 0x0B44, 0x0901, 0x84C0, 0x1405
_TEXTURE_2D = 0x0DE1
FIRST_MAP_UNIT, MAPS = 2, 10
MORPHS_UNIT = FIRST_MAP_UNIT + MAPS

# In each table, a record of zeros is not ready.
_OF_PROGRAM = ("ready", "program", "first_instance", "passes", "blended", "writes_depth", "one_sided", "behind")
PROGRAM = np.dtype([(name, "i4") for name in _OF_PROGRAM])
ProgramArray: TypeAlias = Annotated[Array, ArrayOf(PROGRAM)]
# A pipeline has a program for each kind of mesh. Only one that deforms has a texture of morph targets.
ANY_MESH, NORMALS_ONLY, WHOLE_FRAME, DEFORMING, KINDS = range(5)
GEOMETRY = np.dtype([(name, "u4") for name in ("ready", "vertex_array", "mode", "indices", "morphs", "kind")])
GeometryArray: TypeAlias = Annotated[Array, ArrayOf(GEOMETRY)]
MAP_SET = np.dtype([("ready", "u4"), ("targets", "u4", MAPS), ("textures", "u4", MAPS)])
MapSetArray: TypeAlias = Annotated[Array, ArrayOf(MAP_SET)]


class Calls(NamedTuple):
    """The addresses of OpenGL's functions."""

    glActiveTexture: int
    glBindTexture: int
    glBindVertexArray: int
    glDepthMask: int
    glDepthRange: int
    glDisable: int
    glDisablei: int
    glDrawElementsInstanced: int
    glEnable: int
    glEnablei: int
    glFrontFace: int
    glUniform1i: int
    glUseProgram: int


def _call_address(_: Any, address: Any, values: Any) -> Any:
    """Call a C function with a tuple of numbers. Integers go as 64 bits, which all 64-bit conventions allow."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = [
            context.cast(builder, value, kind, types.float64 if isinstance(kind, types.Float) else types.int64)
            for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), values, strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), passed)

    return types.void(address, values), generate


_call = cast(Callable[[int, tuple[float, ...]], None], intrinsic(_call_address))


@inline
def _use_program(gl: Calls, program: Any) -> None:
    _call(gl.glUseProgram, (program.program,))
    _call(gl.glEnablei if program.blended else gl.glDisablei, (_BLEND, 0))
    _call(gl.glEnable if program.one_sided else gl.glDisable, (_CULL_FACE,))
    _call(gl.glDepthMask, (program.writes_depth,))
    _call(gl.glDepthRange, (1.0 * program.behind, 1.0))


@inline
def _bind_maps(gl: Calls, maps: Any) -> None:
    for index in range(MAPS):
        if not maps.textures[index]:
            break
        _call(gl.glActiveTexture, (_TEXTURE0 + FIRST_MAP_UNIT + index,))
        _call(gl.glBindTexture, (maps.targets[index], maps.textures[index]))


@kernel
def issue_draws(
    gl: Calls, draws: I32_2D, start: int, programs: ProgramArray, map_sets: MapSetArray, geometries: GeometryArray
) -> int:
    """Draw from `start` on, setting state only where it differs. Returns where it stopped for an unready record."""
    pipeline = textures = mesh = mirrored = -1
    for index in range(start, len(draws)):
        geometry, maps = geometries[draws[index, DRAW_MESH]], map_sets[draws[index, TEXTURES]]
        wanted = KINDS * draws[index, PIPELINE] + geometry.kind
        program = programs[wanted]
        if not (program.ready and maps.ready and geometry.ready):
            return index
        if not (geometry.indices and program.passes):
            continue
        if wanted != pipeline:
            pipeline = wanted
            _use_program(gl, program)
        if draws[index, TEXTURES] != textures:
            textures = draws[index, TEXTURES]
            _bind_maps(gl, maps)
        if draws[index, MIRRORED] != mirrored:
            mirrored = draws[index, MIRRORED]
            _call(gl.glFrontFace, (_CCW - mirrored,))
        if draws[index, DRAW_MESH] != mesh:
            mesh = draws[index, DRAW_MESH]
            _call(gl.glBindVertexArray, (geometry.vertex_array,))
            if geometry.morphs:
                _call(gl.glActiveTexture, (_TEXTURE0 + MORPHS_UNIT,))
                _call(gl.glBindTexture, (_TEXTURE_2D, geometry.morphs))
        _call(gl.glUniform1i, (program.first_instance, draws[index, FIRST]))
        instances = draws[index, COUNT] * program.passes
        _call(gl.glDrawElementsInstanced, (geometry.mode, geometry.indices, _UNSIGNED_INT, 0, instances))
    return len(draws)
