"""A user's tree in a scene: its uniforms and textures, and all that it shares with the built-in materials."""

import copy
import gc
import pickle

import esper
import numpy as np
import pytest

from esper3d.assets import sphere
from esper3d.components import Camera, Light, Material, Texture, Transform
from esper3d.engine import Atom, Cell, ShadeError, ShadeTree
from esper3d.engine.shading import woven
from esper3d.systems import install
from tests.gl_tools import GL, Traffic, colors_of, game_context
from tests.pictures import SIZE, assert_shows, decoded, front_camera, middle, pixel_rays, quad
from tests.shade_tools import PLAIN_FACES, atom, constant, shown, source, square

TINT = source("Tint", "uniform tint:VEC3_RGB = (1, 0, 0); return c:VEC3_RGB", "c = tint;")


def tinted(*more):
    return ShadeTree([Atom(TINT), *more], [("Tint", name) for name in more])


def test_equal_trees_share_one_program_and_one_draw_call_whatever_their_uniforms(scene, monkeypatch, tmp_path):
    (path := tmp_path / "tint.glsl").write_text("// From a file.\n" + TINT)
    trees = [tinted("Scale"), tinted("Scale"), ShadeTree(["Scale", Atom(path)], [("Tint", "Scale")])]
    trees.append(pickle.loads(pickle.dumps(trees[0])))
    assert len(set(trees)) == 1
    with game_context() as ctx:
        install(ctx)
        front_camera()
        mesh, traffic = quad(0.25), Traffic(monkeypatch)
        for index, tree in enumerate(trees):
            material = Material(shader=tree, uniforms={"tint": (0, index / 4, 1)})
            esper.create_entity(Transform((index / 2 - 0.75, 0, 0)), mesh, material)
            draws, rest = traffic.during(esper.process)
            assert draws == 1 + 1  # and one to copy the picture over
            assert ("Context.program" in rest) == (index == 0)
        assert_shows(colors_of(ctx.fbo)[16, 4::8], [(0, index / 4, 1) for index in range(4)])


def test_thousands_of_materials_each_keep_their_own_values(scene):
    front_camera(48)
    tree, colors = tinted("Scale"), np.random.default_rng(0).random((48 * 48, 3))
    materials = [Material(shader=tree, uniforms={"tint": color}) for color in colors]
    rows, columns = np.indices((48, 48)).reshape(2, -1)
    scene.spawn_many(np.column_stack([columns - 23.5, 23.5 - rows, 0 * rows]), [quad(0.5)] * len(rows), materials)
    assert scene.view(size=(48, 48)).stats.draw_calls == 1
    assert_shows(scene.snapshot(size=(48, 48)).reshape(-1, 4), colors)
    for index in (0, 1023, 1024, 2303):
        materials[index].uniforms["tint"] = colors[index] = (0, 1, 0)
    assert_shows(scene.snapshot(size=(48, 48)).reshape(-1, 4), colors)


@pytest.mark.parametrize("channel", ["color", "entity", "depth", "normal"])
def test_a_users_tree_is_lit_and_fills_each_channel_as_a_built_in_material_does(scene, channel):
    front_camera()
    esper.create_entity(Transform((1, 1, 2)), Light.point("orange"))
    esper.create_entity(Transform(), Light.ambient())
    material, ball = Material((0.2, 0.4, 0.8)), sphere(0.45)
    for x, scale in ((-0.5, (1, 2, 1)), (0.5, (-1, 1, 1))):
        esper.create_entity(Transform((x, 0, 0), scale=scale), ball, material)
    built_in = scene.snapshot(size=SIZE, channel=channel)
    assert len(np.unique(built_in)) > 2
    material.color, material.shader = "white", tinted("MetalRough")
    material.uniforms["tint"] = (0.2, 0.4, 0.8)
    np.testing.assert_allclose(scene.snapshot(size=SIZE, channel=channel), built_in, atol=channel == "color")


def test_an_atom_can_read_the_brightest_light(scene):
    declarations = (
        "varying N:VEC3_U_W_NOR; varying lightDir:VEC3_U_W_VEC; varying lightColor:VEC3_RGB; return c:VEC3_RGB"
    )
    square(ShadeTree([atom("Matt", declarations, "c = lightColor * max(dot(N, lightDir), 0.0);")]))
    (pose := Transform()).rotate((0, 1, 0), 60)
    esper.create_entity(Transform(), Light.directional("white", 0.1))
    esper.create_entity(pose, Light.directional((1, 0.5, 0), np.pi))
    assert_shows(middle(scene), (0.5, 0.25, 0))


def test_holes_show_in_every_channel_and_bumps_in_the_normals(scene):
    holes = atom("Holes", "varying uv:VEC2_TEX; return n:VEC3_T_NOR", "if (uv.x < 0.5) discard; n = vec3(3, 0, 4);")
    square(ShadeTree([holes, "Lambert"], [("Holes", "Lambert")]))
    assert (scene.snapshot(size=(2, 2), channel="entity")[0] > 0).tolist() == [False, True]
    assert scene.snapshot(size=(2, 2), channel="depth")[0].tolist() == [np.inf, 5]
    np.testing.assert_allclose(scene.snapshot(size=(2, 2), channel="normal")[0], [(0, 0, 0), (0.6, 0, 0.8)], atol=1e-5)


def test_a_materials_alpha_blends_a_users_tree(scene):
    scene.background = "blue"
    square(tinted()).alpha = 0.25
    assert_shows(middle(scene), (0.25, 0, 0.75))


@pytest.mark.parametrize(
    ("kind", "value", "expression", "expected"),
    [
        ("FLOAT", np.float32(0.25), "vec3(x)", 0.25),
        ("INT", -3, "vec3(x % 1 - x) / 4", 0.75),
        ("BOOL", True, "vec3(x ? 0.5 : 0.0)", 0.5),
        ("VEC2_TEX", [0.25, 0.5], "x.xyy", (0.25, 0.5, 0.5)),
        ("VEC3_U_W_VEC", (0, 3, 4), "x", (0, 0.6, 0.8)),
        ("VEC3_RGB", "#ff8000", "x", decoded((255, 128, 0))),
        ("VEC3_RGB", (4, 2, 0), "x / 4", (1, 0.5, 0)),
        ("VEC4_RGB", np.array([0.1, 0.2, 0.3]), "x.gba", (0.2, 0.3, 1)),
        ("VEC3_I", (1, 2, 3), "vec3(x) / 4", (0.25, 0.5, 0.75)),
        ("MAT2", [[0.1, 0.2], [0.3, 0.4]], "(x * vec2(0, 1)).xyy", (0.2, 0.4, 0.4)),
        ("MAT3", np.arange(9).reshape(3, 3) / 10, "x * vec3(0, 1, 0)", (0.1, 0.4, 0.7)),
        ("MAT4", Transform((0.1, 0.2, 0.3)).matrix, "(x * vec4(0, 0, 0, 1)).xyz", (0.1, 0.2, 0.3)),
    ],
)
def test_each_type_of_uniform_reaches_the_shader(scene, kind, value, expression, expected):
    declarations = f"uniform a:VEC3 = 0; uniform x:{kind}; uniform z:FLOAT = 1; return c:VEC3_RGB"
    assert_shows(shown(scene, ShadeTree([atom("A", declarations, f"c = a + ({expression}) * z;")]), x=value), expected)


def many_uniforms(count):
    declarations = "; ".join(f"uniform u{index}:VEC3" for index in range(count))
    total = " + ".join(f"u{index}" for index in range(count))
    return ShadeTree([atom("Sum", declarations + "; return c:VEC3_RGB", f"c = {total};")])


def test_a_tree_may_have_many_uniforms_up_to_a_stated_limit(scene):
    values = np.random.default_rng(0).random((100, 3)) / 100
    assert_shows(shown(scene, many_uniforms(100), **{f"u{i}": v for i, v in enumerate(values)}), values.sum(axis=0))
    with pytest.raises(ShadeError, match="limit of 1024"):
        many_uniforms(400)


def test_reading_one_uniform_does_not_go_through_the_others(monkeypatch):
    material = Material(shader=many_uniforms(50), uniforms={f"u{index}": (index, 0, 0) for index in range(50)})
    checks, checked = [], woven.checked
    monkeypatch.setattr(woven, "checked", lambda *arguments: checks.append(arguments) or checked(*arguments))
    assert material.uniforms["u49"] == (49, 0, 0)
    assert len(checks) == 1


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        *(("FLOAT", value) for value in ("1", None, np.nan, (1, 2))),
        *(("VEC3_RGB", value) for value in ("no colour", 1, (1, 2), (np.inf, 0, 0))),
        ("INT", 0.5),
        ("VEC3_U_W_VEC", (0, 0, 0)),
        ("MAT4", np.eye(3)),
        ("TEX2D", "picture.png"),
        ("TEX2D", Texture.depth([[1]])),
        ("TEXCUBE", Texture([[0]])),
        ("TEXSHADOW", Texture([[0]])),
    ],
)
def test_a_wrong_value_is_refused_and_changes_nothing(kind, value):
    material = Material(shader=ShadeTree([atom("A", f"uniform knob:{kind}")]))
    before = dict(material.uniforms)
    with pytest.raises(ShadeError, match="the uniform knob must be"):
        material.uniforms["knob"] = value
    assert material.uniforms == before


def test_uniforms_are_a_mapping_with_defaults():
    material = Material(shader=tinted("Scale"), uniforms={"amount": 2})
    uniforms = material.uniforms
    assert uniforms == {"tint": (1, 0, 0), "amount": 2}
    assert ("Scale.amount" in uniforms, "other" in uniforms, 3 in uniforms) == (True, False, False)
    uniforms.update(tint="lime")
    del uniforms["amount"]
    assert uniforms == {"tint": (0, 1, 0), "amount": 1}
    material.shader = None
    assert (uniforms, uniforms.get("tint")) == ({}, None)
    material.shader = ShadeTree([atom("A", "uniform tint:FLOAT = 3")])
    assert uniforms == {"tint": 3}
    material.shader = tinted()
    assert uniforms == {"tint": (0, 1, 0)}
    material.uniforms = {}
    assert uniforms["tint"] == (1, 0, 0)


def test_a_bare_name_sets_every_nodes_input_and_the_last_write_wins(scene):
    material = square(ShadeTree({"A": "Scale", "B": "Scale"}, [("A", "B")]))
    for name, value, expected in (("amount", 0.5, (0.5, 0.5)), ("A.amount", 1, (1, 0.5)), ("amount", 0.8, (0.8, 0.8))):
        material.uniforms[name] = value
        assert tuple(material.uniforms.values()) == expected
        assert_shows(middle(scene), np.prod(expected))
    del material.uniforms["B.amount"]
    assert material.uniforms == {"A.amount": 0.8, "B.amount": 1}


@pytest.mark.parametrize("duplicate", [Material.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_has_uniforms_of_its_own(scene, duplicate):
    tree = ShadeTree([Atom(TINT), "BaseColorMap"], [("Tint", "BaseColorMap")])
    original = Material(texture=[[128]], shader=tree, uniforms={"tint": "lime"})
    twin = duplicate(original)
    original.uniforms["tint"] = "blue"
    assert (twin.shader, twin.uniforms["baseColorMap"]) == (tree, twin.texture)
    front_camera()
    esper.create_entity(Transform(), quad(), twin)
    assert_shows(middle(scene), decoded((0, 128, 0)))


def test_a_cell_drives_uniforms(scene):
    material, level = square(tinted()), Cell(0.25)
    ((entity, _),) = esper.get_component(Material)
    scene.drive(entity, Material, uniforms=level.map(lambda value: {"tint": (0, value, 0)}))
    assert_shows(middle(scene), (0, 0.25, 0))
    held, level.value = material.uniforms, 0.5
    assert held["tint"] == (0, 0.5, 0)
    assert_shows(middle(scene), (0, 0.5, 0))


@pytest.mark.parametrize(
    ("kind", "output", "is_srgb"),
    [
        ("TEX2D", "VEC3_RGB", True),
        ("TEX2D", "VEC3", False),
        ("TEX2D_DATA", "VEC3_RGB", False),
        ("TEX2D_RGB", "VEC3", True),
    ],
)
def test_a_picture_is_upright_and_decoded_only_where_it_holds_colour(scene, kind, output, is_srgb):
    pixels = np.random.default_rng(0).integers(256, size=(4, 4, 3), dtype=np.uint8)
    look = atom("A", f"uniform map:{kind}; varying uv:VEC2_TEX; return c:{output}", "c = texture(map, uv).rgb;")
    square(ShadeTree([look]), map=Texture(pixels, filter="nearest"))
    assert_shows(scene.snapshot(size=(4, 4)), decoded(pixels) if is_srgb else pixels / 255)


@pytest.mark.parametrize("kind", ["TEX2D_RGB", "TEX2D_DATA"])
def test_a_missing_texture_has_its_default_colour(scene, kind):
    look = atom("A", f"param map:{kind} = (0.2, 0.4, 1); return c:VEC3_RGB", "c = texture(map, vec2(0)).rgb;")
    assert_shows(shown(scene, ShadeTree([look])), (0.2, 0.4, 1))


def test_a_cube_map_shows_each_face_in_its_direction(scene):
    tree = ShadeTree(
        [atom("Aim", "uniform aim:VEC3; return d:VEC3_W_VEC", "d = aim;"), "CubeMap"], [("Aim", "CubeMap")]
    )
    material = square(tree, environmentMap=Texture.cube(np.uint8(PLAIN_FACES)))
    aims = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, -1), (0, 0, 1)]
    for material.uniforms["aim"], face in zip(aims, PLAIN_FACES, strict=True):
        assert_shows(middle(scene), decoded(face[0][0]))


def test_a_shadow_map_compares_and_then_filters(scene):
    declarations = "uniform map:TEXSHADOW; uniform depth:FLOAT; varying uv:VEC2_TEX; return lit:FLOAT"
    material = square(ShadeTree([atom("A", declarations, "lit = texture(map, vec3(uv, depth));")]), depth=0.5)
    assert_shows(scene.snapshot(size=(4, 4)), 1)
    material.uniforms["map"] = depths = Texture.depth([[0.4999, 0.5001], [np.inf, 0.5001]])
    shares = np.array([1, 0.75, 0.25, 0])
    assert_shows(scene.snapshot(size=(4, 4)), 1 - np.outer(shares, shares)[..., None])
    depths.update([[0.1, 0.1], [0.9, 0.9]])
    assert_shows(scene.snapshot(size=(4, 4)), 1 - shares[:, None, None])


@pytest.mark.parametrize("lens", [Camera(40, 0.5, 50), Camera.orthographic(3, 2, 9), Camera.orthographic(3)])
def test_a_projector_throws_its_slide_and_a_shadow(scene, lens):
    (pose := Transform((1.5, 1, 4))).look_at((0, 0, 0))
    camera, projector, size = front_camera(6), esper.create_entity(pose, lens), (96, 96)
    material = Material()
    esper.create_entity(Transform(), quad(4), material)
    esper.create_entity(Transform((0.4, 0.2, 1)), quad(0.3), material)
    depths, matrix = scene.snapshot(projector, (512, 512), "depth"), scene.view(projector, (512, 512)).clip_from_world
    links = [("Projector", "ShadowMap"), ("Projector", "PhongLight"), ("ShadowMap", "PhongLight")]
    material.shader = ShadeTree(["Projector", "ShadowMap", "PhongLight"], links)
    slide = np.uint8([[(200, 0, 0), (0, 200, 0)], [(0, 0, 200), (200, 200, 0)]])
    material.uniforms = {
        "projectorMatrix": matrix,
        "projectorNear": lens.near,
        "slide": Texture(slide, filter="nearest", mipmaps=False),
        "shadowMap": Texture.depth(depths / 100),
        "specular": "black",
    }
    scene.samples = 1
    origins, directions = pixel_rays(camera, size)
    points = origins + directions * scene.snapshot(camera, size, "depth")[..., None]
    local = (points - pose.position) @ pose.world[:3, :3]
    to_light = pose.position - points if lens.height is None else 0 * points + pose.world[:3, 2]
    to_light /= np.linalg.norm(to_light, axis=2, keepdims=True)
    across = local[..., :2] / (-local[..., 2:] * np.tan(np.radians(20)) if lens.height is None else 1.5)
    on_blocker = (points + to_light * (1 - points[..., 2:]) / to_light[..., 2:])[..., :2] - (0.4, 0.2)
    reach, is_below = np.abs(on_blocker).max(axis=2), points[..., 2] < 0.5
    is_lit = (np.abs(across).max(axis=2) < 1) & ~(is_below & (reach < 0.3))
    expected = (
        decoded(slide[(across[..., 1] < 0) * 1, (across[..., 0] > 0) * 1]) * (to_light[..., 2] * is_lit)[..., None]
    )
    is_clear = (
        (np.abs(reach - 0.3) > 0.02) & (np.abs(np.abs(across) - 1) > 1e-3).all(2) & (np.abs(across) > 1e-3).all(2)
    )
    assert (is_clear & is_below & (reach < 0.3)).sum() > 20
    assert_shows(scene.snapshot(camera, size)[is_clear], expected[is_clear])


def test_gl_objects_stay_flat_as_trees_come_and_go(scene):
    with game_context() as ctx:
        install(ctx)
        gl, material, counts = GL(ctx), square(tinted()), []
        for index in range(12):
            place = constant("A", "VEC2_TEX", f"vec2({index})")
            material.shader = ShadeTree([place, "TextureMap"], [("A", "TextureMap")])
            material.uniforms = {"colorMap": [[index]]}
            gc.collect()
            esper.process()
            assert_shows(colors_of(ctx.fbo), decoded(index))
            shaders = {kind: sum(map(getattr(gl, f"Is{kind}"), range(1, 300))) for kind in ("Program", "Shader")}
            counts.append(gl.live_objects(300) | shaders)
        assert counts[-1] == counts[2]
