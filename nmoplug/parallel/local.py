"""Running a job on this machine's cores, on threads or in forked processes.

Threads suit jobs that spend their time in one compiled kernel. A fit makes thousands of short NumPy
calls, which hold the interpreter's lock, so it gets processes. They are forked, and inherit the
survey's index and the kernels that the first gathers loaded.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from nmoplug.core.forks import FORKS, forks, received
from nmoplug.core.threads import thread_count
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel.work import (
    AreaJob,
    Job,
    Loaded,
    Result,
    areas_left,
    chain_length,
    chains,
    perform,
)

_AHEAD = 3  # gathers that wait for each worker; of longer chains, two


@contextmanager
def _threads(work: Callable[..., Any], count: int) -> Iterator[Callable[..., Future[Any]]]:
    """As `forks`. A thread logs its messages itself."""
    pool = ThreadPoolExecutor(count)
    try:
        yield lambda *arguments: pool.submit(lambda: (work(*arguments), []))
    finally:
        pool.shutdown(cancel_futures=True)


def on_cores(
    job: Job | AreaJob,
    gathers: Gathers,
    done: frozenset[int],
    whole: bool,
    checked: bool,
    forked: bool,
) -> Generator[Result, None, None]:
    """The results of all chains but those `done`. Each worker reads its own, unless from a pipe."""

    def load(chain: list[int]) -> Iterator[Loaded]:
        return ((index, *gathers.load(index, whole)) for index in chain)

    def work(chain: list[int], loaded: list[Loaded] | None) -> list[Result]:
        return perform(job, loaded or load(chain), checked)

    width, workers = gathers.grid.pair[0].n, thread_count()
    length = chain_length(job, width)
    order = chains(gathers.reading_order(length), width, length, done)
    if isinstance(job, AreaJob):
        order = areas_left(job, done)
        workers = min(workers, len(job.areas))
    forked = forked and FORKS and workers > 1
    if forked and not isinstance(job, AreaJob):  # an area takes too long
        for chain in order:  # so that the workers inherit its kernels
            yield from work(chain, first := list(load(chain)))
            if any(gather.fold for _, gather, _ in first):
                break
    running: deque[Future[Any]] = deque()
    ahead = (_AHEAD if length == 1 else 2) * workers
    with (forks if forked else _threads)(work, min(workers, len(gathers))) as submit:
        for chain in order:
            running.append(submit(chain, list(load(chain)) if gathers.in_order else None))
            while len(running) > ahead or (running and running[0].done()):
                yield from received(running.popleft())
        while running:
            yield from received(running.popleft())
