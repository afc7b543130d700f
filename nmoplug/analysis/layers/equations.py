"""From delays to normal equations in the terms of each reflector's moveout."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.delays import Delays, pairs
from nmoplug.analysis.layers.flatten import Flat, Flattener
from nmoplug.analysis.layers.moveout import AZIMUTHAL, ELLIPTIC, TERMS, series_terms
from nmoplug.analysis.simd.vectors import WIDTH, load, store, zeros
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert

# Thin beds and interbed multiples change a reflection's waveform with the angle of incidence, and
# that looks like a delay. It is taken as a random function of the logarithm of the stretch, whose
# slope has the standard deviation `Equations.tuning`, in periods.
TUNING, LEAST_TUNING = 0.15, 0.05
_TUNING_MEMORY = 0.3  # of ln stretch: the slope's correlation length
_TUNING_JITTER = 0.03  # the variance of a walk, over that of the slope: crossing events
_WINDOW = 3  # reflectors: the noise of one window is correlated with its neighbours' within these

_FIRST, _COUNT = AZIMUTHAL.start, AZIMUTHAL.stop - AZIMUTHAL.start  # they fit in one window
_ROUNDED = 1 + 1e-6 * np.eye(_COUNT)  # keeps a normal matrix of 32 bits positive


@dataclass(frozen=True)
class Within:
    """The delays within the rings. Arrays are shaped (traces, reflectors), or as noted."""

    information: Array  # one over the variance of each delay
    delays: Array
    rates: Array  # dt²/dt0
    cosines: Array  # dt/dt0
    means: Array  # (reflectors, rings, TERMS): the mean delay of a ring for a unit of each term


@dataclass(frozen=True)
class Between:
    """The delays between the rings. Arrays are shaped (reflectors, rings - 1, ...)."""

    delays: Array
    design: Array  # their change for a unit of each term
    precision: Array
    tuning: Array  # their covariance for a tuning of 1


class Equations:
    """Builds them pass after pass, and learns how much the layers cannot fit."""

    def __init__(self, frame: Flattener, tangents2: Array) -> None:
        """`tangents2` is tan² of the angle of incidence over x², at each reflector."""
        traces = frame.traces
        self.frame, self.terms = frame, series_terms(traces.offsets, traces.midpoints)
        self._terms = np.zeros((len(self.terms), 2 * WIDTH), np.float32)
        self._terms[:, :TERMS] = self.terms
        reflectors = np.arange(len(frame.bases))
        self._window = (np.abs(reflectors[:, None] - reflectors) < _WINDOW / 2).astype(np.float32)
        self._steps = np.diff(np.eye(len(frame.rings)), axis=0)
        self.tuning = TUNING
        self.misfit = 1.0  # the variance of the azimuthal delays, over that of their noise
        squares = frame.members @ traces.distances**2 / np.diff(frame.edges)
        stretch = np.log1p(squares[:, None] * tangents2) / 2
        steps, middles = np.diff(stretch, axis=0).T, pairs(stretch).T
        memory = np.exp(-np.abs(middles[:, :, None] - middles[:, None]) / _TUNING_MEMORY)
        jitter = _TUNING_JITTER * np.eye(steps.shape[1])
        self._tuning = traces.period**2 * steps[:, None] * (steps[:, :, None] * memory + jitter)

    def __call__(self, flat: Flat, delays: Delays) -> tuple[Array, Array, Within, Between]:
        """The normal matrices (reflectors, TERMS, TERMS), their right sides, and their parts."""
        frame = self.frame
        information = flat.weights * delays.sharpness.take(frame.ring_of, axis=0)
        noise = self._noise(information, flat, delays)
        information /= (noise * self.misfit).astype(np.float32)
        means, own = _within_rings(
            self._terms, frame.edges, flat.weights, flat.rates, information, delays.within
        )
        means = means[..., :TERMS].astype(float)
        between = self._between(delays, means, noise)

        weighted = between.precision @ between.design
        normal = np.swapaxes(between.design, 1, 2) @ weighted
        right = (between.delays[:, None] @ weighted)[:, 0]
        normal[:, AZIMUTHAL, AZIMUTHAL] += own[:, :-1, :_COUNT] * _ROUNDED
        right[:, AZIMUTHAL] += own[:, -1, :_COUNT]
        within = Within(information, delays.within, flat.rates, flat.cosines, means)
        return normal, right, within, between

    def _noise(self, information: Array, flat: Flat, delays: Delays) -> Array:
        """The variance of a delay of unit information at each reflector, from their scatter."""
        frame, window = self.frame, self._window
        scores = (information * delays.within) @ window
        freedom = delays.sharpness * (
            delays.weights - frame.members @ flat.weights**2 / delays.weights
        )
        expected = (
            freedom.sum(axis=0).clip(0) @ window * (1 - 1 / (3 * _WINDOW))
        )  # the windows taper
        share = 1 / (expected + 1e-3 * expected.mean() + 1e-30)
        seen = np.einsum("jk,jk->k", scores, scores)
        return ((seen * share) @ frame.nearby + 1e-9) / ((expected * share) @ frame.nearby + 1e-9)

    def _between(self, delays: Delays, means: Array, noise: Array) -> Between:
        sharpness, weights = pairs(delays.sharpness).astype(float), delays.weights.T.astype(float)
        live = np.minimum(weights[:, 1:], weights[:, :-1]) > 1e-6 * weights.max()
        live &= 1e-6 * sharpness.max() < sharpness.T
        size = live / np.sqrt(sharpness.T + 1e-30)
        steps = self._steps
        variances = noise[:, None] / np.maximum(weights, 1e-6 * weights.max())
        covariance = (steps * variances[:, None]) @ steps.T * (size[:, :, None] * size[:, None])
        # A weak reflection is tuned most by its neighbours.
        weakness = size * np.sqrt(sharpness @ self.frame.nearby).T
        tuning = self._tuning * weakness[:, :, None] * weakness[:, None]
        covariance += self.tuning**2 * tuning
        np.einsum("kii->ki", covariance)[...] += ~live
        design = (means[:, 1:] - means[:, :-1]) * live[..., None]
        return Between(delays.between.T * live, design, invert(covariance), tuning)

    def left_within(self, within: Within, change: Array) -> Array:
        """The delays that will remain once the moveout's coefficients have made that `change`."""
        part = change[:, AZIMUTHAL]
        means = np.vecdot(within.means[..., AZIMUTHAL], part[:, None]).T.astype(
            np.float32, order="C"
        )
        moved = self._terms[:, AZIMUTHAL] @ part.T.astype(np.float32) / within.rates
        return within.delays - moved + means.take(self.frame.ring_of, axis=0)

    def learn(self, within: Within, left: Array, between: Between, change: Array) -> None:
        """Revise `tuning` and `misfit` from the delays that remain, `left` those within rings."""
        remains = between.delays[..., None] - between.design @ change[..., None]
        scores = between.precision @ remains
        seen, expected = (
            np.sum(scores * (between.tuning @ scores)),
            np.vdot(between.precision, between.tuning),
        )
        # The layers have absorbed three tenths or so of the tuning.
        self.tuning = max(self.tuning * np.sqrt((seen + 1) / (0.7 * expected + 1)), LEAST_TUNING)

        terms, scaled = self._terms[:, ELLIPTIC], within.information / within.rates
        scores = (scaled * left).T @ terms
        expected = (scaled / within.rates).T @ terms**2
        totals = (self.frame.members @ within.information).T[..., None]
        expected -= np.sum(totals * within.means[..., ELLIPTIC] ** 2, axis=1)
        counts = (
            expected * self.frame.bases[:, None] ** 4 > 1
        )  # reflectors that tell an ellipse at all
        # Noise alone gives under 2/3, the mean square of a reflector's window.
        ratio = np.sum(scores[counts] ** 2 / expected[counts]) / max(counts.sum(), 1)
        self.misfit = max(self.misfit * ratio * 1.2, 1.0)


@fast_kernel
def _within_rings(
    terms: Array, edges: Array, weights: Array, rates: Array, information: Array, delays: Array
) -> tuple[Array, Array]:
    """`Within.means`, and each reflector's normal matrix of the azimuthal terms over its right side.

    Within a ring, only the departures of the terms from the ring's mean count.
    """
    reflectors, rings, width = weights.shape[1], len(edges) - 1, terms.shape[1]
    means = np.empty((reflectors, rings, width), np.float32)
    normal = np.zeros((reflectors, _COUNT + 1, WIDTH), np.float32)
    row = np.empty(WIDTH, np.float32)
    for k in range(reflectors):
        for ring in range(rings):
            at, fold, lower, upper = (k * rings + ring) * width, 1e-20, zeros(), zeros()
            first, stop = np.uint32(edges[ring]), np.uint32(edges[ring + 1])
            for j in range(first, stop):
                if weights[j, k] > 0:
                    fold += weights[j, k]
                    lower += load(terms, j * width) * (weights[j, k] / rates[j, k])
                    upper += load(terms, j * width + WIDTH) * (weights[j, k] / rates[j, k])
            store(means, at, lower / fold)
            store(means, at + WIDTH, upper / fold)
            mean = load(means, at + _FIRST)
            for j in range(first, stop):
                if information[j, k] > 0:
                    design = load(terms, j * width + _FIRST) / rates[j, k] - mean
                    store(row, 0, design)
                    row[_COUNT] = delays[j, k]
                    weighted = design * information[j, k]
                    for a in range(_COUNT + 1):
                        place = (k * (_COUNT + 1) + a) * WIDTH
                        store(normal, place, load(normal, place) + weighted * row[a])
    return means, normal
