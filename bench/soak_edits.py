"""A game that does everything, at random. Each kind of thing has a cap, so the scene stays about as large."""

from concurrent.futures import wait

import esper
import numpy as np

from bench.soak_world import (
    HI,
    LO,
    SCREEN_PLACE,
    SIZE,
    Level,
    OnlyLeftOf,
    Paint,
    Pencil,
    Position,
    Stock,
    Tag,
    Tint,
    left_children,
)
from esper3d.components import (
    Animator,
    Billboard,
    Bounds,
    ClipPlane,
    Fog,
    GBuffer,
    HaloedWireframe,
    Hidden,
    Highlight,
    Instance,
    Layers,
    Light,
    LightScope,
    Mirror,
    Morph,
    Occluder,
    Outline,
    Parent,
    Proxy,
    Shadows,
    Shape,
    Streamed,
    Style,
    Switch,
    Tessellation,
    Transform,
)
from esper3d.systems import Scene, SceneError, install

_ENTITIES, _EDITS_A_FRAME = 70, 2
_WEIGHTS: dict[str, float] = {}


def edit(weight: float):
    def register(method):
        _WEIGHTS[method.__name__] = weight
        return method

    return register


def parent_of(entity: int) -> int:
    return getattr(esper.try_component(entity, Parent), "entity", 0)


def is_alive(entity: int) -> bool:
    """The subtree of a deleted entity is still in esper until the scene next looks."""
    return not entity or (esper.entity_exists(entity) and is_alive(parent_of(entity)))


class Game:
    def __init__(self, scene: Scene, seed: int) -> None:
        self.scene, self.rng, self.retained = scene, np.random.default_rng(seed), {}
        self.stock = Stock(self.rng)
        self.pick, self._pvs = self.stock.pick, None
        self.tags = scene.inherited(Tag, lambda above, own: (*above, own.number), ())
        self.totals = scene.synthesized(Tag, lambda own, below: getattr(own, "number", 0) + sum(below))
        scene.choose(OnlyLeftOf, left_children)
        scene.track(Position, position=("x", None, "z"))
        scene.subscribe(self._follow)
        scene.streaming.budget, scene.streaming.upload_limit = 4000, 1000
        self._names, weights = list(_WEIGHTS), np.array(list(_WEIGHTS.values()))
        self._shares = np.cumsum(weights / weights.sum())

    def populate(self) -> None:
        self.level = Level()
        self.scene.pvs = self._pvs = self._pvs or self.scene.bake_pvs(
            2, smallest_hole=0.5, bounds=(LO, HI), progress=False
        )
        for _ in range(_ENTITIES // 2):
            self.create()
        for _ in range(4):
            self.add_light()
        self._edit(150)

    def empty(self, by_clearing: bool) -> None:
        if by_clearing:
            esper.clear_database()
        for entity in list(esper._entities):
            if esper.entity_exists(entity):
                esper.delete_entity(entity)

    def frame(self, is_drawn: bool) -> None:
        self._edit(self.rng.poisson(_EDITS_A_FRAME))
        self.process(is_drawn)

    def process(self, is_drawn: bool = True) -> None:
        install(self.scene.ctx, draw=is_drawn)
        self.scene.clock.advance(1 / 60)
        esper.process()
        wait(list(self.scene.streaming._loading.values()))  # so that a seed always gives the same run

    def _edit(self, count: int) -> None:
        for index in np.searchsorted(self._shares, self.rng.random(count)):
            getattr(self, self._names[index])()

    def _follow(self, changes) -> None:
        for gone in changes.removed.tolist():
            del self.retained[gone]
        assert self.retained.keys().isdisjoint(changes.added.ids.tolist())
        assert self.retained.keys() >= set(changes.changed.ids.tolist())
        self.retained |= {each.id: each for each in (*changes.added, *changes.changed)}

    def _settle(self) -> None:
        """Before an entity is named to the scene, whose next look deletes the children that a set or shape has lost."""
        self.scene.bounds(self.level.camera)

    def _chance(self, share: float) -> bool:
        return self.rng.random() < share

    def _loose(self) -> list[int]:
        return [entity for entity in esper._entities if entity not in self.level.entities]

    def _any(self) -> int:
        """Joints, streamed content and driven children are fair game too."""
        loose = self._loose()
        return entity if loose and is_alive(entity := self.pick(loose)) else self._new()

    def _having(self, kind: type) -> list[int]:
        return [entity for entity in self._loose() if kind in esper._entities[entity] and is_alive(entity)]

    def _pose(self, is_child: bool = False) -> Transform:
        place = self.rng.uniform(-1.5, 1.5, 3) if is_child else self.rng.uniform(LO, HI)
        scale = self.rng.uniform(0.7, 1.4, 3) * (self.pick([1, 1, 1, -1]), 1, 1)
        return Transform(place, self.rng.normal(size=4), scale)

    def _new(self, *components) -> int:
        return esper.create_entity(self._pose(), *components)

    def _toggle(self, component, most: int) -> None:
        having = self._having(type(component))
        if len(having) >= most or (having and self._chance(0.3)):
            esper.remove_component(self.pick(having), type(component))
        else:
            esper.add_component(self._any(), component)

    def _flip_hidden(self, entity: int) -> None:
        if esper.has_component(entity, Hidden):
            esper.remove_component(entity, Hidden)
        else:
            esper.add_component(entity, Hidden())

    def _shows(self, top: int, entity: int) -> bool:
        users = [user for user in self._having(Instance) if esper.try_component(user, Instance).root == entity]
        return entity == top or any(self._shows(top, above) for above in (parent_of(entity), *users) if above)

    # Entities and the hierarchy

    @edit(6)
    def create(self) -> None:
        if len(self._loose()) < _ENTITIES:
            stock, parent = self.stock, Parent(self._any()) if self._chance(0.4) else None
            look = self.pick([*stock.meshes, *stock.lods, None]), self.pick([*stock.materials, stock.shaded, None])
            esper.create_entity(self._pose(bool(parent)), *(each for each in (parent, *look) if each is not None))

    @edit(1)
    def spawn_many(self) -> None:
        self._settle()
        if len(self._loose()) < _ENTITIES:
            mesh, material = self.pick(self.stock.meshes + self.stock.lods), self.pick(self.stock.materials)
            places, turns = self.rng.uniform(-2, 2, (6, 3)), self.rng.normal(size=(6, 4))
            self.scene.spawn_many(places, mesh, material, rotations=turns, parents=self._any())

    @edit(3)
    def delete(self) -> None:
        for _ in range(self.pick([1, 1, 1, 8]) * (len(self._loose()) > _ENTITIES * 0.8)):
            esper.delete_entity(self._any(), immediate=self._chance(0.5))

    @edit(3)
    def link(self) -> None:
        entity, other = self._any(), self._any()
        if self._chance(0.4):
            if len(having := self._having(Instance)) >= 4:
                esper.remove_component(self.pick(having), Instance)
            elif not self._shows(other, entity):
                esper.add_component(entity, Instance(other))
        elif self._chance(0.5) and parent_of(entity):
            esper.remove_component(entity, Parent)
            esper.add_component(entity, self._pose())
        elif not self._shows(entity, other):
            esper.add_component(entity, Parent(other))
            esper.add_component(entity, self._pose(True))

    @edit(0.2)
    def close_a_cycle(self) -> None:
        self._settle()
        entity = self._any()
        esper.add_component(entity, self.pick([Parent, Instance])(entity))
        try:
            self.scene.view()
        except SceneError:
            return
        raise AssertionError(f"entity {entity} shows itself")

    @edit(8)
    def move(self) -> None:
        entity = self._any()
        pose = self._pose(bool(parent_of(entity)))
        if (transform := esper.try_component(entity, Transform)) and self._chance(0.8):
            name = self.pick(["position", "rotation", "scale"])
            setattr(transform, name, getattr(pose, name))
        else:
            esper.add_component(entity, pose)

    @edit(1)
    def move_many(self) -> None:
        self._settle()
        entities = self._having(Transform)[:: self.pick([2, 7])]
        self.scene.transforms(entities).rotation = self.rng.normal(size=(len(entities), 4))

    @edit(5)
    def mark(self) -> None:
        kinds = [Hidden(), Switch(self.rng.integers(2)), Layers(self.rng.integers(3)), Occluder(), LightScope()]
        kinds += [Billboard(), Billboard(axis=(0, 1, 0)), OnlyLeftOf(0), Tag(int(self.rng.integers(99)))]
        self._toggle(self.pick([*kinds, Position(*self.rng.uniform(-2, 2, 2))]), 4)

    @edit(3)
    def edit_marks(self) -> None:
        if (kind := self.pick([Switch, Tag, Position, Morph])) is Tag:
            self._settle()
        for entity in self._having(kind)[:1]:
            name, value = {
                Switch: ("index", self.pick([None, 0, 1, 2])),
                Tag: ("number", int(self.rng.integers(99))),
                Position: ("x", self.rng.uniform(-2, 2)),
                Morph: ("weights", self.rng.random(2)),
            }[kind]
            setattr(esper.component_for_entity(entity, kind), name, value)
            if kind is Tag:
                self.scene.changed(entity, Tag)

    # Meshes, materials and textures

    @edit(3)
    def dress(self) -> None:
        stock, entity = self.stock, self._any()
        component = self.pick([*stock.meshes, *stock.lods, *stock.materials, stock.shaded])
        if esper.has_component(entity, type(component)) and self._chance(0.3):
            esper.remove_component(entity, type(component))
        elif esper.has_component(entity, Transform):  # or it would lie in its parent's surface
            esper.add_component(entity, component)

    @edit(1.5)
    def shape(self) -> None:
        pencil = Pencil(self.rng.uniform(1, 2), self.pick([None, *self.stock.materials]))
        self._toggle(self.pick([Shape(pencil), Style(Paint(self.rng.random())), Tessellation(self.pick([5, 8]))]), 3)

    @edit(1.5)
    def edit_mesh(self) -> None:
        mesh = self.pick(self.stock.meshes)
        mesh.update(positions=mesh.positions / np.abs(mesh.positions).max(axis=0) * self.rng.uniform(0.3, 1, 3))

    @edit(3)
    def edit_material(self) -> None:
        settings = {
            "color": [self.rng.random(3)],
            "alpha": [1, 1, 0.5],
            "texture": [None, *self.stock.textures],
            "alpha_cutoff": [None, None, None, 0.4],
            "metallic": [0, 1],
            "double_sided": [False, True],
            "override": [False, False, False, True],
        }
        name = self.pick(list(settings))
        setattr(self.pick(self.stock.materials), name, self.pick(settings[name]))
        self.stock.shaded.uniforms["count"] = self.rng.uniform(1, 4)

    @edit(1)
    def edit_texture(self) -> None:
        self.pick(self.stock.textures).update(self.stock.pixels())

    @edit(1)
    def restock(self) -> None:
        stock = self.stock
        lod = lambda: stock.lod(self._chance(0.5), self._chance(0.5))  # noqa: E731
        kinds = [(stock.textures, stock.texture), (stock.meshes, stock.mesh), (stock.materials, stock.material)]
        shelf, make = self.pick([*kinds, (stock.lods, lod)])
        shelf[self.rng.integers(len(shelf))] = make()

    @edit(0.03)
    def weave(self) -> None:
        self.stock.shaded = self.stock.shaded_material()

    # Detail, animation, lights and techniques

    @edit(0.7)
    def group(self) -> None:
        self._settle()
        if self._chance(0.1) and (entity := parent_of(self._any())) and len(self._having(Proxy)) < 3:
            try:
                esper.add_component(entity, self.scene.make_proxy(entity, triangles=60))
            except SceneError:  # it shows nothing
                return
        else:
            self._toggle(Proxy(self.pick(self.stock.meshes + self.stock.lods), 0.15), 3)

    @edit(0.7)
    def stream(self) -> None:
        if len(having := self._having(Streamed)) >= 4:
            esper.remove_component(self.pick(having), Streamed)
            return
        mesh, material, stand_in = self.stock.mesh(), self.stock.material(), self.pick([None, *self.stock.meshes])
        self._new(Streamed(lambda: (mesh, material), Bounds.sphere((0, 0, 0), 2), stand_in=stand_in, distance=8))

    @edit(1.5)
    def animate(self) -> None:
        if len(having := self._having(Animator)) < 2:
            self.stock.character(self._pose(), self.pick(self.stock.materials))
            return
        animator = esper.component_for_entity(self.pick(having), Animator)
        if self._chance(0.5):
            animator.play(self.pick("ab"), loop=self._chance(0.5), fade=self.pick([0, 0.2]))
        else:
            self.pick([animator.pause, animator.pause, animator.resume, animator.stop])()

    @edit(1.5)
    def add_light(self) -> None:
        kinds = [Light.point(range=5), Light.point(range=3), Light.spot(range=9), Light.area()]
        light = self.pick(kinds)
        light.color, light.intensity, light.shadow_size = self.rng.random(3), self.rng.uniform(2, 9), 256
        self._toggle(light, 12)

    @edit(1.5)
    def edit_light(self) -> None:
        lights = [esper.component_for_entity(entity, Light) for entity in self._having(Light)]
        if lights:
            light = self.pick(lights)
            light.intensity, light.shadows = self.rng.uniform(2, 9), not any(each.shadows for each in lights)

    @edit(2)
    def style(self) -> None:
        styles = [Outline(width=1), HaloedWireframe(halo=1), Highlight(), Mirror(0.6, bounces=1), Tint()]
        setups = [Fog(density=0.1), ClipPlane(self.rng.normal(size=3)), Shadows(self._chance(0.5), self._chance(0.5))]
        self._toggle(self.pick([*styles, *setups, GBuffer(["normal", "entity"], (8, 8))]), 1)

    # Cells

    @edit(0.7)
    def drive(self) -> None:
        self._settle()
        entity, cell = self._any(), self.pick(self.stock.cells)
        if self._chance(0.2) and not parent_of(entity):
            mesh, members = self.pick(self.stock.meshes), self.stock.members.filter(lambda n: n < 2 + 4 * cell.value)
            self.scene.drive_children(
                entity, self.pick([members, None]), lambda n: (Transform((n / 3, 1, n / 7)), mesh)
            )
        elif esper.has_component(entity, Transform):
            self.scene.drive(entity, Transform, scale=self.pick([None, cell.map(lambda value: 0.7 + value / 2)]))

    @edit(1.5)
    def set_cells(self) -> None:
        members, member = self.stock.members, int(self.rng.integers(5))
        self.pick(self.stock.cells).value = self.rng.random()
        (members.discard if member in members else members.add)(member)

    # The camera, the level and reads

    @edit(6)
    def look(self) -> None:
        eye = self.level.eye
        if self._chance(0.1):
            eye.position = self.rng.uniform(LO, HI) * self.pick([1, 0.5, 0.5])
            eye.look_at(self.rng.uniform(LO, HI) / 2)
        else:
            eye.position = np.clip(eye.position + self.rng.normal(size=3) * 0.2, LO, HI)

    @edit(0.7)
    def set_camera(self) -> None:
        settings = {"pixel_error": [0.5, 1, 2], "occlusion": [True, True, False], "layers": [None, None, (0, 1, 3)]}
        name = self.pick(list(settings))
        setattr(self.level.lens, name, self.pick(settings[name]))

    @edit(0.7)
    def edit_level(self) -> None:
        level, choice = self.level, self.rng.integers(3)
        if choice == 0:
            level.door.open = not level.door.open
            self._flip_hidden(level.leaf)
        elif choice == 1:
            level.screen.position = self.pick([SCREEN_PLACE, SCREEN_PLACE, (1.5, 2, 5)])
        else:
            level.sun.rotate((0, 1, 0), 10) if self._chance(0.9) else self._flip_hidden(level.environment)

    @edit(1)
    def annotate(self) -> None:
        debug = self.scene.debug
        self.level.score.text = str(self.rng.integers(10_000))
        debug.line(*self.rng.uniform(LO, HI, (2, 3)))
        debug.bounds, debug.bvh, debug.frusta, debug.pvs = (self._chance(0.1) for _ in range(4))

    @edit(3)
    def query(self) -> None:
        self._settle()
        scene, entity, (here, there) = self.scene, self._any(), self.rng.uniform(LO, HI, (2, 3))
        self.pick(
            [
                lambda: scene.raycast(here, there - here),
                lambda: scene.pick(None, *self.rng.integers(SIZE)),
                lambda: scene.nearest(here),
                lambda: scene.in_sphere(here, 3, exact=True),
                lambda: scene.in_rectangle(None, 10, 10, 40, 30),
                lambda: scene.colliding_pairs(layers=1, against=0),
                lambda: (scene.bounds(entity), scene.screen_extent(entity)),
                lambda: (self.tags[entity], self.totals[entity]),
            ]
        )()
