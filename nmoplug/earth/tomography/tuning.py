"""Tuning: the delays that thin beds and interbed multiples give all the superbins alike.

They change a reflection's waveform with the angle of incidence, and that looks like a delay. No
number of superbins averages it away. As in the layered fit, it is a random function of the
logarithm of the NMO stretch, whose slope changes slowly. Events that cross the reflection add a
jitter from one ring of offsets to the next. The fit sees the bends and the jitter, and so learns
how large is the straight part, which passes for velocity.

Where the rock is anisotropic, the angle and the reflection coefficients change with azimuth. So
the tuning has a part that goes with the ellipticity above the reflector, and one with that below.
At a horizon where the ellipticity steps, the azimuthal AVO can make that part far larger.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from nmoplug.analysis.layers.calibration import UNSEEN
from nmoplug.analysis.layers.results.errors import amplitude_drift
from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.tiles import RINGS

_POWERS = np.arange(1, 4)  # of the series for the smooth part
TERMS = len(_POWERS) + RINGS  # the unknowns of each window
JITTER = (
    0.04  # its rms, over that of the slope; full-wave synthetics of thin beds give 0.03 to 0.04
)
MEMORY = 0.3  # of ln stretch: the slope changes by about its own size over this
WITH_ELLIPTICITY = 2.0  # the relative change of the tuning, over the ellipticity that makes it


@dataclass(frozen=True)
class Tuning:
    """Arrays have a value for each window."""

    paths: Array  # Vrms t0
    strengths: Array  # relative to the other windows

    def terms(self, windows: Array, distances: Array, rings: Array) -> Array:
        """The delays for a unit of each of the TERMS unknowns [s], along a last axis."""
        stretch = np.log1p((distances / self.paths[windows]) ** 2).clip(max=4 * MEMORY) / 2
        series = MEMORY * (stretch[..., None] / MEMORY) ** _POWERS / _POWERS.cumprod()
        jitter = JITTER * np.eye(RINGS)[np.broadcast_to(rings, stretch.shape)]
        return self.strengths[windows][..., None] * np.concatenate([series, jitter], axis=-1)


def unseen_slope(energy: Array, folds: Array, rings: Array, angles: Array) -> float:
    """The likely size, in periods, of the straight part of the tuning that has no bend or jitter.

    It passes for velocity, and no fit can see it. As in the layered fit, it goes with how unalike
    the reflectors' amplitudes change with the `angles`, tan² θ / 2. The arrays are of the tiles and
    the layers, and are pooled in the tiles' `rings`.
    """
    members = np.eye(RINGS)[rings].T
    total = members @ folds + 1e-30
    means = members @ energy / total, total, members @ (folds * angles) / total
    return UNSEEN["tuning"] * amplitude_drift(*means, energy.sum(axis=0) > 0) / (2 * np.pi)


def weakness(information: Array) -> Array:
    """The amplitude of the reflections round each window over its own, from (tiles, windows).

    A weak reflection is tuned by its strong neighbours, and is partly their multiples.
    """
    live = (information > 0).astype(float)
    around = uniform_filter1d(information, 3, mode="constant") / (
        uniform_filter1d(live, 3, mode="constant") + 1e-9
    )
    ratios = np.sum(around * live, axis=0) / (information.sum(axis=0) + 1e-30)
    return np.sqrt(np.where(live.any(axis=0), ratios, 1))
