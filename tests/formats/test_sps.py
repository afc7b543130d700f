"""Geometry from SPS files."""

import numpy as np
import pytest
from segy_files import raw_segy

from nmoplug import InputError, read_gathers

SHOTS = {7: (2, 31), 8: (2, 33)}  # by field record: line and point


def place(line, point):
    return 400_000 + 25.0 * point, 6_000_000 + 200.0 * line


def point_card(revision, kind, line, point, static=0):
    x, y = place(line, point)
    tail = f"{x:9.1f}{y:10.1f}{120:6.1f}"
    if revision == 1:
        return f"{kind}{f'L-{line}':16}{point:8}1G1{static:4}{'':14}{tail}"
    return f"{kind}{line:10.2f}{point:10.2f}  1G1{static:4}{'':16}{tail}"


def relation_card(revision, record, channels, line, points):
    (source, shot), (a, b), (c, d) = SHOTS[record], channels, points
    if revision == 1:
        return (
            f"X{1:6}{record:4}11{f'L-{source}':16}{shot:8}1{a:4}{b:4}1{f'L-{line}':16}{c:8}{d:8}1"
        )
    head = f"X{1:6}{record:8}11{source:10.2f}{shot:10.2f}1"
    return f"{head}{a:5}{b:5}1{line:10.2f}{c:10.2f}{d:10.2f}1"


# Line 1 is numbered in twos, and line 3 is laid backwards with a station left out.
SPREAD = [(1, point) for point in (10, 12, 14, 16)] + [(3, point) for point in (24, 23, 21, 20)]


def survey(folder, revision, header="", channels=8):
    cards = {
        "r": [point_card(revision, "R", *station, static=-4) for station in SPREAD],
        "x": [relation_card(revision, record, (1, 4), 1, (10, 16)) for record in SHOTS]
        + [relation_card(revision, record, (5, 8), 3, (24, 20)) for record in SHOTS],
        "s": [point_card(revision, "S", *shot) for shot in SHOTS.values()],
    }
    for name, lines in cards.items():
        (folder / name).write_text("\r\n".join([header, *lines, ""]))
    words = {
        (9, "i4"): np.repeat(list(SHOTS), channels),
        (13, "i4"): np.arange(2 * channels) % channels + 1,
    }
    data = np.zeros((2 * channels, 20), "f")
    data[:, 10] = 1
    return raw_segy(folder / "a.sgy", data, words), [folder / name for name in cards]


@pytest.mark.parametrize("revision", [1, 2.1])
def test_each_channel_gets_its_station(tmp_path, revision):
    path, sps = survey(tmp_path, revision, channels=9)
    gathers = read_gathers(path, sps=sps, bin="all", statics="headers")
    sources, receivers = gathers.request(0).ends
    assert np.allclose(sources, np.repeat([place(*shot) for shot in SHOTS.values()], 8, axis=0))
    assert np.allclose(receivers, [place(*station) for station in SPREAD] * 2, rtol=0, atol=1e-3)
    assert gathers.intake.dropped == {"not in the SPS files": 2}
    assert (gathers[0].data.argmax(axis=1) == 9).all()


@pytest.mark.parametrize(
    ("name", "factor", "unit", "scale"),
    [
        ("American Feet;", "", "ft", 1),
        ("FT", "", "ft", 1),
        ("US Survey ft;", "0.3048006096", "ft", 1),
        ("N/A", "0.3048", "ft", 1),
        ("Yards", "0.9144;", "m", 0.9144),
    ],
)
def test_the_unit_is_that_of_the_sps_files(tmp_path, name, factor, unit, scale):
    header = f"{'H20 Description of grid units':32}{name}\n{'H201Factor to metre':32}{factor}"
    path, sps = survey(tmp_path, 1, header)
    gathers = read_gathers(path, sps=sps, bin="all")
    assert gathers.unit == unit
    assert gathers.request(0).ends[0][0] == pytest.approx(scale * np.array(place(2, 31)), abs=0.01)


def overwritten(card, column, text):
    return card[: column - 1] + text + card[column - 1 + len(text) :]


@pytest.mark.parametrize(("revision", "code", "depth"), [(1, 27, 33), (2.1, 25, 31)])
def test_point_depths_count_and_markers_do_not(tmp_path, revision, code, depth):
    path, sps = survey(tmp_path, revision)
    deep, shallow = sps[2].read_text().split("\n")[1:3]
    marker = overwritten(overwritten(deep, code, "PM"), 2, "TRIG POINT NORTH 7")
    sps[2].write_text("\n".join([marker, overwritten(deep, depth, "20.0"), shallow]))
    delays = read_gathers(path, sps=sps, bin="all", replacement=2000).request(0).delays
    np.testing.assert_allclose(delays, np.repeat([-0.005, 0.005], 8))


@pytest.mark.parametrize("relations", [1, 3])
@pytest.mark.parametrize("vertical", [0, 2])
def test_components_on_consecutive_channels(tmp_path, relations, vertical):
    _, sps = survey(tmp_path, 2.1)
    cards = (relation_card(2.1, 7, (1 + k, 10 + k), 1, (10, 16)) for k in range(relations))
    sps[1].write_text("\n".join(overwritten(card, 49, "3") for card in cards))
    codes = np.tile(np.roll([12, 13, 14], vertical), 4)
    words = {(9, "i4"): 7, (13, "i4"): np.arange(1, 13), (29, "i2"): codes}
    path = raw_segy(tmp_path / "b.sgy", np.ones((12, 9), "f"), words)
    receivers = read_gathers(path, sps=sps, bin="all").request(0).ends[1]
    np.testing.assert_allclose(receivers, [place(*s) for s in SPREAD[:4]], rtol=0, atol=1e-3)


def test_a_plan_has_no_record_numbers(tmp_path):
    path, sps = survey(tmp_path, 2.1)
    sps[1].write_text(overwritten(relation_card(2.1, 7, (1, 4), 1, (10, 16)), 2, " " * 14))
    with pytest.raises(InputError, match="record number is blank"):
        read_gathers(path, sps=sps)


def test_what_is_wrong_is_named(tmp_path):
    path, sps = survey(tmp_path, 2.1)
    with pytest.raises(InputError, match=r"no source \(S\)"):
        read_gathers(path, sps=sps[:2])
    with pytest.raises(InputError, match="relates no trace"):
        read_gathers(raw_segy(tmp_path / "b.sgy", np.ones((4, 9), "f"), {}), sps=sps)
    sps[0].write_text(sps[0].read_text().replace("400300.0", "4003o0.0"))
    with pytest.raises(InputError, match="line 3: columns 47-55"):
        read_gathers(path, sps=sps)


def test_the_demonstration_survey_of_seismic_unix(data, tmp_path):
    sps = [data / f"sps/l2{kind}all.txt" for kind in "srx"]
    records, channels = np.divmod(np.arange(6720), 48)
    words = {(9, "i4"): records + 7, (13, "i4"): channels + 1}
    path = raw_segy(tmp_path / "a.sgy", np.ones((6720, 4), "f"), words)
    sources, receivers = read_gathers(path, sps=sps, bin="all").request(0).ends
    assert len(sources) == 6720 and len(np.unique(sources.round(2), axis=0)) == 140
    ends = [sources[0], receivers[1], sources[-1], receivers[-1]]
    printed = [
        (338931.7, 5540693.4),
        (338916.1, 5540622.9),
        (341091.1, 5538989.9),
        (341100.8, 5538877.1),
    ]
    assert np.allclose(ends, printed, rtol=0, atol=0.01)
