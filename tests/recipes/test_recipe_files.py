import errno
import json
import os
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import strategies
from hypothesis import given

import napari_freqfilter as ff
from napari_freqfilter.filters.step import STEP_TYPES

FORMAT_1 = Path(__file__).with_name("format1.json")
EVERYTHING = ff.Recipe(
    [
        ff.PeriodicNoise(),
        ff.PeriodicNoise([(3, -4.5)], sensitivity=0.75, unit="bins"),
        ff.LowPass(0.4),
        ff.HighPass(100, "gaussian", unit="px"),
        ff.BandPass(0.3, 5, order=1.5, unit="µm"),
        ff.BandReject(2, 2.5, "ideal", unit="1/um"),
        ff.NotchReject([(0.1, 0.25), (-0.2, 0)], 0.01),
        ff.NotchPass([(4, -6)], 30, "gaussian", unit="bins"),
        ff.StripeReject(30, 0.004, 0.02),
        ff.WedgeReject(90, 4, 0, "butterworth", order=3),
        ff.Emphasis(0.05, offset=0.5, boost=0.75),
        ff.DifferenceOfGaussians(0.2, 0.05, a=2, b=0.5),
        1 - 0.25 * ff.Laplacian() * (ff.Sharpen(0.5) + ff.RemoveMean()),
        ff.Formula("where(D > 0, D / (D + 1), 1)", unit="bins"),
        ff.Mask([[1, 0.5], [0.25, 1]]),
        ff.Mask(1 - np.eye(33, 40), softness=1.5),
        ff.Kernel([[0, -1, 0], [-1, 5, -1], [0, -1, 0.1]]),
        ff.Homomorphic(0.02, gamma_low=0.5, gamma_high=1.25, sharpness=2),
        ff.ImageJBandpass(),
        ff.ImageJBandpass(20, 2, stripes="vertical", tolerance=10),
    ],
    boundary="zero",
    axes=(-2, -1),
    keep_mean=True,
    output="stretch",
    disabled=[1, 7],
)
LATER_FILE = FORMAT_1.with_name("format1_later_steps.json")
LATER = ff.Recipe(
    [
        ff.Destripe(),
        ff.Destripe(30, strength=0.5),
        ff.Denoise(2),
        ff.Deconvolve(0.25, unit="µm", strength=0.5),
        ff.Deconvolve((2, 3), "richardson-lucy", iterations=5),
        ff.Deconvolve([[1, 4], [0, 2]]),
        ff.Deconvolve(np.eye(33), "richardson-lucy"),
        ff.Deconvolve([1, 2, 1]),
        ff.Whiten(),
        1 - ff.Lattice((0.5, 1), (1.25, -0.25), 0.05, unit="1/um"),
        ff.LowPass(0.3, "cosine", order=4),
        ff.Group([ff.HighPass(0.5, unit="Hz")], axes="T", channels=[1], keep_mean=True),
        ff.Deconvolve(
            ff.Optics(1.4, 520, sample=1.33, depth=5, excitation=488, pinhole=1),
            "accelerated",
            offset=100,
            stop_early=False,
        ),
    ],
    disabled=[7],
)
SMALL = ff.Recipe([ff.LowPass(2, "gaussian", unit="µm")], boundary="zero", keep_mean=True)
TEXT = """{
  "format": 1,
  "steps": [{"type": "LowPass", "cutoff": 2, "profile": "gaussian", "unit": "µm"}],
  "boundary": "zero",
  "keep_mean": true
}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "recipe.json"


def with_steps(*steps):
    return json.dumps({"format": 1, "steps": steps})


def test_format_1_opens_for_ever():
    assert ff.Recipe.load(FORMAT_1) == EVERYTHING


def test_the_later_steps_of_format_1_open_for_ever():
    assert ff.Recipe.load(LATER_FILE) == LATER


def test_the_format_1_files_have_every_kind_of_step():
    text = FORMAT_1.read_text("utf-8") + LATER_FILE.read_text("utf-8")
    assert [name for name in STEP_TYPES if f'"type": "{name}"' not in text] == [], (
        f"Append a new step to {LATER_FILE.name} and to LATER, and change no step that is there."
    )


@given(strategies.recipes())
def test_a_saved_recipe_loads_equal(tmp_path_factory, recipe):
    path = tmp_path_factory.getbasetemp() / "any_recipe.json"
    recipe.save(path)
    assert ff.Recipe.load(str(path)) == recipe
    assert json.loads(path.read_bytes())["format"] == 1


def run_script(text):
    names = {}
    exec(text, names)
    return names


@pytest.mark.parametrize("spacing", ["100 nm", ["0.1 um", "0.07 um"]])
def test_the_script_gives_the_same_pixels(spacing):
    image, names = strategies.noise((40, 45), "u1"), run_script(EVERYTHING.to_python(spacing))
    assert names["recipe"] == EVERYTHING
    expected = EVERYTHING.apply(image, spacing=spacing)
    assert np.ptp(expected) == 255
    assert np.array_equal(names["process"](image), expected)


def test_the_script_holds_the_later_steps():
    assert run_script(LATER.to_python("0.1 um"))["recipe"] == LATER


def test_text_in_a_script_stays_text(capsys):
    formula = "(D # ')]); print(1) \"\"\" ''' \\\n + 1 # LowPass \u2028 print(2)\n)"
    recipe = ff.Recipe(ff.Formula(formula))
    assert run_script(recipe.to_python())["recipe"] == recipe
    assert not capsys.readouterr().out
    with pytest.raises(ValueError, match="spacing"):
        recipe.to_python("1 um'); print('")


def test_the_largest_sums_can_be_saved_run_and_written_as_a_script(path):
    low = ff.LowPass(0.1)
    deepest = reduce(lambda f, _: 0.5 * (1 + f), range(16), low)
    widest = reduce(lambda f, g: f + g, [low] * 900)
    for recipe in ff.Recipe([deepest, low]), ff.Recipe(widest):
        recipe.save(path)
        assert ff.Recipe.load(path) == run_script(recipe.to_python())["recipe"] == recipe
    assert ff.apply([1.0], [low, widest]) == pytest.approx(900)


@pytest.mark.parametrize("code_page", [*range(1250, 1259), 437, 850, 932, 936, 949, 950])
def test_units_in_every_windows_code_page(code_page, tmp_path):
    path, opened = tmp_path / "recipe.json", []
    for unit in "\u00b5m", "\u03bcm", "1/\u00c5", "\u212b":
        try:
            path.write_bytes(TEXT.replace("µm", unit).encode(f"cp{code_page}"))
        except UnicodeEncodeError:
            continue
        opened.append((ff.Recipe.load(path).steps[0].unit, unit))
    assert opened
    assert all(found == saved for found, saved in opened), opened


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1250"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(path, encoding, line_end):
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert ff.Recipe.load(path) == SMALL


def test_letter_case_matters_only_in_lengths_and_formulas(path):
    text = TEXT.upper().replace("TRUE", "true").replace("µm".upper(), "µm")
    path.write_text(text, "utf-8")
    assert ff.Recipe.load(path) == SMALL


def test_a_whole_number_may_have_a_point(path):
    path.write_text(TEXT.replace("1,", "1.0,").replace("2,", "2.0,"), "utf-8")
    assert ff.Recipe.load(path) == SMALL


def nested(depth):
    inner = {"type": "Laplacian"}
    return reduce(lambda part, _: {"type": "Sum", "parts": [part, inner]}, range(depth), inner)


def packed(*shape, data=""):
    return {"type": "Mask", "gains": {"shape": shape, "float64_zlib_base64": data}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("[]", "JSON object"),
        (TEXT[:-5], "line 5.*not JSON"),
        (TEXT.replace('"zero"', "“zero”"), "straight double quotes"),
        (TEXT.replace("2,", "2,5,"), "decimals with a point"),
        (TEXT.replace("true", "true,"), "remove the comma"),
        ("// Mine\n" + TEXT, "remove comments"),
        (TEXT.encode("utf-16")[:-1], "UTF-8"),
        (TEXT.replace("µ", "\u03bc").encode("cp737"), "unit must be.*'£m'"),
        ('{"format": 2, "new": 1}', "format 2.*newer.*upgrade"),
        ('{"steps": []}', "lacks the field 'format'"),
        (TEXT.replace("boundary", "boundry"), "'boundry'.*did you mean 'boundary'"),
        (TEXT.replace("profile", "profil"), r"step 1 \(LowPass\).*'profil'.*'profile'"),
        (TEXT.replace("LowPass", "LoPass"), "'LoPass'.*'LowPass'"),
        (TEXT.replace('"profile"', '"Cutoff"'), "'Cutoff' is given twice"),
        (TEXT.replace("2,", '"2",'), "cutoff must be a number"),
        (TEXT.replace("2,", "NaN,"), "cutoff.*finite"),
        (TEXT.replace("true", '"false"'), "keep_mean"),
        (TEXT.replace("µm", "Nm"), "unit must be"),
        (with_steps({"type": "LowPass"}), "lacks the field 'cutoff'"),
        (with_steps({"type": "os.system"}), "unknown type"),
        (with_steps({"type": "Constant", "value": 1}), "Constant"),
        (with_steps({"type": "Kernel", "weights": "kernel.txt"}), "weights must be a grid"),
        (with_steps({"type": "Kernel", "weights": ["a" * 10**6] + [1] * 10**5}), "real numbers"),
        (with_steps({"type": "Kernel", "weights": [0] * (512**2 + 1)}), "262,144"),
        (with_steps({"type": "NotchPass", "at": [[0]] * 10001, "radius": 1}), "10000"),
        (with_steps(*[{"type": "Laplacian"}] * 1001), "1,000 steps"),
        (with_steps(nested(33)), "32 deep"),
        ("[" * 10**5, "32 deep"),
        ("[" + "0," * 10**6 + "0]", "1,000,000 values"),
        (with_steps(packed(4097, 4096)), "16,777,216"),
        (with_steps(*[packed(4096, 4096)] * 5), "67,108,864"),
        (with_steps(*[{"type": "Deconvolve", "psf": packed(4096, 4096)["gains"]}] * 5), "67,108"),
        (with_steps({"type": "Deconvolve", "psf": "bead.tif"}), "psf must be an array"),
        (with_steps(packed(2, 2, data="eJwDAAAAAAE=")), "damaged"),
    ],
    ids=lambda text: repr(text[-30:]),
)
def test_a_bad_file_gets_its_cause(path, text, message):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(ValueError, match=f"recipe.json.*{message}"):
        ff.Recipe.load(path)


def test_a_huge_file_is_refused(path):
    with path.open("wb") as file:
        file.truncate(32 * 2**20 + 1)
    with pytest.raises(ValueError, match="32 MiB"):
        ff.Recipe.load(path)


def test_what_could_not_be_loaded_is_not_saved(path):
    with pytest.raises(ValueError, match="1,000 steps"):
        ff.Recipe([2 * ff.Laplacian()] * 400).save(path)
    assert not path.exists()


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "Disk full"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failed_save_leaves_the_old_file(monkeypatch, path, failure, call):
    def fail(*_):
        raise failure

    SMALL.save(path)
    monkeypatch.setattr(os if call == "fsync" else Path, call, fail)
    with pytest.raises(type(failure)):
        EVERYTHING.save(path)
    assert ff.Recipe.load(path) == SMALL
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, modes and pipes")
def test_saving_keeps_links_and_modes_and_replaces_only_files(path):
    link, pipe = path.with_name("link.json"), path.with_name("pipe")
    path.touch(0o600)
    link.symlink_to(path)
    SMALL.save(link)
    assert ff.Recipe.load(path) == SMALL
    assert path.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="not a regular file"):
        SMALL.save(pipe)
    with pytest.raises(FileNotFoundError, match="missing"):
        SMALL.save(path.with_name("missing") / "recipe.json")
