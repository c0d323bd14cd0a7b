"""The order in which a view is drawn: the views that it needs, its shadows, and then its own passes."""

from collections.abc import Callable, Hashable, Iterator
from functools import cache
from weakref import WeakSet

import numpy as np

from esper3d.components import Pass, RenderTexture, Technique, ViewPass
from esper3d.components.checks import Array, Floats, refusal
from esper3d.engine.framing import NO_ROWS, Framing
from esper3d.engine.gl import environment, raw
from esper3d.engine.gl.device import Device, Target
from esper3d.engine.gl.environment import EnvironmentMap
from esper3d.engine.gl.instances import Instances, ShadowRecords
from esper3d.engine.gl.painter import Painter, clip_distances
from esper3d.engine.gl.passes import Due, Passes
from esper3d.engine.gl.shadow_atlas import ShadowAtlas
from esper3d.engine.gl.shadow_maps import ShadowMaps
from esper3d.engine.gl.textures import set_sampling
from esper3d.engine.gl.uploads import Uploads
from esper3d.engine.kernels.queues import FIRST, TEXTURES
from esper3d.engine.lens import Lens
from esper3d.engine.lighting import UNLIT, Environment, Lighting, Lit
from esper3d.engine.recent import Recent
from esper3d.engine.techniques import contents
from esper3d.engine.techniques.context import Context
from esper3d.engine.techniques.registry import TechniqueRegistry, Use
from esper3d.engine.techniques.shot import WHOLE, Shot
from esper3d.engine.techniques.side_views import Cameras, SideViews
from esper3d.engine.techniques.styling import Styling, styling_of

MAX_DEPTH = 4  # of views within views
_PICTURES, _LIT = ("color", "albedo", "radiance"), ("color", "radiance")
_CLEAR, _NO_DEPTH = (0.0, 0.0, 0.0, 0.0), (1e30, 1e30, 1e30, 0.0)
_CUBE_FACE = Lens(False, 1.0, 1.0, 0.1, 1.0)


class Holdings:
    """A scene's objects on one context. It must not refer to the graph, since it is what cleans up after it."""

    def __init__(self, device: Device) -> None:
        self.uploads = Uploads(device)
        self.instances = Instances(device, self.uploads)
        self.shadows, self.environment = ShadowAtlas(device), EnvironmentMap(device)

    def discard(self) -> None:
        for part in (self.uploads, self.instances, self.shadows, self.environment):
            part.discard()


class Director:
    def __init__(
        self, device: Device, framing: Framing, lighting: Lighting, registry: TechniqueRegistry, cameras: Cameras
    ) -> None:
        self.held = held = Holdings(device)
        self.painter = Painter(device, framing.graph, held.uploads, held.instances.atlas)
        self.new_tiles = 0  # of impostors, that a view may draw
        self._device, self._framing, self._lighting, self._registry = device, framing, lighting, registry
        self._cameras, self._side_views = cameras, SideViews(framing, registry, cameras)
        self._passes = Passes(device, self.painter, framing.graph.materials)
        self._shadows = ShadowMaps(device, held.shadows, held.uploads, framing, registry)
        self._targets = Recent[RenderTexture]()
        self._fed: set[int] = set()  # the entities that have drawn their textures in this turn
        self._captures: dict[Hashable, WeakSet[RenderTexture]] = {}  # by camera: its last pictures of subtrees alone
        self._has_side_work = False  # ever, so that a plain scene has nothing to tidy

    def end_turn(self) -> None:
        if self._has_side_work:
            self._fed.clear()
            held = self.held
            for part in (self._targets, self._passes.slots, self._side_views.frames, held.instances.side_views):
                part.end_turn()
            held.shadows.end_turn()
            self._shadows.end_turn()

    def close(self) -> None:
        self._passes.slots.clear()

    def blank(self, size: tuple[int, int], background: Floats) -> Target:
        target = self._device.target(size, "f2")
        self._device.begin(target, _premultiplied(background))
        return target

    def feed(self, entity: int, shot: Shot) -> None:
        """Have a camera draw its textures, whether or not anything shows them."""
        self._has_side_work = True
        self._draw_textures_of(entity, shot)

    def shoot(self, shot: Shot) -> Target:
        """The target stays bound, and holds the picture until the next call."""
        registry, is_colour = self._registry, shot.channel == "color"
        styling, passes, shadows = None, list[Due](), None
        if registry.held and shot.channel != "radiance":
            self._has_side_work = True
            captured = set(self._captures.pop(shot.key, ()) if is_colour else ())
            if (styling := styling_of(registry, shot, self._targets)) is not None:
                passes = list(self._passes_of(styling, shot))
            for texture in captured.difference(self._captures.get(shot.key, ())):
                self._erase(texture)  # its subtree has left the view
            if registry.feeders:
                self._feed(shot, [shot.frame.queues.draws, *(each.draws for each in passes)])
        lit = self._lit(shot) if shot.channel in _LIT else UNLIT
        if is_colour and (lit.environment or lit.casters):
            self._has_side_work = True
            if lit.environment:
                self._update_environment(shot, lit.environment)
            shadows = self._shadows.update(shot, lit.casters, self._paint_shadow)

        # Samples are blended and averaged as linear light, whatever the format of the final framebuffer.
        is_picture, has_masks = shot.channel in _PICTURES, bool(passes) and any(each.how.mask for each in passes)
        samples = min(shot.look.samples, self._device.most_samples) if is_picture else 1
        target = self._device.target(shot.size, "f2" if is_picture else "f4", samples, has_masks)
        empty = _premultiplied(shot.look.background) if shot.channel in _LIT else _CLEAR
        empty, region = _NO_DEPTH if shot.channel == "depth" else empty, None if shot.region == WHOLE else shot.region
        self._paint(shot, styling, lambda: self._device.begin(target, empty, region), lit, shadows, passes, target)
        return target

    def _lit(self, shot: Shot) -> Lit:
        frame, lighting = shot.frame, self._lighting
        lighting.refresh()
        basis = (lighting.version, shot.look.exposure, shot.depth and shot.facing.tobytes())
        if frame.lit[0] != basis:
            lit = lighting.seen_from(frame.pose, frame.lens, shot.look.exposure, shot.facing)
            frame.lit = (basis, lit if shot.channel == "color" else lit._replace(environment=None))
        found: Lit = frame.lit[1]
        return found

    def _paint_shadow(self, shot: Shot, styling: Styling | None, begin: Callable[[], None]) -> None:
        self._paint(shot, styling, begin, UNLIT, None, [])

    def _paint(
        self,
        shot: Shot,
        styling: Styling | None,
        begin: Callable[[], None],
        lit: Lit,
        shadows: ShadowRecords | None,
        passes: list[Due],
        target: Target | None = None,
    ) -> None:
        listed, painter, instances, time = shot.frame.queues, self.painter, self.held.instances, shot.look.time
        if not len(listed.draws):
            begin()
            return
        painter.prepare()
        copy = instances.copy_for(shot.key)
        scopes = lit.scopes if shot.channel in _LIT else copy.scopes * (copy.frame() is shot.frame)
        flags = instances.update(copy, shot, scopes, styling, self.new_tiles, shadows is not None)
        copy.light(shot, lit, shadows)
        flags |= copy.light_flags | _flags_of(shot.channel, shot.look.tone_mapping, shot.frame.lens.orthographic)
        begin()
        if styling is None and shot.plane is None:
            painter.begin(copy, flags)
            painter.draw(copy.draws, flags, time)
            return
        flags |= styling.flags if styling else set()
        with self._device.gl.switched_on(*clip_distances(flags)):
            painter.begin(copy, flags)
            is_late = (copy.draws[:, FIRST] >= listed.ends[1]) & (copy.draws[:, FIRST] < listed.ends[2])
            for late in (False, True):
                painter.draw(copy.draws[is_late == late], flags, time)
                if due := [each for each in passes if each.how.late == late]:
                    assert target is not None
                    self._passes.draw(due, shot, flags, target)

    def _passes_of(self, styling: Styling, shot: Shot) -> Iterator[Due]:
        """Draws the views that they ask for, and gives the other passes."""
        for number, (use, technique, rows, draws) in enumerate(styling.groups):
            if use == shot.asked_by:
                continue
            asked = _asked(technique, Context(shot, use.row, rows, self._targets, use))
            if shot.depth >= MAX_DEPTH and any(isinstance(each, ViewPass) for each in asked):
                continue
            for index, each in enumerate(asked):
                if isinstance(each, ViewPass):
                    self._draw_view(each, shot, use, (shot.key, use, index))
                    if each.subtree_only and not shot.depth:
                        self._captures.setdefault(shot.key, WeakSet()).add(each.target)
                else:
                    yield self._passes.due(each, draws, number, (shot.key, use, index))

    def _feed(self, shot: Shot, draws: list[Array]) -> None:
        """Have the cameras draw whose textures are about to be read."""
        registry, sets = self._registry, self._framing.graph.materials.texture_sets.keys
        slots = np.unique(np.concatenate([each[:, TEXTURES] for each in draws])).tolist()
        for texture in [texture for slot in slots for texture, _ in sets[slot] if isinstance(texture, RenderTexture)]:
            if (entity := registry.feeders.get(texture)) is not None and shot.depth < MAX_DEPTH:
                self._draw_textures_of(entity, shot)

    def _draw_textures_of(self, entity: int, shot: Shot) -> None:
        if entity in self._fed:
            return
        self._fed.add(entity)
        for technique in (each for each in self._registry.held[entity] if each._feeds()):
            use = Use(id(technique), self._cameras.rows[entity])
            for index, each in enumerate(_asked(technique, Context(shot, use.row, NO_ROWS, self._targets, use))):
                assert isinstance(each, ViewPass)
                self._draw_view(each, shot, use, (use, index))

    def _draw_view(self, asked: ViewPass, main: Shot, use: Use, key: Hashable) -> None:
        shot, is_mirrored = self._side_views.shot(asked, main, use, key)
        picture, (left, top, right, bottom) = self.shoot(shot), asked.region
        framebuffer = self.held.uploads.framebuffer_for(asked.target, shot.size)
        self._device.aim(framebuffer, None if asked.region == WHOLE else (left, 1 - bottom, right, 1 - top))
        self._device.resolve(picture, is_mirrored)
        self._update_mipmaps(asked.target)

    def _erase(self, texture: RenderTexture) -> None:
        framebuffer = self.held.uploads.rendered(texture)
        self._device.aim(framebuffer)
        self._device.gl.clear(_NO_DEPTH if texture.channel == "depth" else _CLEAR)
        self._update_mipmaps(texture)

    def _update_mipmaps(self, texture: RenderTexture) -> None:
        if texture.mipmaps:
            picture = self.held.uploads.rendered(texture).color
            set_sampling(self._device, texture, picture, raw.TEXTURE_UNITS - 1)

    def _update_environment(self, main: Shot, source: Environment) -> None:
        if source.texture is not None:
            self.held.environment.update([contents.Same(source.texture._pixels)], source.texture)
            return
        framing, uploads, look = self._framing, self.held.uploads, main.look._replace(exposure=1.0, samples=1)

        def draw(axes: Array) -> None:
            pose = np.vstack([axes, main.frame.pose[3]])
            frame = framing.cull(pose, _CUBE_FACE, keep=lambda rows: np.zeros(len(rows), bool))
            framing.queue(frame, "sky", 0.0, framing.background())
            self.shoot(Shot("sky", frame, (environment.SIDE,) * 2, "radiance", look, 0, axes, depth=1))

        content = contents.of_sky(
            framing.graph, framing.background(), uploads.shape_versions, uploads.material_versions
        )
        self.held.environment.update([look.background, *content], draw)


@cache
def _flags_of(channel: str, tone_mapping: str, is_orthographic: bool) -> frozenset[str]:
    lens = () if is_orthographic else ("LAMP_SHADOW" if channel == "shadow" else "PERSPECTIVE",)
    return frozenset((f"{channel.upper()}_CHANNEL", f"TONE_{tone_mapping.upper()}", *lens))


def _premultiplied(color: Floats) -> Floats:
    return (color[0] * color[3], color[1] * color[3], color[2] * color[3], color[3])


def _asked(technique: Technique, context: Context) -> list[Pass | ViewPass]:
    asked = list(technique.passes(context) or ())
    for each in asked:
        if not isinstance(each, Pass | ViewPass):
            raise refusal(f"each of {type(technique).__name__}.passes", "a Pass or a ViewPass", each)
    return asked
