"""A horizon's times between its picks."""

import numpy as np
import pytest

from nmoplug import Axis, Grid
from nmoplug.geometry.horizon import Horizon

ORIGIN = (500_000, 6_200_000)
BINS = Grid((Axis(13, -600, 100), Axis(13, -600, 100)), origin=ORIGIN)


def along_lines(azimuth, digits):
    axes = (Axis(81, -1000, 25), Axis(9, -1030, 250))
    return Grid(axes, azimuth, ORIGIN).points().round(digits)


def dome(points):
    return 1.5 + 1e-4 * (points[:, 0] - ORIGIN[0]) + 2e-8 * np.sum((points - ORIGIN) ** 2, axis=1)


@pytest.mark.parametrize("azimuth", [90, 60, 45, 1])
@pytest.mark.parametrize("digits", [0, 1, 6])
def test_picks_along_turned_lines_keep_their_noise_small(azimuth, digits):
    points = along_lines(azimuth, digits)
    noise = np.random.default_rng(0).uniform(-0.001, 0.001, len(points))
    found = Horizon(points, dome(points) + noise).on(BINS)
    np.testing.assert_allclose(found, dome(BINS.points()), atol=0.0014)


def test_the_edge_of_rounded_picks_follows_its_neighbours_and_their_dip():
    picks = Grid((Axis(81, -1000, 25), Axis(81, -1000, 25)), 60, ORIGIN).points().round()
    bins = Grid((Axis(45, -1100, 50), Axis(45, -1100, 50)), 60, ORIGIN)
    found = Horizon(picks, dome(picks)).on(bins).reshape(45, 45)
    truth = dome(bins.points()).reshape(45, 45)
    np.testing.assert_allclose(found[2:-2, 2:-2], truth[2:-2, 2:-2], atol=5e-5)
    assert np.isnan(found[[0, -1]]).all()
    assert np.isfinite(found[1]).any()
    assert np.nanmax(np.abs(found - truth)) < 2e-4


def test_one_line_of_picks_is_not_tilted_across_itself():
    points = along_lines(60, 1)[4 * 81 : 5 * 81]
    times = 1.5 + np.random.default_rng(0).uniform(-0.001, 0.001, len(points))
    found = Horizon(points, times).on(BINS)
    assert 10 < np.isfinite(found).sum() < 40
    assert np.nanmax(np.abs(found - 1.5)) < 0.001
