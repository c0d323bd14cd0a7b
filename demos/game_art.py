"""What the game looks like: its meshes, and the valley that it is played in."""

import math
from collections.abc import Iterable

import esper
import numpy as np

from esper3d.assets import box, cone, cylinder, gradient_sky, make_lod, sphere, torus
from esper3d.components import LOD, Layers, Light, Material, Mesh, Occluder, Parent, Texture, Transform
from esper3d.demos import forest_shapes
from esper3d.demos.procedural import Array, grid_triangles, noise, ramp, srgb, turns_about_y
from esper3d.systems import Scene

GROUND, WALLS, HIVES, BEETLES, SHIP, DECORATION = range(6)  # layers
RADIUS = 92  # metres of level ground
HAZE = "#ffd8b0"
Triple = tuple[float, float, float]
Part = tuple[Mesh, Transform, str]


def around(radii: Array | float, radians: Array, height: Array | float = 0) -> Array:
    """Places on circles about the origin, with 0 radians towards -Z."""
    return np.stack(np.broadcast_arrays(radii * np.sin(radians), height, -radii * np.cos(radians)), axis=-1)


HIVE_PLACES = around(62, np.arange(5) * math.tau / 5)


def _merged(parts: Iterable[Part], smooth: bool = True) -> Mesh:
    """One mesh, with each part's colour in its vertices."""
    positions, triangles, normals, colors = (list[Array]() for _ in range(4))
    for mesh, place, color in parts:
        triangles.append(mesh.indices + sum(map(len, positions)))
        positions.append(mesh.positions @ place.matrix[:3, :3].T + place.position)
        normals.append(np.asarray(mesh.normals) @ np.linalg.inv(place.matrix[:3, :3]))
        colors.append(np.tile(srgb(color) ** 2.2, (len(mesh.positions), 1)))
    unit = np.vstack(normals) / np.linalg.norm(np.vstack(normals), axis=1, keepdims=True)
    return Mesh(np.vstack(positions), np.vstack(triangles), unit if smooth else None, colors=np.vstack(colors))


def _at(position: Triple, scale: Triple | float = 1, yaw: float = 0, pitch: float = 0, roll: float = 0) -> Transform:
    place = Transform(position, scale=scale)
    for axis, degrees in (((0, 1, 0), yaw), ((1, 0, 0), pitch), ((0, 0, 1), roll)):
        place.rotate(axis, degrees)
    return place


def beetle() -> LOD:
    """It faces +Z. The shell is white, and so takes its material's colour."""
    levels = []
    for segments, error in ((12, 0), (6, 0.05), (4, 0.12)):
        ball, spike = sphere(1, segments=segments), cone(0.07, 0.7, segments=3)
        parts = [(ball, _at((0, 0.33, -0.1), (0.36, 0.3, 0.5)), "white"), (ball, _at((0, 0.3, 0.42), 0.22), "#403050")]
        if segments > 4:
            for side in (-1, 1):
                legs = (_at((0.5 * side, 0.17, z), 1, -70 * z * side, 0, -115 * side) for z in (-0.4, 0, 0.4))
                parts += [(spike, leg, "#302038") for leg in legs]
                parts.append((spike, _at((0.15 * side, 0.4, 0.72), 0.7, 12 * side, 70), "#fff0c0"))
        levels.append((_merged(parts), error))
    return LOD(levels)


def add_ship(root: int) -> None:
    ball, pod, fin = sphere(1, segments=20), cylinder(0.3, 1.5, segments=14), cone(1, 1, segments=4)
    parts = [
        (ball, _at((0, 0, -0.1), (0.66, 0.36, 1.6)), "#f4f2ec"),
        (ball, _at((0, 0.24, -0.25), (0.36, 0.3, 0.7)), "#10284a"),
        (fin, _at((0, 0, 0.1), (1.9, 1.7, 0.14), pitch=-90), "#f4f2ec"),
    ]
    glow = Material("#7ff4ff", unlit=True)
    for side in (-1, 1):
        parts.append((pod, _at((1.15 * side, 0, 0.45), pitch=90), "#ff6a1a"))
        parts.append((ball, _at((1.15 * side, 0, -0.3), (0.3, 0.3, 0.7)), "#39404f"))
        parts.append((fin, _at((0.5 * side, 0.5, 0.95), (0.06, 1, 0.42), pitch=25, roll=-28 * side), "#ff6a1a"))
        flame = _at((1.15 * side, 0, 1.2), (0.23, 0.23, 0.5))
        esper.create_entity(flame, ball, glow, Parent(root), Layers(DECORATION))
    esper.create_entity(_merged(parts), Material("white", roughness=0.3), Parent(root))
    esper.create_entity(Transform((0, 0.4, 2.2)), Light.point("#2080ff", 5, range=6), Parent(root))


def add_hive(root: int, color: str) -> None:
    """A glowing egg in a crown of thorns, under a beam that shows it from afar."""
    thorn, child = cone(1, 1, segments=5), Parent(root)
    parts = [(torus(2.9, 1.1, segments=9), _at((0, 0.3, 0)), "#3a2450")]
    for index, (x, _, z) in enumerate(around(3.3, np.arange(9) * math.tau / 9)):
        height = 5 + 2 * (index % 3)
        parts.append((thorn, _at((x, height / 2.2, z), (0.9, height, 0.9), -40 * index, -14), "#4a2c66"))
    esper.create_entity(_merged(parts, smooth=False), Material("white", roughness=0.35), child)
    esper.create_entity(_at((0, 3.2, 0), (2.3, 3.2, 2.3)), sphere(1), Material(color, emissive=color), child)
    esper.create_entity(Transform((0, 9, 0)), Light.point(color, 260, range=26), child)
    for radius in (0.35, 0.9):
        beam, light = cylinder(radius, 160, segments=12), Material(color, alpha=0.3, unlit=True)
        esper.create_entity(Transform((0, 85, 0)), beam, light, child, Layers(DECORATION))


def add_valley(scene: Scene, rng: np.random.Generator) -> None:
    esper.create_entity(*gradient_sky("#2f74d8", HAZE, HAZE))
    esper.create_entity(Light.environment(intensity=0.75))
    sun = Light.directional("#ffe0b4", 4.6, shadows=True)
    sun.shadow_distance, sun.shadow_cascades = 105, 2
    esper.create_entity(_at((0, 0, 0), yaw=-62, pitch=-31), sun)

    side, bumps = np.linspace(-1, 1, 97), noise(rng, (97, 97), (9, 9))
    x, z = np.meshgrid(*[side * (150 + 270 * side**2)] * 2)
    rise = np.clip(np.hypot(x, z) - RADIUS - 6, 0, None)
    corners = np.stack([x, 62 * (1 - np.exp(-((rise / 130) ** 1.4))) * (1 + 0.7 * bumps), z], axis=-1).reshape(-1, 3)
    tints = ramp(noise(rng, (97, 97), (22, 22), 2), {-0.7: "#4a8a58", 0: "#74a44c", 0.7: "#bcb85c"}).reshape(-1, 3)
    land = Mesh(corners, grid_triangles(97, 97), uvs=corners[:, ::2] / 22, colors=tints**2.2)
    grain = Texture(np.clip(0.9 + 0.08 * noise(rng, (512, 512), (14, 14), 5), 0, 1), wrap="mirror")
    esper.create_entity(land, Material("white", texture=grain, roughness=1))
    plants, matt = esper.create_entity(Layers(DECORATION)), Material("white", roughness=1)
    flowers = forest_shapes.tufts(rng, rng.normal(0, 2.5, (22, 3)) * (1, 0, 1))
    spots = around(RADIUS * np.sqrt(rng.random(260)), rng.uniform(0, math.tau, 260))
    scene.spawn_many(spots, flowers, matt, turns_about_y(rng.uniform(0, 7, 260)), (1, 0.55, 1), plants)
    for shape, count, nearest, farthest in (
        (forest_shapes.spruce, 900, RADIUS + 16, 260),
        (forest_shapes.maple, 260, RADIUS + 15, 170),
        (forest_shapes.birch, 260, RADIUS + 13, 170),
        (forest_shapes.bush, 200, RADIUS, RADIUS + 10),
    ):
        above = around(rng.uniform(nearest, farthest, count), rng.uniform(0, math.tau, count), 500)
        spots, lod = scene.raycast_many(above, (0, -1, 0), layers=GROUND).point, make_lod(shape(rng), impostor=True)
        turns, sizes = turns_about_y(rng.uniform(0, 7, count)), rng.uniform(0.6, 1.1, (count, 1))
        scene.spawn_many(spots, lod, matt, turns, sizes, plants)
    _add_ruins(scene, rng)


def _add_ruins(scene: Scene, rng: np.random.Generator) -> None:
    """A ring of arches round the middle, and a broken wall between each two hives."""
    ruins, blocks = esper.create_entity(Layers(WALLS), Occluder()), []
    for angle in (np.arange(10) + 0.5) * math.tau / 10:
        for offset in (-0.085, 0.085):
            blocks += [(27, angle + offset, 1.6 * course, 1.8, 1.6, 1.8) for course in range(4)]
        blocks.append((27, angle, 6.4, 7.2, 1.3, 2.1))
    for angle in (np.arange(5) + 0.5) * math.tau / 5:
        for index, courses in enumerate((2, 4, 5, 4, 0, 0, 3, 5, 4, 1)):
            blocks += [(45 + 4 * index + course % 2 * 2, angle, 2 * course, 2.2, 2, 4) for course in range(courses)]
    radii, angles, feet, *sizes = np.transpose(blocks)
    edge = np.minimum(np.arange(128), np.arange(128)[::-1]) / 5
    face = (0.55 + 0.35 * np.tanh(np.minimum.outer(edge, edge))) + 0.07 * noise(rng, (128, 128), (5, 5))
    worn = Texture(np.clip(face, 0, 1))
    stones = [Material(color, texture=worn, roughness=0.9) for color in ("#f0e2c4", "#d8c8a8", "#fff4dc")]
    middles, paints = around(radii, angles, feet + sizes[1] / 2), [stones[i] for i in rng.integers(3, size=len(feet))]
    scene.spawn_many(middles, box(), paints, turns_about_y(-angles), np.transpose(sizes), ruins)
