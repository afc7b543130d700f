"""A superbin's pilot trace, and the cross-correlation of each trace with it.

The pilot is the stack along a moveout that is fitted to the bin itself: a picked velocity, then
corrections for dip, ellipticity and far offsets that vary freely with time. The moveout only has
to make the stack sharp. What it takes from the delays is left free again in `solve`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from nmoplug.analysis.sectors.picking import pick_velocities
from nmoplug.analysis.sectors.semblance import USUAL_SCAN, sector_semblance
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.gather import Gather
from nmoplug.earth.statics.terms import DIP, free_terms, moveout_terms
from nmoplug.earth.statics.whitening import TINY, Whitened
from nmoplug.signal.flattening import unmuted
from nmoplug.signal.simd.lookup import cubic
from nmoplug.signal.simd.vectors import WIDTH, filled, larger, load, smaller, store, total

MUTE = (0.62, 0.72)  # t0 / t at which a sample starts to count, and at which it counts in full
SCAN_STEPS = 120  # over the usual range of velocities, a step is about 1 %
_PICKED = 2  # samples of the pilot between the times at which its velocity is picked
GUIDE_RANGE = 1.25  # the scan reaches this factor beyond a guide's velocities
NODE_SPACING = 0.16  # s between the times at which the moveout is corrected: a few periods
# s: the pilot is smoothed by this much in each step of the fit, so that the first steps reach
# traces that are over half a period out.
BLURS = (0.016, 0.012, 0.008, 0.004, 0.0, 0.0)
LIKELY_STEP = 0.01  # s: damps the terms that a time's few live traces do not determine
# A stack of noise has the energy of its traces, and up to this many times that once a moveout has
# been fitted to it. That much of the correlations is the fit's own doing, and is taken off.
FITTED_NOISE = 3.0


@dataclass(frozen=True)
class Moveout:
    """Where each trace is read for each sample of the pilot. Arrays are (traces, samples)."""

    t0: Axis
    positions: Array  # in samples of the whitened traces
    weights: Array  # 0 where muted
    shifts: Array  # (traces,), s: the part of the positions that is the same at all times, or dip


@fast_kernel
def _read(data: Array, positions: Array, weights: Array, weighted: Array) -> None:
    """Fill `weighted` with the traces at the `positions`, times the `weights`.

    Their rows are whole windows long.
    """
    samples, size = data.shape[1], positions.shape[1]
    first, last = filled(1.0), filled(samples - 3.0)
    for trace in range(len(data)):
        for at in range(trace * size, (trace + 1) * size, WIDTH):
            weight = load(weights, at)
            if total(weight) > 0:
                places = smaller(larger(load(positions, at), first), last)
                weight = weight * cubic(data, trace * samples, places)
            store(weighted, at, weight)


def _flattened(traces: Whitened, positions: Array, weights: Array) -> Array:
    _read(traces.data, positions, weights, weighted := np.empty_like(positions))
    return weighted


@fast_kernel
def _correlate(data: Array, positions: Array, pilots: Array, lags: int) -> Array:
    """The lags are in recorded time, as statics are: after NMO they would be stretched."""
    count, samples = data.shape
    out = np.zeros((count, 2 * lags + 1), np.float32)
    padded, unflattened = np.zeros(samples + 2 * lags, np.float32), np.empty(samples, np.float32)
    for trace in range(count):
        unflattened[:] = 0
        for i in range(pilots.shape[1]):
            place = positions[trace, i]
            if 0 <= place < samples - 1:
                k = int(place)
                later = (place - np.float32(k)) * pilots[trace, i]
                unflattened[k] += pilots[trace, i] - later
                unflattened[k + 1] += later
        for k in range(samples):
            padded[lags + k] = data[trace, k]
        for lag in range(2 * lags + 1):
            shifted, product = padded[lag:], np.float32(0)
            for k in range(samples):
                product += unflattened[k] * shifted[k]
            out[trace, lag] = product
    return out


def _velocities(traces: Whitened, gather: Gather, guide: Array | None) -> tuple[Axis, Array]:
    """The pilot's time axis, and on it one velocity for all azimuths, picked on semblance."""
    t0 = Axis((traces.time.n + 1) // 2, traces.time.o, 2 * traces.time.d)
    if guide is None or np.isnan(guide).all():
        guide = None
        unit = gather.unit or units.likely_unit(float(gather.distances.max()))
        low, high = np.array([USUAL_SCAN.o, USUAL_SCAN.last]) / units.METRES[unit]
    else:
        known = np.isfinite(guide)
        guide = np.interp(t0.values, gather.time.values[known], guide[known])
        low, high = guide.min() / GUIDE_RANGE, guide.max() * GUIDE_RANGE
    scan = Axis(SCAN_STEPS + 1, low, (high - low) / SCAN_STEPS)
    coarse = Gather(traces.data[:, ::2], gather.offsets, t0)
    semblance = sector_semblance(coarse, scan.values, 1, window=5, stretch=MUTE[1])
    # The semblance is a mean over eleven samples, so some of its times serve the picks.
    picked = Axis(-(-t0.n // _PICKED), t0.o, _PICKED * t0.d)
    near = None if guide is None else guide[::_PICKED]
    picks = pick_velocities(semblance[..., ::_PICKED], picked, scan, near, smooth=NODE_SPACING / 2)
    velocities = np.nan_to_num(picks.velocities[0], nan=(low + high) / 2)
    t0 = replace(t0, n=t0.n + -t0.n % WIDTH)  # the samples that this adds are off the record
    velocities = np.interp(t0.values, picked.values, velocities)
    return t0, ndimage.gaussian_filter1d(velocities, NODE_SPACING / 3 / t0.d, mode="nearest")


def _hyperbolas(
    traces: Whitened, gather: Gather, guide: Array | None, window: tuple[float, float]
) -> Moveout:
    t0, velocities = _velocities(traces, gather, guide)
    zero, distances = t0.values.astype(np.float32), gather.distances.astype(np.float32)
    times = np.sqrt(zero**2 + np.outer(distances, (1 / velocities).astype(np.float32)) ** 2)
    weights = unmuted(zero, times, MUTE)
    weights *= (times < traces.time.last) & (zero >= window[0]) & (zero <= window[1])
    positions = (times - np.float32(t0.o)) / np.float32(traces.time.d)
    return Moveout(t0, positions, weights, np.zeros(gather.fold, np.float32))


def _step(terms: Array, gradient: Array, curvature: Array, noise: float) -> Array:
    """The damped least-squares coefficients [s] of `terms` that are shaped (..., terms, traces)."""
    normal = (terms * curvature[..., None, :]) @ terms.mT
    normal += noise / LIKELY_STEP**2 * np.eye(terms.shape[-2])
    return np.linalg.solve(normal, terms @ gradient[..., None])[..., 0]


def fit_moveout(
    traces: Whitened, gather: Gather, guide: Array | None, window: tuple[float, float]
) -> Moveout:
    """The moveout that flattens the traces, by Gauss-Newton steps toward their own stack.

    It must follow whatever the solve leaves free, or the next pass would see that as statics.
    """
    start = _hyperbolas(traces, gather, guide, window)
    t0, positions, weights, shifts = start.t0, start.positions, start.weights, start.shifts
    nodes = np.arange(t0.o, traces.time.last + NODE_SPACING, NODE_SPACING)[:, None]
    hats = np.clip(1 - np.abs(t0.values - nodes) / NODE_SPACING, 0, 1).astype(np.float32)
    longest = np.max(((hats @ weights.T) > 0) * gather.distances, axis=1)
    of_nodes = moveout_terms(gather.offsets, gather.midpoints, longest).mT.copy()
    of_traces = free_terms(gather.offsets, gather.midpoints).T.copy()
    rate = np.gradient(positions, np.float32(t0.d), axis=1)
    fold = weights.sum(axis=0) + np.float32(1)
    noise = float(np.mean(traces.data**2)) / (2 * traces.bandwidth * t0.d + TINY) + TINY

    dips = np.zeros((len(nodes), 2))
    for blur in BLURS:
        weighted = _flattened(traces, positions, weights)
        pilot = weighted.sum(axis=0) / fold
        sharp = np.gradient(pilot, np.float32(t0.d))
        slope = ndimage.gaussian_filter1d(sharp, blur / t0.d) if blur else sharp
        windows = hats * slope
        expected, curvature = np.split(np.vstack([windows * pilot, windows * sharp]) @ weights.T, 2)
        gradient, curvature = expected - windows @ weighted.T, np.maximum(curvature, 0)
        step = _step(of_nodes, gradient, curvature, noise)
        varying = (step[:, None] @ of_nodes)[:, 0].astype(np.float32)  # (nodes, traces)
        left = np.sum(gradient - curvature * varying, axis=0)
        constant = _step(of_traces, left, curvature.sum(axis=0), noise) @ of_traces
        constant = constant.astype(np.float32)
        moves = np.matmul(varying.T, hats, out=weighted)
        moves *= rate
        moves += constant[:, None] / np.float32(traces.time.d)
        positions += moves
        shifts += constant
        dips += step[:, DIP]
    # A static is a shift of recorded time, which NMO stretches.
    cosines = traces.time.d * (hats @ rate.T) / (hats.sum(axis=1, keepdims=True) + TINY)
    shifts += np.sum(curvature * cosines, axis=1) @ dips @ of_traces[DIP] / (curvature.sum() + TINY)
    return Moveout(t0, positions, weights, shifts)


def _sum_of_others(rows: Array, stations: Array) -> Array:
    """For each trace, the sum of the `rows` of those that share neither of its `stations`."""
    others = rows.sum(axis=0) + rows
    for numbers in stations:
        group, count = np.unique(numbers, return_inverse=True)[1], len(numbers)
        members = sparse.csr_array((np.ones(count, np.float32), (group, np.arange(count))))
        others -= (members @ rows)[group]
    return others


def correlate(
    traces: Whitened, moveout: Moveout, stations: Array, lags: int
) -> tuple[Array, Array]:
    """Each trace's correlation with its pilot, and the variance that this has for noise.

    The first is shaped (traces, 2 `lags` + 1), and peaks at a positive lag if the trace is late.
    A trace's pilot leaves out its own `stations`, which would hold it where it is.
    """
    weights = moveout.weights
    flat = _flattened(traces, moveout.positions, (weights > 0).astype(np.float32))
    weighted = flat * weights
    stack = weighted.sum(axis=0)
    pilots = _sum_of_others(weighted, stations) * weights / (weights.sum(axis=0) + 1)
    power = np.einsum("ij,ij->i", flat, weighted) / (weights.sum(axis=1) + 1e-9)
    noise = np.sqrt(power / (2 * traces.bandwidth * moveout.t0.d + TINY))
    pilots *= np.divide(1, noise, out=np.zeros_like(noise), where=noise > 1e-6)[:, None]
    variances = np.einsum("ij,ij->i", pilots, pilots) * noise**2
    coherence = max(float(stack @ stack / (np.vdot(weighted, weighted) + TINY)), FITTED_NOISE)
    genuine = np.float32((coherence - FITTED_NOISE) / (coherence - 1))
    return genuine * _correlate(traces.data, moveout.positions, pilots, lags), variances
