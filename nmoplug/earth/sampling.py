"""Intervals between horizons as traces, on a regular axis of time or of depth."""

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis


def filled(values: Array, places: Array) -> Array:
    """(midpoints, intervals), with each NaN replaced by that interval's nearest value."""
    from scipy.spatial import KDTree

    values = values.copy()
    for column in values.T:
        if (known := np.isfinite(column)).any() and not known.all():
            column[~known] = column[known][KDTree(places[known]).query(places[~known])[1]]
    return values


def interval_numbers(bases: Array, axis: Axis, continued: bool) -> Array:
    """The interval that holds each sample, shaped (midpoints, samples); -1 where that is unknown.

    `bases` are shaped (midpoints, intervals). An interval holds its base and not its top, and is
    unknown if either is. If `continued`, the last goes on to the end of the axis.
    """
    bases = np.where(np.isnan(bases), np.nan, np.fmax.accumulate(bases, axis=1))
    if continued:
        bases[:, -1] = np.inf
    numbers, top = np.full((len(bases), axis.n), -1), np.full((len(bases), 1), -np.inf)
    for k in range(bases.shape[1]):
        base = bases[:, k, None] + 1e-3 * axis.d  # a base on a sample is rounded in a file
        numbers[(axis.values > top) & (axis.values <= base)], top = k, base
    return numbers
