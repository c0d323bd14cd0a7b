"""One depth texture for all shadow maps. A map keeps its tile, and so its picture, for as long as it is used."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from esper3d.engine.gl.device import Device
from esper3d.engine.gl.framebuffers import Framebuffer
from esper3d.engine.recent import TURNS_KEPT

_LARGEST_SIDE, _CELL = 8192, 32


class Tile:
    def __init__(self, x: int, y: int, side: int) -> None:
        self.x, self.y, self.side = x, y, side
        self.last_used = 0
        # What it shows: by versions, which are quick to compare; and by what was drawn.
        self.versions: Any = None
        self.content: list[Any] = []


class ShadowAtlas:
    def __init__(self, device: Device) -> None:
        self.side, self.turn = 0, 0
        self.framebuffer: Any = None
        self._device = device
        self._tiles: dict[Hashable, Tile] = {}

    def discard(self) -> None:
        if self.framebuffer is not None:
            self._device.garbage += (self.framebuffer, self.framebuffer.depth)
        self.side, self.framebuffer, self._tiles = 0, None, {}

    def end_turn(self) -> None:
        self.turn += 1
        if self.side:
            self._tiles = {key: each for key, each in self._tiles.items() if each.last_used >= self.turn - TURNS_KEPT}
            if not self._tiles:
                self.discard()

    def tiles(self, sides: dict[Hashable, int]) -> dict[Hashable, Tile]:
        """For one view. Sides are powers of two, and are all halved until they fit."""
        largest = min(_LARGEST_SIDE, self._device.largest_target_side)
        while sum(side * side for side in sides.values()) > largest * largest:
            sides = {key: max(side // 2, _CELL) for key, side in sides.items()}
        self._tiles = {key: each for key, each in self._tiles.items() if sides.get(key, each.side) == each.side}
        if not self._place(sides):
            # Other views' maps stay if they were used just now, and the atlas can grow to hold them too.
            others = [each for key, each in self._tiles.items() if key not in sides and each.last_used >= self.turn - 1]
            area = sum(side * side for side in (*sides.values(), *(each.side for each in others)))
            side = min(1 << ((area - 1).bit_length() + 1) // 2, largest)
            self._tiles = {key: each for key, each in self._tiles.items() if key in sides or each in others}
            if side > self.side:
                self._allocate(side)
            if not self._place(sides):
                self._tiles = {}  # placed from the largest down, they always fit
                self._place(sides)
        for key in sides:
            self._tiles[key].last_used = self.turn
        return {key: self._tiles[key] for key in sides}

    def _place(self, sides: dict[Hashable, int]) -> bool:
        missing = sorted((key for key in sides if key not in self._tiles), key=lambda key: -sides[key])
        if not missing:
            return True
        taken = np.zeros((self.side // _CELL,) * 2, bool)
        for tile in self._tiles.values():
            _square(taken, tile)[...] = True
        for key in missing:
            cells, count = sides[key] // _CELL, self.side // sides[key]
            if not count or not len(free := np.argwhere(~taken.reshape(count, cells, count, cells).any(axis=(1, 3)))):
                return False
            # In Z order, so that small tiles leave large squares whole.
            row, column = min(free.tolist(), key=lambda at: int(f"{at[0]:b}", 4) * 2 + int(f"{at[1]:b}", 4))
            self._tiles[key] = Tile(column * sides[key], row * sides[key], sides[key])
            _square(taken, self._tiles[key])[...] = True
        return True

    def _allocate(self, side: int) -> None:
        self.discard()
        depth = self._device.ctx.depth_texture((side, side))
        try:
            self.side, self.framebuffer = side, Framebuffer(self._device.gl, None, depth)
        except MemoryError:
            self._device.garbage.append(depth)
            raise


def _square(cells: Any, tile: Tile) -> Any:
    return cells[tile.y // _CELL : (tile.y + tile.side) // _CELL, tile.x // _CELL : (tile.x + tile.side) // _CELL]
