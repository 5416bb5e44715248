"""This module refuses work that cannot fit in memory, before the work starts."""

import errno

#: Work that needs fewer bytes than this is allowed without asking the system what is free.
_UNCHECKED_BYTES = 2**28
_FOR_IMAGES = "use a part of it, or filter it as a dask array or with the freqfilter command"


class TooLargeError(MemoryError, ValueError):
    """The error for work that was refused because it cannot fit in memory."""


def is_out_of_memory(error: BaseException) -> bool:
    """Return whether an error means that memory ran out.

    A `TooLargeError` does not count, because it has a useful message of its own.
    """
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    if isinstance(error, RuntimeError):  # There was no room for the thread's stack.
        return str(error) == "can't start new thread"
    return isinstance(error, MemoryError) and not isinstance(error, TooLargeError)


def require_memory(
    needed: float, what: str = "Filtering this image", advice: str = _FOR_IMAGES
) -> None:
    """Raise a `TooLargeError` if fewer than `needed` bytes are free.

    The error's message starts with `what`, which names the work, and ends with `advice`.
    """
    if needed < _UNCHECKED_BYTES:
        return
    import psutil

    free = psutil.virtual_memory().available
    if needed > free:
        raise TooLargeError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB are "
            f"free; {advice}."
        )
