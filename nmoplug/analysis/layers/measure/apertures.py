"""The offsets at which each reflector is used, by straight rays at its rms velocity."""

import numpy as np

from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.core.arrays import Array

# Beyond the critical angle a reflection turns its phase, which would pass for η. This is the most
# that a ray's sine may be in the layers that its reflector's window touches: its own, and two more.
STEEPEST, _TOUCHED = 0.95, 3


def widest_offsets(t0: Array, rms2: Array, fastest2: Array, stretch: float) -> Array:
    """From the squares of each reflector's rms velocity, and of the fastest rock beside it."""
    sines2 = np.minimum(1 - stretch**2, STEEPEST**2 * np.minimum(rms2 / fastest2, 1))
    return t0 * np.sqrt(rms2 * sines2 / (1 - sines2))


class Apertures:
    """Each array has a value for every reflector of the earth as it now is."""

    def __init__(self, earth: Earth) -> None:
        self._t0, self._interval = earth.bases, np.exp(earth["velocity"])
        self._rms = earth.rms_velocities(self._t0) ** 2  # both are squares

    @property
    def tangents2(self) -> Array:
        """tan² of the angle of incidence over x², near zero offset."""
        return self._interval / (self._rms * self._t0) ** 2

    def widest(self, stretch: float) -> Array:
        """Where t0 / t has fallen to `stretch`, or the critical angle is near."""
        below = np.add.outer(np.arange(_TOUCHED), np.arange(len(self._t0)))
        fastest = self._interval.take(below, mode="clip").max(axis=0)
        return widest_offsets(self._t0, self._rms, fastest, stretch)

    def at_moveout(self, seconds: float) -> Array:
        """Where the reflection comes so many seconds later than at zero offset."""
        return np.sqrt(self._rms * ((self._t0 + seconds) ** 2 - self._t0**2))
