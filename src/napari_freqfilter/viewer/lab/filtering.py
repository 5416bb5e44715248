"""Holds the experiments on what a filter does: its stages, its ringing, its edges and its H."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...analysis.spectrum import spectrum, transform
from ...filters.algebra import Filter
from ...filters.grid import Array
from ...filters.step import check_step
from ..canvas.contrast import Limits, robust_limits, sample_values, spectrum_limits
from ..naming import size_text, title_of
from ..spectrum.power import describe_ring
from .details import Window, peak_of, strongest_on_edges, structured_window, window_around
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel, ExperimentResult
from .responses import (
    counts_bins,
    fixed_to_geometry,
    gain_chart,
    gain_panel,
    reach,
    real_view,
    response_chart,
    response_panel,
    shown_radius,
)
from .surface import draw_surface

#: The mode of `np.pad` that shows each boundary.
_PADDINGS: dict[str, Any] = {"mirror": "symmetric", "zero": "constant", "periodic": "wrap"}
#: The side in pixels of the enlarged detail in stage 3.
_DETAIL_SIDE = 32
#: The main lobe of h is where it has more than this share of its largest value. That leaves out the
#: rings of an ideal filter, which reach across the whole image.
_MAIN_LOBE = 0.2
#: A detail of an edge is this many times as wide as the main lobe of h reaches.
_REACHES_PER_DETAIL = 4
#: A detail of an edge has at least this share of the image's longer side, so that its box is seen.
_LEAST_DETAIL_SHARE = 1 / 24
#: A change below this share of the image's range is too small to be seen in a grey picture.
_FAINT = 0.05
#: Results look alike if nearly all their pixels differ by less than this share of the grey scale.
_ALIKE = 0.03
#: A change below this share of the largest value is only rounding.
_ROUNDING = 1e-9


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
    low, high = robust_limits(setup.image)
    limits, log_limits = (min(low, 0), max(high, 0)), spectrum_limits(before)
    [cropped] = setup.result_panels({"8. Cropped result": setup.filtered(setup.filter)})
    low, high = cropped.limits or limits
    # The grey scale takes in the padding's zero, as it does in the first stages.
    result_limits = min(low, 0), max(high, 0)
    cropped = dataclasses.replace(cropped, limits=result_limits)
    wrapped, about_wrapped = _wraparound(setup, result, result_limits)
    # Stage 3 shows a detail, since on the whole picture its alternating signs would blend to grey.
    detail = structured_window(setup.image, _DETAIL_SIDE)
    top = float(np.abs(setup.image[detail]).max())
    panels = [
        ExperimentPanel("1. Source", setup.image, limits=limits, outline=detail),
        ExperimentPanel("2. Zero-padded", padded, limits=limits),
        ExperimentPanel("3. ×(−1)^(x+y), detail", alternating, limits=(-top, top), detail=detail),
        ExperimentPanel("4. Spectrum F", before, "spectrum", True, log_limits),
        gain_panel(gain, "5. Filter {}"),
        ExperimentPanel("6. Product H·F", after, "spectrum", True, log_limits),
        dataclasses.replace(
            cropped,
            caption="7. Padded result",
            values=result,
            outline=wrapped.detail if wrapped else None,
        ),
        *([wrapped] if wrapped else []),
        cropped,
    ]
    facts = [
        f"{size_text(setup.image.shape)} px, padded to {size_text(padded.shape)}.",
        "Stage 3 enlarges the box in stage 1, and shows zero as grey.",
        about_wrapped,
    ]
    return ExperimentResult(
        [panels[:3], panels[3:6], panels[6:]], [gain_chart(setup, {"": gain})], facts
    )


def _wraparound(
    setup: ExperimentInput, result: Array, limits: Limits
) -> tuple[ExperimentPanel | None, str]:
    """Return a panel of the padded result's far edge where most has wrapped around, and a remark.

    On the whole picture, what wraps around is a line that is thinner than the panel's frame.
    `limits` are those of the whole picture.
    """
    far_edges = np.zeros_like(result)
    far_edges[-1], far_edges[:, -1] = result[-1], result[:, -1]
    peak = peak_of(far_edges)
    if abs(result[peak]) <= _ROUNDING * np.abs(setup.image).max():
        return None, "Nothing wraps around in stage 7 with this image and this filter."
    # The detail is no larger than the padding, so it never takes in the image itself.
    side = min(_edge_detail_side(setup), *setup.image.shape)
    detail = window_around(peak, side, result.shape)
    # Both limits shrink by one factor, so that zero has the same grey as in the whole picture.
    value = float(result[peak])
    limit = limits[value > 0]
    low, high = np.array(limits) * value / limit if limit else (-abs(value), abs(value))
    panel = ExperimentPanel(
        "7. Wraparound", result, limits=(low, high), detail=detail, is_fitted=True
    )
    remark = (
        "The box in stage 7 is enlarged beside it. The image's opposite edge has wrapped around to "
        f"there, with values that reach {value:.3g}."
    )
    if abs(value) < _FAINT * np.ptp(setup.image):
        remark += " That is little beside the image's own values."
    return panel, remark


def _edge_detail_side(setup: ExperimentInput) -> int:
    """Return the side in pixels of a detail that shows how far the filter reaches from an edge."""
    side = _REACHES_PER_DETAIL * reach([setup.impulse_response(setup.filter)], _MAIN_LOBE)
    return max(side, round(_LEAST_DETAIL_SHARE * max(setup.image.shape)))


def profiles(setup: ExperimentInput) -> ExperimentResult:
    """Compare the filter's ideal, Butterworth and Gaussian profiles."""
    names = ("ideal", "butterworth", "gaussian")
    filters = {name.capitalize(): _varied(setup, profile=name) for name in names}
    return _compare(setup, filters, "Impulse response h")


def orders(setup: ExperimentInput) -> ExperimentResult:
    """Compare Butterworth profiles of several orders."""
    numbers = setup.knobs["orders"] or (1, 2, 5, 20)
    filters = {f"Order {n:g}": _varied(setup, profile="butterworth", order=n) for n in numbers}
    return _compare(setup, filters, "h of {}")


def cutoffs(setup: ExperimentInput) -> ExperimentResult:
    """Compare several cutoffs, and state how much of the image's power each one encloses."""
    # This changes nothing, but raises a clear error for a filter that has no cutoff.
    own: Any = _varied(setup, cutoff=getattr(setup.filter, "cutoff", None))
    numbers = setup.knobs["cutoffs"] or _cutoffs_around(setup, own)
    filters = {f"{n:.4g} {own.unit}": _varied(setup, cutoff=n) for n in numbers}
    padded = setup.geometry.zero_padded
    whole = transform(setup.image, setup.layout, None, padded, "backward", setup.job.single())
    results, gains = _results_and_gains(setup, filters)
    panels = [ExperimentPanel("Source", setup.image), *results]
    facts = [describe_ring(n, whole.enclosed_power(n, own.unit), own.unit) for n in numbers]
    per_row = 2 if len(panels) == 4 else 3
    rows = [panels[start : start + per_row] for start in range(0, len(panels), per_row)]
    return ExperimentResult(rows, [gain_chart(setup, gains)], facts)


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


def _results_and_gains(
    setup: ExperimentInput, filters: Mapping[str, Filter]
) -> tuple[list[ExperimentPanel], dict[str, Array]]:
    """Return a panel of each filter's result, and each filter's H by its name."""
    results, gains = {}, {}
    for done, (name, transfer) in enumerate(filters.items()):
        setup.job.report(done / len(filters))
        results[name], gains[name] = setup.filtered(transfer), setup.gain(transfer)
    return setup.result_panels(results), gains


def _compare(
    setup: ExperimentInput, filters: Mapping[str, Filter], caption: str
) -> ExperimentResult:
    """Show each filter's result above its impulse response, with charts of H and h.

    `caption` is that of an impulse response. The filter's name replaces any braces in it.
    """
    results, gains = _results_and_gains(setup, filters)
    responses = {name: setup.impulse_response(transfer) for name, transfer in filters.items()}
    radius = shown_radius(setup)
    scaled = {name: h / (np.abs(h).max() or 1) for name, h in responses.items()}
    below = [response_panel(caption.format(n.lower()), h, radius) for n, h in responses.items()]
    charts = [gain_chart(setup, gains), response_chart(scaled, radius, "h / peak")]
    advice = "The results look alike here. Try a lower cutoff, or an image with sharp edges."
    return ExperimentResult([results, below], charts, [advice] if _look_alike(results) else [])


def _look_alike(results: list[ExperimentPanel]) -> bool:
    """Return whether there are several results, with no difference that is easy to see."""
    first, *others = results
    least = _ALIKE * np.ptp(first.limits or robust_limits(first.values))
    differences = (np.abs(sample_values(other.values - first.values)) for other in others)
    return bool(others) and all(np.quantile(each, 0.99) < least for each in differences)


def boundaries(setup: ExperimentInput) -> ExperimentResult:
    """Show the padded image and a detail of the result for each boundary, and the differences."""
    transfer, image = fixed_to_geometry(setup.filter, setup.geometry), setup.image
    results = {name: setup.filtered(transfer, name) for name in _PADDINGS}
    differences = {name: results[name] - results["mirror"] for name in ("zero", "periodic")}
    largest = {name: float(np.abs(values).max()) for name, values in differences.items()}
    is_faint = largest["periodic"] <= _FAINT * np.ptp(image)
    # The boundaries differ only in a thin rim, so the results are enlarged where that shows best.
    side = _edge_detail_side(setup)
    axis, pixel = strongest_on_edges(differences["zero" if is_faint else "periodic"], side // 2)
    detail = window_around(pixel, side, image.shape)
    details = setup.result_panels({f"{n.capitalize()} result": v for n, v in results.items()})
    # The differences share limits that have a floor, or a negligible one would look strong.
    top = max(*largest.values(), _FAINT * np.ptp(image), _ROUNDING * np.abs(image).max())
    rows = [
        [_padded_panel(image, boundary) for boundary in _PADDINGS],
        [dataclasses.replace(panel, detail=detail) for panel in details],
        [ExperimentPanel("Source", image, outline=detail)],
    ]
    facts = ["The results enlarge the box in the source."]
    for name, values in differences.items():
        caption = f"{name.capitalize()} − mirror"
        rows[2].append(ExperimentPanel(caption, values, "ripples", limits=(-top, top)))
        facts.append(f"{caption}: at most {largest[name]:.3g}")
    if counts_bins(setup.filter):
        facts.append("Here, the choice of Boundary only sets the size of a bin.")
    if is_faint:
        facts.append(
            "Little wraps around here. Try an image whose opposite edges differ, such as the "
            "sample Unevenly lit page, or a low-pass with a lower cutoff."
        )
    return ExperimentResult(rows, [_chart_from_edge(results, axis, pixel, detail)], facts)


def _padded_panel(image: Array, boundary: str) -> ExperimentPanel:
    """Return a panel of the image, outlined, amid what a boundary puts beyond its edges."""
    padded = np.pad(image, [(n // 3, n // 3) for n in image.shape], _PADDINGS[boundary])
    low, high = robust_limits(image)
    return ExperimentPanel(
        f"{boundary.capitalize()} boundary",
        padded,
        limits=(min(low, 0), max(high, 0)),
        outline=tuple(slice(n // 3, n // 3 + n) for n in image.shape),
    )


def _chart_from_edge(
    results: Mapping[str, Array], axis: int, pixel: tuple[int, ...], detail: Window
) -> Chart:
    """Return a chart of each result across the detail, along `axis` from a pixel on the edge."""
    along = np.arange(detail[axis].start, detail[axis].stop)
    distances = np.abs(along - pixel[axis])
    curves = [
        Curve(name.capitalize(), distances, result.take(pixel[1 - axis], 1 - axis)[along])
        for name, result in results.items()
    ]
    return Chart("distance from the edge (px)", "result", curves)


def transfer_function(setup: ExperimentInput) -> ExperimentResult:
    """Show H as an image and as a surface, with its impulse response and the result."""
    gain, response = setup.gain(setup.filter), setup.impulse_response(setup.filter)
    radius = shown_radius(setup)
    name, heights = real_view(gain)
    drawn = _middle_part(heights.shape, setup.knobs["zoom"])
    surface = draw_surface(heights[drawn], setup.knobs["turn"], setup.knobs["tilt"])
    is_part = heights[drawn].shape != heights.shape
    rows = [
        [
            dataclasses.replace(gain_panel(gain), outline=drawn if is_part else None),
            ExperimentPanel(f"{'The box' if is_part else name} as a surface", surface, "drawing"),
        ],
        [
            response_panel("Impulse response h", response, radius),
            *setup.result_panels({"Result": setup.filtered(setup.filter)}),
        ],
    ]
    charts = [gain_chart(setup, {"": gain}, is_whole=True), response_chart({"": response}, radius)]
    low, high = heights.min(), heights.max()
    low = 0 if abs(low) < _ROUNDING * abs(high) else low
    return ExperimentResult(rows, charts, [f"{name} runs from {low:.3g} to {high:.3g}."])


def _middle_part(shape: tuple[int, ...], zoom: float) -> Window:
    """Return the central part of an array, which is 1 / `zoom` of each side."""
    halves = [max(round(n / 2 / zoom), 1) for n in shape]
    return tuple(
        slice(max(n // 2 - half, 0), n // 2 + half + 1)
        for n, half in zip(shape, halves, strict=True)
    )
