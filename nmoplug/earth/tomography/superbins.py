"""The superbins of one area, made ready once for all the passes of the tomography.

Their geometry stays in memory, and their traces wait on disk. Places and offsets are along the
axes of the survey's grid.
"""

import os
import pickle
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import IO

import numpy as np

from nmoplug.analysis.coverage import FEWEST, resolves_azimuth
from nmoplug.analysis.layers.measure.traces import WeightedTraces, prepare
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.core.threads import streamed
from nmoplug.earth.tomography.tiles import Tiles
from nmoplug.geometry.stations import ends_of

_ENOUGH = 64  # superbins, for the first passes of a fit


class Superbins:
    """Those that have enough traces. Arrays of tiles run through the superbins in order."""

    def __init__(self, gathers: Iterable[Gather], cell: float, spool: IO[bytes]) -> None:
        """The `gathers` are `cell` apart, with no dead traces. `spool` is an empty scratch file."""
        self._spool, self._places, centres, geometry, periods = spool, [], [], [], []
        errors = []
        for gather, traces, own in streamed(_prepared, (g for g in gathers if g.fold >= FEWEST)):
            errors.append(own)
            start = spool.tell()
            pickle.dump(traces, spool, pickle.HIGHEST_PROTOCOL)
            self._places.append((start, spool.tell()))
            centres.append((gather.x, gather.y))
            geometry.append((traces.midpoints * traces.length + centres[-1], traces.gather.offsets))
            periods.append(traces.period)
        spool.flush()
        self.cell, self.centres = cell, np.reshape(centres, (-1, 2))
        if not centres:
            return
        self.period = float(np.median(periods))
        self.longest = float(np.quantile([np.hypot(*each.T).max() for _, each in geometry], 0.9))
        self.tiles = [Tiles.of(*each, self.longest) for each in geometry]
        self.ends = np.concatenate([tiles.ends for tiles in self.tiles])
        self.rings = np.concatenate([tiles.rings for tiles in self.tiles])
        # Likely sets of each tile's delay by the errors of a table of statics, (tiles, draws) [s].
        self.statics_errors = np.concatenate(
            [
                tiles.members @ each / np.bincount(tiles.of_trace)[:, None]
                for tiles, each in zip(self.tiles, errors, strict=True)
            ]
        )
        counts = [len(tiles.ends) for tiles in self.tiles]
        self.of_tile = np.repeat(np.arange(len(counts)), counts)

    @property
    def scatter(self) -> tuple[float, float]:
        """The rms distance along an axis from their tile's, of the midpoints and half-offsets."""
        away = np.concatenate([tiles.traces - tiles.ends[tiles.of_trace] for tiles in self.tiles])
        return np.std(away[:, :2] + away[:, 2:]) / 2, np.std(away[:, :2] - away[:, 2:]) / 2

    def __len__(self) -> int:
        return len(self.centres)

    def thinned(self, factor: int) -> "Superbins":
        """Every second one, as on a chessboard, or every fourth; but not so that few are left."""
        columns, rows = np.rint((self.centres - self.centres[0]) / self.cell).T
        kept = (columns + rows) % 2 == 0
        if kept.sum() < _ENOUGH:
            return self
        if factor == 4 and np.sum(fewer := kept & (rows % 2 == 0)) >= _ENOUGH:
            kept = fewer
        some, tiles = copy(self), kept[self.of_tile]
        some.centres, some.of_tile = self.centres[kept], np.cumsum(kept)[self.of_tile[tiles]] - 1
        some.tiles = list(compress(self.tiles, kept))
        some._places = list(compress(self._places, kept))
        some.ends, some.rings = self.ends[tiles], self.rings[tiles]
        some.statics_errors = self.statics_errors[tiles]
        return some

    def traces(self, number: int) -> WeightedTraces:
        """Those of one superbin, for any thread."""
        start, stop = self._places[number]
        return pickle.loads(os.pread(self._spool.fileno(), stop - start, start))


def _prepared(gather: Gather) -> tuple[Gather, WeightedTraces, Array]:
    traces = prepare(replace(gather, statics_errors=None), None)
    return gather, traces, _statics_errors(gather, traces.gather)


def _statics_errors(gather: Gather, traces: Gather) -> Array:
    """Of the `traces`, which are the `gather`'s in another order: (traces, draws)."""
    if gather.statics_errors is None:
        return np.zeros((traces.fold, 0), np.float32)
    sources, receivers = ends_of(traces)
    errors = gather.statics_errors(0, sources) + gather.statics_errors(1, receivers)
    return errors.astype(np.float32)


def resolve_azimuth(offsets: Array) -> bool:
    """Whether offsets lie along directions enough to measure an ellipse."""
    return resolves_azimuth(algebra.HARMONICS @ algebra.offset_terms(offsets / offsets.std()).T)


def joined(gathers: list[Gather], origin: Array, directions: Array) -> Gather:
    """One gather, in coordinates that start at `origin` and run along the rows of `directions`."""
    places = np.array([(each.x, each.y) for each in gathers])
    midpoints = np.concatenate([ends_of(each).mean(axis=0) for each in gathers]) - places.mean(
        axis=0
    )
    offsets = np.concatenate([each.offsets for each in gathers])
    x, y = directions @ (places.mean(axis=0) - origin)
    data, first = np.concatenate([each.data for each in gathers]), gathers[0]
    turned = offsets @ directions.T, first.time, midpoints @ directions.T
    if (errors := first.statics_errors) is None:
        return Gather(data, *turned, x, y, first.unit)
    return Gather(
        data, *turned, x, y, first.unit, lambda kind, at: errors(kind, origin + at @ directions)
    )
