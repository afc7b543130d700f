"""Indexed traces, collected into superbins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.prestack.index import Survey
from nmoplug.formats.prestack.loading import MAX_FOLD, Request
from nmoplug.formats.prestack.spatial import SpatialIndex
from nmoplug.geometry import binning

# More superbins than both of these are a slip of the unit, and would take days.
_QUICK_BINS, _BINS_A_TRACE = 10_000, 10


@dataclass(frozen=True)
class Binning:
    """How to collect traces into superbins; see `read_gathers`."""

    size: float | tuple[float, float] | Literal["all"] | None = None
    radius: float | None = None
    inline: float | None = None
    first: tuple[float, float] | None = None
    counts: tuple[int | None, int | None] = (None, None)
    lines: tuple[int, ...] | None = None


def first_bin(x0: float | None, y0: float | None) -> tuple[float, float] | None:
    if (x0 is None) != (y0 is None):
        raise InputError("x0= and y0= go together; give both")
    return None if x0 is None or y0 is None else (x0, y0)


def _outline(survey: Survey, azimuth: float) -> Array:
    if azimuth == 90.0:
        return survey.index.boxes.reshape(-1, 2)
    return survey.index.outline(Grid((), azimuth).directions)


def _on_lines(survey: Survey, how: Binning, lines: tuple[int, ...]) -> Grid:
    if how != Binning(radius=how.radius, lines=lines):
        raise InputError("lines= takes the survey's own grid; leave out bin=, inline=, x0= and nx=")
    if len(lines) > 2 or min(lines, default=0) < 1:
        raise InputError("lines= is the inlines and the crosslines in a superbin; give N or N,M")
    if survey.lines is None:
        raise InputError(
            "lines= needs inline and crossline numbers that form a grid, and bytes 189-196 hold "
            "none; name their bytes with iline= and xline=, or give bin="
        )
    outline = _outline(survey, binning.inline_azimuth(survey.lines))
    return binning.follow_lines(survey.lines, outline, (lines[0], lines[-1]))


def grid_of(survey: Survey, how: Binning, like: tuple[Grid, str] | None) -> Grid | None:
    """The grid of superbins, or None for one gather of everything."""
    unit, azimuth = survey.unit, 90.0 if how.inline is None else how.inline
    if like and how == Binning() and len(like[0].axes) == 2 and like[0].size > 1:
        return like[0].in_unit(like[1], unit)
    if how.radius is not None and not how.radius > 0:
        raise InputError("radius= must be positive")
    if how.lines is not None:
        return _on_lines(survey, how, how.lines)
    if how.size == "all":
        if how != Binning("all"):
            raise InputError(
                "bin=all makes one gather of everything; leave radius= and the grid out"
            )
        return None
    size = how.size or how.radius
    if size is None:
        size = binning.useful_size(survey.sample, survey.index.count, survey.longest, unit, azimuth)
        if size is None and (how.first or any(how.counts)):
            raise InputError("a grid needs its spacing; give bin=")
        chosen = "all" if size is None else f"{size:.6g}"
        log.info(f"chose bin={chosen} for a useful fold; bin= and radius= set it, in {unit}")
        if size is None:
            return None
    dx, dy = np.broadcast_to(size, 2).astype(float).tolist()
    if not min(dx, dy) > 0:
        raise InputError("bin= must be positive")
    outline = _outline(survey, azimuth)
    grid = binning.lay_grid(outline, (dx, dy), unit, azimuth, how.first, how.counts)
    if grid.size > max(_QUICK_BINS, _BINS_A_TRACE * survey.index.count):
        raise InputError(
            f"a spacing of {dx:g} {unit} makes {grid.size} superbins for {survey.index.count} "
            f"traces; give a larger bin=, in {unit}"
        )
    return grid


@dataclass(frozen=True)
class Requests:
    """The request for each superbin of `grid`; with no `bins`, for all traces as one."""

    survey: Survey
    grid: Grid
    bins: binning.Superbins | None
    delays: Callable[[Array], Array] | None

    def __call__(self, index: int) -> Request:
        place = self.grid.place(index)
        if self.bins is None:
            records = self.survey.index.everything()
            rows = np.arange(len(records))
        else:
            records = self.survey.index.around(place - self.bins.reach, place + self.bins.reach)
            rows = np.flatnonzero(self.bins.holds(index, records["midpoint"]))
        records = records.take(rows[np.argsort(records["number"][rows])])
        request = Request(
            records["number"].astype(np.int64),
            records["offset"].astype(float),
            records["midpoint"] - place,
            place,
            delays=self.delays(records) if self.delays else None,
        )
        earliest, latest = self.survey.starts
        if latest == earliest:
            return request
        lags = (records["start"].astype(float) - earliest) / 1000 / self.survey.interval
        return replace(request, lags=lags)


def superbins(
    survey: Survey,
    how: Binning,
    like: tuple[Grid, str] | None,
    delays: Callable[[Array], Array] | None,
) -> Requests:
    """The survey's traces by superbin, on the grid of `like` if `how` asks for none."""
    grid = grid_of(survey, how, like)
    if grid is None:
        if survey.index.count > MAX_FOLD:
            raise InputError(f"{survey.index.count} traces are too many for one gather; give bin=")
        return Requests(survey, Grid.point(*survey.centre, survey.unit), None, delays)
    requests = Requests(survey, grid, binning.Superbins(grid, how.radius), delays)
    likeliest = grid.nearest(*survey.sample[0]) or 0
    if not any(
        len(requests(k % grid.size).numbers) for k in range(likeliest, likeliest + grid.size)
    ):
        corners = survey.index.boxes.reshape(-1, 2)
        (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
        raise InputError(
            f"no superbin holds a trace; the midpoints run from x={west:.10g} y={south:.10g} to "
            f"x={east:.10g} y={north:.10g} {survey.unit}: move the grid, or raise radius="
        )
    return requests


def cdp_places(index: SpatialIndex) -> Array | None:
    """Rows of CDP number and mean midpoint, by increasing number; None if no trace has one."""

    def summed(rows: Array) -> Array:
        numbers, same = np.unique(rows[:, 0], return_inverse=True)
        return np.column_stack([numbers, *(np.bincount(same, column) for column in rows.T[1:])])

    parts = [
        summed(np.column_stack([records["cdp"], records["midpoint"], np.ones(len(records))]))
        for records in index.file.blocks(index.count)
    ]
    sums = summed(np.concatenate(parts))
    sums = sums[sums[:, 0] != 0]
    return np.column_stack([sums[:, 0], sums[:, 1:3] / sums[:, 3:]]) if len(sums) else None
