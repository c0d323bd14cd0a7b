"""A tree on a shape, in a scene of its own."""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import esper
import moderngl
import numpy as np

from esper3d.assets import box, cone, cube_map_sky, cylinder, gradient_sky, plane, sphere, torus
from esper3d.components import Camera, Light, Material, Mesh, Parent, Texture, Transform
from esper3d.engine.shading.tree import ShadeTree
from esper3d.systems import install
from esper3d.systems.esper_world import current_world_name
from esper3d.tools.editor.textures import stand_in

SHAPES: dict[str, Callable[[], Mesh]] = {
    "Sphere": lambda: sphere(segments=64),
    "Box": lambda: box(0.62),
    "Torus": lambda: torus(0.38, 0.17, segments=64),
    "Cylinder": lambda: cylinder(0.36, 0.76, segments=64),
    "Cone": lambda: cone(0.4, 0.8, segments=64),
    "Plane": lambda: plane(0.9),
}
_TILTS = {"Box": 15, "Torus": 35, "Cylinder": 15, "Plane": 55}  # degrees towards the first view
_DEGREES_A_PIXEL, _ZOOM_A_STEP, _NEAREST, _FARTHEST = 0.4, 0.9, 0.75, 8
# Colour, lux, and where each shines from as the camera sees it.
_LIGHTS = (("#fff4e4", 2.4, (-0.55, 0.6, 0.6)), ("#cfe0ff", 0.7, (0.8, 0.1, -0.4)))


class Preview:
    """With no context, only `scene.snapshot` draws it. It leaves the current esper world as it was."""

    def __init__(self, ctx: moderngl.Context | None = None) -> None:
        self._world = f"shade preview {uuid.uuid4().hex}"
        self.material = Material(roughness=0.45)
        self.shape, self.version = "Sphere", 0  # the version goes up with all that changes the picture but time
        self._yaw, self._pitch, self._distance = 25.0, 9.0, 1.4
        self._shown: tuple[ShadeTree | None, bool] = (None, True)
        self._pose, self._backdrop = Transform(), gradient_sky("#5a6a8e", "#414b63", "#2c3242")
        self._sky_texture: Texture | None = None
        with self._entered():
            self.scene = install(ctx)
            camera = esper.create_entity(self._pose, Camera(52, near=0.05, far=100))
            self._model = esper.create_entity(Transform(), SHAPES[self.shape](), self.material)
            self._sky = esper.create_entity(*self._backdrop)
            esper.create_entity(Light.ambient("#eef3ff", 0.8, ground="#77706a"))
            for color, lux, source in _LIGHTS:
                aim = Transform()
                aim.look_at(np.negative(source))
                esper.create_entity(aim, Parent(camera), Light.directional(color, lux))
        self.orbit(0, 0)

    @property
    def is_animated(self) -> bool:
        tree = self._shown[0]
        return tree is not None and "e3_time" in tree._woven.code.mentions

    def show(self, tree: ShadeTree | None, with_stand_ins: bool = True) -> None:
        if tree is self._shown[0] and with_stand_ins == self._shown[1]:
            return
        self._shown, self.version = (tree, with_stand_ins), self.version + 1
        self.material.uniforms = {}
        self.material.shader = tree
        if tree is not None and with_stand_ins:
            slots = [slot for slot in tree._woven.listed.values() if tree._outline.uniforms.get(slot.label) is None]
            self.material.uniforms = {slot.label: value for slot in slots if (value := stand_in(slot)) is not None}
        # Glass looks right only in front of what it mirrors.
        self._set_sky(next((texture for texture in self.material._textures() if texture.is_cube), None))

    def set_shape(self, name: str) -> None:
        with self._entered():
            esper.add_component(self._model, SHAPES[name]())
            esper.add_component(self._model, pose := Transform())
        pose.rotate((1, 0, 0), _TILTS.get(name, 0))
        self.shape, self.version = name, self.version + 1

    def set_material(self, **settings: object) -> None:
        for name, value in settings.items():
            setattr(self.material, name, value)
        self.version += 1

    def orbit(self, across: float, down: float, wheel: float = 0) -> None:
        """By a drag in pixels, and steps of the wheel."""
        self._yaw -= across * _DEGREES_A_PIXEL
        self._pitch = min(max(self._pitch + down * _DEGREES_A_PIXEL, -89), 89)
        self._distance = min(max(self._distance * _ZOOM_A_STEP**wheel, _NEAREST), _FARTHEST)
        yaw, pitch = math.radians(self._yaw), math.radians(self._pitch)
        back = np.array([math.sin(yaw) * math.cos(pitch), math.sin(pitch), math.cos(yaw) * math.cos(pitch)])
        self._pose.position = back * self._distance
        self._pose.look_at((0, 0, 0))
        self.version += 1

    def close(self) -> None:
        self.scene._draw_with(None)
        esper.delete_world(self._world)

    def _set_sky(self, texture: Texture | None) -> None:
        if texture is not self._sky_texture:
            self._sky_texture = texture
            with self._entered():
                for component in self._backdrop if texture is None else cube_map_sky(texture):
                    esper.add_component(self._sky, component)

    @contextmanager
    def _entered(self) -> Iterator[None]:
        before = current_world_name()
        esper.switch_world(self._world)
        try:
            yield
        finally:
            esper.switch_world(before)
