"""The effective ellipses of fitted layers at any times, with their errors."""

from typing import Any

import numpy as np

from nmoplug.analysis.layers.earth import ELLIPSE, SLOPES, SX, SY, Earth
from nmoplug.analysis.layers.errors import layer_errors, resolution
from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.moveout import AZIMUTHS, SQUARES, TO_HARMONICS, trace_fan
from nmoplug.analysis.shared_errors import leading_patterns
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.intervals.moments import outer

_WIDEST = 3.0  # x² / (V t0)² out to which η and κ are fitted: where t0 / t is a half
_KAPPA_LIMITS = (0.2, 4.0)


def ellipses_at(fit: Fit, times: Array) -> dict[str, Any]:
    """The fields of `Ellipses` of the layers at increasing `times`, in the gather's units."""
    earth, length = fit.earth, fit.frame.traces.length
    layers, shares = earth.properties(), earth.share_above(times)
    squares = algebra.exponential(layers[:, ELLIPSE]) * length**2
    errors = (
        algebra.exponential_jacobian(layers[:, ELLIPSE]) @ layer_errors(fit, layers) * length**2
    )

    def averaged(weights: Array) -> tuple[Array, Array]:
        """W and its errors, for the mean of W⁻¹ with those weights: eq. 28."""
        weights = weights / weights.sum(axis=1, keepdims=True)
        mean, spread = weights @ squares, np.tensordot(weights, errors, 1)
        return algebra.inverse(mean), algebra.inverse_jacobian(mean) @ spread

    w, loadings = averaged(shares)
    eta, kappa = _nonhyperbolic(earth, layers, squares / length**2)
    slopes_err = [
        np.sqrt(np.sum(f @ fit.covariance[c, c] * f, axis=1))
        for f, c in ((earth.functions[k], earth.columns[k]) for k in (SX, SY))
    ]
    dips = 1 / length if earth.dips else np.nan
    along = {
        "eta": eta,
        "kappa": kappa,
        "resolution": resolution(fit),
        "slopes": layers[:, SLOPES] * dips,
        "slopes_err": np.column_stack(slopes_err) * dips,
    }
    return between(earth.bases, along, times) | {
        "w": w,
        "covariance": outer(loadings),
        "shared": _shared(w, loadings),
        "dix_covariance": outer(averaged(np.diff(shares, axis=0, prepend=0))[1]),
    }


def between(knots: Array, fields: dict[str, Array], times: Array) -> dict[str, Any]:
    """Fields that run along `knots` on their first axis, interpolated linearly at `times`."""
    places = np.interp(times, knots, np.arange(len(knots)))
    above, found = places.astype(int), {}
    for name, values in fields.items():
        rows = values.reshape(len(knots), -1)
        steps = rows.take(above + 1, axis=0, mode="clip") - (first := rows.take(above, axis=0))
        found[name] = (first + steps * (places - above)[:, None]).reshape(-1, *values.shape[1:])
    return found


def _shared(w: Array, loadings: Array) -> Array:
    """The three patterns of error that the rows have most in common, as `Ellipses.shared`."""
    some = loadings[:: 1 + len(w) // 8]
    rows = (algebra.HARMONICS @ some).reshape(-1, loadings.shape[-1])
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9 * np.abs(rows).max())
    return leading_patterns(loadings, rows)


def _nonhyperbolic(earth: Earth, layers: Array, squares: Array) -> tuple[Array, Array]:
    """The η(α) and κ with which `algebra.reflection_time` best follows each reflector's rays."""
    t0 = earth.bases[:, None, None]
    mean = np.cumsum(squares * earth.thickness[:, None], axis=0) / t0[:, 0]
    apertures = np.minimum(earth.bases * np.sqrt(_WIDEST * mean[:, :2].mean(axis=1)), 1)
    slowness2 = algebra.inverse(mean) @ algebra.offset_terms(algebra.direction(AZIMUTHS)).T
    u = (apertures[:, None] ** 2 * SQUARES)[..., None] * slowness2[:, None] / t0**2
    early = u - trace_fan(earth, layers, apertures)[0] / t0**2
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
    return etas @ TO_HARMONICS.T, kappa
