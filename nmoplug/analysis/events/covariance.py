"""The errors of aligned events, from the delays that their traces still have.

Each event has a sandwich covariance, which assumes nothing about the noise but that traces are
independent. Statics break that: traces share sources and receivers, and events share traces. They
are carried through each fit. So is the bias of a hyperbola, where the traces show that they bend.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmoplug.analysis import ground
from nmoplug.analysis.coverage import FEWEST
from nmoplug.analysis.events.align import LEAST_VARIANCE
from nmoplug.analysis.events.curve import ETA, HARMONICS, PARAMETERS, C, prior_widths
from nmoplug.analysis.events.event import Event
from nmoplug.analysis.events.panel import Panel
from nmoplug.analysis.events.traces import TINY
from nmoplug.analysis.evidence import mean_variance, overstatement
from nmoplug.analysis.shared_errors import leading_patterns
from nmoplug.analysis.static_variance import Statics, measure_statics
from nmoplug.core.arrays import Array
from nmoplug.signal.filters import PERIOD

_TRACES_A_TERM = 20  # for each term of the trend of the sensitivities
# Floors that keep an error finite: of a trace's sensitivity, over the expected one, and of the
# share of signal in the stack.
_LEAST_SENSITIVITY, _LEAST_SIGNAL = 0.1, 0.2
_MOST_LEVERAGE = 0.9  # a trace that fixes a parameter by itself has no residual to scale up
_TREND_DAMPING, _DAMPING = 1e-6, 1e-12  # of a normal matrix, where the geometry confounds terms
_STUDENT = 4.0  # over the degrees of freedom: the added variance that keeps two sigma at 95 %
_LEAST_NOISE = 0.02  # of an event's scatter: statics are never taken to explain all of it
_CYCLES = np.arange(-2, 3)  # that a station's traces may have skipped, within the search's reach
# The odds of a curve go as this power of its stack's amplitude. One with 90 % of the energy, which
# noise or another wavelet could make up, has four tenths of the odds, and one with half has none.
_IN_PHASE = 16
_BENT = {1: 9.0, 2: 11.8}  # χ² of so many η terms that a hyperbola exceeds 0.3 % of the time


@dataclass(frozen=True)
class _LinearFit:
    """Some parameters of one event, as a linear function of the delays of its traces."""

    response: Array  # (parameters, traces): their change for a delay of one sample
    step: Array  # their change for the delays that there are
    covariance: Array


def covariances(panel: Panel, events: Sequence[Event]) -> tuple[Array, Array]:
    """The covariance of each event's parameters, and the `Ellipses.shared` of its M, C and S."""
    sensitivities = [_sensitivities(panel, event) for event in events]
    delays, weights = np.zeros((2, len(events), panel.gather.fold))
    for k, (event, sensitivity) in enumerate(zip(events, sensitivities, strict=True)):
        residuals = event.alignment.residuals
        delays[k, : len(residuals)] = residuals / sensitivity
        weights[k, : len(residuals)] = sensitivity**2 / _variance(residuals)
    widest = max(events, key=lambda event: event.alignment.size)
    statics = measure_statics(panel.gather, delays, weights, widest.alignment.jacobian[widest.free])

    stations, undulations = ground.station_numbers(panel.gather), None
    if ground.are_few(stations):  # at the surface, and halfway down
        undulations = np.hstack([ground.undulations(panel.gather, d) / 2**0.5 for d in (0, 0.5)])

    totals, loadings = [], []
    for k, (event, sensitivity) in enumerate(zip(events, sensitivities, strict=True)):
        scatter = np.average(delays[k] ** 2, weights=weights[k]) + TINY
        fit = _linear_fit(event, event.free, sensitivity)
        noise, loading = _noise_and_statics(panel, event, fit, statics, scatter)
        bias = _hyperbola_bias(event, sensitivity, statics)
        total = noise + loading @ loading.T + np.outer(bias, bias)
        if undulations is not None:
            total += _of_ground(event, fit, sensitivity, undulations, statics)
            total += _of_skipped_cycles(event, fit, sensitivity, stations)
        excess = overstatement(event.curve[HARMONICS], total[HARMONICS, HARMONICS])
        total[HARMONICS, HARMONICS] += np.outer(excess, excess)
        totals.append(total)
        loadings.append(loading[HARMONICS])
    return np.array(totals), _main_patterns(np.array(loadings))


def _variance(residuals: Array) -> float:
    return float(np.mean(residuals**2)) + LEAST_VARIANCE


def _sensitivities(panel: Panel, event: Event) -> Array:
    """How fast each trace's residual grows with its delay, smoothed over offset and azimuth."""
    found, count = event.alignment, event.alignment.size
    terms = panel.traces.terms[HARMONICS, :count]
    x2, cos, sin = terms / terms[0, -1]
    expected = found.expected**2 * found.live
    shapes = np.array([np.ones(count), x2, x2**2, cos, sin])
    basis = expected * shapes[: 1 + count // _TRACES_A_TERM]
    normal = basis @ basis.T + _TREND_DAMPING * count * np.eye(len(basis))
    trend = np.linalg.solve(normal, basis @ (found.expected * found.sensitivities)) @ basis
    # The stack's own noise adds to the measured sensitivity, and does not hold a trace in place.
    signal = 1 - (1 / max(event.semblance, TINY) - 1) / max(count - 1, 1)
    return np.maximum(trend, _LEAST_SENSITIVITY * expected) * max(signal, _LEAST_SIGNAL) + TINY


def _linear_fit(event: Event, free: Array, sensitivity: Array) -> _LinearFit:
    """The fit of the `free` parameters, with a sandwich estimate of their covariance."""
    jacobian, residuals = event.alignment.jacobian[free], event.alignment.residuals
    prior = _variance(residuals) / prior_widths(event.curve)[free] ** 2
    normal = (jacobian * sensitivity) @ jacobian.T + np.diag(prior)
    scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse = np.linalg.inv(normal * scale + _DAMPING * np.eye(len(free))) * scale
    influence = inverse @ jacobian
    leverage = np.minimum(np.sum(influence * jacobian, axis=0) * sensitivity, _MOST_LEVERAGE)
    squares = residuals**2 / (1 - leverage)
    # Few traces decide each parameter, so their own residuals are blended with the mean.
    squares = (squares + sensitivity * squares.sum() / sensitivity.sum()) / 2 + LEAST_VARIANCE
    student = 1 + _STUDENT / max(len(residuals) - len(free), 1)
    from_noise = student * (influence * squares) @ influence.T
    from_prior = _variance(residuals) * (inverse * prior) @ inverse
    return _LinearFit(influence * sensitivity, influence @ residuals, from_noise + from_prior)


def _noise_and_statics(
    panel: Panel, event: Event, fit: _LinearFit, statics: Statics, scatter: float
) -> tuple[Array, Array]:
    """The parameters' covariance from noise, and their change for each static of standard size.

    `scatter` is the variance of the event's delays, which noise and statics make up between them.
    """
    noise, response = np.zeros((PARAMETERS, PARAMETERS)), np.zeros((PARAMETERS, panel.gather.fold))
    noise[np.ix_(event.free, event.free)] = fit.covariance
    response[event.free, : event.alignment.size] = fit.response
    loading = np.hstack([statics.single**0.5 * response, statics.of_stations(response)])
    share = statics.variance / scatter
    return noise * max(1 - share, _LEAST_NOISE), loading / np.sqrt(max(share, 1))


def _of_ground(
    event: Event, fit: _LinearFit, sensitivity: Array, undulations: Array, statics: Statics
) -> Array:
    """The parameters' covariance from undulations, which few stations sample too poorly to show.

    They are sized by the part of them that the fit cannot absorb, beyond what noise and the
    stations' own statics would give.
    """
    found, patterns = event.alignment, undulations[: event.alignment.size]
    root = sensitivity / np.sqrt(np.mean(sensitivity**2))
    delays = root * found.residuals / sensitivity
    fitted = np.linalg.qr((found.jacobian[event.free] * root).T)[0]
    seen = patterns * root[:, None]
    modes, sizes, _ = np.linalg.svd(seen - fitted @ (fitted.T @ seen), full_matrices=False)
    scatter = _variance(delays)
    chance = scatter + np.sum(statics.of_stations(modes.T * root) ** 2, axis=1)
    visible = statics.variance + scatter / np.sqrt(len(delays))  # with the error of that variance
    equations = sizes**2 / chance, sizes * (delays @ modes) / chance
    typical = (ground.TYPICAL + ground.TYPICAL_AT_DEPTH) * visible

    response = np.zeros((PARAMETERS, patterns.shape[1]))
    response[event.free] = fit.response @ patterns
    # The statics of patches, which are counted already, hold some of the undulations.
    variance = mean_variance(*equations, typical, ground.SPREAD) - statics.variance
    return max(variance, 0) * response @ response.T


def _of_skipped_cycles(event: Event, fit: _LinearFit, sensitivity: Array, stations: Array) -> Array:
    """The parameters' covariance from a station whose traces may be on another reflection.

    If a curve can follow one station's traces to another cycle and keep all the traces in phase,
    their times do not say which cycle is right. So it is with two or three sources.
    """
    found, covariance = event.alignment, np.zeros((PARAMETERS, PARAMETERS))
    busy = np.flatnonzero(ground.are_busy(stations))
    skips = PERIOD * np.any(stations[:, : found.size, None] == busy, axis=0)
    changes = fit.response @ skips
    left = skips - found.jacobian[event.free].T @ changes
    phases = np.exp(2j * np.pi * _CYCLES[:, None, None] * left / PERIOD)
    odds = np.abs(sensitivity @ phases / sensitivity.sum()) ** _IN_PHASE  # (cycles, stations)
    variances = _CYCLES**2 @ odds / odds.sum(axis=0)
    covariance[np.ix_(event.free, event.free)] = (changes * variances) @ changes.T
    return covariance


def _hyperbola_bias(event: Event, sensitivity: Array, statics: Statics) -> Array:
    """The step that the parameters would take if η were free, if the traces call for an η."""
    bias = np.zeros(PARAMETERS)
    if ETA in event.free or event.alignment.size < 2 * FEWEST:
        return bias
    # So many terms of η are freed, and the last so many tested: those in 2α, and then the mean.
    for freed, tested in ((3, 2), (1, 1)) if C in event.free else ((1, 1),):
        free = np.concatenate([event.free, np.arange(ETA, ETA + freed)])
        fit = _linear_fit(event, free, sensitivity)
        etas, by_stations = fit.step[-tested:], statics.of_stations(fit.response[-tested:])
        covariance = fit.covariance[-tested:, -tested:] + by_stations @ by_stations.T
        if etas @ np.linalg.solve(covariance, etas) > _BENT[tested]:
            bias[free] = fit.step
            break
    return bias


def _main_patterns(loadings: Array) -> Array:
    """(events, 3, statics) on the patterns of statics that move the ellipses most.

    The little that is left counts as each event's own error.
    """
    rows = np.vstack([each / (np.linalg.norm(each) + TINY) for each in loadings])
    return leading_patterns(loadings, rows)
