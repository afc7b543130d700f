"""The data of the tomography, and the normal equations of their misfit.

There are two kinds of row. A delay belongs to an offset-vector tile and a window. Only its
departure from the mean of its superbin and window counts, since the traces do not say where a
reflector is. A pick is the zero-offset time of a horizon, and says just that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography import operators, rays
from nmoplug.earth.tomography.earth import Basis, Earth, Kind
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.operators import Jacobian
from nmoplug.earth.tomography.tiles import offsets_of
from nmoplug.earth.tomography.tuning import WITH_ELLIPTICITY

# Delays that the traces are not flattened for.
_TUNINGS = Kind.TUNING, Kind.TUNING_COS, Kind.TUNING_SIN, Kind.TUNING_ABOVE, Kind.TUNING_BELOW
_NOT_IN_RAYS = (*_TUNINGS, Kind.PICK_SHIFT)


@dataclass(frozen=True)
class Picks:
    """The picks of the horizons, one for each cell that has any."""

    points: Array  # (picks, 2)
    times: Array
    horizons: Array  # which horizon each is of

    @property
    def count(self) -> int:
        """Of the horizons."""
        return int(self.horizons.max(initial=-1)) + 1

    @property
    def typical_times(self) -> Array:
        return np.array([np.median(self.times[self.horizons == k]) for k in range(self.count)])

    def within(self, points: Array, margin: float) -> "Picks":
        """Those in the rectangle round some `points`, down to the first horizon that has none."""
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        kept = ((self.points >= low) & (self.points <= high)).all(axis=1)
        kept &= self.horizons < np.bincount(self.horizons[kept], minlength=self.count + 1).argmin()
        return Picks(self.points[kept], self.times[kept], self.horizons[kept])


class Rows:
    """The delays, tile by tile and from the top down in each; then the picks."""

    def __init__(
        self,
        layering: Layering,
        ends: Array,
        superbins: Array,
        used: Array,
        picks: Picks,
    ) -> None:
        """`used` says which tiles count in which windows. The arrays before it are of the tiles."""
        self.picks, self.used, self.windows = picks, used, used.shape[1]
        self.tile, self.window = np.nonzero(used)
        self.delays = slice(len(self.tile))
        self.group = superbins[self.tile] * self.windows + self.window
        self.ends = np.concatenate([ends, np.tile(picks.points, 2)])
        self.kept = np.zeros((len(self.ends), len(layering.interval)), bool)
        self.kept[: len(ends), 1::2] = used
        self.kept[
            len(ends) + np.arange(len(picks.times)), layering.horizon_layers[picks.horizons]
        ] = True
        self.pair = np.nonzero(self.kept)[0]

    def jacobian(self, earth: Earth, bases: list[Basis], traced: rays.Rays) -> Jacobian:
        tunings, matrices = self._tunings(earth), []
        for block, basis in zip(earth.blocks, bases, strict=True):
            if block.kind in tunings:
                matrices.append(tunings[block.kind])
            elif block.kind in (Kind.STATICS, Kind.PICK_SHIFT):
                assert isinstance(basis, Cosines)
                first = len(self.tile) if block.kind is Kind.PICK_SHIFT else 0
                matrices.append(operators.at_ends(basis, self.ends[self.pair], first))
            else:
                matrices.append(operators.along_rays(block, basis, traced))
        return Jacobian(earth, bases, matrices)

    def _tunings(self, earth: Earth) -> dict[Kind, sparse.csr_array]:
        """The derivatives by each kind of tuning, at its knots."""
        offsets = offsets_of(self.ends[self.tile]) @ [1, 1j]
        turn, midpoints = np.exp(2j * np.angle(offsets)), (self.ends[:, :2] + self.ends[:, 2:]) / 2
        ellipticity = earth.values(Kind.C, midpoints) + 1j * earth.values(Kind.S, midpoints)
        layers = 2 * self.window + 1, np.minimum(2 * self.window + 2, len(ellipticity) - 1)
        of_rock = (WITH_ELLIPTICITY * (ellipticity[k, self.tile] / turn).real for k in layers)
        factors, matrices = [np.ones(len(turn)), turn.real, turn.imag, *of_rock], {}
        for kind, own in zip(_TUNINGS, factors, strict=True):
            matrix = earth.tuning.between_knots(self.window, np.abs(offsets), own)
            matrix.resize(len(self.pair), matrix.shape[1])
            matrices[kind] = matrix.tocsr()
        return matrices

    def misses(self, delays: Array, traced: rays.Rays, jacobian: Jacobian) -> Array:
        """Observed less modelled times, from the `delays` (tiles, windows) behind the rays."""
        earth, picked = jacobian.earth, slice(len(self.tile), None)
        ((block, statics),) = earth.of_kind(Kind.STATICS)
        assert isinstance(block.basis, Cosines)
        modelled = traced.times[self.kept][picked] + 2 * block.basis.at(self.picks.points) @ statics
        misses = np.concatenate([delays[self.used], self.picks.times - modelled])
        return misses - jacobian.forward(earth.unknowns[jacobian.active], _NOT_IN_RAYS)

    def centred(self, misses: Array, weights: Array) -> Array:
        """The `misses`, with each delay less the weighted mean of its superbin and window."""
        delays, own = misses[self.delays], weights[self.delays]
        means = np.bincount(self.group, own * delays) / (np.bincount(self.group, own) + 1e-30)
        return np.concatenate([delays - means[self.group], misses[len(delays) :]])


class Misfit:
    """χ² = Σ weight (miss - J step)², with the delays centred. `normal` is its curvature."""

    def __init__(self, rows: Rows, jacobian: Jacobian, weights: Array) -> None:
        self.rows, self.jacobian, self.weights = rows, jacobian, weights
        self.normal = jacobian.normal(weights)
        # Centring takes from Jᵀ diag(weights) J the outer product of each group's weighted sum.
        own = weights[rows.delays]
        shares = own / np.sqrt(np.bincount(rows.group, own) + 1e-30)[rows.group]
        shape = rows.group.max() + rows.windows, len(weights)
        sums = sparse.csr_array((shares, (rows.group, np.arange(len(own)))), shape)
        by_group = jacobian.combined(sums)
        for window in range(rows.windows):  # a shallow one has no part in the deeper blocks
            part = by_group[window :: rows.windows]
            reached = np.flatnonzero(part.any(axis=0)).max(initial=0) + 1
            part = part[:, :reached]
            self.normal[:reached, :reached] -= part.T @ part

    def right(self, misses: Array) -> Array:
        """The right side of the normal equations, for the unknowns and not for their step."""
        gradient = self.jacobian.adjoint(self.weights * self.rows.centred(misses, self.weights))
        return gradient + self.normal @ self.jacobian.earth.unknowns[self.jacobian.active]

    def left(self, misses: Array, step: Array) -> Array:
        """The misses that a `step` of the unknowns leaves."""
        return self.rows.centred(misses - self.jacobian.forward(step), self.weights)
