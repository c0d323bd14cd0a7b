"""PLY: polygons, edges or a point cloud, with normals, colours, UVs and MeshLab's one texture."""

from pathlib import Path
from typing import Any

import numpy as np

from esper3d.assets.errors import AssetError, UnreadableError
from esper3d.assets.files import read_file
from esper3d.assets.images import decode_image
from esper3d.assets.limits import Budget
from esper3d.assets.model_data import ROOT, ModelData, Node, Part
from esper3d.assets.obj.folder import Folder
from esper3d.assets.obj.polygons import triangulate_polygons
from esper3d.assets.obj.text import quoted
from esper3d.assets.scans.library import parse
from esper3d.assets.scans.ply_layout import Element, even_layout
from esper3d.components import Material, Mesh, Texture
from esper3d.components.checks import Array, require_finite
from esper3d.components.color import linear_from_srgb
from esper3d.components.vectors import units

Table = dict[str, Array]  # by property, a row an element
_UVS = (("s", "t"), ("u", "v"), ("texture_u", "texture_v"), ("texture_s", "texture_t"))
_COLORS = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))


def read_ply(content: bytes, folder: Path, root: Path | None) -> ModelData:
    layout, budget = even_layout(content), Budget()
    kinds = [element.name for element in layout.elements]
    if kinds.count("vertex") != 1 or not {b"x", b"y", b"z"} <= _names(layout.elements[kinds.index("vertex")]):
        raise AssetError('must have one element "vertex", with rows of x, y and z')
    for element in layout.elements:  # either would pass for a point cloud
        if element.name == "tristrips":
            raise AssetError("has triangle strips, which are not supported; save it with faces")
        if element.name == "face" and not _names(element) & {b"vertex_indices", b"vertex_index"}:
            raise AssetError('has faces with no "vertex_indices"')
    parsed = parse("ply", "load_ply", layout.content, skip_materials=True)["metadata"]["_ply_raw"].values()
    tables: dict[str, list[Table]] = {"face": [], "edge": []}
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is refused by name
        for element, raw in zip(layout.elements, parsed, strict=True):
            table = _table(element, raw["data"])
            budget.spend(8 * sum(column.size for column in table.values()))
            tables.setdefault(element.name, []).append(table)
        vertices = _vertices(tables["vertex"][0])
        meshes = [*_faces(tables["face"], vertices, budget), *_edges(tables["edge"], vertices)]
        meshes = meshes or [Mesh(**vertices, mode="points", copy=False)]

    material, warnings = Material(), []
    if layout.texture is not None:
        try:
            material.texture = Texture(decode_image(read_file(Folder(folder, root).find(layout.texture)), budget))
        except UnreadableError as error:
            warnings.append(f"the model goes without the texture {quoted(layout.texture)}, which {error}")
    return ModelData([Node(ROOT, part=Part(mesh, material)) for mesh in meshes], len(meshes), warnings)


def _names(element: Element) -> set[bytes]:
    return {words[-1] for words in element.properties}


def _table(element: Element, data: Any) -> Table:
    columns = {name: np.asarray(data[name]) for name in (data if isinstance(data, dict) else data.dtype.names)}
    # A binary list comes as its count and its items.
    columns = {name: column["f1"] if column.dtype.names else column for name, column in columns.items()}
    return {name: column.reshape(element.rows, -1) for name, column in columns.items() if column.size}


def _columns(table: Table, *choices: tuple[str, ...]) -> Array | None:
    for names in choices:
        if all(name in table and table[name].shape[1] == 1 for name in names):
            return np.hstack([table[name] for name in names])
    return None


def _vertices(table: Table) -> dict[str, Any]:
    if (positions := _columns(table, ("x", "y", "z"))) is None:
        raise AssetError("must have one number for each of x, y and z")
    require_finite("x, y and z", positions)
    vertices = {"positions": positions, "colors": _colors(table)}
    if (normals := _columns(table, ("nx", "ny", "nz"))) is not None:
        normals = units(np.nan_to_num(normals.astype(np.float64), posinf=0, neginf=0))
        vertices["normals"] = normals if normals.any() else None  # scanners write zeros for none
    if (uvs := _columns(table, *_UVS)) is not None:
        vertices["uvs"] = _downward(uvs)
    return {name: values for name, values in vertices.items() if values is not None}


def _downward(uvs: Array) -> Array:
    flipped: Array = np.nan_to_num(uvs, posinf=0, neginf=0) * (1.0, -1.0) + (0, 1)
    return flipped


def _colors(table: Table) -> Array | None:
    if (stored := _columns(table, *_COLORS)) is None:
        return None
    if stored.dtype.kind == "f":
        top = 255 if stored.max() >= 2 else 1
    else:
        top = 65535 if stored.dtype.itemsize == 2 and stored.max() > 255 else 255
    # Alpha is left out: scanners write 0 or a confidence there.
    return linear_from_srgb(np.clip(stored / top, 0, 1))


def _indices(stored: Array, count: int, what: str) -> Array:
    stored = np.ascontiguousarray(stored)
    if not (stored.min() >= 0 and stored.max() < count):
        worst = stored.min() if stored.min() < 0 else stored.max()
        raise AssetError(f"{what} refers to vertex {worst}, but the file has {count:,}")
    return stored.astype(np.uint32)


def _faces(tables: list[Table], vertices: dict[str, Any], budget: Budget) -> list[Mesh]:
    indices, at_corners = [], dict[str, list[Array]](uvs=[], colors=[])
    for table in tables:
        stored = table.get("vertex_indices", table.get("vertex_index"))
        if stored is None or stored.shape[1] < 3:  # too few corners to draw
            continue
        corners, (faces, sides) = _indices(stored, len(vertices["positions"]), "a face").ravel(), stored.shape
        budget.spend(192 * faces * (sides - 2))
        chosen = slice(None) if sides == 3 else _triangles(corners, faces, sides, vertices["positions"])
        indices.append(corners[chosen])
        if "texcoord" in table and table["texcoord"].shape[1] == 2 * sides:
            at_corners["uvs"].append(_downward(table["texcoord"].reshape(-1, 2))[chosen])
        if (colors := _colors(table)) is not None:
            at_corners["colors"].append(np.repeat(colors, sides, axis=0)[chosen])
    if not indices:
        return []
    order = np.concatenate(indices)
    own = {name: np.concatenate(arrays) for name, arrays in at_corners.items() if len(arrays) == len(indices)}
    if not own:
        return [Mesh(indices=order, **vertices, copy=False)]
    unshared: dict[str, Any] = {name: values[order] for name, values in vertices.items()} | own
    return [Mesh(**unshared, copy=False)]


def _triangles(corners: Array, faces: int, sides: int, positions: Array) -> Array:
    counts, points = np.full(faces, sides), positions.astype(np.float64)
    return triangulate_polygons(counts, corners, points, lambda _, cause: AssetError(cause)).ravel()


def _edges(tables: list[Table], vertices: dict[str, Any]) -> list[Mesh]:
    ends = [each for table in tables if (each := _columns(table, ("vertex1", "vertex2"))) is not None]
    if not ends:
        return []
    order = _indices(np.concatenate(ends), len(vertices["positions"]), "an edge")
    return [Mesh(vertices["positions"], order, colors=vertices.get("colors"), mode="lines", copy=False)]
