"""The set-up scripts, as far as they go without installing anything."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=SCRIPTS, capture_output=True, text=True)


@pytest.mark.parametrize("script", ["run", "check"])
def test_an_old_python_is_told_which_is_needed(script):
    done = python(f"import sys; sys.version_info = (3, 9, 18); import {script}")
    assert done.stderr.strip() == "This needs Python 3.11 or newer, and was run with 3.9."


@pytest.fixture
def check(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module("check")


@pytest.fixture
def environment(check):
    return importlib.import_module("environment")


def test_the_short_set_names_tests_that_exist(check):
    def exists(line):
        name, _, test = line.partition("[")[0].partition("::")
        path = SCRIPTS.parent / name
        return path.exists() and (not test or f"def {test}(" in path.read_text("utf-8"))

    quick, oldest = check.tests_to_run(True, None), check.tests_to_run(False, "oldest")
    assert set() < set(quick) == set(check.tests_to_run(False, "newest")) < set(oldest)
    assert [line for line in oldest if not exists(line)] == []


def test_the_short_set_touches_every_package(check):
    source = SCRIPTS.parent / "src" / "napari_freqfilter"
    packages = {path.parent.name for path in source.glob("*/__init__.py")}
    assert packages - {line.split("/")[1] for line in check.tests_to_run(True, None)} == set()


def test_named_tests_replace_the_short_set(check):
    short = check.tests_to_run(True, None)
    assert short[0] in check.pytest_arguments(["-k", "docs"], short)
    assert short[0] not in check.pytest_arguments(["tests/test_scripts.py::test_a"], short)
    assert short[0] not in check.pytest_arguments([], check.tests_to_run(False, None))


def test_a_check_that_fails_in_the_background_is_reported(check, capfd):
    failing, passing = ([sys.executable, "-c", code] for code in ("exit('no good')", ""))
    checks = {"ruff": failing, "mypy": failing, "tests": passing}
    assert check.run_checks(checks, dict(os.environ)) == ["ruff", "mypy"]
    assert "== mypy\nno good" in capfd.readouterr().out.replace("\r", "")


def test_uv_is_given_the_index_of_pip(environment, monkeypatch, tmp_path):
    pytest.importorskip("pip")
    monkeypatch.setenv("PIP_INDEX_URL", tmp_path.as_uri())
    assert environment._pip_settings_for_uv()["UV_DEFAULT_INDEX"] == tmp_path.as_uri()
