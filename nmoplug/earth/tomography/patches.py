"""A survey cut into overlapping patches, each of which is fitted alone, and their blending.

The tomography works in cells. A cell is a superbin, or a block of superbins that are much smaller
than the spread. Places are measured along the grid's axes, from its first superbin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid

CELLS_IN_SPREAD = 20  # at most: rays that are closer together see the same rock
SIDE, OVERLAP = 24, 8  # cells: a patch is about two spreads wide, with the rays that leave it


@dataclass(frozen=True)
class Patches:
    grid: Grid
    longest: float  # offset

    @cached_property
    def counts(self) -> Array:
        return np.array([axis.n for axis in self.grid.pair])

    @cached_property
    def steps(self) -> Array:
        return np.array([axis.d for axis in self.grid.pair])

    @cached_property
    def merged(self) -> Array:
        """The superbins in a cell, along each axis."""
        smallest = max(self.longest / CELLS_IN_SPREAD, np.abs(self.steps).max())
        return np.ceil(smallest / np.abs(self.steps) - 0.25).astype(int).clip(1, self.counts)

    @property
    def cell(self) -> float:
        """Its width."""
        return float(np.abs(self.merged * self.steps).max())

    def along_axes(self, points: Array) -> Array:
        return (points - self.grid.place(0)) @ self.grid.directions.T

    def nodes(self, superbins: Array) -> Array:
        """The column and the row of each of some `superbins`."""
        return np.stack(np.divmod(superbins, self.counts[0])[::-1], axis=-1)

    def cells(self, superbins: Array) -> Array:
        """A number for the cell of each."""
        return self.nodes(superbins) // self.merged @ [1, self.counts[0]]

    @cached_property
    def _spans(self) -> list[list[range]]:
        """Each patch's superbins along each axis. Patches are alike, and evenly spaced."""
        spans = []
        for count, merged in zip(self.counts, self.merged, strict=True):
            cells = -(-count // merged)
            patches = max(-(-(cells - OVERLAP) // (SIDE - OVERLAP)), 1)
            side = -(-(cells + OVERLAP * (patches - 1)) // patches)
            firsts = np.linspace(0, cells - side, patches).round().astype(int)
            spans.append([range(k * merged, min((k + side) * merged, count)) for k in firsts])
        return spans

    @cached_property
    def superbins(self) -> list[Array]:
        """Those of each patch, cell by cell."""
        blocks = (
            np.add.outer(np.multiply(rows, self.counts[0]), columns).ravel()
            for rows in self._spans[1]
            for columns in self._spans[0]
        )
        return [block[np.argsort(self.cells(block), kind="stable")] for block in blocks]

    def weights(self, superbins: Array) -> Array:
        """Of one patch's values. They fall smoothly to 0 at an edge that lies in another."""
        nodes = self.nodes(superbins)
        first, last = nodes.min(axis=0), nodes.max(axis=0)
        before = np.where(first > 0, nodes - first + 0.5, np.inf)
        after = np.where(last < self.counts - 1, last - nodes + 0.5, np.inf)
        inside = np.minimum(np.minimum(before, after) / (OVERLAP * self.merged), 1)
        return np.prod(np.sin(np.pi / 2 * inside) ** 4, axis=1)
