"""Filter images in the frequency domain.

Importing this package imports no napari, Qt, dask or pint; each comes when it is first needed.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .analysis.correlation import correlate
from .analysis.registration.shift import find_shift
from .analysis.spectrum import spectrum
from .filters.directional import StripeReject, WedgeReject
from .filters.enhance import DifferenceOfGaussians, Emphasis, Laplacian, RemoveMean, Sharpen
from .filters.formula import Formula
from .filters.kernel import Kernel
from .filters.lattice import Lattice
from .filters.mask import Mask
from .filters.notch import NotchPass, NotchReject
from .filters.radial import BandPass, BandReject, HighPass, LowPass
from .recipes.apply import apply, prepare
from .recipes.recipe import Recipe
from .restoration.periodic.lattice import find_lattice
from .restoration.periodic.peaks import find_peaks
from .restoration.stripes.direction import find_stripes
from .steps.deconvolve import Deconvolve
from .steps.denoise import Denoise
from .steps.destripe import Destripe
from .steps.homomorphic import Homomorphic
from .steps.imagej import ImageJBandpass
from .steps.periodic_noise import PeriodicNoise
from .steps.whiten import Whiten

if TYPE_CHECKING:
    from .viewer.filter.results import add_filtered
    from .viewer.filter.workbench import Workbench
    from .viewer.spectrum.layers import add_spectrum

__all__ = [
    "BandPass",
    "BandReject",
    "Deconvolve",
    "Denoise",
    "Destripe",
    "DifferenceOfGaussians",
    "Emphasis",
    "Formula",
    "HighPass",
    "Homomorphic",
    "ImageJBandpass",
    "Kernel",
    "Laplacian",
    "Lattice",
    "LowPass",
    "Mask",
    "NotchPass",
    "NotchReject",
    "PeriodicNoise",
    "Recipe",
    "RemoveMean",
    "Sharpen",
    "StripeReject",
    "WedgeReject",
    "Whiten",
    "Workbench",
    "add_filtered",
    "add_spectrum",
    "apply",
    "correlate",
    "find_lattice",
    "find_peaks",
    "find_shift",
    "find_stripes",
    "prepare",
    "spectrum",
]

_VIEWER_MODULES = {
    "Workbench": "filter.workbench",
    "add_filtered": "filter.results",
    "add_spectrum": "spectrum.layers",
}


def __getattr__(name: str) -> Any:
    if name not in _VIEWER_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".viewer.{_VIEWER_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
