"""Run ruff, mypy, the import rules and all tests, after setting up all that they need.

Further arguments go to pytest.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from environment import IS_LINUX, ROOT, on_virtual_screen, prepare, with_bytecode_cache
from versions import newest_python, oldest_python, oldest_requirements

#: These checks use one core for long, so they run beside the tests, and report after them.
_IN_BACKGROUND = ("mypy",)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--quick", action="store_true", help="run only the short set of tests")
    parser.add_argument("--qt", choices=("pyqt6", "pyside6"), default="pyqt6", help="Qt binding")
    parser.add_argument(
        "--versions",
        choices=("oldest", "newest"),
        help="run the short set of tests on the oldest versions, or on the newest Python here",
    )
    parser.add_argument("--set-up", action="store_true", help="install, and check nothing")
    options, for_pytest = parser.parse_known_args()
    programs = _set_up(options.qt, options.versions)
    if options.set_up:
        return 0

    def tool(name: str, *arguments: str) -> list[str]:
        return [str(programs / name), *arguments]

    if options.versions:
        checks = {f"{options.versions} versions": tool("python", "--version")}
    else:
        checks = {
            "ruff": tool("ruff", "check", "."),
            "formatting": tool("ruff", "format", "--check", "."),
            "mypy": tool("mypy"),
            "imports": tool("lint-imports", "--no-cache"),
        }
    checks["manifest"] = on_virtual_screen(tool("npe2", "validate", "--imports", "napari.yaml"))
    arguments = pytest_arguments(for_pytest, tests_to_run(options.quick, options.versions))
    checks["tests"] = on_virtual_screen(tool("pytest", *arguments))
    env = {**with_bytecode_cache(), "QT_API": options.qt, "PYTEST_QT_API": options.qt}
    if failed := run_checks(checks, env):
        print("Failed:", ", ".join(failed))
    return bool(failed)


def tests_to_run(is_quick: bool, versions: str | None) -> list[str]:
    """Return the tests of one kind of run. An empty list stands for all tests."""
    files = ["short_set.txt"] if is_quick or versions else []
    if versions == "oldest":
        files.append("oldest_set.txt")
    text = "\n".join((ROOT / "tests" / name).read_text("utf-8") for name in files)
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def pytest_arguments(given: list[str], tests: list[str]) -> list[str]:
    """Return pytest's arguments. The caller's come after our options, and so override them."""
    # Only on Linux can each worker have a screen of its own, and so keep the keyboard's focus.
    in_parallel = ["--numprocesses=logical", "--maxprocesses=8"] if IS_LINUX else []
    paths = [ROOT / argument.partition("::")[0] for argument in given]
    names_tests = any(path.is_relative_to(ROOT / "tests") and path.exists() for path in paths)
    return ["-q", *in_parallel, *([] if names_tests else tests), *given]


def run_checks(checks: dict[str, list[str]], env: dict[str, str]) -> list[str]:
    """Run each command under its heading, and return the names of those that failed."""

    def run_silently(command: list[str]) -> subprocess.CompletedProcess[bytes]:
        return subprocess.run(
            command, cwd=ROOT, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )

    statuses, started = {}, {}
    with ThreadPoolExecutor() as pool:
        for name, command in checks.items():
            if name in _IN_BACKGROUND:
                started[name] = pool.submit(run_silently, command)
            else:
                print(f"== {name}", flush=True)
                statuses[name] = subprocess.call(command, cwd=ROOT, env=env)
        for name, future in started.items():
            print(f"== {name}", flush=True)
            print(future.result().stdout.decode(errors="replace"), end="")
            statuses[name] = future.result().returncode
    return [name for name, status in statuses.items() if status]


def _set_up(binding: str, versions: str | None) -> Path:
    # One for each Qt binding, since two in one environment clash.
    name = "-".join(filter(None, [".venv", versions, binding != "pyqt6" and binding]))
    if versions == "oldest":
        return prepare(name, [f"[{binding}]", *oldest_requirements()], True, oldest_python())
    if versions == "newest":
        return prepare(name, [f"[{binding}]", "[test]"], True, newest_python())
    return prepare(name, [f"[{binding}]", "[test]", "[lint]"], True)


if __name__ == "__main__":
    sys.exit(main())
