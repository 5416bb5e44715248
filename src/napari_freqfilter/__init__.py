"""This package filters images in the frequency domain.

The names in `__all__` are public. Importing the package imports no napari, Qt, dask or pint; each
of those is imported when it is first needed.

Read the subpackages in this order. Each one's ``__init__.py`` says how to read its modules.

1. `filters` defines the transfer functions H, and their units.
2. `engine` applies an H to planes: boundaries, transforms, gaps and threads.
3. `analysis` measures an image: its spectrum, its power and its correlation with another.
4. `restoration` has the numerical methods against stripes, periodic patterns, noise and blur.
5. `steps` defines the steps that are more than one H, most of which use those methods.
6. `files` reads and writes image files, with their axes and pixel size.
7. `recipes` runs a list of steps on an array, in memory or with dask, and saves the list.
8. `batch` applies a recipe to many files, and has `read` and `write` for a single one.
9. `preview` computes fast previews, by caching and by downsampling.
10. `viewer` has the widgets' models, which work on napari's layers without Qt.
11. `widgets` has the Qt controls and plots.
12. `cli` is the ``freqfilter`` command.

`private_names.py` lists the private names of other libraries that any of them uses.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .analysis.correlation import correlate
from .analysis.registration.shift import find_shift
from .analysis.resolution.measuring import find_resolution
from .analysis.spectrum import spectrum
from .batch.scripting import read, write
from .filters.directional import StripeReject, WedgeReject
from .filters.enhance import DifferenceOfGaussians, Emphasis, Laplacian, RemoveMean, Sharpen
from .filters.formula import Formula
from .filters.kernel import Kernel
from .filters.lattice import Lattice
from .filters.mask import Mask
from .filters.notch import NotchPass, NotchReject
from .filters.optics import Optics
from .filters.radial import BandPass, BandReject, HighPass, LowPass
from .recipes.apply import apply, prepare
from .recipes.calibrated import CalibratedImage
from .recipes.recipe import Recipe
from .restoration.periodic.lattice import find_lattice
from .restoration.periodic.peaks import find_peaks
from .restoration.stripes.direction import find_stripes
from .steps.deconvolve import Deconvolve
from .steps.denoise import Denoise
from .steps.destripe import Destripe
from .steps.group import Group
from .steps.homomorphic import Homomorphic
from .steps.imagej import ImageJBandpass
from .steps.local_denoise import LocalDenoise
from .steps.periodic_noise import PeriodicNoise
from .steps.whiten import Whiten

if TYPE_CHECKING:
    from .viewer.filter.results import add_filtered
    from .viewer.filter.workbench import Workbench
    from .viewer.spectrum.layers import add_spectrum

__all__ = [
    "BandPass",
    "BandReject",
    "CalibratedImage",
    "Deconvolve",
    "Denoise",
    "Destripe",
    "DifferenceOfGaussians",
    "Emphasis",
    "Formula",
    "Group",
    "HighPass",
    "Homomorphic",
    "ImageJBandpass",
    "Kernel",
    "Laplacian",
    "Lattice",
    "LocalDenoise",
    "LowPass",
    "Mask",
    "NotchPass",
    "NotchReject",
    "Optics",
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
    "find_resolution",
    "find_shift",
    "find_stripes",
    "prepare",
    "read",
    "spectrum",
    "write",
]

#: The public names that need napari, each with its module in `viewer`. `__getattr__` imports such a
#: module when the name is first used.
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
