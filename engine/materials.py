"""The materials that rows share: a slot for each while it is in use, and numbers for how they are drawn."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from esper3d.components import Material, Queue, Texture
from esper3d.components.checks import Array
from esper3d.engine.kernels.layout import STATE, Materials
from esper3d.engine.resources import Observer
from esper3d.engine.shading import built_in
from esper3d.engine.shading.built_in import Recipe
from esper3d.engine.shading.woven import Code, Maps
from esper3d.engine.table import Slots, Table

Key = TypeVar("Key", bound=Hashable)
_FIRST_CAPACITY = 64


class Pipeline(NamedTuple):
    """What decides a material's program and fixed GL state."""

    queue: Queue
    double_sided: bool
    masked: bool
    code: Code
    recipe: Recipe | None  # where an impostor can stand in: for a built-in tree with no transformed UVs

    @property
    def is_solid(self) -> bool:
        return self.queue is Queue.OPAQUE and not self.masked and not self.code.makes_holes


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


class UniformValues:
    """A run of vec4 for each material whose tree has uniforms. They are data, so they never part a draw."""

    def __init__(self) -> None:
        self.texels, self.end = np.zeros((0, 4), np.float32), 0
        self.runs: dict[int, range] = {}  # by the material's slot
        self._free = defaultdict[int, list[range]](list)  # by length

    def put(self, slot: int, values: Array | None) -> int:
        """Returns where they start."""
        if slot in self.runs:
            self._free[len(self.runs[slot])].append(self.runs.pop(slot))
        if values is None:
            return 0
        free = self._free[len(values)]
        run = self.runs[slot] = free.pop() if free else range(self.end, self.end + len(values))
        self.end = max(self.end, run.stop)
        if self.end > len(self.texels):
            self.texels = np.concatenate([self.texels, np.zeros((self.end, 4), np.float32)])
        self.texels[run.start : run.stop] = values
        return run.start


class MaterialRegistry:
    def __init__(self, observers: list[Observer]) -> None:
        self.table = Table(Materials, _FIRST_CAPACITY, state=(STATE, 1), factors=(("f4", 12), 1), first_user=("u4", 1))
        self.slots = Slots()
        self.held = {0: Material(color=(0.7, 0.7, 0.7))}
        self.material_slots = {id(None): 0}
        self.pipelines = Interned[Pipeline]()
        self.texture_sets = Interned[Maps]()
        self.uniforms = UniformValues()
        self.changed: set[Material] = set()
        self._texture_users = Counter[Texture]()
        self.holders = defaultdict[int, set[int]](set)  # the LODs that have a slot as a level; 0 for a pass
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
            self.uniforms.put(slot, None)
            self._let_go(self.table.columns.state[slot].item())

    def _describe(self, slot: int) -> tuple[int, ...]:
        material = self.held[slot]
        values, queue = material._values, material._drawn_in()
        shader: Any = values["shader"]
        recipe = None if shader is not None else Recipe.of(material)
        woven = shader._woven if recipe is None else built_in.woven(recipe)
        defaults = shader._defaults if recipe is None else woven.defaults
        if recipe is not None and recipe.placed:
            defaults, recipe = defaults | woven.fitting(recipe.uniforms(material)), None
        textures, uniforms = woven.pack(material, defaults)
        cutoff = values["alpha_cutoff"]
        pipeline = Pipeline(queue, values["double_sided"], cutoff is not None, woven.code, recipe)
        for texture, _ in textures:
            self._texture_users[texture] += 1
        solid_sides = 1 + pipeline.double_sided if pipeline.is_solid else 0
        numbers = self.pipelines.hold(pipeline), self.texture_sets.hold(textures)
        state = (*numbers, queue.value, values["override"], solid_sides)
        columns = self.table.columns
        columns.state[slot] = state
        rest = (values["metallic"], values["roughness"], self.uniforms.put(slot, uniforms), 0)
        glow = (item * values["emissive_strength"] for item in values["emissive"])
        factors = (*values["color"], *glow, cutoff or 0, *rest)
        columns.factors[slot] = np.array(factors)
        for observer in self._observers:
            observer.material_changed(slot)
        return state

    def _let_go(self, state: tuple[int, ...]) -> None:
        self.pipelines.release(state[0])
        for texture, _ in self.texture_sets.release(state[1]):
            self._texture_users[texture] -= 1
            if not self._texture_users[texture]:
                del self._texture_users[texture]
                for observer in self._observers:
                    observer.forget(texture)
