"""Traces made fit for cross-correlation: corrected, gained, whitened and finely sampled."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from nmoplug.core.arrays import Array, median
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.signal.gains import gain

GAIN_WINDOW = 0.5  # s: many periods, so that the gain leaves the wavelet's shape alone
SMOOTHING = 4.0  # Hz: spectra are averaged over this much, which still shows a line of hum
WATER_LEVEL = 0.1  # of the spectrum's peak: anything weaker is not raised to the full level
LOUD = 1.5  # times the gather's spectrum: what one trace has above this is noise of its own
SAMPLES_A_PERIOD = 6  # at the highest frequency; enough to interpolate linearly
TINY = 1e-30  # makes 0 / 0 zero, where traces are dead or muted
_SAMPLED = 100  # traces that the median spectrum is taken over
_PADDING = 0.25  # s: keeps the shifts and the filters from wrapping round


@dataclass(frozen=True)
class Whitened:
    data: Array  # (traces, samples), float32
    time: Axis
    bandwidth: float  # Hz: a second of one trace holds twice this many independent samples

    @property
    def coarse_time(self) -> Axis:
        """That of every other sample, which is enough for a velocity scan and for a pilot."""
        return Axis((self.time.n + 1) // 2, self.time.o, 2 * self.time.d)


def fine_interval(interval: float, highest: float) -> float:
    """The sample interval [s] of whitened traces: that of the data times a power of two."""
    highest = min(highest, 0.5 / interval)
    return interval * 2.0 ** min(math.floor(-math.log2(SAMPLES_A_PERIOD * highest * interval)), 4)


def whiten(gather: Gather, delays: Array, polarities: Array, band: tuple[float, float]) -> Whitened:
    """The traces less their `delays` [s], with a flat spectrum in the `band` [Hz].

    The low frequencies that this raises are what tells a peak from the next cycle. Ground roll
    and hum, which stand above the gather's median spectrum, are cut down to it. Every filter has
    zero phase, and so moves nothing.
    """
    time, (low, high) = gather.time, band
    size = 32 * fft.next_fast_len(math.ceil((time.n + _PADDING / time.d) / 32), real=True)
    frequency = fft.rfftfreq(size, time.d).astype(np.float32)
    frequency = frequency[frequency <= high]
    spectra = fft.rfft(gain(gather, GAIN_WINDOW).data, size)[:, : len(frequency)]

    taper = np.interp(frequency, [low / 2, low, max(low, 0.8 * high), high], [0, 1, 1, 0])
    width = 1 + 2 * round(SMOOTHING / 2 * size * time.d)
    amplitude = ndimage.uniform_filter1d(np.abs(spectra), width)
    usual = median(amplitude[:: 1 + len(amplitude) // _SAMPLED]) + np.float32(1e-20)
    water = np.float32(WATER_LEVEL * np.max(usual * taper) + 1e-20)
    floor = np.hypot(usual, water)
    level = median((amplitude / usual).T[usual >= water][:: 1 + width // 4])[:, None] + 1e-6
    spectra *= taper.astype(np.float32) / np.maximum(amplitude / LOUD, level * floor)

    phase = np.outer((2 * np.pi * delays).astype(np.float32), frequency)
    spectra *= (np.cos(phase) + 1j * np.sin(phase)) * polarities.astype(np.float32)[:, None]
    step = fine_interval(time.d, high)
    fine = Axis(math.floor((time.n - 1) * time.d / step) + 1, time.o, step)
    data = fft.irfft(spectra, round(size * time.d / step), norm="ortho")[:, : fine.n]
    power = (usual / floor * taper) ** 2
    bandwidth = power.sum() ** 2 / (power @ power + 1e-300) / (size * time.d)
    return Whitened(np.ascontiguousarray(data), fine, float(bandwidth))
