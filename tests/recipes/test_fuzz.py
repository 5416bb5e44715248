"""Damaged formulas, recipes and kernels give a result or a ValueError, and nothing else."""

import json
import os
import random
from pathlib import Path

import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.recipes.recipe import recipe_from_data, recipe_to_data

#: Set FUZZ_ROUNDS for a longer run.
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 400))
IMAGE = np.arange(30, dtype=np.float32).reshape(5, 6)
PIECES = [
    *"0123456789.,;|\t\n\r \"'#-+*/%&~<>=()[]{}:_eEDuvj\\\0µ½−٣\ufeff\u2028",
    *["**", "1e308", "1e-320", "9" * 400, "nan", " if ", " not ", "lambda:", "where(", "theta"],
]
ODD_VALUES = [
    *[None, True, 0, -1, 1, 0.5, 1e-320, 1e-45, 1e45, 1e308, -1e308, 10**400, float("nan")],
    *["", "bins", "px", "ly", "1/ym", "nan", "degC", "dB", "per", "_", "ideal", "D", "\ud800"],
    *[[], {}, [[]], [0], [[0]], [[1e308, 1e308]], [[1, 2], [3]], [[[[1]]]], [None], [{}], [0, 0]],
    *[{"type": "Laplacian"}, {"type": "Constant", "value": 1e308}, {"shape": [1]}],
]


def damage_text(text, chance):
    for _ in range(chance.choice([1, 1, 2, 5])):
        start = chance.randrange(len(text) + 1)
        piece = chance.choice(
            [chance.choice(PIECES), "", text[chance.randrange(start + 1) : start]]
        )
        text = text[:start] + piece + text[start + chance.choice([0, 0, 1, 3]) :]
    return text


def damage_data(data, chance):
    if not data or not isinstance(data, dict | list) or chance.random() < 0.03:
        return chance.choice(ODD_VALUES)
    key = chance.choice(list(data) if isinstance(data, dict) else range(len(data)))
    if isinstance(data, dict) and "steps" in data and chance.random() < 0.8:
        key = "steps"
    data = data.copy()
    data[key] = damage_data(data[key], chance)
    return data


def formulas(chance, path):
    text = chance.choice(["D / (D + 1)", "where((u < 0.2) & (v >= 0), exp(-D**2), sin(theta))"])
    return ff.Recipe(ff.Formula(damage_text(text, chance)))


def kernels(chance, path):
    text = chance.choice(["Blur\n1 2 1\n2 4 2\n1 2 1\n", '1/9,"0,5"\n-1,2e3\n', "0,5;1\n1;0,5"])
    raw = damage_text(text, chance).encode(chance.choice(["utf-8", "utf-8", "utf-16"]))
    path.write_bytes(raw[: chance.choice([None, None, -1])])
    return ff.Recipe(ff.Kernel.load(path))


def recipes(chance, path):
    data = json.loads(Path(__file__).with_name("format1.json").read_bytes())
    later = json.loads(Path(__file__).with_name("format1_later_steps.json").read_bytes())
    data |= {
        "steps": [chance.choice(data["steps"] + later["steps"])],
        "disabled": [],
        "boundary": chance.choice(["mirror", "zero", "periodic"]),
        "output": chance.choice(["float", "clip", "stretch", "offset", "equalize"]),
    }
    if chance.random() < 0.25:
        path.write_text(damage_text(json.dumps(data), chance), "utf-8")
    else:
        path.write_text(json.dumps(damage_data(data, chance)))
    return ff.Recipe.load(path)


@pytest.mark.parametrize("read", [formulas, kernels, recipes])
def test_fuzz(read, tmp_path):
    accepted = 0
    for seed in range(ROUNDS):
        try:
            recipe = read(random.Random(seed), tmp_path / "damaged")
            result = recipe.apply(IMAGE, "0.1 um", workers=1)
        except ValueError:
            continue
        assert np.isfinite(result).all(), (seed, recipe)
        assert recipe_from_data(recipe_to_data(recipe)) == recipe
        accepted += 1
    assert 0.03 < accepted / ROUNDS < 0.9
