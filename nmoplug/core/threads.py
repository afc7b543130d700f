"""Sharing work among threads. The compiled kernels release the interpreter's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from threading import Lock
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def thread_count() -> int:
    """OMP_NUM_THREADS, or else the cores that this process may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked):
        return min(int(asked), 256)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (only the libraries that are loaded are found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SerialAlgebra:
    """A context with one thread of linear algebra.

    A fit takes turns between NumPy's library and SciPy's, on small matrices. Their idle threads
    then spin against each other, and make it several times slower. The limit is the whole
    process's, so the first thread in sets it and the last one out lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._inside = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


serial_algebra = _SerialAlgebra()


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """The `work` on each item, in order."""
    items = list(items)
    if min(len(items), thread_count()) < 2:
        return list(map(work, items))
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def streamed(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """As `in_threads`, with only a few of the items in memory at a time."""
    items = iter(items)
    while some := list(islice(items, 8 * thread_count())):
        yield from in_threads(work, some)


def in_slices(work: Callable[[slice], object], count: int, size: int = 512) -> None:
    """Call `work` on slices that together cover `count` items."""
    in_threads(work, (slice(start, start + size) for start in range(0, count, size)))
