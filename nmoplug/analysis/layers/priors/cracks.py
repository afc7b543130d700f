"""How far η varies with the ellipse: the `ratio`, which tells what fills the cracks.

Dry cracks give a nearly elliptical medium, and a ratio near 0. Cracks full of liquid give ε = 0,
and a ratio near 1/2 (Bakulin, Grechka and Tsvankin, 2000). In both, η(α) goes as cos⁴ of the angle
from the cracks' normal, so its part in 4α is a quarter of that in 2α.

The fit runs with one wide Gaussian prior. Its result is then weighed by the fills that are likely,
which spares the ellipse much of the ratio's noise. The fill may change once with depth, as where
gas lies under wet rock.
"""

from functools import cache
from itertools import permutations

import numpy as np

from nmoplug.analysis.layers.model.earth import FREE_ETA, Earth
from nmoplug.analysis.layers.priors.prior import Gaussian, Prior
from nmoplug.core.arrays import Array

# The wide prior: the mean ratio, its standard deviation for all cells together, and for each alone.
RATIO_MEAN, RATIO_SPREAD, RATIO_SCATTER = 0.2, 0.3, 0.3
RATIO_4_SPREAD, RATIO_4_SCATTER = 0.1, 0.05  # the same of `ratio_4`, about a quarter of the ratio
FREE_ETA_SPREAD = 0.04  # of each harmonic of η that is not tied to the ellipse

# The chance, the mean ratio and its standard deviation: dry cracks, wet ones, and anything else.
FILLS = np.array([(0.6, 0.0, 0.03), (0.35, 0.55, 0.15), (0.05, 0.3, 0.5)]).T
_CHANCES, _MEANS, _SPREADS = FILLS
_CELL_SCATTER = 0.05  # of the ratio, among cells of one fill
_CHANGE = 0.5  # the chance that the fill changes with depth: that of two unrelated fills differing


def _wide_covariance(cells: int) -> Array:
    return RATIO_SPREAD**2 + RATIO_SCATTER**2 * np.eye(cells)


def cracks(earth: Earth) -> list[Prior]:
    """The priors on how η varies with azimuth."""
    if not earth.azimuths:
        return []
    cells = len(earth["ratio"])
    covariance = np.kron([[1, 1 / 4], [1 / 4, 1 / 16]], _wide_covariance(cells))
    covariance[cells:, cells:] += RATIO_4_SPREAD**2 + RATIO_4_SCATTER**2 * np.eye(cells)
    means = np.repeat([RATIO_MEAN, RATIO_MEAN / 4], cells)
    priors: list[Prior] = [
        Gaussian(earth.blocks.span("ratio", "ratio_4"), means, np.linalg.inv(covariance))
    ]
    for name in FREE_ETA if earth.free_eta else ():
        priors.append(Gaussian(earth.blocks[name], 0.0, np.eye(cells) / FREE_ETA_SPREAD**2))
    return priors


@cache
def _hypotheses(cells: int) -> tuple[Array, Array]:
    """The fill of each cell, (hypotheses, cells), and the chance of each hypothesis."""
    kinds = range(len(_CHANCES))
    fills = [[kind] * cells for kind in kinds]
    chances = list((1 - _CHANGE) * _CHANCES)
    for upper, lower in permutations(kinds, 2):
        chance = _CHANGE * _CHANCES[upper] * _CHANCES[lower] / (1 - _CHANCES @ _CHANCES)
        for above in range(1, cells):
            fills.append([upper] * above + [lower] * (cells - above))
            chances.append(chance / (cells - 1))
    return np.array(fills), np.array(chances)


def weigh_fills(earth: Earth, covariance: Array) -> tuple[Earth, Array]:
    """A fit's mean and covariance, with the mixture of fills in place of the wide prior."""
    columns, ratios = earth.blocks["ratio"], earth["ratio"]
    posterior = np.linalg.inv(covariance[columns, columns])
    wide = np.linalg.inv(_wide_covariance(len(ratios)))
    # The normal equations of the data alone.
    normal, right = posterior - wide, posterior @ ratios - RATIO_MEAN * wide.sum(axis=1)

    fills, chances = _hypotheses(len(ratios))
    alike = fills[:, :, None] == fills[:, None]
    spreads = alike * _SPREADS[fills][:, None] ** 2 + _CELL_SCATTER**2 * np.eye(len(ratios))
    expected = _MEANS[fills]
    widening = np.eye(len(ratios)) + spreads @ normal
    errors, pulls = np.linalg.solve(widening, spreads), right - expected @ normal
    shifts = np.einsum("hij,hj->hi", errors, pulls)
    # Bayes's rule, with the Gaussian integral over the ratios for each hypothesis.
    logs = np.vecdot(expected, right + pulls) + np.vecdot(shifts, pulls)
    logs -= np.linalg.slogdet(widening)[1]
    chances = chances * np.exp((logs - logs.max()) / 2)
    chances /= chances.sum()

    mean = chances @ (expected + shifts)
    apart = expected + shifts - mean
    scatter = np.tensordot(chances, errors, 1) + (apart.T * chances) @ apart
    response = covariance[:, columns] @ posterior
    change = response @ (scatter - covariance[columns, columns]) @ response.T
    return earth.moved(response @ (mean - ratios)), covariance + change
