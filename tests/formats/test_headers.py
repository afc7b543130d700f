"""Files with the habits of real ones: each is read right, or refused with the cause named."""

import bz2
import gzip
import logging
import lzma
import os

import numpy as np
import pytest
from segy_files import end_words, ibm_words, raw_segy
from superbins import ricker, scattered

from nmoplug import Axis, InputError, read_gathers
from nmoplug.formats import rsf
from nmoplug.formats.segy import header_words
from nmoplug.programs.gather_options import TraceOptions

RNG = np.random.default_rng(0)
OFFSETS, SHIFTS = scattered(RNG, 200, longest=900, width=80)
MIDPOINTS = SHIFTS + np.array([500_000, 6_200_000])
DISTANCES, AZIMUTHS = np.hypot(*OFFSETS.T), np.degrees(np.arctan2(*OFFSETS.T))
WAVELET = ricker(np.arange(-20, 21) * 0.004)
DATA = np.array([np.convolve(t, WAVELET, "same") for t in RNG.normal(size=(200, 120))], "f")
ENDS = end_words(MIDPOINTS, OFFSETS)
OFFSET = {(37, "i4"): DISTANCES}
CENTRES = {(181, "i4"): 100 * MIDPOINTS[:, 0], (185, "i4"): 100 * MIDPOINTS[:, 1], (71, "i2"): -100}
TRID, DT, SCALAR = (29, "i2"), (117, "u2"), (71, "i2")
ALL = np.arange(200)


@pytest.fixture
def write(tmp_path, caplog):
    caplog.set_level(logging.INFO, "nmoplug")

    def written(words=ENDS, data=DATA, name="a.sgy", **more):
        return raw_segy(tmp_path / name, data, words, **more)

    return written


def holds_the_truth(path, kept=ALL, within=0.02, data=DATA, **more):
    found = read_gathers(path, bin="all", **more)[0]
    np.testing.assert_allclose(found.data, data[kept], atol=2e-5)
    np.testing.assert_allclose(found.offsets, OFFSETS[kept], atol=within)
    places = found.midpoints + np.array([found.x, found.y])
    np.testing.assert_allclose(places, MIDPOINTS[kept], rtol=0, atol=within)
    assert found.time.d == pytest.approx(0.004)


def refused(path, words, **more):
    with pytest.raises(InputError, match=words):
        read_gathers(path, bin="all", **more)


def changed(words, byte, rows, change):
    values = np.array(np.broadcast_to(words[byte], 200), float)
    values[rows] = change(values[rows])
    return words | {byte: values}


REVISION_2 = {(3501, "u1"): 2}
TEXT = "((SEG: Location Data ver 1.0))".ljust(3200).encode("cp037")
LAYOUTS = {
    "padding": {"tail": bytes(512)},
    "padding longer than a trace": {"tail": bytes(720 * 3)},
    "blanks": {"tail": b"@" * 17},
    "a trailer that nothing announces": {"tail": TEXT},
    "junk after the traces": {"tail": RNG.bytes(1000)},
    "revision 0 with junk": {"binary": {(3501, "u1"): 0, (3505, "i2"): 0x2020}},
    "revision 0 with junk that would fit": {"binary": {(3501, "u1"): 0, (3505, "i2"): 9}},
    "revision 0 with -1": {"binary": {(3501, "u1"): 0, (3505, "i2"): -1}},
    "revision 0 with text": {"binary": {(3501, "u1"): 0, (3505, "i2"): 2}, "text": TEXT * 2},
    "end text": {"binary": {(3505, "i2"): -1}, "text": TEXT + b"((SEG:EndText))".ljust(3200)},
    "a survey type": {"binary": REVISION_2 | {(3502, "u1"): 1, (3509, "u2"): 3}},
    "a survey type and an extension": {
        "binary": REVISION_2 | {(3502, "u1"): 1, (3507, "u2"): 1, (3509, "u2"): 3},
        "extension": {},
    },
    "unknown trailers": {
        "binary": REVISION_2 | {(3513, "u8"): 200, (3529, "i4"): -1},
        "tail": TEXT * 9,
    },
    "counted trailers": {"binary": REVISION_2 | {(3529, "i4"): 2}, "tail": TEXT * 2},
    "a wrong length": {"binary": {(3221, "u2"): 300}},
}


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_whole_files_are_not_called_truncated(write, layout, order):
    holds_the_truth(write(order=order, **LAYOUTS[layout]))


@pytest.mark.parametrize("missing", [4, 480, 600, 700])
def test_a_cut_file_is(write, missing):
    path = write(ENDS | {(1, "i4"): ALL + 1})
    path.write_bytes(path.read_bytes()[:-missing])
    refused(path, "truncated")


def test_fewer_traces_than_stated_and_traces_of_two_lengths(write):
    refused(write(binary=REVISION_2 | {(3513, "u8"): 201}), "truncated")
    shorter = write(data=DATA[:, :30], name="b.sgy").read_bytes()[3600:]
    refused(write(tail=shorter), "differ in length")


SAMPLES = {
    "ibm": (ibm_words(DATA), 1, False),
    "unnormalised ibm": (ibm_words(DATA, exponent=1), 1, False),
    "ieee": (DATA, 5, False),
    "ieee called ibm": (DATA, 1, True),
    "ibm called ieee": (ibm_words(DATA), 5, True),
    "ieee with no code": (DATA, 0, True),
    "ibm with no code": (ibm_words(DATA), 0, True),
    "unnormalised ibm with no code": (ibm_words(DATA, exponent=1), 0, True),
}


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("kind", SAMPLES)
def test_samples_are_read_as_what_they_are(write, caplog, kind, order):
    data, code, warned = SAMPLES[kind]
    holds_the_truth(write(data=data, binary={(3225, "i2"): code}, order=order))
    assert ("sampleformat=" in caplog.text) == warned


@pytest.mark.parametrize("kind", ["i2", "i4"])
def test_integers_with_no_format_code(write, kind):
    data = (DATA * 1000).astype(kind)
    holds_the_truth(write(data=data, binary={(3225, "i2"): 0}), data=data)


def test_the_sample_format_can_be_named(write):
    few = np.sign(DATA)
    holds_the_truth(write(data=few, binary={(3225, "i2"): 1}), data=few, sampleformat="ieee")
    holds_the_truth(write(binary={(3225, "i2"): 77}), sampleformat="ieee")


def test_the_time_scalar_is_not_in_revision_0(write):
    words = ENDS | {(109, "i2"): 100, (215, "i2"): -10}
    starts = [read_gathers(write(words, binary={(3501, "u1"): k})).time.o for k in (0, 1)]
    assert starts == pytest.approx([0.1, 0.01])


POLAR = {
    "degrees": ({(233, "i4"): AZIMUTHS % 360}, {}, 8),
    "in two bytes": ({(233, "i2"): AZIMUTHS}, {}, 8),
    "floats": ({(233, "f4"): AZIMUTHS}, {}, 0.6),
    "radians": ({(233, "f4"): np.radians(AZIMUTHS)}, {"azimuthscale": 57.29578}, 0.6),
    "hundredths anticlockwise from east": (
        {(233, "i4"): 100 * (90 - AZIMUTHS)},
        {"azimuthscale": -0.01, "azimuthorigin": 90},
        0.6,
    ),
    "signed offsets": (
        {(233, "f4"): AZIMUTHS % 180, (37, "i4"): DISTANCES * np.sign(AZIMUTHS)},
        {},
        0.6,
    ),
    "decimetres elsewhere": (
        {(233, "f4"): AZIMUTHS, (237, "i4"): 10 * DISTANCES},
        {"offsetbyte": 237, "offsetscale": 0.1},
        0.06,
    ),
}


@pytest.mark.parametrize("kind", POLAR)
def test_midpoint_offset_and_azimuth(write, kind):
    words, more, within = POLAR[kind]
    holds_the_truth(write(CENTRES | OFFSET | words), within=within, azimuthbyte=233, **more)


@pytest.mark.parametrize("azimuths", [10 * AZIMUTHS, AZIMUTHS % 180 // 30, np.radians(AZIMUTHS)])
def test_an_azimuth_that_is_not_in_degrees_is_refused(write, azimuths):
    path = write(CENTRES | OFFSET | {(233, "f4"): azimuths})
    refused(path, "azimuthscale=", azimuthbyte=233)
    refused(path, "is 0", azimuthbyte=237)
    refused(path, "no offsets.*azimuthbyte=")


def test_a_null_azimuth_is_no_geometry(write):
    path = write(CENTRES | OFFSET | {(233, "f4"): np.where(ALL < 3, -999.25, AZIMUTHS)})
    holds_the_truth(path, kept=ALL >= 3, within=0.6, azimuthbyte=233)


@pytest.mark.parametrize("factor", [1, 100])
def test_offset_x_and_y_with_or_without_the_scalar(write, factor):
    vector = {(233, "i4"): factor * OFFSETS[:, 0], (237, "i4"): factor * OFFSETS[:, 1]}
    holds_the_truth(write(CENTRES | OFFSET | vector), within=0.51, offsetx=233, offsety=237)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(("x", "y", "kind"), [(201, 213, "i4"), (233, 235, "i2"), (205, 237, "i2")])
def test_words_of_either_size_in_the_bytes_that_were_free(write, x, y, kind, order):
    more = {"order": order, "binary": {(3501, "u1"): 0}}
    path = write(CENTRES | {(x, kind): OFFSETS[:, 0], (y, kind): OFFSETS[:, 1]}, **more)
    holds_the_truth(path, within=0.51, offsetx=x, offsety=y)
    path = write(CENTRES | {(x, kind): AZIMUTHS, (y, kind): DISTANCES}, **more)
    holds_the_truth(path, within=8, azimuthbyte=x, offsetbyte=y)


@pytest.mark.parametrize("order", "><")
def test_revision_2s_extended_coordinates_replace_the_words(write, order):
    exact = end_words(MIDPOINTS, OFFSETS, factor=1)
    extension = {(97 + 8 * k, "f8"): exact[73 + 4 * k, "i4"] for k in range(4)}
    extension[233, "u8"] = np.frombuffer(b"SEG00001", order + "u8")[0]
    binary = REVISION_2 | {(3507, "u4"): 1}
    holds_the_truth(
        write({SCALAR: -10}, binary=binary, extension=extension, order=order), within=1e-4
    )


def test_coordinates_that_are_floats(write, caplog):
    floats = end_words(MIDPOINTS, OFFSETS, "f4", 1)
    for words in (floats, floats | OFFSET, floats | OFFSET | {SCALAR: -100}):
        holds_the_truth(write(words), within=0.6)
    assert "floats=" in caplog.text
    ibm = {(byte, "u4"): ibm_words(v) for (byte, kind), v in floats.items() if kind == "f4"}
    more = {"data": ibm_words(DATA), "binary": {(3225, "i2"): 1}}
    holds_the_truth(write(ibm | OFFSET, **more), within=1.1)
    refused(write(ibm, **more), "floats=ibm")
    holds_the_truth(write(ibm, **more), within=1.1, floats="ibm")


def test_large_integers_are_not_taken_for_floats(write):
    far = SHIFTS + np.array([11_900_000, 12_500_000])
    for words in (end_words(far, OFFSETS), end_words(far, OFFSETS) | OFFSET):
        assert np.allclose(read_gathers(write(words), bin="all")[0].offsets, OFFSETS, atol=0.02)


@pytest.mark.parametrize("code", [2, 3, 4])
def test_map_coordinates_flagged_as_angles(write, caplog, code):
    holds_the_truth(write(ENDS | {(89, "i2"): code}))
    assert "bytes 89-90" in caplog.text
    angles = write(end_words(MIDPOINTS / 1e5, OFFSETS / 1e3) | {(89, "i2"): code})
    refused(angles, "bytes 89-90.*unit=")
    assert read_gathers(angles, unit="m").unit == "m"


WILD = {
    "a lost digit": changed(ENDS, (85, "i4"), [17], lambda y: y / 10),
    "a wrong digit": changed(ENDS, (73, "i4"), [17], lambda x: x + 1e6),
    "a small error that the offset word shows": changed(
        ENDS | OFFSET, (73, "i4"), [17], lambda x: x + 2e5
    ),
    "three times the longest offset": changed(ENDS, (73, "i4"), [17], lambda x: x + 3.3e5),
    "no scalar": changed(ENDS, SCALAR, [17], lambda s: 0 * s),
    "both ends": changed(
        changed(ENDS, (73, "i4"), [17], lambda x: x / 10), (81, "i4"), [17], lambda x: x / 10
    ),
}


@pytest.mark.parametrize("fault", WILD)
def test_a_wild_coordinate_is_dropped_and_named(write, caplog, fault):
    holds_the_truth(write(WILD[fault]), kept=ALL != 17)
    assert "trace 18," in caplog.text and "1 with wild coordinates" in caplog.text
    assert read_gathers(write(WILD[fault]), bin="all", drop=False)[0].fold == 200


def test_many_traces_with_another_scalar_are_wild_but_a_second_area_is_not(write):
    holds_the_truth(write(changed(ENDS, SCALAR, ALL < 70, lambda s: s / 10)), kept=ALL >= 70)
    apart = MIDPOINTS + np.outer(ALL < 10, [90_000, 0])
    assert read_gathers(write(end_words(apart, OFFSETS)), bin="all")[0].fold == 200


def test_duplicates_go_and_repeated_shots_stay(write, caplog):
    first, copy, again = write(), write(name="b.sgy"), write(data=-DATA, name="c.sgy")
    holds_the_truth([first, copy])
    assert "200 duplicates" in caplog.text
    found = read_gathers([first, again, copy], bin="all")
    assert found[0].fold == 400 and found.intake.dropped == {"duplicates": 200}


@pytest.mark.parametrize("codes", [(15, 17, 16), (12, 13, 14), (1, 14, 13), (11, 13, 14)])
def test_the_component_of_p_waves_is_chosen(write, caplog, codes):
    path = write(ENDS | {TRID: np.resize(codes, 200)})
    holds_the_truth(path, kept=ALL % 3 == 0)
    assert "component=" in caplog.text
    holds_the_truth(path, kept=ALL % 3 == 1, component=codes[1])
    holds_the_truth(path, component="all")


def test_components_that_need_a_choice(write):
    holds_the_truth(write(ENDS | {TRID: np.resize([11, 12], 200)}), kept=ALL % 2 == 1)
    horizontal = write(ENDS | {TRID: np.resize([17, 16], 200)})
    refused(horizontal, "radial, transverse.*component=")
    refused(horizontal, "no component=vertical", component="vertical")
    holds_the_truth(horizontal, kept=ALL % 2 == 0, component="radial")


def test_sample_intervals_that_disagree(write):
    for path in (write(binary={(3217, "u2"): 2000}), write(ENDS | {DT: 2000}, name="b.sgy")):
        refused(path, "(2 ms.*4 ms|4 ms.*2 ms).*dt=")
        holds_the_truth(path, dt=0.004)
    mixed = write(ENDS | {DT: np.where(ALL < 150, 4000, 2000)})
    refused(mixed, "4 ms in 150, 2 ms in 50")
    holds_the_truth(mixed, kept=ALL < 150, dt=0.004)
    refused(mixed, "seconds", dt=4)
    holds_the_truth(write(ENDS | {DT: 0}))


@pytest.mark.parametrize(("more", "cure"), [({}, "scalar="), (OFFSET, "give scalar=-10")])
def test_a_missing_scalar_is_named(write, caplog, more, cure):
    path = write(end_words(MIDPOINTS, OFFSETS, factor=10) | {SCALAR: 0} | more)
    read_gathers(path)
    assert "seems to be missing" in caplog.text and cure in caplog.text
    holds_the_truth(path, within=0.11, scalar=-10)


SOURCES, RECEIVERS = (
    100 + 16 * np.cos(side * OFFSETS[:, 0] / 500 + 0.5) for side in (-1, 1)
)  # elevations, at 2000 m/s
LATE = (SOURCES + RECEIVERS - 200) / 2000
RELIEF = {(45, "i4"): 100 * SOURCES, (41, "i4"): 100 * RECEIVERS, (69, "i2"): -100}
STATICS = {(99, "i2"): 5 * (100 - SOURCES), (101, "i2"): 5 * (100 - RECEIVERS), (215, "i2"): -10}
TIMES = np.arange(120) * 0.004
RIDGE = ricker(TIMES - 0.2 - LATE[:, None]).astype("f")


def flat_at(path, time, **more):
    return np.abs(read_gathers(path, bin="all", **more)[0].data - ricker(TIMES - time)).max() < 0.03


def test_header_statics_are_applied_or_warned_of(write, caplog):
    path = write(ENDS | RELIEF | STATICS, RIDGE)
    assert flat_at(path, 0.2, statics="headers") and "WARNING" not in caplog.text
    assert not flat_at(path, 0.2) and "statics=headers" in caplog.text
    other = {key: -value if key[0] != 215 else value for key, value in STATICS.items()}
    path = write(ENDS | RELIEF | other, RIDGE)
    assert flat_at(path, 0.2, statics="-headers")
    assert not flat_at(path, 0.2, statics="headers") and "statics=-headers" in caplog.text


def test_elevation_statics_in_whole_milliseconds_lose_their_rounding(write):
    whole = {key: value / 10 for key, value in STATICS.items() if key[0] != 215}
    gathers = read_gathers(write(ENDS | RELIEF | whole), bin="all", statics="headers")
    assert np.std(gathers.request(0).delays - LATE) < 1e-4
    whole[99, "i2"] = whole[99, "i2"] + ALL % 3  # residual statics are taken as they stand
    gathers = read_gathers(write(ENDS | RELIEF | whole), bin="all", statics="headers")
    assert np.allclose(-1000 * gathers.request(0).delays, sum(map(np.round, whole.values())))


@pytest.mark.parametrize("sign", [1, -1])
def test_statics_are_not_applied_twice(write, caplog, sign):
    total = {(103, "i2"): sign * (np.round(STATICS[99, "i2"]) + np.round(STATICS[101, "i2"]))}
    path = write(ENDS | RELIEF | STATICS | total)
    holds_the_truth(path)
    assert "WARNING" not in caplog.text
    holds_the_truth(path, statics="headers")


def test_relief_with_no_statics(write, caplog):
    path = write(ENDS | RELIEF, RIDGE)
    assert flat_at(path, 0.2 + LATE.mean(), replacement=2000) and "WARNING" not in caplog.text
    assert not flat_at(path, 0.2) and "replacement=" in caplog.text
    refused(path, "no statics", statics="headers")


def test_the_headers_of_a_gather_come_back_big_endian(write):
    words = ENDS | {(9, "i4"): ALL + 70_000, (157, "i2"): 2024}
    expected = np.fromfile(write(words), np.uint8, offset=3600).reshape(200, -1)[:, :240]
    gathers = read_gathers(write(words, order="<"), bin=40)
    numbers = gathers.everything(1).numbers
    assert len(numbers) > 20 and np.array_equal(gathers.trace_headers(numbers), expected[numbers])


def test_the_table_of_words_is_segyios():
    import segyio

    assert header_words.word_starts() == sorted(segyio.tracefield.keys.values())


def test_a_name_that_exists_is_no_wildcard(write, tmp_path):
    for name in ("line[1].sgy", "line1.sgy", "line2.sgy", "a,b.sgy"):
        write(name=name)

    def opened(text):
        files = TraceOptions(segy=tuple(f"{tmp_path}/{text}".split(","))).inputs()
        return [file.traces.path.name for file in files]

    assert opened("line[1].sgy") == opened("line[1].*") == ["line[1].sgy"]
    assert opened("line[12].sgy") == opened("line?.sgy") == ["line1.sgy", "line2.sgy"]
    assert opened("a,b.sgy") == ["a,b.sgy"]


DELAYS = np.where(DISTANCES > 600, 112, 100)
DELAYED = ricker(TIMES + DELAYS[:, None] / 1000 - 0.3).astype("f")


def peaks(path, head):
    gather = read_gathers(path, head=head, bin="all")[0]
    return gather.time.values[gather.data.argmax(axis=1)]


def test_each_traces_delay_survives_a_table_of_keys(tmp_path):
    keys = np.zeros((200, 91), np.int32)
    for (byte, _), values in (ENDS | {(109, "i2"): DELAYS}).items():
        keys[:, header_words.word_starts().index(byte)] = np.round(values)
    with rsf.create(tmp_path / "h.rsf", [Axis(91), Axis(200)], dtype=np.int32) as writer:
        writer.write(keys)
    rsf.write(tmp_path / "t.rsf", DELAYED, [Axis(120, DELAYS[0] / 1000, 0.004), Axis(200)])
    assert peaks(tmp_path / "t.rsf", tmp_path / "h.rsf") == pytest.approx(0.3)


def test_delays_through_sfsegyread_and_sfwindow(madagascar, sh, write):
    write(ENDS | {(109, "i2"): DELAYS}, DELAYED)
    first = np.argmax(DELAYS[0] != DELAYS)
    sh(
        "sfsegyread < a.sgy tfile=h.rsf hfile=/dev/null bfile=/dev/null > t.rsf; "
        f"sfwindow < t.rsf f1=10 f2={first} > tw.rsf; sfwindow < h.rsf f2={first} > hw.rsf"
    )
    for traces, head in (("t.rsf", "h.rsf"), ("tw.rsf", "hw.rsf")):
        assert peaks(sh.folder / traces, sh.folder / head) == pytest.approx(0.3)


@pytest.mark.parametrize("null", [-999.25, 1e30, -3.4e38])
def test_a_run_of_nulls_is_a_mute_and_one_such_value_is_data(write, null):
    muted = np.arange(120) < DISTANCES[:, None] / 30 + 10
    data = np.where(muted, 0, DATA)
    muted[0], data[0, 60] = False, -999.25
    holds_the_truth(write(data=np.where(muted, null, data).astype("f")), data=data)


@pytest.mark.parametrize("code", [1, 5])
def test_integers_labelled_as_floats(write, caplog, code):
    counts = np.rint(1e5 * DATA).astype("i4")
    holds_the_truth(write(data=counts, binary={(3225, "i2"): code}), data=counts)
    assert "look like int32" in caplog.text


def test_a_scalar_of_the_wrong_sign_is_named(write, caplog):
    read_gathers(write(ENDS | {SCALAR: 100}), bin="all")
    assert "of the wrong sign" in caplog.text


@pytest.mark.parametrize(("kind", "code", "order"), [("i2", 3, ">"), ("i4", 2, "<")])
def test_integers_are_scaled_by_their_weighting_factor(write, caplog, kind, code, order):
    exponents = 8 + ALL % 4
    stored = np.rint(DATA * 2.0 ** exponents[:, None])
    words, truth = ENDS | {(169, "i2"): exponents}, stored / 2.0 ** exponents[:, None]
    path = write(words, stored.astype(kind), binary={(3225, "i2"): code}, order=order)
    holds_the_truth(path, data=truth)
    holds_the_truth(write(words))  # floats hold their own size
    assert "169-170" not in caplog.text
    read_gathers(write(words, stored.astype("f")))
    assert "169-170" in caplog.text


@pytest.mark.parametrize("total", [ALL % 7 - 3, ALL % 11 - 140])
def test_the_total_applied_need_not_be_the_stations_sum(write, caplog, total):
    path = write(ENDS | RELIEF | STATICS | {(103, "i2"): total})
    holds_the_truth(path)
    assert "WARNING" not in caplog.text
    holds_the_truth(path, statics="headers")


def test_a_bulk_shift_leaves_the_stations_statics_to_be_applied(write):
    plain, shifted = (
        read_gathers(write(ENDS | STATICS | {(103, "i2"): total}), bin="all", statics="headers")
        .request(0)
        .delays
        for total in (0, 50)
    )
    assert plain.any() and np.array_equal(plain, shifted)


def test_elevation_statics_are_not_applied_twice(write, caplog):
    holds_the_truth(write(ENDS | RELIEF | {(103, "i2"): -1000 * LATE}), replacement=2000)
    assert "replacement= is not" in caplog.text
    path = write(ENDS | RELIEF | {(103, "i2"): ALL % 3}, RIDGE)  # residual statics only
    assert flat_at(path, 0.2 + LATE.mean(), replacement=2000)


@pytest.mark.parametrize("filler", [0x20, 0x40, 0x37])
def test_revision_2_with_leftovers_in_its_later_words(write, filler):
    raw = bytearray((path := write(binary=REVISION_2)).read_bytes())
    raw[3260:3500], raw[3504:3600] = bytes([filler]) * 240, bytes([filler]) * 96
    path.write_bytes(raw)
    holds_the_truth(path)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file_is_named(write, module):
    (path := write()).write_bytes(module.compress(path.read_bytes()))
    refused(path, "is compressed; unpack it")


def test_a_line_with_only_offsets(write, caplog):
    words = OFFSET | {(21, "i4"): 1000 + ALL % 2}
    gathers = read_gathers(write(words), bin=1)
    assert [gather.x for gather in gathers] == [1000, 1001] and "2-D line" in caplog.text
    np.testing.assert_allclose(gathers[0].offsets, np.outer(DISTANCES[::2].round(), [1, 0]))
    northward = {(181, "i4"): 500_000, (185, "i4"): 6_200_000 + 25 * (ALL % 2)}
    assert not read_gathers(write(words | northward), bin="all")[0].offsets[:, 0].any()
    refused(write(OFFSET | {(21, "i4"): ALL + 1}), "post-stack")


def test_far_more_bins_than_traces_are_refused(write):
    with pytest.raises(InputError, match="superbins for 200 traces"):
        read_gathers(write(), bin=0.2)


@pytest.mark.parametrize("in_place", [True, False])
def test_a_file_that_changes_during_the_run_is_refused(write, in_place):
    os.utime(path := write(), (0, 0))
    gathers = read_gathers(path, bin="all")
    write(data=-DATA, name="a.sgy" if in_place else "b.sgy").replace(path)
    with pytest.raises(InputError, match="changed while"):
        gathers[0]


@pytest.mark.parametrize("where", [0, 0.5, 0.95])
def test_a_damaged_index_is_built_again(write, tmp_path, where):
    holds_the_truth(path := write(), index=tmp_path)
    (index,) = tmp_path.glob("*.index")
    raw = bytearray(whole := index.read_bytes())
    raw[int(where * len(raw)) : int(where * len(raw)) + 200] = bytes(200)
    index.write_bytes(raw)
    holds_the_truth(path, index=tmp_path)
    assert len(index.read_bytes()) == len(whole) and index.read_bytes() != raw
