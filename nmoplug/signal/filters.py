"""Zero-phase filters that follow the data's dominant frequency, and resample to suit it."""

import numpy as np
from scipy import fft, ndimage

from nmoplug.core.arrays import Array, median
from nmoplug.core.compiled import fast_kernel

PERIOD = 8  # samples to the dominant period, in filtered traces
# The corners of the band, in dominant frequencies. Whitening raises noise, so its band ends sooner.
LOW_CUT, HIGH_CUT, WHITENED_HIGH_CUT = 0.3, 2.7, 2.2
WATER_LEVEL = 0.02  # of the peak power: whitening raises no frequency more than sevenfold
HUM = 12.0  # of the median trace's power at one frequency; Gaussian noise exceeds it 1 in 4000
_STOP_BAND = 1e-8  # a smaller response is zero, since subnormal numbers are slow
_WRAP = 48  # zeros after a trace, so that a filter does not wrap its end onto its start
_SAMPLED = 48  # traces that the median spectrum is taken over


def dominant_frequency(power: Array) -> float:
    """The centroid, in bins, of the part of a power spectrum that stands above white noise."""
    smooth = ndimage.uniform_filter1d(power.astype(float), 2 * (len(power) // 80) + 3)
    floor = 1.5 * np.median(smooth[len(power) * 2 // 3 :]) + 1e-3 * smooth[2:].max()
    amplitude = np.sqrt(np.maximum(smooth - floor, 0))
    if not amplitude.any():
        return len(power) / 4
    return max(float(amplitude @ np.arange(len(power)) / amplitude.sum()), 4.0)


class _Band:
    """A pass band around the dominant frequency, for traces of so many `samples`."""

    def __init__(
        self, samples: int, interval: float, power: Array, frequency: float | None, high_cut: float
    ) -> None:
        size = _padded_size(samples)
        self.peak = dominant_frequency(power) if frequency is None else frequency * size * interval
        self.size = fft.next_fast_len(max(round(PERIOD * self.peak), 32), real=True)
        self.samples = min(self.size, int(np.ceil(samples * self.size / size)))
        self.interval = interval * size / self.size
        ratio = np.arange(min(self.size // 2 + 1, len(power))) * PERIOD / self.size
        response = -np.expm1(-((ratio / LOW_CUT) ** 2)) * np.exp(-((ratio / high_cut) ** 8))
        kept = (ratio < high_cut) | (response > _STOP_BAND)
        self.ratio, self.response = ratio[kept], response[kept]  # ratio: to the dominant frequency

    def traces(self, spectra: Array) -> Array:
        return fft.irfft(spectra, self.size)[:, : self.samples]


def _padded_size(samples: int) -> int:
    return int(fft.next_fast_len(samples + _WRAP, real=True))


def band_pass(
    data: Array, interval: float, frequency: float | None = None
) -> tuple[Array, float, Array]:
    """Filtered float32 traces, their new sample interval [s], and their power spectrum.

    The dominant `frequency` [Hz] is measured unless it is given. The first sample keeps its time.
    """
    spectra = fft.rfft(data - data.mean(axis=1, keepdims=True), _padded_size(data.shape[1]))
    pairs = spectra.view(np.float32)
    power = np.einsum("ij,ij->j", pairs, pairs).reshape(-1, 2).sum(axis=1)
    band = _Band(data.shape[1], interval, power, frequency, HIGH_CUT)
    kept = len(band.response)
    filtered = band.traces(spectra[:, :kept] * band.response.astype(np.float32))
    spectrum = np.pad(power[:kept] * band.response**2, (0, band.size // 2 + 1 - kept))
    return filtered, band.interval, spectrum


def whiten(data: Array, interval: float, frequency: float | None = None) -> tuple[Array, float]:
    """As `band_pass`, for balanced traces, which get a flat spectrum within the band.

    A delay is best measured where the noise is white. Hum and ground roll stand far above the
    other traces' spectra, and are cut down to them.
    """
    spectra = fft.rfft(data, _padded_size(data.shape[1]))
    spectra[:, 0] = 0
    typical = median(np.abs(spectra[:: 1 + len(data) // _SAMPLED])) ** 2
    band = _Band(data.shape[1], interval, typical, frequency, WHITENED_HIGH_CUT)
    kept = len(band.response)
    smooth = ndimage.gaussian_filter1d(typical, band.peak / 8)[:kept]
    smooth += WATER_LEVEL * smooth[band.ratio > LOW_CUT].max(initial=0) + 1e-30
    ceiling = HUM * np.maximum(smooth, typical[:kept])
    shaped = np.zeros((len(data), band.size // 2 + 1), np.complex64)
    _shape(spectra, (band.response / np.sqrt(smooth)).astype("f"), ceiling.astype("f"), shaped)
    return band.traces(shaped), band.interval


@fast_kernel
def _shape(spectra: Array, response: Array, ceiling: Array, out: Array) -> None:
    """Apply the `response`, and cut down whatever has more power than the `ceiling`."""
    for j in range(len(spectra)):
        for f in range(len(response)):
            real, imaginary = spectra[j, f].real, spectra[j, f].imag
            gain = response[f] * ceiling[f] / max(real * real + imaginary * imaginary, ceiling[f])
            out[j, f] = complex(real * gain, imaginary * gain)
