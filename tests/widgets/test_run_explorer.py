"""From the map of a run to the traces of one superbin."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import Shell
from segy_files import end_words, raw_segy
from superbins import FIELD, scattered, superbin
from widgets.test_explorers import click, quiet, texts

import nmoplug
from nmoplug import Axis, Ellipses, Grid
from nmoplug.analysis.anisotropy_scan import scan_anisotropy

GRID = Grid((Axis(3, 0, 200), Axis(2, 0, 200)), origin=(500_000, 6_200_000))
READING = "bin=200 x0=500000 y0=6200000 nx=3 ny=2 maxoff=3300"


@pytest.fixture(scope="module")
def explored(tmp_path_factory):
    """Six superbins, of which the first holds only noise; and their cube in the folder `run`."""
    sh, rng, parts = Shell(tmp_path_factory.mktemp("explored")), np.random.default_rng(0), []
    for k, place in enumerate(GRID.points()):
        offsets, shifts = scattered(rng, 200, width=60)
        gather = superbin(rng, FIELD, offsets, noise=0.2, amplitude=float(k > 0))
        parts.append((gather.data, place + shifts, offsets))
    data, midpoints, offsets = map(np.concatenate, zip(*parts, strict=True))
    inlines, crosslines = ((midpoints - GRID.origin) / 25).round().T[::-1]
    words = end_words(midpoints, offsets) | {
        (189, "i4"): 100 + inlines,
        (193, "i4"): 200 + crosslines,
    }
    words |= {(109, "i2"): 1000 * gather.time.o}
    raw_segy(sh.folder / "my line.sgy", data.astype("f"), words)
    (sh.folder / "wells.csv").write_text("well,x,y\nA$1,500100,6200100\n")
    sh(f"mkdir run; sfazvelan < 'my line.sgy' {READING} times=2.14,2.58 > run/effective.rsf")
    interval = nmoplug.dix(nmoplug.read_ellipses(sh.folder / "run/effective.rsf"))
    vslow = interval.vslow
    rock = Ellipses.from_axes(interval.t0, vslow, vslow, 0, interval=True, unit="m", depth=4000)
    nmoplug.write_ellipses(sh.folder / "run/rock.rsf", replace(rock, grid=interval.grid))
    return sh.folder


def test_a_click_shows_the_gather_as_the_analysis_read_it(explored):
    explorer = nmoplug.explore(explored / "run", wells=explored / "wells.csv", clicks=False)
    assert "gathers" not in vars(explorer) and "Click on a superbin" in texts(explorer)
    click(explorer, explorer.figure.axes[0], 500_390.0, 6_200_020.0)
    assert quiet(explorer) and (explorer.gather.x, explorer.gather.y) == (500_400, 6_200_000)
    assert 3000 < explorer.gather.distances.max() <= 3300
    summary = explorer.summary.value
    assert f"y = 6200000 m, inline 100, crossline 216; fold {explorer.gather.fold}; ok" in summary
    # The rock is isotropic, so all that was measured has other causes.
    measured = nmoplug.dix(nmoplug.read_ellipses(explored / "run/effective.rsf")).at(0, 2)
    assert f"add {measured.anisotropy[1]:.1f} points" in summary and "A\\$1" in texts(explorer)
    assert f"fast toward {measured.azimuth[1]:.0f}°, to the rock" in summary


def test_every_attribute_is_mapped_and_a_bin_of_noise_says_so(explored):
    explorer = nmoplug.explore(explored / "run/effective.rsf", clicks=False)
    for name in ("status", "azimuth", "azimuth_err", "vfast"):
        explorer.controls["map"].value = name
        assert quiet(explorer)
    explorer.controls["section"].value = "column"
    click(explorer, explorer.figure.axes[1], 6_200_000.0, 2.0)
    assert (explorer.controls["row"].value, explorer.controls["event"].value) == (0, 1)
    explorer.controls["column"].value = 0
    assert "no-signal: nothing is more coherent" in explorer.summary.value and quiet(explorer)


def test_gathers_that_were_binned_otherwise_go_on_the_cubes_grid(explored):
    cube = nmoplug.read_ellipses(explored / "run/effective.rsf")
    explorer = nmoplug.explore(
        cube, nmoplug.Survey(explored / "my line.sgy", bin=330), clicks=False
    )
    explorer.controls["Traces"].click()
    assert (explorer.gather.x, explorer.gather.y, explorer.gather.fold) == (500_200, 6_200_200, 200)
    alone = nmoplug.explore(cube, clicks=False)
    alone.controls["Traces"].click()
    assert "gathers=" in alone.message.value and "vfast" in alone.summary.value


def test_the_scan_peaks_at_the_true_ellipse_from_a_wrong_one():
    rng = np.random.default_rng(1)
    truth = Ellipses.from_axes([2.14], 3500, 3500 / 1.04, 130, unit="m")
    gather = superbin(rng, truth, scattered(rng, 300)[0], noise=0.3)
    circle = replace(truth, w=truth.w[:, :2].mean() * np.array([1, 1, 0]))
    azimuths, strengths = np.arange(0, 180, 10.0), np.arange(9.0)
    values = scan_anisotropy(gather, circle, azimuths, strengths)
    assert np.unravel_index(values.argmax(), values.shape) == (13, 4) and values.max() <= 1


def test_a_run_from_python_is_opened_again(explored, tmp_path):
    survey = nmoplug.Survey(explored / "my line.sgy", bin=(200, 200), maxoff=3300)
    survey.run(tmp_path, times=[2.14, 2.58], statics=False, multiples=False, tomography=False)
    explorer = nmoplug.explore(tmp_path, clicks=False)
    explorer.controls["Traces"].click()
    assert quiet(explorer) and 3000 < explorer.gather.distances.max() <= 3300
    assert "nothing has been taken out" in explorer.summary.value


def test_one_superbin_that_is_sampled_in_time(explored):
    survey = nmoplug.Survey(explored / "my line.sgy", bin="all")
    explorer = nmoplug.explore(survey.estimate(), survey, clicks=False)
    explorer.controls["time"].value = 2.58
    explorer.controls["Traces"].click()
    assert quiet(explorer) and explorer.gather.fold == 1200 and "2.580" in explorer.summary.value
