"""`Instance` components: finding their roots, and undoing those that would make a cycle or too many paths."""

from esper3d.components import Instance, Parent
from esper3d.engine.instancing import MAX_COPIES, Instancing, Refusal
from esper3d.systems.errors import SceneError, shortened
from esper3d.systems.sync import Sync


class Instances:
    def __init__(self, mirror: Sync) -> None:
        self._mirror, self._instancing = mirror, Instancing(mirror.graph)
        mirror.graph.copier = self._instancing
        self._accepted: dict[int, Instance] = {}  # as of the last time that all was well
        self._arrived: set[int] = set()
        self._detached: set[int] = set()  # those that are, if they are refused once more

    def settle(self) -> None:
        """It may change the world, and must then be called again."""
        mirror, present = self._mirror, self._mirror.rare[Instance]
        if mirror.arrivals[Instance] and not self._take_arrivals():
            return
        if refusal := self._instancing.grow():
            self._undo(refusal)
            return
        for entity in self._arrived:
            self._accepted.pop(entity, None)
            if entity in present:
                self._accepted[entity] = present[entity]
        self._arrived.clear()
        self._detached.clear()

    def _take_arrivals(self) -> bool:
        mirror, roots = self._mirror, {}
        arrivals, row_of, world = mirror.arrivals[Instance], mirror.row_of, mirror.world
        self._arrived |= arrivals
        waiting = set()
        for entity in sorted(filter(row_of.__contains__, arrivals)):
            instance = mirror.rare[Instance].get(entity)
            if instance is not None and world.exists(instance.root):
                mirror.keep_row(instance.root)
                if instance.root not in row_of:
                    waiting.add(entity)
            elif instance is not None and entity in mirror.born_rootless:
                message = f"entity {entity} has Instance({instance.root}), but entity {instance.root} does not exist"
                mirror.errors.append(SceneError(f"{message}; that is undone", [entity, instance.root]))
                self._restore(entity)
                waiting.add(entity)
            roots[row_of[entity]] = 0 if instance is None else row_of.get(instance.root, 0)
        mirror.born_rootless.clear()
        arrivals &= waiting
        self._instancing.show(roots)
        return not waiting

    def _restore(self, holder: int) -> None:
        former = self._accepted.pop(holder, None)
        is_usable = former is not self._mirror.rare[Instance][holder] and self._mirror.world.exists(
            0 if former is None else former.root
        )
        self._mirror.world.put(holder, Instance, former if is_usable else None)

    def _undo(self, refusal: Refusal) -> None:
        mirror, entity_of = self._mirror, self._mirror.graph.table.columns.entity
        holders, children = entity_of[refusal.holders].tolist(), entity_of[list(refusal.children)].tolist()
        for holder in holders:
            self._restore(holder)
        for child, former in zip(children, refusal.children.values(), strict=True):
            can_return = child not in self._detached and mirror.world.exists(former)
            mirror.world.put(child, Parent, Parent(former) if can_return else None)
            self._detached.add(child)

        undone = [
            f"the {kind} of entity {shortened(entities, ', ')} is undone"
            for kind, entities in (("Instance", holders), ("Parent", children))
            if entities
        ]
        cycle = entity_of[refusal.cycle].tolist()
        fault = (
            f"an Instance would show itself, in the cycle {shortened(cycle, ' above ')} above {cycle[0]}"
            if cycle
            else f"instances would need {refusal.copies:,.0f} paths, but a scene has room for at most {MAX_COPIES:,}"
            if refusal.copies < 1e15
            else f"instances would need over 10^15 paths, but a scene has room for at most {MAX_COPIES:,}"
        )
        mirror.errors.append(SceneError(f"{fault}; {', and '.join(undone)}", dict.fromkeys(holders + children + cycle)))
