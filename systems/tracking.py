"""Copying numbers from a game's own components into transforms.

An edit in place leaves no trace, so every component is read in every frame. Only those that differ count as moved.
"""

import keyword
import re
import struct
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from esper3d.components import Transform
from esper3d.components.checks import LIMIT, Array, Floats, VectorLike, number, refusal
from esper3d.components.interrupts import uninterrupted
from esper3d.components.rotation import quaternion, unit
from esper3d.components.transform import DOUBLES, POSITION, ROTATION, SCALE
from esper3d.systems.errors import SceneError, shortened
from esper3d.systems.kinds import OUR_KINDS
from esper3d.systems.polled_world import PolledWorld
from esper3d.systems.steps import Steps

Axes = str | Sequence[str | float | None]
_Reader = Callable[[list[Any]], list[Any]]
_FIELD = re.compile(r"-?(?!\d)\w+(\.(?!\d)\w+|\[(0|[1-9][0-9]*)\])*")
_ROUNDING = 1e-14  # of a quaternion, which is normalised again when it is written


class _Part(NamedTuple):
    """One of position, rotation and scale."""

    name: str
    columns: slice
    read: Callable[[list[Any], Array], Array]  # the new values, from the components and the present values


def _reader(name: str, field: Any) -> _Reader:
    """Python specialises the look-ups of a comprehension, as it cannot those of `getattr` or `attrgetter`."""
    words = re.split(r"[-.\[\]]", field) if isinstance(field, str) and _FIELD.fullmatch(field) else ["if"]
    if any(keyword.iskeyword(word) or not (word.isidentifier() or word.isdigit()) for word in words if word):
        raise refusal(name, "the name of a field, such as 'x', '-y', 'body.x' or 'xy[0]'", field)
    sign, path = ("-", field[1:]) if field.startswith("-") else ("", field)
    reader: _Reader = eval(f"lambda components: [{sign}each.{path} for each in components]", {})
    return reader


def _numbers(values: list[Any]) -> Array:
    # Unlike numpy, struct refuses None and text.
    return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))


def _vector_part(name: str, columns: slice, axes: Axes) -> _Part:
    if isinstance(axes, str):
        _reader(name, axes)
        axes = [axes] * 3 if name == "scale" else [f"{axes}[{index}]" for index in range(3)]
    if not isinstance(axes, Sequence) or len(axes) != 3:
        raise refusal(name, "the name of a field, or three of: a name, a number or None", axes)
    constants = {at: number(name, each) for at, each in enumerate(axes) if not isinstance(each, str | None)}
    fields = {field: _reader(name, field) for field in axes if isinstance(field, str)}
    places = {field: [at for at, each in enumerate(axes) if each == field] for field in fields}

    def read(components: list[Any], present: Array) -> Array:
        values = present.copy()
        for at, constant in constants.items():
            values[:, at] = constant
        for field, reader in fields.items():
            column = _numbers(reader(components))
            for at in places[field]:
                values[:, at] = column
        return values

    return _Part(name, columns, read)


def _angle_part(field: str, axis: Floats) -> _Part:
    reader = _reader("angle", field)

    def read(components: list[Any], present: Array) -> Array:
        half = np.radians(_numbers(reader(components))) / 2
        return np.column_stack([np.outer(np.sin(half), axis), np.cos(half)])

    return _Part("angle", slice(ROTATION, SCALE), read)


def _quaternion_part(field: str) -> _Part:
    reader = _reader("rotation", field)

    def read(components: list[Any], present: Array) -> Array:
        return np.array([quaternion("rotation", value) for value in reader(components)])

    return _Part("rotation", slice(ROTATION, SCALE), read)


def parts_of(
    position: Axes | None, rotation: str | None, angle: str | None, axis: VectorLike, scale: Axes | None
) -> list[_Part]:
    if rotation is not None and angle is not None:
        raise ValueError("give rotation or angle, not both")
    parts = []
    if position is not None:
        parts.append(_vector_part("position", slice(POSITION, ROTATION), position))
    if rotation is not None:
        parts.append(_quaternion_part(rotation))
    if angle is not None:
        parts.append(_angle_part(angle, unit("axis", axis)))
    if scale is not None:
        parts.append(_vector_part("scale", slice(SCALE, DOUBLES), scale))
    if not parts:
        raise ValueError("say what to track: position, rotation, angle or scale, as in position=('x', 0, 'y')")
    return parts


class Tracking:
    """What `scene.track` returns. It lasts until it is closed, whether or not it is kept."""

    def __init__(self, steps: Steps, kind: type, parts: list[_Part]) -> None:
        if not isinstance(kind, type) or kind in OUR_KINDS:
            raise refusal("kind", "a game's own type of component", kind)
        self._steps, self._kind, self._parts = steps, kind, parts
        self._is_busy = False
        self._forget_all()
        for former in [each for each in steps.trackings if each._kind is kind]:
            former.close()
        self._journal = steps.mirror.world.watch(kind, self)
        self._journal += sorted(steps.mirror.world.holders(kind))
        steps.trackings.append(self)

    def update(self) -> None:
        """Copy all values now, for a read that cannot wait until `esper.process()`."""
        with self._steps.lock:
            if self in self._steps.trackings:
                self._catch_up(everything=True)
            self._steps.sync()

    def close(self) -> None:
        """Stop. The transforms stay as they are."""
        with self._steps.lock:
            if self in self._steps.trackings:
                self._steps.trackings.remove(self)
                self._steps.mirror.world.unwatch(self._kind, self)
                self._forget_all()

    def _forget_all(self) -> None:
        # The first three line up.
        self._components: list[Any] = []
        self._entities, self._rows = array("q"), array("I")
        self._index: dict[int, int] = {}
        self._faulty: set[tuple[str, int]] = set()  # parts and entities that have been reported
        self._generation, self._checked_at = self._steps.mirror.generation, self._steps.mirror.losses

    def _catch_up(self, everything: bool = False) -> None:
        """Place the entities that have just come, or all. Faults are kept for the scene's next step."""
        steps, mirror = self._steps, self._steps.mirror
        if not (everything or self._journal) or self._is_busy:  # a game's property may read the scene
            return
        if isinstance(mirror.world, PolledWorld) and not mirror.world.is_current():
            return
        self._is_busy = True
        try:
            steps.take_in()
            if mirror.generation != self._generation:
                self._forget_all()
            if everything and mirror.losses != self._checked_at:
                self._doubt_rows()
            first_new = self._take_journal() if self._journal else len(self._components)
            self._copy(0 if everything else first_new)
        finally:
            self._is_busy = False

    def _doubt_rows(self) -> None:
        """A deferred delete, or the removal of a transform, leaves the game's component where it was."""
        with uninterrupted:
            mirror, entities, rows = self._steps.mirror, np.array(self._entities), np.array(self._rows)
            is_lost = (mirror.graph.table.columns.entity[rows] != entities) | ~mirror.has_transform(rows)
            self._journal += entities[is_lost].tolist()
            self._checked_at = mirror.losses

    def _take_journal(self) -> int:
        """Returns the index from which the entities are new."""
        with uninterrupted:
            mirror, kind = self._steps.mirror, self._kind
            world, taken, touched = mirror.world, len(self._journal), list(dict.fromkeys(self._journal))
            for entity in touched:
                self._drop(entity)
            arrivals = [entity for entity in touched if world.exists(entity) and kind in world.entities.get(entity, ())]
            for entity in arrivals:
                if Transform not in world.entities[entity]:
                    world.put(entity, Transform, Transform())
            self._steps.take_in()
            first_new = len(self._components)
            for entity in filter(mirror.row_of.__contains__, arrivals):
                self._index[entity] = len(self._components)
                self._components.append(world.entities[entity][kind])
                self._entities.append(entity)
                self._rows.append(mirror.row_of[entity])
            del self._journal[:taken]
            return first_new

    def _drop(self, entity: int) -> None:
        index = self._index.pop(entity, None)
        if index is not None:
            component, last, row = self._components.pop(), self._entities.pop(), self._rows.pop()
            if last != entity:
                self._components[index], self._entities[index], self._rows[index] = component, last, row
                self._index[last] = index
            if self._faulty:
                self._faulty.difference_update((part.name, entity) for part in self._parts)

    def _copy(self, start: int) -> None:
        components, graph = self._components[start:] if start else self._components, self._steps.graph
        if not components:
            return
        rows = np.array(self._rows[start:], np.uint32)
        local = graph.table.columns.local.take(rows, axis=0)
        for part in self._parts:
            present = local[:, part.columns]
            try:
                values = _checked_read(part, components, present)
                self._forgive(part, start)
            except Exception:  # a game's property may raise anything
                values = self._read_singly(part, start, present)
            differs = abs(values - present) > _ROUNDING if part.columns.start == ROTATION else values != present
            moved = np.flatnonzero(np.logical_or.reduce(list(differs.T)))
            if len(moved):
                graph.write_locals(rows[moved], part.columns.start, values.take(moved, axis=0))

    def _forgive(self, part: _Part, start: int, but: Iterable[int] = ()) -> None:
        """An entity that has been right again is reported the next time that it is wrong."""
        if self._faulty:
            self._faulty.difference_update((part.name, entity) for entity in set(self._entities[start:]) - set(but))

    def _read_singly(self, part: _Part, start: int, present: Array) -> Array:
        """Entities at fault keep their values."""
        values, faults = present.copy(), {}
        for at, (entity, component) in enumerate(zip(self._entities[start:], self._components[start:], strict=True)):
            try:
                values[at] = _checked_read(part, [component], present[at : at + 1])[0]
            except Exception as error:
                faults[entity] = error
        self._forgive(part, start, but=faults)
        if new := [entity for entity in faults if (part.name, entity) not in self._faulty]:
            cause, names = faults[new[0]], f"{'entities' if len(new) > 1 else 'entity'} {shortened(new, ', ')}"
            fault = SceneError(f"the {self._kind.__name__} of {names} gives no {part.name}: {cause}", new)
            fault.__cause__ = cause
            self._steps.mirror.errors.append(fault)
            self._faulty.update((part.name, entity) for entity in new)
        return values


def _checked_read(part: _Part, components: list[Any], present: Array) -> Array:
    with np.errstate(invalid="ignore"):
        values = part.read(components, present)
    if not -LIMIT < values.min() <= values.max() < LIMIT:
        raise ValueError(f"its numbers must be finite (below {LIMIT:g})")
    return values
