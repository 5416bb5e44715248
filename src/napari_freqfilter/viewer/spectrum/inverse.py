"""Computes the image from a magnitude layer and a phase layer that the user may have edited."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from ..canvas.contrast import IntensityStats, Limits, result_limits
from ..naming import size_text
from ..source.region import Region
from .layers import SpectrumPicture

#: The kinds of spectrum layer that can supply the magnitude, and those that can supply the phase.
PARTS = {"magnitude": ("log_magnitude", "magnitude", "power"), "phase": ("phase",)}


@dataclass(frozen=True, eq=False)
class EditedSpectrum:
    """A spectrum layer with the user's edits."""

    #: The spectrum as it was when the layer was made.
    picture: SpectrumPicture
    #: The layer's current data.
    pixels: Array
    #: The data of the Labels layer on top of it, which is above 0 where the user has painted.
    paint: Array | None

    def values(self, part: str, gain: float) -> Array:
        """Return the centred magnitude or phase. Painted bins are multiplied by `gain`."""
        picture = self.picture
        if self.pixels.size != picture.pixels.size:
            raise ValueError(
                f"The {part} layer must keep its {size_text(picture.pixels.shape)} bins."
            )
        pixels = picture.centred(np.array(self.pixels, np.float64).reshape(picture.pixels.shape))
        # This function turns the values that are shown back into magnitudes or phases.
        undo: Any = {"log_magnitude": np.expm1, "power": np.sqrt}.get(picture.options.kind, np.copy)
        with np.errstate(all="ignore"):  # `Spectrum.replace` refuses values that are not finite.
            # An untouched bin gets its exact value, which undoing a float32 logarithm would miss.
            is_untouched = pixels == picture.centred(picture.pixels)
            values = np.where(is_untouched, getattr(picture.spectrum, part), undo(pixels))
        if self.paint is not None:
            values[picture.centred(self.paint.reshape(pixels.shape)) > 0] *= gain
        return values


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse transform of a region's spectrum, with the contrast limits to show it."""

    region: Region
    pixels: Array
    limits: Limits

    @classmethod
    def of(cls, region: Region, pixels: Array) -> "Inverse":
        limits = result_limits(
            IntensityStats.of(pixels), IntensityStats.of(region.read_plane()), region.source.layer
        )
        return cls(region, pixels, limits)

    @property
    def look(self) -> dict[str, Any]:
        return {"contrast_limits": self.limits, "colormap": self.region.source.layer.colormap}


def invert(
    magnitude: EditedSpectrum, phase: EditedSpectrum, gain: float, job: JobContext
) -> Inverse:
    """Return the image with one layer's magnitude and another's phase."""
    sizes = [size_text(part.picture.pixels.shape) for part in (magnitude, phase)]
    if sizes[0] != sizes[1]:
        raise ValueError(f"The magnitude has {sizes[0]} bins and the phase {sizes[1]}; match them.")
    angles = phase.values("phase", 0)
    if phase.picture.spectrum is not magnitude.picture.spectrum:
        # An edit of one bin is copied to its conjugate bin. Only the spectrum that the phase came
        # from can tell which of the two was edited, so that spectrum does the copying.
        angles = phase.picture.spectrum.replace(magnitude=1, phase=angles).phase
    job.report(0.3)
    spectrum = magnitude.picture.spectrum.replace(
        magnitude=magnitude.values("magnitude", gain), phase=angles
    )
    job.report(0.7)
    return Inverse.of(magnitude.picture.region, spectrum.inverse())
