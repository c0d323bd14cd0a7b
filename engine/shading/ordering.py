"""The order in which a tree's nodes run."""

import graphlib
import heapq
from collections.abc import Iterable, Mapping

from esper3d.engine.errors import ShadeError
from esper3d.engine.shading.parsing import Definition

Link = tuple[str, str]


def parents_first(nodes: Mapping[str, Definition], links: Iterable[Link]) -> list[str]:
    """Ties go by name, so that the order in which atoms were listed makes no difference to the program."""
    sorter = graphlib.TopologicalSorter[str](dict.fromkeys(nodes, ()))
    for parent, child in links:
        sorter.add(child, parent)
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise ShadeError(f"the links form a cycle: {' -> '.join(cycle)}", *nodes[cycle[0]].place) from None
    ready: list[str] = []
    order = []
    while sorter.is_active():
        for name in sorter.get_ready():
            heapq.heappush(ready, name)
        order.append(heapq.heappop(ready))
        sorter.done(order[-1])
    return order
