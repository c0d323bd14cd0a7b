"""What a technique can ask for."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from esper3d.components.checks import (
    Array,
    Floats,
    VectorLike,
    choice,
    flag,
    non_negative,
    number,
    numeric_array,
    optional,
    refusal,
    require_finite,
    vector,
)
from esper3d.components.color import rgb, rgba
from esper3d.components.material import Material
from esper3d.components.render_texture import RenderTexture

MAX_SPREAD = 16


def spread(name: str, value: Any) -> float:
    return number(name, value, 0, MAX_SPREAD)


def _plane(name: str, value: Any) -> Floats:
    plane = vector(name, value, 4)
    if not any(plane[:3]):
        raise refusal(name, "(x, y, z, d) with a normal that is longer than zero", value)
    return plane


def _matrix(name: str, value: Any) -> Array:
    matrix = numeric_array(name, value).astype(float)
    if matrix.shape != (4, 4):
        raise refusal(name, "a 4 x 4 matrix", value)
    require_finite(name, matrix)
    return matrix


def _check(owner: Any, **checks: Any) -> None:
    for name, check in checks.items():
        object.__setattr__(owner, name, check(name, getattr(owner, name)))


@dataclass(frozen=True, slots=True, kw_only=True)
class Pass:
    """Draw what is in view of the subtree once more, after everything opaque; if `late`, after the translucent too.

    It has its own materials; or else `material`; or else one flat `color`, with the holes that its own materials cut.
    `blend` is `"over"` or `"add"`. `faces` is `"own"` (as the material says), `"front"`, `"back"` or `"both"`. With
    `lines`, only the edges of triangles are drawn. `spread` widens all by so many pixels, and `bias` brings it nearer
    by the width of so many; what is hidden stays so, however great the bias.

    The passes of one technique share a mask. `"mark"` sets it where the pass draws; `"inside"` draws only there; and
    `"outside"` only elsewhere, marking as it goes.
    """

    material: Material | None = None
    color: VectorLike = None
    blend: str = "over"
    faces: str = "own"
    lines: bool = False
    spread: float = 0.0
    bias: float = 0.25
    mask: str | None = None
    tests_depth: bool = True
    writes_depth: bool = False
    writes_color: bool = True
    late: bool = False

    def __post_init__(self) -> None:
        if self.material is not None and not (isinstance(self.material, Material) and self.color is None):
            raise refusal("material", "None, or with no color a Material", self.material)
        choice("blend", self.blend, ("over", "add"))
        choice("faces", self.faces, ("own", "front", "back", "both"))
        if self.mask is not None:
            choice("mask", self.mask, ("mark", "inside", "outside"))
        _check(self, color=optional(rgba), spread=spread, bias=number)
        _check(self, **dict.fromkeys(("lines", "tests_depth", "writes_depth", "writes_color", "late"), flag))


@dataclass(frozen=True, slots=True, eq=False)
class ViewPass:
    """Before the view is drawn, cull and draw another into a texture.

    It looks through the entity `camera`, by default as the view itself does, after the world matrix `moved_by` has
    moved or mirrored the eye. It shows only what is inside `clip_plane`; with `subtree_only`, only the technique's
    subtree. `region` is all of the picture that is needed: left, top, right and bottom, from 0 to 1.
    """

    target: RenderTexture
    _: KW_ONLY
    camera: int | None = None
    moved_by: Any = None
    clip_plane: VectorLike = None
    subtree_only: bool = False
    region: VectorLike = (0.0, 0.0, 1.0, 1.0)

    def __post_init__(self) -> None:
        if not isinstance(self.target, RenderTexture):
            raise refusal("target", "a RenderTexture", self.target)
        _check(self, moved_by=optional(_matrix), clip_plane=optional(_plane), subtree_only=flag)
        left, top, right, bottom = region = vector("region", self.region, 4)
        if not (0 <= left <= right <= 1 and 0 <= top <= bottom <= 1):
            raise refusal("region", "left, top, right and bottom, from 0 to 1", self.region)
        object.__setattr__(self, "region", region)


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    """How every pass over a subtree is prepared. What is `None` stays as the techniques above have it.

    `clip_planes` join those above: each is (x, y, z, d) in the world, and keeps the points with n . p + d >= 0. `fog`
    is a colour, a density and a start. Without `shown`, the ordinary pass leaves the subtree out of the colour picture.
    Without `highlights`, metal-rough surfaces show none.
    """

    clip_planes: Sequence[VectorLike] = ()
    fog: tuple[VectorLike, float, float] | None = None
    shown: bool | None = None
    highlights: bool | None = None
    casts_shadows: bool | None = None
    receives_shadows: bool | None = None

    def __post_init__(self) -> None:
        _check(self, **dict.fromkeys(("shown", "highlights", "casts_shadows", "receives_shadows"), optional(flag)))
        _check(self, clip_planes=lambda _, planes: tuple(_plane("a clip plane", plane) for plane in planes))
        if self.fog is not None:
            color, density, start = self.fog
            fog = (rgb("fog's colour", color), non_negative("fog's density", density), number("fog's start", start))
            object.__setattr__(self, "fog", fog)
