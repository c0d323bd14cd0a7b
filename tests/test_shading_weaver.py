"""How inputs are matched; features; and that whatever is woven compiles."""

import itertools
import random
import subprocess

import pytest

from esper3d.components import Material
from esper3d.engine import Atom, ShadeError, ShadeTree
from tests.external import require_program
from tests.pictures import assert_shows
from tests.shade_tools import atom, constant, reason, shown

RED, BLUE = constant("Red", "VEC3_RGB", "vec3(1, 0, 0)"), constant("Blue", "VEC3_RGB", "vec3(0, 0, 1)")


def taker(kind, name="Take"):
    return atom(name, f"param value:{kind}; return color:VEC3_RGB", "color = vec3(value);")


def fed(child, *parents, **settings):
    return ShadeTree([*parents, child], [(parent.name, child.name) for parent in parents], **settings)


@pytest.mark.parametrize(
    ("wanted", "better", "worse"),
    [
        ("VEC3_U_W_NOR", "VEC3_U_W_NOR", "VEC3_W_NOR"),
        ("VEC3_W_NOR", "VEC3_O_NOR", "VEC3_T_NOR"),
        ("VEC3_W_NOR", "VEC3_S_NOR", "VEC4_O_NOR"),  # shorter, though dearer
        ("VEC3_W_NOR", "VEC4_W_NOR", "VEC3_O_NOR"),  # as short, and cheaper
        ("VEC3_U_O_VEC", "VEC3_O_VEC", "VEC3_U_W_VEC"),
        ("VEC3_W_NOR", "VEC3_T_NOR", "VEC3"),  # what is said beats what is guessed
    ],
)
def test_the_shortest_chain_wins_and_then_the_cheapest(wanted, better, worse):
    parents = [atom("Better", f"return value:{better}"), atom("Worse", f"return value:{worse}")]
    for order in (parents, parents[::-1]):
        line = reason(fed(taker(wanted), *order), "Take.value")
        assert "from Better.value" in line
        assert "ambiguous" not in line


def test_the_papers_figure_3_is_explained_step_by_step():
    tree = fed(taker("VEC3___E_NOR"), atom("Bump", "return normal:VEC3___T_NOR"))
    assert reason(tree, "Take.value") == (
        "Take.value (VEC3_E_NOR): from Bump.normal (VEC3_T_NOR) "
        "by NormalTangentToObject, NormalObjectToWorld, NormalWorldToEye"
    )


@pytest.mark.parametrize(("given", "wanted"), list(itertools.permutations(["NOR", "VEC", "PNT", "RGB", "TEX"], 2)))
def test_no_meaning_passes_for_another(given, wanted):
    tree = fed(taker(f"VEC3_{wanted}"), atom("Give", f"return value:VEC3_{given}"))
    assert reason(tree, "Take.value").endswith("a new uniform")


@pytest.mark.parametrize(("length", "is_found"), [(7, True), (8, False)])
def test_a_chain_is_at_most_seven_long(scene, length, is_found):
    # No built-in rule leads from one of these to another.
    kinds = [f"VEC{size}_{meaning}_I" for size in "23" for meaning in ("NOR", "VEC", "PNT", "RGB", "TEX")]
    kinds = [*kinds[:length], "FLOAT"]
    rules = [
        atom(f"Step{index}", f"param a:{a}; return b:{b}", f"b = {b}(a.x + 1);")
        for index, (a, b) in enumerate(itertools.pairwise(kinds))
    ]
    take = atom("Take", "param value:FLOAT; return color:VEC3_RGB", "color = vec3(value / 10);")
    tree = fed(take, atom("Give", f"return value:{kinds[0]}"), coercions=rules)
    assert ("value" not in tree.uniforms) == is_found
    assert_shows(shown(scene, tree), 0.7 * is_found)


def test_a_coercion_is_made_once_for_all_who_need_it():
    atoms = {"Bump": "NormalMap", "A": taker("VEC3_U_W_NOR"), "B": taker("VEC3_U_W_NOR"), "C": taker("VEC3_E_NOR")}
    tree = ShadeTree(atoms, [("Bump", name) for name in "ABC"])
    for step in ("NormalTangentToObject", "NormalObjectToWorld", "Normalize", "NormalWorldToEye"):
        assert tree.fragment_source.count(f", {step}\n") == 1
    assert reason(tree, "B.value").count("(reused)") == 3


def test_a_link_comes_first_then_the_default_global_then_a_new_uniform(scene):
    with_default = atom("Take", "uniform tint:VEC3_RGB; param value:VEC3_RGB = tint; return c:VEC3_RGB", "c = value;")
    assert_shows(shown(scene, fed(with_default, RED), tint=(0, 1, 0)), (1, 0, 0))
    unrelated = fed(with_default, atom("Give", "return value:VEC3_W_NOR"))
    assert "from its default, tint" in reason(unrelated, "Take.value")
    assert list(unrelated.uniforms) == ["tint"]
    assert_shows(shown(scene, unrelated, tint=(0, 1, 0)), (0, 1, 0))
    assert_shows(shown(scene, fed(taker("VEC3_RGB")), value=(0, 0.5, 1)), (0, 0.5, 1))


def test_a_default_global_is_coerced_too(scene):
    take = atom("Take", "uniform aim:VEC3_W_VEC; param v:VEC3_U_E_VEC = aim; return c:VEC3_RGB", "c = v;")
    assert_shows(shown(scene, fed(take), aim=(3, 0, 4)), (0.6, 0, 0.8))


def test_only_a_linked_node_feeds_an_input():
    tree = ShadeTree([RED, atom("Between", "param c:VEC3_RGB; return x:FLOAT"), taker("VEC3_RGB")], [])
    linked = ShadeTree(tree.atoms, [("Red", "Between"), ("Between", "Take")])
    assert list(linked.uniforms) == ["value"]


MINUS = atom("Minus", "param a:VEC3_RGB; param b:VEC3_RGB; return c:VEC3_RGB", "c = a - b + 0.25;")


def test_two_alike_inputs_take_two_outputs_in_the_order_of_the_links(scene):
    assert_shows(shown(scene, fed(MINUS, RED, BLUE)), (1, 0.25, 0))
    assert_shows(shown(scene, fed(MINUS, BLUE, RED)), (0, 0.25, 1))
    assert "ambiguous, as Blue.value" in reason(fed(MINUS, RED, BLUE), "Minus.a")


@pytest.mark.parametrize("pins", [{"Minus.a": "Blue.value"}, {"Minus.a": "Blue"}, {"Minus.b": "Red"}])
def test_a_pin_settles_an_ambiguous_match(scene, pins):
    tree = fed(MINUS, RED, BLUE, pins=pins)
    assert "ambiguous" not in tree.explain()
    assert "(pinned)" in reason(tree, *pins)
    assert_shows(shown(scene, tree), (0, 0.25, 1))


def test_a_pin_to_none_leaves_an_input_open_and_a_pin_chooses_among_ends(scene):
    assert list(fed(MINUS, RED, pins={"Minus.a": None}).uniforms) == ["a"]
    assert_shows(shown(scene, ShadeTree([RED, BLUE], pins={"<pixel>.color": "Red"})), (1, 0, 0))


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        ({"Minus.z": "Red"}, "names no input of Minus: it has a, b"),
        ({"Plus.a": "Red"}, "'Plus', which is no node"),
        ({"Minus.a": "Red.nothing"}, r"atom Minus, line 2: .* its links offer Red.value \(VEC3_RGB\)"),
    ],
)
def test_a_wrong_pin_is_refused(pins, message):
    with pytest.raises(ShadeError, match=message):
        fed(MINUS, RED, pins=pins)


def test_of_a_users_rules_the_cheapest_is_taken(scene):
    def rule(name, cost, expression):
        return atom(name, f"cost {cost}; param x:FLOAT; uniform ink:VEC3_RGB; return c:VEC3_RGB", f"c = {expression};")

    half, rules = constant("Half", "FLOAT", "0.5"), [rule("Dear", 9, "vec3(x)"), rule("Cheap", 2, "ink * x")]
    assert list(fed(taker("VEC4_RGB"), half).uniforms) == ["value"]
    tree = fed(taker("VEC4_RGB"), half, coercions=rules)
    assert reason(tree, "Take.value").endswith("by Cheap, AddAlpha")
    assert_shows(shown(scene, tree, ink=(1, 0.5, 0)), (0.5, 0.25, 0))
    with pytest.raises(ShadeError, match="atom Minus, line 1: a coercion must have one @param"):
        fed(RED, coercions=[MINUS])


def test_a_users_rule_may_read_a_varying_and_be_used_twice(scene):
    rule = atom("Tint", "param x:FLOAT; varying uv:VEC2_TEX; return c:VEC3_RGB", "c = vec3(uv * x, 0);")
    tree = fed(MINUS, constant("A", "FLOAT", "1.0"), constant("B", "FLOAT", "0.5"), coercions=[rule])
    assert_shows(shown(scene, tree), (0.5, 0.5, 0.25))


def test_one_atom_may_stand_many_times_and_names_never_collide(scene):
    halve = atom("Halve", "param color:VEC3_RGB; return value:VEC3_RGB", "vec3 color_2 = color / 2; value = color_2;")
    tree = ShadeTree({"z": RED, "y": halve, "x": halve, "w": halve}, [("z", "y"), ("y", "x"), ("x", "w")])
    assert_shows(shown(scene, tree), (0.125, 0, 0))


def test_an_atom_that_writes_to_its_input_does_not_change_it_for_others(scene):
    spoil = atom("A", "param x:VEC3_RGB; return y:VEC3_RGB", "x *= 0.5; y = x;")
    tree = ShadeTree({"Red": RED, "A": spoil, "B": spoil, "Minus": MINUS}, zip(["Red"] * 2, "AB", strict=True))
    tree = ShadeTree(tree.atoms, [*tree.links, ("A", "Minus"), ("B", "Minus")])
    assert_shows(shown(scene, tree), 0.25)


def test_a_wildcard_atom_hands_on_what_it_was_given():
    negate = atom("Negate", "param a:VEC______; return b:VEC______", "b = -a;")
    tree = ShadeTree(["NormalMap", negate, "Lambert"], [("NormalMap", "Negate"), ("Negate", "Lambert")])
    assert "from Negate.b (VEC3_T_NOR) by NormalTangentToObject" in reason(tree, "Lambert.normal")
    tree.check()


def test_a_tree_that_ends_in_a_number_is_grey_and_one_with_no_colour_shows_the_materials(scene):
    assert_shows(shown(scene, ShadeTree([constant("Half", "FLOAT", "0.5")])), 0.5)
    assert_shows(shown(scene, ShadeTree([])), 1)


def test_overlapping_features_come_and_go_as_one():
    glass = ShadeTree.examples()["Bumpy glass"]
    mirror = glass.without_feature("Refraction")
    assert set(glass.atoms) - set(mirror.atoms) == {"Refract", "Seen through"}
    assert set(mirror.features) == {"Bumps", "Reflection"}
    assert set(mirror.without_feature("Reflection").atoms) == {"Parallax", "NormalMap"}
    assert mirror.with_feature("Refraction", glass.feature("Refraction"), [("NormalMap", "Refract")]) == glass
    mirror.check()


def test_a_feature_leaves_the_tree_as_it_found_it(scene):
    plain = fed(taker("VEC3_RGB"), RED)
    dim = ShadeTree({"Take": plain.atoms["Take"], "Scale": "Scale"}, [("Take", "Scale")], uniforms={"amount": 0.25})
    dimmed = plain.with_feature("Dim", dim)
    assert_shows(shown(scene, dimmed), (0.25, 0, 0))
    assert dimmed.without_feature("Dim") == plain
    for edit, message in (
        (lambda: dimmed.with_feature("Dim", dim), "has a feature 'Dim' already"),
        (lambda: dimmed.without_feature("Dark"), "no feature 'Dark': it has Dim"),
        (lambda: plain.with_feature("Other", ShadeTree({"Red": BLUE})), "node Red is not the same atom"),
    ):
        with pytest.raises(ShadeError, match=message):
            edit()


def random_tree(seed):
    rng, library = random.Random(seed), sorted(Atom.library())
    while True:
        atoms = {f"node {index}": rng.choice(library) for index in rng.sample(range(100), rng.randint(1, 9))}
        links = [pair for pair in itertools.combinations(atoms, 2) if rng.random() < 0.4]
        try:
            return ShadeTree(atoms, links)
        except ShadeError as error:
            if "textures, and the limit" not in str(error):
                raise


@pytest.mark.parametrize("seed", range(60))
def test_random_trees_from_the_library_compile(seed):
    random_tree(seed).check()


def test_khronos_accepts_every_atom_every_example_and_random_trees(tmp_path):
    validator = require_program("glslangValidator")
    trees = [ShadeTree([name]) for name in Atom.library()]
    trees += [*ShadeTree.examples().values(), ShadeTree.of(Material()), *map(random_tree, range(100, 140))]
    for index, tree in enumerate(trees):
        (tmp_path / f"{index}.vert").write_text(tree.vertex_source)
        (tmp_path / f"{index}.frag").write_text(tree.fragment_source)
    done = subprocess.run([validator, *tmp_path.iterdir()], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_a_link_may_name_an_atom_that_appears_once():
    take = taker("VEC3_RGB")
    assert ShadeTree({"paint": RED, "end": take}, [(RED, take)]).links == (("paint", "end"),)
    with pytest.raises(ShadeError, match="several nodes: say a or b"):
        ShadeTree({"a": RED, "b": RED, "end": take}, [(RED, take)])
    with pytest.raises(ShadeError, match="no node of the tree"):
        ShadeTree([RED, take], [(BLUE, take)])


def test_an_atom_file_may_be_named_by_a_string(tmp_path):
    (file := tmp_path / "red paint.glsl").write_text(RED.source)
    assert (Atom(str(file)), Atom(str(file)).path) == (RED, file)
    with pytest.raises(FileNotFoundError, match=r"absent\.glsl"):
        Atom(str(tmp_path / "absent.glsl"))
