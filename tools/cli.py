"""The `esper3d` command. Each command imports what it needs when it runs, so that `--help` does not wait for numba."""

import importlib
import io
import math
import re
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from esper3d.assets import Model

DEMOS = ("city", "solar", "dungeon", "forest", "robots", "shading", "gallery", "game")
_MODES = ("conservative", "aggressive")
_DEFAULT_SIZE = "1280x720"
_LONGEST_SIDE = 16384
_FRAMES_A_SECOND = 60

app = typer.Typer(
    help="A 3D scene graph for the esper ECS.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A model: .gltf, .glb, .obj, .stl or .ply.", show_default=False)
]
_Scene = Annotated[str | None, typer.Option("--scene", metavar="SCENE", help="A glTF scene's name or number.")]
_Root = Annotated[
    Path | None, typer.Option("--root", metavar="FOLDER", help="Let the model name files in this folder too.")
]
_Clip = Annotated[
    str | None, typer.Option("--clip", metavar="CLIP", help="An animation's name or number. By default the first.")
]
_Size = Annotated[str, typer.Option("--size", metavar="WxH", help="Width and height in pixels.")]
_Frames = Annotated[int | None, typer.Option("--frames", metavar="N", min=1, help="Stop after so many frames.")]
_OUTPUT = typer.Option("--output", "-o", metavar="OUT", help="The picture to write: .png, .jpg, .webp or .bmp.")
_Chunk = Annotated[
    float | None,
    typer.Option("--chunk", metavar="SIZE", help="Cut a level into cubes of this side. By default 1/24 of its length."),
]
_Scale = Annotated[
    float | None, typer.Option("--scale", metavar="S", help="Scale a level first. Other lengths are in the new units.")
]


@app.command()
def demo(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(DEMOS)}.")] = DEMOS[0],
    output: Annotated[Path | None, _OUTPUT] = None,
    size: _Size = _DEFAULT_SIZE,
    frames: _Frames = None,
    color_by: Annotated[
        str | None,
        typer.Option("--color-by", metavar="WHAT", help="level: colour the forest's objects by their level of detail."),
    ] = None,
) -> None:
    """Run a demo in a window, or with -o write a picture of it."""
    if name not in DEMOS:
        raise ValueError(f"there is no demo {name!r}; the choices are {', '.join(DEMOS)}")
    if color_by not in (None, "level"):
        raise ValueError(f"--color-by must be level, not {color_by!r}")
    if color_by and name != "forest":
        raise ValueError(f"--color-by level is for the forest demo: {name} has no levels of detail")
    pixels = _parse_size(size)

    from esper3d.demos.showing import picture_format, save_moment, show
    from esper3d.systems import install

    if output is not None:
        picture_format(output)
    scene = install()
    options = {"color_by_level": True} if color_by else {}
    update = importlib.import_module(f"esper3d.demos.{name}").build(scene, **options)
    if output is None:
        show(scene, update, name, pixels, frames)
    else:
        save_moment(scene, update, (frames or 0) / _FRAMES_A_SECOND, output, pixels)


@app.command()
def view(
    file: _File,
    size: _Size = _DEFAULT_SIZE,
    frames: _Frames = None,
    pvs: Annotated[
        Path | None, typer.Option("--pvs", metavar="PVS", help="Fly through a level, culled by what `bake` wrote.")
    ] = None,
    occlusion: Annotated[
        bool, typer.Option("--occlusion", help="Fly through a level, culled by per-frame occlusion.")
    ] = False,
    chunk: _Chunk = None,
    scale: _Scale = None,
    clip: _Clip = None,
    scene_name: _Scene = None,
    root: _Root = None,
) -> None:
    """Show a model in a window. Drag to orbit, right-drag to pan, scroll to zoom. In a level, W, A, S and D fly."""
    pixels, as_level = _parse_size(size), pvs is not None or occlusion
    _check_positive(chunk=chunk, scale=scale)
    if not as_level and (chunk or scale):
        raise ValueError("--chunk and --scale are for a level: give --pvs or --occlusion too")
    if as_level and (clip is not None or scene_name is not None):
        raise ValueError("--clip and --scene are not for a level: leave out --pvs and --occlusion")

    from esper3d.demos.showing import show
    from esper3d.engine import PVS
    from esper3d.systems import SceneError, install
    from esper3d.tools.exhibit import Moment, chosen_clip
    from esper3d.tools.indoors import enter
    from esper3d.tools.level import spawn_level
    from esper3d.tools.studio import stage

    scene = install()
    if as_level:
        baked = None if pvs is None else PVS.load(pvs)
        spawn_level(file, chunk, scale, root)
        try:
            scene.pvs = baked
        except SceneError:
            raise ValueError(
                f"{pvs} was baked for other geometry: give the same --chunk and --scale as it was baked with, "
                f"or bake again if {file} has changed"
            ) from None
        enter(scene, pixels, occlusion)
    else:
        model = _load(file, scene_name, root)
        stage(scene, model, pixels, Moment(chosen_clip(model, clip)) if model.animations or clip else None)
    show(scene, lambda seconds: None, file.stem, pixels, frames)


@app.command()
def bake(
    file: _File,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT", help="The .pvs file. By default the model's name, here."),
    ] = None,
    mode: Annotated[
        str, typer.Option("--mode", metavar="MODE", help="conservative, or aggressive: quicker, but misses a little.")
    ] = _MODES[0],
    cell_size: Annotated[
        float | None,
        typer.Option("--cell-size", metavar="SIZE", help="A cell's side. By default it makes up to 10,000 cells."),
    ] = None,
    smallest_hole: Annotated[
        float | None,
        typer.Option("--smallest-hole", metavar="SIZE", help="The narrowest gap seen through. By default 1/20 cell."),
    ] = None,
    chunk: _Chunk = None,
    scale: _Scale = None,
    root: _Root = None,
) -> None:
    """Work out what can be seen from each part of a level, and save it for `view --pvs`."""
    if mode not in _MODES:
        raise ValueError(f"--mode must be {' or '.join(_MODES)}, not {mode!r}")
    _check_positive(cell_size=cell_size, smallest_hole=smallest_hole, chunk=chunk, scale=scale)

    import esper

    from esper3d.components import Mesh
    from esper3d.systems import install
    from esper3d.tools.baking import bake_level, checked_output, view_command
    from esper3d.tools.level import spawn_level

    output, scene = checked_output(file, output), install()
    level = spawn_level(file, chunk, scale, root)
    pvs = bake_level(scene, level.size, mode, cell_size, smallest_hole)
    pvs.save(output)
    _print_facts(
        {
            "wrote": f"{output}, {output.stat().st_size:,} bytes",
            "chunks": f"{len(esper.get_component(Mesh)):,} of size {level.chunk:g}",
            "cells": f"{pvs.cells:,} of size {pvs.cell_size:g}",
            "mode": f"{pvs.mode}, smallest hole {pvs.smallest_hole:g}",
            "next": view_command(file, output, chunk, scale),
        }
    )


@app.command()
def render(
    file: _File,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A picture: .png, .jpg, .webp or .bmp. Or a scene for another renderer: .pov, .rad, .rib or .glb.",
        ),
    ],
    size: _Size = _DEFAULT_SIZE,
    clip: _Clip = None,
    time: Annotated[
        float | None, typer.Option("--time", metavar="SECONDS", help="How far into the clip. By default its start.")
    ] = None,
    scene_name: _Scene = None,
    root: _Root = None,
    renderer: Annotated[
        str | None, typer.Option("--with", metavar="RENDERER", help="Have povray or radiance make the picture.")
    ] = None,
) -> None:
    """Write a picture of a model, or export it: at rest, or with --clip or --time in a pose. Needs no screen."""
    pixels = _parse_size(size)
    if time is not None and not 0 <= time < math.inf:
        raise ValueError(f"--time must be a finite number of 0 or more, not {time:g}")

    from esper3d.systems import install
    from esper3d.tools.exhibit import Moment, chosen_clip
    from esper3d.tools.outputs import writer_for
    from esper3d.tools.studio import stage

    write = writer_for(file, output, renderer)
    model, scene = _load(file, scene_name, root), install()
    stage(scene, model, pixels, None if clip is None and time is None else Moment(chosen_clip(model, clip), time or 0))
    write(scene, pixels)


@app.command()
def info(file: _File, scene_name: _Scene = None, root: _Root = None) -> None:
    """Print what a model holds."""
    model = _load(file, scene_name, root)
    counts, (lo, hi) = model._counts(), model.bounds
    low, high, extent = ([f"{value + 0:.6g}" for value in corner] for corner in (lo, hi, hi - lo))
    facts = {
        "file": file,
        "nodes": f"{counts.nodes:,}",
        "meshes": f"{len(model.meshes):,}",
        "triangles": f"{counts.triangles:,}",
        "materials": f"{len(model.materials):,}",
        "textures": f"{len(model.textures):,}",
        "cameras": f"{counts.cameras:,}",
        "bounds": f"({', '.join(low)}) to ({', '.join(high)})",
        "size": " x ".join(extent),
    }
    others = {"lights": counts.lights, "joints": counts.joints, "animations": len(model.animations)}
    _print_facts(facts | {label: f"{count:,}" for label, count in others.items() if count})
    # Names are quoted, since they come from the file and may hold anything.
    for index, clip in enumerate(model._data.clips):
        _print_facts({f"clip {index}": f"{clip.name!r}, {clip.duration:.3g} s"})
    if len(model.scenes) > 1:
        _print_facts({f"scene {index}": repr(name) for index, name in enumerate(model.scenes)})


@app.command()
def shade(
    tree: Annotated[
        Path | None,
        typer.Argument(
            metavar="[TREE]", help="A shade tree's .json file, which need not exist yet.", show_default=False
        ),
    ] = None,
    example: Annotated[
        str | None, typer.Option("--example", metavar="NAME", help='Start from an example, such as "Bumpy glass".')
    ] = None,
    atoms: Annotated[
        list[Path] | None, typer.Option("--atoms", metavar="FILE", help="Offer a .glsl file's atoms. May be repeated.")
    ] = None,
    output: Annotated[Path | None, _OUTPUT] = None,
    size: _Size = "1440x900",
) -> None:
    """Edit a shade tree, with a live preview. With -o, write a picture of the editor and end."""
    pixels = _parse_size(size)

    from esper3d.tools.editor.launch import launch

    launch(tree, example, atoms or [], pixels, output)


@app.command("compile")
def compile_kernels() -> None:
    """Compile every kernel now, on all cores, so that no program waits for one."""
    from esper3d.engine.jit import cache
    from esper3d.engine.kernels.compiler import CATALOG
    from esper3d.systems import warm_up

    folder, count = cache.writable_folder(), len(CATALOG.missing())
    if count and folder is None:
        raise OSError("no folder for the kernel cache can be written: set NUMBA_CACHE_DIR to one that can")
    warm_up()
    jobs = CATALOG.jobs()
    if lost := sum(cache.read(job) is None for job in jobs):
        raise OSError(f"{lost} kernels could not be written to {folder}: set NUMBA_CACHE_DIR to another folder")
    _print_facts({"kernels": len(jobs), "compiled": count, "cache": folder or "read-only"})


def _load(file: Path, scene: str | None, root: Path | None) -> "Model":
    from esper3d.assets import load

    return load(file, scene=int(scene) if scene and scene.isdecimal() else scene, root=root)


def _print_facts(facts: dict[str, object]) -> None:
    for label, value in facts.items():
        print(f"{label:<10} {value}")


def _check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"--{name.replace('_', '-')} must be a finite number above 0, not {value:g}")


def _parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,5})[xX]([0-9]{1,5})", text)
    if match is None or not all(1 <= int(side) <= _LONGEST_SIDE for side in match.groups()):
        raise ValueError(f"--size must be like {_DEFAULT_SIZE}, with sides from 1 to {_LONGEST_SIDE}, not {text!r}")
    return int(match[1]), int(match[2])


def _report(kind: str, message: object) -> None:
    # Plain print: rich would wrap the line, and read brackets in a file name as markup.
    print(f"esper3d: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file name may hold what the terminal cannot show
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _report("warning", message)
        try:
            # Left to find them itself, typer on Windows takes out[1].png for a pattern that means out1.png.
            app(sys.argv[1:] if arguments is None else arguments, prog_name="esper3d")
        except Exception as error:
            from esper3d.engine import DisplayError

            if not isinstance(error, ValueError | OSError | MemoryError | DisplayError):
                raise
            _report("error", str(error) or "out of memory")
            sys.exit(1)


if __name__ == "__main__":
    main()
