"""Reading a whole scene for a back end that writes a file."""

import os
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from esper3d.components import (
    Camera,
    ClipPlane,
    Handlers,
    Light,
    Material,
    Mesh,
    Mirror,
    Name,
    PartOf,
    Shadows,
    Shape,
    Style,
    Tessellation,
)
from esper3d.components.checks import Array, refusal
from esper3d.components.handlers import GLTF
from esper3d.components.layers import ALL_LAYERS
from esper3d.components.techniques.setups import plane_in_world
from esper3d.components.vectors import units
from esper3d.engine import lighting, paths
from esper3d.engine.errors import HandlerError
from esper3d.engine.files import scratch_folder
from esper3d.engine.handlers.lookup import Lookup, Scope
from esper3d.engine.kernels import frustum
from esper3d.engine.kernels.layout import BACKGROUND, HIDDEN, OVERRIDDEN, TURNS
from esper3d.engine.lens import Lens
from esper3d.engine.offline import formats, running
from esper3d.engine.offline.items import Items
from esper3d.engine.offline.stage import Coat, Lamp, MirrorPlace, Placed, Stage, Written
from esper3d.engine.offline.surroundings import distant_lamp
from esper3d.engine.techniques.shot import Look
from esper3d.engine.turning import Turning
from esper3d.systems.errors import SceneError
from esper3d.systems.shapes import is_component
from esper3d.systems.steps import Size, Steps

# Beyond this from the origin, the float32 that ray tracers use in places is coarser than a millimetre.
_FAR_AWAY = 4096


def export(steps: Steps, camera: int, path: Any, size: Size, look: Look) -> None:
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", "a file's name", path)
    formats.save(_written(steps, camera, formats.format_of(Path(path)), size, look), Path(path))


def render_with(steps: Steps, name: str, camera: int, size: Size, look: Look) -> Array:
    renderer = running.renderer_named(name)
    with scratch_folder() as folder:
        export(steps, camera, path := folder / f"scene{renderer.suffix}", size, look)
        return renderer.run(path, size, look.samples)


def _written(steps: Steps, camera: int, form: formats.Format, size: Size, look: Look) -> Written:
    with steps.lock:
        steps.unfold_all()
        reader = _Reader(steps, camera, form.service, size)
        stage = reader.stage(look)
        return form.write(stage, Items(stage, form.service, reader.lookup))


class _Inherited(NamedTuple):
    coat: Coat  # but for its material
    tables: tuple[Handlers, ...]
    material: Material | None = None  # that a handler of this back end gave for a style
    planes: tuple[Array, ...] = ()
    mirror: MirrorPlace | None = None


class _Reader:
    def __init__(self, steps: Steps, camera: int, service: str, size: Size) -> None:
        self._steps, self._graph, self._mirror, self._size = steps, steps.graph, steps.mirror, size
        # Once it is started it follows every edit, which a scene with no shapes is spared.
        has_shapes = steps.mirror.rare[Shape] or steps.mirror.rare[Style]
        self._applied = steps.shapes.applied if has_shapes else {Shape: {}, Style: {}}
        memory = steps.shapes.memory if has_shapes else WeakValueDictionary()
        self.lookup = Lookup(service, memory, is_component)

        self._camera, row = steps.mirror.rare[Camera][camera], steps.mirror.row_of[camera]
        self._lens, self._pose = Lens.of(self._camera, size), np.empty((4, 3))
        world = steps.graph.table.columns.world
        frustum.aim(world, row, tuple(self._lens), self._pose, steps.planes)  # type: ignore[arg-type]
        is_far = service != GLTF and np.abs(self._pose[3]).max() > _FAR_AWAY
        self._origin = self._pose[3].round() if is_far else np.zeros(3)
        self._known = {0: _Inherited(Coat(steps.graph.materials.held[0]), (Handlers.default,))}
        for technique in steps.mirror.techniques.held.get(camera, ()):
            self._known[0] = self._with(self._known[0], technique, row)

    def stage(self, look: Look) -> Stage:
        graph, columns = self._graph, self._graph.table.columns
        rows = np.flatnonzero(columns.entity[: graph.slots.end])
        layers = ALL_LAYERS if self._camera._values["layers"] is None else self._camera._values["layers"]._mask
        shows = columns.nodes["mesh"][rows] != 0
        shows |= np.isin(columns.entity[rows], list(self._applied[Shape]))
        shows &= (columns.nodes["flags"][rows] & HIDDEN == 0) & (paths.layers_of(graph, rows) & layers != 0)
        rows = rows[shows][np.argsort(columns.entity[rows[shows]], kind="stable")].astype(np.uint32)
        flags, placed, sky = columns.nodes["flags"][rows], list[Placed](), list[Placed]()
        lamps = self._lamps()
        with Turning(graph, rows[flags & TURNS != 0], self._pose, self._lens.orthographic):
            worlds = graph.worlds(rows)
        for row, flag, world in zip(rows.tolist(), flags.tolist(), worlds, strict=True):
            if each := self._placed(row, flag, world):
                (sky if flag & BACKGROUND else placed).append(each)
        pose = np.vstack([self._pose[:3], self._pose[3] - self._origin])
        has_default_lights = not self._mirror.rare[Light]
        return Stage(self._size, pose, self._lens, self._origin, placed, sky, lamps, has_default_lights, *look[:2])

    def _placed(self, row: int, flags: int, world: Array) -> Placed | None:
        graph, columns = self._graph, self._graph.table.columns
        entity = columns.entity.item(row)
        held, is_sky = self._mirror.world.entities[entity], bool(flags & BACKGROUND)
        owner = held[PartOf].entity if PartOf in held else 0
        if owner and self._is_its_shape(graph.parent_of(row), owner) and not is_sky:
            return None
        if not np.isfinite(world).all():
            raise SceneError(f"entity {entity} cannot be exported: its world matrix is not finite", [entity])
        if not is_sky:
            world[:3, 3] -= self._origin
        inherited, material = self._inherited(row), graph.materials.held[columns.nodes["material"].item(row)]
        shape, tessellation, is_overridden = paths.posed_mesh(graph, row), Tessellation(), bool(flags & OVERRIDDEN)
        meshes = [] if shape is None else [shape]
        if self._is_its_shape(row, entity):
            applied = self._applied[Shape][entity]
            shape, tessellation = applied.source.value, applied.scope.tessellation  # type: ignore[union-attr]
            meshes += [part[Mesh] for part in applied.outcome.parts]
        elif shape is None:
            return None
        if not is_overridden:
            lod = graph.lods.held.get(columns.nodes["mesh"].item(row))
            material = (lod and lod._materials[0]) or inherited.material or material
        corners = [corner for mesh in meshes for corner in (mesh.bounds._lo, mesh.bounds._hi)] or [(0, 0, 0)] * 2
        box = np.array(corners) if len(corners) == 2 else np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
        coat, scope = inherited.coat._replace(material=material), Scope(inherited.tables, tessellation)
        name = self._name(owner or entity)
        return Placed(name, shape, world, box, coat, scope, is_overridden, inherited.planes, inherited.mirror)

    def _is_its_shape(self, row: int, entity: int) -> bool:
        """Whether a row shows what its entity's `Shape` gave, unchanged."""
        applied, node = self._applied[Shape].get(entity), self._graph.table.columns.nodes[row]
        if applied is None or node["flags"] & BACKGROUND or self._graph.table.columns.entity[row] != entity:
            return False
        return paths.posed_mesh(self._graph, row) is applied.outcome.components.get(Mesh)

    def _name(self, entity: int) -> str:
        name = self._mirror.world.entities[entity].get(Name)
        return name.value if isinstance(name, Name) else f"entity {entity}"

    def _inherited(self, row: int) -> _Inherited:
        waiting = []
        while row not in self._known:
            waiting.append(row)
            row = self._graph.parent_of(row)
        inherited = self._known[row]
        for row in reversed(waiting):
            entity = self._graph.table.columns.entity.item(row)
            held = self._mirror.world.entities[entity]
            for component in held.values():
                inherited = self._with(inherited, component, row)
            if entity in self._applied[Style]:
                inherited = self._styled(inherited, entity)
            self._known[row] = inherited
        return inherited

    def _with(self, inherited: _Inherited, component: object, row: int) -> _Inherited:
        if isinstance(component, Material):
            return inherited._replace(material=None) if inherited.material else inherited
        if isinstance(component, Handlers):
            return inherited._replace(tables=(component, *inherited.tables))
        if isinstance(component, Shadows):
            return inherited._replace(coat=inherited.coat._replace(casts_shadows=component.cast))
        if isinstance(component, ClipPlane | Mirror):
            world = self._graph.world(row)
            world[:3, 3] -= self._origin
            if isinstance(component, Mirror):
                return inherited._replace(mirror=MirrorPlace(component, row, world))
            plane = plane_in_world(component.normal, component.point, world)
            return inherited if plane is None else inherited._replace(planes=(*inherited.planes, plane))
        coat = inherited.coat.with_attribute(component)
        return inherited if coat is inherited.coat else inherited._replace(coat=coat)

    def _styled(self, inherited: _Inherited, entity: int) -> _Inherited:
        """With what this back end makes of an entity's `Style`, where that is not what it has as components."""
        applied = self._applied[Style][entity]
        assert isinstance(applied.source, Style)
        try:
            attributes = self.lookup.attributes(applied.source.attributes, Scope(inherited.tables))
        except HandlerError as error:
            raise SceneError(f"the Style of entity {entity} cannot be exported: {error}", [entity]) from None
        for attribute in attributes:
            if isinstance(attribute, Material) and attribute is not applied.outcome.components.get(Material):
                inherited = inherited._replace(material=attribute)
            inherited = inherited._replace(coat=inherited.coat.with_attribute(attribute))
        return inherited

    def _lamps(self) -> list[Lamp]:
        graph, lights = self._graph, self._mirror.rare[Light]
        if not lights:
            return _default_lamps(self._pose)
        originals = np.array([self._mirror.row_of[entity] for entity in sorted(lights)], np.int64)
        rows = paths.with_copies(graph, originals)[0]
        rows = rows[graph.table.columns.nodes["flags"][rows] & HIDDEN == 0].astype(np.uint32)
        lamps = []
        for entity, world in zip(graph.table.columns.entity[rows].tolist(), graph.worlds(rows), strict=True):
            light, (right, _, back) = lights[entity], units(world[:3, :3].T)
            if not np.isfinite(world).all() or (not back.any() and light.kind in ("directional", "spot", "area")):
                continue
            lamp = distant_lamp(self._name(entity), light, -back if back.any() else np.array([0.0, 0, -1]))
            if np.linalg.norm(up := np.cross(back, right)) > 1e-6:
                lamp = lamp._replace(axes=np.array([np.cross(units(up), back), units(up), back]))
            lamps.append(lamp._replace(position=world[:3, 3] - self._origin))
        return lamps


def _default_lamps(pose: Array) -> list[Lamp]:
    above, below = lighting._DEFAULT_AMBIENT
    powers, directions = lighting._DEFAULT_LIGHTS[:, lighting._POWER], lighting._DEFAULT_DIRECTIONS @ pose[:3]
    return [
        Lamp("default", Light.ambient(above, 1, ground=below), np.eye(3), np.zeros(3)),
        *(
            distant_lamp("default", Light.directional(power / power.max(), power.max()), direction)
            for power, direction in zip(powers, directions, strict=True)
        ),
    ]
