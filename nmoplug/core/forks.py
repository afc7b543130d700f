"""Sharing work among forked processes, for work that would hold the interpreter's lock.

They inherit all that their parent has loaded, so only their results are copied.
"""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from functools import partial
from logging.handlers import BufferingHandler
from threading import Thread, current_thread, main_thread
from typing import Any

from nmoplug.core.exceptions import InputError, log
from nmoplug.core.threads import Item, Outcome, thread_count

FORKS = sys.platform == "linux"  # elsewhere the system's libraries do not survive a fork

# In a forked process: what it does, and the messages that it holds for its parent.
_work: Callable[..., Any]
_notes = BufferingHandler(sys.maxsize)


def _begin(work: Callable[..., Any], threads: int) -> None:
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


def _in_fork(*arguments: Any) -> tuple[Any, list[logging.LogRecord]]:
    _notes.buffer = []
    return _work(*arguments), _notes.buffer


def received(future: Future[tuple[Outcome, list[logging.LogRecord]]]) -> Outcome:
    """The result of some work, whose messages are logged now."""
    result, notes = future.result()
    for note in notes:
        log.handle(note)
    return result


@contextmanager
def forks(work: Callable[..., Any], count: int) -> Iterator[Callable[..., Future[Any]]]:
    """So many processes. Yields a function that has one do the `work`, to be `received` later."""
    from concurrent.futures import ProcessPoolExecutor

    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(count, context, _begin, (work, thread_count() // count))
    try:
        with _interrupts_held():
            pool.submit(int)  # the first task forks the workers
        yield partial(pool.submit, _in_fork)
    except BrokenExecutor:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; use fewer with OMP_NUM_THREADS="
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def in_processes(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """The `work` on each item, in order. It can change nothing but its result."""
    count = min(len(items), thread_count())
    if count < 2 or not FORKS or multiprocessing.current_process().daemon:
        return list(map(work, items))
    with forks(lambda number: work(items[number]), count) as submit:
        return [received(future) for future in list(map(submit, range(len(items))))]
