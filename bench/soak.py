"""Random edits with every feature on, checked at intervals, and what the process holds as they go on."""

import gc
import time
from collections import Counter

import esper
import moderngl
import psutil

from bench.soak_checks import check
from bench.soak_edits import Game
from bench.soak_world import SIZE
from esper3d.systems import install
from tests.gl_tools import GL, game_context

# Before each check. With its shadows, mirror and monitor, a draw costs ten times the rest of a frame.
_DRAWN_IN_A_ROW = 10
_IDLE_FRAMES = 20  # in which the renderer lets go of views that are no longer drawn
_HIGHEST_NAME = 20_000


def soak(
    frames: int, has_pictures: bool, seed: int = 0, check_every: int = 100, spells: int = 10
) -> tuple[Counter, list[dict[str, int]]]:
    """Returns counts of what was checked, and what was left after each spell.

    A spell ends with every entity deleted, so that its counts can be compared. Only every third ends with
    `clear_database`, which could hide a leak.
    """
    seen, left = Counter(), []
    with game_context(SIZE) as ctx:
        framebuffer, game = ctx.fbo, Game(install(ctx), seed)
        for spell in range(spells):
            game.populate()
            for frame in range(spell * frames // spells, (spell + 1) * frames // spells):
                try:
                    game.frame(is_drawn=frame % check_every >= check_every - _DRAWN_IN_A_ROW)
                    if (frame + 1) % check_every == 0:
                        seen += check(game, framebuffer, has_pictures)
                except Exception as error:
                    error.add_note(f"in frame {frame} of the soak with seed {seed}")
                    raise
            game.empty(by_clearing=spell % 3 == 1)
            left.append(_what_is_left(game, ctx))
    return seen, left


def _what_is_left(game: Game, ctx: moderngl.Context) -> dict[str, int]:
    gc.collect()
    for _ in range(_IDLE_FRAMES):
        game.process()
    assert not esper._entities
    assert not game.retained
    gc.collect()
    gl = GL(ctx)
    return {
        "mebibytes": psutil.Process().memory_info().rss >> 20,
        "python": len(gc.get_objects()),
        "gl": sum(gl.live_objects(_HIGHEST_NAME).values()),
        "programs": gl.live_programs(_HIGHEST_NAME),
    }


def measure(frames: int, has_pictures: bool) -> dict[str, float]:
    start = time.process_time()
    seen, left = soak(frames, has_pictures, check_every=min(100, max(1, frames // 10)))
    ends = [f"{(spell + 1) * frames // len(left):,}" for spell in range(len(left))]
    figures = {f"{end}/{name}": counts[name] for end, counts in zip(ends, left, strict=True) for name in counts}
    return {**seen, **figures, "frames": frames, "seconds": time.process_time() - start}
