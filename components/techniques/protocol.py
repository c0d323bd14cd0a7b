"""What all techniques are, after Döllner and Hinrichs, "A Generic Rendering System"."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, ClassVar, Protocol

from esper3d.components.checks import Array, Floats
from esper3d.components.material import Material
from esper3d.components.mesh import Mesh
from esper3d.components.render_texture import RenderTexture
from esper3d.components.techniques.passes import Pass, Setup, ViewPass
from esper3d.components.tracked import Tracked


class PassContext(Protocol):
    """One place of a technique, in one view."""

    @property
    def entity(self) -> int:
        """That has the technique."""

    @property
    def world(self) -> Array:
        """That entity's world matrix."""

    @property
    def camera_world(self) -> Array:
        """The world matrix of the eye, with no scale."""

    @property
    def is_orthographic(self) -> bool:
        """Whether the view's rays are parallel."""

    @property
    def size(self) -> tuple[int, int]:
        """Of the view, in pixels."""

    @property
    def time(self) -> float:
        """Of the scene's clock, in seconds."""

    @property
    def depth(self) -> int:
        """0 for the view that is shown; 1 for one that a `ViewPass` of it asked for; and so on."""

    @property
    def region(self) -> Floats:
        """The part of the picture that the subtree may cover: left, top, right and bottom, from 0 to 1."""

    @property
    def meshes(self) -> list[tuple[Mesh, Array]]:
        """What is in view of the subtree, each with its world matrix."""

    def texture(self, name: str, channel: str = "color", scale: float = 1.0) -> RenderTexture:
        """A target of this place and view alone, with `scale` times the view's size."""

    def _material(self, atom: str, uniforms: dict[str, Any]) -> Material:
        """A translucent one, whose tree is one of the atoms that the built-in techniques use."""


class Technique:
    """A component that changes how its subtree is drawn; on a camera, how all that the camera sees is drawn.

    Subclass it, and override either method or both. They are called for each view that shows some of the subtree, and
    must not change the scene. The nearest technique of a class wins, unless the class `accumulates`.
    """

    __slots__ = ()

    accumulates: ClassVar[bool] = False

    _may_cut: ClassVar[bool] = False  # so that what is behind its subtree may show
    _kinds: ClassVar[set[type[Technique]]] = set()
    # Set from above, since esper tells components apart by their exact classes.
    _on_new_kind: ClassVar[Callable[[type], None]] = staticmethod(lambda kind: None)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "prepare" in vars(cls) and "_may_cut" not in vars(cls):
            cls._may_cut = True
        Technique._kinds.add(cls)
        Technique._on_new_kind(cls)

    def passes(self, context: PassContext) -> Iterable[Pass | ViewPass]:
        """Those that it needs besides the ordinary one, in order."""
        return ()

    def prepare(self, context: PassContext) -> Setup | None:
        """What holds for all passes over the subtree: the ordinary one, other techniques', and shadows'."""
        return None

    def _likeness(self) -> Hashable | None:
        """Equal for techniques that do the same wherever they stand, and so can share their draws."""
        return None

    def _feeds(self) -> Iterable[RenderTexture]:
        """If there are any, it has no subtree, and its passes run only when one of these is about to be read."""
        return ()


class BuiltIn(Technique, Tracked):
    """It reports its changes, so that what it prepared stands until then."""

    __slots__ = ()


class Placeless(BuiltIn):
    __slots__ = ()

    def _likeness(self) -> Hashable | None:
        # A user's subclass may depend on more than these values.
        likeness: tuple[Any, ...] = (type(self), *self._values.values())
        return likeness if type(self).__module__.startswith(__package__) else None
