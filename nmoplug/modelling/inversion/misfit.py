"""How far a model is from measured events, as a least-squares problem in its free parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status
from nmoplug.modelling import exact
from nmoplug.modelling.earth import Mode, earth_of
from nmoplug.modelling.inversion.unknowns import layers_with, period_of, tidied, unknowns_of
from nmoplug.modelling.model import Model
from nmoplug.modelling.raytracing import rays

UNSTATED = 0.001  # the relative error of velocities that come with none, such as a model's
_PRIOR_WIDTH = 10.0  # scales: the width of the prior that keeps a fit from drifting
NO_PRIOR = 1e6  # scales: the width of a prior that no longer acts
_MOST_MIDPOINTS = 2000  # more are thinned out: each costs a ray in every trial model
_MOST_STARTS = 32  # of one layer's fit
_STEP = 1e-5  # scales, of the differences
_INSIDE = 0.05  # scales: how far from its bound a fit starts, since it could not leave the bound
# A circle's W and a reversed moveout's are measured as well as any: only their reading is flagged.
_USED = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.NOT_AN_ELLIPSE)


@dataclass(frozen=True)
class Event:
    """One reflector's measurements at the midpoints where they can be trusted."""

    reflector: int
    points: Array
    values: Array  # (points, 6): as `exact.reflectors` gives them
    whiten: Array  # (points, 6, 6): zero for a value that was not measured


def measured_event(e: Ellipses, k: int, reflector: int, time_error: float) -> Event:
    """Event `k`, weighted by its errors."""
    one = e.events(k)
    good = np.isin(one.status, _USED)
    rows = np.flatnonzero(good.ravel() & np.isfinite(one.w[..., 0] + one.t0).ravel())
    if not rows.size:
        raise InputError(
            f"event {k + 1} is flagged at every midpoint; measure it again, or leave it out"
        )
    rows = rows[:: 1 + len(rows) // _MOST_MIDPOINTS]
    w, t0, slopes, slope_errors, covariance = (
        getattr(one, name).reshape(one.t0.size, -1)[rows]
        for name in ("w", "t0", "slopes", "slopes_err", "covariance")
    )
    size = np.abs(w[:, :2]).mean(axis=1, keepdims=True)
    usual = (2 * UNSTATED * size) ** 2 * np.diag([1, 1, 0.5]).ravel()
    covariance = np.where(np.isnan(covariance), usual, covariance + 1e-4 * usual).reshape(-1, 3, 3)
    slope_errors = np.where(slope_errors > 0, slope_errors, 2 * UNSTATED * np.sqrt(size))
    whiten = np.zeros((len(rows), 6, 6))
    whiten[:, :3, :3], whiten[:, 3, 3] = (
        np.linalg.inv(np.linalg.cholesky(covariance)),
        1 / time_error,
    )
    whiten[:, [4, 5], [4, 5]] = np.isfinite(slopes) / slope_errors
    points = np.column_stack([one.x.ravel(), one.y.ravel()])[rows]
    return Event(reflector, points, np.nan_to_num(np.hstack([w, t0, slopes])), whiten)


def differences(function: Callable[[Array], Array], x: Array, here: Array) -> Array:
    """By central differences; one-sided at the edge of what is a valid model."""
    columns = []
    for step in _STEP * np.eye(len(x)):
        ahead, behind = (function(x + step) - here) / _STEP, (here - function(x - step)) / _STEP
        mean = (ahead + behind) / 2
        columns.append(np.where(np.isnan(mean), np.nan_to_num(np.fmax(ahead, behind)), mean))
    return np.column_stack(columns)


class Problem:
    """Works in x = (value - start) / scale."""

    def __init__(self, model: Model, events: Sequence[Event], mode: Mode) -> None:
        self.model, self.events, self.mode = model, events, mode
        self.unknowns = unknowns_of(model)
        self.start, self.scale = np.array([(u.start, u.scale) for u in self.unknowns]).T
        # An HTI layer with δ > 0 has the ellipse of one with δ < 0 turned by 90 degrees.
        negative = [
            u.name == "delta" and model.parsed[u.layer].symmetry == "hti" for u in self.unknowns
        ]
        self.upper = np.where(negative, -self.start / self.scale, np.inf)
        self.periods = np.array([period_of(u, self.unknowns, model) for u in self.unknowns])

    def values(self, x: Array) -> Array:
        """The parameters themselves, with angles in their usual ranges."""
        return tidied(self.unknowns, self.start + self.scale * x, self.model)

    def at(self, x: Array, depth: int | None = None) -> Model:
        layers = layers_with(self.model.layers, self.unknowns, self.start + self.scale * x)
        return Model(layers[:depth], self.model.unit)

    def misfit(self, x: Array, events: Sequence[Event], strict: bool = False) -> Array:
        """In standard deviations; NaN for a model that is invalid or has no ray."""
        parts = []
        try:
            model = self.at(x, events[-1].reflector + 1)
            for event in events:
                k, earth = event.reflector, earth_of(model, self.mode)
                method = exact.method_for(model, k)
                found, faults = exact.reflectors(earth, range(k, k + 1), event.points, method)
                if faults.any():
                    raise InputError(rays.explain(faults.max(), k, *event.points[faults.argmax()]))
                parts.append((event.whiten @ (found[:, 0] - event.values)[..., None]).ravel())
        except InputError as error:
            if strict:
                raise InputError(f"in the starting model, {error}") from None
            return np.full(sum(event.values.size for event in events), np.nan)
        return np.concatenate(parts)

    def fit(
        self, x: Array, free: Array, events: Sequence[Event], prior_width: float = _PRIOR_WIDTH
    ) -> tuple[float, Array]:
        """The least cost over the `free` parameters, and where it is."""

        def whole(part: Array) -> Array:
            full = x.copy()
            full[free] = part
            return full

        def residuals(part: Array) -> Array:
            return np.concatenate([self.misfit(whole(part), events), part / prior_width])

        first = (
            np.minimum(x, self.upper - _INSIDE)[free] if prior_width == _PRIOR_WIDTH else x[free]
        )
        if not free.any() or np.isnan(residuals(first)).any():
            return np.inf, x
        found = least_squares(
            residuals,
            first,
            lambda part: differences(residuals, part, residuals(part)),
            (-np.inf, self.upper[free]),
            xtol=1e-10,
            ftol=1e-10,
            max_nfev=100,
        )
        return found.cost, whole(found.x)

    def starts(self, x: Array, event: Event, free: Array) -> list[Array]:
        """Azimuths have several minima, and a flat bottom has no azimuth to improve."""
        choices = []
        slope = event.values[:, 4:].mean(axis=0)
        for u, value, is_free in zip(self.unknowns, x, free, strict=True):
            turns = {"azimuth": [0, 45, -45, 90], "bottom.azimuth": [0, 90, 180, -90]}.get(
                u.name, [0]
            )
            if u.name == "bottom.azimuth" and slope.any():
                turns = [(np.degrees(np.arctan2(*slope)) - u.start + 180) % 360 - 180]
            turns = [0, 5] if u.name in ("bottom.dip", "tilt") and not u.start else turns
            choices.append([value + turn / u.scale for turn in turns] if is_free else [value])
        return [np.array(start) for start in product(*choices)][:_MOST_STARTS]

    def covariance(self, x: Array, free: Array) -> Array:
        """Of x, linearised, when only the `free` parameters respond to the data."""
        jacobian = differences(
            lambda y: self.misfit(y, self.events), x, self.misfit(x, self.events)
        )
        _, values, axes = np.linalg.svd(
            np.vstack([jacobian * free, np.eye(len(x)) / _PRIOR_WIDTH]), False
        )
        return axes.T / values**2 @ axes
