"""The tomography of one area, step by step.

It finds the earth for which the sum of the delays' χ², the picks' χ² and the priors is least.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.analysis import STRETCH
from nmoplug.analysis.layers.measure.apertures import widest_offsets
from nmoplug.core.arrays import Array
from nmoplug.earth.tomography import solver, start
from nmoplug.earth.tomography.blocks import Area, level_earth
from nmoplug.earth.tomography.earth import Earth
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.misfit import Rows
from nmoplug.earth.tomography.passes import Passes, within
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins
from nmoplug.earth.tomography.tuning import Tuning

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
    used = within(superbins, apertures)
    if not (used[np.isin(superbins.of_tile, sample.superbins)] & sample.measured.any(axis=0)).any():
        return None
    area = start.area_of(superbins, picks, paths[-1] / 2, migrated)
    tuning = Tuning(paths[1::2], np.ones(len(used.T)))
    earth = level_earth(area, layering, velocities, tuning)
    bases = solver.first_bases(earth, area.cell)
    start.first_earth(superbins, picks, sample, earth, bases, used, migrated)

    # The first two passes need only bring the earth near, and show which maps must be finer.
    most, sizes = solver.most_unknowns(bases), list[float]()
    for thinning in (4, 2):
        passes = Passes(some := superbins.thinned(thinning), picks, earth, apertures, migrated)
        sizes.append(passes.step(bases, opening=not sizes))
        more, last = len(superbins) / len(some), len(sizes) > 1
        bases = solver.finer_bases(passes.misfit.jacobian, passes.marginals, most, more, last)
    passes = Passes(superbins, picks, earth, apertures, migrated)
    converged = passes.iterate(bases, more * sizes[-1])
    passes.allow_for_unseen(velocities * times / paths**2)
    found = passes.rows, passes.misfit.weights, passes.left, passes.reflection_points
    return Fit(
        area, earth, passes.posterior, sample, *found, passes.measured.information[used], converged
    )
