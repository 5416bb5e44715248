"""Fixtures for all tests, and what keeps the workers of a parallel run apart."""

import gc
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from napari_speedups import speed_up_napari

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

#: A parallel run starts with these folders, so that no worker is left with a long file at the end.
SLOW_FOLDERS = ("widgets", "recipes", "steps", "restoration", "viewer", "engine", "analysis")
BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def pytest_configure(config):
    # napari and dask make so many objects that collecting after every 700, as Python does by
    # default, takes a tenth of the run.
    gc.set_threshold(100_000, 20, 100)
    # napari's fixtures reset its settings, which must be neither the user's nor another worker's.
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    os.environ["NAPARI_CONFIG"] = str(Path(folder.name) / "settings.yaml")
    if display := getattr(config, "workerinput", {}).get("display"):
        os.environ.update(DISPLAY=display, QT_QPA_PLATFORM="xcb")


def pytest_xdist_setupnodes():
    """Give each worker one BLAS thread, since idle ones spin on the other workers' cores."""
    for name in BLAS_THREAD_VARIABLES:
        os.environ.setdefault(name, "1")


def pytest_configure_node(node):
    """Start a screen for a worker, so that no other worker's window can take its focus."""
    if not (sys.platform.startswith("linux") and shutil.which("Xvfb")):
        return
    # With -displayfd, Xvfb finds a free display, and prints its number once it is ready.
    options = ["-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(["Xvfb", *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    node.config.add_cleanup(server.communicate)
    node.config.add_cleanup(server.terminate)  # The clean-ups run in reverse order.
    number = server.stdout.readline().decode().strip()
    if not number:
        raise pytest.UsageError("Xvfb did not start. Run in one process, with --numprocesses=0.")
    node.workerinput["display"] = f":{number}"


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector the imported modules, which live until the end anyway."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_runtest_logstart():
    """Collect the last test's garbage, and keep all that survives out of later collections.

    napari runs a full collection whenever a layer leaves a canvas, and hypothesis and pytest run
    them too. Each would take up to a second if it had to go through everything in memory.
    """
    gc.collect()
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        ranks = {f"tests/{folder}": rank for rank, folder in enumerate(SLOW_FOLDERS)}
        items.sort(key=lambda item: ranks.get("/".join(item.nodeid.split("/")[:2]), len(ranks)))


@pytest.fixture(scope="session", autouse=True)
def _quicker_napari():
    with pytest.MonkeyPatch.context() as monkeypatch:
        speed_up_napari(monkeypatch)
        yield


@pytest.fixture
def shared():
    """The folder of other people's images, which lies beside the checkout when it is there."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "images").is_dir():
        pytest.skip("the real images in ../shared are not on this machine")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def model():
    """A viewer with no window, and no Qt."""
    from napari.components import ViewerModel

    return ViewerModel()
