"""Surface-consistent amplitude scaling: each source's strength and each receiver's coupling.

ln gain = source's + receiver's + the superbin's own terms, which are the equations of the statics.
Those terms hold a change with offset and with azimuth, so no reflection's AVO is scaled away. The
smoothest part of the gains is then unknown, and random draws of it go into the AVO's errors.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.earth.statics import solve
from nmoplug.earth.statics.delays import BinDelays
from nmoplug.earth.statics.terms import Strata
from nmoplug.earth.statics.uncertainty import with_errors
from nmoplug.geometry.stations import Stations, ends_of

PASSES = 2  # the first finds reversed stations and large gains, and the second is nearly linear
UNEVEN = 0.1  # traces whose gains scatter by less than this need no scaling
WEAKEST = 0.1  # of the usual gain: a weaker station is raised no further
_MISFIT = 0.03  # of a trace's gain: what its reflections depart from the fit by, with no noise
_REVERSED = 3.0  # standard deviations by which a station's traces must vote against the others
_MEDIAN_CHI2 = 0.455  # with one degree of freedom


@dataclass(frozen=True, eq=False)
class Coupling:
    """One entry a station."""

    stations: Stations
    logs: Array  # of the gains
    polarity: Array
    draws: Array  # (stations, draws): likely sets of the errors of `logs`

    @classmethod
    def even(cls, stations: Stations) -> "Coupling":
        count = len(stations)
        return cls(stations, np.zeros(count), np.ones(count), np.zeros((count, 1)))

    def corrected(self, gather: Gather) -> tuple[Gather, Array]:
        """The traces with their stations' gains taken out, and draws of their relative errors."""
        numbers = self.stations.numbers(ends_of(gather))
        factors = self.polarity[numbers].prod(axis=0) * np.exp(-self.logs[numbers].sum(axis=0))
        data = gather.data * factors.astype(np.float32)[:, None]
        return replace(gather, data=data), self.draws[numbers].sum(axis=0)


def are_uneven(gains: Array, variances: Array) -> bool:
    """Whether the measured gains of some traces scatter by `UNEVEN` more than their errors."""
    if not (known := np.isfinite(variances)).any():
        return False
    scatter = np.median((gains[known] - np.median(gains[known])) ** 2) / _MEDIAN_CHI2
    return bool(scatter - np.median(variances[known]) > UNEVEN**2)


def _flips(rows: Array, kind: Array) -> Array:
    """-1 for each station whose traces have the other polarity, and 1 for the rest."""
    ends, flips = rows[:, :2].T.astype(int), np.ones(len(kind))
    votes = np.clip(rows[:, 2] / np.sqrt(rows[:, 3] + _MISFIT**2), -3, 3)
    for side in (1, 0, 1):
        tally = np.bincount(ends[side], votes * flips[ends].prod(axis=0), len(kind))
        flips[tally < -_REVERSED * np.sqrt(np.bincount(ends[side], minlength=len(kind)))] *= -1
    return flips


def find_coupling(
    one_pass: Callable[[int, Coupling], Iterable[Array]], stations: Stations
) -> Coupling:
    """The stations' gains, from passes over the survey with the last estimate taken out.

    A pass gives each superbin's rows of source, receiver, measured gain and its variance.
    """
    now = Coupling.even(stations)
    for number in range(PASSES):
        measured = [rows[np.isfinite(rows[:, 3])] for rows in one_pass(number, now)]
        if not (measured := [rows for rows in measured if len(rows)]):
            return now
        flips, bins = _flips(np.concatenate(measured), stations.kind), []
        for rows in measured:
            ends = rows[:, :2].T.astype(np.int32)
            gains, variances = rows[:, 2] * flips[ends].prod(axis=0), rows[:, 3]
            # Near 1 this is the logarithm, but noise that reaches zero cannot make it large.
            changes = 2 * (gains - 1) / (np.abs(gains) + 1)
            # A variance that is small by chance, or because the gain is, must not give more weight.
            variances = np.maximum(variances, np.median(variances))
            bins.append(BinDelays(ends, changes, 1 / (variances + _MISFIT**2)))
        equations = solve.build_equations(bins, stations, np.ones(len(flips), bool), Strata.UNIFORM)
        damping = solve.likeliest_damping(equations, now.logs, stations.kind)
        logs = solve.solve_statics(equations, now.logs, damping)
        draws = with_errors(equations, logs, damping, equations.scatter(logs - now.logs)).draws
        now = Coupling(stations, logs.clip(np.log(WEAKEST)), now.polarity * flips, draws)
    return now
