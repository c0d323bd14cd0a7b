"""The tree that is being edited, with its history and its file."""

from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from esper3d.components.checks import Floats
from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import Outline, checked_atoms, checked_pins
from esper3d.engine.shading.tree import ShadeTree
from esper3d.tools.editor import edits, layout
from esper3d.tools.editor.watching import Watch

MOST_UNDOS = 500
Check = Callable[[ShadeTree], None]  # raises ShadeError for a tree that does not compile


class _Step(NamedTuple):
    tree: ShadeTree
    revision: object  # stays as atom files reload, which is not the user's edit


class Document:
    """An edit that does not weave or compile raises `ValueError`, and changes nothing."""

    def __init__(self, tree: ShadeTree | None = None, path: Path | None = None, check: Check = ShadeTree.check) -> None:
        self.path = path and path.absolute()
        self._check, self._watch, self._on_disk = check, Watch(), _stamp(path)
        self._now = _Step(ShadeTree._of(edits.placed((tree or ShadeTree([]))._outline)), object())
        self._saved = self._now.revision
        self._past, self._future = deque[_Step](maxlen=MOST_UNDOS), list[_Step]()
        self._gesture: str | None = None
        self._file_faults: list[Exception] = []
        self._own_fault: ShadeError | None = None
        self.drawable: ShadeTree | None = None  # the last that compiled
        self._become(self._now)

    @classmethod
    def open(cls, path: Path, check: Check = ShadeTree.check) -> "Document":
        return cls(ShadeTree.load(path), path, check)

    @property
    def tree(self) -> ShadeTree:
        return self._now.tree

    @property
    def places(self) -> Mapping[str, Floats]:
        return self._outline.places

    @property
    def faults(self) -> list[Exception]:
        """What is wrong in the tree's atom files now."""
        return self._file_faults or ([self._own_fault] if self._own_fault else [])

    @property
    def is_modified(self) -> bool:
        return self._now.revision is not self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    @property
    def atom_files(self) -> list[Path]:
        atoms = (*self._outline.atoms.values(), *self._outline.coercions)
        return list(dict.fromkeys(atom.path for atom in atoms if atom.path))

    def add(self, atom: Atom, place: Floats = (0, 0)) -> str:
        """Returns the new node's name."""
        node = edits.unused(atom.name[:90], self._outline.atoms)
        self._edit(edits.with_node(self._outline, node, atom, place))
        return node

    def link(self, parent: str, child: str) -> None:
        self._edit(edits.with_link(self._outline, parent, child))

    def delete(self, nodes: Collection[str] = (), links: Collection[Link] = ()) -> None:
        self._edit(edits.without(self._outline, nodes, links))

    def rename(self, node: str, name: str) -> None:
        self._edit(edits.renamed(self._outline, node, name))

    def move(self, places: Mapping[str, Floats]) -> None:
        self._edit(replace(self._outline, places={**self.places, **places}))

    def arrange(self) -> None:
        self.move(layout.arranged(self._outline))

    def pin(self, input: str, output: str | None) -> None:
        """With `None`, the input takes nothing from its links."""
        pins = self._outline.pins | checked_pins({input: output}, self._outline.atoms)
        ShadeTree._of(pinned := replace(self._outline, pins=pins))  # tidying would drop a wrong pin in silence
        self._edit(pinned)

    def unpin(self, input: str) -> None:
        self._edit(replace(self._outline, pins={key: each for key, each in self._outline.pins.items() if key != input}))

    def set_uniform(self, name: str, value: Any) -> None:
        """Changes to one uniform are one step to undo, until `end_gesture`."""
        given = {self._label(name): self.tree._checked_uniform(name, value)}
        self._edit(replace(self._outline, uniforms=self._outline.uniforms | given), gesture=name)

    def reset_uniform(self, name: str) -> None:
        label = self._label(name)
        rest = {key: value for key, value in self._outline.uniforms.items() if key != label}
        self._edit(replace(self._outline, uniforms=rest))

    def is_set(self, name: str) -> bool:
        return self._label(name) in self._outline.uniforms

    def end_gesture(self) -> None:
        self._gesture = None

    def add_feature(self, name: str, feature: ShadeTree, place: Floats = (0, 0)) -> None:
        self._edit(edits.with_feature(self._outline, name, feature._outline, place))

    def group(self, name: str, nodes: Collection[str]) -> None:
        self._edit(edits.with_group(self._outline, name, nodes))

    def ungroup(self, name: str) -> None:
        """The feature goes, and its nodes stay."""
        self._outline.feature(name)
        rest = {key: each for key, each in self._outline.features.items() if key != name}
        self._edit(replace(self._outline, features=rest))

    def remove_feature(self, name: str) -> None:
        """With those of its nodes that the rest of the tree does not share."""
        self._edit(self._outline.without_feature(name))

    def undo(self) -> None:
        if self._past:
            self._future.append(self._now)
            self._travel(self._past.pop())

    def redo(self) -> None:
        if self._future:
            self._past.append(self._now)
            self._travel(self._future.pop())

    def would_overwrite(self, path: Path) -> bool:
        """Whether a save would replace something other than what was last opened or saved here."""
        return path.exists() and (path.absolute(), _stamp(path)) != (self.path, self._on_disk)

    def save(self, path: Path) -> None:
        self.tree.save(path)
        self.path, self._on_disk, self._saved, self._gesture = path.absolute(), _stamp(path), self._now.revision, None

    def rescue(self) -> Path:
        """Save under a name that no file has, beside the tree's file or else in the current folder."""
        stem = self.path.with_suffix("") if self.path else Path("untitled").absolute()
        path, number = Path(f"{stem}.recovered.json"), 1
        while path.exists():
            path = Path(f"{stem}.recovered-{(number := number + 1)}.json")
        self.tree.save(path)
        return path

    def reload(self) -> None:
        """Take in the atom files that have changed. One with a fault is left out, and listed in `faults`."""
        if self._watch.changed(self.atom_files):
            self._reload_all()

    @property
    def _outline(self) -> Outline:
        return self._now.tree._outline

    def _label(self, name: str) -> str:
        return self.tree._slots_named(name)[0].label

    def _edit(self, outline: Outline, gesture: str | None = None) -> None:
        checked_atoms(outline.atoms)
        tree = ShadeTree._of(edits.tidied(outline))
        if tree._outline == self._outline:
            return
        # A tree that was opened with a fault must stay open to the edits that mend it.
        if (fault := self._fault_in(tree)) and not self._own_fault:
            raise fault
        if gesture is None or gesture != self._gesture:
            self._past.append(self._now)
        self._future.clear()
        is_rewoven = tree._woven.code is not self.tree._woven.code
        self._now, self._gesture, self._own_fault = _Step(tree, object()), gesture, fault
        self.drawable = self.drawable if fault else tree
        if self._file_faults and is_rewoven:
            self._reload_all()

    def _travel(self, step: _Step) -> None:
        self._gesture = None
        self._become(step)
        self._reload_all()

    def _become(self, step: _Step) -> None:
        self._now, self._own_fault = step, self._fault_in(step.tree)
        self.drawable = self.drawable if self._own_fault else step.tree

    def _fault_in(self, tree: ShadeTree) -> ShadeError | None:
        if self.drawable is None or tree._woven.code is not self.drawable._woven.code:
            try:
                self._check(tree)
            except ShadeError as error:
                return error
        return None

    def _reload_all(self) -> None:
        files, self._file_faults = self.atom_files, []
        # Together first, as a change to a shared uniform is right only once all the files have it.
        if self._reload(files):
            self._file_faults = [fault for file in files if (fault := self._reload([file]))]

    def _reload(self, files: Collection[Path]) -> Exception | None:
        def fresh(atom: Atom) -> Atom:
            return atom.reloaded() if atom.path in files else atom

        before = self._outline
        try:
            atoms = {node: fresh(atom) for node, atom in before.atoms.items()}
            after = replace(before, atoms=atoms, coercions=tuple(map(fresh, before.coercions)))
            if after == before:
                return None
            tree = ShadeTree._of(edits.tidied(after))
        except (ValueError, OSError) as error:
            return error
        if fault := self._fault_in(tree):
            return fault
        self._now, self._own_fault, self.drawable = self._now._replace(tree=tree), None, tree
        return None


def _stamp(path: Path | None) -> tuple[int, int] | None:
    if path is None or not path.exists():
        return None
    status = path.stat()
    return status.st_mtime_ns, status.st_size
