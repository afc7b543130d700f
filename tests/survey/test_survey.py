"""Python gives the numbers and the errors of the programs."""

import subprocess
import sys

import numpy as np
import pytest
from conftest import Shell
from land_surveys import ORIGIN, land_survey
from segy_files import write_segy

import nmoplug
from nmoplug import Survey
from nmoplug.formats import rsf

TIMES = [0.6, 1.0]
READ = "segy=s.sgy bin=200"


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A shell in a folder where the programs have run on a survey with statics and line numbers."""
    sh, traces = Shell(tmp_path_factory.mktemp("jobs")), land_survey(12, 0.004, bins=2).traces
    crossline, inline = np.rint((traces.midpoints - ORIGIN) / 25).T + 100
    write_segy(sh.folder / "s.sgy", traces, words={189: inline, 193: crossline})
    sh(f"sfazstatics {READ} > statics.csv")
    sh(f"sfazvelan {READ} statics=statics.csv times=0.6,1.0 > effective.rsf")
    return sh


@pytest.fixture(scope="module")
def survey(ran):
    return Survey(ran.folder / "s*.sgy", bin=200, statics=ran.folder / "statics.csv")


def assert_same(found, wanted, rtol=1e-6):
    assert (found.shape, found.unit, found.grid.shape) == (wanted.shape, "m", (2, 2))
    for name in found.columns:
        np.testing.assert_allclose(found.column(name), wanted.column(name), rtol, err_msg=name)


def test_statics_are_the_programs_and_apply_without_a_file(ran, tmp_path):
    raw = Survey(ran.folder / "s.sgy", bin=200)
    (table := raw.statics()).write(tmp_path / "own.csv")
    assert (tmp_path / "own.csv").read_text() == (ran.folder / "statics.csv").read_text()
    wanted = nmoplug.read_ellipses(ran.folder / "effective.rsf")
    assert_same(raw.with_statics(table).estimate(TIMES), wanted)


def test_one_gather_has_the_errors_of_its_statics(survey):
    whole, gather = survey.estimate(TIMES, neighbours=False).at(0, 1), survey.gathers[1]
    alone = nmoplug.estimate(gather, TIMES)
    np.testing.assert_allclose(alone.anisotropy_err, whole.anisotropy_err, rtol=1e-4)
    bare = nmoplug.Gather(gather.data, gather.offsets, gather.time, gather.midpoints, unit="m")
    assert (alone.anisotropy_err > nmoplug.estimate(bare, TIMES).anisotropy_err).all()


def test_a_guide_by_inline_and_crossline_serves_the_statics_too(ran):
    corners = [(inline, crossline) for inline in (90, 110) for crossline in (90, 110)]
    rows = [f"{i},{x},{t},{v}" for i, x in corners for t, v in ((0.2, 2000), (1.4, 2800))]
    (ran.folder / "lines.csv").write_text("\n".join(["inline,crossline,time,velocity", *rows]))
    by_lines = ran(f"sfazstatics {READ} niter=1 guide=lines.csv").stdout
    assert by_lines == ran(f"sfazstatics {READ} niter=1 guide=0.2,2000,1.4,2800").stdout


def test_stacks_gathers_and_avo_are_the_programs(ran, survey, tmp_path):
    effective = nmoplug.read_ellipses(ran.folder / "effective.rsf")
    given = f"{READ} statics=statics.csv velocity=effective.rsf"
    ran(f"sfaznmo {given} stack=y > stack.rsf; sfaznmo {given} format=segy > flat.sgy")
    stacks = survey.nmo(effective, stack=True)
    np.testing.assert_allclose(stacks, rsf.read(ran.folder / "stack.rsf")[0], atol=1e-5)
    flat = list(survey.nmo(effective))[3].data
    np.testing.assert_allclose(flat.mean(axis=0)[250], stacks[1, 1, 250], atol=1e-5)
    survey.nmo(effective, segy=tmp_path / "flat.sgy")
    assert (tmp_path / "flat.sgy").read_bytes() == (ran.folder / "flat.sgy").read_bytes()
    ran(f"sfazavo {given} spreading=y > avo.rsf")
    assert_same(survey.avo(effective, spreading=True), nmoplug.read_avo(ran.folder / "avo.rsf"))


def test_a_checkpoint_is_resumed_and_belongs_to_one_call(survey, tmp_path, monkeypatch):
    first = survey.estimate(TIMES, checkpoint=tmp_path)
    monkeypatch.setattr("nmoplug.survey.estimate.Job.__call__", None)
    assert_same(survey.estimate(TIMES, checkpoint=str(tmp_path)), first)
    with pytest.raises(nmoplug.InputError, match="another times="):
        survey.estimate([0.7], checkpoint=tmp_path)


def test_a_plain_script_can_use_a_local_cluster(ran):
    (ran.folder / "script.py").write_text(
        "import nmoplug\n"
        "survey = nmoplug.Survey('s.sgy', bin=200, statics='statics.csv')\n"
        "nmoplug.write_ellipses('dask.rsf', survey.estimate([0.6, 1.0], scheduler='local'))\n"
    )
    environment = ran.env | {"OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "script.py"], cwd=ran.folder, env=environment, check=True)
    assert_same(*(nmoplug.read_ellipses(ran.folder / f"{n}.rsf") for n in ("dask", "effective")))


def test_tracked_horizons_bound_a_fit_and_name_its_report(survey, tmp_path):
    horizons = survey.track(TIMES)
    effective = survey.estimate(horizons=horizons)
    np.testing.assert_allclose(effective.t0.reshape(4, 2).T, [h.times for h in horizons], 1e-6)
    names = [horizon.name for horizon in horizons]
    survey.report(tmp_path / "r.html", effective, names=names, title="A <b>", examples=0)
    page = (tmp_path / "r.html").read_text()
    assert "horizon1 to horizon2" in page and "A &lt;b&gt;" in page and "s.sgy" in page
