"""This module defines `Recipe`, which holds steps and the options for applying them."""

import codecs
import contextlib
import dataclasses
import numbers
import os
import re
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from ..engine.axes import Axes, AxesLike, check_axes
from ..engine.boundaries import BOUNDARIES
from ..engine.call_site import warn_caller
from ..engine.inputs import (
    ALPHA_WARNING,
    alpha_looks_like_data,
    as_image,
    is_dask,
    warn_if_alpha_is_data,
)
from ..engine.job import JobContext, count_workers
from ..engine.layout import ArrayAxes, Layout
from ..files.header import Header, made_by
from ..filters.fields import flag, one_of
from ..filters.grid import Array, Pixels
from ..filters.step import Step
from ..filters.text_files import read_text, write_text
from ..filters.units import SpacingLike
from ..steps.group import check_steps
from . import file_format
from .axis_order import in_array_order
from .calibrated import (
    CalibratedImage,
    calibrated,
    filtered_without_alpha,
    header_of,
    most_threads_for,
    parse_given_spacing,
)
from .crop import Crop, CropLike, check_crop
from .doubts import BlockWarner, run_and_warn, warn_of_caveats
from .header_axes import plan_for_header
from .outputs import OUTPUTS
from .plan import Plan
from .sections import placed_steps, plan_on

if TYPE_CHECKING:
    import dask.array as da


#: A recipe is printed on one line if that takes at most this many characters.
_ONE_LINE = 88


@dataclass(frozen=True, repr=False, init=False)
class Recipe:
    """Steps and the way to apply them: an immutable value that can be saved and run again.

    Parameters
    ----------
    steps : step or list of steps
        The steps to apply, in order.
    boundary : {"mirror", "zero", "periodic"}
        What lies beyond the edges: the image's reflection, zeros, or its opposite side.
    axes : int, str or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
        A `CalibratedImage` takes them by name too, such as "T" or "ZYX".
        By default the last two, or for RGB and RGBA the two before the colours.
    keep_mean : bool
        Give each plane the mean that it had.
    output : {"float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold"}
        "float" is the signed result. The others map it to the source's type, or to bool.
    disabled : sequence of int
        The indices of the steps that are switched off. They are kept, but not applied.
    crop : pair of slices or of (start, stop), optional
        The rows and the columns to filter in each plane, such as ``np.s_[:-60, :]``. The steps see
        nothing else. The pixels outside keep their values, or are False for "threshold". A crop
        that passes the image's edge is refused.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> recipe = ff.Recipe([ff.HighPass(100, unit="px")], keep_mean=True)
    >>> round(float(recipe.apply(np.eye(4)).mean()), 6)
    0.25
    """

    steps: tuple[Step, ...]
    _: KW_ONLY
    boundary: str = "mirror"
    axes: Axes = None
    keep_mean: bool = False
    output: str = "float"
    disabled: tuple[int, ...] = ()
    crop: Crop = None

    def __init__(
        self,
        steps: Step | Sequence[Step],
        *,
        boundary: str = "mirror",
        axes: AxesLike = None,
        keep_mean: bool = False,
        output: str = "float",
        disabled: Sequence[int] = (),
        crop: CropLike = None,
    ) -> None:
        checked = check_steps(steps)
        if len(checked) > file_format.MAX_STEPS:
            raise ValueError(
                f"steps has {len(checked):,} steps; the most is {file_format.MAX_STEPS:,}."
            )
        # The dataclass is frozen, so its fields cannot be assigned in the usual way.
        self.__dict__.update(
            steps=checked,
            boundary=one_of("boundary", boundary, BOUNDARIES),
            axes=check_axes(axes),
            keep_mean=flag("keep_mean", keep_mean),
            output=one_of("output", output, OUTPUTS),
            disabled=_check_disabled(disabled, len(checked)),
            crop=check_crop(crop),
        )

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in changed_options(self).items())
        return f"Recipe({list(self.steps)!r}{options})"

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        """Let IPython, and so napari's console, print a long recipe with a step on each line."""
        printer.text(str(self))

    def __str__(self) -> str:
        from .script import in_lines

        text = repr(self)
        return text if len(text) <= _ONE_LINE else in_lines(self.steps, changed_options(self))

    @overload
    def apply(  # type: ignore[overload-overlap]
        self, image: CalibratedImage, spacing: Any = None, *, workers: int | None = None
    ) -> CalibratedImage: ...

    @overload
    def apply(
        self, image: ArrayLike, spacing: SpacingLike = None, *, workers: int | None = None
    ) -> "Array | da.Array": ...

    def apply(self, image: Any, spacing: Any = None, *, workers: int | None = None) -> Any:
        """Return the filtered image.

        Parameters
        ----------
        image : array_like or CalibratedImage
            The image, which is never changed. NaN, infinite and masked pixels are gaps: they are
            filled from their surroundings, and are NaN in the result. A dask array gives a lazy
            result, and a `CalibratedImage` gives another.
        spacing : str, quantity, sequence of them or dict, optional
            The pixel size, such as "0.1 um", or the time step, which a physical unit needs. It
            replaces that of a `CalibratedImage`, for which it can also be ``{"Z": "0.5 um"}``.
        workers : int, optional
            The number of threads; by default, one for each core.
        """
        if isinstance(image, CalibratedImage):
            return _apply_to_calibrated(self, image, spacing, workers)
        pixels = as_image(image)
        plan = plan_for_array(self, pixels, spacing)
        if plan.layout.has_alpha:
            warn_if_alpha_is_data(pixels)
        return execute(pixels, plan, workers)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON. An existing file is replaced whole, or not at all.

        Parameters
        ----------
        path : path-like
            The file to write.
        """
        write_text(path, file_format.dumps(recipe_to_data(self)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe that `save` wrote, or the recipe that made a result file.

        Nothing in the file can run code.

        Parameters
        ----------
        path : path-like
            A recipe file, or an image file or Zarr store that this package wrote.
        """
        is_result = _is_result_file(Path(path))
        text = "" if is_result else read_text(path, file_format.MAX_FILE_BYTES)
        try:
            data = _recipe_in_result(Path(path)) if is_result else file_format.loads(text)
            return cls._from_data(data)
        except ValueError as error:
            raise ValueError(f"{Path(path).name}: {error}") from None

    @classmethod
    def _from_data(cls, data: object) -> Self:
        steps, options = file_format.decode(data, _OPTION_NAMES)
        try:
            return cls(steps, **options)
        except TypeError as error:
            raise ValueError(str(error)) from None

    def to_python(self, spacing: SpacingLike = None) -> str:
        """Return a script that defines this `recipe`, and a function ``process(image)``.

        Parameters
        ----------
        spacing : str, quantity or sequence of them, optional
            The pixel size that ``process`` takes unless it is given another.
        """
        from .script import write_script

        return write_script(self.steps, changed_options(self), spacing)


_OPTION_NAMES = [field.name for field in dataclasses.fields(Recipe) if field.name != "steps"]


def _apply_to_calibrated(
    recipe: Recipe, image: CalibratedImage, spacing: Any, workers: int | None
) -> CalibratedImage:
    """Filter an image by the axes and the pixel size in its header, as the command does."""
    header, plan = plan_for_header(recipe, header_of(image), parse_given_spacing(spacing))
    warn_of_caveats(recipe, header, plan)
    if header.has_alpha and _alpha_is_data(image.data, header):
        warn_caller(f"In this image {ALPHA_WARNING}; name its axis C to filter it.")
    threads, settings = most_threads_for(image), contextlib.nullcontext()
    if is_dask(image.data):
        import dask

        from ..files.computing import current_client
        from .lazy.limits import resources_for

        values, threads = resources_for(plan, threads, current_client())
        settings = dask.config.set(values)
    with settings:
        result = filtered_without_alpha(
            image.data, header, plan, lambda colours: execute(colours, plan, workers)
        )
    header = made_by(header, recipe_to_data(recipe), result.dtype, plan.layout.axes)
    return calibrated(result, header, threads)


def _alpha_is_data(pixels: Any, header: Header) -> bool:
    """Return whether alpha looks like data. Of a lazy image, only `read` has looked at it."""
    if is_dask(pixels):
        return ALPHA_WARNING in header.remarks
    return alpha_looks_like_data(pixels, header.axes.index("S"))


def _is_result_file(path: Path) -> bool:
    """Return whether a path names an image, rather than a recipe saved under any name."""
    if path.suffix.lower() == ".json":
        return False
    # The image formats are imported late, because they are slow to import.
    from ..files.formats import is_image

    if not is_image(path):
        return False
    if path.is_dir():
        return True
    with path.open("rb") as file:
        start = file.read(256).removeprefix(codecs.BOM_UTF8)
    # An MRC that is 123 pixels wide also starts with a brace, but no quotation mark follows it.
    return not re.match(rb'\s*\{\s*"', start)


def _recipe_in_result(path: Path) -> Any:
    """Return the recipe that is stored in a result file's metadata, as JSON data."""
    from ..files.images import stored_recipe

    return stored_recipe(path)


def active_steps(recipe: Recipe) -> tuple[Step, ...]:
    """Return the steps that are switched on."""
    return tuple(step for index, step in enumerate(recipe.steps) if index not in recipe.disabled)


def plan_for(recipe: Recipe, layout: Layout, dtype: np.dtype) -> Plan:
    """Return the plan of a recipe with no groups or crop, for an array whose layout is settled."""
    axes = recipe.axes if isinstance(recipe.axes, tuple) else None
    steps = [in_array_order(step, axes, len(layout.shape)) for step in active_steps(recipe)]
    return Plan.of(steps, layout, dtype, recipe.boundary, recipe.keep_mean, recipe.output)


def plan_for_array(recipe: Recipe, pixels: Pixels, spacing: SpacingLike) -> Plan:
    """Check a recipe against a plain array, and return the plan to run."""
    has_groups = any(placed.axes != recipe.axes for placed in placed_steps(recipe))
    axes = ArrayAxes(tuple(pixels.shape), recipe.axes, spacing, has_groups)
    return plan_on(recipe, axes, pixels.dtype)


def changed_options(recipe: Recipe) -> dict[str, Any]:
    """Return the options that differ from their defaults."""
    fields = dataclasses.fields(recipe)[1:]
    return {f.name: getattr(recipe, f.name) for f in fields if getattr(recipe, f.name) != f.default}


def recipe_to_data(recipe: Recipe) -> dict[str, Any]:
    """Return the content of a recipe's file, as plain JSON data."""
    options = {name: getattr(recipe, name) for name in _OPTION_NAMES}
    if recipe.crop is None:
        del options["crop"]  # Versions that know no crop can then read the file too.
    return file_format.encode(recipe.steps, options)


def recipe_from_data(data: object) -> Recipe:
    """Return the recipe in JSON data. Any fault in the data raises a ValueError."""
    return Recipe._from_data(data)


def execute(image: Pixels, plan: Plan, workers: int | None) -> "Array | da.Array":
    """Run a plan: lazily on a dask array, and at once on any other. Doubts become warnings."""
    job = JobContext(count_workers(workers))
    if is_dask(image):
        from .lazy.graph import run_lazily

        return run_lazily(image, plan, workers, BlockWarner())
    return run_and_warn(image, plan, job)


def _check_disabled(disabled: object, count: int) -> tuple[int, ...]:
    """Check the public argument `disabled` for a recipe of `count` steps, and return it sorted."""
    if not isinstance(disabled, list | tuple | set) or not all(
        isinstance(index, numbers.Integral) and not isinstance(index, bool) for index in disabled
    ):
        raise TypeError(f"disabled must be a list of step numbers, not {reprlib.repr(disabled)}.")
    if not all(0 <= index < count for index in disabled):
        raise ValueError(
            f"disabled must count from 0 among the {count} steps, not {reprlib.repr(disabled)}."
        )
    return tuple(sorted(set(map(int, disabled))))
