"""What the contenders of `bench.incremental` have in common."""

from abc import ABC, abstractmethod

import numpy as np

from esper3d.assets import box
from esper3d.components import Material, Transform

KINDS = VALUES, STRUCTURE = "values", "structure"
MESH, MATERIAL = box(), Material("tomato")
WORLD_FROM_GROUP = np.array(Transform((1, 2, 3), (1, 2, 3, 4), 2).matrix)


class Contender(ABC):
    """Made from a kind of change and the leaves' places, in an empty esper world."""

    def __init__(self, kind: str) -> None:
        self.edit = self.move if kind == VALUES else self.replace

    def prepare(self, chosen: np.ndarray, places: np.ndarray):
        """A frame's edits, in the form that suits it. This is not timed."""
        return list(zip(chosen.tolist(), map(tuple, places.tolist()), strict=True))

    def frame(self, edits) -> None:
        self.edit(edits)
        self.gather()

    @abstractmethod
    def move(self, edits) -> None: ...

    @abstractmethod
    def replace(self, edits) -> None: ...

    @abstractmethod
    def gather(self) -> None: ...

    @abstractmethod
    def render_objects(self) -> tuple[list, list, np.ndarray]:
        """The last frame's meshes, materials and world matrices, in any order."""
