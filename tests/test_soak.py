"""The soak of bench/, in short; and what it found."""

import esper
import numpy as np

from bench.soak import soak
from esper3d.assets import box
from esper3d.components import Camera, Fog, Light, Transform
from esper3d.engine.gl import programs
from esper3d.systems import install
from tests.gl_tools import GL, Traffic, colors_of, game_context


def test_random_edits_with_every_feature_agree_with_the_references_and_leave_nothing():
    seen, left = soak(120, True, seed=1, check_every=40, spells=3)
    assert seen["checks"] == 3
    assert seen["paths"] > 20
    assert seen["picks"] > 10
    # Four render targets, the atlases, the environment and their like stay. A full scene has several times as many.
    assert max(counts["gl"] for counts in left) <= 45


def test_programs_that_are_no_longer_used_go_and_those_in_use_stay(monkeypatch):
    monkeypatch.setattr(programs, "_PROGRAMS_AN_ERA", 2)
    with game_context() as ctx:
        scene, framebuffer = install(ctx), ctx.fbo
        esper.create_entity(box())
        esper.create_entity(Light.directional())
        esper.create_entity(Transform((0, 0, 3)), Camera())
        foggy = esper.create_entity(Transform((0, 0, 3)), Camera(), Fog())
        first, traffic, counts = scene.snapshot(foggy, (32, 32)), Traffic(monkeypatch), []
        esper.process()
        picture = colors_of(framebuffer)
        for channel in ("albedo", "normal", "depth", "uv", "entity", "albedo", "normal", "depth"):
            scene.snapshot(size=(32, 32), channel=channel)
            assert "Context.program" not in traffic.during(esper.process)[1]
            np.testing.assert_array_equal(colors_of(framebuffer), picture)
            counts.append(GL(ctx).live_programs())
        assert max(counts[4:]) <= max(counts[:4])
        assert traffic.during(lambda: scene.draw(foggy))[1]["Context.program"] == 1
        np.testing.assert_array_equal(colors_of(framebuffer), first)
