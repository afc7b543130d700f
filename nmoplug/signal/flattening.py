"""What flattens a gather: the times of its reflections."""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses


def arrival_times(ellipses: Ellipses, offsets: Array, midpoints: Array | None = None) -> Array:
    """Reflection times [s], shaped (traces, rows), from the effective ellipses of one midpoint.

    With `midpoints`, each trace's place in the superbin, they include the dip across it.
    """
    t0 = np.where(ellipses.t0 > -1e-9, ellipses.t0, np.nan)
    if midpoints is not None:
        t0 = t0 + midpoints @ np.nan_to_num(ellipses.slopes).T
    eta = algebra.eta_terms(algebra.azimuth_of(offsets)) @ np.nan_to_num(ellipses.eta).T
    kappa = np.nan_to_num(ellipses.kappa, nan=1.0)
    return algebra.reflection_time(t0, algebra.offset_terms(offsets) @ ellipses.w.T, eta, kappa)
