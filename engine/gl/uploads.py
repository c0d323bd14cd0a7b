"""One scene's meshes, textures and materials on one context: uploaded when first drawn, and again only when changed."""

import weakref
from typing import Any

import moderngl
import numpy as np

from esper3d.components import Mesh, RenderTexture, Texture
from esper3d.components.checks import Array
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.framebuffers import Framebuffer
from esper3d.engine.gl.records import Records, RecordTexture
from esper3d.engine.gl.textures import set_sampling, uploaded
from esper3d.engine.kernels import drawing
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT, GEOMETRY, MAP_SET, MAPS, MORPHS_UNIT
from esper3d.engine.materials import MaterialRegistry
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
_INFLUENCES = {"joints": "4u2", "weights": "4f"}
_BUFFERS, _MORPHS = (*_ATTRIBUTES, *_INFLUENCES, "indices"), ("morph_positions", "morph_normals")
_ABSENT: tuple[Any, Any] = (None, None)


def _kind_of(mesh: Mesh) -> int:
    """What every vertex gives of its tangent frame, so that a program need not make up for it at every pixel."""
    normals, tangents = mesh._values["normals"], mesh._values["tangents"]
    if normals is None:
        return drawing.ANY_MESH
    axes = normals if tangents is None else np.cross(normals, tangents[:, :3])
    if np.einsum("ij,ij->i", axes, axes).min() < 1e-6:
        return drawing.ANY_MESH
    return drawing.NORMALS_ONLY if tangents is None else drawing.WHOLE_FRAME


class _MeshCopy:
    __slots__ = ("array", "buffers", "morphs", "values")

    def __init__(
        self, values: dict[str, Any], buffers: dict[str, moderngl.Buffer], array: moderngl.VertexArray, morphs: Any
    ) -> None:
        self.values, self.buffers, self.array, self.morphs = values, buffers, array, morphs


class Uploads:
    """An `Observer` of the graph. It must not refer to the graph, since it is what cleans up after it."""

    def __init__(self, device: Device) -> None:
        self.materials, self.uniforms = Records(device), Records(device)
        self.most_maps, self.has_deforming = 0, False  # of any set; of any mesh
        self._device = device
        self._meshes: dict[Mesh, _MeshCopy] = {}
        self._textures: dict[tuple[Texture, bool], tuple[Array, Any]] = {}
        self._changed_materials: set[int] = set()
        self.version = 0  # counts changes to shapes and materials
        self.shape_versions: dict[int, int] = {}  # by slot, that of its last change
        self.material_versions: dict[int, int] = {}
        # For each: its framebuffer, and what releases that when the texture goes.
        self._rendered = weakref.WeakKeyDictionary[RenderTexture, tuple[Any, Any]]()
        self.geometries, self.map_sets = np.zeros(0, GEOMETRY), np.zeros(0, MAP_SET)  # by slot
        self._sets_seen: tuple[int, int] | None = None
        # What changes after a frame's first draw may have been read by it, and so goes into a new object.
        self._shape_changes, self._frame = 0, -1
        self._shape_changes_before = self._texture_updates_before = 0

    def shape_changed(self, slot: int) -> None:
        self.shape_versions[slot] = self.version = self.version + 1
        self._shape_changes += 1
        if slot < len(self.geometries):
            self.geometries[slot] = 0

    def material_changed(self, slot: int) -> None:
        self.material_versions[slot] = self.version = self.version + 1
        self._changed_materials.add(slot)

    def forget(self, resource: Mesh | Texture) -> None:
        garbage = self._device.garbage
        if isinstance(resource, Texture):
            for key in ((resource, True), (resource, False)):
                if key in self._textures:
                    garbage.append(self._textures.pop(key)[1])
        elif copy := self._meshes.pop(resource, None):
            garbage += filter(None, [*copy.buffers.values(), copy.array, copy.morphs])

    def discard(self) -> None:
        for mesh in list(self._meshes):
            self.forget(mesh)
        for texture, _ in list(self._textures):
            self.forget(texture)
        for _, release in list(self._rendered.values()):
            release()
        self.materials.discard()
        self.uniforms.discard()

    def update_materials(self, materials: MaterialRegistry) -> None:
        changed, uniforms = self._changed_materials, materials.uniforms
        if not changed and self.materials.current.has_room(materials.slots.end):
            return
        runs = [range(slot, slot + 1) for slot in changed]
        self.materials.write_runs(materials.table.columns.factors, materials.slots.end, runs)
        if uniforms.runs:
            runs = [uniforms.runs[slot] for slot in changed if slot in uniforms.runs]
            self.uniforms.write_runs(uniforms.texels, uniforms.end, runs)
        changed.clear()

    def make_room(self, shapes: int, texture_sets: int, sets_version: int) -> None:
        """Size the tables that drawing reads, and void the map sets if any may have changed."""
        if self._frame != self._device.frames.number:
            self._frame = self._device.frames.number
            self._shape_changes_before, self._texture_updates_before = self._shape_changes, Texture._updates
        if len(self.geometries) < shapes:
            self.geometries = np.append(self.geometries, np.zeros(shapes, GEOMETRY))
        if self._sets_seen != (sets_version, Texture._updates):
            self._sets_seen, self.map_sets = (sets_version, Texture._updates), np.zeros(texture_sets, MAP_SET)

    def borrow_map_units(self) -> None:
        self._device.gl.borrow_units(range(raw.TEXTURE_UNITS, FIRST_MAP_UNIT + self.most_maps))
        if self.has_deforming:
            self._device.gl.borrow_units((MORPHS_UNIT,))

    def prepare_geometry(self, slot: int, mesh: Mesh) -> None:
        if len(mesh.indices):
            copy = self._upload_mesh(mesh, self._meshes.get(mesh))
            morphs = copy.morphs.glo if copy.morphs else 0
            kind = drawing.DEFORMING if morphs else _kind_of(mesh)
            self.geometries[slot] = (True, copy.array.glo, _MODES[mesh.mode], mesh.indices.size, morphs, kind)
            self.has_deforming |= bool(morphs)
            self.borrow_map_units()
        else:
            self.geometries[slot] = (True, 0, 0, 0, 0, drawing.ANY_MESH)

    def rendered(self, texture: RenderTexture) -> Any:
        """Its framebuffer, if it has one yet."""
        return self._rendered.get(texture, _ABSENT)[0]

    def framebuffer_for(self, texture: RenderTexture, size: tuple[int, int]) -> Any:
        framebuffer, release = self._rendered.get(texture, _ABSENT)
        if framebuffer is None or framebuffer.size != size:
            self._device.check_size(size)
            if release is not None:
                release()
                del self._rendered[texture]
                self._sets_seen = None
            dtype = "f2" if texture.filter == "linear" else "f4"
            color = self._device.ctx.texture(size, 4, np.zeros((*size, 4), dtype), dtype=dtype)
            set_sampling(self._device, texture, color, raw.TEXTURE_UNITS - 1)
            try:
                framebuffer = Framebuffer(self._device.gl, color)
            except MemoryError:
                self._device.garbage.append(color)
                raise
            release = weakref.finalize(texture, self._device.garbage.extend, (framebuffer, color))
            self._rendered[texture], release.atexit = (framebuffer, release), False
        return framebuffer

    def prepare_maps(self, slot: int, textures: Maps) -> None:
        targets, names = [0] * MAPS, [0] * MAPS
        self.most_maps = max(self.most_maps, len(textures))
        self.borrow_map_units()
        for index, (texture, is_colour) in enumerate(textures):
            pixels, copy = self._textures.get((texture, is_colour), _ABSENT)
            if isinstance(texture, RenderTexture):
                copy = (self.rendered(texture) or self.framebuffer_for(texture, (1, 1))).color
            elif pixels is not texture._pixels:
                copy = self._upload_texture(texture, is_colour, FIRST_MAP_UNIT + index)
            targets[index], names[index] = raw.TEXTURE_CUBE_MAP if texture.is_cube else raw.TEXTURE_2D, copy.glo
        self.map_sets[slot] = (True, targets, names)

    def _upload_mesh(self, mesh: Mesh, copy: _MeshCopy | None) -> _MeshCopy:
        values, names = mesh._values, _BUFFERS
        if (
            copy is not None
            and all(np.shape(values[name]) == np.shape(copy.values[name]) for name in names)
            and all(values[name] is copy.values[name] for name in _MORPHS)
        ):
            changed = [name for name in copy.buffers if values[name] is not copy.values[name]]
            if not changed or self._shape_changes == self._shape_changes_before:
                for name in changed:
                    copy.buffers[name].orphan()
                    copy.buffers[name].write(values[name])
                copy.values = values
                return copy
        self.forget(mesh)
        buffers = {name: self._device.ctx.buffer(values[name]) for name in names if values[name] is not None}
        morphs = self._morphs(mesh) if mesh._deforms else None
        copy = self._meshes[mesh] = _MeshCopy(values, buffers, self._link(mesh, buffers), morphs)
        return copy

    def _link(self, mesh: Mesh, buffers: dict[str, moderngl.Buffer]) -> moderngl.VertexArray:
        content: list[tuple[Any, ...]] = []
        for name, attribute in _ATTRIBUTES.items():
            if name in buffers:
                content.append((buffers[name], f"{mesh._values[name].shape[1]}f", attribute))
            else:
                # A missing fourth item reads as 1, which for a normal means that there is a surface to light.
                items = 4 if name == "normals" and mesh.mode != "triangles" else 3
                content.append((self._device.constant(float(name == "colors")), f"{items}f/r", attribute))
        for name, layout in _INFLUENCES.items() if mesh._deforms else ():
            attributes, given = (
                (f"in_{name}", f"in_more_{name}"),
                mesh._values[name].shape[1] // 4 if name in buffers else 0,
            )
            content += [(buffers[name], " ".join([layout] * given), *attributes[:given])] if given else []
            content += [(self._device.constant(0.0), "4f/r", attribute) for attribute in attributes[given:]]
        return self._device.ctx.vertex_array(self._device.attributes, content, buffers["indices"])

    def _morphs(self, mesh: Mesh) -> Any:
        """As deforming.glsl reads them."""
        shifts = np.zeros((0, 0, 3)) if mesh.morph_positions is None else mesh.morph_positions
        records, texture = np.zeros((1 + shifts.size // 3, 8), np.float32), RecordTexture(self._device)
        records[0, :2], records[1:, :3] = shifts.shape[1::-1], shifts.reshape(-1, 3)
        if mesh.morph_normals is not None:
            records[1:, 4:7] = mesh.morph_normals.reshape(-1, 3)
        texture.write(records, 0, len(records))
        return texture.texture

    def _upload_texture(self, texture: Texture, is_colour: bool, unit: int) -> Any:
        before, copy = self._textures.get((texture, is_colour), _ABSENT)
        is_unread = Texture._updates == self._texture_updates_before
        if is_unread and before is not None and before.shape == texture._pixels.shape and before.ndim == 3:
            copy.write(texture._pixels)
            set_sampling(self._device, texture, copy, unit)
        else:
            former, copy = copy, uploaded(self._device, texture, is_colour, unit)
            self._device.garbage += [] if former is None else [former]
        self._textures[texture, is_colour] = (texture._pixels, copy)
        return copy
