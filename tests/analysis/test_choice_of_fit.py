"""At the edges of the layered fit's reach, it is right or it hands over to the event fit."""

import numpy as np
import pytest
from superbins import ricker
from thin_beds import TIME, superbin

from nmoplug import Axis, Gather, Model, estimate, model_ellipses, synthesize
from nmoplug.core import algebra
from nmoplug.core.status import Method


def uniform_beds(seed, dip=0.0, delta=0.0):
    """A noisy superbin of dense reflections in one symmetry, and their effective ellipses."""
    rock = {"symmetry": "hti", "epsilon": delta, "delta": delta, "azimuth": 40 * seed}
    steps = [(2100, 500), (2500, 1100), (2900, 1700), (3200, 2400), (3400, 3000)]
    model = Model(
        [rock | {"vp": v, "vs": 0.4 * v, "bottom": {"depth": z, "dip": dip}} for v, z in steps], "m"
    )
    offsets = superbin(0).offsets
    midpoints = np.random.default_rng(seed).uniform(-50, 50, offsets.shape)
    gather = synthesize(model, offsets, TIME, midpoints, beds=150, noise=0.3, seed=seed)
    return gather, model_ellipses(model).events([0, 1, 2, 3])


@pytest.mark.parametrize(("seed", "delta"), [(1, -0.2), (2, -0.26), (3, -0.26)])
def test_an_ellipse_too_strong_for_an_isotropic_start(seed, delta):
    gather, true = uniform_beds(seed, delta=delta)
    found = estimate(gather, true.t0)
    assert np.all(found.fit == Method.LAYERS) and true.anisotropy.min() > 25
    np.testing.assert_allclose(found.velocity([0, 60, 120]), true.velocity([0, 60, 120]), rtol=0.03)


@pytest.mark.parametrize(("dip", "method"), [(25, Method.LAYERS), (45, Method.EVENTS)])
def test_steep_beds_get_the_event_fit(dip, method):
    gather, true = uniform_beds(1, dip)
    found = estimate(gather, true.t0)
    assert np.all(found.fit == method)
    np.testing.assert_allclose(found.vslow, true.vslow, rtol=0.03)


def hyperbolas(offsets, time, t0, w):
    moveouts = (algebra.offset_terms(offsets) @ w)[:, None]
    arrivals = np.sqrt(np.square(t0)[:, None, None] + moveouts)
    return Gather(ricker(time.values - arrivals, 40).sum(axis=0), offsets, time, unit="m")


@pytest.mark.parametrize(("azimuths", "distances"), [(6, 6), (12, 6), (36, 6), (36, 10)])
@pytest.mark.parametrize("fit", ["auto", "layers"])
def test_the_traces_of_one_offset_do_not_pass_for_slow_reflections(azimuths, distances, fit):
    rings = np.arange(1, distances + 1)[:, None, None] * 1500 / distances
    offsets = (rings * algebra.direction(np.arange(azimuths) * 180 / azimuths)).reshape(-1, 2)
    w = algebra.from_axes(2880, 2400, 150)
    found = estimate(hyperbolas(offsets, Axis(155, 0.5, 0.002), t0 := [0.55, 0.69], w), t0, fit=fit)
    believed = (found.labels == "ok") | (fit == "auto")
    np.testing.assert_allclose(found.vfast[believed], 2880, rtol=0.03)


def test_lone_hyperbolas_a_few_periods_apart_get_the_event_fit():
    t0, w = [0.3, 0.47, 0.64, 0.83], algebra.from_axes(2640, 2400, 30)
    found = estimate(hyperbolas(0.6 * superbin(0).offsets, Axis(250, 0, 0.004), t0, w), t0)
    assert np.all(found.fit == Method.EVENTS)
    np.testing.assert_allclose(found.vfast, 2640, rtol=3e-3)
