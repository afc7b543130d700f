"""The errors of the statics, most of which lie in their smoothest part.

Errors are drawn, by solving for random delays and random true statics. So they include what the
data cannot see.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.earth.statics.delays import BinDelays
from nmoplug.earth.statics.solve import Equations, solve_damped
from nmoplug.earth.statics.terms import ELLIPSE, moveout_terms
from nmoplug.earth.statics.whitening import TINY
from nmoplug.geometry.stations import Stations

_NARROW = 0.01  # of the largest singular value: a smaller one is of azimuths that a bin lacks
_SAMPLED_BINS = 200
_PRECISION = 0.02  # to which the part of a draw that the data cannot see is solved for


@dataclass(frozen=True)
class Estimate:
    """Statics [s], one for each station."""

    static: Array
    variance: Array
    draws: Array  # (stations, draws): likely sets of errors


def with_errors(equations: Equations, static: Array, damping: Array, scatter: float) -> Estimate:
    """A station's variance with the others known is exact, and only the rest is drawn."""
    truths = np.random.default_rng(1).normal(size=equations.noise.shape)
    right = equations.noise + np.sqrt(damping)[:, None] * truths
    diagonal = equations.diagonal + damping
    unseen = float(np.sqrt(np.quantile(damping / diagonal, 0.25)))  # its share of `right`
    draws = solve_damped(equations, damping, right, _PRECISION * unseen)
    shared = np.mean((draws - right / diagonal[:, None]) ** 2, axis=1)
    return Estimate(static, scatter * (1 / diagonal + shared), np.sqrt(scatter) * draws)


def blend(estimates: list[Estimate], weights: Array, places: Array) -> Estimate:
    """Between `estimates` that each assume more of the rock than the last.

    The simpler of two has less error in its smoothest part, but would absorb what the rock really
    has. If it has nothing, the two differ by as much as their draws do, and any excess is the
    rock's. Each step is shrunk by that ratio, as James and Stein's estimator does, so that no more
    is absorbed than the error which is saved; and no step is taken further than the one before.
    """
    free, share = estimates[0], 1.0
    static, draws = free.static, free.draws
    # A plane of statics is a dip, whatever is assumed. It makes no moveout.
    plane = np.column_stack([np.ones(len(places)), places - places.mean(axis=0)])
    for looser, simpler in pairwise(estimates):
        changes = np.column_stack([simpler.static - looser.static, looser.draws - simpler.draws])
        changes -= plane @ np.linalg.lstsq(plane, changes)[0]
        step, drawn = changes[:, 0], changes[:, 1:]
        expected = weights @ np.mean(drawn**2, axis=1)
        share = min(share, float(expected / (weights @ step**2 + TINY)))
        static, draws = static + share * step, draws - (1 - np.sqrt(1 - share)) * drawn
    kept = np.mean(draws**2, axis=1) / np.mean(free.draws**2, axis=1)
    return Estimate(static, free.variance * kept, draws)


def moveout_error(bins: list[BinDelays], stations: Stations, draws: Array) -> float:
    """The rms amplitude [s] of the cos 2α moveout that such errors leave at a bin's last offset."""
    places, squares = stations.places, []
    for one in bins[:: 1 + len(bins) // _SAMPLED_BINS]:
        offsets = np.diff(places[one.stations], axis=0)[0]
        terms = moveout_terms(offsets, None, np.hypot(*offsets.T).max())
        terms = np.column_stack([terms[:, 0], terms[:, ELLIPSE]])
        fitted = np.linalg.lstsq(terms, draws[one.stations].sum(axis=0), rcond=_NARROW)[0]
        squares.append(np.mean(np.sum(fitted[2:] ** 2, axis=0)))
    return float(np.sqrt(np.median(squares))) if squares else 0.0
