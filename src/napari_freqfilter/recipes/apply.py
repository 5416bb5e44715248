"""This module has the public functions that apply steps to an image, once or many times."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..engine.axes import Axes, AxesLike
from ..engine.inputs import (
    as_image,
    is_dask,
    layout_of,
    require_memory,
    warn_if_alpha_is_data,
    working_dtype,
)
from ..engine.job import JobContext, count_workers
from ..engine.planes import StepContext
from ..files.header import made_by
from ..filters.grid import Array
from ..filters.step import Step
from ..filters.units import SpacingLike
from .calibrated import CalibratedImage, calibrated, header_of, parse_given_spacing
from .crop import CropLike
from .doubts import run_and_warn, warn_of_caveats
from .header_axes import plan_for_header
from .plan import Plan
from .recipe import Recipe, plan_for_array, recipe_to_data
from .run import PlaneBatch, for_each_batch

if TYPE_CHECKING:
    import dask.array as da


def apply(
    image: ArrayLike | CalibratedImage,
    steps: Step | Sequence[Step],
    *,
    boundary: str = "mirror",
    axes: AxesLike = None,
    spacing: SpacingLike = None,
    keep_mean: bool = False,
    output: str = "float",
    crop: CropLike = None,
    workers: int | None = None,
) -> "Array | da.Array | CalibratedImage":
    """Filter an image in the frequency domain.

    A filter H gives ``real(ifftn(fftn(padded) * H))``, cropped to the image.

    Parameters
    ----------
    image : array_like or CalibratedImage
        The image, which is never changed. NaN, infinite and masked pixels are gaps: they are filled
        from their surroundings, and are NaN in the result. A dask array gives a lazy result.
    steps : step or list of steps
        The steps to apply, in order. Consecutive filters are multiplied, and share one transform.
    boundary : {"mirror", "zero", "periodic"}
        What lies beyond the edges: the image's reflection, zeros, or its opposite side.
    axes : int, str or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
        A `CalibratedImage` takes them by name too, such as "T" or "ZYX".
        By default the last two, or for RGB and RGBA the two before the colours. Alpha is then
        left alone, with a warning if it looks like data.
    spacing : str, quantity or sequence of them, optional
        The pixel size, such as "0.1 um", or one for each of `axes`. A physical unit needs it. Along
        time it is the time step, such as "50 ms". It replaces that of a `CalibratedImage`.
    keep_mean : bool
        Give each plane the mean that it had.
    output : {"float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold"}
        "float" is the signed result as computed. The others map it to the source's type, or to
        bool for "threshold".
    crop : pair of slices or of (start, stop), optional
        The rows and the columns to filter in each plane, such as ``np.s_[:-60, :]``. The steps see
        nothing else. The pixels outside keep their values, or are False for "threshold". A crop
        that passes the image's edge is refused.
    workers : int, optional
        The number of threads; by default, one for each core.

    Returns
    -------
    array or CalibratedImage
        The result has the image's shape. With the output "float", it is float32 for bool, 8- and
        16-bit integers, float16 and float32; complex for a complex image; and otherwise float64.
        A `CalibratedImage` gives another, with the same axes and metadata.

    Warns
    -----
    UserWarning
        Once for each automatic step, such as `Denoise`, that has a reason to distrust its result.
        A lazy result warns when it is computed.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.7.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> ff.apply(np.full((5, 7), 3, np.uint8), ff.LowPass(0.1))[0, :3].tolist()
    [3.0, 3.0, 3.0]
    """
    recipe = Recipe(
        steps, boundary=boundary, axes=axes, keep_mean=keep_mean, output=output, crop=crop
    )
    return recipe.apply(image, spacing, workers=workers)


class Prepared:
    """An image with its stored forward transform, which `prepare` returns."""

    def __init__(
        self, given: Any, boundary: str, axes: Axes, spacing: SpacingLike, workers: int | None
    ) -> None:
        self._boundary, self._axes, self._spacing = boundary, axes, spacing
        #: The `workers` argument as it was given. A dask task counts the cores where it runs.
        self._workers, job = workers, JobContext(count_workers(workers))
        self._image = image = as_image(given)
        self._header = header_of(given) if isinstance(given, CalibratedImage) else None
        self._layout = layout = layout_of(given, axes, spacing)
        self._batches: list[Any] = []
        if layout.has_alpha and self._header is None:
            warn_if_alpha_is_data(image)
        if is_dask(image):
            return
        padding = 2 ** len(layout.axes) if boundary == "zero" else 1
        itemsize = working_dtype(image.dtype).itemsize
        require_memory(math.prod(image.shape) * itemsize * (padding + 2), "Preparing this image")
        # The image is copied. Otherwise a later change to the caller's array would reach the steps
        # that read the pixels, but not the steps that use the stored spectrum.
        self._image = np.array(image[...], subok=True)
        indices = layout.batches()
        self._batches = [None] * len(indices)

        def transform(number: int, job: JobContext) -> None:
            batch = PlaneBatch.read(layout.planes(self._image, indices[number]), job)
            context = StepContext(layout.geometry(boundary), boundary, job)
            self._batches[number] = batch.transformed(context)

        for_each_batch(transform, len(indices), math.prod(layout.plane_shape) * itemsize, job)

    def apply(
        self, steps: Step | Sequence[Step], *, keep_mean: bool = False, output: str = "float"
    ) -> "Array | da.Array | CalibratedImage":
        """Return the filtered image.

        Parameters
        ----------
        steps : step or list of steps
            The steps to apply, in order.
        keep_mean : bool
            Give each plane the mean that it had.
        output : {"float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold"}
            "float" is the signed result. The others map it to the source's type, or to bool.
        """
        recipe = Recipe(
            steps, boundary=self._boundary, axes=self._axes, keep_mean=keep_mean, output=output
        )
        image, plan, header = self._image, None, self._header
        if header is None:
            plan = plan_for_array(recipe, image, self._spacing)
        elif not header.has_alpha:
            header, plan = plan_for_header(recipe, header, parse_given_spacing(self._spacing))
        if not self._batches or plan is None or not self._is_transformed_for(plan):
            whole = image if self._header is None else calibrated(image, self._header)
            return recipe.apply(whole, self._spacing, workers=self._workers)
        job = JobContext(count_workers(self._workers))
        result = run_and_warn(image, plan, job, self._batches)
        if header is None:
            return result
        warn_of_caveats(recipe, header, plan)
        made = made_by(header, recipe_to_data(recipe), result.dtype, plan.layout.axes)
        return calibrated(result, made)

    def _is_transformed_for(self, plan: Plan) -> bool:
        """Return whether the stored transform suits a plan, as it does unless it has groups."""
        is_alike = (plan.layout, plan.boundary) == (self._layout, self._boundary)
        return is_alike and not plan.sections


def prepare(
    image: ArrayLike,
    *,
    boundary: str = "mirror",
    axes: AxesLike = None,
    spacing: SpacingLike = None,
    workers: int | None = None,
) -> Prepared:
    """Transform an image once, so that each filter tried on it costs only the inverse.

    Parameters
    ----------
    image : array_like
        The image, which is copied. NaN, infinite and masked pixels are gaps, and are NaN in each
        result. A dask array stays lazy, and preparing it saves no time.
    boundary : {"mirror", "zero", "periodic"}
        What lies beyond the edges: the image's reflection, zeros, or its opposite side.
    axes : int, str or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
        A `CalibratedImage` takes them by name too, such as "T" or "ZYX".
        By default the last two, or for RGB and RGBA the two before the colours.
    spacing : str, quantity or sequence of them, optional
        The pixel size, such as "0.1 um", which a physical unit needs.
    workers : int, optional
        The number of threads; by default, one for each core.

    Returns
    -------
    Prepared
        Its ``apply(steps, keep_mean=False, output="float")`` gives the same result as `apply`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> prepared = ff.prepare(np.eye(8))
    >>> [prepared.apply(ff.LowPass(cutoff)).shape for cutoff in (0.1, 0.2)]
    [(8, 8), (8, 8)]
    """
    options = Recipe([], boundary=boundary, axes=axes)
    return Prepared(image, options.boundary, options.axes, spacing, workers)
