"""The meshes, bounds and materials that rows share: a slot for each while it is in use."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from esper3d.components import Bounds, Material, Mesh, Queue, Texture
from esper3d.components.checks import Array
from esper3d.engine.kernels.layout import ARRAYS, STATE, Materials, Shapes
from esper3d.engine.table import Slots, Table

Key = TypeVar("Key", bound=Hashable)
# Base colour, emissive, metallic and roughness.
TextureSet = tuple[Texture | None, Texture | None, Texture | None]
_FIRST_CAPACITY = 64


class Pipeline(NamedTuple):
    """What decides a material's program and fixed GL state."""

    queue: Queue
    unlit: bool
    double_sided: bool
    masked: bool
    cube_map: bool
    maps: tuple[bool, ...]  # which of a `TextureSet` are there


class Observer(Protocol):
    """A back end that keeps its own copies of resources."""

    def forget(self, resource: Mesh | Texture) -> None: ...

    def shape_changed(self, slot: int) -> None: ...

    def material_changed(self, slot: int) -> None: ...


class Interned(Generic[Key]):
    """A small number for each distinct key that is held."""

    def __init__(self) -> None:
        self.slots = Slots(first=0)
        self.keys: dict[int, Key] = {}
        self.version = 0  # counts numbers that were given a meaning
        self._numbers: dict[Key, int] = {}
        self._holders = Counter[int]()

    def hold(self, key: Key) -> int:
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = self.slots.take()
            self.keys[number] = key
            self.version += 1
        self._holders[number] += 1
        return number

    def release(self, number: int) -> Key:
        key = self.keys[number]
        self._holders[number] -= 1
        if not self._holders[number]:
            del self._holders[number], self._numbers[key], self.keys[number]
            self.slots.free.append(number)
        return key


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
            self.table.columns.arrays[slot] = (positions.ctypes.data, indices.ctypes.data, len(positions), triangles)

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


class MaterialRegistry:
    def __init__(self, observers: list[Observer]) -> None:
        self.table = Table(Materials, _FIRST_CAPACITY, state=(STATE, 1), factors=(("f4", 12), 1), first_user=("u4", 1))
        self.slots = Slots()
        self.held = {0: Material(color=(0.7, 0.7, 0.7))}
        self.material_slots = {id(None): 0}
        self.pipelines = Interned[Pipeline]()
        self.texture_sets = Interned[TextureSet]()
        self.changed: set[Material] = set()
        self._texture_users = Counter[Texture]()
        self.holders = defaultdict[int, set[int]](set)  # the LODs that have a slot as a level
        self._observers = observers
        self._describe(0)

    def register(self, material: Material) -> int:
        slot = self.material_slots.get(id(material))
        if slot is None:
            slot = self.material_slots[id(material)] = self.slots.take()
            self.table.reserve(slot + 1)
            self.held[slot] = material
            material._subscribe(self.changed)
            self._describe(slot)
        return slot

    def refresh(self, slot: int) -> tuple[bool, bool]:
        """Read a material again. Returns whether it changed how rows are queued, and what they inherit or hide."""
        before = self.table.columns.state[slot].item()
        after = self._describe(slot)
        self._let_go(before)
        background = Queue.BACKGROUND.value
        return before != after, (before[2] == background, before[3:]) != (after[2] == background, after[3:])

    def release_if_unused(self, slot: int) -> None:
        if slot in self.held and not self.table.columns.first_user[slot] and not self.holders.get(slot):
            material = self.held.pop(slot)
            self.slots.free.append(slot)
            del self.material_slots[id(material)]
            material._unsubscribe(self.changed)
            self._let_go(self.table.columns.state[slot].item())

    def _describe(self, slot: int) -> tuple[int, ...]:
        material = self.held[slot]
        values, queue = material._values, material._drawn_in()
        base, unlit, cutoff = values["texture"], values["unlit"], values["alpha_cutoff"]
        textures: TextureSet = (base, None, None)
        if not unlit:
            textures = (base, values["emissive_texture"], values["metallic_roughness_texture"])
        maps = tuple([texture is not None for texture in textures])
        pipeline = Pipeline(queue, unlit, values["double_sided"], cutoff is not None, maps[0] and base.is_cube, maps)
        for texture in filter(None, textures):
            self._texture_users[texture] += 1
        solid_sides = 1 + pipeline.double_sided if queue is Queue.OPAQUE and not pipeline.masked else 0
        numbers = self.pipelines.hold(pipeline), self.texture_sets.hold(textures)
        state = (*numbers, queue.value, values["override"], solid_sides)
        columns = self.table.columns
        columns.state[slot] = state
        factors = (*values["color"], *values["emissive"], cutoff or 0, values["metallic"], values["roughness"], 0, 0)
        columns.factors[slot] = np.array(factors)
        for observer in self._observers:
            observer.material_changed(slot)
        return state

    def _let_go(self, state: tuple[int, ...]) -> None:
        self.pipelines.release(state[0])
        for texture in filter(None, self.texture_sets.release(state[1])):
            self._texture_users[texture] -= 1
            if not self._texture_users[texture]:
                del self._texture_users[texture]
                for observer in self._observers:
                    observer.forget(texture)
