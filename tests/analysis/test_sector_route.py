"""The paper's route, on dense reflections that bend: semblance, picks and the fitted ellipse."""

import numpy as np
import pytest
from segy_files import write_segy
from superbins import ricker, scattered, superbin

from nmoplug import Axis, Ellipses, Gather, pick_velocities, read_ellipses
from nmoplug.analysis.sectors.offsets import SectorOffsets, sector_traces
from nmoplug.core import algebra
from nmoplug.formats import rsf
from nmoplug.programs import azpick, azsemb, nmoellipse

TIME, NINE, TIMES = Axis(400, 0.4, 0.004), Axis(9, 0, 20), (0.7, 1.0, 1.3)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a program in this process, from one file to another."""

    def run(program, source, target, **options):
        with (
            (tmp_path / source).open() as stdin,
            (tmp_path / target).open("w") as stdout,
            monkeypatch.context() as patch,
        ):
            patch.chdir(tmp_path)
            patch.setattr("sys.stdin", stdin)
            patch.setattr("sys.stdout", stdout)
            program.run(program.Options(**options))
        return tmp_path / target

    return run


def route(run, scan, pick=(), times=TIMES):
    run(azsemb, "in.sgy", "semblance.rsf", **{"bin": "all"} | scan)
    run(azpick, "semblance.rsf", "picks.rsf", **dict(pick))
    return read_ellipses(run(nmoellipse, "picks.rsf", "out.rsf", times=times))


def truth(t0, anisotropy):
    speed = 2000 + 600 * np.asarray(t0)
    return Ellipses.from_axes(t0, speed, speed / (1 + anisotropy / 100), 20)


def dense(seed, aspect, eta, anisotropy=0.0, noise=0.3):
    """Some 100 reflections along Alkhalifah and Tsvankin's curves."""
    rng = np.random.default_rng(seed)
    offsets, t0 = scattered(rng, 400, 2500, aspect)[0], np.sort(rng.uniform(0.4, 1.8, 100))
    t0 = np.append(t0, TIMES)
    sizes = np.append(rng.normal(0, 0.3, 100), [1.5] * 3)
    moveout = algebra.offset_terms(offsets) @ truth(t0, anisotropy).w.T
    times = np.sqrt(t0**2 + moveout - 2 * eta * moveout**2 / (t0**2 + (1 + 2 * eta) * moveout))
    data = sum(s * ricker(TIME.values - t[:, None]) for s, t in zip(sizes, times.T, strict=True))
    return Gather(data + rng.normal(0, noise, data.shape), offsets, TIME, unit="m")


@pytest.mark.parametrize(("aspect", "eta"), [(0.5, 0.15), (0.75, 0.08)])
def test_a_narrow_spread_is_not_anisotropy(tmp_path, run, aspect, eta):
    write_segy(tmp_path / "in.sgy", dense(1, aspect, eta))
    corrected, flagged = route(run, {}), route(run, {"eta": False})
    assert set(corrected.labels) == set(flagged.labels) == {"azimuth-insignificant"}
    assert flagged.anisotropy[1] > 1 > corrected.anisotropy.max()
    np.testing.assert_allclose(corrected.vfast, truth(TIMES, 0).vfast, rtol=0.012)
    np.testing.assert_allclose(corrected.eta[:, 0], eta, atol=0.03)


def test_anisotropy_across_a_narrow_spread_is_found(tmp_path, run):
    write_segy(tmp_path / "in.sgy", dense(2, 0.6, 0.1, anisotropy=5))
    found = route(run, {})
    assert set(found.labels) == {"ok"}
    np.testing.assert_allclose(found.anisotropy, 5, atol=0.8)
    np.testing.assert_allclose(found.azimuth, 20, atol=4)


def test_a_pick_among_dense_reflections_has_the_error_of_its_time(tmp_path, run):
    """However clear it is, it may be that of a reflection some 40 ms away."""
    write_segy(tmp_path / "in.sgy", dense(2, 1.0, 0.0, 5.0, noise=0.05))
    moved = route(run, {}).anisotropy_err * np.array(TIMES) / 0.04
    assert np.all((moved > 2.5) & (moved < 6))


def test_a_narrow_gather_in_a_wide_survey_gets_like_offsets():
    rng = np.random.default_rng(0)
    survey = SectorOffsets.of([scattered(rng, 500)[0] for _ in range(9)], NINE)
    edge = scattered(rng, 900, aspect=0.6)[0]
    kept = survey.conforming(edge, sector_traces(edge, NINE))
    ends = [np.hypot(*edge[traces[-1]]) for traces in kept]
    assert survey.alike and max(ends) < 1.2 * min(ends) < 2600


def test_the_short_sectors_of_a_narrow_survey_do_not_cut_its_long_ones():
    usual = scattered(np.random.default_rng(0), 900, aspect=0.45)[0]
    survey, distances = SectorOffsets.of([usual], NINE), np.hypot(*usual.T)
    across = (
        np.abs(algebra.azimuth_difference(algebra.azimuth_of(usual), 20 * survey.ranges.argmin()))
        < 30
    )
    shorter = usual[~across | (distances < np.quantile(distances[across], 0.75))]
    members = sector_traces(shorter, NINE)
    assert sum(map(len, survey.conforming(shorter, members))) > 0.97 * len(shorter)


SCAN = Axis(151, 1500, 15)


def layered_velocities(top, base):
    """Those of the nine sectors, over a layer with 8 % of anisotropy between two times."""
    inside = (TIME.values - top).clip(0, base - top) / TIME.values
    return 2400 * np.sqrt(1 + 0.08 * inside * np.cos(2 * np.radians(NINE.values))[:, None])


def ridges_along(velocities, widths):
    return np.exp(-(((SCAN.values[:, None] - velocities[:, None]) / widths) ** 2) / 2)


@pytest.mark.parametrize("widths", [[200] * 9, [40, 40, 200] * 3], ids=["all", "some"])
def test_blunt_ridges_are_followed_over_many_events(widths):
    true, widths, gains = layered_velocities(0.8, 1.4), np.array(widths)[:, None], []
    for seed in range(4):
        wander = np.repeat(np.random.default_rng(seed).normal(0, 0.2, (9, 40)), 10, axis=1)
        panels = 0.02 + 0.5 * ridges_along(true + wander * widths, widths[:, None])
        together = pick_velocities(panels, TIME, SCAN).velocities
        alone = np.vstack([pick_velocities(p[None], TIME, SCAN).velocities for p in panels])
        gains.append((together - true)[2::3].std() / (alone - true)[2::3].std())
    assert np.mean(gains) < 0.8


def test_clear_events_keep_the_anisotropy_of_a_thin_layer_between_them():
    true, events = layered_velocities(1.0, 1.16), np.searchsorted(TIME.values, [0.7, 1, 1.16, 1.6])
    near = np.abs(np.arange(TIME.n)[:, None] - events)
    panels = 0.005 + 0.9 * ridges_along(true[:, events[near.argmin(axis=1)]], 40) * (
        near.min(1) < 6
    )
    picks = pick_velocities(panels, TIME, SCAN).velocities
    np.testing.assert_allclose(picks[:, events], true[:, events], rtol=1e-3)


@pytest.mark.parametrize(
    ("scan", "guide", "expected"),
    [
        ({}, "0,2200,600,2450,900,2725", ["no-signal", "ok", "ok"]),
        ({}, "4500", ["no-signal"] * 3),
        ({}, "2050", ["no-signal", "edge-of-range", "edge-of-range"]),
        ({"v0": 500.0, "dv": 10.0}, None, ["no-signal"] * 3),
        ({"v0": 1100.0, "dv": 10.0}, None, ["no-signal", "ok", "edge-of-range"]),
    ],
)
def test_only_a_peak_of_semblance_is_a_measurement(tmp_path, run, scan, guide, expected):
    rng, events = np.random.default_rng(0), two_events()
    gather = superbin(rng, events, scattered(rng, 250, 900)[0], noise=0.1, time=Axis(300, 0, 0.004))
    write_segy(tmp_path / "in.sgy", gather)
    found = route(run, scan, {"guide": guide}, (0.3, 0.6, 0.9))
    assert found.labels.tolist() == expected
    good = found.labels[1:] == "ok"
    np.testing.assert_allclose(found.vfast[1:][good], events.vfast[good], rtol=0.01)


def two_events():
    return Ellipses.from_axes([0.6, 0.9], [2500, 2800], [2400, 2650], [30, 60], unit="m")


@pytest.mark.parametrize(("share", "status"), [(1, "ok"), (0.6, "no-signal")])
def test_another_programs_picks_are_held_against_the_scan(tmp_path, run, share, status):
    rng, time = np.random.default_rng(0), Axis(300, 0, 0.004)
    gather = superbin(rng, two_events(), scattered(rng, 250, 900)[0], noise=0.1, time=time)
    write_segy(tmp_path / "in.sgy", gather)
    header = rsf.read(run(azsemb, "in.sgy", "semblance.rsf", bin="all"))[1]
    curves = [np.interp(time.values, [0.6, 0.9], v) for v in two_events().velocity(NINE.values).T]
    with rsf.create(tmp_path / "v.rsf", [time, *header.axes[2:]], {}, parent=header) as writer:
        writer.write(share * np.array(curves))
    found = read_ellipses(run(nmoellipse, "v.rsf", "out.rsf", times=(0.6, 0.9)))
    assert set(found.labels) == {status}
