"""Expands the inputs and the output of a batch into pairs of a source and a target."""

import contextlib
import glob
import itertools
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ..files.formats import GZIPPED_MRC, ZARR, format_of, format_to_write, is_image

_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Pair:
    """One input, and the path of its result."""

    source: Path
    target: Path
    #: Why the input cannot be filtered, if that is known before it is opened.
    problem: str | None = None
    #: The other files of a multi-file set, which are read with the source and get no pair.
    others: tuple[Path, ...] = ()


class InputFiles:
    """Files and stores that are being read, and that no result may change."""

    def __init__(self, paths: Iterable[Path]) -> None:
        places = {place for path in paths for place in _places(path)}
        self._files = set(map(_identity, places))
        self._folders = set(map(_identity, {up for place in places for up in place.parents}))

    @classmethod
    def of_sets(cls, paths: Iterable[Path]) -> Self:
        """Return those of `paths` that exist, with the other files of their multi-file sets."""
        found = {place for path in paths for place in _places(path) if os.path.lexists(place)}
        return cls([*found, *(other for path in found for other in _others_in_set(path))])

    def would_change(self, target: Path) -> bool:
        """Return whether a target is an input, holds one or lies in one, under any name."""
        return any(
            _identity(place) in self._folders
            or not self._files.isdisjoint(map(_identity, (place, *place.parents)))
            for place in _places(target)
        )


def pair_up(inputs: Sequence[str], output: str) -> list[Pair]:
    """Return a pair for each image file that the inputs name. Nothing is written.

    An input that names no image gets a pair too, whose `problem` says so.

    Parameters
    ----------
    inputs : sequence of str
        Files, folders or patterns.
    output : str
        A file if it has the ending of an image format. Any other name is a folder, and so is a
        name that ends in a slash, unless it is that of a Zarr store.
    """
    target = Path(output).expanduser()
    is_file = _names_a_file(output, target)
    pairs: dict[Path, Pair] = {}
    in_a_set: set[Path] = set()
    for argument in inputs:
        try:
            found = list(_expand(argument, None if is_file else target))
        except OSError as error:
            problem = f"it cannot be read: {error.strerror}."
            pairs[Path(argument)] = Pair(Path(argument), target, problem)
            continue
        for source, name in found:
            if source.resolve() not in pairs and source.resolve() not in in_a_set:
                place = target if is_file else target / _result_name(source, name)
                pair = pairs[source.resolve()] = Pair(source, place, None, _others_in_set(source))
                in_a_set.update(other.resolve() for other in pair.others)
        if not found:
            path = Path(argument)
            is_missing = not path.exists() and not _WILDCARD.search(argument)
            problem = "there is no such file or folder." if is_missing else "no images are there."
            pairs[path] = Pair(path, target, problem)
    sources = {path for path, pair in pairs.items() if not pair.problem}
    if is_file and len(sources) > 1:
        raise ValueError(
            f"{output} names one file, but there are {len(sources)} inputs; give a folder."
        )

    # Targets are compared without case, since they may be on, or be copied to, a disk that ignores
    # case.
    uses = Counter(str(pairs[path].target).casefold() for path in sources)
    input_files = InputFiles([*(pairs[path].source for path in sources), *in_a_set])

    def checked(pair: Pair) -> Pair:
        """Set `problem` if the target is, holds or lies in an input, or is used twice."""
        problem = pair.problem
        if not problem and input_files.would_change(pair.target):
            problem = f"writing {pair.target} would change an input; choose another output."
        if not problem and uses[str(pair.target).casefold()] > 1:
            problem = (
                f"another input would also become {pair.target}; filter them into separate "
                "folders, or give one quoted pattern, which keeps its subfolders."
            )
        return replace(pair, problem=problem)

    return list(map(checked, pairs.values()))


def _places(path: Path) -> set[Path]:
    """Return where a path leads and, if it is a link, where the link itself lies."""
    real = Path(os.path.realpath(path))
    is_link = os.path.islink(path)  # noqa: PTH114 (raises no error in a forbidden folder)
    return {real, Path(os.path.realpath(path.parent), path.name)} if is_link else {real}


def _identity(path: Path) -> Hashable:
    """Return a key that is equal for all names of a file: links, other mounts, another case."""
    try:
        status = path.stat()
    except OSError:
        return path
    # Some network drives give no inode numbers.
    return (status.st_dev, status.st_ino) if status.st_ino else str(path).casefold()


def _result_name(source: Path, name: Path) -> Path:
    """Return a result's name: `name` itself, or with another ending if its format is only read."""
    if not is_image(source) or format_of(source).write is not None:
        return name
    return name.with_suffix("" if format_of(source) is GZIPPED_MRC else ".ome.tif")


def _others_in_set(source: Path) -> tuple[Path, ...]:
    """Return the other files of the multi-file set that `source` belongs to."""
    with contextlib.suppress(Exception):  # A bad file is reported later, when it is opened.
        return tuple(format_of(source).files(source)[1:])
    return ()


def _names_a_file(output: str, target: Path) -> bool:
    """Return whether the output is a file and not a folder, or raise if it can be neither.

    `output` is the text as it was typed, which shows a final slash, and `target` is its path.
    """
    if not output:
        raise ValueError("the output is empty; give a file or a folder.")
    is_marked_folder = output.endswith(("/", os.sep))
    # The shell completes the name of a Zarr store with a slash.
    if is_image(target) and not (is_marked_folder and format_of(target) is not ZARR):
        format_to_write(target)
        return True
    looks_like_file = re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{1,3}", target.suffix)
    if target.is_file() or (looks_like_file and not is_marked_folder and not target.is_dir()):
        try:
            format_to_write(target)
        except ValueError as error:
            raise ValueError(f"{output}: {error} End a new folder's name with a slash.") from None
        raise ValueError(f"{output} is a file, not a folder.")
    return False


def _expand(argument: str, results: Path | None) -> Iterator[tuple[Path, Path]]:
    """Yield each image that a file, folder or pattern names, with its name in the output folder.

    `results` is the output folder, or None if the output is a file.
    """
    path = Path(argument).expanduser()
    if argument and path.exists():
        if not path.is_dir() or is_image(path):
            yield path, Path(Path(os.path.abspath(path)).name)  # noqa: PTH100 (keeps a link's name)
            return
        root, matches = path, list(path.iterdir())
    elif _WILDCARD.search(argument):
        root = Path(*itertools.takewhile(lambda part: not _WILDCARD.search(part), path.parts))
        matches = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    else:
        return
    taken: set[Path] = set()
    for match in sorted(matches):
        if not is_image(match) or match == root or match.name.startswith("."):
            continue
        name = match.relative_to(root)
        between = [root / parent for parent in name.parents[:-1]]
        # Skip the parts of a Zarr store that is taken whole, and the results of an earlier run.
        if not any(f in taken or (results and f.resolve() == results.resolve()) for f in between):
            taken.add(match)
            yield match, Path(*[part for part in name.parts if part != ".."])
