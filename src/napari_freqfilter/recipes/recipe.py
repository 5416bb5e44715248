"""A recipe: steps, and how to apply them, as one value."""

import dataclasses
import numbers
import os
import reprlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..engine.boundaries import BOUNDARIES
from ..engine.inputs import as_image, is_dask
from ..engine.job import Job, count_workers
from ..engine.layout import Layout, check_axes
from ..filters.fields import flag, one_of
from ..filters.step import Step
from ..filters.text_files import read_text, write_text
from . import file_format
from .outputs import OUTPUTS
from .plan import Plan
from .run import run


@dataclass(frozen=True, repr=False, init=False)
class Recipe:
    """Steps and the way to apply them: an immutable value that can be saved and run again.

    Parameters
    ----------
    steps : step or list of steps
        What is done, in order.
    boundary, axes, keep_mean, output
        As for `apply`.
    disabled : sequence of int
        The positions of steps that are switched off: kept, but not applied.

    Examples
    --------
    >>> Recipe([HighPass(100, unit="px")], keep_mean=True)
    Recipe([HighPass(100, unit='px')], keep_mean=True)
    """

    steps: tuple[Step, ...]
    _: KW_ONLY
    boundary: str = "mirror"
    axes: tuple[int, ...] | None = None
    keep_mean: bool = False
    output: str = "float"
    disabled: tuple[int, ...] = ()

    def __init__(
        self,
        steps: Step | Sequence[Step],
        *,
        boundary: str = "mirror",
        axes: int | Sequence[int] | None = None,
        keep_mean: bool = False,
        output: str = "float",
        disabled: Sequence[int] = (),
    ) -> None:
        checked = _check_steps(steps)
        self.__dict__.update(
            steps=checked,
            boundary=one_of("boundary", boundary, BOUNDARIES),
            axes=check_axes(axes),
            keep_mean=flag("keep_mean", keep_mean),
            output=one_of("output", output, OUTPUTS),
            disabled=_check_disabled(disabled, len(checked)),
        )

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options().items())
        return f"Recipe({list(self.steps)!r}{options})"

    def apply(self, image: Any, spacing: Any = None, *, workers: int | None = None) -> Any:
        """Return the filtered image.

        Parameters
        ----------
        image, spacing, workers
            As for `apply`.
        """
        image = as_image(image)
        plan = self._plan(Layout.of(image.shape, self.axes, spacing), image.dtype)
        return execute(image, plan, workers)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON. A file that is there is replaced whole, or not at all.

        Parameters
        ----------
        path : path-like
            The file to write.
        """
        write_text(path, file_format.dumps(self._to_data()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe that `save` wrote. Nothing in the file can run code.

        Parameters
        ----------
        path : path-like
            The file to read.
        """
        text = read_text(path, file_format.MAX_FILE_BYTES)
        try:
            return cls._from_data(file_format.loads(text))
        except ValueError as error:
            raise ValueError(f"{Path(path).name}: {error}") from None

    def to_python(self, spacing: Any = None) -> str:
        """Return a script that defines this `recipe`, and a function ``process(image)``.

        Parameters
        ----------
        spacing : str, quantity or sequence of them, optional
            The pixel size that ``process`` takes unless it is given another.
        """
        from .script import write_script

        return write_script(self.steps, self._options(), spacing)

    @property
    def _active_steps(self) -> tuple[Step, ...]:
        return tuple(step for index, step in enumerate(self.steps) if index not in self.disabled)

    def _plan(self, layout: Layout, dtype: np.dtype[Any]) -> Plan:
        return Plan.of(
            self._active_steps, layout, dtype, self.boundary, self.keep_mean, self.output
        )

    def _options(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        fields = dataclasses.fields(self)[1:]
        return {f.name: getattr(self, f.name) for f in fields if getattr(self, f.name) != f.default}

    def _to_data(self) -> dict[str, Any]:
        """Return the content of the recipe's file, as plain JSON data."""
        return file_format.encode(self)

    @classmethod
    def _from_data(cls, data: Any) -> Self:
        return file_format.decode(cls, data)


def execute(image: Any, plan: Plan, workers: int | None) -> Any:
    """Run a plan: lazily on a dask array, and at once on any other."""
    job = Job(count_workers(workers))
    if is_dask(image):
        from .lazy import run_lazily

        return run_lazily(image, plan, workers)
    return run(image, plan, job)


def _check_steps(steps: Any) -> tuple[Step, ...]:
    listed = steps if isinstance(steps, list | tuple) else [steps]
    for step in listed:
        if isinstance(step, Recipe):
            raise TypeError("steps cannot be a Recipe; call its apply, or give its steps.")
        if not isinstance(step, Step):
            raise TypeError(
                "steps must be a step such as LowPass(0.1), or a list of steps, "
                f"not {reprlib.repr(step)}."
            )
    if len(listed) > file_format.MAX_STEPS:
        raise ValueError(f"steps has {len(listed):,} steps; the most is {file_format.MAX_STEPS:,}.")
    return tuple(listed)


def _check_disabled(disabled: Any, count: int) -> tuple[int, ...]:
    if not isinstance(disabled, list | tuple | set) or not all(
        isinstance(index, numbers.Integral) and not isinstance(index, bool) for index in disabled
    ):
        raise TypeError(f"disabled must be a list of step numbers, not {reprlib.repr(disabled)}.")
    if not all(0 <= index < count for index in disabled):
        raise ValueError(
            f"disabled must count from 0 among the {count} steps, not {reprlib.repr(disabled)}."
        )
    return tuple(sorted(set(map(int, disabled))))
