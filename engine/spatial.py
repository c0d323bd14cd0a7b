"""When the BVH is refitted, repaired or rebuilt."""

from functools import partial

import numpy as np

from esper3d.components.checks import Array
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.kernels import bvh, bvh_build, bvh_upkeep
from esper3d.engine.kernels.compiler import CATALOG
from esper3d.engine.kernels.layout import (
    ANCHOR,
    BRANCH,
    FIRST_WORN,
    MEMBERS,
    RESERVED_BRANCHES,
    USED,
    WIDTH,
    Bvh,
    Rows,
)
from esper3d.engine.table import Table

_FIRST_CAPACITY = 128
# With more torn branches than one for this many members, which is most leaves, mending costs more than rebuilding.
_MEMBERS_A_TORN_BRANCH = 16
# Below this many members, no tree is bad enough to be worth a rebuild.
_FEWEST_TO_REBUILD = 256
# A scene that is scrambled in every frame gains nothing from being rebuilt in every frame.
_UPDATES_BETWEEN_REBUILDS = 128


class SpatialIndex:
    def __init__(self) -> None:
        self.counts = np.zeros(6, np.int64)
        self.counts[USED] = RESERVED_BRANCHES
        self.table = Table(
            partial(Bvh, counts=self.counts),
            _FIRST_CAPACITY,
            boxes=(("f4", 6), WIDTH),
            items=("u4", WIDTH),
            branches=(BRANCH, 1),
            scratch=("i4", 1),
        )
        self.table.columns.branches[ANCHOR]["level"] = bvh.MAX_HEIGHT
        self.needs_repair = False
        self._scrambled = False
        self._wait_for_rebuild = 0

    @property
    def box(self) -> tuple[Array, Array] | None:
        """A little more than the box around all members."""
        root = self.table.columns.boxes[0].astype(np.float64)
        return (root[:3], -root[3:]) if self.counts[MEMBERS] else None

    def update(self, rows: Rows, volume: Array, row_count: int, changed: int) -> None:
        """Make the tree right, and spend an effort in proportion to the `changed` rows on making it good."""
        arriving, members = rows.arriving.item(0), self.counts.item(MEMBERS)
        # On a first run, frames go on without the kernels that insert and evict, until those are compiled.
        are_many = arriving >= max(_FEWEST_TO_REBUILD, members // 2)
        if are_many or (arriving and CATALOG.would_wait_for(bvh.insert_arrivals)):
            self._rebuild(rows, volume, row_count, members + arriving)
            self._wait_for_rebuild = 0  # objects are often made in one place and then spread out
            return
        first_torn, torn_end = bvh_upkeep.refit(self.table.columns)
        if torn_end - first_torn >= max(_FEWEST_TO_REBUILD // 4, members // _MEMBERS_A_TORN_BRANCH):
            self._scrambled, first_torn = True, torn_end
        self._wait_for_rebuild -= 1
        if self._scrambled and self._wait_for_rebuild <= 0:
            self._rebuild(rows, volume, row_count, members + arriving)
            self._wait_for_rebuild = _UPDATES_BETWEEN_REBUILDS
            return
        is_worn = not self._scrambled and (first_torn < torn_end or self.counts.item(FIRST_WORN))
        mends = is_worn and not any(map(CATALOG.would_wait_for, (bvh_upkeep.evict, bvh.insert_arrivals)))
        if mends or arriving:
            with uninterrupted:
                if mends:
                    budget = 128 + min(changed, 256) + changed // 256
                    bvh_upkeep.evict(self.table.columns, rows, first_torn, torn_end, budget)
                while not bvh.insert_arrivals(self.table.columns, rows, volume):
                    self.table.reserve(self.table.capacity + 1)
        self.needs_repair = self._scrambled or self.counts.item(FIRST_WORN) != 0

    def _rebuild(self, rows: Rows, volume: Array, row_count: int, most_members: int) -> None:
        with uninterrupted:
            self.table.reserve(most_members // (bvh_build.FILL - 1) + _FIRST_CAPACITY)
            bvh_build.build(self.table.columns, rows, volume, row_count, np.empty((most_members, 4), np.float32))
            self.needs_repair = self._scrambled = False
