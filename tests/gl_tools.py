"""A game's own context, and ways to watch what happens on one."""

import ctypes
import os
import subprocess
import sys
import textwrap
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import moderngl
import numpy as np

from esper3d.engine.kernels import drawing

ROOT = Path(__file__).resolve().parents[1]


@contextmanager
def game_context(size=(32, 32)):
    """A context with a framebuffer bound. It must end with no GL error."""
    ctx = moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))
    try:
        ctx.framebuffer([ctx.texture(size, 4)], ctx.depth_texture(size)).use()
        assert ctx.error == "GL_NO_ERROR"
        yield ctx
        assert ctx.error == "GL_NO_ERROR"
    finally:
        ctx.release()
        moderngl._store.default_context = None


def colors_of(framebuffer):
    width, height = framebuffer.size
    return np.frombuffer(framebuffer.read(components=4), np.uint8).reshape(height, width, 4)[::-1]


def depths_of(framebuffer):
    width, height = framebuffer.size
    return np.frombuffer(framebuffer.depth_attachment.read(), np.float32).reshape(height, width)[::-1]


class GL:
    """OpenGL by ctypes, apart from the code under test."""

    def __init__(self, ctx):
        self._load = ctx.mglo._context.load_opengl_function

    def __getattr__(self, name):
        function = ctypes.CFUNCTYPE(ctypes.c_ubyte)(self._load(f"gl{name}"))
        function.argtypes = None
        return function

    def get(self, query, index=None):
        if index is None:
            self.GetDoublev(query, values := (ctypes.c_double * 4)())
        else:
            self.GetIntegeri_v(query, index, values := (ctypes.c_int * 4)())
        return tuple(values)

    def live_objects(self, highest=6000):
        tests = {kind: getattr(self, f"Is{kind}") for kind in ("Buffer", "Texture", "VertexArray", "Framebuffer")}
        return {kind: sum(map(exists, range(1, highest))) for kind, exists in tests.items()}

    def live_programs(self, highest=6000):
        return sum(map(self.IsProgram, range(1, highest)))


class Traffic:
    """Counts draw calls, and the objects and bytes that go to OpenGL."""

    def __init__(self, monkeypatch):
        self._counts = Counter()
        for kind, names in (
            (moderngl.Context, ("buffer", "texture", "texture_cube", "depth_texture", "framebuffer", "program")),
            (moderngl.Context, ("vertex_array",)),
            (moderngl.Buffer, ("write",)),
            (moderngl.Texture, ("write",)),
            (moderngl.TextureCube, ("write",)),
            (moderngl.VertexArray, ("render",)),
        ):
            for name in names:
                monkeypatch.setattr(kind, name, self._counted(getattr(kind, name), f"{kind.__name__}.{name}"))
        issue_draws, draw_type = drawing.issue_draws, ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)

        def issue_counted_draws(calls, *arguments):
            draw = draw_type(self._counted(draw_type(calls.glDrawElementsInstanced), "VertexArray.render"))
            address = ctypes.cast(draw, ctypes.c_void_p).value
            return issue_draws(calls._replace(glDrawElementsInstanced=address), *arguments)

        monkeypatch.setattr(drawing, "issue_draws", issue_counted_draws)

    def _counted(self, function, name):
        def call(*args, **kwargs):
            self._counts[name] += 1
            self._counts["bytes"] += sum(item.nbytes for item in args if isinstance(item, np.ndarray))
            return function(*args, **kwargs)

        return call

    def during(self, action):
        """The number of draw calls, and all else that was counted."""
        self._counts.clear()
        action()
        return self._counts.pop("VertexArray.render", 0), dict(+self._counts)


def run_python(source, **environment):
    """The output of a script in a process of its own. A variable given as `None` is unset."""
    variables = {name: value for name, value in (os.environ | environment).items() if value is not None}
    command = [sys.executable, "-W", "error", "-c", textwrap.dedent(source)]
    done = subprocess.run(command, env=variables, cwd=ROOT, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
