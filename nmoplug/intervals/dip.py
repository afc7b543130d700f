"""The false anisotropy that dip gives the intervals of isotropic rock, from their time slopes.

Along its dip φ, a reflector in a layer of velocity V has the NMO velocity V / cos φ (eqs 7 and
15). Its ray also crosses the overburden obliquely, and differencing (eq. 29) mistakes the change
from one event's ray to the next for the interval's own. Both are taken to second order in the dip.

The beds above may dip too. By Snell's law, the ray of event k has the slowness p(k) − p(j) along
the base of interval j, where p is half an event's time slope. Refraction there stretches the
wavefront from below, so that U = t0 W⁻¹ of event k exceeds its value u(k) = Σ Δt V² by

    Σ [u(k) − u(j)] [V²(j + 1) − V²(j)] [p(k) − p(j)] [p(k) − p(j)]ᵀ.

The sum is over the interfaces j above the event. The first is the ground, where u, V and p are 0.
"""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses


def sure_slopes(ellipses: Ellipses) -> Array:
    """The time slopes, shrunk to zero where their errors could account for them."""
    noise = algebra.SIGNIFICANT_CHI2 * np.mean(np.nan_to_num(ellipses.slopes_err) ** 2, axis=-1)
    size = np.sum(ellipses.slopes**2, axis=-1)
    return ellipses.slopes * np.maximum(1 - noise / (size + 1e-300), 0)[..., None]


def dip_effect(intervals: Ellipses, slopes: Array) -> Array:
    """The `algebra.ellipticity` that dip alone would give each interval: eqs 7, 15 and 29.

    `slopes` are dt0/dx and dt0/dy of each interval's base. Rows that are not `measured` belong to
    the interval of the next one below that is. The result is NaN where it is not known.
    """
    counted = intervals.measured & np.isfinite(intervals.vslow + slopes.sum(axis=-1))
    counted &= algebra.is_ellipse(intervals.w) & (intervals.t0 > 0)
    rows = np.arange(1, counted.shape[-1] + 1)
    # Counted from 1, with 0 for the ground.
    last = np.maximum.accumulate(counted * rows, axis=-1)
    above = np.insert(last[..., :-1], 0, 0, axis=-1)

    def at_top(values: Array) -> Array:
        return np.take_along_axis(np.insert(values, 0, 0, axis=-1), above, axis=-1)

    def summed(values: Array) -> Array:
        return np.cumsum(np.where(counted, values, 0), axis=-1)

    # Dip leaves the velocity along the strike as it is (eq. 16).
    square = intervals.vslow**2
    own = (intervals.t0 - at_top(intervals.t0)) * square
    u, jump = summed(own), square - at_top(square)
    # As a complex number north + i east, a vector p gives p pᵀ the azimuthal part p² / 2.
    p = slopes @ [1j, 1] / 2
    p_top = at_top(p)

    def over_interfaces(weight: Array) -> Array:
        """Σ weight [p(k) − p(j)]² / 2, multiplied out so that running sums serve every k."""
        zeroth, first, second = (summed(weight * p_top**power) for power in range(3))
        return (p**2 * zeroth - 2 * p * first + second) / 2

    excess = u * over_interfaces(jump) - over_interfaces(jump * at_top(u))
    effect = (excess - at_top(excess)) * np.where(counted & (own > 0), own, np.nan) ** -1
    return _from_below(effect, intervals.measured)


def _from_below(values: Array, measured: Array) -> Array:
    """Each row takes the value of the first `measured` row at or below it."""
    last = measured.shape[-1] - 1
    rows = np.where(measured, np.arange(last + 1), last)
    below = np.minimum.accumulate(rows[..., ::-1], axis=-1)[..., ::-1]
    return np.take_along_axis(values, below, axis=-1)
