"""The lights of a frame, as the shader reads them."""

import bisect
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from esper3d.components import Light, Texture
from esper3d.components.checks import Array
from esper3d.components.light import KINDS
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import HIDDEN, MAX_ROWS, UNDER_TRAITS
from esper3d.engine.lens import Lens
from esper3d.engine.light_grid import Grid, are_in_view, grid_of

MAX_LIGHTS, MAX_LOCAL_LIGHTS, MAX_SHADOWS = 64, 4000, 64  # in a view: that every pixel looks at; in its grid; casting
_FEW_LIGHTS = 8  # that are quicker to try than to look up
_FAINTEST = 2.0**-10  # of white
# A light is four vec4: (position, kind), (direction, 1 / range), (colour times intensity, scope), then its cone's
# scale and offset, or for an area light its half width as a vector and its half height.
# Scopes are numbered from 1, outer ones first. A light's `scope` is its own number, plus SCOPE_STEP times that of the
# last scope within it; 0 shines everywhere.
# To the kind of a light with shadows is added KIND_STEP times one more than where they are described.
SCOPE_STEP, KIND_STEP, _SCOPE, _INVERSE_RANGE = 4096, 8, 11, 7
_POSITION, KIND, _DIRECTION, _POWER, _EXTENT = slice(0, 3), 3, slice(4, 7), slice(8, 11), slice(12, 15)
LIGHT_FLOATS = 16
_DIRECTIONAL, _POINT, _SPOT, _AREA, _AMBIENT, _ENVIRONMENT = range(len(KINDS))


def _describe(light: Light) -> list[float]:
    power = light.color * light.intensity
    extent = [0.0, 1.0, 0.0, 0.0]
    if light.kind == "spot":
        inner, outer = (math.cos(math.radians(angle)) for angle in (light.inner_angle, light.outer_angle))
        scale = 1 / max(inner - outer, 1e-3)
        extent = [scale, -outer * scale, 0, 0]
    elif light.kind == "area":
        extent = [light.size[0] / 2, 0, 0, light.size[1] / 2]
    elif light.kind == "ambient":
        extent = [*(power if light.ground is None else light.ground * light.intensity), 0]
    return [0, 0, 0, KINDS.index(light.kind), 0, 0, 0, 1 / (light.range or math.inf), *power, 0, *extent]


# For a scene with no light: a key over the camera's shoulder and a weak fill, with directions in camera space.
_DEFAULT_LIGHTS = np.array([_describe(Light.directional(intensity=intensity)) for intensity in (2.5, 0.4)])
_DEFAULT_DIRECTIONS = np.array([(0.36, -0.64, -0.679), (-0.8, 0.0, -0.6)])
_DEFAULT_AMBIENT = np.array([(0.85, 0.88, 0.95), (0.36, 0.34, 0.32)])


class Environment(NamedTuple):
    texture: Texture | None  # or the sky
    from_world: Array  # 3 x 3
    color: Array


class Caster(NamedTuple):
    """A light with shadows."""

    listed: int  # among the lights of a `Lit`
    row: int
    light: Light
    origin: Array
    axes: Array
    reach: float


class Lit(NamedTuple):
    ambient: Array  # from above and below, 2 x 3
    lights: Array  # placed relative to the eye: the directed ones, the ambient ones with a scope, and those of the grid
    directed: int  # where the first of these kinds ends
    everywhere: int  # and the second
    grid: Grid | None = None
    scopes: tuple[int, ...] = ()  # rows, in the order of their numbers
    environment: Environment | None = None
    casters: tuple[Caster, ...] = ()
    flags: frozenset[str] = frozenset()  # what lighting.glsl can leave out


@cache
def _flags(has_lamps: bool, has_areas: bool, has_scopes: bool, count: int) -> frozenset[str]:
    """They follow the scene and not the view, since each new set costs a compilation."""
    holds = {"ONLY_SUNS": not has_lamps, "NO_AREAS": not has_areas, "NO_SCOPES": not has_scopes}
    return frozenset(name for name, is_so in (holds | {"ONE_SUN": count == 1, "TWO_SUNS": count == 2}).items() if is_so)


UNLIT = Lit(np.zeros((2, 3)), np.zeros((0, LIGHT_FLOATS)), 0, 0)


class Lighting:
    def __init__(self, graph: Graph) -> None:
        self.version = 0
        self._graph = graph
        self._lights: dict[int, Light] = {}
        self._descriptions: dict[Light, list[float]] = {}
        self._changed: set[Light] = set()
        self._rows, self._table = np.zeros(0, np.int64), np.zeros((0, LIGHT_FLOATS))
        self._sources: list[Light] = []  # like the table, for each of the rows
        self._are_casting, self._has_shadows, self._has_environment = np.zeros(0, bool), False, False
        self._has_lamps = self._has_areas = False
        self._is_stale, self._copies_seen = False, 0

    def place(self, row: int, light: Light | None) -> None:
        if self._lights.get(row) is not light:
            self._is_stale = True
            if light is None:
                del self._lights[row]
            else:
                self._lights[row] = light

    def refresh(self) -> None:
        if (copier := self._graph.copier) and copier.version != self._copies_seen:
            self._is_stale, self._copies_seen = True, copier.version
        if not self._is_stale and not self._changed:
            return
        known, in_use = self._descriptions, set(self._lights.values())
        for light in known.keys() - in_use:
            light._unsubscribe(self._changed)
            del known[light]
        for light in (in_use - known.keys()) | self._changed:
            light._subscribe(self._changed)
            known[light] = _describe(light)
        self._rows, originals = paths.with_copies(self._graph, np.fromiter(self._lights, np.int64, len(self._lights)))
        lights = list(self._lights.values())
        self._table = np.array([known[light] for light in lights]).reshape(-1, LIGHT_FLOATS)[originals]
        self._sources = [lights[index] for index in originals.tolist()]
        self._are_casting = np.array([light._values["shadows"] for light in lights], bool)[originals]
        self._has_shadows, self._has_environment = bool(self._are_casting.any()), _ENVIRONMENT in self._table[:, KIND]
        kinds = set(self._table[:, KIND].tolist())
        self._has_lamps, self._has_areas = not kinds.isdisjoint((_POINT, _SPOT, _AREA)), _AREA in kinds
        self._is_stale = False
        self.version += 1

    def seen_from(self, pose: Array, lens: Lens, exposure: float, facing: Array) -> Lit:
        """`facing` is the pose that the default lights follow."""
        if not self._lights:
            lights = _DEFAULT_LIGHTS.copy()
            lights[:, _DIRECTION] = _DEFAULT_DIRECTIONS @ facing[:3]
            return Lit(_DEFAULT_AMBIENT, lights, len(lights), len(lights), flags=_flags(False, False, False, 2))
        flags, kinds = self._graph.table.columns.nodes["flags"][self._rows], self._table[:, KIND]
        shown, is_ambient, scopes = flags & HIDDEN == 0, kinds == _AMBIENT, None
        if (flags & UNDER_TRAITS).any():
            self._table[:, _SCOPE] = scopes = paths.scopes_of(self._graph, self._rows)
            is_ambient &= scopes == 0
        ambient = self._table[shown & is_ambient].sum(axis=0)
        which = np.flatnonzero(shown & ~is_ambient & (kinds != _ENVIRONMENT))
        lights, grid = self._placed(which, pose), None
        everywhere = len(lights)
        if len(lights) > _FEW_LIGHTS:
            kept, everywhere, grid = _chosen(lights, pose, lens, exposure, scopes is not None)
            which, lights = which[kept], lights[kept]
        directed = everywhere
        if scopes is not None:
            is_ambient = lights[:everywhere, KIND] == _AMBIENT
            order, directed = np.argsort(is_ambient, kind="stable"), directed - int(is_ambient.sum())
            lights[:everywhere], which[:everywhere] = lights[order], which[order]
        has_scopes = scopes is not None and bool(scopes.any())
        lit = Lit(np.array([ambient[_POWER], ambient[_EXTENT]]), lights, directed, everywhere, grid)
        return lit._replace(
            scopes=self._number_scopes(lights, scopes),
            environment=self._environment(shown & (kinds == _ENVIRONMENT)) if self._has_environment else None,
            casters=self._casters(which, lights, exposure) if self._has_shadows else (),
            flags=_flags(self._has_lamps, self._has_areas, has_scopes, 0 if self._has_lamps else min(directed, 3)),
        )

    def _axes(self, which: Array) -> tuple[Array, Array]:
        """Of unit length; and the origins."""
        world = self._graph.table.columns.world[self._rows[which]].reshape(-1, 4, 3)
        return world[:, :3] / np.maximum(np.linalg.norm(world[:, :3], axis=2, keepdims=True), 1e-30), world[:, 3]

    def _placed(self, which: Array, pose: Array) -> Array:
        lights, (axes, origins) = self._table[which], self._axes(which)
        lights[:, _POSITION], lights[:, _DIRECTION] = origins - pose[3], -axes[:, 2]
        is_area = lights[:, KIND] == _AREA
        if is_area.any():
            lights[is_area, _EXTENT] = axes[is_area, 0] * lights[is_area, _EXTENT][:, :1]
        return lights

    def _environment(self, is_shown: Array) -> Environment | None:
        """That of the lowest entity."""
        if not len(which := np.flatnonzero(is_shown)):
            return None
        index = which[self._graph.table.columns.entity[self._rows[which]].argmin()]
        texture, axes = self._sources[index].texture, self._axes(index[None])[0][0]
        return Environment(texture, np.eye(3) if texture is None else axes, self._table[index, _POWER])

    def _casters(self, which: Array, lights: Array, exposure: float) -> tuple[Caster, ...]:
        indices = np.flatnonzero(self._are_casting[which] & lights[:, _POWER].any(axis=1))
        indices = indices[_by_brightness(lights[indices], has_scopes=False)[:MAX_SHADOWS]]
        (axes, origins), reaches = self._axes(which[indices]), _reaches(lights[indices], exposure).tolist()
        return tuple(
            Caster(
                index, self._rows.item(which[index]), self._sources[which[index]], origins[at], axes[at], reaches[at]
            )
            for at, index in enumerate(indices.tolist())
        )

    def _number_scopes(self, lights: Array, scopes: Array | None) -> tuple[int, ...]:
        """Put numbers in place of the rows that the lights have as their scopes."""
        if scopes is None:
            lights[:, _SCOPE] = 0
            return ()
        rows = lights[:, _SCOPE].astype(np.int64).tolist()
        chains = sorted(map(self._scopes_down_to, set(rows) - {0}))
        codes = {0: 0}
        for number, chain in enumerate(chains, 1):
            codes[chain[-1]] = number + SCOPE_STEP * bisect.bisect(chains, [*chain, MAX_ROWS + 1])
        lights[:, _SCOPE] = [codes[row] for row in rows]
        return tuple(chain[-1] for chain in chains)

    def _scopes_down_to(self, scope: int) -> list[int]:
        chain = [scope]
        while scope := int(paths.scopes_of(self._graph, self._graph.parent_of(scope))):
            chain.append(scope)
        return chain[::-1]


def _reaches(lights: Array, exposure: float) -> Array:
    """A light's range; or where it has none, how far off it is too faint to see."""
    with np.errstate(divide="ignore"):
        ranges = 1 / lights[:, _INVERSE_RANGE]
    unseen = np.sqrt(lights[:, _POWER].max(axis=1) * exposure / math.pi / _FAINTEST)
    return np.where(ranges < math.inf, ranges, np.maximum(unseen, 1e-9))


def _by_brightness(lights: Array, has_scopes: bool) -> Array:
    """At the eye, but first the directional lights that shine on everything."""
    at_eye = lights[:, _POWER].max(axis=1) / np.maximum((lights[:, _POSITION] ** 2).sum(axis=1), 1e-6)
    is_everywhere = lights[:, _SCOPE] == 0 if has_scopes else True
    at_eye[(lights[:, KIND] == _DIRECTIONAL) & (at_eye > 0) & is_everywhere] = np.inf
    return np.argsort(-at_eye, kind="stable")


def _chosen(
    lights: Array, pose: Array, lens: Lens, exposure: float, has_scopes: bool
) -> tuple[Array, int, Grid | None]:
    """The indices of the lights that count; how many of the first of them every pixel looks at; a grid of the rest."""
    has_place = np.isin(lights[:, KIND], (_POINT, _SPOT))
    is_local = has_place & (lights[:, _INVERSE_RANGE] > 0)
    general = np.flatnonzero(~is_local)
    if len(general) > MAX_LIGHTS:
        general, others = np.split(general[_by_brightness(lights[general], has_scopes)], [MAX_LIGHTS])
        others = others[has_place[others]]
        # What each loses is too faint to see, but the losses add up.
        reaches = _reaches(lights[others], exposure * max(len(others) / _FEW_LIGHTS, 1))
        is_local[others], lights[others, _INVERSE_RANGE] = True, 1 / reaches
    local = np.flatnonzero(is_local)
    spheres = _spheres(lights[local], pose)
    seen = np.flatnonzero(are_in_view(spheres, lens))
    if len(seen) > MAX_LOCAL_LIGHTS:
        seen = seen[_by_brightness(lights[local[seen]], has_scopes)[:MAX_LOCAL_LIGHTS]]
    kept = np.concatenate([general, local[seen]])
    if len(kept) <= _FEW_LIGHTS or not len(seen):
        return kept, len(kept), None
    return kept, len(general), grid_of(spheres[seen], lens)


def _spheres(lights: Array, pose: Array) -> Array:
    """Around what each point or spot light reaches, in the view's space: x, y, depth and radius."""
    ranges, (scales, offsets, _) = 1 / lights[:, _INVERSE_RANGE], lights[:, _EXTENT].T
    cosines = np.where(scales > 0, -offsets / np.maximum(scales, 1e-9), 0).clip(0, 1)
    is_narrow = cosines > math.sqrt(0.5)
    ahead = ranges * np.where(is_narrow, 0.5 / np.maximum(cosines, 0.5), cosines)
    centers = (lights[:, _POSITION] + lights[:, _DIRECTION] * ahead[:, None]) @ pose[:3].T * (1, 1, -1)
    return np.column_stack([centers, np.where(is_narrow, ahead, ranges * np.sqrt(1 - cosines**2))])
