"""`read` and `write` do in a script what the command does."""

import re
import warnings
from dataclasses import fields
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_freqfilter as ff
from napari_freqfilter.batch import scripting
from napari_freqfilter.batch.paths import Pair
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.files.images import open_images
from napari_freqfilter.recipes.calibrated import header_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STEPS = {"T": "50 ms", "Z": "2 um", "Y": "0.25 um", "X": "0.5 um"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lazy(monkeypatch):
    monkeypatch.setattr(scripting, "_MOST_BYTES_AT_ONCE", 0)


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(1, 200, shape).astype(dtype)


def made(dims):
    lengths = {"T": 6, "Z": 5, "C": 2, "Y": 8, "X": 9, "S": 3, "Q": 7}
    steps = {letter: STEPS[letter] for letter in dims if letter in STEPS}
    return ff.CalibratedImage(noise(*map(lengths.get, dims), dtype=np.uint16), dims, steps)


def losses_in_writing(path, image):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ff.write(path, image)
    assert [each.filename for each in caught] in ([], [__file__])
    return str(caught[0].message).partition("kept: ")[2][:-1].split(", ") if caught else []


def pyramid(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(noise(3, 32, 32), subifds=1, photometric="minisblack", metadata={"axes": "TYX"})
        tiff.write(noise(3, 16, 16), subfiletype=1, photometric="minisblack")


def with_gaps(path):
    values = noise(12, 13)
    values[2:4, 5] = 0
    tifffile.imwrite(path, values, extratags=[(42113, "s", 0, "0")])


def with_alpha(path):
    Image.fromarray(np.dstack([noise(12, 13, 3), np.eye(12, 13, dtype="u1") * 255])).save(path)


def with_palette(path):
    tifffile.imwrite(path, noise(12, 13), colormap=noise(3, 256, dtype=np.uint16) * 256)


def movie(path):
    ff.write(path, made("TCYX"))


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(
    ("make", "source", "target", "options"),
    [
        (movie, "a.tif", "b.tif", {"axes": "T"}),
        (movie, "a.ome.tif", "b.npy", {"output": "stretch"}),
        (movie, "a.ome.zarr", "b.mrc", {}),
        (pyramid, "a.ome.tif", "b.ome.zarr", {}),
        (with_gaps, "a.tif", "b.tif", {"output": "clip"}),
        (with_alpha, "a.png", "b.png", {"output": "stretch"}),
        (with_palette, "a.tif", "b.jpg", {"output": "clip"}),
    ],
)
def test_a_script_writes_what_the_command_does(make, source, target, options, is_lazy, request):
    make(source)
    if is_lazy:
        request.getfixturevalue("lazy")
    recipe, image = ff.Recipe(ff.LowPass(0.2), **options), ff.read(source)
    assert isinstance(image.data, da.Array if is_lazy else np.ndarray)
    outcome = Batch(recipe).apply(Pair(Path(source), Path("command", target)), JobContext())
    assert outcome.error is None
    assert losses_in_writing(target, recipe.apply(image)) == list(outcome.lost)

    if not target.endswith((".ome.tif", ".zarr")):  # Each OME-TIFF has a UUID of its own.
        assert Path(target).read_bytes() == Path("command", target).read_bytes()
    (ours,), (theirs,) = open_images(target), open_images(Path("command", target))
    np.testing.assert_array_equal(ours.array(), theirs.array())
    for name in {field.name for field in fields(ours.header)} - {"native"}:
        assert repr(getattr(ours.header, name)) == repr(getattr(theirs.header, name))


def test_a_result_keeps_its_recipe_when_it_is_written_again():
    recipe = ff.Recipe([ff.Group([ff.LowPass(2, unit="Hz")], axes="T", channels=[1])])
    ff.write("a.ome.tif", recipe.apply(made("TCYX")))
    ff.write("b.ome.zarr", ff.read("a.ome.tif"))
    again = ff.read("b.ome.zarr")
    assert (again.recipe, header_of(again).filtered_axes) == (recipe, (0,))
    np.testing.assert_array_equal(again, recipe.apply(made("TCYX")))


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "zarr", "ome.zarr", "mrc", "npy", "png"])
@pytest.mark.parametrize("dims", ["T", "TX", "XY", "XYT", "YXC", "TYX", "ZTYX"])
def test_any_axes_survive_or_are_named_as_lost(dims, ending):
    image, refusal = made(dims), ""
    try:
        lost = losses_in_writing(f"a.{ending}", image)
    except ValueError as error:
        refusal = str(error)
    if refusal:
        assert re.search("write a TIFF|name the output", refusal)
        assert not list(Path().iterdir())
        return
    back = ff.read(f"a.{ending}")
    if "axis names" in lost:
        assert np.array_equal(np.sort(back, None), np.sort(image, None))
        return
    np.testing.assert_array_equal(back, image.data.transpose([dims.index(a) for a in back.dims]))
    before, after = header_of(image), header_of(back)
    assert "time step" in lost or after.seconds == pytest.approx(before.seconds)
    for letter in set(dims) - {"T"}:
        size = pytest.approx(before.size_along(letter))
        assert "pixel size" in lost or after.size_along(letter) == size


def test_plain_arrays_the_home_folder_and_bad_arguments(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    ff.write("~/new/a.tif", noise(5, 8, 9))
    np.testing.assert_array_equal(ff.read("~/new/a.tif"), noise(5, 8, 9))
    with pytest.raises(FileExistsError, match="overwrite=True"):
        ff.write("new/a.tif", noise(8, 9))
    with pytest.raises(FileNotFoundError, match=r"b\.tif"):
        ff.read("b.tif")
    for series in (1, -1):
        with pytest.raises(ValueError, match="only series 0"):
            ff.read("new/a.tif", series=series)
    with pytest.raises(TypeError, match="series must be"):
        ff.read("new/a.tif", series="0")
    with pytest.raises(TypeError, match="path must be"):
        ff.write(noise(8, 9), "a.tif")
    with pytest.raises(ValueError, match="PNG cannot hold the float64"):
        ff.write("a.png", np.eye(4))
    Path("b.tif").write_text("no image")
    with pytest.raises(ValueError, match=r"^b\.tif: "):
        ff.read("b.tif")


def test_one_series_never_replaces_its_whole_file():
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(noise(8, 9))
        tiff.write(noise(10, 11))
    second = ff.read("a.ome.tif", series=1)
    assert (second.shape, "series 1 of the file's 0 to 1" in repr(second)) == ((10, 11), True)
    with pytest.raises(ValueError, match="holds other images"):
        ff.write("a.ome.tif", second, overwrite=True)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.zarr"])
def test_writing_over_the_file_that_a_lazy_image_reads(name, lazy):
    ff.write(name, made("TYX"))
    source = ff.read(name)
    result = ff.apply(source, ff.LowPass(0.2))
    ff.write(name, result, overwrite=True)
    np.testing.assert_array_equal(ff.read(name), ff.apply(made("TYX"), ff.LowPass(0.2)))
    for stale in (source, result):
        with pytest.raises(ValueError, match="read it again"):
            np.asarray(stale)


def test_uneven_frames_warn_only_when_time_is_transformed():
    planes = {"DeltaT": [0.0, 0.1, 0.2, 0.9, 1.0], "DeltaTUnit": ["s"] * 5}
    metadata = {"axes": "TYX", "TimeIncrement": 0.1, "Plane": planes}
    tifffile.imwrite("a.ome.tif", noise(5, 8, 9), metadata=metadata)
    image = ff.read("a.ome.tif")
    assert "not evenly" in repr(ff.apply(image, ff.LowPass(0.2)))
    with pytest.warns(UserWarning, match="along T, but its frames are 0.1 to 0.7 s") as caught:
        ff.apply(image, ff.LowPass(2, unit="Hz"), axes="T")
    assert [each.filename for each in caught] == [__file__]


def test_an_assumed_z_step_warns_only_when_it_is_used():
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite("a.tif", noise(5, 8, 9), imagej=True, resolution=(2, 2), metadata=metadata)
    image, step = ff.read("a.tif"), ff.LowPass(5, unit="um")
    with pytest.warns(UserWarning, match="a Z step of one unit"):
        ff.apply(image, step, axes="ZYX")
    ff.apply(image, ff.LowPass(0.2), axes="ZYX")
    ff.apply(image, step, axes="ZYX", spacing={"Z": "2 um"})
    image.spacing["Z"] = "2 um"
    ff.apply(image, step, axes="ZYX")


def test_a_lazy_alpha_that_looks_like_data_warns(lazy):
    Image.fromarray(noise(12, 13, 4)).save("a.png")
    with pytest.warns(UserWarning, match="taken for alpha"):
        ff.apply(ff.read("a.png"), ff.LowPass(0.2))
