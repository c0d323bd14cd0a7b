"""Scenes that between them use all that drawing can do. Each returns what moves it on by some seconds."""

import esper
import numpy as np

from esper3d.assets import box, gradient_sky, plane, sphere, torus
from esper3d.components import (
    LOD,
    Camera,
    ClipPlane,
    Fog,
    HaloedWireframe,
    Highlight,
    Light,
    Material,
    Mirror,
    Outline,
    RenderTexture,
    RenderTo,
    Text,
    Texture,
    Transform,
)
from esper3d.demos import city, dungeon, forest, gallery, game, robots, shading, solar
from tests.animation_tools import random_character


def aimed(position, target=(0, 0, 0)):
    transform = Transform(position)
    transform.look_at(target)
    return transform


def casting_lights():
    return {
        "directional": Light.directional(shadows=True),
        "point": Light.point(intensity=60, shadows=True),
        "spot": Light.spot(intensity=90, shadows=True),
        "area": Light.area(intensity=60, shadows=True),
    }


def everything(scene):
    rng = np.random.default_rng(0)
    scene.camera = esper.create_entity(eye := aimed((0, 4, 9)), Camera(), Fog(density=0.01))
    esper.create_entity(*gradient_sky())
    esper.create_entity(Light.environment(intensity=0.3))
    for index, light in enumerate(casting_lights().values()):
        light.shadow_size, light.intensity = 256, light.intensity / 3
        esper.create_entity(aimed((2 * index - 3, 5, 2)), light)
    for place in rng.uniform((-5, 0, -3), (5, 1, 3), (80, 3)):
        esper.create_entity(Transform(place), Light.point(rng.random(3), 0.5, range=1))
    esper.create_entity(Transform((0, -1, 0)), plane(30), Material(texture=(picture := Texture(rng.random((8, 8, 3))))))
    for x in (-3, 3):
        esper.create_entity(
            aimed((x, 1.5, -4), (0, 1.5, 2)), box((4, 4, 0.1)), Mirror(normal=(0, 0, -1), point=(0, 0, -0.05))
        )
    esper.create_entity(aimed((4, 2, 5)), Camera(), RenderTo(feed := RenderTexture((48, 32), mipmaps=True)))
    esper.create_entity(Transform((0, 3.5, -3)), box((2, 1.5, 0.1)), Material(texture=feed, unlit=True))
    techniques = (Outline("red", 2), Outline("blue", 3), HaloedWireframe(), Highlight(), ClipPlane((1, 1, 0)))
    for index, technique in enumerate(techniques):
        esper.create_entity(Transform((1.5 * index - 3, 0, 3)), sphere(segments=8), technique)
    esper.create_entity(Transform((-4, 0, 1)), box(), glass := Material((0.2, 0.5, 1, 0.5), double_sided=True))
    esper.create_entity(spinning := Transform((4, 0, 1)), ring := torus(), Material(color="gold", metallic=1))
    far = LOD([(sphere(0.3, segments=8), 0)], impostor=True)
    scene.spawn_many(rng.uniform((-6, 0, -9), (6, 6, -6), (20, 3)), far)
    random_character(rng, vertices=12)[1].play("a")
    esper.create_entity(score := Text("0", size=12))

    def update(seconds):
        spinning.rotate((1, 0, 0), 90 * seconds)
        eye.position[0] += seconds
        glass.color = (*rng.random(3), 0.5)
        picture.update(rng.random((8, 8, 3)))
        ring.update(positions=ring.positions * 1.01)
        score.text = str(int(score.text) + 1)
        scene.debug.line((0, 0, 0), (0, 3, 0), "red")

    return update


BUILDERS = {
    "everything": everything,
    "city": lambda scene: city.build(scene, 1000),
    "solar": lambda scene: solar.build(scene, 100),
    "dungeon": lambda scene: dungeon.build(scene, 3, 2),
    "forest": lambda scene: forest.build(scene, 1000),
    "robots": lambda scene: robots.build(scene, 4, 3),
    "shading": shading.build,
    "gallery": gallery.build,
    "game": lambda scene: game.build(scene, 100),
}
