"""Clips as kernels read them. Each is packed when it is first played, once for all scenes and characters."""

from collections import defaultdict
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from esper3d.components import Channel, Clip
from esper3d.components.checks import Array
from esper3d.components.clip import INTERPOLATIONS, PATHS
from esper3d.components.transform import DOUBLES, POSITION, ROTATION, SCALE
from esper3d.engine.kernels.addresses import span_of
from esper3d.engine.kernels.keyframes import PROPERTY, STEP, TRACK, WEIGHS

_LANES = 4
_COLUMNS = {"position": (POSITION, 3), "rotation": (ROTATION, 4), "scale": (SCALE, 3)}
Property = tuple[int, int, int, int]  # as PROPERTY


class _Packed(NamedTuple):
    tracks: Array
    times: Array
    values: Array
    fixed: Array
    constants: int


_packed = WeakKeyDictionary[Clip, _Packed]()
_properties = WeakKeyDictionary[Clip, frozenset[Property]]()
_repertoires = WeakValueDictionary[tuple[Clip, ...], "Repertoire"]()


class Repertoire:
    """What animators with the same clips share."""

    def __init__(self, clips: tuple[Clip, ...]) -> None:
        for clip in clips:
            if clip not in _properties:
                _properties[clip] = frozenset(each for channel in clip.channels for each in _set_by(channel))
        listed = sorted(frozenset[Property]().union(*map(_properties.__getitem__, clips)))
        self.properties = np.array(listed, PROPERTY)
        self._numbers = {each: number for number, each in enumerate(listed)}
        self._layers: dict[Clip, tuple[tuple[object, ...], Array]] = {}

    @staticmethod
    def of(clips: tuple[Clip, ...]) -> "Repertoire":
        return _repertoires.get(clips) or _repertoires.setdefault(clips, Repertoire(clips))

    def fields_of(self, clip: Clip) -> tuple[object, ...]:
        """The fields of a LAYER that come from its clip. The addresses hold for as long as this object."""
        if clip not in self._layers:
            tracks, times, values, fixed, constants = _packed.get(clip) or _packed.setdefault(clip, _pack(clip))
            lookup = np.full(len(self.properties), -1, np.int64)
            lookup[[self._numbers[track[:4]] for track in tracks.tolist()]] = np.arange(len(tracks))
            fields = (*map(span_of, (tracks, times, values, fixed, lookup)), constants, clip.duration)
            self._layers.setdefault(clip, (fields, lookup))
        return self._layers[clip][0]


def _set_by(channel: Channel) -> list[Property]:
    if channel.path == "weights":  # a Morph takes as many of the four as it has
        return [(channel.target, column, WEIGHS, _LANES) for column in range(0, channel.values.shape[-1], _LANES)]
    column, width = _COLUMNS[channel.path]
    return [(channel.target, column, PATHS.index(channel.path), width)]


def _in_lanes(channel: Channel) -> Array:
    """Tracks x values x 4."""
    given = channel.values.reshape(-1, channel.values.shape[-1])
    values = np.zeros((len(given), -(-given.shape[1] // _LANES) * _LANES))
    values[:, : given.shape[1]] = given
    if channel.path == "rotation" and channel.interpolation != "cubic":
        values /= np.linalg.norm(values, axis=1, keepdims=True)
    return values.reshape(len(values), -1, _LANES).swapaxes(0, 1)


def _pack(clip: Clip) -> _Packed:
    """Exporters key every joint, and at the same times; so constant tracks and equal times are worth finding."""
    constants: list[tuple[Property, Array]] = []
    groups = defaultdict[tuple[bytes, str], list[tuple[Property, Array]]](list)
    for channel in clip.channels:
        for what, values in zip(_set_by(channel), _in_lanes(channel), strict=True):
            if channel.path != "weights" and channel.interpolation != "cubic" and (values == values[0]).all():
                constants.append((what, values[0]))
            else:
                groups[channel.times.astype(np.float64).tobytes(), channel.interpolation].append((what, values))

    tracks = [(*what, STEP, 1, 0, at, 0) for at, (what, _) in enumerate(constants)]
    all_times, all_values = [np.zeros(1)], [np.array([value for _, value in constants]).reshape(-1, _LANES)]
    time_count, value_count = 1, len(constants)  # a track whose times start at 0 is constant
    for (packed_times, interpolation), group in groups.items():
        group.sort(key=lambda track: (track[0][2], track[0]))  # by path, so that branches are foreseen
        times, kind = np.frombuffer(packed_times), INTERPOLATIONS.index(interpolation)
        for at, (what, _) in enumerate(group):
            tracks.append((*what, kind, len(times), time_count, value_count + at, len(group)))
        all_times.append(times)
        all_values.append(np.stack([values for _, values in group], axis=1).reshape(-1, _LANES))
        time_count, value_count = time_count + len(times), value_count + len(all_values[-1])
    arrays = np.array(tracks, TRACK), np.concatenate(all_times), np.concatenate(all_values)
    return _Packed(*arrays, _as_transforms(constants), len(constants))


def _as_transforms(constants: list[tuple[Property, Array]]) -> Array:
    fixed = defaultdict[int, Array](lambda: np.full(DOUBLES, np.nan))
    for (target, column, _, width), value in constants:
        fixed[target][column : column + width] = value[:width]
    return np.array([(*fixed[target], target) for target in sorted(fixed)], np.float64).reshape(-1, DOUBLES + 1)
