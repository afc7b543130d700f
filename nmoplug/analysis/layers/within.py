"""What the delays within each ring of offsets say of the azimuthal terms of the moveout.

Only the departures of a trace's terms from their mean over its ring count.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nmoplug.analysis.layers.delays import Delays
from nmoplug.analysis.layers.flatten import TINY, Flat, Flattener
from nmoplug.analysis.layers.moveout import AZIMUTHAL, ELLIPTIC, TERMS
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import WIDTH, load, store, zeros

_FIRST, _COUNT = AZIMUTHAL.start, AZIMUTHAL.stop - AZIMUTHAL.start  # they fit in one window
_ROUNDED = 1 + 1e-6 * np.eye(_COUNT)  # keeps a normal matrix of 32 bits positive
_TAPERED = 8 / 9  # of the variance of three reflectors' windows: the outer two taper


def noise_of(frame: Flattener, flat: Flat, delays: Delays) -> Array:
    """The variance of a delay of unit information at each reflector, from their scatter."""
    seen, expected = _scatter(
        flat.weights, delays.within, delays.sharpness, delays.weights, frame.ring_of
    )
    return (seen @ frame.nearby + 1e-9) / (expected @ frame.nearby + 1e-9)


@dataclass(frozen=True)
class Within:
    """Arrays are shaped (traces, reflectors), or as noted."""

    frame: Flattener
    terms: Array  # (traces, two windows): `series_terms` in 32 bits
    information: Array  # one over the variance of each delay
    delays: Array
    rates: Array  # dt²/dt0
    cosines: Array  # dt/dt0
    means: Array  # (reflectors, rings, TERMS): the mean delay of a ring for a unit of each term
    normal: Array  # (reflectors, azimuthal terms, azimuthal terms)
    right: Array

    @classmethod
    def of(cls, frame: Flattener, terms: Array, flat: Flat, delays: Delays, noise: Array) -> Self:
        sharpness = (delays.sharpness / noise).astype(np.float32)
        information = flat.weights * sharpness.take(frame.ring_of, axis=0)
        means, sums = _sum_rings(
            terms, frame.edges, flat.weights, flat.rates, information, delays.within
        )
        of_rings = (
            means[..., :TERMS].astype(float),
            sums[:, :-1, :_COUNT] * _ROUNDED,
            sums[:, -1, :_COUNT],
        )
        return cls(frame, terms, information, delays.within, flat.rates, flat.cosines, *of_rings)

    def left(self, change: Array) -> Array:
        """The delays that will remain once the moveout's coefficients have made that `change`."""
        part = change[:, AZIMUTHAL]
        means = np.vecdot(self.means[..., AZIMUTHAL], part[:, None]).T.astype("f", order="C")
        moved = self.terms[:, AZIMUTHAL] @ part.T.astype("f") / self.rates
        return self.delays - moved + means.take(self.frame.ring_of, axis=0)

    def of_statics(self, statics: Array) -> Array:
        """The delays that these statics of the traces make."""
        frame, late = self.frame, statics.astype("f")[:, None] / self.cosines
        means = (
            frame.members @ (self.information * late) / (frame.members @ self.information + TINY)
        )
        return late - means.take(frame.ring_of, axis=0)

    def elliptic_misfit(self, left: Array) -> float:
        """The mean square, over its variance, of the ellipse in each reflector's delays `left`."""
        scores = (self.information / self.rates * left).T @ self.terms[:, ELLIPTIC]
        expected = self.normal[:, ELLIPTIC - _FIRST, ELLIPTIC - _FIRST]
        tell = expected * self.frame.bases[:, None] ** 4 > 1  # an ellipse at all
        return float((scores[tell] ** 2 / expected[tell]).sum() / max(tell.sum(), 1))


@fast_kernel
def _scatter(
    weights: Array, delays: Array, sharpness: Array, folds: Array, ring_of: Array
) -> tuple[Array, Array]:
    """The scatter at each reflector, and what unit noise gives: 1, or less where traces are few.

    The noise of one window is correlated with its neighbours', so three are taken together.
    """
    count = weights.shape[1]
    scores, freedom = np.zeros(count + 2, np.float32), np.zeros(count + 2, np.float32)
    seen, expected = np.zeros(count), np.zeros(count)
    for j in range(len(weights)):
        sharp, fold = sharpness[ring_of[j]], folds[ring_of[j]]
        for k in range(count):
            information = weights[j, k] * sharp[k]
            scores[k + 1] = information * delays[j, k]
            freedom[k + 1] += information * (np.float32(1) - weights[j, k] / fold[k])
        for k in range(count):
            seen[k] += (scores[k] + scores[k + 1] + scores[k + 2]) ** 2
    least = 1e-30
    for k in range(count):
        expected[k] = _TAPERED * max(freedom[k] + freedom[k + 1] + freedom[k + 2], 0)
        least += 1e-3 * expected[k] / count
    for k in range(count):
        seen[k], expected[k] = seen[k] / (expected[k] + least), expected[k] / (expected[k] + least)
    return seen, expected


@fast_kernel
def _sum_rings(
    terms: Array, edges: Array, weights: Array, rates: Array, information: Array, delays: Array
) -> tuple[Array, Array]:
    """`Within.means`, and each reflector's normal matrix with its right side as a last row."""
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
