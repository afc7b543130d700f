"""Superbins that start each other give the same bytes, however the work is shared or resumed."""

import numpy as np
import pytest
from conftest import Shell
from thin_beds import model

import nmoplug
from nmoplug.analysis.settings import FitSettings
from nmoplug.parallel.journal import Journal
from nmoplug.parallel.work import chain_length, chains
from nmoplug.survey.estimate import Job

SURVEY = (
    "geometry=land nx=10 ny=2 dx=200 maxoff=1800 line=400 station=200 nt=400 beds=150 noise=0.5"
)
JOB = "sfazvelan bin=200 nx=10 ny=2 x0=0 y0=0 times=0.63,1.01,1.42"


@pytest.fixture(scope="module")
def sh(tmp_path_factory):
    sh = Shell(tmp_path_factory.mktemp("chains"))
    nmoplug.write_model(sh.folder / "m.toml", model())
    sh(f"sfazsynth model=m.toml {SURVEY} > s.sgy; OMP_NUM_THREADS=1 {JOB} < s.sgy > one.rsf")
    return sh


def same(sh, name):
    return (sh.folder / f"{name}.rsf@").read_bytes() == (sh.folder / "one.rsf@").read_bytes()


def test_a_chain_stays_in_its_row_and_is_done_whole():
    found = list(chains(range(10), 5, 3, frozenset({0, 1, 2, 3})))
    assert found == [[3, 4], [5, 6, 7], [8, 9]]


@pytest.mark.parametrize(("width", "length"), [(1, 1), (10, 10), (18, 9), (100, 15)])
def test_a_row_is_cut_into_even_chains(width, length):
    assert chain_length(Job(FitSettings(), None, None, neighbours=True), width) == length


@pytest.mark.parametrize(
    "how",
    [
        "OMP_NUM_THREADS=3 {} < s.sgy",
        "cat s.sgy | {}",
        "OMP_NUM_THREADS=2 {} scheduler=local < s.sgy",
    ],
)
def test_any_workers(sh, how):
    sh(f"{how.format(JOB)} > other.rsf")
    assert same(sh, "other")


def test_a_checkpoint_that_ends_within_a_chain(sh):
    sh(f"{JOB} checkpoint=kept < s.sgy > first.rsf")
    with (sh.folder / "kept/nmoplug-results").open("r+b") as stream:
        stream.truncate(Journal(stream, lasting=True).places[13])
    assert "resuming: 13 of 20" in sh(f"{JOB} checkpoint=kept < s.sgy > resumed.rsf").stderr
    assert same(sh, "resumed")
    sh.refuses(f"{JOB} checkpoint=kept neighbours=n < s.sgy > e.rsf", "another neighbours=")


def test_without_neighbours_only_the_first_of_each_chain_is_the_same(sh):
    sh(f"{JOB} neighbours=n < s.sgy > alone.rsf")
    led, alone = (nmoplug.read_ellipses(sh.folder / f"{name}.rsf") for name in ("one", "alone"))
    equal = (led.w == alone.w).all(axis=(2, 3))
    assert equal[:, 0].all() and equal.mean() < 0.5
    assert np.sqrt(np.mean(((led.anisotropy - alone.anisotropy) / alone.anisotropy_err) ** 2)) < 0.5
