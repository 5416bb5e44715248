"""A filter's H and h as panels and as curves, which several experiments show."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ...filters.algebra import Combination, Filter
from ...filters.grid import Array, Geometry, centred_frequencies
from ...filters.step import check_step, unit_of
from ...filters.units import frequency_unit_of
from ...steps.base import Restated
from .experiment import Chart, Curve, ExperimentInput, ExperimentPanel


def pinned(transfer: Filter, geometry: Geometry) -> Filter:
    """Return the filter that stays the same under any boundary, which one in bins would not."""
    if isinstance(transfer, Combination):
        parts = tuple(pinned(part, geometry) for part in transfer.parts)
        return dataclasses.replace(transfer, parts=parts)
    check_step(transfer, geometry)
    return Restated(transfer, geometry) if hasattr(transfer, "unit") else transfer


def real_view(gain: Array) -> tuple[str, Array]:
    """Return the real array that says most about H, and its name."""
    if not np.iscomplexobj(gain):
        return "H", gain
    if not gain.real.any():
        return "H / i", gain.imag
    return "|H|", np.abs(gain)


def gain_panel(gain: Array, caption: str = "{}", *, signed: bool = False) -> ExperimentPanel:
    name, values = real_view(gain)
    tone = "signed" if signed or values.min() < -1e-9 * np.abs(values).max() else "gain"
    return ExperimentPanel(caption.format(name), values, tone, is_spectrum=True)


def reach(responses: list[Array]) -> int:
    """Return how many pixels from their middle some impulse responses are worth showing."""
    farthest = 0
    for response in responses:
        size = _around_middle(response)
        found = np.nonzero(size > 0.02 * size.max())
        offsets = (np.abs(i - n // 2) for i, n in zip(found, response.shape, strict=True))
        farthest = max(farthest, *(int(offset.max(initial=0)) for offset in offsets))
    return max(round(1.3 * farthest), 4)


def _around_middle(response: Array) -> Array:
    """Return |h| without its middle, where a high-pass has a spike that dwarfs all the rest."""
    size = np.abs(response)
    size[response.shape[0] // 2, response.shape[1] // 2] = 0
    return size


def middle(response: Array, radius: int) -> Array:
    return response[
        tuple(slice(max(n // 2 - radius, 0), n // 2 + radius + 1) for n in response.shape)
    ]


def response_panel(caption: str, response: Array, radius: int) -> ExperimentPanel:
    top = float(_around_middle(response).max())
    top = top if top > 1e-9 * np.abs(response).max() else float(np.abs(response).max())
    return ExperimentPanel(caption, middle(response, radius), "ripples", limits=(-top, top))


def gain_chart(
    setup: ExperimentInput, gains: Mapping[str, Array], unit: str = "", *, is_whole: bool = False
) -> Chart:
    """Return cross-sections of H from zero frequency outwards; by default in the filter's unit."""
    unit = unit or frequency_unit_of(unit_of(setup.filter))
    scales, curves = setup.geometry.scales(unit), []
    for name, gain in gains.items():
        label, values = real_view(gain)
        for axis, title, line in _sections(name, values, alone=len(gains) == 1):
            x = centred_frequencies(len(line)) * scales[axis]
            curves.append(Curve(title, x[len(x) // 2 :], line[len(x) // 2 :]))
    # Leave out the far end if every curve has settled there, or a low cutoff is a sliver.
    moving = [c.x[np.abs(c.y - c.y[-1]) > 0.02 * np.ptp(c.y)].max(initial=0) for c in curves]
    end = np.inf if is_whole else 1.6 * max(moving) or np.inf
    curves = [Curve(c.name, c.x[c.x <= end], c.y[c.x <= end]) for c in curves]
    return Chart(f"frequency ({unit})", label, curves)


def response_chart(responses: Mapping[str, Array], radius: int, label: str = "h") -> Chart:
    """Return cross-sections of h through its middle."""
    curves, rest = [], []
    for name, response in responses.items():
        for _, title, line in _sections(name, middle(response, radius), len(responses) == 1):
            curves.append(Curve(title, np.arange(len(line)) - len(line) // 2, line))
            rest += np.delete(line, len(line) // 2).tolist()
    # A high-pass filter's spike runs off the chart, which would otherwise show nothing else.
    size = max(map(abs, rest), default=0)
    has_spike = 0 < 8 * size < max(np.abs(curve.y).max() for curve in curves)
    return Chart("distance (px)", label, curves, (-1.1 * size, 1.1 * size) if has_spike else None)


def _sections(name: str, values: Array, alone: bool) -> list[tuple[int, str, Array]]:
    """Return the middle row; or the middle column too, or instead, where that shows more."""
    across, down = values[values.shape[0] // 2], values[:, values.shape[1] // 2]
    if alone and across.shape == down.shape and np.allclose(across, down, atol=1e-12):
        return [(1, "", across)]
    if alone:
        return [(1, "along a row", across), (0, "along a column", down)]
    return [(0, name, down) if np.ptp(down) > 2 * np.ptp(across) else (1, name, across)]
