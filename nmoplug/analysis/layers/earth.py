"""The unknowns of the layered fit: a stack of thin layers.

Each layer has an ellipse, an η, and the time slopes SX and SY of its base:

    V²(α) ≈ exp(VELOCITY + C cos 2α + S sin 2α), exactly so along the axes of the ellipse,
    η(α) = ETA + ETA_C cos 2α + ETA_S sin 2α + ETA_C4 cos 4α + ETA_S4 sin 4α.

hypot(C, S) is about the anisotropy, as a fraction. Fractures make η vary with the same axes, by
RATIO times that in 2α, with η largest in the slow direction, and by RATIO_4 times that in 4α.
Moveout says less of η than of the ellipse, so several layers make up a cell with one value of it.
"""

from itertools import accumulate, pairwise

import numpy as np

from nmoplug.core.arrays import Array

VELOCITY, C, S, ETA, ETA_C, ETA_S, ETA_C4, ETA_S4, SX, SY, RATIO, RATIO_4, PROPERTIES = range(13)
ELLIPSE, ETAS, SLOPES = slice(VELOCITY, ETA), slice(ETA, SX), slice(SX, RATIO)

# Moveout cannot tell a layer from its neighbours if it is thinner than either of these.
LEAST_PERIODS = 1.5
LEAST_SHARE = 0.05  # of its time
_ETA_LAYERS, _AZIMUTHAL_ETA_LAYERS = 4, 9  # in a cell
_SLOPE_LAYERS = 8  # between the knots of the slopes
# The unknowns lie in the order of the azimuthal harmonics that they move.
_ORDER = (VELOCITY, ETA, C, ETA_C, S, ETA_S, ETA_C4, ETA_S4, SX, SY, RATIO, RATIO_4)


def layer_bases(period: float, last: float, horizons: Array) -> Array:
    """The times of the thinnest useful layers down to `last`, with the `horizons` among them."""
    knee = LEAST_PERIODS * period / LEAST_SHARE
    ends = np.append(horizons, [last] * bool(last > horizons.max(initial=0) + period))
    tops = np.append(0.0, ends) / knee
    spans = np.diff(np.minimum(tops, 1) + np.log(np.maximum(tops, 1)))
    layers = np.maximum(np.rint(spans / LEAST_SHARE), 1).astype(int)
    steps = np.cumsum(np.repeat(spans / layers, layers))
    bases = knee * np.where(steps < 1, steps, np.exp(steps - 1))
    bases[np.cumsum(layers) - 1] = ends
    return bases


def _cells(interval: Array, size: int) -> Array:
    """Which layers make up each cell, (layers, cells). No cell crosses a horizon."""
    counts = np.bincount(interval)
    cells = np.maximum(np.rint(counts / size), 1).astype(int)
    place = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
    cell = (np.cumsum(cells) - cells)[interval] + place * cells[interval] // counts[interval]
    return np.eye(cells.sum())[cell]


def _hats(layers: int, size: int) -> Array:
    """Functions that interpolate between every `size`-th layer or so, (layers, knots)."""
    knots = np.linspace(0, layers - 1, max(round(layers / size), 1) + 1)
    return np.maximum(1 - np.abs(np.arange(layers)[:, None] - knots) / knots[1], 0)


def fracture_eta(layers: Array) -> Array:
    """The four harmonics of η that go with each layer's ellipse, for ratios of one."""
    ellipse = layers[:, C : C + 1] + 1j * layers[:, S : S + 1]
    return np.hstack([-ellipse, ellipse**2 / (np.abs(ellipse) + 1e-30)]).view(float)


class Earth:
    """`functions[p] @ unknowns[columns[p]]` is what the unknowns add to the property p."""

    def __init__(
        self, bases: Array, horizons: Array, azimuths: bool, dips: bool, free_eta: bool
    ) -> None:
        """Without `azimuths` the layers are isotropic, and without `dips` level.

        `free_eta` lets η vary much with azimuth, in ways that the ellipse does not.
        """
        self.bases, self.tops = bases, np.append(0.0, bases[:-1])
        self.thickness, self.middles = bases - self.tops, (bases + self.tops) / 2
        self.azimuths, self.dips, self.free_eta = azimuths, dips, free_eta and azimuths
        self.interval = np.searchsorted(horizons, self.middles)
        each, none = np.eye(len(bases)), np.empty((len(bases), 0))
        cells = _cells(self.interval, _AZIMUTHAL_ETA_LAYERS) if azimuths else none
        self.functions = [
            each,
            *[each if azimuths else none] * 2,
            _cells(self.interval, _ETA_LAYERS),
            *[cells] * 2,
            *[cells if free_eta else none] * 2,
            *[_hats(len(bases), _SLOPE_LAYERS) if dips else none] * 2,
            *[cells] * 2,
        ]
        ends = [0, *accumulate(self.functions[which].shape[1] for which in _ORDER)]
        spans = dict(zip(_ORDER, pairwise(ends), strict=True))
        self.columns = [slice(*spans[which]) for which in range(PROPERTIES)]
        self.unknowns = np.zeros(ends[-1])
        self._functions = np.hstack([self.functions[which] for which in _ORDER])
        self._kinds = np.eye(PROPERTIES)[np.repeat(_ORDER, np.diff(ends))]
        # The unknown that is each layer's property, but for the slopes; past the last, if none is.
        places = (self._functions * (np.arange(ends[-1]) - ends[-1])) @ self._kinds + ends[-1]
        self.places = places.astype(np.uint32)

    def own_properties(self) -> Array:
        """As `properties`, without the part of η that goes with the ellipse."""
        return (self._functions * self.unknowns) @ self._kinds

    def properties(self) -> Array:
        """Shaped (layers, PROPERTIES)."""
        layers = self.own_properties()
        layers[:, ETA_C:SX] += fracture_eta(layers) * layers[:, [RATIO, RATIO, RATIO_4, RATIO_4]]
        return layers

    def cell_means(self, which: int, values: Array) -> Array:
        """The means of the layers' `values` over the cells of one property."""
        weights = self.functions[which].T * self.thickness
        return weights @ values / weights.sum(axis=1)

    def rms_velocities(self, times: Array) -> Array:
        """Those of the layers' mean velocities, down to `times`."""
        shares = self.share_above(times)
        return np.sqrt(shares @ np.exp(self.unknowns[self.columns[VELOCITY]]) / shares.sum(axis=1))

    def share_above(self, times: Array) -> Array:
        """The two-way time that each layer adds down to `times`, (times, layers)."""
        return np.minimum(np.maximum(times[:, None] - self.tops, 0), self.thickness)
