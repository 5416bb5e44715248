import imageio.v3 as iio
import numpy as np
import pytest
from skimage import data

import napari_freqfilter as ff
from napari_freqfilter.analysis.stripes import find_stripe_angle


def stripes(shape, angle, kind, rng):
    """Return a pattern that is constant along `angle`, counter-clockwise with rows running down."""
    rows, columns = np.indices(shape)
    across = rows * np.cos(np.radians(angle)) + columns * np.sin(np.radians(angle))
    if kind == "even":
        return 6 * np.cos(0.6 * across)
    return np.interp(across, np.arange(-800, 800), rng.normal(0, 6, 1600))


@pytest.mark.parametrize("kind", ["even", "irregular"])
@pytest.mark.parametrize("shape", [(200, 400), (384, 128)])
@pytest.mark.parametrize("angle", [0, 1.5, 30, 45, 90, 117.3, 178])
def test_stripes_on_a_picture_at_any_angle(angle, shape, kind, rng):
    found = find_stripe_angle(
        data.camera()[: shape[0], : shape[1]] + stripes(shape, angle, kind, rng)
    )
    assert 0 <= found < 180
    assert abs((found - angle + 90) % 180 - 90) < 0.6


def test_the_angle_is_the_one_that_stripe_reject_takes(rng):
    image = stripes((200, 300), 25, "irregular", rng)
    step = ff.StripeReject(find_stripe_angle(image), 0.02, 0.002)
    assert ff.apply(image, step)[40:-40, 40:-40].std() < 0.2 * image.std()


def test_no_stripes(rng):
    rows, columns = np.indices((200, 300))
    noise = rng.normal(size=rows.shape)
    edge_cross, one_edge = noise + rows + 0.5 * columns, noise + 50 * (rows > 0.2 * columns + 10)
    plain = [noise, edge_cross, one_edge, 1.0 * columns, 0 * noise, noise[:1], noise[:8, :9]]
    for image in [*plain, data.camera(), data.coins(), data.gravel()]:
        assert find_stripe_angle(image) is None


def test_gaps_and_stacks_are_refused():
    with pytest.raises(ValueError, match="fill those gaps"):
        find_stripe_angle(np.full((20, 20), np.nan))
    with pytest.raises(ValueError, match="3 axes"):
        find_stripe_angle(np.ones((20, 20, 20)))


@pytest.mark.parametrize(("name", "angle"), [("nacreous_domain", 90), ("Fig0465_cassini", 0)])
def test_real_stripes(shared, name, angle):
    found = find_stripe_angle(iio.imread(shared / "images" / f"{name}.tif"))
    assert abs((found - angle + 90) % 180 - 90) < 1
