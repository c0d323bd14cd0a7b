"""One scene's meshes, textures and materials on one context: uploaded when first drawn, and again only when changed."""

from typing import Any

import moderngl
import numpy as np

from esper3d.components import Mesh, Texture
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT, GEOMETRY, MAP_SET, MAPS
from esper3d.engine.materials import MaterialRegistry
from esper3d.engine.shading.assembly import RECORDS_A_ROW
from esper3d.engine.shading.woven import Maps

_MODES = {"triangles": moderngl.TRIANGLES, "lines": moderngl.LINES, "points": moderngl.POINTS}
_ATTRIBUTES = {
    "positions": "in_position",
    "normals": "in_normal",
    "uvs": "in_uv",
    "colors": "in_color",
    "tangents": "in_tangent",
    "second_uvs": "in_second_uv",
}
_ABSENT: tuple[Any, Any] = (None, None)
_NEARBY = 64  # a call costs about as much as sending this many unchanged records along


def as_opengl_cube(faces: Array) -> Array:
    """OpenGL's cube is left-handed. Mirrored in Z, it is looked up by a plain direction."""
    right, left, up, down, front, back = faces
    return np.stack([right[:, ::-1], left[:, ::-1], up[::-1], down[::-1], back[:, ::-1], front[:, ::-1]])


class RecordTexture:
    """Rows of a float32 array in a texture, RECORDS_A_ROW to each row of texels."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.texture: Any = None

    def has_room(self, records: int) -> bool:
        return self.texture is not None and self.texture.height * RECORDS_A_ROW >= records

    def write(self, records: Array, start: int, stop: int) -> None:
        """Upload `records[start:stop]`. Where there is no room up to `stop`, the other records are lost."""
        texels = records.shape[1] // 4
        if not self.has_room(stop):
            self.discard()
            height = min(1 << (stop // RECORDS_A_ROW).bit_length(), self._device.largest_side)
            self.texture = self._device.ctx.texture((RECORDS_A_ROW * texels, height), 4, dtype="f4")
            self.texture.filter = (moderngl.NEAREST, moderngl.NEAREST)
        while start < stop:
            row, column = divmod(start, RECORDS_A_ROW)
            width = min(stop - start, RECORDS_A_ROW - column)
            height = (stop - start) // width if width == RECORDS_A_ROW else 1
            self.texture.write(records[start : start + width * height], (column * texels, row, width * texels, height))
            start += width * height

    def write_runs(self, records: Array, end: int, runs: list[range]) -> None:
        """Upload those that changed; or all up to `end`, if there is no room for that many."""
        if not self.has_room(end):
            self.write(records, 0, end)
            return
        start = stop = 0
        for run in sorted(runs, key=lambda run: run.start):
            if start == stop or run.start - stop >= _NEARBY:
                self.write(records, start, stop)
                start = run.start
            stop = run.stop
        self.write(records, start, stop)

    def discard(self) -> None:
        if self.texture is not None:
            self._device.garbage.append(self.texture)
            self.texture = None


class _MeshCopy:
    __slots__ = ("array", "buffers", "values")

    def __init__(
        self, values: dict[str, Any], buffers: dict[str, moderngl.Buffer], array: moderngl.VertexArray
    ) -> None:
        self.values, self.buffers, self.array = values, buffers, array


class Uploads:
    """An `Observer` of the graph. It must not refer to the graph, since it is what cleans up after it."""

    def __init__(self, device: Device) -> None:
        self.materials, self.uniforms = RecordTexture(device), RecordTexture(device)
        self.most_maps = 0  # of any set
        self._device = device
        self._meshes: dict[Mesh, _MeshCopy] = {}
        self._textures: dict[tuple[Texture, bool], tuple[Array, Any]] = {}
        self._changed_materials: set[int] = set()
        self.geometries, self.map_sets = np.zeros(0, GEOMETRY), np.zeros(0, MAP_SET)  # by slot
        self._sets_seen: tuple[int, int] | None = None

    def shape_changed(self, slot: int) -> None:
        if slot < len(self.geometries):
            self.geometries[slot] = 0

    def material_changed(self, slot: int) -> None:
        self._changed_materials.add(slot)

    def forget(self, resource: Mesh | Texture) -> None:
        garbage = self._device.garbage
        if isinstance(resource, Texture):
            for key in ((resource, True), (resource, False)):
                if key in self._textures:
                    garbage.append(self._textures.pop(key)[1])
        elif copy := self._meshes.pop(resource, None):
            garbage += [*copy.buffers.values(), copy.array]

    def discard(self) -> None:
        for mesh in list(self._meshes):
            self.forget(mesh)
        for texture, _ in list(self._textures):
            self.forget(texture)
        self.materials.discard()
        self.uniforms.discard()

    def update_materials(self, materials: MaterialRegistry) -> None:
        changed, uniforms = self._changed_materials, materials.uniforms
        runs = [range(slot, slot + 1) for slot in changed]
        self.materials.write_runs(materials.table.columns.factors, materials.slots.end, runs)
        if uniforms.runs:
            runs = [uniforms.runs[slot] for slot in changed if slot in uniforms.runs]
            self.uniforms.write_runs(uniforms.texels, uniforms.end, runs)
        changed.clear()

    def make_room(self, shapes: int, texture_sets: int, sets_version: int) -> None:
        """Size the tables that drawing reads, and void the map sets if any may have changed."""
        if len(self.geometries) < shapes:
            self.geometries = np.append(self.geometries, np.zeros(shapes, GEOMETRY))
        if self._sets_seen != (sets_version, Texture._updates):
            self._sets_seen, self.map_sets = (sets_version, Texture._updates), np.zeros(texture_sets, MAP_SET)

    def borrow_map_units(self) -> None:
        self._device.gl.borrow_units(range(raw.TEXTURE_UNITS, FIRST_MAP_UNIT + self.most_maps))

    def prepare_geometry(self, slot: int, mesh: Mesh) -> None:
        if len(mesh.indices):
            array = self._upload_mesh(mesh, self._meshes.get(mesh)).array
            self.geometries[slot] = (True, array.glo, _MODES[mesh.mode], mesh.indices.size)
        else:
            self.geometries[slot] = (True, 0, 0, 0)

    def prepare_maps(self, slot: int, textures: Maps) -> None:
        targets, names = [0] * MAPS, [0] * MAPS
        self.most_maps = max(self.most_maps, len(textures))
        self.borrow_map_units()
        for index, (texture, is_colour) in enumerate(textures):
            pixels, copy = self._textures.get((texture, is_colour), _ABSENT)
            if pixels is not texture._pixels:
                copy = self._upload_texture(texture, is_colour, FIRST_MAP_UNIT + index)
            targets[index], names[index] = raw.TEXTURE_CUBE_MAP if texture.is_cube else raw.TEXTURE_2D, copy.glo
        self.map_sets[slot] = (True, targets, names)

    def _upload_mesh(self, mesh: Mesh, copy: _MeshCopy | None) -> _MeshCopy:
        values, names = mesh._values, (*_ATTRIBUTES, "indices")
        if copy is not None and all(np.shape(values[name]) == np.shape(copy.values[name]) for name in names):
            for name, buffer in copy.buffers.items():
                if values[name] is not copy.values[name]:
                    buffer.orphan()
                    buffer.write(values[name])
            copy.values = values
            return copy
        self.forget(mesh)
        buffers = {name: self._device.ctx.buffer(values[name]) for name in names if values[name] is not None}
        copy = self._meshes[mesh] = _MeshCopy(values, buffers, self._link(mesh, buffers))
        return copy

    def _link(self, mesh: Mesh, buffers: dict[str, moderngl.Buffer]) -> moderngl.VertexArray:
        content = []
        for name, attribute in _ATTRIBUTES.items():
            if name in buffers:
                content.append((buffers[name], f"{mesh._values[name].shape[1]}f", attribute))
            else:
                # A missing fourth item reads as 1, which for a normal means that there is a surface to light.
                items = 4 if name == "normals" and mesh.mode != "triangles" else 3
                content.append((self._device.constant(float(name == "colors")), f"{items}f/r", attribute))
        return self._device.ctx.vertex_array(self._device.attributes, content, buffers["indices"])

    def _upload_texture(self, texture: Texture, is_colour: bool, unit: int) -> Any:
        ctx, gl, pixels = self._device.ctx, self._device.gl, texture._pixels
        size: Any = pixels.shape[texture.is_cube :][1::-1]
        if max(size) > self._device.largest_side:
            raise ValueError(
                f"{texture!r} is more than this OpenGL's limit of {self._device.largest_side} pixels a side"
            )
        before, copy = self._textures.get((texture, is_colour), _ABSENT)
        if before is not None and before.shape == pixels.shape and pixels.ndim == 3:
            copy.write(pixels)
        else:
            if before is not None:
                self._device.garbage.append(copy)
            settings: dict[str, Any] = {"internal_format": raw.SRGB8_ALPHA8} if is_colour else {}
            if texture.is_cube:
                copy = ctx.texture_cube(size, 4, as_opengl_cube(pixels), **settings)
            else:
                copy = ctx.depth_texture(size, pixels) if texture.is_depth else ctx.texture(size, 4, pixels, **settings)
        self._textures[texture, is_colour] = (pixels, copy)

        smooth = texture.filter == "linear"
        enlarged = shrunk = moderngl.LINEAR if smooth else moderngl.NEAREST
        if texture.mipmaps:
            copy.build_mipmaps()
            shrunk = moderngl.LINEAR_MIPMAP_LINEAR if smooth else moderngl.NEAREST_MIPMAP_LINEAR
        copy.filter = (shrunk, enlarged)
        copy.use(unit)
        target = raw.TEXTURE_CUBE_MAP if texture.is_cube else raw.TEXTURE_2D
        for axis, wrap in zip((raw.TEXTURE_WRAP_S, raw.TEXTURE_WRAP_T), texture.wrap, strict=True):
            gl.glTexParameteri(target, axis, raw.WRAPS[wrap])
        return copy
