"""Threads, a local Dask cluster, and checkpoints all give the same bytes."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from conftest import Shell

import nmoplug
from nmoplug.core.exceptions import log
from nmoplug.core.forks import FORKS
from nmoplug.parallel.jobs import map_gathers

JOB = "sfazvelan bin=30 radius=50 times=2.14,2.58"


@pytest.fixture(scope="module")
def expected(tmp_path_factory, survey):
    sh = Shell(tmp_path_factory.mktemp("expected"))
    sh(f"OMP_NUM_THREADS=1 {JOB} < {survey} > e.rsf")
    return (sh.folder / "e.rsf@").read_bytes()


@pytest.fixture
def start(sh):
    """Starts a command in the background, and ends it after the test."""
    with ExitStack() as stack:

        def run(command):
            process = subprocess.Popen(
                f"exec {command}",
                shell=True,
                cwd=sh.folder,
                env=sh.env,
                stderr=subprocess.PIPE,
                text=True,
                # A test run in the background would pass on its deafness to interrupts.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run


def wait_for_results(sh, job):
    journal = sh.folder / "kept/nmoplug-results"
    while not (journal.exists() and journal.stat().st_size > 3000):
        assert job.poll() is None, job.stderr.read()
        time.sleep(0.005)


@pytest.mark.parametrize("how", ["OMP_NUM_THREADS=3 {}", "OMP_NUM_THREADS=2 {} scheduler=local"])
@pytest.mark.end_to_end
def test_any_number_of_threads_or_workers(sh, survey, expected, how):
    sh(f"{how.format(JOB)} < {survey} > e.rsf")
    assert (sh.folder / "e.rsf@").read_bytes() == expected


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.end_to_end
def test_a_killed_run_goes_on(sh, survey, expected, start, blow):
    command = f"{JOB} checkpoint=kept < {survey} > e.rsf"
    wait_for_results(sh, job := start(command))
    job.send_signal(blow)
    assert "Traceback" not in (said := job.stderr.read()) and job.wait() != 0, said
    assert not (sh.folder / "e.rsf").read_bytes() and not (sh.folder / "e.rsf@").exists()
    with (sh.folder / "kept/nmoplug-results").open("ab") as journal:
        journal.write(b"half a record" * 3)
    assert "resuming" in sh(command).stderr
    assert (sh.folder / "e.rsf@").read_bytes() == expected


@pytest.mark.skipif(not FORKS, reason="workers are threads on this system")
def test_a_killed_worker_gets_one_line(sh, survey, start):
    job = start(f"env OMP_NUM_THREADS=2 sfazvelan bin=10 radius=50 < {survey} > e.rsf")
    children = Path(f"/proc/{job.pid}/task/{job.pid}/children")
    while not (workers := children.read_text().split()):
        assert job.poll() is None, job.stderr.read()
        time.sleep(0.005)
    os.kill(int(workers[0]), signal.SIGKILL)
    assert job.wait() != 0 and "a worker was killed" in job.stderr.read().splitlines()[-1]


def test_a_checkpoint_of_another_run_is_refused(sh, survey):
    job = "sfazvelan bin=200 checkpoint=kept"
    sh(f"{job} times=2.14 < {survey} > e.rsf; cat {survey} | {job} times=2.14 > again.rsf")
    sh.refuses(f"{job} times=2.58 < {survey} > e.rsf", "another times=")
    sh.refuses(f"{job} times=2.14 eta=y < {survey} > e.rsf", "another eta=")
    (sh.folder / "other.sgy").write_bytes(survey.read_bytes()[:-4] + bytes(4))
    sh.refuses(f"{job} times=2.14 < other.sgy > e.rsf", "other data")


def test_a_checkpoint_notices_how_the_traces_are_read(sh, survey):
    def run(**reading):
        gathers = nmoplug.read_gathers(survey, bin=200, **reading)
        return list(map_gathers(fold, gathers, checkpoint=sh.folder / "kept"))

    assert run() == run()
    for reading, words in (({"nmo": "0,3000"}, "another nmo="), ({"maxoff": 900}, "other data")):
        with pytest.raises(nmoplug.InputError, match=words):
            run(**reading)


def test_overlapping_superbins_count_a_dead_trace_once(tmp_path, survey, caplog, monkeypatch):
    monkeypatch.setattr(log, "propagate", True)
    raw = np.fromfile(survey, np.uint8)
    raw[3600:].reshape(1800, -1)[[3, 4, 900], 240:] = 0
    raw.tofile(tmp_path / "a.sgy")
    gathers = nmoplug.read_gathers(tmp_path / "a.sgy", bin=30, radius=80)
    with caplog.at_level("INFO", "nmoplug"):
        assert sum(map_gathers(fold, gathers)) > 10 * 1800
    assert "dropped 3 traces" in caplog.text


def fold(_, gather):
    return np.array(gather.fold)
