"""Linear algebra keeps to one thread, since two make a fit eight times as slow."""

import sys
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_limits
from worker_jobs import algebra_threads

from nmoplug.core.exceptions import log
from nmoplug.core.forks import in_processes
from nmoplug.core.threads import serial_algebra


def test_a_program_overrules_the_shell(sh):
    probe = (
        "import nmoplug.programs, scipy.linalg, threadpoolctl;"
        "print(max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))"
    )
    assert sh(f'OPENBLAS_NUM_THREADS=2 {sys.executable} -c "{probe}"').stdout.split() == ["1"]


def test_fits_that_overlap_keep_the_limit_and_give_back_the_callers():
    with threadpool_limits(2, "blas"), ExitStack() as first, ExitStack() as second:
        first.enter_context(serial_algebra)
        second.enter_context(serial_algebra)
        first.close()
        assert algebra_threads() == 1
        second.close()
        assert algebra_threads() == 2


@pytest.mark.parametrize("cores", ["1", "3"])
def test_work_in_processes_comes_back_in_order_with_its_messages(cores, monkeypatch, caplog):
    def work(number):
        log.warning(f"of {number}")
        return number**2

    monkeypatch.setenv("OMP_NUM_THREADS", cores)
    assert in_processes(work, range(5)) == [0, 1, 4, 9, 16]
    assert caplog.messages == [f"of {number}" for number in range(5)]
    with pytest.raises(ZeroDivisionError):
        in_processes(lambda number: 1 / number, [1, 0])
