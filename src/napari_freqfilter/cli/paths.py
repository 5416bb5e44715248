"""Turn the command's INPUT and OUTPUT arguments into pairs of files."""

import glob
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..files.formats import format_of, is_image

_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class Pair:
    """One input and where its result goes."""

    source: Path
    target: Path
    #: Why it cannot be done, if that is known from the names alone.
    problem: str | None = None


def pair_up(inputs: Sequence[str], output: str) -> list[Pair]:
    """Return a pair for each image, and for each argument that names none."""
    target = Path(output).expanduser()
    is_file = _names_a_file(output, target)
    pairs: dict[Path, Pair] = {}
    for argument in inputs:
        found = list(_expand(argument, None if is_file else target))
        for source, name in found:
            pairs.setdefault(source.resolve(), Pair(source, target if is_file else target / name))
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

    # Without case, as the results may be on, or be copied to, a disk that ignores it.
    uses = Counter(str(pairs[path].target).casefold() for path in sources)
    holders = {parent for path in sources for parent in path.parents}

    def checked(pair: Pair) -> Pair:
        problem, place = pair.problem, pair.target.resolve()
        if not problem and (place in holders or not sources.isdisjoint([place, *place.parents])):
            problem = f"writing {pair.target} would change an input; choose another output."
        if not problem and uses[str(pair.target).casefold()] > 1:
            problem = (
                f"another input would also become {pair.target}; filter them into separate "
                "folders, or give one quoted pattern, which keeps its subfolders."
            )
        return Pair(pair.source, pair.target, problem)

    return list(map(checked, pairs.values()))


def _names_a_file(output: str, target: Path) -> bool:
    if not output:
        raise ValueError("the output is empty; give a file or a folder.")
    is_marked_folder = output.endswith(("/", os.sep))
    # The shell completes the name of a Zarr store with a slash.
    if is_image(target) and not (is_marked_folder and format_of(target).name != "Zarr"):
        return True
    looks_like_file = re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{1,3}", target.suffix)
    if target.is_file() or (looks_like_file and not is_marked_folder and not target.is_dir()):
        try:
            format_of(target)
        except ValueError as error:
            raise ValueError(f"{output}: {error} End a new folder's name with a slash.") from None
        raise ValueError(f"{output} is a file, not a folder.")
    return False


def _expand(argument: str, results: Path | None) -> Iterator[tuple[Path, Path]]:
    """Yield each image that an argument names, with its name inside the output folder."""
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
    for match in sorted(matches):
        if not is_image(match) or match.name.startswith("."):
            continue
        name = match.relative_to(root)
        between = [root / parent for parent in name.parents[:-1]]
        # Neither the parts of a Zarr store, nor the results of an earlier run.
        if not any(is_image(f) or (results and f.resolve() == results.resolve()) for f in between):
            yield match, Path(*[part for part in name.parts if part != ".."])
