"""This module gives warnings that point at the user's line of code that called this package."""

import sys
import warnings
from dataclasses import dataclass
from types import FrameType
from typing import Self

_PACKAGE = __name__.partition(".")[0]


def _user_frame() -> tuple[FrameType, int]:
    """Return the nearest frame outside this package, and its `stacklevel` for our caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    return frame, level


def warn_caller(message: str) -> None:
    """Give a `UserWarning` at the line that called into this package."""
    warnings.warn(message, stacklevel=_user_frame()[1])


@dataclass(frozen=True)
class CallSite:
    """The user's line of code that called this package, saved for a warning that comes later."""

    filename: str
    line: int
    module: str

    @classmethod
    def current(cls) -> Self:
        frame, _ = _user_frame()
        module = frame.f_globals.get("__name__", "<string>")
        return cls(frame.f_code.co_filename, frame.f_lineno, module)

    def warn(self, message: str) -> None:
        warnings.warn_explicit(message, UserWarning, self.filename, self.line, self.module)
