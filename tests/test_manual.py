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


def anchors_of(page):
    """Return the anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_and_pictures_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_architecture_page_names_code_that_exists():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    package = ROOT / "src/napari_freqfilter"
    paths = re.findall(r"`([\w/]+\.py)`", text)
    assert [p for p in paths if not ((package / p).exists() or (ROOT / p).exists())] == []
    for path, words in re.findall(r"^\d+\. `([\w/]+\.py)`: [^`]*`([\w.]+)`", text, re.M):
        code = (package / path).read_text(encoding="utf-8")
        assert all(re.search(rf"(def|class) {name}\b", code) for name in words.split(".")), words


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
