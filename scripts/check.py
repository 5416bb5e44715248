"""Run ruff, mypy, the import rules and all tests, after setting up all that they need.

Further arguments go to pytest.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from environment import ROOT, on_virtual_screen, prepare
from versions import newest_python, oldest_python, oldest_requirements

#: The core, file and widget tests that run on other versions, unless tests are named.
SHORT_SET = (
    "tests/filters",
    "tests/engine",
    "tests/recipes/test_apply.py",
    "tests/recipes/test_lazy.py",
    "tests/recipes/test_public_names.py",
    "tests/files",
    "tests/batch",
    "tests/cli",
    "tests/viewer/test_workbench.py",
    "tests/widgets/test_launch.py",
    "tests/widgets/main/test_dragging.py",
    "tests/widgets/main/test_files.py",
    "tests/widgets/main/test_panes.py",
    "tests/widgets/main/test_reader.py",
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--qt", choices=("pyqt6", "pyside6"), default="pyqt6", help="Qt binding")
    parser.add_argument(
        "--versions",
        choices=("oldest", "newest"),
        help="run a short set of tests on the oldest versions, or on the newest Python here",
    )
    options, for_pytest = parser.parse_known_args()
    programs = _set_up(options.qt, options.versions)

    def tool(name: str, *arguments: str) -> list[str]:
        return [str(programs / name), *arguments]

    if options.versions:
        for_pytest += ["-o", f"testpaths={' '.join(SHORT_SET)}"]
        checks = {f"{options.versions} versions": tool("python", "--version")}
    else:
        checks = {
            "ruff": tool("ruff", "check", "."),
            "formatting": tool("ruff", "format", "--check", "."),
            "mypy": tool("mypy"),
            "imports": tool("lint-imports", "--no-cache"),
        }
    checks["manifest"] = on_virtual_screen(tool("npe2", "validate", "--imports", "napari.yaml"))
    checks["tests"] = on_virtual_screen(tool("pytest", "-q", *for_pytest))
    env = {**os.environ, "QT_API": options.qt, "PYTEST_QT_API": options.qt}
    failed = []
    for name, command in checks.items():
        print(f"== {name}", flush=True)
        if subprocess.call(command, cwd=ROOT, env=env):
            failed.append(name)
    if failed:
        print("Failed:", ", ".join(failed))
    return bool(failed)


def _set_up(binding: str, versions: str | None) -> Path:
    # One for each Qt binding, since two in one environment clash.
    name = "-".join(filter(None, [".venv", versions, binding != "pyqt6" and binding]))
    if versions == "oldest":
        return prepare(name, [f"[{binding}]", *oldest_requirements()], True, oldest_python())
    python = newest_python() if versions else sys.executable
    return prepare(name, [f"[{binding}]", "[test]"], True, python)


if __name__ == "__main__":
    sys.exit(main())
