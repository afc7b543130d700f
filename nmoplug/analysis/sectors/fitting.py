"""NMO ellipses fitted to velocities that were measured at several azimuths.

Eq. 3 is linear in 1 / V², and is fitted as mean + c cos 2α + s sin 2α. Outliers are found from the
ellipse through the three picks that best explains most of the others, and the rest are fitted by
weighted least squares.
"""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status, inherited, worst

_NARROWEST = 0.02  # the least scatter of (cos 2α, sin 2α), across its main direction
_HARMLESS = 0.06  # of 1 / V²: a pick this near the ellipse is never an outlier
_ROUNDING = 1e-6  # relative, of a velocity in a 32-bit file: the least error
# Of 1 / V², or 0.1 % of V: picks that fit better than this were smoothed, snapped or computed.
_BEST_PICK = 0.002
_TRIPLES = 100  # tried at most; with a third of the picks wrong, some 30 are of good ones
_DISTINCT = 1e-3  # the least determinant of three azimuths that fix an ellipse
_OUTLIER, _FARTHEST = 0.9995, 10.0  # the quantile of an outlier, and its most in deviations
_TWO_SIGMA = 0.97725  # the quantile at which the errors are made to hold
_READMISSIONS = 3  # rounds in which picks that were left out may come back
_TINY = 1e-300


def _student(quantile: float, free: Array) -> Array:
    """Student's t for whole degrees of freedom; NaN for none."""
    from scipy.special import stdtrit

    return np.append(np.nan, stdtrit(np.arange(1, free.max(initial=0) + 1), quantile))[free.clip(0)]


def _least_squares(design: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Coefficients, the inverse normal matrix, and whether the azimuths resolve an ellipse."""
    normal = np.einsum("na,ai,aj->nij", weights, design, design, optimize=True)
    total = normal[:, :1, :1] + _TINY
    scatter = normal[:, 1:, 1:] / total - (normal[:, 1:, :1] / total) * (normal[:, :1, 1:] / total)
    resolved = algebra.principal(algebra.pack(scatter))[0] > _NARROWEST**2
    inverse = np.linalg.inv(np.where(resolved[:, None, None], normal, np.eye(3)))
    inverse = np.where(resolved[:, None, None], inverse, np.diag([1.0, 0, 0]) / total)
    return np.einsum("nij,nj->ni", inverse, (weights * y) @ design), inverse, resolved


def _core(design: Array, y: Array, weights: Array) -> Array:
    """The picks nearest to the best ellipse through three of them: just over half of all."""
    live, rng, count = weights > 0, np.random.default_rng(0), len(design)
    triples = list(combinations(range(count), 3)) if count < 10 else []
    triples = triples or [tuple(rng.choice(count, 3, replace=False)) for _ in range(_TRIPLES)]
    kept = live.sum(axis=1) - (live.sum(axis=1) - 3).clip(0) // 2
    first = np.arange(count) < kept[:, None]
    least, core = np.full(len(y), np.inf), live
    for triple in map(list, triples):
        if abs(np.linalg.det(design[triple])) > _DISTINCT:
            through = y[:, triple] @ (design @ np.linalg.inv(design[triple])).T
            squares = np.where(live, (through / y - 1) ** 2, np.inf)
            ranked = np.where(first, np.sort(squares, axis=1), 0)
            score = np.where(live[:, triple].all(axis=1), ranked.sum(axis=1), np.inf)
            core = np.where((score < least)[:, None], squares <= ranked.max(axis=1)[:, None], core)
            least = np.minimum(least, score)
    return core


def _fit(design: Array, y: Array, given: Array, absolute: bool, least: float) -> dict[str, Any]:
    weights, live = given / y**2, given > 0
    keep = _core(design, y, weights) if len(design) > 4 else live
    keep = np.where(_least_squares(design, y, weights * keep)[2][:, None], keep, live)
    for last in [False] * _READMISSIONS + [True]:
        coefficients, inverse, resolved = _least_squares(design, y, weights * keep)
        misses = y - coefficients @ design.T
        spare = keep.sum(axis=1) - np.where(resolved, 3, 1)
        variance = np.sum(weights * keep * misses**2, axis=1) / np.where(spare > 0, spare, np.nan)
        if not last:
            limit = np.minimum(_student(_OUTLIER, spare), _FARTHEST) ** 2 * variance
            leverage = np.einsum("ai,nij,aj->na", design, inverse, design) * weights
            likely = weights * misses**2 < limit[:, None] * (1 + leverage)
            keep = keep | (live & (likely | (np.abs(misses) < _HARMLESS * y)))
    variance *= (_student(_TWO_SIGMA, spare) / 2) ** 2
    variance = (
        np.fmax(variance, 1) if absolute else np.maximum(variance, least**2 * given.max(axis=1))
    )
    status = np.where(resolved, Status.OK, Status.AZIMUTH_UNRESOLVED)
    status = np.where(
        resolved & (3 * keep.sum(axis=1) < 2 * live.sum(axis=1)), Status.POOR_FIT, status
    )
    any_pick = live.sum(axis=1) > 0
    return {
        "w": np.where(any_pick[:, None], coefficients @ algebra.FROM_HARMONICS.T, np.nan),
        "covariance": algebra.propagate(
            algebra.FROM_HARMONICS, inverse * np.where(any_pick, variance, np.nan)[:, None, None]
        ),
        "status": np.where(any_pick, status, Status.NO_DATA),
        "fold": keep.sum(axis=1),
    }


def fit_harmonics(
    harmonics: Array,
    velocities: Array,
    weights: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    least: float = _ROUNDING,
) -> dict[str, Any]:
    """The fields of `fit_ellipses`, for azimuths given as rows of (cos 2α, sin 2α).

    With no `errors`, the relative scatter of 1 / V² is taken to be at `least` that much.
    """
    with np.errstate(all="ignore"):
        given = 1.0 if weights is None else np.asarray(weights, float)
        given = given if errors is None else (velocities / (2 * np.asarray(errors, float))) ** 2
        given = np.broadcast_to(given, velocities.shape)
        live = (velocities > 0) & np.isfinite(velocities) & (given > 0) & np.isfinite(given)
    y = np.where(live, velocities, 1.0).reshape(-1, len(harmonics)) ** -2.0
    design = np.column_stack([np.ones(len(harmonics)), harmonics])
    fields = _fit(design, y, np.where(live, given, 0).reshape(y.shape), errors is not None, least)
    return {k: v.reshape(velocities.shape[:-1] + v.shape[1:]) for k, v in fields.items()}


def left_out(ellipse: Ellipses, azimuths: Array, velocities: Array) -> Array:
    """Which picks the fit of one event took for outliers: it kept the `fold` nearest to it."""
    misses = np.abs((velocities / ellipse.velocity(azimuths)[0]) ** 2 - 1)
    return np.isfinite(velocities) & (np.argsort(np.argsort(misses)) >= ellipse.fold[0])


def set_by_hand(ellipses: Ellipses, which: ArrayLike) -> Ellipses:
    """The fits, with no errors for events whose picks someone put on an ellipse of their choice."""
    status = np.where(which, worst(inherited(ellipses.status), Status.SET_BY_HAND), ellipses.status)
    covariance = np.where(np.asarray(which)[..., None, None], np.nan, ellipses.covariance)
    return replace(ellipses, status=status, covariance=covariance)


def harmonic_response(harmonics: Array, changes: Array, weights: Array) -> Array:
    """The change of the fitted W when the picks' 1 / V² change by that, along a last axis."""
    design = np.column_stack([np.ones(len(harmonics)), harmonics])
    flat = (a.reshape(-1, len(harmonics)) for a in np.broadcast_arrays(changes, weights))
    coefficients = _least_squares(design, *flat)[0]
    return (coefficients @ algebra.FROM_HARMONICS.T).reshape(*changes.shape[:-1], 3)


def fit_ellipses(
    t0: ArrayLike,
    azimuths: ArrayLike,
    velocities: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    errors: ArrayLike | None = None,
    unit: str = "",
) -> Ellipses:
    """NMO ellipses (eq. 3) fitted to velocities that were picked at several azimuths.

    With five or more picks, those far from the ellipse through most of the others are left out.

    Parameters
    ----------
    t0
        The events' zero-offset times [s].
    azimuths
        The azimuths of the picks [degrees clockwise from north].
    velocities
        NMO velocities [unit/s] shaped (..., events, azimuths). NaN is no pick.
    weights
        Relative weights of the picks. The errors then come from their scatter, so three picks
        give none. The scatter is taken to be at least 0.1 % of the velocity.
    errors
        The picks' standard deviations [unit/s], in place of `weights`.
    unit
        The unit of length: "m", "km" or "ft".

    Returns
    -------
    Ellipses
        Effective ellipses shaped (..., events), whose `fold` counts the picks that were kept.

    Examples
    --------
    >>> fit_ellipses([1.0], [0, 60, 120], [[2.2, 2.0, 2.0]]).vfast.round(6)
    array([2.2])
    """
    angles, speeds = np.ravel(azimuths), np.atleast_2d(np.asarray(velocities, float))
    if speeds.shape[-1] != len(angles) or not np.isfinite(angles).all() or not angles.size:
        raise InputError(f"velocities has shape {speeds.shape}; give one for each finite azimuth")
    fields = fit_harmonics(algebra.eta_terms(angles)[:, 1:3], speeds, weights, errors, _BEST_PICK)
    return Ellipses(t0=np.asarray(t0, float), unit=unit, **fields)
