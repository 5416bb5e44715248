"""The optics of a layer, however the layer came from its file."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from instrument_files import write_ome
from napari.layers._layer_actions import _duplicate_layer, _split_stack
from napari.layers._source import layer_source

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.files.images import open_images
from napari_freqfilter.files.optics import RecordedOptics, optics_of_channels
from napari_freqfilter.viewer.source import optics
from napari_freqfilter.viewer.source.optics import optics_of_layer
from napari_freqfilter.viewer.source.origins import watch_splits
from napari_freqfilter.viewer.storage.opening import OpenedImage
from napari_freqfilter.viewer.storage.saving import LayerToSave, save

LENS = RecordedOptics(1.2, immersion=1.333)
CHANNELS = [replace(LENS, wavelength=460), replace(LENS, wavelength=520)]


@pytest.fixture
def path(tmp_path, rng):
    instrument = (
        '<Instrument ID="I"><Objective ID="O" LensNA="1.2" Immersion="Water"/></Instrument>'
    )
    channels = [f'EmissionWavelength="{each.wavelength}">' for each in CHANNELS]
    write_ome(
        tmp_path / "a.tif", instrument, (rng.integers(0, 99, (2, 16, 18), "u2"), "", channels)
    )
    return tmp_path / "a.tif"


def open_with_ours(model, path):
    list(OpenedImage.read(path, 0, JobContext()).add_to(model, []))


def open_with_another(model, path, **options):
    with layer_source(path=str(path), reader_plugin="another"):
        return model.add_image(tifffile.imread(path), name="a", **options)


def open_as_channels(model, path):
    open_with_another(model, path, channel_axis=0)


def open_and_split(model, path):
    watch_splits(model)
    open_with_another(model, path)
    _split_stack(model.layers)


@pytest.mark.parametrize("open_file", [open_with_ours, open_as_channels, open_and_split])
def test_each_channel_its_duplicate_and_its_saved_file(model, path, open_file):
    open_file(model, path)
    layers = list(model.layers)
    assert list(map(optics_of_layer, layers)) == CHANNELS
    model.layers.selection = [layers[1]]
    _duplicate_layer(model.layers)
    assert optics_of_layer(model.layers[-1]) == CHANNELS[1]
    for chosen, expected in [(layers, CHANNELS), (layers[1:], CHANNELS[1:])]:
        save([LayerToSave.of(model, layer) for layer in chosen], saved := path.with_name("b.tif"))
        assert optics_of_channels(open_images(saved)[0].header) == expected


@pytest.mark.parametrize("open_file", [open_with_ours, open_as_channels])
def test_a_result_has_its_source_s_optics(model, path, open_file):
    open_file(model, path)
    bench = ff.Workbench(model, model.layers[1])
    bench.recipe = ff.LowPass(0.1)
    assert optics_of_layer(bench.apply()) == CHANNELS[1]
    bench.close()


def test_a_layer_that_has_all_channels(model, path):
    layer = open_with_another(model, path)
    assert [optics_of_layer(layer, channel) for channel in (0, 1, None, 2)] == [
        *CHANNELS,
        LENS,
        LENS,
    ]
    layer.data = layer.data[1].copy()
    assert optics_of_layer(layer) == LENS


def test_a_file_that_we_opened_is_not_read_again(model, path, monkeypatch):
    open_with_ours(model, path)
    monkeypatch.setattr(optics, "open_images", None)
    assert optics_of_layer(model.layers[0]) == CHANNELS[0]
    path.unlink()
    assert optics_of_layer(model.layers[0]) == CHANNELS[0]


def test_a_layer_without_a_readable_file_has_no_optics(model, path):
    layer = open_with_another(model, path)
    path.write_bytes(b"damaged")
    assert optics_of_layer(layer) == RecordedOptics()
    assert optics_of_layer(model.add_image(np.ones((4, 4)))) == RecordedOptics()
