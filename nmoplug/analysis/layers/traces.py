"""A gather made ready for the layered fit: sorted by offset, whitened, resampled and weighted."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from nmoplug.core.arrays import Array, median
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.gather import Gather
from nmoplug.signal.filters import dominant_frequency
from nmoplug.signal.gains import balance

PERIOD = 8  # samples to the dominant period
MARGIN = 2  # periods of zeros at each end of a trace
WATER_LEVEL = 0.02  # of the peak power: whitening raises no frequency more than sevenfold
HUM = 12.0  # of the median trace's power at one frequency; Gaussian noise exceeds it 1 in 4000
BAND = (0.3, 2.2)  # of the dominant frequency
_SAMPLED = 48  # traces that a median is taken over


@dataclass(frozen=True)
class WeightedTraces:
    """Lengths are in longest offsets."""

    gather: Gather  # as recorded, and sorted like the traces
    data: Array  # (traces, samples), float32
    weight: Array  # (traces, periods): one over the local power, and 0 where there is no record
    origin: float  # the time of the first sample [s]
    period: float  # [s]
    length: float  # the longest offset
    offsets: Array
    distances: Array
    midpoints: Array

    @property
    def step(self) -> float:
        return self.period / PERIOD


def prepare(gather: Gather, frequency: float | None) -> WeightedTraces:
    """The traces of a gather in which all are live, and some have an offset."""
    # Rounded, so that ties fall the same way in any unit and any orientation.
    gather = gather.select(np.argsort(np.float32(gather.distances), kind="stable"))
    time, length = gather.time, float(gather.distances.max())
    data, step = _whitened(balance(gather).data, time.d, frequency)
    origin = time.o - MARGIN * PERIOD * step
    edges = (origin + PERIOD * step * np.arange(data.shape[1] // PERIOD + 1) - time.o) / time.d
    power = _power(data, gather.data, np.ceil(edges).astype(np.int64))
    gains, weight = _weights(power)
    data *= gains[:, None]
    midpoints = np.zeros((gather.fold, 2)) if gather.midpoints is None else gather.midpoints
    offsets, distances = gather.offsets / length, gather.distances / length
    return WeightedTraces(
        gather, data, weight, origin, PERIOD * step, length, offsets, distances, midpoints / length
    )


def _whitened(data: Array, interval: float, frequency: float | None) -> tuple[Array, float]:
    """Zero-phase filtered traces with margins, and their new sample interval.

    A delay is best measured where the noise is white. Hum and ground roll stand far above the
    other traces' spectra, and are cut down to them.
    """
    size = fft.next_fast_len(data.shape[1] + 48, real=True)
    spectra = fft.rfft(data, size)
    spectra[:, 0] = 0
    typical = median(np.abs(spectra[:: 1 + len(data) // _SAMPLED])) ** 2
    peak = dominant_frequency(typical) if frequency is None else frequency * size * interval
    new = fft.next_fast_len(max(round(PERIOD * peak), 32), real=True)
    ratio = np.arange(min(new // 2 + 1, len(typical))) * PERIOD / new
    ratio = ratio[ratio < 1.5 * BAND[1]]
    smooth = ndimage.gaussian_filter1d(typical, peak / 8)[: len(ratio)]
    smooth += WATER_LEVEL * smooth[ratio > BAND[0]].max(initial=0) + 1e-30
    band = -np.expm1(-((ratio / BAND[0]) ** 2)) * np.exp(-((ratio / BAND[1]) ** 8))
    ceiling = HUM * np.maximum(smooth, typical[: len(ratio)])
    shaped = np.zeros((len(data), new // 2 + 1), np.complex64)
    _shape(spectra, (band / np.sqrt(smooth)).astype("f"), ceiling.astype("f"), shaped)
    count = min(new, int(np.ceil(data.shape[1] * new / size)))
    padded = np.zeros((len(data), (-(-count // PERIOD) + 2 * MARGIN) * PERIOD), np.float32)
    padded[:, MARGIN * PERIOD :][:, :count] = fft.irfft(shaped, new)[:, :count]
    return padded, interval * size / new


@fast_kernel
def _shape(spectra: Array, response: Array, ceiling: Array, out: Array) -> None:
    for j in range(len(spectra)):
        for f in range(len(response)):
            real, imaginary = spectra[j, f].real, spectra[j, f].imag
            gain = response[f] * ceiling[f] / max(real * real + imaginary * imaginary, ceiling[f])
            out[j, f] = complex(real * gain, imaginary * gain)


@fast_kernel
def _power(data: Array, recorded: Array, edges: Array) -> Array:
    """The mean square in each period; 0 where that begins or ends in a mute, or off the record."""
    power, last = np.zeros((len(data), len(edges) - 1), np.float32), recorded.shape[1] - 1
    for j in range(len(data)):
        for k in range(len(edges) - 1):
            first, final = edges[k], edges[k + 1] - 1
            if first < 0 or final > last:
                continue
            if recorded[j, first] == 0 and recorded[j, min(first + 1, last)] == 0:
                continue
            if recorded[j, final] == 0 and recorded[j, max(final - 1, 0)] == 0:
                continue
            total = np.float32(0)
            for i in range(k * PERIOD, (k + 1) * PERIOD):
                total += data[j, i] * data[j, i]
            power[j, k] = total / PERIOD
    return power


def _weights(power: Array) -> tuple[Array, Array]:
    """Each trace's gain, and the weights of the traces so scaled.

    The gain evens out the coupling of stations. It goes by a trace's quieter times, so that a burst
    of noise lowers its weight there and nowhere else.
    """
    live = (power > 0).astype(np.float32)
    lags = np.subtract.outer(*[np.arange(power.shape[1], dtype=np.float32)] * 2)
    bell = np.maximum(1 - (lags / 4) ** 2, 0) ** 2
    local = (power @ bell) / np.maximum(live @ bell, 1e-3)
    some = np.sort(local[:: 1 + len(local) // _SAMPLED], axis=0)
    middle = len(some) - 1 - np.count_nonzero(some, axis=0) // 2
    level = some[middle, np.arange(some.shape[1])] + np.float32(1e-4) * local.mean() + 1e-30
    quiet = np.sum(live / (local / level + 0.3), axis=1) / np.maximum(live.sum(axis=1), 1)
    gains = np.clip(quiet / (1 - 0.3 * quiet).clip(0.05), 0.05, 20)
    return np.sqrt(gains), live / np.maximum(local * gains[:, None], level)
