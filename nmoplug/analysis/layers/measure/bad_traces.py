"""Weights that take dead, reversed and purely noisy traces out of the fit."""

import numpy as np

from nmoplug.analysis.layers.measure.delays import Delays
from nmoplug.analysis.layers.measure.flatten import Flat, Flattener
from nmoplug.core.arrays import Array, median

_BAD_TRACES = 0.05  # the share of the traces that are expected to be bad
_GAIN_SCATTER = 0.2  # of the reflections' amplitude among good traces
_SQUARE_OVER_MEDIAN = 2.2  # the mean square of a Gaussian variable, over its median square
_LEAST_QUALITY = 0.02  # a trace that was only misaligned can come back


def trace_quality(flat: Flat, delays: Delays, frame: Flattener) -> Array:
    """The chance that each trace holds its ring's reflections, rather than none of them.

    Its correlation with the pilot is Gaussian, about the ring's mean if it does, and else about 0.
    """
    typical = frame.members @ (flat.weights * delays.correlation) / delays.weights
    expected = np.einsum("jk,jk->j", flat.weights, np.maximum(typical, 0)[frame.ring_of])
    misses = np.einsum("jk,jk->j", flat.weights, delays.correlation) - expected
    live = expected > 0
    if not live.any():
        return np.ones(len(live))
    noise = _SQUARE_OVER_MEDIAN * median(misses[live] ** 2 / expected[live])
    expected = np.maximum(expected, 1e-30)
    variance = noise / expected + _GAIN_SCATTER**2
    odds = (1 + 2 * misses / expected) / (2 * variance) - np.log(_BAD_TRACES)
    return np.maximum(1 / (1 + np.exp(-odds.clip(-20, 20))), _LEAST_QUALITY)
