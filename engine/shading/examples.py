"""The paper's four examples, and two more."""

from typing import Any

EXAMPLES: dict[str, dict[str, Any]] = {
    "Bumpy glass": {
        "atoms": {
            **{name: name for name in ("Parallax", "NormalMap", "Reflect", "Refract", "Fresnel", "Mix")},
            "Mirrored": "CubeMap",
            "Seen through": "CubeMap",
        },
        "links": [
            ("Parallax", "NormalMap"),
            *(("NormalMap", name) for name in ("Reflect", "Refract", "Fresnel")),
            ("Reflect", "Mirrored"),
            ("Refract", "Seen through"),
            *((name, "Mix") for name in ("Seen through", "Mirrored", "Fresnel")),
        ],
        "pins": {"Mix.first": "Seen through.color", "Mix.second": "Mirrored.color"},
        "features": {
            "Bumps": ["Parallax", "NormalMap"],
            "Reflection": ["Reflect", "Mirrored", "Fresnel", "Mix"],
            "Refraction": ["Refract", "Seen through", "Fresnel", "Mix"],
        },
    },
    "Parallax Phong": {
        "atoms": ["Parallax", "BaseColorMap", "NormalMap", "Phong"],
        "links": [
            ("Parallax", "BaseColorMap"),
            ("Parallax", "NormalMap"),
            ("BaseColorMap", "Phong"),
            ("NormalMap", "Phong"),
        ],
        "features": {"Bumps": ["Parallax", "NormalMap"], "Texture": ["BaseColorMap"], "Phong": ["Phong"]},
    },
    "Anisotropic": {
        "atoms": ["BaseColorMap", "Lambert", "Anisotropic", "Add"],
        "links": [("BaseColorMap", "Lambert"), ("Lambert", "Add"), ("Anisotropic", "Add")],
        "pins": {"Add.first": "Lambert.color"},
        "features": {"Matt": ["BaseColorMap", "Lambert", "Add"], "Sheen": ["Anisotropic", "Add"]},
    },
    "Projector": {
        "atoms": ["BaseColorMap", "Projector", "ShadowMap", "PhongLight", "Phong", "Add"],
        "links": [
            ("Projector", "ShadowMap"),
            *((name, "PhongLight") for name in ("BaseColorMap", "Projector", "ShadowMap")),
            ("BaseColorMap", "Phong"),
            ("Phong", "Add"),
            ("PhongLight", "Add"),
        ],
        "pins": {"Add.first": "Phong.color"},
        "features": {
            "Projective light": ["Projector", "PhongLight", "Add"],
            "Shadow": ["Projector", "ShadowMap"],
            "Phong": ["BaseColorMap", "Phong", "Add"],
        },
    },
    "Metal-rough": {
        "atoms": ["BaseColorMap", "MetallicRoughnessMap", "NormalMap", "EmissiveMap", "MetalRough"],
        "links": [
            (name, "MetalRough") for name in ("BaseColorMap", "MetallicRoughnessMap", "NormalMap", "EmissiveMap")
        ],
    },
    "Toon": {"atoms": ["BaseColorMap", "Toon"], "links": [("BaseColorMap", "Toon")]},
}
