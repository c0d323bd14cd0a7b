"""Arrays that shaders index. OpenGL 3.3 has no storage buffers, so they lie in textures."""

from typing import Any

import moderngl

from esper3d.components.checks import Array
from esper3d.engine.gl.device import Device
from esper3d.engine.shading.assembly import RECORDS_A_ROW

_NEARBY = 64  # a call costs about as much as sending this many unchanged records along


class RecordTexture:
    """Rows of a float32 array in a texture, RECORDS_A_ROW to each row of texels."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.texture: Any = None

    def has_room(self, records: int) -> bool:
        return self.texture is not None and self.texture.height * RECORDS_A_ROW >= records

    def write(self, records: Array, start: int, stop: int) -> None:
        """Upload `records[start:stop]`. Where there is no room up to `stop`, the other records are lost."""
        texels = records.shape[1] // 4
        if not self.has_room(stop):
            self.discard()
            height = min(1 << (stop // RECORDS_A_ROW).bit_length(), self._device.largest_side)
            self.texture = self._device.ctx.texture((RECORDS_A_ROW * texels, height), 4, dtype="f4")
            self.texture.filter = (moderngl.NEAREST, moderngl.NEAREST)
        while start < stop:
            row, column = divmod(start, RECORDS_A_ROW)
            width = min(stop - start, RECORDS_A_ROW - column)
            height = (stop - start) // width if width == RECORDS_A_ROW else 1
            self.texture.write(records[start : start + width * height], (column * texels, row, width * texels, height))
            start += width * height

    def write_all(self, records: Array) -> None:
        self.write(records, 0, len(records))

    def write_runs(self, records: Array, end: int, runs: list[range]) -> None:
        """Upload those that changed; or all up to `end`, if there is no room for that many."""
        if not self.has_room(end):
            self.write(records, 0, end)
            return
        start = stop = 0
        for run in sorted(runs, key=lambda run: run.start):
            if start == stop or run.start - stop >= _NEARBY:
                self.write(records, start, stop)
                start = run.start
            stop = run.stop
        self.write(records, start, stop)

    def discard(self) -> None:
        if self.texture is not None:
            self._device.garbage.append(self.texture)
            self.texture = None
