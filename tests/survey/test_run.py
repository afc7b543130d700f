"""The whole run: its answer, its decisions, and what it redoes."""

import logging
import re

import numpy as np
import pytest
from conftest import Shell
from land_surveys import land_survey
from segy_files import write_segy

import nmoplug
from nmoplug import InputError, Survey
from nmoplug.survey.run import folder, steps

RUN = "sfazrun segy=s.sgy bin=200 times=0.6,1.0"


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """A shell where sfazrun has run on 2 x 2 superbins with statics, and what it printed."""
    sh = Shell(tmp_path_factory.mktemp("run"))
    write_segy(sh.folder / "s.sgy", land_survey(12, 0.004, bins=2).traces)
    return sh, sh(RUN)


@pytest.fixture
def again(ran, tmp_path, caplog):
    """Runs Python on a copy of that run's folder. Returns the outcome and the steps it kept."""
    ran[0](f"cp -r run '{tmp_path}'")

    def run(reading=(), **changed):
        caplog.clear()
        survey = Survey(ran[0].folder / "s.sgy", bin=200, **dict(reading))
        outcome = survey.run(tmp_path / "run", **{"times": [0.6, 1.0]} | changed)
        return outcome, "".join(re.findall("kept from the last run: (.*)", caplog.text))

    return run


def test_a_small_survey_gets_its_files_its_reasons_and_its_anisotropy(ran):
    sh, done = ran
    names = {"statics.csv", "effective.rsf", "rock.rsf", "rock.csv", "report.html"}
    names |= {"horizon1.csv", "horizon2.csv", folder.STATE}
    assert {path.name for path in (sh.folder / "run").iterdir()} == names
    for said in ("should take", "were applied", "were not suppressed", "Followed", "Dix differ"):
        assert said in done.stderr
    assert "were not suppressed" in (sh.folder / "run/report.html").read_text()
    assert "horizon1 to horizon2" in done.stdout
    rock = nmoplug.read_ellipses(sh.folder / "run/rock.rsf")
    assert rock.has_depths and not rock.is_rock
    assert np.abs(rock.t0 - [0.6, 1.0]).max() < 0.003
    assert np.abs(rock.anisotropy.mean(axis=(0, 1)) - 5).max() < 1.5
    assert sh("sfazattr < run/rock.rsf csv=y").stdout == (sh.folder / "run/rock.csv").read_text()


def test_python_finds_the_programs_steps_done_and_gives_the_same_conclusion(ran, again):
    outcome, kept = again()
    assert kept == "checks, statics, multiples, horizons, effective, rock, dix, report"
    assert outcome.conclusion == ran[1].stdout.splitlines()[:-1]
    assert all(sentence in ran[1].stderr for sentence in outcome.decisions)


@pytest.mark.end_to_end
def test_a_change_redoes_only_what_depends_on_it(again, tmp_path):
    assert again(vpvs=2.0)[1] == "checks, statics, multiples, horizons, effective, rock, dix"
    assert "crack_density_dry" in (tmp_path / "run/rock.csv").read_text()
    outcome, kept = again(times=[0.8])
    assert (kept, outcome.rock.shape) == ("checks, statics, multiples", (2, 2, 1))
    assert not (tmp_path / "run/horizon2.csv").exists()


@pytest.mark.end_to_end
def test_an_interrupted_step_goes_on_from_its_checkpoint(again, tmp_path, monkeypatch, caplog):
    def interrupted(*given, **more):
        rows, results = estimates(*given, **more)
        return rows, (samples if k < 2 else 1 / 0 for k, samples in enumerate(results))

    estimates = steps.estimates
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(steps, "estimates", interrupted)
        again(neighbours=False)
    assert again(neighbours=False)[1] == "checks, statics, multiples, horizons, rock"
    assert "resuming" in caplog.text
    assert not list((tmp_path / "run" / folder.STATE).glob("effective-*"))


@pytest.mark.end_to_end
def test_its_own_files_can_be_given_back_and_are_left_alone(again, tmp_path):
    own = [tmp_path / f"run/{name}.csv" for name in ("statics", "horizon1", "horizon2")]
    before = [path.read_bytes() for path in own]
    outcome, _ = again({"statics": own[0]}, times=None, horizons=own[1:])
    assert [path.read_bytes() for path in own] == before
    assert "The given statics" in outcome.decisions[1]


@pytest.mark.end_to_end
def test_statics_can_be_left_out_and_that_table_still_applies(again, ran, tmp_path):
    outcome, _ = again(statics=False, multiples=True)
    assert "statics=n asks" in outcome.decisions[1] and "multiples=y asks" in outcome.decisions[2]
    unchanged = Survey(ran[0].folder / "s.sgy", bin=200, statics=tmp_path / "run/statics.csv")
    assert unchanged.gathers.loader.statics is None


def test_a_file_that_it_did_not_write_is_never_replaced(again, ran, tmp_path):
    (tmp_path / "run/rock.csv").write_text("my notes")
    with pytest.raises(InputError, match=r"rock\.csv has been changed"):
        again(title="Another")
    assert (tmp_path / "run/rock.csv").read_text() == "my notes"
    (tmp_path / "report.html").write_text("mine")
    ran[0].refuses(f"{RUN} dir='{tmp_path}'", "report.html is not", "another dir=")
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_step_does_not_take_another_steps_file_for_its_own(tmp_path):
    def step(name):
        with folder.opened(tmp_path, None, []) as kept:
            kept.step(name, [], lambda _: kept.output("result").write_text(name))
        return (tmp_path / "result").read_text()

    assert [step(name) for name in "aba"] == list("aba")


def test_a_file_that_appears_after_an_interruption_is_not_the_runs(tmp_path):
    with folder.opened(tmp_path, None, []) as kept, pytest.raises(ZeroDivisionError):
        kept.step("a", [], lambda _: (kept.output("result"), 1 / 0))
    (tmp_path / "result").write_text("mine")
    with folder.opened(tmp_path, None, []) as kept, pytest.raises(InputError, match="is not what"):
        kept.step("a", [], lambda _: kept.output("result"))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("at=0,0", "outside the superbins"),
        ("at=1", "X,Y"),
        ("nmo=0,2000", "migrated=y or migrated=n"),
        ("vpvs=2,2,2", "3 values for 2 intervals"),
        ("wells=none.csv", "none.csv"),
        ("dir=s.sgy", "is a file"),
        ("times=600", "off the time axis"),
    ],
)
def test_a_mistake_is_refused_before_any_work(ran, more, words):
    ran[0].refuses(f"{RUN} dir=other {more}", words)
    assert not (ran[0].folder / "other").exists()


@pytest.mark.parametrize("name", ["stratton-crossspread", "forge-supergather"])
@pytest.mark.end_to_end
def test_recorded_data_claim_no_fractures(data, tmp_path, name, caplog):
    caplog.set_level(logging.INFO)
    outcome = Survey(data / f"field/{name}.sgy").run(tmp_path)
    assert "ok" not in outcome.rock.labels
    assert re.match("No interval is|The data say nothing", outcome.conclusion[0])
    page = (tmp_path / "report.html").read_text()
    assert ("2-D line" in page) == name.startswith("forge")
    # No tomography was possible, so the intervals are not called the rock's.
    assert "These are measured ellipses" in page and "The rock under" not in page


@pytest.mark.end_to_end
def test_a_line_of_binned_gathers_in_a_pipe_gets_velocities_and_no_strike(sh):
    nmoplug.write_model(
        sh.folder / "m.toml", nmoplug.Model([{"vp": 2500, "bottom": {"depth": 1500}}], "m")
    )
    line = "geometry=random aspect=0.01 nx=4 dx=100 fold=80 beds=100 noise=0.3"
    done = sh(f"sfazsynth model=m.toml {line} | sfazrun times=0.7,1.2")
    assert "2-D line" in done.stderr and "share no sources or receivers" in done.stderr
    rock = nmoplug.read_ellipses(sh.folder / "run/rock.rsf")
    assert (rock.labels == "azimuth-unresolved").all()
    np.testing.assert_allclose(rock.depth, 1250 * rock.t0, rtol=0.03)
