"""Defines the `Destripe` step, which runs the method in `restoration/stripes/`."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Annotated

import scipy.fft

from ..analysis.exclusions.usable import STRIPES, Expectation
from ..engine.blas import single_threaded_blas
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..engine.step_report import StepReport
from ..filters.errors import AxisCountError
from ..filters.fields import Angle, Number
from ..filters.grid import Array, Geometry
from ..filters.step import step
from ..restoration.stripes.direction import angle_beside_lattice
from ..restoration.stripes.frame import SHORTEST_SIDE
from ..restoration.stripes.lattices import lattice_of
from ..restoration.stripes.removal import Destriped, remove_stripes
from .automatic import AutomaticStep, Restored
from .measured_filter import FLAT

_NO_STRIPES = Remark("No stripes stand out.")
_TOO_SMALL = Remark(
    f"The plane has a side under {SHORTEST_SIDE} pixels, too few to tell stripes from picture."
)


@step
class Destripe(AutomaticStep):
    """Estimate the stripes in each plane, and take them out.

    For scan lines, curtaining, light-sheet shadows and the columns of a sinogram. The stripes s in
    a plane f are those that minimise Σ w·|∇(f − s)|² + Σ DCT(s)² / S. The weights w are low on the
    picture's edges and texture, and S is the stripes' power spectrum. Both are measured on the
    plane. So is whether the stripes add, giving f − s, or multiply, giving f·exp(−s) with s found
    in log f.

    Bundles of heavy stripes in one part of a plane, as in FIB-SEM, also get a Wiener filter whose
    gain is measured at each place. If very high lines remain, the step reports a doubt.

    Dead and saturated rows or columns along the stripes are filled from their neighbours.
    A plane that shows no stripes, or has a side under 12 pixels, comes back unchanged.
    The boundary makes no difference.

    Parameters
    ----------
    angle : float, optional
        The stripes' direction in degrees, counter-clockwise on screen and taking the pixels to be
        square: 0 is horizontal and 90 vertical. None looks for it in each plane.
    strength : float
        1 removes the best estimate. Below 1, that share of it is removed, and 0 changes nothing.
        Above 1, more of what could be either stripe or picture is taken for stripe.

    See Also
    --------
    find_stripes : gives the angle.
    StripeReject : a fixed filter, the same for every image.

    References
    ----------
    .. [1] Whittle's likelihood, by which S is fitted: A. M. Sykulski and others, The de-biased
       Whittle likelihood, arXiv:1605.06718, section 1.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rng = np.random.default_rng(0)
    >>> picture = rng.normal(100, 1, (128, 160))
    >>> striped = picture + rng.normal(0, 5, 160)
    >>> error = ff.apply(striped, ff.Destripe()) - picture
    >>> bool(error.std() < 0.3)
    True
    """

    angle: Annotated[
        float | None,
        Angle(
            "The stripes' direction in degrees: 0 is horizontal, 90 vertical. "
            "Without one, it is found in each plane.",
            optional=True,
        ),
    ] = None
    _: KW_ONLY
    strength: Annotated[
        float,
        Number(
            "1 removes the best estimate of the stripes; less leaves some, more risks the picture.",
            (0, 3),
            minimum=0,
            maximum=100,
        ),
    ] = 1

    def _check(self, geometry: Geometry) -> None:
        if geometry.ndim != 2:
            raise AxisCountError("Destripe", "works on planes", geometry.ndim, "two")
        super()._check(geometry)

    def _expectation(self, geometry: Geometry) -> Expectation:
        return STRIPES

    @single_threaded_blas()
    def _restore(self, plane: Array, context: StepContext) -> Restored:
        job, angle, verdict = context.job, self.angle, None
        if min(plane.shape) < SHORTEST_SIDE:
            return Restored(plane, (_TOO_SMALL,))
        if plane.min() == plane.max():
            return Restored(plane, (FLAT,))
        lattice = lattice_of(plane, job, context.gaps)
        if angle is None:
            angle, verdict = angle_beside_lattice(plane, lattice, job.part(0, 5), context.gaps)
        if angle is None:
            return Restored(plane, (_NO_STRIPES,))
        rest = replace(job, on_progress=lambda share: job.report(0.2 + 0.8 * share))
        with scipy.fft.set_workers(job.workers):
            done = remove_stripes(plane, angle, self.strength, rest, context.gaps, lattice, verdict)
        details = partial(StepReport, fixed=replace(self, angle=angle))
        # Stripes widen the histogram, so removing them moves the background even at a mean of 0.
        shift = done.shift + done.height / 2
        return Restored(done.plane, tuple(self._remarks(angle, done)), details, shift)

    def _remarks(self, angle: float, done: Destriped) -> Iterator[Remark]:
        """Yield the report's sentences on what was found and removed, or why nothing was."""
        if self.strength == 0:
            if self.angle is None:
                yield Remark("Found stripes at {:g}°.", (angle,))
            yield Remark("The strength is 0, so the plane was left as it is.")
            return
        if done.height:
            opening = "Found stripes" if self.angle is None else "Stripes"
            yield Remark(opening + " at {:g}°.", (angle,))
            kind = "multiplied" if done.gain > 0.5 else "added to"
            template = f"They {kind} the picture, and {{:.3g}} grey levels (RMS) were taken out."
            yield Remark(template, (done.height,))
        if done.heavy_share:
            template = "Heavy stripes were filtered further in {:.0f} % of the plane."
            yield Remark(template, (max(100 * done.heavy_share, 1),))
        if done.remaining_share:
            template = (
                "Heavy lines remain in {:.0f} % of the plane. If they are stripes, try WedgeReject."
            )
            yield Remark(template, (max(100 * done.remaining_share, 1),), is_doubt=True)
        if done.filled:
            lines = "line" if done.filled == 1 else "lines"
            yield Remark(f"Filled {{:g}} dead or saturated {lines}.", (done.filled,))
        if not done.height:
            other = "other " if done.filled else ""
            yield Remark(f"No {other}stripes stand out at {{:g}}°.", (angle,))
