import numpy as np
import pytest
import textbook
from textbook import assert_close

import napari_freqfilter as ff


@pytest.mark.parametrize(
    "text",
    [
        "D / (D + 1)",
        "2",
        "-D**2 + 2**-u - (+v) % 0.3",
        "exp(-D) * sqrt(abs(u)) + log(1 + D) + log2(2 + u) + log10(2 + v) + e",
        "sin(u) + cos(v) + tan(u) + arcsin(u) + arccos(v) + arctan(u) + tanh(v) + sinc(pi * D)",
        "sign(u) + floor(3.1 * v) + ceil(3.1 * u) + hypot(u, 1) + arctan2(u, 1) + clip(u, 0, 0.2)",
        "minimum(u, v) - 2 * maximum(u, 0.1)",
        "where((u >= 0) & ~(v < 0.11) | (D == 0), theta, u != v)",
    ],
)
def test_a_formula_is_the_same_arithmetic_in_numpy(text):
    step = ff.Formula(text)
    assert_close(step.gain((9, 12)), np.fft.fftshift(textbook.gain(step, (9, 12))))


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("0.1 < D <= 0.3", "(0.1 < D) * (D <= 0.3)"),
        ("u > 0 and not v > 0 or D == 0", "(u > 0) * (v <= 0) + (D == 0)"),
        ("(D < 0.3) - (D < 0.1)", "(D < 0.3) * (D >= 0.1)"),
        (" min(u, v) + max(u, v)\n", "u + v"),
    ],
)
def test_logic(text, same):
    assert_close(ff.Formula(text).gain((9, 12)), ff.Formula(same).gain((9, 12)))


def test_theta_turns_counter_clockwise_on_screen():
    quarter_turns = ff.Formula("theta").gain((3, 3)) / (np.pi / 2)
    assert_close(quarter_turns, [[1.5, 1, 0.5], [2, 0, 0], [-1.5, -1, -0.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not arithmetic"),
        ("D ^ 2", r"\*\*"),
        ("d + 1", "'d'.*D, u, v"),
        ("exp(1, 2)", "exp 2 arguments"),
        ("0,5 * D", "tuple"),
        ("1j * D", "real numbers"),
        # Python reads these as D > (0.1 & D) < 0.3 and (~D) < 0.3.
        ("D > 0.1 & D < 0.3", "parentheses"),
        ("(D < 0.1) | D > 0.3", "parentheses"),
        ("~D < 0.3", "parentheses"),
        ("D" + " " * 1000, "1,000"),
        ("-" * 101 + "D", "100"),
        ("(" * 400 + "D" + ")" * 400, "not arithmetic"),
    ],
    ids=lambda text: text[:20],
)
def test_slips_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        ff.Formula(text)


@pytest.mark.parametrize(
    "text",
    [
        "open({path}, 'w')",
        "__import__('pathlib').Path({path}).touch()",
        "exp(D, out=open({path}, 'w'))",
        "(lambda: open({path}, 'w'))()",
        "[open({path}, 'w') for D in (1,)]",
        "D.tofile({path})",
        "D.__class__",
        "D[0]",
        "(D := 1)",
        "f'{{D}}'",
        "exp(*D)",
    ],
)
def test_a_formula_runs_no_code(text, tmp_path):
    with pytest.raises(ValueError, match="formula"):
        ff.Formula(text.format(path=repr(str(tmp_path / "made"))))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["1 / D", "9**9**9**9", "sqrt(0.2 - D)", "1 / (u - 0.25)"])
def test_a_formula_must_be_finite(text):
    with pytest.raises(ValueError, match=r"not finite.*where"):
        ff.apply(np.ones((8, 8)), ff.Formula(text))
