"""The part of `Scene` that answers questions about space."""

from esper3d.systems.scene_base import SceneBase


class Queries(SceneBase):
    __slots__ = ()
