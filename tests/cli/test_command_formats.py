import json
import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from stated_calibration import read_calibration

import napari_freqfilter as ff

LOW, PHYSICAL = ff.LowPass(0.1), ff.LowPass(4, unit="um")
READERS = {
    "tif": tifffile.imread,
    "npy": np.load,
    "zarr": lambda name: zarr.open_array(name, mode="r")[...],
    "png": lambda name: imagecodecs.png_decode(Path(name).read_bytes()),
}


def check(name, expected):
    result = READERS[name.rpartition(".")[2]](name)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(result, expected, rtol=1e-6, atol=1e-6)


def hyperstack(rng, name="in.tif", **options):
    image = rng.integers(0, 4000, (5, 3, 12, 14), np.uint16)
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2, "finterval": 7}
    tifffile.imwrite(name, image, imagej=True, resolution=(4, 2), metadata=metadata, **options)
    return image


@pytest.mark.parametrize("target", ["out.tif", "out.ome.tif", "out.zarr", "out.npy"])
@pytest.mark.parametrize("stored", [{}, {"compression": "zlib"}, {"byteorder": ">"}])
def test_a_hyperstack_keeps_its_axes_and_pixel_size(command, rng, target, stored):
    image = hyperstack(rng, **stored)
    assert "ZCYX float32, filtered along YX" in command(f"in.tif -o {target}", PHYSICAL)
    check(target, ff.apply(image, PHYSICAL, spacing=["0.5 um", "0.25 um"]))
    if target != "out.npy":
        assert read_calibration(target) == read_calibration("in.tif")


def test_the_recipe_is_in_every_output_that_has_room(command, rng):
    steps = [PHYSICAL, ff.Formula("(D < 0.3) * 1")]
    Image.fromarray(rng.integers(0, 255, (9, 9), np.uint8)).save("in.png")
    for suffix in ["tif", "ome.tif", "zarr", "ome.zarr", "png", "jpg"]:
        command(f"in.png -o out.{suffix} --spacing 500nm", steps, output="clip")
        assert read_calibration(f"out.{suffix}").micrometres == (0.5, 0.5)
    with tifffile.TiffFile("out.tif") as imagej, tifffile.TiffFile("out.ome.tif") as ome:
        description = tifffile.xml2dict(ome.ome_metadata)["OME"]["Image"]["Description"]
        records = [json.loads(imagej.imagej_metadata["Info"].removeprefix("freqfilter = "))]
    records += [json.loads(description)["freqfilter"]]
    records += [
        zarr.open(name, mode="r").attrs["freqfilter"] for name in ("out.zarr", "out.ome.zarr")
    ]
    with Image.open("out.png") as png, Image.open("out.jpg") as jpeg:
        records += [json.loads(png.info["freqfilter"]), json.loads(jpeg.info["comment"])]
    for record in records:
        assert record["recipe"] == json.loads(Path("recipe.json").read_text())


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i8", "f2", "f4", "f8", "c8"])
@pytest.mark.parametrize("output", ["float", "magnitude"])
@pytest.mark.parametrize("spacing", ["", "--spacing 1um"])
def test_tiff_holds_every_type(command, rng, dtype, output, spacing):
    image = rng.uniform(0, 100, (3, 8, 9)).astype(dtype)
    np.save("in.npy", np.asfortranarray(image))
    command(f"in.npy -o out.tif {spacing}", output=output)
    check("out.tif", ff.apply(image, LOW, output=output))
    with tifffile.TiffFile("out.tif") as tiff:
        assert len(tiff.pages) == 3  # Three planes, not one in colour.
    assert (read_calibration("out.tif") is not None) == bool(spacing)


@pytest.mark.parametrize("shape", [(50,), (1, 1), (9, 13), (2, 1, 9, 13), (33, 35, 3), (33, 35, 4)])
@pytest.mark.parametrize("output", ["float", "threshold", "equalize"])
@pytest.mark.parametrize("target", ["out.tif", "out.zarr"])
@pytest.mark.filterwarnings("ignore:.*taken for alpha")
def test_a_bare_array_goes_as_in_python(command, rng, shape, output, target):
    image = rng.integers(0, 255, shape, np.uint8)
    np.save("in.npy", image)
    command(f"in.npy -o {target}", ff.HighPass(0.1), output=output)
    check(target, ff.apply(image, ff.HighPass(0.1), output=output))


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("samples", [2, 3, 4])
@pytest.mark.parametrize("target", ["out.tif", "out.ome.tif"])
def test_small_colour_tiffs_are_not_mixed_and_keep_alpha(command, rng, planar, samples, target):
    planes = rng.integers(0, 60000, (samples, 7, 9), np.uint16)
    expected = ff.apply(planes, LOW)
    options = {"photometric": "rgb" if samples > 2 else "minisblack", "planarconfig": planar}
    if samples != 3:
        expected[-1], options["extrasamples"] = planes[-1], ["unassalpha"]
    if planar == "contig":
        planes, expected = np.moveaxis(planes, 0, -1), np.moveaxis(expected, 0, -1)
    tifffile.imwrite("in.tif", planes, **options)
    command(f"in.tif -o {target}")
    check(target, expected)
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile(target) as new:
        assert new.series[0].axes == old.series[0].axes
        assert new.pages[0].extrasamples == old.pages[0].extrasamples


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(7, 9), (7, 9, 2), (7, 9, 3), (7, 9, 4)])
def test_png_keeps_every_bit(command, rng, dtype, shape):
    image = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    Path("in.png").write_bytes(imagecodecs.png_encode(image))
    command("in.png -o out.png --spacing 2um", output="clip")
    expected = ff.apply(image, LOW, axes=(0, 1), output="clip")
    if shape[-1] in (2, 4):
        expected[..., -1] = image[..., -1]
    check("out.png", expected)
    assert read_calibration("out.png").micrometres[:2] == (2, 2)


def test_bits_in_and_out(command, rng):
    image = rng.random((9, 13)) > 0.5
    Image.fromarray(image).save("in.png")
    tifffile.imwrite("in.tif", image)
    for name in ["in.png", "in.tif"]:
        command(f"{name} -o out.npy --overwrite")
        check("out.npy", ff.apply(image, LOW))
    command("in.tif -o out.png", LOW - 0.9, output="threshold")
    with Image.open("out.png") as picture:
        assert np.array_equal(picture, ff.apply(image, LOW - 0.9) > 0)


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_a_palette_is_read_as_its_colours(command, rng, name):
    picture = Image.fromarray(rng.integers(0, 255, (8, 9, 3), np.uint8)).quantize(16)
    picture.save(name)
    command(f"{name} -o out.npy")
    check("out.npy", ff.apply(np.asarray(picture.convert("RGB")), LOW, axes=(0, 1)))


def test_a_lookup_table_only_tints(command, rng):
    image = rng.integers(0, 255, (8, 9), np.uint8)
    green = np.outer([0, 257, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite("in.tif", image, colormap=green)
    command("in.tif -o out.npy")
    check("out.npy", ff.apply(image, LOW))


def test_jpeg_stays_red_and_upright(command):
    exif = Image.Exif()
    exif[274] = 6
    Image.new("RGB", (16, 8), "red").save("in.jpg", exif=exif)
    command("in.jpg -o out.JPG", output="clip")
    with Image.open("out.JPG") as picture:
        assert picture.getexif()[274] == 6
        assert np.abs(np.asarray(picture) - [255, 0, 0]).max() <= 2


@pytest.mark.parametrize(
    ("dtype", "shape", "target", "output", "words"),
    [
        ("u1", (8, 8), "out.png", "float", 'PNG cannot hold the float32.*"output".*"clip"'),
        ("u1", (8, 8), "out.jpg", "threshold", 'JPEG cannot hold the bool.*"stretch"'),
        ("u2", (8, 8), "out.jpg", "clip", "JPEG cannot hold the uint16.*TIFF"),
        ("f4", (8, 8), "out.png", "stretch", "PNG cannot hold the float32.*TIFF"),
        ("u1", (3, 8, 8), "out.png", "clip", "one grey or colour plane"),
        ("u1", (40, 40, 4), "out.jpg", "clip", "cannot hold alpha"),
        ("i8", (8, 8), "out.ome.tif", "clip", "OME-TIFF cannot hold int64"),
        ("u1", (2, 2, 2, 8, 8), "out.ome.zarr", "clip", "order TCZYX"),
        ("f8", (8, 8), "out.mrc", "float", "MRC cannot hold the float64"),
        ("u1", (40, 40, 3), "out.mrc", "float", "MRC holds grey planes"),
        ("u1", (0, 8), "out.tif", "clip", "one pixel"),
        ("U1", (8, 8), "out.tif", "clip", "array of numbers"),
        ("O", (8, 8), "out.tif", "clip", "NPY file of numbers"),
    ],
)
def test_nothing_is_cast_silently(command, dtype, shape, target, output, words):
    np.save("in.npy", np.zeros(shape, dtype))
    assert re.search(words, command(f"in.npy -o {target}", output=output, status=1))
    assert not Path(target).exists()


@pytest.mark.parametrize("axes", [(0, 2, 3), (-3, -2, -1), (0, 1, 2)])
def test_a_volume_is_filtered_in_each_channel(command, rng, axes):
    image = hyperstack(rng)
    assert "along ZYX" in command("in.tif -o out.tif --spacing z=3um", PHYSICAL, axes=axes)
    sizes = ["3 um", "0.5 um", "0.25 um"]
    check("out.tif", ff.apply(image, PHYSICAL, axes=(0, 2, 3), spacing=sizes))
    assert read_calibration("out.tif").micrometres == (3, None, 0.5, 0.25)


@pytest.mark.parametrize("axes", [(1,), (0, 1), (1, 2, 3)])
def test_a_channel_axis_is_never_transformed(command, rng, axes):
    hyperstack(rng)
    assert "mix the channels" in command("in.tif -o out.tif", axes=axes, status=1)


@pytest.mark.parametrize("axes", [(0,), (1, 0), (0, 2), (0, 1, 2)])
@pytest.mark.parametrize("target", ["out.tif", "out.zarr"])
def test_any_axes_of_a_large_bare_array(command, rng, axes, target):
    image = rng.random((70, 90, 130), np.float32)
    np.save("in.npy", image)
    sizes = ["1um", "0.5um", "0.25um"][: len(axes)]
    command(f"in.npy -o {target} --spacing {','.join(sizes)}", PHYSICAL, axes=axes)
    check(target, ff.apply(image, PHYSICAL, axes=axes, spacing=sizes))


def test_spacing_that_is_missing_or_wrong(command):
    np.save("in.npy", np.zeros((8, 8)))
    assert "--spacing 0.1um" in command("in.npy -o out.tif", PHYSICAL, status=1)
    assert "3 lengths" in command("in.npy -o out.tif --spacing 1um,1um,1um", status=1)
    assert "names z" in command("in.npy -o out.tif --spacing z=1um", status=1)
    for wrong in ["0.1", "0,1um", "0um", "w=1um", "x=1um,2um", "x=1um,x=2um", "1s"]:
        assert wrong in command(f"in.npy -o out.tif --spacing {wrong}", status=2)


def test_ome_bigtiff_in_tiles_keeps_its_channel_names(command, rng):
    image = rng.integers(0, 255, (2, 5, 40, 50), np.uint8)
    metadata = {"axes": "CTYX", "Channel": {"Name": ["DAPI", "µ & <b>"]}, "TimeIncrement": 3}
    tifffile.imwrite("in.ome.tif", image, bigtiff=True, tile=(16, 16), metadata=metadata)
    command("in.ome.tif -o out.tif")
    check("out.tif", ff.apply(image, LOW))
    with tifffile.TiffFile("out.tif") as tiff:
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert tiff.series[0].axes == "CTYX"
    assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "µ & <b>"]
    assert pixels["TimeIncrement"] == 3


def test_pages_written_one_by_one_are_a_stack_but_other_series_are_not_dropped(command, rng):
    image = rng.random((5, 8, 9), np.float32)
    for plane in image:
        tifffile.imwrite("in.tif", plane, append=True)
    command("in.tif -o out.tif")
    check("out.tif", ff.apply(image, LOW))
    tifffile.imwrite("in.tif", image[0, :4], append=True)
    assert "6 images" in command("in.tif -o other.tif")
    with tifffile.TiffFile("other.tif") as tiff:
        assert [series.shape for series in tiff.series] == [(8, 9)] * 5 + [(4, 9)]
        np.testing.assert_allclose(tiff.series[5].asarray(), ff.apply(image[0, :4], LOW))
    assert "holds one image, not 6" in command("in.tif -o other.npy", status=1)


@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}, {"metadata": None}],
    ids=str,
)
def test_a_tiff_that_is_cut_short_is_refused(command, rng, options):
    tifffile.imwrite("in.tif", rng.integers(0, 255, (6, 40, 40), np.uint8), **options)
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:6000])
    assert re.search("damaged|cut short", command("in.tif -o out.tif", status=1))


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_is_filtered_at_full_resolution_and_stays_in_place(command, rng, version):
    image = rng.integers(0, 255, (2, 7, 300, 310), np.uint8)
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    changes = [{"type": "scale", "scale": [1, 900, 500, 500]}]
    changes += [{"type": "translation", "translation": [0, 0, 70, 80]}]
    multiscale = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": changes}]}
    attributes = {"multiscales": [multiscale]}
    attributes = {"ome": attributes} if version == 3 else attributes
    group = zarr.create_group("in.zarr", zarr_format=version, attributes=attributes)
    group.create_array("0", shape=image.shape, dtype=image.dtype, chunks=(1, 3, 128, 128))[:] = (
        image
    )
    command("in.zarr -o out.zarr", PHYSICAL, output="stretch")
    written = zarr.open_group("out.zarr", mode="r")
    assert np.array_equal(
        written["0"], ff.apply(image, PHYSICAL, spacing="0.5 um", output="stretch")
    )
    assert written.attrs.get("ome", written.attrs)["multiscales"][0].items() >= multiscale.items()


def test_named_zarr_axes_with_the_channels_last(command, rng):
    image = rng.random((8, 9, 6))
    zarr.create_array("in.zarr", name="a", data=image, dimension_names=["y", "x", "channel"])
    command("in.zarr -o out.tif")
    check("out.tif", ff.apply(image, LOW, axes=(0, 1)))
    zarr.create_array("in.zarr", name="b", data=image)
    assert "such as in.zarr/a" in command("in.zarr -o other.tif", status=1)


def test_real_files(command, shared):
    command(f"{shared}/images/*16bit*.tif -o out", PHYSICAL)
    for path in (shared / "images").glob("*16bit*.tif"):
        old, new = read_calibration(path), read_calibration(f"out/{path.name}")
        assert (new.axes, new.micrometres) == (old.axes, pytest.approx(old.micrometres))
        size = f"{old.micrometres[old.axes.index('X')]} um"
        check(f"out/{path.name}", ff.apply(tifffile.imread(path), PHYSICAL, spacing=size))
