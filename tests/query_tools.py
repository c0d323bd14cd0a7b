"""Scenes under mirror and shear, and their triangles in world space, for judges of the queries."""

import esper
import numpy as np

from esper3d.assets import box, cone, load, sphere, torus
from esper3d.components import Mesh, Parent, Transform
from tests.external import shared_path
from tests.levels import transform_of

SHAPES = [box((1, 2, 0.5)), sphere(0.7), cone(), torus()]


def real_meshes():
    """Each scaled to about two units."""
    files = ("spot/spot_triangulated.obj", "Corset/Corset.gltf")
    meshes = [load(shared_path(f"data/meshes/{name}")).meshes[0] for name in files]
    return [Mesh((mesh.positions - mesh.bounds.center) * 2 / np.ptp(mesh.positions), mesh.indices) for mesh in meshes]


def warped(rng, position, *components):
    """A turned child of an unevenly scaled parent, so it is sheared; half are mirrored too."""
    scale = rng.uniform(0.5, 1.6, 3) * rng.choice((-1, 1), 3)
    parent = esper.create_entity(Transform(position, rng.normal(size=4), scale))
    return esper.create_entity(Transform(rotation=rng.normal(size=4)), Parent(parent), *components)


def scatter(rng, count, spread, shapes=SHAPES, center=(0, 0, 0)):
    places = rng.uniform(-spread, spread, (count, 3)) + center
    return [warped(rng, place, shapes[index % len(shapes)]) for index, place in enumerate(places)]


def in_world(entity, points):
    world = transform_of(entity).world
    return points @ world[:3, :3].T + world[:3, 3]


def triangles_of(entity):
    mesh = esper.component_for_entity(entity, Mesh)
    return in_world(entity, mesh.positions)[mesh.indices]
