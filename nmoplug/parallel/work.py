"""A job, and what it makes of one gather. Threads, workers and journals all deal in these."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import ceil
from zlib import crc32

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather

Job = Callable[[int, Gather], Array]
Loaded = tuple[int, Gather, Array]  # an index, its gather, and the numbers of its dead traces


class ChainedJob(ABC):
    """A job that remembers one gather at the next, along a chain of them in a row of the grid.

    The grid alone fixes the chains, and one worker does the whole of each.
    """

    @property
    @abstractmethod
    def length(self) -> int:
        """The most gathers in a chain."""

    @abstractmethod
    def afresh(self) -> Job:
        """The job for one chain."""


class AreaJob(ABC):
    """A job that makes one result of all the gathers of an area. Areas may overlap.

    A result bears the index of its area's first gather.
    """

    @property
    @abstractmethod
    def areas(self) -> list[list[int]]:
        """The gathers of each area, in the order in which it takes them."""

    @abstractmethod
    def __call__(self, gathers: Iterable[tuple[int, Gather]]) -> Array:
        """The result, from each gather with its index. It must read them all."""


def chain_length(job: Job | AreaJob, width: int) -> int:
    """That of the fewest chains, of nearly one length, in a row of that `width`."""
    return ceil(width / ceil(width / job.length)) if isinstance(job, ChainedJob) else 1


def chains(
    order: Iterable[int], width: int, length: int, done: frozenset[int]
) -> Iterator[list[int]]:
    """The chains that are not all `done`, from an `order` of a grid that keeps each together."""
    grouped = (list(chain) for _, chain in groupby(order, lambda k: k - k % width % length))
    return (chain for chain in grouped if not done.issuperset(chain))


@dataclass(frozen=True)
class Result:
    """What a job made of one gather."""

    index: int
    values: Array
    lost: Array  # the numbers of its dead traces
    checksum: int = 0  # of its samples


def checksum_of(gather: Gather, before: int = 0) -> int:
    """Of its samples, going on from the checksum of those `before`."""
    return crc32(gather.data.ravel().data, before)


def perform(job: Job | AreaJob, chain: Iterable[Loaded], checked: bool) -> list[Result]:
    """Run the job on one chain. If `checked`, each result says which samples it came from."""
    if isinstance(job, AreaJob):
        return [_of_area(job, chain, checked)]
    job, results = job.afresh() if isinstance(job, ChainedJob) else job, []
    for index, gather, lost in chain:
        checksum = checksum_of(gather) if checked else 0
        results.append(Result(index, job(index, gather), lost, checksum))
    return results


def _of_area(job: AreaJob, area: Iterable[Loaded], checked: bool) -> Result:
    lost: dict[int, Array] = {}
    checksum = 0

    def gathers() -> Iterator[tuple[int, Gather]]:
        nonlocal checksum
        for index, gather, lost[index] in area:
            checksum = checksum_of(gather, checksum) if checked else 0
            yield index, gather

    values = job(gathers())
    return Result(next(iter(lost)), values, np.concatenate(list(lost.values())), checksum)


def areas_left(job: AreaJob, done: frozenset[int]) -> Iterator[list[int]]:
    return (area for area in job.areas if area[0] not in done)
