"""Steps that are placed from the image itself: by a click on a peak, or by a search."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.peaks import SENSITIVITY, peaks_in, snap_to_peak
from ..analysis.stripes import find_stripe_angle
from ..engine.job import Job
from ..engine.layout import Layout
from ..filters.directional import StripeReject, convert_angle
from ..filters.grid import Array
from ..filters.notch import NotchReject
from ..steps.periodic_noise import PeriodicNoise
from .catalogue import suited_to
from .edits import DIRECTIONAL, MARKED, notch_radius, position_in, spliced
from .session import Session
from .tasks import sentence

_clicks = itertools.count()


def _plane(session: Session) -> Array | None:
    """Return the plane to search, or say why there is none."""
    if session.loaded is None or session.source is None or session.tasks.is_busy("load"):
        session.said.emit("There is no image to search yet.")
    elif session.axes != session.source.plane_axes:
        session.said.emit('This needs the axes "Each plane", under Options.')
    else:
        return session.loaded.plane
    return None


def _put(session: Session, kinds: tuple[type, ...], new: Any, change: Any, *, first: bool) -> None:
    """Change the selected step of some kinds, or else the last one; with none, add `new`."""
    recipe = session.recipe
    found = [i for i, step in enumerate(recipe.steps) if isinstance(step, kinds)]
    if found:
        start = session.selected if session.selected in found else found[-1]
        stop, step = start + 1, recipe.steps[start]
    else:
        step = suited_to(new, session.geometry, session.length_unit)
        start = stop = 0 if first else len(recipe.steps)
        if session.is_untouched:  # The low-pass that the widget starts with would blur the result.
            start, stop = 0, len(recipe.steps)
    try:
        session.set_recipe(spliced(recipe, start, stop, change(step)), select=start)
    except ValueError as error:
        session.said.emit(str(error))


def _search(session: Session, lane: str, search: Any, done: Any) -> None:
    if (plane := _plane(session)) is not None:
        key = session.layer, session.axes
        session.tasks.submit(
            lane,
            lambda job: search(plane, job),
            lambda found: done(found) if key == (session.layer, session.axes) else None,
            lambda error: session.said.emit(sentence(error)),
        )


def mark_peak(session: Session, frequency: Array, reach: float) -> None:
    """Mark the strongest peak within `reach` cycles/px of a click."""

    def add(peak: tuple[float, float]) -> None:
        geometry = session.geometry

        def with_peak(step: Any) -> Any:
            marks = np.reshape(step.at or (), (-1, 2)) / geometry.scales(step.unit)
            apart = np.abs(np.concatenate([marks, -marks]) - peak) * geometry.shape
            if (apart.max(axis=1) < 0.5).any():
                return step
            return replace(step, at=[*(step.at or ()), position_in(step.unit, peak, geometry)])

        _put(
            session,
            MARKED,
            NotchReject([], notch_radius(geometry), "gaussian"),
            with_peak,
            first=False,
        )

    # A lane for each click, since a second must not cancel the first.
    lane = f"click {next(_clicks)}"
    _search(session, lane, lambda plane, job: snap_to_peak(plane, tuple(frequency), reach), add)


def find_periodic_noise(session: Session, sensitivity: float) -> None:
    """Turn the peaks that stand out into marks, in place of the marks that were there."""

    def mark(peaks: list[Any]) -> None:
        def with_peaks(step: Any) -> Any:
            at = [position_in(step.unit, peak.frequency, session.geometry) for peak in peaks]
            return replace(step, at=at)

        if peaks or isinstance(session.step, PeriodicNoise):
            # Notches that the user placed are refilled only if they are what is selected.
            kinds = MARKED if isinstance(session.step, MARKED) else (PeriodicNoise,)
            _put(session, kinds, PeriodicNoise(), with_peaks, first=True)
        session.said.emit(
            f"Found {len(peaks)} peak{'s' * (len(peaks) != 1)}. Drag a mark to move it, "
            "right-click to delete it."
            if peaks
            else "No periodic noise stands out. A higher sensitivity finds fainter peaks."
        )

    def search(plane: Array, job: Job) -> list[Any]:
        return peaks_in(
            plane, Layout.of(plane.shape), SENSITIVITY.check("sensitivity", sensitivity), job
        )

    _search(session, "find", search, mark)


def find_stripes(session: Session) -> None:
    """Turn a stripe filter to the stripes in the image."""

    def turn(angle: float | None) -> None:
        if angle is None:
            session.said.emit("No stripes stand out.")
            return

        def turned(step: Any) -> Any:
            return replace(
                step, angle=convert_angle(angle, "cycles/px", step.unit, session.geometry)
            )

        _put(session, DIRECTIONAL, StripeReject(0, 0.004, 0.02), turned, first=False)
        session.said.emit(f"Found stripes at {angle:.1f}°.")

    _search(session, "find", lambda plane, job: find_stripe_angle(plane), turn)
