"""Filters each file of a batch, and describes the outcome in one line."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..engine.error_text import error_line
from ..engine.job import Cancelled, JobContext, count_workers
from ..engine.summaries import Summary, lines_of
from ..files.formats import ZARR, Format, format_of, format_to_write, is_image
from ..files.header import Header
from ..files.images import open_images, write_images
from ..files.measures import LENGTH_UNITS, TIME_UNITS
from ..files.outgoing import ImageToWrite
from ..files.replacing import check_free
from ..recipes.crop import CropBox
from ..recipes.header_axes import GivenSpacing, HeaderAxes
from ..recipes.recipe import Recipe
from ..recipes.sections import placed_steps
from .filtering import filtered_image
from .paths import Pair
from .reports import FileReports

#: A file's line describes at most this many kinds of image, and calls the rest "others".
_MOST_KINDS = 3
#: A file in metres, such as a map, has its pixel size shown in metres from this many micrometres.
_LEAST_SIZE_IN_METRES = 1e4

#: What a file's line says if memory ran out.
OUT_OF_MEMORY = "there is not enough memory to filter it."


@dataclass(frozen=True)
class FileOutcome:
    """The outcome of filtering one file: a summary of the result, or the error."""

    pair: Pair
    #: How the file was understood and filtered.
    summary: str = ""
    #: The names of the metadata that the result could not hold.
    lost: tuple[str, ...] = ()
    #: The error that prevented a result, or None.
    error: Exception | None = None
    #: What each automatic step said about all the planes of the file.
    reports: tuple[Summary, ...] = ()
    #: Words on which of several images the error is about, such as "in image 2 of 3, ".
    place: str = ""

    @property
    def line(self) -> str:
        """The outcome as one line for the user, without the reports."""
        if self.error is not None:
            return f"{self.pair.source} failed: {self.place}{error_line(self.error, OUT_OF_MEMORY)}"
        lost = f"; not kept: {', '.join(self.lost)}" if self.lost else ""
        return f"{self.pair.source} -> {self.pair.target} ({self.summary}{lost})"

    @property
    def report_lines(self) -> list[str]:
        """A line for each automatic step, indented to go under `line`."""
        return [
            f"  warning: {line}" if report.is_doubtful else f"  {line}"
            for report, line in zip(self.reports, lines_of(self.reports), strict=True)
        ]

    @property
    def is_doubtful(self) -> bool:
        """Whether any step has a reason to distrust the result."""
        return any(report.is_doubtful for report in self.reports)


class _ImageError(Exception):
    """One of a file's images was refused. The arguments are the error, and words on which image."""


@dataclass(frozen=True)
class Batch:
    """Applies one recipe, with the same options, to any number of files."""

    recipe: Recipe
    #: The pixel size or the time step, in place of each file's.
    spacing: GivenSpacing | None = None
    overwrite: bool = False
    #: The client of the dask cluster that computes the results, or None to use local threads.
    client: Any = None

    def run(self, pairs: Sequence[Pair], job: JobContext | None = None) -> Iterator[FileOutcome]:
        """Filter the files one by one, and yield the outcome of each.

        A bad file does not stop the others. Cancelling the job raises `Cancelled`, and leaves no
        half-written file.
        """
        job = job or JobContext(count_workers())
        for number, pair in enumerate(pairs):
            outcome = self.apply(pair, job.part(number, len(pairs)))
            # `job.report` would raise if the job was cancelled, and a finished file must still get
            # its line.
            if job.on_progress:
                job.on_progress((number + 1) / len(pairs))
            yield outcome

    def apply(self, pair: Pair, job: JobContext) -> FileOutcome:
        """Filter one file. Any error but `Cancelled` is returned in the outcome, and not raised."""
        job.check()
        try:
            return self._apply(pair, job)
        except Cancelled:
            raise
        except _ImageError as refusal:
            return FileOutcome(pair, error=refusal.args[0], place=refusal.args[1])
        except Exception as error:  # The readers raise errors of every kind on a damaged file.
            return FileOutcome(pair, error=error)

    def _apply(self, pair: Pair, job: JobContext) -> FileOutcome:
        if pair.problem:
            raise ValueError(pair.problem)
        # A plate's fields are Zarr images with no ending, and their results keep their names.
        keeps_its_name = format_of(pair.source) is ZARR and not is_image(pair.target)
        writer = ZARR if keeps_its_name else format_to_write(pair.target)
        check_free(pair.target, self.overwrite)
        with contextlib.closing(FileReports(self.client)) as reports:
            images = self._filtered_images(pair, writer, job, reports)
            lost = write_images(pair.target, writer, images, self.overwrite)
            summary = _summary(images, pair, self.recipe)
            return FileOutcome(pair, summary, lost, reports=reports.summaries())

    def _filtered_images(
        self, pair: Pair, writer: Format, job: JobContext, reports: FileReports
    ) -> list[ImageToWrite]:
        """Return the results of all the images in a file. Nothing is computed yet."""
        sources = open_images(pair.source)
        images = []
        for number, source in enumerate(sources):
            job.check()
            part, listener = job.part(number, len(sources)), reports.listener(number)
            try:
                image = filtered_image(
                    source, self.recipe, self.spacing, writer, part, self.client, listener
                )
            except ValueError as error:
                if len(sources) > 1:
                    raise _ImageError(error, f"in image {number + 1} of {len(sources)}, ") from None
                raise
            images.append(image)
        return images


def _summary(images: list[ImageToWrite], pair: Pair, recipe: Recipe) -> str:
    """Return the part of a file's line that describes its images and has the readers' remarks."""
    kinds = list(dict.fromkeys(_description(image.header, recipe) for image in images))
    if len(kinds) > _MOST_KINDS:
        kinds = [*kinds[:_MOST_KINDS], "others"]
    text = " and ".join(kinds)
    parts = [f"{len(images)} images: {text}" if len(images) > 1 else text]
    if pair.others:
        parts.append(f"from {len(pair.others) + 1} files")
    parts += dict.fromkeys(remark for image in images for remark in image.header.remarks)
    return "; ".join(parts)


def _description(header: Header, recipe: Recipe) -> str:
    """Describe one result: its axes, its dtype, the filtered axes and the steps along them."""
    wanted = [placed.axes for placed in placed_steps(recipe)] or [recipe.axes]
    each = dict.fromkeys(tuple(sorted(HeaderAxes(header).numbered(axes))) for axes in wanted)
    along = " and ".join("".join(header.axes[axis] for axis in axes) for axes in each)
    words = [f"{header.axes} {header.dtype.name}", f"filtered along {along}"]
    if box := CropBox.of(recipe.crop, HeaderAxes(header)):
        words.append(f"only in {box.describe()}")
    # Time has a length only if the user gave one to a recipe that numbers its axes.
    times = [a for a in header.filtered_axes if header.axes[a] == "T" and not header.micrometres[a]]
    sizes = [header.micrometres[axis] or 0 for axis in header.filtered_axes if axis not in times]
    if sizes and all(sizes):
        unit = "m" if header.length_unit == "m" and min(sizes) >= _LEAST_SIZE_IN_METRES else "um"
        words.append(" x ".join(f"{size / LENGTH_UNITS[unit]:.4g}" for size in sizes) + f" {unit}")
    if times and header.seconds:
        unit = "s" if header.seconds >= 1 else "ms"
        words.append(f"{header.seconds / TIME_UNITS[unit]:.4g} {unit} per frame")
    words += [
        f"{step.size:.4g} {step.unit} along {letter}" for letter, step in header.other_steps.items()
    ]
    if header.has_alpha:
        words.append("alpha left alone")
    return ", ".join(words)
