"""The semblance of one reflection for trial fast azimuths and strengths of anisotropy."""

from dataclasses import replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.signal import flattening, gains
from nmoplug.signal.interpolation import read_times

HALF_WINDOW = 0.02  # s: about half a wavelet
_STRETCH = 0.6  # traces on which t0 / t is less than this are muted
_MOST_TRACES = 1000  # more do not change the picture


def scan_anisotropy(gather: Gather, event: Ellipses, azimuths: Array, strengths: Array) -> Array:
    """Semblance (Neidell and Taner, 1971), shaped (azimuths, strengths), at one `event`.

    `strengths` are in percent. Each trial ellipse is scaled to follow the event's own moveout as
    well as it can over the gather's offsets, and keeps the event's dip and η.
    """
    arrivals = flattening.arrival_times(event, gather.offsets)[:, 0]
    used = np.flatnonzero(event.t0[0] >= _STRETCH * arrivals)
    if not used.size:
        return np.zeros((len(azimuths), len(strengths)))
    gather = gains.balance(gather.select(used[:: 1 + len(used) // _MOST_TRACES]))
    terms, time = algebra.offset_terms(gather.offsets), gather.time
    lags = time.d * np.arange(-round(HALF_WINDOW / time.d), round(HALF_WINDOW / time.d) + 1)
    trials = event.events(np.zeros(len(strengths), int))
    semblance = np.empty((len(azimuths), len(strengths)))
    for row, azimuth in zip(semblance, azimuths, strict=True):
        shapes = algebra.from_axes(1 + strengths / 100, 1.0, azimuth)
        moveouts = terms @ shapes.T
        scales = (terms @ event.w[0]) @ moveouts / np.sum(moveouts**2, axis=0)
        trials = replace(trials, w=shapes * scales[:, None])
        times = flattening.arrival_times(trials, gather.offsets, gather.midpoints)
        windows = read_times(gather.data, time, times[..., None] + lags)
        energy = gather.fold * np.sum(windows**2, axis=(0, 2))
        row[:] = np.sum(windows.sum(axis=0) ** 2, axis=-1) / np.where(energy > 0, energy, np.inf)
    return semblance
