"""The table of what the widgets know about individual classes of step.

No other module of the viewer treats a class of step specially. A step with no entry still works:
its title comes from its class's name, and its starting values from the kinds of its fields.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any

from ...filters.algebra import Constant, Product, Sum
from ...filters.directional import StripeReject, WedgeReject
from ...filters.enhance import DifferenceOfGaussians, Emphasis, Laplacian, RemoveMean, Sharpen
from ...filters.fields import Positions, Size
from ...filters.formula import Formula
from ...filters.grid import Geometry
from ...filters.kernel import Kernel
from ...filters.lattice import Lattice
from ...filters.mask import Mask
from ...filters.notch import NotchPass, NotchReject
from ...filters.radial import BandPass, BandReject, HighPass, LowPass, center_and_width
from ...filters.step import Step
from ...steps.deconvolve import Deconvolve
from ...steps.denoise import Denoise
from ...steps.destripe import Destripe
from ...steps.group import Group
from ...steps.homomorphic import Homomorphic
from ...steps.imagej import ImageJBandpass
from ...steps.local_denoise import LocalDenoise
from ...steps.periodic_noise import PeriodicNoise
from ...steps.whiten import Whiten
from .fields import field_of, marks_of, notch_radius


class Purpose(Enum):
    """What a user wants to do with a step. Each is a submenu of "Add step", in this order."""

    SMOOTH = "Smooth or remove noise"
    SHARPEN = "Sharpen or deblur"
    FLATTEN = "Remove background or shading"
    REMOVE_PATTERN = "Remove a periodic pattern"
    REMOVE_STRIPES = "Remove stripes"
    KEEP = "Keep a band, peaks or a lattice"
    DESIGN = "Design your own filter"
    OTHER = "Other steps"


@dataclass(frozen=True)
class Inversion:
    """A button that turns a step into its opposite, which keeps what the step removes."""

    label: str
    invert: Callable[[Any, Geometry], Step]


@dataclass(frozen=True)
class OtherSizes:
    """A second way to give a step's sizes, which a check box switches to.

    These sizes are always frequencies, never periods.
    """

    label: str
    tooltip: str
    #: The sizes that take the place of the step's own, by name.
    kinds: Mapping[str, Size]
    #: Returns the values of `kinds` for a step, in the same order.
    values_of: Callable[[Any], tuple[float, ...]]
    #: Returns a step of a class, given those values and the other fields as keyword arguments.
    build: Callable[..., Step]


@dataclass(frozen=True)
class Methods:
    """Classes of step that do one job and have the same fields. A drop-down list switches them."""

    tooltip: str
    #: Each class, by its label in the list.
    classes: Mapping[str, type[Step]]


@dataclass(frozen=True)
class StepEntry:
    """What the widgets know about one class of step."""

    purpose: Purpose = Purpose.OTHER
    #: The step that "Add step" adds under the class's title. Its sizes are in cycles/px.
    start: Step | None = None
    #: The title, if the words of the class's name are not good enough.
    title: str | None = None
    #: Starting values that "Add step" offers under titles of their own, in place of `start`.
    presets: Mapping[str, Step] = field(default_factory=dict)
    #: False for a step that only scripts and recipe files can make.
    is_in_menu: bool = True
    inversion: Inversion | None = None
    other_sizes: OtherSizes | None = None
    methods: Methods | None = None
    #: The sign that stands between the parts of a sum or a product.
    sign: str = ""


def _as_other_notch(other: type[NotchPass | NotchReject], notch: Any, geometry: Geometry) -> Step:
    return other(notch.at, notch.radius, notch.profile, order=notch.order, unit=notch.unit)


def _notches_at_marks(step: PeriodicNoise, geometry: Geometry) -> Step:
    radius = float(f"{notch_radius(geometry) * max(geometry.scales(step.unit)):.2g}")
    return NotchPass(marks_of(step), radius, "gaussian", unit=step.unit)


_CENTRE_AND_WIDTH = OtherSizes(
    "Give centre and width",
    "The textbook's D₀ and W, for the edges.",
    {
        "center": Size("The middle of the band (D₀).", label="Centre"),
        "width": Size("The width of the band (W)."),
    },
    center_and_width,
    lambda band_class, **values: band_class.around(**values),
)

_DENOISERS = Methods(
    "Local windows keep edges and spots sharper, and follow photon noise. One global filter is "
    "quicker, and shows its gain on the spectrum.",
    {"Local windows": LocalDenoise, "One global filter": Denoise},
)

#: In the order of each submenu of "Add step". Steps with no starting values here come last.
STEP_TABLE: dict[type[Step], StepEntry] = {
    LowPass: StepEntry(Purpose.SMOOTH, LowPass(0.1), "Low-pass"),
    HighPass: StepEntry(Purpose.FLATTEN, HighPass(0.02), "High-pass"),
    BandPass: StepEntry(
        Purpose.KEEP, BandPass(0.02, 0.2), "Band-pass", other_sizes=_CENTRE_AND_WIDTH
    ),
    PeriodicNoise: StepEntry(
        Purpose.REMOVE_PATTERN,
        PeriodicNoise(),
        inversion=Inversion("Keep only the peaks", _notches_at_marks),
    ),
    NotchReject: StepEntry(
        Purpose.REMOVE_PATTERN,
        NotchReject([], 0.01, "gaussian"),
        inversion=Inversion("Keep only the peaks", partial(_as_other_notch, NotchPass)),
    ),
    BandReject: StepEntry(
        Purpose.REMOVE_PATTERN, BandReject(0.1, 0.15), "Band-reject", other_sizes=_CENTRE_AND_WIDTH
    ),
    NotchPass: StepEntry(
        Purpose.KEEP,
        NotchPass([], 0.01, "gaussian"),
        inversion=Inversion("Remove the peaks", partial(_as_other_notch, NotchReject)),
    ),
    Destripe: StepEntry(Purpose.REMOVE_STRIPES, Destripe()),
    StripeReject: StepEntry(Purpose.REMOVE_STRIPES, StripeReject(0, 0.004, 0.02)),
    WedgeReject: StepEntry(Purpose.REMOVE_STRIPES, WedgeReject(0, 4, 0.02)),
    Lattice: StepEntry(Purpose.KEEP, Lattice((0, 0.1), (0.1, 0), 0.01, to_borders=True)),
    Mask: StepEntry(
        Purpose.DESIGN,
        Mask([[1]]),
        inversion=Inversion("Invert", lambda mask, _: replace(mask, gains=1 - mask.gains)),
    ),
    LocalDenoise: StepEntry(Purpose.SMOOTH, LocalDenoise(), methods=_DENOISERS),
    Denoise: StepEntry(Purpose.SMOOTH, Denoise(), methods=_DENOISERS),
    Deconvolve: StepEntry(Purpose.SHARPEN, Deconvolve(3)),
    Emphasis: StepEntry(
        Purpose.SHARPEN,
        presets={
            "Unsharp mask": Emphasis(0.05),
            "High-boost": Emphasis(0.05, boost=3),
            "High-frequency emphasis": Emphasis(0.04, offset=0.5, boost=0.75),
        },
    ),
    DifferenceOfGaussians: StepEntry(
        Purpose.KEEP, DifferenceOfGaussians(0.1, 0.02), "Difference of Gaussians"
    ),
    Homomorphic: StepEntry(Purpose.FLATTEN, Homomorphic(0.02)),
    Kernel: StepEntry(Purpose.DESIGN, Kernel.named("gaussian3")),
    Formula: StepEntry(Purpose.DESIGN, Formula("exp(-(D / 0.1)**2)")),
    ImageJBandpass: StepEntry(Purpose.KEEP, title="ImageJ band-pass"),
    Laplacian: StepEntry(Purpose.SHARPEN),
    Sharpen: StepEntry(Purpose.SHARPEN),
    RemoveMean: StepEntry(Purpose.FLATTEN),
    Whiten: StepEntry(Purpose.SHARPEN),
    Sum: StepEntry(is_in_menu=False, sign="+"),
    Product: StepEntry(is_in_menu=False, sign="×"),
    Constant: StepEntry(is_in_menu=False),
    Group: StepEntry(is_in_menu=False),
}
_NO_ENTRY = StepEntry()


def entry_of(step_class: type) -> StepEntry:
    """Return the table's entry for a class of step, or an empty entry if it has none."""
    return STEP_TABLE.get(step_class, _NO_ENTRY)


def title_of(step_class: type[Step]) -> str:
    """Return the name of a class of step in words, such as "Notch pass" for `NotchPass`."""
    title = entry_of(step_class).title
    return title or re.sub(r"(?<!^)(?=[A-Z])", " ", step_class.__name__).capitalize()


def same_job_as(step_class: type[Step]) -> tuple[type[Step], ...]:
    """Return a class of step and its other methods."""
    methods = entry_of(step_class).methods
    return tuple(methods.classes.values()) if methods else (step_class,)


def inversion_of(step: Step | None) -> Inversion | None:
    """Return how to invert a step. A step that marks peaks cannot be inverted until it has some."""
    if field_of(step, Positions) and not marks_of(step):
        return None
    return entry_of(type(step)).inversion
