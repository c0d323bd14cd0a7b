"""A crowd of skinned characters, all in view, each at its own time in one of the model's clips."""

import math
import statistics
import time
from pathlib import Path

import esper
import numpy as np

from bench.ours import drawing_context
from esper3d.assets import load
from esper3d.components import Animator, Camera, Transform
from esper3d.systems import install

MODEL = Path("kits/character/Knight.glb")
SCENARIOS = {"playing": "all play", "fading": "all cross-fade", "one": "one plays", "paused": "all paused"}
_SPACING, _DT, _WARM_UP = 2.5, 1 / 60, 5


def crowd(path: str, count: int, drawn: bool, frames: int = 60) -> dict[str, float]:
    """Median milliseconds of the process's CPU time, on all threads, for advancing the clock and `esper.process()`."""
    scene, model = install(drawing_context() if drawn else None), load(path)
    rng, side = np.random.default_rng(5), math.ceil(math.sqrt(count))
    eye = Transform((0, side * _SPACING, side * _SPACING))
    eye.look_at((0, 0, 0))
    esper.create_entity(eye, Camera())
    scene.clock.advance(0)

    places = (np.column_stack(np.divmod(np.arange(count), side)) - side / 2) * _SPACING
    roots = [model.spawn(Transform((x, 0, z))) for x, z in places.tolist()]
    animators = [esper.component_for_entity(root, Animator) for root in roots]
    clips = [clip for clip in animators[0].clips if clip.duration > 0.1]  # the rest are poses

    def start_all(offset: int, fade: float) -> None:
        for index, animator in enumerate(animators):
            clip = clips[(index + offset) % len(clips)]
            animator.play(clip.name, fade=fade)
            animator.seek(rng.uniform(0, clip.duration))

    def typical_ms() -> float:
        times = []
        for _ in range(_WARM_UP + frames):
            start = time.process_time()
            scene.clock.advance(_DT)
            esper.process()
            times.append(1e3 * (time.process_time() - start))
        return statistics.median(times[_WARM_UP:])

    start_all(0, fade=0)
    figures = {"playing": typical_ms(), "visible": len(scene.view().visible)}
    figures["draw_calls"] = scene.view().stats.draw_calls
    start_all(1, fade=2 * _DT * (_WARM_UP + frames))
    figures["fading"] = typical_ms()
    start_all(2, fade=0)
    for animator in animators[1:]:
        animator.pause()
    figures["one"] = typical_ms()
    animators[0].pause()
    return figures | {"paused": typical_ms()}
