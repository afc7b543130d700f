"""How large the residual statics of a gather are, from the delays of all its events together.

Statics are random delays: of single traces, of sources and of receivers, and of patches of ground
that hold several of them. Only their variances are estimated; nothing is corrected.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather
from nmoplug.geometry.stations import cell_numbers, ends_of, same_station

_PATCH = 0.1  # its width, in longest offsets
_EVIDENT = 3.0  # standard errors: a smaller variance of patches is taken as none


@dataclass(frozen=True)
class Statics:
    """Variances, in the square of the delays' unit."""

    single: float
    groups: list[tuple[Array, float]]  # each trace's station or patch by number, and their variance

    @property
    def variance(self) -> float:
        return self.single + sum(variance for _, variance in self.groups)

    def of_stations(self, response: Array) -> Array:
        """The effect of one standard static at each station, from that of each nearest trace."""
        count = response.shape[1]
        parts = [v**0.5 * _sums(numbers[:count], response) for numbers, v in self.groups if v > 0]
        return np.hstack([response[:, :0], *parts])


def _sums(numbers: Array, rows: Array) -> Array:
    """Sums of (rows, traces) over the traces of each group."""
    return np.array([np.bincount(numbers, row) for row in rows])


def _groups(gather: Gather) -> list[tuple[Array, bool]]:
    """The ways in which traces share the ground, and whether each is by patches."""
    found, length = [], gather.distances.max()
    station = same_station(gather.unit or units.likely_unit(length))
    # Patches are laid along the geometry's own axes, so that they turn with it.
    turn = np.angle(np.sum((gather.offsets @ [1, 1j]) ** 2)) / 2
    axes = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    for ends in ends_of(gather):
        places, most = (ends - ends.mean(axis=0)) @ axes, gather.fold
        for width, patches in ((station, False), (_PATCH * length, True)):
            numbers = cell_numbers(places, width)
            if 3 < numbers.max() + 1 < 0.8 * most:
                found.append((numbers, patches))
                most = numbers.max() + 1
    return found


def stations_of(gather: Gather) -> Statics:
    """Statics of unit variance, half at the sources and half at the receivers."""
    shared = [numbers for numbers, patches in _groups(gather) if not patches]
    each = shared + [np.arange(gather.fold)] * (2 - len(shared))
    return Statics(0.0, [(numbers, 0.5) for numbers in each])


def _variances(
    found: list[tuple[Array, bool]], delays: Array, weights: Array, fitted: Array
) -> Array:
    """The variance of each kind of group's statics, by matching moments (Rao's MINQUE).

    The fit has absorbed the part of the statics that lies along the `fitted` rows.
    """
    root = np.sqrt(weights)
    basis = np.linalg.qr((fitted * root).T)[0].T
    left = root * delays
    left -= basis @ left @ basis
    groups = [(np.arange(len(left)), np.ones(len(left))), *((n, root) for n, _ in found)]
    absorbed = [_sums(numbers, basis * size) for numbers, size in groups]
    seen = np.array([np.sum(np.bincount(numbers, size * left) ** 2) for numbers, size in groups])
    expected = np.empty((len(groups), len(groups)))
    for i, ((first, a), p) in enumerate(zip(groups, absorbed, strict=True)):
        for j, ((second, b), q) in enumerate(zip(groups[: i + 1], absorbed, strict=False)):
            pairs = np.unique(first * len(left) + second, return_inverse=True)[1]
            mixed = np.sum(p[:, first] * q[:, second] * (a * b))
            total = np.sum(np.bincount(pairs, a * b) ** 2) - 2 * mixed + np.sum(p @ p.T * (q @ q.T))
            expected[i, j] = expected[j, i] = total
    scale = np.diag(expected).clip(1e-30) ** -0.5
    expected, seen = expected * np.outer(scale, scale), seen * scale
    inverse = np.linalg.pinv(expected, 1e-6, hermitian=True)
    errors = np.sqrt(2 * np.diag(inverse).clip(0)) * (left @ left / np.count_nonzero(root))
    patches = np.array([False, *(patch for _, patch in found)])
    kept = ~patches | (inverse @ seen > _EVIDENT * errors)
    variances = np.zeros(len(groups))
    variances[kept] = np.linalg.lstsq(expected[np.ix_(kept, kept)], seen[kept], rcond=1e-6)[0]
    return np.maximum(variances * scale, 0)[1:]


def station_statics(gather: Gather, delays: Array, weights: Array, fitted: Array) -> Statics:
    """The statics that traces share, from each trace's delay and its weight.

    A fit along the `fitted` rows, shaped (parameters, traces), has left those delays.
    """
    if not (found := _groups(gather)):
        return Statics(0.0, [])
    variances = _variances(found, delays, weights / weights.max(), fitted).tolist()
    return Statics(0.0, [(numbers, v) for (numbers, _), v in zip(found, variances, strict=True)])


def measure_statics(gather: Gather, delays: Array, weights: Array, fitted: Array) -> Statics:
    """From `delays` and `weights` shaped (events, traces), and the Jacobian of the widest fit."""
    total, weighted = weights.sum(axis=0), weights * delays
    pairs = np.sum(total**2 - np.sum(weights**2, axis=0))
    products = np.sum(weighted.sum(axis=0) ** 2 - np.sum(weighted**2, axis=0))
    common = products / pairs if len(delays) > 1 and pairs > 0 else 0.0
    mean = weighted.sum(axis=0) / (total + 1e-30)
    fitted = np.pad(fitted, [(0, 0), (0, len(total) - fitted.shape[1])])
    shared = station_statics(gather, mean, np.minimum(total, np.median(total[total > 0])), fitted)
    return Statics(max(common - shared.variance, 0.0), shared.groups)
