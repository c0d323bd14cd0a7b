"""STL, binary or text: bare triangles, shaded flat."""

import re

import numpy as np

from esper3d.assets.errors import AssetError
from esper3d.assets.limits import MAX_ELEMENTS, require_within
from esper3d.assets.model_data import ROOT, ModelData, Node, Part
from esper3d.assets.obj.text import plain_text
from esper3d.assets.scans.library import parse
from esper3d.components import Material, Mesh
from esper3d.components.checks import Array

_HEADER, _TRIANGLE = 84, 50  # bytes
# A binary header may start with "solid" too, but no facet follows it.
_TEXT_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe\s]*solid[^\r\n]*[\r\n]\s*(?:facet|endsolid)", re.IGNORECASE)
_SOLID_LINE = re.compile(rb"\n(?:end ?)?solid[^\n]*")


def read_stl(content: bytes) -> ModelData:
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    length = _HEADER + _TRIANGLE * count
    if len(content) != length and _TEXT_START.match(content[:4096].replace(b"\0", b"")):
        corners = _from_text(plain_text(content).lower())
    elif len(content) < length:
        raise AssetError(f"is truncated or not STL: it has {len(content):,} of {length:,} bytes")
    else:
        require_within(MAX_ELEMENTS, 3 * count, "vertices")
        corners = parse("stl", "load_stl_binary", content[:length]).get("vertices", np.zeros(0))
    if not len(corners):
        raise AssetError("has no triangles")
    with np.errstate(invalid="ignore"):  # a signalling NaN would make numpy warn before it is refused
        return ModelData([Node(ROOT, part=Part(Mesh(corners, copy=False), Material()))], 1, [])


def _from_text(text: bytes) -> Array:
    if not _SOLID_LINE.fullmatch(b"\n" + text.rstrip().rpartition(b"\n")[2]):
        raise AssetError('is truncated: it does not end with "endsolid"')
    # All solids become one, with no name: trimesh would take a "vertex" in a name for a keyword.
    facets = _SOLID_LINE.sub(b"", text)
    require_within(MAX_ELEMENTS, count := facets.count(b"vertex"), "vertices")
    corners: Array = parse("stl", "load_stl_ascii", b"solid\n%b\nendsolid\n" % facets).get("vertices", np.zeros(0))
    if len(corners) != count or count != 3 * facets.count(b"\nfacet"):
        raise AssetError("is a damaged STL file: each facet must have 3 vertices of 3 numbers")
    return corners
