"""The sky as a panorama, and light from all around as a few distant lamps."""

import math
from typing import NamedTuple

import numpy as np

from esper3d.components import Light, Mesh, Texture
from esper3d.components.checks import Array
from esper3d.components.vectors import CUBE_FACES, units
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures
from esper3d.engine.offline.stage import Lamp, Placed, Stage

_PLAIN_ROWS, _PICTURED_ROWS, _LIGHTING_ROWS = 256, 512, 64
_FILL_LAMPS = 32
_PAIRS_AT_ONCE = 1 << 19


class Ambience(NamedTuple):
    even: Array  # what a white surface shows of the part that is the same from all sides
    lamps: list[Lamp]  # the rest

    @property
    def lamp_angle(self) -> float:
        """Across the part of the sky that each stands for, in degrees."""
        return 2 * math.degrees(math.acos(1 - 2 / _FILL_LAMPS))


def directions(rows: int) -> Array:
    """Of a panorama's pixels. Its middle is towards -Z, and its right half towards +X."""
    down, around = np.meshgrid(np.arange(rows) + 0.5, np.arange(2 * rows) + 0.5 - rows, indexing="ij")
    down, around = down * np.pi / rows, around * np.pi / rows
    return np.stack([np.sin(down) * np.sin(around), np.cos(down), -np.sin(down) * np.cos(around)], axis=-1)


def panorama(stage: Stage, rows: int | None = None) -> Array:
    """Linear RGB of the background, as if all of it were unlit."""
    rows = rows or (_PICTURED_ROWS if any(each.coat.material.texture for each in stage.sky) else _PLAIN_ROWS)
    rays = directions(rows).reshape(-1, 3)
    light = np.tile(np.array(stage.background[:3]), (len(rays), 1))
    for placed in sorted(stage.sky, key=_sky_order):
        if isinstance(placed.shape, Mesh) and placed.shape.mode == "triangles" and len(placed.shape.indices):
            pixels, colors = _seen(placed, rays, rows)
            shares = pictures.coverage(placed.coat.material, colors[:, 3:])
            light[pixels] += shares * (colors[:, :3] - light[pixels])
    return light.reshape(rows, -1, 3)


def _sky_order(placed: Placed) -> tuple[bool, float]:
    """What surrounds the eye, then far to near."""
    center = placed.world[:3] @ (*placed.box.mean(axis=0), 1)
    half = np.abs(placed.world[:3, :3]) @ (placed.box[1] - placed.box[0]) / 2
    surrounds = bool((np.abs(center) <= half).all())
    return not surrounds, -float(np.linalg.norm(half if surrounds else center))


def _seen(placed: Placed, rays: Array, rows: int) -> tuple[Array, Array]:
    """The pixels that a mesh covers, and its RGBA in each."""
    mesh, material = placed.shape, placed.coat.material
    corners = (mesh.positions @ placed.world[:3, :3].T + placed.world[:3, 3])[mesh.indices]
    usable = np.flatnonzero(np.abs(np.linalg.det(units(corners))) > 1e-14)
    inverses, (tops, lefts, heights, widths) = np.linalg.inv(corners[usable]), _windows(corners[usable], rows)
    nearness, met, weights = np.zeros(len(rays)), np.zeros(len(rays), np.int64), np.zeros((len(rays), 3))
    ends = np.cumsum(heights * widths)
    for start in range(0, int(ends[-1]) if len(ends) else 0, _PAIRS_AT_ONCE):
        pairs = np.arange(start, min(start + _PAIRS_AT_ONCE, ends[-1]))
        which = np.searchsorted(ends, pairs, side="right")
        down, across = np.divmod(ends[which] - 1 - pairs, widths[which])
        pixels = (tops[which] + down) * 2 * rows + (lefts[which] + across) % (2 * rows)
        shares = np.einsum("ni,nij->nj", rays[pixels], inverses[which])
        sums = shares.sum(axis=1)  # one over the distance
        hits = np.flatnonzero((shares.min(axis=1) >= -1e-9 * sums) & (sums > nearness[pixels]))
        hits = hits[sums[hits].argsort()]
        at = pixels[hits]
        nearness[at], met[at], weights[at] = sums[hits], usable[which[hits]], shares[hits] / sums[hits, None]
    pixels = np.flatnonzero(nearness)

    def blended(values: Array) -> Array:
        found: Array = np.einsum("ni,nij->nj", weights[pixels], values[mesh.indices[met[pixels]]])
        return found

    colors = np.tile(np.array(material.color), (len(pixels), 1))
    if mesh.colors is not None:
        colors *= blended(geometry.vertex_arrays(mesh)["colors"])
    if material.texture is not None and material.texture.is_cube:
        colors *= _from_cube(material.texture, blended(mesh.positions))
    elif texture := pictures.picture_of(material):
        colors *= _from_flat(texture, blended(pictures.uvs_of(mesh, material)))
    return pixels, colors


def _windows(corners: Array, rows: int) -> tuple[Array, ...]:
    """Rectangles of pixels that hold the cone around each triangle: top, left, height and width."""
    aims = units(corners)
    middles = units(aims.sum(axis=1))
    radii = np.arccos(np.einsum("nij,nj->ni", aims, middles).min(axis=1).clip(-1, 1))
    radii = np.where(radii < np.pi / 2, radii, np.pi)
    down, around = np.arccos(middles[:, 1].clip(-1, 1)), np.arctan2(middles[:, 0], -middles[:, 2]) + np.pi
    holds_pole = (down <= radii) | (down >= np.pi - radii)
    spread = np.where(holds_pole, np.pi, np.arcsin((np.sin(radii) / np.maximum(np.sin(down), 1e-9)).clip(0, 1)))
    top, bottom, left, right = (
        np.floor(angles * rows / np.pi).astype(np.int64)
        for angles in (down - radii, down + radii, around - spread, around + spread)
    )
    top, bottom = top.clip(0, rows - 1), bottom.clip(0, rows - 1)
    return top, left, bottom - top + 1, np.minimum(right - left + 1, 2 * rows)


def _from_flat(texture: Texture, uvs: Array) -> Array:
    (height, width), (across, down) = texture.pixels.shape[:2], texture.wrap
    return pictures.linear(
        texture.pixels[pictures.texels(uvs[:, 1], height, down), pictures.texels(uvs[:, 0], width, across)]
    )


def _from_cube(texture: Texture, aims: Array) -> Array:
    faces = (aims @ CUBE_FACES[:, 2].T).argmax(axis=1)
    right, down, depth = np.einsum("nij,nj->in", CUBE_FACES[faces], aims)
    side = texture.pixels.shape[1]
    x, y = (pictures.texels(0.5 + each / np.maximum(2 * depth, 1e-300), side, "clamp") for each in (right, down))
    return pictures.linear(texture.pixels[faces, y, x])


def ambience(stage: Stage) -> Ambience:
    """Of ambient and environment lights, before exposure."""
    environment = next((each for each in stage.lamps if each.light.kind == "environment"), None)
    # A picture may have a small sun.
    rows = _PLAIN_ROWS if environment and environment.light.texture else _LIGHTING_ROWS
    rays = directions(rows).reshape(-1, 3)
    light = np.zeros_like(rays)
    for source in [lamp.light for lamp in stage.lamps if lamp.light.kind == "ambient"]:
        below = source.color if source.ground is None else source.ground
        light += np.where(rays[:, 1:2] > 0, source.color, below) * source.intensity / np.pi
    if environment is not None:
        light += _pictured(environment, stage, rays, rows) * environment.light.color * environment.light.intensity

    even, areas = light.min(axis=0), np.hypot(rays[:, 0], rays[:, 2])
    fluxes = (light - even) * (4 * np.pi * areas / areas.sum())[:, None]
    heights, turns = 1 - (2 * np.arange(_FILL_LAMPS) + 1) / _FILL_LAMPS, np.arange(_FILL_LAMPS) * np.pi * (3 - 5**0.5)
    spread = np.column_stack([np.cos(turns), heights, np.sin(turns)])
    spread[:, ::2] *= np.sqrt(1 - heights**2)[:, None]
    nearest, lamps = (rays @ spread.T).argmax(axis=1), []
    for index in range(_FILL_LAMPS):
        own = nearest == index
        if (lux := fluxes[own].sum(axis=0)).max() > 1e-4 * fluxes.sum():
            towards = units(fluxes[own].sum(axis=1) @ rays[own])
            lamps.append(distant_lamp("fill", Light.directional(lux / lux.max(), lux.max()), -towards))
    return Ambience(even, lamps)


def _pictured(environment: Lamp, stage: Stage, rays: Array, rows: int) -> Array:
    texture, aims = environment.light.texture, rays @ environment.axes.T
    if texture is None:
        return panorama(stage, rows).reshape(-1, 3)
    if texture.is_cube:
        return _from_cube(texture, aims)[:, :3]
    around, down = np.arctan2(aims[:, 0], -aims[:, 2]), np.arccos(aims[:, 1].clip(-1, 1))
    return _from_flat(texture, np.column_stack([around / (2 * np.pi) + 0.5, down / np.pi]))[:, :3]


def distant_lamp(name: str, light: Light, direction: Array) -> Lamp:
    back = -units(direction)
    right = units(np.cross(np.eye(3)[np.abs(back).argmin()], back))
    return Lamp(name, light, np.array([right, np.cross(back, right), back]), np.zeros(3))


def direct_lamps(stage: Stage) -> list[Lamp]:
    """Those that have a place or a direction, and give any light."""
    lamps = [each for each in stage.lamps if each.light.kind not in ("ambient", "environment")]
    return [each for each in lamps if each.light.intensity and any(each.light.color)]


def power_of(lamp: Lamp, stage: Stage) -> Array:
    """In lux or candela, after exposure."""
    return np.array(lamp.light.color) * lamp.light.intensity * stage.exposure
