"""Content that is loaded as the camera nears it, and evicted under a memory budget."""

import warnings
from collections import Counter
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import NamedTuple

import esper
import numpy as np

from esper3d.components import Hidden, Material, Mesh, Parent, Streamed
from esper3d.components.checks import number
from esper3d.components.interrupts import uninterrupted
from esper3d.engine.frame import Frame
from esper3d.engine.gl.renderer import Renderer
from esper3d.engine.kernels.layout import STREAMS
from esper3d.engine.lens import Lens
from esper3d.systems.content import Content, Loader
from esper3d.systems.steps import Size, Steps, entity_id

_LOADS_AT_ONCE = 2
# One that is wanted gives way only to one that is this much nearer, or the two would take turns.
_CLEARLY_NEARER = 0.8


class _Want(NamedTuple):
    """The lesser is the more urgent."""

    unseen: bool
    distance: float


@dataclass(slots=True)
class _Resident:
    holder: int  # the child that has the content
    size: int
    to_upload: list[tuple[Mesh | Material, int]] | None  # `None` once it shows
    last_seen: int = 0


class Streaming:
    """`scene.streaming`: the budgets of `Streamed` content, and how it stands."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._mirror = steps, steps.mirror
        self._budget, self._upload_limit, self._used = 512 << 20, 8 << 20, 0
        self._distances: dict[int, float] = {}
        self._reaches = Counter[float]()
        self._sizes: dict[int, int] = {}  # as far as they are known
        self._failed: set[int] = set()
        self._loading: dict[int, Future[Content]] = {}
        self._residents: dict[int, _Resident] = {}
        self._loader = Loader()
        self._generation, self._turn = self._mirror.generation, 0
        self._settled_for: Frame | None = None

    @property
    def budget(self) -> int:
        """The most bytes of meshes and textures that are kept loaded."""
        return self._budget

    @budget.setter
    def budget(self, size: float) -> None:
        self._budget, self._settled_for = int(number("budget", size, 0)), None

    @property
    def upload_limit(self) -> int:
        """The bytes that go to OpenGL in a frame. One mesh, or one material's textures, may be more."""
        return self._upload_limit

    @upload_limit.setter
    def upload_limit(self, size: float) -> None:
        self._upload_limit = int(number("upload_limit", size, 0))

    @property
    def used(self) -> int:
        """The bytes that loaded content counts against `budget`."""
        return self._used

    @property
    def busy(self) -> bool:
        """Whether the last frame left anything loading or uploading."""
        return bool(self._loading) or any(resident.to_upload is not None for resident in self._residents.values())

    def state(self, entity: int) -> str:
        """`"unloaded"`, `"loading"`, `"loaded"` or `"failed"`."""
        with self._steps.lock:
            self._steps.sync()
            entity = entity_id("entity", entity)
            if entity not in self._mirror.rare[Streamed]:
                raise self._steps.lacking(entity, "has no Streamed")
            if entity in self._mirror.arrivals[Streamed]:
                return "unloaded"
            if entity in self._mirror.streamed_in:
                return "loaded"
            is_loading = entity in self._loading or entity in self._residents
            return "loading" if is_loading else "failed" if entity in self._failed else "unloaded"

    def _finish(self, camera: int, size: Size, renderer: Renderer | None) -> None:
        self._tick(camera, size, renderer)
        while self.busy or self._mirror.arrivals[Streamed]:
            wait(list(self._loading.values()))
            self._tick(camera, size, renderer)

    def _tick(self, camera: int | None, size: Size, renderer: Renderer | None) -> None:
        if self._loader.is_left_behind:  # its loads will never end, so they are asked for again
            self._loader, self._loading, self._settled_for = Loader(), {}, None
        self._steps.sync()
        if self._mirror.arrivals[Streamed] or self._generation != self._mirror.generation:
            with uninterrupted:
                self._take_arrivals()
        frame = None if camera is None else self._steps.cull(camera, size)
        if frame is None or frame is not self._settled_for:
            with uninterrupted:
                self._load_and_evict(camera, frame, renderer)

    def _load_and_evict(self, camera: int | None, frame: Frame | None, renderer: Renderer | None) -> None:
        self._turn += 1
        wants = {} if camera is None or frame is None else self._wants(camera, frame)
        for entity in self._residents.keys() & wants.keys():
            if not wants[entity].unseen:
                self._residents[entity].last_seen = self._turn
        for entity in self._eviction_order(wants) if self._used > self._budget else ():
            if self._used > self._budget:
                self._evict(entity)
        failures = [self._admit(entity, wants) for entity, job in list(self._loading.items()) if job.done()]
        self._upload(renderer)
        self._request(wants)
        self._settled_for = None if self.busy or self._mirror.arrivals[Streamed] else frame
        for failure in filter(None, failures):
            warnings.warn(failure, RuntimeWarning, stacklevel=2)

    def _take_arrivals(self) -> None:
        mirror = self._mirror
        if self._generation != mirror.generation:  # the holders' ids now mean other entities
            self._generation, self._residents, self._used = mirror.generation, {}, 0
        while mirror.arrivals[Streamed]:
            entity = mirror.arrivals[Streamed].pop()
            if entity in self._residents:
                self._evict(entity)
            if job := self._loading.pop(entity, None):
                job.cancel()
            self._sizes.pop(entity, None)
            self._failed.discard(entity)
            if entity in self._distances:
                self._reaches -= Counter([self._distances.pop(entity)])
            if streamed := mirror.rare[Streamed].get(entity):
                self._distances[entity] = streamed.distance
                self._reaches[streamed.distance] += 1

    def _wants(self, camera: int, frame: Frame) -> dict[int, _Want]:
        """Found through the BVH, in a cube around the camera, so that a large world costs no more than a small one."""
        graph, reach = self._steps.graph, max(self._reaches, default=0.0)
        cube = Lens(True, reach, reach, -reach, reach)
        near = Frame(graph, self._mirror.row_of[camera], cube, self._steps.planes, True).flagged(STREAMS)
        rows = graph.table.columns
        boxes = graph.index.table.columns.boxes[rows.nodes["slot"][near]]
        gaps = np.linalg.norm(
            np.maximum(np.maximum(boxes[:, :3] - frame.pose[3], boxes[:, 3:] + frame.pose[3]), 0), axis=1
        )
        seen = set(rows.entity[frame.flagged(STREAMS)].tolist())
        far_first = np.argsort(-gaps)  # so that an entity with instances counts where it is nearest
        pairs = zip(rows.entity[near[far_first]].tolist(), gaps[far_first].tolist(), strict=True)
        return {entity: _Want(entity not in seen, gap) for entity, gap in pairs if gap <= self._distances[entity]}

    def _eviction_order(self, wants: dict[int, _Want]) -> list[int]:
        """What is no longer wanted, then the rest; the least recently seen first, and then the farthest."""

        def worth(entity: int) -> tuple[bool, int, float]:
            return entity in wants, self._residents[entity].last_seen, -wants[entity].distance if entity in wants else 0

        return sorted(self._residents, key=worth)

    def _ancestors(self, entity: int) -> set[int]:
        graph, row, found = self._steps.graph, self._mirror.row_of[entity], set[int]()
        while row := graph.parent_of(row):
            found.add(graph.table.columns.entity.item(row))
        return found

    def _victims(self, entity: int, wants: dict[int, _Want], order: list[int]) -> list[int] | None:
        """Who must go for an entity to fit; `None` if those are wanted more."""
        excess, want, victims = self._used + self._sizes.get(entity, 1) - self._budget, wants[entity], []
        ancestors = self._ancestors(entity)
        for other in order:
            if excess <= 0:
                break
            if other in ancestors:
                continue
            if other not in wants or want < _Want(wants[other].unseen, wants[other].distance * _CLEARLY_NEARER):
                victims.append(other)
                excess -= self._residents[other].size
        return victims if excess <= 0 else None

    def _request(self, wants: dict[int, _Want]) -> None:
        missing = wants.keys() - self._residents.keys() - self._loading.keys() - self._failed
        missing -= self._mirror.arrivals[Streamed]  # gone with content that was evicted just now
        if missing and len(self._loading) < _LOADS_AT_ONCE:
            order = self._eviction_order(wants)
            for entity in sorted(missing, key=wants.__getitem__):
                if len(self._loading) < _LOADS_AT_ONCE and self._victims(entity, wants, order) is not None:
                    self._loading[entity] = self._loader.submit(self._mirror.rare[Streamed][entity].source)

    def _admit(self, entity: int, wants: dict[int, _Want]) -> str | None:
        """Returns what went wrong, if anything did."""
        job = self._loading.pop(entity)
        if entity in self._mirror.arrivals[Streamed]:
            return None
        if error := job.exception():
            self._failed.add(entity)
            return f"the Streamed content of entity {entity} cannot be loaded: {type(error).__name__}: {error}"
        content = job.result()
        self._sizes[entity] = content.size
        if content.size > self._budget:
            return f"the Streamed content of entity {entity} has {content.size:,} bytes, more than the whole budget"
        victims = self._victims(entity, wants, self._eviction_order(wants)) if entity in wants else None
        if victims is not None:
            for victim in victims:
                self._evict(victim)
            holder = esper.create_entity(Parent(entity), Hidden())
            content.spawn(holder)
            self._residents[entity] = _Resident(holder, content.size, list(content.uploads))
            self._used += content.size
        return None

    def _upload(self, renderer: Renderer | None) -> None:
        sent: list[Mesh | Material] = []
        room, shown = self._upload_limit, []
        for entity, resident in self._residents.items():
            while resident.to_upload and (resident.to_upload[-1][1] <= room or not sent):
                resource, size = resident.to_upload.pop()
                sent.append(resource)
                room -= size
            if resident.to_upload == []:
                resident.to_upload = None
                shown.append(entity)
                if esper.entity_exists(resident.holder) and esper.has_component(resident.holder, Hidden):
                    esper.remove_component(resident.holder, Hidden)
        self._mirror.run()  # a fault in the content is raised by the next step
        if sent and renderer is not None:
            renderer.preload(sent)
        if shown := [entity for entity in shown if entity not in self._mirror.arrivals[Streamed]]:
            self._mirror.streamed_in.update(shown)
            self._mirror.read_again(shown)

    def _evict(self, entity: int) -> None:
        resident = self._residents.pop(entity)
        self._used -= resident.size
        if esper.entity_exists(resident.holder):
            esper.delete_entity(resident.holder)
        self._mirror.run()
        if entity in self._mirror.streamed_in:
            self._mirror.streamed_in.remove(entity)
            self._mirror.read_again([entity])
