"""Statics that change smoothly across the spread, which the layers would take for ellipses.

The near surface is rough at all scales. Its shorter undulations are plain to see, since no layers
can imitate them. Their size says how large the longest are likely to be, which do pass for moveout.
The undulations are Zernike's polynomials on the disc of offsets.
"""

import numpy as np
from scipy.special import eval_jacobi

from nmoplug.analysis.layers.flatten import Flattener
from nmoplug.analysis.static_variance import stations_of
from nmoplug.core.arrays import Array

# Their degree in offset, and their harmonic in azimuth, of which each has a cosine and a sine.
# The rings' own statics hold the harmonic 0.
_DEGREES, _HARMONICS = np.array([(n, m) for n in (2, 4, 6, 8) for m in range(2, n + 1, 2)]).T
_SEEN = np.repeat(_DEGREES > 4, 2)  # the layers imitate the others
# Variance falls as this power of the degree. It would be 3 for ground of exponential covariance.
# It is more since the layers also take some of the short undulations.
_SLOPE = 3.6
_EVIDENT = 3.0  # standard errors: smaller undulations are taken as the stations' own chance


def undulations(frame: Flattener, statics: Array) -> Array:
    """Standard ones, (traces, any), as large as the traces' `statics` show; or none."""
    traces, counts = frame.traces, np.diff(frame.edges)
    inward = 1 - 2 * traces.distances[:, None] ** 2
    radial = eval_jacobi((_DEGREES - _HARMONICS) // 2, _HARMONICS, 0, inward)
    turns = (traces.offsets @ [1j, 1])[:, None] ** _HARMONICS
    shapes = (radial * turns * (_DEGREES + 1) ** ((1 - _SLOPE) / 2)).view(float)

    # A trace's static is its departure from its ring's.
    departures = shapes - (frame.members @ shapes / counts[:, None])[frame.ring_of]
    seen = _without(departures[:, _SEEN], departures[:, ~_SEEN])
    freedom = max(len(statics) - shapes.shape[1] - len(counts), 1)
    rough = np.sum(_without(statics, departures) ** 2) / freedom
    of_stations = stations_of(traces.gather).of_stations(seen.T)
    chance = rough * of_stations @ of_stations.T
    excess = np.sum((statics @ seen) ** 2) - chance.trace()
    if excess <= _EVIDENT * np.sqrt(2 * np.sum(chance**2)):
        return shapes[:, :0]
    return shapes * np.sqrt(excess / np.sum((seen.T @ seen) ** 2))


def _without(values: Array, columns: Array) -> Array:
    """What is left of the `values` when those `columns` have been fitted to them."""
    return values - columns @ np.linalg.lstsq(columns, values, rcond=1e-3)[0]
