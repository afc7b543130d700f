"""Zero-phase filters."""

import numpy as np
from scipy import ndimage

from nmoplug.core.arrays import Array


def dominant_frequency(power: Array) -> float:
    """The centroid, in bins, of the part of a power spectrum that stands above white noise."""
    smooth = ndimage.uniform_filter1d(power.astype(float), 2 * (len(power) // 80) + 3)
    floor = 1.5 * np.median(smooth[len(power) * 2 // 3 :]) + 1e-3 * smooth[2:].max()
    amplitude = np.sqrt(np.maximum(smooth - floor, 0))
    if not amplitude.any():
        return len(power) / 4
    return max(float(amplitude @ np.arange(len(power)) / amplitude.sum()), 4.0)
