"""The report's checks find what is planted by exact rays, and their chances are true chances."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from nmoplug import Axis, Ellipses, Field, Grid, Model, dix, model_ellipses
from nmoplug.core import algebra
from nmoplug.modelling.synthetics import acquisition
from nmoplug.report import coverage, history, statistics, superbins
from nmoplug.report.checks import Evidence, Lines

GRID = Grid((Axis(12, -1.1, 0.2), Axis(10, -0.9, 0.2)))
FRACTURED = {"symmetry": "hti", "epsilon": -0.06, "delta": -0.06, "azimuth": 125}


def measured(exact, error=0.002, stated=None, seed=0):
    """Intervals with noise of that share of W, and errors that say so."""
    scale = exact.w[..., :1]
    noise = np.random.default_rng(seed).normal(0, error, exact.w.shape) * scale
    covariance = ((stated or error) * scale[..., None]) ** 2 * np.eye(3)
    return replace(exact, w=exact.w + noise, covariance=covariance)


def intervals(layers, **more):
    return measured(dix(model_ellipses(Model(layers), *GRID.points().T)), **more)


def uniform(azimuth, vfast=3.15, **more):
    return measured(Ellipses.from_axes(np.ones((GRID.size, 1)), vfast, 3.0, azimuth), **more)


def verdicts(found, index=0, **more):
    names = ("significance", "errors", "acquisition", "dip", "relief", "amplitudes", "overburden")
    checks = Evidence(found, index, GRID, **more).checks()
    return {name: check.verdict for name, check in zip(names, checks, strict=False)}


def test_fractures_in_flat_layers_pass_every_check():
    found = intervals([{"vp": 3.0, "bottom": {"depth": 1.0}} | FRACTURED])
    avo = {"top": np.full(GRID.size, 122.0)}
    assert set(verdicts(found, lines=Lines((0, 90), "line"), avo=avo).values()) == {"pass"}


def test_isotropic_rock_has_no_azimuth_to_explain():
    found = [Evidence(uniform(0, 3.0, seed=seed), 0, GRID).found for seed in range(60)]
    assert sum(found) <= 6


def test_an_azimuth_along_the_lines_or_against_the_avo_is_pointed_out():
    avo = {"top": np.full(GRID.size, np.nan), "base": np.full(GRID.size, 140.0)}
    found = verdicts(uniform(177), lines=Lines((90, 0), "line"), avo=avo)
    assert (found["acquisition"], found["amplitudes"]) == ("look", "look")


def test_the_avo_of_an_interface_speaks_for_its_more_anisotropic_side():
    pair = measured(Ellipses.from_axes(np.tile([1, 2], (GRID.size, 1)), [3.06, 3.3], 3, [70, 25]))
    edge = np.full(GRID.size, 115.0)
    assert verdicts(pair, 0, avo={"base": edge})["amplitudes"] == "untested"
    assert verdicts(pair, 1, avo={"top": edge})["amplitudes"] == "pass"


@pytest.mark.parametrize("stated", [0.002, 0.001])
def test_the_scatter_is_measured_in_stated_errors(stated):
    found = uniform(40, stated=stated)
    ratio, _ = statistics.scatter_over_errors(found, np.ones(GRID.size, bool), GRID)
    assert ratio == pytest.approx(0.002 / stated, rel=0.15)
    assert verdicts(found)["errors"] == ("pass" if stated == 0.002 else "look")


def test_a_dip_is_pointed_out():
    dipping = {"depth": 2.0, "dip": 9, "azimuth": 60}
    layers = [{"vp": 2.4, "bottom": {"depth": 1.0}}, {"vp": 3.0, "bottom": dipping}]
    found = intervals(layers, error=1e-6)
    assert verdicts(found, 1)["dip"] == "look"


def test_a_lens_is_pointed_out_under_real_fractures():
    axis = Axis(31, -3, 0.2)
    lens = 0.4 + 0.06 * np.exp(-np.add.outer(axis.values**2, axis.values**2) / 0.8**2)
    layers = [
        {"vp": 2.4, "bottom": {"depth": Field(lens, axis, axis)}},
        {"vp": 3.0, "bottom": {"depth": 1.3}},
        {"vp": 3.3, "bottom": {"depth": 2.0}} | FRACTURED,
    ]
    assert verdicts(intervals(layers), 2)["relief"] == "look"


@pytest.mark.parametrize(("leak", "verdict"), [(0, "pass"), (0.4, "look"), (-0.4, "look")])
def test_a_copy_of_the_overburdens_pattern_is_pointed_out(leak, verdict):
    patches = gaussian_filter(np.random.default_rng(3).normal(size=(2, *GRID.shape)), (0, 1, 1))
    above = np.column_stack([np.zeros(GRID.size), 0.15 * patches.reshape(2, -1).T])
    logs = np.stack([above, leak * above + [0, 0.04, 0]], axis=1)
    found = measured(Ellipses(algebra.exponential(logs) / 9, [1.0, 2.0]))
    assert verdicts(found, 1)["overburden"] == verdict


def test_noise_that_two_intervals_share_is_no_imprint():
    exact = Ellipses.from_axes(np.tile([1.6, 1.9, 2.2], (GRID.size, 1)), [3, 3, 3.05], 3, 40)
    assert verdicts(dix(measured(exact)), 2)["overburden"] == "pass"


def test_the_worst_superbins_are_not_the_thin_ones_at_the_edge():
    found, fold = uniform(40), np.where(np.arange(GRID.size) % 3 == 0, 3, 300)
    found = replace(found, semblance=np.linspace(0.1, 0.9, GRID.size)[:, None])
    chosen = superbins.choose(found, fold, 2, 0)
    assert list(chosen.values()) == ["Most anisotropic", "Typical", "Worst", "Worst"]
    assert list(chosen)[2:] == [1, 2] and (fold[list(chosen)] == 300).all()


def test_the_history_tells_the_cures_and_the_names():
    past = ["sfazvelan segy=a.sgy statics=s.csv 'horizons=in/Top Chalk.txt,b.dat'", "sfgendix"]
    assert history.interval_names(history.horizon_names(past), 2)[1] == "Top Chalk to b"
    assert history.horizon_names([*past, "sfgendix times=1,2"]) == []
    assert history.cures(past)[:2] == [
        "Statics were applied from s.csv.",
        "Multiples were not suppressed.",
    ]
    assert history.cures(["sfnmoellipse model=m.toml"]) == []


def test_smooth_unrelated_maps_are_alike_no_more_often_than_stated():
    rng = np.random.default_rng(1)

    def smooth():
        return gaussian_filter(rng.normal(size=(2, 40, 40)), (0, 2, 2))[:, 14:24, 14:26].T @ [1, 1j]

    alike = [statistics.likeness(smooth(), smooth()).chance for _ in range(400)]
    assert 0.02 < np.mean(np.array(alike) <= 0.05) < 0.09
    maps = (np.degrees(np.angle(smooth().ravel()[:30])) / 2 for _ in range(200))
    aligned = [statistics.alignment(azimuths, [20, 110]).chance for azimuths in maps]
    assert 0.05 < np.mean(np.array(aligned) <= 0.1) < 0.15


def test_the_lines_of_a_turned_survey_are_found_from_its_stations():
    cells = Grid((Axis(3, 0, 200), Axis(3, 0, 200)))
    land, turn = acquisition.land(cells, (2000, 2000), 400, 50), Grid(azimuth=57).directions
    lines = coverage.layout(land.midpoints @ turn, land.offsets @ turn)
    assert sorted(lines.azimuths) == pytest.approx([57, 147], abs=0.5)
    wide, narrow = (acquisition.random(cells, 200, (2000, n), 100, 0) for n in (2000, 1000))
    assert coverage.layout(wide.midpoints, wide.offsets) is None
    assert coverage.layout(narrow.midpoints, narrow.offsets).azimuths[0] == pytest.approx(90, abs=4)
