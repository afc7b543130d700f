"""From a gather with multiples to one without, step by step."""

from dataclasses import replace

import numpy as np

from nmoplug.analysis.layers.analysis import fit_gather
from nmoplug.analysis.layers.results.ellipses import ellipses_at
from nmoplug.analysis.layers.results.errors import errors_of_fit
from nmoplug.analysis.multiples.flattened import Flattened
from nmoplug.analysis.multiples.primaries import ETA, find_primaries
from nmoplug.analysis.multiples.radon import slow_multiples
from nmoplug.analysis.multiples.ringing import deconvolve, find_ringing
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.signal.gains import balance


def suppress_multiples(
    gather: Gather, times: Array | None, settings: FitSettings, guide: Array | None
) -> tuple[Gather, Array | None, float]:
    """The gather without its multiples, the primaries' velocity at each of its samples, and the
    strength of the multiples: their rms over that of what is left.
    """
    if (reference := _reference(gather, times, settings, guide)) is None:
        return gather, guide, 0.0
    balanced = balance(gather)
    flat = Flattened(balanced, reference)
    rings, fitted = flat.rings(), reference.w[:, :2].mean(axis=1) ** -0.5
    near = fitted if guide is None else np.interp(reference.t0, gather.time.values, guide)
    if ringing := find_ringing(rings, near):
        flat = Flattened(deconvolve(flat, ringing), reference)
        rings = flat.rings()
    velocities = find_primaries(rings, near, guide is not None)
    w = reference.w + (velocities**-2 - fitted**-2)[:, None] * [1, 1, 0]
    primaries = replace(reference, w=w, eta=np.eye(5)[0] * ETA, kappa=np.array(1.0))
    flat = Flattened(flat.gather, primaries)
    data = flat.gather.data - flat.restored(slow_multiples(flat))
    removed = float(np.linalg.norm(balanced.data - data) / (np.linalg.norm(data) + 1e-30))
    return (
        replace(gather, data=data),
        np.interp(gather.time.values, reference.t0, velocities),
        removed,
    )


def _reference(
    gather: Gather, times: Array | None, settings: FitSettings, guide: Array | None
) -> Ellipses | None:
    if (found := fit_gather(gather, times, replace(settings, fit="layers"), guide)) is None:
        return None
    fit, period = found.fit, found.fit.frame.traces.period
    t0 = np.arange(max(gather.time.o, 0) + 2 * period, fit.earth.bases[-1], period)
    return Ellipses(t0=t0, **ellipses_at(fit, errors_of_fit(fit), t0))
