"""Write docs/reference.md from the docstrings of the public names.

python scripts/reference.py
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import napari_freqfilter as ff
from napari_freqfilter.analysis.spectrum import Spectrum
from napari_freqfilter.filters.algebra import Filter
from napari_freqfilter.filters.step import Step
from napari_freqfilter.recipes.apply import Prepared
from napari_freqfilter.restoration.periodic.peaks import Peak

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
INTRODUCTION = """\
# Reference

Every name of `import napari_freqfilter as ff`. `scripts/reference.py` makes this page from the
docstrings, whose examples run as tests."""

#: Users get these from other calls, and never import them.
RESULTS = [Filter, Peak, Prepared, Spectrum]
GROUPS = ["Applying", "Filters", "Other steps", "Measuring", "In napari", "What the calls return"]


def group_of(thing: object) -> str:
    if thing in RESULTS:
        return "What the calls return"
    if isinstance(thing, type) and issubclass(thing, Step):
        return "Filters" if issubclass(thing, Filter) else "Other steps"
    package = thing.__module__.split(".")[1]
    return {"recipes": "Applying", "batch": "Applying", "viewer": "In napari"}.get(
        package, "Measuring"
    )


def call_of(name: str, function: object) -> str:
    """Return a signature without its types, which the list of parameters gives in words."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`"


def prose(text: str) -> str:
    """Return numpydoc's text as Markdown, in which stars and bars would be markup."""
    parts = re.split("(`[^`]*`)", text.replace("``", "`"))
    parts[::2] = [re.sub(r"([*|])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def items_of(section: str) -> Iterator[tuple[str, str]]:
    """Yield each line that is not indented, with the indented text below it as one line."""
    for item in re.split(r"\n(?=\S)", section):
        head, _, text = item.partition("\n")
        yield head, " ".join(text.split())


def blocks_of(docstring: str) -> Iterator[str]:
    summary, *rest = re.split(r"\n\n(\w[\w ]+)\n-{4,}\n", docstring)
    yield prose(summary)
    for title, section in zip(rest[::2], rest[1::2], strict=True):
        items = list(items_of(section))
        if title == "Examples":
            yield f"```pycon\n{section}\n```"
        elif title in ("Parameters", "Attributes"):
            rows = [f"| {title[:-1]} | Type | Meaning |", "|---|---|---|"]
            for head, text in items:
                name, _, kind = head.partition(" : ")
                rows.append(f"| `{name}` | {prose(kind)} | {prose(text)} |")
            yield "\n".join(rows)
        elif title == "References":
            sources = (re.sub(r"^\.\. \[\d+\] ", "", f"{head} {text}") for head, text in items)
            yield "\n\n".join(f"Source: {prose(source).strip()}" for source in sources)
        elif title == "See Also":
            named = (f"{head} {text}".partition(" : ") for head, text in items)
            yield "See also: " + " ".join(f"`{n}`: {prose(text).strip()}" for n, _, text in named)
        elif title == "Returns":
            yield " ".join(f"Returns {prose(head)}. {prose(text)}".strip() for head, text in items)
        else:
            yield prose(textwrap.dedent(section))


def members_of(cls: type) -> Iterator[tuple[str, object]]:
    """Yield the public methods and properties, less those that every filter has."""
    shared = Filter.__mro__ if cls is not Filter and issubclass(cls, Filter) else ()
    for owner in cls.__mro__:
        if owner not in shared and owner.__module__.startswith(ff.__name__):
            for name, member in vars(owner).items():
                is_call = inspect.isfunction(member) or isinstance(member, classmethod)
                if name[0] != "_" and (is_call or isinstance(member, property | cached_property)):
                    yield name, getattr(cls, name)


def entry_of(thing: object) -> Iterator[str]:
    name = thing.__name__
    yield f"### {name}"
    if thing not in RESULTS:
        yield call_of(f"ff.{name}", thing)
    yield from blocks_of(inspect.getdoc(thing))
    members = list(members_of(thing)) if isinstance(thing, type) else []
    if properties := [(n, member) for n, member in members if not callable(member)]:
        rows = (f"| `{n}` | {prose(' '.join(inspect.getdoc(p).split()))} |" for n, p in properties)
        yield "\n".join(["| Property | Meaning |", "|---|---|", *rows])
    for member_name, member in members:
        if callable(member):
            yield "#### " + call_of(f"{name}.{member_name}", member)
            yield from blocks_of(inspect.getdoc(member))


def page() -> str:
    things = [getattr(ff, name) for name in sorted(ff.__all__, key=str.lower)] + RESULTS
    groups = {title: [thing for thing in things if group_of(thing) == title] for title in GROUPS}
    contents = [
        f"| {title} | " + ", ".join(f"[{t.__name__}](#{t.__name__.lower()})" for t in group) + " |"
        for title, group in groups.items()
    ]
    blocks = [INTRODUCTION, "\n".join(["| ControlGroup | Names |", "|---|---|", *contents])]
    for title, group in groups.items():
        blocks += [f"## {title}", *(block for thing in group for block in entry_of(thing))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
