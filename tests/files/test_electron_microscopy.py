"""Gatan's DM3 and DM4, and Velox's EMD."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from instrument_files import dm_image, write_dm, write_emd

import napari_freqfilter as ff
from napari_freqfilter.files.images import open_images

NM, PER_NM, EV = (0.1, "nm", 0), (0.05, "1/nm", 4), (0.25, "eV", -1200)


@pytest.mark.parametrize("has_thumbnail", [True, False])
@pytest.mark.parametrize("name", ["a.dm3", "a.dm4"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "f4", "f8", "c8"])
def test_dm_pixels_and_pixel_size(read, rng, name, dtype, has_thumbnail):
    image = rng.integers(0, 200, (8, 9)).astype(dtype)
    write_dm(name, dm_image(image, [(2, "A", 0), (0.5, "µm", 3)]), has_thumbnail=has_thumbnail)
    values, header = read(name)
    np.testing.assert_array_equal(values, image, strict=True)
    assert (header.axes, header.micrometres, header.origin) == ("YX", (2e-4, 0.5), {"X": -3})


@pytest.mark.parametrize(
    ("calibrations", "data_format", "axes", "sizes"),
    [
        pytest.param([PER_NM, PER_NM], "Image", "YX", (None, None), id="diffraction"),
        pytest.param([EV, NM, NM], "Spectrum image", "EYX", (None, 1e-4, 1e-4), id="EELS"),
        pytest.param([NM, NM, EV], "Image", "YXE", (1e-4, 1e-4, None), id="spectra last"),
        pytest.param([NM, NM, NM], "Spectrum image", "EYX", (None, 1e-4, 1e-4), id="light"),
        pytest.param([NM, NM], "Spectrum image", "YX", (1e-4, None), id="line scan of light"),
        pytest.param([NM, EV], "Image", "YX", (1e-4, None), id="line scan"),
        pytest.param([NM, NM, PER_NM, PER_NM], "", "QQYX", (1e-4, 1e-4, None, None), id="4-D STEM"),
    ],
)
def test_only_a_length_is_a_pixel_size(run, read, rng, calibrations, data_format, axes, sizes):
    image = rng.random((3, 5, 8, 9)[-len(axes) :], np.float32)
    write_dm("a.dm4", dm_image(image, calibrations, data_format=data_format))
    header = read("a.dm4")[1]
    assert (header.axes, header.micrometres) == (axes, sizes)
    line = run("a.dm4", "out", ff.Formula("1"))
    assert "calibration that is no length or time" in line.partition("not kept")[2]
    expected = np.moveaxis(image, -1, 0) if axes == "YXE" else image
    np.testing.assert_allclose(read("out/a.ome.tif")[0], expected, atol=1e-5)


def test_a_cutoff_in_nanometres_is_refused_on_a_diffraction_pattern(run):
    write_dm("a.dm3", dm_image(np.ones((8, 9), "f4"), [PER_NM, PER_NM]))
    write_emd("a.emd", {"Ceta": np.ones((1, 8, 9), "i2")}, step=5e7, unit="1/m")
    for name in ("a.dm3", "a.emd"):
        assert "needs the pixel size" in run(name, "b.tif", ff.LowPass(1, unit="nm"), fails=True)
        assert "0.05 1/nm along X" in run(name, f"{name}.tif")


@pytest.mark.parametrize(
    ("slowest", "axes", "seconds"),
    [((40, "ms", 0), "TYX", 0.04), (NM, "ZYX", None), ((1, "", 0), "QYX", None)],
)
def test_a_dm_stack_runs_along_what_its_unit_says(read, slowest, axes, seconds):
    write_dm("a.dm3", dm_image(np.ones((3, 8, 9), "u2"), [slowest, NM, NM]))
    header = read("a.dm3")[1]
    assert (header.axes, header.seconds) == (axes, seconds)


def test_dm_colours_and_several_images(run):
    blue_first = np.full((4, 5, 4), [1, 2, 3, 0], "u1").view("i4")[..., 0]
    counts = dm_image(np.ones((8, 9), "u2"), gain=0.25)
    write_dm("a.dm3", dm_image(blue_first, data_type=23), counts)
    colour, grey = open_images("a.dm3")
    assert np.asarray(colour.array())[3, 4].tolist() == [3, 2, 1]
    assert grey.header.micrometres == (None, None)
    assert "the calibration of the values" in run("a.dm3", "out")


def test_a_packed_transform_is_refused(run):
    write_dm("a.dm3", dm_image(np.ones((8, 8), "f4"), data_type=5))
    assert "packed Fourier transform" in run("a.dm3", "out", fails=True)


def test_none_of_ncempy_s_gpl_modules_is_imported():
    write_dm("a.dm3", dm_image(np.ones((8, 9), "u2")))
    code = (
        "import sys; from napari_freqfilter.files.images import open_images;"
        "print(open_images('a.dm3')[0].header.shape, [m for m in sys.modules if 'ncempy' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "(8, 9) []"


def test_emd_has_an_image_for_each_detector(run, rng):
    frames = {name: rng.integers(0, 4000, (3, 8, 9), np.uint16) for name in ("HAADF", "BF")}
    write_emd("a.emd", frames)
    with h5py.File("a.emd", "r+") as file:
        file.create_group("Data/SpectrumStream/0")
    assert "spectrum images" in run("a.emd", "out").partition("not kept")[2]
    results = open_images("out/a.ome.tif")
    assert [source.header.name for source in results] == ["BF", "HAADF"]
    for source in results:
        header = source.header
        expected = ff.apply(frames[header.name], ff.LowPass(0.1))
        np.testing.assert_allclose(source.array(), expected, rtol=1e-5)
        assert (header.axes, header.micrometres, header.seconds) == ("TYX", (None, 4e-5, 2e-5), 1.5)


def test_emd_reads_complex_images_and_names_stored_transforms(read, rng):
    field = (rng.random((1, 8, 9)) + 1j).astype("c8")
    half = np.zeros((1, 8, 5), [("realFloatHalfEven", "f4"), ("imagFloatHalfEven", "f4")])
    write_emd("a.emd", {"DPC": field.view([("realFloat", "f4"), ("imagFloat", "f4")]), "FFT": half})
    values, header = read("a.emd")
    np.testing.assert_array_equal(values, field[0], strict=True)
    assert "stored Fourier transforms" in header.unread


def test_an_emd_that_lacks_frames_is_refused(run):
    write_emd("a.emd", {"HAADF": np.ones((1, 8, 9), "u2")})
    with h5py.File("a.emd", "r+") as file:
        (group,) = file["Data/Image"].values()
        del group["Data"]
        group.create_dataset("Data", (8, 9, 3), "u2", chunks=(8, 9, 1))[..., 0] = 1
    assert "pixels are missing" in run("a.emd", "out", fails=True)


def test_berkeley_s_emd_is_told_from_velox_s(run):
    with h5py.File("a.emd", "w") as file:
        file["signals/one/data"] = np.ones((8, 9))
    assert "Berkeley" in run("a.emd", "out", fails=True)


def test_real_files_have_the_pixels_that_ncempy_reads(read, shared):
    # In a process of its own, since importing all of ncempy starts matplotlib.
    code = (
        "import sys, numpy; from ncempy.io import dm, emdVelox;"
        "numpy.save('dm', dm.dmReader(sys.argv[1] + '/gatan.dm3')['data']);"
        "numpy.save('emd', emdVelox.emdVeloxReader(sys.argv[1] + '/velox.emd')['data'])"
    )
    subprocess.run([sys.executable, "-c", code, str(shared / "files")], check=True)
    np.testing.assert_array_equal(read(shared / "files/gatan.dm3")[0], np.load("dm.npy"))
    np.testing.assert_array_equal(read(shared / "files/velox.emd")[0], np.load("emd.npy").squeeze())
