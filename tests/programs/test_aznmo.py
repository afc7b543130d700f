"""sfaznmo's SEG-Y, read back with segyio, on an event whose velocity changes across the survey."""

import numpy as np
import pytest
import segyio
from segy_files import write_segy
from segyio import TraceField as Word

from nmoplug import Axis, Gather, Model, write_model
from nmoplug.formats import rsf

T0, TIME, CORNER, COUNT = 0.6, Axis(251, 0, 0.004), np.array([500_000, 6_000_000]), 1280
NMO = "sfaznmo velocity=v.csv format=segy"


def make(sh, name="in.sgy", delays=0.0, **how):
    """16 x 4 bins of 25 m, from inline 101 and crossline 2001, with their traces shuffled."""
    rng = np.random.default_rng(1)
    bins = rng.permutation(np.indices((16, 4)).reshape(2, -1).T.repeat(COUNT // 64, axis=0))
    offsets, midpoints = rng.uniform(-700, 700, (COUNT, 2)), 25.0 * bins + 12.5
    times = np.sqrt(T0**2 + np.sum(offsets**2, axis=1) / (2000 + midpoints[:, 0]) ** 2)
    phase = (np.pi * 25 * (TIME.values - (times - delays)[:, None])) ** 2
    gather = Gather((1 - 2 * phase) * np.exp(-phase), offsets, TIME, midpoints + CORNER)
    words = {Word.INLINE_3D: 101 + bins[:, 1], Word.CROSSLINE_3D: 2001 + bins[:, 0]}
    words |= {Word.UnassignedInt2: rng.integers(1, 10**9, COUNT)}
    words |= {Word.DelayRecordingTime: np.rint(1000 * delays)} | how.pop("words", {})
    rows = [f"{x + CORNER[0]},{y + CORNER[1]},0,{2000 + x}" for x in (0, 400) for y in (0, 100)]
    (sh.folder / "v.csv").write_text("\n".join(["x,y,time,velocity", *rows]))
    return write_segy(sh.folder / name, gather, words=words, **how)


def read(path, endian="big"):
    """The file header, the trace headers as bytes, and the samples."""
    raw = np.fromfile(path, np.uint8)
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        return raw[:3600], raw[3600:].reshape(file.tracecount, -1)[:, :240], file.trace.raw[:]


def assert_flat(traces):
    peak = round(T0 / TIME.d)
    assert traces[:, peak].min() > 0.98
    assert np.abs(traces[:, peak + 1] - traces[:, peak - 1]).max() < 0.02  # 0.07 ms


@pytest.mark.parametrize(("form", "endian", "pipe"), [(1, "big", ""), (5, "little", "| cat")])
def test_every_trace_is_flat_under_its_own_headers(sh, form, endian, pipe):
    head, headers, _ = read(make(sh, form=form, endian=endian), endian)
    sh(f"{NMO} < in.sgy bin=200 radius=300 {pipe} > out.sgy")
    new_head, new_headers, traces = read(sh.folder / "out.sgy", endian)
    assert np.array_equal(new_headers, headers)
    assert np.flatnonzero(new_head != head).tolist() == ([3225] if form == 1 else [])
    assert_flat(traces)


def test_traces_in_no_bin_are_kept_as_zeros(sh):
    headers = read(make(sh))[1]
    done = sh(f"{NMO} < in.sgy bin=100 x0=500050 y0=6000050 nx=1 ny=1 > out.sgy")
    _, new_headers, traces = read(sh.folder / "out.sgy")
    assert np.array_equal(new_headers, headers) and "960 of 1280 traces" in done.stderr
    assert np.count_nonzero(traces.any(axis=1)) == 320


def test_headers_tell_of_the_shifts_that_were_applied(sh):
    delays = 0.012 * (np.arange(COUNT) % 2)
    make(sh, delays=delays - 0.008, words={Word.DelayRecordingTime: 1000 * delays, 99: -8})
    sh(f"{NMO} < in.sgy statics=headers > out.sgy")
    with segyio.open(sh.folder / "out.sgy", ignore_geometry=True) as file:
        assert set(file.attributes(Word.DelayRecordingTime)[:]) == {0}
        assert set(file.attributes(Word.TotalStaticApplied)[:]) == {-8}
        assert set(file.attributes(Word.TRACE_SAMPLE_COUNT)[:]) == {len(file.samples)}
        assert_flat(file.trace.raw[:])


def test_files_of_two_byte_orders_come_out_as_one(sh):
    headers = read(make(sh, "a.sgy"))[1]
    make(sh, "b.sgy", endian="little", words={Word.SourceGroupScalar: -100, Word.FieldRecord: 7})
    sh(f"{NMO} segy=a.sgy,b.sgy > out.sgy")
    with segyio.open(sh.folder / "out.sgy", ignore_geometry=True) as file:
        assert file.attributes(Word.FieldRecord)[:].tolist() == [0] * COUNT + [7] * COUNT
    assert np.array_equal(read(sh.folder / "out.sgy")[1][:COUNT], headers)


def test_a_stack_has_the_surveys_numbers_and_no_tiles(sh):
    make(sh)
    sh(f"{NMO} < in.sgy stack=y lines=1 > out.sgy")
    with segyio.open(sh.folder / "out.sgy") as file:
        assert sorted(file.ilines) == [*range(101, 105)]
        assert sorted(file.xlines) == [*range(2001, 2017)]
        x, crossline = (file.attributes(word)[:] for word in (Word.CDP_X, Word.CROSSLINE_3D))
        x = x / -file.header[0][Word.SourceGroupScalar]
        assert x == pytest.approx(CORNER[0] + 12.5 + 25 * (crossline - 2001), abs=0.1)
        assert_flat(file.trace.raw[:])


def test_binned_gathers_get_headers_with_their_geometry(sh):
    with segyio.open(make(sh), ignore_geometry=True) as file:
        sources = np.sort(file.attributes(Word.SourceX)[:]) / 100
    sh(f"sfazbin < in.sgy bin=150 > g.rsf; {NMO} < g.rsf > out.sgy")
    with segyio.open(sh.folder / "out.sgy", ignore_geometry=True) as file:
        scale = -file.header[0][Word.SourceGroupScalar]
        assert np.sort(file.attributes(Word.SourceX)[:]) / scale == pytest.approx(sources, abs=0.1)
        assert_flat(file.trace.raw[:])


def test_trim_statics_restore_the_power_of_the_stack(sh):
    model = Model([{"vp": 2500, "bottom": {"depth": 1500}}], "m")
    write_model(sh.folder / "m.toml", model)
    make_survey = "sfazsynth model=m.toml geometry=land dx=200 maxoff=1500 nt=301 beds=150"
    powers = []
    for statics, trim in ((0, "n"), (0.005, "n"), (0.005, "y")):
        sh(f"{make_survey} line=300 station=100 statics={statics} > s.sgy")
        sh(f"sfaznmo segy=s.sgy bin=all velocity=0,2500 stack=y trim={trim} > stack.rsf")
        powers.append(np.sum(rsf.read(sh.folder / "stack.rsf")[0] ** 2))
    clean, blurred, trimmed = powers
    # The part of the statics that passes for moveout stays in the traces.
    assert blurred < 0.5 * clean < 0.9 * clean < trimmed < clean
    command = "sfaznmo segy=s.sgy velocity=0,2500 trim=y"
    assert "keep their statics" in sh(f"{command} bin=all maxoff=250 stack=y > few.rsf").stderr
    sh.refuses(f"{command} format=segy", "statics=")
    sh.refuses(f"{command} inv=y", "leave one out")
