"""What the palette offers: the library, the examples, and the atoms of the user's files."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from esper3d.engine.shading import catalog
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor.watching import Watch

FEATURES = "features"


class Offer(NamedTuple):
    group: str
    name: str
    description: str
    item: Atom | ShadeTree
    is_part: bool = False  # of the example before it


class Shelf:
    def __init__(self) -> None:
        library = Atom.library().values()
        self._built_in = [_offer(group, atom) for group in catalog.GROUPS for atom in library if atom._group == group]
        for name, tree in ShadeTree.examples().items():
            self._built_in.append(Offer(FEATURES, name, f"An example: {', '.join(tree.atoms)}.", tree))
            for part, nodes in tree.features.items():
                description = f"A feature of {name}: {', '.join(nodes)}."
                self._built_in.append(Offer(FEATURES, part, description, tree.feature(part), is_part=True))
        self._files: dict[Path, list[Atom]] = {}
        self._watch = Watch()
        self.faults: dict[Path, Exception] = {}

    def add_file(self, path: Path) -> None:
        """A file with a fault is kept, so that its atoms come once it is mended. One that cannot be read raises."""
        path.open("rb").close()
        self.reload([path.absolute()])

    def reload(self, more: Iterable[Path] = ()) -> None:
        for path in self._watch.changed(dict.fromkeys([*self._files, *more])):
            self._files.setdefault(path, [])
            try:
                self._files[path] = list(Atom.load_all(path).values())
                self.faults.pop(path, None)
            except (ValueError, OSError) as error:
                self.faults[path] = error

    def offers(self, search: str = "") -> list[Offer]:
        """Those that have every word of the search, with the closest names first."""
        own = [_offer(path.name, atom) for path, atoms in self._files.items() for atom in atoms]
        words = search.lower().split()
        found = [each for each in (*own, *self._built_in) if all(word in _text_of(each) for word in words)]
        return sorted(found, key=lambda offer: _distance(offer, words)) if words else found


def _offer(group: str, atom: Atom) -> Offer:
    return Offer(group, atom.name, atom.description, atom)


def _text_of(offer: Offer) -> str:
    return f"{offer.name} {offer.group} {offer.description}".lower()


def _distance(offer: Offer, words: list[str]) -> tuple[bool, ...]:
    name, wanted = offer.name.lower().replace(" ", ""), "".join(words)
    return name != wanted, not name.startswith(wanted), not all(word in name for word in words)
