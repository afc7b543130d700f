"""A beam search for the curves that best line up an event, with no starting guess.

Lattices are scanned on each aperture, from the nearest traces outward. On short offsets a few
lattice points span even 50 % of anisotropy, and on long ones weak events stand out of the noise.
The best few curves of each aperture are aligned, and carried on to the next. A curve that is not
among them on any aperture is missed.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.analysis.events.align import ROUGH, align
from nmoplug.analysis.events.curve import COLUMNS, EVIDENCE, T0, M, copy_curve, separation
from nmoplug.analysis.events.scan import DIP, ELLIPTICITY, VELOCITY_STEP, Lattice, scan
from nmoplug.analysis.events.traces import GainedTraces, unmuted
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel

NO_SCAN = -1.0  # in place of a lattice's radius

_BEAM = 3  # curves that are carried on
_PEAKS = 2  # that are taken from each scan
_SCANS = 4  # on one aperture: two lattices, each around the start and around the best curve
_DISTINCT = 1.2  # rms samples between two curves that are different answers
_NEARBY = 2 * VELOCITY_STEP  # samples at the edge of the aperture, to each side of the best curve


class Plan(NamedTuple):
    """What a search covers."""

    bounds: tuple[float, float]  # of M
    radii: Array  # (apertures, 2): of the lattices of ellipticity and of dip
    free: Array  # the parameters that alignment solves for


@fast_inner
def _add_peaks(scanned: Array, pool: Array, size: int) -> int:
    """Put the highest peaks of a scan after the first `size` rows of `pool`, and count them all."""
    for _ in range(_PEAKS if len(scanned) else 0):
        row = scanned[:, EVIDENCE].argmax()
        if scanned[row, EVIDENCE] > 0:
            copy_curve(scanned[row], pool[size])
            size += 1
        scanned[max(row - 1, 0) : row + 2, EVIDENCE] = 0.0
    return size


@fast_inner
def _keep_best(terms: Array, pool: Array, size: int, count: int) -> int:
    """Move the best distinct curves to the front of `pool`, and count them."""
    candidates, kept = pool[:size].copy(), 0
    for _ in range(size):
        row = candidates[:, EVIDENCE].argmax()
        distinct = kept < _BEAM and candidates[row, EVIDENCE] > 0
        for k in range(kept):
            distinct &= separation(terms, pool[k], candidates[row], count) > _DISTINCT
        if distinct:
            copy_curve(candidates[row], pool[kept])
            kept += 1
        candidates[row, EVIDENCE] = -1.0
    return kept


@fast_kernel
def beam_search(traces: GainedTraces, start: Array, plan: Plan) -> Array:
    """The best distinct curves at the t0 of `start`, best first."""
    pool, size = np.zeros((_BEAM + _SCANS * _PEAKS, COLUMNS)), 0
    for level, aperture in enumerate(traces.apertures):
        for kind in (ELLIPTICITY, DIP):
            lattice = Lattice(kind, plan.radii[level, kind])
            # Around the best curve too, which may have the dip that hides the ellipticity.
            for around_best in range(2 if lattice.radius > 0 and level else 1):
                centre, bounds = start, plan.bounds
                if around_best:
                    centre, slack = pool[0], 2 * start[T0] * _NEARBY / traces.terms[M, aperture - 1]
                    bounds = max(bounds[0], centre[M] - slack), min(bounds[1], centre[M] + slack)
                if lattice.radius != NO_SCAN and (size or not around_best):
                    size = _add_peaks(scan(traces, centre, aperture, bounds, lattice), pool, size)
        for row in range(size):
            curve = pool[row]  # contiguous, as Python gives it, so that `align` is compiled once
            count = min(aperture, unmuted(traces, curve))
            curve[EVIDENCE] = align(traces, curve, plan.free, count, ROUGH).evidence
        size = _keep_best(traces.terms, pool, size, aperture)
    return pool[:size]
