"""The derivatives of the rays' times by the unknowns, as a linear operator.

Each block has a sparse matrix of derivatives by the nodes of its map. Its basis takes those to its
own unknowns.
"""

from itertools import accumulate

import numpy as np
from scipy import sparse

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.threads import in_threads
from nmoplug.earth.tomography import legs
from nmoplug.earth.tomography.earth import Basis, Block, Earth, Kind
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.rays import Rays

_BY = {
    Kind.SLOWNESS: legs.BY_SLOWNESS,
    Kind.C: legs.BY_C,
    Kind.S: legs.BY_S,
    Kind.ETA: legs.BY_ETA,
    Kind.RATIO: legs.BY_RATIO,
    Kind.BENDING: legs.BY_BENDING,
    Kind.DEPTH: legs.BY_DEPTH,
}


def along_rays(block: Block, basis: Basis, traced: Rays) -> sparse.csr_array:
    """The derivatives of the kept rays' times, by the nodes or the windows of a block of rock."""
    values = traced.legs[:, _BY[block.kind]]
    if isinstance(basis, Cosines):
        place = legs.END_X if block.kind is Kind.DEPTH else legs.X
        points = traced.legs[:, place : place + 2]
        return _on_nodes(basis, points, values, traced.starts, block.profile)
    # A window has four legs.
    windows, count = np.flatnonzero(basis.matrix.any(axis=1)), len(traced.starts) - 1
    row, crossed = np.nonzero(4 * windows < np.diff(traced.starts)[:, None])
    first = traced.starts[row] + 4 * windows[crossed]
    sums = values[first] + values[first + 1] + values[first + 2] + values[first + 3]
    pointers = np.searchsorted(row, np.arange(count + 1))
    return sparse.csr_array((sums, windows[crossed], pointers), (count, len(basis.matrix)))


def at_ends(cosines: Cosines, ends: Array, first: int) -> sparse.csr_array:
    """The derivatives by a map of delays at the sources and receivers, from the row `first` on."""
    legs = np.column_stack([ends[first:].reshape(-1, 2), np.ones(2 * len(ends[first:]))])
    legs, starts = legs.astype(np.float32), 2 * np.maximum(np.arange(len(ends) + 1) - first, 0)
    return _on_nodes(cosines, legs[:, :2], legs[:, 2], starts, np.ones(1))


def _on_nodes(
    cosines: Cosines, points: Array, values: Array, starts: Array, profile: Array
) -> sparse.csr_array:
    most = 8 * int(np.sum(np.cumsum(profile != 0)[np.diff(starts) // 2 - 1]))
    data, columns = np.empty(most, np.float32), np.empty(most, np.int32)
    pointers, grid = np.zeros(len(starts), np.int32), (cosines.low, cosines.spacing, cosines.nodes)
    top, base = np.flatnonzero(profile)[[0, -1]]
    _spread(points, values, starts, profile, top, base + 1, *grid, data, columns, pointers)
    filled = data[: pointers[-1]].copy(), columns[: pointers[-1]].copy(), pointers
    return sparse.csr_array(filled, (len(starts) - 1, cosines.nodes.prod()))


@fast_kernel
def _spread(
    points: Array,
    values: Array,
    starts: Array,
    profile: Array,
    top: int,
    base: int,
    low: Array,
    spacing: Array,
    nodes: Array,
    data: Array,
    columns: Array,
    pointers: Array,
) -> None:
    """Share each leg's value among the four nodes round it, as rows of a sparse matrix.

    The `profile` is zero but for the layers from `top` up to `base`.
    """
    slot = np.full(nodes[0] * nodes[1], -1)  # where each node last stood in `data`
    filled = 0
    for row in range(len(starts) - 1):
        for leg in range(starts[row] + 2 * top, min(starts[row] + 2 * base, starts[row + 1])):
            weight = profile[(leg - starts[row]) // 2]
            u = min(max((points[leg, 0] - low[0]) / spacing[0], 0.0), nodes[0] - 1.0001)
            v = min(max((points[leg, 1] - low[1]) / spacing[1], 0.0), nodes[1] - 1.0001)
            for i in range(int(u), int(u) + 2):
                for j in range(int(v), int(v) + 2):
                    node = i * nodes[1] + j
                    if slot[node] < pointers[row]:
                        slot[node] = filled
                        columns[filled], data[filled] = node, 0.0
                        filled += 1
                    data[slot[node]] += weight * values[leg] * (1 - abs(u - i)) * (1 - abs(v - j))
        pointers[row + 1] = filled


@fast_kernel
def _gram(first: tuple[Array, ...], second: tuple[Array, ...], weights: Array, out: Array) -> None:
    """Add Aᵀ diag(weights) B to `out`, for two matrices as (data, columns, pointers)."""
    (a, a_columns, a_starts), (b, b_columns, b_starts) = first, second
    for row in range(len(weights)):
        begin, end = b_starts[row], b_starts[row + 1]
        if begin == end or weights[row] == 0:
            continue
        # Four rows of `out` at a time share the loads of B. Maps have about four nodes to a leg.
        start, last = np.int64(a_starts[row]), np.int64(a_starts[row + 1])
        for i in range(start, last - 3, 4):
            f0, f1 = weights[row] * a[i], weights[row] * a[i + 1]
            f2, f3 = weights[row] * a[i + 2], weights[row] * a[i + 3]
            r0, r1, r2, r3 = a_columns[i], a_columns[i + 1], a_columns[i + 2], a_columns[i + 3]
            for j in range(begin, end):
                column, value = b_columns[j], b[j]
                out[r0, column] += f0 * value
                out[r1, column] += f1 * value
                out[r2, column] += f2 * value
                out[r3, column] += f3 * value
        for i in range(last - (last - start) % 4, last):
            factor, target = weights[row] * a[i], a_columns[i]
            for j in range(begin, end):
                out[target, b_columns[j]] += factor * b[j]


def _parts(matrix: sparse.csr_array) -> tuple[Array, ...]:
    """Unsigned indices spare the kernel a test for negative ones."""
    pair = matrix.indices, matrix.indptr
    indices = (each.astype(np.int32, copy=False).view(np.uint32) for each in pair)
    return matrix.data.astype(np.float32, copy=False), *indices


class Jacobian:
    """The change of each row's time for a change of the earth's `active` unknowns.

    Those are the first of each block: as many as its entry in `bases` has.
    """

    def __init__(self, earth: Earth, bases: list[Basis], by_node: list[sparse.csr_array]) -> None:
        self.earth, self.bases, self.by_node = earth, bases, by_node
        ends = list(accumulate(basis.size for basis in bases))
        self.columns = [
            slice(end - basis.size, end) for basis, end in zip(bases, ends, strict=True)
        ]
        self.active = np.concatenate(
            [
                own.start + np.arange(b.size)
                for own, b in zip(earth.columns.values(), bases, strict=True)
            ]
        )

    def forward(self, step: Array, kinds: tuple[Kind, ...] = tuple(Kind)) -> Array:
        """The change that the unknowns of some `kinds` make."""
        parts = zip(self.earth.blocks, self.bases, self.by_node, self.columns, strict=True)
        return np.sum([m @ basis.expand(step[c]) for b, basis, m, c in parts if b.kind in kinds], 0)

    def adjoint(self, times: Array) -> Array:
        """Of the rows' `times`, or of each of their columns."""

        def of_block(k: int) -> Array:
            return self.bases[k].project(np.atleast_2d((self.by_node[k].T @ times).T))

        parts = np.hstack(in_threads(of_block, range(len(self.bases))))
        return parts.T.reshape(-1, *times.shape[1:])

    def combined(self, sums: sparse.csr_array) -> Array:
        """The dense derivatives of some weighted `sums` of the rows."""

        def of_block(k: int) -> Array:
            return self.bases[k].project((sums @ self.by_node[k]).toarray())

        return np.hstack(in_threads(of_block, range(len(self.bases))))

    def normal(self, weights: Array) -> Array:
        """Jᵀ diag(weights) J."""
        normal, parts = np.empty((len(self.active),) * 2), list(map(_parts, self.by_node))

        def fill(pair: tuple[int, int]) -> None:
            a, b = pair
            by_nodes = np.zeros((self.by_node[a].shape[1], self.by_node[b].shape[1]))
            _gram(parts[a], parts[b], weights, by_nodes)
            part = self.bases[a].project(np.ascontiguousarray(self.bases[b].project(by_nodes).T))
            normal[self.columns[b], self.columns[a]] = part
            normal[self.columns[a], self.columns[b]] = part.T

        in_threads(fill, [(a, b) for a in range(len(parts)) for b in range(a + 1)])
        return normal
