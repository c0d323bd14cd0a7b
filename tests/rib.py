"""A strict reader of RIB, written from the RenderMan Interface Specification 3.2, that draws a silhouette.

It knows only the requests that an export may hold. Any other, such as ReadArchive or Procedural, is an error.
"""

import codecs
import copy
import re
from types import SimpleNamespace

import numpy as np
from PIL import Image, ImageDraw

_TOKEN = re.compile(r'\s+|#[^\n]*|"(?:[^"\\\n]|\\.)*"|[\[\]]|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]+')
# A letter an argument: number, string or array. A star allows a list of parameters.
_OPTIONS = {"Display": "sss*", "Format": "nnn", "Exposure": "nn", "Imager": "s*", "Projection": "s*"}
_OPTIONS |= {"ScreenWindow": "nnnn", "Clipping": "nn", "MakeTexture": "sssssnn*", "version": "n"}
_GEOMETRY = {"Sphere": "nnnn*", "Cylinder": "nnnn*", "Cone": "nnn*", "Disk": "nnn*", "Torus": "nnnnn*"}
_GEOMETRY |= {"Polygon": "*", "PointsPolygons": "aa*"}
_TRANSFORMS = {"Transform": "a", "ConcatTransform": "a", "Translate": "nnn", "TransformBegin": "", "TransformEnd": ""}
_OTHERS = {"FrameBegin": "n", "ObjectBegin": "n", "ObjectInstance": "n", "Attribute": "s*", "Orientation": "s"}
_OTHERS |= {"LightSource": "sn*", "AreaLightSource": "sn*", "Illuminate": "nn", "Surface": "s*", "Atmosphere": "s*"}
_OTHERS |= {"Color": "a", "Opacity": "a", "Sides": "n"}
_OTHERS |= dict.fromkeys(["FrameEnd", "WorldBegin", "WorldEnd", "AttributeBegin", "AttributeEnd", "ObjectEnd"], "")
_REQUESTS = _OPTIONS | _GEOMETRY | _TRANSFORMS | _OTHERS
_LIGHT = {"intensity": 1, "lightcolor": 3}
_PLASTIC = {"Ka": 1, "Kd": 1, "Ks": 1, "roughness": 1, "specularcolor": 3}
_STANDARD = {
    "ambientlight": _LIGHT,
    "distantlight": _LIGHT | {"from": 3, "to": 3},
    "pointlight": _LIGHT | {"from": 3},
    "spotlight": _LIGHT | {"from": 3, "to": 3, "coneangle": 1, "conedeltaangle": 1, "beamdistribution": 1},
    "constant": {},
    "metal": {"Ka": 1, "Ks": 1, "roughness": 1},
    "plastic": _PLASTIC,
    "paintedplastic": _PLASTIC | {"texturename": 1},
    "fog": {"distance": 1, "background": 3},
    "perspective": {"fov": 1},
}
_WIDTHS = {"float": 1, "string": 1, "color": 3, "point": 3, "vector": 3, "normal": 3}
_VARIABLES = {"P": 3, "N": 3, "Cs": 3, "Os": 3, "st": 2}


def parse(text):
    """A list of (request, arguments, parameters)."""
    tokens = _TOKEN.findall(text)
    assert text.isascii()
    assert "".join(tokens) == text, "something is not a token"
    requests, array = [], None
    for token in tokens:
        if token[0].isalpha():
            assert array is None
            requests.append((token, []))
        elif token == "[":
            assert array is None
            requests[-1][1].append(array := [])
        elif token == "]":
            assert len({type(each) for each in array}) == 1
            array = None
        elif not token.isspace() and token[0] != "#":
            value = codecs.escape_decode(token[1:-1])[0].decode() if token[0] == '"' else float(token)
            (requests[-1][1] if array is None else array).append(value)
    return [_checked(*request) for request in requests]


def _checked(name, values):
    form = _REQUESTS[name].rstrip("*")
    arguments, rest = values[: len(form)], values[len(form) :]
    assert "".join({float: "n", str: "s", list: "a"}[type(each)] for each in arguments) == form, name
    assert not rest or _REQUESTS[name].endswith("*"), name
    parameters = dict(zip(rest[::2], rest[1::2], strict=True))
    if name == "PointsPolygons":
        assert sum(arguments[0]) == len(arguments[1])
    for key, value in parameters.items():
        if name in _GEOMETRY:
            vertices = max(arguments[1]) + 1 if name == "PointsPolygons" else len(parameters["P"]) // 3
            assert len(value) == _VARIABLES[key] * vertices, key
        else:
            assert len(value) == (_WIDTHS[key.split()[0]] if " " in key else _STANDARD[arguments[0]][key]), key
    return name, arguments, parameters


def silhouette(requests):
    """Runs the requests, checking their nesting and handles."""
    options, objects, lights, blocks, triangles = {}, {}, set(), [], []
    state = SimpleNamespace(matrix=np.eye(4), sides=2, is_opaque=True, mirrored=False)
    pending = requests[::-1]
    while pending:
        name, arguments, parameters = request = pending.pop()
        open_blocks = [kind for kind, _ in blocks]
        if name in _OPTIONS:
            assert "World" not in open_blocks
            options[name] = (arguments, parameters)
        elif name == "ObjectBegin":
            assert 0 <= arguments[0] <= 65535
            body = objects[arguments[0]] = []
            while (request := pending.pop())[0] != "ObjectEnd":
                assert request[0] in _GEOMETRY | _TRANSFORMS
                body.append(request)
        elif name == "ObjectInstance":
            pending += objects[arguments[0]][::-1]
        elif name.endswith("Begin"):
            blocks.append((name[:-5], copy.copy(state)))
        elif name.endswith("End"):
            kind, state = blocks.pop()
            assert kind == name[:-3]
        elif name == "Translate":
            state.matrix = np.vstack([np.eye(3, 4), [*arguments, 1]]) @ state.matrix
        elif name in _TRANSFORMS:  # points are rows
            state.matrix = np.reshape(arguments[0], (4, 4)) @ (np.eye(4) if name == "Transform" else state.matrix)
        elif name == "Orientation":
            assert arguments == ["outside"]
            state.mirrored = np.linalg.det(state.matrix) < 0
        elif name == "Sides":
            state.sides = arguments[0]
        elif name == "Opacity":
            state.is_opaque = any(arguments[0])
        elif name.endswith("LightSource"):
            assert "World" in open_blocks
            lights.add(arguments[1])
        elif name == "Illuminate":
            assert arguments[0] in lights
        elif name in _GEOMETRY and state.is_opaque:
            assert "World" in open_blocks
            corners = _triangles(*request) @ state.matrix[:3, :3] + state.matrix[3, :3]
            triangles.append((corners[:, ::-1] if state.mirrored else corners, state.sides))
    assert not blocks
    return _drawn(triangles, options)


def _triangles(name, arguments, parameters):
    """Each one's normal is the cross product of its edges, as a quadric's is that of its derivatives."""
    if name == "PointsPolygons":
        return np.reshape(parameters["P"], (-1, 3))[np.reshape(arguments[1], (-1, 3)).astype(int)]
    u, v = np.meshgrid(np.linspace(0, np.radians(arguments[-1]), 49), np.linspace(0, 1, 25))
    a, b, c = (*arguments, 0)[:3]
    if name == "Sphere":
        latitude = np.arcsin(b / a) + v * (np.arcsin(c / a) - np.arcsin(b / a))
        radius, z = a * np.cos(latitude), a * np.sin(latitude)
    elif name == "Torus":
        turn = np.radians(c + v * (arguments[3] - c))
        radius, z = a + b * np.cos(turn), b * np.sin(turn)
    else:
        radius, z = {"Cylinder": (a, b + v * (c - b)), "Cone": (b * (1 - v), a * v), "Disk": (b * (1 - v), a)}[name]
    grid = np.stack(np.broadcast_arrays(radius * np.cos(u), radius * np.sin(u), z), axis=-1)
    halves = [(grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:]), (grid[:-1, :-1], grid[1:, 1:], grid[1:, :-1])]
    return np.concatenate([np.stack(half, axis=2).reshape(-1, 3, 3) for half in halves])


def _drawn(triangles, options, times=8):
    (kind,), lens = options["Projection"]
    width, height = map(int, options["Format"][0][:2])
    (left, right, bottom, top), (near, far) = options["ScreenWindow"][0], options["Clipping"][0]
    assert 0 < near < far
    image = Image.new("1", (width * times, height * times))
    for corners, sides in triangles:
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        faces_eye = (normals * (corners[:, 0] if kind == "perspective" else (0, 0, 1))).sum(axis=1) < 0
        corners = corners[(faces_eye | (sides == 2)) & (corners[..., 2] > near).all(axis=1)]
        scale = corners[..., 2:] * np.tan(np.radians(lens["fov"][0]) / 2) if kind == "perspective" else 1
        pixels = (corners[..., :2] / scale - (left, top)) / (right - left, bottom - top) * image.size
        for each in pixels.reshape(-1, 6).tolist():
            ImageDraw.Draw(image).polygon(each, fill=1)
    return np.array(image)[times // 2 :: times, times // 2 :: times]
