"""A smooth, isotropic trend of velocity and dip to start the layered fit from."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.analysis.layers.earth import SX, SY, VELOCITY, Earth
from nmoplug.analysis.layers.prior import Prior
from nmoplug.analysis.layers.traces import PERIOD, Traces
from nmoplug.analysis.simd.shuffle import store_ticks
from nmoplug.analysis.simd.vectors import WIDTH, filled, larger, load, root, smaller, total, zeros
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel

# The scan's spread. Over it a hyperbola of one velocity is within a quarter period of the truth,
# up to some 10 % of effective anisotropy.
MOVEOUT = 4.0  # periods
STRETCH = 1.3  # t / t0
VELOCITY_STEP = 0.04  # of ln V: a third of a period at the end of that spread
HOP = 1.5  # periods between the times that are scanned
GUIDED = 0.06  # of ln V: how far the primaries are expected to lie from a guide
RIVAL_STEPS = 8  # of velocity, to either side of the trend
VALLEY = 0.7  # of a rival's height
PICK_ERROR = 0.03  # of ln V², for a clear pick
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


@fast_kernel
def _smoothed(data: Array, weight: Array) -> Array:
    """Traces of even power without their highest frequencies, which only the right curve stacks."""
    out = np.zeros_like(data)
    for j in range(len(data)):
        row, smooth = data[j], out[j]
        for i in range(np.uint32(len(row) - 4)):
            near = np.float32(4) * row[i + 2] + np.float32(3) * (row[i + 1] + row[i + 3])
            smooth[i + 2] = np.float32(0.1) * (near + row[i] + row[i + 4])
        for k in range(np.uint32(weight.shape[1])):
            gain = np.sqrt(weight[j, k])
            for i in range(PERIOD):
                smooth[k * PERIOD + i] *= gain
    return out


@fast_kernel
def _stack_powers(
    data: Array, geometry: Array, origin: float, trials: Array, counts: Array
) -> Array:
    """Power of the stack over that of a trace, in windows along hyperbolas: fold times semblance.

    geometry: x², and the midpoint's x and y, (3, traces), padded to whole windows.
    trials: t0, 1 / V² and the two slopes, with times in samples, (trials, 4).
    """
    padded, stride = geometry.shape[1], data.shape[1]
    out, starts = np.zeros(len(trials)), np.empty(padded, np.uint32)
    first, last = origin + WIDTH / 2 - 1, filled(stride - WIDTH)
    for n in range(len(trials)):
        t0, slowness2, sx, sy = trials[n, 0], trials[n, 1], trials[n, 2], trials[n, 3]
        for j in range(0, counts[n], WIDTH):
            local = load(geometry, padded + j) * sx + load(geometry, 2 * padded + j) * sy + t0
            time = root(local * local + load(geometry, j) * slowness2)
            store_ticks(starts, j, smaller(larger(time - first, zeros()), last))
        stack, energy = zeros(), zeros()
        for j in range(np.uint32(counts[n])):
            window = load(data, j * stride + starts[j])
            stack += window
            energy += window * window
        out[n] = total(stack * stack) / (total(energy) + 0.01 * WIDTH * counts[n] + 1e-9)
    return out


class _Scanner:
    def __init__(self, traces: Traces) -> None:
        self.traces, self.data = traces, _smoothed(traces.data, traces.weight)
        fold = len(traces.data)
        self.geometry = np.zeros((3, fold + -fold % WIDTH), np.float32)
        self.geometry[:, :fold] = traces.distances**2, *traces.midpoints.T

    def __call__(self, times: Array, velocities: Array, slopes: Array) -> tuple[Array, Array]:
        """Each hyperbola's score, and its fold times semblance. The arguments broadcast."""
        traces = self.traces
        late = np.minimum(times + MOVEOUT * traces.period, STRETCH * times)
        t0, v, spread, sx, sy = np.broadcast_arrays(
            times, velocities, np.sqrt(late**2 - times**2), slopes[..., 0], slopes[..., 1]
        )
        counts = np.searchsorted(traces.distances, (v * spread).ravel(), side="right")
        trials = np.stack([t0, v**-2 / traces.step, sx, sy], axis=-1) / traces.step
        origin = traces.origin / traces.step
        powers = _stack_powers(
            self.data, self.geometry, origin, trials.reshape(-1, 4).astype("f"), counts
        )
        # Slower curves have fewer traces. Neither they nor the faster ones may be favoured much.
        excess = np.maximum(powers - 1.5, 0) / np.sqrt(np.maximum(counts, 1))
        return excess.reshape(t0.shape), powers.reshape(t0.shape)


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
    scan: _Scanner, times: Array, grid: Array, prior: Array, slopes: Array
) -> Trend:
    scores, powers = scan(times[:, None], grid, slopes[:, None])
    scores *= prior
    # A loud stretch of the record must not outvote the rest.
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
    return Trend(times, picked, scores[rows, path] / level, powers[rows, path], rivals, slopes)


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


def _pick_slopes(scan: _Scanner, times: Array, velocities: Array) -> Array:
    """The dips across the superbin, on a lattice that turns with the midpoints."""
    variances, axes = np.linalg.eigh(np.cov(scan.traces.midpoints.T, bias=True))
    # One step delays the traces by a sixth of a period, rms.
    steps = scan.traces.period / 6 / np.sqrt(np.maximum(variances, 1e-20))
    steepest = 1 / np.median(velocities)  # 30 degrees
    first, second = (np.arange(-n, n + 1) for n in np.minimum(steepest // steps, 5))
    lattice = np.stack(np.meshgrid(first, second), axis=-1).reshape(-1, 2)
    lattice = (lattice[np.argsort(np.hypot(*lattice.T), kind="stable")] * steps) @ axes.T
    lattice = lattice[np.hypot(*lattice.T) <= steepest]
    scores = scan(times[::2, None], velocities[::2, None], lattice)[0]
    scores = ndimage.gaussian_filter1d(scores, 2.0, axis=0)
    scores[:, 0] = 1.1 * scores[:, 0] + 0.1 * scores.max()  # no dip without clear evidence
    return lattice[np.repeat(scores.argmax(axis=1), 2)[: len(times)]]


def find_trend(
    traces: Traces, times: Array, limits: tuple[float, float], guide: Array | None, dips: bool
) -> Trend:
    """The trend at `times`, between the `limits` of velocity or near the `guide` at those times."""
    scan, slopes = _Scanner(traces), np.zeros((len(times), 2))
    if guide is None:
        steps = np.arange(-1, np.log(limits[1] / limits[0]) / VELOCITY_STEP + 2)
        grid, prior = limits[0] * np.exp(VELOCITY_STEP * steps), np.ones(1)
    else:
        away = np.arange(-5, 6) * VELOCITY_STEP
        grid, prior = guide[:, None] * np.exp(away), 1 / (1 + (away / GUIDED) ** 2 / 2)
    trend = _pick_velocities(scan, times, grid, prior, slopes)
    for _ in range(2 * dips):
        slopes = _pick_slopes(scan, times, trend.velocities)
        if np.array_equal(trend.slopes, slopes):
            break
        trend = _pick_velocities(scan, times, grid, prior, slopes)
    return trend


def trend_along(traces: Traces, times: Array, earth: Earth) -> Trend | None:
    """The trend near an earth's rms velocities, at its dips; None if it strays from them."""
    layers, shares = earth.own_properties(), earth.share_above(times)
    rms = np.sqrt(shares @ np.exp(layers[:, VELOCITY]) / shares.sum(axis=1))
    slopes = np.column_stack([np.interp(times, earth.bases, layers[:, k]) for k in (SX, SY)])
    grid = rms[:, None] * np.exp(np.arange(-RIVAL_STEPS, RIVAL_STEPS + 1) * VELOCITY_STEP)
    trend = _pick_velocities(_Scanner(traces), times, grid, np.ones(1), slopes)
    strays = (np.abs(np.log(trend.velocities / rms)) > _FAR) & (trend.weights > _CLEAR)
    return trend if strays.sum() < _STRAYS else None


def follow(earth: Earth, prior: Prior, trend: Trend) -> None:
    """Set the `earth` to smooth isotropic layers whose rms velocities and dips are the trend's."""
    earth.unknowns[:] = prior.mean
    columns, shares = earth.columns[VELOCITY], earth.share_above(trend.times) / trend.times[:, None]
    logs, precision = earth.unknowns[columns], 4 * prior.precision[columns, columns]
    for number in range(4):
        rms = shares @ np.exp(logs)
        misses, jacobian = np.log(trend.velocities**2 / rms), shares * np.exp(logs) / rms[:, None]
        weights = (trend.weights + 1e-3) / PICK_ERROR**2
        if number > 1:  # picks on multiples and on noise now stand out
            weights /= 1 + (misses / (3 * PICK_ERROR)) ** 2
        right = (jacobian.T * weights) @ misses - precision @ (logs - prior.mean[columns])
        logs += np.linalg.solve((jacobian.T * weights) @ jacobian + precision, right).clip(-1, 1)
    for which, slopes in zip((SX, SY) * bool(trend.slopes.any()), trend.slopes.T, strict=False):
        along = np.interp(earth.bases, trend.times, slopes)
        earth.unknowns[earth.columns[which]] = earth.cell_means(which, along)
