"""Deconvolving from the microscope's optics: guesses, channels, axes and the PSF's pictures."""

import numpy as np
import tifffile
from driver import controls_without_tooltip
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.preview.step_cache import StepCache
from napari_freqfilter.viewer.filter.microscope.in_recipes import optics_in

CHANNELS = np.random.default_rng(0).poisson(50, (2, 4, 12, 14)).astype(np.uint16)
SPACING = ("0.5 um", "0.1 um", "0.1 um")
STACK = {"scale": (0.5, 0.1, 0.1), "units": "um", "axis_labels": ("Z", "Y", "X")}


def open_file(widget, answer, path, na, wavelengths):
    channels = {"EmissionWavelength": list(wavelengths)}
    sizes = {"PhysicalSizeZ": 0.5, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    tifffile.imwrite(
        path,
        CHANNELS,
        ome=True,
        photometric="minisblack",
        metadata={"axes": "CZYX", "Channel": channels, **sizes},
    )
    objective = (
        f'<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="{na}"/></Instrument>'
    )
    tifffile.tiffcomment(
        path, tifffile.tiffcomment(path).replace("<Image ", f"{objective}<Image ", 1).encode()
    )
    answer(path)
    widget.press("Open…")


def optics_by_channel(widget):
    recipes = widget.model.editor.channels.recipes
    return [optics_in(recipes.of(number)) for number in range(2)]


def test_from_two_channels_to_a_file_by_typing_the_na(model, open_widget, tmp_path, answer):
    for pixels, name in zip(CHANNELS.copy(), ("DAPI", "mCherry"), strict=True):
        model.add_image(pixels, name=name, blending="additive", **STACK)
    widget = open_widget(model)
    widget.choose("Image", "DAPI")
    widget.press("Deconvolve")
    assert optics_by_channel(widget) == [ff.Optics(1.4, 460), ff.Optics(1.4, 615)]
    assert "Guessed: NA, wavelength and immersion." in widget.warnings
    assert "“mCherry”" in widget.message_with("Check the wavelength")
    assert not controls_without_tooltip(widget)

    widget.type("NA", 1.2)
    widget.type("Wavelength (nm)", 455)
    assert "Guessed: immersion." in widget.warnings
    widget.type("Rounds", 3)
    expected = [ff.Optics(1.2, light, immersion=1.333) for light in (455, 615)]
    assert optics_by_channel(widget) == expected

    answer(path := tmp_path / "sharp.tif")
    widget.press("Save result…")
    assert "guessed wavelength and immersion" in widget.message_with("Saved")
    saved = tifffile.imread(path)
    for number, optics in enumerate(expected):
        step = ff.Deconvolve(optics, "accelerated", iterations=3)
        sharp = ff.apply(CHANNELS[number], step, axes=(0, 1, 2), spacing=SPACING)
        np.testing.assert_allclose(saved[:, number], sharp, rtol=1e-4)

    answer(tmp_path / "recipe.json")
    widget.press("Save…")
    assert widget.message_with("recipe.json, with its guessed wavelength and immersion")

    widget.press("Confirm")
    widget.press("Apply to 2 channels")
    dapi, cherry = (layer.name for layer in model.layers if "Deconvolve" in layer.name)
    assert "guessed" not in dapi
    assert "NA 1.2, 615 nm" in cherry
    assert "(guessed wavelength)" in cherry


def test_a_guess_gives_way_to_a_typed_number_and_comes_back_by_undo(model, open_widget):
    model.add_image(CHANNELS[0, 0], scale=(0.6, 0.6), units="um")
    widget = open_widget(model)
    widget.add_step("Deconvolve")
    assert widget.chosen("Immersion") == "Air (1)"
    widget.type("NA", 1.3)
    assert widget.chosen("Immersion") == "Oil (1.515)"
    assert "too coarse" in widget.message_with("pixels of 0.6 µm")
    assert not widget.shows("From the side", type(widget.labels[0]))
    widget.press("Undo")
    assert "Guessed: NA, wavelength and immersion." in widget.warnings

    widget.choose("Immersion", "Water (1.333)")
    before = widget.workbench.recipe
    for name, text, says in [("NA", 1.4, "NA must"), ("Wavelength (nm)", 0.52, "520")]:
        widget.type(name, text)
        assert says in widget.errors[0]
    assert widget.workbench.recipe == before


def test_the_next_file_brings_its_own_optics(model, open_widget, tmp_path, answer):
    widget = open_widget(model)
    open_file(widget, answer, tmp_path / "one.ome.tif", 1.3, (450, 600))
    widget.press("Deconvolve")
    assert optics_by_channel(widget) == [ff.Optics(1.3, 450), ff.Optics(1.3, 600)]
    assert widget.messages.count("from file") == 2
    widget.type("Rounds", 2)

    open_file(widget, answer, tmp_path / "two.ome.tif", 1.45, (520, 670))
    assert optics_by_channel(widget) == [ff.Optics(1.45, 520), ff.Optics(1.45, 670)]
    assert widget.message_with("The optics were adapted")
    widget.press("Undo")
    assert "Not checked for this image: NA and wavelength." in widget.message_with("Guessed")

    model.add_image(CHANNELS[0, 0].copy(), scale=(0.1, 0.1), units="um")
    widget.settle()
    assert "Not checked for this image: NA." in widget.message_with("Guessed")
    assert not widget.errors


def test_other_steps_stay_in_the_plane_and_the_slider_computes_nothing(
    model, open_widget, monkeypatch
):
    model.add_image(CHANNELS[0], **STACK)
    widget = open_widget(model)
    widget.use(ff.LowPass(0.3))
    widget.press("Deconvolve")
    step = ff.Deconvolve(ff.Optics(1.4, 520), "accelerated")
    assert widget.workbench.recipe == ff.Recipe([ff.LowPass(0.3), ff.Group([step], axes="ZYX")])
    expected = ff.apply(
        ff.apply(CHANNELS[0], ff.LowPass(0.3)), step, axes=(0, 1, 2), spacing=SPACING
    )
    with monkeypatch.context() as patch:
        patch.setattr(StepCache, "_advance", None)
        model.dims.set_current_step(0, 3)
        widget.settle()
        np.testing.assert_allclose(np.squeeze(only(model, "preview").data), expected[3], rtol=1e-4)
    widget.tick("Run this step in 3-D", False)
    assert widget.workbench.recipe.steps[1] == step
    assert widget.message_with("Each plane is deconvolved by itself")


def test_confocal_is_marked_as_unchecked_on_the_next_image(model, open_widget):
    for name, pixels in zip(("first", "second"), CHANNELS, strict=True):
        model.add_image(pixels[..., : len(name) + 7].copy(), name=name, **STACK)
    widget = open_widget(model)
    editor = widget.model.editor

    def mark():
        return editor.known_optics.standing_of_kind(editor.step.psf).value

    widget.choose("Image", "first")
    widget.press("Deconvolve")
    assert mark() == "guess"
    widget.choose("Microscope", "Confocal")
    assert mark() == ""
    widget.choose("Image", "second")
    assert mark() == "unchecked"
