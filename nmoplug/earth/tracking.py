"""Following reflections across a survey's stack, as an interpreter's autotracker does.

A horizon grows from a seed, always at the superbin beside its best match so far, so doubtful places
are reached last and lead nowhere. The dip that each superbin's own fit measured predicts the next
time. That keeps the horizon on its cycle where superbins are too wide to sample the dip.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.signal.filters import dominant_frequency
from nmoplug.signal.interpolation import read_times

STEPS = 16  # samples to a period, in the windows that are compared
# In periods, the half-length of the window and of the search. The first search stays within one
# cycle. The second finds a reflection beyond a fault, and needs more of the trace to be sure of it.
SEARCHES = ((3.5, 0.5), (6.0, 3.0))
LEAST_LIKENESS = 0.8  # unrelated traces reach this in about one search in a thousand
ADAPTATION = 0.3  # the share of a superbin's own waveform in what its neighbours are matched with
REACH = 2  # superbins: a horizon crosses a gap of one
_SAMPLED = 64  # stacks whose spectra give the dominant period

# Choosing reflections.
CANDIDATES, MOST_CHOSEN = 30, 6
TRIAL_BINS = 400  # around the seed, over which a candidate shows how continuous it is
FEWEST_BINS = 9  # fewer say nothing of continuity
CONTINUOUS = 0.7  # the least share of those that it must be followed to
THINNEST = 0.25  # s: the errors of a thinner interval would hide a few percent of anisotropy
THINNEST_SHARE = 0.15  # of its time, since differencing multiplies errors by t0 over the thickness


@dataclass(frozen=True, eq=False)
class Stacks:
    """One stacked trace for each superbin, with what its fit measured at each sample."""

    grid: Grid
    time: Axis
    traces: Array  # (superbins, samples)
    semblance: Array  # (superbins, samples); 0 where the fit found no reflection
    slopes: Array  # (superbins, 2, samples): dt0/dx and dt0/dy

    @cached_property
    def points(self) -> Array:
        return self.grid.points()

    @cached_property
    def live(self) -> Array:
        """Which superbins hold any reflection."""
        return np.array([semblance.any() for semblance in self.semblance])

    @cached_property
    def period(self) -> float:
        """The dominant period [s]."""
        live = np.flatnonzero(self.live)
        spectra = fft.rfft(self.traces[live[:: 1 + len(live) // _SAMPLED]])
        power = np.sum(np.abs(spectra) ** 2, axis=0)
        return self.time.n * self.time.d / dominant_frequency(power)

    def nearest(self, place: Array) -> int:
        """The live superbin that is nearest to (x, y)."""
        return int(np.where(self.live, np.hypot(*(self.points - place).T), np.inf).argmin())

    def slope(self, index: Array | int, t0: Array | float) -> Array:
        samples = np.rint((np.asarray(t0) - self.time.o) / self.time.d).astype(int)
        return self.slopes[index, :, samples.clip(0, self.time.n - 1)]

    def window(self, index: int, t0: float, periods: float) -> Array:
        """One stack, from so many periods before `t0` to as many after."""
        half = round(periods * STEPS)
        times = t0 + np.arange(-half, half + 1) * self.period / STEPS
        return read_times(np.array(self.traces[index : index + 1]), self.time, times[None])[0]

    def around(self, index: int) -> Iterator[tuple[int, int]]:
        """The live superbins within `REACH` of one, each with its distance in superbins."""
        width, height = (axis.n for axis in self.grid.pair)
        row, column = divmod(index, width)
        for down, across in product(range(-REACH, REACH + 1), repeat=2):
            other = index + down * width + across
            inside = 0 <= row + down < height and 0 <= column + across < width
            if inside and other != index and self.live[other]:
                yield other, max(abs(down), abs(across))


def _best_match(segment: Array, template: Array) -> tuple[float, float]:
    """The template's lag [samples] from the middle of a segment, and their likeness there.

    Likeness is 2 Σab / (Σa² + Σb²): a correlation that also falls if the amplitudes differ.
    """
    taper, windows = np.hanning(len(template)), sliding_window_view(segment, len(template))
    scores = 2 * windows @ (taper * template) / ((windows**2 + template**2) @ taper + 1e-30)
    k = int(scores.argmax())
    if k in (0, len(scores) - 1):  # the peak lies beyond the search
        return 0.0, 0.0
    before, top, after = scores[k - 1 : k + 2]
    return k - len(scores) // 2 + (after - before) / (2 * (2 * top - before - after)), float(top)


class _Tracker:
    """One horizon as it grows."""

    def __init__(self, stacks: Stacks, seed: int, t0: float) -> None:
        self.stacks, self.times = stacks, np.full(stacks.grid.size, np.nan)
        self.templates: dict[int, Array] = {}  # the waveform that each tracked superbin hands on
        self.waiting: list[tuple[float, int, int]] = []  # a heap of rank, superbin and search
        self._accept(seed, t0, stacks.window(seed, t0, SEARCHES[-1][0]), 1.0)

    def _accept(self, index: int, t0: float, template: Array, likeness: float) -> None:
        own = self.stacks.window(index, t0, SEARCHES[-1][0])
        self.times[index] = t0
        self.templates[index] = (1 - ADAPTATION) * template + ADAPTATION * own
        for other, distance in self.stacks.around(index):
            if other not in self.templates:
                heapq.heappush(self.waiting, (distance - likeness, other, 0))

    def _expected(self, index: int) -> tuple[float, Array]:
        """The time and the waveform that the nearest tracked superbins predict for another."""
        stacks = self.stacks
        tracked = [(far, k) for k, far in stacks.around(index) if k in self.templates]
        near = np.array([k for far, k in tracked if far == min(tracked)[0]])
        times, steps = self.times[near], stacks.points[index] - stacks.points[near]
        slopes = (stacks.slope(near, times) + stacks.slope(index, times)) / 2
        predicted = times + np.sum(slopes * steps, axis=1)
        # Beside a fault the neighbours disagree, and their mean would lie on neither side.
        t0 = float(np.quantile(predicted, 0.5, method="nearest"))
        return t0, np.mean([self.templates[k] for k in near], axis=0)

    def grow(self, allowed: Array) -> Array:
        while self.waiting:
            _, index, search = heapq.heappop(self.waiting)
            if index in self.templates or not allowed[index]:
                continue
            (length, reach), (t0, template) = SEARCHES[search], self._expected(index)
            spare = len(template) // 2 - round(length * STEPS)
            segment = self.stacks.window(index, t0, length + reach)
            lag, likeness = _best_match(segment, template[spare : len(template) - spare])
            if likeness >= LEAST_LIKENESS:
                self._accept(index, t0 + lag * self.stacks.period / STEPS, template, likeness)
            elif search + 1 < len(SEARCHES):  # but only when nothing surer is left
                heapq.heappush(self.waiting, (REACH + 1, index, search + 1))
        return self.times


def follow(stacks: Stacks, place: Array, t0: float) -> Array:
    """The time at each superbin of the reflection that has `t0` at (x, y); NaN where it is lost."""
    seed = stacks.nearest(place)
    start = t0 + float(stacks.slope(seed, t0) @ (stacks.points[seed] - place))
    return _Tracker(stacks, seed, start).grow(stacks.live)


def _candidates(stacks: Stacks, seed: int) -> Array:
    """The times of one stack's peaks and troughs, the most coherent first."""
    trace, semblance = np.array(stacks.traces[seed]), stacks.semblance[seed]
    period = max(round(stacks.period / stacks.time.d), 1)
    from scipy.signal import find_peaks  # which is slow to import

    peaks, _ = find_peaks(np.abs(trace), distance=2 * period)
    peaks = peaks[(semblance[peaks] > 0) & (stacks.time.values[peaks] >= THINNEST)]
    peaks = peaks[np.argsort(-semblance[peaks])[:CANDIDATES]]
    before, top, after = (np.abs(trace[peaks + k]) for k in (-1, 0, 1))
    vertex = (after - before) / (2 * (2 * top - before - after) + 1e-30)
    return stacks.time.o + (peaks + vertex) * stacks.time.d


def choose(stacks: Stacks, seed: int) -> Array:
    """The times at one superbin of strong, continuous reflections, with thick intervals between."""
    distances = np.where(stacks.live, np.hypot(*(stacks.points - stacks.points[seed]).T), np.inf)
    near = stacks.live & (distances <= np.sort(distances)[:TRIAL_BINS][-1])
    chosen: list[float] = []
    for t0 in _candidates(stacks, seed):
        apart = all(abs(t0 - t) >= max(THINNEST, THINNEST_SHARE * max(t0, t)) for t in chosen)
        if apart and len(chosen) < MOST_CHOSEN:
            followed = np.isfinite(_Tracker(stacks, seed, t0).grow(near))
            if near.sum() < FEWEST_BINS or followed.sum() >= CONTINUOUS * near.sum():
                chosen.append(float(t0))
    return np.sort(chosen)
