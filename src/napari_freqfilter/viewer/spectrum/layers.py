"""Computes the spectrum of a plane, chooses its contrast, and adds it as a layer."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...analysis.spectrum import Spectrum, transform
from ...engine.job import JobContext, count_workers
from ...filters.fields import flag, one_of
from ...filters.grid import Array, Geometry
from ..canvas.arrangement import RIGHT, Arrangement, Ruler
from ..canvas.contrast import DIVERGING, Limits, sample_values, spectrum_limits
from ..canvas.placement import Box, Placement
from ..naming import describe_frequency
from ..registry import layer_record
from ..source.region import Region
from ..source.roles import METADATA_KEY
from ..source.snapshot import Source, check_viewer

#: The attributes of `Spectrum` that can be shown, each with its title.
KINDS = {
    "log_magnitude": "Log magnitude",
    "magnitude": "Magnitude",
    "power": "Power",
    "phase": "Phase",
    "real": "Real part",
    "imag": "Imaginary part",
}


@dataclass(frozen=True)
class SpectrumOptions:
    """The arguments of `add_spectrum`."""

    kind: str = "log_magnitude"
    window: str | None = None
    pad: bool = False
    norm: str = "backward"
    centered: bool = True


@dataclass(frozen=True, eq=False)
class SpectrumPicture:
    """A region's spectrum, ready to be shown."""

    region: Region
    options: SpectrumOptions
    #: The region's pixels in grey.
    plane: Array
    spectrum: Spectrum
    #: The values that are shown, such as the log magnitude.
    pixels: Array
    #: The colormap and the contrast limits.
    look: dict[str, Any]
    #: Whether the region has pixels that are masked or not finite.
    has_gaps: bool

    @classmethod
    def of(cls, region: Region, options: SpectrumOptions, job: JobContext) -> Self:
        plane = region.read_plane()
        job.report(0.3)
        layout = region.plane_layout()
        spectrum = transform(
            plane, layout, options.window, options.pad, options.norm, job.part(1, 3)
        )
        job.report(0.7)
        pixels = pixels_of(spectrum, options)
        has_gaps = np.ma.is_masked(plane) or not np.isfinite(plane).all()
        return cls(
            region, options, plane, spectrum, pixels, look_of(options.kind, pixels), has_gaps
        )

    @property
    def geometry(self) -> Geometry:
        return self.region.plane_layout().geometry("zero" if self.options.pad else "periodic")

    @property
    def title(self) -> str:
        return KINDS[self.options.kind]

    def placed_in(self, box: Box) -> Placement:
        return Placement.filling(self.region.source, box, self.pixels.shape)

    def ruler(self, box: Box) -> Ruler:
        zero = np.array(self.pixels.shape) // 2 * self.options.centered
        origin = self.placed_in(box).part(zero).origin
        return Ruler.of(origin, self.geometry, self.region.source.length_unit)

    def centred(self, array: Array) -> Array:
        """Move zero frequency to the middle of an array that has the layout of `pixels`."""
        return array if self.options.centered else np.fft.fftshift(array)

    def describe_bin(self, index: tuple[int, ...]) -> str:
        """Return the frequency, period and angle of a pixel, and below them its bin."""
        shape = np.array(self.pixels.shape)
        centred_index = np.array(index) + (0 if self.options.centered else shape // 2)
        offset = centred_index % shape - shape // 2
        text = describe_frequency(offset / shape, self.geometry, self.region.source.length_unit)
        return f"{text}\nbin ({offset[0]}, {offset[1]})"


def picture_of(layer: Layer) -> SpectrumPicture | None:
    """Return the picture behind a layer that `add_picture` made, or None for any other layer."""
    return layer_record(layer).picture


def pixels_of(spectrum: Spectrum, options: SpectrumOptions) -> Array:
    """Return the kind of values that the options ask for, centred or not as they ask."""
    with np.errstate(over="ignore"):
        pixels = getattr(spectrum, options.kind)
    if not np.isfinite(pixels).all():
        raise ValueError(f"The {options.kind} is too large for {pixels.dtype}; show its logarithm.")
    return pixels if options.centered else np.fft.ifftshift(pixels)


def look_of(kind: str, pixels: Array) -> dict[str, Any]:
    """Return the colormap and contrast limits that show the structure of one kind of spectrum."""
    if kind == "phase":
        return {"colormap": "twilight_shifted", "contrast_limits": (-math.pi, math.pi)}
    if kind in ("real", "imag"):
        _, top = _linear_limits(np.abs(pixels))
        return {"colormap": DIVERGING, "contrast_limits": (-top, top)}
    # log(1 + |F|) is a logarithm only where |F| is well above 1.
    is_compressed = kind == "log_magnitude" and np.median(sample_values(pixels)) > 0.5
    limits = spectrum_limits(pixels) if is_compressed else _linear_limits(pixels)
    return {"colormap": "gray", "contrast_limits": limits}


def _linear_limits(values: Array) -> Limits:
    """Return contrast limits for values that are shown on a linear scale.

    The brightest 1 % of the bins saturate, since those around zero frequency would leave the rest
    black. If nearly all bins are zero, as for a pure wave, the second largest value is the limit.
    """
    top = float(values.max())
    sampled = sample_values(values)
    high = float(np.quantile(sampled, 0.99))
    if np.quantile(sampled, 0.9) <= 1e-14 * top:
        second = float(values.max(where=values < top, initial=0))
        high = second if second > 1e-10 * top else top
    return 0.0, high if high > 1e-30 else 1.0


def add_picture(viewer: ViewerModel, picture: SpectrumPicture, box: Box) -> Image:
    """Add a spectrum as an ordinary layer, which is the user's to keep and to change."""
    place = picture.placed_in(box)
    layer = Image(
        place.to_layer_data(picture.pixels.copy()),
        name=f"{picture.title} of {picture.region.source.layer.name}",
        rgb=False,
        metadata={METADATA_KEY: {"role": "spectrum", **vars(picture.options)}},
        **picture.look,
        **place.properties(),
    )
    layer_record(layer).picture = picture
    viewer.add_layer(layer)
    return layer


def add_spectrum(
    viewer: ViewerModel,
    layer: Image,
    *,
    kind: str = "log_magnitude",
    window: str | None = None,
    pad: bool = False,
    norm: str = "backward",
    centered: bool = True,
) -> Image:
    """Add the spectrum of the plane that a layer shows, beside that layer.

    It is drawn so that equal frequencies lie on a circle, whatever the shape of the image.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        Its sliders choose the plane.
    layer : napari.layers.Image
        It is never changed. RGB is taken as the mean of its colours.
    kind : {"log_magnitude", "magnitude", "power", "phase", "real", "imag"}
        What is shown of the complex values.
    window : {None, "moisan", "hann", "hamming", "blackman", "tukey"}
        How to suppress the bright cross that the image's edges cause in the spectrum.
    pad : bool
        Pad with zeros to twice the size.
    norm : {"backward", "forward", "ortho"}
        The forward transform is divided by 1, by the number of bins, or by its square root.
    centered : bool
        Put zero frequency at index ``n // 2``, and not at index 0.

    Returns
    -------
    napari.layers.Image

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(np.eye(32))
    >>> float(ff.add_spectrum(viewer, layer, kind="magnitude").data[16, 16])
    32.0
    """
    viewer = check_viewer(viewer)
    source = Source.of(viewer, layer)
    kind, centered = one_of("kind", kind, tuple(KINDS)), flag("centered", centered)
    options = SpectrumOptions(kind, window, flag("pad", pad), norm, centered)
    picture = SpectrumPicture.of(Region.of_plane(source), options, JobContext(count_workers()))
    arrangement = Arrangement(viewer, source)
    return add_picture(viewer, picture, arrangement.take(arrangement.spectrum_size, RIGHT))
