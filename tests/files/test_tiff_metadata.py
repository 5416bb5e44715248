"""The pixel size of every kind of TIFF, and what its result keeps."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from stated_calibration import read_calibration

import napari_freqfilter as ff
from napari_freqfilter.files.channels import Channel
from napari_freqfilter.files.images import open_images

LOW, PHYSICAL = ff.LowPass(0.1), ff.LowPass(4, unit="um")
PLANE, STACK = np.ones((20, 32), "u1"), np.ones((5, 20, 32), "u1")
FEI = "[Scan]\r\nPixelWidth=5e-007\r\nPixelHeight=2.5e-007\r\n"
ZEISS = "0\r\n0\r\n0\r\n1.000000e-008\r\nAP_PIXEL_SIZE\r\nPixel Size = 10.00 nm\r\n"
ZEISS_WIDTH = "AP_WIDTH\r\nWidth = 10.24 µm\r\n"
GEO_KEYS = (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)


def text(code, value):
    return code, "s", 0, value.encode("latin-1"), True


def gatan(depth_unit):
    units = [text(65003, "nm"), text(65004, "µm"), text(65005, depth_unit)]
    return units + [(65009 + n, "d", 1, step, True) for n, step in enumerate([250, 0.5, 2.5])]


@pytest.mark.parametrize(
    ("tags", "sizes"),
    [
        ([text(34682, FEI)], (0.25, 0.5)),
        ([text(34118, ZEISS)], (0.32, 0.32)),
        ([text(34118, ZEISS + ZEISS_WIDTH)], (0.32, 0.32)),
        ([text(34118, ZEISS + ZEISS_WIDTH.replace("10.24", "16"))], (0.5, 0.5)),
        (gatan("s"), (0.5, 0.25)),
        ([(33550, "d", 3, (30, 20, 0), True), (34735, "H", 12, GEO_KEYS, True)], (2e7, 3e7)),
    ],
)
@pytest.mark.parametrize("byteorder", "<>")
def test_a_vendor_s_pixel_size_is_read_and_its_tags_are_kept(run, tags, sizes, byteorder):
    tifffile.imwrite("a.tif", PLANE, extratags=tags, metadata=None, byteorder=byteorder)
    assert "not kept" not in run("a.tif", "b.tif")
    run("a.tif", "c.tif", spacing=(7,))
    for name, expected in [("a.tif", sizes), ("b.tif", sizes), ("c.tif", (7, 7))]:
        assert read_calibration(name).micrometres == pytest.approx(expected)
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("b.tif") as new:
        for code, *_ in tags:
            assert new.pages[0].tags[code].value == old.pages[0].tags[code].value
    assert " tags" in run("a.tif", "b.npy")


@pytest.mark.parametrize(
    ("unit", "axes", "depth", "seconds"), [("s", "TYX", None, 2.5), ("nm", "ZYX", 0.0025, None)]
)
def test_a_gatan_stack_runs_in_time_or_depth(run, read, unit, axes, depth, seconds):
    tifffile.imwrite("a.tif", STACK, extratags=gatan(unit), metadata=None)
    run("a.tif", "b.tif")
    _, header = read("b.tif")
    assert (header.axes, header.micrometres[0], header.seconds) == (axes, depth, seconds)


def test_a_map_in_degrees_has_no_pixel_size():
    keys = (1, 1, 0, 1, 1024, 0, 1, 2)
    tags = [(33550, "d", 3, (0.1, 0.1, 0), True), (34735, "H", 8, keys, True)]
    tifffile.imwrite("a.tif", PLANE, extratags=tags)
    assert read_calibration("a.tif") is None


def test_imagej_s_missing_spacing_is_one_unit_and_is_said(run):
    metadata = {"axes": "ZYX", "unit": "nm"}
    tifffile.imwrite("a.tif", STACK, imagej=True, resolution=(2, 2), metadata=metadata)
    assert "one unit, 0.001 um" in run("a.tif", "b.tif")
    assert read_calibration("b.tif").micrometres == (0.001, 0.0005, 0.0005)
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata["unit"] == "nm"


def test_an_unknown_depth_stays_unknown(run):
    np.save("a.npy", STACK)
    run("a.npy", "b.tif", spacing=(0.5,))
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.imagej_metadata["zunit"] == "pixel"
    # As the first release wrote it.
    info = "freqfilter = " + json.dumps({"shape": STACK.shape, "micrometres": [None, 0.5, 0.5]})
    metadata = {"axes": "ZYX", "unit": "um", "Info": info}
    tifffile.imwrite("old.tif", STACK, imagej=True, resolution=(2, 2), metadata=metadata)
    for name in ["b.tif", "old.tif"]:
        assert read_calibration(name).micrometres == (None, 0.5, 0.5)


def test_imagej_s_micrometres_with_centimetre_tags():
    options = {"resolution": ((400000, 13),) * 2, "resolutionunit": "centimeter"}
    tifffile.imwrite("a.tif", PLANE, imagej=True, metadata={"unit": "um"}, **options)
    assert read_calibration("a.tif").micrometres == pytest.approx((0.325, 0.325))


def test_imagej_s_inches_at_a_microscope_s_scale():
    tifffile.imwrite(
        "a.tif", PLANE, imagej=True, resolution=(50800,) * 2, metadata={"unit": "inch"}
    )
    assert read_calibration("a.tif").micrometres == pytest.approx((0.5, 0.5))


def test_a_scale_that_is_no_length_is_kept(run):
    tifffile.imwrite("a.tif", PLANE, imagej=True, resolution=(8, 8), metadata={"unit": "1/nm"})
    run("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.imagej_metadata["unit"], tiff.pages[0].resolution) == ("1/nm", (8, 8))


@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite"])
def test_a_hyperstack_keeps_all_that_holds(run, read, rng, photometric):
    luts = [Channel(colour=(0, 255, 255)).table().T, rng.integers(0, 255, (3, 256), np.uint8)]
    kept = {"unit": "nm", "spacing": 2, "finterval": 1.5, "tunit": "min", "xorigin": 4}
    kept |= {"mode": "color", "zorigin": -1, "Labels": ["DAPI", "GFP"] * 6}
    metadata = {"axes": "TZCYX", "LUTs": luts, "Ranges": (0, 9, 0, 9), "Info": "A = 1", **kept}
    options = {"resolution": (2, 2), "photometric": photometric, "metadata": metadata}
    tifffile.imwrite("a.tif", np.ones((2, 3, 2, 8, 9), "u2"), imagej=True, **options)
    assert "not kept" not in run("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        found = tiff.imagej_metadata
        assert (tiff.series[0].axes, tiff.pages[0].photometric.name) == (
            "TZCYX",
            photometric.upper(),
        )
    assert {key: found[key] for key in kept} == kept
    assert found["Info"].startswith("A = 1\nfreqfilter = ")
    assert "Ranges" not in found
    np.testing.assert_array_equal(found["LUTs"], luts)

    assert "not kept: origin, lookup tables" in run("a.tif", "b.ome.tif")
    _, header = read("b.ome.tif")
    assert header.channels == (Channel("DAPI", (0, 255, 255)), Channel("GFP"))
    assert (header.seconds, header.time_unit, header.length_unit) == (90, "min", "nm")


def test_ome_keeps_each_image_s_own_metadata(run, rng):
    from ome_types import from_tiff

    images = [rng.random((2, 3, 8, 9), np.float32), rng.random((2, 3, 6, 7), np.float32)]
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for n, image in enumerate(images, 1):
            planes = {"DeltaT": [n * t for t in range(6)], "DeltaTUnit": ["ms"] * 6}
            planes |= {"PositionX": [-n] * 6, "PositionXUnit": ["mm"] * 6}
            channels = {"Name": ["a", "b"], "Color": [-16776961, 65535], "Fluor": ["x", "y"]}
            metadata = {"axes": "CTYX", "Name": f"well {n}", "Description": "fixed & stained"}
            metadata |= {
                "PhysicalSizeX": n,
                "PhysicalSizeY": n,
                "Plane": planes,
                "Channel": channels,
            }
            tiff.write(image, metadata=metadata, photometric="minisblack", compression="zlib")
    assert "not kept" not in run("a.ome.tif", "b.ome.tif", PHYSICAL)
    pairs = zip(from_tiff("a.ome.tif").images, from_tiff("b.ome.tif").images, strict=True)
    for n, (old, new) in enumerate(pairs):
        assert (new.name, json.loads(new.description)["description"]) == (old.name, old.description)
        assert (new.pixels.planes, new.pixels.channels) == (old.pixels.planes, old.pixels.channels)
        expected = ff.apply(images[n], PHYSICAL, spacing=f"{n + 1} um")
        np.testing.assert_allclose(tifffile.imread("b.ome.tif", series=n), expected, rtol=1e-5)


def ome_set(rng, kind):
    """Write a stack with a file for each plane, and return it."""

    def xml(body, uuid):
        space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="urn:uuid:{uuid}">{body}</OME>'

    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0">'
        f'<UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    whole = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="9" '
        'SizeY="8" SizeZ="3" SizeC="1" SizeT="1" PhysicalSizeX="0.5" PhysicalSizeY="0.5">'
        f"{planes}</Pixels></Image>"
    )
    Path("in").mkdir()
    master = "all.companion.ome" if kind == "companion" else "z1.ome.tif"
    Path("in/all.companion.ome").write_text(xml(whole, 9))
    image = rng.integers(0, 255, (3, 8, 9), np.uint8)
    for z in range(3):
        name = f"z{z}.ome.tif"
        body = (
            whole if kind == "each" or name == master else f'<BinaryOnly MetadataFile="{master}"/>'
        )
        tifffile.imwrite(f"in/{name}", image[z], description=xml(body, z), metadata=None)
    return image


@pytest.mark.parametrize("kind", ["each", "master", "companion"])
def test_a_multi_file_set_is_written_once(run, rng, kind):
    image = ome_set(rng, kind)
    assert f"from {3 + (kind == 'companion')} files" in run("in", "out", PHYSICAL)
    (result,) = Path("out").iterdir()
    expected = ff.apply(image, PHYSICAL, spacing="0.5 um")
    np.testing.assert_allclose(tifffile.imread(result), expected, rtol=1e-5)
    assert read_calibration("in/z2.ome.tif").micrometres[-2:] == (0.5, 0.5)
    assert "would change an input" in run("in/z0.ome.tif", "in/z2.ome.tif", fails=True)
    Path("in/z2.ome.tif").unlink()
    assert "incomplete" in run("in", "other", fails=True)


def micro_manager(name, planes, summary):
    """Write a stack as Micro-Manager does; `planes` is by channel, slice, frame, position."""
    text = json.dumps(summary).encode().ljust(400)
    data, index, note = bytearray(40) + text, b"", b'{"PixelSizeUm": 0.5}\0\0'
    for number, (place, plane) in enumerate(planes.items(), 1):
        start, (rows, columns) = len(data), plane.shape
        end = start + 162 + plane.nbytes
        tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (273, 4, 1, start + 162), (274, 3, 1, 1), (277, 3, 1, 1)]
        tags += [(278, 3, 1, rows), (279, 4, 1, plane.nbytes), (284, 3, 1, 1), (296, 3, 1, 1)]
        tags += [(51123, 2, len(note) - 1, end)]
        data += struct.pack("<H", 13) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        data += (
            struct.pack("<I", (end + len(note)) * (number < len(planes))) + plane.tobytes() + note
        )
        index += struct.pack("<5I", *place, start)
    # The display settings and comments are missing, as after a crash.
    marks = (54773648, len(data), 483765892, 0, 99384722, 0, 2355492, len(text))
    data[:40] = b"II*\0" + struct.pack("<9I", 40 + len(text), *marks)
    Path(name).write_bytes(data + struct.pack("<II", 3453623, len(planes)) + index)


def test_micro_manager_s_positions(run, rng):
    image = rng.integers(0, 4000, (2, 3, 2, 8, 10), np.uint16)
    summary = {"MicroManagerVersion": "2.0", "Prefix": "run", "Frames": 3, "Channels": 2}
    summary |= {"Positions": 2, "Slices": 1, "ChNames": ["DAPI", "GFP"], "Interval_ms": 250}
    Path("in").mkdir()
    for p in range(2):
        planes = {(c, 0, t, p): image[p, t, c] for t in range(3) for c in range(2)}
        micro_manager(f"in/run_MMStack_Pos{p}.ome.tif", planes, summary)
    assert "2 images: TCYX" in run("in", "out", PHYSICAL)
    (result,) = Path("out").iterdir()
    for source, position in zip(open_images(result), image, strict=True):
        expected = ff.apply(position, PHYSICAL, spacing="0.5 um")
        np.testing.assert_allclose(source.array(), expected, rtol=1e-5)
        assert (source.header.seconds, source.header.channels[1].name) == (0.25, "GFP")
    Path("in/run_MMStack_Pos0.ome.tif").unlink()
    assert "only a part" in run("in", "alone")


def test_a_pyramid_s_levels_are_read_and_its_loss_is_named(run, rng):
    image = rng.integers(0, 255, (64, 48), np.uint8)
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(image, subifds=1, tile=(16, 16))
        tiff.write(image[::2, ::2], subfiletype=1, tile=(16, 16))
    (source,) = open_images("a.ome.tif")
    np.testing.assert_array_equal(source.array(1), image[::2, ::2])
    assert "not kept: pyramid" in run("a.ome.tif", "b.ome.tif")
    run("a.ome.tif", "b.ome.zarr")
    assert open_images("b.ome.zarr")[0].header.levels == ((32, 24),)


def test_a_map_s_line_is_in_metres(run):
    keys = (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)
    tags = [(33550, "d", 3, (30, 20, 0), True), (34735, "H", 12, keys, True)]
    tifffile.imwrite("a.tif", PLANE, extratags=tags)
    assert "20 x 30 m" in run("a.tif", "b.tif")


def test_a_result_that_leaves_imagej_s_format_says_so(run):
    tifffile.imwrite("a.tif", np.ones((8, 9, 3), "u1"), imagej=True)
    assert "not kept: ImageJ's own format" in run("a.tif", "b.tif")
    assert "not kept" not in run("a.tif", "c.tif", output="clip") + run("a.tif", "d.ome.tif")
