"""Traces as compiled code sees them: band-passed, resampled, gained and free of units."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from nmoplug.analysis.events.curve import SLOPES, T0, C, M, S
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner
from nmoplug.core.gather import Gather
from nmoplug.signal.simd.vectors import WIDTH

# A window is two periods long. The event's time lies midway between its two middle samples.
TAPER = (np.sin(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH) ** 1.5).astype(np.float32)
MARGIN = 2 * WIDTH  # zeros at each end of a trace, where windows off the record fall
BLOCK = 8  # samples that share one gain
TINY = 1e-20  # stands in for the zero of a silent window or of a point, in a denominator

_GAIN_WINDOW = np.hanning(15).astype(np.float32)  # in blocks: about a dozen periods
_GAIN_TRACES = 64  # that the median power is taken over
# No stretch of a trace is gained as if it were quieter than this share of the median trace's power
# at that time, plus this share of the gather's: a mute or a silence must stay quiet.
_QUIETEST, _SILENCE = 0.3, 1e-7
_FEWEST = 10  # traces with an offset, in the smallest aperture
_APERTURES = 14  # at most; the smallest is then a hundredth of the longest offset
_SAME_OFFSET = 1.0001  # a ratio of squared offsets that is only rounding
_HALF_WIDTH = 1.8  # of evenly spread midpoints, in their standard deviations: about √3


class GainedTraces(NamedTuple):
    """Sorted by offset. Times are in samples and lengths in longest offsets, as in `curve`."""

    data: Array  # (traces, samples), float32
    gain: Array  # (traces, samples / BLOCK): one over the local rms
    terms: Array  # (PARAMETERS, traces), float32: see `curve`
    origin: float  # a window that starts at sample i is centred on the time origin + i
    apertures: Array  # counts of nearest traces, increasing; each has twice the x² of the last
    lattices: Array  # (2, 2, 2): basis vectors of the scans over (C, S), and over the slopes
    limits: tuple[float, float]  # the least and the most squared slowness, at any azimuth
    mute: float  # the largest u / t0² that the stretch mute keeps
    avo: bool  # the amplitude may change sign with offset


@fast_inner
def unmuted(traces: GainedTraces, curve: Array) -> int:
    """How many of the nearest traces escape the mute; at least those of the smallest aperture.

    The mute is the same at all azimuths.
    """
    low, high = traces.apertures[0], traces.terms.shape[1]
    while low < high:
        middle = (low + high) // 2
        kept = curve[M] * traces.terms[M, middle] <= traces.mute * curve[T0] ** 2
        low, high = (middle + 1, high) if kept else (low, middle)
    return low


def with_margins(data: Array) -> Array:
    """The traces between `MARGIN`s of zeros, in whole blocks."""
    blocks = -(-(data.shape[1] + 2 * MARGIN) // BLOCK) | 1  # odd, to spread rows over the cache
    padded = np.zeros((len(data), blocks * BLOCK), np.float32)
    padded[:, MARGIN : MARGIN + data.shape[1]] = data
    return padded


def automatic_gain(data: Array) -> Array:
    """One over the rms around the window that starts in each block of each trace."""
    blocks = data.reshape(len(data), -1, BLOCK)
    power = np.einsum("ijk,ijk->ij", blocks, blocks) / BLOCK
    recorded = (power.max(axis=0) > 0).astype(np.float32)
    power, recorded = (
        ndimage.convolve1d(each, _GAIN_WINDOW, mode="constant", origin=1)
        for each in (power, recorded)
    )
    power /= np.maximum(recorded, 1)
    typical = np.median(power[:: 1 + len(data) // _GAIN_TRACES], axis=0)
    return np.maximum(power, _QUIETEST * typical + _SILENCE * power.mean() + TINY) ** -0.5


def terms_of(gather: Gather, length: float) -> Array:
    """What multiplies each parameter of a curve on each trace, with lengths over `length`."""
    midpoints = np.zeros((gather.fold, 2)) if gather.midpoints is None else gather.midpoints
    squares, harmonics = (gather.distances / length) ** 2, algebra.eta_terms(gather.azimuths).T
    return np.vstack([harmonics[0], squares * harmonics[:3], midpoints.T / length, harmonics])


def apertures_of(terms: Array) -> Array:
    """How many traces lie within each of a series of offsets, whose squares double."""
    squares = terms[M]
    counts = np.searchsorted(squares, _SAME_OFFSET * 0.5 ** np.arange(_APERTURES), side="right")
    return np.unique(counts[counts >= min(_FEWEST + np.sum(squares == 0), len(squares))])


def lattices_of(terms: Array) -> Array:
    """Directions of the scans, tied to the geometry so that the result turns exactly with it.

    A step of 1 along a direction of the slopes delays the outermost midpoints by a sample.
    """
    turn = np.arctan2(terms[S].sum(), terms[C].sum())
    elliptic = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
    variances, axes = np.linalg.eigh(np.cov(terms[SLOPES], bias=True))
    half_widths = _HALF_WIDTH * np.sqrt(np.maximum(variances, TINY))
    return np.array([elliptic, axes.T / half_widths[:, None]])
