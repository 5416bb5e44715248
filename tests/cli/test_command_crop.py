"""Information bars in files, and a batch that leaves them out."""

import numpy as np
import pytest
import tifffile
from instrument_files import write_fei

import napari_freqfilter as ff
from napari_freqfilter.files.images import open_images

IMAGE = np.random.default_rng(0).integers(0, 250, (48, 40), np.uint8)


def bar_of(path):
    return open_images(path)[0].header.information_bar


@pytest.mark.parametrize(
    ("stated", "rows"),
    [
        ({"ResolutionX": 40, "ResolutionY": 42, "DatabarHeight": 6}, 6),
        ({"ResolutionX": 40, "ResolutionY": 42}, 6),
        ({"DatabarHeight": 6}, 6),
        ({"ResolutionX": 40, "ResolutionY": 48, "DatabarHeight": 6}, 0),  # The bar was cut off.
        ({"ResolutionX": 20, "ResolutionY": 21}, 0),  # The image was enlarged.
        ({"DatabarHeight": 48}, 0),
        ({"DatabarHeight": "tall"}, 0),
        ({}, 0),
    ],
)
def test_feis_bar_counts_only_if_it_fits_the_image(tmp_path, stated, rows):
    assert bar_of(write_fei(tmp_path / "a.tif", IMAGE, **stated)) == rows


def test_tescans_bar_is_read(tmp_path):
    text = b"\x00\x01ImageStripSize=8\r\n"
    tifffile.imwrite(tmp_path / "a.tif", IMAGE, extratags=[(50431, 7, len(text), text, True)])
    assert bar_of(tmp_path / "a.tif") == 8


def test_the_bars_of_real_files(shared):
    assert [bar_of(shared / "files" / f"{x}.tif") for x in ("fei_helios", "zeiss_sem")] == [29, 0]


@pytest.mark.parametrize("result", ["b.tif", "b.zarr"])
def test_the_command_filters_only_the_inside_and_stores_the_crop(command, result):
    write_fei("a.tif", IMAGE, DatabarHeight=6)
    said = command(f"a.tif -o {result}", crop=np.s_[:-6, :])
    assert "only in rows 0 to 41 and columns 0 to 39" in said
    assert "information bar" not in said
    found = np.asarray(ff.read(result).data)
    np.testing.assert_allclose(found[:-6], ff.apply(IMAGE[:-6], ff.LowPass(0.1)), atol=1e-3)
    assert (found[-6:] == IMAGE[-6:]).all()
    assert ff.Recipe.load(result).crop == ((0, -6), (0, None))


def test_the_command_remarks_on_a_bar_and_refuses_a_crop_that_does_not_fit(command):
    write_fei("a.tif", IMAGE, DatabarHeight=6)
    assert "as a crop to rows 0:-6 would do" in command("a.tif -o b.tif")
    assert "as a crop to rows 0:-6 would do" in command("a.tif -o c.tif", crop=np.s_[:-5, :])
    said = command("a.tif -o d.tif", crop=np.s_[:, :41], status=1)
    assert "columns 0:41 do not fit this image, which has 40 columns" in said
