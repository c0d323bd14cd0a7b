"""An OBJ file, from its bytes to plain model data."""

from collections import Counter
from pathlib import Path

from esper3d.assets.errors import AssetError
from esper3d.assets.limits import MAX_ENTITIES, Budget, require_within
from esper3d.assets.model_data import ROOT, ModelData, Node, Part
from esper3d.assets.obj.folder import Folder
from esper3d.assets.obj.losses import Losses
from esper3d.assets.obj.materials import Materials
from esper3d.assets.obj.meshes import make_mesh, read_pieces
from esper3d.assets.obj.outline import Outline
from esper3d.assets.obj.statements import Statements
from esper3d.assets.obj.text import plain_text, readings
from esper3d.components import Name


def read_obj(content: bytes, folder: Path, root: Path | None) -> ModelData:
    """A node for each group of each object. The files that it names are looked for within `folder` and `root`."""
    budget, losses = Budget(), Losses()
    statements = Statements(plain_text(content), budget)
    outline = Outline(statements, losses)
    vertices, pieces = read_pieces(statements, outline, budget)
    if not pieces:
        raise AssetError("has no vertices, so it is not a Wavefront OBJ model")

    sections = [outline.sections[piece.section] for piece in pieces]
    sizes = Counter((section.object, section.group) for section in sections)
    require_within(MAX_ENTITIES, len(sizes) + sum(size for size in sizes.values() if size > 1), "entities")
    places = {group: place for place, group in enumerate(sizes)}
    materials = Materials(outline.libraries, Folder(folder, root), budget, losses)
    nodes = [Node(ROOT, name=_name(*group)) for group in sizes]
    for piece, section in zip(pieces, sections, strict=True):
        material, placed_by = materials.of(section.material)
        try:
            part = Part(make_mesh(vertices, piece, placed_by, budget), material)
        except ValueError as error:
            raise statements.error(piece.row, str(error)) from None
        group = section.object, section.group
        if sizes[group] == 1:
            nodes[places[group]] = nodes[places[group]]._replace(part=part)
        else:
            nodes.append(Node(places[group], part=part))
    return ModelData(nodes, len(sizes), losses.warnings())


def _name(object_name: bytes, group_name: bytes) -> Name | None:
    name = group_name or object_name
    return Name(next(iter(readings(name)))) if name else None
