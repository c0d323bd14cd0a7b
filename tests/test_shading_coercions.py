"""Changes of basis and of dimension, judged by rendered pixels against numpy."""

import itertools

import esper
import numpy as np
import pytest

from esper3d.assets import sphere
from esper3d.components import Camera, Material, Mesh, Transform
from esper3d.engine import ShadeTree
from tests.pictures import assert_shows, front_camera, middle, pixel_rays, quad, unit
from tests.shade_tools import atom, constant, shown

SIZE, BASES = (12, 12), "TOWRES"
# The mesh is a large square that lies askew in its own space. These are its tangent, bitangent and normal.
FRAME = Transform(rotation=(0.1, -0.15, 0.3, 0.93)).matrix[:3, :3]
CORNERS = np.array([(-1, 1, 0), (-1, -1, 0), (1, -1, 0), (1, 1, 0)]) * 40 @ FRAME.T
POSES = {
    "turned": ((1, 1, 1), Camera(40, 1, 30), "normals"),
    "stretched": ((2, 0.6, 1.3), Camera(40, 1, 30), "tangents"),
    "mirrored": ((-1.5, 0.7, 1), Camera(40, 1, 30), "normals"),
    "mirrored, with tangents": ((1.5, -0.7, 1), Camera.orthographic(3, 1, 9), "tangents"),
    "stretched, with no normals": ((0.5, 1.4, 2), Camera.orthographic(3, 1, 9), "neither"),
}


class Stage:
    """The square under a pose, and for each basis the maps of points from and to the world."""

    def __init__(self, scene, scale, lens, attributes):
        esper.clear_database()
        normals = None if attributes == "neither" else [FRAME[:, 2]] * 4
        tangents = [(*FRAME[:, 0], 1)] * 4 if attributes == "tangents" else None
        mesh = Mesh(CORNERS, [(0, 1, 2), (0, 2, 3)], normals, [(0, 0), (0, 1), (1, 1), (1, 0)], tangents=tangents)
        pose, eye = Transform((3, -2, 1), (0.05, 0.1, -0.4, 0.9), scale), Transform((4, -1, 5.5))
        eye.look_at((3.2, -2, 1), up=(0.3, 1, 0))
        self.material = Material()
        esper.create_entity(pose, mesh, self.material)
        camera = esper.create_entity(eye, lens)
        origins, directions = pixel_rays(camera, SIZE)
        normal = np.linalg.inv(pose.world[:3, :3]).T @ FRAME[:, 2]
        self.points = origins + directions * ((pose.position - origins) @ normal / (directions @ normal))[..., None]
        self.normal, self.eye, self.directions = unit(normal), eye.world[:3, 3], unit(directions)
        at_point = np.tile(np.eye(4), (*SIZE, 1, 1))
        at_point[..., :3, :3], at_point[..., :3, 3] = FRAME, _moved(np.linalg.inv(pose.world), self.points)
        self.world_from = {
            "T": pose.world @ at_point,
            "O": pose.world,
            "W": np.eye(4),
            "R": Transform(self.eye).matrix,
            "E": eye.world,
            "S": np.linalg.inv(scene.view(camera, SIZE).clip_from_world),
        }

    def point(self, value, start, end):
        return _moved(np.linalg.inv(self.world_from[end]) @ self.world_from[start], value)

    def convert(self, value, meaning, start, end):
        value = np.broadcast_to(value, self.points.shape)
        if meaning == "PNT":
            return self.point(value, start, end)
        # A direction goes by the map's slopes at the point that is shaded, and a normal stays square to directions.
        here, step = self.point(self.points, "W", start), 1e-6
        slopes = [
            self.point(here + axis, start, end) - self.point(here - axis, start, end) for axis in np.eye(3) * step
        ]
        matrix = np.stack(slopes, axis=-1) / (2 * step)
        matrix = np.linalg.inv(matrix).swapaxes(-1, -2) if meaning == "NOR" else matrix
        return (matrix @ value[..., None])[..., 0]

    def assert_draws(self, scene, tree, expected, **uniforms):
        gain = 0.45 / np.abs(expected).max()
        self.material.shader = tree
        self.material.uniforms = {"gain": gain, **uniforms}
        assert_shows(scene.snapshot(size=SIZE), expected * gain + 0.5)


def _moved(matrix, points):
    moved = (matrix @ np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)[..., None])[..., 0]
    return moved[..., :3] / moved[..., 3:]


def show(declaration, expression="value"):
    return atom("Show", f"{declaration}; uniform gain:FLOAT; return color:VEC3_RGB", f"color = {expression}*gain + .5;")


def stages(scene):
    return (Stage(scene, *pose) for pose in POSES.values())


@pytest.mark.parametrize(("start", "end"), list(itertools.permutations(BASES, 2)))
@pytest.mark.parametrize("meaning", ["NOR", "VEC", "PNT"])
def test_each_change_of_basis(scene, meaning, start, end):
    give = atom("Give", f"uniform given:VEC3; return value:VEC3___{start}_{meaning}", "value = given;")
    tree = ShadeTree([give, show(f"param value:VEC3___{end}_{meaning}")], [("Give", "Show")])
    for stage in stages(scene):
        value = stage.point(np.array([3.5, -1.2, 0.4]), "W", start).reshape(-1, 3)[0]
        stage.assert_draws(scene, tree, stage.convert(value, meaning, start, end), given=value)


@pytest.mark.parametrize(("start", "end"), ["TO", "TW", "OW", "WO", "WT", "EO", "TE", "WE", "TS", "SW"])
@pytest.mark.parametrize("meaning", ["NOR", "VEC"])
def test_unit_length_is_restored_where_a_change_of_basis_loses_it(scene, meaning, start, end):
    give = constant("Give", f"VEC3_U_{start}_{meaning}_F", "vec3(0.48, -0.6, 0.64)")
    tree = ShadeTree([give, show(f"param value:VEC4_U_{end}_{meaning}_F", "(value.xyz + value.w)")], [("Give", "Show")])
    for stage in stages(scene):
        stage.assert_draws(scene, tree, unit(stage.convert((0.48, -0.6, 0.64), meaning, start, end)))


@pytest.mark.parametrize("basis", "TOWES")
@pytest.mark.parametrize("name", ["position", "normal", "toEye", "fromEye", "tangent", "bitangent"])
def test_a_varying_comes_in_the_basis_that_it_asks_for(scene, name, basis):
    meaning = {"position": "PNT", "normal": "NOR"}.get(name, "VEC")
    tree = ShadeTree([show(f"varying {name}:VEC3_{'U' * (meaning != 'PNT')}_{basis}_{meaning}", name)])
    for stage in stages(scene):
        value, start = {
            "position": (stage.points, "W"),
            "normal": (stage.normal, "W"),
            "toEye": (-stage.directions, "W"),
            "fromEye": (stage.directions, "W"),
            "tangent": (FRAME[:, 0], "O"),
            "bitangent": (FRAME[:, 1], "O"),
        }[name]
        expected = stage.convert(value, meaning, start, basis)
        if (name, basis) == ("position", "T"):
            stage.material.shader, stage.material.uniforms = tree, {"gain": 10}
            assert_shows(scene.snapshot(size=SIZE), 0.5)
        else:
            stage.assert_draws(scene, tree, expected if meaning == "PNT" else unit(expected))


@pytest.mark.parametrize(
    ("given", "value", "wanted", "expression", "expected"),
    [
        ("VEC3_RGB", "vec3(.1, .2, .3)", "VEC4_RGB", "value.gba", (0.2, 0.3, 1)),
        ("VEC4_RGB", "vec4(.1, .2, .3, .4)", "VEC3_RGB", "value", (0.1, 0.2, 0.3)),
        ("VEC3_W_PNT", "vec3(.1, .2, .3)", "VEC4_W_PNT", "value.yzw", (0.2, 0.3, 1)),
        ("VEC3_W_VEC", "vec3(.1, .2, .3)", "VEC4_W_VEC", "value.yzw", (0.2, 0.3, 0)),
        ("VEC4_W_PNT", "vec4(.2, .4, .6, 2.)", "VEC3_W_PNT", "value", (0.1, 0.2, 0.3)),
        ("VEC4_W_NOR", "vec4(0., 3., 4., 9.)", "VEC3_U_W_NOR", "value", (0, 0.6, 0.8)),
        ("VEC2_TEX", "vec2(.1, .2)", "VEC3_TEX", "value", (0.1, 0.2, 0)),
        ("VEC3_TEX", "vec3(.1, .2, .3)", "VEC2_TEX", "value.xyy", (0.1, 0.2, 0.2)),
        ("VEC3_W_PNT", "vec3(.5, .25, 0.)", "VEC2_S_PNT", "value.xyy", (0.5, 0.25, 0.25)),
        ("INT", "3", "FLOAT", "vec3(value / 4)", 0.75),
        ("BOOL", "true", "FLOAT", "vec3(value / 4)", 0.25),
        ("VEC3_I", "ivec3(1, 2, 3)", "VEC3", "value / 4", (0.25, 0.5, 0.75)),
    ],
)
def test_each_change_of_dimension_and_precision(scene, given, value, wanted, expression, expected):
    take = atom("Take", f"param value:{wanted}; return color:VEC3_RGB", f"color = {expression};")
    assert_shows(shown(scene, ShadeTree([constant("Give", given, value), take], [("Give", "Take")])), expected)


@pytest.mark.parametrize("attributes", ["neither", "normals", "tangents"])
@pytest.mark.parametrize("size", [1e-3, 1, 1e4])
def test_the_tangent_frame_follows_mirrored_uvs_and_turns_over_on_a_back_face(scene, attributes, size):
    give = constant("Give", "VEC3_T_NOR", "vec3(0.48, -0.6, 0.64)")
    tree = ShadeTree([give, show("param value:VEC3_U_W_NOR")], [("Give", "Show")])
    for hand, side in itertools.product((1, -1), (1, -1)):
        esper.clear_database()
        front_camera()
        normals = None if attributes == "neither" else [(0, 0, 1)] * 4
        tangents = [(hand, 0, 0, hand)] * 4 if attributes == "tangents" else None
        mesh = quad(size, uvs=quad().uvs * (hand, 1), normals=normals, tangents=tangents)
        material = Material(double_sided=True, shader=tree, uniforms={"gain": 0.5})
        esper.create_entity(Transform(scale=np.array([side, 1, side]) / size), mesh, material)
        assert_shows(middle(scene), np.array([0.48 * hand, -0.6 * side, 0.64]) * 0.5 + 0.5)


def test_a_mesh_with_no_uvs_still_has_a_tangent_frame(scene):
    front_camera()
    tree = ShadeTree(
        [
            constant("Give", "VEC3_U_T_VEC", "vec3(0.48, -0.6, 0.64)"),
            show("param value:VEC3_W_VEC", "vec3(length(value))"),
        ],
        [("Give", "Show")],
    )
    ball, material = sphere(2), Material(shader=tree, uniforms={"gain": -0.25})
    esper.create_entity(Transform(rotation=(1, 0, 0, 1)), Mesh(ball.positions, ball.indices, ball.normals), material)
    assert_shows(scene.snapshot(size=(33, 33)), 0.25)
