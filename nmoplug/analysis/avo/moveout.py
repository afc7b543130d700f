"""Residual moveout, told from AVO by its phase (Swan, 2001).

A delay δ adds -δ times the wavelet's derivative to a trace. That is in quadrature with the
reflection, and a change of amplitude is in phase with it. Interfering reflections put some true
AVO in quadrature too, but with no steady sign; so only a delay that holds over several periods,
beyond its own scatter, is taken for moveout. What is left uncertain goes into the errors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from nmoplug.analysis.avo.panel import TINY, Amplitudes, Panel, analytic
from nmoplug.analysis.avo.terms import AZIMUTHAL, GRADIENT, LATERAL
from nmoplug.core.arrays import Array

WINDOW = 2.0  # periods: the standard deviation of the Gaussian window over which a delay holds
CORRELATION = 0.7  # periods: how far apart phases are independent
EVIDENT = 4.0  # a delay's square over its variance, below which none of it is removed
SETTLED = 0.005  # radians at a typical trace: a smaller step ends the iteration
MOST_STEPS = 10
# A delay of over this many periods may have skipped a cycle. It is found again, starting from the
# traces in this share of the range of sin²θ, where it is that much smaller.
LARGE, NEAR = 0.3, 0.3
TREND_DAMPING = 0.05  # squared windows: holds down the trend where a window has one wavelet only
_NOTHING = 1e-30  # makes 0 / 0 zero, where there is no reflection
# The terms that a delay has, and whether they get a trend within the window. The isotropic one
# does not, because the stretch of a strong wavelet would pass for that trend.
_KINDS = ((slice(GRADIENT, GRADIENT + 1), False), (AZIMUTHAL, True), (LATERAL, False))


@dataclass(frozen=True)
class Residual:
    """Residual moveout, as coefficients [s] of the panel's terms, shaped (rows, 7)."""

    delays: Array
    variances: Array  # of what may be left


def dominant_period(panel: Panel, coefficients: Array) -> float:
    """In samples, from the power spectrum of the intercept and gradient."""
    line = panel.two_terms(coefficients) * np.sqrt(np.einsum("rii->ri", panel.normal)[:, :2])
    power = np.abs(fft.rfft(line.sum(axis=1))) ** 2
    frequency = np.average(fft.rfftfreq(len(line)), weights=power + _NOTHING)
    return 1 / max(float(frequency), 1 / len(line))


def _phases(panel: Panel, coefficients: Array, kind: slice) -> tuple[Array, Array]:
    """The phase [rad] that a unit of each term of that kind adds at each row, and its weight."""
    normal, line = panel.normal, panel.two_terms(coefficients)
    count = normal[:, 0, 0] + TINY
    # The pilot is the reflection at the angle that weighs most in these terms.
    k = 0 if kind == LATERAL else 1
    centre = normal[:, k, k + 1] / (normal[:, k, k] + TINY)
    lever = np.einsum("rii->r", normal[:, kind, kind]) / count
    if kind.start == GRADIENT:
        centre, terms = normal[:, 0, 1] / count, line[:, 1:]
        lever = np.maximum(lever - centre**2, 0)
        information = count * lever
    else:
        terms = coefficients[:, kind]
        information = 1 / np.einsum("rii->r", panel.inverse[:, kind, kind])
    series = np.column_stack([line[:, 0] + centre * line[:, 1], terms])
    series = analytic(series * np.sqrt(information)[:, None])
    pilot, terms = series[:, :1], series[:, 1:]
    energy = np.abs(pilot[:, 0]) ** 2 + lever * np.sum(np.abs(terms) ** 2, axis=1) + _NOTHING
    return (pilot.conj() * terms).imag / energy[:, None], energy


class _Windows:
    """Weighted means, or straight lines, in Gaussian windows centred half a period apart."""

    def __init__(self, rows: int, period: float) -> None:
        self.centres = np.linspace(0, rows - 1, int(2 * rows / period) + 2)
        self.lags = (np.arange(rows) - self.centres[:, None]) / (WINDOW * period)
        self.taper = np.exp(-(np.minimum(self.lags**2, 200)) / 2) * (np.abs(self.lags) < 4)
        self.moments = np.array([self.taper, self.taper * self.lags, self.taper * self.lags**2])
        self.correlation = CORRELATION * period

    def _lines(self, values: Array, weights: Array, trend: bool) -> tuple[Array, ...]:
        """In each window: the total weight, the mean lag, the factor that takes the lags'
        covariance with a column to its slope, and each column's mean and slope.
        """
        sums = self.moments @ np.column_stack([weights, weights[:, None] * values])
        total = sums[0, :, :1] + _NOTHING
        means = sums / total
        middle, square = means[1, :, :1], means[2, :, :1]
        level, mixed = means[0, :, 1:], means[1, :, 1:]
        stiffness = trend / (square - middle**2 + TREND_DAMPING)
        return total, middle, stiffness, level, stiffness * (mixed - middle * level)

    def smooth(self, values: Array, weights: Array, trend: bool) -> Array:
        """The local value of each column."""
        _, middle, _, level, slope = self._lines(values, weights, trend)
        return self._on_rows(level - middle * slope)

    def variance(self, values: Array, weights: Array, trend: bool) -> Array:
        """That of `smooth`, as the scatter about it shows."""
        total, middle, stiffness, level, slope = self._lines(values, weights, trend)
        lags = self.lags - middle
        influence = self.taper * weights / total * (1 - middle * stiffness * lags)
        scatter = [
            np.sum((influence * (column - a[:, None] - b[:, None] * lags)) ** 2, axis=1)
            for column, a, b in zip(values.T, level.T, slope.T, strict=True)
        ]
        return self._on_rows(self.correlation * np.column_stack(scatter))

    def _on_rows(self, values: Array) -> Array:
        rows = np.arange(self.lags.shape[1])
        return np.column_stack([np.interp(rows, self.centres, column) for column in values.T])


def _settled(
    traces: Amplitudes, times: Array, panel: Panel, signal: Array, period: float, start: Array
) -> tuple[Array, Array]:
    """The delays at which no phase is left, and their variances."""
    windows, radian = _Windows(len(times), period), period * traces.time.d / (2 * np.pi)
    sizes = np.einsum("rii->ri", panel.normal) / (panel.normal[:, :1, 0] + TINY)
    delays, variances = start.copy(), np.zeros_like(start)
    for _ in range(MOST_STEPS):
        before, coefficients = delays.copy(), panel.fit(traces.at(times + panel.predict(delays)))
        measured = []
        for kind, trend in _KINDS:
            phases, weights = _phases(panel, coefficients, kind)
            measured.append((delays[:, kind] - radian * phases, weights * signal, trend))
            delays[:, kind] = windows.smooth(*measured[-1])
        step = np.sum(sizes * (delays - before) ** 2, axis=1)[signal]
        if step.mean() < (SETTLED * radian) ** 2:
            break
    for (kind, _), each in zip(_KINDS, measured, strict=True):
        variances[:, kind] = windows.variance(*each)
    return delays, variances


def residual_moveout(traces: Amplitudes, times: Array, panel: Panel, signal: Array) -> Residual:
    """The smooth delays that flatten the reflections, starting from the arrival `times`."""
    coefficients = panel.fit(traces.at(times))
    period, none = dominant_period(panel, coefficients * signal[:, None]), 0 * coefficients
    delays, variances = _settled(traces, times, panel, signal, period, none)
    largest = np.max(np.abs(panel.predict(delays)) * (panel.weights > 0), axis=1)
    if np.percentile(largest[signal], 90) > LARGE * period * traces.time.d:
        start, _ = _settled(traces, times, panel.near(NEAR), signal, period, none)
        delays, variances = _settled(traces, times, panel, signal, period, start)
    return _evident(delays, variances)


def _evident(delays: Array, variances: Array) -> Residual:
    """The delays as far as they stand above their scatter. The rest goes into the variances."""
    for kind, _ in _KINDS:
        square, variance = np.sum(delays[:, kind] ** 2, axis=1), variances[:, kind].sum(axis=1)
        unproven = np.minimum(EVIDENT * variance / (square + _NOTHING), 1)[:, None] ** 2
        left = (
            unproven * np.maximum(1 - variance / (square + _NOTHING), 0)[:, None] * delays[:, kind]
        )
        variances[:, kind] = (1 - unproven) * variances[:, kind] + left**2
        delays[:, kind] *= 1 - unproven
    return Residual(delays, variances)
