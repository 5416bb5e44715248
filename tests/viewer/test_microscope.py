"""How a deconvolution starts on each kind of image, and how its optics are guessed and named."""

import dask.array
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.viewer.canvas.contrast import IntensityStats
from napari_freqfilter.viewer.filter.kept.names import full_name, names_of
from napari_freqfilter.viewer.filter.microscope import guesses
from napari_freqfilter.viewer.filter.microscope.in_recipes import optics_in
from napari_freqfilter.viewer.filter.microscope.remarks import psf_remarks
from napari_freqfilter.viewer.filter.microscope.starting import deconvolve
from napari_freqfilter.viewer.filter.preview.input import region_to_preview
from napari_freqfilter.viewer.filter.recipe_editor import RecipeEditor
from napari_freqfilter.viewer.source.snapshot import Source
from napari_freqfilter.viewer.steps.psf_views import PsfViews

STACK = np.ones((3, 8, 8))
MICRONS = {"scale": (0.5, 0.1, 0.1), "units": "um"}


def turn_to(editor, viewer, layer):
    return editor.adapt_to_source(Source.of(viewer, layer), may_convert=True)


def started_on(viewer, layer):
    editor = RecipeEditor(viewer=viewer)
    turn_to(editor, viewer, layer)
    deconvolve(editor)
    return editor


@pytest.mark.parametrize(
    ("settings", "axes", "says"),
    [
        (MICRONS, (0, 1, 2), ""),
        (MICRONS | {"axis_labels": tuple("TYX")}, (1, 2), ""),
        (MICRONS | {"axis_labels": tuple("CYX")}, (1, 2), "Check the wavelength"),
        ({"scale": (1, 0.1, 0.1), "units": "um"}, (1, 2), "nothing says"),
        ({"scale": (1, 0.1, 0.1), "units": "um", "axis_labels": tuple("ZYX")}, (0, 1, 2), ""),
        ({"scale": (1, 0.1, 0.1), "units": ("pixel", "um", "um")}, (1, 2), "no z spacing"),
    ],
)
def test_only_a_stack_along_z_is_a_volume(model, settings, axes, says):
    editor = started_on(model, model.add_image(STACK, **settings))
    assert editor.steps == (ff.Deconvolve(ff.Optics(1.4, 520), "accelerated"),)
    assert editor.step_axes.of_selected == axes
    remarks = " ".join(psf_remarks(editor))
    assert says in remarks
    assert bool(says) == bool(remarks)


@pytest.mark.parametrize(("size", "unit"), [(1, "px"), (0.5, "nm"), (30, "m")])
def test_an_image_of_no_light_microscope_starts_with_a_gaussian(model, size, unit):
    editor = started_on(model, model.add_image(STACK[0], scale=(size, size), units=unit))
    assert (editor.step.psf, editor.step.method) == (3 * size, "wiener")


def test_a_second_click_takes_the_optics_once_there_is_a_pixel_size(model):
    editor = RecipeEditor(viewer=model)
    turn_to(editor, model, layer := model.add_image(STACK))
    assert "no pixel size" in deconvolve(editor)
    layer.scale, layer.units = MICRONS.values()
    turn_to(editor, model, layer)
    for _ in range(2):
        deconvolve(editor)
        assert editor.steps == (ff.Deconvolve(ff.Optics(1.4, 520), "accelerated"),)


def test_a_volume_is_carried_to_a_movie_plane_by_plane(model):
    editor = started_on(model, model.add_image(STACK, **MICRONS))
    said = turn_to(editor, model, model.add_image(STACK + 1, axis_labels=tuple("TYX"), **MICRONS))
    assert "each plane is deconvolved" in said[0]
    assert (editor.step_axes.of_selected, editor.recipe.disabled) == ((1, 2), ())


def test_a_look_at_another_image_does_not_cost_the_optics(model):
    editor = started_on(model, stack := model.add_image(STACK, **MICRONS))
    editor.set_step(0, ff.Deconvolve(ff.Optics(1.3, 610, pinhole=2), "accelerated"))
    recipe = editor.recipe
    turn_to(editor, model, model.add_image(np.eye(8), name="DAPI", scale=(0.1, 0.1), units="um"))
    assert editor.step.psf.wavelength == 460
    turn_to(editor, model, stack)
    assert editor.recipe == recipe


def test_an_na_that_is_typed_on_any_channel_replaces_the_others_guess(model):
    names = ["gfp_dapi_rfp: Alexa 568", "gfp_dapi_rfp: Hoechst", "gfp_dapi_rfp: 3"]
    layers = model.add_image(
        np.ones((3, 8, 8)), channel_axis=0, name=names, colormap=["red", "red", "magenta"]
    )
    for layer in layers:
        layer.scale, layer.units = (0.1, 0.1), "um"
    editor = started_on(model, layers[0])
    turn_to(editor, model, layers[1])
    typed = ff.Optics(1.3, 460)
    editor.known_optics.confirm(typed, "na")
    editor.set_step(0, ff.Deconvolve(typed, "accelerated", iterations=5))
    for _ in range(2):
        found = [optics_in(editor.channels.recipes.of(number)) for number in range(3)]
        assert found == [ff.Optics(1.3, wavelength) for wavelength in (595, 460, 670)]
        editor.share_recipe()


def test_the_guesses_always_make_a_possible_microscope():
    for pixel in np.geomspace(0.015, 20, 30):
        for immersion in guesses.IMMERSIONS.values():
            assert guesses.guess_na(pixel, immersion) < immersion
    assert all(na < guesses.guess_immersion(na) for na in np.arange(0.05, 1.71, 0.01))


def test_the_region_of_a_large_volume_has_every_plane_and_stays_put(model):
    layer = model.add_image(
        dask.array.zeros((300, 1024, 1024)), contrast_limits=(0, 1), visible=False, **MICRONS
    )
    editor, regions = started_on(model, layer), []
    for plane in (5, 290):
        model.dims.set_current_step(0, plane)
        regions.append(region_to_preview(Source.of(model, layer), editor.step_axes, None, None))
    assert regions[0] == regions[1]
    assert regions[0].shape == (300, 167, 167)


def test_the_contrast_of_a_volume_leaves_room_for_sparse_peaks(rng):
    volume = rng.random((60, 64, 64))
    volume[rng.integers(0, 60, 40), rng.integers(0, 64, 40), rng.integers(0, 64, 40)] = 100
    assert IntensityStats.of_sharp_volume(volume, 0).high == 100


def test_names_say_what_differs_between_optics():
    def recipe(na=1.2, iterations=30, **more):
        optics = ff.Optics(na, 455, **{"immersion": 1.333, **more})
        return ff.Recipe(ff.Deconvolve(optics, "accelerated", iterations=iterations))

    for other, names in [
        (recipe(iterations=12), ["30 rounds", "12 rounds"]),
        (recipe(1.1), ["NA 1.2", "NA 1.1"]),
        (recipe(immersion=1.515), ["water", "oil"]),
        (recipe(pinhole=1), ["widefield", "pinhole 1 AU"]),
    ]:
        assert names_of([recipe(), other]) == [f"Deconvolve {name}" for name in names]
    name = "Deconvolve NA 1.2, 455 nm, sample 1.4, depth 20 µm, accelerated"
    assert full_name(recipe(sample=1.4, depth=20)) == name


def test_the_widths_of_a_psf_are_those_of_theory():
    volume = Geometry((32, 64, 64), (0.5, 0.1, 0.1))
    views = PsfViews.of(ff.Optics(0.3, 500, immersion=1), "px", volume)
    assert views.above.width_along(1) == pytest.approx(0.514 * 0.5 / 0.3, rel=0.03)
    assert views.side.width_along(0) == pytest.approx(0.886 * 0.5 / (1 - 0.91**0.5), rel=0.03)
    assert not views.coarseness
    assert "z step" in PsfViews.of(ff.Optics(1.45, 450), "px", volume).coarseness
    widths = "Width (FWHM): 0.3 × 0.4 µm across, 2 µm along Z."
    assert PsfViews.of((4, 3, 4), "px", volume).widths == widths
    assert PsfViews.of((2000, 300, 400), "nm", volume).widths == widths
    assert PsfViews.of(np.ones((3, 3)), "px", Geometry((9, 9))).widths == "Width (FWHM): 3 px."
