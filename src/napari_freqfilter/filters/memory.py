"""Refuse work that cannot fit in memory."""

import errno

_FOR_IMAGES = "use a part of it, or filter it as a dask array or with the freqfilter command"


class TooLargeError(MemoryError, ValueError):
    """Work that was refused because it cannot fit in memory."""


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether an error means that memory ran out. A `TooLargeError` explains itself."""
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    if isinstance(error, RuntimeError):  # There was no room for the thread's stack.
        return str(error) == "can't start new thread"
    return isinstance(error, MemoryError) and not isinstance(error, TooLargeError)


def require_memory(
    needed: float, what: str = "Filtering this image", advice: str = _FOR_IMAGES
) -> None:
    """Refuse work that needs more bytes than are free."""
    if needed < 2**28:
        return
    import psutil

    free = psutil.virtual_memory().available
    if needed > free:
        raise TooLargeError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB are "
            f"free; {advice}."
        )
