"""Holds the experiments that link the two domains: a kernel's H, and a filter's kernel."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...filters.grid import Array
from ...filters.kernel import Kernel
from ..naming import size_text
from .details import window_around
from .experiment import ExperimentInput, ExperimentPanel, ExperimentResult
from .responses import (
    fixed_to_geometry,
    gain_chart,
    gain_panel,
    reach,
    response_chart,
    response_panel,
)

#: The mode of `scipy.ndimage.convolve` that matches each boundary.
_MODES = {"mirror": "reflect", "zero": "constant", "periodic": "wrap"}
#: The most weights in a kernel. Direct convolution cannot be cancelled, and with more it takes
#: seconds.
_MAX_WEIGHTS = 51 * 51
#: A timing is the fastest of up to this many runs.
_TIMED_RUNS = 3
#: No further run is started once the runs have taken this many milliseconds.
_TIMING_MILLISECONDS = 200
#: The panel of h is at most this many kernels wide, so that the kernel's weights can be seen.
_MAX_KERNELS_SHOWN = 4


def convolution(setup: ExperimentInput) -> ExperimentResult:
    """Apply a kernel by direct convolution and by its H, and compare the results and times."""
    from scipy.ndimage import convolve

    kernel, weights = setup.kernel, np.array(setup.kernel.weights, np.float64)
    if weights.size > _MAX_WEIGHTS:
        raise ValueError(
            f"A {size_text(weights.shape)} kernel is too slow to convolve directly; "
            "use one of at most 51×51."
        )
    gain = setup.gain(kernel)
    by_transform, transform_time = _timed(lambda: setup.filtered(kernel))
    setup.job.report(0.5)
    mode = _MODES[setup.boundary]
    direct, direct_time = _timed(lambda: convolve(setup.image, weights, mode=mode))
    difference = by_transform - direct
    # The difference gets the results' scale, or mere rounding would look like a fault.
    top = float(max(np.abs(direct).max(), np.abs(setup.image).max()))
    rows = [
        [
            ExperimentPanel("Source", setup.image),
            ExperimentPanel(f"Kernel, {size_text(weights.shape)}", weights, "signed"),
            gain_panel(gain),
        ],
        [
            *setup.result_panels(
                {"Spatial convolution": direct, "Frequency filtering": by_transform}
            ),
            ExperimentPanel("Difference", difference, "signed", limits=(-top, top)),
        ],
    ]
    facts = [
        f"Largest difference: {np.abs(difference).max():.2g}",
        f"Spatial: {direct_time:.3g} ms · frequency: {transform_time:.3g} ms",
    ]
    if np.iscomplexobj(gain):
        facts.append("H is complex." if gain.real.any() else "H is purely imaginary.")
    return ExperimentResult(rows, [gain_chart(setup, {"": gain}, "cycles/px")], facts)


def _timed(work: Callable[[], Array]) -> tuple[Array, float]:
    """Return the result of `work`, and the milliseconds that its fastest run took."""
    times: list[float] = []
    while len(times) < _TIMED_RUNS and sum(times) < _TIMING_MILLISECONDS:
        start = time.perf_counter()
        result = work()
        times.append(1000 * (time.perf_counter() - start))
    return result, min(times)


def nearest_kernel(setup: ExperimentInput) -> ExperimentResult:
    """Fit a small kernel to the filter, and compare their H, h and results."""
    target = fixed_to_geometry(setup.filter, setup.geometry)
    kernel = Kernel.fit(target, int(setup.knobs["size"]), spacing=setup.spacing)
    weights = np.array(kernel.weights, np.float64)
    response = setup.impulse_response(setup.filter)
    radius = max(reach([response]), len(weights) // 2)
    gains = {"filter": setup.gain(setup.filter), "kernel": setup.gain(kernel)}
    setup.job.report(0.5)
    # The kernel is drawn at the size and in the colours of h, so that it is seen to be h's middle.
    shown = min(radius, _MAX_KERNELS_SHOWN * len(weights) // 2)
    whole = response_panel("Impulse response h", response, shown)
    shape = whole.values.shape
    kept = window_around([n // 2 for n in shape], len(weights), shape)
    cut_off = np.pad(weights, shown - len(weights) // 2)
    top = max(float(np.abs(gain).max()) for gain in gains.values())
    filter_gain, kernel_gain = (
        replace(gain_panel(gain, f"The {name}'s {{}}", signed=True), limits=(-top, top))
        for name, gain in gains.items()
    )
    filter_result, kernel_result = setup.result_panels(
        {
            "The filter's result": setup.filtered(setup.filter),
            "The kernel's result": setup.filtered(kernel),
        }
    )
    rows = [
        [replace(whole, outline=kept), filter_gain, filter_result],
        [
            replace(whole, caption=f"Kernel, {size_text(weights.shape)}", values=cut_off),
            kernel_gain,
            kernel_result,
        ],
    ]
    responses = {"filter": response, "kernel": setup.impulse_response(kernel)}
    error = kernel.error(target, spacing=setup.spacing)
    facts = [f"Error in H: {100 * error:.3g} % (RMS)", f"Sum of the weights: {weights.sum():.3g}"]
    charts = [gain_chart(setup, gains), response_chart(responses, radius)]
    return ExperimentResult(rows, charts, facts, kernel)
