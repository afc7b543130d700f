import numpy as np
import pytest

from nmoplug import Axis, Gather
from nmoplug.core import algebra
from nmoplug.plots import gathers


@pytest.fixture
def gather():
    """Each trace holds its own offset and azimuth."""
    rng = np.random.default_rng(1)
    distances, azimuths = rng.uniform(100, 3000, 200), rng.uniform(0, 180, 200)
    offsets = distances[:, None] * algebra.direction(azimuths)
    return Gather(np.column_stack([distances, azimuths]), offsets, Axis(2, 0.5, 0.004), unit="m")


def ticks(ax):
    return zip(ax.get_xticks(), (float(t.get_text()) for t in ax.get_xticklabels()), strict=True)


def test_traces_lie_at_their_true_offsets_and_time_runs_downward(ax, gather):
    image = gathers.draw_gather(ax, gather.select(np.abs(gather.distances - 1500) > 300))
    distances = image.get_array()[0].filled(np.nan)
    across = np.linspace(*image.get_extent()[:2], len(distances))
    assert np.nanmax(np.abs(distances - across)) < 45
    assert np.isnan(distances[np.abs(across - 1500) < 250]).all()
    assert np.isfinite(distances).mean() > 0.7
    assert ax.get_ylim() == pytest.approx((0.506, 0.498))


def test_traces_of_one_offset_share_its_room(ax):
    offsets = algebra.polar_offsets(np.array([500.0, 1000, 1500]), np.arange(0.0, 180, 30))
    gather = Gather(np.arange(18.0)[:, None] * [1, 1], offsets, Axis(2, 0, 0.004))
    assert set(gathers.draw_gather(ax, gather).get_array()[0].tolist()) == set(range(18))


def test_azimuth_turns_within_rings_of_offset(ax, gather):
    distances, azimuths = gathers.draw_gather(ax, gather, "azimuth").get_array()
    rings = distances.reshape(gathers.RINGS, -1)
    assert (rings.max(axis=1)[:-1] < rings.min(axis=1)[1:]).all()
    assert (np.diff(azimuths.reshape(gathers.RINGS, -1)) >= 0).all()
    assert all(azimuths[int(at)] <= mark <= azimuths[int(at) + 1] for at, mark in ticks(ax))


@pytest.mark.parametrize("sort", ["offset", "azimuth"])
def test_one_trace_or_none(ax, gather, sort):
    assert gathers.draw_gather(ax, gather.select(np.arange(1)), sort).get_array().count() >= 2
    assert gathers.draw_gather(ax, gather.select(np.arange(0)), sort) is None
    assert ax.texts[-1].get_text() == "no traces"
