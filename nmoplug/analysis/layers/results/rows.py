"""A fit as rows of `Ellipses`, at given times or at every sample, each with its status."""

from typing import Any

import numpy as np
from scipy import fft

from nmoplug.analysis.coverage import FEWEST
from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.results.ellipses import between, ellipses_at
from nmoplug.analysis.layers.results.errors import layer_errors
from nmoplug.analysis.layers.results.verdict import Verdict
from nmoplug.analysis.layers.start.trend import Trend
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Method, Status, worst

VELOCITIES = (500.0, 12_000.0)  # m/s: the usual range of the search
_RIVAL = 0.85  # of the trend's score: another trend with this much makes it ambiguous


def rows_of(
    fit: Fit,
    trend: Trend,
    verdict: Verdict,
    times: Array | None,
    settings: FitSettings,
    removed: float,
) -> Ellipses:
    """`removed` is as in `layer_errors`."""
    gather, errors = fit.frame.traces.gather, layer_errors(fit, verdict, removed)
    if times is None:
        t0, fields = gather.time.values, _at_samples(fit, errors, gather.time.values)
    else:
        t0 = _snapped(fit, times, settings.snap) if settings.snap else times
        fields = _at_horizons(fit, errors, t0)
    fields |= _judged(fit, trend, verdict, t0, fields["w"], settings)
    if times is None:
        fields["measured"] = ~np.isin(fields["status"], (Status.INTERPOLATED, Status.EXTRAPOLATED))
    time = gather.time if times is None else None
    where: dict[str, Any] = {"x": gather.x, "y": gather.y, "unit": gather.unit, "time": time}
    return Ellipses(t0=t0, fit=np.array(Method.LAYERS), **fields, **where)


def _at_horizons(fit: Fit, errors: Array, times: Array) -> dict[str, Any]:
    """A time that is NaN has no values."""
    there = np.isfinite(times)
    fields = ellipses_at(fit, errors, times[there])
    rows = np.where(there, np.cumsum(there) - 1, -1)
    return {k: np.concatenate([v, np.nan * v[:1]])[rows] for k, v in fields.items()}


def _at_samples(fit: Fit, errors: Array, times: Array) -> dict[str, Any]:
    """Within a layer t0 W⁻¹ is linear in time, and so, nearly, are the errors."""
    bases = fit.earth.bases
    at_bases = ellipses_at(fit, errors, bases)
    moments, of_layers = (
        bases[:, None] * algebra.inverse(at_bases["w"]),
        at_bases.pop("dix_covariance"),
    )
    inside = times.clip(bases[0], bases[-1])
    fields = between(bases, at_bases | {"w": moments}, inside)
    fields["w"] = inside[:, None] * algebra.inverse(fields["w"])
    return fields | {"dix_covariance": of_layers[np.searchsorted(bases, inside)]}


def _judged(
    fit: Fit, trend: Trend, verdict: Verdict, t0: Array, w: Array, settings: FitSettings
) -> dict[str, Any]:
    """The status, semblance, fold and spread at `t0`, from those of the nearest reflectors."""
    bases, traces = fit.earth.bases, fit.frame.traces
    nearest = np.searchsorted((bases[1:] + bases[:-1]) / 2, np.nan_to_num(t0))
    small, large, _ = algebra.principal(w)
    slowest, fastest = settings.limits(traces.gather, VELOCITIES)
    faults: dict[Status, ArrayLike] = {
        Status.AZIMUTH_UNRESOLVED: not fit.earth.azimuths,
        Status.LOW_FOLD: verdict.fold[nearest] < FEWEST,
        Status.POOR_FIT: verdict.unaligned[nearest],
        Status.MULTIPLES: verdict.multiples[nearest],
        Status.UNCONVERGED: not fit.converged,
        Status.AMBIGUOUS: np.interp(t0, trend.times, trend.rivals) > _RIVAL,
        Status.EDGE_OF_RANGE: (small < fastest**-2) | (large > slowest**-2),
    }
    status = np.zeros(len(t0), int)
    for fault, where in faults.items():
        status = worst(status, np.where(where, fault, Status.OK))
    first, last = np.flatnonzero(verdict.coherent)[[0, -1]]
    off = np.where((nearest > first) & (nearest < last), Status.INTERPOLATED, Status.EXTRAPOLATED)
    status = np.where(verdict.measured[nearest] & (t0 > 0), status, off)
    depth = np.where(t0 > 0, t0, np.nan) / np.sqrt(2 * (small + large))
    return {
        "status": np.where(np.isnan(t0), Status.NO_DATA, status),
        "semblance": np.interp(t0, bases, verdict.semblance),
        "fold": np.where(np.isnan(t0), np.nan, verdict.fold[nearest]),
        "spread": verdict.longest[nearest] * traces.length / depth,
    }


def _snapped(fit: Fit, times: Array, most: float) -> Array:
    """Each time moved to the nearest strong peak of the stack's envelope, if one is near enough."""
    finer, frame = 8, fit.frame
    analytic = fft.ifft(fft.rfft(fit.delays.stack), finer * frame.size)
    envelope, t0 = np.abs(analytic), frame.t0[0] + frame.step / finer * np.arange(len(analytic))
    peaks = np.flatnonzero((envelope[1:-1] > envelope[:-2]) & (envelope[1:-1] >= envelope[2:])) + 1
    moved = times.copy()
    for k, time in enumerate(times):
        near = peaks[
            (np.abs(t0[peaks] - time) <= most) & (t0[peaks] > np.nanmax(moved[:k], initial=0))
        ]
        near = near[t0[near] < np.nanmin(times[k + 1 :], initial=np.inf)]
        if len(near):
            strong = t0[near[envelope[near] > envelope[near].max() / 2]]
            moved[k] = strong[np.abs(strong - time).argmin()]
    return moved
