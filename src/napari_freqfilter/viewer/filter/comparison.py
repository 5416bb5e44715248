"""Holds the options for how the preview is compared with the source."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from napari.layers import Image
from psygnal import Signal


@dataclass(frozen=True)
class CompareOptions:
    """The choices under "Compare". None of them changes a pixel of the result."""

    #: "side by side", "flip" or "wipe".
    mode: str = "side by side"
    #: In the mode "flip", whether the preview is hidden, so that the source under it shows.
    flipped: bool = False
    #: In the mode "wipe", where the preview begins, as a share of the width.
    wipe: float = 0.5
    #: Whether a panel shows the source minus the preview.
    removed: bool = False
    #: Whether a panel shows the preview's spectrum.
    spectrum_after: bool = False
    #: Whether the preview takes the source layer's contrast limits.
    linked_contrast: bool = False
    #: The window function with which spectra are shown.
    window: str | None = "moisan"
    #: A result layer to show in place of the source.
    before: Image | None = None
    #: A result layer to show in place of the preview.
    after: Image | None = None


class Comparison:
    """Holds the current `CompareOptions`."""

    changed = Signal()

    def __init__(self) -> None:
        self.options = CompareOptions()

    def update(self, **changes: Any) -> None:
        """Change some of the options."""
        self.options = replace(self.options, **changes)
        self.changed.emit()

    def flip(self) -> None:
        """Switch to the mode "flip", or within that mode swap between preview and source."""
        self.update(mode="flip", flipped=self.options.mode == "flip" and not self.options.flipped)

    def keep_layers(self, can_compare: Callable[[Image], bool]) -> None:
        """Reset `before` or `after` to None if `can_compare` rejects the layer that it holds."""
        layers = {"before": self.options.before, "after": self.options.after}
        lost = [name for name, layer in layers.items() if layer and not can_compare(layer)]
        if lost:
            self.update(**dict.fromkeys(lost))
