"""The weights of the rows, from the scatter of their misses."""

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.misfit import Rows

_NORMAL_MEDIAN = 0.455  # of the square of a standard normal variable
_OUTLYING = 3.0  # standard deviations: beyond it a row's weight falls as one over its squared miss
# Periods. One ray stands for a tile, and its derivatives come from a grid. Neither is more exact.
# Delays that are taken to be better would move the earth along what only those errors fix.
LEAST_DELAY_ERROR = 0.008
FIRST_PICK_ERROR, LEAST_PICK_ERROR = 0.05, 0.004  # periods


def first_weights(rows: Rows, information: Array, period: float) -> Array:
    """One over each row's variance, from the delays' own `information`, (tiles, windows)."""
    picks = np.full(len(rows.picks.times), (FIRST_PICK_ERROR * period) ** -2)
    return np.concatenate([_attainable(information[rows.used], period), picks])


def weights(rows: Rows, information: Array, left: Array, period: float) -> Array:
    """As `first_weights`, scaled to the scatter of the misses that an earth has `left`."""
    own, delays, picks = information[rows.used], left[rows.delays], left[len(rows.tile) :]
    squares, live = own * delays**2, own > 0
    of_windows = np.array(
        [_variance(squares[live & (rows.window == k)]) for k in range(rows.windows)]
    )
    own = _without_outliers(own / of_windows[rows.window], delays)
    # Windows overlap, and a station's static is in all of them. So a tile's sum over its windows
    # scatters more than independent ones would, and it is that sum which the maps respond to.
    totals, sums = np.bincount(rows.tile, own), np.bincount(rows.tile, own * delays)
    own /= max(_variance(sums[totals > 0] ** 2 / totals[totals > 0]), 1)

    horizons = rows.picks.horizons
    of_horizons = np.array([_variance(picks[horizons == k] ** 2) for k in range(rows.picks.count)])
    variances = of_horizons[horizons] + (LEAST_PICK_ERROR * period) ** 2
    return np.concatenate([_attainable(own, period), _without_outliers(1 / variances, picks)])


def _attainable(weights: Array, period: float) -> Array:
    return weights / (1 + weights * (LEAST_DELAY_ERROR * period) ** 2)


def _variance(squares: Array) -> float:
    """A robust mean of the squares of normal variables; 1 if there are none."""
    return float(np.median(squares) / _NORMAL_MEDIAN + 1e-30) if len(squares) else 1.0


def _without_outliers(weights: Array, misses: Array) -> Array:
    return weights / np.maximum(weights * misses**2 / _OUTLYING**2, 1)
