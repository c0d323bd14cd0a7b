"""A loaded file, and its entities."""

import difflib
from collections.abc import Callable, Mapping
from typing import NamedTuple

import esper

from esper3d.assets.model_data import ModelData
from esper3d.assets.posing import rest_box
from esper3d.assets.spawning import Spawned, Spawner
from esper3d.assets.splitting import split_parts
from esper3d.components import LOD, Material, Mesh, Texture
from esper3d.components.checks import Array, read_only


class Counts(NamedTuple):
    nodes: int
    cameras: int
    lights: int
    joints: int
    triangles: int  # as drawn: a mesh counts once for each node that shows it


class Model:
    """What `load` returns. It belongs to no esper world, and may be spawned any number of times."""

    __slots__ = ("_data", "_lods", "_make_lod", "_name", "_parts", "_spawner")

    def __init__(
        self,
        name: str,
        data: ModelData,
        make_lod: Callable[[Mesh], LOD] | None = None,
        made: Mapping[Mesh, LOD] | None = None,
    ) -> None:
        self._name = name
        self._data = data
        self._parts = [node.part for node in data.nodes if node.part is not None]
        self._make_lod = make_lod
        self._lods: dict[Mesh, LOD] = {}
        if make_lod is not None:
            made = made or {}
            rigid = [mesh for mesh in self.meshes if mesh.mode == "triangles" and not mesh._deforms]
            self._lods = {mesh: made.get(mesh) or make_lod(mesh) for mesh in rigid}
        self._spawner = Spawner(data, self._lods)

    def spawn(self, *components: object) -> int:
        """Create the model's entities under a fresh root that has `components`, and return the root.

        The root gets a `Transform` if none is given, and an `Animator` if the model has animations.
        All spawns share the model's meshes, materials and clips.
        """
        return self._spawner.spawn(components)

    def find(self, root: int, name: str) -> int:
        """The entity that a node of this name has in the spawn at `root`. Of nodes with one name, the first."""
        if name not in self._spawner.named:
            near = difflib.get_close_matches(str(name), self.names, 5, 0.3)
            hint = f"; the nearest are {', '.join(map(repr, near))}" if near else ""
            raise ValueError(f"{self._name} has no node named {name!r}{hint}")
        spawned = esper.try_component(root, Spawned) if esper.entity_exists(root) else None
        if spawned is None or name not in spawned.nodes:
            raise ValueError(f"entity {root} is not the root of a spawn of {self._name}")
        entity = spawned.entities[spawned.nodes[name]]
        if not esper.entity_exists(entity):
            raise ValueError(f"the entity named {name!r} under entity {root} has been deleted")
        return entity

    def split(self, size: float) -> "Model":
        """A model that looks the same, with each big mesh cut by `split_mesh` so that its chunks are culled apart.

        `size` is in the root's space. Materials, and meshes that fit in one cube, are shared with this model.
        If this model has levels of detail, each chunk gets its own.
        """
        return Model(self._name, split_parts(self._data, size), self._make_lod, self._lods)

    @property
    def meshes(self) -> tuple[Mesh, ...]:
        """Each mesh once, in the order of first use. A change to one shows in every spawn."""
        return tuple(dict.fromkeys(part.mesh for part in self._parts))

    @property
    def materials(self) -> tuple[Material, ...]:
        """Each material once, in the order of first use. A change to one shows in every spawn."""
        return tuple(dict.fromkeys(part.material for part in self._parts))

    @property
    def textures(self) -> tuple[Texture, ...]:
        """Each texture of the materials once."""
        return tuple(dict.fromkeys(texture for material in self.materials for texture in material._textures()))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the nodes, each once: what `find` takes."""
        return tuple(self._spawner.named)

    @property
    def animations(self) -> tuple[str, ...]:
        """The names of the clips: what a spawn's `Animator` plays."""
        return tuple(clip.name for clip in self._data.clips)

    @property
    def scenes(self) -> tuple[str, ...]:
        """The names of all scenes in the file: what `load` takes as `scene`."""
        return self._data.scenes

    @property
    def bounds(self) -> tuple[Array, Array]:
        """`(lo, hi)`: the tightest box around all vertices at rest in the root's space, or zeros if there are none."""
        lo, hi = rest_box(self._data)
        return read_only(lo), read_only(hi)

    def _resources(self) -> tuple[Mesh | Texture, ...]:
        """Each mesh, of every level, and each texture, once."""
        levels = (level.mesh for lod in self._lods.values() for level in lod.levels)
        return (*dict.fromkeys((*self.meshes, *levels)), *self.textures)

    def _counts(self) -> Counts:
        return Counts(
            nodes=self._data.nodes_in_file,
            cameras=sum(node.camera is not None for node in self._data.nodes),
            lights=sum(node.light is not None for node in self._data.nodes),
            joints=len({joint for skin in self._data.skins for joint in skin.joints}),
            triangles=sum(
                node.copies * len(node.part.mesh.indices)
                for node in self._data.nodes
                if node.part is not None and node.part.mesh.mode == "triangles"
            ),
        )

    def __repr__(self) -> str:
        nodes, *_, triangles = self._counts()
        sizes = f"meshes={len(self.meshes)} materials={len(self.materials)} textures={len(self.textures)}"
        return f"<Model {self._name!r} nodes={nodes} triangles={triangles} {sizes}>"
