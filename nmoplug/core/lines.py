"""A survey's inline and crossline numbers, and where they lie on the map."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array, ArrayLike

Pair = tuple[float, float]

# A place half way between two lines goes to the later one, even if the map is a little off.
_HALF = 0.6
# Midpoints that fill their bins miss the centres by 0.25 bins in the median; these are no grid.
_LARGEST_MISS = 0.5
_LARGEST_NUMBER = 10**8  # larger ones are the bits of floats, which SU keeps in those words
_OUTLIER = 5.0  # median misses, beyond which a trace's numbers are taken to be wrong
_NEXT_LINE = 3  # usual steps: a longer one from one CDP number to the next starts another line


@dataclass(frozen=True)
class LineNumbers:
    """The affine map between (inline, crossline) and (x, y), with lengths in `unit`.

    >>> lines = LineNumbers((100, 200), (5000.0, 7000.0), (0.0, 25.0), (12.5, 0.0), "m")
    >>> lines.places([102, 204]), lines.nearest([5049, 7052])
    (array([5050., 7050.]), array([102, 204]))
    """

    first: tuple[int, int]  # an inline and a crossline of the survey
    origin: Pair  # the (x, y) where they cross
    per_inline: Pair  # the step in (x, y) when the inline number rises by one
    per_crossline: Pair
    unit: str = ""
    increments: tuple[int, int] = (1, 1)  # by which the numbers of neighbouring lines differ

    @property
    def steps(self) -> Array:
        return np.array([self.per_inline, self.per_crossline])

    def places(self, numbers: ArrayLike) -> Array:
        """The (x, y) of each (inline, crossline), both on the last axis."""
        return np.subtract(numbers, self.first) @ self.steps + self.origin

    def numbers(self, places: ArrayLike) -> Array:
        """The (inline, crossline) of each (x, y), with their fractions."""
        return np.subtract(places, self.origin) @ np.linalg.inv(self.steps) + self.first

    def nearest(self, places: ArrayLike) -> Array:
        """The whole (inline, crossline) of the survey's bin at each (x, y)."""
        bins = np.floor((self.numbers(places) - self.first) / self.increments + _HALF)
        return bins.astype(np.int64) * self.increments + self.first

    def in_unit(self, unit: str) -> Self:
        """The same map, with lengths in another unit."""
        scale = units.conversion(self.unit, unit)
        origin, down, across = (
            (x * scale, y * scale) for x, y in (self.origin, self.per_inline, self.per_crossline)
        )
        return replace(
            self, origin=origin, per_inline=down, per_crossline=across, unit=unit or self.unit
        )


def fit_lines(numbers: Array, places: Array, unit: str) -> LineNumbers | None:
    """The map that fits traces' (inline, crossline) and (x, y); None if they form no grid.

    Where the traces lie along one line, or in one bin, the bins are taken to be square.
    """
    numbered = numbers.any(axis=1) & (np.abs(numbers) < _LARGEST_NUMBER).all(axis=1)
    numbers, places = numbers[numbered].astype(np.int64), places[numbered]
    if not numbered.any() or numbered.mean() < 0.5:
        return None
    # The middle half fixes the first fit, so that a wild number cannot lever it.
    low, high = np.percentile(numbers, [25, 75], axis=0)
    margin = _OUTLIER * (high - low).max() + 1
    keep = ((numbers >= low - margin) & (numbers <= high + margin)).all(axis=1)
    for _ in range(3):
        lines = _least_squares(numbers[keep], places[keep], unit)
        if lines is None:
            return None
        miss = np.abs((lines.numbers(places) - numbers) / lines.increments)
        keep = miss.max(axis=1) <= max(_OUTLIER * np.median(miss.max(axis=1)), 1.0)
    return lines if np.median(miss, axis=0).max() < _LARGEST_MISS else None


def _least_squares(numbers: Array, places: Array, unit: str) -> LineNumbers | None:
    first = numbers.min(axis=0)
    increments = np.maximum(np.gcd.reduce(numbers - first, axis=0), 1)
    middle, centre = numbers.mean(axis=0), places.mean(axis=0)
    steps, _, rank, _ = np.linalg.lstsq(numbers - middle, places - centre, rcond=1e-9)
    if rank == 0:
        usual = 25 / units.METRES.get(unit, 1.0)
        if (extent := np.ptp(places, axis=0).max()) > 8 * usual:  # a constant, and no numbering
            return None
        steps = max(extent, usual) * np.array([[0.0, 1.0], [1.0, 0.0]])
    elif rank == 1:
        left, sizes, right = np.linalg.svd(steps)
        steps = sizes[0] * left @ right
    if not abs(np.linalg.det(steps)) > 0.1 * np.linalg.norm(steps, axis=1).prod():
        return None
    origin = centre + (first - middle) @ steps
    pairs = [tuple(pair.tolist()) for pair in (first, origin, *steps, increments)]
    return LineNumbers(pairs[0], pairs[1], pairs[2], pairs[3], unit, pairs[4])


def places_of_cdps(numbers: Array, cdps: Array) -> Array:
    """The (x, y) of CDP numbers, on from the nearest that the data hold."""
    steps = np.diff(cdps[:, 1:], axis=0) / np.diff(cdps[:, :1], axis=0)
    lengths = np.hypot(*steps.T)
    steps[lengths > _NEXT_LINE * np.median(lengths)] = np.median(steps, axis=0)
    gap = np.searchsorted(cdps[:, 0], numbers).clip(1, len(steps)) - 1
    nearest = cdps[gap + (2 * numbers > cdps[gap, 0] + cdps[gap + 1, 0])]
    return nearest[:, 1:] + (numbers - nearest[:, 0])[:, None] * steps[gap]
