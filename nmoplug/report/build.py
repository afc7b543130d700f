"""The whole report, from a cube of ellipses and whatever else there is."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.earth.cracks import CrackModel
from nmoplug.earth.wells import Wells
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel.progress import progress
from nmoplug.report import TITLE, coverage, cubes, page, section, superbins
from nmoplug.report.conclusion import Answer
from nmoplug.report.cubes import Spool

EllipsesAt = Callable[[float, float], Ellipses]  # of x and y, in the gathers' unit


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Yields a list to which each warning is added, as a sentence for the page."""
    messages: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage().rstrip(".") + ".")

    log.addHandler(keeper := Keeper(logging.WARNING))
    try:
        yield messages
    finally:
        log.removeHandler(keeper)


def _traces(
    gathers: Gathers, answer: Answer, effective: Spool | EllipsesAt, examples: int
) -> page.ReportedTraces:
    """The coverage of the gathers, some of them corrected, and a line of them stacked."""
    found, own = answer.ellipses, answer.ellipses.whole_grid()
    with progress(len(gathers)) as advance:
        covered = coverage.measure(gathers, advance)
    grid = gathers.grid.in_unit(gathers.unit, found.unit)
    nearest = [grid.nearest(*point) for point in own.points()]
    fold = np.array([0 if k is None else covered.fold[k] for k in nearest])
    if not fold.any():
        raise InputError("no trace lies in the cube's superbins; give the gathers that made it")
    if not found.is_rock and np.mean(np.nan_to_num(found.fold).max(axis=-1) > fold) > 0.5:
        log.warning("the ellipses came from more traces than these superbins hold; check segy=")

    def gather_of(index: int) -> Gather | None:
        return None if (k := nearest[index]) is None else gathers[k]

    def effective_of(indices: Iterable[int]) -> Iterator[Ellipses]:
        if isinstance(effective, Spool):
            return effective.effective(indices)
        places = own.in_unit(found.unit, gathers.unit)
        return (effective(*places.place(index).tolist()) for index in indices)

    chosen = superbins.choose(found, fold, examples, answer.main)
    shown = [
        superbins.Superbin.corrected(kind, gathers[nearest[k] or 0], ellipses, found.at(k))
        for (k, kind), ellipses in zip(chosen.items(), effective_of(chosen), strict=True)
    ]
    stack = None
    if line := section.line_through(answer.intervals[answer.main], own):
        stack = section.stacked(line, found, gather_of, effective_of, fold, gathers.lines)
    held = np.flatnonzero(covered.fold)
    typical = held[np.argsort(covered.fold[held])[len(held) // 2]]
    return page.ReportedTraces(gathers, covered, gathers[int(typical)], shown, stack)


def report(
    ellipses: Ellipses | Spool,
    *,
    gathers: Gathers | None = None,
    effective: Ellipses | EllipsesAt | None = None,
    avo: AzimuthalAvo | AvoCube | None = None,
    horizons: Sequence[str] = (),
    wells: Wells | None = None,
    cracks: CrackModel | None = None,
    tied: bool = False,
    cures: Sequence[str] = (),
    notes: Sequence[str] = (),
    commands: Sequence[str] = (),
    title: str = TITLE,
    source: str = "",
    times: ArrayLike | None = None,
    examples: int = 2,
) -> str:
    """The HTML page on the rock's, interval or effective `ellipses`.

    effective: flattens the `gathers`; by default it comes from the `ellipses`.
    horizons, wells, cracks, tied: as in `Answer`.
    cures: a sentence for each decision of the processing. notes: one for each warning.
    times: the bases of the intervals, shaped (intervals,) or (bins, intervals).
    """
    spool = ellipses if isinstance(ellipses, Spool) else Spool.of(ellipses)
    flattening = Spool.of(effective) if isinstance(effective, Ellipses) else effective or spool
    if isinstance(flattening, Spool) and flattening.grid.size != spool.grid.size:
        raise InputError("the effective ellipses have other superbins; give those of this run")
    with kept_warnings() as warnings:
        intervals = cubes.intervals(spool, None if times is None else np.atleast_1d(times))
        answer = Answer(intervals, horizons, wells, cracks, tied)
        findings = answer.findings()  # before the gathers are read, since it may refuse the wells
        fits = None if avo is None else cubes.amplitudes(avo, intervals)
        traces = None if gathers is None else _traces(gathers, answer, flattening, examples)
    notes = list(dict.fromkeys([*notes, *warnings]))
    return page.render(
        page.Run(title, source, answer, findings, cures, commands, notes, traces, fits)
    )
