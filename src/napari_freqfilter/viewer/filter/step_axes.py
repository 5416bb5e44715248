"""Tells along which of the source's axes each step of the widget's recipe runs."""

import contextlib
from dataclasses import dataclass, replace

from ...engine.axes import Axes
from ...filters.grid import Geometry
from ...filters.psf import Psf
from ...recipes.crop import CropBox
from ...recipes.recipe import Recipe
from ...steps.group import Group
from ..source.snapshot import NO_IMAGE_GEOMETRY, Source
from ..steps.fields import field_of
from .groups import member_of, own_axes


@dataclass(frozen=True)
class StepAxes:
    """The axes of a recipe's steps on one source. All axes are ascending numbers.

    Axes that the source lacks give way to those on screen, so that the controls can still be shown.
    """

    #: A recipe in which each group holds one step.
    recipe: Recipe
    source: Source | None
    #: The index of the selected step.
    selected: int = 0

    @property
    def of_recipe(self) -> tuple[int, ...]:
        """The recipe's own axes."""
        return self._on_source(self.recipe.axes)

    def stored(self, index: int) -> Axes:
        """Return a step's axes as the recipe holds them: its own, or else the recipe's."""
        rows = self.recipe.steps[index : index + 1]
        return (own_axes(rows[0]) if rows else None) or self.recipe.axes

    def of_step(self, index: int) -> tuple[int, ...]:
        return self._on_source(self.stored(index))

    @property
    def of_selected(self) -> tuple[int, ...]:
        return self.of_step(self.selected)

    @property
    def of_preview(self) -> tuple[int, ...]:
        """Every axis that an enabled step transforms. With no such step, the recipe's own."""
        axes = {axis for index in self._enabled for axis in self.of_step(index)}
        return tuple(sorted(axes)) or self.of_recipe

    @property
    def are_mixed(self) -> bool:
        """Whether the enabled steps differ in their axes."""
        return len({self.of_step(index) for index in self._enabled}) > 1

    @property
    def deconvolves_volume(self) -> bool:
        """Whether an enabled step has a PSF of three axes, which takes seconds to minutes."""
        rows = self.recipe.steps
        with_psf = (index for index in self._enabled if field_of(member_of(rows[index]), Psf))
        return any(len(self.of_step(index)) == 3 for index in with_psf)

    @property
    def is_selected_along_time(self) -> bool:
        """Whether a step is selected, and runs along time alone."""
        return self.selected < len(self.recipe.steps) and self.selected_geometry.is_along_time

    @property
    def is_selected_in_plane(self) -> bool:
        """Whether the selected step transforms the two axes on screen, and no others."""
        return self.source is not None and self.of_selected == self.source.plane_axes

    @property
    def selected_geometry(self) -> Geometry:
        """The shape and calibration of what the selected step transforms."""
        return self.geometry_along(self.of_selected)

    @property
    def of_spectrum(self) -> tuple[int, ...]:
        """The axes of the steps whose gain and handles are drawn on the spectrum of the plane.

        Those are the recipe's own axes, unless no enabled step runs along them.
        """
        used = [self.of_step(index) for index in self._enabled]
        return self.of_recipe if self.of_recipe in used or not used else used[0]

    def recipe_along(self, axes: tuple[int, ...]) -> Recipe:
        """Return the recipe without groups, and with the steps along other axes switched off."""
        rows = self.recipe.steps
        if not any(isinstance(row, Group) for row in rows) and axes == self.of_recipe:
            return self.recipe
        others = [index for index in range(len(rows)) if self.of_step(index) != axes]
        disabled = (*self.recipe.disabled, *others)
        return replace(self.recipe, steps=tuple(map(member_of, rows)), disabled=disabled)

    @property
    def _enabled(self) -> list[int]:
        return [i for i in range(len(self.recipe.steps)) if i not in self.recipe.disabled]

    def geometry_along(self, axes: tuple[int, ...]) -> Geometry:
        if self.source is None:
            return NO_IMAGE_GEOMETRY
        layout, box = self.source.layout(axes), self.crop_box
        return (box.cut(layout) if box else layout).geometry(self.recipe.boundary)

    @property
    def crop_box(self) -> CropBox | None:
        """The recipe's crop on the source, or None if it has none that fits."""
        with contextlib.suppress(ValueError):
            return CropBox.of(self.recipe.crop, self.source) if self.source else None
        return None

    def _on_source(self, axes: Axes) -> tuple[int, ...]:
        if self.source is None:
            return (0, 1)
        try:
            return self.source.layout(axes).axes
        except ValueError:
            return self.source.plane_axes
