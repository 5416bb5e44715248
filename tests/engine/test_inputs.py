"""Arrays as they really come."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import textbook
import xarray
import zarr
from strategies import noise
from textbook import BOUNDARIES, assert_close, wave

import napari_freqfilter as ff

STEP = ff.LowPass(0.2)
EVERY_ROUTE = [
    lambda image: ff.apply(image, STEP),
    lambda image: ff.apply(image, [STEP, ff.Homomorphic(0.1)], keep_mean=True, output="clip"),
    lambda image: ff.apply(image, [], boundary="zero", output="stretch"),
    lambda image: ff.prepare(image, boundary="periodic").apply(STEP),
    lambda image: ff.spectrum(image, window="moisan").values,
]


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("source", "precision"),
    [
        *[(dtype, "f4") for dtype in ["?", "u1", "i1", "u2", "i2", "f2", "f4"]],
        *[(dtype, "f8") for dtype in ["u4", "i4", "u8", "i8", "f8", "g"]],
        *[("c8", "c8"), ("c16", "c16"), ("G", "c16")],
    ],
)
def test_every_numeric_type(source, precision, boundary):
    image = noise((9, 12), source)
    result = ff.apply(image, STEP, boundary=boundary)
    assert result.dtype == precision
    assert_close(result, textbook.apply(image, STEP, boundary), 20 * np.finfo(precision).eps, 100)


def read_only(image):
    image.flags.writeable = False
    return image


FORMS = {
    "big-endian": lambda image: image.astype(image.dtype.newbyteorder(">")),
    "read-only": read_only,
    "Fortran": np.asfortranarray,
    "strided": lambda image: np.repeat(image, 2, 1)[:, ::2],
    "reversed": lambda image: image[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": lambda a: np.frombuffer(b"." + a.tobytes(), a.dtype, offset=1).reshape(a.shape),
    "unmasked": np.ma.masked_array,
    "xarray": xarray.DataArray,
    "zarr": lambda image: zarr.array(image, chunks=(20,) * image.ndim),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("shape", "dtype"), [((12, 15), "f8"), ((2, 9, 8), "u2"), ((31, 32, 4), "f4")]
)
def test_any_form_gives_what_a_plain_copy_does(form, shape, dtype):
    plain = abs(noise(shape, dtype))
    image = FORMS[form](plain.copy())
    for process in EVERY_ROUTE:
        result, expected = process(image), process(plain)
        assert result.dtype == expected.dtype
        assert result.dtype.isnative
        assert_close(result, expected, 1e-6)
        assert np.array_equal(image[...], plain)


def test_lists_and_memory_maps(tmp_path):
    image = noise((6, 7))
    np.save(tmp_path / "image.npy", image)
    for form in image.tolist(), np.load(tmp_path / "image.npy", mmap_mode="r"):
        assert_close(ff.apply(form, STEP), textbook.apply(image, STEP))


def test_no_steps_give_a_copy():
    image = noise((6, 7))
    result = ff.apply(image, [])
    assert np.array_equal(result, image)
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize(
    ("image", "error", "message"),
    [
        (np.zeros((0, 5)), ValueError, r"one pixel.*\(0, 5\)"),
        (np.zeros((0, 5, 5)), ValueError, "one pixel"),
        (3.0, ValueError, "one axis"),
        ([[1, 2], [3]], ValueError, "rows differ"),
        ("cells.tif", TypeError, "array of numbers.*cells.tif"),
        (None, TypeError, "None"),
        (np.zeros(3, "M8[s]"), TypeError, "datetime64"),
        (np.zeros(3, object), TypeError, "object"),
        (scipy.sparse.eye_array(3), TypeError, "dia_array"),
        (xarray.Dataset({"a": ("x", [1.0])}), TypeError, "Dataset"),
    ],
)
def test_what_is_no_image_is_refused(image, error, message):
    for process in EVERY_ROUTE:
        with pytest.raises(error, match=message):
            process(image)


@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
@pytest.mark.parametrize("value", [np.float32(0), np.uint16(65535), np.float32(-1e30), 0.1])
def test_a_constant_image_is_exact(value, boundary):
    image = np.full((13, 17), value)
    assert np.array_equal(ff.apply(image, STEP, boundary=boundary), image)
    assert not ff.apply(image, ff.HighPass(0.1), boundary=boundary).any()


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("dtype", "offset", "amplitude"),
    [("f4", 1000, 0.01), ("f4", 1e6, 1), ("u2", 65000, 2), ("f8", 1e9, 1e-3)],
)
@pytest.mark.parametrize("dead_pixel", [False, True])
def test_faint_detail_on_a_huge_offset(dtype, offset, amplitude, boundary, dead_pixel):
    image = (offset + amplitude * wave((98, 101), (0.21, 0.3))).astype(dtype)
    if dead_pixel:
        image[7, 7] = 0
    step, middle = ff.HighPass(0.05, "gaussian"), np.s_[30:-30, 30:-30]
    expected = textbook.apply(image, step, boundary)[middle]
    assert expected.min() < -0.7 * amplitude
    # Well under the rounding of the source's own values in float32.
    tolerance = offset * (2e-8 if dtype != "f8" else 1e-14)
    assert_close(ff.apply(image, step, boundary=boundary)[middle], expected, tolerance, scale=1)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(20, 21), (300,)])
@pytest.mark.parametrize("scale", [3e36, 1e-32])
def test_values_at_the_ends_of_float32(scale, shape, boundary):
    image = noise(shape, "f4") * np.float32(scale)
    result = ff.apply(image, STEP, boundary=boundary)
    assert_close(result, textbook.apply(image, STEP, boundary), 1e-5, 100 * scale)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_result_beyond_its_type_is_refused(dtype):
    image = noise((8, 8), dtype) * (np.finfo(dtype).max / 200)
    with pytest.raises(ValueError, match="too large"):
        ff.apply(image, 1000 * STEP)
    with pytest.raises(ValueError, match="too large"):
        ff.apply(image, ff.Kernel([[1e308, 1e308]]), output="offset")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_uint16_stack_needs_no_float64_copy(workers):
    stack = noise((40, 256, 512), "u2")
    tracemalloc.start()
    try:
        result = ff.apply(stack, STEP, workers=workers)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.dtype == np.float32
    assert peak < 1.3 * result.nbytes
    assert np.array_equal(result[17], ff.apply(stack[17], STEP))


@pytest.mark.parametrize("process", EVERY_ROUTE)
def test_work_that_cannot_fit_is_refused(process):
    with pytest.raises(MemoryError, match=r"needs .* GiB.*free") as caught:
        process(np.broadcast_to(np.uint8(1), (2**22, 2**22)))
    assert isinstance(caught.value, ValueError)


def test_a_gain_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match=r"needs .* GiB.*free"):
        STEP.gain((2**22, 2**22))
