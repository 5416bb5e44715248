"""Errors in the words of the widgets.

The core's messages name Python arguments, such as ``spacing``. A widget's user needs the names of
its controls instead, so each error of `filters.errors` gets a second message here, from its facts.
"""

import re

from ..engine.error_text import error_line
from ..filters import errors
from ..filters.step import STEP_TYPES
from .steps.table import title_of

CHOOSE_AXES = "Choose other Axes."
#: How a sentence names each field whose control has no caption.
_FIELD_NAMES = {
    "weights": "The kernel",
    "gains": "The mask",
    "psf": "The PSF",
    "at": "The table of peaks",
}


class LabelledError(ValueError):
    """Another error, after the name of the layer or the step that it is about."""

    def __init__(self, label: str, error: Exception) -> None:
        super().__init__(f"{label}: {error}")
        self.label, self.error = label, error


class StepError(ValueError):
    """The error of one step of a recipe, with the step's index."""

    def __init__(self, index: int, error: Exception) -> None:
        super().__init__(str(error))
        self.index, self.error = index, error


def in_widget_words(error: Exception) -> str:
    """Return an error as one line that names the widget's controls."""
    match error:
        case LabelledError(label=label, error=cause):
            return f"{label}: {in_widget_words(cause)}"
        case StepError(error=cause):
            return in_widget_words(cause)
        case errors.FieldError(names, problem):
            return f"{' and '.join(map(_field_name, names))} {problem}"
        case errors.OpticsPixelSizeError():
            return "A PSF from the optics needs the image's pixel size. Type it under Options."
        case errors.OpticsAxesError(problem, needs_names):
            advice = "Label the layer's axes, or choose other Axes." if needs_names else CHOOSE_AXES
            return f"A PSF from the optics needs the axes YX or ZYX, but {problem}. {advice}"
        case errors.MissingPixelSizeError(unit):
            return (
                f"A size in {unit} needs the image's pixel size. "
                "Type it under Options, or take another Unit."
            )
        case errors.MissingTimeStepError(unit):
            return f"A size in {unit} needs the Time step. Type it above, or take another Unit."
        case errors.TimeUnitError(unit, has_time, count):
            if not has_time:
                return f"A size in {unit} is for a step that runs along time. Take another Unit."
            others = "Hz or s" if count == 1 else "px or cycles/px"
            return f"A size in {unit} does not suit these axes, as one is time. Take {others}."
        case errors.UnknownChannelsError():
            return "The recipe names channels, but none of this layer's axes is labelled C."
        case errors.MissingAxesError(str(names)):
            return f"The recipe needs the axes {names}, and this image does not name them all."
        case errors.MissingAxesError():
            return f"The recipe is for axes that this image lacks. {CHOOSE_AXES}"
        case errors.AxisCountError(step_name, requirement):
            return f"{title_of(STEP_TYPES[step_name])} {requirement}. {CHOOSE_AXES}"
        case errors.FieldShapeError(name, content, count):
            return (
                f"{_field_name(name)} has {content}, but the filter is {count}-D. "
                "Make it anew, or choose other Axes."
            )
        case errors.BeyondSamplingError(name, value, "cycles/px"):
            return (
                f"{_field_name(name)} has {value} cycles/px, but an image holds at most 0.5. "
                "For a period or the textbook's D₀, change the Unit first."
            )
        case errors.BeyondSamplingError(name, value, unit, frequency):
            return (
                f"{_field_name(name)} of {value} {unit} is {frequency:.4g} cycles/px, but an "
                "image holds at most 0.5; check the unit and the pixel size."
            )
        case errors.PsfTooWideError(widths, unit, most_pixels):
            return (
                f"The PSF of {widths} {unit} is too wide, at over {most_pixels:,} pixels; "
                "check the unit and the pixel size."
            )
        case errors.NegativePsfError():
            return (
                "The PSF has negative values, which Richardson–Lucy cannot use; "
                "take the Method Wiener."
            )
        case errors.ParallelVectorsError(a, b):
            return (
                f"A and B must not be zero or parallel, but are {a} and {b}; "
                "for a single row of spots, use Notch pass."
            )
        case errors.TooManySpotsError(a, b, most_spots):
            return (
                f"A {a} and B {b} make more than {most_spots:,} spots; "
                "use longer ones, further from parallel, and check their unit."
            )
        case errors.KernelInBinsError():
            return "A kernel cannot be fitted to a filter in bins; take another Unit."
    return error_line(error)


def in_optics_words(error: Exception) -> ValueError:
    """Return the refusal of a number by `Optics`, which starts with that number's name."""
    text = re.sub(r"\bna\b", "NA", str(error)).replace("set immersion", "choose another Immersion")
    text = text.replace("leave it out for a widefield microscope", "or choose Widefield")
    return ValueError(text[:1].upper() + text[1:])


def _field_name(name: str) -> str:
    return _FIELD_NAMES.get(name) or name.replace("_", " ").capitalize()
