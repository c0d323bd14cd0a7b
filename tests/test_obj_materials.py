"""MTL materials, and the files that they name."""

import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_allclose

from esper3d.components import Material, Queue
from tests.external import make_link
from tests.obj_files import CORNERS, TRIANGLE, load_obj, load_painted, write, write_image

RED = [[[255, 0, 0, 255]]]


def material(folder, statements):
    return load_painted(folder, statements).materials[0]


@pytest.mark.parametrize(
    ("statements", "setting", "expected"),
    [
        ("Kd 0.25 0.5 1 # sky", "color", (0.25, 0.5, 1, 1)),
        ("kd .5", "color", (0.5, 0.5, 0.5, 1)),
        ("Kd 0 0 0", "color", (0, 0, 0, 1)),
        ("Kd spectral sun.rfl", "color", (1, 1, 1, 1)),
        ("Kd 0.5 0.5 0.5\nmap_Kd a.png", "color", (0.5, 0.5, 0.5, 1)),
        ("Kd 0 0 0\nmap_Kd a.png", "color", (1, 1, 1, 1)),
        ("d 0.25", "alpha", 0.25),
        ("d -halo 0.25", "alpha", 0.25),
        ("Tr 0.25", "alpha", 0.75),
        ("Tr 1", "alpha", 1),
        ("d 0.5\nTr 0", "alpha", 0.5),
        ("Ns 250", "roughness", 0.5),
        ("Ns 0", "roughness", 1),
        ("Ns 5000", "roughness", 0),
        ("Pr 0\nNs 250", "roughness", 0),
        ("Ka 1 1 1\nKs junk\nmap_Ks absent.png", "roughness", Material().roughness),
        ("Pm 0.75", "metallic", 0.75),
        ("Ke 0.5 0 0", "emissive", (0.5, 0, 0)),
        ("Ke 20 10 0", "emissive", (1, 0.5, 0)),
        ("map_Ke a.png", "emissive", (1, 1, 1)),
    ],
)
def test_factors_are_mapped(tmp_path, statements, setting, expected):
    write_image(tmp_path / "a.png")
    assert_allclose(getattr(material(tmp_path, statements), setting), expected)


def test_one_image_is_one_texture(tmp_path):
    write_image(tmp_path / "a.png")
    model = load_painted(tmp_path, "map_Kd a.png\nmap_Ke ./A.PNG")
    assert [texture.pixels.tolist() for texture in model.textures] == [RED]
    assert model.materials[0].emissive_texture is model.materials[0].texture


def test_texture_options_clamp_scale_and_offset(tmp_path):
    write_image(tmp_path / "1 a.png")
    model = load_painted(tmp_path, "map_Kd -blendu off -mm 0 1 -o 0.5 -0.25 -s 2 4 1 -bm 1 -clamp on 1 a.png")
    assert model.textures[0].wrap == ("clamp", "clamp")
    assert model.meshes[0].uvs.tolist() == [[0.5, 1.25], [2.5, 1.25], [0.5, -2.75]]


@pytest.mark.parametrize(
    ("statements", "mask", "pixels", "cutoff"),
    [
        ("map_Kd a.png\nmap_d mask.png", [[0, 255]], [[255, 0, 0, 0], [255, 0, 0, 255]], 0.5),
        ("map_d mask.png", [[128]], [[255, 255, 255, 128]], None),
        ("map_d mask.png\nd 0.5", [[255]], [[255, 255, 255, 255]], None),
        ("map_d -imfchan g mask.png", [[(9, 100, 9)]], [[255, 255, 255, 100]], None),
        ("map_Kd mask.png\nmap_d mask.png", [[(9, 8, 7, 0)]], [[9, 8, 7, 0]], 0.5),
        ("map_Kd mask.png\nmap_d mask.png", [[(9, 8, 7)]], [[9, 8, 7, 255]], 0.5),
    ],
)
def test_an_opacity_map_cuts_out_or_blends(tmp_path, statements, mask, pixels, cutoff):
    write_image(tmp_path / "a.png")
    write_image(tmp_path / "mask.png", mask)
    found = material(tmp_path, statements)
    assert found.texture.pixels.tolist() == [pixels]
    assert (found.alpha_cutoff, found.queue) == (cutoff, None if cutoff else Queue.TRANSLUCENT)


@pytest.mark.parametrize(
    ("on_disk", "written"),
    [
        ("maps/old wall.png", rb"maps\old wall.png"),
        ("maps/wall.png", rb".\\MAPS\\Wall.PNG"),
        ("old wall.png", b'"old wall.png" # quoted'),
        ("wall #2.png", b"wall #2.png"),
        ("maps/wall.png", rb"C:\Users\artist\level\maps\wall.png"),
        ("wall.png", b"/home/artist/wall.png"),
        ("wall.png", b"../maps/wall.png"),
        ("Tür.png", "TÜR.png".encode("cp1252")),
        ("стена.png", "стена.png".encode("cp1251")),
        ("表.png", "表.png".encode("cp932")),
        (unicodedata.normalize("NFD", "Tür.png"), "Tür.png".encode()),
    ],
)
def test_a_texture_is_found_as_another_machine_named_it(tmp_path, on_disk, written):
    write_image(tmp_path / on_disk)
    assert material(tmp_path, b"map_Kd " + written).texture.pixels.tolist() == RED


def test_the_exact_letter_case_wins(tmp_path):
    write_image(tmp_path / "A.png", [[0]])
    write_image(tmp_path / "a.png")
    assert material(tmp_path, "map_Kd a.png").texture.pixels.tolist() == RED


@pytest.mark.parametrize("written", ["a.png", "../maps/b.png", "maps/b.png"])
def test_a_texture_is_looked_for_beside_its_library_then_beside_the_model(tmp_path, written):
    write_image(tmp_path / "a.png", [[0]])
    write_image(tmp_path / "libs/a.png")
    write_image(tmp_path / "maps/b.png")
    write(tmp_path / "libs/one.mtl", f"newmtl paint\nmap_Kd {written}")
    assert load_obj(tmp_path, "mtllib libs\\one.mtl\nusemtl paint\n" + TRIANGLE).textures[0].pixels.tolist() == RED


@pytest.mark.parametrize(
    "libraries", ["one.mtl the other.mtl", "one.mtl\nmtllib The Other.MTL", '"one.mtl" "the other.mtl"']
)
def test_of_several_libraries_the_first_wins(tmp_path, libraries):
    write(tmp_path / "one.mtl", "newmtl Material #1\nd 0.25")
    write(tmp_path / "the other.mtl", "newmtl Material #1\nd 0.5\nnewmtl Material #2\nd 0.75")
    faces = "usemtl Material #1\nf 1 2 3\nusemtl Material #2\nf 1 2 3\n"
    assert [each.alpha for each in load_obj(tmp_path, f"{CORNERS}{faces}mtllib {libraries}").materials] == [0.25, 0.75]


@pytest.mark.parametrize(
    "written", ["../secret.png", r"..\secret.png", "{outside}/secret.png", "link.png", "up/secret.png"]
)
def test_a_texture_outside_the_folder_is_not_read(tmp_path, written):
    write_image(tmp_path / "secret.png")
    folder = tmp_path / "model"
    folder.mkdir()
    if written.startswith(("link", "up")):
        make_link(folder / "link.png", tmp_path / "secret.png")
        make_link(folder / "up", tmp_path)
    with pytest.warns(UserWarning, match="outside the model's folder"):
        assert load_painted(folder, "map_Kd " + written.format(outside=tmp_path)).textures == ()


def test_a_library_outside_the_folder_is_not_read(tmp_path):
    write(tmp_path / "secret.mtl", "newmtl paint\nd 0.5")
    with pytest.warns(UserWarning, match="outside the model's folder"):
        model = load_obj(tmp_path / "model", "mtllib ../secret.mtl\nusemtl paint\n" + TRIANGLE)
    assert model.materials[0].alpha == 1


def test_all_that_is_missing_makes_one_short_warning(tmp_path):
    write(tmp_path / "0.png", "not an image")
    obj = "mtllib model.mtl gone.mtl\n" + CORNERS + "".join(f"usemtl m{n}\nf 1 2 3\n" for n in range(100))
    mtl = "".join(f"newmtl m{n}\nKd 1 0 0\nKe 1 1 1\nmap_Kd {n}.png\nmap_Ke {n}.png\n" for n in range(100))
    with pytest.warns(
        UserWarning, match=r"model.obj: .*'gone.mtl'.*'0.png', which is not an image.*98 more$"
    ) as caught:
        model = load_obj(tmp_path, obj, mtl)
    assert len(caught) == 1
    assert {(tuple(each.color), tuple(each.emissive)) for each in model.materials} == {((1, 0, 0, 1), (0, 0, 0))}


@pytest.mark.parametrize(
    ("mtl", "cause"), [(None, "library 'model.mtl', which is missing$"), ("", "material 'a', which no mtllib defines")]
)
def test_each_lost_material_has_its_own_stand_in(tmp_path, mtl, cause):
    with pytest.warns(UserWarning, match=cause):
        model = load_obj(tmp_path, f"mtllib model.mtl\nusemtl a\n{TRIANGLE}usemtl b\nf 1 2 3", mtl)
    assert [tuple(each.color) for each in model.materials] == [(1, 1, 1, 1)] * 2


@pytest.mark.parametrize("keyword", ["norm", "map_Bump", "bump"])
def test_a_normal_map_is_taken_under_any_of_its_keywords(tmp_path, keyword):
    write_image(tmp_path / "n.png", [[(140, 120, 250)]])
    read = material(tmp_path, f"{keyword} -bm 0.5 n.png")
    assert (read.normal_texture.pixels.tolist(), read.normal_scale) == ([[[140, 120, 250, 255]]], 0.5)


def test_a_grey_bump_map_is_heights(tmp_path):
    # It rises to the right and down the image, so its normals lean left and up.
    write_image(tmp_path / "h.png", np.add.outer(np.arange(64), np.arange(64)) * 2)
    red, green, blue, _ = material(tmp_path, "bump h.png").normal_texture.pixels[32, 32]
    assert red < 127.5 < green < blue


def test_roughness_and_metal_maps_share_one_texture(tmp_path):
    write_image(tmp_path / "r.png", [[10, 20]])
    write_image(tmp_path / "m.png", [[200]])
    read = material(tmp_path, "Ns 900\nmap_Pr r.png\nmap_Pm m.png")
    assert read.metallic_roughness_texture.pixels[0, :, 1:3].tolist() == [[10, 200], [20, 200]]
    assert (read.metallic, read.roughness) == (1, 1)


def test_a_map_keeps_its_own_scale_and_offset(tmp_path):
    write_image(tmp_path / "n.png", [[(128, 128, 255)]])
    model = load_painted(tmp_path, "map_Kd -s 2 4 -o 0.5 0.25 n.png\nnorm -s 8 2 -o 0 0.5 n.png")
    rows = np.array(model.materials[0].texture_transforms["normal_texture"]._rows())
    assert_allclose(model.meshes[0].uvs @ rows[:, :2].T + rows[:, 2], [(0, 0.5), (8, 0.5), (0, -1.5)])


def test_a_glow_above_1_keeps_its_strength(tmp_path):
    read = material(tmp_path, "Ke 4 2 0")
    assert (tuple(read.emissive), read.emissive_strength) == ((1, 0.5, 0), 4)


def test_groups_and_objects_are_named(tmp_path):
    assert load_obj(tmp_path, f"o Tür\n{TRIANGLE}g handle\nf 1 2 3".encode("cp1252")).names == ("Tür", "handle")
