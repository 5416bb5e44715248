"""This module defines errors about a step's arguments, which keep their facts as fields.

Each error's own message names Python arguments. The widgets and the command use the same facts to
write a message that names their controls and options instead.
"""

from dataclasses import dataclass, fields
from typing import Any

from .units import parse_unit


@dataclass(eq=False)
class ArgumentError(ValueError):
    """The base class of these errors. A subclass has its facts as fields, and writes `__str__`."""

    def __post_init__(self) -> None:
        self.args = (str(self),)

    def __reduce__(self) -> tuple[Any, ...]:
        # A dask worker pickles an error to send it to the client.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(eq=False)
class FieldError(ArgumentError):
    """Some fields of a step have values that do not go together."""

    names: tuple[str, ...]
    #: The rest of the sentence that starts with the names, such as "must differ."
    problem: str

    def __str__(self) -> str:
        return f"{' and '.join(self.names)} {self.problem}"


@dataclass(eq=False)
class MissingPixelSizeError(ArgumentError):
    """A step is in a physical unit, but the image has no pixel size."""

    unit: str

    def __str__(self) -> str:
        return (
            f'unit={self.unit!r} needs the pixel size: give spacing, such as "0.1 um", '
            'or use "px" or "cycles/px".'
        )


class OpticsPixelSizeError(MissingPixelSizeError):
    """A PSF is to be computed from `Optics`, but the image has no pixel size."""

    def __str__(self) -> str:
        return (
            'Optics needs the pixel size: give spacing, such as "0.1 um" for a plane or '
            '("0.3 um", "0.1 um", "0.1 um") for a stack.'
        )


@dataclass(eq=False)
class OpticsAxesError(ArgumentError):
    """A PSF is to be computed from `Optics`, along axes that are not YX or ZYX."""

    #: What is wrong, as a clause such as "one of the axes is time".
    problem: str
    #: Whether it would help to name the image's axes.
    needs_names: bool = False

    def __str__(self) -> str:
        advice = "choose other axes, or give the PSF as an array"
        if self.needs_names:
            advice = "put Y and X last, or name the axes with a CalibratedImage"
        return f"Optics needs the axes YX or ZYX, but {self.problem}; {advice}."


@dataclass(eq=False)
class OpticsScaleError(ArgumentError):
    """The pixels are so far from the scale of some `Optics` that no PSF can be computed."""

    #: The pixel size in µm.
    spacing: tuple[float, ...]

    def __str__(self) -> str:
        sizes = " × ".join(f"{size:.3g}" for size in self.spacing)
        return f"Pixels of {sizes} µm are out of scale for these optics; check the pixel size."


@dataclass(eq=False)
class MissingTimeStepError(ArgumentError):
    """A step is in a unit of time, but the time between the frames is unknown."""

    unit: str

    def __str__(self) -> str:
        return f"unit={self.unit!r} needs the time step, and the image has none along T."


@dataclass(eq=False)
class TimeUnitError(ArgumentError):
    """A unit of time is used along other axes than time alone, or a length is used along time."""

    unit: str
    #: Whether time is among the transformed axes, and how many of those there are.
    has_time: bool
    count: int

    def __str__(self) -> str:
        if not self.has_time:
            return (
                f'unit={self.unit!r} is for steps along time: give axes="T", or for a plain '
                'array one axis and a spacing such as "50 ms".'
            )
        if self.count == 1:
            return f'unit={self.unit!r} is for space, but the axis is time; use "s" or "Hz".'
        return (
            f"unit={self.unit!r} cannot measure both time and space, which are transformed "
            'together; use "px" or "cycles/px".'
        )


@dataclass(eq=False)
class MissingChannelError(ArgumentError):
    """A group names a channel that the image does not have."""

    channel: int
    count: int

    def __str__(self) -> str:
        has = "only channel 0" if self.count == 1 else f"the channels 0 to {self.count - 1}"
        return f"the recipe needs channel {self.channel}, but the image has {has}."


class UnknownChannelsError(ArgumentError):
    """A group names channels, but nothing says which of the image's axes counts them."""

    def __str__(self) -> str:
        return (
            "the recipe names channels, but the image does not say which of its axes is C; "
            "a CalibratedImage can say it."
        )


@dataclass(eq=False)
class MissingAxesError(ArgumentError):
    """A recipe names axes that the image does not have."""

    axes: object
    #: The rest of the sentence that starts with the axes.
    problem: str

    def __str__(self) -> str:
        return f"axes={self.axes!r} {self.problem}"


@dataclass(eq=False)
class AxisCountError(ArgumentError):
    """A step cannot transform as many axes as the recipe names."""

    step_name: str
    #: What the step can do, such as "works on planes".
    requirement: str
    count: int
    #: The numbers of axes that the step can transform, in words.
    allowed: str

    def __str__(self) -> str:
        return (
            f"{self.step_name} {self.requirement}, but axes names {self.count}; "
            f"transform {self.allowed}."
        )


@dataclass(eq=False)
class FieldShapeError(ArgumentError):
    """A field's value was made for another number of axes than the recipe transforms."""

    name: str
    #: What the value has, such as "2 axes" or "3 widths".
    content: str
    count: int
    advice: str

    def __str__(self) -> str:
        return (
            f"{self.name} has {self.content}, but {self.count} axes are transformed; {self.advice}"
        )


@dataclass(eq=False)
class BeyondSamplingError(ArgumentError):
    """A size or a position lies far above the highest frequency that an image can hold."""

    name: str
    #: The value as the user gave it, in `unit`.
    value: str
    unit: str
    #: The same value in cycles/px.
    frequency: float

    def __str__(self) -> str:
        is_time = parse_unit(self.unit).seconds is not None
        advice = f"check the unit and the {'time step' if is_time else 'pixel size'}"
        if self.unit == "cycles/px":
            advice = 'set unit="px" for a period or unit="bins" for the textbook\'s D₀'
        return (
            f"{self.name}={self.value} in unit={self.unit!r} is {self.frequency:.4g} cycles/px, "
            f"but an image holds at most 0.5; {advice}."
        )


@dataclass(eq=False)
class PsfTooWideError(ArgumentError):
    """A Gaussian PSF would need more than `most_pixels` pixels."""

    widths: object
    unit: str
    most_pixels: int

    def __str__(self) -> str:
        return (
            f"psf={self.widths} in unit={self.unit!r} is too wide, at over {self.most_pixels:,} "
            "pixels; check the unit and the pixel size."
        )


class NegativePsfError(ArgumentError):
    """Richardson–Lucy deconvolution was given a PSF with negative values."""

    def __str__(self) -> str:
        return (
            'psf has negative values, which "richardson-lucy" cannot use; '
            'set them to 0, or use method="wiener".'
        )


@dataclass(eq=False)
class ParallelVectorsError(ArgumentError):
    """The two vectors of a lattice do not span a plane."""

    a: tuple[float, ...]
    b: tuple[float, ...]

    def __str__(self) -> str:
        return (
            f"a and b must not be zero or parallel, but are {self.a} and {self.b}; "
            "for a single row of spots, use NotchPass."
        )


@dataclass(eq=False)
class TooManySpotsError(ArgumentError):
    """The two vectors of a lattice are so short that it has more than `most_spots` spots."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    most_spots: int

    def __str__(self) -> str:
        return (
            f"a={self.a} and b={self.b} make more than {self.most_spots:,} spots; "
            "use longer ones, further from parallel, and check their unit."
        )


class KernelInBinsError(ArgumentError):
    """A kernel was to be fitted to a filter in bins, whose size depends on the image."""

    def __str__(self) -> str:
        return 'A kernel cannot be fitted to a filter in unit="bins"; use "cycles/px".'
