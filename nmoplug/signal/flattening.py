"""Flattening a gather: the times of its reflections, the stretch mute, and the correction."""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import inner, kernel
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.moveout import ETA_RANGE, squared_time
from nmoplug.signal.interpolation import read_places


def arrival_times(ellipses: Ellipses, offsets: Array, midpoints: Array | None = None) -> Array:
    """Reflection times [s], shaped (traces, rows), from the effective ellipses of one midpoint.

    With `midpoints`, each trace's place in the superbin, they include the dip across it.
    """
    t0 = np.where(ellipses.t0 > -1e-9, ellipses.t0, np.nan)
    shifts = np.zeros((len(offsets), len(t0)))
    if midpoints is not None:
        np.matmul(midpoints, np.nan_to_num(ellipses.slopes).T, out=shifts)
    eta = algebra.eta_terms(algebra.azimuth_of(offsets)) @ np.nan_to_num(ellipses.eta).T
    times = algebra.offset_terms(offsets) @ ellipses.w.T
    _to_times(t0, shifts, eta, np.nan_to_num(ellipses.kappa, nan=1.0), times)
    return times


_squared_time = inner(squared_time)


@kernel
def _to_times(t0: Array, shifts: Array, eta: Array, kappa: Array, moveout: Array) -> None:
    """`algebra.reflection_time` for a whole gather, in place of its `moveout`."""
    for j in range(len(moveout)):
        for i in range(len(t0)):
            own = min(max(eta[j, i], ETA_RANGE[0]), ETA_RANGE[1])
            square = _squared_time(t0[i] + shifts[j, i], moveout[j, i], own, kappa[i])
            moveout[j, i] = np.sqrt(square)


def unmuted(t0: Array, arrivals: Array, ramp: tuple[float, float]) -> Array:
    """A tapered stretch mute: weights that rise from 0 to 1 as t0 / t goes over the `ramp`."""
    return np.clip((t0 / (arrivals + 1e-9) - ramp[0]) / (ramp[1] - ramp[0]), 0, 1)


def _inverted(positions: Array) -> Array:
    """For each recorded sample, the corrected position that reads it; the latest, if several do."""
    samples, inverse = np.arange(positions.shape[1]), np.full_like(positions, np.nan)
    for row, out in zip(np.nan_to_num(positions, nan=np.inf), inverse, strict=True):
        rising = np.isfinite(row) & (row <= np.minimum.accumulate(row[::-1])[::-1])
        if rising.any():
            out[:] = np.interp(samples, row[rising], samples[rising], np.nan, np.nan)
    return inverse


def flattened(
    data: Array, time: Axis, t0: Array, arrivals: Array, stretch: float, inverse: bool
) -> Array:
    """The traces at the `arrivals` [s] of each sample's reflection; or that undone.

    They are zero where `t0` / t is less than `stretch`, or t is NaN.
    """
    places = (np.where(t0 >= stretch * arrivals, arrivals, np.nan) - time.o) / time.d
    return read_places(np.ascontiguousarray(data), _inverted(places) if inverse else places)
