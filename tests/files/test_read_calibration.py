import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from stated_calibration import Calibration, read_calibration

STACK = np.zeros((5, 2, 6, 7), np.uint16)


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("um", 1), ("micron", 1), ("Microns", 1), ("\\u00B5m", 1), ("nm", 1e-3), ("\\u00C5", 1e-4)],
)
def test_imagej(tmp_path, unit, scale):
    metadata = {"axes": "ZCYX", "unit": unit, "spacing": 3}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 2), metadata=metadata)
    found = read_calibration(tmp_path / "a.tif")
    assert (found.shape, found.axes) == (STACK.shape, "ZCYX")
    assert found.micrometres == pytest.approx((3 * scale, None, 0.5 * scale, 0.25 * scale))


def test_ome(tmp_path):
    metadata = {"axes": "TCYX", "PhysicalSizeX": 50, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 2}
    tifffile.imwrite(tmp_path / "a.ome.tif", STACK, metadata=metadata)
    expected = Calibration(STACK.shape, "TCYX", (None, None, 2, 0.05))
    assert read_calibration(str(tmp_path / "a.ome.tif")) == expected


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"resolution": (72, 72), "resolutionunit": "inch"},
        {"resolution": (28.34646, 28.34646), "resolutionunit": "centimeter"},
        {"resolution": (4800 / 2.54, 4800 / 2.54), "resolutionunit": "centimeter"},
        {"resolution": (230.1, 230.1), "resolutionunit": "centimeter"},
        {"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}},
        {"imagej": True, "resolution": (1, 1), "metadata": {"unit": "pixel"}},
        {"imagej": True, "resolution": (3, 3)},
        {"ome": True},
    ],
)
def test_a_print_resolution_or_none_is_no_calibration(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    assert read_calibration(tmp_path / "a.tif") is None


def test_plain_tags_count_at_a_microscope_s_scale(tmp_path):
    options = {"resolution": (1e5, 1e5), "resolutionunit": "centimeter"}
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, 0], **options)
    assert read_calibration(tmp_path / "a.tif").micrometres == (0.1, 0.1)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_and_its_levels(tmp_path, version):
    axes = [{"name": "t", "type": "time", "unit": "second"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
    datasets = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": [5, s, s]}]}
        for n, s in enumerate([100, 200])
    ]
    attributes = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    attributes = {"ome": attributes} if version == 3 else attributes
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=version, attributes=attributes)
    for n, side in enumerate([8, 4]):
        group.create_array(str(n), shape=(2, side, side), dtype="u1")
    assert read_calibration(tmp_path / "a.zarr") == Calibration((2, 8, 8), "TYX", (None, 0.1, 0.1))
    assert read_calibration(tmp_path / "a.zarr" / "1").micrometres == (None, 0.2, 0.2)


def test_other_files_have_none(tmp_path):
    Image.new("L", (4, 4)).save(tmp_path / "a.png", dpi=(300, 300))
    (tmp_path / "broken.tif").write_bytes(b"II*\0 nonsense")
    for name in ["a.png", "broken.tif", "missing.tif", "a.czi", "."]:
        assert read_calibration(tmp_path / name) is None


def test_real_files(shared):
    found = {path.name: read_calibration(path) for path in (shared / "images").iterdir()}
    sizes = {name: (c.axes, c.micrometres[c.axes.index("X")]) for name, c in found.items() if c}
    assert sizes == {
        "xyc_16bit__hela-cells.tif": ("YXS", pytest.approx(0.05149, rel=1e-4)),
        "xyzc_16bit__dna_conf_wf.tif": ("ZCYX", pytest.approx(0.5119, rel=1e-4)),
    }
