"""Multiples among dense reflections: they are reported, and `multiples=True` removes them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import thin_beds
from thin_beds import check_intervals, truth

from nmoplug import Axis, Grid, Model, dix, estimate, synthesize
from nmoplug.modelling.synthetics import acquisition

TRUE = truth()
superbin = partial(thin_beds.superbin, beds=0)  # each set of beds with multiples is slow to trace
KINDS = {"ringing": (0.45,), "slow": (0.0, 0.45)}


@pytest.mark.parametrize("kind", KINDS)
def test_strong_multiples_are_reported(kind):
    assert "multiples" in estimate(superbin(1, multiples=KINDS[kind]), TRUE.t0).labels


def test_primaries_alone_are_not():
    assert not any("multiples" in estimate(superbin(seed), TRUE.t0).labels for seed in range(4))


@pytest.mark.parametrize("kind", KINDS)
def test_the_cure_keeps_the_primaries_ellipses(kind):
    found = estimate(superbin(2, multiples=KINDS[kind]), TRUE.t0, multiples=True)
    check_intervals(dix(found), TRUE, percent=3.0, points=1.5, degrees=8.0)


def test_the_cure_costs_little_where_there_are_none():
    def miss(**cure):
        found = [dix(estimate(superbin(seed), TRUE.t0, **cure)) for seed in range(8)]
        return np.sqrt(np.mean([(each.anisotropy - TRUE.anisotropy) ** 2 for each in found]))

    assert miss(multiples=True) < 1.25 * miss()


def test_side_lobes_of_clustered_offsets_are_not_taken_for_faster_primaries():
    """Under a crossing of two lines the offsets come in clusters, which line up more than once."""
    grid = Grid((Axis(1, 0, 200),) * 2)
    survey = acquisition.land(grid, (3600, 3600), 600, 100)
    model = Model([{"vp": 3400, "bottom": {"depth": 4200}}], "m")
    time = Axis(750, 0, 0.004)
    gather = synthesize(model, survey.offsets, time, survey.midpoints, beds=300, noise=0.5, seed=1)
    plain, cured = (estimate(gather, [1.2, 2.2], multiples=cure) for cure in (False, True))
    np.testing.assert_allclose(cured.vfast, 3400, rtol=0.007)
    np.testing.assert_allclose(cured.semblance, plain.semblance, rtol=0.1)


def test_a_time_in_the_mute_is_flagged():
    gather = superbin(1)
    late = replace(gather, data=gather.data * (gather.time.values > 1.9))
    assert "ok" not in estimate(late, [0.3], fit="layers", multiples=True).labels
