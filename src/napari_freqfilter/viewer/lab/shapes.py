"""Holds the experiments that draw a shape from their settings, and show its spectrum."""

import math
from dataclasses import replace

import numpy as np

from ...analysis.spectrum import spectrum
from ...filters.grid import Array, centred_frequencies
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult

#: The side of a drawn image in pixels.
SIDE = 128
#: The phase is hidden where the magnitude is below this fraction of the largest magnitude.
_LEAST_MAGNITUDE = 1e-3


def wave_patch(setup: ExperimentInput) -> ExperimentResult:
    """Draw a round patch of a sine wave."""
    rows, columns = _offsets(setup)
    down, right = wave_frequencies(setup)
    # The patch has a soft edge, since the spectrum of a hard edge would hide the two peaks.
    inwards = np.clip(2 - 4 * np.hypot(rows, columns) / setup.knobs["size"], 0, 1)
    patch = np.sin(np.pi / 2 * inwards) ** 2
    image = patch * np.cos(2 * np.pi * (down * rows + right * columns))
    # The chart's cross-sections lie on the axes, and would miss an oblique wave's peaks.
    return replace(_with_spectrum("Sine wave", image, (-1, 1)), charts=[])


def wave_frequencies(setup: ExperimentInput) -> Array:
    """Return the chosen wave's frequencies along a column and along a row, in cycles/px."""
    angle = math.radians(setup.knobs["angle"])
    # Rounding makes a wave at 90° exactly constant along a row.
    return np.round(setup.knobs["frequency"] * np.array([-math.sin(angle), math.cos(angle)]), 12)


def rectangle(setup: ExperimentInput) -> ExperimentResult:
    angle = math.radians(setup.knobs["angle"])
    rows, columns = _offsets(setup)
    along = columns * math.cos(angle) - rows * math.sin(angle)
    across = columns * math.sin(angle) + rows * math.cos(angle)
    image = _cover(along, setup.knobs["width"] / 2) * _cover(across, setup.knobs["height"] / 2)
    return _with_spectrum("Rectangle", image, (0, 1))


def disc(setup: ExperimentInput) -> ExperimentResult:
    image = _cover(np.hypot(*_offsets(setup)), setup.knobs["diameter"] / 2)
    return _with_spectrum("Disc", image, (0, 1))


def _offsets(setup: ExperimentInput) -> list[Array]:
    """Return each pixel's offset from the shape's centre, wrapped around the edges."""
    grids = np.ogrid[:SIDE, :SIDE]
    shifts = (setup.knobs["down"], setup.knobs["right"])
    return [(grid - shift) % SIDE - SIDE // 2 for grid, shift in zip(grids, shifts, strict=True)]


def _cover(distance: Array, half_width: float) -> Array:
    """Return about what fraction of each pixel lies within `half_width` of a shape's centre.

    This antialiasing lets the shape change smoothly with its settings.
    """
    return np.clip(half_width + 0.5 - np.abs(distance), 0, 1)


def _with_spectrum(name: str, image: Array, limits: tuple[float, float]) -> ExperimentResult:
    """Return the panels of an image and its spectrum, and a chart of the magnitude."""
    # The origin is the image's centre, so that a centred shape has a phase of only 0 or π.
    transform = spectrum(np.fft.ifftshift(image))
    magnitude, log = transform.magnitude, transform.log_magnitude
    # The tiny imaginary part keeps rounding errors from flipping the phase between +π and −π. Where
    # the magnitude is nearly zero, the phase means nothing.
    phase = np.angle(transform.values + 1e-9j * magnitude.max())
    phase[magnitude < _LEAST_MAGNITUDE * magnitude.max()] = np.nan
    rows = [
        [
            ExperimentPanel(name, image, limits=limits),
            ExperimentPanel("Spectrum: log magnitude", log, "spectrum", True, (0, log.max())),
        ],
        [
            ExperimentPanel("Spectrum: phase", phase, "phase", True),
            ExperimentPanel("Spectrum: real part", transform.real, "signed", True),
        ],
    ]
    x = centred_frequencies(SIDE)
    curves = [
        Curve("along a row", x, magnitude[SIDE // 2]),
        Curve("along a column", x, magnitude[:, SIDE // 2]),
    ]
    fact = "The phase is left pale wherever the magnitude is nearly zero."
    return ExperimentResult(rows, [Chart("frequency (cycles/px)", "|F|", curves)], [fact])
