"""Holds the experiments on the information that a spectrum's phase carries."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.spectrum import spectrum
from ...filters.grid import Array
from ..canvas.contrast import robust_limits
from .experiment import ExperimentInput, ExperimentPanel, ExperimentResult

#: About the most screen pixels that a panel has along a side.
_SCREEN_SIDE = 256


def phase_and_magnitude(setup: ExperimentInput) -> ExperimentResult:
    """Rebuild the image from its magnitude alone, its phase alone, and a scaled-down phase."""
    transform = spectrum(setup.image, axes=(0, 1))
    phase = transform.phase
    edits: dict[str, dict[str, Any]] = {
        "Magnitude only": {"phase": 0},
        "Phase only": {"magnitude": 1},
        "Phase × 0.5": {"phase": 0.5 * phase},
        "Phase × 0.25": {"phase": 0.25 * phase},
    }
    panels = []
    for done, (caption, edit) in enumerate(edits.items()):
        setup.job.report(done / len(edits))
        panels.append(ExperimentPanel(caption, transform.replace(**edit).inverse(), "own"))
    # The phase alone gives mostly the finest detail, which the screen would average to a flat grey.
    # Averaging comes first here, so that the contrast can be fitted to the outlines that are left.
    block = math.ceil(max(setup.image.shape) / _SCREEN_SIDE)
    panels[1] = replace(panels[1], block=block)
    facts = [f"Phase only is shown as means of about {block}×{block} px."] if block > 1 else []
    source = ExperimentPanel("Source", setup.image)
    angles = ExperimentPanel("The source's phase", phase, "phase", is_spectrum=True)
    return ExperimentResult([[source, *panels[:2]], [angles, *panels[2:]]], facts=facts)


def swapped_phases(setup: ExperimentInput) -> ExperimentResult:
    """Rebuild two images, each from its own phase and the other image's magnitude."""
    other = _same_size(setup.knobs["other"], setup.image.shape)
    first, second = (spectrum(image, axes=(0, 1)) for image in (setup.image, other))
    setup.job.report(0.5)
    phase_of_a = second.replace(phase=first.phase).inverse()
    phase_of_b = first.replace(phase=second.phase).inverse()
    rows = [
        [
            ExperimentPanel("Image A", setup.image),
            ExperimentPanel("A's phase, B's magnitude", phase_of_a, "own"),
        ],
        [
            ExperimentPanel("Image B", other, limits=robust_limits(other)),
            ExperimentPanel("B's phase, A's magnitude", phase_of_b, "own"),
        ],
    ]
    return ExperimentResult(rows)


def _same_size(image: Array | None, shape: tuple[int, ...]) -> Array:
    """Return `image` resized to `shape`. None stands for scikit-image's camera photograph."""
    import skimage.data
    from skimage.transform import resize

    image = skimage.data.camera().astype(np.float64) if image is None else image
    return image if image.shape == shape else resize(image, shape, preserve_range=True)
