"""The kinds of component that a scene watches, grouped by how the sync takes them in."""

from esper3d.components import (
    LOD,
    Animator,
    Billboard,
    Bounds,
    Camera,
    FlyControl,
    FollowControl,
    Handlers,
    Hidden,
    Instance,
    Layers,
    Light,
    LightScope,
    Material,
    Mesh,
    Morph,
    Occluder,
    OrbitControl,
    Parent,
    PartOf,
    Portal,
    Proxy,
    Room,
    Shape,
    Skin,
    Streamed,
    Style,
    Switch,
    Technique,
    Tessellation,
    Text,
    Transform,
)


class Anchor:
    """Put on an entity that we follow and that has none of our components, since its deletion would go unseen."""


# Few entities have these, so they are kept in dictionaries and not in rows.
SHAPING = (Shape, Style, Tessellation, Handlers)
FOLLOWED = (*SHAPING, Room, Portal, Proxy, Streamed, Instance, Switch, FollowControl, Animator, Skin, Morph)
RARE = frozenset((Camera, Light, OrbitControl, FlyControl, Text, Occluder, Billboard, *FOLLOWED))
NOTED = {*RARE, *Technique._kinds}
UNUSUAL = NOTED | {Bounds, Hidden, LOD, Layers, LightScope}
CONTENT = UNUSUAL | {Transform, Parent, PartOf, Mesh, Material}
OUR_KINDS = CONTENT | {Anchor}


def add_technique_kind(kind: type) -> None:
    for kinds in (NOTED, UNUSUAL, CONTENT, OUR_KINDS):
        kinds.add(kind)
