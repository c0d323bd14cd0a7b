"""The six example shade trees, side by side. Each exhibit is one `Material(shader=…, uniforms=…)`."""

import esper
import numpy as np

from esper3d.assets import box, cube_map_sky, plane, sphere, torus
from esper3d.components import Camera, Light, Material, Mesh, OrbitControl, Parent, Texture, Transform
from esper3d.demos import plinths
from esper3d.demos import shading_textures as textures
from esper3d.demos.procedural import Array
from esper3d.demos.showing import Update, show
from esper3d.engine import ShadeTree
from esper3d.systems import Scene, install

_UP = (0, 1, 0)
_PLACES = [(x, 0.25, 1.6) for x in (-3.1, 0, 3.1)] + [(x, 2.75, -1.5) for x in (-3.7, 0, 3.7)]


def build(scene: Scene, seed: int = 1) -> Update:
    """Fill the scene, and return what moves it."""
    rng, trees = np.random.default_rng(seed), ShadeTree.examples()
    sky, ball, ring = textures.sky(rng), sphere(0.95, segments=96), torus(0.68, 0.32, segments=96)
    dents, bricks, panels = textures.dents(), textures.bricks(rng), textures.panels(rng)
    looks: dict[str, tuple[Mesh, Material]] = {
        "Bumpy glass": (ball, Material(shader=trees["Bumpy glass"], uniforms=dents | {"environmentMap": sky})),
        "Parallax Phong": (box(1.45), Material(shader=trees["Parallax Phong"], uniforms=bricks)),
        "Projector": (torus(0.42, 0.12, segments=64), Material("#4d525c", shader=trees["Projector"])),
        "Anisotropic": (ball, Material("#6b1020", shader=trees["Anisotropic"], uniforms={"sheen": "#a08070"})),
        "Metal-rough": (ball, Material(metallic=1, roughness=1, shader=trees["Metal-rough"], uniforms=panels)),
        "Toon": (ring, Material("#2f9fe0", shader=trees["Toon"])),
    }
    turning = []
    for (name, look), place in zip(looks.items(), _PLACES, strict=True):
        plinth, exhibit = plinths.plinth(name, place), Transform(position=(0, 1.3, 0))
        exhibit.rotate(_UP, 28)
        if name in ("Toon", "Projector"):
            exhibit.rotate((1, 0, 0), 62)
        esper.create_entity(exhibit, Parent(plinth), *look)
        if name == "Projector":
            _project(scene, plinth, exhibit.world[:3, 3], look[1])
        else:
            turning.append(exhibit)

    squares = ShadeTree(["Checker", "Mix", "Lambert"], [("Checker", "Mix"), ("Mix", "Lambert")])
    floor = Material(shader=squares, uniforms={"squares": 200, "first": textures.DARK, "second": textures.PALE})
    esper.create_entity(plane(400), floor)
    esper.create_entity(*cube_map_sky(sky))
    sun = Transform()
    sun.look_at(-textures.TO_SUN)
    esper.create_entity(sun, Light.directional("#fff2dc", 2.6, shadows=True))
    esper.create_entity(Light.ambient("#cfe0ff", 1.3, ground="#8d8880"))
    eye, target = Transform(position=(0, 4.2, 14)), (0, 2.4, 0)
    eye.look_at(target)
    scene.camera = esper.create_entity(eye, Camera(fov_y=27, near=0.3), OrbitControl(target))

    def update(seconds: float) -> None:
        for transform in turning:
            transform.rotate((0.15, 1, 0), 18 * seconds)

    return update


def _project(scene: Scene, plinth: int, place: Array, material: Material) -> None:
    """Throw a slide over the exhibit and a screen behind it. A depth snapshot from the lens is the shadow map."""
    esper.create_entity(Transform(position=(0, 1.2, -1.05)), Parent(plinth), box((2.3, 1.9, 0.1)), material)
    lens = Transform(position=np.add(place, (-0.5, 0.3, 6)))
    lens.look_at(place)
    projector = esper.create_entity(lens, Camera(fov_y=14.5, near=1))
    depths = scene.snapshot(projector, (1024, 1024), "depth")
    material.uniforms = {
        "projectorMatrix": scene.view(projector, (1024, 1024)).clip_from_world,
        "shadowMap": Texture.depth(depths / 100),
        "slide": textures.slide(),
        "brightness": 10,
        "specular": (0.02, 0.02, 0.02),
    }
    esper.delete_entity(projector, immediate=True)


if __name__ == "__main__":
    gallery = install()
    show(gallery, build(gallery), "shading")
