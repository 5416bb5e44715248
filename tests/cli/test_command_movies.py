"""The command with named axes, groups and a time step."""

import numpy as np
import pytest
import tifffile

import napari_freqfilter as ff

SLOW = ff.LowPass(2, unit="Hz")
SIZES = {"Y": "0.1 um", "X": "0.1 um"}


def save(path, rng, dims="TCYX", **steps):
    shape = [{"T": 12, "Z": 4, "C": 2, "Y": 24, "X": 26}[letter] for letter in dims]
    image = ff.CalibratedImage(rng.poisson(99, shape).astype(np.uint16), dims, SIZES | steps)
    ff.write(path, image)
    return image


def test_files_that_do_not_fit_are_refused_and_the_others_are_done(command, rng):
    save("in/a.tif", rng, "ZCYX")
    save("in/b.tif", rng, "TYX", T="50 ms")
    save("in/c.tif", rng)
    movie = save("in/d.tif", rng, T="50 ms")
    steps = [ff.LowPass(0.2), ff.Group([SLOW], axes="T", channels=[1])]
    a, b, c, d = sorted(x for x in command("in -o out", steps, status=1).splitlines() if "[" in x)
    assert a.endswith("this ZCYX image, which has no T axis.")
    assert b.endswith("needs channel 1, but the image has only channel 0.")
    assert c.endswith("has none along T; give it, as in --spacing t=50ms.")
    assert d.endswith("(TCYX float32, filtered along YX and T, 0.1 x 0.1 um, 50 ms per frame)")

    expected = ff.apply(movie.data, steps[0])
    expected[:, 1] = ff.apply(expected[:, 1], SLOW, axes=0, spacing="50 ms")
    result = ff.read("out/d.tif")
    np.testing.assert_allclose(result, expected, rtol=1e-6)
    np.testing.assert_array_equal(result, result.recipe.apply(movie))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_a_given_time_step_is_used_and_written(command, rng, name):
    movie = save(name, rng, "TZYX", T="3 s", Z="1 um")
    line = command(f"{name} -o out --spacing z=2um,t=40ms", SLOW, axes="T")
    assert "filtered along T, 40 ms per frame" in line
    result = ff.read(f"out/{name}")
    assert (result.spacing["T"], result.spacing["Z"]) == ("0.04 s", "2 um")
    np.testing.assert_allclose(result, ff.apply(movie.data, SLOW, axes=0, spacing="40 ms"), 1e-6)


def test_a_time_step_for_a_file_that_names_no_axes(command, rng):
    np.save("a.npy", frames := rng.random((12, 8, 9)))
    assert "(TYX float64" in command("a.npy -o b.tif --spacing t=40ms", SLOW, axes=0)
    np.testing.assert_allclose(ff.read("b.tif"), ff.apply(frames, SLOW, axes=0, spacing="40 ms"))
    assert "has no T axis" in command("a.npy -o c.tif --spacing t=40ms", status=1)
    for wrong in ["t=1um", "z=1s", "t=0s", "1um,t=1s"]:
        assert wrong in command(f"a.npy -o c.tif --spacing {wrong}", status=2)


def test_numbered_axes_still_give_time_a_length(command, rng):
    movie, step = save("a.tif", rng, "TYX", T="50 ms"), ff.LowPass(9, unit="um")
    line = command("a.tif -o b.tif --spacing 2um", step, axes=(0, 1, 2))
    assert "along TYX, 2 x 2 x 2 um" in line
    expected = ff.apply(movie.data, step, axes=(0, 1, 2), spacing="2 um")
    np.testing.assert_allclose(ff.read("b.tif"), expected, rtol=1e-6)


def test_the_image_that_lacks_a_time_step_is_named(command):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(np.ones((5, 8, 9), "u1"), metadata={"axes": "TYX", "TimeIncrement": 0.1})
        tiff.write(np.ones((5, 8, 9), "u1"), metadata={"axes": "TYX"})
    line = command("a.ome.tif -o b.tif", SLOW, axes="T", status=1)
    assert "failed: in image 2 of 2, unit='Hz' needs" in line
    assert "--spacing t=50ms" in line


def test_each_plane_of_each_section_is_reported_once(command, rng):
    frames = rng.normal(0, 9, (3, 2, 24, 26)).astype(np.float32)
    frames[0, 1] += 1e6
    ff.write("a.tif", ff.CalibratedImage(frames, "TCYX"))
    steps = [ff.Whiten(), ff.Group([ff.LowPass(0.2)], axes="T", channels=[1])]
    lines = command("a.tif -o b.tif", steps, output="stretch").splitlines()
    assert [line.count("(in 1 of 6 planes)") for line in lines] == [0, 1]
