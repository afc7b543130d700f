"""What the delays within each ring of offsets say of the azimuthal terms of the moveout.

Only the departures of a trace's terms from their straight line through its ring count.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from nmoplug.analysis.layers.measure.delays import Delays, detrended
from nmoplug.analysis.layers.measure.flatten import Flat, Flattener
from nmoplug.analysis.layers.model.moveout import AZIMUTHAL, ELLIPTIC, TERMS
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import WIDTH, load, store, zeros

_FIRST, _COUNT = AZIMUTHAL.start, AZIMUTHAL.stop - AZIMUTHAL.start
_PADDED = _COUNT + -_COUNT % WIDTH  # the azimuthal terms, in whole windows
_ROUNDED = 1 + 1e-6 * np.eye(_COUNT)  # outweighs the rounding of a normal matrix of 32 bits
_TAPERED = 8 / 9  # of the variance of three reflectors' windows: the outer two taper


def padded(terms: Array) -> Array:
    """`series_terms` in 32 bits, with room to read whole windows from the first azimuthal one."""
    width = _FIRST + _PADDED
    return np.pad(terms.astype(np.float32), [(0, 0), (0, width + -width % WIDTH - TERMS)])


def noise_of(frame: Flattener, flat: Flat, delays: Delays) -> Array:
    """The variance of a delay of unit information at each reflector, from their scatter."""
    of_rings = delays.sharpness, delays.weights, frame.ring_of
    seen, expected = _scatter(flat.weights, delays.azimuthal, delays.across, *of_rings)
    return (seen @ frame.nearby + 1e-9) / (expected @ frame.nearby + 1e-9)


@dataclass(frozen=True)
class Within:
    """Arrays are shaped (traces, reflectors), or as noted."""

    frame: Flattener
    terms: Array  # as `padded`
    weights: Array  # of each trace in its ring's stack
    across: Array  # as in `Delays`
    information: Array  # one over the variance of each delay
    delays: Array
    rates: Array  # dt²/dt0
    cosines: Array  # dt/dt0
    means: Array  # (reflectors, rings, TERMS): the mean delay of a ring for a unit of each term
    slopes: Array  # (reflectors, rings, TERMS): and that delay's slope against `across`
    normal: Array  # (reflectors, azimuthal terms, azimuthal terms)
    right: Array

    @classmethod
    def of(cls, frame: Flattener, terms: Array, flat: Flat, delays: Delays, noise: Array) -> Self:
        sharpness = (delays.sharpness / noise).astype(np.float32)
        information = flat.weights * sharpness.take(frame.ring_of, axis=0)
        of_traces = flat.weights, delays.across, information, delays.azimuthal, flat.rates
        lines, sums = _sum_rings(terms, frame.edges, *of_traces)
        means, slopes = lines[..., :TERMS].astype(float)
        equations = sums[:, :-1, :_COUNT] * _ROUNDED, sums[:, -1, :_COUNT]
        return cls(frame, terms, *of_traces, flat.cosines, means, slopes, *equations)

    def left(self, change: Array) -> Array:
        """The delays that will remain once the moveout's coefficients have made that `change`."""
        moved = self.terms[:, AZIMUTHAL] @ change[:, AZIMUTHAL].T.astype("f") / self.rates
        return self.delays - detrended(self.frame, self.weights, self.across, moved)

    def of_statics(self, statics: Array) -> Array:
        """The delays that these statics, (traces, reflectors), make."""
        return detrended(self.frame, self.weights, self.across, statics.astype("f") / self.cosines)

    def elliptic_misfit(self, left: Array) -> float:
        """The mean square, over its variance, of the part in 2α of the delays `left`."""
        terms = np.append(ELLIPTIC, ELLIPTIC + 1)  # x² and x⁴
        scores = (self.information / self.rates * left).T @ self.terms[:, terms]
        normal = self.normal[:, terms - _FIRST][..., terms - _FIRST]
        tell = (normal[:, 0, 0] + normal[:, 1, 1]) * self.frame.bases**4 > 2  # of an ellipse at all
        scores, normal = scores[tell, :, None], normal[tell] + 1e-9 * np.eye(len(terms))
        return float(np.vdot(scores, np.linalg.solve(normal, scores)) / max(scores.size, 1))


@fast_kernel
def _scatter(
    weights: Array, delays: Array, across: Array, sharpness: Array, folds: Array, ring_of: Array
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
            leverage = weights[j, k] / fold[k] + weights[j, k] * across[j, k] ** 2
            freedom[k + 1] += information * (np.float32(1) - leverage)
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
    terms: Array,
    edges: Array,
    weights: Array,
    across: Array,
    information: Array,
    delays: Array,
    rates: Array,
) -> tuple[Array, Array]:
    """`Within`'s means and slopes, and each reflector's normal matrix over its right side.

    The rows of both are padded to whole windows.
    """
    reflectors, rings, width = weights.shape[1], len(edges) - 1, terms.shape[1]
    lines, to_slopes = (
        np.empty((2, reflectors, rings, width), np.float32),
        reflectors * rings * width,
    )
    normal = np.zeros((reflectors, _COUNT + 1, _PADDED), np.float32)
    row = np.empty(_PADDED, np.float32)
    for k in range(reflectors):
        for ring in range(rings):
            at, first, stop = (
                (k * rings + ring) * width,
                np.uint32(edges[ring]),
                np.uint32(edges[ring + 1]),
            )
            for lane in range(0, width, WIDTH):
                fold, mean, slope = 1e-20, zeros(), zeros()
                for j in range(first, stop):
                    if weights[j, k] > 0:
                        weighted = load(terms, j * width + lane) * (weights[j, k] / rates[j, k])
                        fold += weights[j, k]
                        mean += weighted
                        slope += weighted * across[j, k]
                store(lines, at + lane, mean / fold)
                store(lines, to_slopes + at + lane, slope)
            for j in range(first, stop):
                if information[j, k] == 0:
                    continue
                for lane in range(_FIRST, _FIRST + _PADDED, WIDTH):
                    line = (
                        load(lines, at + lane) + load(lines, to_slopes + at + lane) * across[j, k]
                    )
                    store(row, lane - _FIRST, load(terms, j * width + lane) / rates[j, k] - line)
                for lane in range(0, _PADDED, WIDTH):
                    weighted = load(row, lane) * information[j, k]
                    for a in range(_COUNT + 1):
                        place = (k * (_COUNT + 1) + a) * _PADDED + lane
                        factor = row[a] if a < _COUNT else delays[j, k]
                        store(normal, place, load(normal, place) + weighted * factor)
    return lines, normal
