"""How far η varies with the ellipse: the `ratio`, which tells what fills the cracks.

Dry cracks give a nearly elliptical medium, and a ratio near 0. Cracks full of liquid give ε = 0,
and a ratio near 1/2 (Bakulin, Grechka and Tsvankin, 2000). In both, η(α) goes as cos⁴ of the angle
from the cracks' normal, so its part in 4α is a quarter of that in 2α.

The fit runs with one wide Gaussian prior. Its result is then weighed by the fills that are likely,
which spares the ellipse much of the ratio's noise. For cracks, the part in 4α then helps to tell
the fill. The fill may change once with depth, as where gas lies under wet rock.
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
# For each, the standard deviation of `ratio_4` about a quarter of the ratio. For cracks it is of
# second order in their weaknesses.
_UNTIED = np.array([0.005, 0.005, RATIO_4_SPREAD])
_CELL_SCATTER = 0.05  # of the ratio, among cells of one fill
_CHANGE = 0.5  # the chance that the fill changes with depth: that of two unrelated fills differing


def _with_ratio_4(mean: Array, covariance: Array, untied: Array) -> tuple[Array, Array]:
    """Of the ratios and then `ratio_4`, from those of the ratios and the covariance of the rest."""
    both = np.block([[covariance, covariance / 4], [covariance / 4, covariance / 16 + untied]])
    return np.concatenate([mean, mean / 4], axis=-1), both


@cache
def _wide_prior(cells: int) -> tuple[Array, Array]:
    """Its mean and its precision matrix."""
    covariance = RATIO_SPREAD**2 + RATIO_SCATTER**2 * np.eye(cells)
    untied = RATIO_4_SPREAD**2 + RATIO_4_SCATTER**2 * np.eye(cells)
    mean, covariance = _with_ratio_4(np.full(cells, RATIO_MEAN), covariance, untied)
    return mean, np.linalg.inv(covariance)


def cracks(earth: Earth) -> list[Prior]:
    """The priors on how η varies with azimuth."""
    if not earth.azimuths:
        return []
    cells = len(earth["ratio"])
    priors: list[Prior] = [Gaussian(earth.blocks.span("ratio", "ratio_4"), *_wide_prior(cells))]
    for name in FREE_ETA if earth.free_eta else ():
        priors.append(Gaussian(earth.blocks[name], 0.0, np.eye(cells) / FREE_ETA_SPREAD**2))
    return priors


@cache
def _hypotheses(cells: int) -> tuple[Array, Array, Array]:
    """The chance of each way to fill the cells, and its mean and covariance as in `_wide_prior`."""
    kinds = range(len(_CHANCES))
    ways = [[kind] * cells for kind in kinds]
    chances = list((1 - _CHANGE) * _CHANCES)
    for upper, lower in permutations(kinds, 2):
        chance = _CHANGE * _CHANCES[upper] * _CHANCES[lower] / (1 - _CHANCES @ _CHANCES)
        for above in range(1, cells):
            ways.append([upper] * above + [lower] * (cells - above))
            chances.append(chance / (cells - 1))
    fills = np.array(ways)
    alike = fills[:, :, None] == fills[:, None]
    spreads = alike * _SPREADS[fills][:, None] ** 2 + _CELL_SCATTER**2 * np.eye(cells)
    untied = (alike + np.eye(cells) / 4) * _UNTIED[fills][:, None] ** 2
    return np.array(chances), *_with_ratio_4(_MEANS[fills], spreads, untied)


def weigh_fills(earth: Earth, covariance: Array) -> tuple[Earth, Array]:
    """A fit's mean and covariance, with the mixture of fills in place of the wide prior."""
    columns, cells = earth.blocks.span("ratio", "ratio_4"), len(earth["ratio"])
    ratios, posterior = earth.unknowns[columns], np.linalg.inv(covariance[columns, columns])
    wide_mean, wide = _wide_prior(cells)
    # The normal equations of the data alone.
    normal, right = posterior - wide, posterior @ ratios - wide @ wide_mean

    chances, expected, spreads = _hypotheses(cells)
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
