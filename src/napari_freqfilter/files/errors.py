"""Turns the errors that libraries raise on a damaged file into one plain sentence."""

import contextlib
import errno
from collections.abc import Iterator

from ..engine.job import Cancelled
from ..filters.memory import is_out_of_memory

#: The system gives these errors for a position in a file that cannot exist.
_BAD_POSITION = (errno.EINVAL, errno.EOVERFLOW)


class UnreadableError(ValueError):
    """A file cannot be read, and the message tells the user why."""


def cut_short(what: str = "its pixels do") -> UnreadableError:
    """Return the error for a truncated file. `what` completes "it ends before ..."."""
    return UnreadableError(f"the file is cut short: it ends before {what}.")


@contextlib.contextmanager
def explaining_damage(message: str) -> Iterator[None]:
    """Replace any error that a library raises while it reads with `UnreadableError(message)`.

    A parser that meets damage can raise an error of any type, in words that mean nothing to a user.
    The parser's error remains as the cause. Errors that are not the file's fault pass unchanged,
    such as a lack of memory or of permission.
    """
    try:
        yield
    except (UnreadableError, MemoryError, Cancelled):
        raise
    except Exception as error:
        is_of_system = isinstance(error, OSError) and error.errno not in (None, *_BAD_POSITION)
        if is_of_system or is_out_of_memory(error):
            raise
        raise UnreadableError(message) from error
