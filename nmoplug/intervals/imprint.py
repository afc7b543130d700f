"""The imprint on an interval of anisotropy that changes from place to place above it.

Differencing assumes that the rays of two events see the same overburden. But the deeper event's
rays cross it farther from the midpoint. What they see there, less what the shallower event's see,
is put down to the interval between the two. So a fractured corridor prints crosswise fractures on
the rock under its middle, and parallel ones under its flanks. The neighbouring superbins show what
the rays cross.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import WELL_MEASURED, Status
from nmoplug.intervals.doubts import explains, flagged

_FARTHEST = 16  # superbins: no neighbour is sought farther off, so that a cube can be streamed
_INTERVALS_ABOVE = 3  # that are looked at; two events' rays cross higher ones at nearly one place
_AZIMUTHS = np.arange(0.0, 180.0, 30.0)  # degrees: of the rays that stand for all
# Of the longest offset: the rms offset of a wide-azimuth survey, weighted by moveout squared.
_TELLING_OFFSET = 0.75**0.5
_USUAL_SPREAD = 1.5  # the longest offset over the depth, for ellipses that do not give theirs
_SURE_CHI2 = 9.21  # noise in the maps above makes a larger imprint 1 % of the time


@dataclass(frozen=True)
class _Maps:
    """The intervals' ellipticities at a run of a grid's midpoints, from the `first` on."""

    grid: Grid
    first: int
    values: Array  # (midpoints, intervals); NaN where they are not sound

    def around(self, midpoints: Array, interval: int, radius: Array) -> Array:
        """The ellipticity that rays measure if their legs cross `radius` from the midpoints."""
        along, across = self.grid.pair
        row, column = np.divmod(midpoints, along.n)
        own = self.values[midpoints - self.first, interval]
        total = np.zeros_like(own)
        for azimuth in (*_AZIMUTHS, *(_AZIMUTHS + 180)):
            steps = self.grid.directions @ algebra.direction(azimuth) / [along.d, across.d]
            right, up = np.rint(np.outer(steps, radius)).clip(-_FARTHEST, _FARTHEST).astype(int)
            index = (row + up).clip(0, across.n - 1) * along.n + (column + right).clip(
                0, along.n - 1
            )
            there = self.values[index - self.first, interval]
            there = np.where(np.isnan(there), own, there)
            # A ray sees only the velocity along its own azimuth. Cracks slow the rock across
            # their strike, and leave it as it is along the strike.
            turn = np.exp(2j * np.radians(azimuth))
            total += ((there * turn.conj()).real - np.abs(there)) * turn
        return total / len(_AZIMUTHS)


def _sound_ellipticity(intervals: Ellipses) -> Array:
    sound = np.isin(intervals.status, WELL_MEASURED)
    return np.where(sound, algebra.ellipticity(intervals.w), np.nan)


def _imprints(intervals: Ellipses, first: int, maps: _Maps) -> tuple[Array, Array]:
    """Each interval's imprint, and the variance of either of its components.

    `intervals` are shaped (midpoints, intervals), and start at the grid's midpoint `first`.
    """
    midpoints = first + np.arange(len(intervals.x))
    mean = intervals.w[..., :2].mean(axis=-1)
    mean = np.where(mean > 0, mean, np.nan)
    own = np.diff(intervals.t0, prepend=0.0) / mean  # Δt V²
    own = np.where(own > 0, own, np.nan)
    u = np.nancumsum(own, axis=-1) + 0 * own
    depth = np.sqrt(u * np.abs(intervals.t0)) / 2
    half_offset = _TELLING_OFFSET * np.nan_to_num(intervals.spread, nan=_USUAL_SPREAD) * depth / 2
    noise = (algebra.worst_radius_error(intervals.w, intervals.covariance) / mean) ** 2

    def squared_reach(j: int, k: int) -> Array:
        """The mean squared distance from the midpoint of event k's legs within interval j.

        At each depth, the legs lie 1 − u / u(k) of the half offset from the midpoint.
        """
        base, top = 1 - u[:, j] / u[:, k], 1 - (u[:, j] - own[:, j]) / u[:, k]
        return half_offset[:, k] ** 2 * (top**2 + top * base + base**2) / 3

    def seen(j: int, k: int) -> Array:
        """Interval j, as event k sees it. Its map is already as event j sees it."""
        radius = np.sqrt(np.fmax(squared_reach(j, k) - squared_reach(j, j), 0))
        return maps.around(midpoints, j, radius)

    imprint, variance = np.zeros(own.shape, complex), np.zeros(own.shape)
    for k in range(1, own.shape[-1]):
        for j in range(max(k - _INTERVALS_ABOVE, 0), k):
            weight = own[:, j] / own[:, k]
            imprint[:, k] += np.nan_to_num(weight * (seen(j, k) - seen(j, k - 1)))
            # The interval just above enters by this midpoint's value, and others by two means.
            averaged = 1 if j == k - 1 else len(_AZIMUTHS) / 2
            variance[:, k] += np.nan_to_num(weight**2 * noise[:, j] / averaged)
    return imprint, variance


def _judged(intervals: Ellipses, first: int, maps: _Maps) -> Ellipses:
    imprint, variance = _imprints(intervals, first, maps)
    sure = np.abs(imprint) ** 2 > _SURE_CHI2 * variance
    explained = explains(imprint, algebra.ellipticity(intervals.w))
    return flagged(intervals, (intervals.status == Status.OK) & sure & explained)


def judge_imprints_in_blocks(blocks: Iterable[Ellipses], grid: Grid) -> Iterator[Ellipses]:
    """Flag the imprints in a grid's intervals, which come in blocks shaped (midpoints, intervals).

    Each block is held back until the rows of the grid that it needs have come.
    """
    margin = _FARTHEST * (grid.pair[0].n + 1)
    waiting: deque[Ellipses] = deque()
    held: list[Array] = []
    first_held = done = read = 0
    for block in blocks:
        waiting.append(block)
        held.append(_sound_ellipticity(block))
        read += len(block.x)
        while waiting and read >= min(done + len(waiting[0].x) + margin, grid.size):
            maps, ready = _Maps(grid, first_held, np.concatenate(held)), waiting.popleft()
            yield _judged(ready, done, maps)
            done += len(ready.x)
            first_held = max(done - margin, 0)
            held = [maps.values[first_held - maps.first :]]


def judge_imprints(intervals: Ellipses) -> Ellipses:
    """Flag the imprints in intervals that fill a grid. Others have no neighbours to judge by."""
    grid = intervals.grid
    if grid is None or grid.size == 1 or intervals.time is not None:
        return intervals
    (judged,) = judge_imprints_in_blocks([Ellipses.joined([intervals])], grid)
    return replace(intervals, status=judged.status.reshape(intervals.shape))
