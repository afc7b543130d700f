"""Tuning: the delays that thin beds and interbed multiples give all the superbins alike.

They change a reflection's waveform with the angle of incidence, and that looks like a delay. No
number of superbins averages it away. As in the layered fit, it is a random function of the
logarithm of the NMO stretch, whose slope changes slowly. The fit sees how it bends, and so learns
how large is the straight part, which passes for velocity.

Where the rock is anisotropic, the angle and the reflection coefficients change with azimuth. So
the tuning has a part that goes with the ellipticity above the reflector, and one with that below.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter1d

from nmoplug.core.arrays import Array

KNOTS = 6  # in offset, besides zero
MEMORY = 0.3  # of ln stretch: the correlation length of the slope
JITTER = 0.03  # the variance of a random walk, over that of the slope: events that cross
WITH_ELLIPTICITY = 2.0  # the relative change of the tuning, over the ellipticity that makes it


@dataclass(frozen=True)
class Tuning:
    """Arrays have a value for each window."""

    paths: Array  # Vrms t0
    longest: Array  # offset

    @property
    def shapes(self) -> Array:
        """The delays at each window's knots, for independent unknowns that are slopes [s]."""
        distances = np.outer(self.longest / self.paths, np.linspace(0, 1, KNOTS + 1))
        stretches, parts = np.log1p(distances**2) / 2, []
        for own in stretches:
            steps, middles = np.diff(own), (own[1:] + own[:-1]) / 2
            alike = np.exp(-np.abs(middles[:, None] - middles) / MEMORY)
            root = np.linalg.cholesky(np.outer(steps, steps) * alike + JITTER * np.diag(steps))
            parts.append(np.cumsum(np.insert(root, 0, 0, axis=0), axis=0))
        return block_diag(*parts)

    def between_knots(self, windows: Array, distances: Array, factors: Array) -> sparse.coo_array:
        """The matrix that takes the knots' delays to some rows', times their `factors`."""
        places = np.minimum(distances / self.longest[windows], 1) * KNOTS
        before = np.minimum(places.astype(int), KNOTS - 1)
        beyond = (places**2 - before**2) / (2 * before + 1)  # linear in the squared offset
        columns = windows * (KNOTS + 1) + before + np.array([[0], [1]])
        rows = np.tile(np.arange(len(windows)), 2)
        values = (factors * np.array([1 - beyond, beyond])).ravel()
        shape = len(windows), len(self.paths) * (KNOTS + 1)
        return sparse.coo_array((values, (rows, columns.ravel())), shape)


def weakness(information: Array) -> Array:
    """The amplitude of the reflections round each window over its own, from (tiles, windows).

    A weak reflection is tuned by its strong neighbours, and is partly their multiples.
    """
    live = (information > 0).astype(float)
    around = uniform_filter1d(information, 3, mode="constant") / (
        uniform_filter1d(live, 3, mode="constant") + 1e-9
    )
    return np.sqrt(np.sum(around * live, axis=0) / (information.sum(axis=0) + 1e-30))
