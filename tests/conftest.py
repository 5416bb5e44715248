from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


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
