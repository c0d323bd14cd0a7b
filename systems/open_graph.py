"""The part of `Scene` through which a game adds its own kinds of node and its own operations."""

from typing import SupportsIndex

from esper3d.components.checks import refusal
from esper3d.engine import paths
from esper3d.systems.scene_base import SceneBase


class OpenGraph(SceneBase):
    __slots__ = ()

    def path(self, id: SupportsIndex) -> tuple[int, ...]:
        """The entities from a root down to one of `view.ids`, or to a render object. Ids are reused once they go."""
        steps = self._steps
        with steps.lock:
            steps.sync()
            row = id.__index__() if isinstance(id, SupportsIndex) else 0
            if not (0 < row < steps.graph.slots.end and steps.graph.table.columns.entity[row]):
                raise refusal("id", "that of a path which is in the scene", id)
            return paths.path_of(steps.graph, row)
