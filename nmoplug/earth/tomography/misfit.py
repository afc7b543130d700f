"""The data of the tomography, and the normal equations of their misfit.

There are two kinds of row. A pick is the zero-offset time of a horizon. A delay belongs to an
offset-vector tile and a window. The traces are flattened at whatever depth the earth puts a
reflector, so they cannot say that this depth is wrong. A change of it would delay each ray by the
cosine of its angle of incidence, and that pattern is taken out of each superbin's delays.
"""

import numpy as np
from scipy import sparse

from nmoplug.core.arrays import Array
from nmoplug.core.threads import in_slices, in_threads
from nmoplug.earth.tomography import legs, operators, rays
from nmoplug.earth.tomography.earth import Basis, Block, Earth, Kind
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.operators import Jacobian
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.tiles import RINGS, offsets_of
from nmoplug.earth.tomography.tuning import WITH_ELLIPTICITY

_TUNINGS = (
    Kind.TUNING,
    Kind.TUNING_COS,
    Kind.TUNING_SIN,
    Kind.TUNING_ABOVE,
    Kind.TUNING_BELOW,
    Kind.TUNING_AT_STEP,
)
# The traces still have these delays.
_NOT_FLATTENED = (*_TUNINGS[1:], Kind.CROSSING, Kind.ACQUISITION, Kind.PICK_SHIFT)


class Rows:
    """The delays, tile by tile and from the top down in each; then the picks."""

    def __init__(
        self,
        layering: Layering,
        ends: Array,
        rings: Array,
        superbins: Array,
        used: Array,
        picks: Picks,
    ) -> None:
        """`used` says which tiles count in which windows. The arrays before it are of the tiles."""
        self.picks, self.used, self.windows = picks, used, used.shape[1]
        self.tile, self.window = np.nonzero(used)
        self.delays, self.ring = slice(len(self.tile)), rings[self.tile]
        self.group = superbins[self.tile] * self.windows + self.window
        self.ends = np.concatenate([ends, np.tile(picks.points, 2)])
        self.kept = np.zeros((len(self.ends), len(layering.interval)), bool)
        self.kept[: len(ends), 1::2] = used
        self.kept[
            len(ends) + np.arange(len(picks.times)), layering.horizon_layers[picks.horizons]
        ] = True
        self.pair = np.nonzero(self.kept)[0]

    def jacobian(self, earth: Earth, bases: list[Basis], traced: rays.Rays) -> Jacobian:
        shared = self._tunings(earth)
        shared |= {Kind.CROSSING: self._crossing(), Kind.ACQUISITION: self._acquisition()}

        def by_node(pair: tuple[Block, Basis]) -> sparse.csr_array:
            block, basis = pair
            if block.kind in shared:
                return shared[block.kind]
            if block.kind in (Kind.STATICS, Kind.PICK_SHIFT):
                assert isinstance(basis, Cosines)
                first = len(self.tile) if block.kind is Kind.PICK_SHIFT else 0
                return operators.at_ends(basis, self.ends[self.pair], first)
            return operators.along_rays(block, basis, traced)

        return Jacobian(earth, bases, in_threads(by_node, zip(earth.blocks, bases, strict=True)))

    def _tunings(self, earth: Earth) -> dict[Kind, sparse.csr_array]:
        """The derivatives by each kind of tuning."""
        offsets = offsets_of(self.ends[self.tile]) @ [1, 1j]
        turn, midpoints = np.exp(2j * np.angle(offsets)), (self.ends[:, :2] + self.ends[:, 2:]) / 2
        ellipticity = earth.near(Kind.C, midpoints) + 1j * earth.near(Kind.S, midpoints)
        layers = 2 * self.window + 1, np.minimum(2 * self.window + 2, len(ellipticity) - 1)
        above, below = (WITH_ELLIPTICITY * (ellipticity[k, self.tile] / turn).real for k in layers)
        terms = earth.tuning.terms(self.window, np.abs(offsets), self.ring)
        at_horizon = np.isin(2 * self.window + 1, earth.layering.horizon_layers)
        factors = zip(
            _TUNINGS,
            (1, turn.real, turn.imag, above, below, (below - above) * at_horizon),
            strict=True,
        )
        return {
            kind: self._by_class(terms * np.c_[factor], self.window, self.windows)
            for kind, factor in factors
        }

    def _crossing(self) -> sparse.csr_array:
        """The derivatives by the delay from one side of a ring to the other, in each window."""
        distances = np.hypot(*offsets_of(self.ends[self.tile]).T)
        middles = np.bincount(self.ring, distances) / np.bincount(self.ring).clip(1)
        across = (distances - middles[self.ring]) * RINGS / distances.max()
        return self._by_class(
            across[:, None], self.window * RINGS + self.ring, self.windows * RINGS
        )

    def _acquisition(self) -> sparse.csr_array:
        """The derivatives by the harmonics in azimuth of each ring's acquisition footprint.

        Statics that repeat from line to line pass for the superbins' own moveout, so sfazstatics
        leaves some. They shift each offset vector alike throughout the survey.
        """
        turn = np.exp(2j * np.angle(offsets_of(self.ends[self.tile]) @ [1, 1j]))
        terms = np.column_stack([abs(turn), turn.real, turn.imag, (turn**2).real, (turn**2).imag])
        return self._by_class(terms, self.ring, RINGS)

    def _by_class(self, terms: Array, classes: Array, count: int) -> sparse.csr_array:
        """The derivatives of the delays, each of which has these `terms` of its window or ring."""
        rows, columns = np.nonzero(terms)
        places = rows, classes[rows] * terms.shape[1] + columns
        return sparse.csr_array(
            (terms[rows, columns], places), (len(self.pair), count * terms.shape[1])
        )

    def misses(self, delays: Array, traced: rays.Rays, jacobian: Jacobian) -> Array:
        """Observed less modelled times, from the `delays` (tiles, windows) behind the rays."""
        earth, picked = jacobian.earth, slice(len(self.tile), None)
        ((block, statics),) = earth.of_kind(Kind.STATICS)
        assert isinstance(block.basis, Cosines)
        modelled = traced.times[self.kept][picked] + 2 * block.basis.at(self.picks.points) @ statics
        misses = np.concatenate([delays[self.used], self.picks.times - modelled])
        return misses - jacobian.forward(earth.unknowns[jacobian.active], _NOT_FLATTENED)

    def depth_pattern(self, weights: Array, traced: rays.Rays) -> Array:
        """The delays that a deeper reflector makes, with a weighted norm of 1 in each group."""
        last = traced.starts[1:][self.delays] - 1
        cosines = traced.legs[[last, last - 1], legs.BY_DEPTH].sum(axis=0, dtype=float)
        squares = np.bincount(self.group, weights[self.delays] * cosines**2)
        return cosines / np.sqrt(squares + 1e-30)[self.group]

    def centred(self, misses: Array, weights: Array, pattern: Array) -> Array:
        """The `misses`, less the `depth_pattern` that fits each superbin and window best."""
        delays = misses[self.delays]
        sizes = np.bincount(self.group, weights[self.delays] * pattern * delays)
        return np.concatenate([delays - sizes[self.group] * pattern, misses[len(delays) :]])


class Misfit:
    """χ² = Σ weight (miss - J step)², with the delays `centred`. `normal` is its curvature."""

    def __init__(self, rows: Rows, jacobian: Jacobian, weights: Array, traced: rays.Rays) -> None:
        self.rows, self.jacobian, self.weights = rows, jacobian, weights
        own, self._pattern = weights[rows.delays], rows.depth_pattern(weights, traced)
        # Centring takes from Jᵀ diag(weights) J the outer product of each group's weighted sum.
        self.normal, shares = jacobian.normal(weights), own * self._pattern
        shape = rows.group.max(initial=0) + rows.windows, len(weights)
        sums = sparse.csr_array((shares, (rows.group, np.arange(len(own)))), shape)
        by_group = jacobian.combined(sums)
        # A shallow window has no part in the deeper blocks, so the deeper windows go last.
        by_group = by_group[np.argsort(np.arange(len(by_group)) % rows.windows, kind="stable")]
        first = np.argmax(by_group != 0, axis=0)
        first[~by_group.any(axis=0)] = len(by_group)

        def subtract(own: slice) -> None:
            """In some rows of the lower triangle, and their mirror image."""
            part = by_group[first[own].min() :, : own.stop]
            self.normal[own, : own.stop] -= part[:, own].T @ part
            self.normal[: own.start, own] = self.normal[own, : own.start].T

        in_slices(subtract, len(self.normal), 256)

    def centred(self, misses: Array) -> Array:
        return self.rows.centred(misses, self.weights, self._pattern)

    def right_of_tiles(self, delays: Array) -> Array:
        """The right side that each column of `delays` makes. They are the same at all times."""
        picks = np.zeros(len(self.rows.picks.times))
        centred = [self.centred(np.append(each, picks)) for each in delays[self.rows.tile].T]
        if not centred:
            return np.empty((len(self.normal), 0))
        return self.jacobian.adjoint(self.weights[:, None] * np.column_stack(centred))

    def right(self, misses: Array) -> Array:
        """The right side of the normal equations, for the unknowns and not for their step."""
        gradient = self.jacobian.adjoint(self.weights * self.centred(misses))
        return gradient + self.normal @ self.jacobian.earth.unknowns[self.jacobian.active]

    def left(self, misses: Array, step: Array) -> Array:
        """The misses that a `step` of the unknowns leaves."""
        return self.centred(misses - self.jacobian.forward(step))
