"""Errors that come from outside a superbin's fit, and that all its rows have in common."""

from dataclasses import replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.intervals.moments import outer

_NO_PATTERN = 1e-12  # of the largest pattern's energy: one with less is rounding


def small_sample_factor(freedom: ArrayLike) -> Array:
    """On a covariance that has only so many degrees of `freedom`, to keep a test of azimuth at 5 %.

    It is the ratio of twice the 95th percentile of F(2, `freedom`) to that of χ².
    """
    return np.multiply(freedom, 20 ** np.divide(2, freedom) - 1) / algebra.SIGNIFICANT_CHI2


def in_intervals(found: Ellipses, changes: Array) -> tuple[Array, Array]:
    """W⁻¹ of the interval above each row, and what `changes` of W do to it: eq. 29.

    An interval begins at the last row above that has an ellipse.
    """
    rows = np.flatnonzero(np.isfinite(found.w).all(axis=1) & (found.t0 > 0))
    t0, w = found.t0[rows, None], found.w[rows]
    thickness = np.diff(t0, axis=0, prepend=0)
    squares, moved = np.full_like(found.w, np.nan), np.full_like(changes, np.nan)
    squares[rows] = np.diff(t0 * algebra.inverse(w), axis=0, prepend=0) / thickness
    moments = t0[..., None] * algebra.inverse_jacobian(w) @ changes[rows]
    moved[rows] = np.diff(moments, axis=0, prepend=0) / thickness[..., None]
    return squares, moved


def leading_patterns(loadings: Array, rows: Array) -> Array:
    """`loadings`, shaped (..., causes), on the three mixtures of the causes that move `rows` most.

    Those are the first right singular vectors of `rows`, shaped (any, causes), the largest last.
    `Ellipses.shared` has room for three.
    """
    if len(rows) > rows.shape[1] >= 3:
        return loadings @ np.linalg.eigh(rows.T @ rows)[1][:, -3:]
    energies, mixtures = np.linalg.eigh(rows @ rows.T)
    sizes = np.sqrt(np.maximum(energies[-3:], _NO_PATTERN * energies[-1]) + 1e-300)
    return loadings @ (rows.T @ mixtures[:, -3:] / sizes)


def with_shared_errors(found: Ellipses, errors: Array) -> Ellipses:
    """One midpoint's ellipses with further `errors` of W, shaped (rows, 3, independent causes)."""
    squares, moved = in_intervals(found, errors)
    of_intervals = np.nan_to_num(outer(algebra.inverse_jacobian(squares) @ moved))
    # Three patterns can be stored: those that hold the most of the rows' moments. The rest passes
    # for each row's own error, which overstates that of an interval.
    loadings = np.concatenate([np.nan_to_num(found.shared), errors], axis=-1)
    moments = found.t0[:, None, None] * algebra.inverse_jacobian(found.w) @ loadings
    moments = np.nan_to_num(moments).reshape(-1, loadings.shape[-1])
    return replace(
        found,
        covariance=found.covariance + outer(errors),
        dix_covariance=found.dix_covariance + of_intervals,
        shared=leading_patterns(loadings, moments),
    )
