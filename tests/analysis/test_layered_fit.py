"""The layered fit on dense reflections, against the exact ellipses of their model."""

from dataclasses import replace

import numpy as np
import pytest
from thin_beds import TIME, check_intervals, superbin, truth

from nmoplug import (
    Axis,
    Ellipses,
    Model,
    dix,
    estimate,
    read_ellipses,
    synthesize,
    write_ellipses,
)
from nmoplug.analysis.estimator import analyse
from nmoplug.analysis.layers import fit
from nmoplug.analysis.layers.analysis import fit_gather
from nmoplug.analysis.layers.model.rays import reflections
from nmoplug.analysis.layers.results.remaining import remaining_delays
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.status import Method

TRUE = truth()


def fan_moveout(thickness, w, eta, distances, azimuths):
    """t² - t0² of every reflector, at sixteen offsets in km."""
    offsets = np.tile((distances[:, None] * algebra.direction(azimuths)).T, (len(thickness), 1, 1))
    arrays = thickness, algebra.inverse(w) / 1e6, np.outer(eta, np.ones(16)), offsets
    return reflections(*(np.ascontiguousarray(a, np.float32) for a in arrays)).moveout


def test_rays_through_elliptical_layers_start_along_the_generalized_dix_ellipse():
    azimuths, thickness = np.arange(16) * 11.25, np.diff(TRUE.t0, prepend=0)
    moveout = fan_moveout(thickness, TRUE.w, np.zeros(4), np.full(16, 0.02), azimuths)
    true = dix(TRUE, inverse=True).velocity(azimuths)
    np.testing.assert_allclose(20 / np.sqrt(moveout), true, rtol=1e-4)


def test_far_rays_arrive_when_the_intercept_time_says():
    """A ray of known slowness emerges at -dτ/dp, at the time τ + p x."""
    thickness, eta, rng = (
        np.diff(TRUE.t0, prepend=0),
        np.array([0, 0.1, 0.3, 0.05]),
        np.random.default_rng(0),
    )
    squares = algebra.inverse(TRUE.w) / 1e6

    def tau(p):
        form = algebra.offset_terms(p) @ squares.T
        return np.sqrt(1 - form / (1 - 2 * eta * form)) @ thickness

    p = np.linspace(0.02, 0.2, 16)[:, None] * algebra.direction(rng.uniform(0, 360, 16))
    x = np.stack([tau(p - step) - tau(p + step) for step in 1e-6 * np.eye(2)], axis=1) / 2e-6
    moveout = fan_moveout(thickness, TRUE.w, eta, np.hypot(*x.T), algebra.azimuth_of(x))
    times = np.sqrt(moveout[-1] + TRUE.t0[-1] ** 2)
    np.testing.assert_allclose(times, tau(p) + np.vecdot(p, x), atol=2e-6)


@pytest.mark.parametrize("seed", [1, 2])
def test_intervals_between_given_times(seed):
    found = estimate(superbin(seed), TRUE.t0)
    assert np.all(found.fit == Method.LAYERS)
    check_intervals(dix(found), TRUE)


def test_with_no_times_every_sample_is_measured_and_has_a_resolution():
    found = dix(estimate(superbin(3)))
    inside = found.events(np.searchsorted(found.t0, TRUE.t0 - 0.2))
    check_intervals(inside.events([1, 2, 3]), TRUE.events([1, 2, 3]), 3.0, 1.5, 10.0)
    assert inside.measured.all() and np.all((inside.resolution > 0.04) & (inside.resolution < 0.8))


def test_an_isotropic_earth_seldom_has_an_azimuth():
    found = [dix(estimate(superbin(seed, fractured=False), TRUE.t0)) for seed in range(10)]
    assert np.mean(Ellipses.stack(found).labels == "ok") <= 0.1


def test_ground_roll_hum_and_bad_traces_are_weighted_down():
    gather, rng = superbin(4), np.random.default_rng(4)
    data, t = gather.data / gather.data.std(), gather.time.values
    lag = t - gather.distances[:, None] / 600
    data += 15 * np.cos(2 * np.pi * 9 * lag) * np.exp(-((lag / 0.15) ** 2))
    data[::20] += 10 * np.sin(2 * np.pi * 50 * t)
    data[1::25] *= -1
    data[2::25] = 30 * rng.standard_normal(data[2::25].shape)
    check_intervals(dix(estimate(replace(gather, data=data), TRUE.t0)), TRUE, 3.0, 1.3, 10.0)


def test_the_intervals_errors_pass_through_a_stored_cube(tmp_path):
    found = estimate(superbin(5), TRUE.t0)
    write_ellipses(tmp_path / "e.rsf", found)
    direct, stored = dix(found), dix(read_ellipses(tmp_path / "e.rsf"))
    for name in ("vfast_err", "anisotropy_err", "azimuth_err"):
        np.testing.assert_allclose(getattr(stored, name).ravel(), getattr(direct, name), rtol=1e-2)


def test_intervals_cut_from_samples_have_errors_that_hold_the_smoothing():
    found = Ellipses.stack([dix(estimate(superbin(seed)), TRUE.t0) for seed in range(6)])
    scores = (found.anisotropy - TRUE.anisotropy) / found.anisotropy_err
    assert 0.3 < np.sqrt(np.mean(scores[:, [1, 3]] ** 2)) < 1.5
    assert np.mean(found.labels[:, 2] == "ok") < 0.2  # the isotropic one between them


def delayed(gather, delays):
    shifts = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(1024, gather.time.d)))
    late = np.fft.irfft(np.fft.rfft(gather.data, 1024) * shifts)[:, : gather.time.n]
    return replace(gather, data=late)


def test_statics_that_go_with_offset_do_not_move_the_velocities():
    gather, rng = superbin(6), np.random.default_rng(6)
    delays = rng.normal(0, 0.002, gather.fold) + 0.004 * np.sin(gather.distances / 150)
    check_intervals(found := dix(estimate(delayed(gather, delays), TRUE.t0)), TRUE)
    assert np.all(found.vfast_err < 0.03 * found.vfast)


def rms_of_scores(found):
    """Of the misses of the intervals' two components of ellipticity, over their errors."""
    variances = np.einsum("...ii->...i", algebra.propagate(algebra.HARMONICS, found.covariance))
    return np.sqrt(np.mean((((found.w - TRUE.w) @ algebra.HARMONICS.T) ** 2 / variances)[..., 1:]))


def test_the_errors_hold_statics_in_clear_data():
    """Statics and interference can stand in for each other, and both for anisotropy."""
    found = []
    for seed in range(8):
        gather = superbin(seed, noise=0.2)
        delays = np.random.default_rng(seed).normal(0, 0.005, gather.fold)
        found.append(dix(estimate(delayed(gather, delays), TRUE.t0)))
    assert 0.5 < rms_of_scores(Ellipses.stack(found)) < 1.4


def undulating(gather, seed, rms=0.003, length=600):
    """Under ground whose delay has an exponential covariance of that `length`."""
    rng = np.random.default_rng(seed)
    waves = rng.normal(0, 1 / length, (2, 400)) / rng.normal(size=400)
    phases = rng.uniform(0, 2 * np.pi, 400)
    ends = [np.cos(side * gather.offsets / 2 @ waves + phases).sum(axis=1) for side in (-1, 1)]
    return delayed(gather, rms * sum(ends) / np.sqrt(len(phases)))


def test_the_errors_hold_ground_that_undulates():
    gathers = [undulating(superbin(seed), seed) for seed in range(16)]
    found = Ellipses.stack([dix(estimate(gather, TRUE.t0)) for gather in gathers])
    assert 0.6 < rms_of_scores(found) < 1.4
    assert np.sum(found.labels[:, [0, 2]] == "ok") <= 4  # of 32, of which chance gives 1.6
    assert np.mean(found.labels[:, [1, 3]] == "ok") >= 0.7


@pytest.mark.parametrize("seed", [4, 5])
def test_a_reflection_beyond_its_critical_angle_does_not_pass_for_eta(seed):
    layers = [(2000, 600), (3200, 1500), (3400, 2600)]
    model = Model([{"vp": vp, "bottom": {"depth": depth}} for vp, depth in layers], "m")
    gather = synthesize(model, superbin(0).offsets, TIME, beds=250, noise=0.1, seed=seed)
    found = estimate(gather, [0.6, 1.1625])
    assert found.vfast[0] == pytest.approx(2000, rel=0.01) and abs(found.eta[0, 0]) < 0.025
    assert dix(found).vfast[1] == pytest.approx(3200, rel=0.01)


def test_multiples_too_weak_to_be_flagged_widen_the_errors():
    plain, ringing = (dix(estimate(superbin(1, multiples=m), TRUE.t0)) for m in ((), (0.3,)))
    assert "multiples" not in ringing.labels
    assert ringing.vfast_err[2] > 1.5 * plain.vfast_err[2]
    assert np.all(np.abs(ringing.vfast - TRUE.vfast) < 2 * ringing.vfast_err)


def test_less_noise_does_not_give_larger_errors():
    loud, quiet = (dix(estimate(superbin(1, noise=noise), TRUE.t0)) for noise in (1.0, 0.1))
    assert np.all(quiet.vfast_err < 1.1 * loud.vfast_err)
    assert np.all(quiet.anisotropy_err < loud.anisotropy_err)


def test_a_fit_that_is_stopped_early_says_so(monkeypatch):
    monkeypatch.setattr(fit, "MOST_PASSES", 1)
    assert set(dix(estimate(superbin(1), TRUE.t0)).labels) == {"unconverged"}


def test_the_neighbours_intervals_are_a_prior_that_weighs_by_its_errors():
    gather = superbin(1, noise=2.5)
    alone = dix(analyse(gather, TRUE.t0, FitSettings()))

    def drawn(error):
        covariance = (error * TRUE.w[:, :1, None]) ** 2 * np.eye(3)
        expected = replace(TRUE, covariance=covariance)
        return dix(analyse(gather, TRUE.t0, FitSettings(), expected=expected))

    sure, vague = drawn(1e-3), drawn(10.0)
    np.testing.assert_allclose(sure.vfast, TRUE.vfast, rtol=2e-3)
    np.testing.assert_allclose(sure.anisotropy, TRUE.anisotropy, atol=0.2)
    np.testing.assert_allclose(vague.vfast, alone.vfast, rtol=1e-3)


def test_the_remaining_delays_and_the_statics_add_up_to_the_planted_ones():
    gather = superbin(2, noise=0.3)
    gather = gather.select(np.argsort(gather.distances))
    planted = np.random.default_rng(0).normal(0, 0.002, gather.fold)
    left = remaining_delays(fit_gather(delayed(gather, planted), TRUE.t0, FitSettings(), None).fit)
    found = np.average(left.statics + left.delays, weights=left.weights, axis=1)
    assert np.std(found - planted) < 0.25 * planted.std()
    assert 0.3 < np.mean((left.delays**2 * left.weights)[left.weights > 0]) < 3


SOURCE, RECEIVER = np.indices((5, 18)).reshape(2, -1)


def cross_spread(delta):
    """Five sources and eighteen receivers near the crossing of their lines."""
    sources = np.column_stack([np.zeros(5), [-270, -70, 10, 200, 270]])
    receivers = np.column_stack([np.linspace(-290, 290, 18), np.zeros(18)])
    sources, receivers = sources[SOURCE], receivers[RECEIVER]
    rock = {"symmetry": "hti", "vp": 2000, "epsilon": delta, "delta": delta, "azimuth": 0}
    earth = Model([rock | {"bottom": {"depth": 1400}}], "m")
    offsets, midpoints = receivers - sources, (receivers + sources) / 2
    return synthesize(earth, offsets, Axis(350, 0, 0.004), midpoints, beds=150, noise=0.1, seed=1)


@pytest.mark.parametrize("method", ["layers", "events"])
def test_the_statics_of_a_few_stations_do_not_pass_for_an_ellipse(method):
    gather, statics = cross_spread(0.0), np.random.default_rng(0).normal(0, 0.0015, (6, 23))
    found = [delayed(gather, each[SOURCE] + each[5 + RECEIVER]) for each in statics]
    found = Ellipses.stack([dix(estimate(each, [0.6, 1.0], fit=method)) for each in found])
    assert np.mean(found.labels == "ok") < 0.1


def test_a_strong_ellipse_is_found_under_few_stations_without_statics():
    found = estimate(cross_spread(-0.122), [0.6, 1.0], fit="layers")
    assert set(found.labels) == {"ok"}
    np.testing.assert_allclose(found.anisotropy, 15, atol=2)


@pytest.mark.parametrize("method", ["layers", "events"])
def test_two_times_do_not_snap_onto_one_reflection(method):
    earth = Model([{"vp": 2500, "bottom": {"depth": depth}} for depth in (1000, 1500)], "m")
    beds = None if method == "events" else 200
    gather = synthesize(earth, 0.5 * superbin(0).offsets, TIME, beds=beds, noise=0.05)
    found = estimate(gather, [0.78, 0.83], snap=0.05, fit=method)
    assert found.t0[1] - found.t0[0] > 0.015
