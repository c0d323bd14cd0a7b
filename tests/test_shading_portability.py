"""Woven programs keep the rules of GLSL 330, and the least limits of OpenGL 3.3, where Mesa would let them pass."""

import itertools
import random
import re
import subprocess
from pathlib import Path

import esper
import numpy as np
import pytest

from esper3d.assets import sphere
from esper3d.components import Fog, Material, TextureTransform, Transform
from esper3d.engine import Atom, ShadeTree
from esper3d.engine.shading import built_in, varyings
from esper3d.engine.shading.assembly import assemble, text_of
from esper3d.systems import install
from tests.busy_scenes import everything
from tests.external import require_program
from tests.gl_tools import ROOT, game_context
from tests.pictures import SIZE, assert_shows
from tests.shade_tools import atom, source, square
from tests.test_shading_weaver import random_tree

DERIVATIVE = r"\b(?:texture(?:Proj)?(?:Offset)?|dFd[xy]|fwidth)\s*\("


def inlined(text):
    """The body of main, with that of each function of the text after each call of it."""
    text = re.sub(r"//.*", "", text)
    bodies = dict(re.findall(r"^\w+ (\w+)\([^;{]*\) *\{(.*?)^\}", text, re.DOTALL | re.MULTILINE))

    def expand(body):
        return re.sub(r"\b(\w+)\(", lambda call: call[0] + expand(bodies.get(call[1], "")), body)

    return expand(bodies["main"])


def late_derivatives(text):
    return re.findall(DERIVATIVE, inlined(text).partition("discard")[2])


def test_the_check_follows_calls():
    text = "float cut() {\ndiscard;\n}\nfloat slope() {\nreturn dFdx(1.0);\n}\nvoid main() {\n%s;\n}"
    assert (late_derivatives(text % "cut(); slope()"), late_derivatives(text % "slope(); cut()")) == (["dFdx("], [])


def test_no_tree_of_the_library_takes_a_derivative_after_a_discard():
    trees = [ShadeTree({"a": "Cutout", "z": name}, [("a", "z")]) for name in Atom.library()]
    for tree in [*trees, *map(random_tree, range(200))]:
        assert not late_derivatives(tree.fragment_source), tree.fragment_source
    assert all("discard" in inlined(tree.fragment_source) for tree in trees)


def test_no_hand_written_shader_takes_a_derivative_after_a_discard():
    texts = [path.read_text("utf-8") for path in Path(ROOT, "engine/gl").glob("*.frag.glsl")]
    assert len(texts) >= 5
    assert not any(map(late_derivatives, texts))


ROUTINE = "//! STARTROUTINE cut\nvoid cut(float x) {\n    if (x < 0.5) discard;\n}\n//! ENDROUTINE cut\n"


@pytest.mark.parametrize(
    "cutting",
    [
        "if (uv.x < 0.5) discard;",
        "if (uv.x >= 0.5) color.a = 1.0; else discard; // then",
        "cut(uv.x);",
        "#define KILL discard\nif (uv.x < 0.5) KILL;",
        "for (int turn = 0; turn < 3; turn++) { if (uv.x < 0.5) discard; }",
        "while (true) { if (uv.x >= 0.5) break; discard; }",
        "for (;;) { if (uv.x >= 0.5) break; discard; }",
        "do { if (uv.x < 0.5) discard; } while (uv.x < 0.5);",
        "switch (int(uv.x * 2.0)) { case 0: discard; default: break; }",
    ],
)
def test_an_atom_of_ones_own_cuts_the_same_holes_but_after_its_derivatives(scene, cutting):
    body = f"{cutting}\ncolor = vec4(fwidth(uv.x) * 16.0, 0.0, 0.0, 1.0);"
    tree = ShadeTree([Atom(ROUTINE + source("Half", "param uv:VEC2_TEX = uv; return color:VEC4_RGB", body))])
    assert not late_derivatives(tree.fragment_source)
    square(tree)
    scene.background = "blue"
    picture = scene.snapshot(size=SIZE)
    assert_shows(picture[:, :16], (0, 0, 1))
    assert_shows(picture[:, 16:], (0.5, 0, 0))


def test_a_discard_with_no_derivative_after_it_stays_where_it_is():
    cutter = atom("Zap", "param color:VEC4_RGB; return color:VEC4_RGB", "if (color.r < 0.5) discard;")
    text = ShadeTree(["TextureMap", cutter, "Lambert"], [("TextureMap", "Zap"), ("Zap", "Lambert")]).fragment_source
    assert re.search(r"if \(color\w*\.r < 0\.5\) discard;", text)
    assert "e3_is_cut" not in text


MAPS = ("BaseColorMap", "EmissiveMap", "MetallicRoughnessMap", "NormalMap", "OcclusionMap")
# Those that each add to what a program passes on or reads.
HUNGRY = {"PERSPECTIVE", "SHADOWED", "UNLIKE_CASTERS", "CLUSTERED", "ENVIRONMENT", "STYLED", "FOGGED", "DETAILED"}
HUNGRY |= {"CLIPPED", "MANY_PLANES", "VIEW_CLIPPED", "SOME_UNSHOWN", "MASKED", "BLENDED", "POSED", "DEFORMED"}
CHANNELS = [f"{name}_CHANNEL" for name in ("COLOR", "ALBEDO", "NORMAL", "UV", "ENTITY", "INSTANCE", "DEPTH", "SHADOW")]
WAYS = [set(), {"TWO_PASSES"}, {"PASS", "ONLY_WHERE_SEEN"}, {"PASS", "OTHER_MATERIAL"}, {"PASS", "PAINTED"}]


def recipes():
    """Each map is absent, plain or transformed; the first may be a cube."""
    for first, *others in itertools.product(range(4), *[range(3)] * 4):
        ways = dict(zip(MAPS, (first, *others), strict=True))
        maps = tuple("BaseColorCube" if way == 3 else name for name, way in ways.items() if way)
        placed = tuple(name for name, way in ways.items() if way == 2)
        for model in ("MetalRough", "BaseColor", "Radiant")[: 1 if any(others) else 3]:
            yield built_in.Recipe(maps, model, placed)


def built_in_programs():
    """Every recipe at its hungriest and with random flags, and the largest in every way and channel."""
    rng = random.Random(0)
    some = [
        {*rng.sample(sorted(HUNGRY), rng.randrange(16)), rng.choice(CHANNELS), *rng.choice(WAYS)} for _ in range(20)
    ]
    for recipe in recipes():
        code = built_in.woven(recipe).code
        for flags in (HUNGRY | {"COLOR_CHANNEL", "TWO_PASSES"}, rng.choice(some)):
            yield code, frozenset(flags)
        if not recipe.placed:
            yield built_in.tile_code(recipe), frozenset(["TILE"])
            yield built_in.impostor_code(recipe), frozenset(HUNGRY - {"DEFORMED"} | {"COLOR_CHANNEL", "IMPOSTOR"})
    for first in ("BaseColorMap", "BaseColorCube"):
        code = built_in.woven(built_in.Recipe((first, *MAPS[1:]), "MetalRough", MAPS[first != MAPS[0] :])).code
        for channel, way in itertools.product(CHANNELS, WAYS):
            yield code, frozenset(HUNGRY | {channel} | way)


@pytest.fixture(scope="module")
def programs():
    return [tuple(map(text_of, assemble(code, flags))) for code, flags in built_in_programs()]


def components_passed(vertex):
    """On a driver that packs nothing: a vector for each column, the point's size, and each four clip distances."""
    kinds = re.findall(r"^(?:flat |centroid )?out (\w+) \w+;", vertex, re.MULTILINE)
    assert len(kinds) == len(re.findall(r"^[^/\n]*\bout\b", vertex, re.MULTILINE))
    clip_vectors = len({int(index) // 4 for index in re.findall(r"gl_ClipDistance\[(\d)\]", vertex)})
    return 4 * (sum(int(kind[3]) if kind.startswith("mat") else 1 for kind in kinds) + 1 + clip_vectors)


def test_built_in_materials_stay_within_60_varying_components(programs):
    assert len(programs) > 800
    assert max(components_passed(vertex) for vertex, _ in programs) <= 60


def test_trees_of_the_library_do_too():
    for tree in [*ShadeTree.examples().values(), *map(random_tree, range(100))]:
        stages = assemble(tree._woven.code, frozenset(HUNGRY | {"COLOR_CHANNEL", "TWO_PASSES"}))
        assert components_passed(text_of(stages.vertex)) <= 60, tree.explain()


def test_built_in_materials_keep_the_other_limits_and_take_no_late_derivative(programs):
    for vertex, fragment in programs:
        assert max(text.count("uniform sampler") for text in (vertex, fragment)) <= 16
        assert all(int(place) < 16 for place in re.findall(r"location = (\d+)", vertex))
        assert not late_derivatives(fragment)


def test_a_tree_with_the_most_textures_stays_within_16_samplers():
    declarations = "; ".join(f"param map{index}:TEX2D_RGB; param shift{index}:VEC4" for index in range(10))
    body = "".join(f"color += texture(map{index}, shift{index}.xy);\n" for index in range(10))
    many = atom("Many", f"{declarations}; return color:VEC4_RGB", body)
    code = ShadeTree([many, "MetalRough"], [("Many", "MetalRough")])._woven.code
    stages = assemble(code, frozenset(HUNGRY | {"COLOR_CHANNEL", "PASS", "ONLY_WHERE_SEEN"}))
    assert text_of(stages.fragment).count("uniform sampler") == 16
    assert components_passed(text_of(stages.vertex)) <= 60


def test_khronos_accepts_built_in_programs_and_finds_their_uniforms_within_the_limits(programs, tmp_path):
    validator = require_program("glslangValidator")
    for vertex, fragment in programs[::23]:
        (tmp_path / "a.vert").write_text(vertex)
        (tmp_path / "a.frag").write_text(fragment)
        done = subprocess.run([validator, "-l", "-q", *tmp_path.iterdir()], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
        assert all(int(size) <= 16384 for size in re.findall(r"^e3_Frame: .*?size (\d+)", done.stdout, re.MULTILINE))
        # Each is at most a matrix, of 16 of the 1,024 components that a stage has.
        assert len(re.findall(r"^uniform \w+ \w+;", vertex + fragment, re.MULTILINE)) <= 64


def test_packing_and_fetching_change_no_picture(monkeypatch):
    def picture(vectors):
        monkeypatch.setattr(varyings, "_VECTORS", vectors)
        esper.switch_world(f"{vectors} vectors")
        with game_context() as ctx:
            everything(scene := install(ctx))
            rng, names = np.random.default_rng(0), ("texture", "normal_texture", "occlusion_texture")
            maps = {name: rng.random((4, 4, 3)) for name in names}
            material = Material(**maps, texture_transforms=TextureTransform(rotation=30, scale=2))
            esper.create_entity(Transform((0, 2, 4)), sphere(1), material, Fog("red", 0.1))
            scene.samples = 1
            return scene.snapshot(size=(64, 48)).astype(int)

    plain = picture(30)
    for vectors in (14, 0):
        assert abs(picture(vectors) - plain).max() <= 1
