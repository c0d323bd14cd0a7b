"""Where a light's shadow maps look. Cascades stay put, texel for texel, as the camera moves and turns."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from esper3d.components.checks import Array
from esper3d.engine.frame import Frame
from esper3d.engine.kernels.depth_range import depths_in_view
from esper3d.engine.kernels.frustum import pose_of
from esper3d.engine.kernels.layout import DETAILED, TURNS
from esper3d.engine.lens import Lens
from esper3d.engine.light_grid import are_in_view
from esper3d.engine.lighting import Caster

CASCADES, _RATIO, _USUAL_DISTANCE = 4, 3, 120.0
_FINER_RATIOS = [_RATIO ** (0.5**halvings) for halvings in range(7, 0, -1)]
_UNFADED = 0.9  # of the depth at which shadows end, as in shadows.glsl
_STEPS_A_SIDE = 16  # a cascade moves by whole steps, and has one to spare
_SIDES = {"directional": 2048, "spot": 1024, "point": 512, "area": 512}
_WIDEST_SPOT = 60  # degrees from its axis; a wider one takes a cube
_NEAREST = 2.0**-20  # of a lamp's reach; its maps hold logarithms, so this costs no precision
_BORDER = 4  # texels, for the filter and the lift off the surface
# Right, up and back for +X, -X, +Y, -Y, +Z and -Z, which lay the faces out as OpenGL's cube maps have them.
CUBE_AXES = np.array(
    [
        [(0, 0, -1), (0, -1, 0), (-1, 0, 0)],
        [(0, 0, 1), (0, -1, 0), (1, 0, 0)],
        [(1, 0, 0), (0, 0, 1), (0, -1, 0)],
        [(1, 0, 0), (0, 0, -1), (0, 1, 0)],
        [(1, 0, 0), (0, -1, 0), (0, 0, -1)],
        [(-1, 0, 0), (0, -1, 0), (0, 0, 1)],
    ],
    float,
)


Span = tuple[float, float]  # of depths in the view


class _Depths(NamedTuple):
    nearest: float
    farthest: float
    above_floor: float
    prominent: float


class Map(NamedTuple):
    key: Hashable
    pose: Array
    lens: Lens


class Shadow(NamedTuple):
    maps: list[Map]
    side: int
    is_cube: bool = False
    end: float = 1e30  # the depth in the view at which it has faded out


def shadow_of(caster: Caster, frame: Frame, view: Hashable) -> Shadow | None:
    """`None` if the view shows nothing that the light reaches."""
    light, pose = caster.light, pose_of(np.vstack([caster.axes, caster.origin]))
    side = light.shadow_size or _SIDES[light.kind]
    if light.kind == "directional":
        return _cascades(caster, pose[:3], frame, view, side)
    place = (caster.origin - frame.pose[3]) @ frame.pose[:3].T * (1, 1, -1)
    if not are_in_view(np.array([(*place, caster.reach)]), frame.lens)[0]:
        return None
    # Where a light has no range, its reach follows its brightness, and a flicker should not redraw its maps.
    far = light.range or 4 ** math.ceil(math.log(caster.reach, 4))
    near, border = far * _NEAREST, side / (side - 4 * _BORDER)
    if light.kind == "spot" and light.outer_angle <= _WIDEST_SPOT:
        half = math.tan(math.radians(max(light.outer_angle, 0.1))) * border
        return Shadow([Map(caster.row, pose, Lens(False, half, half, near, far))], side)
    poses = (np.vstack([axes, caster.origin]) for axes in CUBE_AXES)
    lens = Lens(False, border, border, near, far)
    return Shadow([Map((caster.row, face), pose, lens) for face, pose in enumerate(poses)], side, is_cube=True)


def leeways(frame: Frame) -> Array:
    """For each instance, how unlike itself it may be in a shadow map: `e3_leeway` of vertex.glsl."""
    graph, rows = frame.graph, frame.queues.rows[: frame.queues.drawn]
    flags = graph.table.columns.nodes["flags"][rows]
    found = np.where(flags & DETAILED, -frame.allowance, 0.0)
    if len(turning := np.flatnonzero(flags & TURNS)):
        worlds = graph.worlds(rows[turning])
        centers, half_sizes = graph.boxes(rows[turning], worlds)
        found[turning] = np.linalg.norm(np.abs(centers - worlds[:, :3, 3]) + half_sizes, axis=1)
    return found


def _cascades(caster: Caster, axes: Array, frame: Frame, view: Hashable, side: int) -> Shadow | None:
    graph, lens, listed = frame.graph, frame.lens, frame.queues.rows[: frame.queues.ends[2]]
    nodes, boxes = graph.table.columns.nodes, graph.index.table.columns.boxes
    depths = _Depths(*depths_in_view(nodes, boxes, listed, frame.pose, tuple(lens)))  # type: ignore[arg-type]
    distance = caster.light.shadow_distance
    if depths.nearest > (farthest := min(depths.farthest, distance or math.inf)):
        return None
    if lens.orthographic:
        spans, end = _even_spans(lens, depths.nearest, farthest), distance or 1e30
    else:
        spans, end = _growing_spans(lens, depths, distance)
    if (most := caster.light.shadow_cascades) and len(spans) > most:
        spans[: len(spans) - most + 1] = [(spans[0][0], spans[-most][1])]
    maps = [_around(span, axes, frame, side, (caster.row, view, span)) for span in spans]
    return Shadow(maps, side, end=end)


def _rung(anchor: float, depth: float, ratio: float = _RATIO) -> int:
    """The first that is not nearer than a depth, of a ladder that the view does not change. The anchor's is 0."""
    return math.ceil(math.log(max(depth, 1e-30) / anchor, ratio))


def _growing_spans(lens: Lens, depths: _Depths, distance: float | None) -> tuple[list[Span], float]:
    """And where shadows end."""
    anchor = distance or _USUAL_DISTANCE
    usual = 0 if distance else max(0, _rung(anchor, 4 * depths.nearest))
    last = 0 if distance else max(usual, _rung(anchor, depths.prominent / _UNFADED))
    end = anchor * float(_RATIO) ** last
    farthest = min(depths.farthest, end)

    # A slice much longer than it is wide wastes its map, so a narrow lens takes thin ones, if few of them serve.
    least_ratio = 1 + 1.5 * math.hypot(lens.half_width, lens.half_height)
    for ratio in (each for each in _FINER_RATIOS if each >= least_ratio):
        rungs = range(_rung(anchor, depths.nearest, ratio), _rung(anchor, farthest, ratio) + 1)
        if len(rungs) <= CASCADES:
            return [(anchor * ratio ** (rung - 1), anchor * ratio**rung) for rung in rungs], end

    # The usual cascades go where things are. Two more at most take in the rest: a wide floor, or distant towers.
    top = min(_rung(anchor, farthest), last)
    body = min(top, usual, _rung(anchor, _RATIO**2 * depths.above_floor) if depths.above_floor > 0 else top)
    steps = sorted({*range(body - CASCADES + 1, body + 1), (body + top) // 2, top})
    ends = [anchor * float(_RATIO) ** step for step in steps]
    return [(start, stop) for start, stop in zip([0.0, *ends], ends, strict=False) if stop >= depths.nearest], end


def _even_spans(lens: Lens, nearest: float, farthest: float) -> list[Span]:
    thickness = 2 * math.hypot(lens.half_width, lens.half_height)
    while farthest // thickness - nearest // thickness >= CASCADES:
        thickness *= 2
    steps = range(int(nearest // thickness), int(farthest // thickness) + 1)
    return [(step * thickness, (step + 1) * thickness) for step in steps]


def _around(span: Span, axes: Array, frame: Frame, side: int, key: Hashable) -> Map:
    """The map of a sphere around a slice of the view: turning leaves its size alone."""
    (start, stop), across = span, math.hypot(frame.lens.half_width, frame.lens.half_height)
    if frame.lens.orthographic:
        middle, radius = (start + stop) / 2, math.hypot((stop - start) / 2, across)
    else:
        middle = min((start + stop) / 2 * (1 + across**2), stop)
        radius = math.hypot(stop - middle, stop * across)
    half = radius * _STEPS_A_SIDE / (_STEPS_A_SIDE - 1) * side / (side - 4 * _BORDER)
    step = 2 * half / _STEPS_A_SIDE
    center = np.rint(axes @ (frame.pose[3] - frame.pose[2] * middle) / step) * step @ axes
    return Map(key, np.vstack([axes, center]), Lens(True, half, half, -half, half))
