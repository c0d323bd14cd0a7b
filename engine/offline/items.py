"""From paths to the things that a back end writes: handlers are asked, and what no format has is cut into meshes."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from esper3d.components import Material, Mesh, Placement, Queue, Tessellation
from esper3d.components.checks import Array
from esper3d.components.handlers import GLTF, POVRAY, RADIANCE, Handler
from esper3d.components.vectors import face_normals, units
from esper3d.engine.handlers import geometry
from esper3d.engine.handlers.lookup import Lookup, Piece
from esper3d.engine.offline.stage import Coat, Item, Placed, Stage, boxes_of
from esper3d.engine.offline.strokes import as_triangles

_FLATTEST = 1e-9  # of a matrix that a ray tracer can still invert
_MOST_INSPECTED = 20_000_000  # triangles, over a whole scene; after that, open meshes are taken to show their backs


class Items:
    def __init__(self, stage: Stage, service: str, lookup: Lookup) -> None:
        self._stage, self._service, self._lookup = stage, service, lookup
        self._is_traced = service in (POVRAY, RADIANCE)
        self._is_closed, self._unlit = cache(geometry.is_closed), cache(_unlit)
        self._mirror_planes: dict[int, Array | None] = {}
        self._mirrored = defaultdict[int, list[Placed]](list)
        self._inspected = 0
        for placed in stage.placed:
            if placed.mirror and self._is_traced:
                self._mirrored[placed.mirror.row].append(placed)

    def __iter__(self) -> Iterator[Item]:
        stage = self._stage
        centers, halves = boxes_of(stage.placed, np.eye(3), stage.eye)
        views = boxes_of(stage.placed, stage.pose[:3], stage.eye)
        lens_cuts = self._lens_cuts(centers, halves, *views)
        hold_eye = (np.abs(centers) - halves).max(axis=1) < 0
        are_around_eye: Any = (np.abs(centers) <= halves + max(stage.lens.near, 0)).all(axis=1)
        if stage.lens.orthographic:
            are_around_eye = np.abs(views[0][:, 2] + stage.lens.near) <= views[1][:, 2]
        bulbs = np.array([each.position for each in stage.lamps if each.light.kind in ("point", "spot")]).reshape(-1, 3)
        for index, placed in enumerate(stage.placed):
            material = placed.coat.material
            # A lamp's globe would keep its light in; a painted dome the sun out; and a room the default lights.
            glows = len(bulbs) and (material.unlit or any(material._values["emissive"]))
            is_globe = glows and (np.abs(bulbs - stage.eye - centers[index]) <= halves[index]).all(axis=1).any()
            if is_globe or (hold_eye[index] and (material.unlit or stage.has_default_lights)):
                placed = placed._replace(coat=placed.coat._replace(casts_shadows=False))
            yield from self._items(placed, lens_cuts.get(index, ()), bool(are_around_eye[index]))

    def _lens_cuts(self, centers: Array, halves: Array, in_view: Array, spans: Array) -> dict[int, tuple[Array, ...]]:
        """Of the camera's near and far planes, those that take away some of what would show."""
        if not self._is_traced:
            return {}
        lens, back, eye = self._stage.lens, self._stage.pose[2], self._stage.eye
        cuts = defaultdict[int, tuple[Array, ...]](tuple)
        for index in np.flatnonzero(spans[:, 2] - in_view[:, 2] > lens.far).tolist():
            cuts[index] += (np.append(back, lens.far - back @ eye),)
        if not lens.orthographic:  # whose rays can start at the near plane
            tip = np.array([lens.half_width, lens.half_height, 0.5]) * lens.near
            are_cut = (np.abs(in_view + np.array([0, 0, tip[2]])) <= spans + tip).all(axis=1)
            are_cut &= (np.abs(centers) <= halves + np.linalg.norm(tip * (1, 1, 2))).all(axis=1)
            for index in np.flatnonzero(are_cut).tolist():
                cuts[index] += (np.append(-back, back @ eye - lens.near),)
        return cuts

    def _items(self, placed: Placed, lens_cuts: tuple[Array, ...], is_around_eye: bool) -> Iterator[Item]:
        def place(piece: Piece) -> tuple[Array, Coat]:
            coat = placed.coat
            for attribute in piece.attributes:
                coat = coat.with_attribute(attribute)
            if piece.attributes and not placed.is_overridden:
                coat = coat._replace(material=piece.material or coat.material)
            return placed.world if piece.matrix is None else placed.world @ piece.matrix, coat

        def paint(handler: Handler, piece: Piece, tessellation: Tessellation) -> Any:
            world, coat = place(piece)
            return None if _is_flat(world) else handler(piece.content, Placement(world, coat.material, tessellation))

        mirror_plane = self._mirror_plane(placed)
        is_whole = not (placed.planes or lens_cuts or mirror_plane is not None or self._service == GLTF)
        for piece in self._lookup.pieces(placed.shape, placed.scope, paint if is_whole else None):
            item = Item(placed.name, piece.content, *place(piece))
            if not isinstance(item.content, Mesh):
                yield self._with_backs(item, is_around_eye, is_closed=True)
            elif len(item.content.indices):
                for each in self._cut(item, placed, lens_cuts, mirror_plane):
                    if len(each.content.indices):
                        yield self._with_backs(each, is_around_eye, self._is_traced and self._is_closed(each.content))

    def _cut(self, item: Item, placed: Placed, lens_cuts: tuple[Array, ...], mirror: Array | None) -> Iterator[Item]:
        for plane in placed.planes:
            item = item._replace(content=geometry.clipped(item.content, plane @ item.world))
        if self._service == GLTF:
            yield item
            return
        if item.content.mode != "triangles":
            material = item.coat.material if item.content.normals is not None else self._unlit(item.coat.material)
            coat = item.coat._replace(material=material, casts_shadows=False)
            item = Item(item.name, as_triangles(item.content, item.world, self._stage), np.eye(4), coat)
        elif _is_flat(item.world):
            was_closed = len(item.content.indices) and self._is_closed(item.content)
            linear, moved = item.world.copy(), np.eye(4)
            linear[:3, 3], moved[:3, 3] = 0, item.world[:3, 3]
            item = item._replace(content=geometry.joined([(item.content, linear)]), world=moved)
            # Its front and back may now lie in one plane, where a ray would meet either.
            if was_closed:
                fronts = item.content.indices[self._facing(item) > 0]
                item = item._replace(content=geometry.selected(geometry.vertex_arrays(item.content), fronts))
        parts = [item] if mirror is None or not placed.mirror else self._parted(item, mirror, placed.mirror.mirror)
        for part in parts:
            for plane in lens_cuts:
                if (kept := geometry.clipped(part.content, plane @ part.world)) is not part.content:
                    rest = geometry.clipped(part.content, -plane @ part.world)
                    yield part._replace(content=rest, coat=part.coat._replace(is_seen=False))
                part = part._replace(content=kept)
            yield part

    def _mirror_plane(self, placed: Placed) -> Array | None:
        if not self._is_traced or not (place := placed.mirror) or not place.mirror.reflectivity:
            return None
        if place.row not in self._mirror_planes:
            meshes = (
                (piece.content, each.world if piece.matrix is None else each.world @ piece.matrix)
                for each in self._mirrored[place.row]
                for piece in self._lookup.pieces(each.shape, each.scope)
            )
            context = SimpleNamespace(
                camera_world=np.vstack([self._stage.pose.T, (0, 0, 0, 1)]),
                is_orthographic=self._stage.lens.orthographic,
                world=place.world,
                meshes=list(itertools.islice(meshes, 64)),
            )
            self._mirror_planes[place.row] = place.mirror._plane(context)
        return self._mirror_planes[place.row]

    def _parted(self, item: Item, plane: Array, mirror: Any) -> list[Item]:
        """The faces that lie in a mirror's plane, and the others."""
        mesh = item.content
        corners = (mesh.positions @ item.world[:3, :3].T + item.world[:3, 3])[mesh.indices]
        tolerances = 1e-3 * np.linalg.norm(corners - self._stage.eye, axis=2)
        are_in = (np.abs(corners @ plane[:3] + plane[3]) <= tolerances).all(axis=1)
        are_in &= np.abs(units(face_normals(corners)) @ plane[:3]) >= 0.9
        if not are_in.any():
            return [item]
        arrays, coat = geometry.vertex_arrays(mesh), item.coat._replace(mirror=(*mirror.color, mirror.reflectivity))
        return [
            item._replace(content=geometry.selected(arrays, mesh.indices[are_in]), coat=coat),
            item._replace(content=geometry.selected(arrays, mesh.indices[~are_in])),
        ]

    def _with_backs(self, item: Item, is_around_eye: bool, is_closed: bool) -> Item:
        """Ray tracers draw both sides of a face, so those whose backs would show are marked."""
        coat, values = item.coat, item.coat.material._values
        if not self._is_traced or values["double_sided"] or not coat.is_seen:
            return item
        if (coat.finish if self._service == POVRAY else coat.radiance) is not None:
            return item  # light may have to pass through it, and out again
        is_solid = values["alpha_cutoff"] is None and coat.material._drawn_in() is Queue.OPAQUE
        may_show = is_around_eye or not is_solid or not is_closed
        if may_show and isinstance(item.content, Mesh) and self._inspected < _MOST_INSPECTED:
            self._inspected += len(item.content.indices) + 1000
            may_show = bool((self._facing(item) < 0).any())
        return item._replace(coat=coat._replace(hides_backs=True)) if may_show else item

    def _facing(self, item: Item) -> Array:
        """For each triangle, a number that is above 0 if the eye is in front of it."""
        mesh, stage = item.content, self._stage
        eye = np.append(stage.pose[2], 0) if stage.lens.orthographic else np.append(stage.eye, 1)
        eye, corners = np.linalg.solve(item.world, eye), mesh.positions[mesh.indices].astype(float)
        facing: Array = np.einsum("ij,ij->i", face_normals(corners), eye[:3] - eye[3] * corners[:, 0])
        return facing


def _unlit(material: Material) -> Material:
    copy = material.copy()
    copy.unlit = True
    return copy


def _is_flat(world: Array) -> bool:
    (a, b, c), (d, e, f), (g, h, i) = rows = world[:3, :3].tolist()
    longest = max(abs(item) for row in rows for item in row)
    volume = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    return bool(abs(volume) <= _FLATTEST * longest**3)


def uniform_scale(world: Array) -> float | None:
    """The scale of a matrix that keeps shapes as they are; it may mirror them."""
    products = world[:3, :3].T @ world[:3, :3]
    squared = float(products.trace()) / 3
    return squared**0.5 if squared and np.abs(products - squared * np.eye(3)).max() <= 1e-6 * squared else None
