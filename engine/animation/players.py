"""The table of a graph's animators."""

from typing import NamedTuple

import numpy as np

from esper3d.components import Animator
from esper3d.components.animator import MAX_LAYERS
from esper3d.components.checks import Array
from esper3d.engine.animation.clips import Repertoire
from esper3d.engine.animation.morphs import Morphs
from esper3d.engine.graph import Graph
from esper3d.engine.kernels import playing
from esper3d.engine.kernels.addresses import NO_SPAN, span_of
from esper3d.engine.table import Slots, Table

_NO_CLIP = (NO_SPAN,) * 5 + (0, 0.0)
_NO_MOMENT = (0,) * 6


class _Player(NamedTuple):
    number: int
    repertoire: Repertoire
    targets: Array
    states: Array
    memory: Array


class Players:
    def __init__(self, graph: Graph, morphs: Morphs) -> None:
        layers = (playing.LAYER, MAX_LAYERS)
        self._table = Table(playing.Players, 64, players=(playing.PLAYER, 1), layers=(layers, 1), playing=("u4", 1))
        self._graph, self._morphs, self._numbers = graph, morphs, Slots()
        self.held: dict[Animator, _Player] = {}

    @property
    def any_runs(self) -> bool:
        return bool(self._table.columns.playing.item(0))

    def add(self, animator: Animator, targets: Array) -> None:
        """`targets` has a row and an entity for each. It takes effect in `update`."""
        repertoire, number = Repertoire.of(animator._clips), self._numbers.take()
        self._table.reserve(number + 1)
        memory = np.zeros((len(repertoire.properties), playing.MEMORY_COLUMNS))
        states = np.zeros(len(memory), np.uint8)
        self.held[animator] = _Player(number, repertoire, targets, states, memory)
        record = self._table.columns.players[number]
        record["targets"], record["memory"] = span_of(targets), span_of(memory)
        record["properties"], record["states"] = span_of(repertoire.properties), span_of(states)

    def remove(self, animator: Animator) -> None:
        """Its targets stay as they are."""
        number = self.held.pop(animator).number
        self._table.columns.players["layers"][number] = 0
        self._numbers.free.append(number)

    def update(self, animator: Animator, clock: float, poses: bool, freezes: bool = False) -> None:
        (number, repertoire, *_), columns = self.held[animator], self._table.columns
        if freezes:
            playing.freeze(self._posable(), columns.players, number)
        for at, (clip, *settings) in enumerate(animator._layers):
            columns.layers[number, at] = (*(repertoire.fields_of(clip) if clip else _NO_CLIP), *settings, *_NO_MOMENT)
        record = columns.players[number]
        record["time"], record["since"], record["is_paused"] = animator._time, animator._since, animator._is_paused
        record["layers"], record["is_settled"] = len(animator._layers), False
        self._play(clock, number, poses)

    def advance(self, clock: float) -> None:
        self._play(clock, 0, True)

    def _play(self, clock: float, changed: int, poses: bool) -> None:
        scene = self._posable()
        playing.play(scene, self._table.columns, clock, changed, poses)
        if scene.moved.item(0):
            self._graph.worlds_are_stale = True
            self._morphs.announce()

    def _posable(self) -> playing.Posable:
        rows, morphs = self._graph.table.columns, self._morphs
        return playing.Posable(rows.local, rows.nodes, rows.entity, rows.moved, morphs.of_row, morphs.records)
