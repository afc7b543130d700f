"""What small delays do to the ellipses of one superbin, over its own offsets and mutes."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.relief.legs import Column, Legs, values_at
from nmoplug.analysis.relief.tiles import Tile
from nmoplug.analysis.sensitivity import NO_ETA, w_from_delays
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method
from nmoplug.intervals.interpolation import usable

_ETA_STIFFNESS = 0.001  # the layered fit lets η take up part of the delays
_CROWDING = 1.6  # the power of rank by which near traces are sampled more, for shallow reflectors


def rms_velocities(found: Ellipses) -> Array:
    """The mean NMO velocity of each row; NaN where it has none."""
    slowness2 = found.w[:, :2].mean(axis=1)
    return algebra.velocity_of(np.where(usable(found), slowness2, np.nan))


@dataclass(frozen=True)
class Response:
    """Rows are the horizons."""

    tile: Tile
    column: Column
    legs: Legs
    operator: Array  # (rows, 3, traces): from delays to W

    @classmethod
    def of(cls, tile: Tile, gather: Gather, found: Ellipses, traces: int) -> "Response | None":
        """A weighted least-squares fit on so many `traces` stands for the fit that `found` had."""
        if np.isnan(rms := rms_velocities(found)).all():
            return None
        centre = np.array([gather.x, gather.y])
        column = Column.of(values_at(tile.lattice, tile.thickness, centre)[:, 0], rms)
        distances = gather.distances
        edges = np.unique(np.rint(np.linspace(0, 1, traces + 1) ** _CROWDING * gather.fold))
        chosen = np.argsort(distances)[((edges[1:] + edges[:-1]) // 2).astype(int)]
        offsets, distances = gather.offsets[chosen], distances[chosen]
        legs = Legs.of(column, column.horizons, centre, np.zeros_like(offsets), offsets)

        t0, times = column.levels[column.horizons, None], legs.times.T
        length = t0 * np.where(np.isnan(rms), np.nanmean(rms), rms)[:, None]
        live = ~(2 * distances / length > 1.01 * found.spread[:, None])
        weights = live * np.diff(edges) * (t0 / times) ** 4  # of t², and for the stretch
        stiffness = np.where(found.fit == Method.LAYERS, _ETA_STIFFNESS, NO_ETA)
        operator = w_from_delays(offsets, length[:, 0], times, weights, stiffness, kappa=1)
        return cls(tile, column, legs, operator)

    def __call__(self, fields: Array, shares: Array | None = None) -> Array:
        """The change of W, shaped (rows, 3, cases), for the arguments of `Legs.delays`."""
        delays = self.legs.delays(self.tile.lattice, fields, shares)
        return self.operator @ np.swapaxes(delays, 0, 1)
