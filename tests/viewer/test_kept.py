"""Kept recipes from the console, and the names that tell recipes apart."""

import numpy as np
import pytest
from gui import by_role, only
from napari.components import ViewerModel

import napari_freqfilter as ff
from napari_freqfilter.preview.step_cache import StepCache
from napari_freqfilter.viewer.filter.kept.names import names_of

STACK = np.random.default_rng(0).integers(0, 4000, (4, 24, 30), np.uint16)
SOFT, SOFTER = ff.Recipe(ff.LowPass(2, unit="µm")), ff.Recipe(ff.LowPass(5, unit="µm"))


@pytest.fixture
def viewer():
    viewer = ViewerModel()
    viewer.add_image(STACK.copy(), name="cell", scale=(1, 0.5, 0.5), units="um")
    return viewer


def assert_shows(viewer, recipes, stack=STACK):
    layers, plane = by_role(viewer, "kept"), viewer.dims.current_step[0]
    for layer, recipe in zip(layers, recipes, strict=True):
        spacing = ["1 um", "0.5 um", "0.5 um"] if recipe.axes else "0.5 um"
        np.testing.assert_array_equal(layer.data, recipe.apply(stack, spacing)[plane])


def test_kept_layers_follow_the_sliders_and_the_pixels_but_not_the_recipe(viewer, monkeypatch):
    workbench = ff.Workbench(viewer)
    others = [ff.Recipe(ff.HighPass(0.1), boundary="zero"), ff.Recipe(SOFT.steps, axes=(0, 1, 2))]
    recipes = (SOFT, *others, ff.Recipe(ff.Denoise(), output="stretch"))
    for recipe in recipes[:3]:
        workbench.recipe = recipe
        workbench.keep()
        workbench.keep()
    assert workbench.kept == recipes[:3]
    viewer.dims.set_current_step(0, 3)
    assert_shows(viewer, recipes[:3])
    workbench.layer.data = STACK[::-1].copy()
    assert_shows(viewer, recipes[:3], STACK[::-1])

    runs, result = [], StepCache.result
    monkeypatch.setattr(StepCache, "result", lambda *given: runs.append(1) or result(*given))
    pixels = [layer.data for layer in by_role(viewer, "kept")]
    workbench.recipe = recipes[3]
    workbench.keep()
    assert len(runs) == 1, "only the preview is computed, and Keep takes its pixels"
    assert all(x.data is y for x, y in zip(by_role(viewer, "kept"), pixels, strict=False))
    np.testing.assert_array_equal(by_role(viewer, "kept")[3].data, only(viewer, "preview").data)

    workbench.recipe = SOFTER
    with pytest.raises(ValueError, match="At most 4"):
        workbench.keep()
    assert workbench.kept == recipes
    workbench.close()
    assert [layer.name for layer in viewer.layers] == ["cell"]


def test_kept_can_be_assigned_and_refuses_what_cannot_run(viewer):
    workbench = ff.Workbench(viewer)
    workbench.kept = [SOFT, SOFTER.steps[0]]
    assert workbench.kept == (SOFT, SOFTER)
    workbench.kept = workbench.kept[::-1]
    assert_shows(viewer, (SOFTER, SOFT))
    captions = {x.removesuffix(" (own contrast)") for x in only(viewer, "captions").text.values}
    assert {"1: Low-pass 5 µm", "2: Low-pass 2 µm"} <= captions
    for wrong, error in (
        ([SOFT] * 5, ValueError),
        ([ff.LowPass(2, unit="Hz")], ValueError),
        ([3], TypeError),
        (SOFT, TypeError),
        (None, TypeError),
    ):
        with pytest.raises(error):
            workbench.kept = wrong
        assert workbench.kept == (SOFTER, SOFT)
    workbench.kept = ()
    assert not by_role(viewer, "kept")


def test_a_kept_recipe_that_names_channels_gives_the_part_of_the_source():
    viewer, image = ViewerModel(), STACK[:2].copy()
    layers = viewer.add_image(image, channel_axis=0)
    steps = ff.LowPass(0.1), ff.HighPass(0.1)
    whole = ff.Recipe([ff.Group([step], channels=[n]) for n, step in enumerate(steps)])
    workbench = ff.Workbench(viewer, layers[0])
    workbench.kept = [whole]
    for layer, step, pixels in zip(layers, steps, image, strict=True):
        workbench.layer = layer
        np.testing.assert_array_equal(only(viewer, "kept").data, ff.apply(pixels, step))
    assert workbench.kept == (whole,)


def lucy(iterations):
    return ff.Deconvolve(3, "richardson-lucy", iterations=iterations)


@pytest.mark.parametrize(
    ("recipes", "names"),
    [
        ([SOFT, SOFTER, SOFT], ["Low-pass 2 µm", "Low-pass 5 µm", "Low-pass 2 µm"]),
        ([lucy(12), lucy(30)], ["Deconvolve 12 rounds", "Deconvolve 30 rounds"]),
        (
            [[ff.Destripe(), ff.Denoise()], [ff.Destripe(), ff.Denoise(2)]],
            ["Denoise strength 1", "Denoise strength 2"],
        ),
        ([ff.Destripe(), [ff.Destripe(), ff.Denoise()]], ["Destripe", "with Denoise"]),
        (
            [SOFT, ff.Recipe(SOFT.steps, boundary="zero")],
            ["Low-pass 2 µm, mirror boundary", "Low-pass 2 µm, zero boundary"],
        ),
        (
            [SOFT, ff.Recipe(SOFT.steps, crop=np.s_[:-9, 2:])],
            ["Low-pass 2 µm, no crop", "Low-pass 2 µm, crop [:-9, 2:]"],
        ),
        ([SOFT, ff.Recipe(SOFT.steps, disabled=[0])], ["Low-pass 2 µm", "unfiltered"]),
        (
            [ff.Denoise(), ff.Group([ff.Denoise()], axes="T")],
            ["Denoise", "Denoise along time"],
        ),
        (
            [[ff.Destripe(), ff.Denoise()], [ff.Denoise(), ff.Destripe()]],
            ["Destripe, Denoise", "Denoise, Destripe"],
        ),
        ([ff.Kernel([[1, 2]]), ff.Kernel([[2, 1]])], ["Kernel 1×2 (1)", "Kernel 1×2 (2)"]),
    ],
)
def test_names_say_what_differs(recipes, names):
    assert names_of([x if isinstance(x, ff.Recipe) else ff.Recipe(x) for x in recipes]) == names


def test_the_names_of_results_say_what_differs(viewer):
    source = viewer.layers[0]
    results = [
        ff.add_filtered(viewer, source, step, **options)
        for step, options in (
            (ff.Denoise(0.5), {}),
            (ff.Denoise(2), {}),
            (ff.Denoise(2), {"boundary": "periodic"}),
            ([ff.RemoveMean(), ff.Laplacian(), ff.LowPass(0.1)], {}),
            ([ff.RemoveMean(), ff.Laplacian(), ff.LowPass(0.2)], {}),
        )
    ]
    assert [layer.name for layer in results] == [
        "cell · Denoise strength 0.5",
        "cell · Denoise strength 2",
        "cell · Denoise strength 2, periodic boundary",
        "cell · Remove mean, Laplacian, 1 more",
        "cell · Remove mean, Laplacian, 1 more, Low-pass 0.2 cycles/px",
    ]
