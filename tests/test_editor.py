"""The shade-tree editor's logic, with no screen."""

import itertools
import random

import esper
import numpy as np
import pytest
from PIL import Image

from esper3d.assets import cube_map_sky
from esper3d.components import Camera, Transform
from esper3d.engine import Atom, ShadeError, ShadeTree
from esper3d.engine.shading.weaver import PIXEL
from esper3d.systems.esper_world import current_world_name
from esper3d.tools.editor import bubbles, layout, matches, textures
from esper3d.tools.editor.document import Document
from esper3d.tools.editor.preview import SHAPES, Preview
from esper3d.tools.editor.shelf import Shelf

LIBRARY, EXAMPLES = Atom.library(), ShadeTree.examples()
PAINT = """//! START {name}
//! A flat colour.
//! @param amount:FLOAT = 1 [0, 2]
//! @return color:VEC4_RGB
color = vec4(vec3({color}) * amount, 1.0);
//! END {name}
"""


def paint(path, color="1, 0, 0", name="Paint"):
    path.write_text(PAINT.format(name=name, color=color))
    return path


def document_of(*atoms, links=(), **options):
    return Document(ShadeTree(atoms, links, **options))


def state(document):
    return document.tree._outline


def picture(tree, with_stand_ins=True):
    preview = Preview()
    preview.show(tree, with_stand_ins)
    return preview.scene.snapshot(size=(64, 64))[..., :3].astype(int)


def test_atoms_are_added_under_names_and_at_places_of_their_own():
    document = Document()
    assert [document.add(LIBRARY["Color"], (300, 0)) for _ in range(3)] == ["Color", "Color 2", "Color 3"]
    assert document.places["Color"] == (300, 0)
    assert not any(layout.overlap(*pair) for pair in itertools.combinations(document.places.values(), 2))


def test_a_cycle_is_refused_and_changes_nothing():
    document = document_of("Scale", "Phong", links=[("Scale", "Phong")])
    before = document.tree
    with pytest.raises(ShadeError, match="cycle"):
        document.link("Phong", "Scale")
    assert (document.tree, document.is_modified, document.can_undo) == (before, False, False)


def test_an_atom_that_does_not_compile_is_refused_with_its_line(tmp_path):
    document = Document()
    with pytest.raises(ShadeError, match="atom Paint, line 5"):
        document.add(Atom(paint(tmp_path / "paint.glsl", "nothing")))
    assert not document.tree.atoms


def test_a_link_to_the_pixel_chooses_among_the_ends():
    document = document_of("Color", "Phong", "Toon", links=[("Color", "Phong")])
    for end in ("Toon", "Phong"):
        document.link(end, PIXEL)
        assert set(matches.arrows(document.tree)) == {("Color", "Phong"), (end, PIXEL)}
    with pytest.raises(ShadeError, match="Color leads to Phong"):
        document.link("Color", PIXEL)
    document.delete(links=[("Phong", PIXEL)])
    assert set(matches.arrows(document.tree)) == {("Color", "Phong")}


def test_a_link_that_feeds_nothing_is_known():
    tree = ShadeTree(["Number", "NormalColor"], [("Number", "NormalColor")])
    assert matches.arrows(tree)["Number", "NormalColor"] == []


def test_an_ambiguous_input_is_pinned_and_the_pin_goes_with_its_link():
    document = document_of("Toon", "Phong", "Mix", links=[("Toon", "Mix"), ("Phong", "Mix")])

    def first():
        reason = next(each for each in document.tree._woven.reasons if each.input == "Mix.first")
        return reason.source, reason.is_ambiguous

    assert first() == ("Toon.color", True)
    document.pin("Mix.first", "Phong.color")
    assert first() == ("Phong.color", False)
    with pytest.raises(ShadeError, match="cannot be pinned"):
        document.pin("Mix.first", "Sky.color")
    document.unpin("Mix.first")
    assert first() == ("Toon.color", True)
    document.undo()
    document.delete(links=[("Phong", "Mix")])
    assert not document.tree.pins


def test_a_drag_of_a_slider_is_one_step_to_undo():
    document = document_of("Phong")
    for drag in ((10, 20, 30), (40, 50)):
        for value in drag:
            document.set_uniform("shininess", value)
        document.end_gesture()
    seen = []
    while document.can_undo:
        document.undo()
        seen.append(document.tree.uniforms["shininess"].default)
    assert seen == [30, 32]
    document.redo()
    assert document.is_set("shininess")
    document.reset_uniform("shininess")
    assert (document.tree.uniforms["shininess"].default, document.can_redo) == (32, False)
    with pytest.raises(ShadeError, match="shininess"):
        document.set_uniform("shininess", float("nan"))


def test_a_renamed_node_keeps_its_links_pins_features_uniforms_and_place():
    document = Document(EXAMPLES["Bumpy glass"])
    document.set_uniform("fresnelBias", 0.5)
    before, expected = state(document), picture(document.tree)
    for node in ("Fresnel", "Mirrored", "Mix"):
        document.rename(node, f"My {node}")
    np.testing.assert_array_equal(picture(document.tree), expected)
    assert document.tree.pins["My Mix.second"] == "My Mirrored.color"
    assert "My Fresnel" in document.tree.features["Refraction"]
    assert document.places["My Mix"] == before.places["Mix"]
    for name in ("Refract", "a.b", "", PIXEL):
        with pytest.raises(ValueError, match="node"):
            document.rename("Reflect", name)


def test_features_overlap_and_leave_what_is_shared():
    glass, document = EXAMPLES["Bumpy glass"], Document()
    for name in ("Reflection", "Refraction"):
        document.add_feature(name, glass.feature(name))
    assert set(document.tree.atoms) == set(glass.atoms) - {"Parallax", "NormalMap"}
    with pytest.raises(ShadeError, match="already"):
        document.add_feature("Reflection", glass.feature("Reflection"))
    document.remove_feature("Reflection")
    assert set(document.tree.atoms) == set(glass.features["Refraction"])
    document.group("Mine", ["Mix", PIXEL])
    document.ungroup("Refraction")
    assert (dict(document.tree.features), len(document.tree.atoms)) == ({"Mine": ("Mix",)}, 4)
    with pytest.raises(ShadeError, match="select"):
        document.group("Empty", [])


def test_a_feature_does_not_take_over_another_atom_of_the_same_name():
    document = Document(ShadeTree({"Toon": "Phong"}))
    document.add_feature("Toon", EXAMPLES["Toon"])
    assert [document.tree.atoms[node].name for node in ("Toon", "Toon 2")] == ["Phong", "Toon"]
    assert document.tree.links == (("BaseColorMap", "Toon 2"),)


@pytest.mark.parametrize("seed", range(4))
def test_random_edits_can_be_saved_undone_and_redone(seed, tmp_path):
    rng, document = random.Random(seed), Document(check=lambda tree: None)
    features = [offer for offer in Shelf().offers() if isinstance(offer.item, ShadeTree)]

    def node():
        return rng.choice([*document.tree.atoms] or ["missing"])

    def pin():
        reason = rng.choice(document.tree._woven.reasons)
        document.pin(reason.input, rng.choice([*reason.choices, None]))

    edits = [
        lambda: document.add(rng.choice([*LIBRARY.values()])),
        lambda: document.add_feature((offer := rng.choice(features)).name, offer.item),
        *[lambda: document.link(node(), rng.choice([node(), PIXEL]))] * 2,
        lambda: document.delete([node()]),
        lambda: document.delete(links=list(matches.arrows(document.tree))[:1]),
        lambda: document.rename(node(), f"n{rng.randrange(5)}"),
        lambda: document.group(f"f{rng.randrange(5)}", [node(), node()]),
        lambda: document.remove_feature(rng.choice([*document.tree.features] or ["missing"])),
        lambda: document.set_uniform(rng.choice([*document.tree.uniforms] or ["missing"]), rng.random()),
        document.arrange,
        pin,
    ]
    states = [state(document)]
    for _ in range(80):
        try:
            rng.choice(edits)()
        except ShadeError:
            assert state(document) is states[-1]
        document.end_gesture()
        if state(document) is not states[-1]:
            states.append(state(document))
            assert set(document.places) == {*document.tree.atoms, PIXEL}
            document.save(tmp_path / "tree.json")
            assert ShadeTree.load(tmp_path / "tree.json")._outline == states[-1]
    assert len(states) > 30
    for travel, route in ((document.undo, states[-2::-1]), (document.redo, states[1:])):
        for expected in route:
            travel()
            assert state(document) == expected


def test_it_is_modified_unless_it_is_as_it_was_saved(tmp_path):
    document = Document(path=tmp_path / "new.json")
    document.add(LIBRARY["Phong"])
    with pytest.raises(OSError, match="cannot be written"):
        document.save(tmp_path / "nowhere" / "new.json")
    assert (document.is_modified, document.path) == (True, tmp_path / "new.json")
    document.set_uniform("shininess", 5)
    document.save(document.path)
    flags = [document.is_modified]
    for step in (lambda: document.set_uniform("shininess", 6), document.undo, document.undo, document.redo):
        step()
        flags.append(document.is_modified)
    assert flags == [False, True, False, True, False]
    assert state(Document.open(document.path)) == state(document)


def test_it_knows_when_a_save_would_replace_other_work(tmp_path):
    document, mine, other = Document(), tmp_path / "mine.json", tmp_path / "other.json"
    other.write_text("{}")
    document.save(mine)
    assert [document.would_overwrite(each) for each in (mine, other, tmp_path / "new.json")] == [False, True, False]
    EXAMPLES["Toon"].save(mine)
    assert document.would_overwrite(mine)


def test_a_rescue_replaces_no_file(tmp_path):
    document = Document(EXAMPLES["Toon"], tmp_path / "toon.json")
    assert [document.rescue().name for _ in range(2)] == ["toon.recovered.json", "toon.recovered-2.json"]
    assert ShadeTree.load(tmp_path / "toon.recovered.json") == EXAMPLES["Toon"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: paint(path, "nothing"), "atom Paint, line 5"),
        (lambda path: path.write_text(path.read_text().replace("FLOAT", "FLAOT")), "atom Paint, line 3"),
        (lambda path: paint(path, name="Other"), "no atom Paint"),
        (lambda path: path.unlink(), "paint.glsl"),
    ],
)
def test_the_last_good_program_stays_while_an_atom_file_is_at_fault(tmp_path, spoil, message):
    path = paint(tmp_path / "paint.glsl")
    document = document_of(Atom(path))
    spoil(path)
    document.reload()
    document.set_uniform("amount", 2)
    (fault,) = document.faults
    assert message in str(fault)
    assert picture(document.drawable)[32, 32].tolist() == [255, 0, 0]
    paint(path, "0, 1, 0")
    document.reload()
    assert not document.faults
    assert picture(document.drawable)[32, 32].tolist() == [0, 255, 0]


def test_a_reload_is_no_edit_and_outlasts_undo(tmp_path):
    path = paint(tmp_path / "paint.glsl")
    document = document_of(Atom(path))
    document.set_uniform("amount", 2)
    document.save(tmp_path / "tree.json")
    paint(path, "0, 0, 1")
    document.reload()
    assert not document.is_modified
    document.undo()
    assert not document.can_undo
    assert picture(document.drawable)[32, 32].tolist() == [0, 0, 255]


def test_a_file_at_fault_holds_up_no_other_and_is_forgotten_with_its_node(tmp_path):
    bad, good = paint(tmp_path / "bad.glsl", name="Bad"), paint(tmp_path / "good.glsl", name="Good")
    document = document_of(Atom(bad), Atom(good))
    paint(bad, "nothing", "Bad")
    paint(good, "0.125", "Good")
    document.reload()
    assert [fault.atom for fault in document.faults] == ["Bad"]
    assert "0.125" in document.tree.fragment_source
    document.delete(["Bad"])
    assert not document.faults


def test_a_pin_goes_when_its_input_leaves_the_file(tmp_path):
    path = paint(tmp_path / "paint.glsl")
    document = document_of("Number", Atom(path), links=[("Number", "Paint")], pins={"Paint.amount": "Number.value"})
    path.write_text(path.read_text().replace("amount", "strength"))
    document.reload()
    document.save(tmp_path / "tree.json")
    assert not Document.open(tmp_path / "tree.json").tree.pins


def test_a_tree_that_does_not_compile_opens_so_that_it_can_be_mended(tmp_path):
    document = document_of(Atom(paint(tmp_path / "paint.glsl", "nothing")))
    document.add(LIBRARY["Phong"])
    assert (document.drawable, [fault.line for fault in document.faults]) == (None, [5])
    document.delete(["Paint"])
    assert (document.drawable, document.faults) == (ShadeTree(["Phong"]), [])


def test_the_shelf_has_the_library_and_finds_by_name_before_description():
    shelf = Shelf()
    assert {*LIBRARY, *EXAMPLES, "Refraction"} <= {offer.name for offer in shelf.offers()}
    assert all(shelf.offers(name.lower())[0].item == atom for name, atom in LIBRARY.items())
    assert [offer.name for offer in shelf.offers("GRAZING angles")] == ["Fresnel"]


def test_the_shelf_follows_a_users_file(tmp_path):
    shelf, path = Shelf(), tmp_path / "mine.glsl"
    with pytest.raises(FileNotFoundError):
        shelf.add_file(path)
    shelf.add_file(paint(path))
    path.write_text("//! START Broken\n")
    shelf.reload()
    assert ([offer.name for offer in shelf.offers("mine.glsl")], list(shelf.faults)) == (["Paint"], [path])
    paint(path, name="Fresh")
    shelf.reload()
    assert ([offer.name for offer in shelf.offers("mine.glsl")], shelf.faults) == (["Fresh"], {})


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_laid_out_with_arrows_that_run_down_past_no_node(name):
    document = Document(EXAMPLES[name])
    places = document.places
    assert not any(layout.overlap(*pair) for pair in itertools.combinations(places.values(), 2))
    for parent, child in matches.arrows(document.tree):
        assert places[parent][1] < places[child][1]
        points = bubbles.curve((places[parent], places[child]), 100)[1:-1]
        for place in places.values():
            within = points - place
            assert not ((within > 0) & (within < (layout.NODE_WIDTH, layout.NODE_HEIGHT))).all(axis=1).any()


def test_a_features_rim_keeps_its_margin_and_has_no_gap():
    places = ((0, 0), (260, 150))
    parts = bubbles.rims(places, (places,), 15)
    inside = np.mgrid[0 : layout.NODE_WIDTH + 1, 0 : layout.NODE_HEIGHT + 1].reshape(2, -1).T
    shape = np.concatenate([inside + places[0], inside + places[1], bubbles.curve(places, 500)])
    distances = [np.linalg.norm(shape - point, axis=1).min() for point in np.concatenate(parts)]
    assert 11 < min(distances) <= max(distances) < 15.5  # the nodes' corners are in fact rounded
    ends = np.array([part[index] for part in parts for index in (0, -1)])
    assert all(np.sort(np.linalg.norm(ends - end, axis=1))[1] < 3 for end in ends)
    assert bubbles.margins({"a": ["x"], "b": ["x", "y"], "c": ["z"]}) == {"a": 9, "b": 15, "c": 9}


@pytest.mark.parametrize("name", EXAMPLES)
def test_stand_ins_show_in_the_preview_and_stay_out_of_the_tree(name):
    tree = EXAMPLES[name]
    middle = np.s_[20:44, 20:44]
    assert np.abs(picture(tree) - picture(tree, with_stand_ins=False))[middle].mean() > 10
    assert not tree._outline.uniforms


def test_a_loaded_texture_takes_the_place_of_its_stand_in(tmp_path):
    Image.new("RGB", (4, 4), "blue").save(tmp_path / "blue.png")
    document = document_of("TextureMap")
    document.set_uniform("colorMap", textures.from_file(tmp_path / "blue.png", "TEX2D"))
    assert picture(document.tree)[32, 32].tolist() == [0, 0, 255]


def test_a_panorama_becomes_a_cube_map_the_right_way_round(tmp_path, scene):
    v, u = (np.mgrid[:64, :128] + 0.5) / np.reshape((64, 128), (2, 1, 1))
    x, y, z = np.sin(v * np.pi) * -np.sin(u * 2 * np.pi), np.cos(v * np.pi), np.sin(v * np.pi) * np.cos(u * 2 * np.pi)
    Image.fromarray(np.uint8(np.stack([x, y, z], axis=-1) * 127 + 128)).save(tmp_path / "directions.png")
    esper.create_entity(*cube_map_sky(textures.from_file(tmp_path / "directions.png", "TEXCUBE")))
    esper.create_entity(pose := Transform(), Camera(1))
    for direction in np.random.default_rng(0).normal(size=(30, 3)):
        pose.look_at(direction)
        seen = (scene.snapshot(size=(1, 1))[0, 0, :3] - 128.0) / 127
        np.testing.assert_allclose(seen, direction / np.linalg.norm(direction), atol=0.05)


def test_the_preview_has_shapes_and_orbits_in_a_world_of_its_own():
    worlds, preview = (current_world_name(), esper.list_worlds()), Preview()
    preview.show(EXAMPLES["Toon"])
    pictures = set()
    for shape in SHAPES:
        preview.set_shape(shape)
        for _ in range(2):
            pictures.add(preview.scene.snapshot(size=(32, 32)).tobytes())
            preview.orbit(20, 5)
    assert len(pictures) == 2 * len(SHAPES)
    assert not esper.get_component(Camera)
    preview.close()
    assert (current_world_name(), esper.list_worlds()) == worlds
