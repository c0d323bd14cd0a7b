"""Watching OpenGL from below, where the calls of moderngl, of ctypes and of the kernels all pass."""

import ctypes
from collections import Counter, defaultdict
from contextlib import contextmanager
from unittest.mock import patch

import moderngl

from esper3d.engine import window
from tests.gl_tools import game_context

# Each has only integers and pointers as arguments, so one prototype passes them all on.
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 10)
_TEXTURE0, _CUBE, _FIRST_FACE, _ARRAY_BUFFER, _ELEMENT_BUFFER = 0x84C0, 0x8513, 0x8515, 0x8892, 0x8893
_DRAWS = ("glDrawArrays", "glDrawElements")
_TEXTURE_WRITES = ("glTexImage", "glTexSubImage", "glCopyTex")
_BUFFER_WRITES = ("glBufferData", "glBufferSubData", "glMapBuffer")
_BINDINGS = ("glActiveTexture", "glBindTexture", "glBindBuffer", "glBindVertexArray", "glVertexAttribPointer")
_WATCHED = ("glGet", "glIs", "glDelete", "glLinkProgram", *_DRAWS, *_TEXTURE_WRITES, *_BUFFER_WRITES, *_BINDINGS)


class Spy:
    """A draw counts as reading all that is bound. `limits` are answers for glGetIntegerv to give instead."""

    def __init__(self, limits=None):
        self.calls, self.rewrites, self.widest_texture = Counter(), [], 0
        self._limits, self._callbacks, self._read = limits or {}, {}, set()
        self._unit = self._array = 0
        self._textures, self._buffers, self._blocks = {}, {}, {}
        self._buffers_of_array = defaultdict(set)

    @property
    def queries(self):
        return {name: count for name, count in self.calls.items() if name.startswith(("glGet", "glIs"))}

    @property
    def draws(self):
        return sum(count for name, count in self.calls.items() if name.startswith(_DRAWS))

    def begin_frame(self):
        self.calls, self.rewrites, self._read = Counter(), [], set()

    def intercepted(self, name, address):
        if not (address and name.startswith(_WATCHED)):
            return address
        if name not in self._callbacks:
            function = _PROTOTYPE(address)

            def call(*arguments):
                result = function(*arguments)
                self._note(name, *(each & 0xFFFFFFFF for each in arguments[:5]), pointer=arguments[1])
                return result

            self._callbacks[name] = _PROTOTYPE(call)
        return ctypes.cast(self._callbacks[name], ctypes.c_void_p).value

    def _note(self, name, first, second, third, fourth, fifth, pointer):
        self.calls[name] += 1
        if name == "glActiveTexture":
            self._unit = first - _TEXTURE0
        elif name == "glBindTexture":
            self._textures[self._unit, first] = ("texture", second)
        elif name == "glBindBuffer":
            self._buffers[first] = ("buffer", second)
            if first == _ELEMENT_BUFFER:
                self._buffers_of_array[self._array].add(("buffer", second))
        elif name in ("glBindBufferBase", "glBindBufferRange"):
            self._blocks[second] = self._buffers[first] = ("buffer", third)
        elif name == "glBindVertexArray":
            self._array = first
        elif name == "glVertexAttribPointer":
            self._buffers_of_array[self._array].add(self._buffers[_ARRAY_BUFFER])
        elif name.startswith(_DRAWS):
            self._read |= {*self._textures.values(), *self._blocks.values(), *self._buffers_of_array[self._array]}
        elif name.startswith(_TEXTURE_WRITES):
            self._note_write(name, self._textures[self._unit, _CUBE if 0 <= first - _FIRST_FACE < 6 else first])
            if name.startswith("glTexImage2D"):
                self.widest_texture = max(self.widest_texture, fourth, fifth)
        elif name.startswith(_BUFFER_WRITES):
            self._note_write(name, self._buffers[first])
        elif name in ("glDeleteTextures", "glDeleteBuffers", "glDeleteVertexArrays"):
            for number in (ctypes.c_uint * first).from_address(pointer):
                self._forget(name, number)
        elif name == "glGetIntegerv" and first in self._limits:
            ctypes.c_int.from_address(pointer).value = self._limits[first]

    def _note_write(self, name, thing):
        if thing in self._read:
            self.rewrites.append((name, *thing))

    def _forget(self, name, number):
        if name == "glDeleteVertexArrays":
            self._buffers_of_array.pop(number, None)
            return
        thing = ("texture" if name == "glDeleteTextures" else "buffer", number)
        self._read.discard(thing)
        for bindings in (self._textures, self._blocks):
            for place in [place for place, bound in bindings.items() if bound == thing]:
                del bindings[place]


@contextmanager
def spied_windows():
    """For the windows that are opened meanwhile, one at a time."""
    spy, load = Spy(), window._Loader.load_opengl_function
    with patch.object(window._Loader, "load_opengl_function", lambda own, name: spy.intercepted(name, load(own, name))):
        yield spy


@contextmanager
def spied_context(size=(32, 32), limits=None):
    """As `game_context`, with its spy."""
    spy = Spy(limits)
    with game_context(size) as native:

        class Loader:
            def load_opengl_function(self, name):
                return spy.intercepted(name, native.mglo._context.load_opengl_function(name))

        moderngl.init_context(Loader())
        ctx = moderngl.get_context()
        ctx.clear_errors()  # of asking about a screen that it does not have
        ctx.framebuffer([ctx.texture(size, 4)], ctx.depth_texture(size)).use()
        yield ctx, spy
