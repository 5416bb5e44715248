"""The command says what each automatic step did to each file."""

import numpy as np
import pytest
import tifffile
from doubting import make_denoise_predictable, planes_at

import napari_freqfilter as ff
from napari_freqfilter.recipes.lazy import graph as lazy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("output", ["float", "stretch", "equalize"])
@pytest.mark.parametrize("ending", ["tif", "npy", "zarr"])
def test_each_plane_counts_once(command, monkeypatch, output, ending):
    make_denoise_predictable(monkeypatch)
    monkeypatch.setattr(lazy, "_TASK_PIXELS", 2 * 32 * 32)
    np.save("in.npy", planes_at(5, 60, 7, 70, 9))
    steps = [ff.Denoise(), ff.LowPass(0.1), ff.Denoise()]
    first, *others = command(f"in.npy -o out.{ending}", steps, output=output).splitlines()
    assert first.startswith(f"[1/1] in.npy -> out.{ending} (QYX float32, filtered along YX")
    assert others == [
        "  Denoise #1: It starts at 5 to 70.",
        "  warning: Denoise #2: It starts at 10 to 140. That is 20 to 40 too many "
        "(in 2 of 5 planes).",
    ]


def test_the_images_of_a_file_share_a_line_and_files_do_not(command, monkeypatch):
    make_denoise_predictable(monkeypatch)
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(planes_at(1, 2))
        file.write(planes_at(3, 104))
    np.save("b.npy", np.moveaxis(planes_at(4, 5, 6, 255), 0, -1))
    lines = command("a.ome.tif b.npy -o out", ff.Denoise()).splitlines()
    assert lines[1::2] == [
        "  warning: Denoise: It starts at 1 to 104. That is 4 too many (in 1 of 4 planes).",
        "  Denoise: It starts at 4 to 6.",
    ]
    assert lines[4:] == ["freqfilter: 1 of 2 had a warning: a.ome.tif"]


def test_fixed_filters_add_no_line(command):
    np.save("in.npy", planes_at(1, 2))
    assert len(command("in.npy -o out.npy", [ff.Homomorphic(0.1)]).splitlines()) == 1


@pytest.mark.parametrize("axes", [(3, 0, 2), (-1, -3, -2), (2, 0, 1)])
def test_psf_widths_follow_the_axes_past_a_channel_axis(command, rng, axes):
    image = 5 + rng.random((6, 2, 12, 14), np.float32)
    tifffile.imwrite("in.tif", image, imagej=True, metadata={"axes": "ZCYX"})

    def lucy(*widths):
        return ff.Deconvolve(widths, "richardson-lucy", iterations=2, unit="um")

    command("in.tif -o out.tif --spacing 0.2um,0.5um,0.1um", lucy(0.7, 1.2, 0.3), axes=axes)
    spacing = ("0.5 um", "0.1 um", "0.2 um")
    expected = ff.apply(image, lucy(1.2, 0.3, 0.7), axes=(0, 2, 3), spacing=spacing)
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-5)
