"""Measures a spectrum's power by radius, as a profile and as rings that enclose a share of it."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...engine.job import JobContext
from ...filters.fields import Kind
from ...filters.grid import Array
from ...filters.kernel_text import parse_number
from ...filters.units import frequency_unit_of
from ..csv_text import csv_text
from ..peaks.provenance import region_cell
from ..source.snapshot import Source
from .layers import SpectrumPicture

#: The largest number of values in a `Numbers` field.
MAX_LISTED = 8
#: The number of straight lines with which a ring is drawn.
_RING_SEGMENTS = 360


@dataclass(frozen=True)
class Numbers(Kind):
    """The kind of a field that holds a few numbers, typed as a line such as "90, 95, 99.5"."""

    #: The text that the box shows while it is empty.
    placeholder: str = "automatic"

    def check(self, name: str, value: object) -> tuple[float, ...]:
        line = str(value)
        # A comma separates numbers. If the line has semicolons, a comma is a decimal mark instead.
        words = list(filter(None, re.split(r"[\s;]+" if ";" in line else r"[\s,]+", line)))
        if len(words) > MAX_LISTED:
            raise ValueError(f"Give at most {MAX_LISTED} numbers, not {len(words)}.")
        return tuple(map(parse_number, words))


def describe_ring(radius: float, percent: float, unit: str) -> str:
    return f"{percent:.{1 if percent < 99.9 else 3}f} % of the power within {radius:.4g} {unit}"


def ring_path(picture: SpectrumPicture, unit: str, radii: list[float]) -> Array:
    """Return points along some rings in a picture's pixels, with NaN between separate arcs."""
    shape = np.array(picture.pixels.shape)
    to_bins = np.linalg.inv(picture.geometry.matrix(unit)).T * shape
    angles = np.r_[np.linspace(0, 2 * np.pi, _RING_SEGMENTS + 1), np.nan]
    circle = np.stack([np.sin(angles), np.cos(angles)], axis=-1) @ to_bins
    path = np.concatenate([radius * circle for radius in radii])
    path[(np.abs(path) > shape / 2).any(axis=-1)] = np.nan
    if picture.options.centered:
        return path + shape // 2
    # With zero frequency in the corner, a ring is split into arcs where it wraps around.
    wraps = path < -0.5
    path[1:][(wraps[1:] != wraps[:-1]).any(axis=-1)] = np.nan
    return path + shape * wraps


def frequency_units(source: Source) -> list[str]:
    """Return the units that a radius can have; the first is the default."""
    physical = [frequency_unit_of(source.length_unit)] if source.length_unit else []
    return [*physical, "cycles/px", "bins"]


@dataclass(frozen=True)
class Rings:
    """The rings that the user asks for, either as percentages of the power or as radii."""

    numbers: tuple[float, ...] = ()
    are_radii: bool = False

    def __post_init__(self) -> None:
        for number in self.numbers:
            if self.are_radii and not 0 <= number < np.inf:
                raise ValueError(f"A radius must be 0 or more, not {number:g}.")
            if not self.are_radii and not 0 <= number <= 100:
                raise ValueError(f"A share of the power must be from 0 to 100 %, not {number:g}.")


@dataclass(frozen=True, eq=False)
class RadialPower:
    """A spectrum's radial profile, and the rings that were measured on it."""

    picture: SpectrumPicture
    unit: str
    #: The profile's frequencies, in `unit`.
    radius: Array
    #: The mean power at each of those frequencies.
    mean: Array
    #: Each ring's radius, and the percentage of the power that it encloses.
    rings: list[tuple[float, float]]

    @classmethod
    def of(cls, picture: SpectrumPicture, unit: str, wanted: Rings, job: JobContext) -> Self:
        spectrum, rings = picture.spectrum, []
        for done, number in enumerate(wanted.numbers):
            job.report(done / len(wanted.numbers))
            radius = number if wanted.are_radii else spectrum.radius_enclosing(number, unit)
            rings.append((radius, spectrum.enclosed_power(radius, unit)))
        return cls(picture, unit, *spectrum.radial_profile(unit), rings)

    def describe_rings(self) -> str:
        return "\n".join(describe_ring(*ring, self.unit) for ring in self.rings)

    def to_csv(self) -> str:
        """Return the profile as CSV text. Its first row also names the layer and the options."""
        region, options = self.picture.region, self.picture.options
        # A spreadsheet could take a cell that starts with the layer's name for a formula. So the
        # name follows a word, and loses each character at which a spreadsheet might split the cell.
        name = re.sub(r'[\s,;"\x00-\x1f]+', " ", region.source.layer.name)
        about = (
            f"Layer {name} {region_cell(region)} window={options.window} "
            f"pad={options.pad} norm={options.norm}"
        )
        values = enumerate(zip(self.radius.tolist(), self.mean.tolist(), strict=True))
        rows = ([*pair, "" if row else about] for row, pair in values)
        return csv_text([f"frequency ({self.unit})", "mean power", "source"], rows)
