"""Reading between samples, and the filters, against sinusoids and wavelets in closed form."""

import numpy as np
import pytest

from nmoplug import Axis
from nmoplug.analysis.sensitivity import NO_ETA, w_from_delays
from nmoplug.analysis.shared_errors import leading_patterns
from nmoplug.core import algebra
from nmoplug.signal.filters import PERIOD, band_pass, whiten
from nmoplug.signal.interpolation import read_times

TIME = Axis(500, 0.1, 0.004)


def ricker(t):
    return (1 - 2 * (np.pi * 25 * t) ** 2) * np.exp(-((np.pi * 25 * t) ** 2))


@pytest.mark.parametrize(("hertz", "error"), [(12, 2e-4), (37, 1e-3), (62, 3e-3)])
def test_a_sinusoid_is_read_between_its_samples(hertz, error):
    times = np.random.default_rng(0).uniform(TIME.o + 0.016, TIME.last - 0.016, (2, 40, 50))
    data = np.sin(2 * np.pi * hertz * TIME.values) * [[1], [-1]]
    wanted = np.sin(2 * np.pi * hertz * times) * [[[1]], [[-1]]]
    np.testing.assert_allclose(read_times(data, TIME, times), wanted, atol=error)


def test_nothing_is_read_off_the_record_or_from_the_next_trace():
    data = np.ones((2, TIME.n)) * [[1], [np.nan]]
    times = [TIME.o - 0.001, TIME.o, TIME.last - 0.05, TIME.last, TIME.last + 0.001, np.nan]
    found = read_times(data, TIME, np.array([times, times]))[0]
    np.testing.assert_allclose(found, [0, 1, 1, 1, 0, 0], atol=1e-3)


@pytest.mark.parametrize("filtered", [band_pass, whiten])
def test_a_filter_moves_no_wavelet(filtered):
    data, interval = filtered(np.tile(ricker(TIME.values - 1.0013), (5, 1)).astype("f"), TIME.d)[:2]
    assert 1 / (PERIOD * interval) == pytest.approx(28, rel=0.15)
    fine = 1 + np.arange(-50, 50) * 1e-4
    wavelet = read_times(data[:1], Axis(data.shape[1], TIME.o, interval), fine[None])[0]
    assert fine[wavelet.argmax()] == pytest.approx(1.0013, abs=1e-4)


@pytest.mark.parametrize("stiffness", [0, NO_ETA])
def test_the_delays_of_another_ellipse_give_that_ellipse(stiffness):
    offsets = np.random.default_rng(1).uniform(-1500, 1500, (300, 2))
    w, change = np.array([2.5e-7, 2.5e-7, 0]), np.array([2e-10, -1e-10, 3e-10])
    before, after = (np.sqrt(1 + algebra.offset_terms(offsets) @ each) for each in (w, w + change))
    operator = w_from_delays(
        offsets, np.array([2000.0]), before[None], np.ones((1, 300)), stiffness, 1
    )
    np.testing.assert_allclose(operator[0] @ (after - before), change, atol=2e-12)


@pytest.mark.parametrize("shape", [(6, 40), (40, 6), (9, 2)])
def test_three_patterns_give_the_nearest_covariance_of_that_rank(shape):
    loadings = np.random.default_rng(2).normal(size=shape)
    left, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    patterns, best = leading_patterns(loadings, loadings), left[:, :3] * sizes[:3]
    np.testing.assert_allclose(patterns @ patterns.T, best @ best.T, atol=1e-9)
