import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from striped import coordinates, picture, striped

import napari_freqfilter as ff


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
    found = ff.find_stripes(
        data.camera()[: shape[0], : shape[1]] + stripes(shape, angle, kind, rng)
    )
    assert 0 <= found < 180
    assert abs((found - angle + 90) % 180 - 90) < 0.6


def test_the_angle_is_the_one_that_stripe_reject_takes(rng):
    image = stripes((200, 300), 25, "irregular", rng)
    step = ff.StripeReject(ff.find_stripes(image), 0.02, 0.002)
    assert ff.apply(image, step)[40:-40, 40:-40].std() < 0.2 * image.std()


def test_no_stripes(rng):
    rows, columns = np.indices((200, 300))
    noise = rng.normal(size=rows.shape)
    edge_cross, one_edge = noise + rows + 0.5 * columns, noise + 50 * (rows > 0.2 * columns + 10)
    plain = [noise, edge_cross, one_edge, 1.0 * columns, 0 * noise, noise[:1], noise[:8, :9]]
    for image in [*plain, data.camera(), data.coins(), data.gravel()]:
        assert ff.find_stripes(image) is None


@pytest.mark.parametrize("angle", [0, 90])
@pytest.mark.parametrize("name", ["brick", "coffee", "grass", "moon"])
@pytest.mark.parametrize("kind", ["rows", "curtain", "shadows", "sparse"])
def test_the_axes_are_found_exactly(kind, name, angle, rng):
    assert ff.find_stripes(striped(picture(name, 384), kind, rng, 26, angle)) == angle


@pytest.mark.parametrize("angle", [0.8, 88.9, 91.2, 179.3])
def test_stripes_that_lean_a_little_are_not_put_on_an_axis(angle, rng):
    image = striped(picture("coffee", 384), "curtain", rng, 27, angle)
    assert ff.find_stripes(image) == pytest.approx(angle, abs=0.15)


@pytest.mark.parametrize(
    ("name", "decibels"), [("gravel", 33), ("retina", 40), ("camera", 40), ("cell", 45)]
)
def test_faint_curtains(name, decibels, rng):
    assert ff.find_stripes(striped(picture(name, 384), "curtain", rng, decibels)) == 90


@pytest.mark.parametrize("rows", [[77], [20, 150, 151], [5, 90, 200]])
def test_a_few_lines(rows):
    image = picture("coffee")
    image[rows] += 0.02
    assert ff.find_stripes(image) == 0


MISSED = pytest.mark.xfail(strict=True, reason="a few sharp oblique lines are not always found")


@pytest.mark.parametrize("angle", [23, 75, 110, pytest.param(61.5, marks=MISSED)])
def test_a_few_oblique_lines(angle, rng):
    image = striped(picture("cell"), "sparse", rng, 28, angle)
    assert ff.find_stripes(image) == pytest.approx(angle, abs=0.2)


def test_stripes_beside_bright_cells(rng):
    image = striped(rng.normal(0.3, 0.04, (300, 400)), "curtain", rng, 36, 0)
    cells = 5 * ndimage.gaussian_filter(1.0 * (rng.random(image.shape) < 0.05), 1)
    image[150:] += cells[150:]
    assert ff.find_stripes(image.clip(0, 1)) == 0


def test_of_two_directions_the_higher_stripes_win(rng):
    faint_rows = striped(picture("cell"), "rows", rng, 40)
    assert ff.find_stripes(striped(faint_rows, "curtain", rng, 27, 60)) == pytest.approx(
        60, abs=0.2
    )
    assert ff.find_stripes(striped(faint_rows, "sparse", rng, 27, 90)) == 90


def test_stripes_in_only_one_part(rng):
    clean = picture("coffee", 384)
    image = clean.copy()
    image[:200, :200] = striped(clean, "rows", rng, 25)[:200, :200]
    assert ff.find_stripes(image) == 0


def test_faint_rows_behind_three_wires(rng):
    image = striped(rng.normal(0.5, 0.02, (256, 256)), "rows", rng, 48)
    for angle in (30, 70, 125):
        image += 0.3 * np.exp(-(coordinates(image.shape, angle)[1] ** 2))
    assert ff.find_stripes(image) == 0


def test_a_lattice_whose_rows_waver_has_no_stripes(rng):
    rows, columns = np.indices((256, 256))
    rows = rows + 30 * ndimage.gaussian_filter(rng.normal(size=rows.shape), 25)
    atoms = np.exp(2 * np.cos(0.53 * rows) + 2 * np.cos(0.47 * columns))
    assert ff.find_stripes(rng.normal(atoms, 0.05)) is None


def test_real_print_has_no_stripes(shared):
    [path] = (shared / "images").glob("Fig0419*")
    assert ff.find_stripes(iio.imread(path)[222:, :254]) is None


def test_one_straight_wire_or_horizon_is_no_stripe(rng):
    rows, columns = np.indices((200, 300))
    noise = rng.normal(size=rows.shape)
    assert ff.find_stripes(noise + 9 * np.exp(-((rows - 0.3 * columns - 50) ** 2) / 2)) is None
    assert ff.find_stripes(noise + 9 * (rows > 80)) is None
    assert ff.find_stripes(noise + 9 * (rows == 80) * (columns < 200)) is None


def test_a_stack_gives_its_most_typical_angle_and_gaps_are_passed_over(rng):
    clean = picture("coffee", 128)
    stack = np.stack([clean, *(striped(clean, "rows", rng, 27, a) for a in (30, 90, 90))])
    stack[:, 40:60, 30:90] = np.nan
    assert ff.find_stripes(stack) == 90
    assert ff.find_stripes(stack[0]) is None
    assert ff.find_stripes(np.full((20, 20), np.nan)) is None


def test_refusals():
    with pytest.raises(ValueError, match="rows and columns"):
        ff.find_stripes(np.ones(20))
    with pytest.raises(TypeError, match="must be real"):
        ff.find_stripes(np.ones((20, 20), complex))


@pytest.mark.parametrize(
    ("name", "angle"),
    [
        ("nacreous_domain.tif", pytest.approx(90, abs=0.5)),
        ("Fig0465_cassini.tif", 0),
        ("light_sheet_stripes.png", 0),
        ("sinogram_dead_columns.tif", 90),
        ("stem_NSMO110_lattice.tif", None),
    ],
)
def test_real_images(shared, name, angle):
    assert ff.find_stripes(iio.imread(shared / "images" / name)) == angle
