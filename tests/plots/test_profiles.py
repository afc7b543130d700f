import numpy as np
import pytest

from nmoplug import Axis, Ellipses, Status
from nmoplug.plots import profiles, style

ERRORS = np.eye(3) * 1e-18


def marks(ax, colour):
    dots = [line for line in ax.lines if line.get_marker() == "o" and line.get_color() == colour]
    return np.concatenate([line.get_xydata() for line in dots])


def test_flagged_azimuths_are_grey_and_bars_wrap_round_north(ax):
    events = Ellipses.from_axes([1, 2], [3300, 3010], 3000, [179.5, 80], covariance=ERRORS)
    profiles.draw_azimuths(ax, events)
    np.testing.assert_allclose(marks(ax, style.colour(2)), [[179.5, 1]])
    np.testing.assert_allclose(marks(ax, style.DOUBT), [[80, 2]])
    ends = [bar[1, 0] for bars in ax.collections for bar in bars.get_segments() if bar[0, 1] == 1]
    assert np.isclose(ends, events.azimuth_err[0] - 0.5).any()


def test_an_interval_is_drawn_at_its_middle(ax):
    profiles.draw_anisotropy(ax, Ellipses.from_axes([1, 3], 2.2, 2, 0, interval=True))
    np.testing.assert_allclose(marks(ax, style.colour(2)), [[10, 0.5], [10, 2]])


def test_velocities_stay_firm_when_only_the_azimuth_is_in_doubt(ax):
    status = [Status.AZIMUTH_INSIGNIFICANT, Status.NO_SIGNAL]
    profiles.draw_velocities(ax, Ellipses.from_axes([1, 2], [2.1, 9], 2, 0, status=status))
    np.testing.assert_allclose(marks(ax, style.colour(1)), [[2.1, 1]])
    assert ax.get_xlim()[1] < 3


def test_samples_between_events_are_never_in_colour(ax):
    time = Axis(200, 0, 0.01)
    measured = np.arange(200) == 50
    status = np.where(measured, Status.OK, Status.INTERPOLATED)
    cube = Ellipses.from_axes(time.values, 2.2, 2, 40, time=time, measured=measured, status=status)
    profiles.draw_azimuths(ax, cube)
    points = np.concatenate(
        [line.get_xydata() for line in ax.lines if line.get_color() != style.DOUBT]
    )
    assert points[np.isfinite(points[:, 0]), 1] == pytest.approx(0.5)
