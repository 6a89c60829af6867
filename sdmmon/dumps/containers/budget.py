"""Bounding the walk through a file, so that an oversized cell array is skipped and the rest still read."""

from collections.abc import Callable

from sdmmon.dumps.containers.variable import Node, Variable
from sdmmon.dumps.limits import LIMITS, check_limit


class _Overspent(Exception):
    """The cell array that is being walked has too many items."""


class Budget:
    """Counts a file's variables, and apart from them the items of each outermost cell array."""

    def __init__(self) -> None:
        self._variables = 0
        self._items: int | None = None  # None outside any cell array

    def count_one(self) -> None:
        """Note one more node of the tree."""
        if self._items is None:
            self._variables += 1
            check_limit("variables", self._variables)
            return
        self._items += 1
        if self._items > LIMITS["items in one variable"]:
            raise _Overspent

    def cell(self, items: int, walk: Callable[[], Node]) -> Node:
        """The result of `walk` through a cell array that declares so many items, if it stays in the limit."""
        if items > LIMITS["items in one variable"]:
            return Variable.past_limit("items in one variable")
        if self._items is not None:
            return walk()
        self._items = 0
        try:
            return walk()
        except _Overspent:
            return Variable.past_limit("items in one variable")
        finally:
            self._items = None
