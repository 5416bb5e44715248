"""This module defines `CalibratedImage`, an array that knows its axes and its pixel size."""

import re
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..engine.axes import CHANNEL_AXES, UNNAMED_AXES, check_axes
from ..engine.inputs import ImageWithAxes, as_image, in_memory, is_dask
from ..engine.job import count_workers
from ..engine.layout import Layout
from ..files.header import Header
from ..files.measures import LENGTH_UNITS, TIME_UNITS, length_unit, time_unit
from ..filters.units import is_per_axis, parse_duration, parse_length, parse_spacing, unit_in
from .header_axes import GivenSpacing, HeaderAxes, header_to_use, without_caveats_on_sizes
from .plan import Plan

if TYPE_CHECKING:
    from .recipe import Recipe


class CalibratedImage(ImageWithAxes):
    """An array with a letter for each axis, and with the size of a step along each.

    Every function that takes an image takes one of these, and then takes `axes` by name.
    ``np.asarray`` gives its pixels.

    Parameters
    ----------
    data : array_like
        The pixels, which are not copied. A dask array stays lazy.
    dims : str
        A letter for each axis, such as "TCZYX": T is time, C the channel, Z, Y and X are space, and
        S is colour, whose fourth sample is alpha. Q is an axis of unknown meaning.
    spacing : dict, optional
        The step along any of the axes, with its unit: ``{"T": "50 ms", "Y": "0.1 um"}``.

    Attributes
    ----------
    data : array
        The pixels.
    dims : str
        The letters of the axes.
    spacing : dict
        The step along each calibrated axis, as text. Change an entry to correct the calibration.
    recipe : Recipe or None
        The recipe that made the image, if one did.

    See Also
    --------
    read : returns one from a file, with the rest of the file's metadata for `write`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> movie = ff.CalibratedImage(np.ones((40, 8, 8), np.uint16), "TYX", {"T": "50 ms"})
    >>> ff.apply(movie, ff.LowPass(2, unit="Hz"), axes="T")
    CalibratedImage: T 40 × Y 8 × X 8, float32
      spacing: T 50 ms
      recipe: Recipe([LowPass(2, unit='Hz')], axes='T')
    """

    def __init__(
        self, data: ArrayLike, dims: str, spacing: Mapping[str, Any] | None = None
    ) -> None:
        pixels = as_image(data)
        letters = _check_dims(dims, pixels.shape)
        has_alpha = "S" in letters and pixels.shape[letters.index("S")] == 4
        header = Header.of(pixels.shape, pixels.dtype, letters, has_alpha=has_alpha)
        self._start(pixels, _with_steps(header, {} if spacing is None else spacing))

    @classmethod
    def _of(cls, data: Any, header: Header, most_threads: int | None) -> Self:
        image = cls.__new__(cls)
        image._start(data, header, most_threads)
        return image

    def _start(self, data: Any, header: Header, most_threads: int | None = None) -> None:
        self._data, self._first_header, self._most_threads = data, header, most_threads
        self.spacing: dict[str, Any] = _spelled_steps(header)

    @property
    def data(self) -> Any:
        """The pixels."""
        return self._data

    @property
    def dims(self) -> str:
        """The letters of the axes."""
        return self._first_header.axes

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(self._data.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the pixels."""
        return self._data.dtype

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.dims)

    @property
    def recipe(self) -> "Recipe | None":
        """The recipe that made the image, if one did."""
        from .recipe import recipe_from_data

        stored = self._first_header.recipe
        return None if stored is None else recipe_from_data(stored)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Any:
        values = in_memory(self._data)
        if np.ma.isMaskedArray(values) and values.dtype.kind in "fc":
            values = values.filled(np.nan)
        return np.array(values, dtype, copy=copy)

    def __repr__(self) -> str:
        lengths = " × ".join(f"{a} {n}" for a, n in zip(self.dims, self.shape, strict=True))
        lazy = "" if isinstance(self._data, np.ndarray) else ", lazy"
        lines = [f"CalibratedImage: {lengths}, {self.dtype}{lazy}"]
        if self.spacing:
            steps = (f"{letter} {_rounded(step)}" for letter, step in self.spacing.items())
            lines.append(f"spacing: {', '.join(steps)}")
        if any(names := [channel.name or "" for channel in self._first_header.channels]):
            lines.append(f"channels: {', '.join(names)}")
        if remarks := self._first_header.remarks:
            lines.append(f"remarks: {'; '.join(remarks)}")
        try:
            if (recipe := self.recipe) is not None:
                lines.append(f"recipe: {recipe!r}")
        except ValueError as error:
            lines.append(f"recipe: cannot be read; {error}")
        return "\n  ".join(lines)

    def _layout(self, axes: Any, spacing: Any) -> Layout:
        checked = check_axes(axes)
        header = header_to_use(header_of(self), [checked], parse_given_spacing(spacing))
        has_alpha = header.has_alpha and header.axes.endswith("S")
        return replace(HeaderAxes(header).layout(checked), shape=self.shape, has_alpha=has_alpha)


def calibrated(data: Any, header: Header, most_threads: int | None = None) -> CalibratedImage:
    """Return an image that carries all the metadata of a header.

    `most_threads` is how many threads can compute lazy `data` within this machine's memory.
    """
    return CalibratedImage._of(data, header, most_threads)


def most_threads_for(image: CalibratedImage) -> int:
    """Return how many threads should compute a lazy image."""
    return image._most_threads or count_workers()


def header_of(image: CalibratedImage) -> Header:
    """Return an image's header, with any changes that the user has made to its `spacing`."""
    header = image._first_header
    if image.spacing == (as_read := _spelled_steps(header)):
        return header
    from ..files.recalibrating import without_old_calibration

    corrected = without_old_calibration(_with_steps(header, image.spacing), header)
    changed = [letter for letter, step in as_read.items() if image.spacing.get(letter) != step]
    return without_caveats_on_sizes(corrected, changed)


def parse_given_spacing(spacing: Any) -> GivenSpacing | None:
    """Parse the argument `spacing` for an image that has a header: by letter, or as lengths."""
    if spacing is None:
        return None
    if isinstance(spacing, Mapping):
        return {str(key).upper(): _parse_step(str(key).upper(), spacing[key]) for key in spacing}
    if not is_per_axis(spacing) and (seconds := parse_duration(spacing)):
        return {"T": seconds}
    return parse_spacing(spacing, len(spacing) if is_per_axis(spacing) else 1)


def filtered_without_alpha(
    image: Any, header: Header, plan: Plan, run: Callable[[Any], Any]
) -> Any:
    """Return ``run(image)``, except that alpha is only converted to the result's type."""
    if not header.has_alpha:
        return run(image)
    axis = header.axes.index("S")
    colours, alpha = (image[(*[slice(None)] * axis, part)] for part in (slice(-1), slice(-1, None)))
    if not is_dask(image):
        result = run(colours)
        join = np.ma.concatenate if np.ma.isMaskedArray(result) else np.concatenate
        return join([result, plan.output.alpha(alpha)], axis)
    from ..files.rechunking import joined
    from .lazy.limits import rechunk
    from .lazy.reread import reread

    if plan.output.needs_extremes:
        # Alpha is read a second time. Otherwise dask would keep every block that it read to find
        # the extremes in memory, until that block's alpha was written.
        alpha = reread(alpha)
    alpha = alpha.map_blocks(plan.output.alpha, dtype=plan.output.dtype)
    result = run(colours)
    return joined([result, alpha], axis, result, rechunk)


def _check_dims(dims: object, shape: tuple[int, ...]) -> str:
    """Check the public argument `dims`, and return it as capital letters."""
    is_listed = isinstance(dims, list | tuple) and all(isinstance(a, str) for a in dims)
    text = "".join(dims) if isinstance(dims, list | tuple) and is_listed else dims
    if not isinstance(text, str):
        raise TypeError(f'dims must be letters such as "TYX", not {reprlib.repr(dims)}.')
    letters = text.upper()
    if not re.fullmatch(f"[A-Z]{{{len(shape)}}}", letters):
        raise ValueError(
            f"dims must have one letter for each of the {len(shape)} axes of shape "
            f"{tuple(shape)}, not {reprlib.repr(dims)}."
        )
    if twice := [a for a in letters if letters.count(a) > 1 and a not in UNNAMED_AXES]:
        raise ValueError(f"dims={letters!r} names the axis {twice[0]} twice.")
    return letters


def _parse_step(letter: str, step: Any) -> float:
    """Return the step along an axis: in seconds along T, and in micrometres along any other."""
    if letter in CHANNEL_AXES:
        raise ValueError(f"spacing names {letter}, but channels and colours have no size.")
    if letter != "T":
        return parse_length(step)
    if (seconds := parse_duration(step)) is None:
        raise ValueError(
            'spacing along T must be a positive time with its unit, such as "50 ms", '
            f"not {reprlib.repr(step)}."
        )
    return seconds


def _with_steps(header: Header, spacing: object) -> Header:
    """Return a header whose pixel sizes and time step are exactly those in `spacing`."""
    if not isinstance(spacing, Mapping):
        raise TypeError(
            'spacing must map letters to sizes, as in {"Y": "0.1 um", "X": "0.1 um"}, '
            f"not {reprlib.repr(spacing)}."
        )
    given = {str(key).upper(): step for key, step in spacing.items() if step is not None}
    if missing := [key for key in given if len(key) != 1 or key not in header.axes]:
        raise ValueError(f"spacing names {missing[0]}, but the axes are {header.axes}.")
    sizes = {letter: _parse_step(letter, step) for letter, step in given.items()}
    if seconds := sizes.pop("T", None):
        header = replace(header, time_unit=time_unit(unit_in(given["T"])) or "s")
    if sizes:
        header = replace(header, length_unit=length_unit(unit_in(given[list(sizes)[-1]])))
    others = {letter: step for letter, step in header.other_steps.items() if letter not in given}
    return replace(header.with_sizes(sizes), seconds=seconds, other_steps=others)


def _spelled_steps(header: Header) -> dict[str, str]:
    """Return a header's pixel sizes and time step as text, by letter."""
    steps = {}
    for letter, size in zip(header.axes, header.micrometres, strict=True):
        if letter == "T":
            if header.seconds:
                unit = header.time_unit
                steps[letter] = f"{header.seconds / TIME_UNITS[unit]:.15g} {unit}"
        elif size:
            steps[letter] = f"{size / LENGTH_UNITS[header.length_unit]:.15g} {header.length_unit}"
    return steps


def _rounded(step: object) -> str:
    """Return a step's text with its number rounded to four digits."""
    return re.sub(r"^\d+\.\d+(e[-+]?\d+)?", lambda number: f"{float(number[0]):.4g}", str(step))
