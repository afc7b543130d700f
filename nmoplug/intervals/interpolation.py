"""Effective ellipses between events.

U = t0 W⁻¹ is taken as linear in time from one event to the next, which is what a uniform layer
gives. Above the first event and below the last, W is constant.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import ROCK, Ellipses
from nmoplug.core.status import Method, Status, inherited, worst
from nmoplug.intervals.moments import Moments

REACH = 0.02  # s: about half a wavelet; a time this close to an event is on it
NEAR = 0.03  # s: how far from a time that a user names an event may lie and be the one meant
SAME_TIME = 2e-6  # relative: the rounding of a 32-bit file


@dataclass(frozen=True)
class Brackets:
    """For some times, the usable events above and below: flat indices, -1 where there is none."""

    times: Array
    above: Array
    below: Array  # or at the time itself
    source: Ellipses

    def take(self, name: str, index: Array, missing: float = np.nan) -> Array:
        return take(self.source, name, index, missing)

    @cached_property
    def index(self) -> Array:
        """The two ends (..., 2) of the line that U follows; the upper may be the surface."""
        inside = self.below >= 0
        ends = [np.where(inside, self.above, -1), np.where(inside, self.below, self.above)]
        return np.stack(ends, axis=-1)

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The times of `index`."""
        return self.take("t0", self.index[..., 0], 0.0), self.take("t0", self.index[..., 1])

    @cached_property
    def weight(self) -> Array:
        """The weights (..., 2) of `index` in U at the times."""
        top, base = self.ends
        share = (self.times - top) / (base - top)
        share = np.where(np.abs(self.times - base) <= SAME_TIME * base, 1.0, share)
        return np.stack([1 - share, share], axis=-1)

    @cached_property
    def nearest(self) -> Array:
        """The event that each time is on, or -1."""
        up = np.nan_to_num(self.times - self.take("t0", self.above), nan=np.inf)
        down = np.nan_to_num(self.take("t0", self.below) - self.times, nan=np.inf)
        return np.where(
            np.minimum(up, down) > REACH, -1, np.where(up < down, self.above, self.below)
        )

    @cached_property
    def ends_status(self) -> Array:
        """What the two ends of the line pass on."""
        top = inherited(self.take("status", self.index[..., 0], Status.OK))
        return worst(top, inherited(self.take("status", self.index[..., 1], Status.NO_DATA)))

    @cached_property
    def status(self) -> Array:
        between = (self.above >= 0) & (self.below >= 0)
        off = worst(self.ends_status, np.where(between, Status.INTERPOLATED, Status.EXTRAPOLATED))
        near = self.nearest
        status = np.where(near >= 0, inherited(self.take("status", near, Status.OK)), off)
        # A midpoint with no usable event keeps the reason why.
        reason = worst(self.source.status[..., :1], Status.NO_SIGNAL)
        status = np.where(self.index[..., 1] < 0, reason, status)
        return np.where(np.isnan(self.times), Status.NO_DATA, status)

    def details(self) -> dict[str, Any]:
        """All fields at the times but W, its errors and its status."""
        fields: dict[str, Any] = {"t0": self.times, **dict.fromkeys(ROCK)}
        nearest = self.nearest
        for name in ("semblance", "fold", "spread", "resolution"):
            fields[name] = self.take(name, nearest)
        fields["fit"] = self.take("fit", np.where(nearest < 0, self.index[..., 1], nearest), 0)
        top, base = np.moveaxis(self.index, -1, 0)
        shares = np.where(top < 0, 1.0, self.weight[..., 1])
        for name in ("slopes", "slopes_err", "eta", "kappa"):
            upper, lower = self.take(name, top), self.take(name, base)
            share = shares if name == "kappa" else shares[..., None]
            fields[name] = np.where(share == 1, lower, upper + share * (lower - upper))
        return fields


def take(ellipses: Ellipses, name: str, index: Array, missing: float = np.nan) -> Array:
    """A field at flat indices through all the events, and `missing` at -1."""
    values = getattr(ellipses, name)
    rows = values.reshape(-1, *values.shape[ellipses.t0.ndim :])
    return np.concatenate([rows, np.full((1, *rows.shape[1:]), missing, rows.dtype)])[index]


def usable(ellipses: Ellipses) -> Array:
    """Which ellipses rest on a reflection."""
    exists = np.isfinite(ellipses.w).all(axis=-1) & (ellipses.t0 > 0)
    return (
        exists & ellipses.measured & ~np.isin(ellipses.status, (Status.NO_SIGNAL, Status.NO_DATA))
    )


def bracket(effective: Ellipses, times: ArrayLike) -> Brackets:
    """Find `times`, the same at all midpoints or shaped (midpoints..., times), among the events."""
    wanted = np.atleast_1d(np.asarray(times, dtype=float))
    wanted = np.broadcast_to(wanted, (*effective.shape[:-1], wanted.shape[-1]))
    count = effective.shape[-1]
    events = np.flatnonzero(usable(effective))
    # Complex numbers sort by midpoint and then by time, so one search serves all midpoints.
    keys = events // count + 1j * effective.t0.ravel()[events]
    order = np.argsort(keys)
    rows = np.arange(effective.x.size).reshape(*effective.shape[:-1], 1)
    place = np.searchsorted(keys[order], rows + 1j * np.nan_to_num(wanted) * (1 - SAME_TIME))
    events = np.append(events[order], -1)
    above, below = (np.where(events[i] // count == rows, events[i], -1) for i in (place - 1, place))
    return Brackets(wanted, above, below, effective)


def resample(effective: Ellipses, times: ArrayLike | Axis) -> Ellipses:
    """Effective ellipses at other times [s], or along a time axis, keeping intervals physical.

    Events with no signal are passed over.

    Parameters
    ----------
    effective : Ellipses
        Of events, or time-sampled.
    times : array or Axis
        Times [s], the same at all midpoints or shaped (midpoints..., times).

    Returns
    -------
    Ellipses
        One row for each time; time-sampled if `times` is an axis.

    Examples
    --------
    >>> events = Ellipses.from_axes(t0=[1.0, 2.0], vfast=[2.0, 3.0], vslow=[2.0, 3.0], azimuth=0)
    >>> between = resample(events, [1.5])
    >>> between.vfast.round(3), between.labels.tolist()
    (array([2.708]), ['interpolated'])
    """
    axis = times if isinstance(times, Axis) else None
    found = bracket(effective, times.values if isinstance(times, Axis) else times)
    # W is constant wherever the line starts at the surface, also at t0 = 0 where U vanishes.
    level = (found.index[..., 0] < 0) & np.isfinite(found.times)
    weight = np.where(level[..., None], [0.0, 1.0], found.weight)
    moments = Moments.of(effective, effective.t0).combine(found.index, weight)
    fields = moments.fields(np.where(level, found.ends[1], found.times))
    if effective.time is not None:  # neighbouring samples of layers have the same error
        layered = (found.take("fit", found.nearest, 0) == Method.LAYERS)[..., None, None]
        nearest = found.take("covariance", found.nearest)
        fields["covariance"] = np.where(layered, nearest, fields["covariance"])
    measured: ArrayLike = True
    if axis is not None:
        gap = found.take("t0", found.nearest) - found.times
        measured = (-axis.d / 2 < gap) & (gap <= axis.d / 2)
    changes: dict[str, Any] = {
        **fields,
        **found.details(),
        "status": found.status,
        "measured": measured,
    }
    return replace(effective, time=axis, **changes)


def circles(times: Array, speeds: Array, time: Axis, unit: str) -> Ellipses:
    """Velocities at `times` as circles on `time`: linear between them, and constant beyond."""
    picked = np.isfinite(speeds) & (speeds > 0)
    slowness2 = np.full(time.n, np.nan)
    if picked.any():
        slowness2 = np.interp(time.values, times[picked], speeds[picked]) ** -2.0
    return Ellipses(np.outer(slowness2, [1, 1, 0]), time.values, unit=unit, time=time)
