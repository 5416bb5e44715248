"""What the plugin needs to know of an image layer, read once so that threads can share it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..engine.inputs import as_image
from ..engine.layout import Layout
from ..filters.grid import Array
from ..filters.units import Spacing, micrometres_in
from ..recipes.recipe import Recipe

METADATA_KEY = "freqfilter"
#: A layer's events after which its `Source` is out of date.
SOURCE_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units")


def unwrap(proxy: Any) -> Any:
    """Return the viewer or layer behind the proxy that napari gives a widget."""
    return getattr(proxy, "__wrapped__", proxy)


def check_viewer(viewer: Any) -> ViewerModel:
    """Return the viewer itself, or raise a clear error."""
    if not isinstance(unwrap(viewer), ViewerModel):
        raise TypeError(f"viewer must be a napari viewer, not {type(viewer).__name__}.")
    return unwrap(viewer)


def role_of(layer: Layer) -> str | None:
    """Return the role of a layer that the plugin made, and None for any other."""
    info = layer.metadata.get(METADATA_KEY)
    return info.get("role") if isinstance(info, dict) else None


@dataclass(frozen=True, eq=False)
class Source:
    """An image layer as it is now. Axes are the layer's own, which leave out the colour axis."""

    layer: Image
    #: The pixels at full resolution; possibly lazy.
    data: Any
    rgb: bool
    #: From data to world coordinates, in the layer's units: ``matrix @ index + origin``.
    matrix: Array
    origin: Array
    units: tuple[Any, ...]
    #: The index at the dims sliders.
    point: tuple[int, ...]
    #: The two or three axes on screen; the last runs across, and the one before it down.
    displayed: tuple[int, ...]
    #: What turns the viewer's coordinates into the layer's units, which differ for nm beside µm.
    from_viewer: Array

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Any) -> Self:
        layer = unwrap(layer)
        if not isinstance(layer, Image):
            what = (
                f"a {type(layer).__name__} layer" if isinstance(layer, Layer) else repr(layer)[:60]
            )
            raise TypeError(f"layer must be a napari Image layer, not {what}.")
        data, ndim = as_image(layer.data[0] if layer.multiscale else layer.data), layer.ndim
        matrix = layer.affine.affine_matrix @ _own_transform(layer)
        from_viewer = np.array(
            [
                (_length(theirs) or 1) / (_length(ours) or 1) if _length(ours) else 1
                for ours, theirs in zip(
                    layer.units,
                    (*layer.units, *(viewer.layers.units or ())[-ndim:])[-ndim:],
                    strict=True,
                )
            ]
        )
        world = np.array((0,) * ndim + tuple(viewer.dims.point))[-ndim:] * from_viewer
        index = np.linalg.lstsq(matrix[:-1, :-1], world - matrix[:-1, -1])[0]
        point = np.clip(np.round(index), 0, np.array(data.shape[:ndim]) - 1).astype(int)
        extra = viewer.dims.ndim - ndim
        order = [*range(-extra), *(axis - extra for axis in viewer.dims.order if axis >= extra)]
        return cls(
            layer,
            data,
            bool(layer.rgb),
            matrix[:-1, :-1],
            matrix[:-1, -1],
            tuple(layer.units),
            tuple(point.tolist()),
            tuple(order[-viewer.dims.ndisplay :]),
            from_viewer,
        )

    @property
    def ndim(self) -> int:
        return len(self.point)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: self.ndim])

    @property
    def plane_axes(self) -> tuple[int, int]:
        """The two axes of the plane on screen, ascending."""
        first, second = sorted(self.displayed[-2:])
        return first, second

    @property
    def plane_index(self) -> tuple[int | slice, ...]:
        """The index of the plane on screen."""
        return tuple(slice(None) if a in self.plane_axes else i for a, i in enumerate(self.point))

    @property
    def view_state(self) -> Any:
        """All that picks and places the plane on screen, in a form that can be compared."""
        return self.point, self.displayed, self.matrix.tolist(), self.origin.tolist(), self.units

    @property
    def pixel_sizes(self) -> Array:
        """The world length of a pixel along each axis, whatever its rotation."""
        return np.linalg.norm(self.matrix, axis=0)

    def spacing(self, axes: tuple[int, ...]) -> Spacing | None:
        """Return the pixel size along some axes, or None unless all of them are calibrated."""
        lengths = [_length(unit) for unit in self.units]
        if not all(lengths[axis] for axis in axes):
            return None
        in_micrometres = self.matrix * np.array([length or 0 for length in lengths])[:, None]
        return tuple(float(f"{np.linalg.norm(in_micrometres[:, axis]):.15g}") for axis in axes)

    @property
    def length_unit(self) -> str | None:
        """The unit of a calibrated layer, such as "µm"."""
        if self.spacing(self.plane_axes) is None:
            return None
        return f"{self.units[self.plane_axes[1]]:~}".replace("\u03bc", "\u00b5")

    def layout(self, axes: Any = None) -> Layout:
        """Return how a recipe's `axes` divide the data; None is the layer's last two."""
        shape = tuple(self.data.shape)
        found = Layout.of(shape, (self.ndim - 2, self.ndim - 1) if axes is None else axes).axes
        if found[-1] >= self.ndim:
            raise ValueError(
                f"axes={axes} includes the colour axis of this RGB layer; choose among its others."
            )
        return Layout(shape, found, self.spacing(found), self.rgb and shape[-1] == 4)

    def with_axes(self, recipe: Recipe, axes: tuple[int, ...]) -> Recipe:
        """Return the recipe that transforms these axes, in the viewer and outside it alike."""
        shape = tuple(self.data.shape)
        if tuple(axes) == Layout.of(shape).axes == self.layout().axes:
            return replace(recipe, axes=None)
        # Counted from the end, so that the recipe suits a stack with more axes too.
        return replace(recipe, axes=tuple(axis - len(shape) for axis in axes))

    def explicit(self, recipe: Recipe) -> Recipe:
        """Return the recipe with its axes spelled out, if `apply` would guess other ones."""
        return recipe if recipe.axes else self.with_axes(recipe, self.layout().axes)


def _own_transform(layer: Image) -> Array:
    """Return a layer's scale, shear, rotation and translation as one homogeneous matrix."""
    ndim = layer.ndim
    shear = np.asarray(layer.shear, float)
    if shear.ndim < 2:
        shear, upper = np.eye(ndim), shear
        shear[np.triu_indices(ndim, 1)] = upper
    matrix = np.eye(ndim + 1)
    matrix[:-1, :-1] = layer.rotate @ shear @ np.diag(layer.scale)
    matrix[:-1, -1] = layer.translate
    return matrix


@lru_cache(maxsize=64, typed=True)  # Formatting a unit is slow, and this is asked on every move.
def _length(unit: Any) -> float | None:
    return micrometres_in(f"{unit:D}")


def grey(plane: Array, rgb: bool) -> Array:
    """Return an RGB or RGBA plane as the mean of its colours, and any other as it is."""
    return plane[..., :3].mean(axis=-1, dtype=np.result_type(plane, np.float32)) if rgb else plane
