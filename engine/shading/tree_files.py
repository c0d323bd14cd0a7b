"""A shade tree as JSON. docs/shade-tree-format.md describes it."""

import base64
import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from esper3d.components import RenderTexture, Texture
from esper3d.components.checks import Array, choice, number
from esper3d.engine.errors import ShadeError
from esper3d.engine.files import read_text, write_atomically
from esper3d.engine.shading.atoms import Atom, from_library
from esper3d.engine.shading.outline import Outline, checked_links, checked_mapping, checked_outline

FORMAT, VERSION = "esper3d shade tree", 1
MAX_BYTES, MAX_PIXELS = 256 << 20, 8192 * 8192  # of the file; of all its images together


def save(outline: Outline, path: Path) -> None:
    folder = path.absolute().parent
    textures = list(dict.fromkeys(value for value in outline.uniforms.values() if isinstance(value, Texture)))
    if any(isinstance(texture, RenderTexture) for texture in textures):
        raise ShadeError("a RenderTexture cannot be saved: give it through a material's uniforms", path=path)
    if sum(texture.pixels.nbytes // 4 for texture in textures) > MAX_PIXELS:
        raise ShadeError(f"the tree's textures have more pixels than a file's limit of {MAX_PIXELS:,}", path=path)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "nodes": {node: _atom_entry(atom, folder) for node, atom in outline.atoms.items()},
        "links": outline.links,
        "pins": outline.pins,
        "features": {name: feature._asdict() for name, feature in outline.features.items()},
        "coercions": [_atom_entry(atom, folder) for atom in outline.coercions],
        "uniforms": {
            name: {"texture": textures.index(value)} if isinstance(value, Texture) else value
            for name, value in outline.uniforms.items()
        },
        "places": outline.places,
        "textures": [_texture_entry(texture) for texture in textures],
    }
    text = json.dumps(content, indent=1).encode() + b"\n"
    if len(text) > MAX_BYTES:
        raise ShadeError(f"the file would be larger than the limit of {MAX_BYTES:,} bytes", path=path)
    write_atomically(path, text)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Whatever is wrong with a file's content becomes one error that names the file."""
    try:
        yield
    except ShadeError as error:
        if error.path is not None:
            raise
        raise type(error)(str(error), path=path) from None
    except KeyError as error:
        raise ShadeError(f"the entry {error} is missing", path=path) from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise ShadeError(f"not a valid shade tree: {error}", path=path) from None


def load(path: Path) -> Outline:
    content = json.loads(read_text(path, MAX_BYTES))
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'it does not say "format": "{FORMAT}"')
    if number("version", content["version"], 1) != VERSION:
        raise ShadeError(f"it has version {content['version']!r}, and this esper3d reads {VERSION}: upgrade esper3d")
    folder, features = path.absolute().parent, checked_mapping("features", content.get("features"))
    textures = _textures(content.get("textures", []))
    outline = checked_outline(
        {node: _atom(entry, folder) for node, entry in content["nodes"].items()},
        content.get("links", []),
        content.get("pins"),
        {name: entry["nodes"] for name, entry in features.items()},
        {
            name: _numbered(textures, value["texture"]) if isinstance(value, dict) else value
            for name, value in checked_mapping("uniforms", content.get("uniforms")).items()
        },
        [_atom(entry, folder) for entry in content.get("coercions", [])],
        content.get("places"),
    )
    whole = {
        name: feature._replace(
            borrowed=tuple(node for node in feature.nodes if node in features[name].get("borrowed", [])),
            links=checked_links(features[name].get("links", []), outline.atoms),
        )
        for name, feature in outline.features.items()
    }
    return replace(outline, features=whole).with_atoms(Atom.reloaded)


def _atom_entry(atom: Atom, folder: Path) -> dict[str, Any]:
    if atom._group:
        return {"library": atom.name}
    entry: dict[str, Any] = {"atom": atom.name, "source": atom.source.split("\n")}
    if atom.path is not None:
        is_on_this_drive = atom.path.anchor == folder.anchor
        entry["file"] = Path(os.path.relpath(atom.path, folder) if is_on_this_drive else atom.path).as_posix()
    return entry


def _atom(entry: dict[str, Any], folder: Path) -> Atom:
    """As it was stored."""
    if "library" in entry:
        return from_library(str(entry["library"]))
    source = entry["source"] if isinstance(entry["source"], str) else "\n".join(entry["source"])
    # Even a look at a path of two leading slashes reaches for another machine on Windows.
    if "file" in entry and not entry["file"].replace("\\", "/").startswith("//"):
        file = Path(os.path.normpath(folder / entry["file"]))
        if os.path.isfile(file):
            return Atom._parsed(source, file, entry["atom"])
    return Atom._parsed(source, None, entry["atom"])


def _texture_entry(texture: Texture) -> dict[str, Any]:
    pixels = texture.pixels
    if texture.is_depth or texture.is_hdr:
        pixels = pixels.astype(pixels.dtype.newbyteorder("<")).view(np.uint8).reshape(len(pixels), -1, 4)
    images = []
    for face in pixels if texture.is_cube else [pixels]:
        Image.fromarray(face).save(file := io.BytesIO(), "PNG")
        images.append(base64.b64encode(file.getvalue()).decode())
    kind = "cube" if texture.is_cube else "depth" if texture.is_depth else "HDR" if texture.is_hdr else "2D"
    return {"kind": kind, "filter": texture.filter, "wrap": texture.wrap, "mipmaps": texture.mipmaps, "images": images}


def _textures(entries: list[dict[str, Any]]) -> list[Texture]:
    textures, room = [], MAX_PIXELS
    for entry in entries:
        images = []
        for text in entry["images"]:
            images.append(_image(base64.b64decode(text, validate=True), room))
            room -= images[-1].size // 4
        if choice("a texture's kind", entry["kind"], ("2D", "HDR", "cube", "depth")) == "cube":
            textures.append(Texture.cube(images))
        elif entry["kind"] == "depth":
            textures.append(Texture.depth(images[0].view("<f4")[..., 0]))
        else:
            sampling = {name: entry[name] for name in ("filter", "wrap", "mipmaps")}
            if entry["kind"] == "HDR":
                textures.append(Texture.hdr(images[0].view("<f2").reshape(len(images[0]), -1, 4), **sampling))
            else:
                textures.append(Texture(images[0], **sampling))
    return textures


def _numbered(textures: list[Texture], index: Any) -> Texture:
    if index not in range(len(textures)):
        raise ValueError(f"it has no texture {index!r}")
    return textures[int(index)]


def _image(png: bytes, room: int) -> Array:
    if int.from_bytes(png[16:20]) * int.from_bytes(png[20:24]) > room:
        raise ValueError(f"its images are damaged, or have more pixels than the limit of {MAX_PIXELS:,}")
    try:
        return np.asarray(Image.open(io.BytesIO(png), formats=["PNG"]).convert("RGBA"))
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"an image is damaged: {error}") from None
