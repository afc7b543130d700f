"""The patterns of static delay that the traces of a superbin share through the ground.

The near surface is rough at all scales. Its short undulations are plain to see, since no layers can
imitate them. They say how large the long ones are likely to be, which do pass for moveout. Where a
few stations record most of the traces, as in a cross-spread, their own statics pass for it too.
"""

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.geometry.stations import cell_numbers, ends_of, same_station

# The ground's power falls as this power of the wavenumber, as that of a Brownian surface does. The
# variance of the difference between two stations then grows in proportion to their distance.
_SPECTRAL_SLOPE = 3.0
# Before the data, the undulations' variance is lognormal. These are its medians, at the surface and
# gained by the last reflector, over the variance of the statics that can be seen; and the standard
# deviation of its logarithm. Where many stations sample the ground, the data overrule them.
TYPICAL, TYPICAL_AT_DEPTH, SPREAD = 2.0, 1.0, 2.5
_WAVES = 9  # half wavelengths across the spread, at most
_PATTERNS = 28  # the strongest, which hold nine tenths of the variance
_WALK_TERMS = 4  # they hold 95 % of its variance
# A station with so many traces is busy, and has a static of its own among the unknowns. Where more
# than _MOST_BUSY are, no one of them can bias the fit much, and only the busiest are kept.
_BUSY, _MOST_BUSY = 5, 100
_FEW = 0.05  # of the traces: if a busy station has more, a fit can absorb most of its static


def heading_of(offsets: Array) -> float:
    """The azimuth of a spread's long axis. Grids that are laid along it turn with the data."""
    return float(np.degrees(np.angle(np.sum((offsets @ [1j, 1]) ** 2))) / 2)


def undulations(gather: Gather, depth: float = 0.0) -> Array:
    """Patterns of delay, (traces, patterns), whose random sum has a mean square of 1.

    They are the principal components of cosines on a square round the places where the rays cross
    a `depth`, which is 0 at the stations and 1 at the reflector.
    """
    heading = heading_of(gather.offsets)
    ends = ends_of(gather)
    places = (ends + depth * (ends.mean(axis=0) - ends)) @ algebra.direction(
        [heading, heading + 90]
    ).T
    low, high = places.min(axis=(0, 1)), places.max(axis=(0, 1))
    phases = np.pi * (0.5 + (places - (low + high) / 2) / (high - low).max())
    along, across = np.moveaxis(np.cos(phases[..., None] * np.arange(_WAVES + 1)), 2, 0)
    m, n = np.indices((_WAVES + 1, _WAVES + 1)).reshape(2, -1)[:, 1:]
    m, n = m[np.hypot(m, n) <= _WAVES], n[np.hypot(m, n) <= _WAVES]
    sizes = np.hypot(m, n) ** (-_SPECTRAL_SLOPE / 2) * np.where(m * n, np.sqrt(2), 1)
    waves = np.sum(along[..., m] * across[..., n], axis=0) * sizes
    waves -= waves.mean(axis=0)
    energies, mixtures = np.linalg.eigh(waves.T @ waves / len(waves))
    return waves @ mixtures[:, -_PATTERNS:] / np.sqrt(energies.sum())


def random_walk(times: Array) -> Array:
    """The first terms of Brownian motion's sine series, whose variance at the last time is 1."""
    turns = np.pi * (np.arange(_WALK_TERMS) + 0.5)
    return np.sqrt(2) * np.sin(np.outer(times / times[-1], turns)) / turns


def station_numbers(gather: Gather) -> Array:
    """Each trace's source and receiver by one numbering, (2, traces)."""
    width = same_station(gather.unit or units.likely_unit(gather.distances.max()))
    sources, receivers = (cell_numbers(ends, width) for ends in ends_of(gather))
    return np.array([sources, sources.max() + 1 + receivers])


def are_few(numbers: Array) -> bool:
    """Whether so few stations record a gather that their statics could go unseen."""
    return bool(np.bincount(numbers.ravel()).max() >= max(_BUSY, _FEW * numbers.shape[1]))


def are_busy(numbers: Array) -> Array:
    """Whether each station is busy, from the `station_numbers`."""
    counts = np.bincount(numbers.ravel())
    return (counts >= _BUSY) & (counts > np.sort(counts)[:-_MOST_BUSY].max(initial=0))
