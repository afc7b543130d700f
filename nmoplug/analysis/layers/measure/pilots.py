"""The pilots that delays are measured against, and how far each can be trusted.

A ring's pilot is a stack of the nearby rings, filtered to the band in which it stands above its
noise. The stack of the even traces less that of the odd ones is a sample of that noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from nmoplug.analysis.layers.measure.flatten import SAMPLES, TINY, Flat, Flattener, averages
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import WIDTH, load, root, store, zeros

# The standard deviation of the rings in a pilot. Over so many, multiples and noise stack out. A
# reflection that changes its sign with offset needs fewer.
PILOT_RINGS = {False: 3.0, True: 1.0}


class Pilots(NamedTuple):
    stacks: Array  # (rings, samples): of each ring alone, and so are the next three
    folds: Array  # the sums of the traces' weights
    traces: Array
    slopes: Array
    gain: Array  # (rings, reflectors): what a unit delay makes of a trace's product with its slope
    sharpness: Array  # times its weight, the information in a trace's delay


def pilots_of(flat: Flat, frame: Flattener, smooth: bool, avo: bool) -> Pilots:
    stacks, folds, pooled = _pool(flat.sums, averages(len(frame.rings), PILOT_RINGS[avo]))
    filtered = _filtered(pooled, frame, smooth)
    energies = _energies(stacks, folds, filtered) @ frame.windows
    gain, sharpness = _gains(energies, energies @ frame.nearby)
    return Pilots(stacks, folds, filtered[0], filtered[1], gain, sharpness)


@fast_kernel
def _pool(sums: Array, pools: Array) -> tuple[Array, Array, Array]:
    """Each ring's stack and its fold; and its pilot over a sample of that pilot's noise.

    The pilots of every other ring follow again, scaled to have the noise of one trace.
    """
    rings, size = sums.shape[2:]
    stacks, folds = np.empty((rings, size), np.float32), np.empty((rings, size), np.float32)
    pooled = np.empty((2, rings + (rings + 1) // 2, size), np.float32)
    half = 2 * rings * size
    for ring in range(rings):
        for i in range(0, size, WIDTH):
            even = odd = even_fold = odd_fold = zeros()
            for other in range(rings):
                at = other * size + i
                even += load(sums, at) * pools[other, ring]
                odd += load(sums, at + rings * size) * pools[other, ring]
                even_fold += load(sums, half + at) * pools[other, ring]
                odd_fold += load(sums, half + at + rings * size) * pools[other, ring]
            at, fold = ring * size + i, even_fold + odd_fold + TINY
            pilot = (even + odd) / fold
            noise = (even - odd - pilot * (even_fold - odd_fold)) / fold
            for kind, values in enumerate((pilot, noise)):
                store(pooled, kind * pooled[0].size + at, values)
                if ring % 2 == 0:
                    store(
                        pooled,
                        kind * pooled[0].size + (rings + ring // 2) * size + i,
                        values * root(fold),
                    )
            fold = load(sums, half + at) + load(sums, half + at + rings * size)
            store(folds, at, fold)
            store(stacks, at, (load(sums, at) + load(sums, at + rings * size)) / (fold + TINY))
    return stacks, folds, pooled


def _filtered(pooled: Array, frame: Flattener, smooth: bool) -> Array:
    """Wiener-filtered pilots and slopes; and the slopes of pilots and noise after half of that."""
    rings, dominant = len(frame.rings), frame.size / SAMPLES  # in bins
    spectra = fft.rfft(pooled)
    spectra, balanced = spectra[:, :rings], spectra[:, rings:]
    power, noise = (np.abs(balanced) ** 2).sum(axis=1) @ averages(spectra.shape[-1], dominant / 6)
    bins = np.arange(len(power), dtype=np.float32)
    wiener = np.maximum(1 - noise / (power + TINY), 0)
    if smooth:
        wiener *= np.exp(-np.minimum((bins / dominant) ** 4, 20))
    derivative = bins * np.complex64(2j * np.pi / (frame.size * frame.step))
    filters = np.array([wiener, wiener * derivative, *[np.sqrt(wiener) * derivative] * 2])
    return fft.irfft(spectra[[0, 0, 0, 1]] * filters[:, None], frame.size)


@fast_kernel
def _energies(stacks: Array, folds: Array, filtered: Array) -> Array:
    """At each sample: the energy of the pilot's slope and of its noise's; and the products of the
    ring's stack, and of the pilot, with the pilot's curvature.
    """
    rings, size = stacks.shape
    energies = np.zeros((4, rings, size), np.float32)
    for ring in range(rings):
        pilot, slope = filtered[0, ring], filtered[1, ring]
        for kind in range(2):
            for i in range(size):
                energies[kind, ring, i] = filtered[2 + kind, ring, i] ** 2
        for i in range(size - 2):
            bend = slope[i] - slope[i + 2] if folds[ring, i + 1] > 0 else np.float32(0)
            energies[2, ring, i + 1] = stacks[ring, i + 1] * bend
            energies[3, ring, i + 1] = pilot[i + 1] * bend
    return energies


@fast_kernel
def _gains(energies: Array, nearby: Array) -> tuple[Array, Array]:
    """The last two of `Pilots`, from the `_energies` of each reflector and of those `nearby`."""
    gain, sharpness = np.empty_like(energies[0]), np.empty_like(energies[0])
    for ring in range(len(gain)):
        for k in range(gain.shape[1]):
            power, noise = nearby[0, ring, k], nearby[1, ring, k]
            # A pilot that hardly stands above its noise says less than its power would have it.
            trust = max(1 - 1.3 * noise / (power + TINY), 0)
            signal = max(energies[0, ring, k] - noise, 0.3 * trust * noise) + TINY
            # How strong the pilot's reflections are in the ring itself.
            strength = nearby[2, ring, k] / (nearby[3, ring, k] + TINY)
            gain[ring, k] = min(max(strength, 0.3), 3) * signal
            sharpness[ring, k] = trust * gain[ring, k] * min(max(strength, 0.01), 3)
    return gain, sharpness
