"""Take a snapshot of an image layer, which background threads can use while the layer changes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from pint import Unit

from ...engine.axes import (
    CHANNEL_AXES,
    UNNAMED_AXES,
    Axes,
    axes_named,
    channel_axis_in,
    rows_and_columns_in,
)
from ...engine.layout import ArrayAxes, Layout, order_of
from ...filters.errors import MissingAxesError, UnknownChannelsError
from ...filters.grid import Array, Geometry, Shear
from ...filters.step import Step
from ...filters.units import Spacing
from ...recipes.axis_order import in_array_order
from ...recipes.recipe import Recipe
from ...steps.group import Group
from ..registry import unwrap
from .arrays import pixels_of
from .axis_names import AxisNames, unit_size

#: The geometry that gives sizes and sliders their range while there is no source image.
NO_IMAGE_GEOMETRY = Geometry((512, 512))


def check_viewer(viewer: object) -> ViewerModel:
    """Return the viewer without napari's proxy, or raise TypeError if it is not a viewer."""
    if not isinstance(unwrap(viewer), ViewerModel):
        raise TypeError(f"viewer must be a napari viewer, not {type(viewer).__name__}.")
    return unwrap(viewer)


@dataclass(frozen=True, eq=False)
class Source:
    """A snapshot of an image layer: its data, its place in the world, and the slice on screen.

    Axes are numbered as in the layer, and the colour axis of an RGB layer is not among them. The
    pixels are not copied. A source is the `ImageAxes` that a recipe is planned on.
    """

    layer: Image
    #: The pixels at full resolution. The array may be lazy.
    data: Any
    rgb: bool
    #: The map from indices to world coordinates in the layer's units is ``matrix @ index +
    #: origin``.
    matrix: Array
    origin: Array
    units: tuple[Unit, ...]
    #: What the widget calls each axis: its letter if that is known, and otherwise napari's label.
    labels: tuple[str, ...]
    names: AxisNames
    #: The two or three axes on screen. The last runs across, and the one before it runs down.
    displayed: tuple[int, ...]
    #: The world position of napari's slider for each axis, in the layer's units.
    sliders: Array
    #: The indices that napari shows along each axis. Along a slider's axis there is one index, or
    #: several if the slice is thick.
    shown: tuple[range, ...]
    #: How a thick slice becomes one plane: "mean", "sum", "max" or "min".
    projection: str
    #: Whether the sliders are beyond the layer, so that napari shows none of it. `shown` is then
    #: the nearest slice.
    is_out_of_range: bool
    #: A cache for `layout`, which is called dozens of times for one move of a slider.
    _layouts: dict[object, Layout] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, viewer: ViewerModel, layer: object) -> Self:
        """Take a snapshot of a layer. Raise TypeError if it is not an Image layer."""
        layer = unwrap(layer)
        if not isinstance(layer, Image):
            what = (
                f"a {type(layer).__name__} layer" if isinstance(layer, Layer) else repr(layer)[:60]
            )
            raise TypeError(f"layer must be a napari Image layer, not {what}.")
        data, ndim, dims = pixels_of(layer), layer.ndim, viewer.dims
        matrix = transform_of(layer)
        # napari aligns layers by their last axes, so the viewer's first axes may not be the
        # layer's.
        extra = dims.ndim - ndim
        order = [*range(-extra), *(axis - extra for axis in dims.order if axis >= extra)]
        displayed, projection = tuple(order[-dims.ndisplay :]), str(layer.projection_mode)
        thick = (dims.point, dims.margin_left, dims.margin_right)
        world = np.array([((0,) * ndim + tuple(each))[-ndim:] for each in thick], float)
        world *= unit_ratios(viewer, layer.units)
        if projection == "none":
            world[1:] *= 0  # napari then ignores the margins, and the slice is not thick.
        wanted = _indices_at(world, matrix, displayed, data.shape[:ndim])
        shown = tuple(
            range(min(max(span.start, 0), n - 1), min(max(span.stop, 1), n))
            for span, n in zip(wanted, data.shape, strict=False)
        )
        is_out_of_range = any(
            a.start >= b.stop or a.stop <= b.start for a, b in zip(wanted, shown, strict=True)
        )
        names = AxisNames.of(viewer, layer, tuple(data.shape))
        labels = (*layer.axis_labels, *dims.axis_labels[-ndim:])[-ndim:]
        if names.is_known:
            known = zip(names.letters, layer.axis_labels, strict=True)
            labels = tuple(own if letter in UNNAMED_AXES else letter for letter, own in known)
        return cls(
            layer=layer,
            data=data,
            rgb=bool(layer.rgb),
            matrix=matrix[:-1, :-1],
            origin=matrix[:-1, -1],
            units=tuple(layer.units),
            labels=labels,
            names=names,
            displayed=displayed,
            sliders=world[0],
            shown=shown,
            projection=projection,
            is_out_of_range=is_out_of_range,
        )

    @property
    def ndim(self) -> int:
        return len(self.shown)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[: self.ndim])

    @property
    def plane_axes(self) -> tuple[int, int]:
        """The two axes of the plane on screen, ascending."""
        first, second = sorted(self.displayed[-2:])
        return first, second

    @property
    def screen_axes(self) -> tuple[int, ...]:
        """The two or three axes on screen, ascending."""
        return tuple(sorted(self.displayed))

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.plane_axes)

    @property
    def plane(self) -> tuple[range, ...]:
        """The indices of the plane on screen. In the 3-D view, it is the one at the sliders."""
        spans = list(self.shown)
        for axis in self.displayed[:-2]:
            at = round((self.sliders - self.origin)[axis] / (self.matrix[axis, axis] or 1))
            at = min(max(at, 0), self.shape[axis] - 1)
            spans[axis] = range(at, at + 1)
        return tuple(spans)

    @property
    def view_state(self) -> object:
        """A value that changes whenever another plane is on screen, or the plane moves."""
        picked = (self.plane, self.displayed, self.projection, self.is_out_of_range)
        # A working layer can have slider axes too, and has to move with those sliders.
        positions = [
            self.sliders[a]
            for a in range(min(self.displayed), self.ndim)
            if a not in self.plane_axes
        ]
        place = self.matrix.tolist(), self.origin.tolist(), self.units
        return picked, positions, place, self.names

    @property
    def pixel_sizes(self) -> Array:
        """The world length of a pixel along each axis, whatever its rotation."""
        return np.linalg.norm(self.matrix, axis=0)

    def spacing(self, axes: tuple[int, ...]) -> Spacing | None:
        """Return the pixel size in µm along some axes, or None unless all are calibrated."""
        lengths = [unit_size(unit, "um") for unit in self.units]
        if not all(lengths[axis] for axis in axes):
            return None
        in_micrometres = self.matrix * np.array([length or 0 for length in lengths])[:, None]
        return tuple(float(f"{np.linalg.norm(in_micrometres[:, axis]):.15g}") for axis in axes)

    def shear(self, axes: tuple[int, ...]) -> Shear | None:
        """Return `Geometry.shear` for some calibrated axes, or None if they are at right angles."""
        if (spacing := self.spacing(axes)) is None:
            return None
        lengths = np.array([unit_size(unit, "um") or 0 for unit in self.units])
        directions = (self.matrix * lengths[:, None])[:, list(axes)] / spacing
        cosines = directions.T @ directions
        if np.allclose(cosines, np.eye(len(axes)), rtol=0, atol=1e-9):
            return None
        return tuple(map(tuple, np.linalg.inv(np.linalg.cholesky(cosines)).tolist()))

    @property
    def length_unit(self) -> str | None:
        """The unit of a calibrated layer, such as "µm"."""
        if self.spacing(self.plane_axes) is None:
            return None
        return f"{self.units[self.plane_axes[1]]:~}".replace("\u03bc", "\u00b5")

    @property
    def time_axis(self) -> int | None:
        """The axis that is known to be time, if there is one."""
        return self.names.letters.index("T") if "T" in self.names.letters else None

    @property
    def possible_time_axes(self) -> list[int]:
        """The unnamed axes of a stack, unless another axis is known to be time."""
        unnamed = (axis for axis, a in enumerate(self.names.letters) if a in UNNAMED_AXES)
        return [axis for axis in unnamed if self.shape[axis] > 1 and self.time_axis is None]

    def seconds_along(self, axis: int) -> float | None:
        """Return the layer's step along an axis in seconds, or None if its unit is not a time."""
        unit = unit_size(self.units[axis], "s")
        return unit and float(f"{self.pixel_sizes[axis] * unit:.15g}")

    @property
    def seconds(self) -> float | None:
        """The time step: the layer's own, or its file's if the layer has no scale along time."""
        if (axis := self.time_axis) is None:
            return None
        is_unset = self.pixel_sizes[axis] == 1 and unit_size(self.units[axis], "um") is None
        return self.seconds_along(axis) or (self.names.seconds_in_file if is_unset else None)

    @property
    def channels(self) -> tuple[int | None, int]:
        """The axis of the layer's own channels or colours, and their number."""
        letters = self.names.letters
        if (axis := channel_axis_in(letters)) is not None:
            return axis, self.shape[axis]
        if self.rgb:
            return self.ndim, 3
        if any(n > 1 for n, a in zip(self.shape, letters, strict=True) if a in UNNAMED_AXES):
            raise UnknownChannelsError
        return None, 1

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        """The two axes that a crop cuts, whichever are on screen."""
        return rows_and_columns_in(self.names.letters)

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        """Return the numbers of a recipe's `axes` in their order. None means the last two."""
        if isinstance(axes, str):
            if not self.names.is_known:
                problem = "needs a layer that names its axes, and this one names none"
                raise MissingAxesError(axes, f"{problem}; set its axis_labels, or use numbers.")
            return axes_named(axes, self.names.letters)
        found = ArrayAxes(tuple(self.data.shape)).numbered(axes or (self.ndim - 2, self.ndim - 1))
        if max(found) >= self.ndim:
            raise MissingAxesError(
                axes, "includes the colour axis of this RGB layer; choose among its others."
            )
        return found

    def layout(self, axes: Axes = None) -> Layout:
        """Return how a recipe's `axes` divide the data into planes. None means the last two."""
        if axes not in self._layouts:
            found, shape = tuple(sorted(self.numbered(axes))), tuple(self.data.shape)
            # A layer's length along time counts only for a recipe that numbers its axes.
            has_time = self.time_axis in found
            letters = self.names.letters if self.names.is_known else None
            self._layouts[axes] = Layout(
                shape,
                found,
                None if has_time and isinstance(axes, str) else self.spacing(found),
                has_alpha=self.rgb and shape[-1] == 4,
                shear=self.shear(found),
                has_time=has_time,
                seconds=self.seconds if has_time else None,
                order=order_of(letters, shape, found, self.spacing(found)),
            )
        return self._layouts[axes]

    def to_store(self, axes: tuple[int, ...]) -> Axes:
        """Return ascending axes as a recipe should hold them: by name if they have names."""
        letters = "".join(self.names.letters[axis] for axis in axes)
        if self.names.is_known and not set(letters) & set(UNNAMED_AXES + CHANNEL_AXES):
            return letters
        # The axes are counted from the end, so that the recipe also suits a stack with more axes.
        return tuple(axis - len(self.data.shape) for axis in axes)

    def with_axes(self, recipe: Recipe, axes: tuple[int, ...]) -> Recipe:
        """Return a recipe that transforms these axes, both in the viewer and through `apply`."""
        shape = tuple(self.data.shape)
        # The new axes are ascending, so values by axis, such as a PSF's widths, must be too.
        old = self.in_order(recipe.axes)
        steps = tuple(_in_array_order(step, old, len(shape)) for step in recipe.steps)
        recipe = replace(recipe, steps=steps)
        if tuple(axes) == Layout.of(shape).axes == self.layout().axes:
            return replace(recipe, axes=None)
        return replace(recipe, axes=self.to_store(tuple(axes)))

    def in_order(self, axes: Axes) -> tuple[int, ...] | None:
        """Return numbers that are in the same order as `axes`, even for axes that are missing."""
        if not isinstance(axes, str):
            return axes
        # A missing axis is taken to lie before the others, as Z and T usually do.
        return tuple(self.names.letters.find(name) + 1 for name in axes)

    def explicit(self, recipe: Recipe) -> Recipe:
        """Return the recipe with its axes spelled out, if `apply` would guess other ones."""
        return recipe if recipe.axes else self.with_axes(recipe, self.layout().axes)


def _in_array_order(step: Step, axes: tuple[int, ...] | None, ndim: int) -> Step:
    """Like `in_array_order`, but also for the steps of a group that has no axes of its own."""
    if not isinstance(step, Group):
        return in_array_order(step, axes, ndim)
    if step.axes is not None:
        return step
    return replace(step, steps=[_in_array_order(each, axes, ndim) for each in step.steps])


def _indices_at(
    world: Array, matrix: Array, displayed: tuple[int, ...], shape: tuple[int, ...]
) -> list[range]:
    """Return the indices that napari shows along each axis, rounded in the same way as in napari.

    The rows of `world` are the sliders' position and the slice's two margins. `matrix` is the
    layer's `transform_of`. The indices may lie beyond `shape`.
    """
    hidden = [axis for axis in range(len(shape)) if axis not in displayed]
    inverse = np.linalg.inv(matrix)
    points, before, after = world[:, hidden] @ inverse[np.ix_(hidden, hidden)].T
    points = points + inverse[hidden, -1]
    spans = list(map(range, shape))
    for axis, low, high in zip(hidden, points - before, points + after, strict=True):
        # Round to nine decimals first, so that rounding errors in the inverse do not decide a tie.
        start, stop = (round(round(float(edge), 9)) for edge in (low, high))
        spans[axis] = range(start, max(stop + bool(np.isclose(stop, high)), start + 1))
    return spans


def unit_ratios(canvas: ViewerModel, units: Sequence[Unit]) -> Array:
    """Return the factor for each axis that converts a canvas's coordinates to a layer's `units`.

    The factors differ from 1 if, for example, a layer in nm is shown with a layer in µm.
    """
    theirs = (*units, *(canvas.layers.units or ())[-len(units) :])[-len(units) :]
    return np.array(list(map(_ratio, theirs, units)))


@lru_cache(maxsize=64, typed=True)
def _ratio(unit: Unit, to: Unit) -> float:
    return float((1 * unit).m_as(to)) if unit.is_compatible_with(to) else 1.0


def transform_of(layer: Layer) -> Array:
    """Return the homogeneous matrix that maps a layer's indices to world coordinates."""
    ndim = layer.ndim
    shear = np.asarray(layer.shear, float)
    if shear.ndim < 2:
        shear, upper = np.eye(ndim), shear
        shear[np.triu_indices(ndim, 1)] = upper
    matrix = np.eye(ndim + 1)
    matrix[:-1, :-1] = layer.rotate @ shear @ np.diag(layer.scale)
    matrix[:-1, -1] = layer.translate
    return layer.affine.affine_matrix @ matrix


def grey(plane: Array, rgb: bool) -> Array:
    """Return an RGB or RGBA plane as the mean of its colours, and any other as it is."""
    return plane[..., :3].mean(axis=-1, dtype=np.result_type(plane, np.float32)) if rgb else plane
