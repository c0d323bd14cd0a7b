"""Atoms written in a line, and trees drawn on a square."""

import esper

from esper3d.components import Material, Transform
from esper3d.engine import Atom
from tests.pictures import front_camera, middle, quad

PLAIN_FACES = [
    [[color]] for color in [(255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 0), (0, 128, 255), (64, 0, 64)]
]


def source(name, declarations, body=""):
    """`declarations` are parted by semicolons, and lack their `//! @`."""
    annotations = [f"//! @{each.strip()}" for each in declarations.split(";")]
    return "\n".join([f"//! START {name}", *annotations, body, f"//! END {name}", ""])


def atom(name, declarations, body=""):
    return Atom(source(name, declarations, body))


def constant(name, kind, value):
    return atom(name, f"return value:{kind}", f"value = {value};")


def square(tree, **uniforms):
    """It fills the picture. Returns its material."""
    front_camera()
    esper.create_entity(Transform(), quad(), material := Material(shader=tree, uniforms=uniforms))
    return material


def shown(scene, tree, **uniforms):
    """The middle pixel of a square that is alone in the scene."""
    esper.clear_database()
    square(tree, **uniforms)
    return middle(scene)


def reason(tree, name):
    (line,) = (line for line in tree.explain().split("\n") if line.startswith(f"{name} ("))
    return line
