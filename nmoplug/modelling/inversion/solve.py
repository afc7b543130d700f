"""Layer parameters from measured ellipses, times and slopes.

Layers are fitted one by one from the top, and then all together, by least squares over the exact
modelling. Parameters that the data leave open are held at their starting values, and named.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.modelling.earth import Mode
from nmoplug.modelling.inversion.alternatives import EQUAL_CHI2, Solution, differing, other_minima
from nmoplug.modelling.inversion.misfit import NO_PRIOR, Problem, differences, measured_event
from nmoplug.modelling.inversion.unknowns import layers_with
from nmoplug.modelling.model import Model

_OPEN = 0.5  # scales: a parameter with a larger error is not resolved
_PARTY = 0.2  # of the largest error: a parameter with more takes part in that trade-off
_TIED = 3.0  # an error that shrinks by this factor when others are held depends on those
_UNCHANGED = 1e-4  # scales: the precision to which two fits find one value
_MOST_SEARCHES = 3  # for other minima; each starts from a better one that the last found
_POOR_FIT = 3.0  # standard deviations, rms, by which a model may miss the data without a warning


def _stripped(problem: Problem) -> Array:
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


def _derived(problem: Problem, k: int, x: Array, covariance: Array) -> dict[str, float]:
    """P-wave times resolve these two even where they leave vp, ε and δ open."""

    def of(y: Array) -> Array:
        values = problem.start + problem.scale * y
        return _nmo_parameters(layers_with(problem.model.layers, problem.unknowns, values)[k])

    values = of(x)
    errors = np.sqrt(np.diag(algebra.propagate(differences(of, x, values), covariance)))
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


def _resolve(problem: Problem, x: Array) -> tuple[Array, Array, Array]:
    """The best fit with the fewest parameters held; which are still free, and which unresolved."""
    free = np.ones(len(x), bool)
    all_free = np.sqrt(np.diag(problem.covariance(x, free)))
    # In each trade-off, the first parameter listed is held.
    while (errors := np.sqrt(np.diag(problem.covariance(x, free))) * free).max() > _OPEN:
        free[np.argmax(errors > _PARTY * errors.max())] = False
    unresolved = (all_free > _OPEN) | ((all_free > _TIED * errors) & (all_free > 0.1 * _OPEN))
    # Slide along the trade-offs in steps, until the held ones are back where they started.
    for share in (0.75, 0.5, 0.25, 0.0) if not free.all() else ():
        nearer = np.where(free, x, x * share / (share + 0.25))
        x = problem.fit(nearer, free, problem.events, NO_PRIOR)[1]
    return problem.fit(x, free, problem.events, NO_PRIOR)[1], free, unresolved


def _misfit(problem: Problem, x: Array, free: Array) -> tuple[float, float]:
    """χ², and the factor by which it says that the data's variances are too small; at least 1."""
    misfit = problem.misfit(x, problem.events, strict=True)
    data = sum(np.count_nonzero(event.whiten.any(axis=-1)) for event in problem.events)
    chi2 = float(misfit @ misfit)
    return chi2, max(1.0, chi2 / max(data - free.sum(), 1))


def _solutions(problem: Problem) -> tuple[Array, Array, Array, list[Solution]]:
    """What `_resolve` gives for the best fit, and the other solutions that fit as well."""
    x = _stripped(problem)
    for _ in range(_MOST_SEARCHES):
        best, free, unresolved = _resolve(problem, x)
        chi2, excess = _misfit(problem, best, free)
        errors = np.sqrt(np.diag(problem.covariance(best, free)) * excess) * problem.scale
        others = other_minima(problem, best, free, errors)
        if not others or others[0].chi2 > chi2 - EQUAL_CHI2:
            break
        x = others[0].x
    equal = [each for each in others if each.chi2 < chi2 + EQUAL_CHI2 * excess]
    return best, free, unresolved, equal


def _covariance(problem: Problem, x: Array, free: Array) -> Array:
    """Of all the parameters, raised if the model misses the data by more than their errors."""
    excess = _misfit(problem, x, free)[1]
    if excess > _POOR_FIT**2:
        log.warning(
            f"the model misses the data by {excess**0.5:.1f} standard deviations, and its errors "
            "are raised by that factor; free more parameters, or start nearer"
        )
    return problem.covariance(x, np.ones(len(x), bool)) * excess


def _alternative(problem: Problem, x: Array, other: Solution) -> dict[str, float]:
    """The values in which another solution differs. Those of other layers are layerN.NAME."""
    changed = differing(problem, x, other.x, _UNCHANGED * problem.scale)
    return {
        f"layer{u.layer + 1}." * (u.layer != other.layer) + u.name: _rounded(value)
        for u, value, differs in zip(
            problem.unknowns, problem.values(other.x), changed, strict=True
        )
        if differs
    }


def _fitted_model(
    problem: Problem, x: Array, free: Array, unresolved: Array, others: Sequence[Solution]
) -> Model:
    """The model at `x`, with each layer's `errors`, `unresolved`, `derived` and `alternatives`."""
    model, unknowns, covariance = problem.model, problem.unknowns, _covariance(problem, x, free)
    errors = np.sqrt(np.diag(covariance)) * problem.scale
    values = np.array([_rounded(value) for value in problem.values(x)])
    layers = layers_with(model.layers, unknowns, values)
    for k, (layer, parsed) in enumerate(zip(layers, model.parsed, strict=True)):
        own = [(i, u.name) for i, u in enumerate(unknowns) if u.layer == k]
        alternatives = [_alternative(problem, x, each) for each in others if each.layer == k]
        results = {
            "errors": {name: _rounded(errors[i], 2) for i, name in own if not unresolved[i]},
            "unresolved": [name for i, name in own if unresolved[i]],
            "alternatives": alternatives,
        }
        vti = parsed.symmetry == "ti" and not layer.get("tilt")
        if vti and "medium" not in layer and not parsed.fields:
            results["derived"] = _derived(problem, k, x, covariance)
        layer |= {key: value for key, value in results.items() if value}
        if results["unresolved"]:
            held = [name for i, name in own if not free[i]]
            tied = [name for i, name in own if free[i] and unresolved[i]]
            said = [f"{', '.join(held)} kept as given"] * bool(held)
            said += [f"{', '.join(tied)} only as right as what is kept"] * bool(tied)
            log.warning(f"layer {k + 1}: not resolved by the data: {'; '.join(said)}")
        if alternatives:
            said = [", ".join(f"{n} = {v:.4g}" for n, v in each.items()) for each in alternatives]
            log.warning(
                f"layer {k + 1}: the data fit as well with {'; or with '.join(said)}. Its errors "
                "do not cover that; events of other dips, or a well, can tell which is right"
            )
    return Model(layers, model.unit)


def invert(
    model: Model,
    effective: Ellipses,
    *,
    reflectors: Sequence[int] | None = None,
    mode: Mode = "p",
    time_error: float = 0.002,
) -> Model:
    """The model whose free parameters best fit the ellipses, times and slopes of events.

    Parameters
    ----------
    model : Model
        The starting model. Each layer lists what to solve for under `free`.
    effective : Ellipses
        Effective ellipses of events. One model serves all their midpoints. Only events that are
        `ok`, `azimuth-insignificant` or `not-an-ellipse` are used.
    reflectors : sequence of int, optional
        The layer, counted from 0, at whose bottom each event reflects; by default in order.
    mode : {"p", "s1", "s2", "sv", "sh"}
        The wave: P, the fast or the slow shear wave, or in TI models SV or SH.
    time_error : float
        The standard deviation of the events' times [s].

    Returns
    -------
    Model
        Each layer has `errors`, one standard deviation for each parameter that the data resolve,
        and lists the others as `unresolved`. Where turning its axes gives a distinct solution that
        fits as well, `alternatives` lists the values in which each differs.

    Examples
    --------
    >>> start = Model([{"vp": 2.0, "free": ["vp", "depth"], "bottom": {"depth": 1.0}}])
    >>> measured = Ellipses.from_axes([1.0], vfast=[2.4], vslow=[2.4], azimuth=[0], unit="km")
    >>> layer = invert(start, measured).layers[0]
    >>> round(layer["vp"], 4), round(layer["bottom"]["depth"], 4)
    (2.4, 1.2)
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
    events = [measured_event(e, k, reflector, time_error) for k, reflector in enumerate(order)]
    problem = Problem(model, events, mode)
    return _fitted_model(problem, *_solutions(problem))
