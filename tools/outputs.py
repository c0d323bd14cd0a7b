"""What `render` writes: our own picture, another renderer's, or an export."""

from collections.abc import Callable
from pathlib import Path

from PIL import Image

from esper3d.demos.showing import Size, picture_format, save_image, save_picture
from esper3d.engine.offline.formats import FORMATS
from esper3d.engine.offline.running import RENDERERS, renderer_named
from esper3d.systems import Scene


def writer_for(file: Path, output: Path, renderer: str | None) -> Callable[[Scene, Size], None]:
    """What cannot work is refused here, before the model is loaded."""
    if renderer is not None:
        if renderer not in RENDERERS:
            raise ValueError(f"--with must be {' or '.join(RENDERERS)}, not {renderer!r}")
        picture_format(output)
        renderer_named(renderer)
        if not output.parent.is_dir():
            raise OSError(f"{output}: cannot be written: there is no such folder")
        return lambda scene, size: save_image(Image.fromarray(scene.render_with(renderer, size=size)), output)
    if output.suffix.lower() in FORMATS:
        if output.exists() and file.exists() and output.samefile(file):
            raise ValueError(f"{output} is the model itself, which an export must not replace")
        return lambda scene, size: scene.export(None, output, size)
    try:
        picture_format(output)
    except ValueError as error:
        raise ValueError(f"{error}; or an export's in one of {', '.join(FORMATS)}") from None
    return lambda scene, size: save_picture(scene, output, size)
