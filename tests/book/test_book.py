import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import Shell

import nmoplug
from nmoplug.core import algebra

ROOT = Path(__file__).parents[2]


def test_the_papers_numbers():
    """Ours are held to independent exact values; the print differs from those in places."""
    numbers = runpy.run_path(str(ROOT / "book/paper/printed.py"))["numbers"]()
    exact = [24.27, 1.54, 2.77, 6.29, 0.227, 1.815, 1.50]
    printed, ours = np.transpose([row[2:4] for row in numbers])
    assert ours == pytest.approx(exact, rel=2.5e-3)
    assert ours == pytest.approx(printed, rel=0.11)


def test_the_field_stand_in_has_the_papers_ellipses():
    effective = nmoplug.model_ellipses(nmoplug.read_model(ROOT / "book/field/model.toml"))
    assert effective.t0 == pytest.approx([2.14, 2.58], abs=1e-4)
    assert effective.anisotropy == pytest.approx([1.7, 4], abs=0.05)
    assert effective.azimuth[1] == pytest.approx(30, abs=0.3)
    assert nmoplug.dix(effective).anisotropy[1] == pytest.approx(9, abs=0.01)


@pytest.mark.calibration
def test_the_whole_book_builds_and_cleans(tmp_path):
    built = shutil.ignore_patterns(
        "*.rsf*",
        "*.sgy",
        "*.csv",
        "*.txt",
        "*.out.toml",
        ".scons*",
        ".nmoplug-run",
        "*.html",
        "Fig",
        "__pycache__",
    )
    shutil.copytree(ROOT / "book", tmp_path / "book", ignore=built)
    shutil.copy(ROOT / "SConstruct", tmp_path)
    sources, sh = set(tmp_path.rglob("*.*")), Shell(tmp_path)
    sh("python -m SCons -Q earths=2")
    assert len(list(tmp_path.glob("book/*/Fig/*.png"))) == 29

    def read(name):
        return nmoplug.read_ellipses(tmp_path / f"book/{name}.rsf").in_unit("m")

    found, true = read("survey/interval").events(1), read("survey/true").events(1)
    sure = found.status == 0
    assert (
        sure.mean() > 0.7
        and np.abs(algebra.azimuth_difference(found.azimuth, true.azimuth))[sure].mean() < 6
    )
    for name in ("dip", "spread", "polarity"):
        error, cure, true = (
            read(f"pitfalls/{name}-{k}").velocity([0, 60, 120]) for k in ("error", "cure", "true")
        )
        assert np.abs(cure / true - 1).max() < 0.01 < 0.025 < np.abs(error / true - 1).max(), name
    true = nmoplug.dix(read("field/true")).azimuth.ravel()[1]
    for route in ("effective", "fitted"):
        found = nmoplug.dix(read(f"field/{route}"))
        azimuth, error = found.azimuth.ravel()[1], found.azimuth_err.ravel()[1]
        assert abs(algebra.azimuth_difference(azimuth, true)) < min(2.5 * error, 5), route

    sh("python -m SCons -Q -c earths=2")
    assert {p for p in set(tmp_path.rglob("*.*")) - sources if not p.name.startswith(".")} == set()


@pytest.mark.end_to_end
def test_your_own_data(data, tmp_path):
    shutil.copytree(
        ROOT / "book/mydata",
        tmp_path / "book/mydata",
        ignore=lambda _, names: set(names) - {"SConstruct"},
    )
    shutil.copy(ROOT / "SConstruct", tmp_path)
    shutil.copy(data / "field/stratton-crossspread.sgy", tmp_path / "my data.sgy")
    Shell(tmp_path)("python -m SCons -Q segy='my data.sgy' times=0.97,1.6 bin=all format=pdf")
    assert len(list(tmp_path.glob("book/mydata/Fig/*.pdf"))) == 7
    assert len((tmp_path / "book/mydata/interval.csv").read_text().splitlines()) == 3
    assert "horizon1 to horizon2" in (tmp_path / "book/mydata/conclusion.txt").read_text()
