"""The reference page is what the docstrings say."""

import doctest
import runpy
from pathlib import Path

import pytest

import napari_freqfilter as ff

SCRIPT = Path(__file__).resolve().parents[1] / "scripts" / "reference.py"


def test_the_page_is_current():
    script = runpy.run_path(str(SCRIPT))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "run: python scripts/reference.py"
    assert [name for name in ff.__all__ if f"\n### {name}\n" not in written] == []


@pytest.mark.parametrize("name", ff.__all__)
def test_a_docstring_stands_alone_and_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Some examples write files.
    text = getattr(ff, name).__doc__
    assert "as for `" not in text.lower()
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted, f"The docstring of {name} needs an example that starts with >>>."
    assert not failed
