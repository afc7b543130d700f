"""A layered fit that starts from its neighbour's ends where it would have ended alone."""

from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import thin_beds
from thin_beds import TIME, check_intervals, model, truth

from nmoplug import dix, model_ellipses
from nmoplug.analysis.estimator import analyse
from nmoplug.analysis.layers.start.warm import Chain
from nmoplug.analysis.settings import FitSettings
from nmoplug.intervals.interpolation import resample

TRUE = truth()
superbin = partial(thin_beds.superbin, beds=0)


@pytest.fixture(scope="module", params=["unguided", "guided"])
def both_ways(request):
    """Gives a gather's intervals as they come after a neighbour, and alone."""
    guide = resample(model_ellipses(model()), TIME) if request.param == "guided" else None
    analyse(superbin(0), TRUE.t0, FitSettings(), guide, chain := Chain())
    return lambda gather, times=TRUE.t0: [
        dix(analyse(gather, times, FitSettings(), guide, each)) for each in (copy(chain), None)
    ]


def test_the_same_earth_with_other_noise_offsets_and_horizons(both_ways):
    gather = superbin(1)
    warm, alone = both_ways(gather.select(gather.distances < 2350), TRUE.t0 + 0.004)
    assert not np.array_equal(warm.w, alone.w), "the start was not taken"
    assert np.all(np.abs(warm.vfast - alone.vfast) < alone.vfast_err)
    assert np.all(np.abs(warm.anisotropy - alone.anisotropy) < alone.anisotropy_err)
    check_intervals(warm, TRUE)


@pytest.mark.parametrize(
    "change",
    [
        lambda g: replace(g, offsets=g.offsets @ [[0, 1], [-1, 0]]),
        lambda g: replace(g, offsets=g.offsets * [1.05, 0.95]),
        lambda g: replace(g, offsets=g.offsets * 1.06),
        lambda g: replace(g, data=np.roll(g.data, 20, axis=1)),
        lambda _: superbin(1, fractured=False),
    ],
    ids=["turned", "stressed", "faster", "thrown", "unfractured"],
)
def test_across_a_fault_the_start_is_dropped(both_ways, change):
    warm, alone = both_ways(change(superbin(1)))
    np.testing.assert_array_equal(warm.w, alone.w)


def test_a_fit_with_multiples_in_it_starts_no_other():
    analyse(superbin(0), TRUE.t0, FitSettings(), None, chain := Chain())
    assert chain.start
    found = analyse(superbin(1, multiples=(0.45,)), TRUE.t0, FitSettings(), None, chain)
    assert "multiples" in found.labels and chain.start is None
