"""What users attach to entities."""

from esper3d.components.animation import Animator, Channel, Clip, Morph, Skin
from esper3d.components.billboard import Billboard
from esper3d.components.bounds import Bounds
from esper3d.components.camera import Camera
from esper3d.components.controls import FlyControl, FollowControl, OrbitControl
from esper3d.components.detail import LOD, Proxy, Streamed
from esper3d.components.handlers import Handlers, Placement
from esper3d.components.hierarchy import Hidden, Instance, Parent, Switch
from esper3d.components.labels import Extras, Name
from esper3d.components.layers import Layers
from esper3d.components.light import Light, LightScope
from esper3d.components.material import Material, Queue
from esper3d.components.mesh import Mesh
from esper3d.components.render_texture import RenderTexture
from esper3d.components.renderers import PovRayFinish, RadianceMaterial, RenderManShader
from esper3d.components.shape import Part, PartOf, Shape, Style, Tessellation
from esper3d.components.techniques.capture import GBuffer, RenderTo
from esper3d.components.techniques.mirror import Mirror
from esper3d.components.techniques.passes import Pass, Setup, ViewPass
from esper3d.components.techniques.protocol import PassContext, Technique
from esper3d.components.techniques.setups import ClipPlane, Fog, Shadows
from esper3d.components.techniques.styles import HaloedWireframe, Highlight, Outline
from esper3d.components.text import Text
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
    "ClipPlane",
    "Extras",
    "FlyControl",
    "Fog",
    "FollowControl",
    "GBuffer",
    "HaloedWireframe",
    "Handlers",
    "Hidden",
    "Highlight",
    "Instance",
    "Layers",
    "Light",
    "LightScope",
    "Material",
    "Mesh",
    "Mirror",
    "Morph",
    "Name",
    "Occluder",
    "OrbitControl",
    "Outline",
    "Parent",
    "Part",
    "PartOf",
    "Pass",
    "PassContext",
    "Placement",
    "Portal",
    "PovRayFinish",
    "Proxy",
    "Queue",
    "RadianceMaterial",
    "RenderManShader",
    "RenderTexture",
    "RenderTo",
    "Room",
    "Setup",
    "Shadows",
    "Shape",
    "Skin",
    "Streamed",
    "Style",
    "Switch",
    "Technique",
    "Tessellation",
    "Text",
    "Texture",
    "TextureTransform",
    "Transform",
    "ViewPass",
]
