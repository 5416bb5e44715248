"""Open napari with the "Frequency filter" widget running, after setting up all that it needs."""

import argparse
import itertools
import subprocess
import sys
from pathlib import Path

from environment import ROOT, has_display, on_virtual_screen, prepare, with_bytecode_cache


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", type=Path, help="a file to open; by default, a sample")
    image = parser.parse_args().image
    if image and not image.exists():
        parser.error(f"{image} does not exist")
    programs = prepare(".venv", ["[pyqt6]"], with_xvfb=not has_display())
    given = [str(image.resolve())] if image else []
    env = with_bytecode_cache()
    if has_display():
        return subprocess.call([str(programs / "freqfilter"), "view", *given], env=env)

    names = (f"freqfilter-screenshot{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    picture = next(path for path in map(Path, names) if not path.exists()).resolve()
    command = [str(programs / "python"), str(ROOT / "scripts/snapshot.py"), str(picture), *given]
    status = subprocess.call(on_virtual_screen(command), env=env)
    if status == 0:
        print(f"There is no display, so a screenshot was saved instead: {picture}")
    return status


if __name__ == "__main__":
    sys.exit(main())
