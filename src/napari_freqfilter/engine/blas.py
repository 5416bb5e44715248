"""This module limits BLAS to one thread during work on small matrices."""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = contextlib.ExitStack()
#: How many calls of `single_threaded_blas` are active, on all threads.
_users = 0
# The controller is cached, because it takes milliseconds to find the loaded libraries.
_controller = cache(ThreadpoolController)


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread inside a ``with`` block.

    The threads of BLAS wait for each other at every call. On busy cores, that makes an optimiser
    with thousands of tiny calls ten times slower. The limit holds for the whole process, so it is
    lifted only when the last thread has left its block.
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
