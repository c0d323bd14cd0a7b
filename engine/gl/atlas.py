"""The impostors' atlas: pictures of LODs from the directions that are needed, shared by all their instances."""

import math
from typing import Any, NamedTuple

import moderngl
import numpy as np

from esper3d.components import Mesh, Texture
from esper3d.components.checks import Array, Floats
from esper3d.engine.frame import Frame
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.framebuffers import Framebuffer
from esper3d.engine.gl.programs import TILE_LAYERS, set_uniforms
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.graph import Graph
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT
from esper3d.engine.kernels.impostors import ATLAS_TILES_A_SIDE, BINS_A_SIDE, NO_BIN, TILE_SIDE, find_bins
from esper3d.engine.kernels.layout import CENTER, HALF_SIZE, IS_SPHERE
from esper3d.engine.kernels.queues import DRAW_MESH, MATERIAL_FLOAT, TILE_FLOAT
from esper3d.engine.materials import Pipeline
from esper3d.engine.shading.woven import Maps

TILES_A_FRAME = 32
_BINS, _TILES = BINS_A_SIDE**2, ATLAS_TILES_A_SIDE**2
_SIDE = TILE_SIDE * ATLAS_TILES_A_SIDE
_BORDER = TILE_SIDE / (TILE_SIDE - 2)  # a clear texel all round, so that filtering stays within the tile
_ALPHA, _CUTOFF = 3, 7  # among a material's factors
_UNSIGNED_INT = 0x1405


class Subject(NamedTuple):
    """All that a picture depends on."""

    lod: int
    pipeline: Pipeline
    textures: Maps
    cutoff: float


class Run(NamedTuple):
    """Instances that are drawn as impostors."""

    first: int
    count: int  # type: ignore[assignment]
    pipeline: Pipeline
    sphere: Floats


class _Sheet:
    def __init__(self, subject: Subject) -> None:
        self.tiles = np.full(NO_BIN + 1, -1, np.int32)
        self.pixels = [texture._pixels for texture, _ in subject.textures]


class Atlas:
    """An `Observer` of the graph, and like `Uploads` it must not keep it."""

    def __init__(self, device: Device) -> None:
        self.version = 0  # counts tiles that were taken back
        self._device = device
        self._sheets: dict[Subject, _Sheet] = {}
        self._owners: dict[int, tuple[_Sheet, int]] = {}  # by tile: its sheet and bin
        self._last_used, self._turn = np.zeros(_TILES, np.int64), 0
        self._layers: list[Any] = []
        self._framebuffers: list[Any] = []

    def shape_changed(self, slot: int) -> None:
        self._drop([subject for subject in self._sheets if subject.lod == slot])

    def forget(self, resource: Mesh | Texture) -> None:
        self._drop([subject for subject in self._sheets if resource in dict(subject.textures)])

    def material_changed(self, slot: int) -> None:
        pass

    def discard(self) -> None:
        self._device.garbage += [*self._layers, *self._framebuffers]
        self._layers, self._framebuffers = [], []

    def bind(self) -> None:
        for index, layer in enumerate(self._layers):
            layer.use(FIRST_MAP_UNIT + index)

    def dress(
        self, graph: Graph, uploads: Uploads, frame: Frame, instances: Array, budget: int
    ) -> tuple[list[Run], Array, bool]:
        """Give the frame's impostors their tiles, drawing at most `budget` new ones.

        Returns their runs; the frame's other draws, with the last mesh for instances that have no tile yet; and whether
        another turn would get further.
        """
        draws, materials, runs, waiting = frame.queues.draws.copy(), graph.materials, [], []
        is_impostor = np.isin(draws[:, DRAW_MESH], list(graph.lods.held))
        self._turn += 1
        for index in np.flatnonzero(is_impostor).tolist():
            first, count, lod, pipeline_slot, textures, _, level, _ = draws[index].tolist()
            own, pipeline = instances[first : first + count], materials.pipelines.keys[pipeline_slot]
            draws[index, DRAW_MESH] = graph.lods.table.columns.levels[lod, level - 1]["mesh"]
            # No picture could stand in for a user's tree.
            if pipeline.recipe is None or self._device.largest_target_side < _SIDE:
                is_impostor[index] = False
                continue
            factors = materials.table.columns.factors[int(own[0, MATERIAL_FLOAT])]
            cutoff = float(factors[_CUTOFF]) / max(float(factors[_ALPHA]), 1e-9) if pipeline.masked else -math.inf
            subject = Subject(lod, pipeline, materials.texture_sets.keys[textures], cutoff)
            volume, bins = graph.shapes.table.columns.volume[lod].tolist(), np.empty(count, np.int32)
            sphere = (*volume[CENTER:HALF_SIZE], _BORDER * math.hypot(*volume[HALF_SIZE:IS_SPHERE]) or 1.0)
            find_bins(
                own, tuple(volume[CENTER:HALF_SIZE]), tuple(frame.pose[2].tolist()), frame.lens.orthographic, bins
            )
            tiles = self._sheet(subject).tiles[bins]
            self._last_used[tiles[tiles >= 0]] = self._turn
            runs.append(Run(first, count, pipeline, sphere))
            waiting.append((index, subject, textures, bins))

        is_unfinished = False
        for run, (index, subject, textures, bins) in zip(runs, waiting, strict=True):
            sheet = self._sheets[subject]
            missing = bins[(sheet.tiles[bins] < 0) & (bins != NO_BIN)]
            if len(missing):
                needs = np.bincount(missing)
                wanted = np.argsort(-needs, kind="stable")[: np.count_nonzero(needs)]
                spare = np.flatnonzero(self._last_used < self._turn)
                is_unfinished |= budget < min(len(wanted), len(spare))
                taken = spare[np.argsort(self._last_used[spare], kind="stable")[: min(budget, len(wanted))]]
                if len(taken):
                    self._draw_tiles(
                        graph,
                        uploads,
                        subject,
                        textures,
                        run.sphere,
                        dict(zip(taken.tolist(), wanted.tolist(), strict=False)),
                    )
                budget -= len(taken)
            tiles = sheet.tiles[bins]
            instances[run.first : run.first + run.count, TILE_FLOAT] = np.where(tiles < 0, 0, tiles * _BINS + bins + 1)
            is_impostor[index] = (tiles >= 0).all()
        return runs if self._layers else [], draws[~is_impostor], is_unfinished

    def _sheet(self, subject: Subject) -> _Sheet:
        sheet = self._sheets.get(subject)
        if sheet and any(
            texture._pixels is not pixels for (texture, _), pixels in zip(subject.textures, sheet.pixels, strict=True)
        ):
            self._drop([subject])
        if subject not in self._sheets:
            self._sheets[subject] = _Sheet(subject)
        return self._sheets[subject]

    def _drop(self, subjects: list[Subject]) -> None:
        for subject in subjects:
            tiles = self._sheets.pop(subject).tiles
            self._last_used[tiles[tiles >= 0]] = 0
            for tile in tiles[tiles >= 0].tolist():
                del self._owners[tile]
            self.version += 1

    def _allocate(self) -> None:
        ctx, size = self._device.ctx, (_SIDE, _SIDE)
        self._layers = [*(ctx.texture(size, 4) for _ in TILE_LAYERS[:-1]), ctx.depth_texture(size)]
        self._layers[-1].compare_func, self._layers[-1].filter = "", (moderngl.NEAREST, moderngl.NEAREST)
        self._framebuffers = [Framebuffer(self._device.gl, layer, self._layers[-1]) for layer in self._layers[:-1]]

    def _draw_tiles(
        self, graph: Graph, uploads: Uploads, subject: Subject, textures: int, sphere: Floats, bins: dict[int, int]
    ) -> None:
        if not self._layers:
            self._allocate()
        for tile, bin_ in bins.items():
            if tile in self._owners:
                former, former_bin = self._owners[tile]
                former.tiles[former_bin], self.version = -1, self.version + 1
            self._owners[tile], self._last_used[tile] = (self._sheets[subject], bin_), self._turn
            self._sheets[subject].tiles[bin_] = tile

        # The coarsest mesh that is right to half a texel.
        levels = graph.lods.held[subject.lod]._levels
        mesh = [levels[0], *(level for level in levels if level.error <= sphere[3] / TILE_SIDE)][-1].mesh
        slot, gl = graph.shapes.mesh_slots[id(mesh)], self._device.gl
        uploads.prepare_geometry(slot, mesh)
        uploads.prepare_maps(textures, subject.textures)
        _, vertex_array, _, indices = uploads.geometries[slot].item()[:4]
        _, targets, names = uploads.map_sets[textures].item()
        for index in np.flatnonzero(names).tolist():
            gl.glActiveTexture(raw.TEXTURE0 + FIRST_MAP_UNIT + index)
            gl.glBindTexture(int(targets[index]), int(names[index]))
        program, _ = self._device.programs.get(subject.pipeline, frozenset(["TILE"]))
        set_uniforms(program, e3_sphere=sphere, e3_tile_cutoff=max(subject.cutoff, -1e30))
        gl.glUseProgram(program.glo)
        gl.glBindVertexArray(vertex_array)
        gl.glFrontFace(raw.CCW)
        gl.glDepthMask(1)
        gl.blend(False)
        gl.switch(raw.CULL_FACE, not subject.pipeline.double_sided)
        gl.switch(raw.SCISSOR_TEST, True)
        for layer, framebuffer in enumerate(self._framebuffers):
            gl.bind_framebuffer(framebuffer.glo)
            gl.glUniform1i(program["e3_layer"].location, layer)
            for tile, bin_ in bins.items():
                square = (
                    tile % ATLAS_TILES_A_SIDE * TILE_SIDE,
                    tile // ATLAS_TILES_A_SIDE * TILE_SIDE,
                    TILE_SIDE,
                    TILE_SIDE,
                )
                gl.glViewport(*square)
                gl.glScissor(*square)
                gl.clear((0, 0, 0, 0))
                gl.glUniform1i(program["e3_bin"].location, bin_)
                if indices:
                    gl.glDrawElements(moderngl.TRIANGLES, indices, _UNSIGNED_INT, None)
        gl.switch(raw.SCISSOR_TEST, False)
