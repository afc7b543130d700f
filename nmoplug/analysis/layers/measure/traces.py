"""A gather made ready for the layered fit: sorted by offset, whitened, resampled and weighted."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.ground import heading_of
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.gather import Gather
from nmoplug.signal.filters import PERIOD, whiten
from nmoplug.signal.gains import balance

MARGIN = 2  # periods of zeros at each end of a trace
_SAMPLED = 48  # traces that a median is taken over


@dataclass(frozen=True)
class WeightedTraces:
    """Lengths are in longest offsets."""

    gather: Gather  # as recorded, and sorted like the traces
    data: Array  # (traces, samples), float32
    weight: Array  # (traces, periods): one over the local power, and 0 where there is no record
    origin: float  # the time of the first sample [s]
    period: float  # [s]
    length: float  # the longest offset
    offsets: Array
    distances: Array
    midpoints: Array

    @property
    def heading(self) -> float:
        return heading_of(self.offsets)

    @property
    def step(self) -> float:
        return self.period / PERIOD


def by_offset(gather: Gather) -> Array:
    """The traces' order. Equal offsets fall the same way in any unit and any orientation."""
    return np.argsort(np.float32(gather.distances), kind="stable")


def prepare(gather: Gather, frequency: float | None) -> WeightedTraces:
    """The traces of a gather in which all are live, and some have an offset."""
    gather = gather.select(by_offset(gather))
    time, length = gather.time, float(gather.distances.max())
    data, step = whiten(balance(gather).data, time.d, frequency)
    data = _with_margins(data)
    origin = time.o - MARGIN * PERIOD * step
    edges = (origin + PERIOD * step * np.arange(data.shape[1] // PERIOD + 1) - time.o) / time.d
    power = _power(data, gather.data, np.ceil(edges).astype(np.int64))
    gains, weight = _weights(power)
    data *= gains[:, None]
    midpoints = np.zeros((gather.fold, 2)) if gather.midpoints is None else gather.midpoints
    offsets, distances = gather.offsets / length, gather.distances / length
    return WeightedTraces(
        gather, data, weight, origin, PERIOD * step, length, offsets, distances, midpoints / length
    )


def _with_margins(data: Array) -> Array:
    periods = -(-data.shape[1] // PERIOD) + 2 * MARGIN
    padded = np.zeros((len(data), periods * PERIOD), np.float32)
    padded[:, MARGIN * PERIOD :][:, : data.shape[1]] = data
    return padded


@fast_kernel
def _power(data: Array, recorded: Array, edges: Array) -> Array:
    """The mean square in each period; 0 where that begins or ends in a mute, or off the record."""
    power, last = np.zeros((len(data), len(edges) - 1), np.float32), recorded.shape[1] - 1
    for j in range(len(data)):
        for k in range(len(edges) - 1):
            first, final = edges[k], edges[k + 1] - 1
            if first < 0 or final > last:
                continue
            if recorded[j, first] == 0 and recorded[j, min(first + 1, last)] == 0:
                continue
            if recorded[j, final] == 0 and recorded[j, max(final - 1, 0)] == 0:
                continue
            total = np.float32(0)
            for i in range(k * PERIOD, (k + 1) * PERIOD):
                total += data[j, i] * data[j, i]
            power[j, k] = total / PERIOD
    return power


def _weights(power: Array) -> tuple[Array, Array]:
    """Each trace's gain, and the weights of the traces so scaled.

    The gain evens out the coupling of stations. It goes by a trace's quieter times, so that a burst
    of noise lowers its weight there and nowhere else.
    """
    live = (power > 0).astype(np.float32)
    lags = np.subtract.outer(*[np.arange(power.shape[1], dtype=np.float32)] * 2)
    bell = np.maximum(1 - (lags / 4) ** 2, 0) ** 2
    local = (power @ bell) / np.maximum(live @ bell, 1e-3)
    some = np.sort(local[:: 1 + len(local) // _SAMPLED], axis=0)
    middle = len(some) - 1 - np.count_nonzero(some, axis=0) // 2
    level = some[middle, np.arange(some.shape[1])] + np.float32(1e-4) * local.mean() + 1e-30
    quiet = np.sum(live / (local / level + 0.3), axis=1) / np.maximum(live.sum(axis=1), 1)
    gains = np.clip(quiet / (1 - 0.3 * quiet).clip(0.05), 0.05, 20)
    return np.sqrt(gains), live / np.maximum(local * gains[:, None], level)
