"""Holds the experiment on deblurring, which compares the inverse filter with Wiener's."""

from dataclasses import replace

import numpy as np

from ...engine.step_report import StepReport
from ...filters.grid import Array
from ...filters.kernel import Kernel
from ...filters.psf import psf_weights
from ...steps.deconvolve import Deconvolve
from ..canvas.contrast import robust_limits
from .details import structured_window
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult

#: The side in pixels of the part that is shown. On the whole picture, a blur of a few pixels could
#: not be seen.
_DETAIL_SIDE = 80
#: A blur that changes the detail by less than this share of the grey scale (RMS) is hard to see.
_FAINT_BLUR = 0.02
#: The chart shows gains from one over this number up to this number, on a logarithmic axis.
_GAIN_RANGE = 1000


def inverse_and_wiener(setup: ExperimentInput) -> ExperimentResult:
    """Blur the image and add noise, and then restore it with the inverse and Wiener filters."""
    image, width = setup.image, setup.knobs["blur"]
    blur = Kernel(psf_weights(width, "px", setup.geometry))
    blurred = setup.filtered(blur)
    deviation = setup.knobs["noise"] / 100 * np.ptp(image)
    noisy = blurred + np.random.default_rng(0).normal(0, deviation, image.shape)
    setup.job.report(0.2)
    inverse = Deconvolve(width, strength=0)
    # The Wiener step reports the H that it chose, which the chart shows.
    found: list[StepReport] = []
    listening = replace(setup, job=replace(setup.job, on_step_report=found.append))
    results = {
        "Inverse, no noise": setup.filtered(inverse, image=blurred),
        "Inverse, noisy": setup.filtered(inverse, image=noisy),
        "Wiener, noisy": listening.filtered(Deconvolve(width), image=noisy),
    }
    inputs = {"Source, detail": image, "Blurred": blurred, "Blurred, noisy": noisy}
    # All details get the source's contrast limits. Limits of its own would hide how far the noise
    # in a result exceeds the signal.
    detail = structured_window(image, _DETAIL_SIDE)
    # The detail may hold the image's few brightest pixels, which must not be clipped.
    ends = (*robust_limits(image), *robust_limits(image[detail]))
    limits = min(ends), max(ends)
    rows = [
        [ExperimentPanel(*pair, limits=limits, detail=detail) for pair in row.items()]
        for row in (inputs, results)
    ]
    gains = {"Blur B": np.abs(setup.gain(blur))}
    if found and found[0].transfer is not None:
        gains["Wiener"] = np.abs(setup.gain(found[0].transfer))
    captions = {"Blur B": "The blur's gain B", "Wiener": "Wiener's gain"}
    rows.append(
        [
            ExperimentPanel("Whole source", image, limits=limits, outline=detail),
            *(ExperimentPanel(captions[name], gain, "gain", True) for name, gain in gains.items()),
        ]
    )
    facts = [
        f"{name}: RMS error {np.sqrt(np.mean((values - image) ** 2)):.3g}"
        for name, values in {"Blurred, noisy": noisy, **results}.items()
    ]
    facts.append("The first six panels enlarge the orange box.")
    if np.std((blurred - image)[detail]) < _FAINT_BLUR * (limits[1] - limits[0]):
        facts.append("The blur changes this image little. A sharper image shows it better.")
    return ExperimentResult(rows, [_gain_chart(gains)], facts)


def _gain_chart(gains: dict[str, Array]) -> Chart:
    """Return a chart of these gains along a row, and of the inverse of the blur's gain.

    The axis is logarithmic, because B would lie flat on a linear axis that has room for 1/B.
    """
    rows, columns = gains["Blur B"].shape
    logs = {
        name: np.log10(np.maximum(gain[rows // 2, columns // 2 :], np.finfo(float).eps))
        for name, gain in gains.items()
    }
    logs = {"Blur B": logs["Blur B"], "Inverse 1/B": -logs["Blur B"], **logs}
    curves = [Curve(name, np.arange(len(y)) / columns, y) for name, y in logs.items()]
    top = float(np.log10(_GAIN_RANGE))
    ticks = {power: f"{10.0**power:g}" for power in (-2.0, 0.0, 2.0)}
    return Chart("frequency (cycles/px)", "gain", curves, (-top, top), ticks)
