"""Whole frames, rasterising included: against moderngl written by hand, and with many lights or shadows."""

import math
import statistics
import time
from collections.abc import Callable

import esper
import moderngl
import numpy as np

from esper3d.assets import box, cone, plane, sphere, torus
from esper3d.components import Camera, Light, Material, Mesh, Transform
from esper3d.systems import Scene, install

SIZE, OBJECTS, LAMPS = (640, 360), 900, 500
TARGETS = {f"{w} x {h}, {samples} a pixel": (w, h, samples) for w, h in (SIZE, (1920, 1080)) for samples in (1, 4)}
EFFECTS = ("one sun", f"and {LAMPS} lamps", "shadows, still", "shadows, camera moves", "shadows, one caster moves")
_EYE, _SUN, _SUN_LUX, _SKY, _GROUND = (
    np.array((0, 22, 34.0)),
    np.array((2, 3, 1.5)),
    2.0,
    (0.6, 0.7, 0.9),
    (0.3, 0.2, 0.1),
)

_VERTEX = """#version 330 core
in vec3 position, normal;
in mat4 world_from_object;
in vec4 color_metallic, glow_roughness;
uniform mat4 clip_from_world;
out vec3 place, smooth_normal;
flat out vec4 first, second;

void main() {
    place = (world_from_object * vec4(position, 1.0)).xyz;
    smooth_normal = mat3(world_from_object) * normal;
    first = color_metallic;
    second = glow_roughness;
    gl_Position = clip_from_world * vec4(place, 1.0);
}
"""
# The same model and tone curve; but only for one sun, a perspective camera, and unscaled meshes that have normals.
_FRAGMENT = """#version 330 core
uniform vec3 eye, to_sun, sun, sky, ground;
in vec3 place, smooth_normal;
flat in vec4 first, second;
out vec4 result;

float fifth(float x) {
    return x * x * x * x * x;
}

void main() {
    vec3 n = normalize(smooth_normal), v = normalize(eye - place), h = normalize(to_sun + v);
    vec3 diffuse = first.rgb * (1.0 - first.a), f0 = mix(vec3(0.04), first.rgb, first.a);
    float nl = max(dot(n, to_sun), 0.0), nv = max(dot(n, v), 1e-4), nh = max(dot(n, h), 0.0), r = second.a;
    float a2 = r * r * r * r, d = nh * nh * (a2 - 1.0) + 1.0, blur = mix(0.05, 1.0, r);
    float ggx = a2 * 0.5 / (d * d * (nl * sqrt(mix(nv * nv, 1.0, a2)) + nv * sqrt(mix(nl * nl, 1.0, a2))));
    vec3 fresnel = mix(f0, vec3(1.0), fifth(1.0 - dot(h, v))), sheen = mix(f0, max(vec3(1.0 - r), f0), fifth(1.0 - nv));
    vec3 mirrored = mix(ground, sky, smoothstep(-blur, blur, reflect(-v, n).y));
    vec3 light = mix(mix(ground, sky, n.y * 0.5 + 0.5) * diffuse, mirrored, sheen) + second.rgb;
    light += sun * nl * mix(diffuse, vec3(ggx), fresnel);
    float peak = max(light.r, max(light.g, light.b)), shown = 0.8 + 0.2 * (peak - 0.8) / (peak - 0.6);
    if (peak > 0.8) light = mix(vec3(shown), light * shown / peak, 1.0 / (1.0 + 0.1 * (peak - shown)));
    result = vec4(light, 1.0);
}
"""
_COVER = """#version 330 core
void main() {
    gl_Position = vec4(vec2(gl_VertexID & 1, gl_VertexID >> 1) * 4.0 - 1.0, 0.0, 1.0);
}
"""
_PRESENT = """#version 330 core
uniform SAMPLER picture, depth;
out vec4 result;

void main() {
    vec3 sum = vec3(0.0);
    for (int index = 0; index < SAMPLES; index++) sum += texelFetch(picture, ivec2(gl_FragCoord.xy), index).rgb;
    vec3 light = clamp(sum / float(SAMPLES), 0.0, 1.0);
    result = vec4(mix(light * 12.92, 1.055 * pow(light, vec3(1.0 / 2.4)) - 0.055, step(0.0031308, light)), 1.0);
    gl_FragDepth = texelFetch(depth, ivec2(gl_FragCoord.xy), 0).r;
}
"""


def _context(size: tuple[int, int] = SIZE) -> moderngl.Context:
    ctx = moderngl.create_context(standalone=True, backend="egl")
    ctx.simple_framebuffer(size).use()
    return ctx


def _aimed(position: np.ndarray) -> Transform:
    transform = Transform(position)
    transform.look_at((0, 0, 0))
    return transform


def _populate(ctx: moderngl.Context, shadows: bool = False) -> tuple[Scene, Transform, Transform]:
    """Things in four shapes on a floor. Returns the scene, and the transforms of its camera and of one thing."""
    scene, rng, side = install(ctx), np.random.default_rng(0), math.isqrt(OBJECTS)
    shapes = [box(0.8), sphere(segments=16), cone(segments=16), torus(0.4, 0.15, segments=16)]
    esper.create_entity(Transform(), plane(200), Material((0.4, 0.4, 0.4)))
    for index in range(OBJECTS):
        x, z = (np.array(divmod(index, side)) - side / 2) * 1.4
        thing = Transform((x, 0.7, z), rng.normal(size=4))
        material = Material(rng.random(3), rng.integers(2), rng.uniform(0.3, 1), emissive=rng.random(3) / 20)
        esper.create_entity(thing, shapes[rng.integers(4)], material)
    esper.create_entity(_aimed(_SUN), Light.directional(intensity=_SUN_LUX, shadows=shadows))
    esper.create_entity(Light.ambient(_SKY, 1, ground=_GROUND))
    esper.create_entity(eye := _aimed(_EYE), Camera(50))
    return scene, eye, thing


def _by_hand(ctx: moderngl.Context, scene: Scene, samples: int) -> Callable[[], None]:
    """One instanced draw for each mesh, of what the scene has in view. It culls and uploads nothing.

    Like ours, it averages samples as linear light, and leaves its depth for the game to draw on.
    """
    size = ctx.fbo.size
    view, screen, program = scene.view(size=size), ctx.fbo, ctx.program(_VERTEX, _FRAGMENT)
    instances: dict[Mesh, list[np.ndarray]] = {}
    for entity in view.opaque.tolist():
        mesh, material, transform = (esper.component_for_entity(entity, kind) for kind in (Mesh, Material, Transform))
        factors = (*material.color[:3], material.metallic, *material.emissive, material.roughness)
        instances.setdefault(mesh, []).append(np.append(transform.world.T, factors))
    arrays = {}
    for mesh, records in instances.items():
        content = [(ctx.buffer(mesh.positions), "3f", "position"), (ctx.buffer(mesh.normals), "3f", "normal")]
        names = ("world_from_object", "color_metallic", "glow_roughness")
        content.append((ctx.buffer(np.array(records, np.float32)), "16f 4f 4f/i", *names))
        arrays[ctx.vertex_array(program, content, ctx.buffer(mesh.indices))] = len(records)
    assert len(arrays) == view.stats.draw_calls
    program["eye"].value, program["to_sun"].value = tuple(_EYE), tuple(_SUN / np.linalg.norm(_SUN))
    for name, lux in (("sun", (_SUN_LUX,) * 3), ("sky", _SKY), ("ground", _GROUND)):
        program[name].value = tuple(np.divide(lux, np.pi))
    clip_from_world, background = np.array(view.clip_from_world.T, np.float32, order="C"), tuple(scene.background)

    stored = samples if samples > 1 else 0
    picture, depth = ctx.texture(size, 4, dtype="f2", samples=stored), ctx.depth_texture(size, samples=stored)
    target = ctx.framebuffer([picture], depth)
    if not stored:
        depth.compare_func = ""
    present = _PRESENT.replace("SAMPLER", "sampler2DMS" if stored else "sampler2D").replace("SAMPLES", str(samples))
    cover = ctx.vertex_array(ctx.program(_COVER, present), [])
    cover.program["depth"].value = 1

    def draw() -> None:
        target.use()
        target.clear(*background)
        ctx.enable_only(moderngl.DEPTH_TEST | moderngl.CULL_FACE)
        ctx.depth_func = "<="
        program["clip_from_world"].write(clip_from_world)
        for array, count in arrays.items():
            array.render(instances=count)
        screen.use()
        ctx.depth_func = "1"
        picture.use(0)
        depth.use(1)
        cover.render(vertices=3)

    return draw


def _rounds(ctx: moderngl.Context, frames: dict[str, Callable[[], None]], turns: int) -> list[dict[str, float]]:
    """Milliseconds of processor time on all threads, in a new order each turn."""

    def frame_ms(name: str) -> float:
        start = time.process_time()
        frames[name]()
        ctx.finish()
        return 1e3 * (time.process_time() - start)

    rng = np.random.default_rng(0)
    return [{name: frame_ms(name) for name in rng.permutation(list(frames)).tolist()} for _ in range(turns + 2)][2:]


def plain(width: int, height: int, samples: int, turns: int) -> dict[str, float]:
    """Our camera is written in each frame, so that the frame is culled, sorted and uploaded anew."""
    scene, eye, _ = _populate(ctx := _context((width, height)))
    scene.samples = samples

    def ours() -> None:
        eye.position = _EYE
        esper.process()

    frames, pictures = {"ours": ours, "hand": _by_hand(ctx, scene, samples)}, []
    for draw in frames.values():
        ctx.clear()
        draw()
        pictures.append(np.frombuffer(ctx.fbo.read(), np.uint8).reshape(-1, 3).astype(int))
    rounds = _rounds(ctx, frames, turns)
    return {name: statistics.median(each[name] for each in rounds) for name in frames} | {
        "added": 100 * (statistics.median(each["ours"] / each["hand"] for each in rounds) - 1),
        "unlike": 100 * float((np.abs(pictures[0] - pictures[1]).max(axis=1) > 2).mean()),
    }


def _frame_of(ctx: moderngl.Context, effect: str) -> Callable[[], None]:
    esper.switch_world(effect)
    (_, eye, thing), rng = _populate(ctx, shadows="shadows" in effect), np.random.default_rng(1)
    for place in rng.uniform((-21, 1, -21), (21, 2, 21), (LAMPS * ("lamps" in effect), 3)):
        esper.create_entity(Transform(place), Light.point(rng.random(3), 1, range=2.5))

    def frame() -> None:
        esper.switch_world(effect)
        if "caster" in effect:
            thing.rotate((0, 1, 0), 1)
        elif "still" not in effect:
            eye.position += (0.02, 0, 0)
        esper.process()

    return frame


def effects(turns: int) -> dict[str, float]:
    ctx = _context()
    rounds = _rounds(ctx, {effect: _frame_of(ctx, effect) for effect in EFFECTS}, turns)
    return {effect: statistics.median(each[effect] for each in rounds) for effect in EFFECTS}
