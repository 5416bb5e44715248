"""Arrays go into files with a header and a recipe, as the viewer saves them."""

from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.files.channels import Channel
from napari_freqfilter.files.header import Header, PerPlane
from napari_freqfilter.files.images import open_images, write_image
from napari_freqfilter.files.outgoing import TypeNotHeldError
from napari_freqfilter.files.replacing import TargetExistsError
from napari_freqfilter.recipes.recipe import recipe_to_data

RECIPE = ff.Recipe([ff.Formula("(D < 0.3) * 1")], output="clip")
PLANE = Header.of((8, 9), "u1", "YX").with_sizes({"Y": 0.5, "X": 0.25})
STACK = replace(
    Header.of((2, 3, 8, 9), "f4", "TCYX").with_sizes({"Y": 0.5, "X": 0.25}),
    origin={"X": 4},
    seconds=2,
    planes={"DeltaT": PerPlane(np.arange(6.0).reshape(2, 3), "s")},
    channels=tuple(Channel(name, (0, n, 255)) for n, name in enumerate(["a", "β", "c"])),
)


@pytest.mark.parametrize(
    "ending", ["tif", "ome.tif", "btf", "zarr", "ome.zarr", "png", "jpg", "mrc"]
)
@pytest.mark.parametrize("header", [PLANE, Header.of((8, 9), "u1", "YX")])
def test_the_recipe_comes_back(ending, header):
    write_image(f"a.{ending}", np.ones((8, 9), "u1"), header, recipe_to_data(RECIPE))
    assert ff.Recipe.load(f"a.{ending}") == RECIPE
    (source,) = open_images(f"a.{ending}")
    write_image(f"b.{ending}", source.array(), source.header, recipe_to_data(ff.Recipe([])))
    assert ff.Recipe.load(f"b.{ending}") == ff.Recipe([])


def test_a_recipe_file_or_none():
    RECIPE.save("a.json")
    assert ff.Recipe.load("a.json") == RECIPE
    write_image("a.tif", np.ones((8, 9)), PLANE)
    with pytest.raises(ValueError, match=r"a\.tif: no recipe"):
        ff.Recipe.load("a.tif")


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("a.tif", "plane times"),
        ("a.ome.tif", "origin"),
        ("a.ome.zarr", "plane times"),
        ("a.zarr", "origin, time step, plane times, channel names, channel colours"),
        ("a.mrc", "axis names, time step, plane times, channel names, channel colours"),
    ],
)
@pytest.mark.parametrize(
    "kind", [np.asarray, lambda image: da.from_array(image, (1, 2, (3, 5), 4))]
)
def test_all_is_kept_or_named(read, rng, name, lost, kind):
    image = rng.random(STACK.shape, np.float32)
    assert ", ".join(write_image(name, kind(image), STACK, recipe_to_data(RECIPE))) == lost
    values, header = read(name)
    np.testing.assert_array_equal(values, image)
    assert header.micrometres == STACK.micrometres
    assert "origin" in lost or header.origin["X"] == 4
    assert "time step" in lost or header.seconds == 2
    assert "channel names" in lost or header.channels == STACK.channels
    assert "plane times" in lost or header.planes["DeltaT"].values[1, 0] == 3


def test_some_channels_in_another_order(read, rng):
    image = rng.random(STACK.shape, np.float32)
    write_image("one.ome.tif", image[:, 1], STACK.taking("C", 1))
    _, header = read("one.ome.tif")
    assert (header.axes, header.channels) == ("TYX", STACK.channels[1:2])
    assert header.planes["DeltaT"].values.tolist() == [1, 4]
    two = STACK.taking("C", [2, 0]).transposed([1, 0, 2, 3])
    write_image("two.ome.tif", np.stack([image[:, 2], image[:, 0]]), two)
    _, header = read("two.ome.tif")
    assert [channel.name for channel in header.channels] == ["c", "a"]
    assert header.planes["DeltaT"].values.tolist() == [[2, 5], [0, 3]]


def test_split_channels_make_a_hyperstack_again(read, rng):
    image = rng.random((5, 2, 8, 9), np.float32)
    labels = list("0123456789")
    tifffile.imwrite("a.tif", image, imagej=True, metadata={"axes": "ZCYX", "Labels": labels})
    write_image("one.tif", image[:, 1], read("a.tif")[1].taking("C", 1))
    assert read("one.tif")[1].labels.tolist() == labels[1::2]
    write_image("b.tif", image.swapaxes(0, 1), read("a.tif")[1].transposed([1, 0, 2, 3]))
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata["Labels"] == labels
        np.testing.assert_array_equal(tiff.asarray(), image)


def test_what_cannot_be_done_writes_nothing():
    image = np.ones((8, 9), "f4")
    with pytest.raises(TypeNotHeldError, match="PNG cannot hold the float32"):
        write_image("a.png", image, PLANE)
    with pytest.raises(ValueError, match="must end in"):
        write_image("a.czi", image, PLANE)
    with pytest.raises(ValueError, match="header is for the shape"):
        write_image("a.tif", image.T, PLANE)
    job = JobContext()
    job.cancelled.set()
    with pytest.raises(Cancelled):
        write_image("a.tif", image, PLANE, job=job)
    assert not list(Path().iterdir())
    write_image("a.tif", image, PLANE)
    with pytest.raises(TargetExistsError):
        write_image("a.tif", image, PLANE)


def test_a_png_s_transparent_colour_is_named_as_lost(run):
    Image.new("L", (9, 8), 7).save("a.png", transparency=7)
    assert "not kept: the colour that stands for transparent" in run("a.png", "b.tif")
