"""What the report takes from a cube of ellipses, and from one of AVO."""

import pickle
import tempfile
import weakref
from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, Self

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.intervals.dix import dix
from nmoplug.intervals.imprint import judge_imprints

USUAL_INTERVALS, MOST_INTERVALS = 4, 40
SAME_EVENT = 0.03  # s: about a period, within which an AVO event is an interval's base


class Spool:
    """A cube that can be gone through again, even from a pipe, without being held in memory."""

    def __init__(self, blocks: Iterable[Ellipses], grid: Grid) -> None:
        self.grid, self.file = grid, tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        self.starts: list[int] = []  # of each block, in the file
        self.firsts = [0]  # each block's first midpoint
        for block in blocks:
            self.starts.append(self.file.tell())
            self.firsts.append(self.firsts[-1] + len(block.x))
            pickle.dump(block, self.file)
            self.time, self.count, self.unit = block.time, block.shape[-1], block.unit

    @classmethod
    def of(cls, ellipses: Ellipses) -> Self:
        return cls([Ellipses.joined([ellipses])], ellipses.whole_grid())

    def blocks(self, first: int = 0) -> Iterator[Ellipses]:
        for start in islice(self.starts, first, None):
            self.file.seek(start)
            yield pickle.load(self.file)

    def effective(self, indices: Iterable[int]) -> Iterator[Ellipses]:
        """The effective ellipses of some midpoints."""
        for number, own in groupby(indices, lambda index: bisect(self.firsts, index) - 1):
            block = next(self.blocks(number))
            for here in (block.at(index - self.firsts[number]) for index in own):
                yield dix(here, inverse=True) if here.interval else here


def _equal_intervals(spool: Spool) -> Array:
    """Bases that share out the times down to which most superbins were measured."""
    sound = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AZIMUTH_UNRESOLVED)
    held = (np.where(b.measured & np.isin(b.status, sound), b.t0, 0) for b in spool.blocks())
    latest = np.concatenate([times.max(axis=-1) for times in held])
    time = spool.time
    assert time is not None
    last = np.percentile(latest[latest > 0], 25) if latest.any() else time.last
    bases = np.linspace(max(time.o, 0), last, USUAL_INTERVALS + 1)[1:]
    bases = np.unique(time.o + time.d * np.floor((bases - time.o) / time.d + 1e-6))
    log.warning(
        "no times= or horizons= were given, so the intervals are equal cuts in time, which need "
        "not follow the geology"
    )
    return bases[bases > 0]


def intervals(spool: Spool, times: Array | None) -> Ellipses:
    """The intervals of all superbins, shaped (bins, intervals). They end at any `times`."""
    if times is None and spool.time is not None:
        times = _equal_intervals(spool)
    if (count := spool.count if times is None else times.shape[-1]) > MOST_INTERVALS:
        raise InputError(f"{count} intervals are too many for a page; choose some with times=")
    parts, differenced = [], True
    for first, block in zip(spool.firsts, spool.blocks(), strict=False):
        if times is None:
            differenced = not block.interval
            parts.append(dix(block) if differenced else block)
            continue
        if block.has_depths:
            raise InputError("the rock has its intervals already; leave times= and horizons= out")
        own = np.broadcast_to(times, (spool.grid.size, count))[first : first + len(block.x)]
        parts.append(dix(dix(block, inverse=True) if block.interval else block, own))
    found = replace(Ellipses.joined(parts), grid=spool.grid)
    return judge_imprints(found) if differenced else found


def amplitudes(avo: AzimuthalAvo | AvoCube, found: Ellipses) -> AzimuthalAvo:
    """The AVO at the base of each of the intervals that were `found`."""
    grid, start, parts = found.whole_grid(), 0, []
    if isinstance(avo, AvoCube):
        own, blocks = avo.grid, avo.blocks()
    else:
        own, blocks = avo.whole_grid(), iter([AzimuthalAvo.joined([avo])])
    own = own.in_unit(avo.unit, found.unit)
    slack = min(abs(axis.d) for axis in grid.axes) / 2 if grid.size > 1 else np.inf
    if own.size != grid.size or np.abs(own.points() - grid.points()).max() > slack:
        raise InputError("avo= has other superbins; run sfazavo on these ellipses' grid")
    for block in blocks:
        bases = found.t0[start : (start := start + len(block.x)), :, None]
        gap = np.nan_to_num(np.abs(block.t0[:, None] - bases), nan=np.inf)
        nearest, near = gap.argmin(axis=-1), gap.min(axis=-1) <= SAME_EVENT
        rows = {k: np.take_along_axis(getattr(block, k), nearest, -1) for k in block.PER_EVENT}
        blank = {"status": Status.NO_DATA}
        parts.append({k: np.where(near, v, blank.get(k, np.nan)) for k, v in rows.items()})
    joined: dict[str, Any] = {k: np.concatenate([part[k] for part in parts]) for k in parts[0]}
    if (joined["status"] == Status.NO_DATA).all():
        raise InputError("avo= has no event at an interval's base; give sfazavo these times")
    return AzimuthalAvo(**joined, x=found.x, y=found.y, unit=found.unit)
