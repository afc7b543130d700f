"""A line across the survey, stacked in the survey's own bins, which are finer than superbins."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.nmo import nmo
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.lines import LineNumbers
from nmoplug.core.status import Status
from nmoplug.report.conclusion import Interval
from nmoplug.report.superbins import GAIN_WINDOW, MARGIN
from nmoplug.signal import gains

LEAST_BINS = 3  # superbins along a section
_FINEST = 16  # stacked traces to a superbin, at most
_USEFUL_FOLD = 40  # of a stacked trace, where midpoints are scattered and have no bins of their own


@dataclass(frozen=True)
class Section:
    stack: Array  # (traces, samples)
    time: Axis
    traces: Axis  # distances along the line
    superbins: Axis
    numbers: Array  # of its superbins


def line_through(main: Interval, grid: Grid) -> tuple[Array, int] | None:
    """The superbins of the row or column across the strongest domain, and the grid's axis."""
    numbers = np.arange(grid.size).reshape(grid.pair[1].n, grid.pair[0].n)
    if not main.domains or max(numbers.shape) < LEAST_BINS:
        return None
    members = np.argwhere(main.domains[0].bins.reshape(numbers.shape))
    row, column = members[np.abs(members - np.median(members, axis=0)).sum(axis=1).argmin()]
    lines = [
        (own, k)
        for k, own in enumerate([numbers[row], numbers[:, column]])
        if len(own) >= LEAST_BINS
    ]
    strength = np.where(main.own.status == Status.OK, main.own.anisotropy, 0)[:, 0]
    return max(lines, key=lambda line: (round(strength[line[0]].std(), 1), len(line[0])))


def _own_bins(
    along: Array, width: float, lines: LineNumbers | None, direction: Array
) -> tuple[float, float]:
    """The spacing of the survey's bins and the centre of one, from midpoints `along` a superbin."""
    gaps = np.diff(along := np.sort(along))
    wide = gaps[gaps > width / _FINEST / 2]
    if len(wide) < len(along) / 5 and wide.sum() > 0.6 * np.ptp(along):  # they come in clusters
        step = float(
            np.ptp(along) / len(wide) if wide.std() < 0.1 * wide.mean() else np.median(wide)
        )
    elif not len(wide) and np.ptp(along) < width / _FINEST:
        step = width
    elif lines is not None:
        step = float(np.abs(lines.steps * np.c_[list(lines.increments)] @ direction).max())
    else:
        step = width / max(len(along) // _USEFUL_FOLD, 1)
    step = float(np.clip(step, width / _FINEST, width))
    return step, float(np.angle(np.exp(2j * np.pi * along / step).sum()) * step / (2 * np.pi))


def stacked(
    line: tuple[Array, int],
    intervals: Ellipses,
    gather_of: Callable[[int], Gather | None],
    effective_of: Callable[[Iterable[int]], Iterator[Ellipses]],
    fold: Array,
    lines: LineNumbers | None,
) -> Section | None:
    """The stack along a `line_through`. Each trace holds the superbins' whole width across it."""
    (numbers, axis), grid = line, intervals.whole_grid()
    direction, superbins = grid.directions[axis], grid.pair[axis]
    if (fullest := gather_of(int(numbers[fold[numbers].argmax()]))) is None or not fullest.fold:
        return None
    width, time = abs(superbins.d), fullest.time
    scale = units.conversion(fullest.unit, intervals.unit)

    def along(gather: Gather) -> Array:
        """Each trace's distance from the superbin's centre, along the line."""
        return (
            np.zeros(gather.fold)
            if gather.midpoints is None
            else gather.midpoints @ direction * scale
        )

    step, centre = _own_bins(
        along(fullest), width, lines and lines.in_unit(intervals.unit), direction
    )
    centre += superbins.values[fold[numbers].argmax()]
    low, high = superbins.values.min() - width / 2, superbins.values.max() + width / 2
    first = centre - step * np.floor((centre - low) / step + 1e-6)
    traces = replace(superbins, n=int((high - first) / step - 1e-6) + 1, o=first, d=step)
    sums, counts = np.zeros((2, traces.n, time.n))
    for index, place, effective in zip(
        numbers, superbins.values, effective_of(numbers), strict=True
    ):
        if (
            (gather := gather_of(int(index))) is None
            or not gather.fold
            or np.isnan(effective.w).all()
        ):
            continue
        gather = gather.select(np.abs(along(gather)) <= 0.5001 * width)  # superbins may overlap
        if not gather.fold:
            continue
        own = np.rint((place + along(gather) - first) / step).astype(int).clip(0, traces.n - 1)
        # The dip across the line is taken out, and that along it stays.
        across = np.zeros((gather.fold, 2)) if gather.midpoints is None else gather.midpoints
        across = across - np.outer(across @ direction, direction)
        flat = nmo(gains.gain(replace(gather, midpoints=across), GAIN_WINDOW), effective).data
        np.add.at(sums, own, flat)
        np.add.at(counts, own, flat != 0)
    last = np.nanmax(intervals.t0[numbers], initial=time.o) + MARGIN
    shown = replace(time, n=int(np.clip((last - time.o) / time.d, 2, time.n)))
    stack = (sums / np.maximum(counts, 1))[:, : shown.n]
    return Section(stack, shown, replace(traces, unit=intervals.unit), superbins, numbers)
