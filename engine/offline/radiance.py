"""Radiance's scene description. No line of it is a command.

A picture's values are those of ours before tone mapping: 1 is white.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from esper3d.components import Handlers, Mesh, Placement
from esper3d.components.checks import Array, choice, numeric_array, require_finite
from esper3d.components.handlers import RADIANCE
from esper3d.components.primitives import Cone, Cylinder, Sphere
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures, surroundings
from esper3d.engine.offline.items import uniform_scale
from esper3d.engine.offline.octree import Primitive, frozen_octree
from esper3d.engine.offline.pictures import SideFiles
from esper3d.engine.offline.radiance_surfaces import Surfaces
from esper3d.engine.offline.stage import Coat, Item, Lamp, Stage, Written
from esper3d.engine.offline.text import numbers, origin_note, plain

_SURFACES = ("sphere", "bubble", "polygon", "cone", "cup", "cylinder", "tube", "ring")
_SUN_DEGREES = 0.533
_FEWEST_SAVED = 24  # triangles, for which an instance is worth a file
_CROWD, _SMALLEST_LOOSE = 64, 2e-3  # triangles; and a share of the scene's size


def write(stage: Stage, items: Iterable[Item]) -> Written:
    files, ambience, reach = SideFiles(), surroundings.ambience(stage), stage.reach()
    primitives = [*_sky(stage, files)]
    lamps = [(lamp, _SUN_DEGREES) for lamp in surroundings.direct_lamps(stage)]
    for index, (lamp, degrees) in enumerate(lamps + [(lamp, ambience.lamp_angle) for lamp in ambience.lamps]):
        primitives += _lamp(lamp, f"lamp{index}.{plain(lamp.name)}", stage, degrees, reach)
    view = _view(stage)
    options = f"-x {stage.size[0]} -y {stage.size[1]} -pa 0 -av {numbers(ambience.even * stage.exposure)}"
    options += " -ab 0 -ps 1 -dj 0.7 -ds 0.3 -dt 0 -dc 1 -lr 16 -lw 0.0005"
    notes = [
        "Written by esper3d. Render it in its own folder, with the view and the options that lie beside it:",
        "  oconv NAME.rad > NAME.oct; rpict -vf NAME.vf @NAME.opt NAME.oct > NAME.hdr",
        f"VIEW= {view}",
        *origin_note(stage.origin),
    ]
    texts = [*(f"# {note}" for note in notes), "", *(each.text() for each in primitives)]
    texts += (each.text() for each in _objects(list(items), files, stage, reach))
    return Written("\n".join(texts).encode(), files, {".vf": f"rvu {view}\n".encode(), ".opt": f"{options}\n".encode()})


def _view(stage: Stage) -> str:
    (_, up, back, eye), lens = stage.pose, stage.lens
    halves = np.array([lens.half_width, lens.half_height])
    if lens.orthographic:
        kind, eye, (across, high) = "l", eye - back * lens.near, 2 * halves
    else:
        kind, (across, high) = "v", 2 * np.degrees(np.arctan(halves))
    return f"-vt{kind} -vp {numbers(eye)} -vd {numbers(-back)} -vu {numbers(up)} -vh {across:.9g} -vv {high:.9g}"


def _sky(stage: Stage, files: SideFiles) -> Iterator[Primitive]:
    # A negative radius keeps the glow from lighting anything.
    if stage.sky:
        name = files.add(pictures.rgbe(surroundings.panorama(stage)), ".hdr")
        places = ("1+Atan2(Dx,-Dz)/PI", "1-Acos(Dy)/PI")
        yield Primitive("void", "colorpict", "sky.picture", ("red", "green", "blue", name, ".", *places))
        yield Primitive("sky.picture", "glow", "sky.glow", (), (1, 1, 1, -1))
    else:
        yield Primitive("void", "glow", "sky.glow", (), (*stage.background[:3], -1))
    yield Primitive("sky.glow", "source", "sky", (), (0, 1, 0, 360))


def _lamp(lamp: Lamp, name: str, stage: Stage, degrees: float, reach: float) -> Iterator[Primitive]:
    """Each is an `illum`, which gives light but is not seen."""
    light, power, modifier = lamp.light, surroundings.power_of(lamp, stage), "void"
    if light.kind == "directional":
        extent = 2 * math.pi * (1 - math.cos(math.radians(degrees / 2)))
        surface = "source", [*-lamp.direction, degrees]
    elif light.kind == "area":
        extent, across = light.size[0] * light.size[1], lamp.axes[:2] * np.array(light.size)[:, None] / 2
        surface = "polygon", (lamp.position + np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) @ across).ravel().tolist()
    else:
        radius = min(0.01, reach / 1000)
        extent, surface = math.pi * radius**2, ("sphere", [*lamp.position, radius])
    if light.kind == "spot":
        inner, outer = (math.cos(math.radians(angle)) for angle in (light.inner_angle, light.outer_angle))
        reals = (*-lamp.direction, outer, max(inner - outer, 1e-3))
        yield Primitive(modifier, "brightfunc", f"{name}.cone", ("sq(clip((Dx*A1+Dy*A2+Dz*A3-A4)/A5))", "."), reals)
        modifier = f"{name}.cone"
    if light.range and light.kind in ("point", "spot"):
        yield Primitive(modifier, "brightfunc", f"{name}.range", ("clip(1-sq(sq(Ts/A1)))", "."), (light.range,))
        modifier = f"{name}.range"
    yield Primitive(modifier, "illum", f"{name}.light", (), (power / extent).tolist())
    yield Primitive(f"{name}.light", surface[0], name, (), surface[1])


def _objects(items: list[Item], files: SideFiles, stage: Stage, reach: float) -> Iterator[Primitive]:
    scales = [uniform_scale(item.world) if isinstance(item.content, Mesh) else None for item in items]
    uses = Counter((item.content, item.coat) for item, scale in zip(items, scales, strict=True) if scale)
    surfaces, octrees = Surfaces(files, stage), dict[tuple[Mesh, Coat], str | None]()
    for index, (item, scale) in enumerate(zip(items, scales, strict=True)):
        name, key = f"object{index}.{plain(item.name)}", (item.content, item.coat)
        if not isinstance(item.content, Mesh):
            yield from surfaces.coated(item.coat, name, _checked(item.content))
            continue
        count, world = len(item.content.indices), item.world
        # oconv divides a scene only so far, and fails if too much is left in one cell. An instance has its own cells.
        span = np.abs(world[:3, :3]).max() * max(item.content.bounds._half_size) if count >= _CROWD else reach
        is_speck = span < reach * _SMALLEST_LOOSE
        if is_speck and not scale:
            linear, world, scale = world.copy(), np.eye(4), 1
            linear[:3, 3], world[:3, 3] = 0, item.world[:3, 3]
            key = (geometry.joined([(item.content, linear)]), item.coat)
        if scale and key not in octrees and (is_speck or (uses[key] - 1) * count >= _FEWEST_SAVED):
            octree = frozen_octree(list(surfaces.afresh().triangles(*key, np.eye(4), "face")))
            octrees[key] = None if octree is None else files.add(octree, ".oct")
        if scale and (file := octrees.get(key)):
            yield Primitive("void", "instance", name, (file, *_transform(world, scale).split()))
        else:
            yield from surfaces.triangles(*key, world, name)


def _checked(given: Any) -> Iterator[tuple[str, list[float]]]:
    if not isinstance(given, list) or not all(isinstance(each, tuple) and len(each) == 2 for each in given):
        raise ValueError("a 'radiance' handler for a shape must give a list of (type, numbers), or None")
    for kind, reals in given:
        require_finite("a Radiance surface", array := numeric_array("a Radiance surface", reals))
        yield choice("the type of a Radiance surface", kind, _SURFACES), array.ravel().tolist()


def _transform(world: Array, scale: float) -> str:
    """The options of `xform`, which are applied in order."""
    turn, mirrors = world[:3, :3] / scale, np.linalg.det(world[:3, :3]) < 0
    if mirrors:
        turn = turn * (-1, 1, 1)
    level = math.hypot(turn[0, 0], turn[1, 0])
    about_x, about_z = math.atan2(turn[2, 1], turn[2, 2]), math.atan2(turn[1, 0], turn[0, 0])
    if level < 1e-5:  # the first and the last axis are then the same
        about_x, about_z = math.atan2(-turn[1, 2], turn[1, 1]), 0
    x, y, z = np.degrees([about_x, math.atan2(-turn[2, 0], level), about_z])
    return f"{'-mx ' * int(mirrors)}-s {scale:.12g} -rx {x:.12g} -ry {y:.12g} -rz {z:.12g} -t {numbers(world[:3, 3])}"


def _quadric(shape: Sphere | Cylinder | Cone, placement: Placement) -> list[tuple[str, list[float]]] | None:
    """Radiance has no transforms, so these must stay round."""
    world = placement.world.copy()
    center, axis = world[:3, 3], placement.world[:3, 1]
    if not isinstance(shape, Sphere):
        world[:3, 1] *= np.linalg.norm(world[:3, 0]) / np.linalg.norm(axis)
    if pictures.is_textured(placement.material) or (scale := uniform_scale(world)) is None:
        return None
    radius, material = shape.radius * scale, placement.material
    if material.double_sided and (material.unlit or pictures.glow_of(material).any()):
        return None  # a glow shines from one side alone
    if isinstance(shape, Sphere):
        return [("sphere", [*center, radius])]
    bottom, top = center - axis * shape.height / 2, center + axis * shape.height / 2
    base = ("ring", [*bottom, *-axis, 0, radius])
    if isinstance(shape, Cone):
        return [("cone", [*bottom, *top, radius, 0]), base]
    return [("cylinder", [*bottom, *top, radius]), base, ("ring", [*top, *axis, 0, radius])]


for _kind in (Sphere, Cylinder, Cone):
    Handlers.default.add(RADIANCE, _kind, _quadric)
