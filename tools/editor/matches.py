"""What the weaver made of a tree's arrows."""

from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import node_of
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.shading.woven import Reason


def arrows(tree: ShadeTree) -> dict[Link, list[Reason]]:
    """The links, and the arrow into the pixel, each with the inputs that it feeds."""
    found: dict[Link, list[Reason]] = {link: [] for link in tree.links}
    for reason in tree._woven.reasons:
        if reason.source:
            found.setdefault((node_of(reason.source), node_of(reason.input)), []).append(reason)
    return found
