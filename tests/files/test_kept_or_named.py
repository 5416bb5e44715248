"""What a file says is in its result, or is named as not kept."""

import json

import numpy as np
import pytest
import tifffile
import zarr
from instrument_files import write_stk
from PIL import Image, PngImagePlugin

import napari_freqfilter as ff

PLANE = np.ones((16, 18), "u2")
SPACE = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
CALIBRATED = {"resolution": (1e5, 1e5), "resolutionunit": "centimeter"}


def not_kept(line):
    return line.partition("not kept: ")[2]


def write_ome_zarr(first_axis, step, version="0.4", omero=None, **others):
    scale = [{"type": "scale", "scale": [step, 0.5, 0.5]}]
    datasets = [{"path": "0", "coordinateTransformations": scale}]
    ome = {"multiscales": [{"axes": [first_axis, *SPACE], "datasets": datasets}]}
    ome |= {"omero": omero} if omero else {}
    attributes = ome if version == "0.4" else {"ome": {"version": version, **ome}}
    options = {"zarr_format": 2 if version == "0.4" else 3, "attributes": attributes | others}
    zarr.create_group("a.zarr", **options).create_array("0", shape=(2, 16, 18), dtype="u2")[:] = 5


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_s_other_keys(run, version):
    channels = [{"color": "00FF00", "dye": dye, "active": dye == "a"} for dye in "ab"]
    omero = {"channels": channels, "rdefs": {"model": "color"}}
    write_ome_zarr({"name": "c", "type": "channel"}, 1, version, omero, lens={"na": 1.4})
    assert not not_kept(run("a.zarr", "b.zarr"))
    attributes = dict(zarr.open("b.zarr").attrs)
    written = attributes.get("ome", attributes)["omero"]
    assert (attributes["lens"], written["rdefs"]) == ({"na": 1.4}, {"model": "color"})
    assert [(c["dye"], c["active"]) for c in written["channels"]] == [("a", True), ("b", False)]
    assert "OME-Zarr's other attributes" in not_kept(run("a.zarr", "b.tif"))


def test_the_attributes_around_an_ome_zarr_image_are_named(run, tmp_path):
    zarr.create_group("outer.zarr", zarr_format=2, attributes={"project": "x"})
    write_ome_zarr({"name": "c", "type": "channel"}, 1)
    zarr.open_array("a.zarr/0", mode="r+").attrs["gain"] = 2
    (tmp_path / "a.zarr").rename("outer.zarr/0")
    lost = not_kept(run("outer.zarr", "b.zarr"))
    assert "the attributes of the groups around the image" in lost
    assert "the array's attributes" in lost


@pytest.mark.parametrize("target", ["b.ome.tif", "b.tif", "b.zarr"])
@pytest.mark.parametrize(
    ("unit", "seconds"), [("picosecond", 5e-11), ("femtosecond", 5e-14), ("centisecond", 0.5)]
)
def test_a_time_step_in_any_unit(run, read, target, unit, seconds):
    write_ome_zarr({"name": "t", "type": "time", "unit": unit}, 50)
    assert not not_kept(run("a.zarr", target))
    assert read(target)[1].seconds == seconds


def test_a_calibration_that_is_no_length_or_time(run, read):
    write_ome_zarr({"name": "z", "type": "space", "unit": "degree"}, 3)
    about = {"unit": "1/nm"}
    tifffile.imwrite("a.tif", PLANE, imagej=True, resolution=(4, 4), metadata=about)
    for name, steps in [
        ("a.zarr", {"Z": (3, "degree")}),
        ("a.tif", dict.fromkeys("YX", (0.25, "1/nm"))),
    ]:
        assert not not_kept(run(name, "out"))
        assert read(f"out/{name}")[1].other_steps == steps
        assert "no length or time" in not_kept(run(name, f"{name}.ome.tif"))


@pytest.mark.parametrize(
    ("target", "options", "text_of"),
    [
        ("b.tif", {}, lambda tiff: tiff.shaped_metadata[0]["description"]),
        ("b.tif", CALIBRATED, lambda tiff: tiff.imagej_metadata["Info"]),
        ("b.ome.tif", {}, lambda tiff: tiff.ome_metadata),
    ],
    ids=["plain", "ImageJ", "OME"],
)
def test_a_tiff_s_description(run, target, options, text_of):
    tifffile.imwrite("a.tif", PLANE, description="well B7", metadata=None, **options)
    assert not not_kept(run("a.tif", target))
    run(target, "again")
    for name in (target, f"again/{target}"):
        with tifffile.TiffFile(name) as tiff:
            assert text_of(tiff).count("well B7") == 1
    assert "description" in not_kept(run("a.tif", "b.zarr"))


def test_the_entries_of_a_json_description(run):
    tifffile.imwrite("a.tif", PLANE, metadata={"exposure": 20})
    run("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert json.loads(tiff.pages[0].description)["exposure"] == 20


def test_the_descriptions_of_later_pages_are_named(run):
    with tifffile.TiffWriter("a.tif") as tiff:
        for number in range(3):
            tiff.write(PLANE, description=f"frame {number}", metadata=None)
    assert not_kept(run("a.tif", "b.tif")) == "the descriptions of later pages)"


def test_a_picture_s_text_is_named(run):
    text, picture = PngImagePlugin.PngInfo(), Image.new("L", (18, 16))
    text.add_text("Comment", "well B7")
    picture.save("a.png", pnginfo=text)
    picture.save("a.jpg", comment="well B7")
    for name in ("a.png", "a.jpg"):
        assert "the picture's text" in not_kept(run(name, "out", output="clip"))
        assert "text" not in not_kept(run(f"out/{name}", "again", output="clip"))


@pytest.mark.parametrize(("state", "sizes"), [("on", (0.4, 0.65)), ("off", (None, None))])
def test_metaseries_pixel_size(run, read, state, sizes):
    entries = [("state", "bool", state), ("x", "float", 650), ("y", "float", 400)]
    xml = "".join(
        f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
        for key, kind, value in [*entries, ("units", "string", "nm")]
    )
    description = f"<MetaData><PlaneInfo>{xml}</PlaneInfo></MetaData>"
    tifffile.imwrite("a.tif", PLANE, description=description, software="MetaSeries", metadata=None)
    run("a.tif", "b.tif")
    assert read("a.tif")[1].micrometres == sizes
    # The result states it as a fraction of two 32-bit integers.
    written = np.array(read("b.tif")[1].micrometres, float)
    np.testing.assert_allclose(written, np.array(sizes, float), rtol=1e-9)


@pytest.mark.parametrize("tag_type", [1, 2, 7])
def test_tescan_pixel_size(run, read, tag_type):
    text = b"\x01\x02[MAIN]\r\nPixelSizeX=25.0e-9\r\nPixelSizeY=5e-08\r\nWD=0.01\r\n\0"
    tifffile.imwrite("a.tif", PLANE, extratags=[(50431, tag_type, len(text), text, True)])
    run("a.tif", "b.tif")
    assert read("a.tif")[1].micrometres == read("b.tif")[1].micrometres == (0.05, 0.025)


@pytest.mark.parametrize(
    ("options", "axes", "sizes", "seconds"),
    [
        ({"z_step": 2, "milliseconds": 300}, "ZYX", (2, 0.5, 0.25), None),
        ({"milliseconds": 300}, "TYX", (None, 0.5, 0.25), 0.3),
        ({"milliseconds": 300, "is_calibrated": False}, "TYX", (None, None, None), 0.3),
    ],
)
def test_a_metamorph_stack(run, read, rng, options, axes, sizes, seconds):
    planes = rng.integers(0, 4000, (4, 16, 18), np.uint16)
    write_stk("a.stk", planes, **options)
    assert not_kept(run("a.stk", "out")).count("MetaMorph's own metadata") == 1
    values, header = read("out/a.ome.tif")
    np.testing.assert_allclose(values, ff.apply(planes, ff.LowPass(0.1)), rtol=1e-5)
    assert (header.axes, header.micrometres, header.seconds) == (axes, sizes, seconds)


@pytest.mark.parametrize(
    ("axes", "written"),
    [
        ("TRYX", "TRYX"),
        ("RZCYX", "RZCYX"),
        ("TRZCYX", "TRZCYX"),
        ("RTZCYX", "TZRCYX"),
        ("CRYX", "RCYX"),
        ("TRZEYX", "TRZEYX"),
    ],
)
def test_further_axes_fit_an_ome_tiff(run, read, rng, axes, written):
    stack = rng.random((3, 2, 4, 5, 8, 9)[-len(axes) :], np.float32)
    options = {"ome": False, "photometric": "minisblack", "metadata": {"axes": axes}}
    tifffile.imwrite("a.ome.tif", stack, **options)
    assert not not_kept(run("a.ome.tif", "out", ff.Formula("1")))
    values, header = read("out/a.ome.tif")
    assert (header.axes, "ome" in header.native) == (written, True)
    np.testing.assert_allclose(values, stack.transpose(list(map(axes.index, written))), atol=1e-5)


def test_ome_xml_that_is_followed_by_a_comment(read):
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.1}
    tifffile.imwrite("a.ome.tif", np.ones((3, 2, 8, 9), "u2"), metadata=about)
    tifffile.tiffcomment("a.ome.tif", tifffile.tiffcomment("a.ome.tif") + "<!-- edited later -->")
    header = read("a.ome.tif")[1]
    assert (header.axes, header.size_along("X")) == ("ZCYX", 0.1)
