"""The sources and receivers of a survey, known by their coordinates alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather

if TYPE_CHECKING:
    from scipy.spatial import KDTree

SAME_STATION = 0.5  # m: coordinates this close are one station's, rounded in different ways
_BATCH = 200_000  # places that wait before those seen already are dropped


@dataclass(frozen=True, eq=False)
class Stations:
    """Numbered from 0: the sources, then the receivers."""

    trees: tuple["KDTree", ...]

    @property
    def places(self) -> Array:
        return np.concatenate([tree.data for tree in self.trees])

    @property
    def kind(self) -> Array:
        """0 for a source and 1 for a receiver."""
        return np.repeat([0, 1], [tree.n for tree in self.trees])

    def __len__(self) -> int:
        return sum(tree.n for tree in self.trees)

    def numbers(self, ends: Array) -> Array:
        """Each trace's two stations, from the places of its `ends`, shaped (2, traces, 2)."""
        sources, receivers = self.trees
        return np.stack([sources.query(ends[0])[1], sources.n + receivers.query(ends[1])[1]])


def ends_of(gather: Gather) -> Array:
    """The places of the traces' sources and receivers, shaped (2, traces, 2)."""
    midpoints = np.add((gather.x, gather.y), 0 if gather.midpoints is None else gather.midpoints)
    return np.stack([midpoints - gather.offsets / 2, midpoints + gather.offsets / 2])


def same_station(unit: str) -> float:
    """The distance within which two places are one station, in a `unit` of length."""
    return SAME_STATION / units.METRES[unit or "m"]


def cell_numbers(places: Array, width: float) -> Array:
    """The number, from 0 on, of the square of that `width` in which each of the `places` lies."""
    return np.unique(np.rint(places / width) @ [1, 1j], return_inverse=True)[1]


def _distinct(batches: list[Array], cell: float) -> Array:
    """One of the places in each square `cell`."""
    places = np.concatenate(batches)
    return places[np.unique(np.rint(places / cell) @ [1, 1j], return_index=True)[1]]


def station_places(places: Array, tolerance: float) -> Array:
    """The centres of the groups of places that lie within `tolerance` of one another."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    places = _distinct([places], tolerance / 2)
    pairs = KDTree(places).query_pairs(tolerance, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(places),) * 2)
    group = connected_components(links, directed=False)[1]
    return np.column_stack([np.bincount(group, axis) / np.bincount(group) for axis in places.T])


def find_stations(ends: Iterable[Array], tolerance: float) -> Stations:
    """The stations at the `ends` of each gather's traces. Places within `tolerance` are one."""
    from scipy.spatial import KDTree

    seen: list[list[Array]] = [[], []]
    waiting, cell = 0, tolerance / 2
    for sources, receivers in ends:
        seen[0].append(sources)
        seen[1].append(receivers)
        if (waiting := waiting + len(sources)) > _BATCH + len(seen[0][0]):
            seen, waiting = [[_distinct(batches, cell)] for batches in seen], 0
    return Stations(tuple(KDTree(station_places(np.vstack(each), tolerance)) for each in seen))


def enough_bins(
    numbers_of: Callable[[int], Array], bins: int, stations: int, fold: int
) -> tuple[Array, Array]:
    """Which bins give every station `fold` traces, or all that it has; and each station's count.

    `numbers_of(bin)` is the `Stations.numbers` of its traces. The bins are tried in a random
    order, so that a station keeps all of its offsets and azimuths.
    """
    chosen, counts = np.zeros(bins, bool), np.zeros(stations, int)
    for index in np.random.default_rng(0).permutation(bins).tolist():
        numbers = numbers_of(index).ravel()
        if (counts[numbers] < fold).any():
            chosen[index] = True
            np.add.at(counts, numbers, 1)
    return chosen, counts
