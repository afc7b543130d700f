"""The delays that the traces of a flattened gather still have, at each reflector.

The traces of one ring of offsets share their stretch, their tuning and their amplitude. Their
delays behind each other therefore measure azimuth and dip, free of any error that all azimuths
share. A ring has some width, so the part of them that grows with offset across it is taken out.
The delays between neighbouring rings measure the mean velocity and η.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.measure.flatten import TINY, Flat, Flattener
from nmoplug.analysis.layers.measure.pilots import pilots_of
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel

_NO_WIDTH = 1e-5  # of the longest x²: traces that differ by less have one offset


@dataclass(frozen=True)
class Delays:
    """In flattened time [s], and positive if late. Reflectors run along the last axis."""

    within: Array  # (traces, ...): behind the mean of the trace's ring
    azimuthal: Array  # (traces, ...): behind the straight line in x² through its ring
    across: Array  # (traces, ...): x² across the ring, with a weighted mean of 0 and a norm of 1
    between: Array  # (rings - 1, ...): of the next ring behind each
    weights: Array  # (rings, ...): the sum of the traces' weights
    sharpness: Array  # (rings, ...): times its weight, the information in a trace's delay
    correlation: Array  # (traces, ...): of each trace with its pilot, at zero lag
    energy: Array  # (traces, ...)
    stack: Array  # (samples): of all the traces
    neighbours: Array  # the amplitude of each reflector's neighbours over its own


def measure(flat: Flat, frame: Flattener, smooth: bool, avo: bool) -> Delays:
    """If `smooth`, frequencies above the dominant one are left out, lest they skip a cycle."""
    stacks, folds, pilots, slopes, gain, sharpness = pilots_of(flat, frame, smooth, avo)
    windows = frame.firsts, frame.fractions, frame.tapers
    products, correlation, energy = _correlate(
        flat.data, pilots, slopes, flat.weights, frame.ring_of, *windows
    )
    weights = frame.members @ flat.weights + TINY
    across = _across_rings(frame, flat.weights, weights)
    means = frame.members @ (flat.weights * products) / weights
    within = (means.take(frame.ring_of, axis=0) - products) / gain.take(frame.ring_of, axis=0)
    slopes_across = frame.members @ (flat.weights * across * within)
    azimuthal = within - across * slopes_across.take(frame.ring_of, axis=0)

    change = (stacks[1:] - stacks[:-1]) * (np.minimum(folds[1:], folds[:-1]) > 0)
    gains, each = pairs(gain), np.arange(len(change))
    between = -_correlate(change, pairs(pilots), pairs(slopes), gains, each, *windows)[0] / gains

    stack = (stacks * folds).sum(axis=0) / (folds.sum(axis=0) + TINY)
    information = (sharpness * weights).sum(axis=0) + TINY
    neighbours = np.sqrt(information @ frame.nearby / information)
    return Delays(
        within,
        azimuthal,
        across,
        between,
        weights,
        sharpness,
        correlation,
        energy,
        stack,
        neighbours,
    )


def _across_rings(frame: Flattener, weights: Array, totals: Array) -> Array:
    squares = (frame.traces.distances[:, None] ** 2).astype(np.float32)
    centred = squares - (frame.members @ (weights * squares) / totals).take(frame.ring_of, axis=0)
    norms = np.sqrt(frame.members @ (weights * centred**2) + _NO_WIDTH**2 * totals)
    return centred * (weights > 0) / norms.take(frame.ring_of, axis=0)


def detrended(frame: Flattener, weights: Array, across: Array, values: Array) -> Array:
    """`values`, (traces, reflectors), less the weighted straight line in x² through each ring."""
    weighted = weights * values
    means = frame.members @ weighted / (frame.members @ weights + TINY)
    slopes = frame.members @ (weighted * across)
    return values - means.take(frame.ring_of, axis=0) - across * slopes.take(frame.ring_of, axis=0)


def contrasts(delays: Delays, frame: Flattener) -> Array:
    """The energy of the stack at each reflector, over its mean in some twenty periods around."""
    energy = delays.stack**2 @ frame.windows / (frame.windows.sum(axis=0) + 1e-3)
    return energy / (energy @ frame.nearby @ frame.nearby @ frame.nearby + 1e-30)


def pairs(rings: Array) -> Array:
    """The mean of each ring and the next."""
    return (rings[1:] + rings[:-1]) / 2


@fast_kernel
def _correlate(
    flat: Array,
    pilots: Array,
    slopes: Array,
    weights: Array,
    ring_of: Array,
    firsts: Array,
    fractions: Array,
    tapers: Array,
) -> Array:
    """For each trace d and its pilot p, (d p' - d' p) / 2, d p and d² in each reflector's window.

    The first is antisymmetric, so neither the trace's amplitude nor its own noise in the pilot
    looks like a delay.
    """
    sums = np.zeros((3, *weights.shape), np.float32)
    products, correlation, energy = sums[0], sums[1], sums[2]
    for j in range(len(flat)):
        row, pilot, slope = flat[j], pilots[ring_of[j]], slopes[ring_of[j]]
        for k in range(len(firsts) - 1):
            if weights[j, k] == 0 and weights[j, k + 1] == 0:
                continue
            late = late_below = like = like_below = square = square_below = np.float32(0)
            for i in range(firsts[k], firsts[k + 1]):
                value, below = row[i], row[i] * fractions[i]
                late += value * slope[i]
                late_below += below * slope[i]
                like += value * pilot[i]
                like_below += below * pilot[i]
                square += value * value
                square_below += below * value
            products[j, k] += late - late_below - like * tapers[k]
            products[j, k + 1] = late_below + like * tapers[k]
            correlation[j, k] += like - like_below
            correlation[j, k + 1] = like_below
            energy[j, k] += square - square_below
            energy[j, k + 1] = square_below
    return sums
