"""An interpreted horizon: its picks, and its times between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cmp_to_key

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.geometry.surfaces import Scattered

# Only the picks nearest to the midpoints are triangulated: about this many in all...
_PICKS_USED = 20_000
_PICKS_A_MIDPOINT = 8  # ...but at least this many for each
SAME_TIME = 0.004  # s: picks of one horizon tie to within about a sample
_COMPARED = 100  # picks at which two horizons are compared


@dataclass(frozen=True, eq=False)
class Horizon:
    """The picks of one horizon, with no nulls."""

    points: Array  # (picks, 2): x and y
    times: Array  # s
    everywhere: bool = False  # the file holds a single time
    name: str = ""

    def _distinct(self) -> tuple[Array, Array]:
        """Each place once, and its first pick. As complex numbers, places sort much faster."""
        rows = np.unique(self.points @ [1, 1j], return_index=True)[1]
        return self.points[rows], rows

    def on(self, grid: Grid) -> Array:
        """The time at each midpoint, linear between picks.

        It is NaN farther from any pick than a bin, two pick spacings, or the lines' spacing.
        """
        from scipy.spatial import KDTree

        points, rows = self._distinct()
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

    def below(self, other: "Horizon") -> Array:
        """How much later it is than `other`, at some of its picks that lie among the other's."""
        from scipy.spatial import KDTree

        points, rows = other._distinct()
        if len(points) < 2:
            return self.times[(self.points == points[0]).all(axis=1)] - other.times[0]
        own = np.unique(np.linspace(0, len(self.times) - 1, _COMPARED).astype(int))
        count = min(_PICKS_A_MIDPOINT, len(points))
        near = np.unique(KDTree(points).query(self.points[own], count)[1])
        surface, lags = Scattered(points[near], rows[near]), []
        for point, time in zip(self.points[own], self.times[own], strict=True):
            around, weights, beyond = surface.around(point)
            spacing = np.ptp(other.points[around], axis=0).max()
            if beyond < spacing / 10:
                lags.append(time - weights @ other.times[around])
        return np.array(lags)

    def has_two_times(self) -> bool:
        """Whether over a quarter of its places have picks at two times; lines cross at fewer."""
        _, first, same = np.unique(self.points @ [1, 1j], return_index=True, return_inverse=True)
        differ = np.abs(self.times - self.times[first[same]]) > SAME_TIME
        return 4 * len(np.unique(same[differ])) > len(first)

    def _time_at(self, surface: Scattered, point: Array) -> float:
        """Beyond the picks' edge the dip goes on, as the mirror image of that inside the edge."""
        rows, weights, beyond = surface.around(point)
        time = float(weights @ self.times[rows])
        if beyond == 0:
            return time
        edge = weights @ self.points[rows]
        rows, weights, _ = surface.around(2 * edge - point)
        return 2 * time - float(weights @ self.times[rows])


def are_apart(parts: Sequence[Horizon]) -> bool:
    """Whether sets of picks are of different horizons: some lie over or under the largest."""
    *others, largest = sorted(parts, key=lambda part: len(part.times))
    for part in others:
        lags = part.below(largest)
        # Lines that cross, or patches that touch, meet at only a few of their picks.
        if 4 * len(lags) > min(len(part.times), _COMPARED) and abs(np.median(lags)) > SAME_TIME:
            return True
    return False


def from_the_top(horizons: Sequence[Horizon]) -> list[Horizon]:
    """In order of time where two of them meet, or else of their median times."""

    def later(a: Horizon, b: Horizon) -> int:
        lags = a.below(b)
        return int(np.sign(np.median(lags if len(lags) else a.times - np.median(b.times))))

    return sorted(horizons, key=cmp_to_key(later))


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
