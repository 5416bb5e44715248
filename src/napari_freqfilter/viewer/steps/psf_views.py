"""Makes the pictures of a PSF from above and from the side, and measures its widths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...filters.grid import Array, Geometry
from ...filters.optics import Optics, nyquist_spacing
from ...filters.psf import FWHM_PER_SIGMA, PsfValue, check_psf

#: The samples along each side of a computed picture.
_SIDE = 121
#: A picture of an `Optics` reaches this many Nyquist steps from the focus: from above to the third
#: ring, and from the side to about three axial widths.
_LATERAL_REACH = 10
_AXIAL_REACH = 5
#: A picture of a Gaussian reaches this many of its widths from the centre.
_GAUSSIAN_REACH = 2


@dataclass(frozen=True, eq=False)
class PsfSection:
    """A section through a PSF's peak, whose columns run along X."""

    values: Array
    #: The height and the width of one sample, in the unit of the `PsfViews`.
    spacing: tuple[float, float]

    @property
    def size(self) -> tuple[float, float]:
        """The height and the width of the whole section."""
        rows, columns = self.values.shape
        return rows * self.spacing[0], columns * self.spacing[1]

    def width_along(self, axis: int) -> float:
        """Return the full width at half maximum of the profile through the peak."""
        row, column = np.unravel_index(self.values.argmax(), self.values.shape)
        profile = self.values[:, column] if axis == 0 else self.values[row]
        profile = np.pad(profile / profile.max(), 1)
        first, last = np.flatnonzero(profile >= 0.5)[[0, -1]]
        beyond = sum(
            (profile[inner] - 0.5) / (profile[inner] - profile[outer])
            for inner, outer in ((first, first - 1), (last, last + 1))
        )
        return float((last - first + beyond) * self.spacing[axis])


@dataclass(frozen=True, eq=False)
class PsfViews:
    """What the widget shows of a PSF."""

    above: PsfSection
    #: None for a PSF in a plane.
    side: PsfSection | None
    #: "µm" or "px".
    unit: str
    #: A sentence that says that the image's pixels are too coarse, or "".
    coarseness: str = ""

    @classmethod
    def of(cls, psf: PsfValue, unit: str, geometry: Geometry) -> Self:
        """Return the views of a PSF of two or three axes, or raise if it does not suit them."""
        check_psf(psf, unit, geometry)
        spacing = np.array(geometry.spacing or [1] * geometry.ndim, float)
        if isinstance(psf, Optics):
            above, side = _sections_of_optics(psf, geometry.ndim)
            return cls(above, side, "µm", _coarseness(psf, above, side, spacing))
        if isinstance(psf, np.ndarray):
            above, side = _sections_of_array(psf, spacing)
        else:
            widths = np.multiply(psf, geometry.scales(unit)) * spacing
            above = _gaussian_section(widths[-2], widths[-1])
            side = _gaussian_section(widths[0], widths[-1]) if geometry.ndim == 3 else None
        return cls(above, side, "µm" if geometry.spacing else "px")

    @property
    def widths(self) -> str:
        """The full widths at half maximum, in a sentence."""
        factor, unit = 1, self.unit
        if unit == "µm" and self.above.width_along(1) < 0.01:
            factor, unit = 1000, "nm"
        y, x = (f"{factor * self.above.width_along(axis):.2g}" for axis in (0, 1))
        text = f"Width (FWHM): {x if x == y else f'{y} × {x}'} {unit}"
        if self.side is None:
            return f"{text}."
        return f"{text} across, {factor * self.side.width_along(0):.2g} {unit} along Z."


def _sections_of_optics(optics: Optics, ndim: int) -> tuple[PsfSection, PsfSection | None]:
    """Return sections that are sampled finely, whatever the image's pixels are."""
    axial, lateral = nyquist_spacing(optics)
    if optics.pinhole is not None:  # Its Nyquist steps are halved, but its PSF is not.
        axial, lateral = 2 * axial, 2 * lateral
    step = 2 * _LATERAL_REACH * lateral / _SIDE
    above = PsfSection(optics.psf((_SIDE, _SIDE), (step, step)), (step, step))
    if ndim == 2:
        return above, None
    along = 2 * _AXIAL_REACH * axial / _SIDE
    # The cone of a low NA is narrow, and its core would be lost in a square picture.
    across = min(along, 3 * step)
    side = optics.psf((_SIDE, 1, _SIDE), (along, step, across))[:, 0]
    return above, PsfSection(side, (along, across))


def _sections_of_array(psf: Array, spacing: Array) -> tuple[PsfSection, PsfSection | None]:
    *_, height, width = spacing.tolist()
    if psf.ndim == 2:
        return PsfSection(psf, (height, width)), None
    plane, row, _ = np.unravel_index(psf.argmax(), psf.shape)
    return PsfSection(psf[plane], (height, width)), PsfSection(psf[:, row], (spacing[0], width))


def _gaussian_section(height: float, width: float) -> PsfSection:
    """Return a square section of a Gaussian with these two FWHMs."""
    step = 2 * _GAUSSIAN_REACH * max(height, width) / _SIDE
    # A narrow axis is sampled more finely, or its width could not be measured.
    steps = min(step, height / 8), min(step, width / 8)
    offsets = (np.arange(_SIDE) - _SIDE // 2) * FWHM_PER_SIGMA
    squares = (offsets[:, None] * steps[0] / height) ** 2 + (offsets * steps[1] / width) ** 2
    return PsfSection(np.exp(-squares / 2), steps)


def _coarseness(optics: Optics, above: PsfSection, side: PsfSection | None, spacing: Array) -> str:
    """Return a sentence on each way in which the PSF is narrower than one of the image's voxels."""
    axial, lateral = nyquist_spacing(optics)
    sentences = []
    if (pixel := spacing[-2:].max()) > above.width_along(1):
        sentences.append(
            f"The pixels of {pixel:.2g} µm are too coarse for these optics to gain much detail, "
            f"which needs {lateral:.2g} µm or less."
        )
        if side is not None and optics.pinhole is None:
            sentences.append("The haze still goes.")
    if side is not None and spacing[0] > side.width_along(0):
        sentences.append(
            f"The z step of {spacing[0]:.2g} µm is too coarse to gain much along Z, which needs "
            f"{axial:.2g} µm or less."
        )
    return " ".join(sentences)
