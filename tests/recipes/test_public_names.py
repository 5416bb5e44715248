"""The package as a script meets it: a light import, and examples that run."""

import doctest
import importlib
import pkgutil
import subprocess
import sys

import numpy as np
import pytest

import napari_freqfilter as ff


def test_filtering_an_array_imports_nothing_heavy():
    code = """
import sys, napari_freqfilter as ff
ff.apply([[1, 2], [3, 4]], [ff.LowPass(0.1), ff.HighPass(9, unit="px")])
ff.spectrum([[1, 2], [3, 4]]).enclosed_power(1, unit="bins")
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    heavy = {"napari", "qtpy", "magicgui", "dask", "pint", "skimage", "zarr", "xarray"}
    heavy |= {"scipy.signal", "scipy.ndimage", "scipy.optimize"}
    assert not heavy.intersection(done.stdout.split())


@pytest.mark.parametrize(
    "package", ["filters", "analysis", "restoration", "steps", "recipes", "batch"]
)
def test_docstring_examples(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {**vars(ff), "np": np, "ff": ff}
    for found in pkgutil.walk_packages(
        [f"{ff.__path__[0]}/{package}"], f"{ff.__name__}.{package}."
    ):
        module = importlib.import_module(found.name)
        assert doctest.testmod(module, globs=dict(names), verbose=False).failed == 0
