"""Offset-vector tiles: the traces of one superbin that have about the same offset and azimuth.

One ray is traced for each tile, between its mean source and its mean receiver. A tile keeps its
offset, and that tells an anomaly of the overburden from one at the reflector.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array

RINGS = 6
HARMONICS = 5  # in azimuth, of a delay that a ring's tiles share: 1, and the two in 2α and in 4α
# The rings' edges, over the longest offset. Shallow reflectors need thin rings at short offsets.
_EDGES = (np.arange(1, RINGS) / RINGS) ** 1.15
_SECTORS = np.arange(3, 3 + RINGS)  # in half of each ring, so that tiles are roughly square


@dataclass(frozen=True)
class Tiles:
    """The tiles of one superbin. A source and a receiver may change places, by reciprocity."""

    of_trace: Array  # the tile of each trace
    traces: Array  # (traces, 4): x and y of the source, and of the receiver
    ends: Array  # (tiles, 4): their means
    rings: Array

    @classmethod
    def of(cls, midpoints: Array, offsets: Array, longest: float) -> "Tiles":
        angles = np.arctan2(offsets[:, 1], offsets[:, 0]) / np.pi + 1e-3  # no edge along a line
        halves = np.where(np.mod(angles, 2)[:, None] < 1, offsets, -offsets) / 2
        rings = np.searchsorted(_EDGES, np.hypot(*offsets.T) / longest)
        sectors = (np.mod(angles, 1) * _SECTORS[rings]).astype(int)
        labels, of_trace = np.unique(sectors * RINGS + rings, return_inverse=True)
        traces = np.hstack([midpoints - halves, midpoints + halves])
        ends = np.column_stack([np.bincount(of_trace, each) for each in traces.T])
        return cls(of_trace, traces, ends / np.bincount(of_trace)[:, None], labels % RINGS)

    @property
    def members(self) -> Array:
        """The matrix that sums the traces of each tile."""
        return np.eye(len(self.ends))[self.of_trace].T

    def squared_times(self, times: Array, gradients: Array, used: Array) -> Array:
        """t² of each trace at each reflector, from the tiles' rays, by a Taylor series.

        Its second derivative by the offset is the W of eq. 3, fitted to the rays that are `used`.
        """
        offsets = offsets_of(self.ends)
        halves = times[..., None] * (gradients[..., 2:] - gradients[..., :2]) / 2  # W h
        weighted = (used + 1e-6)[..., None] * offsets[:, None]
        spread = np.einsum("tki,tj->kij", weighted, offsets)
        spread += 1e-6 * np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        w = algebra.pack(np.linalg.solve(spread, np.einsum("tki,tkj->kij", weighted, halves)))
        # Far rays bend, and their moveout is less than that of the one hyperbola.
        hyperbola = algebra.offset_terms(offsets) @ w.T
        scale = np.einsum("tki,ti->tk", halves, offsets) / np.maximum(hyperbola, 1e-12)

        away, tile = self.traces - self.ends[self.of_trace], self.of_trace
        linear = 2 * times[tile] * np.einsum("jki,ji->jk", gradients[tile], away)
        curved = scale.clip(0.3, 1.5)[tile] * (algebra.offset_terms(offsets_of(away)) @ w.T)
        return times[tile] ** 2 + linear + curved


def offsets_of(ends: Array) -> Array:
    """Receiver less source."""
    return ends[:, 2:] - ends[:, :2]
