"""From delays to normal equations in the terms of each reflector's moveout."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.delays import Delays, pairs
from nmoplug.analysis.layers.flatten import Flat, Flattener
from nmoplug.analysis.layers.moveout import AZIMUTHAL, TERMS, series_terms
from nmoplug.analysis.layers.within import Within, noise_of
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert
from nmoplug.signal.simd.vectors import WIDTH

# Thin beds and interbed multiples change a reflection's waveform with the angle of incidence, and
# that looks like a delay. It is taken as a random function of the logarithm of the stretch, whose
# slope has the standard deviation `Equations.tuning`, in periods.
TUNING, LEAST_TUNING = 0.15, 0.05
# A change of waveform passes for no more delay than this. A fit that allowed for more would give up
# on flattening the far traces, so any more only widens the errors.
MOST_TUNING = 0.5
_TUNING_MEMORY = 0.3  # of ln stretch: the slope's correlation length
_TUNING_JITTER = 0.03  # the variance of a walk, over that of the slope: crossing events
_NEGLIGIBLE = 1e-6  # of the largest weight or sharpness: a ring with less says nothing


@dataclass(frozen=True)
class Between:
    """The delays between the rings. Arrays are shaped (reflectors, rings - 1, ...)."""

    live: Array  # 1, or 0 where either ring says nothing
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
        self.tuning = TUNING
        self.misfit = 1.0  # the variance of the azimuthal delays, over that of their noise
        squares = frame.members @ traces.distances**2 / np.diff(frame.edges)
        stretch = np.log1p(squares[:, None] * tangents2) / 2
        steps, middles = np.diff(stretch, axis=0).T, pairs(stretch).T
        memory = np.exp(-np.abs(middles[:, :, None] - middles[:, None]) / _TUNING_MEMORY)
        jitter = _TUNING_JITTER * np.eye(steps.shape[1])
        shapes = traces.period**2 * steps[:, None] * (steps[:, :, None] * memory + jitter)
        self._tuning = np.ascontiguousarray(shapes)

    def __call__(self, flat: Flat, delays: Delays) -> tuple[Array, Array, Within, Between]:
        """The normal matrices (reflectors, TERMS, TERMS), their right sides, and their parts."""
        noise = noise_of(self.frame, flat, delays)
        within = Within.of(self.frame, self._terms, flat, delays, noise * self.misfit)
        between = self._between(delays, within.means, noise)
        weighted = between.precision @ between.design
        normal = between.design.swapaxes(1, 2) @ weighted
        right = (between.delays[:, None] @ weighted)[:, 0]
        normal[:, AZIMUTHAL, AZIMUTHAL] += within.normal
        right[:, AZIMUTHAL] += within.right
        return normal, right, within, between

    def _between(self, delays: Delays, means: Array, noise: Array) -> Between:
        sharpness = pairs(delays.sharpness)
        live, covariance, tuning = _covariances(
            delays.weights,
            sharpness,
            sharpness @ self.frame.nearby,
            noise,
            self._tuning,
            min(self.tuning, MOST_TUNING),
        )
        design = (means[:, 1:] - means[:, :-1]) * live[..., None]
        return Between(live, delays.between.T * live, design, invert(covariance), tuning)

    def learn(self, within: Within, left: Array, between: Between, change: Array) -> None:
        """Revise `tuning` and `misfit` from the delays that remain, `left` those within rings."""
        remains = between.delays[..., None] - between.design @ change[..., None]
        scores = between.precision @ remains
        seen = np.vdot(scores, between.tuning @ scores)
        # The layers have absorbed three tenths or so of the tuning.
        expected = 0.7 * np.vdot(between.precision, between.tuning)
        revised = min(self.tuning, MOST_TUNING) * np.sqrt((seen + 1) / (expected + 1))
        self.tuning = max(revised, LEAST_TUNING)
        # Noise alone gives under 2/3, the mean square of a reflector's window.
        self.misfit = max(self.misfit * within.elliptic_misfit(left) * 1.2, 1.0)


@fast_kernel
def _covariances(
    weights: Array, sharpness: Array, around: Array, noise: Array, shapes: Array, size: float
) -> tuple[Array, Array, Array]:
    """Which delays between rings count, their covariance, and `Between.tuning`.

    `around` is the `sharpness` of a reflector's neighbours: a weak one is tuned most by them.
    """
    pairs, count = sharpness.shape
    lightest, dullest = _NEGLIGIBLE * weights.max(), _NEGLIGIBLE * sharpness.max()
    live, covariance, tuning = (
        np.zeros((count, pairs)),
        np.empty(shapes.shape),
        np.empty(shapes.shape),
    )
    scale, weakness = np.empty(pairs), np.empty(pairs)
    for k in range(count):
        for a in range(pairs):
            live[k, a] = (
                min(weights[a, k], weights[a + 1, k]) > lightest and sharpness[a, k] > dullest
            )
            scale[a] = live[k, a] / np.sqrt(sharpness[a, k] + 1e-30)
            weakness[a] = scale[a] * np.sqrt(around[a, k])
        for a in range(pairs):
            for b in range(pairs):
                tuning[k, a, b] = shapes[k, a, b] * weakness[a] * weakness[b]
                covariance[k, a, b] = size * size * tuning[k, a, b]
            covariance[k, a, a] += 1 - live[k, a]
        for ring in range(pairs + 1):  # its noise ends one delay, and begins the next
            variance = noise[k] / max(weights[ring, k], lightest)
            for a in range(max(ring - 1, 0), min(ring + 1, pairs)):
                for b in range(max(ring - 1, 0), min(ring + 1, pairs)):
                    covariance[k, a, b] += (1 if a == b else -1) * variance * scale[a] * scale[b]
    return live, covariance, tuning
