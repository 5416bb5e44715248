"""Leica's LIF, in each of the ways in which it stores an image."""

from pathlib import Path

import liffile
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from instrument_files import LifSeries, write_lif

import napari_freqfilter as ff
from napari_freqfilter.files.images import open_images

SAME = ff.Formula("1")


def counting(*shape, dtype="u2"):
    return np.arange(np.prod(shape)).astype(dtype).reshape(shape)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    order=st.lists(st.sampled_from("CZTE"), unique=True, max_size=4),
    y_place=st.integers(0, 4),
    padding=st.integers(0, 3),
    is_colour=st.booleans(),
    dtype=st.sampled_from(["u1", "u2", "f4"]),
)
def test_any_stored_order_gives_the_pixels(
    tmp_path_factory, order, y_place, padding, is_colour, dtype
):
    order.insert(y_place, "Y")
    axes = "".join(order) + "X" + "S" * is_colour
    lengths = {"C": 2, "Z": 3, "T": 2, "E": 4, "Y": 5, "X": 6 + padding, "S": 3}
    stored = np.random.default_rng(0).integers(0, 255, [lengths[a] for a in axes]).astype(dtype)
    path = tmp_path_factory.mktemp("lif") / "a.lif"
    write_lif(path, LifSeries(stored, axes, stated={"X": 6}))
    (source,) = open_images(path)
    found = source.header.axes
    expected = stored.take(range(6), axes.index("X")).transpose([axes.index(a) for a in found])
    assert found.removesuffix("S").endswith("YX")
    np.testing.assert_array_equal(source.array(), expected)
    part = tuple(slice(1, None) for _ in found)
    np.testing.assert_array_equal(source.pixels[part], expected[part])


@pytest.mark.parametrize(
    ("axes", "shape", "tags"),
    [("ZCYX", (3, 2, 5, 6), ()), ("CTYX", (2, 3, 5, 6), ()), ("ZYXS", (2, 5, 6, 3), (3, 2, 1))],
)
def test_liffile_reads_the_same(read, axes, shape, tags):
    write_lif("a.lif", LifSeries(counting(*shape), axes, tags=tags))
    values, header = read("a.lif")
    with liffile.LifFile("a.lif") as file:
        assert header.axes == "".join(file.images[0].dims)
        np.testing.assert_array_equal(values, file.images[0].asarray())


@pytest.mark.parametrize(
    ("tags", "expected"), [((3, 2, 1), [30, 20, 10]), ((1, 2, 3), [10, 20, 30])]
)
def test_colours_follow_their_tags(read, tags, expected):
    write_lif("a.lif", LifSeries(np.full((4, 5, 3), [10, 20, 30], "u1"), "YXS", tags=tags))
    assert read("a.lif")[0][0, 0].tolist() == expected


def test_tiles_are_images(run, rng):
    tiles = rng.integers(0, 255, (2, 3, 2, 8, 9), np.uint8)
    stage = '<Attachment Name="TileScanInfo"><Tile PosX="1e-3"/><Tile PosX="2e-3"/></Attachment>'
    write_lif("a.lif", LifSeries(tiles, "MZCYX", more_xml=stage))
    run("a.lif", "out")
    for source, tile in zip(open_images("out/a.ome.tif"), tiles, strict=True):
        np.testing.assert_allclose(source.array(), ff.apply(tile, ff.LowPass(0.1)), rtol=1e-5)
    header = source.header
    assert (header.axes, header.micrometres) == ("ZCYX", (2, None, 0.5, 0.5))
    assert header.channels[0].colour == (0, 255, 0)
    assert header.planes["PositionX"].values[0, 0] == 2000
    Path("a.lif").write_bytes(Path("a.lif").read_bytes()[:-9])
    assert "cut short" in run("a.lif", "b.tif", fails=True)


def test_a_series_that_was_stopped_early_has_only_its_own_frames(run):
    stopped, other = counting(3, 2, 8, 9), np.full((6, 8, 9), 9000, "u2")
    write_lif("a.lif", LifSeries(stopped, "TCYX", stated={"T": 6}), LifSeries(other, "TYX"))
    assert "scan has only 3 of its 6 frames along T" in run("a.lif", "b.tif", SAME)
    first, second = open_images("b.tif")  # They have the same name, and both are there.
    np.testing.assert_allclose(first.array(), stopped, atol=1e-3)
    np.testing.assert_allclose(second.array(), other)
    assert first.header.seconds == 3


def test_a_series_without_a_whole_frame_is_named(run):
    half = LifSeries(counting(4, 9), "YX", "half", stated={"Y": 8})
    write_lif("a.lif", half, LifSeries(counting(8, 9), "YX"))
    assert "the series half, which has no whole frame" in run("a.lif", "b.tif")
    assert tifffile.imread("b.tif").shape == (8, 9)
    write_lif("a.lif", half)
    assert "the series half" in run("a.lif", "c.tif", fails=True)


@pytest.mark.parametrize("target", ["b.tif", "out"])
@pytest.mark.parametrize(
    ("axes", "shape"), [("EYX", (5, 8, 9)), ("LYX", (5, 8, 9)), ("TZECYX", (2, 3, 4, 2, 8, 9))]
)
def test_a_wavelength_scan_stays_one_image(run, read, target, axes, shape):
    write_lif("a.lif", LifSeries(counting(*shape), axes))
    assert "nm along E" in run("a.lif", target, SAME)
    values, header = read("b.tif" if target == "b.tif" else "out/a.ome.tif")
    np.testing.assert_allclose(values, counting(*shape), atol=1e-2)
    assert header.axes == axes.replace("L", "E")
    assert (header.size_along("E"), header.size_along("X")) == (None, 0.5)


@pytest.mark.parametrize(("axes", "shape"), [("ZX", (8, 9)), ("TCZX", (3, 2, 8, 9))])
def test_an_xz_scan_is_filtered_in_its_plane(run, read, axes, shape):
    write_lif("a.lif", LifSeries(counting(*shape), axes))
    low = ff.LowPass(5, unit="um")
    expected = ff.apply(counting(*shape), low, spacing=("2 um", "0.5 um"))
    for target, result, rows in [("b.tif", "b.tif", "Z"), ("out", "out/a.ome.tif", "Y")]:
        line = run("a.lif", target, low)
        values, header = read(result)
        np.testing.assert_allclose(values, expected, rtol=1e-4)
        assert (header.axes[-2:], header.micrometres[-2:]) == (rows + "X", (2, 0.5))
        assert ("axis names" in line) == (rows == "Y")


def test_an_xt_scan_s_time_step_is_named_where_ome_cannot_hold_it(run):
    write_lif("a.lif", LifSeries(counting(8, 9), "TX"))
    assert "not kept: axis names, origin" not in (line := run("a.lif", "out"))
    assert "time step" in line


def test_plane_times_follow_the_stored_order(run, read):
    stamps = " ".join(f"{132_000_000_000_000_000 + n * 10**7:x}" for n in range(12))
    times = f"<TimeStampList>{stamps}</TimeStampList>"
    write_lif("a.lif", LifSeries(counting(2, 3, 2, 8, 9), "TECYX", more_xml=times))
    run("a.lif", "out")
    header = read("out/a.ome.tif")[1]
    np.testing.assert_array_equal(header.planes["DeltaT"].values, counting(2, 3, 2))
    assert header.seconds == 6
