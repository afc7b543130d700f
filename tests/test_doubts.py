"""The status dip-or-overburden, against exact rays."""

from dataclasses import replace

import numpy as np
import pytest

import nmoplug
from nmoplug import Axis, Ellipses, Field, Grid, Model, Status, dix, model_ellipses
from nmoplug.core import algebra
from nmoplug.core.status import Method
from nmoplug.intervals.dip import dip_effect
from nmoplug.intervals.dix import difference
from nmoplug.intervals.imprint import judge_imprints_in_blocks
from nmoplug.report.checks import Evidence
from nmoplug.report.conclusion import conclusion
from nmoplug.report.cubes import Spool, intervals

DOUBTED, CIRCLE = "dip-or-overburden", "azimuth-insignificant"
SPEEDS, DEPTHS = (2.4, 3.0, 3.8), (1.0, 1.8, 2.6)


def layers(dips=(0, 0, 0), azimuths=(60, 60, 60), **last):
    found = [
        {"vp": vp, "bottom": {"depth": depth, "dip": dip, "azimuth": azimuth}}
        for vp, depth, dip, azimuth in zip(SPEEDS, DEPTHS, dips, azimuths, strict=True)
    ]
    return Model([*found[:-1], found[-1] | last])


def cracks(percent, strike):
    delta = ((1 + percent / 100) ** -2 - 1) / 2
    return {"symmetry": "hti", "delta": delta, "epsilon": delta, "azimuth": strike + 90}


def with_errors(exact, error=1e-3):
    covariance = (error * exact.w[..., :1, None]) ** 2 * np.diag([1, 1, 0.5])
    return replace(exact, covariance=covariance)


@pytest.mark.parametrize(
    ("dips", "azimuths"),
    [
        ((0, 0, 6), (0, 0, 60)),
        ((6, 6, 6), (60,) * 3),
        ((2, 4, 6), (200,) * 3),
        ((5, 4, 3), (0, 100, 250)),
    ],
)
def test_the_false_anisotropy_of_dip_is_that_of_exact_rays(dips, azimuths):
    found = dix(model_ellipses(layers(dips, azimuths)))
    true = algebra.ellipticity(found.w)
    assert np.abs(dip_effect(found, found.slopes) - true).max() < 0.05 * np.abs(true).max()


@pytest.mark.parametrize(
    ("dip", "rock", "label"),
    [
        (12, {}, DOUBTED),  # made
        (12, cracks(6, 105), DOUBTED),  # turned
        (8, cracks(2.2, 150), DOUBTED),  # hidden
        (4, cracks(8, 105), "ok"),
        (0, cracks(3, 60), "ok"),
        (1, {}, CIRCLE),
    ],
)
def test_dip_that_makes_turns_or_hides_an_azimuth_is_flagged(dip, rock, label):
    effective = with_errors(model_ellipses(layers((0, 0, dip), **rock)), 2e-3)
    assert dix(effective).labels.tolist() == [CIRCLE, CIRCLE, label]
    assert (difference(effective).labels[2] == CIRCLE) == (dip in (1, 8))


def test_only_measured_unmigrated_ellipses_are_flagged():
    exact = model_ellipses(layers((0, 0, 12)))
    measured = with_errors(exact)
    assert dix(exact).labels[2] == dix(measured, migrated=True).labels[2] == "ok"
    assert dix(replace(measured, fit=Method.TOMOGRAPHY)).labels[2] == "ok"
    assert dix(replace(measured, slopes_err=0.1)).labels[2] == "ok"
    assert dix(dix(measured), inverse=True).labels[2] == "ok"


def test_time_samples_are_flagged_as_their_interval_is():
    events = with_errors(model_ellipses(layers((0, 0, 12))))
    sampled = nmoplug.resample(events, Axis(190, 0, 0.01))
    inside = round(100 * events.t0[1:].mean())
    assert dix(sampled).labels[[50, inside]].tolist() == [CIRCLE, DOUBTED]
    assert dix(sampled, events.t0).labels[2] == DOUBTED
    layered = replace(sampled, measured=True, status=0, fit=Method.LAYERS)
    assert nmoplug.smooth_dix(layered, 0.2).labels[inside] == DOUBTED


@pytest.mark.parametrize(
    ("share", "label"), [(0.7, DOUBTED), (3, DOUBTED), (0.3, "ok"), (-1, "ok")]
)
def test_relief_that_explains_most_is_flagged(share, label):
    one = with_errors(Ellipses.from_axes([1.0], 3.1, 3.0, 40))
    relief_w = share * (one.w - one.w[0, :2].mean() * np.array([1, 1, 0]))
    assert dix(replace(one, relief_w=relief_w)).labels[0] == label


@pytest.fixture(scope="module")
def corridor():
    """Hyperbolas fitted to exact times, under a corridor along y = 0 in the middle layer."""
    axis = Axis(41, -4, 0.2)
    delta = Field(
        np.outer(-0.07 * np.exp(-((axis.values / 0.6) ** 2)), [1, 1]), Axis(2, -9, 18), axis
    )
    given = [dict(layer) for layer in layers().layers]
    given[1] |= {"symmetry": "hti", "delta": delta, "epsilon": delta, "azimuth": 0}
    north, offsets = (
        Axis(21, -2, 0.2),
        algebra.polar_offsets(np.sqrt([0, 2, 4, 6]), np.arange(0, 180, 30)),
    )
    places = np.column_stack([0 * north.values, north.values])[:, None]
    times = nmoplug.traveltimes(Model(given), offsets, places)
    w = np.swapaxes(
        np.linalg.pinv(algebra.offset_terms(offsets)) @ (times**2 - times[:, :1] ** 2), 1, 2
    )
    grid = Grid((Axis(9, -0.8, 0.2), north))
    w, t0 = (np.repeat(each[:, None], 9, axis=1) for each in (w, times[:, 0]))
    return with_errors(Ellipses(w, t0, spread=2.6 / np.array(DEPTHS), grid=grid, unit="km"), 5e-4)


def test_a_corridor_prints_no_fractures_on_the_rock_below(corridor):
    plain, found = difference(corridor), dix(corridor)
    assert plain.labels[10, 4, 2] == "ok" and plain.anisotropy[10, 4, 2] > 1
    assert abs(algebra.azimuth_difference(plain.azimuth[10, 4, 2], 0)) < 1  # across the corridor
    assert (found.labels[10, :, 2] == DOUBTED).all()
    assert np.sum(found.labels[..., 2] == "ok") < 0.2 * np.sum(plain.labels[..., 2] == "ok")
    assert np.array_equal(found.status[..., :2], plain.status[..., :2])


@pytest.mark.parametrize("error", [1e-3, 4e-3])
def test_noisy_fractures_in_flat_uniform_beds_stay_ok(error):
    rng, grid = np.random.default_rng(0), Grid((Axis(30, 0, 0.2),) * 2)
    exact = with_errors(model_ellipses(layers(**cracks(4, 30)), grid=grid), error)
    noise = rng.normal(size=exact.w.shape) * np.sqrt(np.einsum("...ii->...i", exact.covariance))
    slopes = rng.normal(0, 0.01, exact.slopes.shape)
    noisy = replace(exact, w=exact.w + noise, slopes=slopes, slopes_err=0.01)
    assert np.mean(dix(noisy).labels[..., 2] == DOUBTED) < 0.01


@pytest.mark.parametrize("size", [7, 50, 1000])
def test_blocks_of_any_size_give_the_same_verdicts(corridor, size):
    long = Grid((corridor.grid.axes[0], Axis(63, 0, 0.2)))
    whole = replace(Ellipses.joined([corridor] * 3), grid=long)
    blocks = (difference(whole.at(slice(k, k + size))) for k in range(0, long.size, size))
    streamed = Ellipses.joined(list(judge_imprints_in_blocks(blocks, long)))
    assert np.array_equal(streamed.status, dix(whole).status)


def test_the_program_and_the_report_agree_with_python(sh, corridor):
    nmoplug.write_ellipses(sh.folder / "e.rsf", corridor)
    said = sh("sfgendix < e.rsf > i.rsf").stderr
    assert DOUBTED in said and "sfaztomo" in said
    found = nmoplug.read_ellipses(sh.folder / "i.rsf")
    assert np.array_equal(found.status, dix(corridor).status)
    reported = intervals(Spool.of(corridor), None)
    assert np.array_equal(reported.status.ravel(), found.status.ravel())
    (check,) = (c for c in Evidence(reported, 2, corridor.grid).checks() if DOUBTED in c.sentence)
    assert check.verdict == "look" and Evidence(reported, 2, corridor.grid).significant[94]
    assert "use sfaztomo" in " ".join(conclusion(found))


def test_the_program_takes_migrated(sh):
    nmoplug.write_ellipses(sh.folder / "e.rsf", with_errors(model_ellipses(layers((0, 0, 12)))))
    assert DOUBTED in sh("sfgendix < e.rsf > i.rsf").stderr
    assert "dip" not in sh("sfgendix < e.rsf migrated=y > i.rsf").stderr
    assert nmoplug.read_ellipses(sh.folder / "i.rsf").status[2] == Status.OK
