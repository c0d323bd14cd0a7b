"""The scene of the soak: two rooms and a yard that stay, and the things that random edits are made of."""

from dataclasses import dataclass

import esper
import numpy as np

from esper3d.assets import Cone, Cylinder, box, cone, gradient_sky, plane, sphere
from esper3d.components import (
    LOD,
    Animator,
    Camera,
    Channel,
    Clip,
    Handlers,
    Hidden,
    Layers,
    Light,
    Material,
    Mesh,
    Morph,
    Occluder,
    Parent,
    Part,
    Pass,
    Portal,
    RenderTexture,
    RenderTo,
    Room,
    Skin,
    Technique,
    Text,
    Texture,
    Transform,
    ViewPass,
)
from esper3d.engine import Atom, Cell, CellSet, ShadeTree

SIZE = (64, 48)
LO, HI = np.array([-7.0, 0.3, -13.0]), np.array([7.0, 3.7, 13.0])  # where things and the camera go
SCREEN_PLACE = (-1.5, 2, 3)
_MONITOR_LAYER = 3
_STRIPES = """
//! START Stripes
//! @param place:VEC3_O_PNT = position
//! @param count:FLOAT = 2 [1, 40]
//! @return color:VEC3_RGB
color = mix(vec3({red:.4f}, 0.1, 0.1), vec3(0.9), step(0.5, fract(place.y * count)));
//! END Stripes
"""


@dataclass
class Tag:
    number: int


@dataclass
class Position:
    x: float
    z: float


@dataclass
class OnlyLeftOf:
    """A kind of node that shows its children while it is left of `x`."""

    x: float


@dataclass(frozen=True)
class Pencil:
    length: float
    tip: Material | None


@dataclass(frozen=True)
class Paint:
    red: float


Handlers.default.add("simplify", Paint, lambda paint, _: Material((paint.red, 0.5, 0.5)))


@Handlers.default.register("simplify", Pencil)
def pencil_parts(pencil, tessellation):
    yield Cylinder(0.2, pencil.length)
    yield Part(Cone(0.25, 0.5), Transform((0, pencil.length / 2, 0)), pencil.tip)


def left_children(node, own):
    return node.children if node.world[0, 3] <= own.x else None


class Tint(Technique):
    """A user's technique, with a view and a pass of its own."""

    def passes(self, context):
        yield ViewPass(context.texture("normals", channel="normal"), subtree_only=True, region=context.region)
        yield Pass(color=(0, 0.4, 0.8, 0.3))


class Stock:
    """What entities share. Edits change these in place, and replace them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.textures = [self.texture() for _ in range(3)]
        self.meshes = [self.mesh() for _ in range(5)]
        self.materials = [self.material() for _ in range(6)]
        self.lods = [self.lod(fade, impostor) for fade in (False, True) for impostor in (False, True)]
        self.shaded = self.shaded_material()
        self.cells = [Cell(0.5) for _ in range(3)]
        self.members = CellSet(range(3))
        corners = sphere(segments=6)
        self.body = Mesh(
            corners.positions,
            corners.indices,
            corners.normals,
            joints=rng.integers(0, 2, (len(corners.positions), 4)),
            weights=np.ones((len(corners.positions), 4)),
            morph_positions=rng.normal(size=(2, *corners.positions.shape)) * 0.1,
        )
        self.clips = [self._clip(name) for name in "ab"]

    def pick(self, choices):
        return choices[self._rng.integers(len(choices))]

    def pixels(self) -> np.ndarray:
        return self._rng.integers(0, 256, (self.pick([2, 4]), 4, 4), np.uint8)

    def texture(self) -> Texture:
        return Texture(self.pixels())

    def mesh(self) -> Mesh:
        shape = self.pick([box(), cone(segments=6), sphere(segments=6), box((2, 2, 0.2))])
        return Mesh(shape.positions * self._rng.uniform(0.7, 1.3, 3), shape.indices, shape.normals, shape.uvs)

    def material(self) -> Material:
        return Material(self._rng.random(3), texture=self.pick([None, *self.textures]), alpha=self.pick([1, 1, 0.5]))

    def lod(self, fade: bool, impostor: bool) -> LOD:
        coarse = (sphere(segments=4), 0.15, *self.pick([(), (self.pick(self.materials),)]))
        return LOD([(self.pick(self.meshes), 0), (sphere(segments=6), 0.06), coarse], fade=fade, impostor=impostor)

    def shaded_material(self) -> Material:
        stripes = Atom(_STRIPES.format(red=self._rng.random()))
        return Material(shader=ShadeTree([stripes, "Phong"], links=[("Stripes", "Phong")]))

    def _clip(self, name: str) -> Clip:
        keys = [(0, "position", 3), (1, "rotation", 4), (2, "weights", 2)]
        return Clip(name, [Channel(at, path, [0, 0.4, 1], self._rng.normal(size=(3, n)) / 2) for at, path, n in keys])

    def character(self, *components) -> int:
        root = esper.create_entity(*components)
        hip = esper.create_entity(Transform(), Parent(root))
        hand = esper.create_entity(Transform(), Parent(hip))
        body = esper.create_entity(Transform(), Parent(root), self.body, Skin([hip, hand]), Morph([0, 0]))
        esper.add_component(root, animator := Animator(self.clips, [hip, hand, body]))
        animator.play("a")
        return root


class Level:
    """A cellar, a door, and a hall that opens on the yard. Its walls stay, since rooms promise that they hide."""

    def __init__(self) -> None:
        before = set(esper._entities)
        self.eye, self.lens = Transform((0, 2, 5)), Camera(near=0.2, far=80, occlusion=True)
        self.camera = esper.create_entity(self.eye, self.lens)
        self._build_rooms()
        self.sky, self.sun = esper.create_entity(*gradient_sky()), Transform.looking_at((0, 0, 0), position=(1, 2, 3))
        sunlight = Light.directional(shadows=True)
        sunlight.shadow_size = 256
        esper.create_entity(self.sun, sunlight)
        esper.create_entity(Light.ambient())
        self.environment = esper.create_entity(Light.environment())
        # The monitor is in a layer that its camera does not see, or its picture would depend on the frames before.
        feed, self.monitor_lens = RenderTexture((16, 16)), Camera(layers=(0, 1, 2))
        esper.create_entity(Transform((3, 2, 12)), self.monitor_lens, RenderTo(feed))
        screen = Material(texture=feed, unlit=True)
        esper.create_entity(Transform((3, 2, 0.4)), box((1, 1, 0.1)), screen, Layers(_MONITOR_LAYER))
        esper.create_entity(score := Text("0", size=10))
        self.score, self.entities = score, set(esper._entities) - before

    def _build_rooms(self) -> None:
        walls = Parent(esper.create_entity(Occluder(), Material("tan")))

        def wall(place, size):
            return esper.create_entity(Transform(place), box(size), walls)

        esper.create_entity(Transform((0, -0.3, 0)), plane(40), Material("olivedrab"))
        for side in (-1, 1):
            wall((4.1 * side, 2, 0), (0.2, 4.4, 16.4))
            wall((0, 2 + 2.1 * side, 0), (8, 0.2, 16.4))
            wall((2.5 * side, 2, 0), (3, 4, 0.2))
        wall((0, 2, -8.1), (8, 4, 0.2))
        self.screen = esper.component_for_entity(wall(SCREEN_PLACE, (4, 4, 0.2)), Transform)
        self.leaf = esper.create_entity(Transform((0, 2, 0)), box((2.2, 4.2, 0.1)), Material("brown"), Hidden())
        hall = esper.create_entity(Room((-4, 0, 0.1), (4, 4, 8.2)))
        cellar = esper.create_entity(Room((-4, 0, -8), (4, 4, -0.1)))
        self.door = Portal(hall, cellar, [(-1, 0, 0), (1, 0, 0), (1, 4, 0), (-1, 4, 0)])
        esper.create_entity(self.door)
        esper.create_entity(Portal(hall, None, [(-4, 0, 8.2), (4, 0, 8.2), (4, 4, 8.2), (-4, 4, 8.2)]))
