"""All that a tree is made of, checked but not yet woven; and how features join and leave it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from esper3d.components.checks import Floats, refusal, vector
from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.atoms import Atom, from_library
from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.weaver import PIXEL

MAX_NODES, _LONGEST_NAME = 256, 100


class Feature(NamedTuple):
    nodes: tuple[str, ...]
    borrowed: tuple[str, ...] = ()  # those that stood on their own before it came, and so stay when it goes
    links: tuple[Link, ...] = ()  # that came with it


@dataclass(frozen=True)
class Outline:
    atoms: dict[str, Atom]
    links: tuple[Link, ...]
    pins: dict[str, str | None]
    features: dict[str, Feature]
    uniforms: dict[str, Any]
    coercions: tuple[Atom, ...]
    places: dict[str, Floats]

    def __post_init__(self) -> None:
        if len(self.atoms) > MAX_NODES:
            raise ShadeError(f"the tree has {len(self.atoms)} nodes, and the limit is {MAX_NODES}")

    def with_atoms(self, newer: Callable[[Atom], Atom]) -> Outline:
        """Pins go with the inputs and outputs that they name, so that an atom may change under a tree."""
        atoms = {node: newer(atom) for node, atom in self.atoms.items()}

        def labels(of: Mapping[str, Atom]) -> tuple[set[str], set[str]]:
            inputs = {f"{node}.{name}" for node, atom in of.items() for name in atom.inputs}
            return inputs, {f"{node}.{name}" for node, atom in of.items() for name in atom.outputs}

        inputs, outputs = (before - after for before, after in zip(labels(self.atoms), labels(atoms), strict=True))
        pins = {key: source for key, source in self.pins.items() if key not in inputs and source not in outputs}
        return replace(self, atoms=atoms, pins=pins, coercions=tuple(map(newer, self.coercions)))

    def with_feature(self, name: str, other: Outline, links: tuple[Link, ...]) -> Outline:
        if name in self.features:
            raise ShadeError(f"the tree has a feature {name!r} already")
        for node, atom in other.atoms.items():
            if self.atoms.get(node, atom) != atom:
                raise ShadeError(f"the tree's node {node} is not the same atom as the feature's", atom.name)
        owned = {node for each in self.features.values() for node in each.nodes if node not in each.borrowed}
        brought = {link for each in self.features.values() for link in each.links}
        joining = tuple(dict.fromkeys((*other.links, *links)))
        feature = Feature(
            tuple(other.atoms),
            tuple(node for node in other.atoms if node in self.atoms and node not in owned),
            tuple(link for link in joining if link not in self.links or link in brought),
        )
        return Outline(
            self.atoms | other.atoms,
            tuple(dict.fromkeys((*self.links, *joining))),
            {key: value for key, value in other.pins.items() if not key.startswith(PIXEL)} | self.pins,
            self.features | {name: feature},
            other.uniforms | self.uniforms,
            tuple(dict.fromkeys((*self.coercions, *other.coercions))),
            other.places | self.places,
        )

    def without_feature(self, name: str) -> Outline:
        going = self.feature(name)
        features = {key: each for key, each in self.features.items() if key != name}
        staying = {*going.borrowed, *(node for each in features.values() for node in each.nodes)}
        cut = set(going.links) - {link for each in features.values() for link in each.links}
        rest = replace(self, features=features, links=tuple(link for link in self.links if link not in cut))
        return rest.keeping([node for node in self.atoms if node in staying or node not in going.nodes])

    def feature(self, name: str) -> Feature:
        if name not in self.features:
            raise ShadeError(f"the tree has no feature {name!r}: it has {', '.join(self.features) or 'none'}")
        return self.features[name]

    def keeping(self, nodes: Iterable[str]) -> Outline:
        """Without the other nodes, and without all that referred to them or to a link that is gone."""
        atoms = {node: self.atoms[node] for node in nodes}
        links = tuple(link for link in self.links if atoms.keys() >= set(link))
        ends = [(node, PIXEL) for node in atoms.keys() - {parent for parent, _ in links}]
        pins = {
            key: source
            for key, source in self.pins.items()
            if (
                node_of(key) in (*atoms, PIXEL)
                if source is None
                else (node_of(source), node_of(key)) in (*links, *ends)
            )
        }
        features = {
            name: Feature(
                tuple(filter(atoms.__contains__, each.nodes)),
                tuple(filter(atoms.__contains__, each.borrowed)),
                tuple(filter(links.__contains__, each.links)),
            )
            for name, each in self.features.items()
            if not atoms.keys().isdisjoint(each.nodes)
        }
        places = {node: place for node, place in self.places.items() if node in atoms or node == PIXEL}
        return Outline(atoms, links, pins, features, self.uniforms, self.coercions, places)


def node_of(label: str) -> str:
    return label.partition(".")[0]


def checked_name(what: str, name: Any) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
        raise refusal(f"the name of a {what}", f"1 to {_LONGEST_NAME} printable characters", name)
    if what == "node" and ("." in name or name == PIXEL):
        raise refusal("the name of a node", f"without a full stop, and not {PIXEL}", name)
    return name


def _items(name: str, value: Any) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise refusal(name, "a list", value)
    return list(value)


def checked_mapping(name: str, value: Any) -> dict[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise refusal(name, "a mapping", value)
    return dict(value or {})


def _atom(value: Any) -> Atom:
    if not isinstance(value, Atom | str):
        raise refusal("an atom", "an Atom, or the name of one in the library", value)
    return from_library(value) if isinstance(value, str) else value


def checked_atoms(given: Any) -> dict[str, Atom]:
    if isinstance(given, Mapping):
        atoms = {checked_name("node", name): _atom(value) for name, value in given.items()}
    else:
        atoms = {}
        for atom in map(_atom, _items("atoms", given)):
            if atom.name in atoms:
                raise ShadeError("it is listed twice: give a mapping from node names to atoms instead", atom.name)
            atoms[atom.name] = atom
    return atoms


def _node(what: str, name: Any, atoms: Mapping[str, Atom]) -> str:
    if isinstance(name, Atom):
        nodes = [node for node, atom in atoms.items() if atom == name]
        if len(nodes) > 1:
            raise ShadeError(f"{what} names the atom {name.name}, which is in several nodes: say {' or '.join(nodes)}")
        name = nodes[0] if nodes else name
    if not isinstance(name, str) or name not in atoms:
        raise ShadeError(f"{what} names {name!r}, which is no node of the tree: it has {', '.join(atoms) or 'none'}")
    return name


def checked_links(given: Any, atoms: Mapping[str, Atom]) -> tuple[Link, ...]:
    links = []
    for link in _items("links", given):
        if not isinstance(link, tuple | list) or len(link) != 2:
            raise refusal("a link", "a pair of node names", link)
        links.append((_node("a link", link[0], atoms), _node("a link", link[1], atoms)))
    return tuple(dict.fromkeys(links))


def checked_pins(given: Any, atoms: Mapping[str, Atom]) -> dict[str, str | None]:
    pins = checked_mapping("pins", given)
    for key, source in pins.items():
        if not isinstance(key, str) or not isinstance(source, str | None):
            raise refusal("a pin", '"Node.input": "Node.output", or None for no link', {key: source})
        node, _, name = key.partition(".")
        inputs = ["color"] if node == PIXEL else atoms[_node("a pin", node, atoms)].inputs
        if name not in inputs:
            raise ShadeError(f"the pin {key} names no input of {node}: it has {', '.join(inputs) or 'none'}")
    return pins


def checked_features(given: Any, atoms: Mapping[str, Atom]) -> dict[str, Feature]:
    return {
        checked_name("feature", name): Feature(
            tuple(dict.fromkeys(_node(f"feature {name}", node, atoms) for node in _items("a feature", nodes)))
        )
        for name, nodes in checked_mapping("features", given).items()
    }


def checked_outline(
    atoms: Any, links: Any, pins: Any, features: Any, uniforms: Any, coercions: Any, places: Any = None
) -> Outline:
    nodes = checked_atoms(atoms)
    return Outline(
        nodes,
        checked_links(links, nodes),
        checked_pins(pins, nodes),
        checked_features(features, nodes),
        checked_mapping("uniforms", uniforms),
        tuple(map(_atom, _items("coercions", coercions))),
        {name: vector("a place", place, 2) for name, place in checked_mapping("places", places).items()},
    )
