"""Scenes that every back end must get right. None is symmetric, so that an error of handedness shows."""

import esper
import numpy as np

from esper3d.assets import arrow, box, cone, cube_map_sky, cylinder, gradient_sky, panorama_sky, plane, sphere, torus
from esper3d.components import (
    LOD,
    Billboard,
    Camera,
    ClipPlane,
    Fog,
    Hidden,
    Instance,
    Layers,
    Light,
    Material,
    Mesh,
    Mirror,
    Morph,
    Parent,
    Queue,
    Shadows,
    Skin,
    Texture,
    TextureTransform,
    Transform,
)

add = esper.create_entity
QUARTERS = np.array([[(255, 40, 40, 255), (40, 255, 40, 255)], [(40, 40, 255, 255), (255, 255, 40, 0)]], np.uint8)


def at(position=(0, 0, 0), axis=(0, 1, 0), degrees=0, scale=1):
    transform = Transform(position=position, scale=scale)
    transform.rotate(axis, degrees)
    return transform


def aimed(position, target=(0, 0, 0)):
    transform = Transform(position=position)
    transform.look_at(target)
    return transform


def camera(position=(1.5, 2, 6), lens=None, *more):
    return add(aimed(position), lens or Camera(45), *more)


def solids(root=None):
    under = () if root is None else (Parent(root),)
    add(at((-2, 0.9, 0)), sphere(0.7), Material("tomato"), *under)
    add(at((0, 1.2, 0), (1, 2, 3), 40), box((1.2, 0.6, 0.8)), Material("gold"), *under)
    add(at((2, 1, -1), (1, 0, 1), 50, (1, 1.5, 1)), cone(0.6, 1.2), Material("teal"), *under)
    add(at((-1.8, -1, 0), (1, 0, 0.4), 60), torus(0.7, 0.25), Material("orchid"), *under)
    add(at((0.2, -0.8, 1), (0, 0, 1), 30), cylinder(0.4, 1.3), Material("skyblue"), *under)
    add(at((2, -1, 0), (0, 1, 0), 20), cone(0.8, 1.2, segments=4), *under)


def perspective():
    solids()
    camera()


def orthographic():
    solids()
    camera((0.3, 0.4, 1), Camera.orthographic(4.5, near=-10, far=np.inf))


def rolled_and_stretched():
    solids()
    eye = aimed((-2, 1, 6))
    eye.rotate((0, 0, 1), 25)
    add(eye, Camera(50, aspect=1))


def far_from_the_origin():
    root = add(at((1e7, -2e7, 3e6)))
    solids(root)
    camera((1.5, 2, 6), None, Parent(root))


def mirrored_and_sheared():
    add(at((-1, 1, 0), (0, 1, 0), 70, (-2, 2, 2)), arrow(1, 0.1), Material("tomato"))
    add(at((1, 1.2, 0), (1, 1, 0), 30, (1, -1, 1)), cone(0.6, 1.2), Material("teal"))
    squeezed = add(at((0, -0.7, 0), (0, 0, 1), 10, (1.8, 0.7, -1)))
    for x, mesh in ((-1.1, sphere()), (0, box(0.8)), (1.1, cylinder(0.3))):
        add(at((x, 0, 0), (0, 0, 1), 35), mesh, Material("gold"), Parent(squeezed))
    add(at((2.4, 1, 0), (0, 0, 1), 20, (1, 1, 0)), box(), Material("white", unlit=True))
    camera()


def instances():
    template = add(Hidden())
    root = add(Parent(template))
    add(at((0.2, 0, 0), (0, 1, 0), 80), arrow(0.9, 0.1), Parent(root))
    add(at((0.3, 0.3, 0)), box(0.5), Material(texture=Texture(QUARTERS, filter="nearest")), Parent(root))
    turns = [((1, 2, 3), 40, 1), ((0, 1, 0), 90, 1.2), ((0, 0, 1), 120, (-1, 1, 1)), ((0, 1, 0), -90, -1)]
    for index, turn in enumerate([*turns, ((1, 0, 0), 20, (1, 2, 1)), ((3, 1, 1), 200, 1.3)]):
        add(at((index % 3 * 1.9 - 1.9, index // 3 * 2 - 1, 0), *turn), Instance(root), Material("peru"))
    camera()


def what_is_shown():
    add(at((-2, 1, 0), (1, 0, 0), 70), add_card := box((1.5, 1, 0.05)), Billboard(), Material("tomato"))
    add(at((0, 1, 0)), add_card, Hidden())
    add(at((2, 1, 0)), add_card, Layers(3))
    add(at((0, -1, 0)), LOD([(torus(), 0), (box(3), 1e-9)]), Material("gold"))
    add(at((-2, -1, 0), (1, 0, 0), -90), plane(1.5))
    add(at((2, -1, 0), (1, 0, 0), -90), plane(1.5), Material("teal", double_sided=True))
    add(at((0, 1, -1), (1, 0, 0), -90), plane(1), Material("orchid", double_sided=True, unlit=True))
    camera((1.5, 2, 6), Camera(45, layers=0, pixel_error=0))


def bowls():
    """Open meshes show their fronts alone, through their own backs and each other's."""
    ball, paint = sphere(), Material("peru")
    bowl = Mesh(ball.positions, ball.indices[ball.positions[ball.indices][:, :, 1].max(axis=1) < 0.01], ball.normals)
    for index in range(6):
        add(at((index * 0.8 - 2, index % 2, -index * 0.3), (1, 0.3, 0.5), 50 * index, (-2, 2, 2)), bowl, paint)
    add(box(30), Material("teal"))
    camera()


def specks_in_a_vast_scene():
    ball = sphere(segments=100)
    dense = Mesh(ball.positions, ball.indices)
    add(at((-1, 0.5, 0), scale=2), dense, Material("gold"))
    add(at((1.5, -0.5, 0), (0, 0, 1), 30, (1, 2, 1)), dense)
    add(at((0, 0, 2e6)), box(1000))
    camera()


def cut():
    root = add(ClipPlane((-1, -0.2, -0.3), (1.9, 0, 0)))
    solids(root)
    camera((1.5, 2, 6), Camera(45, near=5.6, far=7.3))


def posed():
    tube = cylinder(0.4, 2)
    top = tube.positions[:, 1:2] > 0
    joints, weights = np.hstack([top, *[0 * top] * 3]).astype(int), np.tile([1.0, 0, 0, 0], (len(top), 1))
    bones = [add(Transform()), add(at((-1, 0.3, 0), (0, 0, 1), 30))]
    add(Transform(), Mesh(tube.positions, tube.indices, tube.normals, joints=joints, weights=weights), Skin(bones))
    swollen = Mesh(tube.positions, tube.indices, tube.normals, morph_positions=[top * (1, 0.5, 0)])
    add(at((1.3, 0, 0)), swollen, Morph([0.8]), Material("gold"))
    camera()


def textures():
    blocks = QUARTERS.repeat(8, axis=0).repeat(16, axis=1)
    moved = TextureTransform((0.2, -0.3), 20, (1.7, 2))
    looks = [
        Material((1, 0.8, 0.6), texture=blocks),
        Material(texture=blocks, alpha_cutoff=0.5),
        Material(texture=blocks, unlit=True),
        Material("gray", emissive="white", emissive_texture=blocks),
        *(
            Material(texture=Texture(blocks, wrap=wrap), texture_transforms=moved)
            for wrap in ("repeat", "clamp", "mirror")
        ),
    ]
    for index, material in enumerate(looks):
        add(at((index % 4 * 1.5 - 2.2, 0.8 - index // 4 * 1.6, 0), (1, 0, 0), 90), plane(1.4), material)
    square = plane(1.4)
    add(at((2.3, -0.8, 0), (1, 0, 0), 90), Mesh(square.positions, square.indices, colors=QUARTERS.reshape(4, 4)))
    camera((0.5, 0.5, 6))


def surfaces():
    looks = [
        Material("tomato", roughness=0.3),
        Material("gold", metallic=1, roughness=0.5),
        Material("navy", emissive="green", emissive_strength=2),
        Material("skyblue", alpha=0.4),
        Material("orange", unlit=True),
        Material("white", roughness=1),
    ]
    for index, material in enumerate(looks):
        add(at((index % 3 * 1.8 - 1.8, 0.9 - index // 3 * 1.8, 0)), sphere(0.8), material)
    camera((0.5, 0.5, 6))


def strokes():
    corners = box(3).positions
    add(at(degrees=20), Mesh(corners, mode="lines"), Material("gold"))
    add(at(scale=0.5), Mesh(corners, mode="points"), Material("white"))
    camera()


def _floor_under(light, position=(1, 2, -0.5)):
    def build():
        add(plane(6), Material((0.8, 0.6, 0.4), roughness=1))
        add(aimed(position, (-0.5, 0, 0.5)), light())
        camera((0, 5, 4))

    return build


LIGHTS = {
    "directional": _floor_under(lambda: Light.directional((1, 0.9, 0.8), 2)),
    "point": _floor_under(lambda: Light.point(intensity=8)),
    "spot": _floor_under(lambda: Light.spot(intensity=15, inner_angle=10, outer_angle=35)),
    "area": _floor_under(lambda: Light.area(intensity=8, size=(2, 1))),
    "ambient": _floor_under(lambda: Light.ambient((1, 1, 0.8), 2, ground=(0.1, 0.3, 0.1))),
    "environment": _floor_under(lambda: Light.environment(Texture(QUARTERS[..., :3].repeat(8, 0).repeat(16, 1)))),
}


def _under(sky, position=(4, -2.5, 2)):
    def build():
        add(*sky())
        add(at((-9, 8, -2), degrees=30), box(2), Material("white", unlit=True, queue=Queue.BACKGROUND))
        add(box(), Material("tomato"))
        camera(position, Camera(100))

    return build


def _faces(count, shape):
    colors = np.random.default_rng(1).integers(30, 255, (count, *shape, 3), np.uint8)
    return colors.repeat(32, axis=1).repeat(32, axis=2)


SKIES = {
    "gradient": _under(gradient_sky),
    "cube": _under(lambda: cube_map_sky(_faces(6, (2, 2)))),
    "cube from above": _under(lambda: cube_map_sky(_faces(6, (2, 2))), (-3, 3, -2)),
    "panorama": _under(lambda: panorama_sky(_faces(1, (4, 8))[0])),
}


def mirror():
    add(at((0, 0, -1.5), (0, 1, 0), -10), box((5, 3, 0.1)), Mirror(0.9, (0.8, 1, 0.9)))
    add(at((-1, 0, 0.5)), cone(), Material("tomato", unlit=True))
    add(at((-6, 0, 7)), box(2), Material("gold", unlit=True))
    camera((1.5, 1, 6))


def fog():
    solids(root := add(Fog("white", 0.3, start=4)))
    ring = torus()
    for z in (-4, 2):
        add(at((1, 0, z), (1, 0, 0), 90, 0.7), ring, Material(texture=QUARTERS), Parent(root))
    add(at((-1, 0, -3)), box(), Material("navy"))
    camera()


def shadows():
    add(plane(8), Material("white", roughness=1))
    add(at((-1.5, 9, 0)), plane(1.5))
    add(at((1.5, 1, 0)), box(0.8), Material("teal"), Shadows(cast=False))
    add(aimed((0.1, 2, 0.1)), Light.directional(intensity=2, shadows=True))
    camera((0, 4, 4))


def jumble(seed):
    """Features in combinations that nobody chose."""
    random = np.random.default_rng(seed)

    def either(*options):
        return options[random.integers(len(options))]

    def mesh():
        made = either(sphere, box, cone, cylinder, torus, plane)()
        colors = either(None, random.uniform(0, 0.7, (len(made.positions), 3)))
        indices = either(made.indices, made.indices[: len(made.indices) // 2 + 1], made.indices[:, ::-1])
        return either(made, Mesh(made.positions, indices, either(None, made.normals), either(None, made.uvs), colors))

    def material():
        texture = Texture(
            QUARTERS[..., :3], wrap=either("repeat", "clamp", "mirror"), filter=either("linear", "nearest")
        )
        looks = [{"texture": texture}, {"unlit": True}, {"double_sided": True}, {"emissive": "green"}, {"alpha": 0.7}]
        looks += [
            {"emissive_texture": texture},
            {"alpha_cutoff": 0.5},
            {"texture_transforms": TextureTransform(scale=3)},
        ]
        return Material(
            "olive", **{name: value for each in looks if random.random() < 0.3 for name, value in each.items()}
        )

    def place(spread):
        scale = either(1.3, -1.2, random.uniform(0.7, 1.8, 3) * (1, either(1, -1), 1))
        return at(random.uniform(-spread, spread, 3), random.normal(size=3), random.uniform(0, 360), scale)

    meshes, materials = [mesh() for _ in range(5)], [material() for _ in range(5)]
    root = add(at(either((0, 0, 0), (3000, 0, -900), (1e6, 0, 0))))
    for _ in range(8):
        extra = either((), (), (Billboard(),), (Fog("green", 0.05),), (ClipPlane(),), (Shadows(cast=False),))
        group = add(place(2), Parent(root), *extra)
        add(place(0.3), either(*meshes), either(*materials), Parent(group))
    add(place(1), Instance(group), Parent(root))
    add(place(4), either(Light.point, Light.spot, Light.area, Light.directional, Light.ambient)(), Parent(root))
    lens = either(Camera(50), Camera(50, near=6, far=9), Camera.orthographic(7))
    camera(random.normal((0, 0, 7), (3, 3, 0)), lens, Parent(root))


SILHOUETTES = [
    perspective,
    orthographic,
    rolled_and_stretched,
    far_from_the_origin,
    mirrored_and_sheared,
    instances,
    what_is_shown,
    bowls,
    specks_in_a_vast_scene,
    cut,
    posed,
]


def overlap(first, second):
    """Intersection over union."""
    assert first.sum() > 50
    return (first & second).sum() / (first | second).sum()
