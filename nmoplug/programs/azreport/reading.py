"""What sfazreport takes from the ellipse cube and from the gathers."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import fields, replace
from itertools import islice
from typing import Any, Self

import numpy as np

from nmoplug.analysis.avo import result as avo_result
from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status
from nmoplug.formats import rsf
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.prestack import opening
from nmoplug.formats.velocity import read_velocity
from nmoplug.intervals.dix import dix
from nmoplug.parallel.progress import progress
from nmoplug.programs.azreport import history
from nmoplug.programs.azreport.request import Options
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.shared import refuse_unused
from nmoplug.report import coverage, superbins
from nmoplug.report.page import ReportedTraces

USUAL_INTERVALS, MOST_INTERVALS = 4, 40
SAME_EVENT = 0.03  # s: about a period, within which an AVO event is an interval's base
BLOCK = 50_000  # ellipses in memory at once


class Spool:
    """A cube that can be gone through again, even from a pipe, without being held in memory."""

    def __init__(self, cube: EllipseCube) -> None:
        self.cube, self.grid, self.step = cube, cube.grid, max(1, BLOCK // cube.count)
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.starts: list[int] = []

    def __enter__(self) -> Self:
        for block in self.cube.blocks(self.step):
            self.starts.append(self.file.tell())
            pickle.dump(block, self.file)
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def blocks(self, first: int = 0) -> Iterator[Ellipses]:
        for start in islice(self.starts, first, None):
            self.file.seek(start)
            yield pickle.load(self.file)

    def effective(self, index: int) -> Ellipses:
        """The effective ellipses of one midpoint."""
        here = next(self.blocks(index // self.step)).at(index % self.step)
        return dix(here, inverse=True) if here.interval else here


def _equal_intervals(spool: Spool) -> Array:
    """Bases that share out the times down to which most superbins were measured."""
    sound = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AZIMUTH_UNRESOLVED)
    held = (np.where(b.measured & np.isin(b.status, sound), b.t0, 0) for b in spool.blocks())
    latest = np.concatenate([times.max(axis=-1) for times in held])
    time = spool.cube.time
    assert time is not None
    last = np.percentile(latest[latest > 0], 25) if latest.any() else time.last
    bases = np.linspace(max(time.o, 0), last, USUAL_INTERVALS + 1)[1:]
    bases = np.unique(time.o + time.d * np.floor((bases - time.o) / time.d + 1e-6))
    log.warning(
        "no times= or horizons= were given, so the intervals are equal cuts in time, which need "
        "not follow the geology"
    )
    return bases[bases > 0]


def intervals(spool: Spool, options: Options) -> Ellipses:
    """The intervals of all superbins, shaped (bins, intervals)."""
    cube = spool.cube
    times = options.event_times(cube.grid, cube.unit, cube.time)
    if times is None and cube.time is not None:
        times = np.tile(_equal_intervals(spool), (cube.grid.size, 1))
    if (count := cube.count if times is None else times.shape[1]) > MOST_INTERVALS:
        raise InputError(f"{count} intervals are too many for a page; choose some with times=")
    parts = []
    for k, block in enumerate(spool.blocks()):
        if times is None:
            parts.append(block if block.interval else dix(block))
        else:
            effective = dix(block, inverse=True) if block.interval else block
            parts.append(dix(effective, times[k * spool.step :][: spool.step]))
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in (*PER_EVENT, "x", "y")
    }
    return replace(parts[0], **joined)


def traces(spool: Spool, found: Ellipses, options: Options) -> ReportedTraces | None:
    """The coverage of the gathers and some of them corrected; None if they were not given."""
    if options.segy is None and options.gathers is None:
        unused = [field.name for field in fields(GatherOptions) if field.name != "unit"]
        refuse_unused(options, [*unused, "velocity", "examples"], "a report with no segy=")
        return None
    if options.segy is not None and options.gathers is not None:
        raise InputError("segy= and gathers= both name the traces; give one of them")
    opened = options.inputs() if options.gathers is None else [opening.open_any(options.gathers)]
    gathers = options.open(opened, once=False, like=(spool.grid, found.unit))
    with progress(len(gathers)) as advance:
        covered = coverage.measure(gathers, advance)
    grid = gathers.grid.in_unit(gathers.unit, found.unit)
    nearest = [grid.nearest(*point) for point in spool.grid.points()]
    fold = np.array([0 if k is None else covered.fold[k] for k in nearest])
    if not fold.any():
        raise InputError("no trace lies in the cube's superbins; give the gathers that made it")
    if np.mean(np.nan_to_num(found.fold).max(axis=-1) > fold) > 0.5:
        log.warning("the ellipses came from more traces than these superbins hold; check segy=")
    field = None
    if options.velocity is not None:
        field = read_velocity(options.velocity, "velocity", gathers.unit, gathers.time)
    shown = []
    for index, kind in superbins.choose(found, fold, options.examples).items():
        gather = gathers[nearest[index] or 0]
        effective = spool.effective(index) if field is None else field.at(gather.x, gather.y)
        shown.append(superbins.Superbin.corrected(kind, gather, effective, found.at(index)))
    held = np.flatnonzero(covered.fold)
    typical = held[np.argsort(covered.fold[held])[len(held) // 2]]
    return ReportedTraces(gathers, covered, gathers[int(typical)], shown)


def amplitudes(
    name: str | None, grid: Grid, found: Ellipses
) -> tuple[AzimuthalAvo | None, list[str]]:
    """The AVO at the base of each interval, and the commands that made it."""
    if name is None:
        return None, []
    with rsf.Reader(name) as reader:
        cube, start, parts = AvoCube(reader), 0, []
        own = cube.grid.in_unit(cube.unit, found.unit)
        slack = (
            min((abs(axis.d) for axis in grid.axes), default=1.0) / 2 if grid.size > 1 else np.inf
        )
        if own.size != grid.size or np.abs(own.points() - grid.points()).max() > slack:
            raise InputError(f"avo={name} has other superbins; run sfazavo on these ellipses' grid")
        for block in cube.blocks():
            bases = found.t0[start : (start := start + len(block.x)), :, None]
            gap = np.nan_to_num(np.abs(block.t0[:, None] - bases), nan=np.inf)
            nearest, near = gap.argmin(axis=-1), gap.min(axis=-1) <= SAME_EVENT
            rows = {
                k: np.take_along_axis(getattr(block, k), nearest, -1) for k in avo_result.PER_EVENT
            }
            blank = {"status": Status.NO_DATA}
            parts.append({k: np.where(near, v, blank.get(k, np.nan)) for k, v in rows.items()})
    joined: dict[str, Any] = {k: np.concatenate([part[k] for part in parts]) for k in parts[0]}
    if (joined["status"] == Status.NO_DATA).all():
        raise InputError(f"avo={name} has no event at an interval's base; give sfazavo these times")
    fits = AzimuthalAvo(**joined, x=found.x, y=found.y, unit=found.unit)
    return fits, history.commands(reader.header)
