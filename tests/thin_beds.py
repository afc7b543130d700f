"""A ray-traced superbin of dense, interfering reflections over two fractured intervals."""

from dataclasses import replace
from functools import cache

import numpy as np
from superbins import scattered

from nmoplug import Axis, Model, dix, model_ellipses, synthesize
from nmoplug.core import algebra
from nmoplug.modelling.synthetics import traces

TIME = Axis(500, 0, 0.004)
ETA = 0.06
BED_SETS = 3  # seeds take them by turns, since each is traced afresh
HORIZONS = [1, 2, 3, 4]  # among the interfaces; the first is the base of the weathering


def model(fractured=True):
    def layer(vp, depth, delta=0.0, normal=0.0):
        """Shale with dry cracks: η is the same toward every azimuth."""
        delta *= fractured
        across = delta + ETA * (1 + 2 * delta)
        rock = {"symmetry": "orthorhombic", "epsilon1": ETA, "epsilon2": across, "delta2": delta}
        rock |= {"delta3": (ETA - across) / (1 + 2 * across), "azimuth": normal}
        return rock | {"vp": vp, "bottom": {"depth": depth}}

    layers = [(1900, 114), (2300, 700), (2600, 1200, -0.03, 20), (2900, 1800)]
    return Model([layer(*a) for a in [*layers, (3200, 2400, -0.07, 120), (3400, 2900)]], "m")


def truth(fractured=True):
    """The true intervals between the horizons."""
    return dix(model_ellipses(model(fractured)).events(HORIZONS))


@cache
def _reflections(fractured, multiples, beds):
    offsets, _ = scattered(np.random.default_rng(0), 400, 2500)
    return synthesize(model(fractured), offsets, TIME, beds=250, multiples=multiples, seed=7 + beds)


def superbin(seed, fractured=True, multiples=(), noise=0.7, beds=None):
    """`noise` is over the rms of the near traces. `beds` holds the thin beds to one set."""
    gather = _reflections(fractured, multiples, seed % BED_SETS if beds is None else beds)
    hiss = traces.unit_noise(np.random.default_rng(seed), gather.fold, TIME, traces.Recipe())
    level = noise * gather.data[gather.distances < 600].std()
    return replace(gather, data=(gather.data + level * hiss).astype(np.float32))


def check_intervals(found, true, percent=3.0, points=1.0, degrees=6.0):
    np.testing.assert_allclose(found.vfast, true.vfast, rtol=percent / 100)
    assert np.all(np.abs(found.vfast - true.vfast) < 3 * found.vfast_err)
    np.testing.assert_allclose(found.anisotropy, true.anisotropy, atol=points)
    fractured = true.anisotropy > 1
    assert set(found.labels[fractured]) <= {"ok"}
    turn = algebra.azimuth_difference(found.azimuth, true.azimuth)
    assert np.all(np.abs(turn[fractured]) < degrees)
