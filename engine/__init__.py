"""Tables, kernels, visibility, queues, OpenGL and the window. Nothing here knows of esper."""

from esper3d.engine.adaptive.cells import Cell
from esper3d.engine.adaptive.sets import CellSet
from esper3d.engine.errors import DisplayError
from esper3d.engine.visibility.pvs import PVS
from esper3d.engine.window import Window

__all__ = ["PVS", "Cell", "CellSet", "DisplayError", "Window"]
