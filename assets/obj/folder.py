"""Finding the files that a model names, as they were named on another machine."""

import os
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from esper3d.assets.errors import UnreadableError
from esper3d.assets.files import path_inside
from esper3d.assets.obj.text import folded, readings

# How much of a path's end is tried, when the whole leads nowhere.
_LONGEST_TAIL = 4


class Folder:
    """The model's folder, and a wider root if one is allowed. Nothing outside them is listed or returned."""

    def __init__(self, folder: Path, root: Path | None) -> None:
        self._folder, self._root = folder.resolve(), root
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def find(self, name: bytes, named_in: Path | None = None) -> Path:
        """The file of that name, beside the file that named it or else beside the model.

        A name may be in any letter case and in a legacy code page: what is on disk decides. If the whole path leads
        nowhere, as when it is the artist's own, its last parts are tried.
        """
        bases = dict.fromkeys([named_in.parent if named_in else self._folder, self._folder])
        paths = [PureWindowsPath(reading) for reading in readings(name.strip(b'"'))]
        routes = [path.parts for path in paths if not path.anchor]
        for length in range(_LONGEST_TAIL, 0, -1):
            routes += [path.parts[-length:] for path in paths if len(path.parts) > length]
        refusals = [UnreadableError("is outside the model's folder")] if paths[0].anchor else []
        for route in routes:
            for base in bases:
                try:
                    return self._follow(base, route)
                except UnreadableError as error:
                    refusals.append(error)
        raise refusals[0]

    def _follow(self, place: Path, route: tuple[str, ...]) -> Path:
        for step in route:
            names = [step] if step == ".." else self._listing(place).get(folded(step))
            if not names:
                raise UnreadableError("is missing")
            onward = os.path.join(os.path.relpath(place, self._folder), step if step in names else names[0])
            place = path_inside(self._folder, onward, self._root)
        return place

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            listing = self._listings[folder] = {}
            with suppress(OSError):
                for name in sorted(os.listdir(folder)):
                    listing.setdefault(folded(name), []).append(name)
        return self._listings[folder]
