import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.files.calibration import read_calibration

LOW, PHYSICAL = ff.LowPass(0.1), ff.LowPass(4, unit="nm")


def check_valid(name):
    said = io.StringIO()
    assert mrcfile.validate(name, said), said.getvalue()


@pytest.mark.parametrize("dtype", ["i1", "u2", "f2", ">f4"])
def test_a_map_keeps_its_cell_place_and_notes(run, rng, dtype):
    volume = rng.uniform(0, 100, (6, 8, 10)).astype(dtype)
    with mrcfile.new("a.map", volume) as file:
        file.voxel_size = 11.4, 5, 20
        file.header.origin, file.header.nystart = (22.8, 0, -10), -3
        file.header.mapc, file.header.maps = 3, 1
        file.set_extended_header(np.arange(80, dtype="u1"))
        file.header.exttyp = b"CCP4"
    assert read_calibration("a.map").micrometres == (11.4e-4, 5e-4, 20e-4)
    assert "not kept" not in run("a.map", "b.mrc", PHYSICAL, axes=(0, 1, 2))
    check_valid("b.mrc")
    with mrcfile.open("a.map") as old, mrcfile.open("b.mrc") as new:
        sizes = ["1.14 nm", "0.5 nm", "2 nm"]
        expected = ff.apply(volume, PHYSICAL, axes=(0, 1, 2), spacing=sizes)
        np.testing.assert_allclose(new.data, expected, rtol=1e-5)
        for name in ["cella", "origin", "nystart", "mapc", "maps", "mx", "ispg", "exttyp"]:
            assert new.header[name].tolist() == old.header[name].tolist()
        assert new.extended_header.tobytes() == old.extended_header.tobytes()
        assert new.get_labels()[0] == old.get_labels()[0]
    assert ff.Recipe.load("b.mrc") == ff.Recipe(PHYSICAL, axes=(0, 1, 2))


@pytest.mark.parametrize("shape", [(8, 9), (5, 8, 9), (2, 5, 8, 9)])
def test_any_array_is_written_with_its_pixel_size(run, rng, shape):
    image = rng.integers(0, 255, shape, np.uint8)
    np.save("a.npy", image)
    run("a.npy", "b.mrc", spacing=(0.5,), output="clip")
    check_valid("b.mrc")
    np.testing.assert_array_equal(mrcfile.read("b.mrc"), ff.apply(image, LOW, output="clip"))
    assert read_calibration("b.mrc").micrometres == (*[None] * (len(shape) - 2), 0.5, 0.5)


def test_a_long_recipe_is_named_as_lost(run):
    np.save("a.npy", np.ones((8, 9), "f4"))
    assert "not kept: recipe" in run("a.npy", "b.mrc", [LOW] * 30)


@pytest.mark.parametrize(("flags", "value"), [(0, 200), (1, -56)])
def test_imod_says_whether_bytes_are_signed(read, flags, value):
    mrcfile.write("a.mrc", np.full((4, 4), -56, "i1"))
    data = bytearray(Path("a.mrc").read_bytes())
    data[152:160] = struct.pack("<ii", 1146047817, flags)
    Path("a.mrc").write_bytes(data)
    assert read("a.mrc")[0][0, 0] == value


@pytest.mark.parametrize("size", [100, 1100])
def test_a_file_that_is_cut_short_is_refused(run, size):
    mrcfile.write("a.mrc", np.ones((8, 9), "f4"))
    Path("a.mrc").write_bytes(Path("a.mrc").read_bytes()[:size])
    assert ("cut short" if size > 1024 else "not an MRC") in run("a.mrc", "b.mrc", fails=True)
