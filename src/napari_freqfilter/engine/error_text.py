"""This module turns any error into one line of text, for the widgets and the command."""

from ..filters.memory import is_out_of_memory


def error_line(
    error: Exception, out_of_memory: str = "There is not enough memory for this."
) -> str:
    """Return an error's message on one line. An error that we do not expect also gives its type.

    Parameters
    ----------
    error : Exception
        What went wrong.
    out_of_memory : str
        The line to return if memory ran out, because such errors have no useful message.
    """
    if is_out_of_memory(error):
        return out_of_memory
    if isinstance(error, OSError) and error.strerror:
        if error.filename is None:
            return f"{error.strerror}."
        return f"{error.strerror}: {error.filename}."
    text = " ".join(str(error).split())
    if not text:
        return type(error).__name__
    if isinstance(error, ValueError | TypeError | OSError):
        return text
    return f"{type(error).__name__}: {text}"
