"""The LODs that rows share. Each has a slot among the shapes, and holds on to its levels' meshes and materials."""

import math

import numpy as np

from esper3d.components import LOD, Bounds, Material
from esper3d.components.checks import Array
from esper3d.components.detail import impostor_error
from esper3d.engine.kernels.detail import HYSTERESIS
from esper3d.engine.kernels.layout import BY_DISTANCE, FADES, HALF_SIZE, IS_SPHERE, LEVEL, LEVELS, Details
from esper3d.engine.materials import MaterialRegistry
from esper3d.engine.resources import ShapeRegistry
from esper3d.engine.table import Table

_LENSES_KEPT = 16
_ROUNDING = 1e-5  # of float32, in which `detail.standing_level` works
_LARGEST = float(np.finfo(np.float32).max)


def _key(lod: LOD) -> tuple[object, ...]:
    return lod._levels, lod._materials, lod._fade, lod._impostor, lod._by_distance


def bounds_of(lod: LOD) -> Bounds:
    boxes = [level.mesh.bounds for level in lod._levels if len(level.mesh.positions)] or [lod._levels[0].mesh.bounds]
    return Bounds(np.min([box._lo for box in boxes], axis=0), np.max([box._hi for box in boxes], axis=0))


class LodRegistry:
    """Equal LODs share a slot, so that they are drawn together."""

    def __init__(self, shapes: ShapeRegistry, materials: MaterialRegistry) -> None:
        self.table = Table(Details, 64, limits=(("f4", LEVELS), 1), levels=((LEVEL, LEVELS), 1), styles=("u1", 1))
        self._holds: dict[tuple[float, bool], Array] = {}
        self.held: dict[int, LOD] = {}
        self.most_levels = 1
        self._slots: dict[tuple[object, ...], int] = {}
        self._shapes, self._materials = shapes, materials

    def register(self, lod: LOD) -> int:
        slot = self._slots.get(_key(lod))
        if slot is None:
            slot = self._slots[_key(lod)] = self._shapes.take_slot()
            self.table.reserve(slot + 1)
            self.held[slot], levels = lod, self.table.columns.levels[slot]
            for index, (level, material) in enumerate(zip(lod._levels, lod._materials, strict=True)):
                mesh, own = self._shapes.register(level.mesh), self._materials.register(material) if material else 0
                self._shapes.holders[mesh].add(slot)
                self._materials.holders[own].add(slot)
                levels[index] = mesh, own
            if isinstance(lod._impostor, Material):
                own = self._materials.register(lod._impostor)
                self._materials.holders[own].add(slot)
            levels[len(lod._levels) :] = slot, own  # the impostor is drawn as the LOD itself
            self.table.columns.styles[slot] = FADES * lod._fade | BY_DISTANCE * lod._by_distance
            self.refresh(slot)
        return slot

    def refresh(self, slot: int) -> None:
        lod, bounds = self.held[slot], bounds_of(self.held[slot])
        self._shapes.describe(slot, bounds, triangles=2)
        errors = [level.error for level in lod._levels[1:]]
        if lod._impostor and all(level.mesh.mode == "triangles" for level in lod._levels):
            errors.append(max([impostor_error(bounds), *errors]))
        limits = [min(error * error, _LARGEST) for error in errors]
        self.table.columns.limits[slot] = limits + [math.inf] * (LEVELS - len(limits))
        self.most_levels = max(self.most_levels, len(limits) + 1)
        self._holds.clear()

    @property
    def any_by_distance(self) -> bool:
        return any(lod._by_distance for lod in self.held.values())

    def holds(self, allowance: float, orthographic: bool) -> Array:
        """For `detail.Selection`. A range is empty where more than distance has a say."""
        if (allowance, orthographic) not in self._holds:
            if len(self._holds) >= _LENSES_KEPT:
                self._holds.clear()
            slots, (limits, levels, styles) = np.fromiter(self.held, np.int64, len(self.held)), self.table.columns
            # How much nearer than its centre a world box can be.
            reach = (
                0
                if orthographic
                else self._shapes.table.columns.volume[slots, HALF_SIZE:IS_SPHERE].sum(axis=1, keepdims=True)
            )
            holds = np.zeros((slots.max() + 1, LEVELS, 2), np.float32)
            with np.errstate(all="ignore"):
                starts = np.sqrt(limits[slots]) / np.float64(allowance)
                low = np.column_stack([np.full(len(slots), -1), ((starts + reach) ** 2)[:, :-1] * (1 + _ROUNDING)])
                high = (starts / HYSTERESIS) ** 2 * (1 - _ROUNDING)
                is_plain = (levels["material"][slots] == 0) & (levels["mesh"][slots] != slots[:, None])
                holds[slots] = np.stack([low, np.where(is_plain & (styles[slots, None] == 0), high, -1)], axis=2)[
                    :, ::-1
                ]
            self._holds[allowance, orthographic] = holds.ravel()
        return self._holds[allowance, orthographic]

    def release_if_unused(self, slot: int) -> None:
        if not self._shapes.table.columns.first_user[slot] and not self._shapes.pins[slot]:
            lod = self.held.pop(slot)
            del self._slots[_key(lod)]
            self._shapes.slots.free.append(slot)
            for mesh, material in self.table.columns.levels[slot, : len(lod._levels) + 1].tolist():
                for registry, held in ((self._shapes, mesh), (self._materials, material)):
                    registry.holders[held].discard(slot)
                    if held:
                        registry.release_if_unused(held)
