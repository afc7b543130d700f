"""A Dask cluster on loopback: right whoever dies, and one clear line when it cannot go on."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from worker_jobs import algebra_threads, energy

import nmoplug
from nmoplug import InputError
from nmoplug.core.exceptions import log
from nmoplug.formats.traces import files_of
from nmoplug.parallel import cluster
from nmoplug.parallel.jobs import map_gathers

pytestmark = pytest.mark.xdist_group("cluster")
TESTS = Path(__file__).parents[1]
QUIET = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
DASK = "from dask.__main__ import main; main()"
NO_NMOPLUG = "import sys; sys.modules['nmoplug'] = None; "


class Cluster:
    """A scheduler that cannot import nmoplug, and the workers that a test adds."""

    def __init__(self, stack, folder):
        self.stack, self.folder = stack, folder
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
        self.scheduler = self.start(NO_NMOPLUG, "scheduler", "--host", self.address)
        self.client = stack.enter_context(Client(self.address, timeout=120, set_as_default=False))

    def start(self, prelude, *words, cwd=None):
        command = [sys.executable, "-c", prelude + DASK, *words, *QUIET]
        env = os.environ | {"TMPDIR": str(self.folder), "PYTHONPATH": f"{TESTS}:{TESTS.parent}"}
        process = subprocess.Popen(command, cwd=cwd, env=env, stderr=subprocess.DEVNULL)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def worker(self, prelude="", cwd=None):
        count, options = len(self.client.nthreads()), ["--nthreads", "1", "--no-nanny"]
        words = ["worker", self.address, "--host", "127.0.0.1", *options]
        process = self.start(prelude, *words, cwd=cwd)
        self.client.wait_for_workers(count + 1, timeout=120)
        return process

    def run(self, gathers, **more):
        return map_gathers(energy, gathers, scheduler=self.address, **more)


@pytest.fixture
def dask(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "RESTART_SECONDS", 1)
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.fixture(scope="module")
def gathers(survey):
    return nmoplug.read_gathers(survey, bin=30, radius=50)


@pytest.fixture(scope="module")
def expected(gathers):
    return list(map_gathers(energy, gathers))


def test_workers_that_come_late_and_die(dask, gathers, expected, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(log, "propagate", True)
    workers = []
    (late := threading.Timer(0.5, lambda: workers.append(dask.worker()))).start()
    results = dask.run(gathers, checkpoint=tmp_path / "kept")
    with caplog.at_level("INFO", "nmoplug"):
        next(results)
    assert "waiting up to 10 minutes for a worker" in caplog.text
    late.join()
    workers[0].kill()
    with pytest.raises(InputError, match=r"lost all its workers.*checkpoint holds"):
        list(results)

    workers = [dask.worker(), dask.worker()]
    found = []
    with caplog.at_level("INFO", "nmoplug"):
        for values in dask.run(gathers, checkpoint=tmp_path / "kept"):
            found.append(values)
            if len(found) == len(gathers) // 2:
                workers[0].kill()
    assert "resuming" in caplog.text and np.array_equal(found, expected)


def test_no_worker_or_one_without_nmoplug(dask, gathers, monkeypatch):
    monkeypatch.setattr(cluster, "FIRST_WORKER_SECONDS", 0)
    with pytest.raises(InputError, match="no worker has joined"):
        list(dask.run(gathers))
    dask.worker(NO_NMOPLUG)
    with pytest.raises(InputError, match=r"worker at tcp://127\.0\.0\.1:\d+ cannot import nmoplug"):
        list(dask.run(gathers))


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_hangs(dask, gathers, monkeypatch, blow):
    monkeypatch.setattr(cluster, "REPLY_SECONDS", 2)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    dask.worker()
    dask.client.close()
    next(results := dask.run(gathers))
    dask.scheduler.send_signal(blow)
    with pytest.raises(InputError, match="has stopped answering"):
        list(results)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_with_its_own_files_at_the_same_paths(dask, survey, tmp_path, monkeypatch):
    """/proc/self/cwd is another folder in each process, as a local disk is on each machine."""
    raw = survey.read_bytes()
    for folder in ("ours", "theirs"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.sgy").write_bytes(raw)
    monkeypatch.chdir(tmp_path / "ours")
    dask.worker(cwd=tmp_path / "theirs")
    gathers = nmoplug.read_gathers("a.sgy", bin=100)
    same_path = replace(files_of(gathers.loader.source)[0], path=Path("/proc/self/cwd/a.sgy"))
    gathers.loader = replace(gathers.loader, source=same_path)
    assert np.array_equal(list(dask.run(gathers)), list(map_gathers(energy, gathers)))
    for other in (raw[:-4] + bytes(4), raw + raw[3600:]):  # one sample differs; the size does
        (tmp_path / "theirs/a.sgy").write_bytes(other)
        with pytest.raises(InputError, match="has another file at /proc/self/cwd/a"):
            list(dask.run(gathers))
    (tmp_path / "theirs/a.sgy").unlink()
    with pytest.raises(InputError, match="cannot read /proc/self/cwd/a"):
        list(dask.run(gathers))


def test_a_worker_fits_with_one_thread_of_linear_algebra(dask, gathers, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    dask.worker()
    found = list(map_gathers(algebra_threads, gathers, scheduler=dask.address))
    assert len(found) == len(gathers) and set(np.ravel(found)) == {1}
