"""The unknowns of the layered fit: a stack of thin layers.

Each layer has an NMO ellipse, an anellipticity η, and the time slopes sx and sy of its base:

    V²(α) ≈ exp(velocity + c cos 2α + s sin 2α), exactly so along the axes of the ellipse,
    η(α) = eta + eta_c cos 2α + eta_s sin 2α + eta_c4 cos 4α + eta_s4 sin 4α.

hypot(c, s) is about the anisotropy, as a fraction. Cracks make η vary with the same axes, by
`ratio` times the anisotropy in 2α, largest in the slow direction, and by `ratio_4` times it in 4α.
Moveout says less of η than of the ellipse, so several layers make up a cell with one value of it.

To add a property, give it a block in `Earth`, a part in `kinematics`, and a prior.
"""

from collections import defaultdict
from copy import copy
from typing import Self

import numpy as np

from nmoplug.analysis.layers.solver import Blocks
from nmoplug.core import algebra
from nmoplug.core.arrays import Array

ELLIPSE, SLOPES = ("velocity", "c", "s"), ("sx", "sy")
FREE_ETA = ("eta_c", "eta_s", "eta_c4", "eta_s4")
ETA_LIMITS = (-0.12, 0.8)  # below -1/8, wavefronts have cusps
# Cracks give no ratio beyond these. Near 1.2, η would cancel the ellipse at the far offsets, and
# any misfit could then grow into a large ellipse.
_LIMITS = {"eta": ETA_LIMITS, "ratio": (-0.4, 0.9), "ratio_4": (-0.4, 0.4)}
_LARGEST_STEP = 0.4  # of ln V², the ellipticity or η: beyond it the moveout is not linear in them

# Moveout cannot tell a layer from its neighbours if it is thinner than either of these.
LEAST_PERIODS = 1.5
LEAST_SHARE = 0.05  # of its time
_ETA_LAYERS, _AZIMUTHAL_ETA_LAYERS = 4, 9  # in a cell
_SLOPE_LAYERS = 8  # between the knots of the slopes
_ROUND = 0.003  # an anisotropy: below it the 4α part of η fades, so that it has a derivative at 0
_DIFFERENCE = 1e-5  # the step of central differences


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


def kinematics(properties: dict[str, Array]) -> Array:
    """What rays need of layers: the three components of W⁻¹, and then the five harmonics of η.

    A property that is not given is zero.
    """
    layers = defaultdict(lambda: np.zeros_like(properties["velocity"]), properties)
    ellipticity = layers["c"] + 1j * layers["s"]
    doubled = ellipticity**2 / np.hypot(np.abs(ellipticity), _ROUND)
    in_2 = layers["eta_c"] + 1j * layers["eta_s"] - layers["ratio"] * ellipticity
    in_4 = layers["eta_c4"] + 1j * layers["eta_s4"] + layers["ratio_4"] * doubled
    squares = algebra.exponential(np.stack([layers[name] for name in ELLIPSE], axis=-1))
    etas = np.stack([layers["eta"], in_2.real, in_2.imag, in_4.real, in_4.imag], axis=-1)
    return np.concatenate([squares, etas], axis=-1)


class Earth:
    """`earth[name]` is a block of the `unknowns`, and `basis[name]` spreads it over the layers."""

    def __init__(
        self, bases: Array, horizons: Array, azimuths: bool, dips: bool, free_eta: bool
    ) -> None:
        """Without `azimuths` the layers are isotropic, and without `dips` level.

        `free_eta` lets η vary with azimuth in ways that the ellipse does not.
        """
        self.bases, self.tops = bases, np.append(0.0, bases[:-1])
        self.thickness, self.middles = bases - self.tops, (bases + self.tops) / 2
        self.azimuths, self.dips, self.free_eta = azimuths, dips, free_eta and azimuths
        self.interval = np.searchsorted(horizons, self.middles)  # that each layer lies in

        each, cells = np.eye(len(bases)), _cells(self.interval, _AZIMUTHAL_ETA_LAYERS)
        self.basis = {"eta": _cells(self.interval, _ETA_LAYERS), "velocity": each}
        if azimuths:
            self.basis |= {"c": each, "s": each, "ratio": cells, "ratio_4": cells}
        if self.free_eta:
            self.basis |= dict.fromkeys(FREE_ETA, cells)
        self.rock = list(self.basis)  # the properties that bend rays
        if dips:
            self.basis |= dict.fromkeys(SLOPES, _hats(len(bases), _SLOPE_LAYERS))
        self.blocks = Blocks({name: basis.shape[1] for name, basis in self.basis.items()})
        self.unknowns = np.zeros(self.blocks.size)
        limits = [_LIMITS.get(name, (-np.inf, np.inf)) for name in self.basis]
        self._limits = np.repeat(limits, list(self.blocks.sizes.values()), axis=0).T

    def __getitem__(self, name: str) -> Array:
        return self.unknowns[self.blocks[name]]

    def __setitem__(self, name: str, values: Array | float) -> None:
        self.unknowns[self.blocks[name]] = values

    def moved(self, change: Array) -> Self:
        """A copy after a step, of which the earth's own unknowns come first."""
        other = copy(self)
        other.unknowns = self.unknowns + change[: self.blocks.size]
        return other

    def room(self) -> tuple[Array, Array]:
        """The lowest and the highest change that each unknown may make."""
        return self._limits[0] - self.unknowns, self._limits[1] - self.unknowns

    def linear_share(self, change: Array) -> float:
        """The share of a step, up to 1, over which the moveout is about linear."""
        sizes = [np.abs(change[self.blocks[name]]) for name in ("velocity", "eta")]
        if self.azimuths:
            sizes.append(np.hypot(change[self.blocks["c"]], change[self.blocks["s"]]))
        return _LARGEST_STEP / max(np.concatenate(sizes).max(), _LARGEST_STEP)

    def layers(self, *names: str) -> Array:
        """Those properties of each layer, (layers, names). One that is not solved for is zero."""
        none = np.zeros(len(self.bases))
        return np.column_stack(
            [self.basis[n] @ self[n] if n in self.basis else none for n in names]
        )

    def kinematics(self) -> tuple[Array, Array]:
        """Each layer's `kinematics`, and their derivatives by its `rock`: (rock, layers, 8)."""
        count = len(self.rock)
        steps = _DIFFERENCE * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])
        trials = self.layers(*self.rock).T[:, None] + steps.T[..., None]
        values = kinematics(dict(zip(self.rock, trials, strict=True)))
        return values[0], (values[1 : 1 + count] - values[1 + count :]) / (2 * _DIFFERENCE)

    def cell_means(self, name: str, values: Array) -> Array:
        """The means of the layers' `values` over the cells of one property."""
        weights = self.basis[name].T * self.thickness
        return weights @ values / weights.sum(axis=1)

    def rms_velocities(self, times: Array) -> Array:
        """Those of the layers' mean velocities, down to `times`."""
        shares = self.share_above(times)
        return np.sqrt(shares @ np.exp(self["velocity"]) / shares.sum(axis=1))

    def share_above(self, times: Array) -> Array:
        """The two-way time that each layer adds down to `times`, (times, layers)."""
        return np.minimum(np.maximum(times[:, None] - self.tops, 0), self.thickness)
