"""From one gather to the delays of its traces, and from all gathers to sums by station."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.earth.statics import pilot, velocities, whitening
from nmoplug.earth.statics.terms import by_station
from nmoplug.geometry.stations import Stations, ends_of

# With fewer traces, a bin's own terms would use up most of its delays.
LEAST_FOLD = 40
# The columns of what a gather gives, with one row for each trace.
_STATIONS, _SHIFT, _VARIANCE, _CORRELATION = slice(0, 2), 2, 3, slice(4, None)


@dataclass(frozen=True)
class StaticsSettings:
    largest: float  # s: the largest static that is searched for
    band: tuple[float, float]  # Hz
    window: tuple[float, float]  # s: the zero-offset times that are used

    def lags(self, time: Axis) -> Array:
        """The lags [s] of the correlations, for traces sampled on `time`."""
        step = whitening.fine_interval(time.d, self.band[1])
        count = math.ceil(self.largest / step) + 1
        return step * np.arange(-count, count + 1)


@dataclass(frozen=True)
class Corrections:
    """What is applied to each station's traces."""

    static: Array  # s
    polarity: Array


@dataclass(frozen=True)
class BinDelays:
    """What the solve needs of one bin's traces."""

    stations: Array  # (2, traces): the source and the receiver
    delays: Array  # s
    weights: Array  # 1/s²


@dataclass(frozen=True)
class Measured:
    """One pass over the survey."""

    bins: list[BinDelays]
    scores: Array  # (stations, lags): summed correlations, in standard deviations of noise
    fold: Array  # each station's live traces


@dataclass
class Neighbour:
    """Holds the last velocities that were picked along a row of superbins."""

    picked: velocities.Picked | None = None


def correlate_gather(
    gather: Gather,
    guide: Array | None,
    stations: Stations,
    now: Corrections,
    settings: StaticsSettings,
    neighbour: Neighbour,
) -> Array:
    """A row for each trace: its stations, the pilot's shift of it, and `pilot.correlate`."""
    lags = len(settings.lags(gather.time))
    rows = np.zeros((gather.fold, _CORRELATION.start + lags), np.float32)
    rows[:, _STATIONS] = (numbers := stations.numbers(ends_of(gather))).T
    if gather.fold >= LEAST_FOLD:
        delays, polarities = now.static[numbers].sum(axis=0), now.polarity[numbers].prod(axis=0)
        traces = whitening.whiten(gather, delays, polarities, settings.band)
        if not (neighbour.picked and neighbour.picked.serves(gather)):
            neighbour.picked = velocities.pick(traces, gather, guide)
        moveout = pilot.fit_moveout(traces, gather, neighbour.picked, settings.window)
        correlations, variances = pilot.correlate(traces, moveout, numbers, lags // 2)
        rows[:, _CORRELATION], rows[:, _VARIANCE] = correlations, variances
        rows[:, _SHIFT] = moveout.shifts
    return rows


def peaks(curves: Array, index: Array, lags: Array) -> tuple[Array, Array, Array]:
    """The lag [s], height and angular frequency of the cosine through each curve near `index`.

    Where a curve has no positive peak at its `index`, the height is zero.
    """
    index, step = index.clip(1, len(lags) - 2), lags[1] - lags[0]
    before, top, after = (curves[np.arange(len(curves)), index + k] for k in (-1, 0, 1))
    found = (top > 0) & (top >= np.maximum(before, after))
    top = np.where(found, top, 1.0)
    angle = np.arccos(np.clip((before + after) / (2 * top), 0.0, 0.99999))
    phase = found * np.arctan((after - before) / (2 * top * np.sin(angle)))
    return lags[index] + step * phase / angle, found * top / np.cos(phase), angle / step


def _nearest_peaks(correlations: Array, variances: Array, lags: Array) -> tuple[Array, Array]:
    """Each trace's delay within the central cycle of the bin's correlation, and its weight."""
    centre = len(lags) // 2
    total = correlations.sum(axis=0, dtype=float)
    frequency = float(peaks(total[None], np.array([centre]), lags)[2][0])
    central = np.abs(lags) <= np.pi / frequency
    index = np.where(central, correlations, -np.inf).argmax(axis=1)
    delays, heights, _ = peaks(correlations, index, lags)
    # Cramér and Rao's bound: a delay's variance is 1 / (ω × the peak's ratio to the noise)².
    return delays, (frequency * heights) ** 2 / (variances + whitening.TINY)


def collect(results: Iterable[Array], count: int, lags: Array) -> Measured:
    """Sum the rows of `correlate_gather` over a survey of `count` stations."""
    sums, fold, bins = np.zeros((count, 1 + len(lags))), np.zeros(count, int), []
    for rows in results:
        stations = rows[:, _STATIONS].T.astype(np.int32)
        own, members = by_station(stations, np.ones(len(rows)))
        sums[own] += members @ rows[:, _VARIANCE:]
        fold[own] += np.diff(members.indptr)
        if rows[:, _CORRELATION].any():
            delays, weights = _nearest_peaks(rows[:, _CORRELATION], rows[:, _VARIANCE], lags)
            delays += rows[:, _SHIFT]
            bins.append(BinDelays(stations, delays.astype(np.float32), weights.astype(np.float32)))
    return Measured(bins, sums[:, 1:] / np.sqrt(sums[:, :1] + whitening.TINY), fold)
