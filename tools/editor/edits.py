"""Edits, each from one outline to the next. The weaver then judges the result."""

import itertools
from collections.abc import Collection, Container, Iterable
from dataclasses import replace

from esper3d.components.checks import Floats
from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import Feature, Outline, checked_links, checked_name, node_of
from esper3d.engine.shading.weaver import PIXEL
from esper3d.tools.editor import layout

PIXEL_INPUT = f"{PIXEL}.color"


def unused(name: str, taken: Container[str]) -> str:
    numbered = (f"{name[:90]} {number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def placed(outline: Outline) -> Outline:
    """With a place for each node that has none."""
    known = {node: place for node, place in outline.places.items() if node in outline.atoms or node == PIXEL}
    rest = {node: place for node, place in layout.arranged(outline).items() if node not in known}
    return replace(outline, places=known | layout.moved_clear(rest, (0, 0), known.values()))


def tidied(outline: Outline) -> Outline:
    """Without pins whose link has gone, or whose input or output has gone from an atom's file."""

    def is_sound(key: str, source: str | None) -> bool:
        node, _, name = key.partition(".")
        parent, _, output = (source or "").partition(".")
        has_input = node == PIXEL or name in outline.atoms[node].inputs
        return has_input and (not output or output in outline.atoms[parent].outputs)

    kept = outline.keeping(outline.atoms)
    return replace(kept, pins={key: source for key, source in kept.pins.items() if is_sound(key, source)})


def with_node(outline: Outline, node: str, atom: Atom, place: Floats) -> Outline:
    places = layout.moved_clear({node: place}, place, outline.places.values())
    return replace(outline, atoms=outline.atoms | {node: atom}, places=outline.places | places)


def with_link(outline: Outline, parent: str, child: str) -> Outline:
    """A link to the pixel is a pin, since every end of the tree leads there."""
    if child != PIXEL:
        return replace(outline, links=checked_links([*outline.links, (parent, child)], outline.atoms))
    if fed := [child for each, child in outline.links if each == parent]:
        raise ShadeError(f"only an end of the tree can colour the pixel, and {parent} leads to {', '.join(fed)}")
    return replace(outline, pins=outline.pins | {PIXEL_INPUT: parent})


def without(outline: Outline, nodes: Collection[str], links: Collection[Link]) -> Outline:
    cuts_off_pixel = any(child == PIXEL and parent not in nodes for parent, child in links)
    pins = outline.pins | {PIXEL_INPUT: None} if cuts_off_pixel else outline.pins
    rest = replace(outline, links=tuple(link for link in outline.links if link not in links), pins=pins)
    return rest.keeping(node for node in outline.atoms if node not in nodes)


def renamed(outline: Outline, old: str, new: str) -> Outline:
    if checked_name("node", new) != old and new in outline.atoms:
        raise ShadeError(f"the tree has a node {new!r} already")

    def node(name: str) -> str:
        return new if name == old else name

    def label(text: str) -> str:
        return new + text[len(old) :] if node_of(text) == old else text

    def links(given: Iterable[Link]) -> tuple[Link, ...]:
        return tuple((node(parent), node(child)) for parent, child in given)

    return replace(
        outline,
        atoms={node(name): atom for name, atom in outline.atoms.items()},
        links=links(outline.links),
        pins={label(key): source and label(source) for key, source in outline.pins.items()},
        features={
            name: Feature(tuple(map(node, each.nodes)), tuple(map(node, each.borrowed)), links(each.links))
            for name, each in outline.features.items()
        },
        # A name with no full stop is a declared uniform's, not a node's.
        uniforms={label(key) if "." in key else key: value for key, value in outline.uniforms.items()},
        places={node(name): place for name, place in outline.places.items()},
    )


def with_group(outline: Outline, name: str, nodes: Collection[str]) -> Outline:
    """Nodes that are there already become a feature."""
    members = tuple(node for node in outline.atoms if node in nodes)
    if not members:
        raise ShadeError("a feature needs a node: select some first")
    if checked_name("feature", name) in outline.features:
        raise ShadeError(f"the tree has a feature {name!r} already")
    return replace(outline, features=outline.features | {name: Feature(members)})


def with_feature(outline: Outline, name: str, other: Outline, place: Floats) -> Outline:
    """Nodes of the same name and atom are shared; one that has only the same name gets a number."""
    for node, atom in list(other.atoms.items()):
        if outline.atoms.get(node, atom) != atom:
            other = renamed(other, node, unused(node, outline.atoms | other.atoms))
    if name in outline.features and set(outline.features[name].nodes) == set(other.atoms):
        raise ShadeError(f"the tree has the feature {name!r} already")
    joined = outline.with_feature(unused(name, outline.features), other, ())
    if not outline.atoms:
        return replace(joined, places=layout.arranged(joined))
    block = layout.arranged(other)
    new = {node: block[node] for node in other.atoms if node not in outline.atoms}
    return replace(joined, places=outline.places | layout.moved_clear(new, place, outline.places.values()))
