"""Filter files into others, with a line for each."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..engine.error_text import error_line
from ..engine.job import Cancelled, JobContext, count_workers
from ..engine.summaries import Summary, lines_of
from ..files.formats import ZARR, Format, format_of, format_to_write, is_image
from ..files.images import open_images, write_images
from ..files.measures import LENGTH_UNITS
from ..files.outgoing import ImageToWrite
from ..files.replacing import check_free
from ..recipes.recipe import Recipe
from .axes import GivenSpacing
from .filtering import filtered_image
from .paths import Pair
from .reports import FileReports

#: A file of many kinds of image is described by the first few.
_MOST_KINDS = 3

#: What a file's line says if memory ran out.
OUT_OF_MEMORY = "there is not enough memory to filter it."


@dataclass(frozen=True)
class FileOutcome:
    """What became of one file."""

    pair: Pair
    #: How the file was understood and filtered.
    summary: str = ""
    #: Words for what the result could not hold.
    lost: tuple[str, ...] = ()
    #: Why there is no result, if there is none.
    error: Exception | None = None
    #: What each automatic step said about all the planes of the file.
    reports: tuple[Summary, ...] = ()

    @property
    def line(self) -> str:
        """All but the reports, as one line for the user."""
        if self.error is not None:
            return f"{self.pair.source} failed: {error_line(self.error, OUT_OF_MEMORY)}"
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


@dataclass(frozen=True)
class Batch:
    """What is the same for every file."""

    recipe: Recipe
    #: The pixel size, in place of each file's.
    spacing: GivenSpacing | None = None
    overwrite: bool = False
    #: A dask cluster's client, to compute there.
    client: Any = None

    def run(self, pairs: Sequence[Pair], job: JobContext | None = None) -> Iterator[FileOutcome]:
        """Filter the files one by one, and yield what became of each.

        A bad file does not stop the others. Cancelling the job raises `Cancelled`, and leaves no
        half-written file.
        """
        job = job or JobContext(count_workers())
        for number, pair in enumerate(pairs):
            outcome = self.apply(pair, job.part(number, len(pairs)))
            # Not `report`: a file that is done gets its line, even if the job was cancelled.
            if job.on_progress:
                job.on_progress((number + 1) / len(pairs))
            yield outcome

    def apply(self, pair: Pair, job: JobContext) -> FileOutcome:
        """Filter one file. All that can go wrong but `Cancelled` is in the outcome."""
        job.check()
        try:
            return self._apply(pair, job)
        except Cancelled:
            raise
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
            return FileOutcome(pair, _summary(images, pair), lost, reports=reports.summaries())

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
                    error.args = (f"in image {number + 1} of {len(sources)}, {error}",)
                raise
            images.append(image)
        return images


def _summary(images: list[ImageToWrite], pair: Pair) -> str:
    kinds = list(dict.fromkeys(map(_description, images)))
    text = " and ".join(kinds[:_MOST_KINDS] + ["others"] * (len(kinds) > _MOST_KINDS))
    parts = [f"{len(images)} images: {text}" if len(images) > 1 else text]
    if pair.others:
        parts.append(f"from {len(pair.others) + 1} files")
    parts += dict.fromkeys(remark for image in images for remark in image.header.remarks)
    return "; ".join(parts)


def _description(image: ImageToWrite) -> str:
    header = image.header
    along = "".join(header.axes[axis] for axis in image.filtered_axes)
    words = [f"{header.axes} {header.dtype.name}", f"filtered along {along}"]
    sizes = [header.micrometres[axis] or 0 for axis in image.filtered_axes]
    if all(sizes):
        unit = "m" if header.length_unit == "m" and min(sizes) >= 1e4 else "um"  # As on a map.
        words.append(" x ".join(f"{size / LENGTH_UNITS[unit]:.4g}" for size in sizes) + f" {unit}")
    words += [
        f"{step.size:.4g} {step.unit} along {letter}" for letter, step in header.other_steps.items()
    ]
    return ", ".join(words + ["alpha left alone"] * header.has_alpha)
