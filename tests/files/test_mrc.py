import io
import struct
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from stated_calibration import read_calibration

import napari_freqfilter as ff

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


@pytest.mark.parametrize("order", "<>")
def test_an_extended_header_stays_readable(run, rng, order):
    stack = rng.integers(0, 4000, (3, 16, 18)).astype(f"{order}i2")
    tilts = np.array([-6000, 0, 6000], f"{order}i2").tobytes().ljust(64, b"\0")
    with mrcfile.new("a.st") as file:
        file.set_data(stack)
        file.set_extended_header(np.frombuffer(tilts, "V1"))
        file.header.exttyp, file.voxel_size = b"SERI", 2.5
    data = bytearray(Path("a.st").read_bytes())
    data[128:132] = np.array([2, 1], f"{order}i2").tobytes()  # Two bytes a section: its tilt.
    Path("a.st").write_bytes(data)
    assert "not kept" not in run("a.st", "b.st")
    with mrcfile.open("b.st") as file:
        short = np.dtype("i2").newbyteorder(file.data.dtype.byteorder)
        assert np.frombuffer(file.header.tobytes(), short, 2, 128).tolist() == [2, 1]
        assert np.frombuffer(file.extended_header.tobytes(), short, 3).tolist() == [-6000, 0, 6000]
        assert (file.header.exttyp, file.voxel_size.x) == (b"SERI", 2.5)
        np.testing.assert_allclose(file.data, ff.apply(stack, ff.LowPass(0.1)), rtol=1e-5)
        assert file.header.dmax == file.data.max()


def test_imod_s_pixels_of_four_bits_are_refused(run):
    mrcfile.write("a.mrc", np.ones((16, 18), "i1"))
    data = bytearray(Path("a.mrc").read_bytes())
    data[152:160] = np.array([1146047817, 16], "i4").tobytes()
    Path("a.mrc").write_bytes(data)
    assert "four bits" in run("a.mrc", "b.mrc", fails=True)


@pytest.mark.parametrize(
    ("name", "compression", "result"),
    [("a.map.gz", "gzip", "a.map"), ("a.MRC.GZ", "gzip", "a.MRC"), ("a.mrc", "bzip2", "a.mrc")],
)
def test_a_compressed_map(run, rng, name, compression, result):
    volume = rng.random((4, 16, 18), np.float32)
    with mrcfile.new(name, compression=compression) as file:
        file.set_data(volume)
        file.voxel_size = 1.5
    run(".", "out")
    with mrcfile.open(f"out/{result}") as file:
        np.testing.assert_allclose(file.data, ff.apply(volume, ff.LowPass(0.1)), rtol=1e-5)
        assert file.voxel_size.x == 1.5
