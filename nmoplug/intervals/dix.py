"""The generalized Dix equation: from effective ellipses to interval ones, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Method, Status, inherited, worst
from nmoplug.intervals.averaging import average, interval_ellipse
from nmoplug.intervals.correlated import of_layers, of_smoothing
from nmoplug.intervals.doubts import judge_dip_and_relief
from nmoplug.intervals.imprint import judge_imprints
from nmoplug.intervals.interpolation import REACH, bracket, resample, take, usable
from nmoplug.intervals.moments import Moments, weighted_sum

THIN = 0.03  # of t0: differencing would then multiply errors by about 50
# What is wrong with an interval, and says nothing against the effective ellipse at its base.
_OF_INTERVALS = (
    Status.AZIMUTH_INSIGNIFICANT,
    Status.THIN_INTERVAL,
    Status.NOT_AN_ELLIPSE,
    Status.DIP_OR_OVERBURDEN,
)


def least_thickness(t0: Array, thin: float | None = None) -> Array:
    """The two-way time under which an interval that ends at `t0` is flagged as thin."""
    return np.maximum(REACH, THIN * t0) if thin is None else np.full_like(t0, thin)


def check_times(times: ArrayLike, first: float, last: float) -> Array:
    """Event times that a user gave, if they increase and lie between `first` and `last`."""
    given = np.atleast_1d(np.asarray(times, dtype=float))
    if given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise InputError("times must be a list of numbers, in seconds")
    text = "times=" + ",".join(f"{t:g}" for t in given)
    if np.any(np.diff(given) <= 0):
        raise InputError(f"{text} is out of order; give each time once, in increasing order")
    if given[0] <= 0 or given[0] < first - 1e-6 or given[-1] > last + 1e-6:
        raise InputError(
            f"{text} is off the time axis, which runs from {first:g} to {last:g} s; "
            "give positive two-way times in seconds within it"
        )
    return given


def dix(
    ellipses: Ellipses,
    times: ArrayLike | None = None,
    *,
    inverse: bool = False,
    thin: float | None = None,
    migrated: bool = False,
) -> Ellipses:
    """Interval ellipses from effective ones: row k is the interval that ends at event k.

    The layers are taken as flat. An interval that is thin or is no ellipse is flagged in `status`
    and keeps its values. In time-sampled ellipses, each sample gets the interval between the
    measured samples around it. An event that was picked only at other midpoints bounds nothing.

    A measured interval whose anisotropy could be due to dip, to the relief or, on a grid, to
    anisotropy that varies above it, is flagged `dip-or-overburden`.

    Parameters
    ----------
    ellipses : Ellipses
        Effective ellipses; with `inverse`, interval ones.
    times : array, optional
        Bases of the intervals [s], in place of the events. It may be shaped (midpoints..., times).
    inverse : bool
        Average intervals into effective ellipses instead. Their errors are taken as independent,
        unless this function made the intervals.
    thin : float, optional
        Flag intervals thinner than this [s]; by default 3 % of t0, and at least 0.02.
    migrated : bool
        The traces were time-migrated, so dip is out of the ellipses and casts no doubt on them.

    Returns
    -------
    Ellipses
        With errors, if the input has them.

    Examples
    --------
    >>> layers = Ellipses.from_axes([1, 2], vfast=[2.1, 3.3], vslow=[2, 3], azimuth=[10, 70])
    >>> dix(dix(layers, inverse=True)).azimuth.round(6)
    array([10., 70.])
    """
    if inverse:
        effective = _average(ellipses)
        return effective if times is None else resample(effective, times)
    return judge_imprints(judge_dip_and_relief(difference(ellipses, times, thin), migrated))


def difference(
    ellipses: Ellipses, times: ArrayLike | None = None, thin: float | None = None
) -> Ellipses:
    """The intervals of `dix`, with no verdict on what makes them anisotropic."""
    if ellipses.interval:
        raise InputError("these are interval ellipses already; give effective ones, or use inv=y")
    if times is None and ellipses.time is not None:
        return _at_samples(ellipses, thin)
    fields: dict[str, Any]
    if times is None:
        base = Level.of_rows(ellipses, np.arange(ellipses.t0.size).reshape(ellipses.shape))
        fields, status = {"fit": ellipses.fit}, inherited(ellipses.status)
    else:
        found = bracket(ellipses, times)
        base = Level(found.times, found.index, found.weight, found.nearest)
        fields, status = found.details() | {"measured": True, "time": None}, found.status
    top = base.previous()
    if times is None and (skipped := _unpicked(ellipses)).any():
        top = Level.of_rows(ellipses, _last_above(base.row, ~skipped))
        status = worst(status, inherited(take(ellipses, "status", top.row, Status.OK)))
    else:
        status = worst(status, previous(status, Status.OK))
    too_thin = base.t0 - top.t0 < least_thickness(base.t0, thin)
    status = worst(status, too_thin * Status.THIN_INTERVAL)
    fit = np.minimum(fields["fit"], previous(fields["fit"], Method.LAYERS))
    intervals = _intervals(ellipses, top, base, fields | {"status": status, "fit": fit})
    if ellipses.time is None:
        return intervals
    return replace(intervals, covariance=intervals.covariance + of_smoothing(intervals))


def _unpicked(ellipses: Ellipses) -> Array:
    """The events of a table of picks that only other midpoints have."""
    return np.isnan(ellipses.t0) & ~ellipses.measured & (ellipses.fit == Method.NONE).all()


def _last_above(rows: Array, counted: Array) -> Array:
    """For each of the `rows`, the nearest above it that is `counted`; -1 for the surface."""
    return previous(np.maximum.accumulate(np.where(counted, rows, -1), axis=-1), -1)


def previous(values: Array, first: float, axis: int = -1) -> Array:
    """Each row's upper neighbour."""
    return np.delete(np.insert(values, 0, first, axis=axis), -1, axis=axis)


@dataclass(frozen=True)
class Level:
    """One end of some intervals. t0 W⁻¹ there is a weighted sum of that of some rows.

    Rows are counted through all the midpoints, and -1 is the surface.
    """

    t0: Array
    index: Array  # (..., terms)
    weight: Array  # (..., terms)
    row: Array  # the row that the level lies on, or -1

    @classmethod
    def of_rows(cls, ellipses: Ellipses, rows: Array) -> "Level":
        t0 = take(ellipses, "t0", rows, 0.0)
        return cls(t0, rows[..., None], np.ones((*rows.shape, 1)), rows)

    def previous(self) -> "Level":
        index, weight = previous(self.index, -1, axis=-2), previous(self.weight, 0.0, axis=-2)
        return Level(previous(self.t0, 0.0), index, weight, previous(self.row, -1))

    def w(self, moments: Moments) -> Array:
        """The effective ellipse. That of the surface counts for nothing, and is any circle."""
        u = weighted_sum(moments.u, self.index, self.weight, 1)
        t0 = self.t0[..., None]
        return np.where(t0 == 0, [1.0, 1.0, 0.0], t0 * algebra.inverse(u))


def _at_samples(effective: Ellipses, thin: float | None) -> Ellipses:
    """Time-sampled intervals. Between adjacent samples they are derivatives, and never thin."""
    found = bracket(effective, effective.t0)
    top, base = (Level.of_rows(effective, found.index[..., end]) for end in (0, 1))
    apart = (top.row >= 0) & (base.row - top.row > 1)
    too_thin = (apart | (thin is not None)) & (base.t0 - top.t0 < least_thickness(base.t0, thin))
    status = worst(found.ends_status, too_thin * Status.THIN_INTERVAL)
    status = np.where(found.below < 0, worst(found.status, Status.EXTRAPOLATED), status)
    absent = effective.status == Status.NO_DATA
    fields: dict[str, Any] = {"status": np.where(absent, Status.NO_DATA, status)}
    fields["measured"] = usable(effective)
    fields["resolution"] = np.fmax(effective.resolution, base.t0 - top.t0)
    return _intervals(effective, top, base, fields)


def _intervals(effective: Ellipses, top: Level, base: Level, fields: dict[str, Any]) -> Ellipses:
    """The intervals between two levels, with their errors."""
    moments = Moments.of(effective, effective.t0)
    t_base = np.where(base.t0 > top.t0, base.t0, np.nan)
    w = interval_ellipse(top.t0, top.w(moments), t_base, base.w(moments))

    index = np.concatenate([base.index, top.index], axis=-1)
    weight = np.concatenate([base.weight, -top.weight], axis=-1)
    errors = moments.combine(index, weight).fields(t_base - top.t0)
    errors["covariance"] = of_layers(effective, moments, top.row, base.row, errors["covariance"])
    errors["dix_covariance"] = effective.covariance
    if "time" in fields:
        errors["dix_covariance"] = resample(effective, base.t0).covariance
    fields = fields | errors | {"w": w, "eta": None, "kappa": None}
    return replace(effective, interval=True, **fields)


def _average(intervals: Ellipses) -> Ellipses:
    t0, sampled = intervals.t0, intervals.time is not None
    exists = np.isfinite(intervals.w).all(axis=-1)
    counted = intervals.measured & exists & (t0 > 0) if sampled else ~_unpicked(intervals)
    thickness = thicknesses(intervals, counted)
    with np.errstate(invalid="ignore"):  # above the first interval that counts
        w = average(np.where(counted[..., None], intervals.w, [1, 1, 0]), thickness)

    fields = Moments.of(intervals, thickness).summed(counted).fields(t0)
    fields["w"] = w
    known = np.isfinite(intervals.dix_covariance)
    fields["covariance"] = np.where(known, intervals.dix_covariance, fields["covariance"])
    status = np.where(np.isin(intervals.status, _OF_INTERVALS), Status.OK, intervals.status)
    effective = replace(intervals, status=status, measured=counted, interval=False, **fields)
    effective = effective if intervals.time is None else resample(effective, intervals.time)
    layered = known & (intervals.fit == Method.LAYERS)[..., None, None]
    return replace(effective, dix_covariance=np.where(layered, intervals.covariance, np.nan))


def thicknesses(intervals: Ellipses, counted: Array) -> Array:
    """The time from each row that is `counted` up to the last such row; 0 for the others."""
    t0 = intervals.t0
    if intervals.time is None and counted.all():
        return t0 - previous(t0, 0.0)
    t0 = np.where(counted, t0, 0.0)
    return counted * (t0 - previous(np.maximum.accumulate(counted * t0, axis=-1), 0.0))


def conventional_dix(velocities: Array, t0: Array, *, inverse: bool = False) -> Array:
    """Dix's own equation (eqs 34 and 35) along the last axis, at each azimuth; NaN if it fails."""
    thickness = t0 - previous(t0, 0.0)
    if inverse:
        top, bottom = np.cumsum(thickness * velocities**2, axis=-1), t0
    else:
        top, bottom = np.diff(t0 * velocities**2, axis=-1, prepend=0.0), thickness
    result = 1 / algebra.velocity_of(top / np.where(bottom > 0, bottom, np.nan))
    return np.where(t0 <= 0, velocities, result)
