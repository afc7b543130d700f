"""The plug-in, on a copy of a real Madagascar installation."""

import os
import shutil
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from conftest import Shell
from superbins import FIELD

import nmoplug
from nmoplug.formats import rsf
from nmoplug.programs.reference import all_programs

ROOT, MODEL = Path(__file__).parents[1], Path(__file__).parents[1] / "book/field/model.toml"
GATHERS = f"sfazsynth model={MODEL} dh=0.1 noise=0.1 ot=1.6"
pytestmark = pytest.mark.usefixtures("madagascar")


@pytest.fixture(scope="module")
def installed(madagascar, tmp_path_factory):
    """A shell that has only Madagascar on its PATH, with the plug-in installed there."""
    folder = tmp_path_factory.mktemp("plugin")
    root = folder / "rsf"
    for part in ("bin", "lib", "share/madagascar/etc", "include"):
        shutil.copytree(madagascar / part, root / part, symlinks=True)
    shutil.copytree(ROOT / "user", folder / "user")
    sh, package = Shell(folder), next(root.glob("lib*/python*/*-packages"))
    for config in (package / "rsf/prog.py", root / "share/madagascar/etc/config.py"):
        config.write_text(config.read_text().replace(str(madagascar), str(root)))
    sh.env |= {
        "RSFROOT": str(root),
        "PYTHONPATH": str(package),
        "PATH": f"{root}/bin:/usr/bin:/bin",
    }
    sh(f"cd user; {sys.executable} -m SCons -Q install")
    return sh


def test_sfdoc_shows_every_parameter(installed):
    for program in all_programs():
        page = installed(f"PAGER=cat sfdoc {program.name}").stdout
        page = "".join(c for c, after in pairwise(page) if "\b" not in (c, after))
        assert all(f"{p.name}=" in page for p in program.parameters), program.name


def test_a_flow_under_rsf_proj(installed):
    (installed.folder / "SConstruct").write_text(f"""from rsf.proj import *
Flow('cmp', None, '{GATHERS[2:]} nx=4 dx=0.1')
Flow('eff', 'cmp', 'azvelan times=2.14,2.58')
Flow('split', 'cmp', 'azvelan times=2.14,2.58', split=[4, 4], reduce='cat axis=3')
Flow('int', 'eff', 'gendix')
Flow('omp', 'eff', 'gendix', split=[3, 'omp'], reduce='cat')
End()
""")
    installed(f"{sys.executable} -m SCons -Q -j2")
    whole, parts, interval, shared = (
        nmoplug.read_ellipses(installed.folder / f"{n}.rsf") for n in ("eff", "split", "int", "omp")
    )
    assert np.array_equal(whole.w, parts.w) and np.array_equal(interval.w, shared.w)
    assert np.allclose(whole.x, parts.x) and interval.azimuth[..., 1] == pytest.approx(24.3, abs=4)


def test_the_book_under_rsf_proj(installed):
    shutil.copytree(
        ROOT / "book/field",
        folder := installed.folder / "field",
        ignore=lambda _, names: set(names) - {"SConstruct", "model.toml"},
    )
    commands = installed(f"cd field; {sys.executable} -m SCons -Q").stdout
    assert "rsf/bin/sfgendix" in commands and len(list(folder.glob("Fig/*.png"))) == 4


def test_m8r(installed):
    (installed.folder / "script.py").write_text(f"""import m8r, nmoplug
effective = m8r.Filter('nmoellipse')(model='{MODEL}')[0]
interval = m8r.Filter('gendix')()[effective]
print(nmoplug.read_ellipses(interval).azimuth[1], interval[:].ravel()[7])
""")
    azimuth, t0 = map(float, installed(f"{sys.executable} script.py").stdout.split()[-2:])
    assert (azimuth, t0) == pytest.approx((24.3, 2.58), abs=1e-3)


def test_inside_a_source_tree(madagascar):
    """It builds user/nmoplug in that tree, and so installs the programs in its Madagascar."""
    if not (tree := os.environ.get("NMOPLUG_RSFSRC")):
        pytest.skip("needs a built Madagascar source tree that may be changed: set NMOPLUG_RSFSRC")
    sh = Shell(Path(tree))
    sh.env["PYTHONPATH"] = str(next(madagascar.glob("lib*/python*/*-packages")))
    shutil.copytree(ROOT / "user", place := Path(tree, "user/nmoplug"))
    try:
        sh("python -m SCons -Q install")
        assert "generalized Dix" in sh("PAGER=cat sfdoc sfgendix").stdout
        assert "gendix" in sh("$RSFROOT/bin/sfgendix --help").stdout
    finally:
        shutil.rmtree(place)


def test_sfpick_between_our_programs(sh):
    sh(f"{GATHERS} | sfazsemb v0=3 dv=0.01 nv=121 | sfpick rect1=5 an=5 gate=20 > v.rsf")
    rows = sh.table("sfnmoellipse < v.rsf times=2.14,2.58 | sfazattr csv=y")
    assert [row["vfast"] for row in rows] == pytest.approx(FIELD.vfast / 1000, rel=0.015)


def test_our_ellipses_flatten_a_gather_in_sfnmo3(sh):
    sh(f"{GATHERS} geometry=xy nh=31 > g.rsf; sfazvelan < g.rsf | sfwindow n2=3 > w.rsf")
    sh(
        "sfnmo3 < g.rsf velocity=w.rsf half=n extend=4 > theirs.rsf; "
        "sfaznmo < g.rsf velocity=w.rsf > ours.rsf"
    )
    for name in ("theirs.rsf", "ours.rsf"):
        peaks = rsf.read(sh.folder / name)[0][..., 235:256].argmax(axis=-1)
        assert np.mean(np.abs(peaks - 10) <= 1) > 0.98, name


def test_madagascars_programs_take_our_cubes(sh):
    sh(f"{GATHERS} nx=3 ny=2 dx=0.1 | sfazvelan times=2.14,2.58 > e.rsf; sfin e.rsf")
    sh("sfazattr < e.rsf | sfgrey > a.vpl; sfgrey < e.rsf > e.vpl")
    whole = sh.table("sfazattr < e.rsf csv=y")
    assert sh.table("sfwindow < e.rsf f3=1 n3=1 | sfazattr csv=y") == whole[2:4] + whole[8:10]
    assert sh.table("sfwindow < e.rsf f1=1 | sfazattr csv=y") == whole[1::2]


def test_sfsegyread_takes_our_segy_and_we_take_its_traces(sh):
    sh(f"{GATHERS} > a.sgy; sfsegyread < a.sgy tfile=h.rsf > t.rsf")
    ours, theirs = (
        sh.table(f"sfazvelan {s} times=2.58 | sfazattr csv=y")
        for s in ("< a.sgy", "< t.rsf head=h.rsf")
    )
    assert theirs[0]["azimuth"] == pytest.approx(ours[0]["azimuth"], abs=1e-3)
