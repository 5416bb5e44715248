"""Holds the experiment on deblurring, which compares the inverse filter with Wiener's."""

from dataclasses import replace

import numpy as np

from ...engine.step_report import StepReport
from ...filters.kernel import Kernel
from ...filters.psf import psf_weights
from ...steps.deconvolve import Deconvolve
from ..canvas.contrast import robust_limits
from .details import structured_window
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult

#: The side in pixels of the part that is shown. On the whole picture, a blur of a few pixels could
#: not be seen.
_DETAIL_SIDE = 128
#: The chart's inverse filter divides by at least this gain, so that it never divides by zero.
_LEAST_GAIN = 1e-3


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
    inputs = {"Source": image, "Blurred": blurred, "Blurred, noisy": noisy}
    # All panels get the source's contrast limits. Limits of its own would hide how far the noise in
    # a result exceeds the signal.
    limits, detail = robust_limits(image), structured_window(image, _DETAIL_SIDE)
    rows = [
        [ExperimentPanel(*pair, limits=limits, detail=detail) for pair in row.items()]
        for row in (inputs, results)
    ]
    facts = [
        f"{name}: RMS error {np.sqrt(np.mean((values - image) ** 2)):.3g}"
        for name, values in {"Blurred, noisy": noisy, **results}.items()
    ]
    return ExperimentResult(rows, [_gains(setup, blur, found[0] if found else StepReport())], facts)


def _gains(setup: ExperimentInput, blur: Kernel, wiener: StepReport) -> Chart:
    """Return a chart of the gains of the blur, its inverse and the Wiener filter along a row."""
    rows, columns = setup.image.shape
    along_a_row = rows // 2, slice(columns // 2, None)
    passed = np.abs(setup.gain(blur)[along_a_row])
    frequencies = np.arange(len(passed)) / columns
    gains = {"blur B": passed, "inverse 1/B": 1 / np.maximum(passed, _LEAST_GAIN)}
    if wiener.transfer is not None:
        gains["Wiener"] = np.abs(setup.gain(wiener.transfer)[along_a_row])
    curves = [Curve(name, frequencies, gain) for name, gain in gains.items()]
    top = 1.5 * float(gains.get("Wiener", passed).max())
    return Chart("frequency (cycles/px)", "gain", curves, (0, top))
