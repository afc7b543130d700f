"""Layer stripping: interval ellipses of dipping events, under a known overburden.

The ray of each event is traced into the overburden from the event's own slowness, and its
wavefront is continued back along it. Under flat homogeneous layers that is the generalized
Dix equation (eq. 29), with the layers' ellipses recomputed at that slowness. Under a dipping or
curved bottom, the ellipse is that of a survey laid out on the bottom's tangent plane.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status, inherited, worst
from nmoplug.intervals.dip import dip_effect, sure_slopes
from nmoplug.intervals.dix import least_thickness, previous
from nmoplug.intervals.doubts import flagged, misled_by_dip
from nmoplug.intervals.interpolation import REACH
from nmoplug.intervals.moments import Moments, outer
from nmoplug.modelling.earth import Earth, Mode, earth_of
from nmoplug.modelling.model import Model
from nmoplug.modelling.raytracing import legs, rays

_STEP = 1e-5  # of central differences, relative to W or to a slope's error
# Of the iteration under a curved bottom. Each multiplies the error by about the thickness that is
# left, over twice the radius of curvature.
_PASSES = 30


def _layers_above(model: Model, earth: Earth, starts: Array, t0: Array) -> tuple[Array, Array]:
    """How many layers end clearly above each event, and the fault that stops its ray, if any."""
    count, faults = np.zeros((2, len(t0)), np.int64)
    for k in range(len(model.layers)):
        going = np.flatnonzero((count == k) & np.isfinite(starts).all(axis=1) & (t0 > 0))
        ray = rays.shot_rays(earth, k, starts[going])
        count[going] += 2 * ray.time < t0[going] - REACH
        passes = np.isin(ray.faults % legs.CAUSES, (legs.CROSSING, legs.MISSED))
        faults[going] = np.where(passes, 0, ray.faults)
    return count, faults


def _in_tangent_plane(hessian: Array, ray: rays.Bundle, time: Array) -> tuple[Array, Array]:
    """The Hessian of one-way time in the plane that touches an interface, and the slowness in it.

    `hessian` is of the time on the interface itself, by x and y. `time` is the one-way time that
    is left below it. The plane is turned about its strike to the horizontal.
    """
    slope = ray.slope
    secant = np.sqrt(1 + np.sum(slope**2, axis=-1))
    # Distances down the dip are longer than on the map by the secant of the dip.
    to_map = np.eye(2) - outer(slope[..., None]) / (secant * (1 + secant))[:, None, None]
    tangential = (
        np.sum(ray.along * slope, axis=-1) / secant**2
    )  # the vertical part of that slowness
    normal = np.linalg.norm(ray.slowness, axis=-1)
    for _ in range(_PASSES if np.any(np.abs(ray.curvature) > 0) else 1):
        # The interface sinks below the plane, into rock where the wave has this vertical slowness.
        vertical = tangential + normal / secant
        plane = (
            to_map @ (hessian + vertical[:, None, None] * algebra.unpack(ray.curvature)) @ to_map
        )
        # In isotropic rock the slowness normal to the plane is 1 / vfast (eq. 15).
        smaller = algebra.principal(time[:, None] * algebra.pack(plane))[0]
        normal = np.sqrt(np.maximum(smaller, 0))
    return plane, (to_map @ ray.along[..., None])[..., 0]


class _Below(NamedTuple):
    """What is left of each event under the stripped layers."""

    u: Array  # t W⁻¹, of eq. 27
    time: Array  # two-way
    slowness: Array  # along the last stripped bottom


def _below(earth: Earth, count: Array, starts: Array, w: Array, t0: Array) -> _Below:
    """Strip `count` layers from each event."""
    u, time, slowness = t0[:, None] * algebra.inverse(w), t0.copy(), starts[:, 2:].copy()
    for k in np.unique(count[count > 0]):
        chosen = count == k
        ray = rays.shot_rays(earth, k - 1, starts[chosen])
        a, b, c, d = ray.blocks
        at_ground = algebra.unpack(w[chosen]) / (t0[chosen, None, None] / 2)
        hessian = (d @ at_ground - c) @ rays.invert(a - b @ at_ground)
        time[chosen] -= 2 * ray.time
        hessian, slowness[chosen] = _in_tangent_plane(hessian, ray, time[chosen] / 2)
        u[chosen] = 2 * algebra.inverse(algebra.pack(hessian))
    return _Below(u, time, slowness)


def _judged(stripped: Ellipses, count: Array, below: _Below) -> Ellipses:
    """Flag the rows that the dip which is left, against the last stripped bottom, could mislead."""
    slopes = -2 * below.slowness.reshape(stripped.slopes.shape)
    left = replace(stripped, t0=below.time.reshape(count.shape), slopes=slopes)
    effect = np.zeros(count.shape, complex)
    for k in np.unique(count):
        under = dip_effect(replace(left, measured=count == k), sure_slopes(left))
        effect[count == k] = under[count == k]
    return flagged(stripped, misled_by_dip(stripped, effect))


def _errors(earth: Earth, count: Array, starts: Array, e: Ellipses) -> tuple[Array, Array]:
    """The own and the shared errors of `_below`, from those of each event's W and slopes."""
    w, t0 = e.w.reshape(-1, 3), e.t0.ravel()
    time = _below(earth, count, starts, w, t0).time

    def rate(by_w: Array, by_start: Array) -> Array:
        """Of u, as if the interval's thickness stayed the same."""
        moved = (_below(earth, count, starts + s * by_start, w + s * by_w, t0) for s in (1, -1))
        ahead, behind = (each.u * (time / each.time)[:, None] for each in moved)
        return (ahead - behind) / (2 * _STEP)

    size = np.abs(w).max(axis=1, keepdims=True)
    jacobian = np.stack([rate(_STEP * size * k, 0 * starts) / size for k in np.eye(3)], axis=-1)
    slowness_errors = np.nan_to_num(e.slopes_err.reshape(-1, 2)) / 2
    by_slope = np.stack(
        [rate(0 * w, _STEP * np.pad(slowness_errors * k, [(0, 0), (2, 0)])) for k in np.eye(2)],
        axis=-1,
    )
    shared = jacobian @ e.shared.reshape(-1, 3, 3)
    own = algebra.propagate(jacobian, e.covariance.reshape(-1, 3, 3))
    own += outer(by_slope) - outer(shared)
    return own, shared


def strip(
    effective: Ellipses,
    overburden: Model,
    slopes: ArrayLike | None = None,
    *,
    mode: Mode = "p",
    thin: float | None = None,
) -> Ellipses:
    """Interval ellipses of events that may dip, under a known overburden: eq. 29.

    Every layer of `overburden` that ends above an event is stripped from it, at that event's own
    slowness. The interval starts at the last of those, or at the previous event if that is deeper.
    Its ellipse lies in the plane that touches the last stripped bottom where the ray crosses it,
    turned about its strike to the horizontal. So it holds only the dip against that bottom.

    Parameters
    ----------
    effective : Ellipses
        Effective ellipses of events.
    overburden : Model
        Taken as exact. Its bottoms may dip and bend.
    slopes : array, shaped (events, 2), optional
        dt0/dx and dt0/dy of each event [s/unit], in place of the ellipses' own.
    mode : {"p", "s1", "s2", "sv", "sh"}
        The wave: P, the fast or the slow shear wave, or in TI models SV or SH.
    thin : float, optional
        Flag intervals thinner than this [s]; by default 3 % of t0, and at least 0.02.

    Returns
    -------
    Ellipses
        Row k is the interval that ends at event k, in the unit of `effective`.

    Examples
    --------
    >>> from nmoplug import model_ellipses
    >>> top = {"vp": 2.0, "bottom": {"depth": 1.0}}
    >>> effective = model_ellipses(Model([top, {"vp": 3.0, "bottom": {"depth": 3.0, "dip": 60}}]))
    >>> strip(effective, Model([top])).vfast.round(6)
    array([2., 6.])
    """
    if effective.interval or effective.time is not None:
        raise InputError(
            "stripping needs the effective ellipses of events; choose them with times="
        )
    if slopes is not None:
        effective = replace(effective, slopes=np.asarray(slopes, float), slopes_err=np.array(0.0))
    if np.any(np.isfinite(effective.w[..., 0]) & np.isnan(effective.slopes[..., 0])):
        raise InputError("the ellipses have no time slopes; give each event's with slopes=")
    e, earth = effective.in_unit(overburden.unit), earth_of(overburden, mode)
    w, t0 = e.w.reshape(-1, 3), e.t0.ravel()
    points = np.repeat(np.column_stack([e.x.ravel(), e.y.ravel()]), e.shape[-1], axis=0)
    starts = np.column_stack([points, -e.slopes.reshape(-1, 2) / 2])
    count, faults = _layers_above(overburden, earth, starts, t0)
    below = _below(earth, count, starts, w, t0)
    own, shared = _errors(earth, count, starts, e)

    time_below = below.time.reshape(e.shape)
    count = count.reshape(e.shape)
    # The event above lies in the same unstripped layer, and not at its top.
    inside = (previous(count, -1) == count) & (previous(time_below, 0.0) > 0)
    index = np.arange(t0.size).reshape(e.shape)
    pairs = np.stack([index, np.where(inside, index - 1, -1)], axis=-1)
    # The numerator of eq. 29; `fields` divides it by the thickness.
    moments = Moments(below.u, own, shared).combine(
        pairs, np.broadcast_to([1.0, -1.0], pairs.shape)
    )
    thickness = time_below - np.where(inside, previous(time_below, 0.0), 0)
    status = worst(inherited(e.status), rays.status_of(faults).reshape(e.shape))
    status = worst(status, np.where(inside, previous(status, Status.OK), Status.OK))
    status = worst(
        status, np.where(thickness < least_thickness(e.t0, thin), Status.THIN_INTERVAL, 0)
    )
    fields = moments.fields(
        np.where((thickness > 0) & (faults == 0).reshape(e.shape), thickness, np.nan)
    )
    stripped = replace(e, status=status, eta=np.array(np.nan), interval=True, **fields)
    stripped = _judged(stripped, count, below)
    return replace(stripped.in_unit(effective.unit), unit=effective.unit)
