"""Putting a scene on the screen, or into a picture where there is none."""

import io
import os
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from esper3d.engine import DisplayError
from esper3d.systems import Scene

Size = tuple[int, int]
Update = Callable[[float], None]  # moves a scene on by some seconds

DEFAULT_SIZE = (1280, 720)
_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP", ".bmp": "BMP"}


def show(scene: Scene, update: Update, name: str, size: Size = DEFAULT_SIZE, frames: int | None = None) -> None:
    """Run in a window. With no screen, write a picture into the current folder and say where."""
    try:
        for dt in scene.run(size=size, title=f"esper3d: {name}", frames=frames):
            update(dt)
    except DisplayError:
        # The prefix keeps crate.gltf from overwriting its own texture, crate.png.
        path = Path(f"esper3d-{name}.png").absolute()
        save_moment(scene, update, 0, path, size)
        print(f"No window could be opened, so the picture is in {path}")


def picture_format(path: Path) -> str:
    """Pillow's name for the format that a path's suffix asks for."""
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"{path}: a picture's name must end in one of {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def save_moment(scene: Scene, update: Update, seconds: float, path: Path, size: Size = DEFAULT_SIZE) -> None:
    """Move a scene on, and write a picture of it."""
    scene.size = size  # `update` may read a view
    update(seconds)
    save_picture(scene, path, size)


def save_picture(scene: Scene, path: Path, size: Size = DEFAULT_SIZE) -> None:
    """Write what the scene's camera sees. On any failure, what was at `path` stays as it was."""
    picture_format(path)
    save_image(Image.fromarray(scene.snapshot(size=size)), path)


def save_image(image: Image.Image, path: Path) -> None:
    file_format, encoded = picture_format(path), io.BytesIO()
    image.convert("RGB").save(encoded, file_format, quality=85)
    draft = path.with_name(f".{os.urandom(3).hex()}.tmp")  # short enough for the deepest folder that Windows allows
    try:
        file = draft.open("xb")
        try:
            with file:
                file.write(encoded.getvalue())
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(f"{path}: cannot be written: {error.strerror}") from None
