"""An interpreted horizon: its picks, and its times between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.geometry.surfaces import Scattered

# Only the picks nearest to the midpoints are triangulated: about this many in all...
_PICKS_USED = 100_000
_PICKS_A_MIDPOINT = 8  # ...but at least this many for each


@dataclass(frozen=True, eq=False)
class Horizon:
    """The picks of one horizon, with no nulls."""

    points: Array  # (picks, 2): x and y
    times: Array  # s
    everywhere: bool = False  # the file holds a single time
    name: str = ""

    def on(self, grid: Grid) -> Array:
        """The time at each midpoint, linear between picks.

        It is NaN farther from any pick than a bin, two pick spacings, or the lines' spacing.
        """
        from scipy.spatial import KDTree

        points, rows = np.unique(self.points, axis=0, return_index=True)
        nodes, times = grid.points(), np.full(grid.size, np.nan)
        if len(points) < 2:
            return np.full(grid.size, self.times[0]) if self.everywhere else times
        tree = KDTree(points)
        spacing = np.median(tree.query(points[:: 1 + len(points) // 5000], 2)[0][:, 1])
        count = min(max(_PICKS_A_MIDPOINT, _PICKS_USED // grid.size), len(points))
        distances, near = tree.query(nodes, count)
        used = np.unique(near) if len(points) > _PICKS_USED else slice(None)
        surface = Scattered(points[used], rows[used])
        reach = max(2 * spacing, surface.gap, *(abs(axis.d) for axis in grid.axes if axis.n > 1))
        for k in np.flatnonzero(distances[:, 0] <= reach):
            times[k] = self._time_at(surface, nodes[k])
        return times

    def _time_at(self, surface: Scattered, point: Array) -> float:
        """Beyond the picks' edge the dip goes on, as the mirror image of that inside the edge."""
        rows, weights, beyond = surface.around(point)
        time = float(weights @ self.times[rows])
        if beyond == 0:
            return time
        edge = weights @ self.points[rows]
        rows, weights, _ = surface.around(2 * edge - point)
        return 2 * time - float(weights @ self.times[rows])


def times_on(grid: Grid, horizons: Sequence[Horizon]) -> Array:
    """Times [s] shaped (midpoints, horizons); NaN where a horizon is absent or above the last."""
    times = np.column_stack([horizon.on(grid) for horizon in horizons])
    crossed = times[:, 1:] <= np.fmax.accumulate(times, axis=1)[:, :-1]
    if (2 * crossed.sum(axis=0) > np.isfinite(times[:, 1:]).sum(axis=0)).any():
        raise InputError("the horizons are out of order; give them from the top down")
    if crossed.any():
        log.warning(f"horizons cross at {crossed.any(axis=1).sum()} midpoints, which get no data")
    times[:, 1:][crossed] = np.nan
    return times
