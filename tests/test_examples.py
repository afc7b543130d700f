"""Every shell and Python example of the README and the manual runs as it is printed.

Each page starts in a folder of its own, with a small survey and the files that the pages name.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import Shell
from segy_files import write_segy

import nmoplug
from nmoplug import demo

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(sh|python)\n(.*?)^```")
# These install, start a server, or need a cluster. Other tests build the demo and the book.
NOT_RUN = re.compile(r"(make|pip|jupyter|dask|scons|\. \.venv/bin/activate|cd demo)\b|.*tcp://HEAD")
LAYERS = [
    {"vp": 2400, "bottom": {"depth": 700}},
    {"vp": 2900, "bottom": {"depth": 1350}},
    {"symmetry": "hti", "vp": 3400, "delta": -0.07, "azimuth": 120, "bottom": {"depth": 1950}},
    {"vp": 3800, "bottom": {"depth": 2150}},
]
TIMES = "times=0.58,1.03,1.38"
SMALL = "geometry=land nx=3 ny=3 dx=200 x0=0 y0=0 maxoff=1800 line=400 station=200"


def write_tables(folder):
    model = nmoplug.Model(LAYERS, "m")
    free = [layer | {"free": ["vp", "depth"]} for layer in LAYERS[:3]]
    nmoplug.write_model(folder / "model.toml", model)
    nmoplug.write_model(folder / "overburden.toml", nmoplug.Model(LAYERS[:3], "m"))
    nmoplug.write_model(folder / "start.toml", nmoplug.Model(free, "m"))
    exact = nmoplug.model_ellipses(model)
    places = np.mgrid[-200:601:100, -200:601:100].reshape(2, -1).T
    for name, t0 in zip(("top", "base"), exact.t0[1:3], strict=True):
        np.savetxt(folder / f"{name}.txt", np.insert(places.astype(float), 2, t0, axis=1))
    for name in ("velocity.csv", "stacking.txt"):
        rows = np.column_stack([exact.t0, exact.vslow])
        np.savetxt(folder / name, rows, "%.3f", ",", header="time,velocity", comments="")
    (folder / "wells.csv").write_text("well,x,y\nA-1,200,0\nB-2,350,300\n")
    (folder / "tops.csv").write_text("well,x,y,top,base\nA-1,200,0,1350,1950\n")


def write_traces(folder):
    """The survey with line numbers; and flattened, with only midpoints, offsets and azimuths."""
    gather = nmoplug.read_gathers(folder / "raw.sgy", bin="all")[0]
    midpoints = gather.midpoints + np.array([gather.x, gather.y])
    crossline, inline = np.rint((midpoints - midpoints.min(axis=0)) / 100).T + 1
    write_segy(folder / "survey.sgy", gather, words={189: inline, 193: crossline})
    t0, speeds = np.loadtxt(folder / "velocity.csv", delimiter=",", skiprows=1).T
    speeds = np.interp(gather.time.values, t0, speeds)
    circles = nmoplug.Ellipses.from_axes(gather.time.values, speeds, speeds, 0, time=gather.time)
    x, y = np.rint(100 * midpoints).T
    words = {181: x, 185: y, 37: np.rint(gather.distances), 233: np.rint(gather.azimuths)}
    words |= dict.fromkeys((73, 77, 81, 85), 0)
    write_segy(folder / "migrated.sgy", nmoplug.nmo(gather, circles), words=words)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    sh = Shell(tmp_path_factory.mktemp("examples"))
    write_tables(sh.folder)
    sh(f"sfazsynth model=model.toml {SMALL} beds=150 noise=0.3 statics=0.002 > raw.sgy")
    write_traces(sh.folder)
    sh(f"sfazvelan < survey.sgy bin=200 {TIMES} --out=stdout > effective.rsf")
    effective = nmoplug.read_ellipses(sh.folder / "effective.rsf")
    survey = nmoplug.Survey(sh.folder / "survey.sgy", bin=200)
    nmoplug.write_ellipses(sh.folder / "interval.rsf", nmoplug.dix(effective))
    nmoplug.write_avo(sh.folder / "avo.rsf", survey.avo(effective))
    return sh.folder


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [line for line in lines if line.strip() and not NOT_RUN.match(line)]


@pytest.mark.xdist_group("examples")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.end_to_end
def test_a_pages_examples_run(page, prepared, sh, request):
    shutil.copytree(prepared, sh.folder, dirs_exist_ok=True)
    links = {"book": ROOT / "book", "demo": sh.folder, "line1.sgy": sh.folder / "survey.sgy"}
    for name, target in links.items():
        (sh.folder / name).symlink_to(target)
    if page.name == "madagascar.md":
        root = request.getfixturevalue("madagascar")
        sh.env["PYTHONPATH"] = ":".join(map(str, root.glob("lib/python*/*-packages")))
        for name, geometry in (("cmp", "polar"), ("xy", "xy")):
            sh(f"sfazsynth model=model.toml geometry={geometry} maxoff=1500 > {name}.rsf")
    script = ""
    for language, block in BLOCK.findall(page.read_text()):
        if language == "sh":
            for command in commands(block):
                sh(command)
        else:
            script += block
    if script:
        (sh.folder / "example.py").write_text(script)
        sh("python example.py")


def test_the_readme_and_the_tutorial_lead_with_the_demos_command():
    for page in (ROOT / "README.md", ROOT / "docs/tutorial.md"):
        blocks = (block for language, block in BLOCK.findall(page.read_text()) if language == "sh")
        first = next(command for block in blocks for command in commands(block))
        assert first.startswith("sfazrun ") and TIMES in first and TIMES in demo.STEPS[-1]
