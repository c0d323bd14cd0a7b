"""The lights of a frame, as the shader reads them."""

import math
from typing import NamedTuple

import numpy as np

from esper3d.components import Light
from esper3d.components.checks import Array
from esper3d.components.light import KINDS
from esper3d.engine import paths
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.layout import HIDDEN, UNDER_TRAITS

MAX_LIGHTS = 64
# A light is four vec4: (position, kind), (direction, 1 / range), (colour times intensity, scope), then its cone's
# scale and offset, or for an area light its half width as a vector and its half height.
# Scopes are numbered from 1, outer ones first. A light's `scope` is its own number, plus SCOPE_STEP times that of the
# last scope within it; 0 shines everywhere.
SCOPE_STEP, _SCOPE = 4096, 11
_POSITION, _KIND, _DIRECTION, _POWER, _EXTENT = slice(0, 3), 3, slice(4, 7), slice(8, 11), slice(12, 15)
LIGHT_FLOATS = 16
_DIRECTIONAL, _AREA, _AMBIENT = map(KINDS.index, ("directional", "area", "ambient"))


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


class Lit(NamedTuple):
    ambient: Array  # from above and below, 2 x 3
    lights: Array  # placed relative to the eye
    directed: int  # how many of them come before the ambient ones
    scopes: tuple[int, ...]  # rows, in the order of their numbers


class Lighting:
    def __init__(self, graph: Graph) -> None:
        self.version = 0
        self._graph = graph
        self._lights: dict[int, Light] = {}
        self._descriptions: dict[Light, list[float]] = {}
        self._changed: set[Light] = set()
        self._rows, self._table = np.zeros(0, np.int64), np.zeros((0, LIGHT_FLOATS))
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
        self._table = np.array([known[light] for light in self._lights.values()]).reshape(-1, LIGHT_FLOATS)[originals]
        self._is_stale = False
        self.version += 1

    def seen_from(self, pose: Array) -> Lit:
        """At most MAX_LIGHTS, besides the ambient ones that shine everywhere."""
        if not self._lights:
            lights = _DEFAULT_LIGHTS.copy()
            lights[:, _DIRECTION] = _DEFAULT_DIRECTIONS @ pose[:3]
            return Lit(_DEFAULT_AMBIENT, lights, len(lights), ())
        rows = self._graph.table.columns
        flags = rows.nodes["flags"][self._rows]
        shown, is_ambient, scopes = flags & HIDDEN == 0, self._table[:, _KIND] == _AMBIENT, None
        if (flags & UNDER_TRAITS).any():
            self._table[:, _SCOPE] = scopes = paths.scopes_of(self._graph, self._rows)
            is_ambient &= scopes == 0
        ambient, placed = self._table[shown & is_ambient].sum(axis=0), shown & ~is_ambient
        lights, world = self._table[placed], rows.world[self._rows[placed]].reshape(-1, 4, 3)
        axes = world[:, :3] / np.maximum(np.linalg.norm(world[:, :3], axis=2, keepdims=True), 1e-30)
        lights[:, _POSITION], lights[:, _DIRECTION] = world[:, 3] - pose[3], -axes[:, 2]
        is_area = lights[:, _KIND] == _AREA
        if is_area.any():
            lights[is_area, _EXTENT] = axes[is_area, 0] * lights[is_area, _EXTENT][:, :1]
        if len(lights) > MAX_LIGHTS:
            at_eye = lights[:, _POWER].max(axis=1) / np.maximum((lights[:, _POSITION] ** 2).sum(axis=1), 1e-6)
            is_everywhere = True if scopes is None else scopes[placed] == 0
            at_eye[(lights[:, _KIND] == _DIRECTIONAL) & (at_eye > 0) & is_everywhere] = np.inf
            lights = lights[np.argsort(-at_eye, kind="stable")[:MAX_LIGHTS]]
        directed = len(lights)
        if scopes is not None:
            is_ambient = lights[:, _KIND] == _AMBIENT
            lights, directed = lights[np.argsort(is_ambient, kind="stable")], directed - int(is_ambient.sum())
        return Lit(np.array([ambient[_POWER], ambient[_EXTENT]]), lights, directed, self._number_scopes(lights, scopes))

    def _number_scopes(self, lights: Array, scopes: Array | None) -> tuple[int, ...]:
        """Put numbers in place of the rows that the lights have as their scopes."""
        if scopes is None:
            lights[:, _SCOPE] = 0
            return ()
        rows = lights[:, _SCOPE].astype(np.int64).tolist()
        chains = sorted(map(self._scopes_down_to, set(rows) - {0}))
        codes = {0: 0}
        for number, chain in enumerate(chains, 1):
            within = sum(other[: len(chain)] == chain for other in chains[number:])
            codes[chain[-1]] = number + SCOPE_STEP * (number + within)
        lights[:, _SCOPE] = [codes[row] for row in rows]
        return tuple(chain[-1] for chain in chains)

    def _scopes_down_to(self, scope: int) -> list[int]:
        chain = [scope]
        while scope := int(paths.scopes_of(self._graph, self._graph.parent_of(scope))):
            chain.append(scope)
        return chain[::-1]
