"""Plinths with a name on the front, for demos that show things side by side."""

import esper
from PIL import Image, ImageDraw, ImageFont

from esper3d.assets import box, plane
from esper3d.components import Material, Parent, Queue, Texture, Transform

_SIDE, _PLATE = 2.3, 0.5


def plinth(name: str, place: tuple[float, float, float], color: str = "#30343c") -> int:
    """One that stands on y = 0. Returns an entity at `place`, which is level with the middle of the name."""
    x, y, z = place
    height, top = y + _PLATE / 2, esper.create_entity(Transform(position=place))
    esper.create_entity(Transform(position=(x, height / 2, z)), box((_SIDE, height, _SIDE)), Material(color))
    picture = Image.new("RGBA", (736, 160), (255, 255, 255, 0))
    ImageDraw.Draw(picture).text((368, 80), name, "white", ImageFont.load_default(80), anchor="mm")
    plate = Transform(position=(0, 0, _SIDE / 2 + 0.01))
    plate.rotate((1, 0, 0), 90)
    lettering = Material(texture=Texture(picture, wrap="clamp"), unlit=True, queue=Queue.TRANSLUCENT)
    esper.create_entity(plate, Parent(top), plane((_SIDE, _PLATE)), lettering)
    return top
