"""Which measured intervals may owe their anisotropy to dip or the overburden, and not to the rock.

Anisotropies are compared as complex numbers, by `algebra.ellipticity`.
"""

from dataclasses import replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Method, Status
from nmoplug.intervals.dip import dip_effect, sure_slopes

# A cause explains most of an anisotropy if it can leave less than this part of it. A false
# anisotropy of this part of the rock's own can turn the azimuth by 15 degrees.
MOST = 0.5


def is_measured(intervals: Ellipses) -> Array:
    """The rows that rest on moveout. A model's have no errors, and a tomography's no such cause."""
    return np.isfinite(intervals.covariance[..., 0, 0]) & (intervals.fit != Method.TOMOGRAPHY)


def explains(cause: Array, found: Array) -> Array:
    """Whether `cause`, or some part of it, is most of what was `found`."""
    share = ((found * cause.conj()).real / (np.abs(cause) ** 2 + 1e-300)).clip(0, 1)
    return np.abs(found - share * cause) < MOST * np.abs(found)


def explained_by_relief(ellipses: Ellipses) -> Array:
    """The rows that would be `ok`, and most of whose anisotropy `relief_w` can account for."""
    found, relief = (algebra.azimuthal_part(w) for w in (ellipses.w, ellipses.relief_w))
    return (ellipses.status == Status.OK) & explains(relief, found)


def misled_by_dip(intervals: Ellipses, effect: Array) -> Array:
    """The rows whose anisotropy a dip's `effect` could have made, turned or hidden."""
    rock = algebra.ellipticity(intervals.w) - effect
    large = np.abs(effect) > MOST * np.abs(rock)
    # A row that seems isotropic is in doubt only if it would have an azimuth without the dip.
    mean = intervals.w[..., :2].mean(axis=-1)
    harmonics = np.stack([np.ones_like(mean), -rock.real, -rock.imag], axis=-1)
    without = mean[..., None] * harmonics @ algebra.FROM_HARMONICS.T
    hidden = ~algebra.could_be_circle(without, intervals.covariance)
    hidden &= intervals.status == Status.AZIMUTH_INSIGNIFICANT
    return large & ((intervals.status == Status.OK) | hidden)


def flagged(intervals: Ellipses, doubtful: Array) -> Ellipses:
    """The intervals, with the status `dip-or-overburden` on measured rows that are `doubtful`."""
    doubtful = doubtful & is_measured(intervals)
    if not doubtful.any():
        return intervals
    return replace(intervals, status=np.where(doubtful, Status.DIP_OR_OVERBURDEN, intervals.status))


def judge_dip_and_relief(intervals: Ellipses, migrated: bool = False) -> Ellipses:
    """Flag what each midpoint's own rows cast doubt on. Time migration has taken the dip out."""
    doubtful = explained_by_relief(intervals)
    if not migrated and np.isfinite(intervals.slopes).any():
        doubtful |= misled_by_dip(intervals, dip_effect(intervals, sure_slopes(intervals)))
    return flagged(intervals, doubtful)
