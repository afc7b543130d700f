"""The picks of the horizons, pooled in the tomography's cells."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.patches import Patches
from nmoplug.geometry.horizon import Horizon


@dataclass(frozen=True)
class Picks:
    """The picks of the horizons, one for each cell that has any."""

    points: Array  # (picks, 2)
    times: Array
    horizons: Array  # which horizon each is of

    @property
    def count(self) -> int:
        """Of the horizons."""
        return int(self.horizons.max(initial=-1)) + 1

    @property
    def typical_times(self) -> Array:
        return np.array([np.median(self.times[self.horizons == k]) for k in range(self.count)])

    def within(self, points: Array, margin: float) -> "Picks":
        """Those in the rectangle round some `points`, down to the first horizon that has none."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        kept = ((self.points >= low) & (self.points <= high)).all(axis=1)
        kept &= self.horizons < np.bincount(self.horizons[kept], minlength=self.count + 1).argmin()
        return Picks(self.points[kept], self.times[kept], self.horizons[kept])

    def nearest_times(self, points: Array) -> Array:
        """Of each horizon, shaped (points, horizons)."""
        each = (self.horizons == horizon for horizon in range(self.count))
        return np.column_stack(
            [self.times[own][KDTree(self.points[own]).query(points)[1]] for own in each]
        )


def pooled_picks(horizons: list[Horizon], gridded: Array, patches: Patches) -> Picks:
    """From the `horizons`, and their times `gridded` on the superbins, (superbins, horizons)."""
    each = [_pooled(*pair, patches) for pair in zip(horizons, gridded.T, strict=True)]
    rows, numbers = np.vstack(each), np.repeat(np.arange(len(each)), list(map(len, each)))
    return Picks(rows[:, :2], rows[:, 2], numbers)


def _pooled(horizon: Horizon, gridded: Array, patches: Patches) -> Array:
    """Rows of x, y and time: the mean of each cell's picks, or if it has none of its `gridded`."""
    points, everywhere = patches.along_axes(horizon.points), np.arange(patches.grid.size)
    nodes = np.rint(points / patches.steps).clip(-1, patches.counts).astype(int)
    inside = np.flatnonzero(((nodes >= 0) & (nodes < patches.counts)).all(axis=1))
    superbins = nodes[inside] @ [1, patches.counts[0]]
    inside, superbins = (each[np.isfinite(gridded[superbins])] for each in (inside, superbins))
    picked, cells = patches.cells(superbins), patches.cells(everywhere)
    unpicked = np.isfinite(gridded) & ~np.isin(cells, picked)
    of_picks = np.column_stack([points, horizon.times])[inside]
    of_superbins = np.column_stack([patches.nodes(everywhere) * patches.steps, gridded])[unpicked]
    _, cell, counts = np.unique(
        np.append(picked, cells[unpicked]), return_inverse=True, return_counts=True
    )
    return np.column_stack(
        [np.bincount(cell, c) / counts for c in np.vstack([of_picks, of_superbins]).T]
    )
