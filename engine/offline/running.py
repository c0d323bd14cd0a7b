"""Running POV-Ray and Radiance on an export, with no shell."""

import importlib.util
import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from esper3d.components.checks import Array, choice
from esper3d.engine.offline import pictures

RENDERERS = ("povray", "radiance")
_LINES_SHOWN = 6
_LEAST_STEP = 0.0045  # of a pixel's brightest channel
_MOST_SAMPLED_PIXELS = 1 << 24


class Renderer(NamedTuple):
    suffix: str
    run: Callable[[Path, tuple[int, int], int], Array]  # an export, its size and samples a pixel; to RGB bytes


def renderer_named(name: str) -> Renderer:
    """Raises `OSError` if it is not installed."""
    if choice("renderer", name, RENDERERS) == "povray":
        _povray_program()
        return Renderer(".pov", _run_povray)
    _radiance_folders()
    return Renderer(".rad", _run_radiance)


def _povray_program() -> str:
    if (program := shutil.which("povray")) is None:
        raise OSError("POV-Ray is not installed: no povray is on the PATH. On Debian, apt install povray")
    return program


def _radiance_folders() -> tuple[Path, str]:
    """Of its programs, and of its function files."""
    if program := shutil.which("rpict"):
        folder = Path(program).resolve().parent
        return folder, os.pathsep.join([str(folder.parent / "lib"), os.environ.get("RAYPATH", "/usr/share/radiance")])
    # Importing it would change this process's environment.
    if (spec := importlib.util.find_spec("pyradiance")) is None or spec.origin is None:
        raise OSError('Radiance is not installed: no rpict is on the PATH. Try pip install "esper3d[radiance]"')
    return Path(spec.origin).parent / "bin", str(Path(spec.origin).parent / "lib")


def _run(command: list[str | Path], folder: Path, **environment: str) -> bytes:
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().splitlines()[-_LINES_SHOWN:]
        raise OSError(f"{Path(command[0]).name} failed with code {done.returncode}: {' '.join(last)}")
    return done.stdout


def _run_povray(path: Path, size: tuple[int, int], samples: int) -> Array:
    smoothing = ["+A0.1", "+AM2", "+R2", "-J"] if samples > 1 else ["-A"]
    options = [f"+I{path.name}", "+Opicture.png", "+FN8", f"+W{size[0]}", f"+H{size[1]}", "File_Gamma=sRGB", "-D", "-P"]
    _run([_povray_program(), *options, *smoothing], path.parent)
    with Image.open(path.with_name("picture.png")) as image:
        return np.array(image.convert("RGB"))


def _run_radiance(path: Path, size: tuple[int, int], samples: int) -> Array:
    programs, library = _radiance_folders()

    def run(program: str, *arguments: str) -> bytes:
        return _run([programs / program, *arguments], path.parent, RAYPATH=f".{os.pathsep}{library}")

    width, height = size
    times = max(1, min(round(samples**0.5), int((_MOST_SAMPLED_PIXELS / (width * height)) ** 0.5), 32000 // max(size)))
    path.with_name("scene.oct").write_bytes(run("oconv", "-w", path.name))
    options = ["-vf", f"{path.stem}.vf", f"@{path.stem}.opt", "-x", str(width * times), "-y", str(height * times)]
    options += ["-ps", str(times), "-pt", "0.02"]  # where a pixel is even, one ray serves for it
    path.with_name("picture.hdr").write_bytes(run("rpict", *options, "-pj", "0", "-w", "scene.oct"))
    light = np.frombuffer(run("pvalue", "-h", "-H", "-df", "picture.hdr"), np.float32).reshape(-1, 3)
    # Channels share an exponent, and one of zero comes back as half a step. In sRGB that would show.
    light = np.where(light < _LEAST_STEP * light.max(axis=1, keepdims=True), 0, light).clip(0, 1)
    return pictures.srgb_bytes(light.reshape(height, times, width, times, 3).mean(axis=(1, 3)))
