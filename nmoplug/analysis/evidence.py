"""Two uses of Bayes's rule, for errors of which the data show only a little."""

import numpy as np

from nmoplug.core.arrays import Array

_GRID = np.linspace(-3.5, 3.5, 57)  # standard deviations of the logarithm of the variance
# The chance, and the standard deviation of each component of an ellipticity: of ordinary rock, and
# of steep dip or extreme rock.
_CHANCES, _SPREADS = np.array([(0.97, 0.05), (0.03, 0.3)]).T


def mean_variance(normal: Array, right: Array, typical: float, spread: float) -> float:
    """The posterior mean of the variance that some independent Gaussian unknowns share.

    `normal` and `right` are their normal equations, which must be diagonal. Before the data the
    variance is lognormal: `typical` is its median, and `spread` the standard deviation of its
    logarithm. Where the data say little, the mean is larger than the most likely value, so a few
    stations that happen to agree do not pass for quiet ground.
    """
    trials = typical * np.exp(spread * _GRID)
    widening = 1 + trials[:, None] * np.maximum(normal, 0)
    logs = np.sum(trials[:, None] * right**2 / widening - np.log(widening), axis=1) - _GRID**2
    return float(np.average(trials, weights=np.exp((logs - logs.max()) / 2)))


def overstatement(harmonics: Array, covariance: Array) -> Array:
    """By how much ellipses are likely to be too elliptical: each estimate less its posterior mean.

    Large ellipses are rare. So one that is measured with a large error is more often a small one
    than that error says, and the square of this belongs in its mean square error. It vanishes for
    a well measured ellipse of any size. `harmonics` are as in `algebra.HARMONICS`, (..., 3).
    """
    measured, errors = harmonics[..., None, 1:, None], covariance[..., None, 1:, 1:]
    variances = (_SPREADS * harmonics[..., :1]) ** 2 + 1e-12 * np.sum(harmonics**2, -1)[..., None]
    totals = errors + (variances[..., None, None] + 1e-100) * np.eye(2)
    scores = np.linalg.solve(totals, measured)
    logs = -(np.sum(scores * measured, axis=(-1, -2)) + np.linalg.slogdet(totals)[1]) / 2
    chances = _CHANCES * np.exp(logs - logs.max(axis=-1, keepdims=True))
    chances /= chances.sum(axis=-1, keepdims=True)
    return np.insert(np.sum(chances[..., None] * (errors @ scores)[..., 0], axis=-2), 0, 0, axis=-1)
