"""Afternoon light and clouds."""

import esper
import numpy as np

from esper3d.components import Light, Material, Mesh, Queue, Texture, Transform
from esper3d.demos.procedural import Array, blend, grid_triangles, noise, ramp

TO_SUN = np.array([-0.8, 0.52, 0.3])


def spawn_sky(rng: np.random.Generator) -> None:
    rows, columns, shape = 33, 49, (384, 1536)
    # The rows crowd at the horizon, where the clouds are smallest.
    up, around = np.meshgrid(_elevations(rows), np.linspace(0, 2 * np.pi, columns), indexing="ij")
    up = np.radians(up)
    directions = np.stack([np.cos(up) * np.sin(around), np.sin(up), np.cos(up) * np.cos(around)], axis=-1)
    uvs = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    dome = Mesh(directions.reshape(-1, 3), grid_triangles(rows, columns), uvs=uvs.reshape(-1, 2))

    height = _elevations(shape[0])[:, None]
    clear = ramp(height, {0: "#dde6e8", 4: "#c4dbec", 12: "#8fbbe6", 28: "#5b94d8", 90: "#3568b8"})
    clouds = noise(rng, shape, (30, 18), 5)
    cover = np.clip(2 * clouds - 0.4, 0, 0.92) * np.interp(height, [1, 6, 30, 60], [0, 1, 0.8, 0])
    picture = blend(clear, ramp(clouds, {0.6: "#fffaf0", 1.5: "#ccd4e2"}), cover)
    texture = Texture(picture, wrap=("repeat", "clamp"), mipmaps=False)
    esper.create_entity(dome, Material(texture=texture, unlit=True, queue=Queue.BACKGROUND))

    sun, light = Transform(), Light.directional("#ffe6bc", 4.8, shadows=True)
    light.shadow_distance, light.shadow_cascades = 750, 2
    sun.look_at(-TO_SUN)
    esper.create_entity(sun, light)
    esper.create_entity(Light.ambient("#bcd2f5", 1.5, ground="#8a9470"))


def _elevations(rows: int) -> Array:
    steps = np.linspace(1, -1, rows)
    degrees: Array = 90 * (0.3 * steps + 0.7 * steps**3)
    return degrees
