"""The manual's code runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

from napari_freqfilter.filters.step import STEP_TYPES

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    known, namespace = set(STEP_TYPES), {"__name__": __name__}
    try:
        for block in code_of(page):
            exec(compile(block, page.name, "exec", dont_inherit=True), namespace)
    finally:
        for name in set(STEP_TYPES) - known:  # One page shows how to add a filter.
            del STEP_TYPES[name]
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
