"""A result file in the place of a recipe."""

from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app

BAND = ff.BandPass(0.05, 0.2)


def apply(line):
    return CliRunner().invoke(app, ["apply", *line.split()], catch_exceptions=False)


@pytest.mark.parametrize("result", ["b.tif", "b.ome.tif", "b.zarr", "b.ome.zarr", "b.mrc", "b.png"])
def test_do_to_this_what_was_done_to_that(command, rng, result):
    image = rng.integers(0, 255, (34, 123), np.uint8)
    np.save("a.npy", image)
    command(f"a.npy -o {result}", BAND, output="clip")
    assert ff.Recipe.load(result) == ff.Recipe(BAND, output="clip")
    assert apply(f"{result} a.npy -o c.npy").exit_code == 0
    np.testing.assert_array_equal(np.load("c.npy"), ff.apply(image, BAND, output="clip"))


def test_a_file_without_a_recipe_starts_nothing(command):
    np.save("a.npy", np.ones((8, 9)))
    Path("bad.tif").write_bytes(b"II*\0\xff")
    for name, words in [
        ("a.npy", "a.npy: no recipe is stored in it."),
        ("bad.tif", "bad.tif: the file is damaged or cut short"),
        ("gone.tif", "No such file or directory: gone.tif"),
    ]:
        ended = apply(f"{name} a.npy -o out")
        assert (ended.exit_code, words in ended.output) == (2, True), ended.output
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["recipe", "recipe.txt", "recipe.map"])
def test_a_recipe_still_loads_under_any_name(tmp_path, name):
    ff.Recipe(BAND).save(tmp_path / name)
    assert ff.Recipe.load(tmp_path / name) == ff.Recipe(BAND)
