"""The pixel size, recipe and names with which layers are saved, by the widget or by napari."""

import numpy as np
import pytest
import tifffile

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.files.header import Header
from napari_freqfilter.files.images import open_images, write_image
from napari_freqfilter.viewer.source.calibration import calibrate
from napari_freqfilter.viewer.storage import writer
from napari_freqfilter.viewer.storage.open_files import check_not_open
from napari_freqfilter.viewer.storage.opening import OpenedImage

VOLUME = np.random.default_rng(2).integers(0, 999, (3, 20, 24), np.uint16)
SOFT = ff.LowPass(0.1)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(monkeypatch):
    """A function that saves layers as napari's menu does, and returns the header and the notice."""

    def write_to(name, *layers):
        notices = []
        monkeypatch.setattr(writer, "show_info", notices.append)
        writer.write_results(name, [layer.as_layer_data_tuple() for layer in layers])
        return open_images(name)[0].header, "".join(notices)

    return write_to


def opened(model, path):
    """Write a volume of 2 × 0.25 × 0.25 µm voxels, and return its layer."""
    header = Header.of(VOLUME.shape, VOLUME.dtype, "ZYX")
    write_image(path, VOLUME, header.with_sizes({"Z": 2, "Y": 0.25, "X": 0.25}))
    layers = []
    list(OpenedImage.read(path, 0, JobContext()).add_to(model, layers))
    return layers[0]


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr", ".mrc"])
def test_the_layers_calibration_replaces_the_files(model, write, tmp_path, ending):
    result = ff.add_filtered(model, opened(model, tmp_path / f"a{ending}"), SOFT)
    result.scale, result.units = (900, 50, 50), "nm"
    header, notice = write(f"b{ending}", result)
    assert (header.micrometres, notice) == (pytest.approx((0.9, 0.05, 0.05)), "")
    for scale, unit in [(3, "pixel"), (1, "pixel"), (3, "1/nm")]:
        result.scale, result.units = [scale] * 3, unit
        header, notice = write(f"b{ending}", result)
        assert header.micrometres == (None,) * 3
        assert "Not kept" in notice


def test_a_scale_with_no_unit_is_kept_if_the_file_states_it(model, write, tmp_path):
    result = ff.add_filtered(model, opened(model, tmp_path / "a.tif"), SOFT)
    result.units = "pixel"
    header, notice = write("b.tif", result)
    assert (header.micrometres, notice) == ((2, 0.25, 0.25), "")


def test_channels_must_have_one_pixel_size_in_whatever_unit(model, write):
    def result(scale, unit, **more):
        layer = model.add_image(VOLUME[0], scale=(scale, scale), units=unit, **more)
        return ff.add_filtered(model, layer, SOFT)

    first = result(0.3, "um")
    header, notice = write("a.tif", first, result(300, "nm", translate=(0, 600)))
    assert header.micrometres == (None, 0.3, 0.3)
    assert notice.startswith("Saved a.tif. Not kept: the offsets between the channels.")
    for unit in ("mm", "pixel"):
        with pytest.raises(ValueError, match="differ in shape, pixel size"):
            write("b.tif", first, result(0.3, unit))


@pytest.mark.parametrize(("step", "is_kept"), [(ff.LowPass(2, unit="um"), False), (SOFT, True)])
def test_a_recipe_is_stored_only_if_it_gives_the_pixels_again(model, write, step, is_kept):
    layer = model.add_image(VOLUME[0], scale=(0.2, 0.4), units="um")
    result = ff.add_filtered(model, layer, step, axes=(1, 0))
    assert write("a.tif", result)[0].recipe is not None
    calibrate(model, layer, {0: 0.4, 1: 0.2})
    header, notice = write("a.tif", result)
    assert header.micrometres == (0.4, 0.2)
    assert (header.recipe is not None, "another pixel size" not in notice) == (is_kept, is_kept)


def test_naparis_menu_keeps_a_raw_channel_and_spares_the_source(model, write, tmp_path):
    layer = opened(model, tmp_path / "a.tif")
    result = ff.add_filtered(model, layer, SOFT)
    header, notice = write("b.tif", layer, result)
    assert (header.axes, header.micrometres, header.recipe) == ("ZCYX", (2, None, 0.25, 0.25), None)
    np.testing.assert_array_equal(tifffile.imread("b.tif")[:, 0], VOLUME)
    assert "“a” unfiltered" in notice
    with pytest.raises(ValueError, match="is open as a layer"):
        write("a.tif", result)


def test_the_companion_files_of_an_open_image_are_spared(tmp_path):
    pointer = '<OME xmlns="o"><BinaryOnly MetadataFile="master.ome.tif" UUID="urn:uuid:1"/></OME>'
    tifffile.imwrite("part.ome.tif", VOLUME[0], description=pointer, metadata=None)
    tifffile.imwrite("master.ome.tif", VOLUME[1])
    check_not_open(tmp_path / "other.ome.tif", [tmp_path / "part.ome.tif"])
    with pytest.raises(ValueError, match="a part of an open image"):
        check_not_open(tmp_path / "master.ome.tif", [tmp_path / "part.ome.tif"])


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr"])
def test_any_name_leaves_the_metadata_readable(model, write, ending):
    names = ["a\x00b\x1bc\udc80d\uffffe", '<µ & "{0}">']
    layers = model.add_image(VOLUME[:2], channel_axis=0, name=names, scale=(3, 3), units="um")
    header, notice = write(f"a{ending}", *(ff.add_filtered(model, x, SOFT) for x in layers))
    assert header.micrometres == (None, 3, 3)
    assert [channel.name for channel in header.channels] == ["a b c d e", names[1]]
    assert "control characters" in notice
