"""One scene through OpenGL, POV-Ray and Radiance, side by side: `python -m esper3d.demos.renderers OUT`."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import esper
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from esper3d.assets import Box, Cylinder, Sphere, Torus, box, cone, gradient_sky, plane
from esper3d.components import (
    Camera,
    Handlers,
    Light,
    Material,
    Mirror,
    Parent,
    Part,
    PovRayFinish,
    RadianceMaterial,
    Shape,
    Tessellation,
    Texture,
    TextureTransform,
    Transform,
)
from esper3d.demos.showing import Size, picture_format, save_image
from esper3d.systems import Scene, install


@dataclass(frozen=True)
class Column:
    height: float
    crown: str


def column_parts(column: Column, _: Tessellation) -> Iterator[Part]:
    yield Part(Box((0.6, 0.12, 0.6)), _at(0, 0.06, 0))
    yield Part(Torus(0.2, 0.06), _at(0, 0.17, 0))
    yield Part(Cylinder(0.18, column.height), _at(0, column.height / 2, 0))
    yield Part(Box((0.5, 0.1, 0.5)), _at(0, column.height, 0))
    yield Part(Sphere(0.22), _at(0, column.height + 0.27, 0), Material(column.crown, roughness=0.3))


def _at(x: float, y: float, z: float, degrees: float = 0) -> Transform:
    transform = Transform(position=(x, y, z))
    transform.rotate((0, 1, 0), degrees)
    return transform


def _aimed(position: tuple[float, ...], target: tuple[float, ...]) -> Transform:
    transform = Transform(position=position)
    transform.look_at(target)
    return transform


def build(scene: Scene) -> None:
    add = esper.create_entity
    add(*gradient_sky())
    tiles = Texture(
        np.array([[(226, 219, 205), (120, 132, 146)], [(120, 132, 146), (226, 219, 205)]]), filter="nearest"
    )
    add(plane(16), Material(texture=tiles, roughness=0.9, texture_transforms=TextureTransform(scale=10)))
    columns = add(Handlers().add("simplify", Column, column_parts), Material("antiquewhite"))
    for index, crown in enumerate(("crimson", "darkorange", "seagreen")):
        add(_at(-1.9 + 0.5 * index, 0, 0.4 - 1.1 * index), Shape(Column(1.3 + 0.25 * index, crown)), Parent(columns))
    frame = add(_at(1.1, 1.1, -1.6, -38), box((2, 2.2, 0.1)), Material("saddlebrown"))
    add(_at(0, 0, 0.06), box((1.8, 2, 0.02)), Mirror(0.9), Material("black"), Parent(frame))
    add(_at(1.5, 0.45, 0.7), cone(0.4, 0.9), Material("royalblue", roughness=0.4))
    add(_at(-0.6, 0.14, 1.7), Shape(Torus(0.35, 0.14)), Material("gold", metallic=1, roughness=0.35))
    # Each renderer makes its own glass of this ball.
    clear = PovRayFinish(ambient=0, diffuse=0, specular=1, roughness=0.002, reflection=0.08, ior=1.5)
    glass = (
        Material("lightcyan", alpha=0.25, roughness=0.15),
        clear,
        RadianceMaterial("dielectric", 0.8, 0.95, 0.95, 1.5, 0),
    )
    add(_at(0.25, 0.551, 0.7), Shape(Sphere(0.55)), *glass)
    add(_aimed((-2, 4, 4), (0, 0, 0)), Light.directional("#fff3e0", 2.3, shadows=True))
    add(Light.ambient("#dce8ff", 1.0, ground="#b0a898"))
    scene.camera = add(_aimed((0.6, 2.1, 5.8), (-0.1, 0.85, 0)), Camera(42))


def side_by_side(scene: Scene, size: Size) -> Image.Image:
    pictures = {
        "OpenGL": scene.snapshot(size=size)[..., :3],
        "POV-Ray": scene.render_with("povray", size=size),
        "Radiance": scene.render_with("radiance", size=size),
    }
    image = Image.fromarray(np.hstack(list(pictures.values())))
    for index, name in enumerate(pictures):
        ImageDraw.Draw(image).text((index * size[0] + 12, 8), name, "#10203a", ImageFont.load_default(22))
    return image


if __name__ == "__main__":
    output = Path(sys.argv[1] if sys.argv[1:] else "renderers.png")
    picture_format(output)
    build(shown := install())
    save_image(side_by_side(shown, (480, 480)), output)
