"""Defines the `freqfilter` command and its subcommands, `apply` and `view`."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Annotated, Any, NoReturn

import typer

from ..engine.error_text import error_line
from ..recipes.recipe import Recipe

#: The exit status if at least one file failed.
_SOME_FAILED = 1
#: The exit status if an argument was wrong, so that no file was started.
_NOTHING_STARTED = 2
#: After a signal, the exit status is this plus the signal's number.
_SIGNALLED = 128

app = typer.Typer(
    help="Filter images in the frequency domain.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


@app.command()
def apply(
    recipe: Annotated[
        Path,
        typer.Argument(metavar="RECIPE", help="A saved recipe, or a result file that holds one."),
    ],
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT", help="Image files, Zarr stores, folders or quoted patterns."
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="OUTPUT", help="A file for one input, or a folder."),
    ],
    spacing: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="The pixel size, in place of the file's: 0.1um, one for each transformed axis as "
            "in 0.5um,0.1um,0.1um, or by name as in z=0.5um. The time step is t=50ms.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that exist.")
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on a dask cluster that sees the same files."),
    ] = None,
) -> None:
    """Apply a recipe to image files."""
    # These imports are local, so that --help does not have to load dask.
    from ..batch.paths import pair_up
    from ..batch.running import OUT_OF_MEMORY, Batch
    from .computing import connected, job_with_bar
    from .spacing import read_spacing

    with _stopping_on_signals(), contextlib.ExitStack() as stack:
        try:
            loaded = Recipe.load(recipe.expanduser())
            given = None if spacing is None else read_spacing(spacing)
            pairs = pair_up(inputs, output)
            batch = Batch(loaded, given, overwrite, stack.enter_context(connected(scheduler)))
        except (ValueError, OSError) as error:
            _stop(error_line(error, OUT_OF_MEMORY), _NOTHING_STARTED)

        failed, doubtful = [], []
        for number, pair in enumerate(pairs, 1):
            with job_with_bar(pair.source.name) as job:
                outcome = batch.apply(pair, job)
            line = f"[{number}/{len(pairs)}] {outcome.line}"
            if outcome.error is None:
                _say("\n".join([line, *outcome.report_lines]), sys.stdout)
            else:
                failed.append(str(pair.source))
                _say(_with_advice(line, outcome.error), sys.stderr)
            if outcome.is_doubtful:
                doubtful.append(str(pair.source))
    if doubtful and len(pairs) > 1:
        count = f"{len(doubtful)} of {len(pairs)}"
        _say(f"freqfilter: {count} had a warning: {', '.join(doubtful)}", sys.stderr)
    if failed and len(pairs) > 1:
        _stop(f"{len(failed)} of {len(pairs)} failed: {', '.join(failed)}", _SOME_FAILED)
    raise typer.Exit(_SOME_FAILED if failed else 0)


@app.command()
def view(
    image: Annotated[Path | None, typer.Argument(metavar="IMAGE", help="A file to open.")] = None,
) -> None:
    """Open napari with the Frequency filter widget running."""
    from ..batch.running import OUT_OF_MEMORY

    image = None if image is None else image.expanduser()
    if image is not None and not image.exists():
        _stop(f"{image}: there is no such file or folder.", _NOTHING_STARTED)
    try:
        from ..widgets.launch import view as launch
    except ImportError as error:
        advice = 'pip install "napari[pyqt6]"'
        _stop(f"the viewer cannot start ({error}); for Qt, {advice}.", _NOTHING_STARTED)
    try:
        launch(image)
    except (ValueError, OSError) as error:
        _stop(error_line(error, OUT_OF_MEMORY), _SOME_FAILED)


def main() -> None:
    """Run the command."""
    # On Windows, Typer would expand even a quoted pattern, and its subfolders would be lost.
    app(prog_name="freqfilter", windows_expand_args=False)


def _with_advice(line: str, error: Exception) -> str:
    """Return a failed file's line with the option that would have helped, if there is one."""
    from ..files.replacing import TargetExistsError
    from ..filters.errors import MissingTimeStepError
    from ..recipes.header_axes import NoPixelSizeError
    from ..recipes.lazy.limits import NeedsClusterError

    if isinstance(error, TargetExistsError):
        advice = "give --overwrite to replace it"
    elif isinstance(error, NoPixelSizeError):
        advice = f"give it, as in --spacing {'z=0.5um' if error.lacking == 'Z' else '0.1um'}"
    elif isinstance(error, MissingTimeStepError):
        advice = "give it, as in --spacing t=50ms"
    elif isinstance(error, NeedsClusterError):
        advice = "give --scheduler, as a cluster's workers spill to disk"
    else:
        return line
    return f"{line.removesuffix('.')}; {advice}."


def _say(line: str, stream: Any) -> None:
    """Print a line, even if a file's name has letters that the terminal lacks."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _stop(message: str, status: int) -> NoReturn:
    """Print a message on standard error, and exit with `status`."""
    _say(f"freqfilter: {message}", sys.stderr)
    raise typer.Exit(status)


class _Stopped(KeyboardInterrupt):
    """Raised when a signal asks the command to stop. Its argument is the signal's number."""


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Turn a signal to stop into an exception, so that a half-written result is removed."""
    known = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    # A signal that is already ignored, as SIGHUP is under nohup, stays ignored.
    numbers = [number for number in known if signal.getsignal(number) != signal.SIG_IGN]

    def stop(number: int, frame: FrameType | None) -> None:
        for each in numbers:  # A second signal would interrupt the cleanup.
            signal.signal(each, signal.SIG_IGN)
        raise _Stopped(number)

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    except _Stopped as stopped:
        _stop("interrupted; no half-written file is left.", _SIGNALLED + stopped.args[0])
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
