"""What the scene raises."""

from collections.abc import Iterable, Sequence


class SceneError(ValueError):
    """Something is wrong with the entities that the message names; `entities` lists them. The scene stays usable."""

    def __init__(self, message: str, entities: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.entities = tuple(entities)


_MOST_REPORTED = 10
_MOST_NAMED = 12


def shortened(entities: Sequence[int], separator: str) -> str:
    return separator.join([*map(str, entities[:_MOST_NAMED]), *["..."] * (len(entities) > _MOST_NAMED)])


def combined(errors: list[SceneError]) -> SceneError:
    lines = [str(error) for error in errors[:_MOST_REPORTED]]
    if len(errors) > _MOST_REPORTED:
        lines.append(f"and {len(errors) - _MOST_REPORTED} more errors")
    whole = SceneError("\n".join(lines), dict.fromkeys(entity for error in errors for entity in error.entities))
    whole.__cause__ = next((error.__cause__ for error in errors if error.__cause__), None)
    return whole
