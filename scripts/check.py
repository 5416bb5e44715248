"""Run ruff, mypy, the import rules and all tests, after setting up all that they need.

Further arguments go to pytest.
"""

import argparse
import os
import subprocess
import sys

from environment import ROOT, on_virtual_screen, prepare


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--qt", choices=("pyqt6", "pyside6"), default="pyqt6", help="Qt binding")
    options, for_pytest = parser.parse_known_args()
    programs = prepare(options.qt, {"test"}, with_xvfb=True)

    def tool(name: str, *arguments: str) -> list[str]:
        return [str(programs / name), *arguments]

    checks = {
        "ruff": tool("ruff", "check", "."),
        "formatting": tool("ruff", "format", "--check", "."),
        "mypy": tool("mypy"),
        "imports": tool("lint-imports", "--no-cache"),
        "manifest": on_virtual_screen(tool("npe2", "validate", "--imports", "napari.yaml")),
        "tests": on_virtual_screen(tool("pytest", "-q", *for_pytest)),
    }
    env = {**os.environ, "QT_API": options.qt, "PYTEST_QT_API": options.qt}
    failed = []
    for name, command in checks.items():
        print(f"== {name}", flush=True)
        if subprocess.call(command, cwd=ROOT, env=env):
            failed.append(name)
    if failed:
        print("Failed:", ", ".join(failed))
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
