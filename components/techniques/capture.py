"""Techniques that keep what a camera sees in textures."""

from collections.abc import Iterable, Iterator

from esper3d.components.checks import refusal
from esper3d.components.render_texture import RenderTexture
from esper3d.components.techniques.passes import ViewPass
from esper3d.components.techniques.protocol import BuiltIn, PassContext


class RenderTo(BuiltIn):
    """On a camera: it draws into these textures, once in each frame that shows one, and for `scene.gl_texture`."""

    __slots__ = ()

    def __init__(self, *textures: RenderTexture) -> None:
        if not textures or not all(isinstance(each, RenderTexture) for each in textures):
            raise refusal("textures", "one or more RenderTexture", textures)
        super().__init__()
        self._values = {"textures": textures}

    @property
    def textures(self) -> tuple[RenderTexture, ...]:
        """Those that the camera draws into."""
        return tuple(self._values["textures"])

    def passes(self, context: PassContext) -> Iterator[ViewPass]:
        return (ViewPass(texture, camera=context.entity) for texture in self.textures)

    def _feeds(self) -> Iterable[RenderTexture]:
        return self.textures


class GBuffer(BuiltIn):
    """Before each frame, draws the subtree alone into a texture for each channel: `gbuffer["normal"]` and so on."""

    __slots__ = ()

    def __init__(
        self,
        channels: Iterable[str] = ("albedo", "normal", "depth", "entity", "uv"),
        size: tuple[int, int] | None = None,
    ) -> None:
        super().__init__()
        names = [channels] if isinstance(channels, str) else channels
        self._values = {"textures": {channel: RenderTexture(size, channel) for channel in names}}

    def __getitem__(self, channel: str) -> RenderTexture:
        textures: dict[str, RenderTexture] = self._values["textures"]
        if channel not in textures:
            raise KeyError(f"the G-buffer has no channel {channel!r}: it has {', '.join(textures)}")
        return textures[channel]

    def passes(self, context: PassContext) -> Iterator[ViewPass]:
        if not context.depth:
            yield from (ViewPass(texture, subtree_only=True) for texture in self._values["textures"].values())
