import logging
import struct
from dataclasses import replace

import numpy as np
import pytest
import segyio
from segy_files import Word, write_segy

from nmoplug import Axis, Gather, InputError, read_gathers
from nmoplug.formats.prestack import opening as prestack


@pytest.fixture
def gather():
    rng = np.random.default_rng(0)
    data, offsets = rng.integers(-100, 100, (12, 50)), rng.integers(-50, 50, (12, 2)) * 20
    return Gather(data, offsets, Axis(50, 0.1, 0.004), None, 400_000.0, 6_100_000.0, "m")


def one(path, **more):
    return read_gathers(path, bin="all", **more)[0]


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("form", [1, 2, 3, 5, 6, 8])
def test_every_format_and_scalar_reads_alike(gather, tmp_path, form, endian):
    scalars = np.resize([-100, 0, 1, 10], 12)
    found = one(write_segy(tmp_path / "a.sgy", gather, form=form, endian=endian, scalar=scalars))
    assert np.array_equal(found.data, gather.data) and np.allclose(found.offsets, gather.offsets)
    assert (found.x, found.y, found.time.o) == pytest.approx((gather.x, gather.y, 0.1))


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su(gather, tmp_path, endian):
    path = write_segy(tmp_path / "a.su", gather, endian=endian)
    path.write_bytes(path.read_bytes()[3600:])
    assert np.array_equal(one(path).data, gather.data)


def test_revision_2_with_an_extra_trace_header(gather, tmp_path):
    raw = (path := write_segy(tmp_path / "a.sgy", gather)).read_bytes()
    head, records = bytearray(raw[:3600]), np.frombuffer(raw[3600:], np.uint8).reshape(12, -1)
    head[3500] = 2
    struct.pack_into(">I", head, 3506, 1)
    path.write_bytes(head + np.insert(records, [240] * 240, 0, axis=1).tobytes())
    assert np.array_equal(one(path).data, gather.data)


def test_delays_and_their_scalar(gather, tmp_path):
    delays = {Word.DelayRecordingTime: [1000] * 11 + [1080], Word.ScalarTraceHeader: -10}
    found = one(write_segy(tmp_path / "a.sgy", gather, words=delays, revision=1))
    assert (found.time.n, found.time.o) == (52, pytest.approx(0.1))
    assert np.array_equal(found.data[-1, 2:], gather.data[-1])


def test_moved_words_feet_and_several_files(gather, tmp_path):
    moved = {Word.CDP_X: gather.x - gather.offsets[:, 0] / 2, Word.SourceX: 7}
    path = write_segy(tmp_path / "a.sgy", gather, scalar=1, feet=True, words=moved)
    (copy := path.with_name("copy.sgy")).write_bytes(path.read_bytes())
    found = one([path, copy], header_bytes={"sx": 181}, drop=False)
    assert found.unit == "ft" and np.allclose(found.offsets[12:], gather.offsets)


def test_bad_traces_are_dropped_and_counted(gather, tmp_path, sh):
    data = gather.data.copy()
    data[3], data[4, 7] = 0, np.nan
    codes = {Word.TraceIdentificationCode: [2, 4, 4] + [1] * 9}
    assert one(write_segy(tmp_path / "a.sgy", replace(gather, data=data), words=codes)).fold == 7
    notes = sh("sfazbin < a.sgy bin=all > g.rsf").stderr
    assert "1 dead, 2 auxiliary" in notes and "2 traces that are all zero or not finite" in notes


@pytest.mark.parametrize(("code", "word"), [(2, "arc seconds"), (3, "degrees")])
def test_angles_are_refused(gather, tmp_path, code, word):
    angles = replace(gather, offsets=gather.offsets / 100, x=12.0, y=55.0)
    with pytest.raises(InputError, match=word):
        one(write_segy(tmp_path / "a.sgy", angles, words={Word.CoordinateUnits: code}))


def test_post_stack_and_truncated_files_are_refused(gather, sh):
    write_segy(sh.folder / "stack.sgy", replace(gather, offsets=0 * gather.offsets))
    write_segy(sh.folder / "a.sgy", gather)
    sh.refuses("sfazvelan < stack.sgy > e.rsf", "no offsets")
    sh.refuses("head -c 5000 a.sgy | sfazvelan > e.rsf", "truncated")
    assert not (sh.folder / "e.rsf").read_bytes()


ODD = ["Format1lsb.sgy", "Format8msb.sgy", "delay-scalar.sgy", "f3.sgy", "multi-text.sgy"]
ODD += ["small-lsb.sgy", "small-lsb.su", "small.sgy", "small.su"]


@pytest.mark.parametrize("name", ODD)
def test_odd_files_read_as_in_segyio_and_hold_no_offsets(data, name):
    path, opener = data / "segy" / name, segyio.su.open if name.endswith("su") else segyio.open
    with opener(path, ignore_geometry=True, endian="little" if "lsb" in name else "big") as file:
        theirs = file.trace.raw[:]
    traces = prestack.open_any(path).traces
    np.testing.assert_array_equal(traces.read(np.arange(traces.count)), theirs)
    with pytest.raises(InputError, match="no offsets"):
        read_gathers(path)


def test_a_shot_as_recorded(data, caplog):
    with caplog.at_level(logging.INFO, "nmoplug"):
        assert one(data / "field/forge-shot.sgy").fold == 161
    assert "6 auxiliary" in caplog.text


def test_sfsegyreads_traces_are_the_same_gather(data):
    theirs = one(data / "madagascar/traces.rsf", head=data / "madagascar/headers.rsf")
    ours = one(data / "grechka/gather.sgy")
    assert np.allclose(theirs.data, ours.data) and np.allclose(theirs.offsets, ours.offsets)
