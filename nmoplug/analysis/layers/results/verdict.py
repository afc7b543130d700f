"""Where the layers rest on reflections, and whether they flatten them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.measure.flatten import SAMPLES, TINY
from nmoplug.analysis.layers.model.earth import SLOPES, Earth
from nmoplug.analysis.layers.results.undercorrected import TOO_MUCH, undercorrected_share
from nmoplug.core import algebra
from nmoplug.core.arrays import Array, median

COHERENT = 2.5  # fold times semblance. Noise gives 1, and this at one reflector in a hundred.
_FAINT = 0.01  # of the stack's energy nearby: anything weaker is the tail of a wavelet
_NEARBY = 10  # periods, or some seven reflectors
_GAP = 2  # reflectors: the layers are measured within so many of a coherent one
# Fewer coherent reflectors than this number, or than this share of those from the first to the
# last, are lone events. Nothing then fixes the layers between them, and a curve each fits better.
_FEWEST, _DENSE = 9, 0.6
_ONE_OFFSET = 0.05  # of ln x: offsets that differ by less are alike
_STEEP = 1.5  # of `_steepness`: beds that dip by 35° or more are too unlike flat layers
_SECTORS = 6
_UNALIGNED = 0.3  # of the other azimuths' amplitude: a sector with less has skipped a cycle


@dataclass(frozen=True)
class Verdict:
    """Each array has a value for every reflector."""

    layered: bool  # layers describe these reflections better than a curve for each
    fold: Array
    semblance: Array
    longest: Array  # the longest offset that was used
    coherent: Array  # it holds a reflection
    measured: Array  # it lies among reflections
    unaligned: Array  # the layers line up only some azimuths
    undercorrected: Array  # the share of the energy nearby that curves down, as multiples do

    @property
    def multiples(self) -> Array:
        """Where they are strong enough to bias the layers."""
        return self.undercorrected > TOO_MUCH


def are_dense(coherent: Array, loosely: bool = False) -> bool:
    """Whether reflections follow each other closely enough for layers to describe them."""
    places, slack = np.flatnonzero(coherent), 0.6 if loosely else 1.0
    if len(places) < slack * _FEWEST:
        return False
    return len(places) >= slack * _DENSE * (places[-1] - places[0] + 1)


def judge(fit: Fit) -> Verdict:
    frame, weights, delays = fit.frame, fit.flat.weights, fit.delays
    fold, total = np.count_nonzero(weights, axis=0), delays.weights.sum(axis=0)
    samples, energy = frame.windows.sum(axis=0), delays.stack**2 @ frame.windows
    # The weights make a trace's mean square about 1. Far less than that is silence.
    semblance = (
        energy * total / (np.sum(weights * delays.energy, axis=0) + 1e-3 * samples * fold + 1e-20)
    )
    effective_fold = total**2 / (np.einsum("jk,jk->k", weights, weights) + 1e-20)
    power = np.minimum(semblance * effective_fold, _power_of_offsets(fit))
    power = np.convolve(power, [0.2, 0.6, 0.2], "same")
    strength = energy / (samples + 1e-20)
    coherent = (power > COHERENT) & (strength > _FAINT * ndimage.maximum_filter1d(strength, 7))
    # A single coherent reflector may be chance.
    among = np.convolve(coherent, np.ones(2 * _GAP + 1), "same")[: len(coherent)]
    coherent &= (among > 2) | (power > 2 * COHERENT)
    inside = np.maximum.accumulate(coherent) & np.maximum.accumulate(coherent[::-1])[::-1]
    longest = np.max((weights > 0) * frame.traces.distances[:, None], axis=0)
    return Verdict(
        _are_layered(fit, coherent),
        fold,
        semblance.clip(0, 1),
        longest,
        coherent,
        inside & ndimage.maximum_filter1d(coherent, 2 * _GAP + 1),
        _unaligned(fit, longest) if fit.earth.azimuths else np.zeros_like(coherent),
        undercorrected_share(frame, fit.flat),
    )


def _are_layered(fit: Fit, coherent: Array) -> bool:
    """Whether the `coherent` reflectors are dense, leave no silence between, and dip gently."""
    return (
        are_dense(coherent)
        and _filled(fit, fit.frame.bases[coherent]) >= _DENSE
        and median(_steepness(fit.earth)[coherent]) < _STEEP
    )


def _steepness(earth: Earth) -> Array:
    """Each reflector's time slope, times its rms velocity."""
    slopes = earth.layers(*SLOPES)
    return np.hypot(*slopes.T) * earth.rms_velocities(earth.bases)


def _filled(fit: Fit, times: Array) -> float:
    """The share of the stack that is not faint, from the first of the `times` to the last.

    One lone wavelet can make several reflectors coherent, but leaves silence between them.
    """
    t0 = fit.frame.t0
    energy = ndimage.uniform_filter1d(fit.delays.stack[: len(t0)] ** 2, SAMPLES)
    reflective = energy > _FAINT * ndimage.maximum_filter1d(energy, _NEARBY * SAMPLES)
    return float(reflective[(t0 >= times[0]) & (t0 <= times[-1])].mean())


def _power_of_offsets(fit: Fit) -> Array:
    """Fold times semblance, with the traces of one offset as one: any curve lines those up."""
    frame, flat = fit.frame, fit.flat
    classes = np.rint(np.log(frame.traces.distances + 1e-9) / _ONE_OFFSET)
    members = (classes == np.unique(classes)[:, None]).astype(np.float32)
    weights = members @ flat.weights / members.sum(axis=1, keepdims=True)
    stacks = members @ flat.data * (weights @ frame.windows.T)
    return (
        stacks.sum(axis=0) ** 2 @ frame.windows / (np.sum(stacks**2, axis=0) @ frame.windows + TINY)
    )


def _unaligned(fit: Fit, longest: Array) -> Array:
    """Where one sector of the far traces clearly lacks the reflections that their rings hold."""
    frame, delays, traces = fit.frame, fit.delays, fit.frame.traces
    # The sectors turn with the spread. Their edges lie a little off its lines of stations.
    azimuths = algebra.fold_azimuth(algebra.azimuth_of(traces.offsets) - traces.heading + 7)
    sector = azimuths * _SECTORS // 180
    sectors = (sector == np.arange(_SECTORS)[:, None]).astype(np.float32)
    # A trace that was weighted down for not lining up counts in full here.
    weights = fit.flat.weights / fit.quality[:, None] * (traces.distances[:, None] > longest / 2)
    typical = frame.members @ (fit.flat.weights * delays.correlation) / delays.weights
    typical = np.maximum(typical, 0)[frame.ring_of]
    seen, expected = (sectors @ (weights * a) @ frame.nearby for a in (delays.correlation, typical))
    scatter = (weights * (delays.correlation - typical)) ** 2
    error = np.sqrt(2 * sectors @ scatter @ frame.nearby**2)
    enough = sectors @ (weights > 0) >= 3
    return np.any(enough & (seen < _UNALIGNED * expected) & (seen + 4 * error < expected), axis=0)
