"""Short-period ringing: predictive deconvolution whose lag follows the angle of the ray.

A wave of horizontal slowness p needs T √(1 - p² v²) of intercept time for a round trip through a
layer of two-way time T and velocity v. On the time scale dτ = dt / √(1 - p² v²) the ringing of
every trace therefore has the one period T, and Backus's operator (1 + r z^T)² removes it at the
source and at the receiver. Each trace is predicted from itself, so it keeps its azimuthal moveout.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from nmoplug.analysis.multiples.flattened import Flattened, Rings
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.signal.warping import warp

LAGS = (1.8, 16.0)  # periods. A shorter lag is part of the wavelet; a longer one is left to Radon.
SIGNIFICANT = 0.17  # of the correlation at zero lag: thin beds alone reach about 0.12
_SAMPLES = 12  # of the correlations, to a period
_VELOCITIES = 9  # tried for the layer, evenly in v²
_FASTEST = 1.15  # of the NMO velocity at the longest lag
_LEAST_COSINE = 0.45  # in the layer: nearer to grazing, the lag changes too fast to follow


@dataclass(frozen=True)
class Ringing:
    """A trace is predicted by its own copies, delayed by `lags` [s] and times `coefficients`."""

    velocity: float
    lags: Array
    coefficients: Array


def _even_time(t0: Array, arrivals: Array, distances: Array, velocity: Array | float) -> Array:
    """τ at the knots. p is that of a hyperbola through each arrival."""
    slowness = (arrivals - t0**2 / arrivals) / np.maximum(
        distances[:, None], 1e-9 * distances.max()
    )
    sines2 = (velocity * (slowness[:, 1:] + slowness[:, :-1]) / 2) ** 2
    steps = np.diff(arrivals) / np.sqrt(np.maximum(1 - sines2, _LEAST_COSINE**2))
    return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def find_ringing(rings: Rings, velocities: Array) -> Ringing | None:
    """The layer whose ringing best predicts the traces, if any does. `velocities` go with t0."""
    period = rings.t0[1] - rings.t0[0]
    longest = min(LAGS[1] * period, np.ptp(rings.t0) / 4)
    fastest = _FASTEST * np.interp(longest, rings.t0, velocities)
    tried = fastest * np.sqrt(np.linspace(0.05, 1, _VELOCITIES))
    correlations = _correlations(rings, tried, 2 * longest)
    lags = np.arange(correlations.shape[1]) * period / _SAMPLES
    allowed = (lags >= LAGS[0] * period) & (lags < longest)
    sizes = np.abs(correlations) * allowed
    best, lag = np.unravel_index(sizes.argmax(), sizes.shape)
    if sizes[best, lag] < SIGNIFICANT:
        return None
    # A hard bed is no single step, so each round trip gets a filter of three taps.
    taps = (lag * np.arange(1, 3)[:, None] + [-_SAMPLES // 6, 0, _SAMPLES // 6]).ravel()
    own = correlations[best]
    normal = own[np.abs(taps[:, None] - taps)] + 0.02 * np.eye(len(taps))
    return Ringing(float(tried[best]), lags[taps], np.linalg.solve(normal, own[taps]))


def _correlations(rings: Rings, velocities: Array, longest: float) -> Array:
    """The rings' mean autocorrelation in τ for each of the `velocities`, out to a lag [s]."""
    period, finer = rings.t0[1] - rings.t0[0], 2
    tau = _even_time(rings.t0, rings.arrivals, rings.distances, velocities[:, None, None])
    step = finer * period / _SAMPLES
    axis = Axis(int(1.2 * np.ptp(rings.t0) / step), 0, step)
    data = rings.data * np.sqrt(rings.folds)[:, None]
    sources = np.tile(rings.arrivals, (len(velocities), 1))
    even = warp(data, rings.time, sources, axis, tau.reshape(sources.shape))
    size = fft.next_fast_len(axis.n + int(longest / step), real=True)
    spectra = fft.rfft(even, size).reshape(len(velocities), len(data), -1)
    power = np.sum(spectra.real**2 + spectra.imag**2, axis=1)
    found = fft.irfft(power, finer * size)[:, : int(finer * longest / step) + _SAMPLES]
    return found / (found[:, :1] + 1e-30)


def deconvolve(flat: Flattened, ringing: Ringing) -> Gather:
    """The flattened traces' gather without its ringing."""
    gather, step = flat.gather, flat.time.d
    tau = _even_time(flat.t0, flat.arrivals, gather.distances, ringing.velocity)
    axis = Axis(int(min(tau.max(), 1.6 * np.ptp(flat.t0)) / step), 0, step)
    level = flat.level.astype(np.float32) @ flat.hats
    quiet = flat.data * ((flat.weights > 0) @ flat.hats / level)
    even = warp(quiet, flat.time, flat.t0, axis, tau)
    size = fft.next_fast_len(axis.n + int(ringing.lags.max() / step) + 8, real=True)
    delays = np.exp(-2j * np.pi * fft.rfftfreq(size, step)[:, None] * ringing.lags)
    predicted = fft.irfft(fft.rfft(even, size) * (delays @ ringing.coefficients).astype("F"), size)
    multiples = warp(predicted, axis, tau, flat.time, flat.t0) * level
    return replace(gather, data=gather.data - flat.restored(multiples))
