"""Posing the targets of animators. A player is a stack of layers, each blended in over the result of those below."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from esper3d.components.checks import LIMIT, Array
from esper3d.components.transform import DOUBLES
from esper3d.engine.jit.signatures import ArrayOf
from esper3d.engine.kernels.addresses import (
    SPAN,
    bound_at,
    bytes_at,
    doubles_at,
    integers_at,
    prefetch_items,
    quads_at,
    viewer,
)
from esper3d.engine.kernels.arrays import F64_2D, I64, U32
from esper3d.engine.kernels.compiler import index_of, inline, kernel, routine, wide
from esper3d.engine.kernels.keyframes import PROPERTY, TRACK, WEIGHS, locate, mix, value_of
from esper3d.engine.kernels.layout import HAS_TRANSFORM, MOVED, NodeArray
from esper3d.engine.kernels.simd import Lanes, bits_of, load, maximum, minimum, prefetch
from esper3d.engine.kernels.tree import enlist

LAYER = np.dtype(
    [
        # Of its clip. The rest pose has none.
        ("tracks", SPAN),  # TRACK; first those of transforms that are constant
        ("times", SPAN),
        ("values", SPAN),
        ("fixed", SPAN),  # those constants as whole transforms, with NaN for what else there is; then the target
        ("lookup", SPAN),  # for each of the player's properties, a track or -1
        ("constants", "i8"),
        ("duration", "f8"),
        # As in `animator.Layer`:
        *((name, "f8") for name in ("start", "since", "speed", "loop", "began", "fade", "is_frozen")),
        # For the present moment:
        ("time", "f8"),
        ("share", "f8"),
        # What `locate` last gave, and for which times:
        ("located", "i8"),
        ("key", "i8"),
        ("along", "f8"),
        ("seconds", "f8"),
    ],
    align=True,
)
LayerArray: TypeAlias = Annotated[Array, ArrayOf(LAYER, 2)]
PLAYER = np.dtype(
    [
        ("targets", SPAN),
        ("properties", SPAN),  # PROPERTY: all that any of its clips sets
        ("states", SPAN),  # uint8 a property
        ("memory", SPAN),  # MEMORY_COLUMNS a property
        ("time", "f8"),  # its own, when the clock was at `since`
        ("since", "f8"),
        ("layers", "u1"),
        ("is_paused", "?"),
        ("is_settled", "?"),  # it holds just the properties of its last layer
        ("is_listed", "?"),
    ],
    align=True,
)
PlayerArray: TypeAlias = Annotated[Array, ArrayOf(PLAYER)]
# A property is held from when a clip first sets it, which is when its rest is noted, until it is back there.
_IS_HELD, _IS_FROZEN = 1, 2
_REST, _FROZEN, MEMORY_COLUMNS = 0, 4, 8
MORPH = np.dtype([("weights", SPAN), ("rows", SPAN), ("changes", "i8")], align=True)  # `rows` show it
MorphArray: TypeAlias = Annotated[Array, ArrayOf(MORPH)]

_TRACK_BYTES = TRACK.itemsize
_fixed_at = viewer(np.float64, DOUBLES + 1)
_tracks_at, _properties_at, _memory_at = viewer(TRACK), viewer(PROPERTY), viewer(np.float64, MEMORY_COLUMNS)


class Players(NamedTuple):
    players: PlayerArray
    layers: LayerArray  # MAX_LAYERS columns
    playing: U32  # a work list of players; item 0 is its length


class Posable(NamedTuple):
    """What players write to."""

    local: F64_2D
    nodes: NodeArray
    entity: I64
    moved: U32
    morph_of_row: U32  # it may end before the rows do
    morphs: MorphArray


@inline
def _morph_of(scene: Posable, row: int) -> Any:
    return scene.morphs[scene.morph_of_row[row] if row < len(scene.morph_of_row) else 0]


@routine
def _write_weights(scene: Posable, row: int, column: int, width: int, value: Lanes) -> None:
    morph, differs = _morph_of(scene, row), False
    weights, showing = doubles_at(morph.weights), integers_at(morph.rows)
    for lane in range(min(width, len(weights) - column)):
        differs |= weights[column + lane] != value[lane]
        weights[column + lane] = value[lane]
    if differs:
        morph.changes += 1
        for index in range(len(showing)):
            enlist(scene.nodes, scene.moved, MOVED, showing[index])


@inline
def _write(scene: Posable, targets: Array, what: Any, value: Lanes) -> None:
    """`what` is a property or a track. A value that is there already moves nothing."""
    local, row, column = scene.local, index_of(targets[what.target, 0]), wide(what.column)
    if what.path == WEIGHS:
        if scene.entity[row] == targets[what.target, 1]:
            _write_weights(scene, wide(row), column, wide(what.width), value)
        return
    x, y, z, last = index_of(column), index_of(column + 1), index_of(column + 2), index_of(column + what.width - 1)
    end = value[3] if what.width == 4 else value[2]
    same = (local[row, x] == value[0]) & (local[row, y] == value[1]) & (local[row, z] == value[2])
    if same & (local[row, last] == end):
        return
    if scene.entity[row] == targets[what.target, 1] and scene.nodes[row].flags & HAS_TRANSFORM:
        local[row, x], local[row, y], local[row, z], local[row, last] = value[0], value[1], value[2], end
        enlist(scene.nodes, scene.moved, MOVED, row)


@inline
def _limited(value: Lanes) -> Lanes:
    """Tangents can carry a curve past what a `Transform` takes."""
    return minimum(maximum(value, -LIMIT / 2), LIMIT / 2)


@inline
def _note(scene: Posable, targets: Array, what: Any, memory: Array, index: int, start: int) -> None:
    """Copy a property's present value into its memory."""
    row = targets[what.target, 0]
    source = doubles_at(_morph_of(scene, row).weights) if what.path == WEIGHS else scene.local[row]
    for lane in range(min(wide(what.width), len(source) - what.column)):
        memory[index, start + lane] = source[what.column + lane]


@routine
def _locate_for(layer: Any, track: Any) -> None:
    place, stride = locate(doubles_at(layer.times), wide(track.times), wide(track.keys), layer.time), wide(track.stride)
    layer.located, (layer.key, layer.along, layer.seconds) = track.times, place
    prefetch_items(layer.values, wide(track.values) + place[0] * stride, 2 * stride, wide(32))


@inline
def _value_now(layer: Any, track: Any) -> Lanes:
    values = quads_at(layer.values)
    if not track.times:
        return load(values, track.values, 0, 4)
    if layer.located != track.times:
        _locate_for(layer, track)
    return _limited(value_of(values, track, (layer.key, layer.along, layer.seconds)))


@inline
def _are_in_place(scene: Posable, targets: Array, layer: Any) -> bool:
    """Whether its constants are. Most tracks are constant, and only a write by hand disturbs them."""
    fixed, differs = _fixed_at(layer.fixed), 0
    for index in range(len(fixed)):
        row = targets[index_of(wide(fixed[index, DOUBLES])), 0]
        prefetch(scene.nodes, row)
        prefetch(scene.entity, row)
        present, wanted = load(scene.local, row, 0, DOUBLES), load(fixed, index, 0, DOUBLES)
        differs |= bits_of(abs(present - wanted) > 0.0)
    return differs == 0


@inline
def _play_alone(scene: Posable, targets: Array, layer: Any) -> None:
    tracks = _tracks_at(layer.tracks)
    if layer.constants < len(tracks):  # so that its keys arrive while the constants are checked
        _locate_for(layer, tracks[layer.constants])
    first = layer.constants if _are_in_place(scene, targets, layer) else 0
    for index in range(first, len(tracks)):
        _write(scene, targets, tracks[index_of(index)], _value_now(layer, tracks[index_of(index)]))


@inline
def _track_for(layer: Any, index: int) -> int:
    return wide(integers_at(layer.lookup)[index_of(index)]) if layer.lookup.length else -1


@routine
def _blend(scene: Posable, player: Any, layers: Array, first: int) -> None:
    targets, properties, memory = bound_at(player.targets), _properties_at(player.properties), _memory_at(player.memory)
    states, count = bytes_at(player.states), wide(player.layers)
    for index in range(len(properties)):
        what, state = properties[index_of(index)], states[index_of(index)]
        is_set = state & _IS_FROZEN != 0 and layers[index_of(first)].is_frozen != 0
        for at in range(first, count):
            is_set |= _track_for(layers[index_of(at)], index) >= 0
        if not state & _IS_HELD:
            if not is_set:
                continue
            _note(scene, targets, what, memory, index, wide(_REST))
        states[index_of(index)] = state & _IS_FROZEN | _IS_HELD * is_set
        value = load(memory, 0, 0, 4)  # until the first layer replaces it
        for at in range(first, count):
            layer = layers[index_of(at)]
            number = _track_for(layer, index)
            if number >= 0:
                own = _value_now(layer, _tracks_at(layer.tracks)[index_of(number)])
            elif layer.is_frozen and state & _IS_FROZEN:
                own = load(memory, index, _FROZEN, 4)
            else:
                own = load(memory, index, _REST, 4)
            if at == first:
                value = own
            elif bits_of(abs(own - value) > 0.0):
                value = mix(value, own, layer.share, wide(what.path))
        _write(scene, targets, what, value)


@inline
def _advance(player: Any, layers: Array, clock: float) -> tuple[int, bool]:
    """Bring layers to the present. Returns the lowest that shows, and whether time will change the pose."""
    now, first = player.time + (0.0 if player.is_paused else clock - player.since), wide(0)
    runs = False
    for at in range(wide(player.layers)):
        layer = layers[at]
        time = layer.start + (now - layer.since) * layer.speed
        if layer.loop and layer.duration and not 0 <= time <= layer.duration:
            time %= layer.duration
        layer.time, layer.located = min(max(time, 0.0), layer.duration), 0
        if not layer.fade or now >= layer.began + layer.fade:
            first = at
        else:
            layer.share = max((now - layer.began) / layer.fade, 0.0)
        is_ahead = layer.loop != 0 or (time < layer.duration if layer.speed > 0 else time > 0)
        runs = first != at or (is_ahead and layer.speed != 0 and layer.tracks.length > layer.constants)
    return first, runs and not player.is_paused


@routine
def _pose(scene: Posable, player: Any, layers: Array, first: int) -> None:
    is_alone = first == player.layers - 1
    if is_alone and player.is_settled:
        _play_alone(scene, bound_at(player.targets), layers[first])
    else:
        _blend(scene, player, layers, first)
    player.is_settled = is_alone


@inline
def _prefetch_player(table: Players, number: int) -> None:
    player, layer = table.players[number], table.layers[number, 0]
    prefetch_items(player.targets, wide(0), player.targets.length, wide(16))
    prefetch_items(layer.fixed, wide(0), layer.fixed.length, wide(8 * (DOUBLES + 1)))
    prefetch_items(layer.tracks, layer.constants, layer.tracks.length - layer.constants, wide(_TRACK_BYTES))


@kernel
def play(scene: Posable, table: Players, clock: float, changed: int, poses: bool) -> None:
    """Pose all that are playing, and drop from the list those that have come to a stand.

    Given a player that has `changed`, list it if it runs; and pose it alone, or with `poses` unset, none.
    """
    playing, kept = table.playing, table.playing[0] if changed else 0
    for index in range(1 if changed else playing[0]):
        number = changed if changed else playing[1 + index]
        player, layers = table.players[number], table.layers[number]
        if not changed and index + 1 < playing[0]:
            _prefetch_player(table, wide(playing[2 + index]))
        first, runs = _advance(player, layers, clock)
        if poses and player.layers and (changed or not player.is_paused):
            _pose(scene, player, layers, first)
        if changed and player.is_listed:
            return
        player.is_listed = runs
        if runs:
            kept += 1
            playing[kept] = number
    playing[0] = kept


@kernel
def freeze(scene: Posable, players: PlayerArray, number: int) -> None:
    """Note the present pose, for a frozen layer."""
    player = players[number]
    targets, properties, memory = bound_at(player.targets), _properties_at(player.properties), _memory_at(player.memory)
    states = bytes_at(player.states)
    for index in range(len(properties)):
        states[index] = _IS_HELD | _IS_FROZEN if states[index] & _IS_HELD else 0
        _note(scene, targets, properties[index], memory, index, wide(_FROZEN))
