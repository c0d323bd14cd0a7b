"""A small game, to be run from a cold cache and to be frozen. It fails unless its window shows the cube."""

import sys

import esper

from esper3d.assets import box
from esper3d.components import Camera, Material, Transform
from esper3d.systems import install

scene = install()
esper.create_entity(Transform(), box(), Material(color="tomato"))
esper.create_entity(Transform(position=(0, 0, 4)), Camera())
for _ in scene.run(size=(160, 90), frames=3):
    red, green, _, _ = scene.snapshot()[45, 80]
    assert red > green
print("frozen" if getattr(sys, "frozen", False) else "not frozen", "game drew its cube")
