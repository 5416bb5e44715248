"""Choose each panel's size in pixels, and blend its images into one picture as napari does."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .content import FigureImage, FigurePanel

#: A small image is enlarged until its longer side has this many pixels, so that text is sharp.
_LEAST_SIDE = 500
#: The images are enlarged until they are at least this share as large as a spectrum beside them.
_LEAST_SHARE = 0.8
#: A panel's longer side is limited to the first of these that keeps all panels to `MOST_PIXELS`.
SIDE_LIMITS = (8192, 4096, 2048, 1024)
MOST_PIXELS = 72_000_000
#: About this many pixels are blended at a time.
_STRIP_PIXELS = 2**22
#: The number of colours into which a colormap is divided.
_COLOUR_COUNT = 4096


def panel_scales(panels: Sequence[FigurePanel]) -> list[float]:
    """Return the number of the figure's pixels for each unit of each panel's coordinates.

    An image is enlarged or reduced by a whole factor, since any other factor would draw moiré.
    """
    for limit in SIDE_LIMITS:
        scales = _scales_within(panels, limit)
        areas = (panel.size.prod() * scale**2 for panel, scale in zip(panels, scales, strict=True))
        if sum(areas) <= MOST_PIXELS:
            break
    return scales


def _scales_within(panels: Sequence[FigurePanel], limit: int) -> list[float]:
    lengths = [max(round(panel.size.max()), 1) for panel in panels]
    of_images = [n for n, panel in zip(lengths, panels, strict=True) if panel.scale_bar]
    largest = max(of_images or lengths)
    wanted = max(_LEAST_SIDE, _LEAST_SHARE * min(max(lengths), limit))
    factor = max(min(math.ceil(wanted / largest), limit // largest), 1)
    side = largest * factor / math.ceil(largest / limit)
    scales = []
    for panel, length in zip(panels, lengths, strict=True):
        if length > limit:
            scales.append(1 / math.ceil(length / limit))
        elif panel.is_linked:
            scales.append(factor)
        else:
            scales.append(max(round(side / length) if panel.scale_bar else side / length, 1))
    return scales


def raster_shape(panel: FigurePanel, scale: float) -> tuple[int, int]:
    # A last pixel is kept only if its middle lies inside the panel.
    rows, columns = (max(math.floor(side * scale + 0.49), 1) for side in panel.size)
    return rows, columns


def blended(panel: FigurePanel, scale: float, job: JobContext) -> Array:
    """Return a panel's images as one picture of RGBA bytes. Nothing is smoothed."""
    height, width = raster_shape(panel, scale)
    picture = np.full((height, width, 4), 255, np.uint8)
    count = max(round(_STRIP_PIXELS * min(2 * scale, 1) ** 2 / width), 1)
    across = ((np.arange(width) + 0.5) / scale)[None]
    for top in range(0, height, count):
        job.report(top / height)
        down = ((np.arange(top, min(top + count, height)) + 0.5) / scale)[:, None]
        strip = np.full((len(down), width, 3), 255 * panel.background, np.float32)
        for index, image in enumerate(panel.images):
            is_spectrum = index == 0 and panel.frequencies is not None
            with np.errstate(all="ignore"):
                if found := _sampled(image, down, across, scale, is_spectrum):
                    _blend(strip, image, *found, is_lowest=index == 0)
        picture[top : top + count, :, :3] = np.rint(strip, out=strip).clip(0, 255, out=strip)
    return picture


def _sampled(
    image: FigureImage, down: Array, across: Array, scale: float, is_spectrum: bool
) -> tuple[Array, Array] | None:
    """Return an image's values on a grid of points, and which points lie inside the image."""
    parts, indices, blocks, is_inside = [], [], [], np.array(True)
    for row, origin, length in zip(image.matrix, image.origin, image.shape, strict=True):
        # An upright image needs only a row or a column of indices, which saves most of the time.
        terms = zip(row, (down, across), strict=True)
        at = origin + sum(k * x for k, x in terms if abs(k) > 1e-12 * np.abs(row).max())
        # The small addition keeps rounding errors from deciding for a point between two pixels.
        index = np.floor(at + 0.500001).astype(np.intp)
        is_inside = is_inside & (index >= 0) & (index < length)
        index = index.clip(0, length - 1)
        block = max(int(np.linalg.norm(row) / scale + 1e-6), 1)
        start = max(int(index.min()) - block // 2, 0)
        parts.append(slice(start, min(int(index.max()) + block, length)))
        indices.append((index - start) // block)
        blocks.append(block)
    if not is_inside.any():
        return None
    values = np.asarray(image.read(*parts))
    for axis, block in enumerate(blocks):
        if block > 1:
            values = _reduced(values, axis, block, is_spectrum)
    return values[tuple(indices)], is_inside


def _reduced(values: Array, axis: int, block: int, is_spectrum: bool) -> Array:
    """Return the mean of each block of pixels or, to keep a spectrum's peaks, the maximum."""
    starts = np.arange(0, values.shape[axis], block)
    if is_spectrum:
        return np.maximum.reduceat(values, starts, axis)
    counts = np.diff(starts, append=values.shape[axis])
    sums = np.add.reduceat(values, starts, axis, dtype=np.float64)
    means = sums / counts.reshape(-1, *[1] * (values.ndim - 1 - axis))
    # RGBA keeps its type, which says what value is opaque.
    is_whole_rgb = values.ndim == 3 and values.dtype.kind in "iu"
    return np.rint(means).astype(values.dtype) if is_whole_rgb else means


def _coloured(image: FigureImage, values: Array) -> tuple[Array, Array]:
    """Return the RGB of some values, from 0 to 255, and their alpha, from 0 to 1."""
    colours, (low, high) = image.colours, image.colours.limits
    is_rgb = values.ndim == 3
    levels = (values[..., :3] if is_rgb else values).astype(np.result_type(values, np.float32))
    levels -= low
    levels /= high - low
    is_gap = np.isnan(levels)
    levels[is_gap] = 0
    levels.clip(0, 1, out=levels)
    if colours.gamma != 1:
        levels **= colours.gamma
    if is_rgb:
        alpha = ~is_gap.any(axis=-1)
        if values.shape[-1] == 4:
            opaque = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
            alpha = alpha * np.nan_to_num(values[..., 3] / opaque).clip(0, 1)
        return 255 * levels, alpha
    # Only a saturated value gets an end of the colormap, which may have a warning colour there.
    last = _COLOUR_COUNT - 1
    index = np.rint(levels * last).astype(np.int16).clip(1, last - 1)
    index[levels == 0], index[levels == 1], index[is_gap] = 0, last, last + 1
    palette = colours.colormap.map(np.r_[np.linspace(0, 1, _COLOUR_COUNT), np.nan])
    palette = palette.astype(np.float32)
    return (255 * palette[:, :3]).take(index, axis=0), palette[:, 3].take(index)


def _blend(
    strip: Array, image: FigureImage, values: Array, is_inside: Array, is_lowest: bool
) -> None:
    """Draw an image's values on a strip, in the image's blending mode."""
    rgb, alpha = _coloured(image, values)
    is_inside = np.broadcast_to(is_inside, strip.shape[:2])[..., None]
    weight = (alpha * np.float32(image.opacity))[..., None]
    mode = image.blending
    if mode == "additive":
        # The lowest layer is not added to the canvas's colour, or a light theme would blind it.
        new = rgb * weight + (0 if is_lowest else strip)
    elif mode == "opaque" or (is_lowest and mode in ("minimum", "multiplicative")):
        new = rgb
    elif mode == "minimum":
        new = np.minimum(strip, rgb)
    elif mode == "multiplicative":
        new = strip * rgb / 255
    else:
        new = rgb if weight.min() == 1 else strip + (rgb - strip) * weight
    np.copyto(strip, new, where=is_inside, casting="same_kind")
