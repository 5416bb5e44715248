"""Undo and redo: the recipes before and after the current one."""

import time
from collections.abc import Hashable

import numpy as np

from ...recipes.recipe import Recipe

_MOST_RECIPES = 200
_MOST_ARRAY_BYTES = 2**28
#: Changes to one control that follow each other this closely are undone as one.
_PAUSE_SECONDS = 1.0


class History:
    """The current recipe, with a bounded past and future."""

    def __init__(self, recipe: Recipe) -> None:
        self.current = recipe
        self.past: list[Recipe] = []
        self.future: list[Recipe] = []
        self._gesture: Hashable = None
        self._changed_at = 0.0

    def push(self, recipe: Recipe, gesture: Hashable = None, *, held: bool = False) -> None:
        """Make a recipe current. One gesture is one undo; if `held`, however long it pauses."""
        paused = time.monotonic() - self._changed_at > _PAUSE_SECONDS and not held
        if gesture is None or gesture != self._gesture or paused:
            self.past.append(self.current)
            while len(self.past) > _MOST_RECIPES or self._array_bytes() > _MOST_ARRAY_BYTES:
                del self.past[0]
        self.current, self.future = recipe, []
        self._gesture, self._changed_at = gesture, time.monotonic()

    def undo(self) -> None:
        self._move(self.past, self.future)

    def redo(self) -> None:
        self._move(self.future, self.past)

    def _move(self, origin: list[Recipe], destination: list[Recipe]) -> None:
        if origin:
            destination.append(self.current)
            self.current, self._gesture = origin.pop(), None

    def _array_bytes(self) -> int:
        steps = {id(step): step for recipe in self.past for step in recipe.steps}
        values = (value for step in steps.values() for value in vars(step).values())
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))
