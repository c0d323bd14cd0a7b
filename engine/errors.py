"""What the engine raises."""

from pathlib import Path


class DisplayError(RuntimeError):
    """There is no screen, or no usable OpenGL. The message says what to install."""


class ShadeError(ValueError):
    """A fault in an atom or a shade tree. `atom`, `line` and `path` say where, as far as that is known."""

    def __init__(
        self, problem: str, atom: str | None = None, line: int | None = None, path: Path | None = None
    ) -> None:
        where = [f"{label}{part}" for label, part in (("", path), ("atom ", atom), ("line ", line)) if part]
        super().__init__(f"{', '.join(where)}: {problem}" if where else problem)
        self.atom, self.line, self.path = atom, line, path


class HandlerError(ValueError):
    """No handler takes a shape or an attribute, or its simplifiers never end."""
