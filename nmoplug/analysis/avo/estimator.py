"""From a gather and its effective ellipses to azimuthal AVO."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nmoplug.analysis.avo import ruger
from nmoplug.analysis.avo.flattening import FEWEST, Flattened, flatten, gains_along
from nmoplug.analysis.avo.incidence import fast_direction, incident_medium, trace_rays
from nmoplug.analysis.avo.result import PER_EVENT, AzimuthalAvo
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status, worst
from nmoplug.intervals.dix import check_times
from nmoplug.intervals.interpolation import resample
from nmoplug.signal import gains
from nmoplug.signal.gains import are_live

LEAST_FOLD = 20  # with fewer, too few are left over from the terms to judge the errors
MARGIN = 0.4  # s: the reflections this far around the events help to find moveout and gains
# Of the reflection's strength: angles and spreading that come from moveout are no more exact, so
# less azimuthal gradient than a few times this means nothing, however clean the traces.
LEAST_ERROR = 0.01
# What is wrong with the moveout is wrong with the amplitudes along it.
INHERITED = (Status.NOT_AN_ELLIPSE, Status.EDGE_OF_RANGE, Status.AMBIGUOUS, Status.POOR_FIT)
_BLOCK = 50_000  # amplitudes fitted at once


@dataclass(frozen=True, kw_only=True)
class AvoSettings:
    """The arguments of `azimuthal_avo`."""

    max_angle: float = 30.0
    spreading: bool = False
    tpow: float = 0.0
    align: bool = True
    balance: bool = False
    snap: float = 0.0
    multiples: bool = False

    def check(self) -> None:
        if not 5 <= self.max_angle <= 60:
            raise InputError(f"a largest angle of {self.max_angle:g} must be 5 to 60 degrees")
        if self.tpow and not self.spreading:
            raise InputError("tpow= is taken off by the spreading correction; add spreading=y")
        if not 0 <= self.snap <= 0.5:
            raise InputError(f"snap={self.snap:g} must be a time in seconds, of at most 0.5")


def from_surface(time: Axis) -> Axis:
    """The time axis carried back to zero: the ellipses above the record shape the rays too."""
    more = max(0, int(time.o / time.d + 1e-3))
    return replace(time, n=time.n + more, o=time.o - more * time.d)


def _snapped(flat: Flattened, times: Array, most: float) -> Array:
    """Each time moved to the strongest peak or trough of the stack within `most`, if any."""
    before, here, after = (np.abs(flat.stack[k : len(flat.t0) - 2 + k]) for k in range(3))
    peaks = np.flatnonzero((here > before) & (here >= after) & flat.signal[1:-1])
    if not peaks.size:
        return times
    before, here, after = before[peaks], here[peaks], after[peaks]
    vertex = (after - before) / (2 * (2 * here - before - after))
    at = flat.t0[peaks + 1] + vertex * flat.traces.time.d
    heights = here * (np.abs(at - times[:, None]) <= most)
    return np.where(heights.any(axis=1), at[heights.argmax(axis=1)], times)


def _fit(flat: Flattened, times: Array, gain_errors: Array | None) -> dict[str, Array]:
    """The fields of the result at some `times`."""
    place = np.clip((times - flat.t0[0]) / flat.traces.time.d, 0, len(flat.t0) - 1)
    upper, lower = np.floor(place + 1e-3).astype(int), np.ceil(place - 1e-3).astype(int)

    def at(values: Array) -> Array:
        share = (place - upper).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1))
        return values[upper] + share * (values[lower] - values[upper])

    rays, strength = flat.rays.map(at), at(flat.strength)
    weights = np.minimum(flat.weights[upper], flat.weights[lower])
    amplitudes = flat.traces.at(rays.times) * rays.spreading
    fit = ruger.fit_ruger(amplitudes, weights, rays, flat.places, strength)

    covariance = fit.covariance.copy()
    covariance[:, 1:, 1:] += at(flat.moveout_variances)[..., None] * np.eye(3)
    for errors in flat.stations:
        covariance += errors.covariance(fit.influence, at(errors.pattern) * rays.spreading)
    if gain_errors is not None:
        fitted = fit.values[:, :1] + fit.values[:, 1:2] * rays.sin2
        effects = (fit.influence * (weights * fitted)[:, None]) @ gain_errors
        covariance += effects @ effects.swapaxes(1, 2) / gain_errors.shape[1]
    # An error in the interval's ellipse scales sin²θ, and with it the gradient, by azimuth.
    covariance[:, 1:, 1:] += fit.values[:, 1, None, None] ** 2 * at(flat.angle_covariance)
    least = np.linalg.eigvalsh(covariance[:, 2:, 2:])[:, 0]
    lacking = np.maximum((LEAST_ERROR * strength) ** 2 - least, 0)
    covariance += lacking[:, None, None] * np.diag([0.01, 1, 1, 1])

    peak, fold = flat.traces.peak, np.count_nonzero(weights, axis=1)
    found, significant = ruger.attributes(peak * fit.values, peak**2 * covariance)
    for name in ("gradient_aniso", "avo_azimuth"):
        found[name][~fit.resolved] = found[f"{name}_err"][~fit.resolved] = np.nan
    found["max_angle"] = np.degrees(np.arcsin(np.sqrt(np.max(rays.sin2 * (weights > 0), axis=1))))
    found["residual"] = at(flat.removed)
    verdicts = {
        Status.NO_DATA: fold < FEWEST,
        Status.NO_SIGNAL: ~(flat.signal[upper] | flat.signal[lower]),
        Status.POOR_FIT: flat.misaligned[upper],
        Status.AZIMUTH_UNRESOLVED: ~fit.resolved,
        Status.LOW_FOLD: fold < LEAST_FOLD,
        Status.AZIMUTH_INSIGNIFICANT: ~significant,
    }
    found = {name: np.where(fold < FEWEST, np.nan, values) for name, values in found.items()}
    return found | {"fold": fold, "status": np.select(list(verdicts.values()), list(verdicts))}


def _is_usable(gather: Gather, effective: Ellipses) -> bool:
    enough = gather.fold >= FEWEST and gather.distances.any() and gather.time.n > 2
    return bool(enough and np.isfinite(effective.vslow).any())


def gains_of(gather: Gather, effective: Ellipses) -> tuple[Array, Array]:
    """Each trace's gain relative to the others and its variance, as all its reflections show it."""
    if not _is_usable(gather, effective):
        return np.ones(gather.fold), np.full(gather.fold, np.inf)
    rows = slice(int(np.searchsorted(effective.t0, gather.time.o - 1e-6)), None)
    rays = trace_rays(effective, incident_medium(effective), gather, rows, False, 0.0)
    return gains_along(gather, rays)


def _without_multiples(gather: Gather, effective: Ellipses) -> Gather:
    """The suppression works on balanced traces, so each gets its own level back."""
    from nmoplug.analysis.multiples.suppress import suppress_multiples

    speeds = np.sqrt(effective.vfast * effective.vslow)
    known = np.isfinite(speeds)
    guide = np.interp(gather.time.values, effective.t0[known], speeds[known])
    balanced = gains.balance(gather)
    levels = np.abs(gather.data).max(axis=1) / np.abs(balanced.data).max(axis=1)
    primaries = suppress_multiples(balanced, None, FitSettings(), guide)[0]
    return replace(gather, data=primaries.data * levels[:, None])


def analyse(
    gather: Gather,
    effective: Ellipses,
    times: Array | None,
    settings: AvoSettings,
    gain_errors: Array | None = None,
) -> AzimuthalAvo:
    """`azimuthal_avo` on checked arguments, with the ellipses sampled on `from_surface`.

    A time that is NaN gives no data. `gain_errors`, shaped (traces, draws), are likely sets of the
    relative errors of the scaling that the traces have had.
    """
    t0 = np.array(gather.time.values if times is None else times)
    fields: dict[str, Any] = {name: np.full(len(t0), np.nan) for name in PER_EVENT}
    fields |= {"t0": t0, "fold": np.zeros(len(t0)), "status": np.full(len(t0), Status.NO_DATA)}
    where: dict[str, Any] = {"x": np.array(gather.x), "y": np.array(gather.y), "unit": gather.unit}
    where["time"] = gather.time if times is None else None
    gather = gather.select(live := are_live(gather))
    gain_errors = None if gain_errors is None else gain_errors[live]
    wanted = np.flatnonzero((t0 > gather.time.o - 1e-6) & (t0 < gather.time.last + 1e-6))
    if not (wanted.size and _is_usable(gather, effective)):
        return AzimuthalAvo(**fields, **where)

    gather = _without_multiples(gather, effective) if settings.multiples else gather
    margin = np.inf if settings.balance else MARGIN + settings.snap
    span = max(t0[wanted].min() - margin, gather.time.o - 1e-6), t0[wanted].max() + margin
    rows = slice(*np.searchsorted(effective.t0, span))
    medium = incident_medium(effective)
    rays = trace_rays(effective, medium, gather, rows, settings.spreading, settings.tpow)
    flat = flatten(
        gather,
        rays,
        medium.select(rows),
        effective.t0[rows],
        max_angle=settings.max_angle,
        align=settings.align,
        balance=settings.balance,
    )
    if settings.snap:
        t0[wanted] = _snapped(flat, t0[wanted], settings.snap)
    for part in np.array_split(wanted, min(len(wanted), 1 + len(wanted) * gather.fold // _BLOCK)):
        for name, values in _fit(flat, t0[part], gain_errors).items():
            fields[name][part] = values
    for name, values in fast_direction(effective, t0[wanted]).items():
        fields[name][wanted] = values

    nearest = np.rint((t0[wanted] - effective.t0[0]) / gather.time.d).astype(int)
    faults = np.where(np.isin(effective.status, INHERITED), effective.status, Status.OK)
    fields["status"][wanted] = worst(fields["status"][wanted], faults[nearest])
    return AzimuthalAvo(**fields, **where)


def azimuthal_avo(
    gather: Gather,
    ellipses: Ellipses,
    times: ArrayLike | None = None,
    *,
    max_angle: float = 30.0,
    spreading: bool = False,
    tpow: float = 0.0,
    align: bool = True,
    balance: bool = False,
    snap: float = 0.0,
    multiples: bool = False,
) -> AzimuthalAvo:
    """Fit Rüger's azimuthal AVO gradient to a gather's amplitudes along its moveout.

    Parameters
    ----------
    gather : Gather
        Traces with true relative amplitudes, not corrected for moveout.
    ellipses : Ellipses
        The effective ellipses of the gather's midpoint. They give the moveout, and their
        intervals give the angles of incidence.
    times : array, optional
        Zero-offset times of the events [s]. By default every sample is fitted.
    max_angle : float
        The largest angle of incidence that is used [degrees].
    spreading : bool
        Correct for geometrical spreading by offset and azimuth.
    tpow : float
        With `spreading`: the traces already carry a gain of time to this power.
    align : bool
        Find and remove residual moveout.
    balance : bool
        Take out each trace's gain, as all its reflections together show it. Anisotropy that they
        all share in proportion goes with it.
    snap : float
        How far each event may move to the strongest peak or trough of the stack [s].
    multiples : bool
        First suppress multiples, as `estimate` can.

    Returns
    -------
    AzimuthalAvo
        One fit for each event or sample, with its errors and status.

    Examples
    --------
    A reflection whose gradient is 0.3 higher toward 40 degrees than across it:

    >>> from nmoplug import Axis, Ellipses, Gather
    >>> offsets = np.random.default_rng(0).uniform(-1000, 1000, (200, 2))
    >>> time = Axis(200, 0.6, 0.004)
    >>> arrivals = np.hypot(1.0, np.hypot(*offsets.T) / 3000)
    >>> sin2 = 1 - arrivals**-2
    >>> amplitudes = 0.1 + 0.3 * np.cos(np.arctan2(*offsets.T) - np.radians(40)) ** 2 * sin2
    >>> lag = (np.pi * 25 * (time.values - arrivals[:, None])) ** 2
    >>> gather = Gather(amplitudes[:, None] * (1 - 2 * lag) * np.exp(-lag), offsets, time)
    >>> avo = azimuthal_avo(gather, Ellipses.from_axes(1.0, 3000, 3000, 0), times=[1.0])
    >>> avo.gradient_aniso.round(2), avo.avo_azimuth.round(), avo.labels.tolist()
    (array([0.3]), array([40.]), ['ok'])
    """
    settings = AvoSettings(
        max_angle=max_angle,
        spreading=spreading,
        tpow=tpow,
        align=align,
        balance=balance,
        snap=snap,
        multiples=multiples,
    )
    settings.check()
    if ellipses.interval:
        raise InputError("these are interval ellipses; give effective ones, or average them first")
    if ellipses.x.size != 1:
        raise InputError("a gather takes the ellipses of one midpoint; choose it with .at()")
    if times is None and snap:
        raise InputError("snap moves given events; give their times, or leave it out")
    t0 = None if times is None else check_times(times, gather.time.o, gather.time.last)
    own = ellipses.at(*[0] * ellipses.x.ndim).in_unit(gather.unit)
    return analyse(gather, resample(own, from_surface(gather.time)), t0, settings)
