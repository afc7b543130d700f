"""How far η varies with the ellipse: one `RATIO` for the gather, of which two values are likely.

Dry cracks give a nearly elliptical medium, and a ratio near 0. Cracks full of liquid give ε = 0,
and a ratio near 1/2 (Bakulin, Grechka and Tsvankin, 2000). The fit runs with one wide prior. Its
result is then weighed by those two, which spares the ellipse much of the ratio's noise.
"""

import numpy as np
from scipy.linalg import lapack

from nmoplug.analysis.layers.earth import RATIO, RATIO_4, Earth
from nmoplug.analysis.layers.prior import RATIO_MEAN, RATIO_SPREAD
from nmoplug.core.arrays import Array

# The chance, the mean ratio and its standard deviation: dry cracks, wet ones, and anything else.
_CHANCES, _MEANS, _SPREADS = np.array([(0.6, 0.0, 0.03), (0.35, 0.55, 0.2), (0.05, 0.3, 0.6)]).T
# Cracks give no ratio beyond these. Near 1.2, η would cancel the ellipse at the far offsets, and
# any misfit could then grow into a large ellipse.
_BOUNDS = {RATIO: (-0.3, 0.9), RATIO_4: (-0.4, 0.4)}


def within_bounds(earth: Earth, unknowns: Array, factor: Array) -> Array | float:
    """The cheapest change of the `unknowns` that brings their mean ratios within bounds.

    `factor` is the Cholesky factor of their normal matrix.
    """
    means, excess = [], []
    for which, bounds in _BOUNDS.items() if earth.azimuths else ():
        mean = np.zeros_like(unknowns)
        mean[earth.columns[which]] = 1 / earth.functions[which].shape[1]
        if beyond := mean @ unknowns - np.clip(mean @ unknowns, *bounds):
            means.append(mean)
            excess.append(beyond)
    if not means:
        return 0.0
    responses = lapack.dpotrs(factor, np.transpose(means), lower=True)[0]
    return -responses @ np.linalg.solve(means @ responses, excess)


def weigh_ratio(earth: Earth, covariance: Array) -> None:
    """Move the `earth` and its `covariance` to the mean and the covariance under that mixture."""
    cells = earth.columns[RATIO]
    with_ratio = covariance[:, cells].mean(axis=1)
    ratio, variance = earth.unknowns[cells].mean(), with_ratio[cells].mean()
    # What the data alone say of it.
    information = max(1 / variance - RATIO_SPREAD**-2, 0)
    right = ratio / variance - RATIO_MEAN * RATIO_SPREAD**-2

    variances = 1 / (information + _SPREADS**-2)
    means = variances * (right + _MEANS * _SPREADS**-2)
    odds = (means**2 / variances - (_MEANS / _SPREADS) ** 2) / 2
    chances = _CHANCES * np.sqrt(variances) / _SPREADS * np.exp(odds - odds.max())
    chances /= chances.sum()
    mean = chances @ means
    scatter = chances @ (variances + (means - mean) ** 2)

    response = with_ratio / variance
    earth.unknowns += response * (mean - ratio)
    covariance += response[:, None] * (response * (scatter - variance))
