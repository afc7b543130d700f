"""What a survey's traces cover, and how many of them were of no use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.geometry.binning import azimuth_gap
from nmoplug.report.checks import Lines
from nmoplug.report.statistics import mean_azimuth

SAMPLED_BINS = 200  # side by side in the middle of the survey, whose stations show its lines
# Stations lie on lines if the directions to their nearest neighbours are this concentrated.
LINEAR, LEAST_STATIONS = 0.5, 20
# A spread has a long axis if its rms offset is this many times that across it.
NARROW = 1.2
PARALLEL = 5.0  # degrees, within which two sets of lines are one


@dataclass(frozen=True)
class Coverage:
    fold: Array  # live traces in each superbin
    gap: Array  # the widest range of azimuths with no trace [degrees]; NaN in an empty superbin
    longest: Array  # offset
    used: int  # different traces
    dropped: dict[str, int]  # by reason
    lines: Lines | None


def _line_azimuths(stations: Array, spacing: float) -> list[float]:
    """The direction of the lines that stations lie on; two for a square lattice; or none."""
    tree = KDTree(stations := np.unique(np.round(stations / spacing) * spacing, axis=0))
    distances, nearest = tree.query(stations, 2)
    # Rounding may split one station in two; such a pair says nothing of the lines.
    apart = np.isfinite(distances[:, 1]) & (distances[:, 1] > 2 * spacing)
    if apart.sum() < LEAST_STATIONS:
        return []
    azimuths = algebra.azimuth_of(stations[nearest[apart, 1]] - stations[apart])
    for period in (180.0, 90.0):
        mean, concentration = mean_azimuth(azimuths, period)
        if concentration > LINEAR:
            return np.arange(mean, 180, period).tolist()
    return []


def layout(midpoints: Array, offsets: Array) -> Lines | None:
    """The directions of the source and receiver lines, or else the axes of a narrow spread."""
    azimuths: list[float] = []
    if not offsets.any():
        return None
    for side in (0.5, -0.5):
        for found in _line_azimuths(midpoints + side * offsets, 1e-3 * np.abs(offsets).max()):
            if all(abs(algebra.azimuth_difference(found, a)) > PARALLEL for a in azimuths):
                azimuths.append(found)
    if azimuths:
        return Lines(tuple(azimuths), "acquisition line")
    across, along, short = algebra.principal(algebra.pack(offsets.T @ offsets))
    if along > NARROW**2 * across:
        return Lines((float(short + 90) % 180, float(short)), "axis of the spread")
    return None


def measure(gathers: Gathers, advance: Callable[[], object]) -> Coverage:
    """Read every gather once, and call `advance` after each."""
    fold, gap, longest = np.zeros(len(gathers), int), *np.full((2, len(gathers)), np.nan)
    used, beyond, dead = np.zeros((3, gathers.loader.source.count), bool)
    for k in gathers.reading_order():
        gather, lost = gathers.load(k)
        every, wanted = gathers.everything(k), gathers.request(k)
        beyond[every.lost(~gathers.within_limits(every.offsets))], dead[lost] = True, True
        # Traces with no offset may only pad a stored gather, and are then not among the lost.
        padding = len(wanted.numbers) - len(lost) - gather.fold
        used[wanted.numbers] = True
        used[wanted.numbers[~wanted.offsets.any(axis=1)][::-1][:padding]] = False
        if gather.fold:
            fold[k], longest[k] = gather.fold, gather.distances.max()
            gap[k] = azimuth_gap(gather.offsets[gather.distances > 0])
        advance()
    dropped = {
        "outside the limits of offset": int(beyond.sum()),
        "dead, or with samples that are not numbers": int(dead.sum()),
    }
    points, lines = gathers.grid.points(), None
    if fold.any():
        centre = np.average(points, axis=0, weights=fold)
        near = np.argsort(np.where(fold > 0, np.hypot(*(points - centre).T), np.inf))
        requests = [gathers.request(k) for k in near[: min(SAMPLED_BINS, np.count_nonzero(fold))]]
        offsets = np.concatenate([r.offsets for r in requests])
        shifts = [
            np.zeros_like(r.offsets) if r.midpoints is None else r.midpoints for r in requests
        ]
        places = np.concatenate([r.place + s for r, s in zip(requests, shifts, strict=True)])
        lines = layout(places - centre, offsets)
    return Coverage(fold, gap, longest, int(np.sum(used & ~dead)), dropped, lines)
