"""The field at scale: the floors that esper and memory set, spawning, and a long run."""

import gc
import statistics
import time

import numpy as np

from bench import field
from bench.numpy_baseline import NumpyField

ROAMING_SHARE, ROAMING_SPEED = 0.05, 1.0  # metres a frame
# What a frame must touch at least once. Seen: box, node, key and id. Moved: local, node, world and box.
BYTES_SEEN, BYTES_MOVED, BYTES_REPLACED = 24 + 32 + 8 + 8, 80 + 32 + 96 + 24, 2 * 1000

WAYS_TO_SPAWN = BARE, IN_BULK, ONE_BY_ONE = "esper alone", "spawn_many", "esper.create_entity"


class _Placed:
    __slots__ = ()


class _Attached:
    __slots__ = ()


def esper_alone(objects: int) -> dict[str, float]:
    """What esper itself needs for the churn, with empty components and no scene."""
    import esper

    rng, shared = np.random.default_rng(2), ("a mesh", b"a material")
    entities = [esper.create_entity(_Placed(), *shared, _Attached()) for _ in range(objects)]

    def churn(index: int) -> None:
        for chosen in rng.choice(objects, field.CHURN, replace=False).tolist():
            esper.delete_entity(entities[chosen])
            entities[chosen] = esper.create_entity(_Placed(), *shared, _Attached())
        esper.process()

    return {"churn": field.typical_ms(churn)}


def copying(objects: int) -> dict[str, float]:
    """How long one thread takes to copy the bytes of each scenario's frame."""
    visible = len(NumpyField(objects).still(0))
    moved = {"fly": 0, "move_1pct": objects // 100, "move_all": objects + objects // field.GROUP_SIZE}
    sizes = {scenario: visible * BYTES_SEEN + rows * BYTES_MOVED for scenario, rows in moved.items()}
    sizes["churn"] = sizes["fly"] + field.CHURN * BYTES_REPLACED

    def copy_ms(size: int) -> float:
        source, target = np.ones(size, np.uint8), np.ones(size, np.uint8)
        return field.typical_ms(lambda _: np.copyto(target, source))

    return {scenario: copy_ms(size) for scenario, size in sizes.items()}


def spawning(objects: int, way: str) -> dict[str, float]:
    """Seconds and bytes to make the field: up to its first view, or with esper and four empty components alone."""
    import esper
    import psutil

    from bench.ours import Field
    from esper3d.components import Parent, Transform

    scene = Field(100)
    scene.layout = field.Layout.of(objects)
    if way == BARE:
        esper.switch_world("bare")
    mesh, material = scene.meshes[0], scene.materials[0]
    gc.collect()
    before, start = psutil.Process().memory_info().rss, time.perf_counter()
    if way == BARE:
        for _ in scene.layout.groups:
            esper.create_entity(_Placed())
        for _ in range(objects):
            esper.create_entity(_Placed(), mesh, material, _Attached())
    elif way == IN_BULK:
        scene.populate()
    else:
        for place, offsets in zip(
            scene.layout.groups, scene.layout.offsets.reshape(-1, field.GROUP_SIZE, 3), strict=True
        ):
            group = esper.create_entity(Transform(place))
            for offset in offsets.tolist():
                esper.create_entity(Transform(offset), mesh, material, Parent(group))
    scene.scene.view()
    seconds = time.perf_counter() - start
    del scene.objects, scene.groups, scene.parents
    gc.collect()
    grown = psutil.Process().memory_info().rss - before
    return {"seconds": seconds, "bytes": grown / (objects + len(scene.layout.groups))}


def hitches(objects: int, count: int) -> dict[str, float]:
    """Churn while some objects roam the whole field; then the cost of culling, against the same scene freshly built."""
    import esper

    from bench.ours import Field

    scene = Field(objects)
    order, reach = scene.rng.permutation(objects), np.abs(scene.layout.groups).max()
    roamers, others = np.split(order, [int(objects * ROAMING_SHARE)])
    handle = scene.scene.transforms([scene.objects[index] for index in roamers])
    homes = scene.layout.groups[roamers // field.GROUP_SIZE]
    starts, headings = homes + scene.positions[roamers], scene.rng.uniform(0, 2 * np.pi, len(roamers))
    velocities = ROAMING_SPEED * np.column_stack([np.cos(headings), 0 * headings, np.sin(headings)])

    def place(index: int) -> np.ndarray:
        """In straight lines, bouncing off the field's edges."""
        return np.abs((starts + velocities * index - reach) % (4 * reach) - 2 * reach) - reach - homes

    def frame(index: int) -> None:
        handle.position = places
        scene.replace(others[scene.rng.choice(len(others), min(field.CHURN, objects // 10), replace=False)])
        scene.fly(index)

    times = []
    for index in range(count):
        places = place(index)
        times += field.frame_times(frame, 1, index)

    fresh = Field(objects)
    turning: dict[Field, list[float]] = {fresh: [], scene: []}
    boxes = dict.fromkeys(turning, 0)
    for degrees in range(0, 360, 10):
        for contender, found in turning.items():
            esper.switch_world(contender.world)
            found += field.frame_times(contender.fly, 10, degrees)[3:]
            boxes[contender] += contender.scene.view().stats.boxes_tested
    return {
        "median": statistics.median(times),
        "p99": float(np.percentile(times, 99)),
        "worst": max(times),
        "first_tenth": statistics.median(times[: count // 10]),
        "last_tenth": statistics.median(times[-count // 10 :]),
        "turning_after": statistics.median(turning[scene]) / statistics.median(turning[fresh]),
        "boxes_after": boxes[scene] / boxes[fresh],
    }
