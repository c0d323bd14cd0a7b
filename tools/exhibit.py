"""A model as `view` and `render` show it: one unit across, in the pose asked for, with its own lights to scale."""

from typing import NamedTuple

import esper
import numpy as np

from esper3d.assets import Model
from esper3d.assets.posing import posed_positions
from esper3d.components import Animator, Light, Mesh, Morph, Skin, Transform
from esper3d.components.checks import Array
from esper3d.systems import Scene
from esper3d.tools.framing import Placed

_POSES = 17  # of a clip, that the picture must hold
_MOST_PARTS = 1000  # past this, their boxes stand for them
_BRIGHTEST = 1.5  # lux from the file's lights on a typical spot, which with the studio's own is not yet white


class Moment(NamedTuple):
    clip: str
    seconds: float | None = None  # `None` plays it in a loop


def chosen_clip(model: Model, clip: str | None) -> str:
    """By name, or else by number. By default the first."""
    names = model.animations
    if not names:
        raise ValueError("--clip and --time need an animation, and the model has none")
    if clip is None or clip in names:
        return names[0] if clip is None else clip
    if clip.isdecimal() and int(clip) < len(names):
        return names[int(clip)]
    raise ValueError(f"there is no clip {clip!r}; the choices are 0 to {len(names) - 1}, or {', '.join(names)}")


def exhibit(scene: Scene, model: Model, moment: Moment | None) -> list[Placed]:
    """Spawn the model into an empty scene. Returns all that it covers, through the whole of any clip."""
    placement = _to_unit_size(model)
    root = model.spawn(placement)
    parts = _shown(scene)
    _fit_lights(placement.scale[0], list(parts.values()))
    if moment is None:
        return list(parts.values())

    animator, covered = esper.component_for_entity(root, Animator), list[Placed]()
    animator.play(moment.clip, loop=False, speed=0)
    duration = animator.clips[model.animations.index(moment.clip)].duration
    parts = {}
    for seconds in np.linspace(0, duration, _POSES):
        animator.seek(seconds)
        before, parts = parts, _shown(scene)
        covered += [part for entity, part in parts.items() if not _same(part, before.get(entity))]
    if moment.seconds is None:
        animator.play(moment.clip)
    else:
        animator.seek(moment.seconds)
    return covered


def _to_unit_size(model: Model) -> Transform:
    """Centres a model and makes it one unit across, so that one set of distances suits a molecule and a planet."""
    lo, hi = model.bounds
    if not np.isfinite([lo, hi]).all():
        raise ValueError("the model is too large to show: its bounds are not finite")
    scale = 1 / (float((hi - lo).max()) or 1)
    return Transform(position=-(lo + hi) / 2 * scale, scale=scale)


def _same(part: Placed, other: Placed | None) -> bool:
    return other is not None and part[0] is other[0] and np.array_equal(part[1], other[1])


def _shown(scene: Scene) -> dict[int, Placed]:
    meshes = dict(esper.get_component(Mesh))
    worlds = scene.transforms(list(meshes)).world
    if len(meshes) > _MOST_PARTS:
        corners = {mesh: _corners(mesh) for mesh in set(meshes.values())}
        points = np.array([corners[mesh] for mesh in meshes.values()]) @ worlds[:, :3].transpose(0, 2, 1)
        return {0: (Mesh(points.reshape(-1, 3), mode="points"), np.eye(4))}
    pairs = zip(meshes.items(), worlds, strict=True)
    return {entity: _posed(scene, entity, mesh, world) for (entity, mesh), world in pairs}


def _corners(mesh: Mesh) -> Array:
    return np.stack(np.meshgrid(*zip(mesh.bounds.lo, mesh.bounds.hi, strict=True), 1), -1).reshape(8, 4)


def _posed(scene: Scene, entity: int, mesh: Mesh, world: Array) -> Placed:
    skin, morph = esper.try_component(entity, Skin), esper.try_component(entity, Morph)
    if skin is None and morph is None:
        return mesh, world
    palette = None if skin is None else scene.transforms(skin.joints).world @ np.asarray(skin.inverse_binds)
    positions = posed_positions(mesh, morph and morph.weights, palette)
    return Mesh(positions, mesh.indices, mode=mesh.mode), world if skin is None else np.eye(4)


def _fit_lights(scale: float, parts: list[Placed]) -> None:
    """The file's lights shrink with the model. They dim alike if they would burn it out, as Blender's watts do."""
    lights = [(light, transform.world[:3, 3]) for _, (light, transform) in esper.get_components(Light, Transform)]
    spots = [mesh.positions[:: len(mesh.positions) // 64 + 1] @ world[:3, :3].T + world[:3, 3] for mesh, world in parts]
    if not lights or not sum(map(len, spots)):
        return
    points, lux = np.concatenate(spots), np.zeros(1)
    for light, place in lights:
        squares = np.maximum(np.square(points - place).sum(axis=1), 1e-6)
        falloff = 1.0 if light.kind == "directional" else scale**2 / squares
        lux = lux + light.intensity * max(light.color) * falloff
    dimming = _BRIGHTEST / max(float(np.median(lux)), _BRIGHTEST)
    for light, _ in lights:
        light.intensity *= dimming * (1 if light.kind == "directional" else scale**2)
        light.range = light.range and light.range * scale
