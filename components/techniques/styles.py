"""Techniques that draw a subtree again in another way."""

from collections.abc import Iterator
from typing import Any

from esper3d.components.checks import VectorLike, non_negative, number, optional, positive
from esper3d.components.color import rgb, rgba
from esper3d.components.material import flat_texture
from esper3d.components.techniques.passes import MAX_SPREAD, Pass, Setup, spread
from esper3d.components.techniques.protocol import PassContext, Placeless
from esper3d.components.tracked import Setting, VectorSetting

_ANY_COLOR = (0.0, 0.0, 0.0)


class Outline(Placeless):
    """A line of `width` pixels around the subtree's silhouette. Equal outlines that overlap join into one."""

    __slots__ = ()

    color = VectorSetting(rgba)
    width = Setting(spread)

    def __init__(self, color: VectorLike = "orange", width: float = 3.0) -> None:
        super().__init__()
        self._assign(color=color, width=width)

    def passes(self, context: PassContext) -> Iterator[Pass]:
        if self.width:
            yield Pass(color=_ANY_COLOR, mask="mark", tests_depth=False, writes_color=False)
            # The bias lifts the line out of a floor that the subtree stands on.
            yield Pass(color=self.color, mask="outside", spread=self.width, bias=5 * self.width, writes_depth=True)


class HaloedWireframe(Placeless):
    """Edges in place of surfaces, `width` pixels wide. One behind another stops `halo` pixels short of it."""

    __slots__ = ()

    color = VectorSetting(rgba)
    width = Setting(lambda name, value: number(name, value, 1, MAX_SPREAD))
    halo = Setting(lambda name, value: number(name, value, 0, MAX_SPREAD / 2))

    def __init__(self, color: VectorLike = "white", width: float = 1.0, halo: float = 3.0) -> None:
        super().__init__()
        self._assign(color=color, width=width, halo=halo)

    def prepare(self, context: PassContext) -> Setup:
        return Setup(shown=False, casts_shadows=False)

    def passes(self, context: PassContext) -> Iterator[Pass]:
        line, edges = (self.width - 1) / 2, dict[str, Any](lines=True, faces="both", late=True)
        if self.halo:
            # Set back, so that edges which meet at a corner do not cut one another.
            wide = line + self.halo
            yield Pass(color=_ANY_COLOR, spread=wide, bias=-4 * wide, writes_color=False, writes_depth=True, **edges)
        yield Pass(color=self.color, spread=line, bias=1, writes_depth=True, **edges)


class Highlight(Placeless):
    """Highlights as a pass of their own, added in place of the materials'. They fall off as Phong's do by `shininess`.

    With a `pattern`, each is that picture instead: a window, say, or a star. It should be black at its edges.
    """

    __slots__ = ()
    _may_cut = False

    color = VectorSetting(rgb)
    intensity = Setting(non_negative)
    shininess = Setting(positive)
    pattern = Setting(optional(flat_texture))

    def __init__(
        self, color: VectorLike = "white", intensity: float = 1.0, shininess: float = 32.0, pattern: Any = None
    ) -> None:
        super().__init__()
        self._assign(color=color, intensity=intensity, shininess=shininess, pattern=pattern)

    def prepare(self, context: PassContext) -> Setup:
        return Setup(highlights=False)

    def passes(self, context: PassContext) -> Iterator[Pass]:
        uniforms = {"tint": self.color * self.intensity, "shininess": self.shininess, "pattern": self.pattern}
        material = context._material("HighlightPattern", uniforms | {"isPictured": self.pattern is not None})
        yield Pass(color=_ANY_COLOR, mask="mark", writes_color=False)
        yield Pass(material=material, mask="inside", blend="add")
