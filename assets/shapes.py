"""Built-in meshes. Each remembers what it is in `mesh.shape`."""

import numpy as np

from esper3d.assets.lathe import Surface, cap, globe, join, revolve
from esper3d.components import Handlers, Mesh
from esper3d.components.checks import Floats, VectorLike, kept, positive
from esper3d.components.primitives import Arrow, Box, Cone, Cylinder, Plane, Sphere, Torus
from esper3d.components.shape import segment_count

_FEWEST_ROUND = 24  # segments; a mesh with fewer is meant to show its facets


def box(size: VectorLike = 1) -> Mesh:
    """A box of one size, or of three: along X, Y and Z. Each face shows the whole image."""
    shape = Box(size)
    return _mesh(shape, _UNIT_BOX._replace(positions=_UNIT_BOX.positions * shape.size))


def plane(size: VectorLike = 1) -> Mesh:
    """A rectangle facing +Y, of one size or of two: along X and Z. The image's top is towards -Z."""
    shape = Plane(size)
    width, depth = shape.size
    return _mesh(shape, _UNIT_PLANE._replace(positions=_UNIT_PLANE.positions * (width, 0, depth)))


def sphere(radius: float = 0.5, *, segments: int = 32) -> Mesh:
    """A sphere mapped as a globe, with `segments` around its equator."""
    shape, segments = Sphere(radius), segment_count("segments", segments)
    return _mesh(
        shape, globe(shape.radius, np.linspace(np.pi / 2, -np.pi / 2, _across(segments) + 1), segments), segments
    )


def cylinder(radius: float = 0.5, height: float = 1, *, segments: int = 32) -> Mesh:
    """A closed cylinder around the Y axis."""
    radius, height, segments = (
        positive("radius", radius),
        positive("height", height),
        segment_count("segments", segments),
    )
    top, bottom = height / 2, -height / 2
    ends = cap(radius, top, 1, segments), cap(radius, bottom, -1, segments)
    return _mesh(Cylinder(radius, height), join(_pipe(radius, top, bottom, segments), *ends), segments)


def cone(radius: float = 0.5, height: float = 1, *, segments: int = 32) -> Mesh:
    """A closed cone with its tip at `height / 2` on the Y axis and its base as far below the origin."""
    radius, height, segments = (
        positive("radius", radius),
        positive("height", height),
        segment_count("segments", segments),
    )
    top, bottom = height / 2, -height / 2
    return _mesh(
        Cone(radius, height), join(_spike(radius, top, bottom, segments), cap(radius, bottom, -1, segments)), segments
    )


def torus(radius: float = 0.5, tube: float = 0.2, *, segments: int = 32) -> Mesh:
    """A ring around the Y axis. `radius` reaches the middle of the tube, and `tube` is the tube's own radius."""
    radius, tube, segments = positive("radius", radius), positive("tube", tube), segment_count("segments", segments)
    shape = Torus(radius, tube)
    sides = max(4, _across(segments))
    # From the inside over the top, so that the seam is where it shows least.
    angles = np.pi - 2 * np.pi * (np.arange(sides + 1) % sides) / sides
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    return _mesh(shape, revolve(tube * directions + (radius, 0), directions, segments), segments)


def arrow(length: float = 1, radius: float | None = None, *, segments: int = 32) -> Mesh:
    """An arrow from the origin along -Z, so `look_at` aims it. `radius` is the shaft's, by default `length / 40`."""
    length, segments = positive("length", length), segment_count("segments", segments)
    radius = length / 40 if radius is None else positive("radius", radius)
    head_radius, neck = 3 * radius, max(length - 8 * radius, length / 2)
    upright = join(
        _spike(head_radius, length, neck, segments),
        cap(head_radius, neck, -1, segments, inner=radius),
        _pipe(radius, neck, 0, segments),
        cap(radius, 0, -1, segments),
    )
    aimed_from_upright = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])
    positions, normals = upright.positions @ aimed_from_upright.T, upright.normals @ aimed_from_upright.T
    return _mesh(Arrow(length, radius), upright._replace(positions=positions, normals=normals), segments)


def _mesh(shape: object, surface: Surface, segments: int = _FEWEST_ROUND) -> Mesh:
    mesh = Mesh(*surface, copy=False)
    mesh._remember_shape(shape, is_faceted=segments < _FEWEST_ROUND)
    return mesh


def _across(segments: int) -> int:
    """About half as many, and even, so that a ring of vertices lies on the equator."""
    return 2 * ((segments + 3) // 4)


def _pipe(radius: float, top: float, bottom: float, segments: int) -> Surface:
    return revolve([(radius, top), (radius, bottom)], [(1, 0)] * 2, segments)


def _spike(radius: float, top: float, bottom: float, segments: int) -> Surface:
    return revolve([(0, top), (radius, bottom)], [(top - bottom, radius)] * 2, segments)


def _square(normal: Floats, up: Floats, distance: float) -> Surface:
    uvs = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
    right_and_down = np.array([np.cross(up, normal), np.negative(up)])
    positions = (uvs - 0.5) @ right_and_down + np.multiply(normal, distance)
    return Surface(positions, np.array([(0, 1, 2), (0, 2, 3)]), np.tile(normal, (4, 1)), uvs)


def _shareable(surface: Surface) -> Surface:
    """In the types that a mesh keeps, so that thousands of boxes hold one copy of all but their positions."""
    types = (np.float32, np.uint32, np.float32, np.float32)
    return Surface(*(kept(array, dtype, copy=True) for array, dtype in zip(surface, types, strict=True)))


_UNIT_PLANE = _shareable(_square((0, 1, 0), (0, 0, -1), 0))
_UNIT_BOX = _shareable(
    join(
        *(_square(normal, (0, 1, 0), 0.5) for normal in ((1, 0, 0), (-1, 0, 0), (0, 0, 1), (0, 0, -1))),
        _square((0, 1, 0), (0, 0, -1), 0.5),
        _square((0, -1, 0), (0, 0, 1), 0.5),
    )
)

_add = Handlers.default.add
_add("simplify", Box, lambda shape, _: box(shape.size))
_add("simplify", Plane, lambda shape, _: plane(shape.size))
_add("simplify", Sphere, lambda shape, cut: sphere(shape.radius, segments=cut.segments))
_add("simplify", Cylinder, lambda shape, cut: cylinder(shape.radius, shape.height, segments=cut.segments))
_add("simplify", Cone, lambda shape, cut: cone(shape.radius, shape.height, segments=cut.segments))
_add("simplify", Torus, lambda shape, cut: torus(shape.radius, shape.tube, segments=cut.segments))
_add("simplify", Arrow, lambda shape, cut: arrow(shape.length, shape.radius, segments=cut.segments))
