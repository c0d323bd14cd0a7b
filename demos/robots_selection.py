"""Click to select. All arms are the same entities, so it is the hit's path that tells which was meant."""

import math

import esper
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from esper3d.assets import plane, torus
from esper3d.components import Billboard, Hidden, Layers, Material, Parent, Queue, Texture, Transform
from esper3d.systems import Scene

COLOR = "#19d3ff"
SOLID, DECORATION = 0, 1  # layers: a click passes through the second
_SLIP = 4  # pixels that the mouse may move in a click; more is a drag
_LABEL = (512, 96)


class Selection:
    """`robots` are the entities that have the `Instance`, and `names` those of the original's parts."""

    def __init__(self, scene: Scene, robots: list[int], names: dict[int, str]) -> None:
        self._scene, self._names = scene, names
        self._numbers = {robot: number for number, robot in enumerate(robots, 1)}
        self._selected: tuple[int, Material] | None = None  # with the paint that it had
        self._pressed_at: tuple[float, float] | None = None
        self._paint = Material(COLOR, roughness=0.35, emissive="#064a66")

        self._place, self._text = Transform(), Texture(_label(""), wrap="clamp")
        self._marker = esper.create_entity(self._place, Layers(DECORATION), Hidden())
        marker = Parent(self._marker)
        esper.create_entity(
            Transform((0, 0.04, 0)), torus(1.85, 0.035, segments=64), Material(COLOR, unlit=True), marker
        )
        sign = esper.create_entity(Transform((0, 2.75, 0)), Billboard(), marker)
        card = Transform()
        card.rotate((1, 0, 0), 90)
        ink = Material(texture=self._text, unlit=True, queue=Queue.TRANSLUCENT)
        esper.create_entity(card, plane(np.divide(_LABEL, 230)), ink, Parent(sign))

    def follow_mouse(self) -> None:
        if (window := self._scene.window) is None:
            return
        if "left" in window.clicked:
            self._pressed_at = window.mouse
        if self._pressed_at is not None and "left" not in window.buttons:
            if math.dist(self._pressed_at, window.mouse) <= _SLIP:
                hit = self._scene.pick(None, *window.mouse, layers=SOLID)
                self.select(hit.path if hit else ())
            self._pressed_at = None

    def select(self, path: tuple[int, ...]) -> None:
        """Mark the robot that the path leads through, or none."""
        if self._selected:
            esper.add_component(*self._selected)
            esper.add_component(self._marker, Hidden())
            self._selected = None
        for robot in self._numbers.keys() & path:
            self._selected = robot, esper.component_for_entity(robot, Material)
            esper.add_component(robot, self._paint)
            esper.remove_component(self._marker, Hidden)
            self._place.position = esper.component_for_entity(robot, Transform).position
            part = f": {self._names[path[-1]]}" if path[-1] in self._names else ""
            self._text.update(_label(f"Robot {self._numbers[robot]}{part}"))


def _label(text: str) -> Image.Image:
    (width, height), font = _LABEL, ImageFont.load_default(42)
    image = Image.new("RGBA", _LABEL, f"{COLOR}00")
    draw, half = ImageDraw.Draw(image), font.getlength(text) / 2 + 26
    draw.rounded_rectangle((width / 2 - half, 8, width / 2 + half, height - 8), 24, "#0b1a2be6", COLOR, 4)
    draw.text((width / 2, height / 2), text, "white", font, "mm")
    return image
