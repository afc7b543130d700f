"""Editors and `help()` know every public name. The examples run as doctests."""

import ast
import inspect
import re
from enum import Enum
from pathlib import Path

import pytest

import nmoplug

ROOT = Path(__file__).parents[1]


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self"}


def listed(doc):
    """The names that head an entry of a NumPy-style docstring."""
    heads = re.findall(r"(?m)^([\w*]+(?:, [\w*]+)*)(?: : .*)?\n    \S", doc)
    return {name.lstrip("*") for head in heads for name in head.split(", ")}


def test_editors_see_each_public_name_where_it_is_defined():
    stub = ast.parse((ROOT / "nmoplug/__init__.pyi").read_text())
    assert not any(isinstance(node, ast.FunctionDef) for node in stub.body)
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.asname: f"nmoplug.{node.module}" for node in imports for alias in node.names}
    assert homes == {name: getattr(nmoplug, name).__module__ for name in nmoplug.__all__}


@pytest.mark.parametrize("name", nmoplug.__all__)
def test_a_public_name_is_documented(name):
    thing = getattr(nmoplug, name)
    doc = inspect.getdoc(thing)
    assert f"`{name}" in (ROOT / "docs/python.md").read_text()
    assert "Examples\n--------\n" in doc and ">>> " in doc and "+SKIP" not in doc
    if not (inspect.isclass(thing) and issubclass(thing, Enum | Exception)):
        assert arguments(thing) <= listed(doc)


@pytest.mark.parametrize("name", [name for name in nmoplug.__all__ if name[0].isupper()])
def test_public_methods_name_their_arguments(name):
    owner = getattr(nmoplug, name)
    for key, member in vars(owner).items():
        if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
            doc = inspect.getdoc(getattr(owner, key))
            assert doc, key
            if not isinstance(member, property):
                named = listed(doc) | set(re.findall(r"`(\w+)`", doc))
                assert arguments(getattr(owner, key)) <= named, key
