"""Where the picks of a table lie, and which of them are one horizon."""

import numpy as np
import pytest

from nmoplug import Axis, Grid, InputError
from nmoplug.analysis.sectors.matching import match_events
from nmoplug.formats.text.picks import read_picks
from nmoplug.geometry.lattice import grid_through, nodes_of


def read(tmp_path, head, places, tail=""):
    rows = [
        f"{place},{t + 0.03 * k * (t > 0):.2f},{a},2500{tail}"
        for k, place in enumerate(places)
        for t in (0, 0.6, 0.9)
        for a in (0, 60, 120)
    ]
    (path := tmp_path / "picks.csv").write_text("\n".join([head, *rows]))
    return read_picks(path)


@pytest.mark.parametrize(
    ("head", "places"),
    [
        ("Easting,Northing", ("10,5", "60,5")),
        ("inline,xline", ("100,200", "120,200")),
        ("Line,Trace", ("7,200", "7,240")),
        ("CMP No.", ("1000", "1050")),
        ("cdp,x,y", ("1000,0,0", "1050,0,0")),
        ("line,cdp", ("1,1000", "2,1000")),
    ],
)
def test_places_of_any_kind_stay_apart_and_time_zero_is_passed_over(tmp_path, head, places):
    picks = read(tmp_path, f"{head},time,azimuth,velocity", places)
    grid = picks.grid()
    times = [[picks.t0[e][0] for e in picks.events(rows)] for _, rows in picks.midpoints(grid)]
    assert grid.size == 2 and times == [[0.6, 0.9], [0.63, 0.93]]


def test_places_of_no_known_kind_are_refused(tmp_path):
    with pytest.raises(InputError, match="each 'well' has picks of the same events"):
        read(tmp_path, "well,time,azimuth,velocity", "AB")


@pytest.mark.parametrize(
    ("head", "cell"),
    [("error (%)", "2"), ("error", "2%"), ("err_pct", "2"), ("error [km/s]", ".05")],
)
def test_errors_in_percent_or_another_unit(tmp_path, head, cell):
    picks = read(tmp_path, f"x,time,azimuth,velocity (m/s),{head}", "0", f",{cell}")
    assert picks.errors == pytest.approx(50)


@pytest.mark.parametrize(
    "head",
    [
        "time (samples),azimuth,velocity,error",
        "time,azimuth (gon),velocity,error",
        "time,azimuth,velocity (m/ms),error",
        "time,azimuth,velocity,error (ms)",
    ],
)
def test_unknown_units_are_refused(tmp_path, head):
    with pytest.raises(InputError, match="is no unit of the"):
        read(tmp_path, f"x,{head}", "0", ",2")


@pytest.mark.parametrize("azimuth", [90, 73, 45, 89.5, 126.87, 3])
@pytest.mark.parametrize(
    ("shape", "steps", "digits"), [((3, 3), (500, 500), 1), ((60, 40), (25, 50), 0)]
)
def test_a_rotated_grid_with_holes_is_found_from_rounded_places(azimuth, shape, steps, digits):
    truth = Grid(tuple(map(Axis, shape, (0, 0), steps)), azimuth, (500_000.3, 6_200_000.8))
    points = np.delete(truth.points(), np.s_[4::7], axis=0).round(digits)
    grid = grid_through(points)
    assert grid.size == truth.size
    assert np.abs(grid.points()[nodes_of(grid, points)] - points).max() < 1.5 * 10.0**-digits


def test_scattered_places_have_no_grid():
    assert grid_through(np.random.default_rng(0).uniform(0, 1000, (12, 2))) is None


@pytest.mark.parametrize("dip", [0, 0.02, 0.07])
def test_horizons_are_followed_by_time_past_missing_picks(dip):
    points = np.array([(x, y) for y in range(4) for x in range(6)], float)
    truth = np.array([0.8, 1.2, 1.35, 2.0]) + dip * points[:, :1] * [1, 1, 1, 1.2]
    truth[np.arange(24), np.arange(24) % 4] = np.nan  # no midpoint has them all
    matched = match_events(points, [times[np.isfinite(times)] for times in truth])
    np.testing.assert_array_equal(matched, truth)


@pytest.mark.parametrize("azimuth", [90, 31.7])
def test_any_three_superbins_keep_their_places(azimuth):
    bins = Grid((Axis(60, 0, 137.5), Axis(60, 0, 200)), azimuth, (500_000.3, 6_200_000.8)).points()
    rng = np.random.default_rng(0)
    for points in (rng.choice(bins, 3, replace=False) for _ in range(100)):
        grid = grid_through(points, "m", azimuth)
        assert np.abs(grid.points()[nodes_of(grid, points)] - points).max() < 0.01
