"""Set-up for `run.py` and `check.py`. It uses the standard library alone."""

import ast
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Before any annotation is evaluated, and long before pip could say so.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("This needs Python 3.11 or newer, and was run with {}.{}.".format(*sys.version_info))

ROOT = Path(__file__).resolve().parents[1]

QT_PACKAGES = (
    *("libgl1", "libegl1", "libgl1-mesa-dri", "libglx-mesa0", "libglib2.0-0", "libdbus-1-3"),
    *("libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1"),
    *("libxcb-randr0", "libxcb-render-util0", "libxcb-xinerama0", "libxcb-shape0"),
    *("libfontconfig1", "fonts-dejavu-core"),
)
XVFB_PACKAGES = ("xvfb", "xauth")
IS_LINUX = sys.platform.startswith("linux")
#: uv ignores pip's settings, so these are handed to it under the names of its own variables.
_UV_VARIABLE_FOR = {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE"}


def has_display() -> bool:
    return not IS_LINUX or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _installed_packages() -> set[str]:
    """Return Debian's installed packages, under the older names that they stand in for too."""
    fields = "${db:Status-Status} ${Package} ${Provides}\n"
    listing = subprocess.check_output(["dpkg-query", "-W", "-f", fields], text=True)
    rows = (line.replace(",", " ").split() for line in listing.splitlines())
    return {name for status, *names in rows if status == "installed" for name in names}


def _missing_system_packages(with_xvfb: bool) -> list[str]:
    """Return what a Debian-like system lacks. Exit with advice if we cannot install it."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        if IS_LINUX and with_xvfb and not shutil.which("xvfb-run"):
            sys.exit("This needs Xvfb and its xvfb-run; install them with your package manager.")
        return []
    wanted = [*QT_PACKAGES, *(XVFB_PACKAGES if with_xvfb else ())]
    if importlib.util.find_spec("ensurepip") is None:
        wanted.append("python{}.{}-venv".format(*sys.version_info))
    installed = _installed_packages()
    missing = [package for package in wanted if package not in installed]
    if missing and os.geteuid() != 0:
        sys.exit(
            "Some system packages are missing. Run this, then try again:\n\n"
            f"    sudo apt-get update && sudo apt-get install -y {' '.join(missing)}\n"
        )
    return missing


def _install_system_packages(packages: list[str]) -> None:
    if not packages:
        return
    print("Installing", *packages, flush=True)
    quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    subprocess.run(["apt-get", "update", "-qq"], env=quiet, check=False)
    _run_or_exit(["apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages], quiet)


def prepare(
    folder_name: str, requirements: list[str], with_xvfb: bool, python: str = sys.executable
) -> Path:
    """Return the folder of programs of an environment that has the project and more.

    Each requirement is a line for pip, or the name of one of our extras in brackets.
    """
    missing, folder = _missing_system_packages(with_xvfb), ROOT / folder_name
    with ThreadPoolExecutor() as pool:
        apt = pool.submit(_install_system_packages, missing)
        if importlib.util.find_spec("ensurepip") is None:
            apt.result()  # Debian's Python can make no environment until apt has finished.
        _update_environment(folder, requirements, python)
        apt.result()
    return _programs_in(folder)


def _programs_in(folder: Path) -> Path:
    return folder / ("Scripts" if os.name == "nt" else "bin")


def _update_environment(folder: Path, requirements: list[str], python: str) -> None:
    # An editable install copies the manifest, so a change to that needs a new install too.
    setup = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "napari.yaml"))
    digest, stamp = hashlib.sha256(setup + bytes(ROOT)).hexdigest(), folder / "installed.txt"
    wanted = {digest, *requirements}
    if stamp.exists() and wanted <= set(stamp.read_text().splitlines()):
        return
    print(f"Setting up {folder.name}; the first time, this may take a few minutes.", flush=True)
    if not shutil.which("python", path=_programs_in(folder)):
        _run_or_exit([python, "-m", "venv", "--without-pip", str(folder)])
    its_python = str(_programs_in(folder) / ("python.exe" if os.name == "nt" else "python"))
    extras = [line.strip("[]") for line in requirements if line.startswith("[")]
    others = [line for line in requirements if not line.startswith("[")]
    arguments = ["--quiet", "-e", f"{ROOT}[{','.join(extras)}]", *others]
    if not _install_with_uv(its_python, arguments):
        print("uv could not install the packages, so pip will, which takes longer.", flush=True)
        _run_or_exit([its_python, "-m", "ensurepip", "--default-pip"])
        _run_or_exit([its_python, "-m", "pip", "install", *arguments])
    stamp.write_text("\n".join(wanted))


def _install_with_uv(python: str, arguments: list[str]) -> bool:
    """Install into the environment of a Python, and return whether that worked."""
    uv = shutil.which("uv") or _own_uv()
    if not uv:
        return False
    # pip is installed too, so that the environment can be added to in the usual way.
    command = [uv, "pip", "install", "--python", python, "pip", *arguments]
    return subprocess.call(command, env={**_pip_settings_for_uv(), **os.environ}) == 0


def _own_uv() -> str | None:
    """Return a uv that is kept in the checkout, or None if pip cannot install one."""
    folder = ROOT / ".venv-uv"
    programs = _programs_in(folder)
    if not shutil.which("uv", path=programs):
        _run_or_exit([sys.executable, "-m", "venv", str(folder)])
        pip = [str(programs / "python"), "-m", "pip", "install", "--only-binary=:all:"]
        subprocess.run([*pip, "uv"], capture_output=True, check=False)
    return shutil.which("uv", path=programs)


def _pip_settings_for_uv() -> dict[str, str]:
    """Return variables that give uv the index and the certificates that pip is set to use."""
    command = [sys.executable, "-m", "pip", "config", "list"]
    listing = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    settings = dict(line.split("=", 1) for line in listing.splitlines() if "=" in line)
    return {
        variable: ast.literal_eval(settings[key])
        for section in ("global", "install", ":env:")  # A later section overrides an earlier one.
        for name, variable in _UV_VARIABLE_FOR.items()
        if (key := f"{section}.{name}") in settings
    }


def with_bytecode_cache() -> dict[str, str]:
    """Return this process's variables, less the one that stops Python from caching bytecode.

    uv compiles nothing when it installs. Without the cache, every process would spend several
    seconds on compiling napari and SciPy again.
    """
    return {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def on_virtual_screen(command: list[str]) -> list[str]:
    """Return a command that shows its windows on no real screen, where the system has Xvfb."""
    if not IS_LINUX:
        return command
    # Qt's "offscreen" has no OpenGL, which napari needs, and Wayland would bypass Xvfb.
    return [
        "xvfb-run",
        "-a",
        "-s",
        "-screen 0 1600x1000x24",
        "env",
        "QT_QPA_PLATFORM=xcb",
        *command,
    ]


def _run_or_exit(command: list[str], env: dict[str, str] | None = None) -> None:
    if subprocess.run(command, env=env, check=False).returncode:
        sys.exit(f"This failed: {' '.join(command)}")
