"""Shade trees: how long a weave takes, and the woven bumpy glass against a shader written by hand."""

import statistics
import time
from unittest import mock

import esper
import moderngl
import numpy as np

from esper3d.assets import sphere
from esper3d.components import Camera, Material, Mesh, Texture, Transform
from esper3d.engine import ShadeTree
from esper3d.engine.gl import programs
from esper3d.engine.kernels.drawing import FIRST_MAP_UNIT
from esper3d.engine.shading.examples import EXAMPLES
from esper3d.systems import install

SIZE = (512, 512)  # as in the paper
MESHES = {"without tangents": False, "with tangents": True}
_NUMBERS = {"heightScale": 0.04, "normalScale": 1.0, "refractiveIndex": 1.5, "fresnelBias": 0.08, "fresnelPower": 3.0}

# For one object of even scale: plain uniforms, and everything in world space.
_VERTEX = """
layout(location = 0) in vec3 in_position;
layout(location = 1) in vec3 in_normal;
layout(location = 2) in vec2 in_uv;
layout(location = 4) in vec4 in_tangent;
uniform mat4 world_from_object, clip_from_world;
uniform vec3 eye;
out vec2 uv;
out vec3 from_eye, smooth_normal;
out vec4 tangent;

void main() {
    vec4 world = world_from_object * vec4(in_position, 1.0);
    uv = in_uv;
    from_eye = world.xyz - eye;
    smooth_normal = mat3(world_from_object) * in_normal;
    tangent = vec4(mat3(world_from_object) * in_tangent.xyz, in_tangent.w);
    gl_Position = clip_from_world * world;
    gl_ClipDistance[0] = 1.0;
}
"""
_FRAGMENT = """
uniform sampler2D heights, normals;
uniform samplerCube surroundings;
uniform float heightScale, normalScale, refractiveIndex, fresnelBias, fresnelPower;
in vec2 uv;
in vec3 from_eye, smooth_normal;
in vec4 tangent;
out vec4 result;

void main() {
    vec3 ray = normalize(from_eye), z = normalize(smooth_normal);
#if HAS_TANGENTS
    vec3 x = normalize(tangent.xyz), y = cross(z, x) * tangent.w;
#else
    vec2 across = dFdx(uv), along = dFdy(uv);
    float turn = sign(across.x * along.y - along.x * across.y);
    vec3 y = normalize(cross(z, (dFdx(from_eye) * along.y - dFdy(from_eye) * across.y) * turn)), x = cross(y, z);
    y *= -turn;
#endif
    vec2 shift = vec2(-dot(ray, x), dot(ray, y)) * (texture(heights, uv).r - 0.5) * heightScale;
    vec3 bump = texture(normals, uv + shift).rgb * 2.0 - vec3(256.0 / 255.0, 256.0 / 255.0, 1.0);
    vec3 normal = normalize(mat3(x, y, z) * vec3(bump.xy * normalScale, bump.z));
    float mirrored = mix(pow(clamp(1.0 + dot(normal, ray), 1e-6, 1.0), fresnelPower), 1.0, fresnelBias);
    vec3 through = texture(surroundings, refract(ray, normal, 1.0 / refractiveIndex)).rgb;
    result = vec4(mix(through, texture(surroundings, reflect(ray, normal)).rgb, mirrored), 1.0);
}
"""


def weaving(example: str) -> dict[str, float]:
    """Milliseconds of processor time from names and links to both stages' text. The first also reads the library."""
    times = []
    for _ in range(21):
        start = time.thread_time()
        tree = ShadeTree(**EXAMPLES[example])
        assert tree.fragment_source
        times.append(1e3 * (time.thread_time() - start))
    return {"cold": times[0], "warm": statistics.median(times[1:])}


def _with_tangents(ball: Mesh) -> Mesh:
    around = 2 * np.pi * ball.uvs[:, 0]
    x, _, z = ball.normals.T
    # At the poles the normal does not tell which way u runs.
    start = np.angle(np.sum((z + 1j * x) * np.exp(-1j * around)))
    tangents = np.column_stack([np.cos(around + start), 0 * around, -np.sin(around + start), 1 + 0 * around])
    return Mesh(ball.positions, ball.indices, ball.normals, ball.uvs, tangents=tangents)


def _textures() -> dict[str, Texture]:
    v, u = np.indices((256, 256)) * (2 * np.pi / 256)
    heights = 0.5 + 0.5 * np.sin(16 * u) * np.sin(8 * v)
    slopes = np.dstack([-0.3 * np.cos(16 * u) * np.sin(8 * v), 0.3 * np.sin(16 * u) * np.cos(8 * v), 1 + 0 * u])
    normals = slopes / np.linalg.norm(slopes, axis=2, keepdims=True) * 0.5 + 0.5
    faces = [0.5 + 0.5 * np.dstack([np.sin(u + face), np.sin(v + 2 * face), np.cos(u + v)]) for face in range(6)]
    return {"heightMap": Texture(heights), "normalMap": Texture(normals), "environmentMap": Texture.cube(faces)}


def _by_hand(ctx: moderngl.Context, tree: ShadeTree, has_tangents: bool) -> moderngl.Program:
    header = f"#version 330 core\n#define HAS_TANGENTS {int(has_tangents)}"
    program = ctx.program(header + _VERTEX, header + _FRAGMENT)
    units = {name: FIRST_MAP_UNIT + index for index, name in enumerate(tree._woven.code.samplers)}
    maps = {"heights": units["heightMap"], "normals": units["normalMap"], "surroundings": units["environmentMap"]}
    programs.set_uniforms(program, **_NUMBERS, **maps)
    return program


def glass(has_tangents: bool, turns: int) -> dict[str, float]:
    """A ball that fills the picture, drawn by the same renderer with either program, and with one of a flat colour."""
    ctx = moderngl.create_context(standalone=True, backend="egl")
    ctx.simple_framebuffer(SIZE).use()
    scene, ball, uniforms = install(ctx), sphere(1, segments=64), _textures() | _NUMBERS
    ball = _with_tangents(ball) if has_tangents else ball
    scene.samples = 1
    tree = ShadeTree(**EXAMPLES["Bumpy glass"])
    # A tree of other code has a program of its own, which the one by hand then stands in for.
    other = tree.with_feature("unused", ShadeTree(["Number"]))
    materials = {
        "woven": Material(shader=tree, uniforms=uniforms),
        "hand": Material(shader=other, uniforms=uniforms),
        "flat": Material(unlit=True),
    }
    pose, eye, cameras = Transform(), np.array([0, 0, 1.5]), {}
    pose.rotate((1, 2, 0), 25)
    for index, (name, material) in enumerate(materials.items()):
        aside = np.array([10.0 * index, 0, 0])
        esper.create_entity(Transform(aside, pose.rotation), ball, material)
        cameras[name] = esper.create_entity(Transform(aside + eye), Camera(far=4))
    program = _by_hand(ctx, other, has_tangents)
    world, clip = (tuple(each.T.ravel()) for each in (pose.matrix, scene.view(cameras["woven"], SIZE).clip_from_world))
    programs.set_uniforms(program, world_from_object=world, clip_from_world=clip, eye=tuple(eye))
    with mock.patch.object(programs, "compiled", return_value=program) as compiling:
        by_hand = scene.snapshot(cameras["hand"], SIZE)
    compiling.assert_called_once()
    difference = np.abs(scene.snapshot(cameras["woven"], SIZE).astype(int) - by_hand)[..., :3]

    def frame_ms(camera: int) -> float:
        start = time.process_time()
        scene.draw(camera)
        ctx.finish()
        return 1e3 * (time.process_time() - start)

    rng, names = np.random.default_rng(0), list(cameras)
    rounds = [{name: frame_ms(cameras[name]) for name in rng.permutation(names).tolist()} for _ in range(turns + 2)][2:]
    return {name: statistics.median(each[name] for each in rounds) for name in names} | {
        "added": 100 * (statistics.median(each["woven"] / each["hand"] for each in rounds) - 1),
        "unlike": 100 * float((difference.max(axis=2) > 1).mean()),
    }
