"""From a gather to its ellipses by the layered fit, step by step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nmoplug.analysis.coverage import FEWEST, LEAST_DIP_BASE, resolves_azimuth
from nmoplug.analysis.layers.fit import Fit, LayeredFit
from nmoplug.analysis.layers.measure.traces import WeightedTraces, prepare
from nmoplug.analysis.layers.misfit.between import USUAL, Waveform
from nmoplug.analysis.layers.model.earth import Earth, layer_bases
from nmoplug.analysis.layers.priors.cracks import cracks
from nmoplug.analysis.layers.priors.neighbours import IntervalPrior
from nmoplug.analysis.layers.priors.smoothness import ETA_MEAN, VelocityPrior, smoothness
from nmoplug.analysis.layers.results.rows import VELOCITIES, rows_of
from nmoplug.analysis.layers.results.verdict import COHERENT, Verdict, are_dense, judge
from nmoplug.analysis.layers.start import trend as trends
from nmoplug.analysis.layers.start.warm import Chain, WarmStart
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array, median
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather

STRETCH = 0.6  # the usual mute
_USEFUL_FOLD = 30  # fewer traces cannot tell η from statics, and hyperbolas give better velocities
_SHORTEST = 8  # periods: a shorter record holds no layers
# Each horizon adds a layer and a step, and the fit's time grows as the cube of those. More times
# than this only sample the section: so many of them bound layers, and the rest lie within those.
_MOST_HORIZONS = 16
_BENEATH = 15  # periods, and a tenth of its time: the reflections that help to fix the last horizon


class Layers(NamedTuple):
    """A gather's fit, the trend that it began with, and how well it does."""

    fit: Fit
    trend: trends.Trend
    verdict: Verdict


def analyse_layers(
    gather: Gather,
    times: Array | None,
    settings: FitSettings,
    guide: Array | None,
    removed: float,
    chain: Chain,
    expected: Ellipses | None = None,
) -> Ellipses | None:
    """The ellipses at `times`, or at every sample; None where layers do not describe the gather.

    `removed` is the rms of the multiples that were taken out of it, over that of what is left.
    """
    found = fit_gather(gather, times, settings, guide, chain.start, expected)
    chain.start = WarmStart.of(*found) if found else None
    if found is None:
        return None
    if not (found.verdict.layered if settings.fit == "auto" else found.verdict.coherent.any()):
        return None
    return rows_of(*found, times, settings, removed)


def fit_gather(
    gather: Gather,
    times: Array | None,
    settings: FitSettings,
    guide: Array | None,
    start: WarmStart | None = None,
    expected: Ellipses | None = None,
) -> Layers | None:
    """The layers that flatten a gather; None if it is too small, or for "auto" holds lone events.

    `guide` holds a velocity for each sample of the gather. `expected` holds interval ellipses in
    the gather's unit, as `IntervalPrior` takes them.
    """
    if gather.fold < (_USEFUL_FOLD if settings.fit == "auto" else FEWEST):
        return None
    traces = prepare(gather, settings.frequency)
    horizons = np.empty(0) if times is None else times[np.isfinite(times)]
    if len(horizons) > _MOST_HORIZONS:
        horizons = horizons[np.linspace(0, len(horizons) - 1, _MOST_HORIZONS).round().astype(int)]
    first, last = max(gather.time.o, 0), gather.time.last
    if len(horizons):
        last = min(last, 1.1 * horizons[-1] + _BENEATH * traces.period + settings.snap)
    if last - first < _SHORTEST * traces.period:
        return None
    problem = _Problem(
        traces, layer_bases(traces.period, last, horizons), horizons, settings, expected
    )
    scanned = np.arange(first + traces.period, last, trends.HOP * traces.period)
    if start and (found := problem.from_neighbour(start, scanned, guide is not None)):
        return found
    near = None if guide is None else np.interp(scanned, gather.time.values, guide) / traces.length
    return problem.from_scan(scanned, near)


@dataclass(frozen=True)
class _Problem:
    """All that the fit of one gather needs but a start."""

    traces: WeightedTraces
    bases: Array
    horizons: Array
    settings: FitSettings
    expected: Ellipses | None

    def from_scan(self, times: Array, guide: Array | None) -> Layers | None:
        """The fit from a trend that is picked at those `times`, near any `guide`."""
        traces, earth = self.traces, self._earth()
        low, high = (v / traces.length for v in self.settings.limits(traces.gather, VELOCITIES))
        trend = trends.find_trend(traces, times, (low, high), guide, earth)
        if self.settings.fit == "auto" and not are_dense(trend.powers > COHERENT, loosely=True):
            return None
        trends.follow(earth, VelocityPrior(earth, float(median(trend.velocities))), trend)
        earth["eta"] = ETA_MEAN
        fit = self._fit(earth, trend, USUAL).run()
        return Layers(fit, trend, judge(fit)) if fit else None

    def from_neighbour(self, start: WarmStart, times: Array, guided: bool) -> Layers | None:
        """The fit from a warm start, if the traces bear that out. A guide spares the scan."""
        start.copy_to(earth := self._earth(), self.traces.length)
        trend: trends.Trend | None = start.trend
        if not guided:
            trend = trends.trend_along(self.traces, times, earth, start.trend.ellipse)
        if not trend or not (fit := self._fit(earth, trend, start.waveform).run(warm=True)):
            return None
        verdict = judge(fit)
        return Layers(fit, trend, verdict) if start.is_matched(fit, verdict) else None

    def _earth(self) -> Earth:
        """Layers with all the unknowns that the geometry can resolve."""
        traces, settings = self.traces, self.settings
        dips = settings.slopes and bool(np.ptp(traces.midpoints, axis=0).max() > LEAST_DIP_BASE)
        harmonics = algebra.eta_terms(traces.gather.azimuths).T[:3] * traces.distances**2
        return Earth(self.bases, self.horizons, resolves_azimuth(harmonics), dips, settings.eta)

    def _fit(self, earth: Earth, trend: trends.Trend, waveform: Waveform) -> LayeredFit:
        priors = smoothness(earth, float(median(trend.velocities))) + cracks(earth)
        if self.expected is not None:
            priors.append(IntervalPrior(self.expected, self.traces.length))
        stretch = STRETCH if self.settings.stretch is None else self.settings.stretch
        return LayeredFit(
            self.traces, earth, priors, stretch, self.settings.type == "avo", waveform
        )
