"""Slow, obvious sampling and skinning, straight from the glTF specification; and rigs to try them on."""

import esper
import numpy as np

from esper3d.components import Animator, Channel, Clip, Mesh, Morph, Parent, Skin, Transform


def slerp(first, second, share):
    cosine = float(first @ second)
    angle = np.arccos(min(abs(cosine), 1))
    second = second * (-1 if cosine < 0 else 1)
    if angle < 1e-7:
        return first + (second - first) * share
    return (np.sin((1 - share) * angle) * first + np.sin(share * angle) * second) / np.sin(angle)


def sample(channel, time):
    times, values = channel.times.astype(float), channel.values.astype(float)
    points = values[:, 1] if channel.interpolation == "cubic" else values
    unit = (lambda q: q / np.linalg.norm(q)) if channel.path == "rotation" else (lambda value: value)
    if time < times[0] or time >= times[-1]:
        return unit(points[0 if time < times[0] else -1])
    key = np.searchsorted(times, time, "right") - 1
    seconds = times[key + 1] - times[key]
    t = (time - times[key]) / seconds
    if channel.interpolation == "step":
        return unit(points[key])
    if channel.interpolation == "cubic":
        return unit(
            (2 * t**3 - 3 * t**2 + 1) * points[key]
            + seconds * (t**3 - 2 * t**2 + t) * values[key, 2]
            + (-2 * t**3 + 3 * t**2) * points[key + 1]
            + seconds * (t**3 - t**2) * values[key + 1, 0]
        )
    if channel.path == "rotation":
        return slerp(unit(points[key]), unit(points[key + 1]), t)
    return (1 - t) * points[key] + t * points[key + 1]


def value_of(entity, path):
    return np.array(getattr(esper.component_for_entity(entity, Morph if path == "weights" else Transform), path))


def assert_shows(animator, clip, time):
    for channel in clip.channels:
        shown = value_of(animator.targets[channel.target], channel.path)
        np.testing.assert_allclose(shown, sample(channel, time), atol=1e-9, err_msg=f"{channel} at {time}")


def world_of(entity):
    own, parent = esper.try_component(entity, Transform), esper.try_component(entity, Parent)
    return (world_of(parent.entity) if parent else np.eye(4)) @ (own.matrix if own else np.eye(4))


def vertices_of(entity):
    """In world space."""
    mesh, skin, morph = (esper.try_component(entity, kind) for kind in (Mesh, Skin, Morph))
    points = mesh.positions.astype(float)
    if morph and mesh.morph_positions is not None:
        for weight, shifts in zip(morph.weights, mesh.morph_positions, strict=False):
            points = points + weight * shifts.astype(float)
    points = np.column_stack([points, np.ones(len(points))])
    rigid = points @ world_of(entity).T
    if skin is None or mesh.joints is None:
        return rigid[:, :3]
    binds = [np.eye(4)] * len(skin.joints) if skin.inverse_binds is None else skin.inverse_binds
    matrices = np.array(
        [
            world_of(joint) @ bind if esper.entity_exists(joint) else world_of(entity)
            for joint, bind in zip(skin.joints, binds, strict=True)
        ]
    )
    totals = mesh.weights.sum(axis=1, keepdims=True, dtype=float)
    each = matrices[np.minimum(mesh.joints, len(matrices) - 1)]
    skinned = np.einsum("nk,nkij,nj->ni", mesh.weights / np.where(totals, totals, 1), each, points)
    return np.where(totals, skinned, rigid)[:, :3]


def placed(matrix, points):
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def random_channel(rng, target, path, width=None):
    interpolation, keys = rng.choice(["step", "linear", "cubic"]).item(), rng.integers(1, 7)
    width = width or {"position": 3, "rotation": 4, "scale": 3}[path]
    values = rng.normal(size=(keys, 3, width) if interpolation == "cubic" else (keys, width))
    if path == "scale" or rng.random() < 0.4:  # so that some rotations are close together
        values = 1 + values * rng.choice([0, 0.1, 0.2])
    return Channel(target, path, np.cumsum(rng.uniform(0.05, 0.6, keys)), values, interpolation)


def random_character(rng, joints=6, influences=4, targets=5, vertices=60):
    """Returns its root, animator and two meshes' entities. The second stands apart from the root."""

    def somewhere():
        return Transform(rng.normal(size=3), rng.normal(size=4), rng.uniform(0.5, 1.5, 3))

    bones = [root := esper.create_entity(somewhere())]
    for _ in range(joints):
        bones.append(esper.create_entity(somewhere(), Parent(rng.choice(bones))))
    skin, morph = Skin(bones[1:], [somewhere().matrix for _ in range(joints)]), Morph(rng.normal(size=targets))
    meshes = []
    for transform in (Transform(), somewhere()):
        mesh = Mesh(
            rng.normal(size=(vertices, 3)),
            joints=rng.integers(0, joints + 1, (vertices, influences)),
            weights=rng.random((vertices, influences)) * (rng.random((vertices, influences)) < 0.4),
            morph_positions=rng.normal(size=(targets, vertices, 3)) * 0.2,
        )
        meshes.append(esper.create_entity(transform, Parent(root), mesh, skin, morph))
    clips = [
        Clip(
            name,
            [
                random_channel(rng, joint, path)
                for joint in range(joints)
                for path in ("position", "rotation", "scale")
                if rng.random() < 0.6
            ]
            + [random_channel(rng, joints, "weights", targets)] * (name != "b"),
        )
        for name in "abc"
    ]
    esper.add_component(root, animator := Animator(clips, [*bones[1:], meshes[0]]))
    return root, animator, meshes


def flag(position=(0, 0, 0), *components):
    """A square of side 2 facing +Z, bound wholly to one bone. Returns the root, the bone's transform and the mesh."""
    corners = [(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)]
    mesh = Mesh(corners, [0, 1, 2, 0, 2, 3], joints=np.zeros((4, 4), int), weights=np.tile([1, 0, 0, 0], (4, 1)))
    root = esper.create_entity(Transform(position), *components)
    bone = esper.create_entity(transform := Transform(), Parent(root))
    return root, transform, esper.create_entity(Transform(), Parent(root), mesh, Skin([bone]))
