"""Amplitudes made fit for semblance, so that a few loud traces or times do not decide it."""

from dataclasses import replace

import numpy as np

from nmoplug.core.arrays import Array, median
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather

FAINTEST = 1e-3  # of the median trace: anything weaker is residue, which must stay small


def are_live(gather: Gather) -> Array:
    """Which traces hold finite samples that are not all zero."""
    peaks = np.maximum(gather.data.max(axis=1, initial=0), -gather.data.min(axis=1, initial=0))
    return np.isfinite(peaks) & (peaks > 0)


def balance(gather: Gather) -> Gather:
    """The gather with each trace scaled to an rms of 1.

    One factor a trace leaves every wavelet's shape as it was. A trace a thousand times weaker
    than the median one is not raised to the level of the others.
    """
    rms = _rms(gather.data)
    if not rms.any():
        return gather
    level = np.maximum(rms, max(FAINTEST * median(rms[rms > 0]), 1e-37))
    return replace(gather, data=gather.data * (1 / level).astype(np.float32)[:, None])


def gain(gather: Gather, seconds: float) -> Gather:
    """Automatic gain control: each sample over the rms in a triangular window that long."""
    from scipy import ndimage

    if not seconds > 0:
        raise InputError(f"a gain window of {seconds:g} s is too short; it must be positive")
    half = min(max(1, round(seconds / gather.time.d / 4)), gather.time.n)
    energy = np.square(gather.data, dtype=float)
    floor = FAINTEST**2 * energy.mean(axis=1, keepdims=True) + 1e-300
    cover = np.ones((1, gather.time.n))
    for _ in range(2):
        energy, cover = (
            ndimage.uniform_filter1d(a, 2 * half + 1, mode="constant") for a in (energy, cover)
        )
    return replace(gather, data=gather.data / np.sqrt(np.maximum(energy / cover, floor)))


def _rms(data: Array) -> Array:
    with np.errstate(all="ignore"):
        energy = np.einsum("ij,ij->i", data, data).astype(float)
    extreme = ~((energy > 1e-25) & (energy < 1e35))  # beyond what 32 bits can square
    energy[extreme] = np.square(data[extreme], dtype=float).sum(axis=1)
    return np.sqrt(energy / data.shape[1])
