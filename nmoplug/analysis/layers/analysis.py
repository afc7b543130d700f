"""From a gather to its ellipses by the layered fit, step by step."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from nmoplug.analysis.coverage import FEWEST, LEAST_DIP_BASE, resolves_azimuth
from nmoplug.analysis.layers import trend as trends
from nmoplug.analysis.layers.earth import Earth, layer_bases
from nmoplug.analysis.layers.ellipses import between, ellipses_at
from nmoplug.analysis.layers.fit import Fit, fit_layers
from nmoplug.analysis.layers.lead import Lead, Relay
from nmoplug.analysis.layers.prior import Prior
from nmoplug.analysis.layers.traces import WeightedTraces, prepare
from nmoplug.analysis.layers.verdict import COHERENT, Verdict, are_dense, judge
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike, median
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method, Status, worst

VELOCITIES = (500.0, 12_000.0)  # m/s: the range of the trend
STRETCH = 0.6  # the usual mute
_USEFUL_FOLD = 30  # fewer traces cannot tell η from statics, and hyperbolas give better velocities
_SHORTEST = 8  # periods: a shorter record holds no layers
_BENEATH = 15  # periods, and a tenth of its time: the reflections that help to fix the last horizon
_RIVAL = 0.85  # of the trend's score: another trend with this much makes it ambiguous


def fit_gather(
    gather: Gather,
    times: Array | None,
    settings: FitSettings,
    guide: Array | None,
    lead: Lead | None = None,
) -> tuple[Fit, trends.Trend, Verdict] | None:
    """The layers that flatten a gather; None if it is too small, or for "auto" holds lone events.

    `guide` holds a velocity for each sample of the gather.
    """
    if gather.fold < (_USEFUL_FOLD if settings.fit == "auto" else FEWEST):
        return None
    traces = prepare(gather, settings.frequency)
    horizons = np.empty(0) if times is None else times[np.isfinite(times)]
    first, last = max(gather.time.o, 0), gather.time.last
    if len(horizons):
        last = min(last, 1.1 * horizons[-1] + _BENEATH * traces.period + settings.snap)
    if last - first < _SHORTEST * traces.period:
        return None

    dips = settings.slopes and bool(np.ptp(traces.midpoints, axis=0).max() > LEAST_DIP_BASE)
    harmonics = algebra.eta_terms(traces.gather.azimuths).T[:3] * traces.distances**2
    bases, azimuths = layer_bases(traces.period, last, horizons), resolves_azimuth(harmonics)
    earth = Earth(bases, horizons, azimuths, dips, settings.eta)
    scanned = np.arange(first + traces.period, last, trends.HOP * traces.period)
    if lead:
        lead.start(earth, traces.length)
        # A guide spares the scan, which would only confirm the lead.
        trend: trends.Trend | None = lead.trend
        if guide is None:
            trend = trends.trend_along(traces, scanned, earth, lead.trend.ellipse)
        if trend and (found := _fit_from(lead, traces, earth, trend, settings)):
            return found

    slowest, fastest = (v / traces.length for v in settings.limits(gather, VELOCITIES))
    near = None if guide is None else np.interp(scanned, gather.time.values, guide) / traces.length
    trend = trends.find_trend(traces, scanned, (slowest, fastest), near, earth)
    if settings.fit == "auto" and not are_dense(trend.powers > COHERENT, loosely=True):
        return None
    return _fit_from(None, traces, earth, trend, settings)


def _fit_from(
    lead: Lead | None,
    traces: WeightedTraces,
    earth: Earth,
    trend: trends.Trend,
    settings: FitSettings,
) -> tuple[Fit, trends.Trend, Verdict] | None:
    """The fit of an `earth` that the `lead` started, if the traces bear that out.

    With no lead it starts from the `trend`.
    """
    prior = Prior(earth, float(median(trend.velocities)))
    if not lead:
        trends.follow(earth, prior, trend)
    stretch, avo = STRETCH if settings.stretch is None else settings.stretch, settings.type == "avo"
    if not (fit := fit_layers(traces, earth, prior, stretch, avo, bool(lead))):
        return None
    verdict = judge(fit)
    return None if lead and not lead.is_matched(fit, verdict) else (fit, trend, verdict)


def analyse_layers(
    gather: Gather,
    times: Array | None,
    settings: FitSettings,
    guide: Array | None,
    removed: float,
    relay: Relay,
) -> Ellipses | None:
    """The ellipses at `times`, or at every sample; None where layers do not describe the gather.

    `removed` is the rms of the multiples that were taken out of it, over that of what is left.
    """
    found = fit_gather(gather, times, settings, guide, relay.lead)
    relay.lead = Lead.of(*found) if found else None
    if found is None:
        return None
    fit, trend, verdict = replace(found[0], removed=removed), *found[1:]
    if not (verdict.layered if settings.fit == "auto" else verdict.coherent.any()):
        return None
    if times is None:
        t0, fields = gather.time.values, _at_samples(fit, gather.time.values)
    else:
        t0 = _snapped(fit, times, settings.snap) if settings.snap else times
        fields = _at_horizons(fit, t0)
    fields |= _judged(fit, trend, verdict, t0, fields["w"], settings)
    if times is None:
        fields["measured"] = ~np.isin(fields["status"], (Status.INTERPOLATED, Status.EXTRAPOLATED))
    time = gather.time if times is None else None
    where: dict[str, Any] = {"x": gather.x, "y": gather.y, "unit": gather.unit, "time": time}
    return Ellipses(t0=t0, fit=np.array(Method.LAYERS), **fields, **where)


def _at_horizons(fit: Fit, times: Array) -> dict[str, Any]:
    """A time that is NaN has no values."""
    there = np.isfinite(times)
    fields = ellipses_at(fit, times[there])
    rows = np.where(there, np.cumsum(there) - 1, -1)
    return {k: np.concatenate([v, np.nan * v[:1]])[rows] for k, v in fields.items()}


def _at_samples(fit: Fit, times: Array) -> dict[str, Any]:
    """Within a layer t0 W⁻¹ is linear in time, and so, nearly, are the errors."""
    bases = fit.earth.bases
    at_bases = ellipses_at(fit, bases)
    moments, of_layers = (
        bases[:, None] * algebra.inverse(at_bases["w"]),
        at_bases.pop("dix_covariance"),
    )
    inside = times.clip(bases[0], bases[-1])
    fields = between(bases, at_bases | {"w": moments}, inside)
    fields["w"] = inside[:, None] * algebra.inverse(fields["w"])
    return fields | {"dix_covariance": of_layers[np.searchsorted(bases, inside)]}


def _judged(
    fit: Fit, trend: trends.Trend, verdict: Verdict, t0: Array, w: Array, settings: FitSettings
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
        Status.MULTIPLES: verdict.crossed[nearest],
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
