"""Materials, samplers and images."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from esper3d.assets import AssetError
from esper3d.components import Queue, TextureTransform
from tests.gltf_builder import Gltf, data_uri, png


def material_of(folder, file=None, **fields):
    file = file or Gltf()
    file.show(material=file.add("materials", **fields))
    return file.load(folder).materials[0]


def test_primitives_without_a_material_share_the_specifications_default(tmp_path):
    file = Gltf()
    file.show()
    file.show()
    (material,) = file.load(tmp_path).materials
    assert (tuple(material.color), material.metallic, material.roughness) == ((1, 1, 1, 1), 1, 1)
    assert not material.double_sided


def test_factors_are_linear_and_held_to_their_range(tmp_path):
    pbr = {"baseColorFactor": [0.5, 0.25, 1.0000001, 1], "metallicFactor": 0.25, "roughnessFactor": 0.5}
    material = material_of(tmp_path, pbrMetallicRoughness=pbr, emissiveFactor=[0, 0.5, 3], doubleSided=True)
    assert (tuple(material.color), tuple(material.emissive)) == ((0.5, 0.25, 1, 1), (0, 0.5, 1))
    assert (material.metallic, material.roughness, material.double_sided) == (0.25, 0.5, True)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"alphaCutoff": 0.3}, (1, None, None)),
        ({"alphaMode": "MASK"}, (0.25, 0.5, None)),
        ({"alphaMode": "MASK", "alphaCutoff": 0}, (0.25, 0, None)),
        ({"alphaMode": "BLEND"}, (0.25, None, Queue.TRANSLUCENT)),
    ],
)
def test_alpha_modes_set_alpha_cutoff_and_queue(tmp_path, fields, expected):
    material = material_of(tmp_path, pbrMetallicRoughness={"baseColorFactor": [1, 1, 1, 0.25]}, **fields)
    assert (material.alpha, material.alpha_cutoff, material.queue) == expected


def test_an_unlit_material_has_only_its_base_colour(tmp_path):
    material = material_of(tmp_path, extensions={"KHR_materials_unlit": {}}, emissiveFactor=[1, 1, 1])
    assert (material.unlit, tuple(material.emissive)) == (True, (0, 0, 0))


def test_each_texture_goes_to_its_own_slot(tmp_path):
    file = Gltf()
    base, rough, glow = ({"index": file.texture(data_uri(png((red, 0, 0, 255))))} for red in (1, 2, 3))
    pbr = {"baseColorTexture": base, "metallicRoughnessTexture": rough}
    material = material_of(tmp_path, file, pbrMetallicRoughness=pbr, emissiveTexture=glow)
    slots = material.texture, material.metallic_roughness_texture, material.emissive_texture
    assert [texture.pixels[0, 0, 0] for texture in slots] == [1, 2, 3]


@pytest.mark.parametrize(
    ("sampler", "expected"),
    [
        ({}, ("linear", ("repeat", "repeat"), True)),
        ({"magFilter": 9728, "minFilter": 9728, "wrapT": 33648}, ("nearest", ("repeat", "mirror"), False)),
        ({"magFilter": 9729, "minFilter": 9986, "wrapS": 33071}, ("linear", ("clamp", "repeat"), True)),
    ],
)
def test_samplers_set_filter_wrap_and_mipmaps(tmp_path, sampler, expected):
    file = Gltf()
    file.show_textured(file.texture(sampler=file.add("samplers", **sampler)))
    (texture,) = file.load(tmp_path).textures
    assert (texture.filter, texture.wrap, texture.mipmaps) == expected


def test_the_two_uv_sets_in_use_are_kept_and_a_third_is_warned_of(tmp_path):
    file = Gltf()
    on = [{"index": file.texture(), "texCoord": n} for n in range(4)]
    pbr = {"baseColorTexture": on[3]}
    material = file.add("materials", pbrMetallicRoughness=pbr, normalTexture=on[1], occlusionTexture=on[0])
    file.show(attributes={f"TEXCOORD_{n}": file.accessor([(n, n)] * 3) for n in range(4)}, material=material)
    with pytest.warns(UserWarning, match="occlusionTexture needs a third UV set"):
        model = file.load(tmp_path)
    (mesh,), (material,) = model.meshes, model.materials
    assert (mesh.uvs.tolist(), mesh.second_uvs.tolist()) == ([[3, 3]] * 3, [[1, 1]] * 3)
    assert material.texture_transforms == {"normal_texture": TextureTransform(uv_set=1)}
    assert material.occlusion_texture is None


def test_normal_and_occlusion_maps_and_glow_keep_their_factors(tmp_path):
    file = Gltf()
    material = material_of(
        tmp_path,
        file,
        normalTexture={"index": file.texture(), "scale": -2},
        occlusionTexture={"index": 0, "strength": 0.25},
        extensions={"KHR_materials_emissive_strength": {"emissiveStrength": 8}},
    )
    assert material.normal_texture is material.occlusion_texture is not None
    assert (material.normal_scale, material.occlusion_strength, material.emissive_strength) == (-2, 0.25, 8)


def test_a_texture_transform_may_override_the_uv_set(tmp_path):
    file = Gltf()
    moved = {"offset": [0.5, 1], "rotation": np.pi / 2, "scale": [2, -1], "texCoord": 1}
    texture = {"index": file.texture(), "extensions": {"KHR_texture_transform": moved}}
    material = file.add("materials", pbrMetallicRoughness={"baseColorTexture": texture})
    file.show(attributes={f"TEXCOORD_{n}": file.accessor([(n, n)] * 3) for n in (0, 1)}, material=material)
    model = file.load(tmp_path)
    assert model.meshes[0].uvs.tolist() == [[1, 1]] * 3
    assert model.materials[0].texture_transforms == {"texture": TextureTransform((0.5, 1), 90, (2, -1))}


def test_webp_is_preferred_and_the_plain_image_is_its_fallback(tmp_path):
    Image.new("RGB", (2, 2), (0, 0, 255)).save(tmp_path / "blue.webp", lossless=True)
    file = Gltf()
    file.json["extensionsRequired"] = ["EXT_texture_webp"]
    file.show_textured(file.texture(extensions={"EXT_texture_webp": {"source": file.add("images", uri="blue.webp")}}))
    assert file.load(tmp_path).textures[0].pixels[0, 0].tolist() == [0, 0, 255, 255]
    (tmp_path / "blue.webp").unlink()
    with pytest.warns(UserWarning, match=r"blue\.webp"):
        assert file.load(tmp_path).textures[0].pixels[0, 0].tolist() == [255, 0, 0, 255]


def test_clear_glass_is_seen_through(tmp_path):
    glass = {"KHR_materials_transmission": {"transmissionFactor": 1}}
    assert material_of(tmp_path, Gltf(), pbrMetallicRoughness={"metallicFactor": 0}, extensions=glass).alpha == 0.25
    assert material_of(tmp_path, Gltf(), extensions=glass).alpha == 1  # metal lets nothing through


def test_specular_glossiness_alone_gives_its_diffuse_colour(tmp_path):
    older = {"KHR_materials_pbrSpecularGlossiness": {"diffuseFactor": [0, 1, 0, 1], "glossinessFactor": 0.25}}
    material = material_of(tmp_path, Gltf(), extensions=older)
    assert (tuple(material.color), material.metallic, material.roughness) == ((0, 1, 0, 1), 0, 0.75)


def test_models_that_embed_one_image_share_its_pixels_but_not_the_texture(tmp_path):
    file = Gltf()
    file.show_textured(file.texture())
    first, second = (file.load(tmp_path).textures[0] for _ in range(2))
    assert np.shares_memory(first.pixels, second.pixels)
    first.update(np.zeros((1, 1, 3)))
    assert second.pixels.tolist() == [[[255, 0, 0, 255]]]


def test_an_image_is_decoded_once_for_all_its_samplers(tmp_path):
    file = Gltf()
    file.show_textured(file.texture())
    file.show_textured(file.add("textures", source=0))
    file.show_textured(file.add("textures", source=0, sampler=file.add("samplers", wrapS=33071)))
    repeated, clamped = file.load(tmp_path).textures
    assert np.shares_memory(repeated.pixels, clamped.pixels)


def test_unused_images_are_not_opened(tmp_path):
    file = Gltf()
    file.add("materials", emissiveTexture={"index": file.texture("absent.png")})
    assert material_of(tmp_path, file, extensions={"EXT_unknown": {"texture": {"index": 0}}}).texture is None


@pytest.mark.parametrize("content", [None, b"", b"not an image", png(size=(64, 64))[:-60]], ids=range(4))
def test_a_missing_or_damaged_image_is_one_warning_and_no_texture(tmp_path, content):
    if content is not None:
        (tmp_path / "wood.png").write_bytes(content)
    file = Gltf()
    file.show_textured(file.texture("wood.png"))
    file.show_textured(file.texture("wood.png"))
    with pytest.warns(UserWarning, match=r"model\.glb: images\[0\] 'wood\.png'") as caught:
        model = file.load(tmp_path)
    assert [warning.filename.endswith("gltf_builder.py") for warning in caught] == [True]
    assert (len(model.meshes), model.textures) == (2, ())


def test_a_lost_emissive_image_takes_its_glow_with_it(tmp_path):
    file = Gltf()
    glow = {"index": file.texture("absent.png")}
    with pytest.warns(UserWarning, match="absent"):
        material = material_of(tmp_path, file, emissiveTexture=glow, emissiveFactor=[1, 1, 1])
    assert tuple(material.emissive) == (0, 0, 0)


def test_a_texture_with_only_an_extensions_image_is_a_warning(tmp_path):
    file = Gltf()
    file.show_textured(file.add("textures", extensions={"KHR_texture_basisu": {"source": 0}}))
    with pytest.warns(UserWarning, match=r"textures\[0\] has no image"):
        assert file.load(tmp_path).textures == ()


@pytest.mark.parametrize("side", [9000, 10_000, 100_000])
def test_an_image_past_the_limit_is_refused_from_its_header(tmp_path, side):
    small = png()
    header = b"IHDR" + struct.pack(">II", side, side) + small[24:29]
    file = Gltf()
    file.show_textured(file.texture(data_uri(small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:])))
    with pytest.raises(AssetError, match=r"images\[0\].*limit of 67,108,864"):
        file.load(tmp_path)
