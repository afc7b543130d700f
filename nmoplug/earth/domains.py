"""An interval's domains: the areas in which the rock has one strike and one strength, or none.

Each superbin's anisotropy a and fast azimuth φ make one complex number, a exp(2iφ), whose noise is
Gaussian. The numbers are clustered, and neighbours are drawn to one cluster (a Potts model, solved
by iterated conditional modes). Clusters are added for as long as they differ enough to matter.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import LIMIT_HOLDS, WELL_FRACTURED, Status

MOST_DOMAINS = 6
# Two domains differ by at least this many points, this share of the stronger (a turn of 12°), and
# this many errors of one superbin. Halves of one cloud of noise lie 1.6 errors apart.
CONTRAST, RELATIVE_CONTRAST, SIGNIFICANT = 1.0, 0.4, 2.5
FAINT = 1.0  # percent: a dry crack density of 0.003, and what slight dip or statics can leave
LEAST_BINS = 4  # side by side, for a domain; fewer on a small map
FALSE_ALARMS = 0.05  # the share of isotropic superbins whose azimuth is significant
UNLIKELY = 0.05  # a chance under this is not put down to luck
_PULL = 0.8  # of each of the eight neighbours, in χ²
_OUTLIER = 16.0  # χ²: a larger misfit counts little more
_LEAST_ERROR = 0.2  # points: so that exact ellipses are clustered too
_ROUNDS = 8
_FLANK = 0.6  # a domain with this share of its superbins near each of two others may be their blur
_ERRATIC = 1 / 3  # with this share significant and no common azimuth, the rock is not isotropic


Kind = Literal["anisotropic", "faint", "isotropic", "erratic", "uncertain"]


@dataclass(frozen=True, eq=False)
class Domain:
    """An area of one interval in which the rock is alike. Errors are those of one superbin.

    Parameters
    ----------
    kind : {"anisotropic", "faint", "isotropic", "erratic", "uncertain"}
        It has an azimuth; its anisotropy is significant, but under 1 %; it has none; its azimuths
        have no common direction; or the errors are too large to tell.
    bins : array
        Which of the midpoints belong to it.
    area : float
        In square units of length; NaN on a single line or superbin.
    anisotropy, anisotropy_err : float
        The median anisotropy [%], free of the bias that noise gives a single superbin.
    azimuth, azimuth_err : float
        The fast azimuth, which is the strike of vertical fractures; NaN if it has none.
    limit : float
        What the anisotropy is under [%], where the domain has no azimuth.

    Examples
    --------
    >>> find_domains(Ellipses.from_axes(1.0, 3.0, 3.0, 0))[0].kind
    'isotropic'
    """

    kind: Kind
    bins: Array
    area: float
    anisotropy: float
    anisotropy_err: float
    azimuth: float
    azimuth_err: float
    limit: float


def usual_limit(limits: Array) -> float:
    """One `anisotropy_limit` for many superbins, rounded up to a tenth of a point."""
    return max(float(np.ceil(10 * np.quantile(limits, LIMIT_HOLDS) - 1e-3) / 10), 0.1)


def _median(values: Array) -> complex:
    return complex(np.median(values.real), np.median(values.imag))


def _around(masks: Array) -> Array:
    """How many of each superbin's eight neighbours are in each of the `masks`."""
    from scipy import ndimage

    return ndimage.convolve(
        masks.astype(np.int8), [[[1, 1, 1], [1, 0, 1], [1, 1, 1]]], mode="constant"
    )


class _Clustering:
    """Maps of the superbins' complex `values` and their `errors`, of which the `sound` count.

    So many neighbours are `alike`, since they lie within one footprint.
    """

    def __init__(self, values: Array, errors: Array, sound: Array, alike: float) -> None:
        self.values, self.errors, self.sound = np.where(sound, values, 0), errors, sound
        self.least = int(np.clip(sound.sum() // 8, 1, max(LEAST_BINS, alike)))

    def settled(self, centres: list[complex]) -> tuple[list[complex], Array]:
        """The clusters that grow from those `centres`, and a map of each one's members."""
        members = np.zeros((len(centres), *self.sound.shape), bool)
        for _ in range(_ROUNDS):
            chi2 = np.abs((self.values - np.reshape(centres, (-1, 1, 1))) / self.errors) ** 2
            cost = _OUTLIER * np.log1p(chi2 / _OUTLIER) - _PULL * _around(members)
            members = (cost.argmin(axis=0) == np.arange(len(centres))[:, None, None]) & self.sound
            members = members[members.any(axis=(1, 2))]
            centres = [_median(self.values[own]) for own in members]
        return centres, members

    def are_distinct(self, centres: list[complex], members: Array) -> bool:
        from scipy import ndimage

        patches = (ndimage.label(own, np.ones((3, 3)))[0] for own in members)
        sizes = (np.bincount(each.ravel())[1:] for each in patches)
        # On a large map the tail of the noise makes a cluster too, but mostly of scattered specks.
        if any(each[each >= self.least].sum() <= each.sum() / 2 for each in sizes):
            return False
        errors = [np.median(self.errors[own]) for own in members]
        return all(
            abs(a - b)
            >= max(CONTRAST, RELATIVE_CONTRAST * max(abs(a), abs(b)), SIGNIFICANT * max(e, f))
            for (a, e), (b, f) in combinations(zip(centres, errors, strict=True), 2)
        )

    def seeds(self, centres: list[complex], members: Array) -> list[complex]:
        """Values for a further cluster: those of the neighbourhoods that fit worst."""
        from scipy import ndimage

        misfit = (self.values - np.tensordot(centres, members, 1)) / self.errors
        local = np.abs(ndimage.uniform_filter(misfit, 3 if self.least > 1 else 1)) * self.sound
        found = []
        for _ in range(MOST_DOMAINS):
            row, column = np.unravel_index(local.argmax(), local.shape)
            near = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
            if local[row, column] > 0:
                worst = np.argsort(-np.abs(misfit[near]).ravel())[: self.least]
                found.append(_median(self.values[near].ravel()[worst]))
                local[(np.abs(self.values - found[-1]) < SIGNIFICANT * self.errors)] = 0
            local[near] = 0
        return found

    def flank(self, centres: list[complex], members: Array) -> int | None:
        """A cluster that lies between two others, on the map and in value: the blur of an edge."""
        from scipy import ndimage

        reach = ndimage.binary_dilation(members, np.ones((1, 5, 5)))
        for k, own in enumerate(members):
            near = [j for j in range(len(members)) if j != k and reach[j][own].mean() >= _FLANK]
            for a, b in combinations([centres[j] for j in near], 2):
                if abs(centres[k] - a) + abs(centres[k] - b) < 1.05 * abs(a - b):
                    return k
        return None

    def members(self) -> Array:
        centres, members = self.settled([_median(self.values[self.sound])])
        while len(centres) < MOST_DOMAINS:
            trials = (self.settled([*centres, seed]) for seed in self.seeds(centres, members))
            better = (t for t in trials if len(t[0]) > len(centres) and self.are_distinct(*t))
            if (found := next(better, None)) is None:
                break
            centres, members = found
        while (blur := self.flank(centres, members)) is not None:
            centres, members = self.settled(centres[:blur] + centres[blur + 1 :])
        return members


def _cell_area(one: Ellipses) -> float:
    axes = () if one.grid is None else [axis for axis in one.grid.axes if axis.n > 1]
    return abs(axes[0].d * axes[1].d) if len(axes) == 2 else np.nan


def _in_a_footprint(one: Ellipses, bins: Array) -> float:
    """How many of those superbins make one measurement."""
    return float(np.fmax(np.median(one.footprint[bins]) ** 2 / _cell_area(one), 1))


def beyond_chance(count: int, tried: int) -> bool:
    """Whether noise is unlikely to make `count` azimuths significant, of so many `tried`."""
    from scipy.special import bdtrc  # the tail of the binomial distribution

    return bool(count and bdtrc(count - 1, tried, FALSE_ALARMS) <= UNLIKELY + 1e-9)


def _described(one: Ellipses, bins: Array, values: Array, errors: Array) -> Domain:
    rows = bins[..., None]
    significant = rows & (one.status == Status.OK) & np.isfinite(one.azimuth)
    share = significant.sum() / bins.sum()
    tried = max(round(bins.sum() / _in_a_footprint(one, bins)), 1)
    evident = beyond_chance(round(share * tried), tried)
    centre, quiet = _median(values[bins]), rows & ~significant
    error = float(np.median(one.anisotropy_err[rows]))
    limit = (
        usual_limit(np.nan_to_num(one.anisotropy_limit[quiet], nan=100)) if quiet.any() else np.nan
    )
    kind: Kind = "isotropic" if limit < WELL_FRACTURED else "uncertain"
    strength, azimuth, azimuth_err = abs(centre), np.nan, np.nan
    if evident and abs(centre) > max(
        np.median(errors[bins]), np.median(np.abs(values[bins] - centre))
    ):
        kind, limit = "anisotropic", np.nan
        azimuth = float(algebra.fold_azimuth(np.degrees(np.angle(centre)) / 2))
        azimuth_err = float(np.median(one.azimuth_err[rows]))
    elif evident and share > _ERRATIC:
        kind, limit, strength = "erratic", np.nan, float(np.median(np.abs(values[bins])))
    kind = "faint" if kind in ("anisotropic", "erratic") and strength < FAINT else kind
    area = float(_cell_area(one) * bins.sum())
    return Domain(kind, bins, area, strength, error, azimuth, azimuth_err, limit)


def find_domains(ellipses: Ellipses, event: int = 0) -> list[Domain]:
    """The domains of one interval, the most anisotropic first. Flagged superbins are in none.

    Parameters
    ----------
    ellipses : Ellipses
        Interval ellipses or the rock's, on a grid.
    event : int
        The index of the interval.

    Returns
    -------
    list of Domain

    Examples
    --------
    >>> from nmoplug import Axis, Grid
    >>> grid = Grid((Axis(6, 0, 200), Axis(4, 0, 200)))
    >>> vfast = np.where(np.arange(6) < 2, 3240, 3000) * np.ones((4, 1))
    >>> rock = Ellipses.from_axes(2.0, vfast[..., None], 3000, 30, grid=grid, interval=True)
    >>> [(each.kind, each.area) for each in find_domains(rock)]
    [('anisotropic', 320000.0), ('isotropic', 640000.0)]
    """
    if ellipses.grid is None and ellipses.x.size > 1:
        raise InputError("domains need ellipses on a grid of midpoints; stack them with a grid=")
    one = ellipses.events(event)
    sound = np.isin(one.status, (Status.OK, Status.AZIMUTH_INSIGNIFICANT))[..., 0]
    sound &= np.isfinite(one.anisotropy[..., 0])
    if not sound.any():
        return []
    values = (one.anisotropy * np.exp(2j * np.radians(algebra.principal(one.w)[2])))[..., 0]
    worst = algebra.worst_radius_error(one.w, one.covariance) / one.w[..., :2].mean(axis=-1)
    errors = 100 * np.nan_to_num(worst[..., 0])
    shape = (1, 1) if one.grid is None else [axis.n for axis in reversed(one.grid.pair)]
    scales, alike = np.maximum(errors, _LEAST_ERROR).reshape(shape), _in_a_footprint(one, sound)
    members = _Clustering(values.reshape(shape), scales, sound.reshape(shape), alike).members()
    found = [_described(one, own.reshape(sound.shape), values, errors) for own in members]
    return sorted(found, key=lambda each: (each.kind != "anisotropic", -each.anisotropy))
