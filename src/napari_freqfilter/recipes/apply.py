"""This module has the public functions that apply steps to an image, once or many times."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..engine.inputs import as_image, is_dask, require_memory, warn_if_alpha_is_data, working_dtype
from ..engine.job import JobContext, count_workers
from ..engine.layout import Layout
from ..engine.planes import StepContext
from ..filters.grid import Array, Pixels
from ..filters.step import Step
from ..filters.units import SpacingLike
from .doubts import run_and_warn
from .recipe import Recipe, execute, plan_for
from .run import PlaneBatch, for_each_batch

if TYPE_CHECKING:
    import dask.array as da


def apply(
    image: ArrayLike,
    steps: Step | Sequence[Step],
    *,
    boundary: str = "mirror",
    axes: int | Sequence[int] | None = None,
    spacing: SpacingLike = None,
    keep_mean: bool = False,
    output: str = "float",
    workers: int | None = None,
) -> "Array | da.Array":
    """Filter an image in the frequency domain.

    A filter H gives ``real(ifftn(fftn(padded) * H))``, cropped to the image.

    Parameters
    ----------
    image : array_like
        The image, which is never changed. NaN, infinite and masked pixels are gaps: they are filled
        from their surroundings, and are NaN in the result. A dask array gives a lazy result.
    steps : step or list of steps
        The steps to apply, in order. Consecutive filters are multiplied, and share one transform.
    boundary : {"mirror", "zero", "periodic"}
        What lies beyond the edges: the image's reflection, zeros, or its opposite side.
    axes : int or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
        By default the last two, or for RGB and RGBA the two before the colours. Alpha is then
        left alone, with a warning if it looks like data.
    spacing : str, quantity or sequence of them, optional
        The pixel size, such as "0.1 um", or one for each of `axes`. A physical unit needs it.
    keep_mean : bool
        Give each plane the mean that it had.
    output : {"float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold"}
        "float" is the signed result as computed. The others map it to the source's type, or to
        bool for "threshold".
    workers : int, optional
        The number of threads; by default, one for each core.

    Returns
    -------
    array
        The result has the image's shape. With the output "float", it is float32 for bool, 8- and
        16-bit integers, float16 and float32; complex for a complex image; and otherwise float64.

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
    recipe = Recipe(steps, boundary=boundary, axes=axes, keep_mean=keep_mean, output=output)
    return recipe.apply(image, spacing, workers=workers)


class Prepared:
    """An image with its stored forward transform, which `prepare` returns."""

    def __init__(
        self,
        image: Pixels,
        layout: Layout,
        boundary: str,
        job: JobContext,
        lazy_workers: int | None = None,
        axes: tuple[int, ...] | None = None,
    ) -> None:
        #: The `workers` argument as it was given. A dask task counts the cores where it runs.
        self._lazy_workers = lazy_workers
        #: The axes in the order in which they were given, which the widths of a PSF follow.
        self._axes = axes
        self._layout = layout
        self._boundary = boundary
        self._workers = job.workers
        self._image: Any = image
        self._batches: list[Any] = []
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
    ) -> "Array | da.Array":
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
        plan = plan_for(recipe, self._layout, self._image.dtype)
        if is_dask(self._image):
            return execute(self._image, plan, self._lazy_workers)
        return run_and_warn(self._image, plan, JobContext(self._workers), self._batches)


def prepare(
    image: ArrayLike,
    *,
    boundary: str = "mirror",
    axes: int | Sequence[int] | None = None,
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
    axes : int or sequence of int, optional
        The one to three axes to transform; the others are a stack of independent planes.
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
    pixels = as_image(image)
    options = Recipe([], boundary=boundary, axes=axes)
    layout = Layout.of(pixels.shape, options.axes, spacing)
    if layout.has_alpha:
        warn_if_alpha_is_data(pixels)
    job = JobContext(count_workers(workers))
    return Prepared(pixels, layout, options.boundary, job, workers, options.axes)
