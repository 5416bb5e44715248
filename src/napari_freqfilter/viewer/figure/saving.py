"""Save a widget's panels and plots as a figure, once they show exact results."""

import os
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...engine.call_site import warn_caller
from ...engine.job import JobContext, count_workers
from ...files.replacing import TargetExistsError, check_free, replacing
from ...filters.fields import flag
from ..filter.model import FilterModel
from ..filter.preview.next_tasks import TaskKind
from ..lab.model import LabModel
from ..model import WidgetModel
from ..source.roles import METADATA_KEY
from ..storage.notices import notify_of_save
from ..storage.open_files import check_not_open, open_paths
from ..wording import in_widget_words
from .capture import capture_panels
from .content import FigureContent
from .full_detail import FullDetail, full_detail
from .lab_tiles import capture_lab
from .page import FigurePage
from .raster import blended, panel_scales, raster_shape

_ENDINGS = (".png", ".svg", ".pdf")
#: The topic of the messages, and the start of a task's key, which the file's path follows.
FIGURE_TOPIC = "figure"
FIGURE_KEY = "save figure "
#: The first words of the keys of tasks that change no panel, and so are not waited for.
_OTHER_WORK = {"save", "apply", "add", "batch", TaskKind.WARM_UP}
#: The topics of the errors after which a widget's panels are out of date.
_STALE_TOPICS = ("source", "preview", "kind", "rectangle", "run")


def save_figure(model: WidgetModel, path: str | os.PathLike[str], overwrite: bool) -> None:
    """Save a figure for a script: wait, write, and raise any error."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {reprlib.repr(path)}.")
    target, overwrite = _checked(Path(path)), flag("overwrite", overwrite)
    if model.is_closed:
        raise RuntimeError("This widget is closed, so it has no panes to save.")
    try:
        check_free(target, overwrite)
        model.tasks.wait()
        remarks = _writer(model, target, overwrite)(JobContext(count_workers()))
    except TargetExistsError:
        raise TargetExistsError(f"{target} exists; give overwrite=True to replace it.") from None
    if remarks:
        warn_caller(f"{target.name} was written. {remarks}")


def start_saving_figure(model: WidgetModel, path: Path) -> None:
    """Save a figure in the background. The user has agreed to replace any file at `path`."""
    key, messages = f"{FIGURE_KEY}{path}", model.messages
    overwrite = os.path.lexists(path)  # A file that appears meanwhile was not agreed to.

    def outcome_of(remarks: str | Exception) -> str | Exception:
        return f"Saved {path.name}. {remarks}".strip() if isinstance(remarks, str) else remarks

    def report(remarks: str | Exception) -> None:
        messages.set_message(FIGURE_TOPIC, outcome_of(remarks))

    def tell_of_loss() -> None:
        notify_of_save(path, ValueError("The panes were still being computed."))

    def steps() -> Iterator[None]:
        model.closed.connect(tell_of_loss)
        try:
            target = _checked(path)
            while any(str(k).partition(" ")[0] not in _OTHER_WORK for k in model.tasks.busy_keys):
                yield
            work = _writer(model, target, overwrite)
        except (OSError, TypeError, ValueError) as error:
            report(error)
            model.closed.disconnect(tell_of_loss)
            return
        model.closed.disconnect(tell_of_loss)
        model.tasks.submit(
            key, work, report, report, after_close=lambda x: notify_of_save(path, outcome_of(x))
        )

    messages.clear(FIGURE_TOPIC)
    model.tasks.run_in_steps(key, steps())


def capture(model: WidgetModel) -> FigureContent:
    """Take a snapshot of what a widget shows, or raise a ValueError that says why there is none."""
    working_layers = model.working_layers
    if model.viewer.dims.ndisplay == 3:
        raise ValueError("A figure cannot be made of the 3-D view. Switch to the 2-D view first.")
    for topic in _STALE_TOPICS:
        if problem := model.messages.problems.get(topic):
            raise ValueError(f"The panes are out of date. {in_widget_words(problem)}")
    if any(layer.metadata.get(METADATA_KEY, {}).get("draft") for layer in working_layers.layers):
        raise ValueError("A pane shows only a draft. Change the recipe to compute it again.")
    if working_layers.shown is None or not working_layers.layers:
        content = FigureContent([])
    elif isinstance(model, LabModel):
        content = capture_lab(model)
    else:
        detail = full_detail(model) if isinstance(model, FilterModel) else FullDetail()
        content = capture_panels(working_layers, detail)
    if not content.panels:
        raise ValueError("Nothing is shown, so there is no figure to save.")
    return replace(content, plots=model.capture_plots())


def _checked(path: Path) -> Path:
    if path.suffix.lower() not in _ENDINGS:
        raise ValueError(f"A figure's name must end in .png, .svg or .pdf, unlike “{path.name}”.")
    path = path.expanduser().absolute()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder, so it is never replaced.")
    return path


def _writer(model: WidgetModel, target: Path, overwrite: bool) -> Callable[[JobContext], str]:
    """Take the snapshot, and return the work that writes it and returns any remarks."""
    return partial(_write, capture(model), open_paths(model.viewer.layers), target, overwrite)


def _write(
    content: FigureContent, in_use: list[Path], target: Path, overwrite: bool, job: JobContext
) -> str:
    from .drawing import write_figure

    check_not_open(target, in_use)
    panels, scales = content.panels, panel_scales(content.panels)
    page = FigurePage.of(content, list(map(raster_shape, panels, scales)))
    with replacing(target, overwrite) as path:
        # The last third of the progress is for matplotlib.
        parts = (job.part(index, len(panels) * 3 // 2 + 1) for index in range(len(panels)))
        rasters = list(map(blended, panels, scales, parts))
        write_figure(path, page, content.title, rasters, scales)
        job.check()
    remarks = list(content.remarks)
    if (least := min(scales)) < 1:
        remarks.append(
            f"To limit the figure's size, up to {round(1 / least)} × {round(1 / least)} pixels are "
            "merged into one. Zoom in, or enlarge one pane, to keep them all."
        )
    return " ".join(remarks)
