"""This module holds `Group`, which runs steps along other axes or on some channels only."""

import numbers
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np

from ..engine.axes import Axes, AxesLike, check_axes
from ..engine.boundaries import BOUNDARIES
from ..filters.algebra import MAX_NESTING, Parts
from ..filters.fields import Choice, Flag, Kind
from ..filters.step import Step, step


def check_steps(steps: object) -> tuple[Step, ...]:
    """Check the public argument `steps`, and return it as a tuple."""
    listed: Sequence[Any] = steps if isinstance(steps, list | tuple) else [steps]
    for each in listed:
        if hasattr(each, "steps") and not isinstance(each, Step):
            raise TypeError("steps cannot be a Recipe; call its apply, or give its steps.")
        if not isinstance(each, Step):
            raise TypeError(
                "steps must be a step such as LowPass(0.1), or a list of steps, "
                f"not {reprlib.repr(each)}."
            )
    return tuple(listed)


@dataclass(frozen=True)
class _Members(Parts):
    """The steps of a group."""

    def check(self, name: str, value: object) -> Any:
        members = check_steps(value)
        if max(map(_nesting, members), default=0) >= MAX_NESTING:
            raise ValueError(f"Groups can nest {MAX_NESTING} deep at most.")
        return members

    def to_code(self, value: tuple[Step, ...]) -> str:
        return repr(list(value))


def _nesting(member: Step) -> int:
    """Return how many levels of groups a step has; any other step has 0."""
    return 1 + max(map(_nesting, member.steps), default=0) if isinstance(member, Group) else 0


@dataclass(frozen=True)
class _GroupAxes(Kind):
    """Axes by number or by name, or None."""

    def check(self, name: str, value: object) -> Axes:
        return check_axes(value)


@dataclass(frozen=True)
class _Channels(Kind):
    """The numbers of some channels, or None for all."""

    def check(self, name: str, value: object) -> tuple[int, ...] | None:
        if value is None:
            return None
        given: Any = value.tolist() if isinstance(value, np.ndarray) else value
        given = given if isinstance(given, list | tuple | range | set) else [given]
        if not all(isinstance(n, numbers.Integral) and not isinstance(n, bool) for n in given):
            raise TypeError(
                f"{name} must be a list of whole numbers such as [0, 2], not {reprlib.repr(value)}."
            )
        if not given or min(given) < 0:
            raise ValueError(
                f"{name} must list at least one channel, counted from 0, not {reprlib.repr(value)}."
            )
        return tuple(sorted(set(map(int, given))))


@dataclass(frozen=True)
class _OptionalFlag(Flag):
    """True, False or None."""

    def check(self, name: str, value: object) -> Any:
        return None if value is None else super().check(name, value)


@step
class Group(Step):
    """Run steps along other axes than the recipe's, or on some channels only.

    If any group names channels, each channel is filtered by itself, with the steps that apply to
    it. An option that is None is that of the recipe, or of the group around this one. The recipe's
    `output` maps all channels, even those that no step has changed.

    Parameters
    ----------
    steps : step or list of steps
        The steps to apply, in order.
    axes : str, int or sequence of int, optional
        The one to three axes to transform, by name such as "T", or by number.
    channels : list of int, optional
        The channels to filter, counted from 0. The others pass unchanged. The colours of an RGB
        image are its channels, unless it has a C axis too.
    boundary : {"mirror", "zero", "periodic"}, optional
        What lies beyond the edges for these steps.
    keep_mean : bool, optional
        Give each of these steps' planes, or lines, the mean that it had before them.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> movie = ff.CalibratedImage(np.ones((40, 2, 8, 8)), "TCYX", {"T": "50 ms"})
    >>> drift = ff.Group([ff.HighPass(1, unit="Hz")], axes="T", channels=[1])
    >>> abs(ff.apply(movie, drift).data[0, :, 0, 0]).round(6).tolist()
    [1.0, 0.0]
    """

    steps: Annotated[Sequence[Step], _Members("The steps to apply, in order.")]
    _: KW_ONLY
    axes: Annotated[AxesLike, _GroupAxes("The axes to transform.")] = None
    channels: Annotated[Sequence[int] | None, _Channels("The channels to filter.")] = None
    boundary: Annotated[str | None, Choice("What lies beyond the edges.", (None, *BOUNDARIES))] = (
        None
    )
    keep_mean: Annotated[bool | None, _OptionalFlag("Give each plane its old mean.")] = None
