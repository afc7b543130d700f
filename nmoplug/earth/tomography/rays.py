"""Reflected rays through bent layers, and the derivatives of their times.

A ray first obeys Snell's law at each interface; see paths.py. Lateral changes of the rock then bend
it toward faster rock. That saves time in second order, which is up to a millisecond or so beside a
fractured corridor. Ray theory has all of that saving. A wave whose Fresnel zone is as wide as the
change has less, so the share of it that the reflections show is an unknown, the BENDING.

The derivatives by the rock are those of the legs, since the time along the bent ray is stationary.
To first order in the bend that holds for any share, if only the places where the legs sample the
maps are moved back: a change of the rock shifts the unbent ray too, across the lateral changes.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inner, kernel
from nmoplug.core.threads import in_slices
from nmoplug.earth.tomography import paths
from nmoplug.earth.tomography.legs import (
    BY_BENDING,
    LEG_COLUMNS,
    ROCK_COLUMNS,
    WAVE_COLUMNS,
    X,
)
from nmoplug.earth.tomography.paths import Medium, Path
from nmoplug.signal.simd.vectors import WIDTH, where, windows

# Of the time: a Newton step that gains less is the last. A path that is a little off changes the
# time in second order, but its derivatives in first, and an inversion takes that for signal.
_FOR_TIMES, _FOR_DERIVATIVES = 2e-6, 3e-8
_LONGEST_TIME, _LARGEST_SLOWNESS = 1e3, 1e9  # s, and s for a unit of length: a ray has diverged
_CLASSES = 8  # of offset. The rays of a batch are of one, and so need about as many steps.


class Tables(NamedTuple):
    """An earth on a square grid. Depths are positive downward."""

    low: Array  # x and y of the first node
    spacing: float
    bases: Array  # (layers, x, y, 3): the depth, and its slopes along x and y
    rock: Array  # (layers, x, y, ROCK_COLUMNS)
    # (layers, x, y, 6): the gradients of the logarithm of the slowness, of C and of S.
    gradients: Array
    ratios: Array  # (layers): how far η goes with the ellipse; see the top of earth.py
    bending: float


class Rays(NamedTuple):
    """Rays are in the order of their pairs, and of each pair from the top down."""

    times: Array  # (pairs, layers)
    gradients: Array  # (pairs, layers, 4): of the time, by the source's x, y and the receiver's
    legs: Array  # (legs, LEG_COLUMNS) of the rays that were kept: the top layer's two, and so on
    starts: Array  # of each kept ray in `legs`, and their end


def trace(tables: Tables, ends: Array, kept: Array, migrated: bool) -> Rays:
    """The reflections from the base of each layer, between `ends` shaped (pairs, 4).

    The legs of the rays that are `kept`, shaped (pairs, layers), are returned. If `migrated`, each
    ray takes the interfaces as level, at their depths under its midpoint. Raises LinAlgError if a
    ray has no time, lest compiled code read the traces there.
    """
    starts = np.append(0, np.cumsum(2 * np.nonzero(kept)[1] + 2))
    legs, firsts = np.empty((starts[-1], LEG_COLUMNS), np.float32), np.full(kept.shape, -1)
    firsts[kept] = starts[:-1]
    medium, order, low = _medium(tables, migrated), _batches(ends), np.tile(tables.low, 2)
    tolerances = np.where(kept, _FOR_DERIVATIVES, _FOR_TIMES).astype(np.float32)
    given = (ends - low).astype(np.float32), tolerances, firsts
    batched = [each[order].swapaxes(1, 2).copy() for each in given]
    found = np.empty((len(order), kept.shape[1], 6, WIDTH), np.float32)

    def trace_some(batches: slice) -> None:
        own = (each[batches] for each in batched)
        _trace(medium, _path(kept.shape[1]), *own, low, found[batches], legs)

    in_slices(trace_some, len(order), 32)
    columns = np.empty((*kept.shape, 6))
    columns[order] = np.moveaxis(found, -1, 1)
    times, gradients = columns[..., 0] - tables.bending * columns[..., 1], columns[..., 2:]
    if not (np.all(np.abs(times) < _LONGEST_TIME) and np.all(abs(gradients) < _LARGEST_SLOWNESS)):
        raise np.linalg.LinAlgError("the rays diverge")
    return Rays(times, gradients, legs, starts)


def _batches(ends: Array) -> Array:
    """The pairs that are traced together, (batches, WIDTH). The last pair fills the last batch."""
    distances = np.hypot(*(ends[:, 2:] - ends[:, :2]).T)
    order = np.argsort(np.ceil(_CLASSES * distances / (distances.max() + 1e-30)), kind="stable")
    return np.pad(order, (0, -len(order) % WIDTH), "edge").reshape(-1, WIDTH)


def _medium(tables: Tables, migrated: bool) -> Medium:
    def readable(table: Array) -> Array:
        padded = np.zeros(table.size + WIDTH, np.float32)
        padded[: table.size] = table.ravel()
        return padded[: table.size].reshape(table.shape)

    bases, rock, gradients = map(readable, (tables.bases, tables.rock, tables.gradients))
    x, y = tables.spacing * np.indices(bases.shape[1:3])
    bases[..., 0] -= (x * tables.bases[..., 1] + y * tables.bases[..., 2]) / 2
    return Medium(
        1 / tables.spacing, bases, rock, gradients, tables.ratios, tables.bending, migrated
    )


def _path(layers: int) -> Path:
    """Its arrays are of float32, with a last axis for the rays of a batch."""
    nodes = 2 * layers + 2
    by_node = [[nodes, columns] for columns in (paths.NODE_COLUMNS, WAVE_COLUMNS, LEG_COLUMNS)]
    by_unknown = [[2 * nodes, paths.BAND], *4 * [[2 * nodes]]]
    shapes = [*by_node, *by_unknown, [layers, paths.NODE_COLUMNS], [layers], [ROCK_COLUMNS]]
    return Path(*(np.zeros((*shape, WIDTH), np.float32) for shape in shapes))


@kernel
def _trace(
    medium: Medium,
    scratch: Path,
    ends: Array,
    tolerances: Array,
    firsts: Array,
    low: Array,
    found: Array,
    legs: Array,
) -> None:
    """Fill `found` with each ray's unbent time, its saving and its gradient by the ends.

    A ray's `legs` are stored from its entry in `firsts` on, unless that is negative.
    """
    path = Path(
        windows(scratch.nodes), windows(scratch.waves), windows(scratch.by), windows(scratch.band),
        windows(scratch.gradient), windows(scratch.step), windows(scratch.trial),
        windows(scratch.lateral), windows(scratch.below), windows(scratch.shares),
        windows(scratch.here),
    )  # fmt: skip
    for batch in range(len(ends)):
        own = windows(ends)[batch]
        paths.look_below(medium, path, own)
        for k in range(len(path.below)):
            last, tolerance, ray = (
                2 * k + 2,
                windows(tolerances)[batch, k],
                windows(found)[batch, k],
            )
            paths.deepen(path, own, k)
            time = paths.refract(medium, path, last, tolerance)
            gain = paths.newton_step(path.band, path.lateral, path.step, 2 * last)
            paths.by_depths(medium, path, k)
            paths.by_ends(medium, path, last, ray[2:])
            saved = paths.bend(medium, path, k, time, gain)
            ray[0], ray[1] = time, where(gain >= _FOR_TIMES * time, saved, gain)
            path.by[0, BY_BENDING] = -1 * ray[1]
            _keep(scratch.by, k, firsts[batch, k], low, legs)


@inner
def _keep(by: Array, k: int, firsts: Array, low: Array, legs: Array) -> None:
    """Copy the legs of a batch of rays to the base of layer k. Their places count from `low`."""
    for lane in range(WIDTH):
        for i in range((2 * k + 2) * (firsts[lane] >= 0)):
            row = firsts[lane] + 2 * min(i, 2 * k + 1 - i) + (i > k)
            for column in range(LEG_COLUMNS):
                legs[row, column] = by[i, column, lane]
            for column in range(len(low)):
                legs[row, X + column] += low[column]
