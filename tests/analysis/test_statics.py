"""sfazstatics against planted statics, on dense reflections with closed-form moveout."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from land_surveys import land_survey
from segy_files import write_segy

import nmoplug
from nmoplug.core import algebra
from nmoplug.formats.text.statics import read_statics, write_statics
from nmoplug.geometry.stations import enough_bins, find_stations
from nmoplug.programs import azstatics
from nmoplug.programs.options import parse
from nmoplug.signal.gains import gain
from nmoplug.survey import statics as statics_job

MS = 1e-3


@pytest.fixture
def measure(tmp_path):
    """Runs the program in this process, on traces or a file, and reads its table."""
    numbers = itertools.count()

    def run(traces, **given):
        if isinstance(traces, nmoplug.Gather):
            traces = write_segy(tmp_path / "survey.sgy", traces)
        given = {"segy": traces, "bin": 200} | given
        words = {key: str(value) for key, value in given.items() if value is not None}
        path = tmp_path / f"statics{next(numbers)}.csv"
        with path.open("w") as out, contextlib.redirect_stdout(out):
            azstatics.run(parse(azstatics.Options, words))
        return read_statics(path, "m")

    return run


@pytest.fixture(scope="module")
def planted():
    return land_survey(11, 8 * MS, faulty=0.03)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    survey = land_survey(12, 4 * MS, bins=2)
    return survey, write_segy(tmp_path_factory.mktemp("statics") / "small.sgy", survey.traces)


def misses(survey, table):
    """Each measured station's error, in its own standard deviations."""
    measured = np.isin(table.status, ["ok", "reversed"])
    return ((table.static - survey.of_rows(table, survey.statics)) / table.error)[measured]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_statics_of_half_a_period_with_reversed_and_dead_stations(measure, planted):
    table = measure(planted.traces)
    truth = planted.of_rows(table, planted.polarities)
    assert planted.left_beyond_moveout(table) < 0.4 * MS
    assert np.array_equal(table.status == "reversed", truth < 0) and (truth < 0).sum() > 5
    assert np.array_equal(table.polarity < 0, truth < 0)
    assert set(table.status[truth == 0]) == {"dead"}
    assert table.fold.sum() == 2 * planted.traces.data.any(axis=1).sum()
    assert 0.7 < rms(misses(planted, table)) < 1.4


def test_statics_of_a_whole_period(measure):
    survey = land_survey(13, 20 * MS)
    table = measure(survey.traces, maxshift=0.08)
    assert np.abs(misses(survey, table)).max() < 4 and np.mean(table.status == "ok") > 0.99
    assert survey.left_beyond_moveout(table) < 1 * MS


def test_structure_and_changing_anisotropy_are_not_taken_for_statics(measure):
    survey = land_survey(
        14,
        0.0,
        relief=lambda x, y: 15 * MS * (x / 300) ** 2 + 30 * MS * y / 300,
        anisotropy=lambda x, y: 0.08 + 0.05 * x / 300,
    )
    assert rms(survey.left(measure(survey.traces))[0]) < 0.1 * MS


def test_the_same_statics_are_found_whatever_the_anisotropy(measure):
    """Their difference would be absorbed moveout, of which 10 % is 40 ms at the far offsets."""
    surveys = [land_survey(15, 8 * MS, bins=2, noise=0, anisotropy=size) for size in (0.0, 0.1)]
    (first, offsets, _), (second, _, _) = (each.left(measure(each.traces)) for each in surveys)
    terms = np.column_stack([np.ones(len(first)), algebra.offset_terms(offsets / 1600)])
    assert np.abs(np.linalg.lstsq(terms, first - second)[0]).max() < 0.5 * MS


def test_anisotropy_that_changes_across_the_survey_is_kept_under_large_statics(measure):
    """A cubic surface of statics would take up all of it: ±17 ms at the far offsets."""
    surveys = [
        land_survey(21, 8 * MS, noise=0, anisotropy=lambda x, y, k=k: 0.05 + k * x / 300)
        for k in (0.05, -0.05)
    ]
    (first, offsets, midpoints), (second, _, _) = (
        each.left(measure(each.traces)) for each in surveys
    )
    terms = algebra.offset_terms(offsets / 1600) * midpoints[:, :1] / 300
    assert np.abs(np.linalg.lstsq(terms, (first - second) / 2)[0]).max() < 2 * MS


def test_ground_roll_hum_and_uneven_coupling(measure):
    survey, rng = land_survey(16, 8 * MS, noise=2.0), np.random.default_rng(16)
    traces, receivers = survey.traces, survey.stations[1]
    lag = traces.time.values - traces.distances[:, None] / 700
    roll = 20 * np.cos(2 * np.pi * 10 * lag) * np.exp(-((lag / 0.12) ** 2))
    hum = np.sin(2 * np.pi * 50 * traces.time.values + rng.uniform(0, 6, (traces.fold, 1)))
    data = traces.data + roll + 10 * hum * (receivers % 20 == 0)[:, None]
    table = measure(replace(traces, data=data * rng.lognormal(0, 1, 999)[receivers, None]))
    assert survey.left_beyond_moveout(table) < 0.8 * MS
    assert "reversed" not in table.status


def test_a_lone_static_is_found_and_a_station_of_noise_is_weak(measure):
    survey = land_survey(17, 0.0, bins=2)
    late, deaf = np.argsort(np.bincount(survey.stations[1]))[-2:]
    data = survey.traces.data.copy()
    data[survey.stations[1] == late] = np.roll(data[survey.stations[1] == late], 6, axis=1)
    noise = np.random.default_rng(17).normal(size=data.shape)
    data = np.where((survey.stations[1] == deaf)[:, None], noise, data)
    table = measure(replace(survey.traces, data=data))
    station = survey.of_rows(table, np.indices(survey.statics.shape)[1])
    late, deaf = ((table.kind == 1) & (station == number) for number in (late, deaf))
    assert table.static[late] == pytest.approx(24 * MS, abs=0.5 * MS)
    assert np.abs(table.static[~late]).max() < 1 * MS
    assert table.status[deaf] == "weak"


def test_a_table_that_is_applied_on_reading_is_added_in(measure, small, tmp_path):
    survey, path = small
    first = measure(path)
    write_statics(tmp_path / "half.csv", replace(first, static=first.static / 2))
    second = measure(path, statics=tmp_path / "half.csv", guide="0,2000,1.4,3000")
    assert rms(second.static - first.static) < 0.3 * MS < 0.1 * rms(first.static)
    assert survey.left_beyond_moveout(second) < 0.4 * MS


def test_a_checkpoint_resumes_to_the_same_table(measure, small, tmp_path, monkeypatch):
    whole, folder = measure(small[1]), tmp_path / "kept"
    measure(small[1], checkpoint=folder, niter=1)
    assert measure(small[1], checkpoint=folder).fingerprint == whole.fingerprint
    monkeypatch.setattr(statics_job.Job, "__call__", None)
    assert measure(small[1], checkpoint=folder).fingerprint == whole.fingerprint
    with pytest.raises(nmoplug.InputError, match="another tmax="):
        measure(small[1], checkpoint=folder, tmax=1)


@pytest.mark.end_to_end
def test_dask_gives_the_same_table_and_sfazplot_maps_it(measure, small, sh):
    pytest.importorskip("distributed")
    sh.env["OMP_NUM_THREADS"] = "1"
    sh(f"sfazstatics < {small[1]} bin=200 niter=1 scheduler=local > dask.csv")
    found = read_statics(sh.folder / "dask.csv", "m")
    assert found.static == pytest.approx(measure(small[1], niter=1).static, abs=2e-6)
    sh("cat dask.csv | sfazplot dpi=40 > map.png")
    assert (sh.folder / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        ({"bin": 20}, "larger bin="),
        ({"radius": 300}, "leave radius= out"),
        ({"band": "60,8"}, "band= must be"),
        ({"tmin": 400}, "in seconds"),
    ],
)
def test_bad_parameters_are_refused(measure, small, given, cure):
    with pytest.raises(nmoplug.InputError, match=cure):
        measure(small[1], **given)


def test_noise_alone_and_traces_with_no_common_stations_are_refused(measure, small):
    traces, rng = small[0].traces, np.random.default_rng(18)
    with pytest.raises(nmoplug.InputError, match="show reflections"):
        measure(replace(traces, data=rng.normal(size=traces.data.shape)))
    scattered = replace(traces, offsets=traces.offsets + rng.uniform(-80, 80, (traces.fold, 2)))
    with pytest.raises(nmoplug.InputError, match="share no sources or receivers"):
        measure(scattered)


def test_coordinates_that_were_rounded_in_different_ways_are_one_station():
    rng = np.random.default_rng(19)
    places, which = 10.0 * np.indices((2, 20)).reshape(2, -1).T, rng.integers(40, size=(2, 900))
    ends = places[which] + rng.uniform(-0.15, 0.15, (2, 900, 2))
    stations = find_stations(np.split(ends, 9, axis=1), 0.5)
    assert len(stations) == 80
    assert np.abs(stations.places[stations.numbers(ends)] - places[which]).max() < 0.15


def test_the_traces_that_are_kept_do_not_grow_with_the_fold():
    numbers = np.random.default_rng(20).integers(100, size=(4000, 2, 50))
    for bins in (400, 4000):
        chosen, counts = enough_bins(numbers.__getitem__, bins, 100, 60)
        assert counts.min() == 60 and chosen.sum() < 120
        assert np.array_equal(counts, np.bincount(numbers[:bins][chosen].ravel()))


def test_statics_of_the_stratton_data_hold_at_times_that_they_did_not_see(measure, data, tmp_path):
    path = data / "field/stratton-crossspread.sgy"
    upper, lower = measure(path, bin=None, tmax=1.1), measure(path, bin=None, tmin=1.2)
    assert np.corrcoef(upper.static, lower.static)[0, 1] > 0.75
    write_statics(tmp_path / "upper.csv", upper)

    def deep_semblance(**statics):
        gather = gain(nmoplug.read_gathers(path, bin="all", **statics)[0], 0.5)
        scan = nmoplug.sector_semblance(gather, np.arange(1700, 3200, 15), 1, window=10)
        return scan[0].max(axis=0)[600:950].mean()

    assert deep_semblance(statics=tmp_path / "upper.csv") > 1.05 * deep_semblance()


@pytest.mark.calibration
@pytest.mark.parametrize(("size", "noise"), [(2 * MS, 1.0), (8 * MS, 1.0), (8 * MS, 3.0)])
def test_error_bars_hold_the_truth_as_often_as_they_should(measure, monkeypatch, size, noise):
    stated, moveouts, found = [], [], []
    monkeypatch.setattr(statics_job, "_report", lambda _, solved, __: stated.append(solved))
    for seed in range(100, 108):
        survey = land_survey(seed, size, noise=noise)
        table = measure(survey.traces)
        found.extend(misses(survey, table))
        left, offsets, midpoints = survey.left(table)
        bins, h = np.floor(midpoints / 200 + 0.5) @ [1, 100], offsets @ [1, 1j] / 1600
        terms = np.column_stack([h.real**0, np.abs(h) ** 2, (h * h).real, (h * h).imag])
        for own in (bins == k for k in np.unique(bins)):
            moveouts.append(np.hypot(*np.linalg.lstsq(terms[own], left[own])[0][2:]))
    assert 0.7 < rms(moveouts) / rms([each.moveout_error for each in stated]) < 1.4
    assert 0.8 < rms(found) < 1.25
    assert 0.9 < np.mean(np.abs(found) < 2) < 0.99
