"""What the package promises: its API, its layers, its generated files and its stored formats."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import nmoplug
from nmoplug.programs import reference

ROOT, STORED = Path(__file__).parents[1], Path(__file__).with_name("stored")
LEVELS = {"core": -1, "intervals": 0, "analysis": 1, "modelling": 1, "formats": 2, "plots": 3}
LEVELS |= {"signal": 0, "geometry": 0, "earth": 1.5}
LEVELS |= {"parallel": 3, "widgets": 4, "report": 4, "survey": 5, "programs": 6, "demo": 6}
LEVELS |= {"inspection": 7}


def test_imports_run_one_way():
    for path in (ROOT / "nmoplug").rglob("*.py"):
        own = path.relative_to(ROOT).with_suffix("").parts[1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("nmoplug."):
                other = node.module.split(".")[1]
                lower = LEVELS.get(other, 0) < LEVELS.get(own, 0)
                assert lower or other == own or other not in LEVELS, (path, other)


def test_no_modules_import_each_other():
    """Not even within functions, nor for their types."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "nmoplug").rglob("*.py")
    }
    imports = {
        module: {
            whole if (whole := f"{node.module}.{alias.name}") in paths else node.module
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        for module, path in paths.items()
    }
    TopologicalSorter(imports).prepare()  # raises, and names the circle, if there is one


@pytest.mark.parametrize("program", [p.name[2:] for p in reference.all_programs()])
def test_no_program_imports_a_heavy_library_to_start(program):
    code = f"import sys, nmoplug.programs.{program}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "scipy", "matplotlib"} & set(loaded.stdout.split())


def test_generated_files_are_current():
    for path, text in reference.generated().items():
        assert (ROOT / path).read_text() == text, f"{path} is out of date; run make docs"


def test_released_names_and_parameters_remain():
    """Add to stored/interface.txt at each release. Nothing may leave it."""
    now = {f"{p.name} {q.name}" for p in reference.all_programs() for q in p.parameters}
    for name in set(nmoplug.__all__) - {"InputError", "Status"}:
        now |= {f"{name} {each}" for each in inspect.signature(getattr(nmoplug, name)).parameters}
    assert set((STORED / "interface.txt").read_text().splitlines()) <= now


@pytest.mark.parametrize(
    ("name", "read", "azimuth", "shape"),
    [
        ("ellipses-1", nmoplug.read_ellipses, 30, (2, 2, 3)),
        ("ellipses-2", nmoplug.read_ellipses, 90, (2, 2, 2)),
        ("ellipses-3", nmoplug.read_ellipses, 90, (2, 2, 2)),
        ("avo-1", nmoplug.read_avo, 90, (2, 2, 2)),
    ],
)
def test_a_stored_cube_opens_whole(name, read, azimuth, shape):
    cube = read(STORED / f"{name}.rsf")
    with np.load(STORED / f"{name}.npz") as stored:
        for field, values in stored.items():
            np.testing.assert_allclose(getattr(cube, field), values, rtol=1e-6, err_msg=field)
    assert (cube.unit, cube.grid.azimuth, cube.t0.shape) == ("m", azimuth, shape)
