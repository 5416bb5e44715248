"""Words what the user should know about the optics of a step, or of a result."""

from collections.abc import Iterable, Mapping

from ....recipes.recipe import Recipe
from ....recipes.sections import placed_steps
from ...source.snapshot import Source
from ..channels.image import ImageChannels
from ..recipe_editor import RecipeEditor
from .in_recipes import optics_of
from .known import NUMBER_NAMES, KnownOptics, Standing
from .optical_axes import is_from_light_microscope, lateral_axes, why_by_plane

#: The key under which a result's metadata has its `doubted_numbers`.
DOUBTED_KEY = "doubted optics"


def listed(names: Iterable[str]) -> str:
    """Return the names of some of an `Optics`'s numbers in words, such as "NA and wavelength"."""
    *first, last = (NUMBER_NAMES[name] for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def doubted_numbers(
    recipe: Recipe, source: Source, image: ImageChannels | None, channels: Iterable[int | None]
) -> str:
    """Return the numbers that are in doubt on some channels, such as "guessed NA", or "".

    A channel of None is the source's.
    """
    doubts: dict[str, Standing] = {}
    for number in channels:
        for placed in placed_steps(recipe):
            is_on_channel = number is None or placed.channels is None or number in placed.channels
            if is_on_channel and (optics := optics_of(placed.step)):
                doubts |= KnownOptics.of(source, image, number).doubts(optics)
    return _in_words(doubts) if doubts else ""


def doubted_in_recipes(editor: RecipeEditor) -> list[str]:
    """Return the `doubted_numbers` of each channel's recipe on the source's image."""
    source, channels = editor.source, editor.channels
    if source is None:
        return []
    recipes = map(channels.recipes.of, range(channels.count))
    return [doubted_numbers(each, source, channels.image, [n]) for n, each in enumerate(recipes)]


def briefly(doubted: str) -> str:
    """Return what `doubted_numbers` gave in two words, for a caption or a name."""
    words = doubted.split()
    return doubted if len(words) <= 2 else f"{words[0]} optics"


def in_common(doubted: Iterable[str | None]) -> str:
    """Return what `doubted_numbers` gave for several results as one phrase, or ""."""
    words = " ".join(filter(None, doubted))
    standing = Standing.GUESSED if "guessed" in words else Standing.FOREIGN
    doubts = {name: standing for name, word in NUMBER_NAMES.items() if word in words}
    return _in_words(doubts) if doubts else ""


def _in_words(doubts: Mapping[str, Standing]) -> str:
    how = "guessed" if Standing.GUESSED in doubts.values() else "unchecked"
    return f"{how} {listed(name for name in NUMBER_NAMES if name in doubts)}"


def psf_remarks(editor: RecipeEditor) -> tuple[str, ...]:
    """Return sentences on how the selected step's PSF suits the source and its other channels."""
    source, step = editor.source, editor.step
    if source is None or optics_of(step) is None:
        return ()
    axes = editor.step_axes.of_selected
    remarks: list[str | None] = []
    if not is_from_light_microscope(source) and source.length_unit:
        remarks.append("This image does not seem to be from a light microscope.")
    elif axes == lateral_axes(source) and source.length_unit:
        remarks.append(why_by_plane(source))
    if source.rgb:
        remarks.append("All three colours are deconvolved with this one wavelength.")
    remarks.append(_on_other_channels(editor, source))
    return tuple(filter(None, remarks))


def _on_other_channels(editor: RecipeEditor, source: Source) -> str | None:
    """Return a sentence on the channels that are out of sight, and whose wavelength is in doubt."""
    if (image := editor.channels.image) is None:
        return None
    recipes = editor.channels.recipes
    names = [
        image.name_of(number)
        for number in image.layers or range(image.count)
        if number != image.number
        and "wavelength" in doubted_numbers(recipes.of(number), source, image, [number])
    ]
    if not names:
        return None
    which = " and ".join(names) if len(names) <= 2 else f"{len(names)} other channels"
    how = "as Image" if image.layers else "with the slider along C"
    return f"Check the wavelength of {which} too: choose {'each' if names[1:] else 'it'} {how}."
