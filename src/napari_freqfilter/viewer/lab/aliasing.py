"""Holds the experiment on aliasing, which sets a sine wave beside its samples."""

import math

import numpy as np
import scipy.fft

from ...filters.grid import Array
from .details import window_around
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult
from .shapes import SIDE, wave_frequencies

#: The Nyquist frequency in cycles/px.
_NYQUIST = 0.5
#: Above this frequency, the samples' contrast swells and fades enough to be mistaken for aliasing.
_BEATING = 0.4
#: The side in pixels of the part of the wave that is shown. With more, the screen itself would
#: alias the true wave.
_SHOWN_PIXELS = 24
#: The true wave is drawn with this many points to a pixel.
_POINTS_PER_PIXEL = 16
#: The true wave is transformed with this many points to a pixel, which holds up to 2 cycles/px.
_TRANSFORMED_PER_PIXEL = 4
#: The spectra are shown out to this frequency in cycles/px, a little beyond the finest wave.
_SHOWN_FREQUENCY = 1.125
#: The standard deviation in pixels of the Gaussian window that widens a peak until it is seen.
_WINDOW_SIGMA = 6
#: The length in pixels of the chart.
_PLOTTED_PIXELS = 12


def aliasing(setup: ExperimentInput) -> ExperimentResult:
    """Show a sine wave and its samples, each above its spectrum."""
    true = wave_frequencies(setup)
    # Sampling cannot distinguish frequencies that differ by whole cycles per pixel.
    seen = true - np.round(true)
    # Each sample is taken in the middle of the square that shows it.
    fine = (np.arange(_SHOWN_PIXELS * _POINTS_PER_PIXEL) + 0.5) / _POINTS_PER_PIXEL - 0.5
    rows = [
        [
            ExperimentPanel(
                "The true wave", _wave(true, fine), limits=(-1, 1), step=1 / _POINTS_PER_PIXEL
            ),
            ExperimentPanel(
                "One sample in each pixel", _wave(true, np.arange(_SHOWN_PIXELS)), limits=(-1, 1)
            ),
        ],
        [
            _spectrum_panel("Spectrum of the true wave", true, _TRANSFORMED_PER_PIXEL),
            _spectrum_panel("Spectrum of the samples", true, 1),
        ],
    ]
    return ExperimentResult(rows, [_chart(true, seen)], _facts(true, seen))


def _wave(frequencies: Array, positions: Array) -> Array:
    """Return a cosine on the square grid that has these positions, in pixels, along each axis."""
    return np.cos(2 * np.pi * np.add.outer(*np.outer(frequencies, positions)))


def _spectrum_panel(caption: str, frequencies: Array, per_pixel: int) -> ExperimentPanel:
    """Return the spectrum of a wave with `per_pixel` samples to a pixel, with Nyquist outlined."""
    positions = np.arange(SIDE * per_pixel) / per_pixel - SIDE // 2
    window = np.exp(-((positions / _WINDOW_SIGMA) ** 2) / 2)
    window /= window.sum()
    magnitude = np.abs(scipy.fft.fft2(_wave(frequencies, positions) * np.outer(window, window)))
    # The spectrum of samples is periodic, so bins beyond its ends wrap around.
    half = round(_SHOWN_FREQUENCY * SIDE)
    bins = np.arange(-half, half + 1) % len(positions)
    shown = magnitude[np.ix_(bins, bins)]
    nyquist = window_around((half, half), SIDE + 1, shown.shape)
    # Each of a cosine's two peaks has half its amplitude.
    return ExperimentPanel(
        caption, shown, "spectrum", True, (0, 0.5), outline=nyquist, span=len(bins) / SIDE
    )


def _facts(true: Array, seen: Array) -> list[str]:
    """Say whether the wave is aliased, and for an oblique wave, where its aliasing begins."""
    largest = float(np.abs(true).max())
    if largest > _NYQUIST and not seen.any():
        facts = ["Aliased: every sample is the same, so it looks flat."]
    elif largest > _NYQUIST:
        direction = round(math.degrees(math.atan2(-seen[0], seen[1]))) % 180
        facts = [f"Aliased: it looks like {math.hypot(*seen):.3g} cycles/px at {direction}°."]
    else:
        facts = ["At Nyquist." if largest == _NYQUIST else "Below Nyquist: no aliasing."]
    if _BEATING < largest < _NYQUIST:
        facts.append("This near to Nyquist the samples beat, but they still determine the wave.")
    if true.all():
        down, right = np.abs(true)
        facts.append(
            f"The wave has {right:.3g} cycles/px along a row and {down:.3g} along a column. The "
            f"limit of {_NYQUIST} holds for each of these, so at this angle aliasing begins at "
            f"{_NYQUIST * math.hypot(*true) / largest:.3g} cycles/px."
        )
        if largest > _NYQUIST >= min(down, right):
            facts.append("Only one of the two is aliased, so the stripes change direction.")
    return facts


def _chart(true: Array, seen: Array) -> Chart:
    """Return a chart of the wave, its samples and its alias, along the axis where it is finer."""
    axis = int(abs(true[1]) >= abs(true[0]))
    fine, pixels = np.linspace(0, _PLOTTED_PIXELS, 600), np.arange(_PLOTTED_PIXELS + 1)
    curves = [
        Curve("true wave", fine, np.cos(2 * np.pi * true[axis] * fine)),
        Curve("samples", pixels, np.cos(2 * np.pi * true[axis] * pixels), is_dotted=True),
    ]
    if seen[axis] != true[axis]:
        curves.append(Curve("alias", fine, np.cos(2 * np.pi * seen[axis] * fine)))
    return Chart(f"px along a {('column', 'row')[axis]}", "value", curves)
