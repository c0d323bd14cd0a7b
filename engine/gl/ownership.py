"""Knowing the state of our own window's context without asking for it, since a query makes a threaded driver wait."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import moderngl

# What a game may use of a context and change no state, or only that which moderngl records for the screen.
_HARMLESS = ("error", "extensions", "fbo", "finish", "info", "max_")


class Destination(NamedTuple):
    """Where a game has aimed its drawing."""

    framebuffer: int
    viewport: tuple[int, ...]
    scissor_box: tuple[int, ...] | None


class _Tripwire:
    """Stands in for a context's native half, through which all of moderngl goes, until something may change state."""

    def __init__(self, ctx: Any) -> None:
        vars(self).update(_ctx=ctx, _native=ctx.mglo)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith(_HARMLESS):
            self._ctx.mglo = self._native
        return getattr(self._native, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self._ctx.mglo = self._native
        setattr(self._native, name, value)


class Ownership:
    """Of a context that only we have changed. It ends for good when a game may have."""

    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx: Any = ctx
        self._native, self._tripwire = ctx.mglo, _Tripwire(ctx)
        self._no_scissor_box, self._default = self._ctx.screen.scissor, _default_context()
        self._ctx.mglo = self._tripwire

    def holds(self) -> bool:
        # A game can also reach the current context through PyOpenGL, or a moderngl context of its own making.
        return self._ctx.mglo is self._tripwire and _default_context() is self._default and "OpenGL" not in sys.modules

    def end(self) -> None:
        if self._ctx.mglo is self._tripwire:
            self._ctx.mglo = self._native

    def destination(self) -> Destination:
        screen = self._ctx.screen
        return Destination(0, screen.viewport, None if screen.scissor == self._no_scissor_box else screen.scissor)

    @contextmanager
    def exercised(self) -> Iterator[None]:
        """For our own use of the context. Afterwards the screen is bound, as moderngl's records have it."""
        try:
            self._ctx.mglo = self._native
            yield
        finally:
            screen = self._ctx.screen
            screen.use()
            if (box := screen.scissor) == self._no_scissor_box:
                screen.scissor = None
            else:
                screen.scissor = box
            self._ctx.mglo = self._tripwire


def _default_context() -> Any:
    return moderngl._store.default_context  # type: ignore[attr-defined]
