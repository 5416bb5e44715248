"""The reader that napari calls for a dropped file."""

import sys
from pathlib import Path

import dask.array as da
import mrcfile
import numpy as np
import pytest
import tifffile
from gui import only
from instrument_files import LifSeries, dm_image, write_dm, write_lif
from pylibCZIrw import czi

import napari_freqfilter as ff
from napari_freqfilter.files.formats import FORMATS
from napari_freqfilter.files.images import open_images
from napari_freqfilter.viewer.storage import reader

PLUGIN = "napari-freqfilter"
STACK = np.random.default_rng(0).integers(0, 4000, (3, 2, 24, 30), np.uint16)


@pytest.fixture(autouse=True)
def _with_plugins(npe2pm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with npe2pm.tmp_plugin(package="napari"), npe2pm.tmp_plugin(package=PLUGIN):
        yield


@pytest.fixture
def notices(monkeypatch):
    said = []
    monkeypatch.setattr(reader, "show_info", said.append)
    return said


def drop(viewer, name):
    """Open a file as a drop does, which names no plugin."""
    return viewer.open(str(Path(name).absolute()), plugin=None)


def units_of(layer):
    return [str(unit) for unit in layer.units]


@pytest.mark.parametrize("ending", [ending for known in FORMATS for ending in known.suffixes])
def test_each_ending_has_one_reader_so_that_nobody_is_asked(npe2pm, ending):
    Path(f"a{ending}").touch()
    assert len(list(npe2pm.iter_compatible_readers([f"a{ending}"]))) == 1


def test_each_channel_is_a_named_layer_with_its_scale(model, notices):
    with czi.create_czi("cells.czi") as file:
        for z, c in np.ndindex(STACK.shape[:2]):
            file.write(STACK[z, c], plane={"Z": z, "C": c})
        names = {0: "DAPI", 1: "GFP"}
        file.write_metadata(channel_names=names, scale_x=5e-7, scale_y=4e-7, scale_z=2e-6)
    layers = drop(model, "cells.czi")
    assert [layer.name for layer in layers] == ["cells DAPI", "cells GFP"]
    for index, layer in enumerate(layers):
        np.testing.assert_array_equal(layer.data, STACK[:, index])
        np.testing.assert_allclose(layer.scale, (2, 0.4, 0.5))
        assert (units_of(layer), layer.axis_labels) == (["micrometer"] * 3, ("Z", "Y", "X"))
    assert not notices


def test_a_dropped_file_is_saved_with_its_channels(model, open_widget, answer):
    write_lif("a.lif", LifSeries(STACK[0, 0], "YX"), LifSeries(STACK, "ZCYX"))
    plane, *channels = drop(model, "a.lif")
    assert [layer.colormap.name for layer in channels] == ["green", "red"]
    assert [layer.visible for layer in model.layers] == [True, False, False]
    model.layers.remove(plane)
    for layer in channels:
        layer.visible = True
    widget = open_widget(model)
    model.layers.selection = channels
    widget.workbench.recipe = low = ff.LowPass(3, unit="um")
    answer("b.tif")
    widget.press("Save result…")
    (saved,) = open_images("b.tif")
    np.testing.assert_allclose(saved.array(), ff.apply(STACK, low, spacing="0.5 um"), rtol=1e-5)
    assert (saved.header.axes, saved.header.micrometres) == ("ZCYX", (2, None, 0.5, 0.5))
    assert [channel.colour for channel in saved.header.channels] == [(0, 255, 0), (255, 0, 0)]


def test_a_large_file_stays_on_disk(model):
    with mrcfile.new_mmap("big.mrc", (40, 1024, 1024), mrc_mode=2) as file:
        file.data[20, 5, 7], file.voxel_size = 3, 2.0
    (layer,) = drop(model, "big.mrc")
    assert isinstance(layer.data, da.Array)
    assert layer.data[20, 5, 7].compute() == 3
    assert (layer.scale.tolist(), units_of(layer)) == ([0.2] * 3, ["nanometer"] * 3)


def test_images_that_are_left_out_are_told_of(model, notices):
    movie = LifSeries(STACK[:, 0], "TYX")  # Its seconds do not go with the others' depth.
    write_lif("a.lif", LifSeries(STACK[:, 0], "ZYX"), movie, *[LifSeries(STACK[0, 0], "YX")] * 20)
    layers = drop(model, "a.lif")
    assert [layer.ndim for layer in layers] == [3] + [2] * 11
    assert len(notices) == 1
    assert "opened 12 of its 22 images" in notices[0]


@pytest.mark.parametrize(
    ("calibrations", "data_format", "units"),
    [
        ([(0.05, "1/nm", 4)] * 2, "Image", ["1 / nanometer"] * 2),
        ([(0.5, "eV", 0), (2, "nm", 0), (2, "nm", 0)], "", ["electron_volt", *["nanometer"] * 2]),
        ([(2, "nm", 0)] * 3, "Spectrum image", ["pixel", *["nanometer"] * 2]),
    ],
)
def test_only_a_length_is_shown_as_one(
    model, open_widget, notices, answer, calibrations, data_format, units
):
    image = STACK[:, 0] if len(units) == 3 else STACK[0, 0]
    write_dm("a.dm4", dm_image(image, calibrations, data_format=data_format))
    (layer,) = drop(model, "a.dm4")
    assert (units_of(layer), notices) == (units, [])
    widget = open_widget(model)
    widget.workbench.recipe = ff.LowPass(0.1)
    widget.settle()
    plane = image[model.dims.current_step[0]] if image.ndim == 3 else image
    np.testing.assert_allclose(
        only(model, "preview").data.squeeze(), ff.apply(plane, ff.LowPass(0.1))
    )
    answer("b.tif")
    widget.press("Save result…")
    assert "no length or time" in widget.message_above("Apply")
    assert open_images("b.tif")[0].header.micrometres == open_images("a.dm4")[0].header.micrometres


def test_a_map_opens_in_metres(model, open_widget, answer):
    about = {"PhysicalSizeX": 500, "PhysicalSizeY": 500}
    about |= {"PhysicalSizeXUnit": "m", "PhysicalSizeYUnit": "m"}
    tifffile.imwrite("a.ome.tif", STACK[0, 0], metadata=about)
    widget = open_widget(model)
    answer("a.ome.tif")
    widget.press("Open…")
    layer = model.layers["a"]
    assert (layer.scale.tolist(), units_of(layer)) == ([500, 500], ["meter"] * 2)


def test_a_failure_names_the_file_and_the_cause(model, monkeypatch):
    Path("a.nd2").write_bytes(bytes(5000))
    with pytest.raises(ValueError, match=r"a\.nd2: the file is damaged or cut short"):
        model.open("a.nd2", plugin=PLUGIN)
    monkeypatch.setitem(sys.modules, "nd2", None)
    with pytest.raises(ValueError, match=r'pip install "napari-freqfilter\[readers\]"'):
        model.open("a.nd2", plugin=PLUGIN)
