"""This module handles a point-spread function (PSF), given as an array, as widths or as optics."""

import math
import numbers
import reprlib
from dataclasses import asdict, dataclass
from functools import reduce

import numpy as np

from .arrays import MAX_ARRAY_SIZE, array_to_data, frozen_array, pack
from .errors import FieldShapeError, PsfTooWideError
from .fields import Kind, Size
from .grid import Array, Geometry, along
from .kernel import with_odd_sides
from .optics import OPTICS_FIELDS, Optics, check_optics, optical_weights, optics_from_data

PsfValue = float | tuple[float, ...] | Array | Optics

#: A Gaussian's full width at half maximum (FWHM), in units of its σ.
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
#: How far out a Gaussian PSF is sampled, in σ. Along one axis, 2e-9 of its sum lies further out.
_GAUSSIAN_REACH = 6
#: A PSF's core is where it has at least this share of its peak.
_CORE_LEVEL = 0.1
#: Beyond this many widths of its core, a PSF holds only an even haze.
_NEAR_WIDTHS = 6


@dataclass(frozen=True)
class Psf(Kind):
    """The kind of field that holds a PSF.

    The value is a read-only array of weights, an `Optics`, or a Gaussian's FWHM in the step's
    `unit`. The FWHM is one number, or a tuple with one number for each axis.
    """

    holds_array = True

    def start(self) -> float:
        return 3

    def check(self, name: str, value: object) -> PsfValue:
        if isinstance(value, dict) and not value.keys().isdisjoint(OPTICS_FIELDS):
            return optics_from_data(name, value)
        if isinstance(value, Optics):
            return value
        if isinstance(value, numbers.Number) or getattr(value, "shape", None) == ():
            return Size("").check(name, value)
        if isinstance(value, tuple) and all(isinstance(item, numbers.Number) for item in value):
            if not 1 <= len(value) <= 3:
                raise ValueError(
                    f"{name} as a tuple holds one width for each transformed axis, and cannot be "
                    f"{reprlib.repr(value) if value else 'empty'}; give weights as an array."
                )
            return tuple(Size("").check(f"each width in {name}", width) for width in value)
        if value is None or isinstance(value, str):
            raise TypeError(
                f"{name} must be an array or a width, or else an Optics, not {reprlib.repr(value)}."
            )
        weights = frozen_array(name, value)
        if not weights.any():
            raise ValueError(f"{name} is empty: all its values are 0.")
        if (weights / np.abs(weights).max()).sum() < 1e-6:
            raise ValueError(f"{name} must have a sum above 0, to be scaled to a sum of 1.")
        return weights

    def to_data(self, value: PsfValue) -> object:
        if isinstance(value, Optics):
            return asdict(value)
        if not isinstance(value, np.ndarray):
            return super().to_data(value)
        # JSON has no tuples, so a flat list of up to three numbers means widths. An array of that
        # shape is packed, or it would be read back as widths.
        return pack(value) if value.ndim == 1 and value.size <= 3 else array_to_data(value)

    def from_data(self, data: object) -> object:
        if not isinstance(data, list) or len(data) > 3:
            return data
        return tuple(data) if all(isinstance(n, numbers.Number) for n in data) else data

    def to_code(self, value: PsfValue) -> str:
        return repr(array_to_data(value) if isinstance(value, np.ndarray) else value)


def check_psf(psf: PsfValue, unit: str, geometry: Geometry) -> None:
    """Raise a clear error if a PSF does not suit a plane."""
    if isinstance(psf, Optics):
        check_optics(psf, geometry)
    elif isinstance(psf, np.ndarray):
        if psf.ndim != geometry.ndim:
            hint = " A Gaussian's widths go in a tuple." if psf.shape == (geometry.ndim,) else ""
            raise FieldShapeError(
                "psf",
                f"{psf.ndim} axes",
                geometry.ndim,
                f"it needs one for each, so give another PSF or other axes.{hint}",
            )
    elif isinstance(psf, tuple) and len(psf) != geometry.ndim:
        raise FieldShapeError(
            "psf", f"{len(psf)} widths", geometry.ndim, "give one number, or one for each."
        )
    else:
        _, radii = _gaussian_in_pixels(psf, unit, geometry)
        if np.prod(2 * radii + 1) > MAX_ARRAY_SIZE:
            raise PsfTooWideError(psf, unit, MAX_ARRAY_SIZE)


def psf_weights(psf: PsfValue, unit: str, geometry: Geometry) -> Array:
    """Return a PSF's weights on a plane's pixels, with odd sides and a sum of 1."""
    if isinstance(psf, Optics):
        return optical_weights(psf, geometry)
    if isinstance(psf, np.ndarray):
        weights = with_odd_sides(psf / np.abs(psf).max())
    else:
        to_sigmas, radii = _gaussian_in_pixels(psf, unit, geometry)
        offsets = [along(a, geometry.ndim, np.arange(-r, r + 1)) for a, r in enumerate(radii)]
        squares = (np.square(reduce(np.add, map(np.multiply, offsets, row))) for row in to_sigmas)
        weights = np.exp(-0.5 * reduce(np.add, squares))
    return weights / weights.sum()


def near_reach(weights: Array) -> tuple[int, ...]:
    """Return how many pixels a PSF reaches along each axis, not counting its distant haze."""
    core = np.nonzero(weights >= _CORE_LEVEL * weights.max())
    return tuple(
        min(side // 2, _NEAR_WIDTHS * (int(np.ptp(places)) + 1))
        for side, places in zip(weights.shape, core, strict=True)
    )


def _gaussian_in_pixels(
    widths: float | tuple[float, ...], unit: str, geometry: Geometry
) -> tuple[Array, Array]:
    """Return how a Gaussian with these FWHMs lies on a plane's pixels.

    The first result is the matrix that turns an offset in pixels into components in units of σ. The
    second is the radius along each axis, in pixels, out to which the Gaussian is sampled.
    """
    sigmas = np.broadcast_to(widths, geometry.ndim) / FWHM_PER_SIGMA
    # The matrix turns frequencies from pixels into `unit`, so its transpose turns offsets from
    # `unit` into pixels, on a sheared layer too.
    to_pixels = geometry.matrix(unit).T * sigmas
    return np.linalg.inv(to_pixels), np.floor(_GAUSSIAN_REACH * np.linalg.norm(to_pixels, axis=1))
