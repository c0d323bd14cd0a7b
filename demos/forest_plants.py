"""What grows where: single trees near the lake, groves with proxies beyond them, and streamed grass."""

import functools
import itertools

import esper
import numpy as np

from esper3d.assets import make_lod
from esper3d.components import LOD, Bounds, Material, Mesh, Proxy, Streamed, Transform
from esper3d.demos import forest_shapes as shapes
from esper3d.demos.forest_land import FLIGHT_RADIUS, Land
from esper3d.demos.procedural import Array, turns_about_y
from esper3d.systems import Scene

_SINGLES_REACH, _GROVES_REACH = 850, 3000  # metres from the lake
_GROVE_RADIUS, _GROVE_TREES = 50, 48
_SLOPE_STEP = 0.08
_PATCH, _TUFTS, _GRASS_DISTANCE = 40, 1100, 130  # a patch's side, what it holds, and from how far it is loaded


class Plants:
    def __init__(self, scene: Scene, land: Land, trees: int, rng: np.random.Generator) -> None:
        self._scene, self._land, self._rng = scene, land, rng
        species = (shapes.spruce, shapes.oak, shapes.birch, shapes.maple)
        self._species = [make_lod(shape(rng), fade=True, impostor=True) for shape in species]
        self._outlines = {lod: shapes.outline(lod.levels[0].mesh) for lod in self._species}
        self._shades = np.array([Material((shade,) * 3, roughness=1) for shade in (0.7, 0.8, 0.9, 1)])
        singles = self._plant_singles(trees // 6)
        self._plant_groves((trees - len(singles)) // _GROVE_TREES + 1)
        for shape, count in ((shapes.bush, trees // 16), (shapes.rock, trees // 60)):
            places = self._scatter(count, 0, 650, in_the_open=0.8)
            self._spawn(places, make_lod(shape(rng), fade=True, impostor=True), rng.uniform(0.4, 1.4, (count, 1)))
        self._sow_grass()

    def _scatter(self, count: int, inner: float, outer: float, in_the_open: float) -> Array:
        """Places on dry land, within a ring. They thin out with distance, and by `in_the_open` outside the woods."""
        tries = 6 * count + 100
        out, angles = inner + (outer - inner) * self._rng.random(tries) ** 0.7, self._rng.uniform(0, 2 * np.pi, tries)
        places = self._land.places(np.stack([out * np.sin(angles), out * np.cos(angles)], axis=1))
        chances = np.maximum(self._land.wooded(places[:, 0], places[:, 2]), in_the_open) * (places[:, 1] > 0.4)
        kept: Array = places[self._rng.random(tries) < chances][:count]
        return kept

    def _mix(self, stands: Array) -> list[LOD]:
        """Spruce where `stands` is low, then oak, birch and maple."""
        kinds = np.digitize(stands + self._rng.normal(0, 0.5, len(stands)), [0.05, 0.85, 1.3])
        return [self._species[kind] for kind in kinds]

    def _pick_shades(self, count: int) -> Array:
        shades: Array = self._shades[(self._rng.random(count) * len(self._shades)).astype(int)]
        return shades

    def _spawn(self, places: Array, lods: LOD | list[LOD], sizes: Array) -> None:
        materials = self._pick_shades(len(places))
        turns = turns_about_y(self._rng.uniform(0, 2 * np.pi, len(places)))
        self._scene.spawn_many(places, lods, materials, turns, np.repeat(sizes, 3, axis=1))

    def _plant_singles(self, count: int) -> Array:
        places = self._scatter(count, 0, _SINGLES_REACH, in_the_open=0.03)
        lods = self._mix(self._land.stands(places[:, 0], places[:, 2]))
        self._spawn(places, lods, self._rng.uniform(0.6, 1.2, (len(places), 1)))
        return places

    def _plant_groves(self, count: int) -> None:
        """Groves are copies of a few patterns, each turned to face uphill, so that their proxies are instanced."""
        middles = self._scatter(count, _SINGLES_REACH, _GROVES_REACH, in_the_open=0)
        x, _, z = middles.T
        height = self._land.height
        east, south = ((height(x + a, z + b) - height(x - a, z - b)) / 50 for a, b in ((25, 0), (0, 25)))
        slopes, bearings = np.rint(np.hypot(east, south) / _SLOPE_STEP), np.arctan2(east, south)
        leafy = self._land.stands(x / 2, z / 2) > 0.1
        materials = self._pick_shades(len(middles))
        groves = self._scene.spawn_many(middles, rotations=turns_about_y(bearings))

        pattern = functools.cache(self._pattern)
        for grove, middle, bearing, slope, is_leafy, material in zip(
            groves.tolist(), middles, bearings, slopes.tolist(), leafy.tolist(), materials, strict=True
        ):
            places, lods, sizes, proxy = pattern(slope * _SLOPE_STEP, is_leafy)
            cos, sin = np.cos(bearing), np.sin(bearing)
            ground = self._land.places(middle[::2] + places[:, ::2] @ np.array([(cos, -sin), (sin, cos)]))
            # The trees stand on the real ground, which is not the pattern's even slope: that adds to the error.
            grounded = np.column_stack([places[:, 0], ground[:, 1] - middle[1], places[:, 2]])
            self._scene.spawn_many(grounded, lods, material, scales=sizes, parents=grove)
            esper.add_component(grove, Proxy(proxy.mesh, proxy.error + abs(grounded - places).max(), material))

    def _pattern(self, slope: float, leafy: bool) -> tuple[Array, list[LOD], Array, Proxy]:
        """A grove on ground that rises towards +Z: its trees' places, shapes and scales, and its proxy."""
        steps = np.arange(_GROVE_TREES)
        out, angles = _GROVE_RADIUS * np.sqrt((steps + 0.5) / _GROVE_TREES), 2.4 * steps
        x, z = out * (np.sin(angles), np.cos(angles)) + self._rng.normal(0, 2.5, (2, _GROVE_TREES))
        places, lods = np.stack([x, slope * z, z], axis=1), self._mix(np.full(_GROVE_TREES, 0.5 if leafy else -0.6))
        sizes = np.repeat(self._rng.uniform(0.85, 1.35, (_GROVE_TREES, 1)), 3, axis=1)
        root = esper.create_entity(Transform())
        # Simplifying the real trees to so few triangles would lose whole trees, so their outlines are merged.
        outlines = [self._outlines[lod] for lod in lods]
        trees = self._scene.spawn_many(places, outlines, Material(), scales=sizes, parents=root)
        merged = self._scene.make_proxy(root)
        for entity in (*trees.tolist(), root):
            esper.delete_entity(entity, immediate=True)
        return places, lods, sizes, Proxy(merged.mesh, merged.error + shapes.OUTLINE_ERROR * sizes.max())

    def _sow_grass(self) -> None:
        """Patches along the camera's path. None has a mesh until the camera comes near."""
        matt = Material(roughness=1)
        for x, z in itertools.product(range(-480, 481, _PATCH), repeat=2):
            if abs(np.hypot(x, z) - FLIGHT_RADIUS) < _GRASS_DISTANCE:
                middle = self._land.places(np.array([x, z], float))
                grow = functools.partial(_grass, self._land, middle, matt, int(self._rng.integers(2**32)))
                reach = np.array([_PATCH / 2 + 1, 12, _PATCH / 2 + 1])
                esper.create_entity(Transform(middle), Streamed(grow, Bounds(-reach, reach), distance=_GRASS_DISTANCE))


def _grass(land: Land, middle: Array, material: Material, seed: int) -> tuple[Mesh, Material]:
    """Runs on a worker thread, so it has a generator of its own."""
    rng = np.random.default_rng(seed)
    places = land.places(middle[::2] + rng.uniform(-_PATCH / 2, _PATCH / 2, (_TUFTS, 2)))
    sunny = rng.random(_TUFTS) > 0.9 * land.wooded(places[:, 0], places[:, 2])
    return shapes.tufts(rng, places[sunny & (places[:, 1] > 1.3)] - middle), material
