"""What must hold of the soak's scene at any time: against plain recursion, and against a scene built from nothing."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import esper
import numpy as np

from bench.soak_edits import Game, parent_of
from bench.soak_world import SIZE, OnlyLeftOf, Tag, left_children
from esper3d.components import (
    LOD,
    Animator,
    Billboard,
    Camera,
    Hidden,
    Instance,
    Layers,
    Material,
    Mesh,
    Morph,
    Proxy,
    Queue,
    Shape,
    Skin,
    Streamed,
    Style,
    Switch,
    Transform,
)
from esper3d.systems import Scene, View, install
from tests.invariants import check_bvh
from tests.reference import Node, Reference, frustum_planes

get = esper.try_component
STAGES = ("pvs", "portals", "occlusion")
_PICKS = 12
_ROUNDING = 4  # of 255: a shadow's edge rounds differently at another place in the atlas
_TIES = 10  # pixels where crossing surfaces have one depth: the later draw wins, and each scene has its own order


class Paths(Reference):
    """The reference scene graph, with a node for each path through esper's components."""

    def __init__(self) -> None:
        super().__init__()
        self.entities: dict[int, tuple[int, ...]] = {}
        self._children = defaultdict(list)
        for entity in sorted(filter(esper.entity_exists, esper._entities)):
            self._children[parent_of(entity)].append(entity)
        for root in self._children[0]:
            self._add(root, None, True)
        self.keys = {path: key for key, path in reversed(self.entities.items())}

    def _add(self, entity: int, above: int | None, is_chosen: bool) -> None:
        key, pose = len(self.nodes), get(entity, Transform) or Transform()
        self.entities[key] = (*self.entities.get(above, ()), entity)
        self.nodes[key] = Node(
            *(tuple(part) for part in (pose.position, pose.rotation, pose.scale)),
            parent=above,
            mesh=get(entity, LOD) or get(entity, Mesh),
            material=get(entity, Material),
            hidden=esper.has_component(entity, Hidden) or not is_chosen,
        )
        switch, instance, chooser = get(entity, Switch), get(entity, Instance), get(entity, OnlyLeftOf)
        shows_any = not chooser or self.world(key)[0, 3] <= chooser.x
        for index, child in enumerate(self._children[entity]):
            self._add(child, key, shows_any and (switch is None or switch.index == index))
        if instance and esper.entity_exists(instance.root):
            self._add(instance.root, key, shows_any)

    def along(self, key: int, kind: type) -> list:
        return [own for entity in self.entities[key] if (own := get(entity, kind)) is not None]

    def total(self, key: int) -> int:
        return sum(getattr(get(self.entities[each][-1], Tag), "number", 0) for each in self.subtree(key))

    def is_plain(self, key: int) -> bool:
        """Whether the reference knows its box and its material."""
        special = any(esper.has_component(self.entities[key][-1], kind) for kind in (LOD, Skin, Morph, Streamed, Proxy))
        return not special and not self.along(key, Billboard) and self.queue(key) in (Queue.OPAQUE, Queue.TRANSLUCENT)

    def queue(self, key: int) -> Queue | None:
        material = self.material(key)
        if material and material.alpha_cutoff is not None and self.nodes[key].mesh is not None:
            return Queue.OPAQUE
        return super().queue(key)


def check(game: Game, framebuffer, has_pictures: bool) -> Counter:
    """Returns counts of what was compared. What is kept from frame to frame comes first, while it is undisturbed."""
    scene, seen = game.scene, Counter(checks=1)
    scene.finish_streaming()
    game.process()
    view = scene.view()
    seen.update({f"culled by {stage}": len(view.culled_by(stage)) for stage in STAGES})
    seen["coarser levels"] += int(np.count_nonzero(view.levels))
    if has_pictures:
        _check_kept_picture(scene, framebuffer)
        seen["picks"] += _check_entity_snapshot(game)
    check_bvh(scene)
    paths = Paths()
    _check_attributes(game, paths)
    with _in_full_detail(game) as camera:
        seen["paths"] += _check_view(scene, camera, paths)
        _check_subscription(game, paths)
        _check_against_twin(game, camera, has_pictures)
    return seen


def _assert_alike(first: np.ndarray, second: np.ndarray, what: str, tolerance: int = 0, strays: int = 0) -> None:
    unlike = np.argwhere((np.abs(np.atleast_3d(first.astype(int) - second)) > tolerance).any(axis=2))
    assert len(unlike) <= strays, f"{what}: {len(unlike)} pixels differ, the first in row and column {unlike[0]}"


def _check_kept_picture(scene: Scene, framebuffer) -> None:
    kept = scene.snapshot()
    scene.draw()  # with all the impostors' pictures, which the snapshot has just drawn
    drawn = np.frombuffer(framebuffer.read(components=4), np.uint8).reshape(*SIZE[::-1], 4)[::-1]
    _assert_alike(kept, drawn, "the frame and its snapshot", 1)
    renderer, scene._renderer = scene._renderer, scene._new_renderer(scene.ctx)
    try:
        _assert_alike(kept, scene.snapshot(), "the kept picture and a fresh renderer's", _ROUNDING)
    finally:
        scene._renderer.close()
        scene._renderer = renderer


def _check_entity_snapshot(game: Game) -> int:
    scene, lens = game.scene, game.level.lens
    culled = scene.snapshot(channel="entity")
    scene.culling = False
    _assert_alike(culled, scene.snapshot(channel="entity"), "entities with culling and without")
    scene.culling = True
    # A pick meets an impostor as its mesh, and a fading level as the finer one.
    allowance, lens.pixel_error = lens.pixel_error, 0
    ids, picks = scene.snapshot(channel="entity"), 0
    for x, y in game.rng.integers(1, np.subtract(SIZE, 1), (_PICKS, 2)).tolist():
        hit = scene.pick(None, x, y)
        met = {hit.entity if hit else game.level.sky, int(ids[y, x])}
        is_edge = len(np.unique(ids[y - 1 : y + 2, x - 1 : x + 2])) > 1
        if not is_edge and not _may_have_holes(scene, hit):
            assert len(met) == 1, f"the pick at {x}, {y} gives {hit}, but the picture has {ids[y, x]}"
            picks += 1
    lens.pixel_error = allowance
    return picks


def _may_have_holes(scene: Scene, hit) -> bool:
    """A pick reads alpha from the full-size texture, and the picture from a mipmap."""
    materials = [get(entity, Material) for entity in hit.path] if hit else []
    return any(material and material.alpha_cutoff is not None for material in materials)


@contextmanager
def _in_full_detail(game: Game) -> Iterator[int]:
    """A camera for which nothing depends on earlier frames, as levels and proxies do."""
    level, debug = game.level, game.scene.debug
    debug.bounds = debug.bvh = debug.frusta = debug.pvs = False
    lens = Camera(near=0.2, far=80, occlusion=level.lens.occlusion, layers=level.lens.layers, pixel_error=0)
    camera = esper.create_entity(Transform(level.eye.position, level.eye.rotation), lens)
    level.monitor_lens.pixel_error = 0
    game.scene._steps.unfold_all()  # a view opens only the groups that it sees
    yield camera
    level.monitor_lens.pixel_error = 1
    esper.delete_entity(camera)


def _check_attributes(game: Game, paths: Paths) -> None:
    for path, key in list(paths.keys.items())[:: 1 + len(paths.keys) // 40]:
        assert game.tags[path] == tuple(tag.number for tag in paths.along(key, Tag)), path
        assert game.totals[path] == paths.total(key), path
        np.testing.assert_allclose(game.scene.node(path).world, paths.world(key), atol=1e-8)


def _check_view(scene: Scene, camera: int, paths: Paths) -> int:
    view, lens, pose = scene.view(camera), get(camera, Camera), get(camera, Transform)
    planes, layers = frustum_planes(lens, pose.matrix, SIZE[0] / SIZE[1]), set(lens.layers or range(32))
    shown = [key for key in paths.shown() if layers & set([(0,), *paths.along(key, Layers)][-1])]
    listed = [paths.keys[scene.path(number)] for number in view.ids]
    for key, world in zip(listed, view.world, strict=True):
        if paths.is_plain(key):
            np.testing.assert_allclose(world, paths.world(key), atol=1e-8)

    inside = Counter(paths.entities[key] for key in shown if paths.is_plain(key) and paths.reach_into(key, planes) >= 0)
    plain = Counter(paths.entities[key] for key in listed if paths.is_plain(key))
    assert not plain - inside, f"{plain - inside} should not be in view"
    culled = Counter(itertools.chain(*(view.culled_by(stage).tolist() for stage in STAGES)))
    lost = Counter(path[-1] for path in (inside - plain).elements()) - culled
    assert not lost, f"{lost} are in the frustum, but neither in view nor culled by a stage"

    ends = np.cumsum([len(view.opaque), len(view.background), len(view.translucent)])
    opaque, translucent = (
        [key for key in part if paths.is_plain(key)] for part in (listed[: ends[0]], listed[ends[1] : ends[2]])
    )
    assert all(paths.queue(key) is Queue.OPAQUE for key in opaque)
    assert all(paths.queue(key) is Queue.TRANSLUCENT for key in translucent)
    distances = [np.linalg.norm(paths.center(key) - pose.position) for key in translucent]
    assert (np.diff(distances) < 1e-5).all(), "the translucent queue is not back to front"
    return len(inside)


def _check_subscription(game: Game, paths: Paths) -> None:
    scene = game.scene
    for subscription in scene._steps.subscriptions:
        subscription._publish()  # the groups that have just opened
    shown = [key for key in paths.shown() if not get(paths.entities[key][-1], Streamed)]
    retained = [(scene.path(each.id), each) for each in game.retained.values() if not get(each.entity, Streamed)]
    expected, found = Counter(paths.entities[key] for key in shown), Counter(path for path, _ in retained)
    assert found == expected, f"the subscriber has {found - expected} too many, and lacks {expected - found}"
    for path, each in retained:
        key = paths.keys[path]
        np.testing.assert_allclose(each.world, paths.world(key), atol=1e-8)
        assert each.mesh is paths.nodes[key].mesh, path
        assert paths.material(key) in (None, each.material), path


def _drawn(scene: Scene, view: View) -> dict[tuple[int, ...], np.ndarray]:
    drawn = len(view.opaque) + len(view.background) + len(view.translucent)
    return {scene.path(number): world for number, world in zip(view.ids[:drawn], view.world, strict=False)}


@contextmanager
def _twin_of(scene: Scene) -> Iterator[Scene]:
    """The same entities in a new world, with no history. It shares all components but transforms."""
    copies, home = {}, esper.current_world
    for entity in sorted(filter(esper.entity_exists, esper._entities)):
        own = {type(component): component for component in esper.components_for_entity(entity)}
        for kind in (Animator, Shape, Style):  # what they have made is copied
            own.pop(kind, None)
        if pose := own.get(Transform):
            own[Transform] = Transform(pose.position, pose.rotation, pose.scale)
        if Streamed in own and scene.streaming.state(entity) == "loaded":
            own[Streamed] = Streamed(own[Streamed].source, own[Streamed].bounds)
        copies[entity] = list(own.values())
    esper.switch_world("twin")
    try:
        for entity, components in copies.items():
            esper._entity_count = itertools.count(entity)
            esper.create_entity(*components)
        twin = install(scene.ctx)
        twin.choose(OnlyLeftOf, left_children)
        twin.samples = scene.samples
        yield twin
    finally:
        esper.switch_world(home)
        esper.delete_world("twin")


def _check_against_twin(game: Game, camera: int, has_pictures: bool) -> None:
    scene = game.scene
    pvs_view = scene.view(camera)
    ours, culled = _drawn(scene, pvs_view), {*pvs_view.culled_by("pvs").tolist()}
    picture = scene.snapshot(camera) if has_pictures else None
    with _twin_of(scene) as twin:
        view = twin.view(camera, SIZE)
        theirs = _drawn(twin, view)
        assert {path[-1] for path in theirs.keys() - ours.keys()} <= culled, theirs.keys() - ours.keys()
        for path in ours.keys() & theirs.keys():
            np.testing.assert_allclose(ours[path], theirs[path], atol=1e-8)
        if not culled:
            for path in ours.keys() - theirs.keys():
                stages = [stage for stage in STAGES if path[-1] in view.culled_by(stage)]
                kinds = [type(each).__name__ for each in esper.components_for_entity(path[-1])]
                raise AssertionError(f"a new scene lacks {path}, which has {kinds}; its stages dropped it: {stages}")
            if has_pictures:
                _assert_alike(
                    picture, twin.snapshot(camera, SIZE), "the picture and that of a new scene", _ROUNDING, _TIES
                )
