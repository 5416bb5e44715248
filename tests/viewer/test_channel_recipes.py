"""Recipes that name channels and axes, in `add_filtered`, `Workbench` and saved files."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers.utils.stack_utils import stack_to_images

import napari_freqfilter as ff
from napari_freqfilter.batch.paths import Pair
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.files.images import open_images
from napari_freqfilter.viewer.filter.channels.identity import channel_of
from napari_freqfilter.viewer.filter.channels.whole import joined, taken_apart
from napari_freqfilter.viewer.source.origins import watch_splits
from napari_freqfilter.viewer.storage.opening import OpenedImage
from napari_freqfilter.viewer.storage.saving import LayerToSave, save
from napari_freqfilter.viewer.storage.writer import write_results

#: The axes are TCYX, and the frames are 50 ms apart.
MOVIE = np.random.default_rng(5).integers(0, 999, (10, 3, 12, 16), np.uint16)
SOFT, SHARP, SLOW = ff.LowPass(0.1), ff.HighPass(0.2), ff.LowPass(3, unit="Hz")
WHOLE = ff.Recipe([ff.Group(SOFT, channels=[0]), ff.Group(SLOW, axes="T", channels=[1])])
#: What `WHOLE` gives, worked out with numbered axes.
EXPECTED = [ff.apply(MOVIE[:, 0], SOFT), ff.apply(MOVIE[:, 1], ff.LowPass(0.15), axes=0)]
EXPECTED.append(MOVIE[:, 2])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.fixture(autouse=True)
def _movie_file(npe2pm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", MOVIE, imagej=True, metadata={"axes": "TCYX", "finterval": 0.05})
    with npe2pm.tmp_plugin(package="napari"):
        yield


def opened(viewer, path="a.tif", most_bytes=2**30):
    layers, path = [], Path(path)
    image = OpenedImage.of(path, open_images(path), 0, JobContext(), most_bytes)
    list(image.add_to(viewer, layers))
    return layers


def in_memory(viewer, pixels=None):
    place = {"axis_labels": ("t", "y", "x"), "scale": (50, 1, 1), "units": ("ms", "um", "um")}
    return viewer.add_image(MOVIE.copy() if pixels is None else pixels, channel_axis=1, **place)


WAYS_TO_OPEN = {
    "ours": opened,
    "lazy": lambda viewer: opened(viewer, most_bytes=0),
    "napari's": lambda viewer: viewer.open("a.tif", plugin="napari", channel_axis=1),
    "in memory": in_memory,
    "dask": lambda viewer: in_memory(viewer, da.from_array(MOVIE, chunks=(5, 2, 12, 16))),
}


def saved(viewer, *layers, path="out.tif"):
    """Save layers, and return the header and the sentence on what was not kept."""
    lost = save([LayerToSave.of(viewer, layer) for layer in layers], Path(path))
    return open_images(Path(path))[0].header, lost


def assert_repeats(channels=slice(None)):
    """Check that the saved file's recipe gives its pixels again from the source file."""
    batch = Batch(ff.Recipe.load("out.tif"), overwrite=True)
    assert batch.apply(Pair(Path("a.tif"), Path("again.tif")), JobContext()).error is None
    assert_close(tifffile.imread("out.tif"), tifffile.imread("again.tif")[:, channels])


@pytest.mark.parametrize("way", WAYS_TO_OPEN)
def test_a_layer_gets_its_channel_of_the_whole_recipe(model, way):
    layers = WAYS_TO_OPEN[way](model)
    model.layers.reverse()
    results = [ff.add_filtered(model, layer, WHOLE) for layer in layers[::-1]]
    for result, expected in zip(results[::-1], EXPECTED, strict=True):
        assert_close(result.data, expected)
    assert results[1].name.count("Low-pass 3 Hz") == 1
    assert saved(model, *results)[1] == ""
    assert_repeats()
    with pytest.raises(ValueError, match="needs channel 3"):
        ff.add_filtered(model, layers[0], ff.Group(SOFT, channels=[3]))
    for layer in layers[::2]:
        model.layers.remove(layer)
    assert_close(ff.add_filtered(model, layers[1], WHOLE).data, EXPECTED[1])


@pytest.mark.parametrize(
    ("way", "output"), [("lazy", "stretch"), ("ours", "equalize"), ("ours", "offset")]
)
def test_the_output_mapping_is_the_whole_images(model, way, output):
    steps = [ff.Group(SOFT, channels=[0]), ff.Group(ff.Kernel([[-4, 0, 4]]), channels=[1])]
    layers, recipe = WAYS_TO_OPEN[way](model), ff.Recipe(steps, output=output)
    results = [ff.add_filtered(model, layer, recipe) for layer in layers]
    assert saved(model, *results)[1] == ""
    assert_repeats()
    header, lost = saved(model, *results[:2])
    assert header.recipe is None
    assert "Not kept: the recipe" in lost
    model.layers.remove(layers[2])
    with pytest.raises(ValueError, match="some of them have no layer"):
        ff.add_filtered(model, layers[0], recipe)


def test_results_that_were_made_apart_store_one_recipe(model):
    first, second, raw = opened(model)
    along_time = ff.add_filtered(model, second, SOFT, axes=-3, keep_mean=True)
    in_plane = ff.add_filtered(model, first, SHARP, boundary="zero")
    # napari's own menu hands over copies of the layers, which know nothing of the viewer.
    write_results("out.tif", [x.as_layer_data_tuple() for x in (raw, along_time, in_plane)])
    assert_repeats()
    assert saved(model, along_time)[1] == ""
    assert ff.Recipe.load("out.tif") == ff.Recipe(SOFT, axes="T", keep_mean=True)
    assert_repeats(1)


def test_no_misleading_recipe_is_stored(model):
    layers = opened(model)
    soft, sharp = ff.add_filtered(model, layers[0], SOFT), ff.add_filtered(model, layers[1], SHARP)
    stretched = [ff.add_filtered(model, layer, SOFT, output="stretch") for layer in layers]
    twice = ff.add_filtered(model, soft, SHARP)
    in_hertz = ff.add_filtered(model, layers[0], SLOW, axes="T")
    in_hertz.scale = (0.1, 1, 1)
    for parts, reason in [
        ([soft, sharp], "which differ"),
        ([soft, layers[1]], "did not make every channel"),
        ([twice, sharp, layers[2]], "did not make every channel"),
        ([soft, sharp, stretched[2]], "differ in their Output"),
        ([stretched[0], *layers[1:]], "did not make every channel"),
        (stretched, "for each channel alone"),
        ([in_hertz], "another time step"),
    ]:
        header, lost = saved(model, *parts)
        assert (header.recipe, reason in lost) == (None, True), lost


def test_a_step_that_pools_lines_is_stored_by_channel(model, rng):
    movie = rng.normal(100, 1, (64, 3, 6, 6)).astype(np.float32)
    movie[:, 0] += 5 * np.cos(1.3 * np.arange(64))[:, None, None]
    tifffile.imwrite("a.tif", movie, imagej=True, metadata={"axes": "TCYX"})
    layers, step = opened(model), ff.PeriodicNoise()
    saved(model, *(ff.add_filtered(model, layer, SOFT) for layer in layers))
    assert ff.Recipe.load("out.tif") == ff.Recipe(SOFT)
    saved(model, *(ff.add_filtered(model, layer, step, axes="T") for layer in layers))
    assert ff.Recipe.load("out.tif") == ff.Recipe(ff.Group(step, channels=[0, 1, 2]), axes="T")
    assert_repeats()


def test_a_number_counts_the_whole_images_axes_if_channels_are_named(model, rng):
    volumes = rng.random((2, 6, 7, 8, 9))  # The first axis counts the channels.
    _, second = model.add_image(volumes, channel_axis=0)
    result = ff.add_filtered(model, second, ff.Group(SOFT, channels=[1]), axes=1)
    assert_close(result.data, ff.apply(volumes, SOFT, axes=1)[1])
    assert_close(
        ff.add_filtered(model, second, SOFT, axes=1).data, ff.apply(volumes[1], SOFT, axes=1)
    )


def test_the_workbench_distributes_a_recipe_and_gives_it_back(model):
    layers = in_memory(model)
    workbench = ff.Workbench(model, layers[1])
    workbench.recipe = WHOLE
    assert workbench.recipe is WHOLE
    assert_close(workbench.apply().data, EXPECTED[1])
    with pytest.raises(ValueError, match="needs channel 5"):
        workbench.recipe = ff.Group(SOFT, channels=[5])
    workbench.layer = layers[2]
    workbench.recipe = nested = ff.Recipe(ff.Group([SOFT, SHARP], axes="T"))
    assert workbench.recipe is nested
    count = len(model.layers)
    assert_close(workbench.apply().data, ff.apply(MOVIE[:, 2], [SOFT, SHARP], axes=0))
    assert len(model.layers) == count + 1
    workbench.layer = layers[1]
    assert workbench.recipe == ff.Recipe(SLOW, axes="T")
    workbench.undo()
    assert workbench.recipe is WHOLE
    workbench.layer = model.add_image(MOVIE[:, 0].copy(), axis_labels=("t", "y", "x"))
    with pytest.raises(ValueError, match="needs channel 1"):
        workbench.apply()
    workbench.close()


def test_channels_follow_the_first_recipe_until_they_are_edited(model):
    workbench = ff.Workbench(model, model.add_image(MOVIE[0, 0].copy()))
    workbench.recipe = SHARP
    layers = in_memory(model)

    def edit_and_list(number, step):
        workbench.layer = layers[number]
        workbench.recipe = step
        found = []
        for workbench.layer in layers:
            found.append(workbench.recipe.steps[0])
        return found

    workbench.layer = layers[0]
    assert edit_and_list(1, SOFT) == [SHARP, SOFT, SHARP]
    assert edit_and_list(0, band := ff.HighPass(0.3)) == [band, SOFT, band]
    workbench.close()


def test_a_recipe_waits_for_its_image_and_may_name_colours(model, rng):
    workbench = ff.Workbench(model)
    workbench.recipe = recipe = ff.Recipe(ff.Group(SOFT, channels=[1]))
    picture = rng.random((40, 40, 3))
    workbench.layer = model.add_image(picture)
    assert_close(workbench.apply().data, recipe.apply(picture))
    workbench.layer = in_memory(model)[1]
    assert_close(workbench.apply().data, ff.apply(MOVIE[:, 1], SOFT))
    workbench.close()


def test_joined_recipes_come_apart_as_they_were():
    recipes = [
        ff.Recipe([SOFT, SHARP, ff.Group(SLOW, axes="T")], disabled=[1], keep_mean=True),
        ff.Recipe(SOFT, axes="ZYX", boundary="zero"),
        ff.Recipe([]),
    ]
    assert taken_apart(joined(recipes, None), 3, None) == recipes


@pytest.mark.parametrize("blending", [None, "additive"])
@pytest.mark.parametrize(
    ("index", "axis"),
    [
        (np.s_[:, 1], 1),
        (np.s_[:2], 2),
        (np.s_[1:3, 0, 0], 0),
        (np.s_[3, 1, :, 2:9, ::-1], 0),
        (np.s_[::2, :, ::-1], 2),
    ],
    ids=str,
)
def test_the_channels_of_a_part_of_an_array_count_from_zero(model, rng, index, axis, blending):
    part = rng.random((4, 3, 2, 12, 14))[index]
    layers = model.add_image(part, channel_axis=axis, blending=blending)
    if blending and part.strides[axis] < 0:
        layers = layers[::-1]  # Nothing tells the first layer then, so memory's order counts.
    steps = [SOFT, ff.HighPass(0.1)]
    recipe = ff.Recipe([ff.Group(step, channels=[n]) for n, step in enumerate(steps)])
    for layer, step in zip(layers, steps, strict=True):
        assert_close(ff.add_filtered(model, layer, recipe).data, ff.apply(layer.data, step))


def test_not_every_pair_of_views_is_a_pair_of_channels(model):
    picture, movie = MOVIE[0, 0].copy(), MOVIE[:, 0].copy()
    for views in ([picture[:6], picture[6:]], [picture[::2], picture[1::2]], movie[:2]):
        layers = [model.add_image(view) for view in views]
        assert [channel_of(layer, model.layers) for layer in layers] == [None, None]


@pytest.mark.parametrize(("axes", "number"), [("CYX", 2), ("ZYX", None)])
def test_split_stack_gives_channels_only_along_c(model, axes, number):
    tifffile.imwrite("b.tif", MOVIE[0], imagej=True, metadata={"axes": axes})
    watch_splits(model)
    [stack] = model.open("b.tif", plugin="napari")
    parts = stack_to_images(stack, 0)
    model.layers.remove(stack)
    model.layers.extend(parts)
    channel = channel_of(parts[2], model.layers)
    assert (channel and channel.number) == number


def test_named_axes_come_from_naparis_own_reader(model):
    [layer] = model.open("a.tif", plugin="napari")
    assert_close(ff.add_filtered(model, layer, WHOLE).data, np.stack(EXPECTED, axis=1))
    workbench = ff.Workbench(model, layer)
    workbench.recipe = WHOLE
    assert saved(model, workbench.apply())[1] == ""
    assert_repeats()
    workbench.close()
    with pytest.raises(ValueError, match="names none"):
        ff.add_filtered(model, model.add_image(da.ones((4, 8, 8))), SOFT, axes="T")


@pytest.mark.parametrize("about", [{"imagej": True, "metadata": {"axes": "ZYX"}}, {}])
@pytest.mark.parametrize("way", ["ours", "napari's"])
def test_an_axis_that_the_user_calls_time_is_saved_as_time(model, about, way):
    tifffile.imwrite("b.tif", MOVIE[:, 1], **about)
    [layer] = opened(model, "b.tif") if way == "ours" else model.open("b.tif", plugin="napari")
    layer.axis_labels = ("t", "y", "x")
    layer.scale, layer.units = (0.05, 1, 1), ("s", "pixel", "pixel")
    header, lost = saved(model, ff.add_filtered(model, layer, SLOW, axes="T"))
    assert (header.axes, header.seconds, header.micrometres, lost) == ("TYX", 0.05, (None,) * 3, "")
    assert ff.Recipe.load("out.tif") == ff.Recipe(SLOW, axes="T")
    assert_close(tifffile.imread("out.tif"), EXPECTED[1])


@pytest.mark.parametrize("labels", ["tx", "xy", "yxt"])
def test_a_bare_layer_is_saved_with_its_labels(model, labels):
    pixels = MOVIE[:, 0] if len(labels) == 3 else MOVIE[0, 0]
    layer = model.add_image(pixels.copy(), axis_labels=tuple(labels))
    result = ff.add_filtered(model, layer, SOFT)
    header, _ = saved(model, result)
    order = [header.axes.index(letter) for letter in labels.upper()]
    assert_close(open_images(Path("out.tif"))[0].array().transpose(order), result.data)
    again = ff.Recipe.load("out.tif").apply(ff.CalibratedImage(pixels, labels.upper()))
    assert_close(again.data, result.data)
