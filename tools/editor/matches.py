"""What the weaver made of a tree's arrows."""

from esper3d.engine.shading.ordering import Link
from esper3d.engine.shading.outline import node_of
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.shading.woven import Reason


def source_of(reason: Reason) -> str | None:
    """The output that an input took, if it took one."""
    return next((choice for choice in reason.choices if f"): from {choice} (" in reason.text), None)


def arrows(tree: ShadeTree) -> dict[Link, list[Reason]]:
    """The links, and the arrow into the pixel, each with the inputs that it feeds."""
    found: dict[Link, list[Reason]] = {link: [] for link in tree.links}
    for reason in tree._woven.reasons:
        if source := source_of(reason):
            found.setdefault((node_of(source), node_of(reason.input)), []).append(reason)
    return found
