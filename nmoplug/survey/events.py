"""The events that a job is asked about: times, or horizons."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.files import PathLike, as_path
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.rsf.header import Header
from nmoplug.geometry.horizon import Horizon, times_on
from nmoplug.intervals.dix import check_times


def as_parameter(given: PathLike | ArrayLike) -> str:
    """A file or a list of numbers, as it is written on a command line."""
    if isinstance(given, list | tuple | np.ndarray):
        return ",".join(map(str, np.ravel(given).tolist()))
    return given if isinstance(given, str) else os.fspath(as_path(given))


@dataclass(frozen=True, kw_only=True)
class Events:
    """Zero-offset times [s], or horizons from the top down, as files or picks; or neither."""

    times: tuple[float, ...] | None = None
    horizons: tuple[Any, ...] | None = None
    corners: str | None = None  # places the horizons' inlines and crosslines

    @classmethod
    def of(
        cls,
        times: ArrayLike | None = None,
        horizons: Sequence[PathLike] | PathLike | None = None,
        corners: PathLike | ArrayLike | None = None,
    ) -> Self:
        """The events from the arguments of a Python call."""
        names = horizons if isinstance(horizons, list | tuple) else [horizons]
        named = (each if isinstance(each, Horizon) else as_parameter(each) for each in names)
        return cls(
            times=None if times is None else tuple(np.ravel(times).tolist()),
            horizons=tuple(named) if horizons else None,
            corners=None if corners is None else as_parameter(corners),
        )

    def line_numbers(self, unit: str, header: Header | None) -> LineNumbers | None:
        """The survey's numbering: that of corners=, or else the one in the data's `header`."""
        from nmoplug.formats.text.horizons import read_corners

        return lines_of(header, unit) if self.corners is None else read_corners(self.corners, unit)

    def horizon_picks(
        self, grid: Grid, unit: str, time: Axis | None, header: Header | None = None
    ) -> list[Horizon]:
        """The picks of each of horizons=, wherever they lie, named by their file if not in it."""
        from nmoplug.formats.text.horizons import read_horizon_picks

        end, lines = time.last if time else None, self.line_numbers(unit, header)
        found: list[Horizon] = []
        for each in self.horizons or ():
            if isinstance(each, Horizon):
                found.append(each)
            else:
                held = read_horizon_picks([each], grid, unit, end, lines)
                for number, horizon in enumerate(held, 1):
                    name = Path(each).stem + f"-{number}" * (len(held) > 1)
                    found.append(replace(horizon, name=horizon.name or name))
        return found

    def event_times(
        self, grid: Grid, unit: str, time: Axis | None, header: Header | None = None
    ) -> Array | None:
        """The times shaped (midpoints, events), NaN where a horizon is absent; or None."""
        if self.corners and self.horizons is None and not getattr(self, "picks", None):
            raise InputError("corners= does not apply to a run with no horizons=; leave it out")
        first, last = (time.o, time.last) if time else (0.0, np.inf)
        if self.times is not None:
            if self.horizons is not None:
                raise InputError("times= and horizons= both name the events; give one of them")
            times = check_times(self.times, first, last)
            return np.broadcast_to(times, (grid.size, len(times)))
        if self.horizons is None:
            return None
        times = times_on(grid, self.horizon_picks(grid, unit, time, header))
        inside = (times > 0) & (times >= first - 1e-6) & (times <= last + 1e-6)
        if not inside.any(axis=0).all():
            raise InputError(
                f"horizon {inside.any(axis=0).argmin() + 1} is nowhere between {first:g} and "
                f"{last:g} s at these midpoints; check its times and coordinates"
            )
        return np.where(inside, times, np.nan)
