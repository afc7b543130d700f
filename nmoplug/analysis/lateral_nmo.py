"""NMO of traces that each keep their own midpoint, where the velocity varies across a gather.

Reflection times are computed with the ellipses at the nodes of a square lattice that is fixed to
the map, and interpolated to each trace. So the result does not depend on how traces are gathered.
"""

from collections.abc import Callable

import numpy as np

from nmoplug.analysis.nmo import best_circles
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.signal.flattening import arrival_times, flattened

SPACING = 50.0  # m, of the lattice: finer than velocities are picked or measured
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_BLOCK = 1024  # traces at a time


def _times(at_node: Callable[[Array], Ellipses], places: Array, offsets: Array) -> Array:
    """Bilinear between the nodes that have an ellipse. `places` are in steps of the lattice."""
    corners = np.floor(places)[:, None] + _CORNERS
    weights = np.prod(1 - np.abs(places[:, None] - corners), axis=-1).ravel()
    nodes, node_of = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    total, weight = np.zeros((2, len(places), at_node(nodes[0]).shape[-1]))
    for k, node in enumerate(nodes):
        pairs = np.flatnonzero(node_of.ravel() == k)
        traces = pairs // len(_CORNERS)
        times = arrival_times(at_node(node), offsets[traces])
        share = weights[pairs, None] * np.isfinite(times)
        total[traces] += share * np.nan_to_num(times)
        weight[traces] += share
    return total / np.where(weight > 0, weight, np.nan)


def nmo_in_place(
    gather: Gather,
    ellipses_at: Callable[[float, float], Ellipses],
    *,
    inverse: bool = False,
    stretch: float = 0.5,
    isotropic: bool = False,
) -> Array:
    """The traces as `nmo` corrects them. `ellipses_at(x, y)` are on the gather's time axis."""
    time, step = gather.time, SPACING * units.conversion("m", gather.unit)
    places = np.full((gather.fold, 2), [gather.x, gather.y], float)
    places += 0 if gather.midpoints is None else gather.midpoints
    out, live = np.zeros_like(gather.data), np.flatnonzero(gather.data.any(axis=1))
    live = live[np.lexsort(np.floor(places[live] / step).T)]  # so that a block needs few nodes

    def at_node(node: Array) -> Ellipses:
        found = ellipses_at(*(step * node).tolist())
        return best_circles(found, gather.offsets) if isotropic else found

    for block in (live[k : k + _BLOCK] for k in range(0, len(live), _BLOCK)):
        times = _times(at_node, places[block] / step, gather.offsets[block])
        out[block] = flattened(gather.data[block], time, time.values, times, stretch, inverse)
    return out
