"""Tables, kernels, visibility, queues, shading, OpenGL and the window. Nothing here knows of esper."""

from esper3d.engine.adaptive.cells import Cell
from esper3d.engine.adaptive.sets import CellSet
from esper3d.engine.errors import DisplayError, HandlerError, ShadeError
from esper3d.engine.shading.atoms import Atom
from esper3d.engine.shading.tree import ShadeTree
from esper3d.engine.visibility.pvs import PVS
from esper3d.engine.window import Window

__all__ = ["PVS", "Atom", "Cell", "CellSet", "DisplayError", "HandlerError", "ShadeError", "ShadeTree", "Window"]
