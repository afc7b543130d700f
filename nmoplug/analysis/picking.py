"""Automatic velocity picks on semblance panels.

Dynamic programming finds the path through each panel that gathers the most semblance for the
least change of velocity. Each pick then climbs to its ridge, and the picks are smoothed with the
semblance as their weight. Sectors are picked apart, so that their scatter measures their error.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import ndimage

from nmoplug.arrays import Array
from nmoplug.axes import Axis
from nmoplug.errors import InputError

_RISE, _FALL = 0.004, 0.02  # seconds of the best semblance that an e-fold of velocity must earn
_CLIMB = 3  # scan steps that a pick may move to its ridge


@dataclass(frozen=True)
class Picks:
    """Arrays shaped (sectors, times). A sector with no semblance at all has NaN velocities."""

    velocities: Array
    weights: Array  # the semblance at each pick
    on_edge: Array  # the semblance still rises toward the end of the scan


@njit(cache=True, nogil=True, error_model="numpy")
def _best_path(gains: Array, rises: Array, falls: Array) -> Array:
    """The index of velocity at each time, for `gains` shaped (times, velocities)."""
    nt, nv = gains.shape
    total, source = np.zeros(nv), np.empty((nt, nv), np.int32)
    for i in range(nt):
        for k in range(nv):
            source[i, k] = k
        for k in range(1, nv):
            if total[k - 1] - rises[k - 1] > total[k]:
                total[k], source[i, k] = total[k - 1] - rises[k - 1], source[i, k - 1]
        for k in range(nv - 2, -1, -1):
            if total[k + 1] - falls[k] > total[k]:
                total[k], source[i, k] = total[k + 1] - falls[k], source[i, k + 1]
        for k in range(nv):
            total[k] += gains[i, k]
    path, k = np.empty(nt, np.int64), total.argmax()
    for i in range(nt - 1, -1, -1):
        path[i], k = k, source[i, k]
    return path


def _contrast(panel: Array, time: Axis) -> Array:
    """Semblance above its surroundings: where few traces are live, noise alone makes it high."""
    size = (2 * (len(panel) // 12) + 1, 2 * round(0.2 / time.d) + 1)
    return panel - np.minimum(1.5 * ndimage.uniform_filter(panel, size), 0.9 * panel)


def _ridge(panel: Array, path: Array) -> tuple[Array, Array, Array]:
    """The nearest peak at each time: its place between scan steps, its index, and if it is one."""
    times, last = np.arange(panel.shape[1]), len(panel) - 1
    for _ in range(_CLIMB):
        low, here, high = (panel[np.clip(path + k, 0, last), times] for k in (-1, 0, 1))
        path = path + np.where(np.maximum(low, high) > here, np.where(high > low, 1, -1), 0)
    low, here, high = (panel[np.clip(path + k, 0, last), times] for k in (-1, 0, 1))
    peak = (here >= np.maximum(low, high)) & (here > 0)
    inside = peak & (path > 0) & (path < last)
    low, here, high = (np.log(np.maximum(value, 1e-6)) for value in (low, here, high))
    shift = (high - low) / (2 * np.maximum(2 * here - low - high, 1e-9))
    return path + shift * inside, path, peak


def _smoothed(values: Array, weights: Array, width: float) -> Array:
    """A weighted running mean that widens where the weights are small."""
    top, bottom = weights * values, weights
    sums, share = np.zeros((2, len(values))), 1.0
    for scale in (1, 4, 16):
        for total, terms in zip(sums, (top, bottom), strict=True):
            total += share * ndimage.gaussian_filter1d(terms, scale * width + 1e-3, mode="constant")
        share *= 1e-2
    faint = 1e-9 * weights.max()
    held = weights > 0.01 * weights.max()
    between = np.interp(np.arange(len(values)), np.flatnonzero(held), values[held])
    return (sums[0] + faint * between) / (sums[1] + faint)


def pick_velocities(
    semblance: Array,
    time: Axis,
    velocity: Axis,
    guide: Array | None = None,
    *,
    tolerance: float = 15.0,
    smooth: float = 0.012,
) -> Picks:
    """Smooth picks on `semblance` shaped (sectors, velocities, times).

    guide: velocities [unit/s] that broadcast to (sectors, times). Semblance fades out `tolerance`
        percent away from them.
    smooth: the standard deviation of the smoothing [s].
    """
    speeds = velocity.values
    if velocity.n < 3 or not (speeds > 0).all():
        raise InputError("picking needs a scan of three or more positive velocities; scan again")
    steps = np.abs(np.diff(np.log(speeds)))
    rises, falls = (_RISE, _FALL) if velocity.d > 0 else (_FALL, _RISE)
    shape, times = (len(semblance), time.n), np.arange(time.n)
    picks = Picks(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, bool))
    for k, given in enumerate(semblance):
        panel = np.nan_to_num(np.asarray(given, np.float32), posinf=0).clip(0)
        if not (top := panel.max()):
            continue
        contrast = _contrast(panel / top, time)
        if guide is not None:
            away = np.log(speeds[:, None] / np.broadcast_to(guide, shape)[k]) / (tolerance / 100)
            contrast = (contrast + 0.02) * np.exp(-np.minimum(np.nan_to_num(away) ** 4, 40))
        gains = (contrast / contrast.max()) ** 2
        path = _best_path(np.ascontiguousarray(gains.T * time.d), rises * steps, falls * steps)
        place, index, peak = _ridge(panel, path)
        weights = (gains[index, times].astype(float) * np.where(peak, 1, 0.1)) ** 2 + 1e-30
        place = _smoothed(place, weights, min(smooth / time.d, time.n))
        picks.velocities[k] = velocity.o + velocity.d * place
        picks.weights[k] = panel[np.rint(place).astype(int).clip(0, velocity.n - 1), times]
        strong = (picks.weights[k] > 0.3 * top) & (gains[index, times] > 0.05)
        picks.on_edge[k] = strong & ((place < 0.5) | (place > velocity.n - 1.5))
    return picks
