"""The one undo history, which covers the recipes of all channels."""

import time
from collections.abc import Callable, Hashable

import numpy as np

from ..groups import member_of
from .recipes import ChannelRecipes

#: Undo remembers this many edits.
_MOST_EDITS = 200
#: Undo remembers fewer if their masks and kernels would take more memory than this.
_MOST_ARRAY_BYTES = 2**28
#: Changes to one control that follow each other this closely are undone as one.
_PAUSE_SECONDS = 1.0


class UndoHistory:
    """The current recipes, with those that undo and redo lead to."""

    def __init__(self, recipes: ChannelRecipes) -> None:
        self.current = recipes
        self.past: list[ChannelRecipes] = []
        self.future: list[ChannelRecipes] = []
        self._gesture: Hashable = None
        self._changed_at = 0.0

    def push(self, recipes: ChannelRecipes, gesture: Hashable = None, held: bool = False) -> None:
        """Make recipes current, and remember the old ones unless a gesture is going on."""
        has_paused = time.monotonic() - self._changed_at > _PAUSE_SECONDS and not held
        if gesture is None or gesture != self._gesture or has_paused:
            self.past.append(self.current)
            while len(self.past) > _MOST_EDITS or self._array_bytes() > _MOST_ARRAY_BYTES:
                del self.past[0]
        self.current, self.future = recipes, []
        self._gesture, self._changed_at = gesture, time.monotonic()

    def undo(self) -> None:
        self._move(self.past, self.future)

    def redo(self) -> None:
        self._move(self.future, self.past)

    def rewrite(self, change: Callable[[ChannelRecipes], ChannelRecipes]) -> None:
        """Make one change to all recipes that undo and redo lead to."""
        for entries in (self.past, self.future):
            entries[:] = map(change, entries)

    def _move(self, origin: list[ChannelRecipes], destination: list[ChannelRecipes]) -> None:
        if origin:
            destination.append(self.current)
            self.current, self._gesture = origin.pop(), None

    def _array_bytes(self) -> int:
        """Return the memory of the arrays in past recipes. Recipes share their unchanged steps."""
        rows = (row for entry in self.past for recipe in entry.all for row in recipe.steps)
        steps = {id(step): step for step in map(member_of, rows)}
        values = (value for step in steps.values() for value in vars(step).values())
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))
