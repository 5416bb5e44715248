import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.viewer.source.calibration import calibrate, describe_sizes, parse_sizes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 um", (0.1, 0.1)),
        ("0,1 µm", (0.1, 0.1)),
        ("100nm", (0.1, 0.1)),
        ("0.5 × 0.1 um", (0.5, 0.1)),
        ("0.5x0.1 um", (0.5, 0.1)),
        ("0.5 um, 100 nm", (0.5, 0.1)),
        ("2 Å", (2e-4, 2e-4)),
    ],
)
def test_typed_pixel_sizes(text, expected):
    sizes = parse_sizes(text, (1, 2))
    assert sizes == pytest.approx(dict(zip((1, 2), expected, strict=True)))
    assert parse_sizes(describe_sizes(sizes), (1, 2)) == pytest.approx(sizes)


@pytest.mark.parametrize("text", ["", "0.1", "um", "-1 um", "0 um", "1 kg", "1 x 2 x 3 um", "1 px"])
def test_a_wrong_pixel_size_says_what_would_do(text):
    with pytest.raises(ValueError, match="must be a length such as"):
        parse_sizes(text, (0, 1))


def test_results_go_with_their_source_and_the_slider_stays(model):
    layer = model.add_image(np.zeros((9, 8, 8)), translate=(0, 4, 4))
    result = ff.add_filtered(model, layer, ff.LowPass(0.1))
    model.dims.set_current_step(0, 7)
    calibrate(model, layer, {0: 2.0, 1: 0.5, 2: 0.5})
    for each in (layer, result):
        np.testing.assert_allclose([each.scale, each.translate], [(2, 0.5, 0.5), (0, 2, 2)])
    assert model.dims.current_step[0] == 7
