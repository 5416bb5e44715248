"""Describes an image's metadata in the same terms for every file format."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..engine.layout import looks_like_colour
from ..filters.grid import Array
from .channels import Channel
from .details import Detail
from .measures import OtherStep, duration, length
from .optics import RecordedOptics, checked_optics, optics_of_channels, recorded_optics

#: The key under which a written file stores its record, the JSON data of `Header.record`.
RECORD_KEY = "freqfilter"
#: The planned time step is kept if the measured step differs from it by at most this fraction.
_KEPT_STEP = 0.02
#: Frames count as unevenly spaced if a step differs from the median by more than this fraction.
_UNEVEN_STEP = 0.5


class Caveat(NamedTuple):
    """A remark on a file that is a reason to distrust a result. Python gives it as a warning."""

    text: str
    #: The letter of the axis that must be transformed for it to matter, or "" if it always does.
    along: str = ""


class PerPlane(NamedTuple):
    """A number for each plane, in an array of `Header.stack_shape`. A missing number is NaN."""

    values: Array
    #: The unit as OME spells it, such as "s" or "µm", or None if the file gives no unit.
    unit: str | None


@dataclass(frozen=True, eq=False)
class Header:
    """An image's shape, dtype, axes, pixel size and other metadata."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: One letter for each axis, as in tifffile: T, Z, C, Y, X, S for colour, Q for unknown.
    axes: str
    #: The pixel size along each axis, or None for an axis that has none.
    micrometres: tuple[float | None, ...]
    #: Whether the last sample along S is alpha.
    has_alpha: bool = False
    #: Whether the axes were guessed from the shape, as `apply` does, because the file names none.
    is_guessed: bool = False
    #: Metadata that only some formats can write again. If an entry's key is a `Detail`, the user is
    #: told when a result loses the entry.
    native: Mapping[str, Any] = field(default_factory=dict)
    #: The name that distinguishes the image from the others in its file.
    name: str = ""
    #: The key of `measures.LENGTH_UNITS` in which a written file states the pixel size.
    length_unit: str = "um"
    #: The position of the first pixel along each axis, in pixels, by the axis's letter.
    origin: Mapping[str, float] = field(default_factory=dict)
    #: The time step in seconds.
    seconds: float | None = None
    #: The key of `measures.TIME_UNITS` in which a written file states the time step.
    time_unit: str = "s"
    #: The steps that are neither a pixel size nor a time step, such as 1/nm, by the axis's letter.
    other_steps: Mapping[str, OtherStep] = field(default_factory=dict)
    #: Each plane's times and stage position, under OME's names: DeltaT, ExposureTime, PositionX,
    #: PositionY and PositionZ.
    planes: Mapping[str, PerPlane] = field(default_factory=dict)
    #: ImageJ's text for each plane, in an array of `stack_shape`.
    labels: Array | None = None
    #: One entry for each index along C, or a single entry if there is no C axis. The tuple is empty
    #: if the file does not describe its channels.
    channels: tuple[Channel, ...] = ()
    #: The optics of each channel, or nothing if the file records none. Read them with
    #: `recorded_optics`, which allows for channels that are no longer the file's.
    optics: tuple[RecordedOptics, ...] = ()
    #: The shapes of a pyramid's reduced levels, largest first.
    levels: tuple[tuple[int, ...], ...] = ()
    value_unit: str | None = None
    #: The stored value that marks a gap, which is a pixel without data.
    nodata: float | None = None
    white_is_zero: bool = False
    #: How to turn the image for display, by the numbers of TIFF and EXIF. 1 means no change.
    orientation: int = 1
    #: How many of the last rows are an instrument's information bar, and no part of the picture.
    information_bar: int = 0
    #: The JSON data of the recipe that made the image.
    recipe: Any = None
    #: The axes that the recipe transformed.
    filtered_axes: tuple[int, ...] = ()
    #: Remarks for the user on how the file was interpreted.
    remarks: tuple[str, ...] = ()
    #: Those of the remarks that are a reason to distrust a result.
    caveats: tuple[Caveat, ...] = ()
    #: The names of things in the file that are not read, and so are missing from any result.
    unread: tuple[str, ...] = ()

    @classmethod
    def of(cls, shape: Sequence[int], dtype: Any, axes: str, **more: Any) -> Self:
        """Return the header of an image with named axes and, as yet, no pixel size."""
        return cls(tuple(map(int, shape)), np.dtype(dtype), axes, (None,) * len(axes), **more)

    @classmethod
    def guess(cls, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Self:
        """Return the header of a bare array, with the axes that `apply` would take it to have."""
        colour = looks_like_colour(shape)
        axes = unnamed_axes(len(shape) - colour) + "S" * colour
        has_alpha = colour and shape[-1] == 4
        return cls(shape, dtype, axes, (None,) * len(shape), has_alpha, is_guessed=True)

    @property
    def stack_axes(self) -> str:
        """The letters of all axes but Y, X and S. These axes count the planes."""
        return re.sub("[YXS]", "", self.axes)

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(n for n, a in zip(self.shape, self.axes, strict=True) if a not in "YXS")

    def count_along(self, letter: str) -> int:
        """Return the length of an axis, or 1 if the image has no such axis."""
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    def size_along(self, letter: str) -> float | None:
        """Return the pixel size along an axis in micrometres, or None if there is none."""
        return self.micrometres[self.axes.index(letter)] if letter in self.axes else None

    def along(self, letter: str, values: Any) -> Array:
        """Broadcast values, one for each index along a stack axis, to `stack_shape`."""
        shape = [-1 if other == letter else 1 for other in self.stack_axes]
        return np.broadcast_to(np.reshape(values, shape), self.stack_shape).astype(float)

    def with_sizes(self, sizes: Mapping[str, float | None]) -> Self:
        """Return a copy with these pixel sizes, by letter. Any other axis loses its size."""
        return replace(self, micrometres=tuple(map(sizes.get, self.axes)))

    def with_other_steps(self, steps: Mapping[str, OtherStep | None]) -> Self:
        """Return a copy whose `other_steps` are the known steps along axes that the image has."""
        known = {letter: step for letter, step in steps.items() if step and letter in self.axes}
        return replace(self, other_steps=known)

    def with_measured_time_step(self) -> Self:
        """Return a copy whose time step is measured from the planes' times.

        The planned step is zero for "as fast as possible", and a microscope may not keep up with
        it. It is therefore kept only if it agrees with the measured step. The measured step is the
        mean of the steps between frames, or their median if they are uneven.
        """
        if (steps := self._frame_steps()) is None:
            return self
        header = self.noting_uneven_frames()
        step = float(steps.mean() if _are_even(steps) else np.median(steps))
        if self.seconds and abs(step / self.seconds - 1) <= _KEPT_STEP:
            return header
        return replace(header, seconds=duration(f"{step:.9g}", "s"))

    def noting_uneven_frames(self) -> Self:
        """Return a copy with a caveat if the planes' times show that the frames are uneven."""
        if (steps := self._frame_steps()) is None or _are_even(steps):
            return self
        span = f"{steps.min():.3g} to {steps.max():.3g} {self.planes['DeltaT'].unit or 's'}"
        return self.with_caveat(f"its frames are {span} apart, not evenly", "T")

    def _frame_steps(self) -> Array | None:
        """Return the time from each frame to the next, or None if the file does not tell."""
        if "DeltaT" not in self.planes or self.count_along("T") < 2:
            return None
        times = np.moveaxis(self.planes["DeltaT"].values, self.stack_axes.index("T"), 0)
        steps = np.diff(times.reshape(len(times), -1)[:, 0])
        return steps if np.isfinite(steps).all() and steps.mean() > 0 else None

    def with_optics(self, channels: Iterable[RecordedOptics]) -> Self:
        """Return a copy with the optics of each channel, or with none if nothing is known.

        A reader passes a generator, so that damaged metadata raises its error here. The optics are
        then left out, since the pixels can be read without them.
        """
        try:
            optics = tuple(channels)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            optics = ()
        return replace(self, optics=optics if any(each.known() for each in optics) else ())

    def with_native(self, entries: Mapping[str, Any]) -> Self:
        """Return a copy with more entries in `native`. Empty or false entries are left out."""
        return replace(self, native={**self.native, **{k: v for k, v in entries.items() if v}})

    def noting(self, *remarks: str, unread: Sequence[str] = ()) -> Self:
        """Return a copy with more entries in `remarks` and `unread`."""
        return replace(self, remarks=(*self.remarks, *remarks), unread=(*self.unread, *unread))

    def with_caveat(self, text: str, along: str = "") -> Self:
        """Return a copy with one more remark, which is also a `Caveat`."""
        if text in self.remarks:
            return self
        return replace(self.noting(text), caveats=(*self.caveats, Caveat(text, along)))

    def transposed(self, order: Sequence[int]) -> Self:
        """Return the header of ``image.transpose(order)``."""
        stack = [axis for axis, letter in enumerate(self.axes) if letter not in "YXS"]
        among = [stack.index(axis) for axis in order if axis in stack]
        return self._with_axes(order)._with_planes(lambda values: values.transpose(among))

    def taking(self, letter: str, index: int | Sequence[int]) -> Self:
        """Return the header of ``np.take(image, index, axis)``, for a stack axis such as "C"."""
        axis, among = self.axes.index(letter), self.stack_axes.index(letter)
        picked = np.atleast_1d(index).tolist()

        def resized(shape: tuple[int, ...]) -> tuple[int, ...]:
            return (*shape[:axis], len(picked), *shape[axis + 1 :])

        taken = replace(self, shape=resized(self.shape), levels=tuple(map(resized, self.levels)))
        taken = taken._with_planes(lambda values: np.asarray(values.take(index, among)))
        if letter == "C" and self.channels:
            taken = replace(taken, channels=tuple(self.channels[i] for i in picked))
        if letter == "C" and self.optics:
            numbers = (i % self.shape[axis] for i in picked)
            taken = replace(taken, optics=tuple(recorded_optics(self, i) for i in numbers))
        if np.ndim(index):
            return taken
        return taken._with_axes([other for other in range(len(self.axes)) if other != axis])

    def _with_planes(self, change: Callable[[Array], Array]) -> Self:
        """Return a copy in which `change` was applied to each array that has a value per plane."""
        planes = {
            key: PerPlane(change(values), unit) for key, (values, unit) in self.planes.items()
        }
        labels = None if self.labels is None else change(self.labels)
        return replace(self, planes=planes, labels=labels)

    def _with_axes(self, order: Sequence[int]) -> Self:
        """Return a copy with only the axes in `order`. The per-plane arrays are not changed."""
        return replace(
            self,
            shape=tuple(self.shape[axis] for axis in order),
            axes="".join(self.axes[axis] for axis in order),
            micrometres=tuple(self.micrometres[axis] for axis in order),
            levels=tuple(tuple(level[axis] for axis in order) for level in self.levels),
            filtered_axes=tuple(new for new, old in enumerate(order) if old in self.filtered_axes),
        )

    def details(self) -> set[Detail]:
        """Return the kinds of metadata that this header has, which a writer keeps or loses."""
        has = {
            Detail.RECIPE: self.recipe is not None,
            Detail.AXES: not self.is_guessed and self.axes.lstrip("QI") != "YX",
            Detail.PIXEL_SIZE: any(self.micrometres),
            Detail.OTHER_STEPS: any(map(self.other_steps.get, self.axes)),
            Detail.ORIGIN: any(map(self.origin.get, self.axes)),
            Detail.STAGE: any(key.startswith("Position") for key in self.planes),
            Detail.TIME_STEP: self.seconds and "T" in self.axes,
            Detail.PLANE_TIMES: {"DeltaT", "ExposureTime"} & set(self.planes),
            Detail.CHANNEL_NAMES: any(channel.name for channel in self.channels),
            Detail.COLOURS: any(channel.colour for channel in self.channels),
            Detail.LUTS: any(channel.lut is not None for channel in self.channels),
            Detail.OPTICS: self.optics,
            Detail.LABELS: self.labels is not None,
            Detail.OME_NOTES: any(channel.ome_settings for channel in self.channels),
            Detail.ZARR_NOTES: any(channel.zarr_settings for channel in self.channels),
            Detail.INVERTED: self.white_is_zero,
            Detail.ALPHA: self.has_alpha,
            Detail.VALUE_UNIT: self.value_unit,
            Detail.ORIENTATION: self.orientation != 1,
            Detail.PYRAMID: self.levels,
        }
        return {detail for detail in Detail if has.get(detail) or detail in self.native}

    def record(self) -> dict[str, Any]:
        """Return the record: the JSON data in which a result stores its axes, optics and recipe."""
        return {
            "shape": list(self.shape),
            "axes": self.axes,
            "micrometres": list(self.micrometres),
            "alpha": self.has_alpha,
            "filtered_axes": sorted(self.filtered_axes),
            **(
                {"optics": [one.known() for one in optics_of_channels(self)]} if self.optics else {}
            ),
            **({} if self.recipe is None else {"recipe": self.recipe}),
        }

    def with_recipe_in(self, record: Any) -> Self:
        """Return a copy with the recipe, the axes it transformed and the optics from a record."""
        data = parse_record(record)
        made = replace(self, recipe=data.get("recipe"), filtered_axes=self._filtered_axes_in(data))
        if not isinstance(data.get("optics"), list):
            return made
        return made.with_optics(checked_optics(**values) for values in data["optics"])

    def _filtered_axes_in(self, record: dict[str, Any]) -> tuple[int, ...]:
        """Return the numbers that a record's filtered axes have in this header."""
        try:
            if tuple(record["shape"]) == self.shape:
                return tuple(a for a in range(len(self.shape)) if a in record["filtered_axes"])
            # A TIFF is read without its axes of length 1.
            letters = [record["axes"][axis] for axis in record["filtered_axes"]]
        except (LookupError, TypeError):
            return ()
        return tuple(axis for axis, letter in enumerate(self.axes) if letter in letters)

    def with_record(self, record: Any) -> Self:
        """Return a copy with the recipe, axes, pixel size and alpha from a file's record.

        Only the recipe is taken if the rest is damaged, or if the image was resized after the
        record was written.
        """
        data, made = parse_record(record), self.with_recipe_in(record)
        try:
            axes, sizes = data["axes"], tuple(length(size, "um") for size in data["micrometres"])
            fits = tuple(data["shape"]) == self.shape and len(sizes) == len(self.shape)
            if not fits or not re.fullmatch(f"[A-Z]{{{len(sizes)}}}", axes):
                return made
            has_alpha = data["alpha"] is True and "S" in axes
        except (ValueError, TypeError, KeyError):
            return made
        return replace(made, axes=axes, micrometres=sizes, has_alpha=has_alpha, is_guessed=False)


def _are_even(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(np.abs(steps - usual).max() <= _UNEVEN_STEP * usual)


def made_by(
    header: Header,
    recipe: dict[str, Any] | None,
    dtype: np.dtype[Any],
    filtered_axes: tuple[int, ...] = (),
) -> Header:
    """Return the header of a result, given the JSON data of the recipe that made it."""
    header = replace(header, dtype=dtype.newbyteorder("="), recipe=recipe)
    header = replace(header, filtered_axes=filtered_axes)
    # The other output mappings rescale the values, so the values lose their unit.
    keeps_scale = recipe is None or recipe["output"] in ("float", "clip", "magnitude")
    return header if keeps_scale else replace(header, value_unit=None)


def parse_record(record: Any) -> dict[str, Any]:
    """Return a JSON object, given as a dict or as text. Anything else gives an empty dict."""
    try:
        data = json.loads(record) if isinstance(record, str | bytes) else record
    except (ValueError, RecursionError):
        return {}
    return data if isinstance(data, dict) else {}


def unnamed_axes(ndim: int) -> str:
    """Return the letters for an array that names no axes: Y and X last, and Q before them."""
    return ("Q" * ndim + "YX")[-ndim:] if ndim else ""
