"""How the intervals between the horizons are divided into windows, and those into layers.

Delays are pooled round the base of each window. A window has two layers, so that rays sample the
maps finely enough. Within an interval, every interface lies at a fixed share of its thickness. One
more interval lies under the last horizon, since the reflections just beneath help to measure it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmoplug.core.arrays import Array

WINDOW_PERIODS = 5.0  # moveout hardly tells thinner windows apart
MOST_WINDOWS = 12  # a long section has thicker ones


def apart(times: Array, gap: float) -> Array:
    """The `times` along a last axis, each made later than the one before by at least `gap`."""
    gaps = gap * np.arange(1, times.shape[-1] + 1)
    return np.maximum.accumulate(np.maximum(times - gaps, 0), axis=-1) + gaps


@dataclass(frozen=True)
class Layering:
    """Times are the typical two-way times of an area [s]."""

    counts: Array  # of the windows in each interval
    horizons: Array  # the time of each interval's base

    @staticmethod
    def counts_for(horizons: Array, period: float) -> Array:
        """The windows in the interval above each of the `horizons`."""
        window = max(WINDOW_PERIODS * period, horizons[-1] / MOST_WINDOWS)
        return np.maximum(np.rint(np.diff(horizons, prepend=0) / window), 1).astype(int)

    @classmethod
    def of(cls, counts: Array, horizons: Array, period: float) -> "Layering":
        """With one window added under the last of the `horizons`."""
        bases = apart(np.append(horizons, horizons[-1] + WINDOW_PERIODS * period), period)
        return cls(np.append(counts, 1), bases)

    @cached_property
    def interval(self) -> Array:
        """The interval of each layer."""
        return np.repeat(np.arange(len(self.counts)), 2 * self.counts)

    @cached_property
    def horizon_layers(self) -> Array:
        """The layer that ends at each given horizon."""
        return 2 * np.cumsum(self.counts)[:-1] - 1

    @cached_property
    def fractions(self) -> Array:
        """How far down its interval each layer's base is, in time."""
        return np.concatenate([np.arange(1, 2 * n + 1) / (2 * n) for n in self.counts])

    @cached_property
    def pooling(self) -> Array:
        """Each reflector's weight in each window, (layers, windows): a triangle round its base."""
        layers = np.arange(len(self.interval))
        return np.maximum(1 - np.abs(layers[:, None] - layers[1::2]) / 2, 0)

    def times(self, horizons: Array | None = None) -> Array:
        """Of each layer's base, where the given `horizons` have these times."""
        bases = self.horizons
        if horizons is not None:
            bases = np.append(horizons, horizons[-1] + bases[-1] - bases[-2])
        tops = np.append(0.0, bases)[self.interval]
        return tops + self.fractions * (bases[self.interval] - tops)

    def profile(self, interval: int, order: int) -> Array:
        """A Legendre polynomial down one interval, with an rms of 1; and 0 in the other layers."""
        middles = 2 * self.fractions - 1 - 1 / (2 * self.counts[self.interval])
        values = np.polynomial.legendre.Legendre.basis(order)(middles) * np.sqrt(2 * order + 1)
        return np.where(self.interval == interval, values, 0.0)
