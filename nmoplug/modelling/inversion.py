"""Layer parameters from measured ellipses, times and slopes.

Layers are fitted one by one from the top, and then all together, by least squares over the exact
modelling. Parameters that the data leave open are held at their starting values, and named.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from nmoplug import algebra
from nmoplug.arrays import Array
from nmoplug.ellipse import Ellipses
from nmoplug.errors import InputError, log
from nmoplug.modelling import exact, rays
from nmoplug.modelling.earth import Mode, earth_of
from nmoplug.modelling.model import Model
from nmoplug.modelling.unknowns import Unknown, layers_with, unknowns_of
from nmoplug.status import Status

UNSTATED = 0.001  # the relative error of velocities that come with none, such as a model's
_VAGUE = 10.0  # scales: the width of the prior that keeps a fit from drifting
_OPEN = 0.5  # scales: a parameter with a larger error is not resolved
_MOST_MIDPOINTS = 2000


@dataclass(frozen=True)
class _Event:
    """One reflector's measurements at the midpoints where they can be trusted."""

    reflector: int
    points: Array
    values: Array  # (points, 6): as `exact.reflector` gives them
    whiten: Array  # (points, 6, 6): zero for a value that was not measured


def _event(e: Ellipses, k: int, reflector: int, time_error: float) -> _Event:
    one = e.events(k)
    good = np.isin(one.status, (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.NOT_AN_ELLIPSE))
    rows = np.flatnonzero(good.ravel() & np.isfinite(one.w[..., 0] + one.t0).ravel())
    if not rows.size:
        raise InputError(
            f"event {k + 1} is flagged at every midpoint; measure it again, or leave it out"
        )
    rows = rows[:: 1 + len(rows) // _MOST_MIDPOINTS]
    w, t0, slopes, doubts, covariance = (
        getattr(one, name).reshape(one.t0.size, -1)[rows]
        for name in ("w", "t0", "slopes", "slopes_err", "covariance")
    )
    size = np.abs(w[:, :2]).mean(axis=1, keepdims=True)
    usual = (2 * UNSTATED * size) ** 2 * np.diag([1, 1, 0.5]).ravel()
    covariance = np.where(np.isnan(covariance), usual, covariance + 1e-4 * usual).reshape(-1, 3, 3)
    doubts = np.where(doubts > 0, doubts, 2 * UNSTATED * np.sqrt(size))
    whiten = np.zeros((len(rows), 6, 6))
    whiten[:, :3, :3], whiten[:, 3, 3] = (
        np.linalg.inv(np.linalg.cholesky(covariance)),
        1 / time_error,
    )
    whiten[:, [4, 5], [4, 5]] = np.isfinite(slopes) / doubts
    points = np.column_stack([one.x.ravel(), one.y.ravel()])[rows]
    return _Event(reflector, points, np.nan_to_num(np.hstack([w, t0, slopes])), whiten)


def _jacobian(function: Callable[[Array], Array], x: Array, here: Array) -> Array:
    """By central differences; one-sided at the edge of what is a valid model."""
    columns = []
    for step in 1e-5 * np.eye(len(x)):
        ahead, behind = (function(x + step) - here) / 1e-5, (here - function(x - step)) / 1e-5
        mean = (ahead + behind) / 2
        columns.append(np.where(np.isnan(mean), np.nan_to_num(np.fmax(ahead, behind)), mean))
    return np.column_stack(columns)


class _Problem:
    """Works in x = (value - start) / scale."""

    def __init__(self, model: Model, events: Sequence[_Event], mode: Mode) -> None:
        self.model, self.events, self.mode = model, events, mode
        self.unknowns = unknowns_of(model)
        self.start, self.scale = np.array([(u.start, u.scale) for u in self.unknowns]).T
        # An HTI layer with δ > 0 has the ellipse of one with δ < 0 turned by 90 degrees.
        negative = [
            u.name == "delta" and model.parsed[u.layer].symmetry == "hti" for u in self.unknowns
        ]
        self.upper = np.where(negative, -self.start / self.scale, np.inf)

    def at(self, x: Array, depth: int | None = None) -> Model:
        layers = layers_with(self.model.layers, self.unknowns, self.start + self.scale * x)
        return Model(layers[:depth], self.model.unit)

    def misfit(self, x: Array, events: Sequence[_Event], strict: bool = False) -> Array:
        """In standard deviations; NaN for a model that is invalid or has no ray."""
        parts = []
        try:
            model = self.at(x, events[-1].reflector + 1)
            for event in events:
                k, earth = event.reflector, earth_of(model, self.mode)
                found, faults = exact.reflector(earth, k, event.points, exact.method_for(model, k))
                if faults.any():
                    raise InputError(rays.explain(faults.max(), k, *event.points[faults.argmax()]))
                parts.append((event.whiten @ (found - event.values)[..., None]).ravel())
        except InputError as error:
            if strict:
                raise InputError(f"in the starting model, {error}") from None
            return np.full(sum(event.values.size for event in events), np.nan)
        return np.concatenate(parts)

    def fit(
        self, x: Array, free: Array, events: Sequence[_Event], vague: float = _VAGUE
    ) -> tuple[float, Array]:
        """The least cost over the `free` parameters, and where it is."""

        def whole(part: Array) -> Array:
            full = x.copy()
            full[free] = part
            return full

        def residuals(part: Array) -> Array:
            return np.concatenate([self.misfit(whole(part), events), part / vague])

        first = np.minimum(x, self.upper - 0.05)[free] if vague == _VAGUE else x[free]
        if not free.any() or np.isnan(residuals(first)).any():
            return np.inf, x
        found = least_squares(
            residuals,
            first,
            lambda part: _jacobian(residuals, part, residuals(part)),
            (-np.inf, self.upper[free]),
            xtol=1e-10,
            ftol=1e-10,
            max_nfev=100,
        )
        return found.cost, whole(found.x)

    def starts(self, x: Array, event: _Event, free: Array) -> list[Array]:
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
        return [np.array(start) for start in product(*choices)][:32]

    def covariance(self, x: Array, free: Array) -> Array:
        jacobian = _jacobian(lambda y: self.misfit(y, self.events), x, self.misfit(x, self.events))
        _, values, axes = np.linalg.svd(
            np.vstack([jacobian * free, np.eye(len(x)) / _VAGUE]), False
        )
        return axes.T / values**2 @ axes


def _stripped(problem: _Problem) -> Array:
    """Fit each event's own layers with those above held, and then everything."""
    x, top = np.zeros(len(problem.unknowns)), -1
    for event in problem.events:
        free = np.array([top < u.layer <= event.reflector for u in problem.unknowns])
        fits = [problem.fit(start, free, [event]) for start in problem.starts(x, event, free)]
        x, top = min(fits, key=lambda fit: fit[0])[1], event.reflector
        problem.misfit(x, [event], strict=True)
    return problem.fit(x, np.ones(len(x), bool), problem.events)[1]


def _nmo_parameters(layer: dict[str, Any]) -> Array:
    """Vnmo(0) and η of a TI layer."""
    vnmo = layer.get("vnmo") or layer["vp"] * np.sqrt(1 + 2 * layer.get("delta", 0.0))
    horizontal2 = layer["vp"] ** 2 * (1 + 2 * layer.get("epsilon", 0.0))
    return np.array([vnmo, layer.get("eta", (horizontal2 / vnmo**2 - 1) / 2)])


def _derived(problem: _Problem, k: int, x: Array, covariance: Array) -> dict[str, float]:
    """P-wave times resolve these two even where they leave vp, ε and δ open."""

    def of(y: Array) -> Array:
        values = problem.start + problem.scale * y
        return _nmo_parameters(layers_with(problem.model.layers, problem.unknowns, values)[k])

    values = of(x)
    errors = np.sqrt(np.diag(algebra.propagate(_jacobian(of, x, values), covariance)))
    found: dict[str, float] = {}
    for name, value, error, most in zip(
        ("vnmo", "eta"), values, errors, (0.1 * values[0], 0.1), strict=True
    ):
        found |= (
            {name: _rounded(value), f"{name}_err": _rounded(error, 2)} if 0 < error < most else {}
        )
    return found


def _rounded(value: float, digits: int = 8) -> float:
    return float(f"{value:.{digits}g}")


def _tidy(unknowns: Sequence[Unknown], values: Array, model: Model) -> Array:
    """Angles in their usual ranges."""
    values, names = values.copy(), [(u.layer, u.name) for u in unknowns]
    for i, (layer, name) in enumerate(names):
        if name == "bottom.dip" and values[i] < 0 and (layer, "bottom.azimuth") in names:
            values[i] *= -1
            values[names.index((layer, "bottom.azimuth"))] += 180
    for i, (layer, name) in enumerate(names):
        upright = (layer, "tilt") not in names and not model.layers[layer].get("tilt")
        if name.endswith("azimuth"):
            line = name == "azimuth" and upright and model.parsed[layer].symmetry
            values[i] = round(values[i], 6) % (180 if line else 360)
    return np.array([_rounded(value) for value in values])


def invert(
    model: Model,
    effective: Ellipses,
    *,
    reflectors: Sequence[int] | None = None,
    mode: Mode = "p",
    time_error: float = 0.002,
) -> Model:
    """The model whose `free` parameters best fit the effective ellipses of events.

    Each layer of the result has `errors`, one standard deviation for each parameter that the data
    resolve, and lists the others as `unresolved`. One model serves all the midpoints.

    reflectors: the layer, counted from 0, at whose bottom each event reflects; by default in order.
    time_error: the standard deviation of the events' times [s].
    """
    if effective.interval or effective.time is not None:
        raise InputError(
            "inversion needs the effective ellipses of events; choose them with times="
        )
    count = effective.shape[-1]
    order = list(range(len(model.layers)) if reflectors is None else reflectors)
    if len(order) != count or order != sorted(set(order) & set(range(len(model.layers)))):
        raise InputError(
            f"there are {count} events and {len(model.layers)} layers; say which layer's bottom "
            "each event is, from the top down, with reflectors="
        )
    e = effective.in_unit(model.unit)
    problem = _Problem(model, [_event(e, k, r, time_error) for k, r in enumerate(order)], mode)
    x, unknowns = _stripped(problem), problem.unknowns
    free = np.ones(len(x), bool)
    whole = np.sqrt(np.diag(problem.covariance(x, free)))
    # Hold the fewest that leave the rest resolved: in each trade-off, the first one listed.
    while (spread := np.sqrt(np.diag(problem.covariance(x, free))) * free).max() > _OPEN:
        free[np.argmax(spread > 0.2 * spread.max())] = False
    open_ = (whole > _OPEN) | ((whole > 3 * spread) & (whole > 0.1 * _OPEN))
    for share in (0.75, 0.5, 0.25, 0.0) if not free.all() else ():  # slide along the trade-offs
        x = problem.fit(np.where(free, x, x * share / (share + 0.25)), free, problem.events, 1e6)[1]
    x = problem.fit(x, free, problem.events, 1e6)[1]

    misfit = problem.misfit(x, problem.events, strict=True)
    data = sum(np.count_nonzero(event.whiten.any(axis=-1)) for event in problem.events)
    excess = max(1.0, misfit @ misfit / max(data - free.sum(), 1))
    if excess > 9:
        log.warning(
            f"the model misses the data by {excess**0.5:.1f} standard deviations, and its errors "
            "are raised by that factor; free more parameters, or start nearer"
        )
    covariance = problem.covariance(x, np.ones(len(x), bool)) * excess
    errors = np.sqrt(np.diag(covariance)) * problem.scale
    layers = layers_with(
        model.layers, unknowns, _tidy(unknowns, problem.start + problem.scale * x, model)
    )
    for k, layer in enumerate(layers):
        own = [(i, u.name) for i, u in enumerate(unknowns) if u.layer == k]
        results = {
            "errors": {name: _rounded(errors[i], 2) for i, name in own if not open_[i]},
            "unresolved": [name for i, name in own if open_[i]],
        }
        parsed = model.parsed[k]
        if (
            parsed.symmetry == "ti"
            and "medium" not in layer
            and not parsed.fields
            and not layer.get("tilt")
        ):
            results["derived"] = _derived(problem, k, x, covariance)
        layer |= {key: value for key, value in results.items() if value}
        if results["unresolved"]:
            held = [name for i, name in own if not free[i]]
            tied = [name for i, name in own if free[i] and open_[i]]
            said = [f"{', '.join(held)} kept as given"] * bool(held)
            said += [f"{', '.join(tied)} only as right as what is kept"] * bool(tied)
            log.warning(f"layer {k + 1}: not resolved by the data: {'; '.join(said)}")
    return Model(layers, model.unit)
