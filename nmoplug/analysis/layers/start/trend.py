"""A smooth trend of velocity and dip to start the layered fit from."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.analysis.layers.measure.traces import WeightedTraces
from nmoplug.analysis.layers.model.earth import SLOPES, Earth
from nmoplug.analysis.layers.priors.smoothness import VelocityPrior
from nmoplug.analysis.layers.start.scanner import Scanner
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel

VELOCITY_STEP = 0.04  # of ln V: a third of a period at the end of the scan's spread
HOP = 1.5  # periods between the times that are scanned
GUIDED = 0.06  # of ln V: how far the primaries are expected to lie from a guide
RIVAL_STEPS = 8  # of velocity, to either side of the trend
VALLEY = 0.7  # of a rival's height
PICK_ERROR = 0.03  # of ln V², for a clear pick
# The opening passes find an effective anisotropy of up to some 20 %. For more, as from steep dip,
# the trend takes the best of a lattice of ellipses, if that scores so much better than a circle.
_ELLIPSE_STEP, _ELLIPSE_RINGS, _ELLIPTIC = 0.15, (1, 2, 3), 1.3
# A trend differs from an earth's if so many picks, of this weight, lie that far from it in ln V.
_STRAYS, _CLEAR, _FAR = 3, 0.5, 2 * VELOCITY_STEP


@dataclass(frozen=True)
class Trend:
    """Picks along the gather. Velocities are in longest offsets a second."""

    times: Array
    velocities: Array
    weights: Array  # about 1 for a clear pick
    powers: Array  # fold times semblance: about 1 for noise
    rivals: Array  # the score of the best other trend nearby, over this one's
    slopes: Array  # (times, 2)
    ellipse: Array  # c and s, as in `Earth`, for all times


@fast_kernel
def _best_path(scores: Array, up: Array, down: Array) -> Array:
    """The path through (times, velocities) with the most score, less a cost for each step."""
    totals, origins = scores.copy(), np.zeros(scores.shape, np.int64)
    for k in range(1, len(scores)):
        for v in range(scores.shape[1]):
            best = -1e30
            for u in range(max(v - 4, 0), min(v + 3, scores.shape[1])):
                value = totals[k - 1, u] - (up[k] if u < v else down[k]) * (v - u) ** 2
                if value > best:
                    best, origins[k, v] = value, u
            totals[k, v] += best
    path = np.zeros(len(scores), np.int64)
    for v in range(scores.shape[1]):
        path[-1] = v if totals[-1, v] > totals[-1, path[-1]] else path[-1]
    for k in range(len(scores) - 1, 0, -1):
        path[k - 1] = origins[k, path[k]]
    return path


def _pick_velocities(
    scan: Scanner, times: Array, grid: Array, prior: Array, slopes: Array, ellipse: Array
) -> Trend:
    scores, powers = scan(times[:, None], grid, slopes[:, None], ellipse)
    scores *= prior
    # Scores are taken over the best nearby, so that strong reflections do not outweigh the rest.
    best = scores.max(axis=1)
    level = ndimage.maximum_filter1d(best, 5) + 0.3 * best.max() + 1e-30
    # Rms velocity can rise quickly only at early times, and can hardly fall. Multiples lie lower.
    cost = 0.02 * np.minimum(times / (times[1] - times[0]) / 10, 3)
    path = _best_path(scores / level[:, None], cost, 8 * cost)
    rows, inner = np.arange(len(times)), path.clip(1, grid.shape[-1] - 2)
    slower, here, faster = (scores[rows, inner + k] for k in (-1, 0, 1))
    shift = (faster - slower) / np.maximum(2 * (2 * here - slower - faster), 1e-9 + 0.1 * here)
    picked = np.broadcast_to(grid, scores.shape)[rows, inner]
    picked = picked * np.exp(VELOCITY_STEP * shift.clip(-1, 1))
    rivals = _rivals(scores / level[:, None], path)
    weights = scores[rows, path] / level
    return Trend(times, picked, weights, powers[rows, path], rivals, slopes, ellipse)


def _rivals(scores: Array, path: Array) -> Array:
    """Of the ridges that run beside the `path`, the highest, over the path's own height."""
    beside = path[:, None] + np.arange(-RIVAL_STEPS, RIVAL_STEPS + 1)
    ridges = np.take_along_axis(scores, beside.clip(0, scores.shape[1] - 1), axis=1)
    ridges = ndimage.gaussian_filter1d(ridges, 2.0, axis=0)
    peaks = (ridges[:, 1:-1] > ridges[:, :-2]) & (ridges[:, 1:-1] > ridges[:, 2:])
    peaks[:, RIVAL_STEPS - 2 : RIVAL_STEPS + 1] = False
    # Few offsets give one broad ridge with ripples on it. A rival lies beyond a valley.
    valleys = np.empty_like(ridges)
    for side in (np.s_[:, RIVAL_STEPS:], np.s_[:, RIVAL_STEPS::-1]):
        valleys[side] = np.minimum.accumulate(ridges[side], axis=1)
    peaks &= (valleys < VALLEY * ridges)[:, 1:-1]
    return np.max(ridges[:, 1:-1] * peaks, axis=1) / (ridges[:, RIVAL_STEPS] + 0.02)


def _pick_slopes(scan: Scanner, trend: Trend) -> Array:
    """The dips across the superbin, on a lattice that turns with the midpoints."""
    times, velocities = trend.times, trend.velocities
    variances, axes = np.linalg.eigh(np.cov(scan.traces.midpoints.T, bias=True))
    # One step delays the traces by a sixth of a period, rms.
    steps = scan.traces.period / 6 / np.sqrt(np.maximum(variances, 1e-20))
    steepest = 1 / np.median(velocities)  # 30 degrees
    first, second = (np.arange(-n, n + 1) for n in np.minimum(steepest // steps, 5))
    lattice = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    lattice = (lattice[np.argsort(np.hypot(*lattice.T), kind="stable")] * steps) @ axes.T
    lattice = lattice[np.hypot(*lattice.T) <= steepest]
    scores = scan(times[::2, None], velocities[::2, None], lattice, trend.ellipse)[0]
    scores = ndimage.gaussian_filter1d(scores, 2.0, axis=0)
    scores[:, 0] = 1.1 * scores[:, 0] + 0.1 * scores.max()  # no dip without clear evidence
    return lattice[np.repeat(scores.argmax(axis=1), 2)[: len(times)]]


def _pick_ellipse(scan: Scanner, trend: Trend, slopes: Array) -> Array:
    """The trend's own, unless one of the lattice is clearly better."""
    rings = [k * np.exp(1j * np.pi * np.arange(6 * k) / (3 * k)) for k in _ELLIPSE_RINGS]
    turned = np.hstack(rings) * np.exp(2j * np.radians(scan.traces.heading))
    lattice = np.vstack([trend.ellipse, _ELLIPSE_STEP * turned[:, None].view(float)])
    # With the wrong ellipse, a trend lies near the fast azimuth, the slow one, or their mean.
    shifts = np.exp(np.outer([-0.4, 0, 0.4], np.hypot(*(lattice - trend.ellipse).T)))
    some = np.s_[::3, None, None]
    scores = scan(trend.times[some], trend.velocities[some] * shifts, slopes[some], lattice)[0]
    totals = scores.sum(axis=0).max(axis=0)
    totals[0] *= _ELLIPTIC
    return lattice[totals.argmax()]


def find_trend(
    traces: WeightedTraces,
    times: Array,
    limits: tuple[float, float],
    guide: Array | None,
    earth: Earth,
) -> Trend:
    """The trend at `times`, between the `limits` of velocity or near the `guide` at those times.

    It has dips and an ellipse only if the `earth` can.
    """
    scan, slopes, ellipse = Scanner(traces), np.zeros((len(times), 2)), np.zeros(2)
    if guide is None:
        steps = np.arange(-1, np.log(limits[1] / limits[0]) / VELOCITY_STEP + 2)
        grid, prior = limits[0] * np.exp(VELOCITY_STEP * steps), np.ones(1)
    else:
        away = np.arange(-5, 6) * VELOCITY_STEP
        grid, prior = guide[:, None] * np.exp(away), 1 / (1 + (away / GUIDED) ** 2 / 2)
    trend = _pick_velocities(scan, times, grid, prior, slopes, ellipse)
    for _ in range(3):
        slopes = _pick_slopes(scan, trend) if earth.dips else slopes
        ellipse = _pick_ellipse(scan, trend, slopes) if earth.azimuths else ellipse
        if np.array_equal(trend.slopes, slopes) and np.array_equal(trend.ellipse, ellipse):
            break
        trend = _pick_velocities(scan, times, grid, prior, slopes, ellipse)
    return trend


def trend_along(traces: WeightedTraces, times: Array, earth: Earth, ellipse: Array) -> Trend | None:
    """The trend near an earth's rms velocities, at its dips; None if it strays from them."""
    rms = earth.rms_velocities(times)
    slopes = np.column_stack([np.interp(times, earth.bases, s) for s in earth.layers(*SLOPES).T])
    grid = rms[:, None] * np.exp(np.arange(-RIVAL_STEPS, RIVAL_STEPS + 1) * VELOCITY_STEP)
    trend = _pick_velocities(Scanner(traces), times, grid, np.ones(1), slopes, ellipse)
    strays = (np.abs(np.log(trend.velocities / rms)) > _FAR) & (trend.weights > _CLEAR)
    return trend if strays.sum() < _STRAYS else None


def follow(earth: Earth, prior: VelocityPrior, trend: Trend) -> None:
    """Set the `earth` to smooth layers whose rms velocities, dips and ellipse are the trend's."""
    shares = earth.share_above(trend.times) / trend.times[:, None]
    logs, precision = np.full(len(earth.bases), prior.mean), 4 * prior.precision
    for number in range(4):
        rms = shares @ np.exp(logs)
        misses, jacobian = np.log(trend.velocities**2 / rms), shares * np.exp(logs) / rms[:, None]
        weights = (trend.weights + 1e-3) / PICK_ERROR**2
        if number > 1:  # picks on multiples and on noise now stand out
            weights /= 1 + (misses / (3 * PICK_ERROR)) ** 2
        right = (jacobian.T * weights) @ misses - precision @ (logs - prior.mean)
        logs += np.linalg.solve((jacobian.T * weights) @ jacobian + precision, right).clip(-1, 1)
    earth["velocity"] = logs
    if earth.azimuths:
        earth["c"], earth["s"] = trend.ellipse
    if earth.dips:
        for name, slopes in zip(SLOPES, trend.slopes.T, strict=True):
            earth[name] = earth.cell_means(name, np.interp(earth.bases, trend.times, slopes))
