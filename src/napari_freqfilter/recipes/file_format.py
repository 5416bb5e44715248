"""This module reads and writes the recipe file, which is plain JSON.

Every field but an unset crop is written out, and an unknown field is an error. A file of a released
format must open for ever. To change the format, raise `FORMAT` and convert the older data in
`decode`.
"""

import difflib
import json
import math
import re
import reprlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..filters.algebra import MAX_NESTING, Constant, Parts
from ..filters.arrays import MAX_ARRAY_SIZE
from ..filters.fields import Choice, Kind, UnitName
from ..filters.step import STEP_TYPES, Step, kinds_of, required_fields
from ..steps.group import Group

#: The version of the format that is written, and the newest that can be read.
FORMAT = 1
#: The size of the largest recipe file that is read or written, in bytes.
MAX_FILE_BYTES = 32 * 2**20
#: The most steps that a recipe may have, counting each part of a sum, a product or a group.
MAX_STEPS = 1000
#: The most values that all the packed arrays of a recipe may have together.
MAX_PACKED_VALUES = 4 * MAX_ARRAY_SIZE
#: The most numbers and lists that a file may write out. Each one takes time to check.
MAX_LISTED_VALUES = 1_000_000


def encode(steps: Sequence[Step], options: Mapping[str, object]) -> dict[str, Any]:
    """Return a recipe's steps and its options, such as the boundary, as plain JSON data."""
    plain = {name: Kind("").to_data(value) for name, value in options.items()}
    return {"format": FORMAT, "steps": list(map(_encode_step, steps)), **plain}


def _encode_step(step: Step) -> dict[str, Any]:
    data: dict[str, Any] = {"type": type(step).__name__}
    for name, kind in kinds_of(type(step)).items():
        value = getattr(step, name)
        data[name] = (
            list(map(_encode_step, value)) if isinstance(kind, Parts) else kind.to_data(value)
        )
    return data


def dumps(data: dict[str, Any]) -> str:
    """Return the text of a recipe's file. A recipe too large to be read back is refused."""
    _check_limits(data["steps"])
    text = _indented_json(data, "") + "\n"
    if len(text) > MAX_FILE_BYTES:
        raise ValueError(
            f"This recipe's file would pass the limit of {MAX_FILE_BYTES // 2**20} MiB; "
            "use smaller masks, kernels or PSFs."
        )
    _check_listed(text)
    return text


def _check_listed(text: str) -> None:
    """Refuse text that lists too many values, which are counted by their commas and brackets."""
    if text.count(",") + text.count("[") > MAX_LISTED_VALUES:
        raise ValueError(
            f"a recipe can list {MAX_LISTED_VALUES:,} values at most; "
            "use fewer or smaller kernels and notches."
        )


def _indented_json(value: object, indent: str) -> str:
    """Return data as indented JSON, with each row of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [
            f"{inner}{json.dumps(key)}: {_indented_json(item, inner)}"
            for key, item in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return (
            "[\n"
            + ",\n".join(inner + _indented_json(item, inner) for item in value)
            + f"\n{indent}]"
        )
    return json.dumps(value, allow_nan=False)


def loads(text: str) -> object:
    """Return the JSON data in a file's text. A syntax error gets a hint at its likely cause."""
    if not text.strip():
        raise ValueError("the file is empty.")
    _check_listed(text)
    try:
        return json.loads(text, object_pairs_hook=_fields_once)
    except json.JSONDecodeError as error:
        around = text[max(error.pos - 2, 0) : error.pos + 2]
        hint = ""
        if re.search("[“”„‘’']", around):
            hint = '; use straight double quotes (")'
        elif re.search(r"\d,\d", around):
            hint = "; write decimals with a point"
        elif re.search(r",\s*[]}]", text[max(error.pos - 80, 0) : error.pos + 1]):
            hint = "; remove the comma before the closing bracket"
        elif text.startswith(("//", "/*", "#", "`"), error.pos):
            hint = "; remove comments and code fences"
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}){hint}."
        ) from None
    except RecursionError:
        raise ValueError(f"the file nests more than {MAX_NESTING} deep.") from None


def _fields_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object as a dict with lower-case keys, and refuse a key that repeats."""
    data: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in data:
            raise ValueError(f"the field {reprlib.repr(key)} is given twice.")
        data[name] = value
    return data


def decode(data: object, option_names: Sequence[str]) -> tuple[list[Step], dict[str, Any]]:
    """Return the steps and the options in a recipe's JSON data.

    The caller checks the options' values. Any other fault in the data raises a ValueError.
    """
    if not isinstance(data, dict):
        raise ValueError('a recipe is a JSON object with "format" and "steps".')
    version = data.get("format")
    if isinstance(version, float) and version.is_integer():
        version = int(version)
    if type(version) is int and version > FORMAT:
        raise ValueError(
            f"this recipe has format {reprlib.repr(version)}, from a newer napari-freqfilter; this "
            f"one reads up to format {FORMAT}, so upgrade it."
        )
    _check_fields(data, ["format", "steps", *option_names], ["format", "steps"], "the recipe")
    if type(version) is not int or version < 1:
        raise ValueError(f'"format" must be {FORMAT}, not {reprlib.repr(version)}.')
    _check_limits(data["steps"])
    steps = [_decode_step(step, f"step {n}") for n, step in enumerate(data["steps"], 1)]
    _refuse_constants(steps)
    return steps, {name: _lower(data[name]) for name in option_names if name in data}


def _refuse_constants(steps: Sequence[Step]) -> None:
    for step in steps:
        if isinstance(step, Constant):
            raise ValueError("a Constant can stand only in a Sum or a Product.")
        if isinstance(step, Group):
            _refuse_constants(step.steps)


def _check_limits(steps: object) -> None:
    """Refuse too many steps, too deep nesting or too large arrays, before anything is unpacked."""
    if not isinstance(steps, list):
        raise ValueError(f'"steps" must be a list, not {reprlib.repr(steps)}.')
    level, count, packed = steps, 0, 0
    for _ in range(MAX_NESTING + 1):
        if (count := count + len(level)) > MAX_STEPS:
            raise ValueError(f"a recipe can have {MAX_STEPS:,} steps at most, parts included.")
        level = [step for step in level if isinstance(step, dict)]
        for value in (value for step in level for value in step.values()):
            if isinstance(value, dict) and isinstance(shape := value.get("shape"), list):
                packed += math.prod(abs(n) for n in shape[:3] if type(n) is int)
        # The next level holds the parts of this level's sums, products and groups.
        inner = (step.get(name) for step in level for name in ("parts", "steps"))
        level = [part for parts in inner if isinstance(parts, list) for part in parts]
    if level:
        raise ValueError(f"sums, products and groups can nest {MAX_NESTING} deep at most.")
    if packed > MAX_PACKED_VALUES:
        raise ValueError(f"a recipe's arrays can have {MAX_PACKED_VALUES:,} values in all at most.")


def _decode_step(data: object, where: str) -> Step:
    """Return the step in a JSON object. `where` names the object in errors, such as "step 2"."""
    if not isinstance(data, dict) or not isinstance(data.get("type"), str):
        raise ValueError(f'{where} must be an object with a "type", not {reprlib.repr(data)}.')
    cls = {name.lower(): cls for name, cls in STEP_TYPES.items()}.get(_lower(data["type"]))
    if cls is None:
        raise ValueError(
            f"{where} has the unknown type {_with_suggestion(data['type'], STEP_TYPES)}"
        )
    where = f"{where} ({cls.__name__})"
    kinds = kinds_of(cls)
    _check_fields(data, ["type", *kinds], required_fields(cls), where)
    values = {name: kinds[name].from_data(data[name]) for name in kinds if name in data}
    for name, value in values.items():
        if isinstance(kinds[name], Parts) and isinstance(value, list):
            values[name] = [_decode_step(part, f"a part of {where}") for part in value]
        elif isinstance(kinds[name], Choice) or (
            # The case of a length matters: Mm is not mm.
            isinstance(kinds[name], UnitName) and _lower(value) in ("px", "cycles/px", "bins")
        ):
            values[name] = _lower(value)
    try:
        return cls(**values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{where}: {error}") from None


def _lower(value: Any) -> Any:
    """Return a string stripped and in lower case, and any other value as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def _check_fields(data: dict[str, Any], known: list[str], required: list[str], where: str) -> None:
    """Refuse a JSON object that has an unknown field, or that lacks a required one."""
    for name in data:
        if name not in known:
            raise ValueError(f"{where} has the unknown field {_with_suggestion(name, known)}")
    for name in required:
        if name not in data:
            raise ValueError(f"{where} lacks the field {name!r}.")


def _with_suggestion(name: str, known: Collection[str]) -> str:
    """Return the end of an error message: an unknown name, and the nearest or all known names."""
    close = difflib.get_close_matches(str(name)[:80], known, 1)
    advice = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(known)}."
    return f"{reprlib.repr(name)}; {advice}"
