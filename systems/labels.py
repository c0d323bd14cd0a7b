"""The `Text` components that are shown."""

from esper3d.components import Text
from esper3d.engine.kernels.layout import HIDDEN
from esper3d.engine.overlay import Label, label_of
from esper3d.systems.steps import Size, Steps


def labels(steps: Steps, size: Size, scale: float) -> list[Label]:
    """Later entities come later, and so lie on top."""
    mirror, flags = steps.mirror, steps.graph.table.columns.nodes["flags"]
    shown = (text for entity, text in sorted(mirror.rare[Text].items()) if not flags[mirror.row_of[entity]] & HIDDEN)
    return [label for text in shown if (label := label_of(text, size, scale)) is not None]
