"""The surface-consistent equations: delay = source's static + receiver's static + bin's terms.

Each bin's terms are eliminated exactly, which leaves one sparse equation for each station. It
cannot see statics that vary smoothly over a spread length, since they are structure and moveout
to every bin. Damping sets that part to zero, by the variance that the statics are found to have.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import LinearOperator, cg

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.earth.statics.delays import BinDelays
from nmoplug.earth.statics.terms import Strata, by_station, free_terms
from nmoplug.geometry.stations import Stations

DRAWS = 24  # random solutions whose scatter gives the errors, to about a seventh of themselves
LEAST_RMS = 2e-5  # s: statics are never taken to vary less than this
OUTLYING = 3.0  # standard deviations: a station further out than this is damped less
_RANK = 1e-10  # of the largest eigenvalue: a smaller one is of terms that the geometry repeats
_ROUNDED = 1 - 2e-7  # of the terms: rounded to 32 bits, they must take no more than the pairs hold
_ALIKE = 1e-9  # of the largest diagonal element: the ridge that keeps those maps apart
_KNOTS_IN_SPREAD = 6  # of the smooth maps, along the longest offset
_MOST_KNOTS = 50  # along one axis, since the maps' equations are solved directly
_BUNDLED = 256  # bins in each `Terms`


class Terms(NamedTuple):
    """Some bins' terms, made orthonormal over each one's traces and then summed by station."""

    stations: Array  # of one bin after another
    starts: Array  # of each bin among those, and their end
    values: Array  # (terms, stations). They are most of the memory, so have 32 bits.

    @classmethod
    def of(cls, bins: list[tuple[Array, Array]]) -> "Terms":
        """From each bin's stations and values."""
        stations, values = zip(*bins, strict=True)
        starts = np.cumsum([0, *map(len, stations)]).astype(np.uint64)
        return cls(np.concatenate(stations).astype(np.uint32), starts, np.hstack(values).copy("C"))


@fast_kernel
def _take_out(terms: Terms, statics: Array, product: Array) -> None:
    """Subtract `terms`ᵀ `terms` x from each row of `product`, for that row x of the `statics`."""
    own, taken = np.empty(statics.shape[1]), np.empty(statics.shape[1])
    for k in range(len(terms.starts) - 1):
        stations = terms.stations[terms.starts[k] : terms.starts[k + 1]]
        for row in range(len(statics)):
            for i in range(len(stations)):
                own[i], taken[i] = statics[row, stations[i]], 0.0
            for term in range(len(terms.values)):
                values, size = terms.values[term][terms.starts[k] :], 0.0
                for i in range(len(stations)):
                    size += values[i] * own[i]
                for i in range(len(stations)):
                    taken[i] += size * values[i]
            for i in range(len(stations)):
                product[row, stations[i]] -= taken[i]


@dataclass(frozen=True)
class Equations:
    """The normal equations (`pairs` - `terms`ᵀ `terms`) x = `right`, for changes of the statics."""

    pairs: sparse.csr_array  # (stations, stations): the weights of the traces that they share
    terms: list[Terms]
    smooth: sparse.csr_array  # (stations, maps): as `smooth_maps`
    right: Array
    noise: Array  # (stations, DRAWS): what `right` would be for delays of pure noise
    misfit: float  # the weighted sum of squares of the delays that the bins' terms leave
    freedom: int  # the number of delays, less the number of terms

    def times(self, statics: Array) -> Array:
        """For (stations) or (stations, any)."""
        product, rows = (np.atleast_2d(a.T).copy() for a in (self.pairs @ statics, statics))
        for terms in self.terms:
            _take_out(terms, rows, product)
        return product.T.reshape(statics.shape)

    @cached_property
    def diagonal(self) -> Array:
        diagonal = self.pairs.diagonal()
        for stations, _, values in self.terms:
            squares = np.einsum("ij,ij->j", values, values, dtype=float)
            diagonal -= np.bincount(stations, squares, len(diagonal))
        return np.maximum(diagonal, 0)

    @cached_property
    def of_smooth(self) -> Array:
        """The normal matrix of the `smooth` maps."""
        normal = (self.smooth.T @ self.pairs @ self.smooth).toarray()
        for stations, starts, values in self.terms:
            for first, stop in pairwise(starts.tolist()):
                maps = self.smooth[stations[first:stop].astype(int)]
                near = np.flatnonzero(np.bincount(maps.indices))
                sums = (maps.T @ values[:, first:stop].T.astype(float))[near]
                normal[np.ix_(near, near)] -= sums @ sums.T
        return normal

    def scatter(self, change: Array) -> float:
        """The variance of the delays about a solution, over what their weights promise."""
        left = self.misfit - 2 * change @ self.right + change @ self.times(change)
        freedom = self.freedom - np.count_nonzero(self.pairs.diagonal())
        return max(float(left) / freedom, 1e-6) if freedom > 0 else 1.0


def smooth_maps(places: Array, longest: float) -> sparse.csr_array:
    """Cubic B-splines at the stations' `places`, for a spread with that `longest` offset."""
    factors = []
    for along in places.T:
        step = max(longest / _KNOTS_IN_SPREAD, np.ptp(along) / _MOST_KNOTS, 1e-30)
        knots = np.arange(-3, np.ptp(along) // step + 5)
        factors.append(BSpline.design_matrix((along - along.min()) / step, knots, 3))
    x, y = (sparse.csr_array(each) for each in factors)
    across, along = np.ones((1, y.shape[1])), np.ones((1, x.shape[1]))
    return sparse.csr_array(sparse.kron(x, across, "csr") * sparse.kron(along, y, "csr"))


def _common_dip(bins: list[BinDelays], places: Array) -> Array:
    """The time slopes east and north [s/unit] that fit the delays within all bins best."""
    normal, right = np.zeros((2, 2)), np.zeros(2)
    for one in (one for one in bins if one.weights.any()):
        midpoints = places[one.stations].mean(axis=0)
        midpoints -= np.average(midpoints, axis=0, weights=one.weights)
        normal += (midpoints.T * one.weights) @ midpoints
        right += (midpoints.T * one.weights) @ one.delays
    return np.linalg.lstsq(normal, right, rcond=_RANK)[0]


def build_equations(
    bins: list[BinDelays], stations: Stations, usable: Array, strata: Strata = Strata.ANY
) -> Equations:
    """From the traces whose two stations are both `usable`."""
    count, places, rng = len(stations), stations.places, np.random.default_rng(0)
    sides, misfit, freedom = np.zeros((count, 1 + DRAWS)), 0.0, 0
    bundles: list[Terms] = []
    blocks, traces = [], [(np.zeros((2, 0), np.int32), np.zeros(0))]
    dip = _common_dip(bins, places) if strata == Strata.PLANE else np.zeros(2)
    for one in bins:
        if not (kept := usable[one.stations].all(axis=0) & (one.weights > 0)).any():
            continue
        ends, root = one.stations[:, kept], np.sqrt(one.weights[kept], dtype=float)
        sources, receivers = places[ends]
        terms = free_terms(receivers - sources, (receivers + sources) / 2, strata)
        terms *= root[:, None]
        values, vectors = np.linalg.eigh(terms.T @ terms)
        distinct = values > _RANK * values[-1]
        basis = terms @ (vectors / np.sqrt(np.where(distinct, values, np.inf)))
        delays = one.delays[kept] - (receivers + sources - 2 * sources[0]) / 2 @ dip
        delays = np.column_stack([root * delays, rng.normal(size=(len(root), DRAWS))])
        delays -= basis @ (basis.T @ delays)

        own, design = by_station(ends, root)
        sides[own] += design @ delays
        blocks.append((own, (_ROUNDED * (design @ basis).T).astype(np.float32)))
        if len(blocks) == _BUNDLED:
            bundles, blocks = [*bundles, Terms.of(blocks)], []
        traces.append((ends, root**2))
        misfit += delays[:, 0] @ delays[:, 0]
        freedom += len(root) - int(distinct.sum())
    ends, weights = (np.concatenate(parts, axis=-1) for parts in zip(*traces, strict=True))
    shared = sparse.csr_array((weights, tuple(ends)), (count, count))
    shared = shared + shared.T
    pairs = shared + sparse.diags_array(shared.sum(axis=1))
    smooth = smooth_maps(places, np.hypot(*np.subtract(*places[ends]).T).max(initial=0))
    bundles += [Terms.of(blocks)] if blocks else []
    return Equations(pairs.tocsr(), bundles, smooth, sides[:, 0], sides[:, 1:], misfit, freedom)


def _variance(estimates: Array, precisions: Array) -> float:
    """The likeliest variance of true values, from estimates with those inverse variances."""
    variance = float(np.mean(estimates**2)) if len(estimates) else 0.0
    for _ in range(50):
        if variance <= LEAST_RMS**2:
            return LEAST_RMS**2
        resolved = variance * precisions / (variance * precisions + 1)
        variance = float(np.sum((resolved * estimates) ** 2) / resolved.sum())
    return variance


def likeliest_damping(equations: Equations, statics: Array, kind: Array) -> Array:
    """The delays' `scatter`, over the variance that each station's static is drawn from.

    Both come from each station's own mean delay. On data with no statics the variance comes out
    near zero, and with it the statics.
    """
    diagonal = equations.diagonal
    seen = diagonal > 1e-6 * equations.pairs.diagonal()
    change = np.divide(equations.right, diagonal, out=np.zeros(len(kind)), where=seen)
    scatter = min(equations.scatter(change), equations.scatter(0 * change))
    estimates, precisions = statics + change, diagonal / scatter
    variances = np.empty(len(kind))
    for own in (kind == 0, kind == 1):
        variances[own] = _variance(estimates[own & seen], precisions[own & seen])
    evident = estimates**2 * precisions > (2 * OUTLYING) ** 2
    return scatter / np.maximum(variances, evident * (estimates / OUTLYING) ** 2)


def solve_damped(equations: Equations, damping: Array, right: Array, tolerance: float) -> Array:
    """Conjugate gradients for all columns of `right` at once.

    The smooth statics, which the bins hardly see, would take hundreds of iterations. So the
    preconditioner solves for smooth maps exactly, and for the rest by the diagonal.
    """
    diagonal, maps = (equations.diagonal + damping)[:, None], equations.smooth
    normal = equations.of_smooth + (maps.T @ (maps * damping[:, None])).toarray()
    # Where stations are few, several maps are alike at them.
    normal += _ALIKE * normal.diagonal().max() * np.eye(len(normal))
    factor = linalg.cho_factor(normal, overwrite_a=True)

    def times(flat: Array) -> Array:
        x = flat.reshape(right.shape)
        return (equations.times(x) + damping[:, None] * x).ravel()

    def roughly_solved(flat: Array) -> Array:
        x = flat.reshape(right.shape)
        return (
            x / diagonal + maps @ linalg.cho_solve(factor, maps.T @ x, check_finite=False)
        ).ravel()

    matrix, rough = (
        LinearOperator((right.size,) * 2, f, dtype=float) for f in (times, roughly_solved)
    )
    solution = cg(matrix, right.ravel(), rtol=tolerance, maxiter=2000, M=rough)[0]
    return solution.reshape(right.shape)


def solve_statics(equations: Equations, statics: Array, damping: Array) -> Array:
    """The new statics. It is they that are damped, and not their change from `statics`."""
    right = equations.right - damping * statics
    return statics + solve_damped(equations, damping, right[:, None], 1e-6)[:, 0]
