"""Whether an aligned event is to be believed."""

import math

import numpy as np

from nmoplug.analysis.coverage import FEWEST, resolves_azimuth
from nmoplug.analysis.events.align import Alignment
from nmoplug.analysis.events.curve import HARMONICS, T0, C, M, S
from nmoplug.analysis.events.panel import Panel
from nmoplug.analysis.events.scan import ELLIPTICITY
from nmoplug.analysis.events.traces import GainedTraces
from nmoplug.core.arrays import Array
from nmoplug.core.status import Status

_FAINT = 0.3  # of the stack's amplitude: a group of traces with less does not hold the event,
_SIGNIFICANT = 3.0  # if that is so many standard errors below the stack's
_SMALLEST_GROUP = 3  # live traces
# A poor fit is faint in two of four ranges of offset, or in two of six sectors of the far traces.
_RANGES, _FAINT_RANGES = 4, 0.4
_SECTORS, _FAINT_SECTORS = 6, 0.2
_SECTOR_EDGE = 0.04  # of 180 degrees: keeps the sectors' edges off the lines of a regular survey


def judge(panel: Panel, curve: Array, found: Alignment, azimuths: bool) -> Status:
    """The gravest fault of a curve that was fitted with or without `azimuths`."""
    if not found.evidence > panel.threshold:
        return Status.NO_SIGNAL
    if not azimuths:
        return Status.AZIMUTH_UNRESOLVED
    live, terms = found.live, panel.traces.terms[HARMONICS, : found.size]
    # The nearest traces are fitted even in the mute, where the event may be a refraction.
    muted = curve[M] * terms[0] > panel.traces.mute * curve[T0] ** 2
    low_fold = np.count_nonzero(live & ~muted) < FEWEST
    if not low_fold and _poor_fit(panel.traces, found):
        return Status.POOR_FIT
    if not (low_fold or live.all() or resolves_azimuth(terms[:, live])):
        return Status.AZIMUTH_UNRESOLVED
    if out_of_range(panel.traces, curve):
        return Status.EDGE_OF_RANGE
    return Status.LOW_FOLD if low_fold else Status.OK


def out_of_range(traces: GainedTraces, curve: Array) -> bool:
    """Whether the velocity at some azimuth lies outside the limits of the search."""
    radius = math.hypot(curve[C], curve[S])
    return not traces.limits[0] < curve[M] - radius <= curve[M] + radius < traces.limits[1]


def is_unbounded(curve: Array, covariance: Array) -> bool:
    """Whether the moveout along the fast axis is under its error, and so has no velocity."""
    radius = math.hypot(curve[C], curve[S])
    by_harmonics = np.array([radius, -curve[C], -curve[S]]) / (radius + 1e-30)
    variance = by_harmonics @ covariance[HARMONICS, HARMONICS] @ by_harmonics
    # A curve that was fitted as a circle has no fast axis, and its errors speak for themselves.
    return bool(radius > 0 and (curve[M] - radius) ** 2 < variance)


def near_traces(found: Alignment) -> int:
    """How many traces there are without the farthest range of offsets."""
    return found.size * (_RANGES - 1) // _RANGES


def fades(found: Alignment) -> bool:
    """Whether only the `near_traces` hold the event, and they are enough to go on with."""
    far = (np.arange(found.size) >= near_traces(found)).astype(int)
    return found.size >= 2 * FEWEST and _faint_share(found, far, found.live) > 0


def _poor_fit(traces: GainedTraces, found: Alignment) -> bool:
    """Whether the curve misses the event on many offsets, or on some azimuths."""
    index = np.arange(found.size)
    if _faint_share(found, index * _RANGES // found.size, found.live) > _FAINT_RANGES:
        return True
    cos, sin = traces.lattices[ELLIPTICITY] @ traces.terms[C : S + 1, : found.size]
    turns = (np.arctan2(sin, cos) / (2 * np.pi) + 1 + _SECTOR_EDGE) % 1
    far = found.live & (index >= found.size // 3)  # the near third hardly feels the azimuth
    return _faint_share(found, (turns * _SECTORS).astype(int), far) > _FAINT_SECTORS


def _faint_share(found: Alignment, groups: Array, chosen: Array) -> float:
    """The share of the `chosen` traces whose group is faint. `groups` numbers each trace's."""
    if not chosen.any():
        return 0.0
    groups, amplitudes, expected = groups[chosen], found.amplitudes[chosen], found.expected[chosen]
    counts, weights = np.bincount(groups), np.bincount(groups, expected**2)
    weights[weights == 0] = np.nan
    levels = np.bincount(groups, expected * amplitudes) / weights
    misfit = amplitudes - levels[groups] * expected
    errors = np.sqrt(misfit @ misfit / len(groups) / weights)
    faint = (counts >= _SMALLEST_GROUP) & (levels < _FAINT) & (levels + _SIGNIFICANT * errors < 1)
    return float(counts @ faint) / len(groups)
