"""Refuse work that cannot fit in memory."""

_FOR_IMAGES = "use a part of it, or filter it as a dask array or with the freqfilter command"


class TooLargeError(MemoryError, ValueError):
    """Work that was refused because it cannot fit in memory."""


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
