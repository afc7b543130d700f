"""Flattening a gather along the moveout of its reflectors, and stacking it in rings of offset."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from nmoplug.analysis.layers.measure.traces import WeightedTraces
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.filters import PERIOD
from nmoplug.signal.simd.lookup import cubic, linear
from nmoplug.signal.simd.vectors import WIDTH, load, store, total

TINY = np.float32(1e-20)  # keeps a sum of no weights from dividing zero by zero
RINGS = 14
SAMPLES = 5  # of the flattened traces, to a period
MOST_STRETCH = 3.0  # a wavelet that is stretched more says little, and events may cross there
NEARBY = 1.35  # reflectors: the standard deviation of local averages, which span ten periods or so


@dataclass(frozen=True)
class Flat:
    """A flattened gather."""

    data: Array  # (traces, samples)
    # (2, 2, rings, samples): weighted sums of the traces and of their weights; even and odd apart
    sums: Array
    weights: Array  # (traces, reflectors), and so are these:
    rates: Array  # dt²/dt0
    cosines: Array  # dt/dt0: one over the stretch, and the cosine of the angle of incidence
    statics: Array  # that were taken out [s]; one column, if they are the same at all times


@lru_cache(maxsize=64)
def averages(count: int, width: float) -> Array:
    """The matrix that smooths a row of `count` values with a Gaussian of that `width`."""
    distances = np.subtract.outer(np.arange(count), np.arange(count)) / width
    bell = np.exp(-0.5 * distances**2) * (np.abs(distances) < 5)
    return (bell / bell.sum(axis=0)).astype(np.float32)


class Flattener:
    """Holds what stays the same from one moveout to the next."""

    def __init__(self, traces: WeightedTraces, bases: Array) -> None:
        self.traces, self.bases, self.step = traces, bases, traces.period / SAMPLES
        fold = len(traces.data)
        # Near rings are thin, for the shallow reflectors. Each has at least four traces.
        fours = np.rint(np.linspace(0, 1, RINGS, endpoint=False) ** 1.6 * fold / 4)
        self.edges = np.append(4 * np.unique(fours.clip(0, fold // 4 - 1)).astype(int), fold)
        self.rings = [slice(*pair) for pair in pairwise(self.edges)]
        self.ring_of = np.repeat(np.arange(len(self.rings)), np.diff(self.edges))
        self.members = np.eye(len(self.rings), dtype=np.float32)[:, self.ring_of]
        self.t0 = np.arange(bases[0], bases[-1], self.step)
        self.size = WIDTH * fft.next_fast_len(-(-(len(self.t0) + 2 * SAMPLES) // WIDTH), real=True)
        # The samples from firsts[k] on lie between reflectors k and k + 1, at their `fractions`.
        self.firsts = np.searchsorted(self.t0, bases).astype(np.uint64)
        places, reflectors = np.interp(self.t0, bases, np.arange(len(bases))), np.arange(len(bases))
        self.fractions = (places - np.searchsorted(bases, self.t0, "right") + 1).astype(np.float32)
        # Each sample's place among the reflectors, short of the last; and 1, or 0 in the padding.
        self._samples = np.zeros((2, self.size), np.float32)
        self._samples[0] = len(bases) - 1.001
        self._samples[:, : len(places)] = (
            np.minimum(places, len(bases) - 1.001),
            np.ones_like(places),
        )
        # Each reflector's window of the samples, (samples, reflectors).
        self.windows = np.zeros((self.size, len(bases)), np.float32)
        self.windows[: len(places)] = np.maximum(1 - np.abs(places[:, None] - reflectors), 0)
        self.tapers = (0.5 / np.diff(bases)).astype(np.float32)
        self.nearby = averages(len(bases), NEARBY)

    def __call__(self, moveout: Array, apertures: Array, statics: Array, quality: Array) -> Flat:
        """`moveout` is t² - t0², (traces, reflectors). Traces beyond `apertures` are muted.

        Each trace is moved earlier by its `statics` [s], one or one for each reflector, and
        weighted by its `quality`.
        """
        traces, shape = self.traces, moveout.shape
        places, weights, rates, cosines = np.empty((4, *shape), np.float32)
        statics = statics.reshape(len(moveout), -1)
        shifts = np.full(shape, -traces.origin) + statics
        _locate(
            moveout, self.bases, 1 / apertures, traces.distances, shifts, quality,
            traces.weight, traces.step, places, weights, rates, cosines,
        )  # fmt: skip
        data = np.zeros((shape[0], self.size), np.float32)
        sums = np.zeros((2, 2, len(self.rings), self.size), np.float32)
        _read(traces.data, places, weights, self.ring_of, self._samples, data, sums)
        return Flat(data, sums, weights, rates, cosines, statics)


@fast_kernel
def _locate(
    moveout: Array,
    bases: Array,
    per_aperture: Array,
    distances: Array,
    shifts: Array,
    quality: Array,
    weight: Array,
    step: float,
    places: Array,
    weights: Array,
    rates: Array,
    cosines: Array,
) -> None:
    """Fill the last four: each reflection's place on its trace, in samples, and as in `Flat`."""
    last = len(bases) - 1
    times, end = np.empty(last + 1), weight.shape[1] * PERIOD - 3.0
    for j in range(len(moveout)):
        for k in range(last + 1):
            # Beyond its aperture the series is no moveout; it need only stay finite there.
            square = bases[k] * bases[k]
            times[k] = np.sqrt(square + min(max(moveout[j, k], -square / 2), 100 * square))
            places[j, k] = min(max((times[k] + shifts[j, k]) * (1 / step), 1.0), end)
            weights[j, k] = min(max(12 * (1 - distances[j] * per_aperture[k]), 0.0), 1.0)
        for k in range(last + 1):
            above, below = max(k - 1, 0), min(k + 1, last)
            cosine = (times[below] - times[above]) / (bases[below] - bases[above])
            unstretched = min(max(2 * (cosine * MOST_STRETCH - 1), 0.0), 1.0)
            weights[j, k] *= unstretched * quality[j] * weight[j, int(places[j, k]) // PERIOD]
            cosines[j, k] = max(cosine, 1 / MOST_STRETCH)
            rates[j, k] = 2 * times[k] * cosines[j, k]


@fast_kernel
def _read(
    data: Array,
    places: Array,
    weights: Array,
    ring_of: Array,
    samples: Array,
    flat: Array,
    sums: Array,
) -> None:
    """Fill `flat` and `sums`."""
    reflectors, (rings, size) = places.shape[1], sums.shape[2:]
    for j in range(len(data)):
        stack = (j % 2 * rings + ring_of[j]) * size
        fold = stack + 2 * rings * size
        for i in range(0, size, WIDTH):
            among, inside = load(samples, i), load(samples, size + i)
            weight = linear(weights, j * reflectors, among) * inside
            if total(weight) > 0:
                values = cubic(data, j * data.shape[1], linear(places, j * reflectors, among))
                store(flat, j * size + i, values * inside)
                store(sums, stack + i, load(sums, stack + i) + weight * values)
                store(sums, fold + i, load(sums, fold + i) + weight)
