"""Statics and `nmo=` on reading, against wavelets placed by closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from segy_files import write_segy
from superbins import ricker, scattered

from nmoplug import Axis, Ellipses, Gather, InputError, read_gathers
from nmoplug.signal import retiming

TIME = Axis(400, 0.0, 0.004)
EVENTS = np.array([0.5, 0.62, 0.9, 1.3])
PICKS = "0.4,2000,1.2,3000"


def speed(t0):
    return np.interp(t0, [0.4, 1.2], [2000, 3000])


def recorded(offsets, t, delays=0.0):
    """The traces at times `t`, which may differ from trace to trace."""
    times = np.sqrt(EVENTS**2 + np.sum(offsets**2, axis=1, keepdims=True) / speed(EVENTS) ** 2)
    times += np.reshape(delays, (-1, 1))
    return ricker(np.atleast_2d(t)[:, None] - times[..., None]).sum(axis=1)


def flattened(offsets, delays=0.0):
    t = np.hypot(TIME.values, np.hypot(*offsets.T)[:, None] / speed(TIME.values))
    return recorded(offsets, t, delays) * (t < 1.4 * TIME.values), t


@pytest.fixture
def offsets():
    return scattered(np.random.default_rng(1), 120, longest=1500)[0].round(1)


def stored(tmp_path, data, offsets):
    return write_segy(tmp_path / "a.sgy", Gather(data, offsets, TIME, None, 4e5, 6e6, "m"))


def table(tmp_path, offsets, delays, polarity, rows=slice(None)):
    lines = [
        f"{kind},{4e5 + side * x / 2},{6e6 + side * y / 2},{delay / 2},{sign if side > 0 else 1}"
        for kind, side in (("source", -1), ("receiver", 1))
        for (x, y), delay, sign in list(zip(offsets, delays, polarity, strict=True))[rows]
    ]
    (tmp_path / "s.csv").write_text("\n".join(["kind,x,y,static,polarity", *lines]))
    return tmp_path / "s.csv"


def test_a_table_takes_off_fractions_of_a_sample_and_reversals(tmp_path, offsets):
    rng = np.random.default_rng(2)
    delays, polarity = rng.normal(0, 0.01, 120), rng.choice([1, -1], 120)
    path = stored(tmp_path, recorded(offsets, TIME.values, delays) * polarity[:, None], offsets)
    gathers = read_gathers(path, bin="all", statics=table(tmp_path, offsets, delays, polarity))
    assert np.abs(gathers[0].data - recorded(offsets, TIME.values)).max() < 0.005
    loader = pickle.loads(pickle.dumps(gathers.loader.portable()))
    assert np.array_equal(loader.live(gathers.request(0))[0].data, gathers[0].data)


def test_stations_that_a_table_lacks_are_counted(tmp_path, offsets, caplog):
    path, ones = stored(tmp_path, recorded(offsets, TIME.values), offsets), np.ones(120)
    read_gathers(path, bin="all", statics=table(tmp_path, offsets, 0 * ones, ones, slice(3, None)))
    assert "lacks 3 sources and 3 receivers" in caplog.text
    with pytest.raises(InputError, match="stations of no trace"):
        read_gathers(path, bin="all", statics=table(tmp_path, offsets + 9e4, 0 * ones, ones))


@pytest.mark.parametrize("lag", [0.0, 2.0, -3.4, 0.5, 500.0, -500.0])
def test_mutes_stay_zero_and_their_edges_do_not_ring(lag):
    def muted(t):
        return (2 + np.cos(t / 9)) * (((t >= 20) & (t <= 50)) | ((t >= 70) & (t <= 99)))

    t = np.arange(100.0)
    found = retiming.shifted(muted(t)[None].astype("f"), np.array([lag]), 100)[0]
    assert np.array_equal(found == 0, muted(t - lag) == 0)
    assert np.abs(found - muted(t - lag)).max() < 0.004


def test_moveout_goes_back_and_statics_come_off_after_it(tmp_path, offsets):
    delays = np.random.default_rng(3).normal(0, 0.008, 120)
    flat, arrivals = flattened(offsets, delays)
    statics = table(tmp_path, offsets, delays, np.ones(120))
    gathers = read_gathers(stored(tmp_path, flat, offsets), bin="all", nmo=PICKS, statics=statics)
    found, truth = gathers[0].data, recorded(offsets, TIME.values)
    edge = np.where(arrivals < 1.4 * TIME.values, arrivals, np.inf).min(axis=1) - delays
    live = edge[:, None] <= TIME.values
    assert not found[~live].any() and np.abs(truth[~live]).max() > 0.9
    assert np.abs(found - truth)[live].max() < 0.03
    assert np.sqrt(np.mean((found - truth)[live] ** 2)) < 0.001
    assert gathers.flattened_with.at(0, 0).vfast[-1] == pytest.approx(3000)


def test_elliptical_moveout_goes_back(offsets):
    ellipses = Ellipses.from_axes(TIME.values, 2600, 2300, 40, time=TIME)
    along = offsets @ [np.sin(np.radians(40)), np.cos(np.radians(40))]
    moveout = along**2 / 2600**2 + (np.sum(offsets**2, axis=1) - along**2) / 2300**2
    peak = np.sqrt(0.64 + moveout)[:, None]
    flat = ricker(np.sqrt(TIME.values**2 + moveout[:, None]) - peak).astype("f")
    found = retiming.unflattened(flat, offsets, TIME, ellipses)
    assert np.abs(found - ricker(TIME.values - peak)).max() < 0.005


def test_each_correction_changes_its_own_part_of_the_fingerprint(tmp_path, offsets):
    path, ones = stored(tmp_path, recorded(offsets, TIME.values), offsets), np.ones(120)
    plain = read_gathers(path, bin="all")
    statics = table(tmp_path, offsets, 0.01 * ones, ones)
    for name, more in {"nmo": {"nmo": PICKS}, "statics": {"statics": statics}}.items():
        other = read_gathers(path, bin="all", **more).fingerprint
        assert [key for key, value in plain.fingerprint.items() if other[key] != value] == [name]
    assert replace(plain, limits=(0, 900)).fingerprint != plain.fingerprint


def test_nan_is_a_mute_at_the_ends_or_in_a_long_run(tmp_path, offsets):
    data = np.ones((6, 400), "f")
    data[0, :2] = data[1, -1:] = data[2, 100:130] = data[3, 77] = data[4] = np.nan
    data[5, 0] = np.inf
    found = read_gathers(stored(tmp_path, data, offsets[:6]), bin="all")[0]
    assert np.array_equal(found.data, np.nan_to_num(data[:3]))


def test_times_with_no_ellipse_come_back_muted(offsets):
    known = (TIME.values > 0.3) & (np.abs(TIME.values - 0.8) > 0.1) & (TIME.values < 1.2)
    circles = np.outer(np.where(known, 2500.0**-2, np.nan), [1, 1, 0])
    ellipses = Ellipses(circles, TIME.values, time=TIME)
    found = retiming.unflattened(np.ones((120, 400), "f"), offsets, TIME, ellipses)
    t0 = np.sqrt((TIME.values**2 - np.sum(offsets**2, axis=1)[:, None] / 2500**2).clip(0))
    share = np.interp(t0, TIME.values, known)
    assert np.allclose(found[share == 1], 1) and not found[share == 0].any()
