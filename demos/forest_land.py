"""Hills round a lake: their height, where the woods are, and the ground's mesh."""

import math

import esper
import numpy as np
from PIL import Image

from esper3d.components import Material, Mesh, Texture
from esper3d.demos.procedural import Array, blend, grid_triangles, noise, ramp, srgb

FLIGHT_RADIUS = 330  # metres from the middle of the lake
_EDGE, _CROWDING = 11_000, 4.6
_VERTICES, _TEXELS = 241, 1536  # a side


def _metres(steps: Array) -> Array:
    """Spreads 0 to 1 over the map. Vertices and texels crowd in the middle, where the camera is."""
    metres: Array = _EDGE * np.sinh(_CROWDING * (2 * steps - 1)) / np.sinh(_CROWDING)
    return metres


class _Waves:
    """A smooth field, mostly within ±1, that can be read at any point."""

    def __init__(self, rng: np.random.Generator, length: float, count: int = 7) -> None:
        angles = 2.4 * np.arange(count) + rng.uniform(0, 7)
        rates = 2 * np.pi / length * np.geomspace(0.6, 2, count)
        self._waves = np.stack([rates * np.cos(angles), rates * np.sin(angles), rng.uniform(0, 7, count)], 1).tolist()

    def __call__(self, x: Array, z: Array) -> Array:
        total: Array = np.sum([np.sin(a * x + b * z + phase) for a, b, phase in self._waves], axis=0)
        return total / math.sqrt(len(self._waves))


class Land:
    def __init__(self, rng: np.random.Generator) -> None:
        self._knolls, self._hills, self._peaks = _Waves(rng, 330), _Waves(rng, 1500), _Waves(rng, 2600, 11)
        self._woods, self.stands = _Waves(rng, 420), _Waves(rng, 500)

    def height(self, x: Array, z: Array) -> Array:
        """Metres above the lake; negative under it."""
        out = np.hypot(x, z)
        basin = np.interp(out, [0, 130, 330, 700, 1600, 3000, 9000], [-14, -5, 30, 30, 85, 230, 560])
        knolls = self._knolls(x, z) * np.interp(out, [200, 1200], [7, 0])
        hills = self._hills(x, z) * np.interp(out, [200, 1400, 4000], [0, 26, 55])
        peaks = (1 - abs(self._peaks(x, z))) * np.interp(out, [3600, 8000], [0, 420])
        height: Array = basin + knolls + hills + peaks
        return height

    def places(self, spots: Array) -> Array:
        """The points of the ground at some (x, z)."""
        x, z = spots[..., 0], spots[..., 1]
        return np.stack([x, self.height(x, z), z], axis=-1)

    def wooded(self, x: Array, z: Array) -> Array:
        """From 0 in the open to 1 in the woods. The shore is open, and there are glades under the camera's path."""
        glade = np.exp(-(((np.hypot(x, z) - FLIGHT_RADIUS + 60) / 85) ** 2))
        cover: Array = np.clip(1.5 * self._woods(x, z) + 1.4, 0, 1) * (1 - 0.93 * glade)
        return cover * np.clip(self.height(x, z) / 2 - 0.7, 0, 1)

    def spawn(self, rng: np.random.Generator) -> None:
        uvs = np.stack(np.meshgrid(*[np.linspace(0, 1, _VERTICES)] * 2), axis=-1)
        points = self.places(_metres(uvs))
        points[..., 1] = np.maximum(points[..., 1], 0)
        normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        triangles = grid_triangles(_VERTICES, _VERTICES)
        mesh = Mesh(points.reshape(-1, 3), triangles, normals.reshape(-1, 3), uvs.reshape(-1, 2))
        esper.create_entity(mesh, Material(texture=Texture(self._paint(rng), wrap="clamp", mipmaps=False), roughness=1))

    def _paint(self, rng: np.random.Generator) -> Array:
        shape = (_TEXELS, _TEXELS)
        x, z = np.meshgrid(*[_metres((np.arange(_TEXELS // 3) + 0.5) * 3 / _TEXELS).astype(np.float32)] * 2)
        height, woods, out = (
            np.asarray(Image.fromarray(field.astype(np.float32)).resize(shape, Image.Resampling.BICUBIC))
            for field in (self.height(x, z), self.wooded(x, z), np.hypot(x, z))
        )
        patches = noise(rng, shape, (60, 60), 5)
        picture = ramp(patches, {-1: "#58802f", 0: "#7a9a3c", 1: "#a8ac54"})
        picture = blend(picture, srgb("#34502a"), woods * np.interp(out, [500, 2500], [0.6, 1]))
        picture = blend(picture, srgb("#2c482c"), (out - 2500) / 1500)
        picture = blend(picture, srgb("#8a8880"), (height + 90 * patches - 720) / 120)
        picture = blend(picture, srgb("#ffffff"), (height + 90 * patches - 880) / 50)
        picture = blend(picture, srgb("#c0b48c"), (1.3 + 0.6 * patches - height) * 2 * (out < 600))
        water = ramp(height + 0.7 * patches, {-13: "#4f88bc", -4: "#3f7c9c", 0: "#5f9690"})
        return np.clip(blend(picture, water, -5 * height), 0, 1)
