"""The drop-down list that chooses which of the source's axes are transformed."""

from ...viewer.filter.recipe_editor import RecipeEditor
from ...viewer.source.snapshot import Source
from ..common.containers import ControlGroup
from ..common.controls import choice, show_value


def is_stack(source: Source | None) -> bool:
    """Return whether a source has more than one plane.

    "Axes" stands near the top of the widget for a stack, and under "Options" for any other image.
    """
    return source is not None and sum(length > 1 for length in source.shape) > 2


class AxesChoice(ControlGroup):
    """Shows the recipe's axes, and offers the others that the source has."""

    def __init__(self, editor: RecipeEditor) -> None:
        super().__init__()
        self._box = choice(
            [], "Filter each plane, a true volume, or lines along one axis.", self._set_axes
        )
        self.append(self._box)
        self._editor = editor

    def update_from_model(self) -> None:
        editor, source = self._editor, self._editor.source
        choices, axes = self._axis_choices(source) if source else [], editor.axes
        if source and not editor.axes_fit:
            # A placeholder is selected, so that picking any axes that fit counts as a change.
            choices, axes = [("The recipe's, which do not fit", ()), *choices], ()
        show_value(self._box, axes, choices)

    def _axis_choices(self, source: Source) -> list[tuple[str, tuple[int, ...]]]:
        """Return the label and the axes of each entry in the Axes menu."""
        labels = source.labels
        plane, every = source.plane_axes, range(source.ndim)
        others = [axis for axis in reversed(every) if axis not in plane and source.shape[axis] > 1]
        choices: dict[tuple[int, ...], str] = {plane: "Each plane"}
        for axis in others:
            choices[tuple(sorted((*plane, axis)))] = (
                f"3-D, with axis {labels[axis]} ({source.shape[axis]} planes)"
            )
        for axis, name in zip(source.displayed[::-1], ("rows", "columns"), strict=False):
            choices[(axis,)] = f"1-D, along the {name}"
        for axis in others:
            choices[(axis,)] = f"1-D, along axis {labels[axis]} ({source.shape[axis]} planes)"
        current = self._editor.axes
        choices.setdefault(current, "Axes " + ", ".join(labels[axis] for axis in current))
        return [(label, axes) for axes, label in choices.items()]

    def _set_axes(self, axes: tuple[int, ...]) -> None:
        if axes and (source := self._editor.source):
            self._editor.set_recipe(source.with_axes(self._editor.recipe, axes))
