"""Drawing an `Overlay` into the bound target."""

from typing import Any

import moderngl
import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import PICTURE_UNIT, Device
from esper3d.engine.gl.instances import projections
from esper3d.engine.overlay import Label, Overlay


class Overlays:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._letters: dict[int, tuple[Array, Any]] = {}  # by the id of the array, which this keeps

    def discard(self) -> None:
        self._device.garbage += [texture for _, texture in self._letters.values()]
        self._letters = {}

    def draw(self, overlay: Overlay, frame: Frame | None, height: int) -> None:
        gl = self._device.gl
        gl.blend(True)
        gl.glBlendFuncSeparate(*(raw.ONE, raw.ONE_MINUS_SRC_ALPHA) * 2)
        gl.glDepthMask(0)
        gl.switch(raw.CLIP_DISTANCE0, False)
        if overlay.lines is not None and frame is not None:
            self._draw_lines(overlay.lines, frame)
        if overlay.labels:
            shown = {id(label.cover) for label in overlay.labels}
            self._device.garbage += [self._letters.pop(key)[1] for key in self._letters.keys() - shown]
        for label in overlay.labels:
            self._draw_label(label, height)

    def _draw_lines(self, lines: Array, frame: Frame) -> None:
        device, program, matrix = self._device, self._device.program("line"), projections(frame.lens)[0][0].copy()
        matrix[:3] = frame.pose[:3].T @ matrix[:3]
        program["clip_from_scene"].write(matrix.astype(np.float32))
        vertices = device.ctx.buffer((lines - (*frame.pose[3], 0, 0, 0, 0)).astype(np.float32))
        array = device.ctx.vertex_array(program, [(vertices, "3f 4f", "position", "color")])
        device.garbage += (array, vertices)
        array.render(moderngl.LINES)

    def _draw_label(self, label: Label, height: int) -> None:
        device, (x, y), (rows, columns, _) = self._device, label.corner, label.cover.shape
        if not (-columns < x < device.largest_side and -rows < y < height):
            return
        if max(rows, columns) > device.largest_target_side:  # only the part in the picture can be a texture
            left, top, side = max(-x, 0), max(-y, 0), device.largest_target_side
            part = np.ascontiguousarray(label.cover[top : top + side, left : left + side])
            x, y, (rows, columns, _) = x + left, y + top, part.shape
            device.garbage.append(letters := device.ctx.texture((columns, rows), 2, part))
        elif id(label.cover) in self._letters:
            letters = self._letters[id(label.cover)][1]
        else:
            letters = device.ctx.texture((columns, rows), 2, label.cover)
            self._letters[id(label.cover)] = (label.cover, letters)
        letters.use(PICTURE_UNIT)
        device.gl.glViewport(x, height - y - rows, columns, rows)
        device.cover("label", cover=PICTURE_UNIT, color=label.color, outline=label.outline)
