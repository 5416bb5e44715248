"""Draws a filter's transfer function H and impulse response h as panels and as charts."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ...filters.algebra import Combination, Filter
from ...filters.grid import Array, Geometry, centred_frequencies
from ...filters.step import check_step, unit_of
from ...filters.units import frequency_unit_of, parse_unit
from ...steps.base import Restated
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel

#: A value below this fraction of the largest magnitude is taken as rounding error.
_ROUNDING = 1e-9
#: A value below this fraction of a curve's range, or of the largest |h|, is too small to show.
_VISIBLE = 0.02
#: h is shown out to this many times the distance of its farthest visible value.
_REACH_MARGIN = 1.3
#: H is plotted up to this many times the frequency beyond which it is flat.
_FREQUENCY_MARGIN = 1.6
#: The centre of h is a spike if it is more than this many times as large as any other value.
_SPIKE_RATIO = 8
#: The radius in pixels of the part of h that is shown at a zoom of 1. The user sets the zoom, since
#: a radius that adapted to h would hide how h widens.
_SHOWN_RADIUS = 40
#: The caption of a panel of H, by the name that `real_view` gives.
_GAIN_CAPTIONS = {
    "H": "Transfer function H",
    "Im H": "Imaginary part of H",
    "|H|": "Magnitude of H",
}


def shown_radius(setup: ExperimentInput) -> int:
    """Return the radius in pixels of the part of h that the user has chosen to see."""
    return round(_SHOWN_RADIUS / setup.knobs["response_zoom"])


def counts_bins(transfer: Filter) -> bool:
    """Return whether a filter, or any part of it, has its sizes in bins."""
    if isinstance(transfer, Combination):
        return any(map(counts_bins, transfer.parts))
    return parse_unit(unit_of(transfer)).is_bins


def fixed_to_geometry(transfer: Filter, geometry: Geometry) -> Filter:
    """Return a filter that has the H which `transfer` has on `geometry`, under any boundary.

    A frequency in bins would otherwise change with the padding that a boundary adds.
    """
    if isinstance(transfer, Combination):
        parts = tuple(fixed_to_geometry(part, geometry) for part in transfer.parts)
        return dataclasses.replace(transfer, parts=parts)
    check_step(transfer, geometry)
    return Restated(transfer, geometry) if hasattr(transfer, "unit") else transfer


def real_view(gain: Array) -> tuple[str, Array]:
    """Return a name and a real array that show H: H itself, Im H if imaginary, or else |H|."""
    if not np.iscomplexobj(gain):
        return "H", gain
    if not gain.real.any():
        return "Im H", gain.imag
    return "|H|", np.abs(gain)


def gain_panel(gain: Array, caption: str = "", *, signed: bool = False) -> ExperimentPanel:
    """Return a panel of H. The name from `real_view` replaces the braces in `caption`.

    The colormap is diverging if H has negative values, or if `signed` is True.
    """
    name, values = real_view(gain)
    tone = "signed" if signed or values.min() < -_ROUNDING * np.abs(values).max() else "gain"
    caption = caption.format(name) or _GAIN_CAPTIONS[name]
    return ExperimentPanel(caption, values, tone, is_spectrum=True)


def reach(responses: list[Array], least: float = _VISIBLE) -> int:
    """Return the radius in pixels that shows the visible part of all these impulse responses.

    A value is visible if it is more than the share `least` of the largest.
    """
    farthest = 0
    for response in responses:
        size = _around_middle(response)
        found = np.nonzero(size > least * size.max())
        offsets = (np.abs(i - n // 2) for i, n in zip(found, response.shape, strict=True))
        farthest = max(farthest, *(int(offset.max(initial=0)) for offset in offsets))
    return max(round(_REACH_MARGIN * farthest), 4)


def _around_middle(response: Array) -> Array:
    """Return |h| with its centre set to zero, where a high-pass has a spike that hides the rest."""
    size = np.abs(response)
    size[response.shape[0] // 2, response.shape[1] // 2] = 0
    return size


def middle(response: Array, radius: int) -> Array:
    """Return the square of an impulse response that reaches `radius` pixels from its centre."""
    return response[
        tuple(slice(max(n // 2 - radius, 0), n // 2 + radius + 1) for n in response.shape)
    ]


def response_panel(caption: str, response: Array, radius: int) -> ExperimentPanel:
    """Return a panel of the middle of h, with contrast limits that ignore the central pixel."""
    top = float(_around_middle(response).max())
    peak = np.abs(response).max()
    top = top if top > _ROUNDING * peak else float(peak)
    return ExperimentPanel(caption, middle(response, radius), "ripples", limits=(-top, top))


def gain_chart(
    setup: ExperimentInput, gains: Mapping[str, Array], unit: str = "", *, is_whole: bool = False
) -> Chart:
    """Return a chart of cross-sections of each H, from zero frequency outwards.

    The frequencies are in `unit`, or by default in the filter's unit. The chart ends a little after
    all the curves have become flat, unless `is_whole` is True.
    """
    unit = unit or frequency_unit_of(unit_of(setup.filter))
    scales, curves = setup.geometry.scales(unit), []
    for name, gain in gains.items():
        label, values = real_view(gain)
        for axis, title, line in _sections(name, values, alone=len(gains) == 1):
            x = centred_frequencies(len(line)) * scales[axis]
            curves.append(Curve(title, x[len(x) // 2 :], line[len(x) // 2 :]))
    # The flat end of the curves is left out, or a low cutoff would be squeezed against the axis.
    moving = [c.x[np.abs(c.y - c.y[-1]) > _VISIBLE * np.ptp(c.y)].max(initial=0) for c in curves]
    end = _FREQUENCY_MARGIN * max(moving)
    if is_whole or end == 0:
        end = np.inf
    curves = [Curve(c.name, c.x[c.x <= end], c.y[c.x <= end]) for c in curves]
    return Chart(f"frequency ({unit})", label, curves)


def response_chart(responses: Mapping[str, Array], radius: int, label: str = "h") -> Chart:
    """Return a chart of cross-sections through the centre of each h, out to `radius` pixels."""
    curves, rest = [], []
    for name, response in responses.items():
        for _, title, line in _sections(name, middle(response, radius), len(responses) == 1):
            curves.append(Curve(title, np.arange(len(line)) - len(line) // 2, line))
            rest += np.delete(line, len(line) // 2).tolist()
    # A high-pass filter's spike runs off the chart, which would otherwise show nothing else.
    size = max(map(abs, rest), default=0)
    has_spike = 0 < _SPIKE_RATIO * size < max(np.abs(curve.y).max() for curve in curves)
    return Chart("distance (px)", label, curves, (-1.1 * size, 1.1 * size) if has_spike else None)


def _sections(name: str, values: Array, alone: bool) -> list[tuple[int, str, Array]]:
    """Return the cross-sections to plot through an array's centre, each as (axis, title, values).

    An array that is `alone` in its chart gives its middle row, and its middle column too if that
    differs. Otherwise it gives one curve: the row, or the column if that has over twice the range.
    """
    across, down = values[values.shape[0] // 2], values[:, values.shape[1] // 2]
    if alone and across.shape == down.shape and np.allclose(across, down, atol=1e-12):
        return [(1, "", across)]
    if alone:
        return [(1, "along a row", across), (0, "along a column", down)]
    return [(0, name, down) if np.ptp(down) > 2 * np.ptp(across) else (1, name, across)]
