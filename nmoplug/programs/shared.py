"""Parameters that several programs have: the unit, and the events."""

from dataclasses import dataclass

import numpy as np

from nmoplug.arrays import Array
from nmoplug.axes import Axis, Grid
from nmoplug.errors import InputError
from nmoplug.intervals import check_times
from nmoplug.programs.options import option


@dataclass(frozen=True, kw_only=True)
class UnitOptions:
    unit: str | None = option(None, "unit of length (m, km, ft), in place of the header's")


@dataclass(frozen=True, kw_only=True)
class EventOptions:
    times: tuple[float, ...] | None = option(None, "zero-offset times of the events [s]")
    horizons: tuple[str, ...] | None = option(
        None, "files of the events' times, from the top down: RSF, or text of x, y, time"
    )

    def event_times(self, grid: Grid, unit: str, time: Axis | None) -> Array | None:
        """The times shaped (midpoints, events), NaN where a horizon is absent; or None."""
        first, last = (time.o, time.last) if time else (0.0, np.inf)
        if self.times is not None:
            if self.horizons is not None:
                raise InputError("times= and horizons= both name the events; give one of them")
            times = check_times(self.times, first, last)
            return np.broadcast_to(times, (grid.size, len(times)))
        if self.horizons is None:
            return None
        from nmoplug.formats.horizons import read_horizons

        times = read_horizons(self.horizons, grid, unit)
        inside = (times > 0) & (times >= first - 1e-6) & (times <= last + 1e-6)
        if not inside.any(axis=0).all():
            raise InputError(
                f"horizon {inside.any(axis=0).argmin() + 1} is nowhere between {first:g} and "
                f"{last:g} s at these midpoints; check its times and coordinates"
            )
        return np.where(inside, times, np.nan)
