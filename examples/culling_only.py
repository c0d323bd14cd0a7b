"""A flight over 40,000 trees, drawn as flat shapes by Pillow. esper3d only says which are in view.

It needs no OpenGL and no screen, and writes flight.gif into the current folder.
"""

import math
import random
from dataclasses import dataclass

import esper
import numpy as np
from esper3d.components import Bounds, Camera, Transform
from esper3d.systems import install
from PIL import Image, ImageDraw

SIZE, FAR, HAZE = (640, 360), 140, np.array((214, 226, 232))
TRUNK = [(-0.04, 0), (0.04, 0), (0.04, 0.3), (-0.04, 0.3)]
CROWN = [(-0.3, 0.18), (0.3, 0.18), (0.1, 0.55), (0.2, 0.55), (0, 1), (-0.2, 0.55), (-0.1, 0.55)]


@dataclass
class Tree:
    height: float
    color: tuple[int, int, int]


def hazy(color, distance):
    return tuple((color + (HAZE - color) * min(distance / FAR, 1) ** 0.8).astype(int).tolist())


def draw(view):
    picture, (width, height) = Image.new("RGB", SIZE), SIZE
    pen = ImageDraw.Draw(picture)
    focal = height / 2 / math.tan(math.radians(lens.fov_y / 2))  # in pixels
    for y in range(height):
        below = y - height / 2
        sky = hazy((96, 150, 214), FAR * (1 + below / height * 1.6))
        pen.line((0, y, width, y), hazy((92, 128, 58), eye.position[1] * focal / below) if below > 0 else sky)

    feet = view.world[:, :, 3] @ view.clip_from_world.T  # in clip space, where w is the depth
    for index in np.argsort(-feet[:, 3]):
        x, y, _, depth = feet[index]
        if depth > lens.near:
            tree = esper.component_for_entity(int(view.visible[index]), Tree)
            x, y, tall = width / 2 * (1 + x / depth), height / 2 * (1 - y / depth), tree.height * focal / depth
            for outline, color in ((TRUNK, (84, 58, 40)), (CROWN, tree.color)):
                pen.polygon([(x + tall * across, y - tall * up) for across, up in outline], hazy(color, depth))
    pen.text((10, 8), f"{len(view.visible)} of {len(trees):,} trees in view", "white", font_size=16)
    return picture


random.seed(1)
scene, trees = install(), []
bounds = Bounds((-0.4, 0, -0.4), (0.4, 1, 0.4))  # of a tree 1 m high; with these it needs no mesh
for _ in range(40_000):
    tree = Tree(random.uniform(4, 8), (random.randint(15, 60), random.randint(70, 120), 45))
    place = (random.uniform(-700, 700), 0, random.uniform(-700, 700))
    trees.append(esper.create_entity(tree, Transform(position=place, scale=tree.height), bounds))
eye, lens = Transform(position=(0, 10, 0)), Camera(far=FAR)
esper.create_entity(eye, lens)

frames = []
for _ in range(30):
    eye.rotate((0, 1, 0), 0.5)
    eye.position -= 0.8 * eye.world[:3, 2]
    frames.append(draw(scene.view(size=SIZE)))
frames[0].save("flight.gif", save_all=True, append_images=frames[1:], duration=50, loop=0)
print("Wrote flight.gif")
