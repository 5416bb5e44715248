"""Builds the "Channels" row, which says whether an image's channels share a recipe."""

from magicgui.widgets import Label

from ...viewer.filter.channels.image import ImageChannels
from ...viewer.filter.channels.mapping import mapping_joins
from ...viewer.filter.channels.state import ChannelState
from ...viewer.filter.microscope.in_recipes import followers_of
from ...viewer.filter.recipe_editor import RecipeEditor
from ..common.containers import ControlGroup
from ..common.controls import Note, button, checkbox, show_value


class ChannelRow(ControlGroup):
    """Says whether the recipes differ, and has the controls that act on all channels.

    Attributes
    ----------
    note : Note
        Says what the preview cannot show. The widget places it under the row.
    """

    def __init__(self, editor: RecipeEditor) -> None:
        super().__init__(layout="horizontal")
        self._editor = editor
        self.note = Note()
        self._status = Label()
        self._share = button(
            "Use for all",
            "Give every channel the recipe that is shown. Further edits here then reach them all.",
            editor.share_recipe,
        )
        self._together = checkbox(
            "Together",
            "Let Apply and Save take all channels. Otherwise Apply takes this one, and Save takes "
            "the selected ones.",
            editor.set_together,
        )
        self.extend([self._status, self._share, self._together])
        self.share_room(1, 0, 0)

    def update_from_model(self) -> None:
        state = self._editor.channels
        if (image := state.image) is None:
            self.note.set_message(None)
            return
        recipes = state.recipes
        self._status.value = "Own recipes" if recipes.differ else "One recipe"
        self._status.tooltip = _explanation(state, image)
        show_value(self._together, state.are_together)
        self._together.visible = len(image.layers) > 1
        self.note.set_message(state.remark or _caveat(state, image))


def _explanation(state: ChannelState, image: ImageChannels) -> str:
    """Return whose recipe is shown, what an edit would change, and how to get to another."""
    recipes, name = state.recipes, image.name_of(image.number)
    followers = followers_of(recipes, image.number, image.count)
    if image.number in recipes.own or (recipes.leads(image.number) and not followers):
        edit = "An edit changes this channel alone."
    elif recipes.leads(image.number):
        edit = "An edit also reaches the channels that you have not edited."
    else:
        edit = "An edit gives this channel a recipe of its own."
    choose = "Choose another as Image." if image.layers else "The slider along C chooses another."
    return f"The recipe that is shown is that of {name}. {edit} {choose}"


def _caveat(state: ChannelState, image: ImageChannels) -> str | None:
    """Return how the preview differs from what Apply would give, if that is due to the channels."""
    recipes = state.recipes
    if image.shows_several and recipes.differ:
        return (
            f"The preview filters all channels in view with the recipe of channel {image.number}. "
            "Apply gives each its own."
        )
    is_one_image = not image.layers or (state.are_together and image.is_complete)
    if is_one_image and mapping_joins([recipes.of(number) for number in range(image.count)]):
        return "Apply maps all channels with one scale, so its tones can differ from the preview's."
    return None
