"""Semblance panels, against exact arithmetic on signals that are known at any time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from superbins import TIME, ricker

from nmoplug import Axis, Gather, InputError, sector_semblance

SPEEDS = np.linspace(1500, 4500, 151)


def panel(data, distances, time, speeds=SPEEDS, **options):
    return sector_semblance(Gather(data, distances[:, None] * [0, 1], time), speeds, 1, **options)[
        0
    ]


def misfit(trace, distances, time, speeds=SPEEDS, window=2, stretch=0.5, quiet=1e-4):
    """The largest error where there is energy. `trace(j, t)` is trace j at any times."""
    t0 = time.values
    stack, energy, fold = np.zeros((3, len(speeds), time.n))
    for j, distance in enumerate(distances):
        t = np.hypot(t0, distance / speeds[:, None])
        live = (t <= time.last + 1e-9) & (t0 >= stretch * t - 1e-9)
        a = trace(j, np.minimum(t, time.last)) * live
        stack, energy, fold = stack + a, energy + a * a, fold + live
    top, bottom = (
        np.array([np.convolve(row, np.ones(2 * window + 1))[window:][: time.n] for row in terms])
        for terms in (stack**2 * (fold > 1), fold * energy * (fold > 1))
    )
    data = np.array([trace(j, t0) for j in range(len(distances))])
    found = panel(data, distances, time, speeds, window=window, stretch=stretch)
    loud = bottom > quiet * bottom.max()
    assert loud.mean() > 0.01 and not found[bottom == 0].any()
    return np.abs(found[loud] - top[loud] / bottom[loud]).max()


def faded(t, time):
    return np.sin(np.pi * (t - time.o) / (time.last - time.o)) ** 2


def noise(count, time, low=3.0, shared=0.0, seed=0):
    """Sinusoids from `low` to half Nyquist, of which all traces have a share in common."""
    rng = np.random.default_rng(seed)
    t = np.linspace(time.o, time.last, 16 * time.n)[:, None]
    own = np.array(
        [
            np.cos(2 * np.pi * rng.uniform(low, 0.25 / time.d, 9) * t + rng.uniform(0, 7, 9)).sum(1)
            for _ in range(count + 1)
        ]
    )
    splines = [CubicSpline(t[:, 0], row + shared * own[0]) for row in own[1:]]
    return lambda j, t: splines[j](t) * faded(t, time)


@pytest.mark.parametrize(
    ("start", "stretch", "window"),
    [(0, 0.5, 2), (0, 0, 2), (0.3, 0.7, 1), (0.5013, 0.5, 0), (0.5027, 0, 20), (-0.1014, 0.5, 3)],
)
def test_noise_up_to_half_nyquist(start, stretch, window):
    time, distances = Axis(300, start, 0.004), np.linspace(0, 1000, 21)
    assert misfit(noise(21, time), distances, time, window=window, stretch=stretch) < 0.02


@pytest.mark.parametrize("distances", [np.full(12, 900.0), np.repeat([20.0, 700.0], 4)])
def test_high_coherent_frequencies_at_equal_offsets(distances):
    """No error of interpolation between velocities averages out here."""
    time = Axis(400, 0.8, 0.004)
    assert misfit(noise(12, time, low=55, shared=2), distances, time) < 0.02
    for speeds in (SPEEDS, SPEEDS[::12]):
        tone = misfit(
            lambda j, t: np.cos(125 * np.pi * t + j % 2) * faded(t, time), distances, time, speeds
        )
        assert tone < 0.02


def test_the_edge_of_the_mute_at_low_fold():
    time, speeds = Axis(158, 0, 0.004), np.linspace(1917.076, 3462.566, 183)
    distances = np.array([632.615, 661.764, 730.097, 867.666, 1034.793, 1038.498])
    assert misfit(noise(6, time, seed=2166), distances, time, speeds) < 0.012


@pytest.mark.parametrize("count", [7, 60])
def test_the_flanks_of_clean_wavelets(count):
    distances = np.linspace(50, 3000, count)
    times = np.hypot(2.14, distances / 3400)
    assert misfit(lambda j, t: ricker(t - times[j]), distances, TIME, SPEEDS + 1000) < 0.02


def test_weak_events_beside_a_loud_one():
    distances = np.linspace(50, 2000, 20)
    loud, weak = np.hypot([[1.8], [2.9]], distances / 3400)
    data = ricker(TIME.values - weak[:, None])
    both = 1e4 * ricker(TIME.values - loud[:, None]) + data
    np.testing.assert_allclose(
        *(panel(d, distances, TIME)[90:100, 320:330] for d in (both, data)), atol=0.005
    )


@pytest.mark.parametrize(
    "speeds",
    [
        SPEEDS[::-1],
        np.random.default_rng(0).uniform(1500, 5000, 60),
        np.repeat(SPEEDS[::8], 3),
        np.linspace(1500, 4500, 400),
        np.array([1e-9, 2000, 1e9, np.inf]),
        SPEEDS[:1],
    ],
)
def test_velocities_in_any_order_and_number(speeds):
    time = Axis(200, 0.6, 0.004)
    assert misfit(noise(10, time), np.linspace(30, 800, 10), time, speeds) < 0.02


@pytest.mark.parametrize("samples", [32_400, 32_700, 70_000])
def test_records_far_from_time_zero(samples):
    time = Axis(300, samples * 0.001, 0.001)
    assert misfit(noise(10, time), np.linspace(0, 4000, 10), time, SPEEDS[::3]) < 0.02


def test_a_record_beyond_reach_is_refused():
    with pytest.raises(InputError, match="first time"):
        panel(np.ones((2, 50)), np.zeros(2), Axis(50, 1e5, 0.001))


@pytest.mark.parametrize("kind", ["spikes", "mute", "white"])
def test_rough_data_scan_as_they_do_one_velocity_at_a_time(kind):
    rng, distances, time = np.random.default_rng(0), np.linspace(50, 2000, 24), Axis(400, 1, 0.004)
    data = rng.standard_normal((24, time.n))
    if kind == "spikes":
        data = 1e-3 * data + (rng.random(data.shape) < 0.003)
    if kind == "mute":
        data *= time.values > 1.5 + distances[:, None] / 4000
    alone = [panel(data, distances, time, [speed])[0] for speed in SPEEDS]
    np.testing.assert_allclose(panel(data, distances, time), alone, atol=0.02)


@pytest.mark.parametrize("samples", [1, 2, 15, 16, 17, 33])
def test_equal_traces_agree_however_short(samples):
    data = np.tile(2 + np.sin(np.arange(samples)), (3, 1))
    for window in (0, 2, 100):
        found = panel(data, np.zeros(3), Axis(samples, 0, 0.004), window=window)
        np.testing.assert_allclose(found, 1, atol=1e-4)
    assert not panel(data, np.zeros(3), Axis(samples, -1, 0.004)).any()


@pytest.mark.calibration
def test_a_processor_with_no_vector_shuffle(tmp_path):
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    tests = (
        f"{__file__}::test_the_flanks_of_clean_wavelets",
        Path(__file__).with_name("test_layer_kernels.py"),
    )
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests]
    done = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
