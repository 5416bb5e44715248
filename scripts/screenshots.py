"""Make the manual's pictures again from our own samples: ``screenshots.py [NAME ...]``.

It needs a display of 1366×768 or more, such as the one that ``xvfb-run`` gives.
"""

import sys
from pathlib import Path
from typing import Any

import animation
import napari
import numpy as np
import scenes
from palette import palette_for
from PIL import Image, ImageDraw, ImageFont
from snapshot import WINDOW_SIZE, settle

import napari_freqfilter as ff
from napari_freqfilter.filters.grid import Geometry, Grid
from napari_freqfilter.filters.kernel import NAMED_KERNELS
from napari_freqfilter.viewer import samples
from napari_freqfilter.viewer.filter.preview.gains import total_gain

FOLDER = Path(__file__).resolve().parents[1] / "docs/images"

_DISC = np.hypot(*(np.indices((64, 64)) - np.reshape((24, 40), (2, 1, 1)))) > 7
GALLERIES = {
    "filters-round": [
        ff.LowPass(0.05),
        ff.LowPass(0.05, "ideal"),
        ff.HighPass(0.05),
        ff.BandPass(0.04, 0.12),
        ff.BandReject(0.04, 0.12),
    ],
    "filters-placed": [
        ff.NotchReject([(0, 0.1)], 0.04),
        ff.NotchPass([(0, 0.1)], 0.04),
        ff.StripeReject(90, 0.02, 0.02),
        ff.WedgeReject(90, 15, 0.02),
        ff.Mask(_DISC, softness=1),
    ],
    "filters-sharpening": [
        ff.Emphasis(0.05),
        ff.DifferenceOfGaussians(0.15, 0.04),
        ff.Laplacian(),
        ff.Sharpen(0.2),
        ff.RemoveMean(),
    ],
    "filters-other": [
        ff.Formula("cos(theta)**2"),
        ff.Kernel.named("mean5"),
        ff.Kernel.named("sobel_x"),
        ff.Homomorphic(0.02),
        ff.ImageJBandpass(),
    ],
}


def gallery(steps: list[Any], side: int = 192) -> Image.Image:
    """Return each step's name, its H, and what it makes of the test pattern."""
    pattern = samples.pattern()[0][0]
    sheet = Image.new("L", (len(steps) * (side + 4) - 4, 2 * side + 28), 255)
    for column, step in enumerate(steps):
        gain = np.abs(total_gain(ff.Recipe(step), Grid.centred(Geometry((side, side)))))
        # A part, unscaled, or fine detail would not show.
        result = ff.apply(pattern, step)[214:406, 22:214]
        low, high = np.percentile(result, (0.5, 99.5))
        left = column * (side + 4)
        for top, shares in ((24, gain / gain.max()), (side + 28, (result - low) / (high - low))):
            tile = Image.fromarray((255 * shares.clip(0, 1)).astype(np.uint8))
            sheet.paste(tile, (left, top))
        variant = [name for name in NAMED_KERNELS if ff.Kernel.named(name) == step]
        variant += ["ideal"] * (getattr(step, "profile", "") == "ideal")
        title = ", ".join([type(step).__name__, *variant])
        font = ImageFont.load_default(15)
        ImageDraw.Draw(sheet).text((left + side / 2, 12), title, 0, font, anchor="mm")
    return sheet


def main(wanted: list[str]) -> None:
    FOLDER.mkdir(exist_ok=True)
    for name, steps in GALLERIES.items():
        if name in wanted or not wanted:
            gallery(steps).save(FOLDER / f"{name}.png", optimize=True)
    for name, arrange in scenes.SCENES.items():
        if name in wanted or not wanted:
            viewer = napari.Viewer()
            viewer.window.resize(*WINDOW_SIZE)
            settle(arrange(viewer))
            picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
            picture = picture.convert("RGB")
            picture = picture.quantize(palette=palette_for(picture), dither=Image.Dither.NONE)
            picture.save(FOLDER / f"{name}.png", optimize=True)
            viewer.close()
    if "animation" in wanted or not wanted:
        animation.save(FOLDER / "animation.gif")


if __name__ == "__main__":
    main(sys.argv[1:])
