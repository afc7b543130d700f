"""The errors that traces share because they share a source, a receiver or a patch of ground.

A station's gain scales all its traces, and its static shifts them. In a superbin those traces have
nearly one offset vector, so the errors do not average out as noise does. Their variances are
estimated from all the reflections together. Only the traces' gains serve a correction.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from nmoplug.analysis.avo.moveout import CORRELATION, dominant_period
from nmoplug.analysis.avo.panel import MISFIT, TINY, Panel, analytic
from nmoplug.analysis.avo.terms import AZIMUTHAL
from nmoplug.analysis.static_variance import station_statics
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather

# Periods of reflections that a trace needs to show its gain: each then has a small say in it.
LEAST_PERIODS = 10
WEAKEST = 0.25  # of the usual gain: a weaker trace is raised no further, since it is mostly noise


@dataclass(frozen=True)
class StationErrors:
    """Random multiples of one `pattern`, shaped (rows, traces), that groups of traces share."""

    pattern: Array
    groups: list[tuple[sparse.csr_array, float]]  # (groups, traces), and their multiples' variance

    @classmethod
    def measure(
        cls, gather: Gather, pattern: Array, residuals: Array, fitted: Array
    ) -> "StationErrors":
        """From the `residuals` of a fit along the rows of `fitted`.

        The pattern is zero wherever a trace takes no part.
        """
        energy = np.einsum("rt,rt->t", pattern, pattern).astype(float)
        if np.count_nonzero(energy) <= 2 * len(fitted):
            return cls(pattern, [])
        multiples = np.einsum("rt,rt->t", pattern, residuals) / (energy + TINY)
        weights = np.minimum(energy / np.median(energy[energy > 0]), 1)
        found = station_statics(gather, multiples, weights, fitted[fitted.any(axis=1)])
        ones, traces = np.ones(gather.fold), np.arange(gather.fold)
        groups = [(sparse.csr_array((ones, (own, traces))), v) for own, v in found.groups if v > 0]
        return cls(pattern, groups)

    def covariance(self, influence: Array, pattern: Array) -> Array:
        """What pairs of traces add to the covariance of estimates (rows, estimates, traces)."""
        effects = influence * pattern[:, None]
        rows, count, traces = effects.shape
        own = effects @ effects.swapaxes(1, 2)
        total = np.zeros_like(own)
        for members, variance in self.groups:
            sums = (effects.reshape(-1, traces) @ members.T).reshape(rows, count, -1)
            total += variance * (sums @ sums.swapaxes(1, 2) - own)
        return total


def measured_gains(panel: Panel, flat: Array, signal: Array, alike: bool) -> tuple[Array, Array]:
    """Each trace's reflections over their isotropic fit.

    All times count `alike`, or else as their noise allows, which lets strong reflections decide.
    A gain is negative for a reversed trace. Its variance is infinite where too little is recorded.
    """
    coefficients = panel.fit(flat)
    period = dominant_period(panel, coefficients * signal[:, None])
    coefficients[:, AZIMUTHAL] = 0
    model, used = panel.predict(coefficients), (panel.weights > 0) & signal[:, None]
    loudness = np.mean(np.abs(analytic(model * used)) ** 2, axis=1) / (used.mean(axis=1) + TINY)
    loudness = ndimage.gaussian_filter1d(loudness, period / 2) + TINY
    if not alike:
        noise = np.sum(panel.weights * (flat - model) ** 2, axis=1) / (panel.normal[:, 0, 0] + TINY)
        loudness += ndimage.gaussian_filter1d(noise, period) / MISFIT**2
    weights = panel.weights * used / loudness[:, None]
    energy = np.sum(weights * model**2, axis=0) + TINY
    gains = np.sum(weights * model * flat, axis=0) / energy
    scores = weights * model * (flat - gains * model)
    variances = CORRELATION * period * np.sum(scores**2, axis=0) / energy**2
    return gains, np.where(used.sum(axis=0) > LEAST_PERIODS * period, variances, np.inf)


def trace_gains(panel: Panel, flat: Array, signal: Array) -> Array:
    """The `measured_gains`, damped toward 1 by their errors."""
    gains, variances = measured_gains(panel, flat, signal, alike=True)
    if not (known := np.isfinite(variances)).any():
        return np.ones(len(gains))
    scatter = max(np.var(gains[known]) - np.median(variances[known]), TINY)
    gains = 1 + (gains - 1) * scatter / (scatter + variances)
    return np.copysign(np.maximum(np.abs(gains), WEAKEST), gains)
