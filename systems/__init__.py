"""The esper processors, and `Scene`, the facade over them."""

from esper3d.systems.attributes.attribute import Attribute
from esper3d.systems.attributes.facts import Node
from esper3d.systems.bulk import Transforms
from esper3d.systems.compiling import warm_up
from esper3d.systems.errors import SceneError
from esper3d.systems.foreign import ForeignTree
from esper3d.systems.hits import Hit, Hits
from esper3d.systems.processors import (
    BoundsProcessor,
    CullProcessor,
    QueueProcessor,
    RenderProcessor,
    StreamProcessor,
    SyncProcessor,
    TransformProcessor,
    install,
)
from esper3d.systems.scene import Scene
from esper3d.systems.subscription import RenderChanges, RenderObject, RenderObjects, Subscription
from esper3d.systems.tracking import Tracking
from esper3d.systems.view import View

__all__ = [
    "Attribute",
    "BoundsProcessor",
    "CullProcessor",
    "ForeignTree",
    "Hit",
    "Hits",
    "Node",
    "QueueProcessor",
    "RenderChanges",
    "RenderObject",
    "RenderObjects",
    "RenderProcessor",
    "Scene",
    "SceneError",
    "StreamProcessor",
    "Subscription",
    "SyncProcessor",
    "Tracking",
    "TransformProcessor",
    "Transforms",
    "View",
    "install",
    "warm_up",
]
