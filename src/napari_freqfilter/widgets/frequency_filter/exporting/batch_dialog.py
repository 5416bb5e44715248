"""Builds the dialog that applies the recipe to a folder of files."""

import queue
from dataclasses import replace
from functools import partial
from pathlib import Path

from magicgui.widgets import FileEdit, LineEdit
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QDialog, QPlainTextEdit, QVBoxLayout, QWidget

from ....batch.paths import InputFiles, Pair, pair_up
from ....batch.running import Batch, FileOutcome
from ....engine.job import JobContext
from ....files.outgoing import TypeNotHeldError
from ....files.replacing import TargetExistsError
from ....filters.errors import MissingTimeStepError
from ....recipes.header_axes import GivenSpacing, NoPixelSizeError
from ....recipes.sections import placed_steps
from ....viewer.filter.groups import with_single_groups
from ....viewer.filter.microscope.remarks import doubted_in_recipes
from ....viewer.filter.model import FilterModel
from ....viewer.filter.report_lines import on_doubted_optics
from ....viewer.naming import count_text, describe_recipe
from ....viewer.source.calibration import parse_sizes, parse_time_step
from ....viewer.storage.open_files import open_paths
from ...common.containers import Form, QtHolder, column
from ...common.controls import Note, button, checkbox, choice
from ...common.progress import Progress

#: What to do about an error, in the words of this dialog.
_ADVICE = {
    TargetExistsError: "its result is there already. To replace it, tick Replace.",
    NoPixelSizeError: "the recipe needs a pixel size, and the file has none. Type one above.",
    MissingTimeStepError: "the recipe needs a time step, and the file has none. Type one above.",
    TypeNotHeldError: "its format cannot hold the result. Save as TIFF, or choose another Output.",
}


class BatchDialog(QDialog):
    """Filters a folder with the recipe as it is when Start is pressed. The viewer stays usable."""

    def __init__(self, model: FilterModel, parent: QWidget) -> None:
        super().__init__(parent)
        self._model = model
        #: Carries the log's lines from the background thread to the GUI thread.
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        #: The folder that a running batch writes to, or None if no batch is running.
        self._running_into: str | None = None
        model.closed.connect(self._tell_of_stop)
        self.setWindowTitle("Apply to folder")
        self.inputs = FileEdit(mode="d", tooltip="The folder whose images are filtered.")
        self.output = FileEdit(mode="d", tooltip="Another folder, which is made if it is missing.")
        for edit in (self.inputs, self.output):
            edit.line_edit.value, edit.choose_btn.text = "", "Choose…"
            edit.choose_btn.native.setAutoDefault(False)  # Otherwise Enter would press it.
        self.ending = choice(
            [("TIFF", ".tif"), ("Each file's own format", "")],
            "TIFF holds any result. PNG and JPEG hold no floats.",
            lambda _: None,
        )
        self.pixel_size = LineEdit(tooltip="Used for every file, in place of its own.")
        self.pixel_size.native.setPlaceholderText("each file's own, or such as 0.1 um")
        self.time_step = LineEdit(tooltip="The time between frames, used in place of each file's.")
        self.time_step.native.setPlaceholderText("each file's own, or such as 50 ms")
        self.overwrite = checkbox(
            "Replace results that are there", "The images are never replaced.", lambda _: None
        )
        self.start = button("Start", "Filter every image with the widget's recipe.", self._start)
        self.log = QPlainTextEdit(readOnly=True)
        self.log.setToolTip("A line for each file, and under it one for each automatic step.")
        self.note = Note()
        self.progress = Progress(
            model.tasks,
            {"batch": "Filtering"},
            lambda _: self._end("Cancelled. The finished files stay."),
        )
        self.progress.timer.timeout.connect(self._show_lines)
        self._form = form = Form(
            ("Images in", self.inputs),
            ("Results in", self.output),
            ("Save as", self.ending),
            ("Pixel size", self.pixel_size),
            ("Time step", self.time_step),
            ("", self.overwrite),
        )
        self._offer_time_step()
        model.listen(model.changed, self._offer_time_step)
        self._content = column(form, self.start, QtHolder(self.log), self.note, self.progress)
        self._content.share_room(0, 0, 1)
        QVBoxLayout(self).addWidget(self._content.native)
        self.layout().setContentsMargins(8, 8, 8, 8)
        self.resize(640, 420)

    @property
    def _has_time(self) -> bool:
        """Whether the source is a movie, or the recipe of any channel names the T axis."""
        source, recipes = self._model.source, self._model.editor.channels.recipes.all
        named = (placed.axes for recipe in recipes for placed in placed_steps(recipe))
        is_movie = source is not None and source.time_axis is not None
        return is_movie or any(isinstance(axes, str) and "T" in axes for axes in named)

    def _offer_time_step(self) -> None:
        self._form.show_row(self.time_step, self._has_time)

    def _start(self) -> None:
        model = self._model
        folder, output = (edit.line_edit.value.strip() for edit in (self.inputs, self.output))
        try:
            _check_folders(folder, output)
            batch = Batch(model.editor.channels.whole, self._spacing(), self.overwrite.value)
        except ValueError as error:
            self.note.set_message(error)
            return
        self.start.enabled = False
        self.log.clear()
        steps = describe_recipe(with_single_groups(batch.recipe))
        differ = model.editor.channels.recipes.differ
        self.note.set_message(f"Applying {'a recipe for each channel' if differ else steps}.")
        self._running_into = output
        opened = open_paths(model.viewer.layers)
        work = partial(self._run, batch, folder, output, self.ending.value, opened)
        warnings = on_doubted_optics(doubted_in_recipes(model.editor))
        model.tasks.submit(
            "batch", work, lambda outcome: self._end("\n".join([outcome, *warnings])), self._end
        )

    def _spacing(self) -> GivenSpacing | None:
        """Return the pixel size and the time step that the user has typed, or None for neither."""
        editor, source, text = self._model.editor, self._model.source, self.pixel_size.value.strip()
        sizes = parse_sizes(text, editor.axes) if text else {}
        lengths = tuple(sizes.values())
        is_uniform = len(set(lengths)) == 1
        time = self.time_step.value.strip() if self._has_time else ""
        if not time:
            # One length also reaches the axes of groups and of other channels.
            return lengths[:1] if is_uniform else lengths or None
        seconds = parse_time_step(time)
        letters = source.names.letters if source else "YX"
        by_letter = {letters[axis]: size for axis, size in sizes.items()}
        return {**dict.fromkeys("YX" * is_uniform, *lengths[:1]), **by_letter, "T": seconds}

    def _run(
        self,
        batch: Batch,
        folder: str,
        output: str,
        ending: str,
        opened: list[Path],
        job: JobContext,
    ) -> str:
        """Filter the folder on a background thread, and return a sentence on the outcome."""
        pairs = pair_up([folder], f"{output}/")
        pairs = _sparing(_ending_in(pairs, ending) if ending else pairs, opened)
        failed = doubtful = 0
        for outcome in batch.run(pairs, job):
            failed += outcome.error is not None
            doubtful += outcome.is_doubtful
            self._lines.put("\n".join([_line(outcome), *outcome.report_lines]))
        message = f"Wrote {count_text(len(pairs) - failed, 'file')}"
        if doubtful:
            message += f", {doubtful} with a warning"
        return f"{message}; {failed} failed." if failed else f"{message}."

    def _show_lines(self) -> None:
        while not self._lines.empty():
            self.log.appendPlainText(self._lines.get())

    def _end(self, message: str | Exception) -> None:
        self._show_lines()
        self.note.set_message(message)
        self.start.enabled = True
        self._running_into = None

    def _tell_of_stop(self) -> None:
        """Say that closing the widget has stopped a batch. It would otherwise have no Cancel."""
        if self._running_into is not None:
            show_warning(
                "Closing the widget stopped Apply to folder. The finished files are in "
                f"{self._running_into}."
            )


def _check_folders(folder: str, output: str) -> None:
    if not folder or not Path(folder).expanduser().is_dir():
        raise ValueError("Choose the folder that the images are in.")
    results = Path(output).expanduser()
    if not output or (results.exists() and results.samefile(Path(folder).expanduser())):
        raise ValueError("Choose a folder for the results, other than that of the images.")


def _ending_in(pairs: list[Pair], ending: str) -> list[Pair]:
    """Give all results one file ending.

    If two results would then share a name, the new ending is added after the old one instead.
    """
    stems = [str(pair.target.with_suffix("")).lower() for pair in pairs]

    def target(path: Path) -> Path:
        is_shared = stems.count(str(path.with_suffix("")).lower()) > 1
        if path.suffix == ending:
            return path
        return path.with_suffix(path.suffix + ending if is_shared else ending)

    return [replace(pair, target=target(pair.target)) for pair in pairs]


def _sparing(pairs: list[Pair], opened: list[Path]) -> list[Pair]:
    """Give a problem to each pair whose result would change an open image, or an input.

    The inputs are checked again because a result's ending may have changed since `pair_up`.
    """
    sources = [path for pair in pairs if not pair.problem for path in (pair.source, *pair.others)]
    open_files, inputs = InputFiles.of_sets(opened), InputFiles(sources)

    def problem(target: Path) -> str | None:
        if inputs.would_change(target):
            return f"writing {target.name} would change an input; choose another folder."
        if open_files.would_change(target):
            return f"writing {target.name} would change an open image; remove its layers first."
        return None

    return [replace(pair, problem=pair.problem or problem(pair.target)) for pair in pairs]


def _line(outcome: FileOutcome) -> str:
    """Return the log's line for a file, with no folder names, and with this dialog's advice."""
    names = {name: Path(getattr(outcome.pair, name).name) for name in ("source", "target")}
    outcome = replace(outcome, pair=replace(outcome.pair, **names))  # type: ignore[arg-type]
    advice = _ADVICE.get(type(outcome.error))  # type: ignore[arg-type]
    return replace(outcome, error=ValueError(advice)).line if advice else outcome.line
