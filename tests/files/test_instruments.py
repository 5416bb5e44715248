"""CZI and LSM, the optional libraries, and real files from instruments."""

import sys
from pathlib import Path
from types import SimpleNamespace as Stub

import nd2
import numpy as np
import pytest
import tifffile
from pylibCZIrw import czi
from stated_calibration import read_calibration

import napari_freqfilter as ff
from napari_freqfilter.files.channels import Channel
from napari_freqfilter.files.header import Header
from napari_freqfilter.files.images import open_images
from napari_freqfilter.files.tiff.vendors import with_vendor

LOW = ff.LowPass(0.1)


def check_images(path, expected):
    sources = open_images(path)
    for source, image in zip(sources, expected, strict=True):
        np.testing.assert_allclose(source.array(), ff.apply(image, LOW), rtol=1e-5)
    return [source.header for source in sources]


def test_czi_scenes_of_different_depths(run, rng):
    scenes = [rng.integers(0, 4000, (depth, 2, 8, 9), np.uint16) for depth in (3, 2)]
    with czi.create_czi("a.czi") as file:
        for scene, image in enumerate(scenes):
            for z, c in np.ndindex(image.shape[:2]):
                file.write(image[z, c], (50 * scene, -7), {"Z": z, "C": c}, scene=scene)
        names = {0: "DAPI", 1: "GFP"}
        file.write_metadata(channel_names=names, scale_x=5e-7, scale_y=4e-7, scale_z=2e-6)
    run("a.czi", "out")
    for header in check_images("out/a.ome.tif", scenes):
        assert (header.axes, header.micrometres) == ("ZCYX", (2, None, 0.4, 0.5))
        assert [channel.name for channel in header.channels] == ["DAPI", "GFP"]
    np.testing.assert_array_equal(
        open_images("a.czi")[1].array()[1, 0, 2:5, 3:], scenes[1][1, 0, 2:5, 3:]
    )
    Path("a.czi").write_bytes(Path("a.czi").read_bytes()[:900])
    assert "not a whole CZI" in run("a.czi", "b.tif", fails=True)


def test_czi_colours_are_stored_backwards(read):
    with czi.create_czi("a.czi") as file:
        file.write(np.full((4, 5, 3), [1, 2, 3], np.uint8))
    assert read("a.czi")[0][0, 0].tolist() == [3, 2, 1]


def test_lsm_s_metadata():
    found = {"VoxelSizeX": 5e-7, "VoxelSizeY": 4e-7, "TimeStamps": [100, 102, 105]}
    found["ChannelColors"] = {"Colors": [[255, 0, 0, 0], [0, 9, 0, 0]], "ColorNames": ["a", "b"]}
    tiff = Stub(is_lsm=True, lsm_metadata=found)
    header = with_vendor(Header.of((3, 2, 8, 9), "u1", "TCYX"), tiff, Stub(tags={}))
    assert header.micrometres == (None, None, 0.4, 0.5)
    assert header.channels[1] == Channel("b", (0, 9, 0))
    assert header.planes["DeltaT"].values[:, 1].tolist() == [0, 2, 5]


@pytest.mark.parametrize(
    ("ending", "module"),
    [
        ("czi", "pylibCZIrw.czi"),
        ("nd2", "nd2"),
        ("lif", "liffile"),
        ("dm3", "ncempy"),
        ("emd", "h5py"),
    ],
)
def test_a_missing_reader_names_its_extra(run, monkeypatch, ending, module):
    monkeypatch.setitem(sys.modules, module, None)
    Path(f"a.{ending}").touch()
    assert "napari-freqfilter[readers]" in run(f"a.{ending}", "out", fails=True)


@pytest.mark.parametrize(
    ("name", "count", "axes", "sizes"),
    [
        ("emd_3197.map", 1, "ZYX", (11.4e-4,) * 3),
        ("fei_helios.tif", 1, "YX", (3.3724,) * 2),
        ("gatan.dm3", 1, "YX", (2e-4, 1e-3)),
        ("velox.emd", 1, "YX", (0.0873708,) * 2),
        ("gatan_stack.tif", 1, "TYX", (None, 1.68674, 0.168674)),
        ("multiseries.ome.tiff", 6, "CYX", (None, 0.65, 0.65)),
        ("nikon.nd2", 1, "TZCYX", (None, 0.5, None, 0.167809, 0.167809)),
        ("nodata.tif", 1, "YX", (5e8,) * 2),
        ("zeiss_confocal.lsm", 1, "YX", (0.691888,) * 2),
        ("zeiss_scenes.czi", 2, "ZYX", (0.3, 0.195644, 0.195644)),
        ("zeiss_sem.tif", 1, "YX", (0.01165,) * 2),
    ],
)
def test_real_files(run, shared, name, count, axes, sizes):
    path = shared / "files" / name
    run(path, "out")
    (result,) = Path("out").iterdir()
    for found in map(read_calibration, [path, result]):
        assert found.axes == axes
        np.testing.assert_allclose(np.array(found.micrometres, float), np.array(sizes, float), 1e-5)
    values = [np.asarray(source.array()) for source in open_images(path)]
    assert len(check_images(result, values)) == count
    if name.endswith(("nd2", "lsm", "tiff")):
        reader = nd2.imread if name.endswith("nd2") else tifffile.imread
        np.testing.assert_array_equal(values[0], reader(path))
