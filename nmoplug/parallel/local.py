"""Running a job on this machine's cores, on threads or in forked processes.

Threads suit jobs that spend their time in one compiled kernel. A fit makes thousands of short NumPy
calls, which hold the interpreter's lock, so it gets processes. They are forked, and inherit the
survey's index and the kernels that the first gathers loaded.
"""

import logging
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from threading import Thread, current_thread, main_thread

from nmoplug.core.exceptions import InputError, log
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

Work = Callable[[list[int], list[Loaded] | None], list[Result]]
Noted = tuple[list[Result], list[logging.LogRecord]]
FORKS = sys.platform == "linux"  # elsewhere the system's libraries do not survive a fork
_AHEAD = 3  # gathers that wait for each worker; of longer chains, two

# In a forked process: what it does, and the messages that it holds for its parent.
_work: Work
_notes = BufferingHandler(sys.maxsize)


def _begin(work: Work, threads: int) -> None:
    """Leave interrupts and messages to the parent, and end with it even if it is killed."""
    global _work
    _work, log.handlers, log.propagate = work, [_notes], False
    os.environ["OMP_NUM_THREADS"] = str(threads)  # its share of the cores
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Python would print an interrupt that came during a fork, and go on. This one comes after."""
    held: list[int] = []
    kinds = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    handlers = {kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
    for number in held:
        signal.raise_signal(number)


def _in_fork(chain: list[int], loaded: list[Loaded] | None) -> Noted:
    _notes.buffer = []
    return _work(chain, loaded), _notes.buffer


def _received(future: Future[Noted]) -> list[Result]:
    results, notes = future.result()
    for note in notes:
        log.handle(note)
    return results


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

    def on_thread(chain: list[int], loaded: list[Loaded] | None) -> Noted:
        return work(chain, loaded), []

    width, workers = gathers.grid.pair[0].n, thread_count()
    length = chain_length(job, width)
    order = chains(gathers.reading_order(length), width, length, done)
    if isinstance(job, AreaJob):
        order = areas_left(job, done)
        workers = min(workers, len(job.areas))
    pool: Executor = ThreadPoolExecutor(workers)
    task = on_thread
    if forked and FORKS and workers > 1:
        from concurrent.futures import ProcessPoolExecutor

        for chain in () if isinstance(job, AreaJob) else order:  # an area takes too long
            yield from work(chain, first := list(load(chain)))
            if any(gather.fold for _, gather, _ in first):
                break
        context, task = multiprocessing.get_context("fork"), _in_fork
        forks = min(workers, len(gathers))
        pool = ProcessPoolExecutor(forks, context, _begin, (work, thread_count() // forks))
    running: deque[Future[Noted]] = deque()
    ahead = (_AHEAD if length == 1 else 2) * workers
    try:
        with _interrupts_held():
            pool.submit(int)  # the first task forks the workers
        for chain in order:
            running.append(
                pool.submit(task, chain, list(load(chain)) if gathers.in_order else None)
            )
            while len(running) > ahead or (running and running[0].done()):
                yield from _received(running.popleft())
        while running:
            yield from _received(running.popleft())
    except BrokenExecutor:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; use fewer with OMP_NUM_THREADS="
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
