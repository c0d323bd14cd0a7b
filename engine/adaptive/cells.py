"""Adaptive values."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

from esper3d.components.checks import function, refusal
from esper3d.engine.adaptive import transactions
from esper3d.engine.adaptive.evaluation import LOCK, Derived, are_same

T = TypeVar("T")
U = TypeVar("U")


class Cell(Derived, Generic[T]):
    """A value that others can be computed from. Setting `value` marks those; each is computed when it is next read."""

    __slots__ = ("_function",)

    def __init__(self, value: T) -> None:
        super().__init__()
        self._function: Callable[[], T] | None = None
        self._hold(value)

    @staticmethod
    def computed(compute: Callable[[], U]) -> "Cell[U]":
        """A cell that depends on whichever cells, attributes and nodes the function read when it last ran."""
        cell: Cell[U] = Cell.__new__(Cell)
        Derived.__init__(cell)
        cell._function = function("compute", compute)
        return cell

    @staticmethod
    def combine(compute: Callable[..., U], *cells: "Cell[Any]") -> "Cell[U]":
        """A cell of `compute(*values)`."""
        function("compute", compute)
        for cell in cells:
            checked_cell("each of cells", cell)
        return Cell.computed(lambda: compute(*[cell.value for cell in cells]))

    @staticmethod
    def transaction() -> AbstractContextManager[None]:
        """Writes to cells and sets within it take effect together at its end; after an exception, not at all."""
        return transactions.transaction()

    def map(self, compute: Callable[[T], U]) -> "Cell[U]":
        """A cell of `compute(value)`."""
        return Cell.combine(compute, self)

    def bind(self, choose: "Callable[[T], Cell[U]]") -> "Cell[U]":
        """A cell that follows whichever cell the function gives for this one's value."""
        chosen = self.map(function("choose", choose))
        return Cell.computed(lambda: checked_cell("what the function of bind gives", chosen.value).value)

    @property
    def value(self) -> T:
        result: T
        if self._function is not None:
            result = self._read()
            return result
        self._note_read()
        with LOCK:
            result = transactions.latest(self, None, self._result)
        return result

    @value.setter
    def value(self, value: T) -> None:
        if self._function is not None:
            raise AttributeError("this cell is computed from others: set one of those")
        transactions.write(self, None, value)

    def _commit(self, key: None, value: T) -> None:
        if not are_same(self._result, value):
            self._result = value
            try:
                self._change()
            except BaseException:  # Ctrl-C, and some readers have still to hear
                self._change()
                raise

    def _compute(self) -> Any:
        assert self._function is not None
        return self._function()

    def __repr__(self) -> str:
        return f"Cell({self._result!r})" if self._function is None else "<computed Cell>"


def checked_cell(name: str, value: Any) -> Cell[Any]:
    if not isinstance(value, Cell):
        raise refusal(name, "a Cell", value)
    return value
