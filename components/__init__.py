"""What users attach to entities."""

from esper3d.components.animation import Animator, Channel, Clip, Morph, Skin
from esper3d.components.billboard import Billboard
from esper3d.components.bounds import Bounds
from esper3d.components.camera import Camera
from esper3d.components.controls import FlyControl, OrbitControl
from esper3d.components.detail import LOD, Proxy, Streamed
from esper3d.components.hierarchy import Hidden, Instance, Parent, Switch
from esper3d.components.labels import Extras, Name
from esper3d.components.layers import Layers
from esper3d.components.light import Light, LightScope
from esper3d.components.material import Material, Queue
from esper3d.components.mesh import Mesh
from esper3d.components.texture import Texture
from esper3d.components.texture_transform import TextureTransform
from esper3d.components.transform import Transform
from esper3d.components.visibility import Occluder, Portal, Room

__all__ = [
    "LOD",
    "Animator",
    "Billboard",
    "Bounds",
    "Camera",
    "Channel",
    "Clip",
    "Extras",
    "FlyControl",
    "Hidden",
    "Instance",
    "Layers",
    "Light",
    "LightScope",
    "Material",
    "Mesh",
    "Morph",
    "Name",
    "Occluder",
    "OrbitControl",
    "Parent",
    "Portal",
    "Proxy",
    "Queue",
    "Room",
    "Skin",
    "Streamed",
    "Switch",
    "Texture",
    "TextureTransform",
    "Transform",
]
