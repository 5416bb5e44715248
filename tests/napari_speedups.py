"""Spare the tests two pieces of napari's work that are slow, and that no test looks at.

Both rest on private names of napari. Where a name is missing, the tests only run more slowly.
"""

import inspect


def speed_up_napari(monkeypatch):
    from napari.layers import Vectors
    from napari.utils.events import EventEmitter

    # napari draws a Vectors layer's thumbnail in Python, from up to 1024 of its vectors.
    monkeypatch.setattr(Vectors, "_max_vectors_thumbnail", 16, raising=False)
    # napari inspects a callback at each connection, and a new layer makes hundreds of them.
    if check := getattr(EventEmitter, "_check_signature", None):
        monkeypatch.setattr(EventEmitter, "_check_signature", staticmethod(once_per_method(check)))


def once_per_method(check):
    """Return a version of `check` that remembers its answer for each method of a class."""
    answers = {}

    def cached_check(callback):
        # Closures are not remembered, because that would keep their objects alive.
        name = getattr(callback, "__qualname__", None)
        if not (inspect.ismethod(callback) and name) or "<locals>" in name:
            return check(callback)
        if callback.__func__ not in answers:
            answers[callback.__func__] = check(callback)
        return answers[callback.__func__]

    return cached_check
