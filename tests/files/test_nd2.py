"""Nikon's ND2. No library writes it, so a stand-in answers as the nd2 library does."""

from pathlib import Path
from types import SimpleNamespace as Stub

import nd2
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.files.channels import Channel
from napari_freqfilter.files.images import open_images


@pytest.fixture
def stand_in(monkeypatch):
    def make(image, axes, *, period=0, times=None, meanings=("distance",) * 3, **more):
        frames = image.reshape(-1, *image.shape[axes.index("Y") :])
        times = [250 * n for n in range(len(frames))] if times is None else times
        volume = Stub(
            axesCalibration=(0.5, 0.4, 1),
            axesCalibrated=(True, True, False),
            axesInterpretation=meanings,
        )
        channel = nd2.structures.ChannelMeta("GFP", 0, (0, 255, 0, 1), emissionLambdaNm=520)
        microscope = nd2.structures.Microscope(objectiveNumericalAperture=0.95)
        shown = Stub(volume=volume, channel=channel, microscope=microscope)
        timing = Stub(periodMs=period, periodDiff=Stub(avg=700))

        class File:
            sizes, shape = dict(zip(axes, image.shape, strict=True)), image.shape
            dtype, is_legacy = image.dtype, False
            attributes, metadata = Stub(sequenceCount=len(frames)), Stub(channels=[shown])
            experiment = (Stub(type="TimeLoop", parameters=timing),)

            def __init__(self, path):
                vars(self).update(more)

            def __enter__(self):
                return self

            def __exit__(self, *_):
                pass

            def read_frame(self, index):
                return frames[index]

            def frame_metadata(self, index):
                time = Stub(relativeTimeMs=times[index])
                position = Stub(stagePositionUm=(index % 2, 0, 0))
                return Stub(channels=[Stub(time=time, position=position)])

        monkeypatch.setattr(nd2, "ND2File", File)
        Path("a.nd2").write_bytes(bytes(100))

    return make


def test_positions_are_images(run, rng, stand_in):
    image = rng.integers(0, 4000, (3, 2, 8, 9), np.uint16)
    stand_in(image, "TPYX", period=500)
    run("a.nd2", "out")
    for source, one in zip(open_images("out/a.ome.tif"), image.swapaxes(0, 1), strict=True):
        np.testing.assert_allclose(source.array(), ff.apply(one, ff.LowPass(0.1)), rtol=1e-5)
    header = source.header
    assert (header.seconds, header.channels) == (0.5, (Channel("GFP", (0, 255, 0)),))
    assert header.optics[0].known() == {"na": 0.95, "wavelength": 520}
    assert header.planes["DeltaT"].values.tolist() == [0.25, 0.75, 1.25]
    assert header.planes["PositionX"].values.tolist() == [1, 1, 1]


@pytest.mark.parametrize(("is_legacy", "expected"), [(False, [3, 2, 1]), (True, [1, 2, 3])])
def test_only_a_modern_file_stores_blue_first(read, stand_in, is_legacy, expected):
    stand_in(np.full((2, 4, 5, 3), [1, 2, 3], np.uint8), "TYXS", is_legacy=is_legacy)
    assert read("a.nd2")[0][1, 0, 0].tolist() == expected
    assert open_images("a.nd2")[0].pixels[0, 0, 0, :1].tolist() == expected[:1]


@pytest.mark.parametrize(
    ("period", "times", "step", "is_even"),
    [
        pytest.param(0, [40, 530, 1050, 1540], 0.5, True, id="no delay"),
        pytest.param(100, [40, 530, 1050, 1540], 0.5, True, id="too slow for the plan"),
        pytest.param(500, [40, 530, 1050, 1547], 0.5, True, id="as planned"),
        pytest.param(0, [], 0.7, True, id="no frame times"),
        pytest.param(500, [0, 500, 1000, 9000], 0.5, False, id="paused"),
    ],
)
def test_the_time_step_is_the_true_one(run, read, stand_in, period, times, step, is_even):
    stand_in(np.ones((4, 8, 9), "u2"), "TYX", period=period, times=times)
    assert ("not evenly" not in run("a.nd2", "b.ome.tif")) == is_even
    assert read("b.ome.tif")[1].seconds == step


def test_the_rows_of_a_line_scan_have_no_size(read, stand_in):
    stand_in(np.ones((8, 9), "u2"), "YX", meanings=("distance", "time", "distance"))
    assert read("a.nd2")[1].micrometres == (None, 0.5)


@pytest.mark.parametrize(
    ("offsets", "words"),
    [({0: 10, 2: 30}, "only 2 of its 3 frames"), ({0: 10, 1: 20, 2: 300}, "cut short")],
)
def test_frames_that_the_library_would_fill_with_zeros(run, stand_in, offsets, words):
    stand_in(np.ones((3, 8, 9), "u2"), "TYX", _rdr=Stub(_frame_offsets=offsets))
    assert words in run("a.nd2", "b.tif", fails=True)


def test_a_real_file_taken_with_no_delay(read, shared):
    path = shared / "files/nikon.nd2"
    assert read(path)[1].seconds == pytest.approx(10.65, abs=0.01)
    with nd2.ND2File(path) as file:  # The check for missing frames relies on this private name.
        assert sorted(file._rdr._frame_offsets) == list(range(30))
