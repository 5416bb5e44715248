"""The rules that keep the code easy to find one's way in."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import napari_freqfilter as ff

PACKAGE = Path(ff.__file__).parent
FOLDERS = sorted(path.parent for path in PACKAGE.rglob("__init__.py"))


def test_no_public_class_name_is_defined_twice():
    trees = (ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, n in Counter(names).items() if n > 1 and name[0] != "_"] == []


def test_no_folder_of_the_viewer_has_more_than_14_modules():
    folders = [each for each in FOLDERS if {"viewer", "widgets"} & set(each.parts)]
    assert [each for each in folders if len(list(each.glob("*.py"))) > 14] == []


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(PACKAGE.parent)))
def test_a_package_names_all_its_modules_in_its_reading_order(folder):
    about = ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
    parts = [*folder.glob("[a-z]*.py"), *(each for each in FOLDERS if each.parent == folder)]
    assert [part.stem for part in parts if part.stem not in about] == []
