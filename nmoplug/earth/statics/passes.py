"""Passes over a survey, until its statics settle.

Each pass correlates every trace with its bin's pilot. Summed over a station's traces, the
correlations show its cycle and its polarity even where no single trace does (Ronen and Claerbout's
stack power). Once the stations are on the right cycle, the traces' own delays are solved for all
stations at once.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.forks import in_processes
from nmoplug.earth.statics import solve, uncertainty
from nmoplug.earth.statics.delays import Corrections, Measured, collect, peaks
from nmoplug.earth.statics.terms import Strata
from nmoplug.earth.statics.whitening import TINY
from nmoplug.geometry.stations import Stations

# A station's peak counts if it is this much likelier than noise, as a natural logarithm. For a
# small static that is three standard deviations.
LEAST_EVIDENCE = 4.5
REVERSED_ODDS = 4.0  # as a natural logarithm: one station in fifty is taken to be reversed
REVERSED_HEIGHT = 0.9  # a trough counts this much of a peak, so that a tie leaves the polarity
TAILS = 4  # Student's degrees of freedom: a few stations have far larger statics than the rest
NARROWEST = 0.003  # s: the search takes the statics to vary by at least this
SIGMA_OF_MEDIAN = 1.48  # a Gaussian's standard deviation, over its median absolute value
IN_CYCLE = np.pi / 3  # radians: the traces of a station this near its peak do not skip a cycle
MOSTLY = 0.8  # the share of traces with both stations in cycle, from which on they are solved
SETTLED = 1e-4  # s: the passes end when the statics have less than this, rms, still to change
RATIOS = (0.2, 0.5)  # a pass is taken to leave between these shares of what it had to do


@dataclass(frozen=True)
class Solution:
    """The arrays have one entry a station."""

    static: Array  # s: positive if late
    error: Array  # s
    polarity: Array
    fold: Array
    measured: Array  # if not, the static is a guess, or 0, and the error is the statics' rms
    draws: Array  # (stations, draws), s: likely sets of the errors; 0 if not measured
    moveout_error: float  # s: the azimuthal moveout that the errors leave at the longest offset
    passes: int
    settled: bool


@dataclass(frozen=True)
class _Search:
    """Each station at the best peak of its summed correlation."""

    best: Corrections
    measured: Array
    in_cycle: Array


def _against_ringing(scores: Array) -> Array:
    """The scores, scaled down at a station whose correlation rings more than the others' do.

    Refractions and ground roll are alike from trace to trace, so a station's sum keeps them.
    """
    peak2, mean2 = np.max(scores**2, axis=1), np.mean(scores**2, axis=1)
    if not (clear := peak2 > 2 * LEAST_EVIDENCE).any():
        return scores
    side_lobes = np.median(mean2[clear] / peak2[clear]) * peak2
    return scores / np.sqrt(np.maximum(mean2 - side_lobes, 1))[:, None]


def _search(scores: Array, lags: Array, now: Corrections, largest: float) -> _Search:
    """The likeliest cycle and polarity. Where a station's traces cannot tell, the usual wins."""
    upright, statics = scores * now.polarity[:, None], now.static[:, None] + lags
    heights = np.maximum(upright, -REVERSED_HEIGHT * upright) * (np.abs(statics) <= largest)
    evidence = heights**2 / 2 - REVERSED_ODDS * (upright < 0)
    rows, index = np.arange(len(scores)), evidence.argmax(axis=1)
    clear = statics[rows, index][evidence[rows, index] > 2 * LEAST_EVIDENCE]
    scale = (
        max(NARROWEST, SIGMA_OF_MEDIAN * np.median(np.abs(clear))) if len(clear) else largest / 3
    )
    evidence -= (TAILS + 1) / 2 * np.log1p((statics / scale) ** 2 / TAILS)

    index = evidence.argmax(axis=1)
    measured = evidence[rows, index] >= LEAST_EVIDENCE
    polarity = np.where(measured & (upright[rows, index] < 0), -1, 1)
    shift, _, frequency = peaks(upright * polarity[:, None], index, lags)
    in_cycle = measured & (polarity == now.polarity) & (np.abs(shift) * frequency < IN_CYCLE)
    return _Search(Corrections(measured * (now.static + shift), polarity), measured, in_cycle)


def _share_in_cycle(found: Measured, search: _Search) -> float:
    def traces(stations: Array) -> int:
        return sum(int(stations[one.stations].all(axis=0).sum()) for one in found.bins)

    return traces(search.in_cycle) / max(traces(search.measured), 1)


@dataclass(frozen=True)
class _Solved:
    """One pass's equations, and their solution."""

    equations: solve.Equations
    applied: Array  # the statics with which the delays were measured
    damping: Array
    static: Array


def _solve(found: Measured, stations: Stations, usable: Array, applied: Array) -> _Solved:
    equations = solve.build_equations(found.bins, stations, usable)
    damping = solve.likeliest_damping(equations, applied, stations.kind)
    return _Solved(equations, applied, damping, solve.solve_statics(equations, applied, damping))


def _estimate(
    found: Measured, stations: Stations, usable: Array, last: _Solved
) -> uncertainty.Estimate:
    """The last pass's statics, with their smoothest part refined, and their errors."""
    scatter = last.equations.scatter(last.static - last.applied)

    def assuming(strata: Strata) -> uncertainty.Estimate:
        equations = last.equations
        if strata is not Strata.ANY:
            equations = solve.build_equations(found.bins, stations, usable, strata)
        static = solve.solve_statics(equations, last.applied, last.damping)
        return uncertainty.with_errors(equations, static, last.damping, scatter)

    estimates = in_processes(assuming, list(Strata))
    return uncertainty.blend(estimates, last.damping, stations.places)


def _still_to_come(changes: list[float]) -> float:
    """The rest of the geometric series in which the passes' changes shrink."""
    ratio = changes[-1] / (changes[-2] + TINY) if len(changes) > 1 else RATIOS[1]
    ratio = float(np.clip(ratio, *RATIOS))
    return changes[-1] * ratio / (1 - ratio)


def find_statics(
    one_pass: Callable[[int, Corrections], Iterable[Array]],
    stations: Stations,
    lags: Array,
    largest: float,
    most_passes: int,
) -> Solution:
    """The statics, from `one_pass(number, corrections)`: `correlate_gather` of every gather."""
    count, changes, strays = len(stations), [], [len(stations)]
    now = Corrections(np.zeros(count), np.ones(count, int))
    for number in range(1, most_passes + 1):
        found = collect(one_pass(number, now), count, lags)
        search = _search(_against_ringing(found.scores), lags, now, largest)
        strays.append(int(np.sum(search.measured & ~search.in_cycle)))
        if number < most_passes and strays[-1] and _share_in_cycle(found, search) < MOSTLY:
            now = search.best
            continue
        solved = _solve(found, stations, search.in_cycle, now.static)
        static = np.where(search.in_cycle, solved.static, search.best.static)
        squares = np.average((static - now.static) ** 2, weights=found.fold + TINY)
        changes.append(float(np.sqrt(squares)))
        now, settled = Corrections(static, search.best.polarity), _still_to_come(changes) < SETTLED
        if settled and not 0 < strays[-1] <= strays[-2] / 2:  # or another pass would bring more in
            break
    best = _estimate(found, stations, search.in_cycle, solved)
    return Solution(
        np.where(search.in_cycle, best.static, now.static),
        np.sqrt(best.variance),
        now.polarity,
        found.fold,
        search.in_cycle,
        best.draws * search.in_cycle[:, None],
        uncertainty.moveout_error(found.bins, stations, best.draws),
        number,
        settled,
    )
