"""Radiance's materials, and triangles with the modifiers that carry their normals, colours and UVs."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, Self

import numpy as np

from esper3d.components import Material, Mesh, Texture
from esper3d.components.checks import Array
from esper3d.components.vectors import face_normals, units
from esper3d.engine.handlers import geometry
from esper3d.engine.offline import pictures
from esper3d.engine.offline.octree import Primitive
from esper3d.engine.offline.pictures import SideFiles
from esper3d.engine.offline.stage import Coat, Stage

# tmesh.cal, which comes with Radiance, makes v1, v2 and v3 linear over a triangle.
_OVER_TRIANGLE = "tmesh.cal"
_WRAPS = {"repeat": "frac({})", "clamp": "clip({})", "mirror": "tri({},1)"}
_GAP = 1e-4  # between the two sides of a glow, as a share of the mesh's size

# A modifier that varies over a triangle: its type, its strings, and the reals for each triangle.
Varying = tuple[str, Sequence[str], list[list[float]]]


class Surfaces:
    """It defines each coat once, in the file that it is writing."""

    def __init__(self, files: SideFiles, stage: Stage) -> None:
        self._files, self._stage, self._names = files, stage, dict[Coat, str]()
        self._is_from_eye, self._eye = _test_for_eye_rays(stage)
        self._picture = cache(self._write_picture)
        self._metal_and_roughness = cache(pictures.metal_and_roughness)

    def afresh(self) -> Self:
        """For another file."""
        other = type(self)(self._files, self._stage)
        other._picture = self._picture
        return other

    def coated(self, coat: Coat, name: str, surfaces: Iterable[tuple[str, list[float]]]) -> Iterator[Primitive]:
        yield from self._define(coat)
        for index, (kind, reals) in enumerate(surfaces):
            yield Primitive(self._names[coat], kind, f"{name}.{index}", (), reals)

    def triangles(self, mesh: Mesh, coat: Coat, world: Array, name: str) -> Iterator[Primitive]:
        material = coat.material
        if material.double_sided and (material.unlit or pictures.glow_of(material).any()):
            mesh, coat = _with_backs(mesh), coat._replace(hides_backs=True)
        arrays, indices = geometry.moved_arrays(mesh, world)
        corners = arrays["positions"][indices]
        normals = face_normals(corners)
        longest = np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2).max(axis=1)
        has_area = np.linalg.norm(normals, axis=1) > 1e-9 * longest
        indices, corners, normals = indices[has_area], corners[has_area], units(normals[has_area])
        fit, patterns, glows, holes = _Fit(corners, normals, indices), list[Varying](), list[Varying](), list[Varying]()
        if "colors" in arrays:
            patterns.append(("colorfunc", ("v1", "v2", "v3", _OVER_TRIANGLE), fit(arrays["colors"][:, :3])))
        for slot, found in (("texture", patterns), ("emissive_texture", glows)):
            if texture := pictures.picture_of(material, slot):
                strings = ("red", "green", "blue", self._picture(texture, None), *_places(texture))
                found.append(("colorpict", strings, fit(pictures.uvs_of(mesh, material, slot))))
        if (texture := pictures.picture_of(material)) and (file := self._picture(texture, material)):
            holes.append(("mixpict", ("green", file, *_places(texture)), patterns[-1][2]))
        elif "colors" in arrays and np.ptp(
            shares := pictures.coverage(material, arrays["colors"][:, 3:] * material.alpha)
        ):
            holes.append(("mixfunc", ("v1", _OVER_TRIANGLE), fit(shares)))
        bends, are_bent = None, np.zeros(len(indices), bool)
        if "normals" in arrays:
            own = arrays["normals"][indices]
            are_bent = (np.abs(own - normals[:, None]).max(axis=(1, 2)) > 1e-3) & own.any(axis=2).all(axis=1)
            bends = fit(arrays["normals"])

        # A pattern in front of a material tints all of it, so only mixtures need a material for each triangle.
        is_shared = not (holes or glows or (patterns and (coat.mirror or coat.fog or pictures.glow_of(material).any())))
        if is_shared:
            yield from self._define(coat)
        for index, (reals, is_bent) in enumerate(zip(corners.reshape(-1, 9).tolist(), are_bent.tolist(), strict=True)):
            if is_shared:
                chain = _chain(self._names[coat], "tint", patterns, index)
                modifier = "tint" if patterns else self._names[coat]
            else:
                modifier, chain = "own", self._materials(coat, "own", (patterns, glows, holes), index)
            yield from chain
            if is_bent and bends:
                yield Primitive(modifier, "texfunc", "bend", ("dx", "dy", "dz", _OVER_TRIANGLE), bends[index])
            yield Primitive("bend" if is_bent else modifier, "polygon", f"{name}.{index}", (), reals)

    def _define(self, coat: Coat) -> Iterator[Primitive]:
        if coat not in self._names:
            name = self._names[coat] = f"material{len(self._names)}"
            yield from self._materials(coat, name, ([], [], []), 0)

    def _materials(self, coat: Coat, name: str, varying: tuple[list[Varying], ...], index: int) -> list[Primitive]:
        """The last has the name."""
        (patterns, glows, holes), material = varying, coat.material
        color, glow = np.array(material._values["color"][:3]), pictures.glow_of(material)
        made = _chain("void", "tint", patterns, index)
        tint = "tint" if patterns else "void"

        def add(modifier: str, kind: str, strings: Sequence[str] = (), reals: Any = ()) -> str:
            made.append(Primitive(modifier, kind, f"{name}.{len(made)}", strings, reals))
            return made[-1].name

        if coat.radiance is not None:
            top = add("void", coat.radiance.type, (), coat.radiance.arguments)
        elif material.unlit:
            top = add(tint, "glow", (), (*color, 0))
        else:
            metal, roughness = self._metal_and_roughness(material)
            kind, shine = ("metal", metal * (1 - 0.6 * roughness)) if metal >= 0.5 else ("plastic", 0.04)
            # Materials cannot be added, but two of twice the strength can be mixed.
            top = add(tint, kind, (), (*color * (2 if glow.any() else 1), shine, min(roughness**2, 0.5)))
            if glow.any():
                made += _chain("void", "shine", glows, index)
                shining = add("shine" if glows else "void", "glow", (), (*2 * glow, 0))
                top = add("void", "mixfunc", (top, shining, "0.5", "."))
        if coat.mirror is not None:
            mirror = add("void", "metal", (), (*coat.mirror[:3], 1, 0))
            top = add("void", "mixfunc", (mirror, top, "A1", "."), coat.mirror[3:])
        if (fog := coat.fog) is not None:
            haze = add("void", "glow", (), (*fog.color, 0))
            top = add("void", "mixfunc", (top, haze, "Exp(-A1*noneg(T/S-A2))", "."), (fog.density, fog.start))
        for kind, strings, reals in holes:
            top = add("void", kind, (top, "void", *strings), reals[index])
        if not holes and coat.radiance is None and (share := float(pictures.coverage(material, material.alpha))) < 1:
            top = add("void", "mixfunc", (top, "void", "A1", "."), (share,))
        if coat.hides_backs or not (coat.is_seen and coat.casts_shadows):
            # Rdot is above 0 for a ray that meets the front.
            seen = "0" if not coat.is_seen else "if(Rdot,1,0)" if coat.hides_backs else "1"
            add(
                "void",
                "mixfunc",
                (top, "void", f"if({self._is_from_eye},{seen},{int(coat.casts_shadows)})", "."),
                self._eye,
            )
        return [*made[:-1], made[-1]._replace(name=name)]

    def _write_picture(self, texture: Texture, material: Material | None) -> str:
        """Of its colours; or, for a material, of how much it covers. That is empty where it covers everything."""
        light = pictures.linear(texture.pixels)
        if material is not None:
            light = pictures.coverage(material, light[..., 3:] * material.alpha).repeat(3, axis=2)
            if light.min() == 1:
                return ""
        if texture.filter == "nearest":  # Radiance always blends texels
            times = max(1, 512 // max(light.shape[:2]))
            light = light.repeat(times, axis=0).repeat(times, axis=1)
        return self._files.add(pictures.rgbe(light), ".hdr")


def _test_for_eye_rays(stage: Stage) -> tuple[str, list[float]]:
    """An expression that is above 0 for a ray that has come straight from the eye, and its reals.

    Expressions are not told a ray's kind. T is how far it has come, and Ts how much of that is its last stretch. Within
    an instance they see its own space, in which the world has the axes I, J and K, the origin T and the scale S.
    """
    if stage.lens.orthographic:
        along = "+".join(f"D{axis}*(A1*I{axis}+A2*J{axis}+A3*K{axis})" for axis in "xyz")
        return f"or(1e-9*T-T+Ts,{along}-1+1e-9)", (-stage.pose[2]).tolist()
    off = "-".join(f"sq(P{axis}-D{axis}*T-T{axis}-S*(A1*I{axis}+A2*J{axis}+A3*K{axis}))" for axis in "xyz")
    return f"or(1e-9*T-T+Ts,sq(1e-4*T)-{off})", stage.eye.tolist()


def _chain(modifier: str, name: str, varying: list[Varying], index: int) -> list[Primitive]:
    return [
        Primitive(name if number else modifier, kind, name, strings, reals[index])
        for number, (kind, strings, reals) in enumerate(varying)
    ]


def _places(texture: Texture) -> tuple[str, str, str]:
    """A picture's shorter side runs from 0 to 1, from its bottom left. Past the outer texels, Radiance extrapolates."""
    height, width = texture.pixels.shape[:2]
    side, (u, v) = min(height, width), (_WRAPS[wrap] for wrap in texture.wrap)
    edge = 0.5 / (max(1, 512 // max(height, width)) if texture.filter == "nearest" else 1)
    across, up = (
        f"bound({edge / side:.9g},{place}*{length / side:.9g},{(length - edge) / side:.9g})"
        for place, length in ((u.format("v1"), width), (f"(1-{v.format('v2')})", height))
    )
    return _OVER_TRIANGLE, across, up


class _Fit:
    """The reals for tmesh.cal: the axis that a triangle faces most, then each value as a plane over the other two."""

    def __init__(self, corners: Array, normals: Array, indices: Array) -> None:
        self._axes, self._indices = np.abs(normals).argmax(axis=1), indices
        flat = np.take_along_axis(corners, (self._axes[:, None, None] + np.array([1, 2])) % 3, axis=2)
        self._firsts, self._inverses = flat[:, :1], np.linalg.inv(flat[:, 1:] - flat[:, :1])

    def __call__(self, values: Array) -> list[list[float]]:
        own = values[self._indices]
        slopes = self._inverses @ (own[:, 1:] - own[:, :1])
        planes = np.concatenate([slopes, own[:, :1] - self._firsts @ slopes], axis=1).transpose(0, 2, 1)
        reals: list[list[float]] = np.column_stack([self._axes, planes.reshape(-1, 3 * values.shape[1])]).tolist()
        return reals


def _with_backs(mesh: Mesh) -> Mesh:
    """Each triangle twice, a little apart and facing away from each other."""
    fronts = {name: values[mesh.indices] for name, values in geometry.vertex_arrays(mesh).items()}
    backs = {name: values[:, ::-1] * (-1 if name == "normals" else 1) for name, values in fronts.items()}
    gap = _GAP * np.ptp(mesh.positions, axis=0).max()
    backs["positions"] -= gap * units(face_normals(fronts["positions"]))[:, None]
    arrays = {name: np.concatenate([own, backs[name]]).reshape(-1, own.shape[2]) for name, own in fronts.items()}
    return geometry.mesh_of(arrays, None)
