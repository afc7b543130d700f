"""The generalized Dix equation as a regularised inversion, for thin or noisy intervals.

The unknown is the matrix logarithm of the interval W⁻¹, so every answer is an ellipse. It is a
smooth random function of time, fitted by Gauss-Newton to t0 W⁻¹ of the measured samples, weighted
by their errors. Neighbouring midpoints then pool their linearised equations.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status, worst
from nmoplug.intervals.doubts import judge_dip_and_relief
from nmoplug.intervals.interpolation import REACH, bracket, usable
from nmoplug.intervals.moments import Moments, outer

_VARIES = np.array([0.4, 0.12, 0.12])  # about the trend: 20 % in velocity, 12 % in anisotropy
_UNSTATED, _FLOOR = 0.02, 0.001  # relative errors of W: if it has none, and at the least


class _Basis:
    """Functions of time whose coefficients are standard normal before any data."""

    def __init__(self, time: Axis, smooth: float) -> None:
        if not smooth >= (least := max(time.last / 100, time.d)):
            raise InputError(
                f"smooth={smooth:g} is too short for these times; give {least:.2g} s or more"
            )
        self.smooth, self.time = smooth, time
        self.centres = np.arange(-smooth, time.last + 1.5 * smooth, 0.7 * smooth)
        self.size = 3 * (len(self.centres) + 2)
        self.edges = np.linspace(0, time.last, max(math.ceil(8 * time.last / smooth), 40) + 1)
        self.cells = self.at((self.edges[1:] + self.edges[:-1]) / 2)
        self.samples = self.at(time.values)

    def at(self, times: Array) -> Array:
        """Shaped (times, 3 logarithms, functions); the first two are a level and a trend."""
        bumps = np.exp(-(((times[:, None] - self.centres) / self.smooth) ** 2)) / 1.34
        functions = np.column_stack([np.ones_like(times), times / self.time.last - 0.5, bumps])
        scales = np.repeat(_VARIES[:, None], functions.shape[1], axis=1)
        scales[:, :2] = [[100.0, 2.0], [0.3, 0.1], [0.3, 0.1]]
        return functions[:, None] * scales


def _logs(functions: Array, coefficients: Array) -> Array:
    return np.einsum("tkf,kf->tk", functions, coefficients.reshape(3, -1))


def _whitening(data: Ellipses) -> tuple[Array, Array, Array]:
    """U of each sample, the matrix that makes its own errors standard, and its shared errors."""
    moments = Moments.of(data, data.t0)
    size = moments.u[:, :2].mean(axis=1)[:, None, None] ** 2
    even = size * algebra.propagate(algebra.FROM_HARMONICS, np.eye(3))
    own = np.where(np.isnan(moments.own), _UNSTATED**2 * even, moments.own) + _FLOOR**2 * even
    status = data.status[:, None, None]
    circle = size * algebra.propagate(algebra.FROM_HARMONICS, np.diag([0.0, 1, 1]))
    own = own + (status == Status.AZIMUTH_UNRESOLVED) * circle
    doubted = np.isin(status, (Status.AMBIGUOUS, Status.POOR_FIT, Status.EDGE_OF_RANGE))
    # Samples within one wavelet are one measurement.
    crowd = np.searchsorted(data.t0, data.t0 + REACH) - np.searchsorted(data.t0, data.t0 - REACH)
    variances, axes = np.linalg.eigh(own * np.where(doubted, 9, 1) * crowd[:, None, None])
    whiten = np.swapaxes(axes, 1, 2) / np.sqrt(np.maximum(variances[..., None], 1e-8 * size))
    return moments.u, whiten, (whiten @ moments.shared).reshape(-1, 3)


def _equations(data: Ellipses, basis: _Basis) -> Array:
    """One midpoint's normal equations [H | g], linearised about its own best fit."""
    if not data.t0.size:
        return np.zeros((basis.size, basis.size + 1))
    u, whiten, shared = _whitening(data)
    lengths = np.clip(data.t0[:, None] - basis.edges[:-1], 0, basis.edges[1])
    remove = shared @ np.linalg.inv(np.eye(3) + shared.T @ shared)
    z = np.zeros(basis.size)
    z[0] = np.median(np.log(u[:, :2].mean(axis=1) / data.t0)) / basis.cells[0, 0, 0]
    for _ in range(40):
        logs = _logs(basis.cells, z)
        rates = algebra.exponential_jacobian(logs)[..., None] * basis.cells[:, None]
        jacobian = whiten @ (lengths @ rates.reshape(len(rates), -1)).reshape(len(u), 3, -1)
        misses = whiten @ (u - lengths @ algebra.exponential(logs))[..., None]
        both = np.concatenate([jacobian, misses + jacobian @ z[:, None]], axis=-1)
        both = both.reshape(-1, basis.size + 1)
        system = both[:, :-1].T @ (both - remove @ (shared.T @ both))
        step = np.linalg.solve(system[:, :-1] + np.eye(basis.size), system[:, -1]) - z
        if (largest := np.abs(_logs(basis.cells, step)).max()) < 1e-4:
            break
        z += step * min(1.0, 0.5 / largest)
    return system


def _result(effective: Ellipses, system: Array, basis: _Basis, migrated: bool) -> Ellipses:
    """One midpoint's intervals, from the pooled equations."""
    found = bracket(effective, effective.t0)
    status = np.where(
        found.below < 0, worst(found.ends_status, Status.EXTRAPOLATED), found.ends_status
    )
    if not effective.measured.any():
        status = np.full_like(status, Status.INTERPOLATED) if system.any() else found.status
    posterior = np.linalg.inv(system[:, :-1] + np.eye(basis.size))
    logs = _logs(basis.samples, posterior @ system[:, -1]).clip(-200, 200)
    logs[:, 1:] = logs[:, 1:].clip(-3, 3)
    rows = (basis.samples[:, :, None] * np.eye(3)[..., None]).reshape(len(logs), 3, -1)
    squares = algebra.exponential(logs) if system.any() else np.full_like(logs, np.nan)
    jacobian = algebra.inverse_jacobian(squares) @ algebra.exponential_jacobian(logs)
    # The errors of a smooth curve are shared along it.
    spread = (rows.reshape(-1, basis.size) @ posterior).reshape(rows.shape) @ np.swapaxes(
        rows, 1, 2
    )
    shared = jacobian @ np.linalg.cholesky(spread + 1e-12 * np.eye(3))
    stated = np.isfinite(effective.covariance).any() or not effective.measured.any()
    intervals = replace(
        effective,
        w=algebra.inverse(squares),
        status=status,
        covariance=outer(shared) * (1 if stated else np.nan),
        shared=np.nan_to_num(shared) * stated,
        measured=np.array(True),
        eta=np.array(np.nan),
        kappa=np.array(np.nan),
        resolution=np.fmax(effective.resolution, basis.smooth),
        dix_covariance=np.array(np.nan),
        relief_w=np.array(np.nan),
        interval=True,
    )
    # The slopes are not smoothed, so the dip is judged by how they change over the smoothing time.
    step = round(basis.smooth / basis.time.d)
    bases = np.arange(len(logs))[::-1] % step == 0
    judged = judge_dip_and_relief(replace(intervals, measured=bases), migrated)
    return replace(intervals, status=judged.status)


@dataclass(frozen=True)
class _Row:
    midpoints: list[Ellipses]
    systems: Array  # pooled along the row


def _kernel(axis: Axis, lateral: float) -> Array:
    """Weights of the neighbours on one axis, with 1 in the middle."""
    reach = min(int(2.5 * lateral / abs(axis.d)), axis.n - 1) if axis.n > 1 else 0
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) * axis.d / (lateral or 1)) ** 2)


def smooth_rows(
    rows: Iterable[Ellipses], grid: Grid, smooth: float, lateral: float, migrated: bool
) -> Iterator[Ellipses]:
    """`smooth_dix` as a stream of the grid's rows, each shaped (midpoints, samples)."""
    along, across = (_kernel(axis, lateral) for axis in grid.pair)
    window: deque[_Row | None] = deque([None] * (len(across) // 2), maxlen=len(across))
    basis = None

    def finished() -> Iterator[Ellipses]:
        if len(window) == len(across) and (row := window[len(across) // 2]) and basis:
            pooled = np.sum(
                [w * r.systems for w, r in zip(across, window, strict=True) if r], axis=0
            )
            pairs = zip(row.midpoints, pooled, strict=True)
            yield Ellipses.stack([_result(one, system, basis, migrated) for one, system in pairs])

    for row in rows:
        if row.time is None or row.interval:
            raise InputError("smooth= needs time-sampled effective ellipses; leave times= out")
        basis = basis or _Basis(row.time, smooth)
        row = replace(row, measured=usable(row) & algebra.is_ellipse(row.w))
        midpoints = [row.at(k) for k in range(len(row.x))]
        own = np.array([_equations(m.events(np.flatnonzero(m.measured)), basis) for m in midpoints])
        padded = np.pad(own, [(len(along) // 2,) * 2, (0, 0), (0, 0)])
        window.append(
            _Row(midpoints, sum((w * padded[k:][: len(own)] for k, w in enumerate(along)), 0 * own))
        )
        yield from finished()
    for _ in range(len(across) // 2):
        window.append(None)
        yield from finished()


def smooth_dix(
    effective: Ellipses, smooth: float, lateral: float = 0.0, *, migrated: bool = False
) -> Ellipses:
    """Smooth interval ellipses from time-sampled effective ones. They are always ellipses.

    Parameters
    ----------
    effective : Ellipses
        Time-sampled effective ellipses.
    smooth : float
        The time over which the intervals are taken to vary little [s].
    lateral : float
        The standard deviation of the Gaussian smoothing across the ellipses' grid [unit].
    migrated : bool
        The traces were time-migrated, so dip is out of the ellipses and casts no doubt on them.

    Returns
    -------
    Ellipses
        The interval at each sample.

    Examples
    --------
    >>> from nmoplug import resample
    >>> events = Ellipses.from_axes([0.5, 1.0, 1.5], vfast=2.2, vslow=2.0, azimuth=30)
    >>> smooth_dix(resample(events, Axis(16, 0, 0.1)), 0.5).azimuth[10].round()
    np.float64(30.0)
    """
    if lateral < 0 or (lateral and effective.grid is None):
        raise InputError("lateral= is a positive length, and needs ellipses on a grid")
    flat = [effective.at(*index) for index in np.ndindex(effective.x.shape)]
    grid = effective.grid or Grid()
    width = grid.pair[0].n
    rows = (Ellipses.stack(flat[k : k + width]) for k in range(0, len(flat), width))
    smoothed = smooth_rows(rows, grid, smooth, lateral, migrated)
    done = [row.at(k) for row in smoothed for k in range(width)]
    if not effective.x.ndim:
        return replace(done[0], grid=effective.grid)
    return Ellipses.stack(done, effective.grid)
