"""Direct OpenGL calls, for the state that moderngl can neither read nor set without changing its own records."""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import moderngl

from esper3d.engine.gl.ownership import Destination, Ownership

DEPTH_TEST, CULL_FACE, SCISSOR_TEST, CLIP_DISTANCE0 = 0x0B71, 0x0B44, 0x0C11, 0x3000
STENCIL_TEST, DEPTH_CLAMP, LINE, FILL = 0x0B90, 0x864F, 0x1B01, 0x1B02
FRAMEBUFFER, READ_FRAMEBUFFER, DRAW_FRAMEBUFFER = 0x8D40, 0x8CA8, 0x8CA9
DRAW_FRAMEBUFFER_BINDING, VIEWPORT, SCISSOR_BOX = 0x8CA6, 0x0BA2, 0x0C10
ALPHA_TO_COVERAGE, ALPHA_TO_ONE = 0x809E, 0x809F
COLOR, DEPTH, STENCIL = 0x1800, 0x1801, 0x1802
ZERO, ONE, SRC_ALPHA, ONE_MINUS_SRC_ALPHA, ONE_MINUS_DST_ALPHA = 0, 1, 0x0302, 0x0303, 0x0305
EQUAL, LEQUAL, NOTEQUAL, ALWAYS, KEEP, REPLACE = 0x0202, 0x0203, 0x0205, 0x0207, 0x1E00, 0x1E01
FRONT, BACK, FRONT_AND_BACK, CCW = 0x0404, 0x0405, 0x0408, 0x0901
TEXTURE0, TEXTURE_2D, TEXTURE_CUBE_MAP, TEXTURE_2D_MULTISAMPLE = 0x84C0, 0x0DE1, 0x8513, 0x9100
TEXTURE_WRAP_S, TEXTURE_WRAP_T, SRGB8_ALPHA8 = 0x2802, 0x2803, 0x8C43
WRAPS = {"repeat": 0x2901, "clamp": 0x812F, "mirror": 0x8370}
SAMPLES, MAX_TEXTURE_SIZE, MAX_COLOR_TEXTURE_SAMPLES, MAX_DEPTH_TEXTURE_SAMPLES = 0x80A9, 0x0D33, 0x910E, 0x910F
MAX_CUBE_MAP_SIZE, MAX_VIEWPORT_SIZE, PACK_ALIGNMENT, OUT_OF_MEMORY = 0x851C, 0x0D3A, 0x0D05, 0x0505
RGBA, UNSIGNED_BYTE = 0x1908, 0x1401
TEXTURE_UNITS = 6  # that every draw borrows; the last is where moderngl binds a texture to fill it

_UNIFORM_BUFFER, _UNIFORM_BUFFER_BINDING, _UNIFORM_BUFFER_START, _UNIFORM_BUFFER_SIZE = 0x8A11, 0x8A28, 0x8A29, 0x8A2A
_ACTIVE_TEXTURE, _SAMPLER_BINDING, _DEPTH_RANGE, _FUNC_ADD = 0x84E0, 0x8919, 0x0B70, 0x8006
_BLEND, _CURRENT_PROGRAM, _LINE_WIDTH = 0x0BE2, 0x8B8D, 0x0B21
# Byte swapping, row length, rows skipped and pixels skipped: for unpacking, then for packing.
_PIXEL_LAYOUT = (0x0CF0, 0x0CF2, 0x0CF3, 0x0CF4, 0x0D00, 0x0D02, 0x0D03, 0x0D04)
_TEXTURE_BINDINGS = {TEXTURE_2D: 0x8069, TEXTURE_CUBE_MAP: 0x8514, TEXTURE_2D_MULTISAMPLE: 0x9104}

# Each switch, and how drawing starts with it.
_SWITCHES = {
    DEPTH_TEST: True,
    CULL_FACE: True,
    SCISSOR_TEST: False,
    STENCIL_TEST: False,
    0x8DB9: False,  # sRGB framebuffer
    0x809D: True,  # multisample
    ALPHA_TO_COVERAGE: False,
    ALPHA_TO_ONE: False,
    0x80A0: False,  # sample coverage
    0x8E51: False,  # sample mask
    0x0BF2: False,  # logic operation
    0x0BD0: False,  # dither
    0x0B20: False,  # smooth lines
    0x0B41: False,  # smooth polygons
    **dict.fromkeys((0x8037, 0x2A01, 0x2A02), False),  # polygon offsets
    DEPTH_CLAMP: False,
    0x8C89: False,  # rasterizer discard
    0x8F9D: False,  # primitive restart
    0x8642: True,  # program point size
    0x884F: True,  # seamless cube maps
    **dict.fromkeys(range(CLIP_DISTANCE0, CLIP_DISTANCE0 + 8), False),
}
# Integer state: its setter, the setter's leading arguments, {query: items}, and how drawing starts with it.
_SETTINGS: tuple[tuple[str, tuple[int, ...], dict[int, int], tuple[int, ...] | None], ...] = (
    ("glBindFramebuffer", (DRAW_FRAMEBUFFER,), {DRAW_FRAMEBUFFER_BINDING: 1}, None),
    ("glBindFramebuffer", (READ_FRAMEBUFFER,), {0x8CAA: 1}, None),
    ("glBindRenderbuffer", (0x8D41,), {0x8CA7: 1}, None),
    ("glViewport", (), {VIEWPORT: 4}, None),
    ("glScissor", (), {SCISSOR_BOX: 4}, None),
    ("glBlendFuncSeparate", (), {0x80C9: 1, 0x80C8: 1, 0x80CB: 1, 0x80CA: 1}, (ONE, ONE_MINUS_SRC_ALPHA) * 2),
    ("glBlendEquationSeparate", (), {0x8009: 1, 0x883D: 1}, (_FUNC_ADD, _FUNC_ADD)),
    ("glDepthFunc", (), {0x0B74: 1}, (LEQUAL,)),
    ("glDepthMask", (), {0x0B72: 1}, (1,)),
    ("glColorMaski", (0,), {0x0C23: 4}, (1, 1, 1, 1)),
    ("glCullFace", (), {0x0B45: 1}, (BACK,)),
    ("glFrontFace", (), {0x0B46: 1}, (CCW,)),
    ("glPolygonMode", (FRONT_AND_BACK,), {0x0B40: 1}, (FILL,)),
    ("glClampColor", (0x891C,), {0x891C: 1}, (0,)),  # when reading
    ("glBindVertexArray", (), {0x85B5: 1}, (0,)),
    ("glBindBuffer", (0x8892,), {0x8894: 1}, None),  # array
    ("glBindBuffer", (_UNIFORM_BUFFER,), {_UNIFORM_BUFFER_BINDING: 1}, None),
    ("glBindBuffer", (0x88EB,), {0x88ED: 1}, (0,)),  # pixel pack
    ("glBindBuffer", (0x88EC,), {0x88EF: 1}, (0,)),  # pixel unpack
    *(("glPixelStorei", (name,), {name: 1}, None) for name in (0x0CF5, PACK_ALIGNMENT)),  # alignments
    *(("glPixelStorei", (name,), {name: 1}, (0,)) for name in _PIXEL_LAYOUT),
    ("glActiveTexture", (), {_ACTIVE_TEXTURE: 1}, None),
)
# For each side: the queries of the stencil's function, reference and mask; its three operations; its write mask.
_STENCIL_STATE = {
    FRONT: (0x0B92, 0x0B97, 0x0B93, 0x0B94, 0x0B95, 0x0B96, 0x0B98),
    BACK: (0x8800, 0x8CA3, 0x8CA4, 0x8801, 0x8802, 0x8803, 0x8CA5),
}
# Any other state that already is as drawing needs it is neither set nor restored.
_SWITCHED_IN_DRAWING = {CULL_FACE, SCISSOR_TEST, CLIP_DISTANCE0, ALPHA_TO_COVERAGE, ALPHA_TO_ONE}
_SET_IN_DRAWING = {"glBlendFuncSeparate", "glDepthFunc", "glDepthMask", "glFrontFace", "glBindVertexArray"}
# Only cdecl functions take arguments that were not declared. 64-bit Windows has no other convention.
_FUNCTION, _ENUM_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_ubyte), ctypes.CFUNCTYPE(ctypes.c_uint)
_RETURN_ENUMS = ("glCheckFramebufferStatus", "glGetError")
_UNOWNED = nullcontext()
_Calls = list[tuple[Callable[..., object], tuple[Any, ...]]]


def _make(calls: _Calls) -> None:
    for function, arguments in calls:
        function(*arguments)


class RawGL:
    """`gl.glName(...)` takes integers, or ctypes values for anything else."""

    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx, self._loader = ctx, ctx.mglo._context
        self._integers = (ctypes.c_int * 4)()
        self.framebuffer = 0  # the one that we last bound
        self._units: dict[int, list[int]] = {}  # those that are borrowed, with what was bound to them
        self._ownership: Ownership | None = None
        self._is_owned = False  # during this borrowing
        # While we own the context: the calls that start drawing from any state, and those that end it.
        self._entering: _Calls = []
        self._leaving: _Calls = []
        self._leaving_stencil: _Calls = []
        self._settings = [
            (getattr(self, name), leading, [*queries.items()], initial and leading + initial, name in _SET_IN_DRAWING)
            for name, leading, queries, initial in _SETTINGS
        ]

    def __getattr__(self, name: str) -> Any:
        function: Any = (_ENUM_FUNCTION if name in _RETURN_ENUMS else _FUNCTION)(self.address(name))
        function.argtypes = None
        setattr(self, name, function)
        return function

    def address(self, name: str) -> int:
        return int(self._loader.load_opengl_function(name))

    def integers(self, query: int, count: int = 1) -> list[int]:
        self.glGetIntegerv(query, self._integers)
        return self._integers[:count]

    def switch(self, capability: int, on: bool) -> None:
        (self.glEnable if on else self.glDisable)(capability)

    def blend(self, on: bool) -> None:
        # Only for the first draw buffer, since a game may have set the others apart.
        (self.glEnablei if on else self.glDisablei)(_BLEND, 0)

    def depth_range(self, near: float, far: float) -> None:
        self.glDepthRange(ctypes.c_double(near), ctypes.c_double(far))

    def clear(self, color: tuple[float, ...]) -> None:
        self.glClearBufferfv(COLOR, 0, (ctypes.c_float * 4)(*color))
        self.glClearBufferfv(DEPTH, 0, (ctypes.c_float * 1)(1))

    def bind_framebuffer(self, name: int) -> None:
        self.framebuffer = name
        self.glBindFramebuffer(FRAMEBUFFER, name)

    def own(self) -> None:
        """Read the state of a new window's context once, and never again until a game may have changed it."""
        self._entering, self._leaving = self._changes(only_needed=False)
        self._leaving_stencil, self._ownership = self._stencil_as_it_is(), Ownership(self._ctx)

    def disown(self) -> None:
        if self._ownership is not None:
            self._ownership.end()

    def destination(self) -> Destination:
        if self._ownership is not None and self._ownership.holds():
            return self._ownership.destination()
        scissor_box = tuple(self.integers(SCISSOR_BOX, 4)) if self.glIsEnabled(SCISSOR_TEST) else None
        return Destination(self.integers(DRAW_FRAMEBUFFER_BINDING)[0], tuple(self.integers(VIEWPORT, 4)), scissor_box)

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Put the state that drawing depends on in a known condition, and afterwards back as it was."""
        owner = self._ownership if self._ownership is not None and self._ownership.holds() else None
        self._is_owned, self._units, self.framebuffer = owner is not None, {}, 0
        entering, leaving = (self._entering, self._leaving) if owner else self._changes(only_needed=True)
        with owner.exercised() if owner else _UNOWNED:
            filling_unit = self._ctx.default_texture_unit
            try:
                _make(entering)
                self.borrow_units(range(TEXTURE_UNITS))
                self._ctx.default_texture_unit = TEXTURE_UNITS - 1
                yield
            finally:
                self._ctx.default_texture_unit = filling_unit
                for unit, (sampler, *textures) in self._units.items():
                    self.glActiveTexture(TEXTURE0 + unit)
                    if sampler:
                        self.glBindSampler(unit, sampler)
                    for target, texture in zip(_TEXTURE_BINDINGS, textures, strict=True):
                        self.glBindTexture(target, texture)
                _make(leaving)

    def _changes(self, only_needed: bool) -> tuple[_Calls, _Calls]:
        """Reads the state. Returns the calls that set it as drawing starts with it, and those that put it back."""
        depth_range, line_width = (ctypes.c_double * 2)(), ctypes.c_float()
        self.glGetDoublev(_DEPTH_RANGE, depth_range)
        self.glGetFloatv(_LINE_WIDTH, ctypes.byref(line_width))
        entering: _Calls = [(self.depth_range, (0, 1))]
        leaving: _Calls = [
            (self._use_if_alive, tuple(self.integers(_CURRENT_PROGRAM))),
            (self.blend, (self.glIsEnabledi(_BLEND, 0),)),
            (self.depth_range, tuple(depth_range)),
            (self._restore_uniform_block, self._uniform_block()),
        ]
        if line_width.value != 1:
            entering.append((self.glLineWidth, (ctypes.c_float(1),)))
            leaving.append((self.glLineWidth, (line_width,)))
        get, found = self.glGetIntegerv, self._integers
        for setter, leading, queries, initial, is_set_in_drawing in self._settings:
            values = leading
            for query, count in queries:
                get(query, found)
                values += (found[0],) if count == 1 else tuple(found[:count])
            if initial is not None and (values != initial or not only_needed):
                entering.append((setter, initial))
            if values != initial or is_set_in_drawing:
                leaving.append((setter, values))
        switches = (self.glDisable, self.glEnable)
        for (capability, wanted), on in zip(_SWITCHES.items(), map(self.glIsEnabled, _SWITCHES), strict=True):
            if on != wanted or not only_needed:
                entering.append((switches[wanted], (capability,)))
            if on != wanted or capability in _SWITCHED_IN_DRAWING:
                leaving.append((switches[on != 0], (capability,)))
        return entering, leaving

    def _use_if_alive(self, program: int) -> None:
        """A program that was deleted while in use is gone as soon as another is used."""
        self.glUseProgram(program if program and self.glIsProgram(program) else 0)

    @contextmanager
    def switched_on(self, *capabilities: int) -> Iterator[None]:
        """Some that drawing starts without."""
        try:
            for capability in capabilities:
                self.glEnable(capability)
            yield
        finally:
            for capability in capabilities:
                self.glDisable(capability)

    @contextmanager
    def borrowed_stencil(self) -> Iterator[None]:
        """Few pictures need it, so `borrowed` leaves it out."""
        leaving = self._leaving_stencil if self._is_owned else self._stencil_as_it_is()
        try:
            self.glStencilMask(0xFF)
            yield
        finally:
            _make(leaving)

    def _stencil_as_it_is(self) -> _Calls:
        calls: _Calls = []
        for side, queries in _STENCIL_STATE.items():
            values = [self.integers(query)[0] for query in queries]
            calls += [
                (self.glStencilFuncSeparate, (side, *values[:3])),
                (self.glStencilOpSeparate, (side, *values[3:6])),
                (self.glStencilMaskSeparate, (side, values[6])),
            ]
        return calls

    def bind(self, texture: Any, unit: int) -> None:
        """To a unit that is borrowed for it."""
        if unit not in self._units:
            self.borrow_units((unit,))
        texture.use(unit)

    def borrow_units(self, units: Iterable[int]) -> None:
        """Until the end of `borrowed`. Each costs a few microseconds, so only scenes that need more take more."""
        for unit in units:
            if unit not in self._units:
                self._units[unit] = self._borrow_unit(unit)

    def _borrow_unit(self, unit: int) -> list[int]:
        if self._is_owned:
            self.glBindSampler(unit, 0)
            return [0] * (1 + len(_TEXTURE_BINDINGS))
        self.glActiveTexture(TEXTURE0 + unit)
        bound, get, found = [], self.glGetIntegerv, self._integers
        for query in (_SAMPLER_BINDING, *_TEXTURE_BINDINGS.values()):
            get(query, found)
            bound.append(found[0])
        if bound[0]:
            self.glBindSampler(unit, 0)
        return bound

    def _uniform_block(self) -> tuple[int, ...]:
        values = []
        for query in (_UNIFORM_BUFFER_BINDING, _UNIFORM_BUFFER_START, _UNIFORM_BUFFER_SIZE):
            self.glGetIntegeri_v(query, 0, self._integers)
            values.append(self._integers[0])
        return tuple(values)

    def _restore_uniform_block(self, buffer: int, start: int, size: int) -> None:
        if buffer and size > 0:
            self.glBindBufferRange(_UNIFORM_BUFFER, 0, buffer, ctypes.c_ssize_t(start), ctypes.c_ssize_t(size))
        else:
            self.glBindBufferBase(_UNIFORM_BUFFER, 0, buffer)
