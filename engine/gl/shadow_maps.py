"""Drawing shadow maps, each only when something in it has changed."""

from collections.abc import Callable, Hashable
from functools import lru_cache

import numpy as np

from esper3d.components import RenderTexture, Texture
from esper3d.components.checks import Array
from esper3d.engine.framing import NO_ROWS, Framing
from esper3d.engine.gl import raw
from esper3d.engine.gl.device import Device
from esper3d.engine.gl.instances import ShadowRecords, projections
from esper3d.engine.gl.programs import SHADOWS_UNIT
from esper3d.engine.gl.shadow_atlas import ShadowAtlas, Tile
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.lens import Lens, planes_around
from esper3d.engine.lighting import Caster
from esper3d.engine.recent import Recent
from esper3d.engine.techniques import contents
from esper3d.engine.techniques.registry import TechniqueRegistry
from esper3d.engine.techniques.shadow_views import Map, shadow_of
from esper3d.engine.techniques.shot import Shot
from esper3d.engine.techniques.styling import Styling, styling_of

_NEAR_PLANE = 4  # of `planes_around`
_SQUARE_FROM_CLIP = np.array([(0.5, 0, 0, 0.5), (0, 0.5, 0, 0.5), (0, 0, 0.5, 0.5), (0, 0, 0, 1)])
# Draws a shot, after the call that it is given has bound and cleared the target.
Paint = Callable[[Shot, Styling | None, Callable[[], None]], None]


@lru_cache(256)
def _square_from_view(lens: Lens) -> Array:
    matrix: Array = _SQUARE_FROM_CLIP @ projections(lens)[0][0].T
    if not lens.orthographic:
        matrix[2] = (0, 0, -1 / lens.far, 0)
    return matrix


class ShadowMaps:
    def __init__(
        self, device: Device, atlas: ShadowAtlas, uploads: Uploads, framing: Framing, registry: TechniqueRegistry
    ) -> None:
        self._device, self._atlas, self._uploads = device, atlas, uploads
        self._framing, self._registry = framing, registry
        self._targets = Recent[RenderTexture]()

    def end_turn(self) -> None:
        self._targets.end_turn()

    def update(self, shot: Shot, casters: tuple[Caster, ...], paint: Paint) -> ShadowRecords | None:
        """As shadows.glsl reads them; and binds the atlas."""
        shadows = [(each, shadow) for each in casters if (shadow := shadow_of(each, shot.frame, shot.key)) is not None]
        if not shadows:
            return None
        layers, sides = shot.frame.layers, dict[Hashable, int]()
        for caster, shadow in shadows:
            # Cascades are a view's own, and a reflection does with less.
            is_lesser = shot.depth > 0 and caster.light.kind == "directional"
            sides |= {(each.key, layers): shadow.side >> is_lesser for each in shadow.maps}
        tiles, texels, starts = self._atlas.tiles(sides), list[Array](), []
        for caster, shadow in shadows:
            starts.append((caster.listed, sum(map(len, texels))))
            texels.append(np.array([(len(shadow.maps), shadow.is_cube, shadow.end, 0)]))
            for each in shadow.maps:
                self._refresh(tiles[each.key, layers], each, caster, shot, paint)
                texels.append(self._record(tiles[each.key, layers], each, shot.frame.pose[3]))
        self._device.gl.bind(self._atlas.framebuffer.depth, SHADOWS_UNIT)
        return np.concatenate(texels), tuple(starts)

    def _record(self, tile: Tile, view: Map, eye: Array) -> Array:
        view_from_scene, record, side = np.zeros((4, 4)), np.empty((5, 4)), self._atlas.side
        view_from_scene[:3, :3], view_from_scene[:3, 3] = view.pose[:3], view.pose[:3] @ (eye - view.pose[3])
        view_from_scene[3, 3] = 1
        record[:4] = _square_from_view(view.lens) @ view_from_scene
        record[4] = (tile.x / side, tile.y / side, tile.side / side, view.lens.metres(1, tile.side))
        return record

    def _refresh(self, tile: Tile, view: Map, caster: Caster, main: Shot, paint: Paint) -> None:
        framing, uploads, lens = self._framing, self._uploads, view.lens
        self._registry.refresh()
        aim = [view.pose.tobytes(), lens]
        versions: tuple[object, ...] = (
            *aim,
            framing.graph.content_version,
            uploads.version,
            self._registry.version,
            Texture._updates,
        )
        # A level that goes by distance has no error to bound it, so it casts its shadow as the camera has it.
        eye = main.facing[3] if framing.graph.lods.any_by_distance else None
        versions += () if eye is None else (eye.tobytes(),)
        if tile.versions == versions:
            return
        # Whatever stands between the sun and a cascade casts into it, flattened onto its near side.
        bounds = np.delete(planes_around(lens), _NEAR_PLANE, axis=0) if lens.orthographic else None
        frame = framing.cull(view.pose, lens, main.frame.layers, bounds, lambda rows: rows != caster.row)
        framing.queue(frame, "shadows", lens.metres(1, tile.side), NO_ROWS, eye)
        framing.graph.level_memories.pop("shadows", None)  # or one map would pass its levels on to the next
        # Maps share their GPU buffers by size, or each of a lamp's would grow to hold what the sun sees.
        key = ("shadows", (frame.queues.drawn // self._device.records_a_row).bit_length())
        shot = Shot(key, frame, (tile.side, tile.side), "shadow", main.look, 0, frame.pose, depth=main.depth + 1)
        styling = styling_of(self._registry, shot, self._targets) if self._registry.held else None
        content, lasts = contents.of_casters(frame, styling, uploads.shape_versions, uploads.material_versions)
        if not contents.are_equal(tile.content, content := [*aim, *content]):
            tile.content, tile.versions = [], None
            with self._device.gl.switched_on(*[raw.DEPTH_CLAMP] * lens.orthographic):
                paint(shot, styling, lambda: self._begin(tile))
        tile.content, tile.versions = content, versions if lasts else None

    def _begin(self, tile: Tile) -> None:
        gl, square = self._device.gl, (tile.x, tile.y, tile.side, tile.side)
        gl.bind_framebuffer(self._atlas.framebuffer.glo)
        self._device.samples = 1
        gl.glViewport(*square)
        gl.glScissor(*square)
        gl.switch(raw.SCISSOR_TEST, True)
        gl.glDepthMask(1)
        gl.glDepthFunc(raw.LEQUAL)
        gl.clear((0, 0, 0, 0))
