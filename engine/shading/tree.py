"""Shade trees, as users hold them."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import moderngl

from esper3d.components import Material
from esper3d.components.checks import refusal
from esper3d.engine.errors import ShadeError
from esper3d.engine.gl.context import with_headless_context
from esper3d.engine.gl.programs import compiled
from esper3d.engine.shading import tree_files
from esper3d.engine.shading.assembly import assemble, text_of
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.built_in import Recipe
from esper3d.engine.shading.examples import EXAMPLES
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import Outline, checked_links, checked_name, checked_outline
from esper3d.engine.shading.uniforms import Slot, checked
from esper3d.engine.shading.weaver import weave


class Uniform(NamedTuple):
    """What a shade tree says of one of its uniforms."""

    type: str
    default: Any
    range: tuple[float, float] | None


class ShadeTree:
    """Atoms and the links between them, woven into a shader for `Material(shader=tree)`. It does not change.

    `atoms` is a list, or a mapping from node names; each is an `Atom`, or the name of one in the library.
    `pins` settles matches: `{"Mix.first": "Sky.color"}`, or `None` for an input that takes nothing from its links.
    `features` names groups of nodes. `uniforms` gives defaults. `coercions` are atoms with one input and one output,
    which the weaver may insert by itself.
    """

    __slots__ = ("_defaults", "_outline", "_woven")

    def __init__(
        self,
        atoms: Iterable[Atom | str] | Mapping[str, Atom | str],
        links: Iterable[tuple[Atom | str, Atom | str]] = (),
        *,
        pins: Mapping[str, str | None] | None = None,
        features: Mapping[str, Iterable[str]] | None = None,
        uniforms: Mapping[str, Any] | None = None,
        coercions: Iterable[Atom] = (),
    ) -> None:
        self._weave(checked_outline(atoms, links, pins, features, uniforms, coercions), is_strict=True)

    @classmethod
    def examples(cls) -> dict[str, Self]:
        """Trees to use or to start from, by name."""
        return {name: cls(**parts) for name, parts in EXAMPLES.items()}

    @classmethod
    def of(cls, material: Material) -> ShadeTree:
        """The tree that a material is drawn with: its `shader`, or else the built-in one for its settings."""
        if not isinstance(material, Material):
            raise refusal("material", "a Material", material)
        if isinstance(material.shader, ShadeTree):
            return material.shader
        recipe = Recipe.of(material)
        return cls(recipe.nodes, recipe.links, uniforms=recipe.uniforms(material))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Atoms that came from files are read from those again, where they still exist."""
        with tree_files.blaming(Path(path)):
            outline = tree_files.load(Path(path))
            tree = cls._of(outline)
        for name, value in outline.uniforms.items():
            try:
                tree._checked_uniform(name, value)
            except ShadeError as error:
                warnings.warn(f"{path}: a stored value is left out: {error}", stacklevel=2)
        return tree

    def save(self, path: str | os.PathLike[str]) -> None:
        """As JSON, with its atoms and textures in it. The file is replaced whole or not at all."""
        tree_files.save(self._outline, Path(path))

    @property
    def atoms(self) -> Mapping[str, Atom]:
        """By node name."""
        return MappingProxyType(self._outline.atoms)

    @property
    def links(self) -> tuple[Link, ...]:
        """Pairs of node names: the first feeds the second."""
        return self._outline.links

    @property
    def pins(self) -> Mapping[str, str | None]:
        return MappingProxyType(self._outline.pins)

    @property
    def features(self) -> Mapping[str, tuple[str, ...]]:
        """The nodes of each."""
        return MappingProxyType({name: feature.nodes for name, feature in self._outline.features.items()})

    @property
    def uniforms(self) -> Mapping[str, Uniform]:
        """All that a material can set. An input that several nodes leave open is listed as `"Node.name"` for each."""
        listed = self._woven.listed.items()
        return MappingProxyType(
            {name: Uniform(str(slot.type), self._defaults[slot], slot.range) for name, slot in listed}
        )

    @property
    def vertex_source(self) -> str:
        """The GLSL for an opaque material in the colour channel."""
        return text_of(assemble(self._woven.code).vertex)

    @property
    def fragment_source(self) -> str:
        """The fragment stage that goes with `vertex_source`."""
        return text_of(assemble(self._woven.code).fragment)

    def explain(self) -> str:
        """How each input was matched, a line for each."""
        return "\n".join(reason.text for reason in self._woven.reasons)

    def check(self) -> None:
        """Compile it now, on a hidden context. Otherwise a fault in an atom's GLSL is raised when it is first drawn."""

        def try_out(ctx: moderngl.Context) -> None:
            compiled(ctx, assemble(self._woven.own_code)).release()

        with_headless_context(try_out)

    def reloaded(self) -> Self:
        """The tree with its atoms as their files have them now; itself if none has changed."""
        after = self._outline.with_atoms(Atom.reloaded)
        return self if after == self._outline else self._of(after)

    def feature(self, name: str) -> Self:
        """One feature as a tree of its own, to add to another."""
        return self._of(replace(self._outline.keeping(self._outline.feature(name).nodes), features={}))

    def with_feature(self, name: str, feature: ShadeTree, links: Iterable[Link] = ()) -> Self:
        """With another tree's nodes as a feature, joined by `links`. A node of the same name and atom is shared."""
        if not isinstance(feature, ShadeTree):
            raise refusal("feature", "a ShadeTree", feature)
        joining = checked_links(links, self._outline.atoms | feature._outline.atoms)
        return self._of(self._outline.with_feature(checked_name("feature", name), feature._outline, joining))

    def without_feature(self, name: str) -> Self:
        """Without the nodes and links of a feature, but for those that the rest of the tree shares."""
        return self._of(self._outline.without_feature(name))

    @classmethod
    def _of(cls, outline: Outline) -> Self:
        """Defaults that no longer fit a uniform are dropped."""
        tree = cls.__new__(cls)
        tree._weave(outline, is_strict=False)
        return tree

    def _weave(self, outline: Outline, is_strict: bool) -> None:
        nodes = {node: atom._definition for node, atom in outline.atoms.items()}
        rules = [atom._definition for atom in outline.coercions]
        woven = self._woven = weave(nodes, outline.links, outline.pins, rules)
        self._outline = outline
        if is_strict:
            for name, value in outline.uniforms.items():
                self._checked_uniform(name, value)
        given = woven.fitting(outline.uniforms)
        self._defaults = woven.defaults | given
        # By their full names, which go on meaning the same as the tree grows.
        self._outline = replace(outline, uniforms={slot.label: value for slot, value in given.items()})

    def _slots_named(self, name: Any) -> list[Slot]:
        if not isinstance(name, str) or name not in self._woven.slots_by_name:
            names = list(self._woven.listed)
            close = "".join(f" (is {each} meant?)" for each in difflib.get_close_matches(str(name)[:200], names, 1))
            atoms = ", ".join(self.atoms) or "no atoms"
            raise ShadeError(f"the tree of {atoms} has no uniform {name!r}{close}: it has {', '.join(names) or 'none'}")
        return self._woven.slots_by_name[name]

    def _checked_uniform(self, name: Any, value: Any) -> Any:
        slots = self._slots_named(name)
        try:
            return next(iter([checked(f"the uniform {name}", slot.type, value) for slot in slots]))
        except ValueError as error:
            raise ShadeError(str(error), slots[0].node or None) from None

    def _uniform_of(self, material: Material, name: Any) -> Any:
        slot = self._woven.slots_by_name[name][0]
        return self._woven.value_for(material, slot, self._defaults[slot])

    def _uniforms_of(self, material: Material) -> dict[str, Any]:
        values = self._woven.values_for(material, self._defaults)
        return {name: values[slot] for name, slot in self._woven.listed.items()}

    def __eq__(self, other: object) -> bool:
        """Whether they draw alike, and have the same features."""
        if not isinstance(other, ShadeTree):
            return False
        mine, theirs = ({name: set(nodes) for name, nodes in tree.features.items()} for tree in (self, other))
        return self._woven.code is other._woven.code and self._defaults == other._defaults and mine == theirs

    def __hash__(self) -> int:
        return id(self._woven.code)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._outline,)

    def __repr__(self) -> str:
        return f"<ShadeTree of {', '.join(self.atoms) or 'no atoms'}>"
