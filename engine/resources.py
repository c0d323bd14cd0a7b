"""The meshes and bounds that rows share: a slot for each while it is in use."""

from collections import Counter, defaultdict
from typing import Protocol

from esper3d.components import Bounds, Mesh, Texture
from esper3d.components.checks import Array
from esper3d.engine.kernels.layout import ARRAYS, Shapes
from esper3d.engine.table import Slots, Table

_FIRST_CAPACITY = 64


class Observer(Protocol):
    """A back end that keeps its own copies of resources."""

    def forget(self, resource: Mesh | Texture) -> None: ...

    def shape_changed(self, slot: int) -> None: ...

    def material_changed(self, slot: int) -> None: ...


class ShapeRegistry:
    def __init__(self, observers: list[Observer]) -> None:
        self.table = Table(Shapes, _FIRST_CAPACITY, volume=(("f8", 8), 1), arrays=(ARRAYS, 1), first_user=("u4", 1))
        self.slots = Slots()
        self.held: dict[int, Mesh | Bounds] = {}
        # By `id`, so that looking up an absent component, or any object at all, is one step.
        self.mesh_slots = {id(None): 0}
        self._bounds_slots: dict[int, int] = {}
        self.changed: set[Mesh] = set()
        self.arrays: dict[int, tuple[Array, Array]] = {}  # what the addresses in the table point into
        self.digests = {0: 0}  # of those arrays, as far as they were asked for
        self.holders = defaultdict[int, set[int]](set)  # the LODs that have a slot as a level
        self.pins = Counter[int]()
        self._observers = observers

    def take_slot(self) -> int:
        slot = self.slots.take()
        self.table.reserve(slot + 1)
        return slot

    def register(self, shape: Mesh | Bounds) -> int:
        known = self.mesh_slots if isinstance(shape, Mesh) else self._bounds_slots
        slot = known.get(id(shape))
        if slot is None:
            slot = known[id(shape)] = self.take_slot()
            self.held[slot] = shape
            if isinstance(shape, Mesh):
                shape._subscribe(self.changed)
            self.refresh(slot)
        return slot

    def refresh(self, slot: int) -> None:
        shape = self.held[slot]
        triangles = len(shape.indices) if isinstance(shape, Mesh) and shape.mode == "triangles" else 0
        self.describe(slot, shape.bounds if isinstance(shape, Mesh) else shape, triangles)
        if isinstance(shape, Mesh) and triangles:
            positions, indices = self.arrays[slot] = shape.positions, shape.indices
            self.table.columns.arrays[slot] = (positions.ctypes.data, indices.ctypes.data, len(positions), triangles, 0)

    def describe(self, slot: int, bounds: Bounds, triangles: int) -> None:
        self.table.columns.volume[slot] = (*bounds._center, *bounds._half_size, bounds.radius is not None, triangles)
        self.table.columns.arrays[slot] = 0
        self.digests.pop(slot, None)
        for observer in self._observers:
            observer.shape_changed(slot)

    def release_if_unused(self, slot: int) -> None:
        if slot in self.held and not (self.table.columns.first_user[slot] or self.holders.get(slot) or self.pins[slot]):
            shape = self.held.pop(slot)
            self.slots.free.append(slot)
            self.arrays.pop(slot, None)
            if isinstance(shape, Bounds):
                del self._bounds_slots[id(shape)]
                return
            del self.mesh_slots[id(shape)]
            shape._unsubscribe(self.changed)
            for observer in self._observers:
                observer.forget(shape)
