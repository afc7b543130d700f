"""The primaries' velocity: the fast edge of a velocity spectrum that multiples may dominate."""

import numpy as np

from nmoplug.analysis.multiples.flattened import Rings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.signal.warping import warp

ETA = 0.06  # of the scan. The best V then leaves a tenth of a period for any η from 0 to 0.15.
AROUND_GUIDE, AROUND_FIT = (0.88, 1.14), (0.92, 1.5)  # the range of the scan
_STRETCH, _MOVEOUT = 0.65, 16.0  # the scan's spread: the least t0 / t, and the most periods
_STEPS = 4  # of velocity, to a period of moveout at the end of the spread
_SAMPLES = 4  # to a period
_FAINTEST = 0.15  # of the highest peak at its time: anything weaker may be a side lobe
_ALIKE = 0.5  # periods, rms: a curve this near the reference stacks the same reflections
# The penalty on the envelope's curvature, pass by pass. A stiff start bridges runs of multiples.
_STIFFNESSES = (3000.0, 1000.0, 300.0, 100.0, 30.0, 10.0, 10.0)


def spectrum(
    rings: Rings, centre: Array, limits: tuple[float, float]
) -> tuple[Array, Array, Array]:
    """Semblance (velocities, knots), its ln V, and from 0 to 1 how surely it is no accident.

    Where offsets come in clusters, strong reflections line up in part along faster curves too. So
    a curve away from the reference counts only by what it stacks once the reference's reflections
    are taken out.
    """
    t0, period = rings.t0, rings.t0[1] - rings.t0[0]
    latest = np.minimum(np.minimum(t0 / _STRETCH, t0 + _MOVEOUT * period), rings.time.last)
    squares = (rings.distances[:, None] / centre) ** 2
    longest = np.clip(latest**2 - t0**2, 1e-9, squares.max(axis=0))
    # Of ln V for a period of moveout: the resolution.
    width = np.minimum(period * np.sqrt(t0**2 + longest) / longest, 0.25)
    low, high = (round(np.log(limit) / width.min() * _STEPS) for limit in limits)
    logs = np.arange(low - 1, high + 2)[:, None] * width / _STEPS
    axis = Axis(_SAMPLES * (len(t0) - 1), t0[0], period / _SAMPLES)
    moveout = squares * np.exp(-2 * logs.clip(-0.5, 0.5))[:, None]
    arrivals = algebra.reflection_time(t0, moveout.astype(np.float32), ETA)
    flat, rest = (
        warp(data, rings.time, arrivals.reshape(-1, len(t0)), axis, t0).reshape(
            len(logs), len(squares), -1
        )
        for data in (rings.data, rings.rest)
    )
    weights = rings.folds[:, None] * np.clip(6 * (1.1 - squares / longest), 0, 1)
    behind = np.nan_to_num(arrivals - rings.arrivals, nan=1.0) / period
    alike = np.sum(weights * behind**2, axis=1) < _ALIKE**2 * weights.sum(axis=0)
    weights = np.repeat(weights[:, :-1], _SAMPLES, axis=1).astype(np.float32)
    lags = (axis.values[:, None] - t0) / period
    bell = np.exp(-0.5 * np.minimum((lags / 1.2) ** 2, 30)).astype(np.float32)
    power, own = (np.einsum("vri,ri->vi", each, weights) ** 2 @ bell for each in (flat, rest))
    energy = (np.einsum("vri,vri,ri->vi", flat, flat, weights) * weights.sum(axis=0)) @ bell
    energy = np.maximum(energy, energy.mean(axis=0) + 1e-2 * energy.mean()) + 1e-30
    chance = 1 / np.maximum((weights > 0).sum(axis=0) @ bell / bell.sum(axis=0), 1)
    inside = (logs > np.log(limits[0]) - width) & (logs < np.log(limits[1]) + width)
    semblance = power / energy * inside
    least = np.maximum(_FAINTEST * semblance.max(axis=0), 2 * chance)
    clear = np.where(alike, semblance, np.minimum(semblance, own / energy))
    return semblance, logs, 1 - least / np.maximum(clear, least)


def fastest_peaks(semblance: Array, logs: Array, sure: Array) -> tuple[Array, Array]:
    """At each knot, ln V of the fastest peak that is no accident, and a weight of at most 1."""
    slower, here, faster = semblance[:-2], semblance[1:-1], semblance[2:]
    peaks = (here > slower) & (here >= faster) & (sure[1:-1] > 0) & (slower * faster > 0)
    at = len(here) - 1 - peaks[::-1].argmax(axis=0), np.arange(here.shape[1])
    shift = (faster - slower)[at] / np.maximum(2 * (2 * here - slower - faster)[at], 1e-9)
    weights = peaks[at] * sure[1:-1][at]
    return logs[1:-1][at] + shift.clip(-1, 1) * (logs[1] - logs[0]), weights


def upper_envelope(
    picks: Array, weights: Array, widths: Array, tension: float, passes: int | None = None
) -> Array:
    """A smooth curve along the fastest picks. Those well below it are multiples.

    `widths` are the picks' resolutions, and `tension` is the penalty on the curve's slope.
    """
    steps = np.diff(np.eye(len(picks)), axis=0)
    bends = np.diff(steps, axis=0)
    precision = weights * (np.median(widths) / widths) ** 2
    trust = np.ones(len(picks))
    for stiffness in _STIFFNESSES[:passes]:
        normal = stiffness * bends.T @ bends + tension * steps.T @ steps
        normal += np.diag(precision * trust + 1e-6)
        curve = np.linalg.solve(normal, precision * trust * picks)
        above = (picks - curve) / widths
        trust = 1 / (1 + (above / np.where(above < 0, 0.3, 1.5)) ** 2) ** 2
    return curve


def find_primaries(rings: Rings, centre: Array, guided: bool) -> Array:
    """The primaries' NMO velocity at the knots, where η is `ETA`."""
    if not guided:
        ones = np.ones(len(centre))
        centre = np.exp(upper_envelope(np.log(centre), ones, 0.05 * ones, 0, passes=3))
    semblance, logs, sure = spectrum(rings, centre, AROUND_GUIDE if guided else AROUND_FIT)
    picks, weights = fastest_peaks(semblance, logs, sure)
    widths = (logs[1] - logs[0]) * _STEPS
    base = np.log(centre) * (not guided)
    return centre * np.exp(upper_envelope(picks + base, weights, widths, 1.0 * guided) - base)
