"""One job on every gather, with the results in the gathers' order.

A job sees one gather, or one fixed chain of them, so its results do not depend on who runs it.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from nmoplug import __version__
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import log
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.traces import files_of
from nmoplug.parallel import journal
from nmoplug.parallel.journal import Journal
from nmoplug.parallel.local import on_cores
from nmoplug.parallel.parcels import stamp_of
from nmoplug.parallel.progress import progress
from nmoplug.parallel.work import AreaJob, Job, checksum_of


def _resume(
    stack: ExitStack,
    gathers: Gathers,
    areas: Mapping[int, list[int]],
    folder: Path,
    identity: Mapping[str, Any],
) -> Journal:
    """The checkpoint's journal, if it is of these gathers and these parameters."""
    stamp = " ".join(str(tuple(stamp_of(file.path))) for file in files_of(gathers.loader.source))
    identity = {"release": __version__, **identity, **gathers.fingerprint}
    kept, untouched = stack.enter_context(journal.checkpoint(folder, identity, stamp))
    # A file that was copied, touched or piped may still be the same. Its samples tell.
    for index in () if untouched else kept.places:
        checksum = 0
        for member in areas.get(index, [index]):
            checksum = checksum_of(gathers[member], checksum)
        if checksum != kept.read(index).checksum:
            raise journal.other_run(folder, "other data")
    if kept.places:
        total = f"{len(areas)} patches" if areas else f"{len(gathers)} gathers"
        log.info(f"resuming: {len(kept.places)} of {total} are in the checkpoint")
    return kept


class _DeadTraces:
    """Counts each dead trace once, however many superbins hold it, in a bit a trace at most."""

    def __init__(self, gathers: Gathers) -> None:
        self._bits = np.zeros(gathers.loader.source.count // 8 + 1, np.uint8)
        self.count = 0

    def add(self, numbers: Array) -> None:
        if len(numbers):
            byte, bit = numbers // 8, (1 << numbers % 8).astype(np.uint8)
            self.count += int(np.sum(self._bits[byte] & bit == 0))
            np.bitwise_or.at(self._bits, byte, bit)

    def report(self) -> None:
        if self.count:
            log.info(f"dropped {self.count} traces that are all zero or not finite")


def map_gathers(
    job: Job | AreaJob,
    gathers: Gathers,
    *,
    whole: bool = False,
    forked: bool = False,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    identity: Mapping[str, Any] | None = None,
    title: str = "",
) -> Iterator[Array]:
    """`job(index, gather)` for each gather, or the result of each area of an `AreaJob`.

    whole: keep dead traces in their places, as zeros.
    forked: use processes, not threads. The job can then change nothing but its result.
    scheduler: "local" or the address of a Dask scheduler; by default, this machine's cores.
    checkpoint: a folder that keeps the results of the run whose parameters are `identity`.
    title: what the progress bar calls the job; by default the program.
    """
    areas = {area[0]: area for area in job.areas} if isinstance(job, AreaJob) else {}
    indices, noun = (list(areas), "patches") if areas else (range(len(gathers)), "gathers")
    with ExitStack() as stack:
        if checkpoint is None:
            shelf = stack.enter_context(journal.scratch_journal())
        else:
            shelf = _resume(stack, gathers, areas, Path(checkpoint), identity or {})
        done = frozenset(shelf.places)
        if scheduler is None:
            fresh = on_cores(job, gathers, done, whole, shelf.lasting, forked)
        else:
            from nmoplug.parallel.cluster import on_cluster

            fresh = on_cluster(job, gathers, done, scheduler, shelf.lasting)
        stack.enter_context(closing(fresh))
        advance = stack.enter_context(progress(len(indices), len(done), title, noun))
        dead = _DeadTraces(gathers)
        for index in indices:
            result = shelf.take(index) if index in shelf.places else None
            while result is None:
                new = next(each for each in fresh if each.index not in done)
                advance()
                if shelf.lasting or new.index != index:
                    shelf.add(new)
                result = new if new.index == index else None
            dead.add(result.lost)
            yield result.values
    dead.report()
