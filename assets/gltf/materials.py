"""Materials."""

import math
from typing import Any, NamedTuple

from esper3d.assets.gltf.fields import Fields
from esper3d.assets.gltf.textures import Textures
from esper3d.components import Material, Queue, TextureTransform

UNLIT, TRANSFORM, EMISSIVE_STRENGTH = "KHR_materials_unlit", "KHR_texture_transform", "KHR_materials_emissive_strength"
_ALPHA_MODES = {mode: mode for mode in ("OPAQUE", "MASK", "BLEND")}
_BLACK, _WHITE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0, 1.0)
_GLASS_ALPHA = 0.25  # enough to show its tint and highlights


class Look(NamedTuple):
    material: Material
    uv_sets: list[int]  # the file's sets that become a mesh's `uvs` and `second_uvs`


class Materials:
    """Makes each material once, when it is first needed."""

    def __init__(self, textures: Textures) -> None:
        self._textures = textures
        self._looks: dict[str, Look] = {}

    def of(self, primitive: Fields) -> Look:
        # The specification's default material is one with no fields set.
        source = primitive.follow("material", "materials") if "material" in primitive else Fields({})
        if source.path not in self._looks:
            self._looks[source.path] = self._read(source)
        return self._looks[source.path]

    def _read(self, source: Fields) -> Look:
        pbr, unlit = _metal_rough(source), source.extension(UNLIT) is not None
        # When UV sets run out, the last of these are the ones to go.
        slots = {"texture": (pbr, "baseColorTexture")}
        if not unlit:
            slots |= {
                "emissive_texture": (source, "emissiveTexture"),
                "metallic_roughness_texture": (pbr, "metallicRoughnessTexture"),
                "normal_texture": (source, "normalTexture"),
                "occlusion_texture": (source, "occlusionTexture"),
            }
        maps, uv_sets = self._maps({name: owner.child(key) for name, (owner, key) in slots.items() if key in owner})

        mode = source.choice("alphaMode", _ALPHA_MODES, "OPAQUE")
        *color, alpha = map(_fraction, pbr.numbers("baseColorFactor", _WHITE))
        emissive = tuple(map(_fraction, source.numbers("emissiveFactor", _BLACK)))
        # Without the texture that confines it, the glow would white out the whole surface.
        glow_lost = "emissiveTexture" in source and maps.get("emissive_texture") is None
        strength = source.child("extensions").child(EMISSIVE_STRENGTH).number("emissiveStrength", 1)
        material = Material(
            color=(*color, (1.0 if mode == "OPAQUE" else alpha) * (1.0 if mode == "MASK" else _glass_alpha(source))),
            metallic=_fraction(pbr.number("metallicFactor", 1)),
            roughness=_fraction(pbr.number("roughnessFactor", 1)),
            unlit=unlit,
            double_sided=source.flag("doubleSided"),
            queue=Queue.TRANSLUCENT if mode == "BLEND" else None,
            alpha_cutoff=max(source.number("alphaCutoff", 0.5), 0) if mode == "MASK" else None,
            emissive=_BLACK if unlit or glow_lost else emissive,
            emissive_strength=max(strength, 0),
            normal_scale=source.child("normalTexture").number("scale", 1),
            occlusion_strength=_fraction(source.child("occlusionTexture").number("strength", 1)),
            **maps,
        )
        return Look(material, uv_sets or [0])

    def _maps(self, references: dict[str, Fields]) -> tuple[dict[str, Any], list[int]]:
        """The arguments of a `Material` that concern textures, and the UV sets that they use."""
        maps: dict[str, Any] = {"texture_transforms": {}}
        uv_sets: list[int] = []
        for name, reference in references.items():
            moved = reference.child("extensions").child(TRANSFORM)
            uv_set = moved.integer("texCoord", reference.integer("texCoord", 0))
            if uv_set not in uv_sets:
                if len(uv_sets) == 2:
                    self._textures.warn(f"{reference.path} needs a third UV set, and a mesh holds two")
                    continue
                uv_sets.append(uv_set)
            maps[name] = self._textures.get(reference.follow("index", "textures"))
            maps["texture_transforms"][name] = TextureTransform(
                moved.numbers("offset", (0.0, 0.0)),
                math.degrees(math.fmod(moved.number("rotation", 0), math.tau)),
                moved.numbers("scale", (1.0, 1.0)),
                uv_sets.index(uv_set),
            )
        return maps, uv_sets


def _metal_rough(material: Fields) -> Fields:
    """Older exporters write specular-glossiness alone. Its diffuse part is nearer the mark than white metal."""
    older = material.extension("KHR_materials_pbrSpecularGlossiness")
    if older is None or "pbrMetallicRoughness" in material:
        return material.child("pbrMetallicRoughness")
    gloss = older.number("glossinessFactor", 1) * (0.5 if "specularGlossinessTexture" in older else 1)
    names = {"baseColorFactor": "diffuseFactor", "baseColorTexture": "diffuseTexture"}
    return older.replaced(
        {new: older.raw(old) for new, old in names.items()} | {"metallicFactor": 0, "roughnessFactor": 1 - gloss}
    )


def _glass_alpha(material: Fields) -> float:
    """Nothing is refracted, but a window that is left opaque would hide what it is there to show."""
    glass, pbr = material.extension("KHR_materials_transmission"), material.child("pbrMetallicRoughness")
    if glass is None or "transmissionTexture" in glass:  # with a texture, only some of the surface is glass
        return 1.0
    metallic = 0 if "metallicRoughnessTexture" in pbr else _fraction(pbr.number("metallicFactor", 1))
    return 1 - (1 - _GLASS_ALPHA) * _fraction(glass.number("transmissionFactor", 0)) * (1 - metallic)


def _fraction(value: float) -> float:
    """Exporters overshoot the range, by rounding or to ask for a stronger glow; that is no reason to refuse a file."""
    return min(max(value, 0.0), 1.0)
