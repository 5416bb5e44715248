"""Every experiment that the lab offers. A new one is a function and a row here."""

from . import filtering, kernels, phase, shapes
from .model import Experiment, Knob

_FILTERING = ("image", "filter", "boundary")
_HALF = shapes.SIDE // 2

_ANGLE = Knob("angle", "Angle", "Degrees, counter-clockwise.", 0, (0, 180))
_POSITION = (
    Knob("right", "Move right", "The shift from the middle, in pixels.", 0, (-_HALF, _HALF)),
    Knob("down", "Move down", "The shift from the middle, in pixels.", 0, (-_HALF, _HALF)),
)


def _size(name: str, default: float) -> Knob:
    return Knob(name, name.capitalize(), f"The {name} in pixels.", default, (1, shapes.SIDE))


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
        "The sharper the edge of H, the more its impulse response h swings below zero (blue), "
        "and the more the picture rings.",
        filtering.profiles,
        _FILTERING,
        varies=("profile",),
    ),
    "cutoffs": Experiment(
        "A sweep of cutoffs",
        "Nearly all the power lies at low frequencies, but the detail lies in the rest.",
        filtering.cutoffs,
        _FILTERING,
        (
            Knob(
                "cutoffs",
                "Cutoffs",
                "In the filter's unit, such as 10, 30, 60. Empty: around the filter's own.",
                (),
                kind="list",
            ),
        ),
    ),
    "orders": Experiment(
        "A sweep of orders",
        "As its order grows, a Butterworth filter nears the ideal one, and rings like it.",
        filtering.orders,
        _FILTERING,
        (Knob("orders", "Orders", "The orders to compare.", (1, 2, 5, 20), kind="list"),),
        varies=("profile", "order"),
    ),
    "boundaries": Experiment(
        "Boundaries and wraparound",
        "Watch the edges: zeros darken them, and with no padding (periodic) each edge leaks "
        "into the opposite one.",
        filtering.boundaries,
        _FILTERING,
    ),
    "transfer": Experiment(
        "H as an image and a surface",
        "H is the gain at each frequency. The narrower it is, the wider its impulse response.",
        filtering.transfer_function,
        _FILTERING,
        (
            Knob("turn", "Turn", "Turn the surface, in degrees.", 30, (-180, 180)),
            Knob("tilt", "Tilt", "How steeply to look down on it, in degrees.", 30, (5, 90)),
            Knob("zoom", "Zoom", "Draw only the middle of H as the surface.", 2, (1, 16)),
        ),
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
        "The nearest kernel is the middle of the impulse response. What is cut off is its error.",
        kernels.nearest_kernel,
        _FILTERING,
        (Knob("size", "Kernel size", "Its side.", 15, (3, 5, 7, 9, 11, 15, 21, 31, 51), "choice"),),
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
        (Knob("other", "Image B", "It is resized to match image A.", None, kind="layer"),),
    ),
    "wave": Experiment(
        "A sine wave and aliasing",
        "Raise the frequency past Nyquist, 0.5 cycles/px: the peaks leave at the edges and come "
        "back in, and the wave grows coarse again.",
        shapes.wave,
        (),
        (
            Knob("frequency", "Frequency", "In cycles per pixel.", 0.1, (0, 1)),
            Knob("angle", "Angle", "The direction it travels in, in degrees.", 20, (0, 180)),
            _size("size", 112),
            *_POSITION,
        ),
    ),
    "rectangle": Experiment(
        "A rectangle",
        "A narrower shape has a wider spectrum. Turning it turns the spectrum; moving it changes "
        "only the phase.",
        shapes.rectangle,
        (),
        (_size("width", 7), _size("height", 21), _ANGLE, *_POSITION),
    ),
    "disc": Experiment(
        "A disc",
        "Its spectrum has the rings of an ideal low-pass filter's impulse response: the same "
        "pair, the other way round.",
        shapes.disc,
        (),
        (_size("diameter", 15), *_POSITION),
    ),
}
