"""Adds a deconvolution that suits the source to the recipe."""

from dataclasses import replace

from ....filters.psf import Psf
from ....steps.deconvolve import Deconvolve
from ...steps.fields import field_of
from ...steps.table import entry_of
from ..edits import spliced
from ..groups import with_own_axes
from ..recipe_editor import RecipeEditor
from .optical_axes import axes_to_start_with, is_from_light_microscope

_GAUSSIAN = entry_of(Deconvolve).start
_NO_PIXEL_SIZE = (
    "The PSF is a Gaussian, as the image has no pixel size. For a microscope's optics, give it "
    "one, and click Deconvolve again."
)
_NO_LIGHT_MICROSCOPE = "The PSF is a Gaussian, as this seems to be no light microscope's image."


def deconvolve(editor: RecipeEditor) -> str | None:
    """Select the recipe's deconvolution, or add one. Return why a new one has no optics, if so.

    A Gaussian that was added for want of a pixel size, and was never changed, gives way to the
    optics once the image has one.
    """
    found = [index for index, step in enumerate(editor.steps) if field_of(step, Psf)]
    if not found:
        add_deconvolution(editor)
        if not _has_optics(editor):
            return _NO_LIGHT_MICROSCOPE if editor.known_optics else _NO_PIXEL_SIZE
    elif editor.steps[found[-1]] == _GAUSSIAN and _has_optics(editor):
        _put_optics(editor, found[-1], found[-1] + 1)
    else:
        editor.select(found[-1])
    return None


def add_deconvolution(editor: RecipeEditor) -> None:
    """Add a deconvolution from the optics, or with a Gaussian if the image can have no optics."""
    count = len(editor.steps)
    if _has_optics(editor):
        _put_optics(editor, 0 if editor.is_untouched else count, count)
    elif _GAUSSIAN is not None:
        editor.add_step(editor.suited(_GAUSSIAN))


def _has_optics(editor: RecipeEditor) -> bool:
    return editor.source is not None and is_from_light_microscope(editor.source)


def _put_optics(editor: RecipeEditor, start: int, stop: int) -> None:
    """Put a deconvolution from the optics in place of some rows of the recipe."""
    source, known = editor.source, editor.known_optics
    assert source is not None
    assert known is not None
    step, axes = Deconvolve(known.start(), "accelerated"), axes_to_start_with(source)
    if len(editor.steps) == stop - start:
        # No other step depends on the recipe's axes, so those can show what is done.
        recipe = source.with_axes(replace(editor.recipe, steps=(step,), disabled=()), axes)
    else:
        own = None if axes == editor.axes else source.to_store(axes)
        recipe = spliced(editor.recipe, start, stop, with_own_axes(step, own))
    editor.set_recipe(recipe, select=start)
