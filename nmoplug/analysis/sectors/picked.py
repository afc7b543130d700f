"""Velocities that were picked in sectors: their values at other times, and their ellipses."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.flatness import without_flattened
from nmoplug.analysis.sectors.record import ScanRecord
from nmoplug.analysis.sectors.scanned import REACH, Origin, fit_scanned, of_neighbours
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Status
from nmoplug.intervals.interpolation import NEAR


@dataclass(frozen=True, eq=False)
class PickedSectors:
    """What blocks of picks, shaped (midpoints, azimuths, times), have in common."""

    record: ScanRecord
    t0: Array
    time: Axis | None  # if `t0` are its samples
    unit: str
    interval: bool

    def at(self, block: Array, times: Array, between: bool = True) -> Array:
        """A block's values at (midpoints, times): `between` samples, or at the nearest one."""
        index = np.arange(len(self.t0))
        place = np.interp(np.nan_to_num(times), self.t0, index)[:, None]
        place = place.round(6 if self.time and between else 0)
        lower, upper = (
            np.take_along_axis(block, f(place).astype(int), 2) for f in (np.floor, np.ceil)
        )
        there = np.abs(np.interp(place, index, self.t0) - times[:, None]) <= NEAR
        return np.where(there, lower + place % 1 * (upper - lower), np.nan)

    def fitted(
        self, block: Array, marks: Array | None, times: Array | None, weights: Array | None
    ) -> Ellipses:
        """The ellipses of a block's velocities: at its own times, or at (midpoints, times).

        `marks` give each velocity's `Origin`. Another program's picks have none, and are held
        against the scan.
        """
        origins = marks
        if origins is None:
            edge, missed = self.record.on_edge(block), self.record.misses_peaks(self.t0, block)
            origins = np.select([missed, edge], [Origin.FILLED, Origin.ON_EDGE], Origin.MEASURED)
        arrays = [block, origins, np.ones_like(block) if weights is None else weights]
        picked = np.mean(arrays[1] == Origin.MEASURED, axis=1, keepdims=True)
        if times is not None:
            arrays = [self.at(values, times, between=k != 1) for k, values in enumerate(arrays)]
        t0, time = (self.t0, self.time) if times is None else (times, None)
        fields = fit_scanned(self.record, t0, *(np.swapaxes(values, 1, 2) for values in arrays))
        if self.time and marks is not None:
            near = (self.at(picked, np.atleast_2d(t0) + lag)[:, 0] > 0.5 for lag in (-REACH, REACH))
            dense = np.logical_or(*near)[..., None, None]
            fields["covariance"] = fields["covariance"] + dense * of_neighbours(t0, fields["w"])
        measured = fields["status"] != Status.NO_SIGNAL if time else None
        fields |= {"t0": t0, "time": time, "measured": measured}
        found = Ellipses(unit=self.unit, interval=self.interval, **fields)
        return found if self.record.scan is None else without_flattened(found)
