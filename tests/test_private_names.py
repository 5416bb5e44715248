"""Other libraries' private names: they exist, they are used in two modules, and each may go."""

import ast
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter import private_names
from napari_freqfilter.private_names import PRIVATE_NAMES, has_private_names
from napari_freqfilter.viewer import napari_compat

PACKAGE = Path(ff.__file__).parent
ALLOWED = {Path(private_names.__file__), Path(napari_compat.__file__)}
#: These start with an underscore, but Python documents them.
DOCUMENTED = {"_getframe", "_replace"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


def private_names_in(path):
    """Return the private names that a module defines, and those that it reads."""
    defined, read = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else read).add(node.attr)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            read.update(node.module.split("."), (alias.name for alias in node.names))
        elif isinstance(node, ast.Import):
            read.update(part for alias in node.names for part in alias.name.split("."))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "hasattr"):
            read.add(str(getattr(node.args[1], "value", "")))
    return defined, set(filter(is_private, read))


def test_only_two_modules_use_them_and_the_probe_lists_them_all():
    found = {path: private_names_in(path) for path in PACKAGE.rglob("*.py")}
    ours = DOCUMENTED.union(*(defined for defined, _ in found.values()))
    theirs = {path: read - ours for path, (_, read) in found.items() if read - ours}
    assert set(theirs) == ALLOWED, theirs
    listed = " ".join(name for names in PRIVATE_NAMES.values() for name in names)
    assert [name for names in theirs.values() for name in names if name not in listed] == []


def test_the_installed_libraries_have_them(make_napari_viewer):
    viewer = make_napari_viewer()
    qt_viewer = napari_compat.qt_viewer_of(viewer)
    owners = {
        "xarray in memory": pytest.importorskip("xarray").DataArray([1]),
        "napari window": viewer,
        "napari panes": qt_viewer,
        "napari grid": napari_compat.grid_of(viewer),
        "napari canvas size": viewer,
        "napari quick insertion": viewer.layers,
        "napari shortcuts": qt_viewer,
    }
    # The ND2 name needs a real file, and the tests of that format cover it.
    unused = {
        "nd2 frames",
        "napari canvas size" if napari_compat.HAS_CANVAS_MODEL else "napari grid",
    }
    features = PRIVATE_NAMES.keys() - unused
    assert [each for each in features if not has_private_names(each, owners.get(each))] == []
    assert napari_compat.can_have_panes(viewer)


@pytest.fixture
def _without_private_names(monkeypatch):
    for feature, names in PRIVATE_NAMES.items():
        monkeypatch.setitem(PRIVATE_NAMES, feature, (*names, "scipy:_gone"))


@pytest.mark.usefixtures("_without_private_names")
def test_without_them_a_lazy_stack_gives_the_same_pixels(rng):
    stack = rng.integers(0, 255, (3, 600, 600), np.uint8)
    lazy = ff.apply(da.from_array(stack, (1, 600, 600)), ff.HighPass(0.1), output="stretch")
    eager = ff.apply(stack, ff.HighPass(0.1), output="stretch", workers=2)
    np.testing.assert_array_equal(lazy.compute(), eager)


@pytest.mark.usefixtures("_without_private_names")
def test_without_them_the_widget_previews_on_one_canvas(make_napari_viewer, rng):
    from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget

    viewer = make_napari_viewer()
    image = viewer.add_image(rng.random((40, 50))).data
    widget = FrequencyFilterWidget(viewer)
    viewer.window.add_dock_widget(widget)
    for step in (ff.LowPass(0.2), ff.HighPass(0.2)):
        widget.workbench.recipe = step
        widget.workbench.wait()
        np.testing.assert_allclose(viewer.layers["Preview"].data, ff.apply(image, step))
    assert "Captions" in viewer.layers  # Panes would show the captions themselves.
    widget.workbench.close()
