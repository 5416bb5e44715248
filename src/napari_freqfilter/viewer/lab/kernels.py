"""Holds the experiments that link the two domains: a kernel's H, and a filter's kernel."""

import time
from collections.abc import Callable

import numpy as np

from ...filters.grid import Array
from ...filters.kernel import Kernel
from ..naming import size_text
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
    rows = [
        [
            ExperimentPanel("Source", setup.image),
            _weights_panel(weights),
            gain_panel(gain, "Its {}"),
        ],
        [
            ExperimentPanel("Spatial convolution", direct),
            ExperimentPanel("Frequency filtering", by_transform),
            ExperimentPanel("Their difference", difference, "signed"),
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
    rows = [
        [
            response_panel("Impulse response h", response, radius),
            gain_panel(gains["filter"], "The filter's {}", signed=True),
            ExperimentPanel("The filter's result", setup.filtered(setup.filter)),
        ],
        [
            _weights_panel(weights),
            gain_panel(gains["kernel"], "The kernel's {}", signed=True),
            ExperimentPanel("The kernel's result", setup.filtered(kernel)),
        ],
    ]
    responses = {"filter": response, "kernel": setup.impulse_response(kernel)}
    error = kernel.error(target, spacing=setup.spacing)
    facts = [f"Error in H: {100 * error:.3g} % (RMS)", f"Sum of the weights: {weights.sum():.3g}"]
    charts = [gain_chart(setup, gains), response_chart(responses, radius)]
    return ExperimentResult(rows, charts, facts, kernel)


def _weights_panel(weights: Array) -> ExperimentPanel:
    return ExperimentPanel(f"Kernel, {size_text(weights.shape)}", weights, "signed")
