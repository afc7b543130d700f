"""What is believed of the layers before the data: each property is a random walk in time.

A given horizon is a place where a large step is expected. Elsewhere the variance of a step goes
with the energy of its reflection, and the data revise the size of the steps by MacKay's (1992)
evidence rule. Each step of the ellipticity has a variance of its own, since fractured rock begins
and ends abruptly.
"""

import numpy as np

from nmoplug.analysis.layers.earth import (
    ETA,
    ETA_C,
    ETA_C4,
    ETA_S,
    ETA_S4,
    RATIO,
    RATIO_4,
    SX,
    SY,
    VELOCITY,
    C,
    Earth,
    S,
)
from nmoplug.analysis.layers.flatten import NEARBY, averages
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert

# Standard deviations: of a walk after one second, of the step at a horizon, and of the mean over
# one second. Those of ln V² are twice those of the velocity.
VELOCITY_WALK, VELOCITY_STEP, VELOCITY_SPREAD = 0.25, 0.3, 10.0
VELOCITY_TREND = 1.0  # of ln V² from top to bottom: compaction
ELLIPSE_WALK, ELLIPSE_STEP, ELLIPSE_SPREAD = 0.05, 0.07, 0.07
LEAST_ELLIPSE_WALK = 0.02  # no rock is more uniform
_UNSEEN_WALK = 0.035  # steps too small to be found; it keeps the errors of a blocky answer honest
_WHOLE = (2 * np.sqrt(np.pi) * NEARBY) ** 0.5  # one over the root of a Gaussian's summed squares
ETA_MEAN, ETA_WALK, ETA_STEP, ETA_SPREAD = 0.04, 0.07, 0.04, 0.15
SLOPE_WALK, SLOPE_SPREAD = 0.3, 1.0  # times the slowness, so that 1 is a dip of 30 degrees
# How η varies with the ellipse: the ratios that all cells share, and each cell's own departure.
RATIO_MEAN, RATIO_SPREAD, RATIO_4_SPREAD, RATIO_SCATTER = 0.3, 0.6, 0.15, 0.07
UNTIED_ETA = {False: 0.001, True: 0.04}  # whatever the ellipse; larger if the user frees it

# The expected size of the steps counts as much as so many measured ones. For the ellipticity it is
# the typical step against each one's own, and few make the tails heavy.
_VELOCITY_VOTES, _ELLIPSE_VOTES = 2.0, 0.4
_REVISIONS = 6
_LOUDNESS_LIMITS = (0.2, 10.0)  # a step can be silent, and a loud bed can be thin


def _walk(stiffness: Array, held: Array) -> Array:
    """The precision matrix of a walk, from the precisions of its steps and of its values."""
    size = len(held)
    diagonal, precision = held.copy(), np.zeros(size * size)
    diagonal[1:] += stiffness
    diagonal[:-1] += stiffness
    precision[:: size + 1] = diagonal
    precision[1 :: size + 1] = precision[size :: size + 1] = -stiffness
    return precision.reshape(size, size)


def _of_steps(covariance: Array) -> Array:
    """The covariance of the steps between variables that have this one."""
    rows = covariance[1:] - covariance[:-1]
    return rows[:, 1:] - rows[:, :-1]


class Prior:
    """The `mean` and the `precision` matrix of an earth's unknowns."""

    def __init__(self, earth: Earth, velocity: float) -> None:
        """`velocity` is a typical one."""
        self.earth = earth
        self._gaps, self._at_horizon = np.diff(earth.middles), np.diff(earth.interval) > 0
        self.mean = np.zeros_like(earth.unknowns)
        self.mean[earth.columns[VELOCITY]] = 2 * np.log(velocity)
        self.mean[earth.columns[ETA]] = ETA_MEAN
        self.precision = np.zeros((len(self.mean),) * 2)
        self._set_velocity(VELOCITY_WALK**2 * self._gaps)
        self._set_cells([ETA], ETA_WALK, ETA_STEP, ETA_SPREAD)
        if earth.azimuths:
            self._set_ellipse(ELLIPSE_WALK**2 * self._gaps + ELLIPSE_STEP**2 * self._at_horizon)
            cells = np.eye(earth.functions[RATIO].shape[1])
            self.mean[earth.columns[RATIO]] = RATIO_MEAN
            for which, spread in ((RATIO, RATIO_SPREAD), (RATIO_4, RATIO_4_SPREAD)):
                self._set([which], np.linalg.inv(spread**2 + RATIO_SCATTER**2 * cells))
            untied = [ETA_C, ETA_S, ETA_C4, ETA_S4][: 4 if earth.free_eta else 2]
            self._set(untied, cells / UNTIED_ETA[earth.free_eta] ** 2)
        if earth.dips:
            self._set_cells([SX, SY], SLOPE_WALK / velocity, 0, SLOPE_SPREAD / velocity)

    def _set(self, properties: list[int], precision: Array) -> None:
        for which in properties:
            self.precision[self.earth.columns[which], self.earth.columns[which]] = precision

    def _set_cells(self, properties: list[int], walk: float, step: float, spread: float) -> None:
        earth = self.earth
        gaps = np.diff(earth.cell_means(properties[0], earth.middles))
        at_horizon = np.diff(earth.cell_means(properties[0], earth.interval)) > 0.5
        seconds = earth.thickness @ earth.functions[properties[0]]
        steps = walk**2 * gaps + step**2 * at_horizon
        self._set(properties, _walk(1 / steps, seconds / spread**2))

    def _set_velocity(self, steps: Array) -> None:
        """A walk about a linear trend, at any level."""
        earth, self._velocity_steps = self.earth, steps + VELOCITY_STEP**2 * self._at_horizon
        walk = _walk(1 / self._velocity_steps, earth.thickness / VELOCITY_SPREAD**2)
        drift = walk @ earth.middles
        stiffness = drift @ earth.middles + (earth.bases[-1] / VELOCITY_TREND) ** 2
        self._set([VELOCITY], walk - drift[:, None] * (drift / stiffness))

    def _set_ellipse(self, steps: Array) -> None:
        earth, self._ellipse_steps = self.earth, steps
        self._set([C, S], _walk(1 / steps, earth.thickness / ELLIPSE_SPREAD**2))

    def revise(self, covariance: Array, loudness: Array) -> None:
        """Learn the size of the steps from the earth as it is now, with that `covariance`.

        `loudness` is the energy of each reflector over that of its neighbours.
        """
        loudness = loudness[:-1].clip(*_LOUDNESS_LIMITS)
        gaps = self._gaps * loudness / loudness.mean()
        if self._at_horizon.all():
            return
        self._revise_velocity(covariance, gaps)
        if self.earth.azimuths:
            self._revise_ellipse(covariance, gaps)

    def loosen(self) -> None:
        """With no horizons, let each step of the ellipticity lie anywhere nearby, and be whole.

        Noise spreads a step over several layers. The evidence rule sees only the small parts, and
        so holds it too tightly: a fractured interval would come out weak, and too sure of that.
        """
        earth, near = self.earth, averages(len(self._gaps), NEARBY)
        c, s = earth.columns[C], earth.columns[S]
        # The squares of a lone step's parts then add up to its own.
        dc, ds = np.diff([earth.unknowns[c], earth.unknowns[s]]) @ near * _WHOLE
        own = np.maximum(self._ellipse_steps, _UNSEEN_WALK**2 * self._gaps)
        cc, ss, cs = own + dc * dc, own + ds * ds, dc * ds
        determinant, held = cc * ss - cs * cs, earth.thickness / ELLIPSE_SPREAD**2
        self.precision[c, c] = _walk(ss / determinant, held)
        self.precision[s, s] = _walk(cc / determinant, held)
        self.precision[c, s] = self.precision[s, c] = _walk(-cs / determinant, 0 * held)

    def _revise_velocity(self, covariance: Array, gaps: Array) -> None:
        columns, inner = self.earth.columns[VELOCITY], ~self._at_horizon
        steps = np.diff(self.earth.unknowns[columns])[inner]
        unknown = _of_steps(covariance[columns, columns]).diagonal() / self._velocity_steps
        measured = max(np.sum(1 - unknown[inner]), 0)
        squares = np.sum((steps - steps.mean()) ** 2 / gaps[inner])
        variance = (squares + _VELOCITY_VOTES * VELOCITY_WALK**2) / (measured + _VELOCITY_VOTES)
        self._set_velocity(variance * gaps)

    def _revise_ellipse(self, covariance: Array, gaps: Array) -> None:
        c, s, unknowns = self.earth.columns[C], self.earth.columns[S], self.earth.unknowns
        posterior = invert(_of_steps(covariance[c, c] + covariance[s, s])[None] / 2)[0]
        right = np.diff([unknowns[c], unknowns[s]]) @ posterior
        steps = self._ellipse_steps.copy()
        _revise_steps(steps, posterior - np.diag(1 / steps), right, gaps, ~self._at_horizon)
        self._set_ellipse(steps)


@fast_kernel
def _revise_steps(steps: Array, normal: Array, right: Array, gaps: Array, free: Array) -> None:
    """Revise the `free` variances of the `steps` in C and S, which have these normal equations."""
    n = len(steps)
    revised, squares, measured = np.empty((1, n, n)), np.empty(n), np.empty(n)
    for _ in range(_REVISIONS):
        for i in range(n):
            for j in range(n):
                revised[0, i, j] = normal[i, j]
            revised[0, i, i] += 1 / steps[i]
        invert(revised)
        count = logs = seen = expected = 0.0
        for i in range(n):
            c = s = 0.0
            for j in range(n):
                c += revised[0, i, j] * right[0, j]
                s += revised[0, i, j] * right[1, j]
            squares[i], measured[i] = c * c + s * s, 2 * max(1 - revised[0, i, i] / steps[i], 1e-6)
            if free[i]:
                count, logs = count + 1, logs + np.log(steps[i] / gaps[i])
                seen, expected = seen + squares[i] / steps[i], expected + measured[i]
        typical = np.exp(logs / count) * seen / expected
        for i in range(n):
            wanted = (squares[i] + _ELLIPSE_VOTES * typical * gaps[i]) / (
                measured[i] + _ELLIPSE_VOTES
            )
            if free[i]:
                steps[i] = min(
                    max(wanted, LEAST_ELLIPSE_WALK**2 * gaps[i]), (2 * ELLIPSE_STEP) ** 2
                )
