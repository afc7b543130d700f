"""The unknowns of the tomography, in named blocks, and the earth that they describe.

The rock of a layer has a slowness exp(SLOWNESS), an ellipticity (C, S) and an η:

    W = exp(2 SLOWNESS + e) exp([[C, S], [S, -C]]),    e = hypot(C, S) = ln(vfast / vslow).

So vertical cracks slow the rock across their strike only: the vertical velocity and `vfast` are
both exp(-SLOWNESS), as in HTI rock (eq. 19). At the angle φ from the slow axis, the cracks add
RATIO e cos⁴φ to η. The ratio is near 0 if they are dry, and 1 if they are full of liquid (Bakulin,
Grechka and Tsvankin, 2000). Rays take a faint e with its sign, as `_slowing` explains. That moves
their velocities by at most a few tenths of a percent from those that are reported.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import accumulate, pairwise

import numpy as np
from scipy.ndimage import gaussian_filter

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.rays import Tables
from nmoplug.earth.tomography.smoothness import Prior
from nmoplug.earth.tomography.tuning import Tuning

ETA_LIMITS = (-0.18, 0.6)  # below -0.19 a grazing leg's time would fall as its layer thickens
THINNEST = 0.05  # of a layer's typical thickness: where horizons meet, rays still need a layer
RIPPLE = 0.006  # of ellipticity: the side lobes of a band-limited map are well under this
STRIKE_NODES = 6  # the standard deviation of the average that gives the prevailing strike


class Kind(Enum):
    """What a block of unknowns is."""

    SLOWNESS = auto()
    C = auto()
    S = auto()
    ETA = auto()
    RATIO = auto()
    BENDING = auto()  # the share of ray theory's saving of time; see the top of rays.py
    DEPTH = auto()
    STATICS = auto()  # the near surface's delay at a source or a receiver [s]
    # The tuning: alike at all azimuths, in cos 2α and sin 2α, and with the rock's ellipticity.
    TUNING = auto()
    TUNING_COS = auto()
    TUNING_SIN = auto()
    TUNING_ABOVE = auto()
    TUNING_BELOW = auto()
    TUNING_AT_STEP = auto()  # of the ellipticity, which makes the reflection's own azimuthal AVO
    # Events that cross a reflection, such as converted waves, tilt it within each ring of offsets.
    # Unless that is free, it passes for a precise measurement of the velocity [s].
    CROSSING = auto()
    # The acquisition footprint of residual statics: a delay that goes with the offset vector, and
    # is alike at all times and in all superbins [s].
    ACQUISITION = auto()
    # Statics that the horizons have and the traces do not, as when they were picked on an earlier
    # stack [s].
    PICK_SHIFT = auto()


class Patterns:
    """Unknowns that do not vary from place to place. Each multiplies a column of a matrix."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.size = matrix, matrix.shape[1]

    def project(self, by_row: Array) -> Array:
        return by_row @ self.matrix

    def expand(self, coefficients: Array) -> Array:
        return self.matrix @ coefficients


Basis = Cosines | Patterns


@dataclass(frozen=True, eq=False)
class Block:
    """A map with its `profile` over the layers, or `Patterns`. Those of the rock are of windows."""

    name: str
    kind: Kind
    basis: Basis
    prior: Prior
    profile: Array = field(default_factory=lambda: np.ones(1))


@dataclass(eq=False)
class Earth:
    """`unknowns` are departures from a level earth: the last three fields, by layer."""

    layering: Layering
    tuning: Tuning
    blocks: list[Block]
    grid: tuple[Array, Array]  # the x and y of the nodes that rays see it at
    slowness: Array
    depth: Array
    eta: float

    def __post_init__(self) -> None:
        ends = [0, *accumulate(block.basis.size for block in self.blocks)]
        self.columns = dict(
            zip(self.blocks, map(slice, *zip(*pairwise(ends), strict=True)), strict=True)
        )
        self.unknowns = np.zeros(ends[-1])

    def of_kind(self, kind: Kind) -> Iterator[tuple[Block, Array]]:
        """Each block of one kind, with its unknowns."""
        return ((b, self.unknowns[self.columns[b]]) for b in self.blocks if b.kind is kind)

    def values(self, kind: Kind, points: Array | None = None) -> Array:
        """One property of every layer, (layers, points); or as rays see it, (layers, x, y)."""
        level: dict[Kind, Array | float] = {Kind.SLOWNESS: self.slowness, Kind.DEPTH: self.depth}
        level[Kind.ETA] = self.eta
        shape = tuple(map(len, self.grid)) if points is None else (len(points),)
        total = np.zeros((*shape, len(self.depth))) + level.get(kind, 0.0)
        for block, unknowns in self.of_kind(kind):
            if isinstance(block.basis, Patterns):
                total += np.repeat(block.basis.expand(unknowns), 2)
            elif points is None:
                blurred = block.basis.on(unknowns * block.basis.seen, *self.grid)
                total += blurred[..., None] * block.profile
            else:
                total += np.outer(block.basis.at(points) @ unknowns, block.profile)
        total = np.moveaxis(total, -1, 0)
        if kind is Kind.DEPTH:
            least = THINNEST * np.diff(self.depth, prepend=0).reshape(-1, *[1] * len(shape))
            return np.cumsum(np.maximum(np.diff(total, axis=0, prepend=0), least), axis=0)
        return total.clip(*ETA_LIMITS) if kind is Kind.ETA else total

    def near(self, kind: Kind, points: Array) -> Array:
        """As `values`, at the nodes of the grid that are nearest to many `points`."""
        x, y = (
            np.rint(np.interp(along, nodes, np.arange(len(nodes)))).astype(int)
            for along, nodes in zip(points.T, self.grid, strict=True)
        )
        return self.values(kind)[:, x, y]

    def statics(self) -> Array:
        """The near surface's delay on the grid [s]."""
        ((block, unknowns),) = self.of_kind(Kind.STATICS)
        assert isinstance(block.basis, Cosines)
        return block.basis.on(unknowns, *self.grid)

    def tables(self) -> Tables:
        """The earth as rays take it."""
        x, y = self.grid
        spacing = float(x[1] - x[0])
        depth, slowness = self.values(Kind.DEPTH), self.values(Kind.SLOWNESS)
        c, s = self.values(Kind.C), self.values(Kind.S)
        slowing, slopes = _slowing(c + 1j * s)
        rock = [*np.moveaxis(ellipse(slowness, c, s, slowing), -1, 0), np.exp(2 * slowness)]
        rock += [self.values(Kind.ETA), c, s, slopes.real, slopes.imag]
        gradients = [
            g for each in (slowness, c, s) for g in np.gradient(each, spacing, axis=(1, 2))
        ]
        bases = [depth, *np.gradient(depth, spacing, axis=(1, 2))]
        low = np.array([x[0], y[0]])
        ratios = np.ascontiguousarray(self.values(Kind.RATIO, low[None])[:, 0])
        bending = float(self.values(Kind.BENDING, low[None])[0, 0])
        return Tables(low, spacing, _last(bases), _last(rock), _last(gradients), ratios, bending)


def _last(columns: list[Array]) -> Array:
    """Stacked along a last axis, in the order in memory that compiled code expects."""
    return np.ascontiguousarray(np.stack(columns, axis=-1))


def _slowing(ellipticity: Array) -> tuple[Array, Array]:
    """The e of the formula at the top, and its derivatives, from maps of C + iS: (layers, x, y).

    A band-limited map has side lobes, in which C + iS changes sign. Its size would count those as
    slowing that the traces do not have, and the fit would cancel them with a false uniform ellipse.
    So a faint ellipticity is projected on the strike that prevails around it, and keeps its sign.
    """
    size = np.abs(ellipticity) + 1e-12
    strong = ellipticity * size
    strike = gaussian_filter(strong, STRIKE_NODES, axes=(1, 2))
    strike += 0.1 * strong.mean(axis=(1, 2), keepdims=True)  # which decides far from any fractures
    strike /= np.abs(strike) + 1e-30
    excess, faint = size - (ellipticity * strike.conj()).real, np.exp(-((size / RIPPLE) ** 2))
    slopes = faint * strike + ((1 - faint) / size + 2 * faint * excess / RIPPLE**2) * ellipticity
    return size - faint * excess, slopes


def ellipse(slowness: Array, c: Array, s: Array, slowing: Array | None = None) -> Array:
    """W of rock with these properties, as (Wxx, Wyy, Wxy) along a last axis."""
    size = np.hypot(c, s) + 1e-12
    scale = np.exp(2 * slowness + (size if slowing is None else slowing))
    mean, turn = scale * np.cosh(size), scale * np.sinh(size) / size
    return np.stack([mean + turn * c, mean - turn * c, turn * s], axis=-1)
