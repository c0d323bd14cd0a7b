"""Drawing the passes that techniques ask for over their subtrees."""

import math
import struct
from collections.abc import Hashable
from ctypes import byref, c_int
from typing import NamedTuple

from esper3d.components import Material, Pass
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device, Target
from esper3d.engine.gl.painter import Painter, PassState
from esper3d.engine.gl.programs import DEPTHS_UNIT, Flags
from esper3d.engine.kernels.queues import PIPELINE, TEXTURES
from esper3d.engine.materials import MaterialRegistry
from esper3d.engine.recent import Recent
from esper3d.engine.techniques.shot import Shot

_MASKS = {"mark": (raw.ALWAYS, raw.REPLACE), "inside": (raw.EQUAL, raw.KEEP), "outside": (raw.NOTEQUAL, raw.REPLACE)}
_STENCIL_VALUES, _PLAIN = 255, Pass()


class Due(NamedTuple):
    """A pass, ready to be drawn."""

    how: Pass
    draws: Array
    material: int  # a slot
    group: int  # passes of one group share a mask


def _could_show_through(how: Pass) -> bool:
    return how.tests_depth and how.bias > 1


class Passes:
    def __init__(self, device: Device, painter: Painter, materials: MaterialRegistry) -> None:
        self._device, self._gl, self._painter, self._materials = device, device.gl, painter, materials
        self.slots = Recent(self._release)

    def due(self, how: Pass, draws: Array, group: int, key: Hashable) -> Due:
        given, materials = how.material, self._materials
        if given is None:
            return Due(how, draws, 0, group)
        # A technique may make its material anew each time, or change it between two passes.
        slot = self.slots.get(
            key, lambda: self._hold(given), lambda slot: materials.held[slot]._values == given._values
        )
        draws = draws.copy()
        draws[:, PIPELINE], draws[:, TEXTURES] = materials.table.columns.state[slot].item()[:2]
        return Due(how, draws, slot, group)

    def draw(self, passes: list[Due], shot: Shot, flags: Flags, target: Target) -> None:
        gl, era = self._gl, -1
        if any(_could_show_through(each.how) for each in passes):
            gl.bind(self._device.copy_of_depth(target), DEPTHS_UNIT)
        with gl.borrowed_stencil():
            for each in passes:
                if each.how.mask is not None and each.group // _STENCIL_VALUES != era:
                    era = each.group // _STENCIL_VALUES
                    gl.glClearBufferiv(raw.STENCIL, 0, byref(c_int(0)))
                try:
                    self._draw(each, shot, flags - {"DETAILED", "SOME_UNSHOWN"})
                finally:
                    self._set_state(_PLAIN, 0)

    def _draw(self, due: Due, shot: Shot, flags: Flags) -> None:
        how, (width, height) = due.how, shot.size
        # Copies a pixel apart on a ring leave no gap, even around a line.
        copies = 1 + max(4, math.ceil(2 * math.pi * how.spread)) if how.spread else 1
        spread = (2 * how.spread / width, 2 * how.spread / height, copies, how.bias)
        values = struct.pack("12f", *(how.color or (0.0,) * 4), *spread, due.material, 0, 0, 0)
        own = {
            "PAINTED": how.color is not None,
            "OTHER_MATERIAL": how.material is not None,
            "ADDED": how.blend == "add",
            "ONLY_WHERE_SEEN": _could_show_through(how),
        }
        flags |= {"PASS", *(name for name, holds in own.items() if holds)}
        self._set_state(how, 1 + due.group % _STENCIL_VALUES)
        state = PassState(copies, how.writes_depth, None if how.faces == "own" else how.faces != "both")
        self._painter.draw(due.draws, flags, shot.look.time, state, values)

    def _set_state(self, how: Pass, mark: int) -> None:
        gl = self._gl
        gl.glColorMaski(0, *[int(how.writes_color)] * 4)
        gl.glDepthFunc(raw.LEQUAL if how.tests_depth else raw.ALWAYS)
        gl.glCullFace(raw.FRONT if how.faces == "back" else raw.BACK)
        gl.glPolygonMode(raw.FRONT_AND_BACK, raw.LINE if how.lines else raw.FILL)
        gl.switch(raw.STENCIL_TEST, how.mask is not None)
        if how.mask is not None:
            test, change = _MASKS[how.mask]
            gl.glStencilFunc(test, mark, 0xFF)
            gl.glStencilOp(raw.KEEP, raw.KEEP, change)

    def _hold(self, material: Material) -> int:
        slot = self._materials.register(material.copy())
        self._materials.holders[slot].add(0)
        return slot

    def _release(self, slot: int) -> None:
        del self._materials.holders[slot]
        self._materials.release_if_unused(slot)
