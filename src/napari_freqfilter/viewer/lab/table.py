"""Lists the lab's experiments. To add one, write its function and add an entry here."""

from ...filters.fields import Choice, Kind, Number
from ..spectrum.power import Numbers
from . import aliasing, filtering, kernels, phase, restoring, shapes
from .experiment import Experiment, LayerChoice

_FILTERING = ("image", "filter", "boundary")
_HALF = shapes.SIDE // 2


def _number(
    help: str, initial: float, low: float, high: float, label: str | None = None
) -> tuple[Kind, float]:
    """Return a numeric setting with the range from `low` to `high`, and its initial value."""
    return Number(help, (low, high), low, high, label=label), initial


def _size(name: str, initial: float) -> tuple[Kind, float]:
    return _number(f"The shape's {name} in pixels.", initial, 1, shapes.SIDE)


_POSITION = {
    way: _number("The shift from the middle, in pixels.", 0, -_HALF, _HALF, f"Move {way}")
    for way in ("right", "down")
}
_RESPONSE_ZOOM = {
    "response_zoom": (
        Number("How much to enlarge the impulse response h.", (0.125, 10), 0.125, 10, True),
        1,
    )
}
_WAVE_ANGLE = "The wave's direction of travel, in degrees counter-clockwise from the right."
_KERNEL_SIDES = tuple(map(str, (3, 5, 7, 9, 11, 15, 21, 31, 51)))

EXPERIMENTS = {
    "stages": Experiment(
        "The eight stages of filtering",
        "Padding keeps opposite edges apart, and the alternating sign moves zero frequency to "
        "the middle. The filtering itself is one multiplication.",
        filtering.stages,
        ("image", "filter"),
        boundary="zero",
    ),
    "profiles": Experiment(
        "Ideal, Butterworth, Gaussian",
        "The sharper the edge of H, the more its impulse response h swings up and down, "
        "and the more the picture rings.",
        filtering.profiles,
        _FILTERING,
        _RESPONSE_ZOOM,
        varies=("profile",),
    ),
    "cutoffs": Experiment(
        "A sweep of cutoffs",
        "Nearly all the power lies at low frequencies, but the detail lies in the rest.",
        filtering.cutoffs,
        _FILTERING,
        {
            "cutoffs": (
                Numbers(
                    "The cutoffs to compare, in the filter's unit, such as 10, 30, 60. Leave this "
                    "empty for ¼, ½, 1, 2 and 4 times the filter's cutoff.",
                    label="Cutoff list",
                ),
                (),
            )
        },
        varies=("cutoff",),
    ),
    "orders": Experiment(
        "A sweep of orders",
        "As its order grows, a Butterworth filter nears the ideal one. Its impulse response h "
        "gains rings, and so does the picture.",
        filtering.orders,
        _FILTERING,
        {"orders": (Numbers("The orders to compare."), (1, 2, 5, 20)), **_RESPONSE_ZOOM},
        varies=("profile", "order"),
    ),
    "boundaries": Experiment(
        "Boundaries and wraparound",
        "Watch the edges: zeros darken them, and with no padding (periodic) each edge leaks "
        "into the opposite one.",
        filtering.boundaries,
        ("image", "filter", "bins"),
    ),
    "transfer": Experiment(
        "H as an image and a surface",
        "H is the gain at each frequency. The narrower it is, the wider its impulse response.",
        filtering.transfer_function,
        _FILTERING,
        {
            "turn": _number("Turn the surface, in degrees.", 30, -180, 180, "Surface turn"),
            "tilt": _number("How steeply to look down, in degrees.", 30, 5, 90, "Surface tilt"),
            "zoom": _number("Draw only the middle of H as the surface.", 2, 1, 16, "Surface zoom"),
            **_RESPONSE_ZOOM,
        },
    ),
    "convolution": Experiment(
        "A kernel in both domains",
        "Convolving with a kernel and multiplying by its H differ only by rounding. "
        "A larger kernel slows the convolution far more.",
        kernels.convolution,
        ("image", "kernel", "boundary"),
    ),
    "fit": Experiment(
        "The kernel nearest to a filter",
        "The nearest kernel is the boxed middle of the impulse response. What is cut off is its "
        "error.",
        kernels.nearest_kernel,
        _FILTERING,
        {
            "size": (
                Choice("The kernel's side in pixels.", _KERNEL_SIDES, label="Kernel size"),
                "15",
            )
        },
    ),
    "wiener": Experiment(
        "The inverse filter and Wiener's",
        "Dividing by the blur's gain B undoes it, until there is noise: where B is tiny, the noise "
        "is all that grows. Wiener's filter follows 1/B only while the signal is the stronger.",
        restoring.inverse_and_wiener,
        ("image",),
        {
            "blur": _number(
                "The Gaussian blur's full width at half maximum.", 3, 1, 4, "Blur (px)"
            ),
            "noise": _number(
                "The noise's standard deviation, in % of the image's range.",
                0.5,
                0,
                10,
                "Noise (%)",
            ),
        },
        boundary="mirror",
    ),
    "phase": Experiment(
        "Phase and magnitude",
        "The phase says where things are: it keeps the outlines, and the magnitude does not.",
        phase.phase_and_magnitude,
        ("image",),
    ),
    "swap": Experiment(
        "Swapping two images' phases",
        "Each mixture looks like the image that gave it its phase.",
        phase.swapped_phases,
        ("image",),
        {
            "other": (
                LayerChoice(
                    "The second image, which is resized to match the first.",
                    "A photograph",
                    label="Image B",
                ),
                None,
            )
        },
    ),
    "wave": Experiment(
        "A sine wave and aliasing",
        "Sampling repeats the spectrum every 1 cycle/px, and the pixels show the peaks inside the "
        "box, which ends at Nyquist, 0.5 cycles/px. Once the true peaks leave the box, copies "
        "come in, and the samples show a coarser wave.",
        aliasing.aliasing,
        (),
        {
            "frequency": _number("The true wave's frequency in cycles per pixel.", 0.9, 0, 1),
            "angle": _number(_WAVE_ANGLE, 0, 0, 180),
        },
    ),
    "patch": Experiment(
        "A patch of a sine wave",
        "A wave is a pair of peaks. A finer wave puts them farther apart, a smaller patch widens "
        "them, and moving the patch changes only the phase.",
        shapes.wave_patch,
        (),
        {
            "frequency": _number("The wave's frequency in cycles per pixel.", 0.1, 0, 0.5),
            "angle": _number(_WAVE_ANGLE, 0, 0, 180),
            "size": _size("diameter", 112),
            **_POSITION,
        },
    ),
    "rectangle": Experiment(
        "A rectangle",
        "A narrower shape has a wider spectrum. Turning it turns the spectrum; moving it changes "
        "only the phase.",
        shapes.rectangle,
        (),
        {
            "width": _size("width", 7),
            "height": _size("height", 21),
            "angle": _number(
                "How far the rectangle is turned counter-clockwise, in degrees.", 0, 0, 180
            ),
            **_POSITION,
        },
    ),
    "disc": Experiment(
        "A disc",
        "Its spectrum has the rings of an ideal low-pass filter's impulse response: the same "
        "pair, the other way round.",
        shapes.disc,
        (),
        {"diameter": _size("diameter", 15), **_POSITION},
    ),
}
