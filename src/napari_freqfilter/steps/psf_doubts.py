"""Words the signs that an image was not blurred by the PSF that `Deconvolve` was given."""

import numpy as np

from ..analysis.gap_window import wide_gaps
from ..analysis.periodogram import rounding_power
from ..analysis.tapered import standardised
from ..engine.job import JobContext
from ..engine.reports import Remark
from ..filters.grid import Array
from ..restoration.blur.blurred_power import measure_blurred
from ..restoration.blur.haze import central_part
from ..restoration.blur.otf import Otf
from ..restoration.noise.power_law import PowerLaw

#: The least noise that is assumed, as a share of the plane's variance. A computed image may have
#: less noise, but no PSF is known well enough to make use of that.
_LEAST_NOISE = 5e-8
#: From this `PowerLaw.leak` up, the user is told that the image and the PSF disagree.
_NOTABLE_LEAK = 0.003
#: The spectrum of a volume is checked against at most this much of the PSF.
_LARGEST_CORE = 24, 40, 40
#: An estimate fails to explain the image if its mean squared misfit is above both of these: a share
#: of the image's variance, and a share of the noise's variance before the image was denoised.
_MISFIT_OF_IMAGE = 0.01
_MISFIT_OF_NOISE = 0.3

_LEAKS = Remark(
    "The image has finer detail than this PSF leaves: either the PSF is too wide, or the noise is "
    "not white.",
    is_doubt=True,
)
TOO_WIDE = Remark(
    "A narrower PSF would suit the image better, so the result may ring.", is_doubt=True
)
_UNEXPLAINED = Remark(
    "No object that is blurred by this PSF looks like the image, so the result may be wrong. Check "
    "the PSF and the pixel size.",
    is_doubt=True,
)


def least_noise_of(plane: Array, centred: Array, scale: float) -> float:
    """Return the lower limit for the noise's power in `centred`, which is about plane / `scale`."""
    return max(rounding_power(plane, scale), _LEAST_NOISE * float(centred.var()))


def doubts_of_model(model: PowerLaw) -> list[Remark]:
    """Return the doubt, if any, that the fitted model of a blurred plane's spectrum raises."""
    if model.leak > _NOTABLE_LEAK:
        return [_LEAKS]
    return [TOO_WIDE] if model.is_too_wide else []


def doubts_of_spectrum(
    plane: Array, gaps: Array | None, psf: Array, job: JobContext
) -> list[Remark]:
    """Fit the model of a blurred plane's spectrum, and return the doubt that it raises, if any."""
    centred, scale = standardised(plane)
    if scale == 0 or (gaps is not None and gaps.all()):
        return []
    hidden = wide_gaps(gaps) if gaps is not None and gaps.any() else None
    least_noise = least_noise_of(plane, centred, scale)
    # The model holds the PSF's autocorrelation, which would take many times a large PSF's memory.
    core = central_part(psf, _LARGEST_CORE if psf.ndim == 3 else plane.shape).astype(np.float64)
    if not core.any():
        return []
    otf = Otf(core / core.sum())
    return doubts_of_model(measure_blurred(centred, otf, hidden, least_noise, "mirror", job).model)


def doubts_of_misfit(misfit: float, image_variance: float, noise_variance: float) -> list[Remark]:
    """Return a doubt if an estimate that has settled is still far from explaining the image."""
    limit = max(_MISFIT_OF_IMAGE * image_variance, _MISFIT_OF_NOISE * noise_variance)
    return [_UNEXPLAINED] if misfit > limit else []
