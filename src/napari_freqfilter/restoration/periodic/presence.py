"""Telling a wave laid over a picture from a repeating part of the picture.

Lines of text and rows of objects repeat, but the paper between the letters is flat, and
subtracting their wave would print it there. Noise is in the flat parts too.
"""

from collections.abc import Iterable

import numpy as np

from ...analysis.tapered import box_sums
from ...engine.layout import blocks
from ...filters.grid import Array
from .lines import Lines
from .sinusoids import Waves, project

_BEYOND_DOUBT = 0.85
_PROMINENT = 0.1
_STRIP_PIXELS = 2**17
_MOST_STRIPS = 12


def presence(plane: Array, waves: Waves, gaps: Array | None) -> Array:
    """Return the share of each wave that is there where the picture is smooth."""
    lines = Lines(plane, gaps, 1, Waves.none())
    rest = lines.without(waves)
    shares = _shares(lines, rest, waves)
    doubtful = shares < _BEYOND_DOUBT
    if doubtful.any() and not doubtful.all():
        # The true waves roughen the flat parts, so look again without them.
        shares[doubtful] = _shares(lines.without(waves[~doubtful]), rest, waves[doubtful])
    return shares


def _shares(plane: Lines, rest: Lines, waves: Waves) -> Array:
    """Regress the plane's slopes on each wave's, weighting the smooth pixels."""
    shape, gaps = plane.plane.shape, plane.gaps
    # The slope of exp(2 pi i f n), over itself.
    gains = np.exp(2j * np.pi * waves.bins / shape) - 1
    own = np.sum(np.abs(gains * waves.amplitudes[:, None]) ** 2, axis=1) / 2
    down, across = waves.carriers(shape)

    strips = blocks(len(rest), max(_STRIP_PIXELS // rest.length, 16))
    if gaps is not None:
        strips = [strip for strip in strips if not gaps[strip].all()]
    strips = strips[:: -(-len(strips) // _MOST_STRIPS)]  # A million pixels tell enough.
    slopes = [_slopes(rest.read(strip)) for strip in strips]
    # Smooth with the waves or without them, so that the choice of pixels favours neither answer.
    roughness = [
        np.minimum(*(box_sums(a * a + b * b) for a, b in (_slopes(plane.read(strip)), without)))
        for strip, without in zip(strips, slopes, strict=True)
    ]
    # Filled gaps are the smoothest places of all, and lack the waves.
    counted = [_measured_slopes(None if gaps is None else gaps[strip]) for strip in strips]
    typical = np.median(_sample(roughness, counted))
    left, total = np.zeros(len(waves), complex), 0.0
    for strip, pair, values, counts in zip(strips, slopes, roughness, counted, strict=True):
        weights = 1 / (values + np.float32(typical + own.sum() + 1e-20))
        if counts is not None:
            weights *= counts
        total += float(weights.sum())
        for slope, gain in zip(pair, gains.T, strict=True):
            left += project(weights * slope, down[strip], across) * gain
    shares: Array = 1 + (left * waves.amplitudes).real / (own * total + 1e-30)
    # A wave that makes much of the plane's roughness is no by-product of its edges, even if it
    # fades out where the picture is dark.
    left_over = _sample((a * a + b * b for a, b in slopes), counted).mean()
    return np.where(own > _PROMINENT * left_over, np.maximum(shares, _BEYOND_DOUBT), shares)


def _measured_slopes(gaps: Array | None) -> Array | None:
    """Tell which pixels have both their slopes between measured pixels; None stands for all."""
    if gaps is None:
        return None
    measured = ~gaps
    measured[:-1] &= ~gaps[1:]
    measured[:, :-1] &= ~gaps[:, 1:]
    return measured


def _sample(strips: Iterable[Array], counted: list[Array | None]) -> Array:
    """Return a ninth of the values that count, or a zero if none does."""
    values = np.concatenate(
        [
            strip[::3, ::3].flatten() if counts is None else strip[counts][::9]
            for strip, counts in zip(strips, counted, strict=True)
        ]
    )
    return values if len(values) else np.zeros(1)


def _slopes(plane: Array) -> tuple[Array, Array]:
    down, across = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=down[:-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=across[:, :-1])
    return down, across
