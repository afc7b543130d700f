"""Amplitudes made fit for semblance, so that a few loud traces or times do not decide it."""

from dataclasses import replace

import numpy as np

from nmoplug.core.arrays import Array, median
from nmoplug.core.compiled import fast_kernel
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
    if not seconds > 0:
        raise InputError(f"a gain window of {seconds:g} s is too short; it must be positive")
    half = min(max(1, round(seconds / gather.time.d / 4)), gather.time.n)
    out, cover = np.empty(gather.data.shape, np.float32), np.ones(gather.time.n)
    for _ in range(2):
        cover = np.convolve(cover, np.ones(2 * half + 1))[half:-half]
    _gained(np.ascontiguousarray(gather.data), half, 1 / cover, out)
    return replace(gather, data=out)


@fast_kernel
def _gained(data: Array, half: int, per_cover: Array, out: Array) -> None:
    """A triangle is two boxes, and the sum over a box is the difference of two running sums."""
    count = data.shape[1]
    energy, sums = np.zeros(count + half), np.zeros(count + 3 * half + 1)
    for j in range(len(data)):
        floor = 1e-300
        for i in range(count):
            energy[i] = np.float64(data[j, i]) ** 2
            floor += FAINTEST**2 / count * energy[i]
        for _ in range(2):
            total, ahead, later = 0.0, sums[half + 1 :], sums[2 * half + 1 :]
            for i in range(len(energy)):
                ahead[i] = total = total + energy[i]
            for i in range(count):
                energy[i] = later[i] - sums[i]
        for i in range(count):
            out[j, i] = data[j, i] / np.sqrt(max(energy[i] * per_cover[i], floor))


def _rms(data: Array) -> Array:
    with np.errstate(all="ignore"):
        energy = np.einsum("ij,ij->i", data, data).astype(float)
    extreme = ~((energy > 1e-25) & (energy < 1e35))  # beyond what 32 bits can square
    energy[extreme] = np.square(data[extreme], dtype=float).sum(axis=1)
    return np.sqrt(energy / data.shape[1])
