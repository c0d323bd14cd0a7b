"""Position, rotation and scale."""

from __future__ import annotations

from collections.abc import Callable
from math import hypot
from struct import Struct
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from esper3d.components import driven
from esper3d.components import rotation as rotations
from esper3d.components.checks import LIMIT, Array, Floats, VectorLike, number, read_only, vector, vector_or_number
from esper3d.components.snapshot import Snapshot, snapshot

# A transform is ten doubles; these are where its parts start.
POSITION, ROTATION, SCALE, DOUBLES = 0, 3, 7, 10
_ORIGIN, _NO_ROTATION, _UNIT_SCALE = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0), (1.0, 1.0, 1.0)
IDENTITY = _ORIGIN + _NO_ROTATION + _UNIT_SCALE
_UNTURNED = np.eye(3)

_THREE, _FOUR, _ROW = Struct("3d"), Struct("4d"), Struct(f"{DOUBLES}d")
ROW_BYTES, PACKED_IDENTITY = _ROW.size, _ROW.pack(*IDENTITY)
_PACKED_NO_ROTATION, _PACKED_UNIT_SCALE = _FOUR.pack(*_NO_ROTATION), _THREE.pack(*_UNIT_SCALE)
_put_three = _THREE.pack_into


# Games make thousands of these calls a frame, so each takes plain numbers without the general checks' cost.
def _packed_position(value: VectorLike) -> bytes:
    if type(value) is tuple or type(value) is list:
        try:
            x, y, z = value
            if hypot(x, y, z) < LIMIT:
                return _THREE.pack(x, y, z)
        except (TypeError, ValueError, OverflowError):
            pass
    return _THREE.pack(*vector("position", value))


def _packed_rotation(value: VectorLike) -> bytes:
    if type(value) is tuple or type(value) is list:
        try:
            x, y, z, w = value
            if type(x) is type(y) is type(z) is type(w) is float and 1e-150 < (norm := hypot(x, y, z, w)) < LIMIT:
                return _FOUR.pack(x / norm, y / norm, z / norm, w / norm)
        except ValueError:
            pass
    return _FOUR.pack(*rotations.quaternion("rotation", value))


def _packed_scale(value: VectorLike) -> bytes:
    return _THREE.pack(*vector_or_number("scale", value))


class TransformStore(Protocol):
    """Where a scene keeps the values of its transforms."""

    memory: Any  # a writable buffer of ten doubles a row
    moved: list[int]  # rows; replaced by a new list when they are taken

    def catch_up(self) -> None:
        """Bring world matrices up to date. This may take transforms out of the store."""

    def world(self, row: int) -> Array: ...

    def parent_world(self, row: int) -> Array: ...


class Transform:
    """Where an entity is, relative to its parent. Each `Transform` belongs to one entity.

    `rotation` is a quaternion `(x, y, z, w)`, normalised when written. `scale` is one number or three.
    """

    __slots__ = ("_listed_in", "_packed", "_row", "_store")

    # Set from above. A new transform does not know its entity until its scene has looked at esper's changes.
    _sync_scenes: ClassVar[Callable[[], None]] = staticmethod(lambda: None)

    def __init__(
        self, position: VectorLike = _ORIGIN, rotation: VectorLike = _NO_ROTATION, scale: VectorLike = _UNIT_SCALE
    ) -> None:
        self._store: TransformStore | None = None
        self._row = -1
        self._listed_in: list[int] | None = None
        self._packed = (  # the values, while no store has them
            _packed_position(position)
            + (_PACKED_NO_ROTATION if rotation is _NO_ROTATION else _packed_rotation(rotation))
            + (_PACKED_UNIT_SCALE if scale is _UNIT_SCALE else _packed_scale(scale))
        )

    @classmethod
    def looking_at(cls, point: VectorLike, *, position: VectorLike, up: VectorLike = (0, 1, 0)) -> Self:
        """One at `position` whose -Z points at `point`, for a camera or a light. All are in the parent's space."""
        start, end = vector("position", position), vector("point", point)
        if start == end:
            raise ValueError("point is the same as position, so there is no direction to look in")
        forward = rotations.unit("point", [to - at for at, to in zip(start, end, strict=True)])
        return cls(start, rotations.facing(forward, rotations.unit("up", up)))

    @classmethod
    def _from_packed(cls, packed: bytes) -> Transform:
        """Of ten doubles that have been checked."""
        transform = cls.__new__(cls)
        transform._store, transform._row, transform._listed_in, transform._packed = None, -1, None, packed
        return transform

    @property
    def position(self) -> Snapshot:
        """Metres, in the parent's space."""
        return snapshot(self._read()[POSITION:ROTATION], self, "position")

    @position.setter
    def position(self, value: VectorLike) -> None:
        # The hottest call of all, so the common case makes no other Python call.
        store = self._store
        if store is not None:
            try:
                x, y, z = value if type(value) is tuple or type(value) is list else value.tolist()
                if hypot(x, y, z) < LIMIT:
                    try:
                        _put_three(store.memory, self._row * ROW_BYTES, x, y, z)
                    finally:  # Ctrl-C may be raised as that call returns
                        if self._listed_in is not store.moved:
                            self._listed_in = moved = store.moved
                            moved.append(self._row)
                    return
            except (AttributeError, TypeError, ValueError, OverflowError):
                pass
        self._write(POSITION, _packed_position(value))

    @property
    def rotation(self) -> Snapshot:
        return snapshot(self._read()[ROTATION:SCALE], self, "rotation")

    @rotation.setter
    def rotation(self, value: VectorLike) -> None:
        self._write(ROTATION, _packed_rotation(value))

    @property
    def scale(self) -> Snapshot:
        return snapshot(self._read()[SCALE:], self, "scale")

    @scale.setter
    def scale(self, value: VectorLike) -> None:
        self._write(SCALE, _packed_scale(value))

    @property
    def matrix(self) -> Array:
        """The local 4x4 matrix. Assigning one sets position, rotation and scale; shear is refused."""
        return read_only(rotations.compose(self._read()))

    @matrix.setter
    def matrix(self, value: VectorLike) -> None:
        self._write(POSITION, _ROW.pack(*rotations.decompose("matrix", value)))

    @property
    def world(self) -> Array:
        """The 4x4 matrix from local to world space, always current. Outside a scene it is `matrix`."""
        store = self._current_store()
        return self.matrix if store is None else read_only(store.world(self._row))

    def rotate(self, local_axis: VectorLike, degrees: float) -> None:
        """Turn about one of the entity's own axes, counter-clockwise as seen from the axis' tip."""
        turn = rotations.about_axis(rotations.unit("local_axis", local_axis), number("degrees", degrees))
        self.rotation = rotations.multiply(self._read()[ROTATION:SCALE], turn)

    def look_at(self, world_point: VectorLike, up: VectorLike = (0, 1, 0)) -> None:
        """Turn so that -Z points at a place in the world, with +Y as near to the world direction `up` as it can be."""
        target, upward = np.array(vector("world_point", world_point)), np.array(rotations.unit("up", up))
        store = self._current_store()
        if store is not None:
            world_from_parent = store.parent_world(self._row)
            axes = world_from_parent[:3, :3]
            parent_from_world = axes if (axes == _UNTURNED).all() else np.linalg.pinv(axes)  # which is slow
            target, upward = parent_from_world @ (target - world_from_parent[:3, 3]), parent_from_world @ upward
        values = self._read()
        # A negative scale flips the axis that is to be aimed.
        forward = (target - values[POSITION:ROTATION]) * (-1 if values[SCALE + 2] < 0 else 1)
        upward = upward * ((-1 if values[SCALE + 1] < 0 else 1) / (np.linalg.norm(upward) or 1))
        if not forward.any():
            raise ValueError("world_point is where the transform stands, so there is no direction to look in")
        self.rotation = rotations.facing(rotations.unit("world_point", forward), tuple(upward.tolist()))

    def _read(self) -> Floats:
        if driven.due:
            driven.catch_up()
        store = self._store
        return _ROW.unpack(self._packed) if store is None else _ROW.unpack_from(store.memory, self._row * ROW_BYTES)

    def _write(self, column: int, packed: bytes) -> None:
        store, start = self._store, 8 * column
        if store is None:
            self._packed = self._packed[:start] + packed + self._packed[start + len(packed) :]
            return
        start += self._row * ROW_BYTES
        store.memory[start : start + len(packed)] = packed
        if self._listed_in is not store.moved:
            self._listed_in = moved = store.moved
            moved.append(self._row)

    def _enter(self, store: TransformStore, row: int) -> None:
        """The store must count the row as moved."""
        start = row * ROW_BYTES
        store.memory[start : start + ROW_BYTES] = self._packed
        self._store, self._row, self._packed = store, row, b""

    def _leave(self, store: TransformStore) -> None:
        start = self._row * ROW_BYTES
        self._packed = store.memory[start : start + ROW_BYTES]
        self._store = None

    def _current_store(self) -> TransformStore | None:
        before = self._store
        if before is not None:
            before.catch_up()
        if self._store is None:
            Transform._sync_scenes()
        if self._store is not None and self._store is not before:
            self._store.catch_up()
        return self._store

    def __reduce__(self) -> tuple[Any, ...]:
        values = self._read()
        return type(self), (values[POSITION:ROTATION], values[ROTATION:SCALE], values[SCALE:])

    def __repr__(self) -> str:
        return "Transform(position={}, rotation={}, scale={})".format(*self.__reduce__()[1])
