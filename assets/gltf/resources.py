"""The bytes that a document refers to: URIs, buffers and buffer views."""

import base64
import os
import re
from pathlib import Path
from urllib.parse import unquote, unquote_to_bytes

from esper3d.assets.errors import AssetError, UnreadableError, blaming
from esper3d.assets.files import path_inside, read_file
from esper3d.assets.gltf.fields import Fields
from esper3d.assets.limits import Budget

# Two letters at least: one letter and a colon is a Windows drive.
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+:", re.IGNORECASE)


class Resources:
    """Reads each buffer once, when it is first needed."""

    def __init__(self, folder: Path, root: Path | None, binary_chunk: memoryview | None, budget: Budget) -> None:
        self._folder, self._root = folder, root
        self._binary_chunk = binary_chunk
        self._budget = budget
        self._buffers: dict[str, memoryview] = {}

    def buffer(self, buffer: Fields) -> memoryview:
        if buffer.path not in self._buffers:
            self._buffers[buffer.path] = self._read_buffer(buffer)
        return self._buffers[buffer.path]

    def view(self, view: Fields) -> memoryview:
        content = self.buffer(buffer := view.follow("buffer", "buffers"))
        start = view.integer("byteOffset", 0)
        end = start + view.integer("byteLength")
        if end > len(content):
            raise AssetError(f"{view.path} ends at byte {end:,}, past the {len(content):,} bytes of {buffer.path}")
        return content[start:end]

    def fetch(self, uri: str) -> bytes:
        if _is_data(uri):
            return _decode_data(uri)
        if _SCHEME.match(uri):
            raise UnreadableError("is not a relative path, and nothing is fetched from outside the model's folder")
        path = path_inside(self._folder, unquote(uri), self._root)
        # Some exporters write a file's name as it stands, per cent signs and all.
        if "%" in uri and not os.path.exists(path):
            path = path_inside(self._folder, uri, self._root)
        content = read_file(path)
        self._budget.spend(len(content))
        return content

    def _read_buffer(self, buffer: Fields) -> memoryview:
        length = buffer.integer("byteLength")
        if "uri" in buffer:
            uri = buffer.text("uri")
            with blaming(describe(buffer)):
                content = memoryview(self.fetch(uri))
        elif buffer.path == "buffers[0]" and self._binary_chunk is not None:
            content = self._binary_chunk
        else:
            raise AssetError(f"{buffer.path} has no uri, and no binary chunk stands for it")
        if len(content) < length:
            raise AssetError(f"{describe(buffer)} is truncated: it has {len(content):,} of {length:,} bytes")
        return content[:length]


def describe(resource: Fields) -> str:
    """A buffer or image, with its file's name if it has one."""
    if "uri" not in resource or _is_data(uri := resource.text("uri")):
        return resource.path
    return f"{resource.path} {uri[:200]!r}"


def _is_data(uri: str) -> bool:
    return uri[:5].lower() == "data:"


def _decode_data(uri: str) -> bytes:
    header, _, payload = uri.partition(",")
    try:
        content = unquote_to_bytes(payload)
        # Spare padding is ignored, and some exporters write none.
        return base64.b64decode(content + b"==") if header.lower().endswith(";base64") else content
    except ValueError as error:
        raise UnreadableError(f"has a damaged data URI ({error})") from None
