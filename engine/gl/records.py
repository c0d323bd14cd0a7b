"""Arrays that shaders index. OpenGL 3.3 has no storage buffers, so they lie in textures."""

from typing import Any

import moderngl

from esper3d.components.checks import Array
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.rings import Ring

_NEARBY = 64  # a call costs about as much as sending this many unchanged records along


class RecordTexture:
    """Rows of a float32 array in a texture, `Device.records_a_row` to each row of texels."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.texture: Any = None
        self.stale: list[range] = []  # records that have changed since they were sent here

    def has_room(self, records: int) -> bool:
        return self.texture is not None and self.texture.height * self._device.records_a_row >= records

    def write(self, records: Array, start: int, stop: int) -> None:
        """Upload `records[start:stop]`. Where there is no room up to `stop`, the other records are lost."""
        texels, row_length = records.shape[1] // 4, self._device.records_a_row
        if not self.has_room(stop):
            self._allocate(stop, texels)
        while start < stop:
            row, column = divmod(start, row_length)
            width = min(stop - start, row_length - column)
            height = (stop - start) // width if width == row_length else 1
            self.texture.write(records[start : start + width * height], (column * texels, row, width * texels, height))
            start += width * height

    def refresh(self, records: Array, end: int) -> None:
        """Upload those that are stale; or all up to `end`, if there is no room for that many."""
        start, stop = 0, 0
        for run in sorted(self.stale, key=lambda run: run.start) if self.has_room(end) else [range(end)]:
            if start == stop or run.start - stop >= _NEARBY:
                if start < stop:
                    self.write(records, start, stop)
                start = run.start
            stop = max(stop, run.stop)
        self.write(records, start, stop)
        self.stale = []

    def discard(self) -> None:
        if self.texture is not None:
            self._device.garbage.append(self.texture)
            self.texture = None

    def _allocate(self, records: int, texels: int) -> None:
        device, row_length = self._device, self._device.records_a_row
        if records > (most := device.largest_side * row_length):
            raise ValueError(f"{records:,} instances, materials or morphed vertices exceed this OpenGL's {most:,}")
        self.discard()
        height = min(1 << (records // row_length).bit_length(), device.largest_side)
        self.texture = device.ctx.texture((row_length * texels, height), 4, dtype="f4")
        self.texture.filter = (moderngl.NEAREST, moderngl.NEAREST)


class Records(Ring[RecordTexture]):
    """Records that may change between the draws of one frame."""

    def __init__(self, device: Device) -> None:
        super().__init__(device.frames, lambda: RecordTexture(device), RecordTexture.discard)
        self._gl = device.gl

    def bind(self, unit: int) -> None:
        self._gl.bind(self.for_reading().texture, unit)

    def write_all(self, records: Array) -> None:
        self.for_writing().write(records, 0, len(records))

    def write_runs(self, records: Array, end: int, runs: list[range]) -> None:
        """Upload those that changed, of the records up to `end`."""
        if runs or not self.current.has_room(end):
            target = self.for_writing()
            for each in self:
                each.stale += runs
            target.refresh(records, end)
