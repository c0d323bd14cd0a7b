"""Each built-in technique, for what it is for; and all of them together."""

import esper
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from esper3d.assets import box, gradient_sky, plane, sphere
from esper3d.components import (
    LOD,
    Billboard,
    Camera,
    ClipPlane,
    Fog,
    HaloedWireframe,
    Hidden,
    Highlight,
    Instance,
    Light,
    Material,
    Mesh,
    Mirror,
    Occluder,
    Outline,
    Parent,
    Texture,
    TextureTransform,
    Transform,
)
from tests.levels import eye, transform_of
from tests.pictures import assert_shows, flat, front_camera, middle, pixel_centres, quad

SIZE = (64, 64)
LENSES = {"perspective": lambda scale=1: Camera(50, 0.1 * scale, 1000 * scale)}
LENSES["orthographic"] = lambda scale=1: Camera.orthographic(6 * scale, 0.1 * scale, 1000 * scale)
PLACES = pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-3, 0), (1e4, 0), (1, 1e7)])
ORANGE, RED = (255, 165, 0), (255, 0, 0)


@pytest.fixture(params=LENSES)
def lens(request):
    return LENSES[request.param]


def where(picture, color):
    return (np.abs(picture[..., :3].astype(int) - color) <= 2).all(axis=-1)


def grown(mask, radius):
    y, x = np.indices((2 * int(radius) + 1,) * 2) - int(radius)
    return (sliding_window_view(np.pad(mask, int(radius)), x.shape) & (np.hypot(x, y) <= radius)).any(axis=(2, 3))


def unlike(first, second):
    """The share of pixels."""
    return (np.abs(first.astype(int) - second).max(axis=2) > 12).mean()


def placer(scale, origin):
    return lambda *place: np.multiply(place, scale) + origin


# Outline


@PLACES
@pytest.mark.parametrize("shape", [box(2), sphere(1)])
def test_an_outline_rings_the_silhouette_even_where_it_stands_on_a_floor(scene, lens, shape, scale, origin):
    at, scene.samples = placer(scale, origin), 1
    esper.create_entity(Transform(at(0, 0, 0), scale=scale), plane(50))
    thing = esper.create_entity(Transform(at(0, 1, 0), scale=scale), shape)
    camera = eye(at(2, 3.5, 5), at(0, 1, 0), lens(scale))
    plain, inside = scene.snapshot(camera, SIZE), scene.snapshot(camera, SIZE, "entity") == thing
    esper.add_component(thing, Outline())
    picture, ring = scene.snapshot(camera, SIZE), grown(inside, 4.3) & ~inside
    assert where(picture, ORANGE)[grown(inside, 2.3) & ~inside].all()
    np.testing.assert_array_equal(picture[~ring], plain[~ring])
    np.testing.assert_array_equal(scene.snapshot(camera, SIZE, "entity") == thing, inside)


@pytest.mark.parametrize("size", [(32, 32), (256, 256)])
@pytest.mark.parametrize("samples", [1, 4])
def test_what_is_hidden_has_no_outline(scene, lens, size, samples):
    esper.create_entity(Transform(), box(), Outline())
    wall, scene.samples = esper.create_entity(Transform((0, 0, 0.9)), box((4, 4, 0.1))), samples
    camera = eye((0, 0, 6), (0, 0, 0), lens())
    assert not where(scene.snapshot(camera, size), ORANGE).any()
    transform_of(wall).position = (2, 0, 0.9)
    line = where(scene.snapshot(camera, size), ORANGE)
    assert line[:, : size[0] // 2].any()
    assert not line[:, size[0] // 2 + 4 :].any()


def test_a_subtree_has_one_outline_and_the_nearest_wins(scene):
    camera, root = front_camera(8), esper.create_entity(Outline())
    for x, z in ((-2.5, 0), (-1.5, 1)):
        esper.create_entity(Transform((x, 0, z)), quad(), flat("blue"), Parent(root))
    esper.create_entity(Transform((2, 0, 0)), quad(), flat("blue"), Parent(root), Outline("red", 2))
    row = scene.snapshot(camera, SIZE)[32]
    assert np.flatnonzero(where(row, ORANGE)).tolist() == [1, 2, 3, 28, 29, 30]
    assert np.flatnonzero(where(row, RED)).tolist() == [38, 39, 56, 57]


@pytest.mark.parametrize("kind", ["glass", "cut-out", "billboard", "impostor", "mirrored", "lines"])
def test_anything_can_be_outlined(scene, kind):
    picture, scene.samples = np.zeros((4, 4, 4)), 1
    picture[1:3, 1:3] = 1
    components = {
        "glass": [quad(), Material(alpha=0.5, double_sided=True)],
        "cut-out": [quad(2), Material(texture=Texture(picture, filter="nearest"), alpha_cutoff=0.5)],
        "billboard": [Transform(rotation=(0, 1, 0, 1)), quad(), Billboard()],
        "impostor": [LOD([(sphere(), 0)], impostor=True)],
        "mirrored": [Transform(scale=(-1, 1, 1)), box()],
        "lines": [Mesh([(-1, 0.03, 0), (1, 0.03, 0)], mode="lines")],
    }[kind]
    thing, camera = esper.create_entity(*components, Outline()), front_camera(10)
    inside, line = scene.snapshot(camera, SIZE, "entity") == thing, where(scene.snapshot(camera, SIZE), ORANGE)
    assert line[grown(inside, 2) & ~grown(inside, 1)].all()
    assert not line[~grown(inside, 5)].any()
    assert not line[32, 32] or kind == "lines"


def test_more_outlines_than_the_stencil_has_values(scene):
    for index in range(324):
        place = Transform((index % 18 - 8.5, 8.5 - index // 18, 0))
        esper.create_entity(place, quad(0.25), flat("blue"), Outline((1, 0, index * 1e-7), 1))
    picture = scene.snapshot(front_camera(18), (144, 144))
    assert where(picture[4::8, 1::8], RED).all()
    assert where(picture[4::8, 4::8], (0, 0, 255)).all()


# HaloedWireframe


@PLACES
def test_a_wire_stops_short_of_one_in_front_of_it(scene, lens, scale, origin):
    at, scene.samples, scene.background = placer(scale, origin), 1, "black"
    root = esper.create_entity(Transform(at(0, 0, 0), scale=scale), wires := HaloedWireframe())
    esper.create_entity(Mesh([(-9, -0.02, -1), (9, -0.02, -1), (0, 90, -1)]), Parent(root))
    esper.create_entity(Mesh([(0.02, -9, 1), (0.02, 9, 1), (90, 0, 1)]), Parent(root))
    camera = eye(at(0, 0, 6), at(0, 0, 0), lens(scale))
    lines = scene.snapshot(camera, SIZE)[..., 0] > 200
    assert lines[:, 32].all()
    assert np.flatnonzero(~lines[32]).tolist() == [29, 30, 31, 33, 34, 35]
    assert lines.sum() == 2 * 64 - 7
    wires.halo = 0
    assert (scene.snapshot(camera, SIZE)[32, :, 0] > 200).all()


def test_a_wireframe_shows_what_is_behind_it_and_hides_behind_what_is_in_front(scene):
    camera, scene.samples = eye((2, 2, 4), (0, 0, 0), Camera(occlusion=True)), 1
    esper.create_entity(box(2), HaloedWireframe(), Occluder())
    esper.create_entity(sphere(0.6), flat("red"))
    picture = scene.snapshot(camera, SIZE)
    assert where(picture, RED).sum() > 80
    assert where(picture, (255, 255, 255)).sum() > 150
    esper.create_entity(box(2.5), flat("blue"))
    assert not where(scene.snapshot(camera, SIZE), (255, 255, 255)).any()


# Highlight


def test_a_highlight_is_added_where_the_light_is_mirrored(scene):
    camera, light, scene.samples = front_camera(), np.array((0.6, 0, 0.8)), 1
    eye(light, (0, 0, 0), Light.directional(intensity=2))
    esper.create_entity(sphere(1, segments=64), Material("black"), Highlight())
    esper.create_entity(Transform((0, -1, 2)), quad(0.8), flat("blue"))
    normals, picture = scene.snapshot(camera, SIZE, "normal"), scene.snapshot(camera, SIZE)
    mirrored = 2 * normals[..., 2:] * normals - (0, 0, 1)
    is_ball = (normals[..., 2] > 0.3) & (np.arange(64) < 38)[:, None]
    assert_shows(picture[is_ball], (2 / np.pi * np.maximum(mirrored @ light, 0) ** 32)[is_ball, None], within=2)
    assert where(picture[39:, 8:56], (0, 0, 255)).all()


def test_a_highlight_takes_the_shape_of_its_pattern(scene):
    pattern, scene.tone_mapping = np.zeros((32, 32, 3)), "none"
    pattern[2:16, 2:16], pattern[16:30, 16:30] = (1, 0, 0), (0, 0, 1)
    esper.create_entity(Light.directional(intensity=np.pi))
    esper.create_entity(sphere(1), Material("black"), Highlight(pattern=pattern, shininess=4))
    picture = scene.snapshot(front_camera(), SIZE)
    assert_shows(picture[[26, 38, 26], [26, 38, 38]], [(1, 0, 0), (0, 0, 1), (0, 0, 0)], within=3)


def test_a_highlight_shows_under_the_default_light_and_not_in_shadow(scene):
    ball, camera = esper.create_entity(sphere(1), Material("navy")), front_camera()
    plain = scene.snapshot(camera, SIZE)[..., 0].max()
    esper.add_component(ball, Highlight())
    assert scene.snapshot(camera, SIZE)[..., 0].max() > plain + 80
    esper.create_entity(Light.directional(shadows=True))
    esper.create_entity(Transform((0, 0, 9)), box(3))
    assert scene.snapshot(camera, SIZE)[20:44, 20:44, :3].max() == 0


# ClipPlane


@pytest.mark.parametrize("count", [1, 2, 6, 7, 12])
@pytest.mark.parametrize("origin", [0, 1e7])
def test_clip_planes_accumulate(scene, count, origin):
    parent, places = esper.create_entity(Transform((origin, 0, 0))), np.dstack(pixel_centres(SIZE))
    camera, kept = esper.create_entity(Transform((origin, 0, 5)), Camera.orthographic(2)), np.ones(SIZE, bool)
    for angle in np.arange(count) * 2.4 + 0.3:
        normal = np.array((np.cos(angle), np.sin(angle), 0))
        parent = esper.create_entity(Parent(parent), ClipPlane(normal, -0.6 * normal))
        kept &= places @ normal[:2] > -0.6
    sheet, scene.samples = esper.create_entity(quad(), flat("red"), Parent(parent)), 1
    assert np.count_nonzero(kept != where(scene.snapshot(camera, SIZE), RED)) <= 2
    assert np.count_nonzero(kept != (scene.snapshot(camera, SIZE, "entity") == sheet)) <= 2
    assert np.count_nonzero(kept != np.isfinite(scene.snapshot(camera, SIZE, "depth"))) <= 2


def test_a_clip_plane_follows_shear_and_mirroring_and_spares_other_subtrees(scene):
    camera, above = front_camera(), esper.create_entity(Transform(scale=(-3, 1, 1)))
    sheet = esper.create_entity(Transform(rotation=(0, 0, 1, 3)), quad(9), ClipPlane(), Parent(above))
    behind = esper.create_entity(Transform((0, 0, -1)), quad())
    x, y = pixel_centres(SIZE)
    heights = np.dstack([x, y]) @ np.linalg.inv(transform_of(sheet).world)[1, :2]
    ids, is_clear = scene.snapshot(camera, SIZE, "entity"), np.abs(heights) > 1e-3
    np.testing.assert_array_equal(ids[is_clear], np.where(heights > 0, sheet, behind)[is_clear])


@pytest.mark.parametrize("culler", ["depth", "pvs"])
@pytest.mark.parametrize("holder", ["wall", "camera"])
def test_a_wall_that_is_cut_away_hides_nothing(scene, culler, holder):
    wall = esper.create_entity(Transform(), box((30, 30, 1)), Occluder())
    esper.create_entity(Transform((20, 0, 0)), box(), Occluder())
    hidden = esper.create_entity(Transform((0, 0, -3)), box())
    camera = eye((0, 0, 4), (0, 0, 0), Camera(occlusion=culler == "depth"))
    if holder == "wall":
        esper.add_component(wall, ClipPlane(point=(0, 2, 0)))
    if culler == "pvs":
        scene.pvs = scene.bake_pvs(4, bounds=((-5, -5, -5), (5, 5, 5)), progress=False)
    if holder == "camera":
        assert hidden not in scene.view(camera).visible
        esper.add_component(camera, ClipPlane((0, 0, -1), (0, 0, -5)))
    assert middle(scene, "entity") == hidden == scene.pick(camera, 16, 16, (33, 33)).entity


def test_picking_passes_through_what_is_cut_away(scene, lens):
    rng, size, holes = np.random.default_rng(0), (40, 30), np.ones((2, 2, 4))
    holes[0, 0, 3] = 0
    root = esper.create_entity(Transform(rotation=(1, 2, 3, 9)), ClipPlane((1, 1, 0), (-1, 0, 0)))
    for _ in range(8):
        place, material = Transform(rng.uniform(-1.5, 1.5, 3), rng.normal(size=4)), Material(double_sided=True)
        esper.create_entity(place, box(1.5), material, ClipPlane(rng.normal(size=3)), Parent(root))
    esper.create_entity(Transform((2, 0, -1)), Instance(root))
    esper.create_entity(Transform((-2, 1, 0)), quad(), Billboard(), ClipPlane((1, 0, 0)))
    lace = Material(texture=Texture(holes, filter="nearest", mipmaps=False), alpha_cutoff=0.5)
    lace.texture_transforms = TextureTransform((0.2, 0.1), 30, 2)
    esper.create_entity(Transform((0, 0, -3)), quad(4), lace)
    camera = eye((2, 1, 6), (0, 0, 0), lens())
    esper.add_component(camera, ClipPlane((0, -1, 0), (0, 1.7, 0)))
    hits = [scene.pick(camera, x, y, size) for y in range(size[1]) for x in range(size[0])]
    picked = np.reshape([hit.entity if hit else 0 for hit in hits], size[::-1])
    assert len(np.unique(picked)) > 6
    assert np.count_nonzero(picked != scene.snapshot(camera, size, "entity")) <= 3


# Mirror


def exhibit(at=np.array, scale=1):
    """Lopsided, outlined, cut, translucent and shadowed things at z > 0."""
    root = esper.create_entity(Transform(at((0, 0, 0)), scale=scale))
    for components in (
        (Transform((0, -1, 3)), plane(6), Material("white")),
        (Transform((-1, -0.4, 1.5), (0, 1, 0, 3)), box(), Material("red"), Outline()),
        (Transform((1, 0, 1.2)), sphere(0.7), Material("teal", double_sided=True), ClipPlane((-1, -1, 0))),
        (Transform((0.3, 1, 2)), box(0.8), Material("blue", alpha=0.5)),
    ):
        esper.create_entity(*components, Parent(root))
    eye((1, 2, 0.001), (0, 0, 0), Light.directional(shadows=True))
    esper.create_entity(Light.ambient())
    esper.create_entity(*gradient_sky())


@PLACES
@pytest.mark.parametrize("shape", ["sheet", "slab"])
def test_a_mirror_shows_what_an_eye_behind_it_would_see(scene, lens, shape, scale, origin):
    at, scene.samples = placer(scale, origin), 1
    exhibit(lambda place: at(*place), scale)
    behind = scene.snapshot(eye(at(3, 2, -5), at(0, 0, 0), lens(scale)), SIZE)[:, ::-1]
    mesh, depth = (quad(3), 0) if shape == "sheet" else (box((6, 6, 0.2)), -0.1)
    mirror = esper.create_entity(Transform(at(0, 0, depth), scale=scale), mesh, Mirror())
    esper.create_entity(Transform(at(0, 0, -2), scale=scale), box(2), flat("lime"))
    camera = eye(at(3, 2, 5), at(0, 0, 0), lens(scale))
    ids = scene.snapshot(camera, SIZE, "entity")
    picture, is_glass = scene.snapshot(camera, SIZE), ~grown(ids != mirror, 4)
    assert where(picture[is_glass], ORANGE).sum() > 5
    assert is_glass.sum() > 400
    assert unlike(picture[is_glass][None], behind[is_glass][None]) < 0.02


def test_a_floor_mirrors_by_its_reflectivity_and_tint(scene, lens):
    esper.create_entity(plane(2000), flat((0, 0, 1)), mirror := Mirror())
    esper.create_entity(Transform((0, 3, -3)), box(2), flat((1, 1, 0)))
    camera = eye((0, 3, 3), (0, 0, 0), lens())
    assert_shows(middle(scene, camera=camera), (1, 1, 0))
    mirror.reflectivity, mirror.color = 0.25, (1, 0.5, 1)
    assert_shows(middle(scene, camera=camera), (0.25, 0.125, 0.75))


def test_a_mirror_shows_what_is_behind_the_camera_and_follows_it(scene):
    esper.create_entity(quad(2), Mirror())
    thing, camera = esper.create_entity(Transform((0, 0, 9)), box(), flat("red")), eye((0, 0, 4), (0, 0, 0))
    assert thing not in scene.view(camera).visible
    assert_shows(middle(scene), (1, 0, 0))
    transform_of(thing).position = (5, 0, 9)
    assert_shows(middle(scene), scene.background[:3])


def test_a_cube_mirrors_in_the_face_that_is_seen_most_squarely(scene, lens):
    esper.create_entity(box(2), flat("blue"), Mirror())
    scene.background = "red"
    for axis in np.vstack([np.eye(3), -np.eye(3)]):
        assert_shows(middle(scene, camera=eye(6 * axis + 2 * (1 - np.abs(axis)), axis, lens())), (1, 0, 0))


def test_facing_mirrors_repeat_a_thing_once_for_each_bounce(scene):
    mirror, scene.background = Mirror(), "black"
    esper.create_entity(Transform((0, 0, -2)), quad(9), flat("black"), mirror)
    esper.create_entity(Transform((0, 0, 2), (0, 1, 0, 0)), quad(9), flat("black"), mirror)
    esper.create_entity(Transform((0.7, 0, 0)), sphere(0.05), flat("red"))
    camera = eye((0, 0, 1.5), (0, 0, 0))
    for mirror.bounces in (1, 2, 3, 4):
        is_red = scene.snapshot(camera, (401, 401))[200, :, 0] > 128
        assert np.count_nonzero(np.diff(is_red.astype(int)) == 1) == 1 + mirror.bounces


def test_each_instance_of_a_mirror_has_its_own_plane(scene):
    root = esper.create_entity(quad(0.7), Mirror(), Parent(esper.create_entity(Hidden())))
    for x, color in ((-1, "red"), (1, "blue")):
        esper.create_entity(Transform((x, 0, 0), (0, x * np.tan(np.pi / 8), 0, 1)), Instance(root))
        esper.create_entity(Transform((9 * x, 0, 0)), box(2), flat(color))
    assert_shows(scene.snapshot(front_camera(4), SIZE)[32, [16, 48]], [(1, 0, 0), (0, 0, 1)])


def test_fog_in_a_mirror_is_that_of_the_whole_way(scene):
    esper.create_entity(quad(2), Mirror())
    esper.create_entity(Transform((0, 0, 7)), box(2), flat("red"))
    esper.add_component(eye((0, 0, 4), (0, 0, 0)), Fog("blue", 0.1))
    assert_shows(middle(scene), (np.exp(-1), 0, 1 - np.exp(-1)))


# Any of them


@pytest.mark.parametrize("kind", [Outline, HaloedWireframe, Highlight, Fog, ClipPlane, Mirror])
def test_a_technique_is_the_same_wherever_it_hangs_and_leaves_no_trace(scene, kind):
    root = esper.create_entity(Transform())
    middle_ = esper.create_entity(Parent(root))
    thing = esper.create_entity(Transform(), sphere(1.5, segments=12), Material("teal"), Parent(middle_))
    camera = eye((0, 0, 4), (0, 0, 0))
    plain, pictures = scene.snapshot(camera, SIZE), []
    for holder in (thing, middle_, root, *[camera] * (kind is not Mirror)):
        esper.add_component(holder, kind())
        pictures.append(scene.snapshot(camera, SIZE))
        esper.remove_component(holder, kind)
        np.testing.assert_array_equal(scene.snapshot(camera, SIZE), plain)
    esper.add_component(middle_, kind())
    esper.add_component(root, Hidden())
    copy = esper.create_entity(Instance(middle_))
    pictures.append(scene.snapshot(camera, SIZE))
    esper.remove_component(middle_, kind)
    esper.add_component(copy, kind())
    pictures.append(scene.snapshot(camera, SIZE))
    assert unlike(pictures[0], plain) > 0.003
    assert all((picture == pictures[0]).all() for picture in pictures)


def test_leaving_a_subtree_and_changing_a_shared_technique_show_at_once(scene):
    camera, outline = front_camera(8), Outline()
    parents = [esper.create_entity(outline), esper.create_entity(Outline())]
    child = esper.create_entity(Transform((-2, 0, 0)), quad(), Parent(parents[0]))
    esper.create_entity(Transform((2, 0, 0)), quad(), Parent(parents[1]))
    assert where(scene.snapshot(camera, SIZE)[32, [6, 57]], ORANGE).all()
    outline.color = "red"
    assert scene.snapshot(camera, SIZE)[32, [6, 57], :3].tolist() == [list(RED), list(ORANGE)]
    esper.remove_component(child, Parent)
    assert not where(scene.snapshot(camera, SIZE), RED).any()


@pytest.mark.parametrize("size", [(1, 1), (2, 300), (7, 5)])
def test_all_of_them_on_one_entity_at_odd_sizes(scene, size):
    exhibit()
    everything = [kind() for kind in (Outline, HaloedWireframe, Highlight, Fog, ClipPlane, Mirror)]
    esper.create_entity(box(3), *everything)
    esper.create_entity(Transform(scale=0), box(), *everything)
    esper.create_entity(Mesh(np.zeros((0, 3))), *everything)
    assert (scene.snapshot(eye((1, 2, 6), (0, 0, 0)), size)[..., 3] == 255).all()
