"""An experiment on undoing a blur: the plain inverse filter against Wiener's."""

from dataclasses import replace

import numpy as np

from ...engine.step_report import StepReport
from ...filters.kernel import Kernel
from ...filters.psf import psf_weights
from ...steps.deconvolve import Deconvolve
from ..canvas.contrast import robust_limits
from .experiment import (
    Chart,
    Curve,
    ExperimentInput,
    ExperimentPanel,
    ExperimentResult,
    liveliest_part,
)

#: On the whole picture, a blur of a few pixels could not be seen.
_DETAIL_SIDE = 128


def inverse_and_wiener(setup: ExperimentInput) -> ExperimentResult:
    image, width = setup.image, setup.knobs["blur"]
    blur = Kernel(psf_weights(width, "px", setup.geometry))
    blurred = setup.filtered(blur)
    deviation = setup.knobs["noise"] / 100 * np.ptp(image)
    noisy = blurred + np.random.default_rng(0).normal(0, deviation, image.shape)
    setup.job.report(0.2)
    inverse, found = Deconvolve(width, strength=0), list[StepReport]()
    listening = replace(setup, job=replace(setup.job, on_step_report=found.append))
    results = {
        "Inverse, no noise": setup.filtered(inverse, image=blurred),
        "Inverse, noisy": setup.filtered(inverse, image=noisy),
        "Wiener, noisy": listening.filtered(Deconvolve(width), image=noisy),
    }
    inputs = {"Source": image, "Blurred": blurred, "Blurred, noisy": noisy}
    # The source's greys for all, or noise that swamps a result would be stretched out of sight.
    greys, detail = robust_limits(image), liveliest_part(image, _DETAIL_SIDE)
    rows = [
        [ExperimentPanel(*pair, limits=greys, detail=detail) for pair in row.items()]
        for row in (inputs, results)
    ]
    facts = [
        f"{name}: RMS error {np.sqrt(np.mean((values - image) ** 2)):.3g}"
        for name, values in {"Blurred, noisy": noisy, **results}.items()
    ]
    return ExperimentResult(rows, [_gains(setup, blur, found[0] if found else StepReport())], facts)


def _gains(setup: ExperimentInput, blur: Kernel, wiener: StepReport) -> Chart:
    rows, columns = setup.image.shape
    along_a_row = rows // 2, slice(columns // 2, None)
    passed = np.abs(setup.gain(blur)[along_a_row])
    frequencies = np.arange(len(passed)) / columns
    gains = {"blur B": passed, "inverse 1/B": 1 / np.maximum(passed, 1e-3)}
    if wiener.transfer is not None:
        gains["Wiener"] = np.abs(setup.gain(wiener.transfer)[along_a_row])
    curves = [Curve(name, frequencies, gain) for name, gain in gains.items()]
    top = 1.5 * float(gains.get("Wiener", passed).max())
    return Chart("frequency (cycles/px)", "gain", curves, (0, top))
