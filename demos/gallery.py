"""The techniques, one to a plinth, in front of a mirror that shows them all with their shadows."""

import math

import esper
import numpy as np

from esper3d.assets import box, cone, cylinder, gradient_sky, plane, sphere, torus
from esper3d.components import (
    Camera,
    ClipPlane,
    Fog,
    HaloedWireframe,
    Highlight,
    Light,
    Material,
    Mirror,
    OrbitControl,
    Outline,
    Parent,
    RenderTexture,
    RenderTo,
    Texture,
    Transform,
)
from esper3d.demos.plinths import plinth
from esper3d.demos.showing import Update, show
from esper3d.systems import Scene, install

_UP, _HAZE = (0, 1, 0), "#f0e2d0"
_NAMES = ("Outline", "HaloedWireframe", "Highlight", "ClipPlane", "RenderTo")


def build(scene: Scene) -> Update:
    """Fill the scene, and return what moves it."""
    places = [(2.9 * index - 5.8, 0.25, 0.45 * (index - 2) ** 2 - 0.6) for index in range(len(_NAMES))]
    turning = [Transform(position=(0, 1.25, 0)) for _ in _NAMES]
    outlined, wired, shiny, cut, monitor = (
        esper.create_entity(transform, Parent(plinth(name, place)))
        for transform, name, place in zip(turning, _NAMES, places, strict=True)
    )
    _add_rocket(outlined)
    esper.add_component(outlined, Outline("#ffd21e", 4))
    esper.create_entity(_tilted(65), Parent(wired), torus(0.66, 0.3, segments=10), HaloedWireframe("#10265c", 2))
    esper.create_entity(
        Parent(shiny), sphere(0.95, segments=64), Material("#1b3f9c"), Highlight(shininess=14, pattern=_window())
    )
    _add_planet(cut)
    _add_monitor(monitor, _aimed((-3.4, 2.3, 3.6), np.add(places[0], (0, 1.3, 0))))
    _add_grounds()

    target = (0, 2.3, 0)
    camera = Camera(fov_y=35, near=0.3, far=math.inf)
    scene.camera = esper.create_entity(
        _aimed((0, 4.6, 14.6), target), camera, OrbitControl(target), Fog(_HAZE, 0.025, 24)
    )

    def update(seconds: float) -> None:
        for transform in turning[:2]:
            transform.rotate(_UP, 25 * seconds)

    return update


def _aimed(position: tuple[float, float, float], target: object) -> Transform:
    transform = Transform(position=position)
    transform.look_at(target)
    return transform


def _tilted(degrees: float, position: tuple[float, float, float] = (0, 0, 0)) -> Transform:
    transform = Transform(position=position)
    transform.rotate((1, 0, 0), degrees)
    return transform


def _add_rocket(parent: int) -> None:
    """Several meshes, which get one outline."""
    red = Material("#d8382c", roughness=0.4)
    esper.create_entity(Parent(parent), cylinder(0.36, 1.2), Material("#f2f0ea", roughness=0.4))
    esper.create_entity(Transform(position=(0, 0.95, 0)), Parent(parent), cone(0.36, 0.7), red)
    for degrees in (20, 110):
        fins = Transform(position=(0, -0.55, 0), scale=(1, 1, 0.07))
        fins.rotate(_UP, degrees)
        esper.create_entity(fins, Parent(parent), cone(0.9, 0.9), red)


def _window() -> Texture:
    panes = np.zeros((64, 64))
    for rows in (slice(10, 30), slice(34, 54)):
        panes[rows, 10:30] = panes[rows, 34:54] = 1
    return Texture(panes, wrap="clamp")


def _add_planet(parent: int) -> None:
    """Each shell keeps the planes of those around it, and adds one."""
    for radius, color, keeps in ((0.95, "#2d8f6a", (0, -1, -0.9)), (0.74, "#e8862a", (0.5, -1, -0.4))):
        shell = Material(color, double_sided=True)
        parent = esper.create_entity(Parent(parent), sphere(radius, segments=64), shell, ClipPlane(keeps, (0, 0.2, 0)))
        esper.create_entity(Parent(parent), sphere(radius - 0.05, segments=64), shell)
    esper.create_entity(Parent(parent), sphere(0.42), Material("#ffe27a", emissive="#806010", double_sided=True))


def _add_monitor(parent: int, view: Transform) -> None:
    feed = RenderTexture((384, 288))
    esper.create_entity(view, Camera(fov_y=45), RenderTo(feed))
    esper.create_entity(Parent(parent), box((2.1, 1.62, 0.12)), Material("#15171c"))
    esper.create_entity(Transform(position=(0, -0.9, 0)), Parent(parent), cone(0.4, 0.2), Material("#15171c"))
    esper.create_entity(
        _tilted(90, (0, 0, 0.065)), Parent(parent), plane((1.96, 1.47)), Material(texture=feed, unlit=True)
    )


def _add_grounds() -> None:
    tiles = Texture(np.array([[215, 190], [190, 215]], np.uint8).repeat(64, 0).repeat(64, 1))
    floor = plane(600)
    floor.update(uvs=np.asarray(floor.uvs) * 150)
    esper.create_entity(floor, Material("#ffeedd", texture=tiles))
    frame = esper.create_entity(
        _tilted(7, (0, 2.9, -4.2)), box((13.4, 5.4, 0.2)), Material("#c9a04e", metallic=1, roughness=0.35)
    )
    esper.create_entity(Transform(position=(0, 0, 0.1)), Parent(frame), box((13, 5, 0.04)), Mirror(color="#f0f8f8"))
    column, stone = cylinder(0.55, 7), Material("#e0d6c8")
    for x in (-10.5, 10.5):
        for z in range(-3, -130, -7):
            esper.create_entity(Transform(position=(x, 3.5, z)), column, stone)
    esper.create_entity(*gradient_sky("#5b8fd8", _HAZE, _HAZE))
    esper.create_entity(Light.environment(intensity=0.55))
    esper.create_entity(_aimed((-0.6, 0.75, 0.55), (0, 0, 0)), Light.directional("#fff0d8", 3.6, shadows=True))


if __name__ == "__main__":
    hall = install()
    show(hall, build(hall), "gallery")
