"""The errors of intervals between rows of the layered fit, whose errors change smoothly with time.

Each row knows the covariance of the interval from the row above it. An interval over several rows
errs no more than its parts would if they all erred alike, and no more than it would if its ends
had only their shared errors in common. The first holds if it is thin, the second if it is thick.
"""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.intervals.moments import Moments, outer

# Smoothing cuts the corner that t0 W⁻¹ has at a boundary, as far as the traces let it: by so many
# of its errors. It carries no more of one rock across than this share of the resolution.
_CUT, _MOST_CARRIED = 2.0, 0.3


def of_layers(
    effective: Ellipses, moments: Moments, top: Array, base: Array, plain: Array
) -> Array:
    """The covariances of the intervals from the rows `top` to the rows `base`.

    Rows are counted through all the midpoints. Where they are not layers, `plain` is kept.
    """
    steps, t0 = effective.dix_covariance.reshape(-1, 3, 3), effective.t0.ravel()
    known = np.isfinite(steps[:, 0, 0])
    missing = np.cumsum(~known)
    layered = (top >= 0) & (base > top) & (missing[base] == missing[top]) & known[top]
    covariance = np.where(layered[..., None, None], steps[base], plain)
    if (apart := layered & (base > top + 1)).any():
        top, base = top[apart], base[apart]
        thickness = t0[base] - t0[top]
        parts = np.nan_to_num(steps * np.diff(t0, prepend=0)[:, None, None])
        alike = np.add.reduceat(parts, np.column_stack([top + 1, base]).ravel())[::2] + parts[base]
        ends = moments.combine(np.column_stack([base, top]), np.tile([1.0, -1.0], (len(top), 1)))
        unrelated = ends.fields(thickness)["covariance"]
        covariance[apart] = _smaller(alike / thickness[:, None, None], unrelated)
    return covariance


def of_smoothing(intervals: Ellipses) -> Array:
    """What the fit's smoothing adds to the covariance of intervals whose bounds it did not know.

    Each takes on some of its neighbours' anisotropy. The rock below the last is taken as isotropic.
    """
    harmonics = np.nan_to_num(intervals.w @ algebra.HARMONICS.T)
    mean = harmonics[..., :1]
    ellipticity = harmonics / np.where(mean > 0, mean, np.inf) * [0, 1, 1]
    steps = np.diff(ellipticity, axis=-2, append=0)
    contrast = np.linalg.norm(steps, axis=-1)
    thickness, resolution = np.diff(intervals.t0, prepend=0), np.nan_to_num(intervals.resolution)
    # Across a step, the error of t0 times the effective ellipticity is that of the noise alone.
    across = (
        steps[..., [0, 2, 1]] * [0, -1, 1] / (contrast[..., None] + 1e-30)
    ) @ algebra.HARMONICS
    variance = np.einsum("...i,...ij,...j", across, np.nan_to_num(intervals.dix_covariance), across)
    moment = np.nancumsum(thickness / np.where(mean > 0, mean, np.inf)[..., 0], axis=-1)
    cut, most = _CUT * moment * np.sqrt(variance.clip(0)), _MOST_CARRIED * resolution
    below = steps * (most * cut / np.hypot(most * contrast, cut + 1e-30))[..., None]
    above = np.zeros_like(below)
    above[..., 1:, :] = below[..., :-1, :]
    size = mean / np.fmax(thickness, np.fmax(resolution, 1e-3))[..., None]
    return outer(algebra.FROM_HARMONICS @ (np.stack([above, below], axis=-1) * size[..., None]))


def _smaller(first: Array, second: Array) -> Array:
    """The covariance that is the smaller of two along each of their common axes."""
    sizes, axes = np.linalg.eigh(np.nan_to_num(first + second))
    roots = np.sqrt(np.maximum(sizes, 1e-12 * sizes[:, -1:] + 1e-300))[:, None]
    shares, turns = np.linalg.eigh(
        np.nan_to_num(np.swapaxes(axes / roots, 1, 2) @ first @ (axes / roots))
    )
    common = (axes * roots) @ turns
    return (common * np.minimum(shares, 1 - shares).clip(0)[:, None]) @ np.swapaxes(common, 1, 2)
