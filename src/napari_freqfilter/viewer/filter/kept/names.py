"""Names each of some recipes by what sets it apart from the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ....filters.fields import Choice, Flag, Kind, Number, Size
from ....filters.optics import Optics
from ....filters.step import Step, kinds_of, unit_of
from ....recipes.recipe import Recipe, active_steps, changed_options
from ....steps.group import Group
from ...naming import (
    DESCRIBED_STEPS,
    along,
    describe,
    describe_recipe,
    described_fields,
    label_of,
    with_place,
)
from ...steps.table import title_of
from ..groups import member_of, with_single_groups
from ..microscope.guesses import IMMERSIONS, guess_immersion, immersion_name
from ..microscope.in_recipes import optics_of

#: How a name gives each number of an `Optics`, and what it says if that number is None.
_OPTICS_WORDS = {
    "na": ("NA {:.4g}", ""),
    "wavelength": ("{:.4g} nm", ""),
    "immersion": ("immersion {:.4g}", ""),
    "sample": ("sample {:.4g}", "matched sample"),
    "depth": ("depth {:.4g} µm", ""),
    "pinhole": ("pinhole {:.4g} AU", "widefield"),
    "excitation": ("excitation {:.4g} nm", ""),
}


def names_of(recipes: Sequence[Recipe]) -> list[str]:
    """Return a name for each recipe, such as "Low-pass 2 µm". Only equal recipes share a name."""
    distinct = list(dict.fromkeys(recipes))
    names = _differences([with_single_groups(recipe) for recipe in distinct])
    # A few words cannot tell two masks apart, nor two lists of equally many peaks.
    counts, seen = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        if counts[name] > 1:
            seen[name] += 1
            names[index] = f"{name} ({seen[name]})"
    return [names[distinct.index(recipe)] for recipe in recipes]


def full_name(recipe: Recipe, others: Sequence[Recipe] = ()) -> str:
    """Return a recipe's name for a layer, which says how it differs from any similar `others`."""
    recipe = with_single_groups(recipe)
    name = _in_full(recipe)
    in_rows = dict.fromkeys(map(with_single_groups, others))
    alike = [other for other in in_rows if other != recipe and _in_full(other) == name]
    if not alike or len(active_steps(recipe)) <= DESCRIBED_STEPS:
        return name
    return f"{name}, {_differences([recipe, *alike])[0]}"


def _in_full(recipe: Recipe) -> str:
    """Describe a recipe's first steps, with each field and option that is not the default."""
    options = changed_options(recipe)
    words = [_option_words(n, options[n]) for n in options if n not in ("output", "disabled")]
    return ", ".join([describe_recipe(recipe, _with_changed_fields), *words])


def _differences(recipes: Sequence[Recipe]) -> list[str]:
    """Return what each of some different recipes has that not all the others have."""
    if len(recipes) == 1:
        return [_in_full(recipes[0])]
    steps = [active_steps(recipe) for recipe in recipes]
    shared = Counter(steps[0])
    for each in steps[1:]:
        shared &= Counter(each)
    own = [list((Counter(each) - shared).elements()) for each in steps]
    options = [
        field.name
        for field in fields(Recipe)
        if field.name not in ("steps", "disabled")
        and len({getattr(recipe, field.name) for recipe in recipes}) > 1
    ]
    # If one recipe has only the shared steps, a bare "Denoise" would seem to lack those steps.
    prefix = "with " if shared and not all(own) else ""
    names = []
    for recipe, rows in zip(recipes, own, strict=True):
        words = [_among(row, [other for each in own for other in each]) for row in rows]
        if words:
            words[0] = prefix + words[0]
        elif any(own) or not options or shared.total() <= 1:
            words = [describe(row) for row in active_steps(recipe)] or ["unfiltered"]
        words += [_option_words(name, getattr(recipe, name)) for name in options]
        names.append(", ".join(words))
    return names


def _among(row: Step, rows: Sequence[Step]) -> str:
    """Describe a row of a recipe by the fields in which the rows of its class differ."""
    step = member_of(row)
    peers = [member_of(other) for other in rows if type(member_of(other)) is type(step)]
    if len(peers) == 1:
        return _with_changed_fields(row)
    differing = []
    for name, kind in kinds_of(type(step)).items():
        values = (getattr(peer, name) for peer in peers if kind.matters(peer))
        if not all(_is_same(getattr(step, name), value) for value in values):
            differing.append(name)
    details = _details(step, differing)
    all_optics = [optics for optics in map(optics_of, peers) if optics]
    if (own := optics_of(step)) and len(all_optics) == len(peers):
        names = [n for n in _OPTICS_WORDS if len({getattr(x, n) for x in all_optics}) > 1]
        words = ", ".join([*_optics_words(own, names), *details])
        return _with_group(f"{title_of(type(step))} {words}" if words else describe(step), row)
    is_described_alike = len({describe(peer) for peer in peers}) == 1
    start = title_of(type(step)) if details and is_described_alike else describe(step)
    return _with_group(" ".join([start, *details]), row)


def _with_changed_fields(row: Step) -> str:
    """Describe a row of a recipe, with each field that does not have its default value."""
    step = member_of(row)
    changed = [f.name for f in fields(step) if not _is_same(getattr(step, f.name), f.default)]
    details = _details(step, changed)
    if optics := optics_of(step):
        usual = {
            "immersion": guess_immersion(optics.na),
            "sample": None,
            "depth": 0,
            "pinhole": None,
        }
        names = [name for name, value in usual.items() if getattr(optics, name) != value]
        return _with_group(
            ", ".join([describe(step), *_optics_words(optics, names), *details]), row
        )
    return _with_group(" ".join([describe(step), *details]), row)


def _optics_words(optics: Optics, names: Sequence[str]) -> list[str]:
    """Return words for some of the numbers of an `Optics`, such as "depth 20 µm"."""
    words = []
    for name in names:
        value, (template, if_none) = getattr(optics, name), _OPTICS_WORDS[name]
        if name == "immersion" and IMMERSIONS.get(medium := immersion_name(value) or "") == value:
            words.append(medium)
        else:
            words.append(if_none if value is None else template.format(value))
    return list(filter(None, words))


def _with_group(words: str, row: Step) -> str:
    if not isinstance(row, Group):
        return words
    options = [(name, getattr(row, name)) for name in ("boundary", "keep_mean")]
    own = [_option_words(name, value) for name, value in options if value is not None]
    return " ".join([with_place(words, row), *own])


def _details(step: Step, names: Sequence[str]) -> list[str]:
    """Return words for those of some fields that have an effect, and that `describe` leaves out."""
    kinds, described = kinds_of(type(step)), described_fields(step)
    wanted = [name for name in names if name not in described and kinds[name].matters(step)]
    return list(filter(None, (_field_words(step, name, kinds[name]) for name in wanted)))


def _field_words(step: Step, name: str, kind: Kind) -> str:
    """Return a field's value in words, such as "order 4", or "" if it has no short form."""
    value, label = getattr(step, name), label_of(name, kind).lower()
    if isinstance(kind, Choice):
        return value or f"no {label}"
    if isinstance(kind, Flag):
        return label if value else f"{label} off"
    if not isinstance(kind, Number):
        return ""
    if value is None:
        return f"automatic {label}"
    if isinstance(kind, Size):
        return f"{label} {value:.4g} {unit_of(step)}"
    is_count = kind.whole and label.endswith("s")
    return f"{value} {label}" if is_count else f"{label} {value:.4g}"


def _option_words(name: str, value: Any) -> str:
    match name:
        case "axes":
            return along(value) if value else "by plane"
        case "keep_mean":
            return "mean kept" if value else "mean not kept"
        case "boundary" | "output":
            return f"{value} {name}"
        case "crop" if value:
            spans = (f"{start or ''}:{'' if stop is None else stop}" for start, stop in value)
            return f"crop [{', '.join(spans)}]"
    return name if value else f"no {name}"


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    return bool(one == other)
