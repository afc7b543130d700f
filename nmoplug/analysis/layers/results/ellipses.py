"""The effective ellipses of fitted layers at any times, with their errors."""

from typing import Any

import numpy as np

from nmoplug.analysis.evidence import overstatement
from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.model.earth import ELLIPSE, SLOPES
from nmoplug.analysis.layers.model.moveout import SQUARES
from nmoplug.analysis.shared_errors import leading_patterns
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.intervals.moments import outer

_WIDEST = 3.0  # x² / (V t0)² out to which η and κ are fitted: where t0 / t is a half
_KAPPA_LIMITS = (0.2, 4.0)


def ellipses_at(fit: Fit, errors: Array, times: Array) -> dict[str, Any]:
    """The fields of `Ellipses` of the layers at increasing `times`, in the gather's units.

    `errors` is as in `layer_errors`.
    """
    earth, length = fit.earth, fit.frame.traces.length
    layers, shares = earth.layers(*ELLIPSE), earth.share_above(times)
    squares = algebra.exponential(layers) * length**2
    errors = algebra.exponential_jacobian(layers) @ errors * length**2

    def averaged(weights: Array) -> tuple[Array, Array]:
        """W and its errors, for the mean of W⁻¹ with those weights: eq. 28."""
        weights = weights / weights.sum(axis=1, keepdims=True)
        mean, spread = weights @ squares, np.tensordot(weights, errors, 1)
        return algebra.inverse(mean), algebra.inverse_jacobian(mean) @ spread

    w, loadings = averaged(shares)
    eta, kappa = _nonhyperbolic(fit, squares / length**2)
    slopes, slopes_err = _slopes(fit) / length
    along = {
        "eta": eta,
        "kappa": kappa,
        "resolution": _resolution(fit),
        "slopes": slopes,
        "slopes_err": slopes_err,
    }
    return between(earth.bases, along, times) | {
        "w": w,
        "covariance": _mean_square_error(w, loadings),
        "shared": _shared(w, loadings),
        "dix_covariance": _mean_square_error(*averaged(np.diff(shares, axis=0, prepend=0))),
    }


def _mean_square_error(w: Array, loadings: Array) -> Array:
    covariance = outer(algebra.HARMONICS @ loadings)
    excess = overstatement(w @ algebra.HARMONICS.T, covariance) @ algebra.FROM_HARMONICS.T
    return outer(loadings) + outer(excess[..., None])


def between(knots: Array, fields: dict[str, Array], times: Array) -> dict[str, Any]:
    """Fields that run along `knots` on their first axis, interpolated linearly at `times`."""
    places = np.interp(times, knots, np.arange(len(knots)))
    above, found = places.astype(int), {}
    for name, values in fields.items():
        rows = values.reshape(len(knots), -1)
        steps = rows.take(above + 1, axis=0, mode="clip") - (first := rows.take(above, axis=0))
        found[name] = (first + steps * (places - above)[:, None]).reshape(-1, *values.shape[1:])
    return found


def _slopes(fit: Fit) -> Array:
    """Each reflector's time slopes, and their errors: (2, reflectors, 2)."""
    earth = fit.earth
    if not earth.dips:
        return np.full((2, len(earth.bases), 2), np.nan)
    covariances = [
        algebra.propagate(earth.basis[name], fit.covariance[earth.blocks[name], earth.blocks[name]])
        for name in SLOPES
    ]
    return np.array([earth.layers(*SLOPES), np.sqrt([each.diagonal() for each in covariances]).T])


def _resolution(fit: Fit) -> Array:
    """Around each layer, the time within which the data fix one value of the ellipticity.

    Where the azimuths give no ellipse, it is one value of the velocity.
    """
    earth = fit.earth
    names = ("c", "s") if earth.azimuths else ("velocity",)
    fixed = np.mean([fit.resolution[earth.blocks[name]] for name in names], axis=0).clip(0, 1)
    counted = np.append(0, np.cumsum(fixed + 1e-9))
    edges = np.append(0, earth.bases)
    first = (counted[1:] - 0.5).clip(0, max(counted[-1] - 1, 0))
    return np.interp(first + 1, counted, edges) - np.interp(first, counted, edges)


def _shared(w: Array, loadings: Array) -> Array:
    """The three patterns of error that the rows have most in common, as `Ellipses.shared`."""
    some = loadings[:: 1 + len(w) // 8]
    rows = (algebra.HARMONICS @ some).reshape(-1, loadings.shape[-1])
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9 * np.abs(rows).max())
    return leading_patterns(loadings, rows)


def _nonhyperbolic(fit: Fit, squares: Array) -> tuple[Array, Array]:
    """The η(α) and κ with which `algebra.reflection_time` best follows each reflector's rays."""
    earth, fan, t0 = fit.earth, fit.fan, fit.earth.bases[:, None, None]
    mean = np.cumsum(squares * earth.thickness[:, None], axis=0) / t0[:, 0]
    apertures = np.minimum(earth.bases * np.sqrt(_WIDEST * mean[:, :2].mean(axis=1)), 1)
    slowness2 = algebra.inverse(mean) @ algebra.offset_terms(algebra.direction(fan.azimuths)).T
    u = (apertures[:, None] ** 2 * SQUARES)[..., None] * slowness2[:, None] / t0**2
    early = u - fan.times(earth, apertures) / t0**2
    # That is 2 η u² / (1 + b u) with b = κ (1 + 2 η), which is linear in η and b. The ridge draws b
    # toward 1 where the curve hardly bends.
    weight = (1 + u) ** -1.5
    design = np.stack([2 * u**2 * weight, -early * u * weight], axis=-1).mean(axis=2)
    normal = np.swapaxes(design, 1, 2) @ design
    ridge = 1e-7 * normal[:, 0, 0]
    normal[:, 1, 1] += ridge
    right = np.sum(design * (early * weight).mean(axis=2)[..., None], axis=1)
    eta, b = np.linalg.solve(normal, (right + ridge[:, None] * [0, 1])[..., None])[..., 0].T
    kappa, etas = (b / (1 + 2 * eta.clip(-0.3))).clip(*_KAPPA_LIMITS), eta[:, None].clip(-0.3)
    for _ in range(3):
        shape = 2 * u**2 / (1 + (kappa[:, None] * (1 + 2 * etas))[:, None] * u)
        etas = np.sum(shape * early / (1 + u), axis=1) / np.sum(shape**2 / (1 + u), axis=1)
    return etas @ fan.to_harmonics.T, kappa
