"""Files and shapes, turned into meshes, materials and models."""

from esper3d.assets.detail.chain import make_lod
from esper3d.assets.detail.proxies import make_proxy
from esper3d.assets.errors import AssetError
from esper3d.assets.images import load_texture
from esper3d.assets.loading import load
from esper3d.assets.model import Model
from esper3d.assets.shapes import arrow, box, cone, cylinder, plane, sphere, torus
from esper3d.assets.sky import cube_map_sky, gradient_sky, panorama_sky
from esper3d.assets.splitting import split_mesh
from esper3d.assets.vertices import Vertices
from esper3d.components.primitives import Arrow, Box, Cone, Cylinder, Plane, Sphere, Torus

__all__ = [
    "Arrow",
    "AssetError",
    "Box",
    "Cone",
    "Cylinder",
    "Model",
    "Plane",
    "Sphere",
    "Torus",
    "Vertices",
    "arrow",
    "box",
    "cone",
    "cube_map_sky",
    "cylinder",
    "gradient_sky",
    "load",
    "load_texture",
    "make_lod",
    "make_proxy",
    "panorama_sky",
    "plane",
    "sphere",
    "split_mesh",
    "torus",
]
