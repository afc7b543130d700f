"""Where the tomography's values are not to be believed, whatever their errors say."""

import numpy as np
from scipy.spatial import KDTree

from nmoplug.core.arrays import Array
from nmoplug.core.status import Status, worst
from nmoplug.earth.tomography.fit import Fit

LIT = 1.5  # cells: a reflector is measured only this close to a reflection point
# A pick that the earth misses by so many periods, and by so many of the picks' errors, is at a step
# that smooth interfaces cannot follow, such as a fault.
STEP_PERIODS, STEP_ERRORS = 0.08, 5.0
BESIDE_STEP = 3.0  # cells: how far the smooth maps ring beside a step
MISFIT = 4.0  # the mean square of a superbin's misses, over the usual, where the earth fails it


def judge(fit: Fit, points: Array) -> Array:
    """The status of each interval under each point, shaped (points, intervals)."""
    rows, layering, cell = fit.rows, fit.earth.layering, fit.area.cell
    windows = layering.horizon_layers // 2
    weights, misses = fit.weights[rows.delays], fit.misses[rows.delays]
    stepped, status = _steps(fit), np.zeros((len(points), len(windows)), int)
    for interval, window in enumerate(windows):
        lit = (rows.window == window) & (weights > 0)
        own = layering.interval[2 * rows.window] == interval
        failed = lit & (
            _mean_by(rows.group // rows.windows, fit.expected * misses**2, own) > MISFIT
        )
        reflection_points = fit.reflection_points[rows.delays]
        # A step bends the rays to every reflector beneath it too.
        steps = fit.reflection_points[len(rows.tile) :][stepped & (rows.picks.horizons <= interval)]
        faults = {
            Status.EXTRAPOLATED: ~_near(points, reflection_points[lit], LIT * cell),
            Status.POOR_FIT: _near(points, reflection_points[failed], cell)
            | _near(points, steps, BESIDE_STEP * cell),
            Status.UNCONVERGED: not fit.converged,
            Status.NO_SIGNAL: not fit.sample.measured[:, window].any(),
            Status.MULTIPLES: np.mean(fit.sample.ellipses.status[:, window] == Status.MULTIPLES)
            > 0.5,
        }
        for fault, where in faults.items():
            status[:, interval] = worst(status[:, interval], np.where(where, fault, Status.OK))
    return status


def _steps(fit: Fit) -> Array:
    """Which picks are at a step. A lone one that is missed is only a bad pick."""
    picks, misses = fit.rows.picks, np.abs(fit.misses[len(fit.rows.tile) :])
    stepped = np.zeros(len(misses), bool)
    for horizon in np.unique(picks.horizons):
        own = np.flatnonzero(picks.horizons == horizon)
        error = 1.48 * np.median(misses[own])
        missed = misses[own] > max(STEP_PERIODS * fit.area.period, STEP_ERRORS * error)
        around = KDTree(picks.points[own]).query(picks.points[own], range(1, min(len(own), 9) + 1))[
            1
        ]
        stepped[own] = missed & (missed[around].sum(axis=1) > 1)
    return stepped


def _mean_by(groups: Array, values: Array, counted: Array) -> Array:
    """For each value, the mean of the `counted` ones of its group."""
    return (np.bincount(groups, values * counted) / (np.bincount(groups, counted) + 1))[groups]


def _near(points: Array, others: Array, distance: float) -> Array:
    return KDTree(others).query(points, distance_upper_bound=distance)[0] < np.inf
