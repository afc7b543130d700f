"""Gauss-Newton steps of an earth, by the delays of some superbins."""

from dataclasses import replace

import numpy as np

from nmoplug.analysis.layers.solver import still_to_come
from nmoplug.analysis.statics_errors import weight_of_draws
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import log
from nmoplug.earth.tomography import legs, noise, rays, solver
from nmoplug.earth.tomography.delays import Measured, measure_delays
from nmoplug.earth.tomography.earth import Basis, Earth, Kind
from nmoplug.earth.tomography.misfit import Misfit, Rows
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins
from nmoplug.earth.tomography.tiles import offsets_of
from nmoplug.earth.tomography.tuning import TERMS, unseen_slope, weakness

MOST_PASSES = 8  # with all the superbins
# Steps are sized by their χ² for each resolved unknown. The fit has converged when all those that
# are still to come have less than the first. After one with more than the second, the derivatives
# and the weights are out of date.
CONVERGED, LINEAR = 0.5, 20.0
_OF_NOISE = 3.0  # nor may the last step have more. Twice the data move an earth by 1 or 2.
STALLED = 0.4  # of the last step's size: a larger next one calls for new derivatives too
LINEARISATIONS = 3  # the most, unless the steps stall: each moves the priors, and so the answer
_DIVERGED = 1e9  # no delays of half a period make such a step, so rays have failed
_REVISIONS = 3  # of the priors in one pass, and one more in the first. The next goes on from there.


def within(superbins: Superbins, apertures: Array) -> Array:
    """Which tiles count in which windows, under the layers' `apertures`."""
    return np.hypot(*offsets_of(superbins.ends).T)[:, None] < apertures[1::2]


class Passes:
    """Each pass measures the delays, and moves the `earth`."""

    measured: Measured  # in the last pass
    left: Array  # the misses that its step left
    misfit: Misfit  # of the last pass that had new derivatives, and so are the rest
    marginals: solver.Marginals
    posterior: solver.Posterior
    reflection_points: Array

    def __init__(
        self, superbins: Superbins, picks: Picks, earth: Earth, apertures: Array, migrated: bool
    ) -> None:
        self.superbins, self.earth = superbins, earth
        self.apertures, self.migrated, self.taken = apertures, migrated, np.empty(0)
        tiles = superbins.ends, superbins.rings, superbins.of_tile
        self.rows = Rows(earth.layering, *tiles, within(superbins, apertures), picks)

    def iterate(self, bases: list[Basis], before: float) -> bool:
        """Whether the steps converge. `before` is the last one's size, for all the data."""
        sizes, afresh = [before], True
        for number in range(1, MOST_PASSES + 1):
            sizes.append(self.step(bases if afresh else None))
            if still_to_come(sizes) < CONVERGED and sizes[-1] < _OF_NOISE:
                return True
            stalled = not afresh and sizes[-1] > STALLED * sizes[-2]
            afresh = stalled or (sizes[-1] > LINEAR and number < LINEARISATIONS)
        return False

    def step(self, bases: list[Basis] | None, opening: bool = False) -> float:
        """Measure the delays, move the earth, and return the size of that step.

        Without `bases`, the derivatives, weights and priors of the last step serve again. An
        `opening` step, from a rough earth, measures only low frequencies.
        """
        earth, rows, tables = self.earth, self.rows, self.earth.tables()
        traced = rays.trace(tables, rows.ends, rows.kept & bool(bases), self.migrated)
        self.measured = measure_delays(
            self.superbins, earth, tables, traced, self.apertures, self.migrated, opening
        )
        if opening:
            strengths = weakness(self.measured.information * rows.used)
            earth.tuning = replace(earth.tuning, strengths=strengths)
        jacobian = rows.jacobian(earth, bases, traced) if bases else self.misfit.jacobian
        misses = rows.misses(self.measured.delays, traced, jacobian)
        if bases:
            self.misfit = Misfit(rows, jacobian, self._weights(misses, traced, opening), traced)
            self.reflection_points = traced.legs[traced.starts[1:] - 1, legs.END_X : legs.END_Y + 1]
        normal, right = self.misfit.normal, self.misfit.right(misses)
        if bases:
            self.marginals = solver.choose_priors(jacobian, normal, right, _REVISIONS + opening)
            self.posterior = solver.Posterior(jacobian, normal)
        step = self.posterior.solve(right) - earth.unknowns[jacobian.active]
        size = float(step @ normal @ step / self.marginals.resolution.sum())
        log.debug(f"a step of {size:.3g} in {len(step)} unknowns")
        if not size < _DIVERGED:
            raise np.linalg.LinAlgError("the steps diverge")
        self.taken = step if bases else solver.without_overshoot(step, self.taken, normal)
        earth.unknowns[jacobian.active] += self.taken
        self.left = self.misfit.left(misses, self.taken)
        return size

    def _weights(self, misses: Array, traced: rays.Rays, opening: bool) -> Array:
        """The misses of an `opening` step are mostly the earth's, and say nothing of the noise."""
        rows, information, period = self.rows, self.measured.information, self.superbins.period
        first = noise.first_weights(rows, information, period)
        if opening:
            return first
        left = rows.centred(misses, first, rows.depth_pattern(first, traced))
        return noise.weights(rows, information, left, period)

    def allow_for_unseen(self, tangents: Array) -> None:
        """Add the errors that leave no miss: of the tuning's straight part, and of given statics.

        `tangents` is tan θ over the offset, at the base of each layer.
        """
        superbins, misfit = self.superbins, self.misfit
        angles = np.outer(np.hypot(*offsets_of(superbins.ends).T), tangents) ** 2 / 2
        unseen = unseen_slope(self.measured.energy, self.measured.folds, superbins.rings, angles)
        log.debug(f"the unseen tuning has a slope of {unseen:.2f} periods")
        own = misfit.jacobian.columns[[b.kind for b in self.earth.blocks].index(Kind.TUNING)]
        of_tuning = unseen * superbins.period * misfit.normal[:, own][:, ::TERMS]
        of_statics = misfit.right_of_tiles(superbins.statics_errors)
        draws = weight_of_draws(len(of_statics.T))
        self.posterior.allow_for(np.hstack([of_tuning, draws * of_statics]))
