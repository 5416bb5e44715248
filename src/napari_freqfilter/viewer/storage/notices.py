"""Reports on a save through napari's notices, once the widget that began it has closed."""

from pathlib import Path

from napari.utils.notifications import show_error, show_info

from ..wording import in_widget_words


def notify_of_save(path: Path, outcome: str | Exception) -> None:
    """Show a save's message or its error. Any thread may call this."""
    if isinstance(outcome, Exception):
        show_error(f"{path.name} was not saved. {in_widget_words(outcome)}")
    else:
        show_info(outcome)
