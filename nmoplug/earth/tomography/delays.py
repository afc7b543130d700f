"""The delays that the traces still have, once they are flattened along the rays of an earth.

They are measured as the layered fit measures them, against pilots of like offset, and are then
pooled in offset-vector tiles and in windows of time.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from nmoplug.analysis.layers.measure.bad_traces import trace_quality
from nmoplug.analysis.layers.measure.delays import measure
from nmoplug.analysis.layers.measure.flatten import Flattener
from nmoplug.analysis.layers.measure.traces import WeightedTraces
from nmoplug.analysis.layers.misfit.within import noise_of
from nmoplug.core.arrays import Array
from nmoplug.core.threads import in_threads
from nmoplug.earth.tomography import rays
from nmoplug.earth.tomography.earth import Earth, Kind
from nmoplug.earth.tomography.layering import apart
from nmoplug.earth.tomography.superbins import Superbins
from nmoplug.earth.tomography.tiles import offsets_of

_CLOSEST = 0.4  # periods between reflectors: where horizons meet, they are kept this far apart


class Measured(NamedTuple):
    delays: Array  # (tiles, windows) [s]
    information: Array  # about one over their variances
    energy: Array  # (tiles, layers): the sums of the traces' weighted products with their pilots
    folds: Array  # and those of the weights


def measure_delays(
    superbins: Superbins,
    earth: Earth,
    tables: rays.Tables,
    traced: rays.Rays,
    apertures: Array,
    migrated: bool,
    smooth: bool,
) -> Measured:
    """The delay of each tile in each window, and the energy of its reflections.

    `traced` starts with the tiles' rays through the earth's `tables`. Offsets beyond the layers'
    `apertures` are muted. If `smooth`, frequencies above the dominant one are left out, lest they
    skip a cycle.
    """
    statics, pooling = earth.statics(), earth.layering.pooling
    ((_, series),) = earth.of_kind(Kind.TUNING)
    windows, series = np.arange(pooling.shape[1]), series.reshape(pooling.shape[1], -1)
    none = np.zeros((len(superbins), len(apertures)), bool)
    zero_offset = rays.trace(tables, np.tile(superbins.centres, 2), none, migrated).times
    zero_offset = apart(zero_offset, _CLOSEST * superbins.period)

    def of_superbin(number: int) -> Array:
        traces, tiles, t0 = superbins.traces(number), superbins.tiles[number], zero_offset[number]
        own = slice(*np.searchsorted(superbins.of_tile, [number, number + 1]))
        used = np.hypot(*offsets_of(tiles.ends).T)[:, None] < apertures
        squares = tiles.squared_times(traced.times[own], traced.gradients[own], used)
        terms = earth.tuning.terms(
            windows, traces.gather.distances[:, None], tiles.rings[tiles.of_trace, None]
        )
        tuning = np.vecdot(terms, series) @ pooling.T
        moveout = (np.sqrt(np.maximum(squares, 0)) + tuning) ** 2 - t0**2
        nodes = (tiles.traces.reshape(-1, 2) - tables.low).T / tables.spacing
        late = map_coordinates(statics, nodes, order=1, mode="nearest").reshape(-1, 2).sum(axis=1)
        return tiles.members @ _of_traces(traces, t0, moveout, apertures, late, smooth)

    sums: Array = np.hstack(in_threads(of_superbin, range(len(superbins))))
    delays, information = _in_windows(sums[0], sums[1], pooling)
    return Measured(
        delays.clip(-superbins.period / 2, superbins.period / 2), information, *sums[2:]
    )


def _in_windows(weighted: Array, weights: Array, pooling: Array) -> tuple[Array, Array]:
    """Each tile's delays as a broken line with a knot at the base of each window, by least squares.

    A plain mean over a window would belong to its strongest reflection, and not to its base.
    """
    normal = (pooling.T * weights[:, None]) @ pooling
    least = 1e-9 * weights.max() + 1e-30
    covariance = np.linalg.inv(normal + least * np.eye(pooling.shape[1]))
    information = 1 / np.einsum("tww->tw", covariance)
    delays = np.einsum("tvw,tw->tv", covariance, weighted @ pooling)
    return delays, np.where(information > 100 * least, information, 0)


def _of_traces(
    traces: WeightedTraces,
    t0: Array,
    moveout: Array,
    apertures: Array,
    statics: Array,
    smooth: bool,
) -> Array:
    """For each trace and reflector: its weighted delay behind their mean, and that weight, which is
    one over its variance; and its parts in the last two of `Measured`.
    """
    frame = Flattener(traces, t0)
    flat = frame(moveout, apertures / traces.length, statics, np.ones(len(statics)))
    found = measure(flat, frame, smooth, False)
    # Two rings with no reflection in common give any delay, and all further rings would inherit it.
    between = found.between.clip(-traces.period / 2, traces.period / 2)
    of_rings = np.cumsum(np.insert(between, 0, 0, axis=0), axis=0)
    delays = found.within + of_rings[frame.ring_of]  # in flattened time
    sharpness = found.sharpness / (noise_of(frame, flat, found) + 1e-30)
    quality = trace_quality(flat, found, frame)[:, None]
    weights = (quality * flat.weights * sharpness[frame.ring_of]).astype(float)
    delays -= np.sum(weights * delays, axis=0) / (weights.sum(axis=0) + 1e-30)
    of_delays = weights * delays / flat.cosines, weights / flat.cosines**2
    return np.array([*of_delays, flat.weights * found.correlation, flat.weights])
