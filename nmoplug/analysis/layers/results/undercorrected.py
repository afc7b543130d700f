"""Under-corrected events in a flattened gather: the sign of multiples and converted waves.

The stacks of the rings of offset are a small gather. Noise, statics and tuning leave as much energy
in it that comes earlier with offset as later. Waves that are slower than the primaries come later.
"""

import numpy as np
from scipy import fft

from nmoplug.analysis.layers.measure.flatten import Flat, Flattener
from nmoplug.core.arrays import Array

# Of the coherent energy. Interbed multiples alone give about 0.01, and ringing that moves interval
# velocities by several percent gives 0.1 to 0.3.
TOO_MUCH = 0.07
_SMOOTH = 3.0  # rings: the standard deviation of the straight line that follows the amplitude
_AROUND = 7.0  # reflectors: that of the window, within which the layers share their errors
# Cosines of the angle of incidence over which the far traces fade out. Beyond them, strong beds
# reflect totally and guide waves, which are under-corrected too, but hardly bias the fit.
_STEEP = (0.65, 0.75)
_SURE = 3.0  # standard errors


def undercorrected_share(frame: Flattener, flat: Flat) -> Array:
    """Around each reflector, the share of the coherent energy that surely curves downward."""
    sums, folds = flat.sums
    halves = sums / (folds + 1e-9)
    weights = folds[0] * folds[1] / (folds[0] + folds[1] + 1e-9)
    cosines = frame.members @ flat.cosines / np.diff(frame.edges)[:, None]
    weights *= np.interp(cosines, _STEEP, (0, 1)).astype(np.float32) @ frame.windows.T
    coherent = np.sum(weights * halves[0] * halves[1], axis=0) @ frame.windows
    left = np.sqrt(weights) * _less_flat_events(halves.mean(axis=0), weights)

    # Hilbert transforms along both axes multiply each dip's energy by its sign.
    lags = np.subtract.outer(*[np.arange(len(left))] * 2)
    across = (2 / np.pi * (lags % 2) / np.where(lags, lags, 1)).astype(np.float32)
    turned = across @ fft.irfft(-1j * fft.rfft(left), frame.size)
    later = (left * turned) @ frame.windows

    reflectors = np.arange(len(frame.bases))
    bell = np.exp(-0.5 * (np.subtract.outer(reflectors, reflectors) / _AROUND) ** 2)
    symmetric = np.maximum(left**2 @ frame.windows - later, 0)
    error = np.sqrt(np.sum(symmetric**2, axis=0) / 2 @ bell**2)  # a window holds two values or so
    sure = later.sum(axis=0) @ bell - _SURE * error
    return np.maximum(sure, 0) / np.maximum(coherent @ bell, error + 1e-30)


def _less_flat_events(stacks: Array, weights: Array) -> Array:
    """The rings' stacks, less whatever changes smoothly from ring to ring at one time."""
    rings = np.arange(len(weights), dtype=np.float32)
    lags = (rings - rings[:, None]) / _SMOOTH
    pools = np.exp(-0.5 * lags**2) * lags ** np.arange(3, dtype=np.float32)[:, None, None]
    total, first, second = pools @ weights
    mean, slope = pools[:2] @ (weights * stacks)
    second += 0.05 * total
    return stacks - (second * mean - first * slope) / (total * second - first**2 + 1e-9)
