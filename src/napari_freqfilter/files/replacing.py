"""Writes a file or folder atomically, so that a failure leaves no half-written result."""

import contextlib
import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .zarr_stores.read import is_zarr

#: The errors for a full disk, a full quota, and a file that is too large for the file system.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class TargetExistsError(FileExistsError):
    """Raised when the target exists, and `overwrite` would allow it to be replaced."""


def check_free(target: Path, overwrite: bool) -> None:
    """Raise if something is at `target` that must not be replaced."""
    if not os.path.lexists(target):
        return
    if target.is_dir() and not is_zarr(target) and any(target.iterdir()):
        raise FileExistsError(f"{target} is a folder and no Zarr store, so it is never replaced.")
    if not overwrite:
        raise TargetExistsError(f"{target} exists.")


@contextlib.contextmanager
def replacing(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path in a new hidden folder, and move what is written there to `target`.

    If the block raises, the hidden folder is removed and `target` stays as it was.
    """
    check_free(target, overwrite)
    folder = _hidden_folder_in(target.parent)
    new, old = folder / target.name, folder / "replaced"
    try:
        shutil.copymode(target.parent, folder)  # A cluster's workers may run as someone else.
        yield new
        check_free(target, overwrite)
        if new.is_file():
            with new.open("r+b") as file:
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, new)
        if os.path.lexists(target) and (new.is_dir() or target.is_dir()):
            target.rename(old)  # Only a file can be replaced in one step.
        new.replace(target)
    except OSError as error:
        # Other errors come from reading the source, which goes on while the result is written.
        if error.errno not in _NO_ROOM and folder.name not in str(error.filename):
            raise
        raise _not_writable(str(target), error) from error
    finally:
        if os.path.lexists(old) and not os.path.lexists(target):
            old.rename(target)
        shutil.rmtree(folder, ignore_errors=True)


def _hidden_folder_in(parent: Path) -> Path:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(".partial", ".freqfilter-", parent)).absolute()
    except OSError as error:
        raise _not_writable(f"the folder {parent}", error) from error


def _not_writable(what: str, error: OSError) -> OSError:
    """Return an error that names the user's own path, and not the hidden folder."""
    if error.errno in (errno.EEXIST, errno.ENOTDIR):
        return NotADirectoryError(errno.ENOTDIR, f"{what} cannot be written: a file is in its way")
    return OSError(error.errno, f"{what} cannot be written: {error.strerror}")
