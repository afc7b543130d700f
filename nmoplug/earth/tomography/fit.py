"""The tomography of one area, step by step.

It finds the earth for which the sum of the delays' χ², the picks' χ² and the priors is least.
"""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.layers.analysis import STRETCH
from nmoplug.analysis.layers.measure.apertures import widest_offsets
from nmoplug.analysis.statics_errors import weight_of_draws
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import log
from nmoplug.earth.tomography import legs, noise, rays, solver, start
from nmoplug.earth.tomography.blocks import Area, level_earth
from nmoplug.earth.tomography.delays import measure_delays
from nmoplug.earth.tomography.earth import Earth, Kind
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.misfit import Misfit, Rows
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins
from nmoplug.earth.tomography.tiles import offsets_of
from nmoplug.earth.tomography.tuning import TERMS, Tuning, unseen_slope, weakness

MOST_PASSES = 10
# Of a step's χ² for each resolved unknown. Under the first, the step is within the errors. Under
# the second, the derivatives, weights and priors of the last pass serve for the next.
CONVERGED, LINEAR = 1.0, 20.0
STALLED = 0.4  # of the last step's size: a larger next one calls for new derivatives
_DIVERGED = 1e9  # no delays of half a period make such a step, so rays have failed
REFINEMENTS = 2  # the passes after which the maps may be made finer
LINEARISATIONS = 5  # the most, unless the steps stall: each moves the priors, and so the answer
THIN_BEDS = 1.08  # the fastest bed's velocity over its layer's: it sets the critical angle


@dataclass(frozen=True)
class Fit:
    area: Area
    earth: Earth
    posterior: solver.Posterior
    sample: start.Sample
    rows: Rows
    weights: Array  # of the rows, and so are the next two
    misses: Array  # that are left [s]
    reflection_points: Array
    expected: Array  # one over the variance that the scatter of its traces gives each delay
    converged: bool


def fit_area(
    superbins: Superbins,
    picks: Picks,
    layering: Layering,
    analyse: start.Analyse,
    migrated: bool,
) -> Fit | None:
    """None if no reflection is found within the mute. `migrated` is for time-migrated traces.

    Raises LinAlgError if no earth can be solved for.
    """
    sample = start.Sample.of(superbins, picks, layering, analyse)
    if (velocities := sample.velocities(layering)) is None:
        return None
    times = layering.times()
    paths = np.sqrt(times * np.cumsum(velocities**2 * np.diff(times, prepend=0)))  # Vrms t0
    fastest = THIN_BEDS * np.maximum(velocities, np.append(velocities[2:], velocities[-2:]))
    apertures = widest_offsets(times, (paths / times) ** 2, fastest**2, STRETCH)
    distances = np.hypot(*offsets_of(superbins.ends).T)[:, None]
    used = distances < apertures[1::2]
    if not (used[np.isin(superbins.of_tile, sample.superbins)] & sample.measured.any(axis=0)).any():
        return None
    area = start.area_of(superbins, picks, paths[-1] / 2, migrated)
    tuning = Tuning(paths[1::2], np.ones(len(used.T)))
    earth = level_earth(area, layering, velocities, tuning)
    bases = solver.first_bases(earth, area.cell)
    start.first_earth(superbins, picks, sample, earth, bases, used, migrated)

    rows = Rows(layering, superbins.ends, superbins.rings, superbins.of_tile, used, picks)
    afresh, left, taken, most = True, None, np.empty(0), solver.most_unknowns(bases)
    last_size = np.inf
    for number in range(MOST_PASSES):
        traced = rays.trace(earth.tables(), rows.ends, rows.kept & afresh, migrated)
        delays, information, energy, folds = measure_delays(
            superbins, earth, traced, apertures, migrated, not number
        )
        if number == 0:
            earth.tuning = replace(tuning, strengths=weakness(information * used))
        if afresh:
            weights = noise.weights(rows, information, left, superbins.period)
            misfit = Misfit(rows, rows.jacobian(earth, bases, traced), weights, traced)
            points = traced.legs[traced.starts[1:] - 1, legs.END_X : legs.END_Y + 1]
        misses = rows.misses(delays, traced, misfit.jacobian)
        right, active = misfit.right(misses), misfit.jacobian.active
        if afresh:
            marginals = solver.choose_priors(misfit.jacobian, misfit.normal, right)
            posterior = solver.Posterior(misfit.jacobian, misfit.normal)
        step = posterior.solve(right) - earth.unknowns[active]
        size = step @ misfit.normal @ step / marginals.resolution.sum()
        taken = step if afresh else solver.without_overshoot(step, taken, misfit.normal)
        earth.unknowns[active] += taken
        left = misfit.left(misses, taken)

        log.debug(f"pass {number + 1}: a step of {size:.3g} in {len(active)} unknowns")
        if not size < _DIVERGED:
            raise np.linalg.LinAlgError("the steps diverge")
        if number < REFINEMENTS:
            bases = solver.finer_bases(misfit.jacobian, marginals, most)
        afresh = (
            number == 0
            or (size > LINEAR and number + 1 < LINEARISATIONS)
            or (not afresh and size > max(CONVERGED, STALLED * last_size))
            or bases != misfit.jacobian.bases
        )
        last_size = size
        if converged := not afresh and size < CONVERGED:
            break
    own = misfit.jacobian.columns[[block.kind for block in earth.blocks].index(Kind.TUNING)]
    angles = (distances * velocities * times / paths**2) ** 2 / 2
    unseen = unseen_slope(energy, folds, superbins.rings, angles)
    log.debug(f"the unseen tuning has a slope of {unseen:.2f} periods")
    of_tuning = unseen * area.period * misfit.normal[:, own][:, ::TERMS]
    of_statics = misfit.right_of_tiles(superbins.statics_errors)
    posterior.allow_for(np.hstack([of_tuning, of_statics * weight_of_draws(len(of_statics.T))]))
    assert left is not None
    return Fit(
        area, earth, posterior, sample, rows, weights, left, points, information[used], converged
    )
