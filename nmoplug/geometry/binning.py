"""Superbins: which traces belong to each midpoint of a grid."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import MAX_MIDPOINTS, MIDPOINT_LABELS, ROTATED_LABELS, Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers

USEFUL_FOLD = 300
_ONE_GATHER = 0.2  # of the longest offset: midpoints this close together are one superbin
_FINEST = 3000  # bins across a survey, at most, when the size is chosen
_SLIVER = 0.1  # of a bin: midpoints this far into a line beyond the survey's edge do not add it
_LARGEST_SKEW = 0.02  # the cosine of the angle between inlines and crosslines


def _along(grid: Grid, points: Array) -> Array:
    """Points in the grid's own coordinates."""
    return (points - grid.origin) @ grid.directions.T


def lay_grid(
    midpoints: Array,
    spacing: tuple[float, float],
    unit: str = "",
    azimuth: float = 90.0,
    first: tuple[float, float] | None = None,
    counts: tuple[int | None, int | None] = (None, None),
) -> Grid:
    """A grid over the midpoints, centred on them unless the centre of its `first` bin is given."""
    frame = Grid((), azimuth, first or (0.0, 0.0))
    ends = np.array([[(p := midpoints @ d).min(), p.max()] for d in frame.directions])
    low, high = ends.T - frame.directions @ frame.origin
    step = np.array(spacing)
    needed = np.floor((high - low) / step + 1e-6 if first is None else high / step + 0.5) + 1
    n = np.array([given or max(1.0, count) for given, count in zip(counts, needed, strict=True)])
    if n.prod() > MAX_MIDPOINTS:
        raise InputError(
            f"a grid of {n[0]:.0f} x {n[1]:.0f} bins is over the limit of 50 million; give a "
            f"larger bin=, in {unit or 'the unit of the data'}, or look for stray coordinates"
        )
    start = (low + high - (n - 1) * step) / 2 if first is None else np.zeros(2)
    x, y = (float(value) for value in start @ frame.directions + frame.origin)
    rotated = azimuth != 90.0
    starts, labels = ((0.0, 0.0), ROTATED_LABELS) if rotated else ((x, y), MIDPOINT_LABELS)
    axes = tuple(Axis(int(n[k]), starts[k], spacing[k], labels[k], unit) for k in range(2))
    return replace(frame, axes=axes, origin=(x, y) if rotated else (0.0, 0.0))


def inline_azimuth(lines: LineNumbers) -> float:
    """The direction in which an inline's crossline numbers rise."""
    return round(math.degrees(math.atan2(*lines.per_crossline)) % 360, 6)


def follow_lines(lines: LineNumbers, midpoints: Array, size: tuple[int, int]) -> Grid:
    """A grid of superbins that hold `size` whole inlines and crosslines each, from the first ones.

    Its first axis runs along the inlines.
    """
    azimuth = inline_azimuth(lines)
    (skew, down), (across, _) = lines.steps @ Grid((), azimuth).directions.T
    if abs(skew) > _LARGEST_SKEW * abs(down):
        raise InputError("the inlines are not at right angles to the crosslines; give bin=")
    bins = (lines.numbers(midpoints) - lines.first) / lines.increments
    low = np.rint(bins.min(axis=0) + _SLIVER)
    counts = np.maximum(np.rint(bins.max(axis=0) - _SLIVER) - low, 0) // size + 1
    step = np.multiply(size, lines.increments)
    centre = lines.first + low * lines.increments + (step - lines.increments) / 2
    if down < 0:  # the second axis is anticlockwise of the first, and the inline numbers fall on it
        centre[0] += (counts[0] - 1) * step[0]
    x, y = lines.places(centre).tolist()
    spacing = (float(across * step[1]), float(abs(down) * step[0]))
    return lay_grid(midpoints, spacing, lines.unit, azimuth, (x, y), (counts[1], counts[0]))


def _cells(grid: Grid, points: Array) -> tuple[Array, Array]:
    """The nearest node of each point on each axis, and the way from it in bins."""
    place = (_along(grid, points) - [a.o for a in grid.axes]) / [a.d for a in grid.axes]
    node = np.floor(place + (0.5 + 1e-6))  # a point on an edge falls the same way in any unit
    return node.astype(np.int64), place - node


def useful_size(
    sample: Array, count: int, longest: float, unit: str, azimuth: float = 90.0
) -> float | None:
    """A bin size that gives a fold of a few hundred, or None if all the traces are one superbin.

    It goes by a `sample` of the `count` midpoints.
    It is at most half the `longest` offset, and a round number of metres in any unit. Midpoints
    that come in regular clusters get the size that keeps the clusters whole.
    """
    extent = float(np.ptp(sample, axis=0).max())
    if extent <= _ONE_GATHER * longest:
        return None

    def trial(size: float) -> tuple[float, float]:
        """The fold around a typical trace, and how far traces lie from the centres."""
        grid = lay_grid(sample, (size, size), unit, azimuth)
        node, rest = _cells(grid, sample)
        counts = np.unique(node @ [1, grid.axes[0].n + 1], return_counts=True)[1]
        fold = 1 + (counts @ (counts - 1)) * count / len(sample) ** 2
        return float(fold), float(np.mean(rest**2))

    size = max(min(1.01 * extent, longest / 2), extent / _FINEST)
    fold = trial(size)[0]
    least, best = min(USEFUL_FOLD, 0.99 * fold), size
    while size > extent / _FINEST and (smaller := trial(size / 1.2)[0]) >= least:
        size /= 1.2
        if smaller < 0.99 * fold:  # on a plateau, smaller bins would only add empty ones
            best, fold = size, smaller
        elif size < best / 8:
            break
    if best > extent:
        return None
    metres = units.METRES.get(unit, 1.0)
    rounded = {float(f"{s:.2g}") / metres for s in best * metres * np.geomspace(0.7, 2.1, 60)}
    sizes = sorted(rounded, key=lambda s: abs(math.log(s / best)))
    scatter = np.array([trial(s)[1] if s < 1.01 * extent else 1.0 for s in sizes])
    clustered = scatter.min() < 0.25 * np.median(scatter[scatter < 1])
    return sizes[int(scatter.argmin()) if clustered else 0]


@dataclass(frozen=True)
class Superbins:
    """The traces within `radius` of each node, or with no radius, those nearest to it."""

    grid: Grid
    radius: float | None = None

    def __post_init__(self) -> None:
        if self.radius and self.radius > 1000 * min(abs(axis.d) for axis in self.grid.axes):
            raise InputError(
                f"radius={self.radius:g} spans over 1000 bins; give it in the data's unit"
            )

    @cached_property
    def reach(self) -> Array:
        """How far east and north of its node a superbin's traces can lie."""
        halves = np.abs([axis.d / 2 for axis in self.grid.axes]) @ np.abs(self.grid.directions)
        return 1.0001 * (halves if self.radius is None else np.full(2, self.radius))

    def holds(self, index: int, midpoints: Array) -> Array:
        """Which of the midpoints are in one superbin."""
        if self.radius is not None:
            east, north = (midpoints - self.grid.place(index)).T
            return east**2 + north**2 <= self.radius**2 * (1 + 2e-9)
        row, column = divmod(index, self.grid.axes[0].n)
        nodes = _cells(self.grid, midpoints)[0]
        return (nodes[:, 0] == column) & (nodes[:, 1] == row)


def azimuth_counts(offsets: Array, sectors: int) -> Array:
    """The number of traces in each azimuth sector; the first is centred on north."""
    azimuths = algebra.azimuth_of(offsets[offsets.any(axis=1)]) + 90 / sectors
    return np.histogram(algebra.fold_azimuth(azimuths), sectors, (0, 180))[0]


def azimuth_gap(offsets: Array) -> float:
    """The widest range of azimuths with no trace, in degrees."""
    azimuths = np.sort(algebra.azimuth_of(offsets[offsets.any(axis=1)]))
    return float(np.diff(azimuths, append=azimuths[0] + 180).max()) if azimuths.size else 180.0
