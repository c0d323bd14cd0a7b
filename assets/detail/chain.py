"""A mesh's chain of levels."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from esper3d.assets.detail.cache import Entry
from esper3d.assets.detail.simplifier import Simplifier
from esper3d.assets.detail.surface import Surface
from esper3d.assets.files import PathLike, as_path
from esper3d.components import LOD, Mesh
from esper3d.components.checks import flag, refusal
from esper3d.components.detail import MAX_LEVELS, Level, impostor_error

_MEASURING_THREADS = 2
_COARSEST = 128  # seven halvings
_FEWEST_TRIANGLES = 12  # a box
_WORTHWHILE = 0.8  # of the triangles of the level before, at most
_MORE_EXACT = 0.95  # of the error of the level after, at most
_EXACT = 2e-5  # of half the longest side: a difference that no screen shows


def make_lod(mesh: Mesh, *, fade: bool = False, impostor: bool = False, cache: PathLike | None = None) -> LOD:
    """The mesh itself, then levels that about halve down to 1% of its triangles, each with its measured error.

    Lines, points, and tiny, skinned or morphed meshes get the one level.
    `cache` is a folder that keeps results between runs.
    """
    if not isinstance(mesh, Mesh):
        raise refusal("mesh", "a Mesh", mesh)
    fade, impostor = flag("fade", fade), flag("impostor", impostor)
    folder = None if cache is None else as_path(cache)
    levels: list[Level] | None
    if mesh.mode != "triangles" or mesh._deforms or len(mesh.indices) <= _FEWEST_TRIANGLES:
        levels = []
    elif folder is None:
        levels = _coarser(mesh)
    elif (levels := (entry := Entry(folder, mesh)).read()) is None:
        levels = _coarser(mesh)
        entry.write(levels)
    if impostor:  # which would otherwise wait for levels that are worse than it
        levels = [level for level in levels if level.error < impostor_error(mesh.bounds)]
    return LOD([(mesh, 0.0), *levels], fade=fade, impostor=impostor)


def _worthwhile(simplifier: Simplifier, triangles: int) -> Iterator[Surface]:
    for surface in simplifier.halvings(max(triangles // _COARSEST, _FEWEST_TRIANGLES)):
        if len(surface.triangles) <= triangles * _WORTHWHILE:
            triangles = len(surface.triangles)
            yield surface


def _coarser(mesh: Mesh) -> list[Level]:
    simplifier = Simplifier(mesh)
    levels: list[Level] = []
    # Measuring a level takes longer than finding the next, and releases the GIL.
    with ThreadPoolExecutor(_MEASURING_THREADS, "esper3d-lod") as threads:
        measured = list(threads.map(simplifier.level, _worthwhile(simplifier, len(mesh.indices))))
    for level in measured:
        # A finer level that is hardly more exact would hardly ever be chosen.
        useful = level.error * _MORE_EXACT - _EXACT * simplifier.box.unit
        levels = [*(finer for finer in levels if finer.error < useful), level]
    return levels[1 - MAX_LEVELS :]
