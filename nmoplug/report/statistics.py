"""The numbers behind the report's checks.

Neighbouring superbins share their rocks and often their traces, so they are no independent
samples. Each chance here allows for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses

TURNS = np.arange(0.25, 180, 0.5)  # degrees: the turns of a map that stand for chance
MOST_BINS = 2000  # that are turned; more would not change a median
# From (Wxx, Wyy, Wxy) to the part of W that goes as cos 2α and sin 2α.
AZIMUTHAL = np.array([[-0.5, 0.5, 0.0], [0.0, 0.0, 1.0]])
MEDIAN_CHI2 = 2 * np.log(2)  # with two degrees of freedom


def mean_azimuth(azimuths: Array, period: float = 180.0) -> tuple[float, float]:
    """The mean direction of lines, and their concentration from 0 (none) to 1 (parallel)."""
    mean = np.mean(np.exp(2j * np.pi * azimuths / period))
    return float(np.angle(mean) * period / (2 * np.pi) % period), float(np.abs(mean))


@dataclass(frozen=True)
class Alignment:
    angle: float  # the median angle [degrees] from the azimuths to their nearest references
    chance: float  # that the same map, turned at random, lies as close


def alignment(azimuths: Array, references: ArrayLike) -> Alignment:
    """How close (bins,) azimuths lie to the nearest of their (bins, n) or (n,) references.

    >>> alignment(np.full(9, 99.0), [0, 90])
    Alignment(angle=9.0, chance=0.2)
    """
    apart = algebra.azimuth_difference(azimuths[:, None], references)
    apart = apart[:: 1 + len(apart) // MOST_BINS]
    turned = algebra.azimuth_difference(apart, np.append(0.0, TURNS)[:, None, None])
    angles = np.median(np.abs(turned).min(axis=-1), axis=-1)
    closer = np.count_nonzero(angles[1:] <= angles[0])
    return Alignment(float(angles[0]), max(int(closer), 1) / len(TURNS))


@dataclass(frozen=True)
class Likeness:
    correlation: float
    shared: float  # the rms of the first map's part that goes with the second
    chance: float  # that unrelated maps, as smooth as these, are as alike


def _lagged(maps: Array) -> Array:
    """The sums of products of (maps, rows, columns) in each pair and at each lag."""
    shape = [2 * n for n in maps.shape[1:]]
    spectra = fft.rfft2(maps, shape)
    return fft.irfft2(spectra[:, None] * spectra.conj(), shape)


def likeness(first: Array, second: Array) -> Likeness:
    """The correlation of two complex maps with NaN for gaps.

    Each loses its best plane first, since regional trends are alike by chance. The chance is
    Student's, for the number of independent samples that the maps' autocovariances imply.
    """
    known = np.isfinite(first) & np.isfinite(second)
    plane = np.column_stack([np.ones(known.sum()), np.argwhere(known)])
    a, b = np.zeros((2, 2, *known.shape))
    for rest, whole in ((a, first[known]), (b, second[known])):
        parts = np.column_stack([whole.real, whole.imag])
        rest[:, known] = (parts - plane @ np.linalg.lstsq(plane, parts)[0]).T
    if not (size := np.linalg.norm(a) * np.linalg.norm(b)):
        return Likeness(0.0, 0.0, 1.0)
    pairs = np.maximum(_lagged(known[None].astype(float)), 1)
    variance = max(np.sum(_lagged(a) * _lagged(b) / pairs) / size**2, 0.5 / known.sum())
    r, freedom = float(np.sum(a * b) / size), max(1 / variance - 1, 1)
    chance = special.betainc(freedom / 2, freedom / 2, np.clip((1 - r) / 2, 0, 1))
    return Likeness(r, max(r, 0) * float(np.linalg.norm(a) / np.sqrt(known.sum())), float(chance))


def gradient(values: Array, grid: Grid) -> Array:
    """The (east, north) gradient of one value a bin, shaped (bins, 2); NaN on a single line."""
    first, second = grid.pair
    if min(first.n, second.n) < 2:
        return np.full((grid.size, 2), np.nan)
    across, along = np.gradient(values.reshape(second.n, first.n), second.d, first.d)
    return np.column_stack([along.ravel(), across.ravel()]) @ grid.directions


def curvature(slopes: Array, grid: Grid) -> Array:
    """The xx, yy and xy derivatives of a surface, from its (bins, 2) slopes."""
    east, north = (gradient(slope, grid) for slope in slopes.T)
    return np.column_stack([east[:, 0], north[:, 1], (east[:, 1] + north[:, 0]) / 2])


def scatter_over_errors(interval: Ellipses, sound: Array, grid: Grid) -> tuple[float, int]:
    """How far bins depart from the mean of their two neighbours, in stated errors; and how many.

    It is 1 where the errors are right and independent, and the rocks change smoothly.
    """
    first, second = grid.pair
    part = np.where(sound[:, None], interval.w[:, 0] @ AZIMUTHAL.T, np.nan)
    covariance = algebra.propagate(AZIMUTHAL, interval.covariance[:, 0])
    found = []
    for axis in (0, 1):
        v, c = (
            np.moveaxis(a.reshape(second.n, first.n, *a.shape[1:]), axis, 0)
            for a in (part, covariance)
        )
        bend, variance = v[2:] - 2 * v[1:-1] + v[:-2], c[2:] + 4 * c[1:-1] + c[:-2]
        weights = algebra.inverse(algebra.pack(variance))
        found.append(np.sum(algebra.offset_terms(bend) * weights, axis=-1).ravel())
    chi2 = np.concatenate(found)
    chi2 = chi2[np.isfinite(chi2)]
    return float(np.sqrt(np.median(chi2) / MEDIAN_CHI2)) if chi2.size else np.nan, chi2.size
