"""Holds the experiments on what a filter does: its stages, its ringing, its edges and its H."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...analysis.spectrum import spectrum, transform
from ...filters.algebra import Filter
from ...filters.grid import Array
from ...filters.step import check_step
from ..canvas.contrast import robust_limits, spectrum_limits
from ..naming import size_text, title_of
from ..spectrum.power import describe_ring
from .details import structured_window
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult
from .responses import (
    fixed_to_geometry,
    gain_chart,
    gain_panel,
    real_view,
    response_chart,
    response_panel,
)
from .surface import draw_surface

#: The mode of `np.pad` that shows each boundary.
_PADDINGS: dict[str, Any] = {"mirror": "symmetric", "zero": "constant", "periodic": "wrap"}
#: The side in pixels of the enlarged detail in stage 3.
_DETAIL_SIDE = 32


def stages(setup: ExperimentInput) -> ExperimentResult:
    """Show the textbook's eight stages of filtering, from zero-padding to cropping."""
    rows, columns = setup.image.shape
    padded = np.pad(setup.image, [(0, rows), (0, columns)])
    alternating = padded * (1 - 2 * (np.add(*np.ogrid[: 2 * rows, : 2 * columns]) % 2))
    setup.job.report(0.1)
    whole, gain = spectrum(padded, axes=(0, 1)), setup.gain(setup.filter)
    setup.job.report(0.4)
    before, after = whole.log_magnitude, np.log1p(np.abs(whole.values * gain))
    result = setup.filtered(fixed_to_geometry(setup.filter, setup.geometry), "periodic", padded)
    setup.job.report(0.8)
    cropped = setup.filtered(setup.filter)
    low, high = robust_limits(setup.image)
    limits, log_limits = (min(low, 0), max(high, 0)), spectrum_limits(before)
    low, high = robust_limits(cropped)
    # A result that reaches well below the source's range, as a high-pass does, gets its own limits.
    result_limits = limits if limits[0] <= (low + high) / 2 - (high - low) / 4 else (low, high)
    # Stage 3 shows a detail, since on the whole picture its alternating signs would blend to grey.
    detail = structured_window(setup.image, _DETAIL_SIDE)
    top = float(np.abs(setup.image[detail]).max())
    panels = [
        ExperimentPanel("1. Source", setup.image, limits=limits, outline=detail),
        ExperimentPanel("2. Zero-padded", padded, limits=limits),
        ExperimentPanel("3. × (−1)^(x+y), detail", alternating, limits=(-top, top), detail=detail),
        ExperimentPanel("4. Spectrum F", before, "spectrum", True, log_limits),
        gain_panel(gain, "5. Filter {}"),
        ExperimentPanel("6. Product H·F", after, "spectrum", True, log_limits),
        ExperimentPanel("7. Padded result", result, limits=result_limits),
        ExperimentPanel("8. Cropped result", cropped, limits=result_limits),
    ]
    fact = f"{size_text(setup.image.shape)} px, padded to {size_text(padded.shape)}. "
    fact += "Stage 3 enlarges the box in stage 1, and shows zero as grey."
    return ExperimentResult(
        [panels[:3], panels[3:6], panels[6:]], [gain_chart(setup, {"": gain})], [fact]
    )


def profiles(setup: ExperimentInput) -> ExperimentResult:
    """Compare the filter's ideal, Butterworth and Gaussian profiles."""
    names = ("ideal", "butterworth", "gaussian")
    return _compare(setup, {name.capitalize(): _varied(setup, profile=name) for name in names})


def orders(setup: ExperimentInput) -> ExperimentResult:
    """Compare Butterworth profiles of several orders."""
    numbers = setup.knobs["orders"] or (1, 2, 5, 20)
    return _compare(
        setup, {f"Order {n:g}": _varied(setup, profile="butterworth", order=n) for n in numbers}
    )


def cutoffs(setup: ExperimentInput) -> ExperimentResult:
    """Compare several cutoffs, and state how much of the image's power each one encloses."""
    # This changes nothing, but raises a clear error for a filter that has no cutoff.
    own: Any = _varied(setup, cutoff=getattr(setup.filter, "cutoff", None))
    numbers = setup.knobs["cutoffs"] or _cutoffs_around(setup, own)
    filters = {f"{n:.4g} {own.unit}": _varied(setup, cutoff=n) for n in numbers}
    padded = setup.geometry.zero_padded
    whole = transform(setup.image, setup.layout, None, padded, "backward", setup.job.single())
    compared = _compare(setup, filters)
    panels = [ExperimentPanel("Source", setup.image), *compared.rows[0]]
    facts = [describe_ring(n, whole.enclosed_power(n, own.unit), own.unit) for n in numbers]
    per_row = 2 if len(panels) == 4 else 3
    rows = [panels[start : start + per_row] for start in range(0, len(panels), per_row)]
    return ExperimentResult(rows, compared.charts[:1], facts)


def _cutoffs_around(setup: ExperimentInput, own: Any) -> list[float]:
    """Return those of ¼, ½, 1, 2 and 4 times the filter's cutoff that are valid on this image."""
    found = []
    for factor in (0.25, 0.5, 1, 2, 4):
        try:
            check_step(_varied(setup, cutoff=own.cutoff * factor), setup.geometry)
        except ValueError:
            continue
        found.append(own.cutoff * factor)
    return found or [own.cutoff]


def _varied(setup: ExperimentInput, **changes: Any) -> Filter:
    """Return the filter with some fields changed, or raise if it lacks one of the fields."""
    for name in changes:
        if not hasattr(setup.filter, name):
            raise ValueError(
                f"{title_of(type(setup.filter))} has no {name} to vary; "
                "choose a filter such as Low-pass."
            )
    return dataclasses.replace(setup.filter, **changes)


def _compare(setup: ExperimentInput, filters: Mapping[str, Filter]) -> ExperimentResult:
    """Show each filter's result above its impulse response, with charts of H and h."""
    results, gains, responses = [], {}, {}
    for done, (name, transfer) in enumerate(filters.items()):
        setup.job.report(done / len(filters))
        results.append(ExperimentPanel(name, setup.filtered(transfer)))
        gains[name], responses[name] = setup.gain(transfer), setup.impulse_response(transfer)
    radius = round(setup.knobs.get("reach", 0))
    scaled = {name: h / (np.abs(h).max() or 1) for name, h in responses.items()}
    below = [response_panel("Its h", h, radius) for h in responses.values()]
    return ExperimentResult(
        [results, below], [gain_chart(setup, gains), response_chart(scaled, radius, "h / peak")]
    )


def boundaries(setup: ExperimentInput) -> ExperimentResult:
    """Show the padded image and the result for each boundary, and the results' differences."""
    transfer, image = fixed_to_geometry(setup.filter, setup.geometry), setup.image
    margins = [(n // 3, n // 3) for n in image.shape]
    seen, results, curves = [], [], []
    for boundary, mode in _PADDINGS.items():
        name, result = boundary.capitalize(), setup.filtered(transfer, boundary)
        seen.append(ExperimentPanel(f"{name} boundary", np.pad(image, margins, mode)))
        results.append(ExperimentPanel("Its result", result))
        column = result[:, image.shape[1] // 2]
        curves.append(Curve(name, np.arange(len(column)), column))
    # The three results share their contrast limits, or each would be stretched until they looked
    # alike.
    shared = robust_limits(np.stack([panel.values for panel in results]))
    low, high = robust_limits(image)
    rows = [
        [dataclasses.replace(panel, limits=(min(low, 0), max(high, 0))) for panel in seen],
        [dataclasses.replace(panel, limits=shared) for panel in results],
    ]
    mirror, zero, periodic = (panel.values for panel in results)
    differences = {"Zero − mirror": zero - mirror, "Periodic − mirror": periodic - mirror}
    rows.append(
        [
            ExperimentPanel("Source", image),
            *(ExperimentPanel(*d, "ripples") for d in differences.items()),
        ]
    )
    return ExperimentResult(rows, [Chart("row, in the middle column", "result", curves)])


def transfer_function(setup: ExperimentInput) -> ExperimentResult:
    """Show H as an image and as a surface, with its impulse response and the result."""
    gain, response = setup.gain(setup.filter), setup.impulse_response(setup.filter)
    radius = round(setup.knobs["reach"])
    name, heights = real_view(gain)
    surface = draw_surface(
        _zoomed(heights, setup.knobs["zoom"]), setup.knobs["turn"], setup.knobs["tilt"]
    )
    rows = [
        [gain_panel(gain), ExperimentPanel(f"{name} as a surface", surface, "drawing")],
        [
            response_panel("Impulse response h", response, radius),
            ExperimentPanel("Result", setup.filtered(setup.filter)),
        ],
    ]
    charts = [gain_chart(setup, {"": gain}, is_whole=True), response_chart({"": response}, radius)]
    return ExperimentResult(
        rows, charts, [f"{name} runs from {heights.min():.3g} to {heights.max():.3g}."]
    )


def _zoomed(centred: Array, zoom: float) -> Array:
    """Return the central part of an array, which is 1 / `zoom` of each side."""
    halves = [max(round(n / 2 / zoom), 1) for n in centred.shape]
    return centred[
        tuple(
            slice(max(n // 2 - half, 0), n // 2 + half + 1)
            for n, half in zip(centred.shape, halves, strict=True)
        )
    ]
