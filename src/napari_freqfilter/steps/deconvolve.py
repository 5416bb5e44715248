"""Defines the `Deconvolve` step, which undoes a known blur by one of three methods."""

import math
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, Self

import numpy as np

from ..analysis.exclusions.usable import Expectation
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..engine.step_report import StepReport
from ..filters.algebra import Filter
from ..filters.errors import NegativePsfError
from ..filters.fields import Choice, Flag, LengthUnit, Number
from ..filters.grid import Array, Geometry
from ..filters.optics import Optics
from ..filters.psf import Psf, check_psf, near_reach, psf_weights
from ..filters.step import scaled, step
from ..restoration.blur.convolution import padded_shape
from ..restoration.blur.outside import extended_shape
from ..restoration.blur.richardson_lucy import richardson_lucy
from .accelerated import deconvolve_accelerated, negatives_remark, working_planes_of_accelerated
from .automatic import AutomaticStep, Restored
from .wiener import deconvolve_by_wiener, inverse_filter


@step
class Deconvolve(AutomaticStep):
    """Undo a blur whose point-spread function (PSF) is known.

    "wiener" applies H = B* / (|B|² + strength·N / S), where B is the PSF's transfer function. The
    sharp image's spectrum S and the noise level N are estimated from each plane. Where a reflection
    or zeros beyond the edges would ring, as under a slanted blur, the outside is estimated too,
    and so are gaps. The step doubts its result if the image is sharper than the PSF allows.

    "richardson-lucy" repeats x ← x·(turned PSF ∗ (image / (PSF ∗ x))) from a flat start. It suits
    photon counts: it keeps the total intensity and gives no negative values. Those in the image
    count as 0.

    "accelerated" is Richardson–Lucy with extrapolated steps, and is the best choice for a
    microscope's stack. It first lowers the noise where the image has no detail above it. It also
    estimates the light that comes from outside the image, unless the boundary is "periodic". It
    keeps the total intensity, and doubts its result if the image does not suit the PSF.

    Parameters
    ----------
    psf : Optics, array_like, float or tuple of float
        The microscope's `Optics`, which need the image's pixel size. Or an array that has the
        transformed axes in the image's own order, and its centre at index ``n // 2``; it is scaled
        to sum to 1. Or the full width at half maximum of a Gaussian, in `unit`: one number, or like
        `spacing` a tuple with one for each of `axes`, in their order.
    method : {"wiener", "richardson-lucy", "accelerated"}
        "wiener" applies one filter, and the other two iterate.
    strength : float
        For "wiener": multiplies the noise level, so that more is smoother. 0 is the plain inverse
        filter 1 / B, left at 0 where the PSF passes nothing.
    iterations : int
        For the methods that iterate: the number of rounds. More are sharper, and noisier.
    unit : str
        The unit of a Gaussian's width: "px", or a length such as "um".
    offset : float
        The camera's dark level. It is taken off before any method, and put back afterwards.
    stop_early : bool
        For "accelerated": whether to end before `iterations` once the rounds start to fit the
        noise. A trial on a part of the image finds that point.

    References
    ----------
    .. [1] "How is the formula for the Wiener deconvolution derived?",
       https://dsp.stackexchange.com/questions/11208
    .. [2] Richardson–Lucy in scikit-image,
       https://scikit-image.org/docs/0.25.x/auto_examples/filters/plot_deconvolution.html

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> blurred = [0, 0, 1, 6, 1, 0, 0]
    >>> sharp = ff.apply(blurred, ff.Deconvolve([1, 6, 1], "richardson-lucy", iterations=100))
    >>> sharp.round(2).tolist()
    [0.0, 0.0, 0.0, 8.0, 0.0, 0.0, 0.0]
    """

    psf: Annotated[
        Any, Psf("The blur: a Gaussian's full width at half maximum, or an array.", label="PSF")
    ]
    method: Annotated[
        str,
        Choice(
            "Wiener is one quick filter. Richardson–Lucy iterates, and suits photon counts. Its "
            "accelerated form needs fewer rounds, and can tell when to stop.",
            ("wiener", "richardson-lucy", "accelerated"),
        ),
    ] = "wiener"
    _: KW_ONLY
    strength: Annotated[
        float,
        Number(
            "Multiplies the noise level that is found; 0 is the plain inverse filter.",
            (0, 5),
            minimum=0,
            maximum=1e12,
            matters=lambda step: step.method == "wiener",
        ),
    ] = 1
    iterations: Annotated[
        int,
        Number(
            "More rounds are sharper, and noisier.",
            (1, 200),
            minimum=1,
            maximum=100_000,
            whole=True,
            label="Rounds",
            matters=lambda step: step.method != "wiener",
        ),
    ] = 30
    unit: Annotated[
        str,
        LengthUnit(
            "The unit of the Gaussian's width.",
            matters=lambda step: not isinstance(step.psf, np.ndarray | Optics),
        ),
    ] = "px"
    offset: Annotated[
        float,
        Number(
            "What the camera reads in the dark. It is taken off before, and put back after.",
            (0, 1000),
            label="Camera offset",
            matters=lambda step: step.method != "wiener" or step.offset != 0,
        ),
    ] = 0
    stop_early: Annotated[
        bool,
        Flag(
            "Ends before the last round once the result starts to fit the noise.",
            matters=lambda step: step.method == "accelerated",
        ),
    ] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        # A computed PSF may dip below zero by rounding alone.
        is_array = isinstance(self.psf, np.ndarray)
        if self.method != "wiener" and is_array and np.min(self.psf) < -1e-6 * np.max(self.psf):
            raise NegativePsfError()

    def _check(self, geometry: Geometry) -> None:
        check_psf(self.psf, self.unit, geometry)

    def _in_unit(self, unit: str, geometry: Geometry) -> Self:
        unit = LengthUnit("").check("unit", unit)
        if isinstance(self.psf, np.ndarray | Optics):
            return replace(self, unit=unit)
        self._check(geometry)
        ratios = np.divide(geometry.scales(self.unit), geometry.scales(unit))
        widths = scaled(np.broadcast_to(self.psf, geometry.ndim).tolist(), ratios.tolist())
        return replace(self, psf=widths if len(set(widths)) > 1 else widths[0], unit=unit)

    def _transfer(self, geometry: Geometry) -> Filter | None:
        if self.method != "wiener" or self.strength:
            return None
        self._check(geometry)
        return inverse_filter(psf_weights(self.psf, self.unit, geometry))

    def _working_planes(self, geometry: Geometry) -> float:
        psf, shape = psf_weights(self.psf, self.unit, geometry), geometry.shape
        if self.method == "accelerated":
            return working_planes_of_accelerated(shape, psf)
        if self.method != "wiener":
            return 2 + 2 * math.prod(padded_shape(shape, psf.shape, "mirror")) / math.prod(shape)
        extended = math.prod(extended_shape(shape, psf)) / math.prod(shape)
        padded = 2**geometry.ndim if geometry.zero_padded else 1
        # A line's frequencies are float64 vectors that are as long as the line itself.
        return max(13 * extended, 5 * padded) + (19 if geometry.ndim == 1 else 0)

    def _overlap(self, geometry: Geometry) -> tuple[int, ...] | None:
        if self.method != "accelerated":
            return None  # Only this method estimates the light that comes from outside a block.
        return near_reach(psf_weights(self.psf, self.unit, geometry))

    def _expectation(self, geometry: Geometry) -> Expectation | None:
        if self.method == "richardson-lucy" or (self.method == "wiener" and not self.strength):
            return None  # Richardson–Lucy and the plain inverse estimate nothing from the plane.
        return Expectation(psf=psf_weights(self.psf, self.unit, geometry))

    def _restore(self, plane: Array, context: StepContext) -> Restored:
        psf = psf_weights(self.psf, self.unit, context.geometry)
        if self.method != "wiener":
            psf = np.maximum(psf, 0)
        if self.method == "accelerated":
            psf = psf.astype(plane.dtype)
            return deconvolve_accelerated(
                plane, psf, self.iterations, self.stop_early, self.offset, context
            )
        lowered = plane - self.offset if self.offset else plane
        if self.method == "wiener":
            restored = deconvolve_by_wiener(lowered, psf, self.strength, context)
        else:
            restored = self._by_richardson_lucy(plane, lowered, psf, context)
        if not self.offset:
            return restored

        def details() -> StepReport:
            # Beside a border of zeros, a fixed mask would also filter the offset.
            found = restored.details()
            return replace(found, fixed=None) if context.boundary == "zero" else found

        return replace(restored, plane=restored.plane + self.offset, details=details)

    def _by_richardson_lucy(
        self, plane: Array, lowered: Array, psf: Array, context: StepContext
    ) -> Restored:
        """Return the plain iteration's result for `lowered`, which is `plane` less the offset."""
        result = richardson_lucy(lowered, psf, context.boundary, self.iterations, context.job)
        done = Remark("Ran Richardson–Lucy for {:,} rounds.", (self.iterations,))
        negatives = lowered[lowered < 0]
        if not len(negatives):
            return Restored(result, (done,))
        added = -float(np.sum(negatives / plane.size, dtype=float))
        clipped = negatives_remark(plane, self.offset, added)
        return Restored(result, (done, clipped), explained_shift=added)
