"""Atoms as someone would write them from the paper alone, and what is said of their mistakes."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esper3d.components import Material, Texture
from esper3d.engine import Atom, ShadeError, ShadeTree
from tests.pictures import assert_shows, decoded, middle
from tests.shade_tools import PLAIN_FACES, atom, constant, shown, source, square

# A cube map lookup in the form of the paper's Listing 1, with the blanks that copying it leaves at the ends of lines.
LOOKUP = """//! START Surroundings
//! @uniform environmentMap:TEX3D
//! @param where:VEC3__W_VEC__
//! @param cubeMap:TEX3D = environmentMap
//! @return outColor:VEC3_____RGB_
outColor = textureCube(cubeMap, where);
//! END Surroundings
""".replace("\n", " \n")
WITH_ROUTINE = """// Before the atom.
//! STARTROUTINE refract
struct Pair { float a, b; };
/* Not GLSL's own. */
vec3 refract(vec3 I, vec3 N, float eta) { return vec3(Pair(eta, 0.0).a); }
//! ENDROUTINE refract

//! START 1-x
//! @param x:FLOAT = 0.25 [0, 1]
//! @multi-aspect
//! @routine refract
//! @return oneMinus:VEC3_____RGB what is left
FLOAT rest = 1.0 - x;  // x is kept in a comment
oneMinus = refract(VEC3___W____(0), vec3(0), rest);
//! END 1-x
"""


def test_the_papers_listing_draws(scene):
    tree, cube = ShadeTree([Atom(LOOKUP)]), Texture.cube(np.uint8(PLAIN_FACES))
    assert_shows(shown(scene, tree, environmentMap=cube, where=(0, 0, -1)), decoded((0, 128, 255)))
    mirror = ShadeTree(["Reflect", Atom(LOOKUP)], [("Reflect", "Surroundings")])
    assert_shows(shown(scene, mirror, environmentMap=cube), decoded((64, 0, 64)))


@pytest.mark.parametrize(
    "body",
    [
        "c = texture2D(picture, uv);",
        "c = texture(picture,\n  (uv));  // c = texture(",
        "c = texture(picture, uv).rgb;",
        "c = vec3(1); if (true) c *= texture2DLod(picture, uv, 0.0);",
        "vec4 d = texture(picture, uv); c = d.rgb;",
        "{ vec4 c = texture(picture, uv); }\nc = vec3(texture(picture, uv));",
    ],
)
def test_a_texel_may_be_assigned_to_a_vec3(scene, body):
    tree = ShadeTree([atom("A", "uniform picture:TEX2D; varying uv:VEC2_____TEX; return c:VEC3_RGB", body)])
    assert_shows(shown(scene, tree, picture=np.uint8([[(255, 128, 0)]])), decoded((255, 128, 0)))


def test_routines_semantic_types_in_the_body_and_comments_are_kept(scene):
    tree = ShadeTree([Atom(WITH_ROUTINE)])
    assert_shows(shown(scene, tree), 0.75)
    for comment in ("// x is kept in a comment", "/* Not GLSL's own. */", "//! @param x:FLOAT"):
        assert comment in tree.fragment_source
    ShadeTree([Atom(WITH_ROUTINE), "Refract"]).check()


@pytest.mark.parametrize(
    ("spellings", "read_as"),
    [
        ("VEC3_U_W_NOR_F VEC3__U__W__NOR VEC3UWNORF VEC3_UW_NOR vec3_u_w_nor VEC3_W_U_NOR", "VEC3_U_W_NOR"),
        ("VEC3___O_NOR VEC3_O_NOR___", "VEC3_O_NOR"),
        ("VEC3_____RGB_ VEC3_____RGB VEC3_RGB_F", "VEC3_RGB"),
        ("VEC3__W_VEC__", "VEC3_W_VEC"),
        ("VEC3___T____", "VEC3_T"),
        ("VEC3_____TEX", "VEC3_TEX"),
        ("VEC3___T_TEX", "VEC3_T_TEX"),
        ("VEC3___E_PNT", "VEC3_E_PNT"),
        ("VEC4________ vec4__ vec4", "VEC4"),
        ("VEC___", "VEC"),
        ("FLOAT float FLOAT____F", "FLOAT"),
        ("TEX3D TEX4D TEXCUBE samplerCube", "TEXCUBE"),
        ("TEX2D TEX2D___F sampler2D", "TEX2D"),
        ("MAT4 MAT4____", "MAT4"),
    ],
)
def test_types_are_read_whatever_their_underscores(spellings, read_as):
    for spelling in spellings.split():
        assert atom("A", f"param x:{spelling}").inputs == {"x": read_as}


@pytest.mark.parametrize(
    ("declaration", "expected"),
    [
        ("nor:VEC3___O_NOR", (0, 0, 1)),
        ("tan:VEC3___O____", (1, 0, 0)),
        ("bin:VEC3___O____", (0, 1, 0)),
        ("vIncoming_w:VEC3___W____", (0, 0, -1)),
        ("vVew_t:VEC3___T____", (0, 0, 1)),
        ("texCoo:VEC2_____TEX", (0.5, 0.5, 0)),
        ("vNormal_w:VEC3___W_NOR", (0, 0, 1)),
        ("N:VEC3_U_W_NOR_F", (0, 0, 1)),
        ("worldPos:VEC3___W_PNT", (0, 0, 0)),
        ("eyePos:VEC3___E_PNT", (0, 0, -5)),
        ("viewPosition:VEC3___E____", (0, 0, -5)),
        ("cameraPosition:VEC3___W_PNT", (0, 0, 5)),
        ("viewDir:VEC3_U_W_VEC", (0, 0, 1)),
        ("st:VEC2", (0.5, 0.5, 0)),
        ("color:VEC4_____RGB", (1, 1, 1)),
    ],
)
def test_a_varying_is_known_by_its_name_or_its_type(scene, declaration, expected):
    name = declaration.partition(":")[0]
    value = f"vec3({name}, 0)" if "VEC2" in declaration else f"{name}.xyz"
    tree = ShadeTree([atom("A", f"varying {declaration}; return c:VEC3_RGB", f"c = {value} * tan(0.0997) + 0.5;")])
    assert_shows(shown(scene, tree), np.array(expected) * np.tan(0.0997) + 0.5)


def test_a_tree_in_the_types_of_the_papers_appendix_draws(scene):
    atoms = {
        "Normal": atom("Normal", "return vNor_t:VEC3___T_NOR tangent space normal", "vNor_t = vec3(1, 0, 1);"),
        "Reflect": atom(
            "Reflect",
            "varying vIncoming_w:VEC3___W____; param vNormal_w:VEC3___W_NOR; return coo:VEC3_____TEX",
            "coo = reflect(vIncoming_w, normalize(vNormal_w));",
        ),
        "Cube": atom(
            "Cube", "uniform sky:TEX4D; param coo:VEC3_____TEX; return c:VEC4_____RGB", "c = textureCube(sky, coo);"
        ),
        "Share": constant("Share", "FLOAT", "0.25"),
        "*": atom("*", "param v:VEC4________; param factor:FLOAT; return product:VEC4________", "product = v*factor;"),
        "Blue": constant("Blue", "VEC3_____RGB_", "vec3(0, 0, 0.5)"),
        "+": atom("+", "param a:VEC4________; param b:VEC4________; return sum:VEC4________", "sum = a+b;"),
    }
    links = [("Normal", "Reflect"), ("Reflect", "Cube"), ("Cube", "*"), ("Share", "*"), ("*", "+"), ("Blue", "+")]
    tree = ShadeTree(list(atoms.values()), links)
    assert list(tree.uniforms) == ["sky"]
    assert_shows(shown(scene, tree, sky=Texture.cube(np.uint8(PLAIN_FACES))), (0.25, 0, 0.5))


@pytest.mark.parametrize("name", ["input", "output", "sample", "texture", "length", "mix", "time", "normal", "a__b"])
def test_names_that_glsl_or_the_engine_also_use_may_be_declared(scene, name):
    first = atom("A", f"uniform {name}:FLOAT; return x:FLOAT", f"x = length(vec2({name}, 0));")
    second = atom("B", f"param x:FLOAT; return {name}:VEC3_RGB", f"{name} = mix(vec3(0), vec3(1), x);")
    assert_shows(shown(scene, ShadeTree([first, second], [("A", "B")]), **{name: 0.5}), 0.5)


def test_an_input_takes_the_global_of_its_name(scene):
    tree = ShadeTree([atom("A", "uniform tint:VEC3_RGB; param tint:VEC3_RGB; return c:VEC3_RGB", "c = tint;")])
    assert_shows(shown(scene, tree, tint=(0, 0.5, 0)), (0, 0.5, 0))


def test_atoms_share_a_global_and_a_routine_that_reads_it(scene):
    routine = "//! STARTROUTINE scaled\nfloat scaled(float x) { return x * gain; }\n//! ENDROUTINE scaled\n"
    first = Atom(routine + source("A", "uniform gain:FLOAT; return x:FLOAT", "x = scaled(1.0);"))
    second = atom("B", "uniform gain:FLOAT = 0.5; param x:FLOAT; return y:FLOAT", routine + "y = scaled(x);")
    assert_shows(shown(scene, ShadeTree([first, second], [("A", "B")])), 0.25)


def test_an_atom_can_hand_a_texture_on(scene):
    other = atom("Other", "uniform night:TEX3D; return cube:TEX3D", "cube = night;")
    tree = ShadeTree([other, Atom(LOOKUP)], [("Other", "Surroundings")])
    assert_shows(shown(scene, tree, night=Texture.cube(np.uint8(PLAIN_FACES)), where=(1, 0, 0)), (1, 0, 0))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, ending):
    text = WITH_ROUTINE.replace("kept", "gardé")
    (path := tmp_path / "a.glsl").write_bytes(text.replace("\n", ending).encode(encoding))
    assert ShadeTree([Atom.load(str(path))]) == ShadeTree([Atom(path)]) == ShadeTree([Atom(text)])


def test_a_file_may_hold_several_atoms(tmp_path):
    (path := tmp_path / "a.glsl").write_text(LOOKUP + WITH_ROUTINE)
    assert list(Atom.load_all(path)) == ["Surroundings", "1-x"]
    assert Atom(path, "1-x").inputs == {"x": "FLOAT"}
    with pytest.raises(ShadeError, match="several atoms: give as name one of Surroundings, 1-x"):
        Atom(path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("//! @parm x:FLOAT", "unknown annotation @parm"),
        ("//! param x:FLOAT", "must be written @param"),
        ("//! @param x", "name:TYPE"),
        ("//! @param FLOAT x", "name:TYPE"),
        ("//! @param x:FLOAT 0.5", "name:TYPE"),
        ("//! @param x:VEC3 W NOR", "name:TYPE"),
        ("//! @param x:FLOAT next:FLOAT", "name:TYPE"),
        ("//! @param x:VEC5", "unknown type VEC5"),
        ("//! @param x:VEC3_U_Q_NOR", "unknown type VEC3_U_Q_NOR"),
        ("//! @param x:VEC3_W_O", "basis twice"),
        ("//! @param x:FLOAT = nowhere", "the default nowhere"),
        ("//! @param x:VEC3 = (1, 2)", "has 2 numbers"),
        ("//! @param x:FLOAT = 1 [2, 1]", "a range must be"),
        ("//! @param float:FLOAT", "reserved"),
        ("//! @return c:FLOAT", "declared on line 4 already"),
        ("//! @varying wind:VEC3_W_VEC", "nothing says what the varying wind"),
        ("//! @varying lightPos:VEC3_W_PNT", "nothing says what the varying lightPos"),
        ("//! @varying normal:VEC2_TEX", "cannot become VEC2_TEX"),
        ("//! @param x:FLOAT = normal", "cannot become FLOAT"),
        ("//! END Other", "END Faulty must come before"),
        ("//! @return map:TEX2D", "cannot compute a texture"),
        ("if (true) {", "never closed"),
        ("/* open", "never closed"),
        ("return;", "cannot return"),
        ("c = missing;", "missing"),
        ("c = vec2(1);", "vec2"),
        ("c = = 1;", "syntax"),
        ("c = nothing(1);", "nothing"),
    ],
)
def test_a_mistake_is_named_with_its_file_atom_and_line(tmp_path, line, message):
    (path := tmp_path / "a.glsl").write_text("/* Two\nlines. */\n" + source("Faulty", "return c:VEC3_RGB", line))
    with pytest.raises(ShadeError, match=message) as caught:
        ShadeTree(["NormalMap", Atom(path), "Phong"], [("NormalMap", "Phong"), ("Faulty", "Phong")]).check()
    assert (caught.value.atom, caught.value.line, caught.value.path) == ("Faulty", 5, path)
    assert str(caught.value).startswith(f"{path}, atom Faulty, line 5: ")


def test_a_fault_in_a_routine_or_at_an_atoms_end_is_placed_in_the_users_source():
    with pytest.raises(ShadeError, match=r"atom 1-x, line 5: .*etta"):
        ShadeTree([Atom(WITH_ROUTINE.replace("(eta,", "(etta,"))]).check()
    with pytest.raises(ShadeError, match="atom A, line 3: syntax"):
        ShadeTree([atom("A", "return c:FLOAT", "c = 1.0"), "Mix"], [("A", "Mix")]).check()


def test_equal_faulty_code_is_placed_in_the_source_that_it_came_from(scene):
    text = source("A", "return c:FLOAT", "c = missing;")
    before, after = ShadeTree([Atom(text)]), ShadeTree([Atom("\n\n" + text)])
    with pytest.raises(ShadeError, match="line 3"):
        before.check()
    with pytest.raises(ShadeError, match="line 5"):
        shown(scene, after)


def test_a_compile_error_in_a_frame_leaves_the_scene_usable(scene):
    material = square(ShadeTree([constant("Faulty", "VEC3_RGB", "missing")]))
    for channel in ("color", "color", "entity", "depth"):
        with pytest.raises(ShadeError, match=r"atom Faulty, line 3: .*missing"):
            middle(scene, channel)
    material.shader = ShadeTree([constant("Faulty", "VEC3_RGB", "vec3(0.5)")])
    assert_shows(middle(scene), 0.5)


def test_cycles_and_wrong_links_are_named():
    with pytest.raises(ShadeError, match=r"atom \w+, line \d+: .*cycle: (Add -> Mix -> Add|Mix -> Add -> Mix)"):
        ShadeTree(["Color", "Add", "Mix"], [("Color", "Add"), ("Add", "Mix"), ("Mix", "Add")])
    with pytest.raises(ShadeError, match="cycle: Add -> Add"):
        ShadeTree(["Add"], [("Add", "Add")])
    with pytest.raises(ShadeError, match="'Sub', which is no node of the tree: it has Add"):
        ShadeTree(["Add"], [("Add", "Sub")])
    with pytest.raises(ShadeError, match="atom Add: it is listed twice"):
        ShadeTree(["Add", "Add"])
    with pytest.raises(ShadeError, match="is Phong meant"):
        ShadeTree(["Fong"])


@pytest.mark.parametrize("second", ["uniform k:VEC3", "varying k:VEC2_TEX", "uniform k:FLOAT = 2"])
def test_clashing_globals_name_both_atoms(second):
    atoms = [atom("A", "uniform k:FLOAT"), atom("B", "uniform k:FLOAT = 1"), atom("C", f"return x:FLOAT; {second}")]
    with pytest.raises(ShadeError, match=r"atom C, line 3: k is .* in atom B, line 2"):
        ShadeTree(atoms)


def test_clashing_routines_name_both_atoms():
    other = Atom(WITH_ROUTINE.replace("1-x", "Other").replace("0.0", "1.0"))
    with pytest.raises(ShadeError, match=r"atom Other, line 2: refract .* in atom 1-x, line 2"):
        ShadeTree([Atom(WITH_ROUTINE), other])


def test_a_uniform_that_the_tree_lacks_is_named():
    tree = ShadeTree(["Phong"])
    for give in (
        lambda given: Material(shader=tree, uniforms=given),
        lambda given: ShadeTree(["Phong"], uniforms=given),
    ):
        with pytest.raises(ShadeError, match=r"tree of Phong has no uniform 'shinyness' \(is shininess meant\?\)"):
            give({"shinyness": 3})


PIECES = st.sampled_from(
    [
        *"\n\r\t\0\\{}()[]:=,;_.#\"'-+ \u2028\x0c\x85\ufeffé٣\ud800",
        *("//!", "//", "/*", "*/", "\n//! ", "START ", "END ", "STARTROUTINE f", "ENDROUTINE", "@param ", "@cost "),
        *("@return ", "@uniform ", "@varying ", "VEC", "TEX2D", "MAT3", "INT", "_U", "1e99", "nan", "= 0", "return"),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 2000), st.integers(0, 12), PIECES | st.text(max_size=3)), max_size=4)


@settings(max_examples=600)
@given(st.sampled_from([LOOKUP, WITH_ROUTINE, Atom.library()["Reflect"].source]), EDITS)
def test_mangled_text_gives_an_atom_or_an_error_with_a_line(text, edits):
    for place, length, piece in edits:
        place %= len(text) + 1
        text = text[:place] + piece + text[place + length :]
    made = fault = None
    try:
        made = Atom(text, "Refract" if "Fresnel" in text else None)
    except ShadeError as error:
        fault = error
    if fault:
        assert "give as name" in str(fault) or 1 <= fault.line <= 1 + text.count("\n") + text.count("\r")
    else:
        with contextlib.suppress(ShadeError):
            assert "void main" in ShadeTree([made]).fragment_source
