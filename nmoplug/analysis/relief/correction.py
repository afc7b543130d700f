"""The relief of the horizons in one superbin: taken out of its traces, and put in its errors."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.relief.legs import SHEETS, SLABS, Column, Legs, values_at
from nmoplug.analysis.relief.response import Response
from nmoplug.analysis.relief.tiles import Tiling
from nmoplug.analysis.shared_errors import with_shared_errors
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import inherited
from nmoplug.signal.retiming import retimed

# The sheets' shares of an anomaly that is spread evenly through its interval: Simpson's rule.
EVEN = np.array([1, 4, 2, 4, 1]) / 12
_INEXACT = 0.15  # of a correction: what thin sheets and unbent rays leave, in any direction
_TO_REPORT, _FOR_ERRORS = 40, 96  # traces that stand for a superbin


@dataclass(frozen=True)
class Anomalies:
    """The part of the relief that is velocity. Errors are draws, whose squares sum to a variance.

    A sheet delays by its share of its interval's thickness, and by its `EVEN` part of any `extra`.
    """

    shares: Array  # (intervals, SHEETS)
    share_errors: Array  # (intervals, SHEETS, draws)
    extra: dict[int, Array]  # of each tile, (intervals, y, x, 1): what the relief does not show
    errors: dict[int, Array]  # of each tile, (intervals, y, x, draws): of that, and of the picks
    places: Array  # (pilots, 2), and their
    velocities: Array  # (pilots, horizons): rms ones, or NaN


@dataclass(frozen=True)
class Relief:
    """With no `anomalies` the relief is structure, and is only reported."""

    tiling: Tiling
    fingerprint: str = ""  # of what it was made from, for a checkpoint
    anomalies: Anomalies | None = None

    @property
    def even(self) -> Array:
        return np.tile(EVEN, (len(next(iter(self.tiling.tiles.values())).intervals), 1))

    def tile_number(self, gather: Gather) -> int:
        return int(self.tiling.number(np.array([gather.x, gather.y])))

    def corrected(self, gather: Gather) -> Gather:
        """The traces as they would be if the earth under the superbin went on sideways."""
        if self.anomalies is None or not gather.fold:
            return gather
        midpoints = np.zeros_like(gather.offsets) if gather.midpoints is None else gather.midpoints
        legs, delays = self._delays(gather, midpoints, gather.offsets)
        # Where reflections cross, the deeper is the less stretched, and the one that is fitted.
        arrivals = np.minimum.accumulate((legs.times + delays)[:, ::-1], axis=1)[:, ::-1]
        times = gather.time.values
        late = np.array([np.interp(times, *pair) for pair in zip(arrivals, delays, strict=True)])
        return replace(gather, data=retimed(gather.data, gather.time, times - late))

    def _delays(self, gather: Gather, midpoints: Array, offsets: Array) -> tuple[Legs, Array]:
        """The rays of some traces in the gather's superbin, and their delays at each level."""
        found = self.anomalies
        assert found is not None
        number, centre = self.tile_number(gather), np.array([gather.x, gather.y])
        tile = self.tiling.tiles[number]
        thickness = values_at(tile.lattice, tile.thickness, centre)[:, 0]
        column = Column.of(thickness, _nearby(found, centre, len(SHEETS) * tile.lattice.step))
        legs = Legs.of(column, np.arange(1, len(column.levels)), centre, midpoints, offsets)
        delays = legs.delays(tile.lattice, tile.thickness, found.shares)[..., 0]
        if found.extra:
            delays += legs.delays(tile.lattice, found.extra[number], self.even)[..., 0]
        return legs, delays

    def _slopes_taken_out(self, gather: Gather) -> Array:
        """What `corrected` takes from the time slopes of each horizon, (horizons, 2)."""
        step = self.tiling.tiles[self.tile_number(gather)].lattice.step / 2
        around = step * np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])
        delays = self._delays(gather, around, np.zeros((4, 2)))[1]
        return ((delays[:2] - delays[2:]) / (2 * step)).T[SLABS - 1 :: SLABS][: len(self.even)]

    def judged(self, found: Ellipses, gather: Gather) -> Ellipses:
        """The ellipses at the horizons with `relief_w`, and with the errors of any correction."""
        number, anomalies = self.tile_number(gather), self.anomalies
        tile, traces = self.tiling.tiles[number], _TO_REPORT if anomalies is None else _FOR_ERRORS
        if (response := Response.of(tile, gather, found, traces)) is None:
            return found
        absent = np.isnan(found.w)
        if anomalies is None:
            whole = response(tile.thickness, self.even)[..., 0]
            return replace(found, relief_w=np.where(absent, np.nan, whole))
        sheets = response(tile.thickness)
        errors = sheets @ anomalies.share_errors.reshape(anomalies.shares.size, -1)
        errors += response(anomalies.errors[number], self.even)
        taken_out = sheets @ anomalies.shares.ravel()
        errors = np.concatenate([errors, _INEXACT * _turned(taken_out)], axis=-1)
        found = replace(
            found,
            slopes=found.slopes + self._slopes_taken_out(gather),
            relief_w=np.where(absent, np.nan, 0.0),  # what is still in doubt is in the errors
            status=inherited(found.status),  # judged anew
        )
        return with_shared_errors(found, errors * ~absent[..., None])


def _turned(w: Array) -> Array:
    """Two errors, (rows, 3, 2): the azimuthal part of W, and that turned by 45 degrees."""
    _, c, s = (w @ algebra.HARMONICS.T).T
    return algebra.FROM_HARMONICS[:, 1:] @ np.moveaxis(np.array([[c, -s], [s, c]]), -1, 0)


def _nearby(found: Anomalies, centre: Array, near: float) -> Array:
    """The pilots' velocities, weighted by their nearness."""
    weights = 1 / (np.sum((found.places - centre) ** 2, axis=1) / near**2 + 1) ** 2
    total = weights @ np.isfinite(found.velocities)
    return weights @ np.nan_to_num(found.velocities) / np.where(total > 0, total, np.nan)
