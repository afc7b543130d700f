"""Recorded data, and other programs' output."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d

import nmoplug
from nmoplug import estimate
from nmoplug.analysis.trim import trimmed
from nmoplug.core import algebra
from nmoplug.core.status import Method
from nmoplug.formats import rsf

FITS = ("events", "auto")
ROUTES = ["sfazvelan", "sfazsemb | sfazpick | sfnmoellipse"]


def rows(sh, path, route, times):
    return sh.table(f"cat {path} | {route} times={times} | sfazattr csv=y")


@pytest.mark.parametrize("route", ROUTES)
def test_grechkas_published_ellipses(data, sh, route):
    found = rows(sh, data / "grechka/gather.sgy", route, "0.55,0.66,0.68,0.69")
    for row, published in ((found[0], (3519, 2390, 149.98)), (found[3], (3521, 2384, 149.84))):
        assert (row["vfast"], row["vslow"]) == pytest.approx(published[:2], rel=0.015)
        assert row["azimuth"] == pytest.approx(published[2], abs=1)
    for row in found[1:3]:  # where that program stops on a local maximum
        assert (row["vfast"], row["vslow"], row["azimuth"]) == pytest.approx(
            (3525, 2400, 150), rel=0.02
        )


@pytest.mark.parametrize(
    ("name", "times", "known"),
    [
        ("forge-supergather.sgy", "0.65,1.06", [2080, 2350]),
        ("cdp700.su", "1.08,1.45", [3400, 4100]),
    ],
)
def test_two_dimensional_data(data, sh, name, times, known):
    """The known velocities are peaks of hyperbolic semblance, which the event fit measures too.

    The layered fit's are at zero offset, and FORGE's spread is twice as long as the depth.
    """
    events, default = (
        rows(sh, data / "field" / name, route, times)
        for route in ("sfazvelan fit=events", "sfazvelan")
    )
    assert [row["vfast"] for row in events] == pytest.approx(known, rel=0.04)
    assert [row["vfast"] for row in default] == pytest.approx(known, rel=0.05)
    verdicts = {(row["status"], row["azimuth"]) for row in events + default}
    assert verdicts == {("azimuth-unresolved", None)}


@pytest.mark.parametrize("route", ROUTES)
def test_the_w_behind_sfinmo3s_gather(data, sh, route):
    command = route.replace(" ", " < {} ", 1) if " " in route else route + " < {}"
    for row in sh.table(
        f"{command.format(data / 'madagascar/xy-gather.rsf')} times=0.6,0.9 | sfazattr csv=y"
    ):
        assert (row["wxx"], row["wyy"], row["wxy"]) == pytest.approx((0.2, 0.16, 0.015), rel=0.015)


def test_sfvscans_peaks(data, sh):
    sh(f"sfazsemb < {data}/field/cdp700.su na=1 str=0 nb=5 v0=2000 dv=40 nv=81 > s.rsf")
    ours, theirs = (
        rsf.read(p)[0].reshape(81, -1)
        for p in (sh.folder / "s.rsf", data / "madagascar/cdp700-vscan.rsf")
    )
    for start in (520, 705):  # 40 ms either side of 1.08 and 1.45 s
        time = start + theirs[:, start : start + 40].max(axis=0).argmax()
        assert abs(ours[:, time].argmax() - theirs[:, time].argmax()) <= 1


@pytest.fixture(scope="module", params=FITS)
def stratton(data, request):
    """The gather, its ellipse at 0.97 s, and the analysis that gave it."""
    gather = nmoplug.read_gathers(data / "field/stratton-crossspread.sgy", bin="all")[0]
    analyse = partial(estimate, times=[0.97], fit=request.param)
    return gather, analyse(gather), analyse


@pytest.mark.parametrize("fit", ["auto", "events"])
def test_strattons_stacking_velocity(data, sh, fit):
    path = data / "field/stratton-crossspread.sgy"
    found = rows(sh, path, f"sfazvelan fit={fit}", "0.97,1.6 | sfgendix")
    assert all(row["vslow"] == pytest.approx(2080, rel=0.06) for row in found[::2])


def test_a_static_that_goes_with_offset_does_not_bend_strattons_moveout(data):
    """Its traces beyond 700 m are late at all times, which could pass for an η of 0.25."""
    gather = nmoplug.read_gathers(data / "field/stratton-crossspread.sgy", bin="all")[0]
    found = estimate(gather, [0.97])
    assert found.vslow == pytest.approx(2080, rel=0.04) and abs(found.eta[0, 0]) < 0.1


def test_no_wild_ellipse_passes_where_cycles_can_skip_between_lines(data):
    one_sided = nmoplug.read_gathers(data / "field/stratton-crossspread.sgy", bin=1000)[1]
    for found in (estimate(one_sided), estimate(one_sided, [0.632, 0.82])):
        assert not np.any((found.labels == "ok") & (found.anisotropy > 20))


def flatness(gather, ellipses):
    """The mean semblance of the balanced traces after NMO, from 0.4 to 1.9 s."""

    def smoothed(values, seconds):
        return uniform_filter1d(values, int(seconds / gather.time.d)).clip(1e-20)

    balanced = gather.data / np.sqrt(smoothed(gather.data.astype(float) ** 2, 0.5))
    flat = nmoplug.nmo(replace(gather, data=balanced), ellipses).data.astype(float)
    energy = np.count_nonzero(flat, axis=0) * np.sum(flat**2, axis=0)
    semblance = smoothed(flat.sum(axis=0) ** 2, 0.08) / smoothed(energy, 0.08)
    return semblance[(gather.time.values >= 0.4) & (gather.time.values <= 1.9)].mean()


@pytest.mark.parametrize("times", [None, [0.63, 0.97, 1.3, 1.6]])
def test_strattons_default_superbins_are_flatter_than_by_events(data, times):
    for gather in nmoplug.read_gathers(data / "field/stratton-crossspread.sgy"):
        layers, events = (estimate(gather, times, fit=fit) for fit in ("auto", "events"))
        print("layers", by_layers := flatness(gather, layers))
        print("events", by_events := flatness(gather, events))
        # With no times the event fit bends each strong reflection to fit the statics. The layers
        # solve for statics apart, and only trim=y takes those out.
        assert by_layers > (1 if times else 0.95) * by_events
        print("trimmed", by_trim := flatness(trimmed(gather, estimate(gather)), layers))
        assert by_trim > 1.4 * by_events
        assert np.mean(layers.labels == "ok") < 0.05


def test_strattons_ellipse_turns_with_it(stratton):
    gather, found, analyse = stratton
    turn = np.array([algebra.direction(90 + 33), algebra.direction(33)])
    turned = analyse(
        replace(gather, offsets=gather.offsets @ turn, midpoints=gather.midpoints @ turn)
    )
    np.testing.assert_allclose(
        turned.velocity([33, 93, 153]), found.velocity([0, 60, 120]), rtol=1e-3
    )
    assert turned.status == found.status


def test_stratton_in_feet(stratton):
    gather, found, analyse = stratton
    feet = replace(
        gather, offsets=gather.offsets / 0.3048, midpoints=gather.midpoints / 0.3048, unit="ft"
    )
    np.testing.assert_allclose(analyse(feet).in_unit("m").w, found.w, atol=1e-4 * found.w.max())


def with_ellipse(gather, azimuth):
    """The gather warped by an ellipse of 10 %, and the change of W."""
    planted = algebra.from_axes(2200, 2000, azimuth) - algebra.from_axes(2100, 2100, 0)
    t, moveouts = gather.time.values, algebra.offset_terms(gather.offsets) @ planted
    warped = [
        CubicSpline(t, d)(np.sqrt((t**2 - u).clip(0, t[-1] ** 2)))
        for d, u in zip(gather.data, moveouts, strict=True)
    ]
    return replace(gather, data=np.array(warped)), planted


@pytest.mark.parametrize("azimuth", [30, 75, 140])
def test_an_ellipse_planted_in_stratton(stratton, azimuth):
    gather, found, analyse = stratton
    warped, planted = with_ellipse(gather, azimuth)
    again = analyse(warped)
    miss = again.w[0] - found.w[0] - planted
    if found.fit == Method.LAYERS:
        # Ten sources cannot tell their statics from the moveout along their line, and the warp is
        # no layered earth's. So the two fits share out the statics anew, and both have errors.
        assert np.all(
            np.abs(miss) < 2 * np.sqrt(np.diag(again.covariance[0] + found.covariance[0]))
        )
        # The gather's own ellipse is not significant, so all of it or none may be added.
        ends = [azimuth, algebra.principal(found.w[0] + planted)[2]]
        assert again.labels == "ok" and np.abs(again.azimuth - ends).min() < 10
    else:
        assert np.abs(miss).max() < 0.05 * np.abs(planted).max()


def test_a_planted_ellipse_turned_and_in_feet_moves_by_a_tenth_of_its_errors(stratton):
    gather, times = with_ellipse(stratton[0], 30)[0], [0.63, 0.97, 1.3, 1.6]
    turn = np.array([algebra.direction(90 + 37), algebra.direction(37)]) / 0.3048
    other = replace(
        gather, offsets=gather.offsets @ turn, midpoints=gather.midpoints @ turn, unit="ft"
    )
    first, second = (stratton[2](each, times=times).in_unit("m") for each in (gather, other))
    assert np.all(np.abs(second.vfast - first.vfast) < 0.1 * first.vfast_err)
    assert np.all(np.abs(second.anisotropy - first.anisotropy) < 0.1 * first.anisotropy_err)
    moved = algebra.azimuth_difference(second.azimuth, first.azimuth + 37)
    assert np.all(np.abs(moved) < 0.1 * first.azimuth_err)


@pytest.mark.parametrize(
    ("size", "times"),
    [
        (150, [0.5, 0.9, 1.4, 1.8]),
        (200, [0.7, 1.2]),
        (250, [0.63, 0.97, 1.3, 1.6]),
        (300, [0.63, 0.97, 1.3, 1.6]),
        (400, [0.8, 1.1, 1.5]),
    ],
)
def test_strattons_soft_sediments_have_no_strong_ellipse(data, size, times):
    """Its superbins have two to ten sources, whose statics pass for ellipses of 30 % and more."""
    for gather in nmoplug.read_gathers(data / "field/stratton-crossspread.sgy", bin=size):
        for found in (effective := estimate(gather, times), nmoplug.dix(effective)):
            assert not np.any((found.labels == "ok") & (found.anisotropy > 12))


def test_strattons_bars_against_random_halves(stratton):
    """Halves share their stations' statics, so their scatter is a floor for the bars.

    Nor may the bars be so wide that they say nothing.
    """
    (gather, _, analyse), rng, scores = stratton, np.random.default_rng(0), []
    for _ in range(20):
        halves = np.array_split(rng.permutation(gather.fold), 2)
        a, b = (analyse(gather.select(half)) for half in halves)
        names = ("vfast", "vslow", "anisotropy")
        scores.append(
            [
                (
                    getattr(a, n) - getattr(b, n),
                    np.hypot(getattr(a, f"{n}_err"), getattr(b, f"{n}_err")),
                )
                for n in names
            ]
        )
    scatter = np.sqrt(np.mean(np.square(scores)[:, :, 0, 0], axis=0) / 2)
    bars = np.median(np.array(scores)[:, :, 1, 0], axis=0) / 2**0.5
    print("scatter", scatter, "bars", bars)
    assert np.all((scatter < 1.2 * bars) & (scatter > bars / 15))
