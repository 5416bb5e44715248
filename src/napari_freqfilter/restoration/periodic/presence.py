"""This module tells a wave that was added to a picture from a repeating part of the picture.

Lines of text and rows of objects repeat too. But the paper between the letters is flat, and
subtracting the text's wave would print that wave on the paper. Real noise is also present in the
flat parts, so each wave is measured again where the picture is smooth.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...analysis.tapered import box_sums
from ...engine.layout import blocks
from ...filters.grid import Array
from .lines import Lines
from .sinusoids import Waves, project

#: A wave with at least this presence is surely noise, and is not measured a second time.
_SURE_PRESENCE = 0.85
#: A wave is surely noise too if its mean squared slope is above this share of the residual's.
_PROMINENT = 0.1
#: The plane is read in strips of about this many pixels.
_STRIP_PIXELS = 2**17
#: At most this many strips are read, since a million pixels or so are a large enough sample.
_MOST_STRIPS = 12


def presence(plane: Array, waves: Waves, gaps: Array | None) -> Array:
    """Return each wave's amplitude where the picture is smooth, as a share of its fitted one."""
    lines = Lines(plane, gaps, 1, Waves.none())
    residual = lines.without(waves)
    shares = _shares(lines, residual, waves)
    doubtful = shares < _SURE_PRESENCE
    if doubtful.any() and not doubtful.all():
        # The sure waves make the flat parts rough, so the others are measured again without them.
        shares[doubtful] = _shares(lines.without(waves[~doubtful]), residual, waves[doubtful])
    return shares


def _shares(plane: Lines, residual: Lines, waves: Waves) -> Array:
    """Return each wave's presence, by a regression of slopes that favours the smooth pixels.

    `plane` still holds the waves, and `residual` is the plane without them. The residual's slopes
    are regressed on each wave's slopes. The coefficient is 0 for a wave that is fully present and
    -1 for a wave that is absent, so the presence is 1 plus the coefficient.
    """
    shape, gaps = plane.plane.shape, plane.gaps
    # Taking the difference of neighbours multiplies the wave exp(2πi·f·n) by exp(2πi·f) − 1.
    gains = np.exp(2j * np.pi * waves.bins / shape) - 1
    # This is the mean squared slope of each wave.
    wave_roughness = np.sum(np.abs(gains * waves.amplitudes[:, None]) ** 2, axis=1) / 2
    down, across = waves.carriers(shape)

    strips = blocks(len(residual), max(_STRIP_PIXELS // residual.length, 16))
    if gaps is not None:
        strips = [strip for strip in strips if not gaps[strip].all()]
    strips = strips[:: math.ceil(len(strips) / _MOST_STRIPS)]
    slopes = [_slopes(residual.read(strip)) for strip in strips]
    # A pixel counts as smooth if it is smooth either with the waves or without them, so that the
    # weights favour neither answer.
    roughness = [
        np.minimum(_roughness(*_slopes(plane.read(strip))), _roughness(*without))
        for strip, without in zip(strips, slopes, strict=True)
    ]
    # Filled gaps are left out, because they are the smoothest places of all and lack the waves.
    counted = [_measured_slopes(None if gaps is None else gaps[strip]) for strip in strips]
    typical = np.median(_sample(roughness, counted))
    products, total = np.zeros(len(waves), complex), 0.0
    for strip, pair, values, counts in zip(strips, slopes, roughness, counted, strict=True):
        weights = 1 / (values + np.float32(typical + wave_roughness.sum() + 1e-20))
        if counts is not None:
            weights *= counts
        total += float(weights.sum())
        for slope, gain in zip(pair, gains.T, strict=True):
            products += project(weights * slope, down[strip], across) * gain
    shares: Array = 1 + (products * waves.amplitudes).real / (wave_roughness * total + 1e-30)
    # A wave that causes much of the plane's roughness cannot be a by-product of the picture's
    # edges. It counts as present even if it fades out where the picture is dark.
    residual_roughness = _sample((a * a + b * b for a, b in slopes), counted).mean()
    return np.where(
        wave_roughness > _PROMINENT * residual_roughness, np.maximum(shares, _SURE_PRESENCE), shares
    )


def _measured_slopes(gaps: Array | None) -> Array | None:
    """Return which pixels have both slopes between measured pixels, or None if all have."""
    if gaps is None:
        return None
    measured = ~gaps
    measured[:-1] &= ~gaps[1:]
    measured[:, :-1] &= ~gaps[:, 1:]
    return measured


def _sample(strips: Iterable[Array], counted: list[Array | None]) -> Array:
    """Return a ninth of the strips' values that `counted` marks, or one zero if there are none."""
    values = np.concatenate(
        [
            strip[::3, ::3].flatten() if counts is None else strip[counts][::9]
            for strip, counts in zip(strips, counted, strict=True)
        ]
    )
    return values if len(values) else np.zeros(1)


def _roughness(down: Array, across: Array) -> Array:
    """Return the sum of the squared slopes in each 3×3 neighbourhood."""
    return box_sums(down * down + across * across)


def _slopes(plane: Array) -> tuple[Array, Array]:
    """Return the differences to the next row and to the next column, with 0 at the far edges."""
    down, across = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=down[:-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=across[:, :-1])
    return down, across
