"""A first earth, from the horizons and the ellipses of some superbins.

Coarse maps are fitted to the horizons' times and to the moveout of those ellipses, along rays. That
is map migration and layer stripping along the zero-offset ray, done for all the layers at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.earth.tomography import noise, rays, solver
from nmoplug.earth.tomography.blocks import Area
from nmoplug.earth.tomography.earth import Basis, Earth, Kind
from nmoplug.earth.tomography.layering import Layering, apart
from nmoplug.earth.tomography.misfit import Misfit, Rows
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins
from nmoplug.earth.tomography.tiles import offsets_of

Analyse = Callable[[Gather, Array], Ellipses]  # a gather's effective ellipses at some times

SPACING = 4.0  # cells between the superbins whose ellipses are measured, or half a small area
# Periods, for one tile. Some thirty tiles repeat one ellipse, whose moveout is good to a tenth.
_MOVEOUT_ERROR = 0.4
_STEPS, _REVISIONS = 3, 2  # and of the priors, in each step
# Periods: a step that moves no ray's time by more leaves the derivatives as they were.
_LINEAR = 1.0
_UNMEASURED = (Status.NO_DATA, Status.NO_SIGNAL, Status.EXTRAPOLATED, Status.EDGE_OF_RANGE)


@dataclass(frozen=True)
class Sample:
    """Some of the superbins, and their effective ellipses at the base of each window."""

    superbins: Array  # indices
    ellipses: Ellipses

    @classmethod
    def of(
        cls, superbins: Superbins, picks: Picks, layering: Layering, analyse: Analyse
    ) -> "Sample":
        centres = superbins.centres
        spacing = np.minimum(
            SPACING * superbins.cell, (np.ptp(centres, axis=0) + superbins.cell) / 2
        )
        squares = np.floor((centres - centres.min(axis=0)) / spacing + 1e-6) @ [1, 1j]
        folds = np.array([len(tiles.traces) for tiles in superbins.tiles])
        ranked = np.argsort(-folds, kind="stable")
        chosen = np.sort(ranked[np.unique(squares[ranked], return_index=True)[1]])
        times = apart(picks.nearest_times(centres), superbins.period)
        found = [
            analyse(superbins.traces(k).gather, layering.times(times[k])[1::2]) for k in chosen
        ]
        return cls(chosen, Ellipses.stack(found))

    @property
    def measured(self) -> Array:
        return algebra.is_ellipse(self.ellipses.w) & ~np.isin(self.ellipses.status, _UNMEASURED)

    def velocities(self, layering: Layering) -> Array | None:
        """Of each layer, by Dix's equation (eq. 35) on the median of the ellipses' slow axes.

        Dip leaves that axis as it is. Within an interval they follow the section's trend.
        """
        times, known = layering.times()[1::2], self.measured.any(axis=0)
        if not known.any():
            return None
        slowest = np.where(self.measured, algebra.principal(self.ellipses.w)[1], np.nan)
        squares = np.interp(times, times[known], 1 / np.nanmedian(slowest[:, known], axis=0))
        interval = np.diff(times * squares, prepend=0) / np.diff(times, prepend=0)
        logs = np.repeat(np.log(interval.clip(squares / 2, 3 * squares)) / 2, 2)
        trend = np.polynomial.Polynomial.fit(layering.times(), logs, 1)(layering.times())
        means = np.bincount(layering.interval, logs - trend) / (2 * layering.counts)
        return np.exp(trend + means[layering.interval])

    def times(self, superbins: Array, offsets: Array) -> Array:
        """Of the reflections at some `offsets`, each under one of the sample's `superbins`."""
        found, rows = self.ellipses, np.searchsorted(self.superbins, superbins)
        moveout = np.einsum("twc,tc->tw", found.w[rows], algebra.offset_terms(offsets))
        eta = np.einsum(
            "twc,tc->tw", found.eta[rows], algebra.eta_terms(algebra.azimuth_of(offsets))
        )
        kappa = np.nan_to_num(found.kappa[rows], nan=1.0)
        return algebra.reflection_time(found.t0[rows], moveout, np.nan_to_num(eta), kappa)


def area_of(superbins: Superbins, picks: Picks, depth: float, migrated: bool) -> Area:
    """A reflection point lies up the dip from its midpoint, by the `depth` times its sine."""
    corners = [superbins.centres, picks.points]
    deepest = picks.horizons == picks.horizons.max()
    if not migrated:
        points, times = picks.points[deepest], picks.times[deepest]
        slope = np.linalg.lstsq(points - points.mean(axis=0), times - times.mean(), 1e-3)[0]
        corners.append(points - slope * depth**2 / times.mean())
    points, cell = np.concatenate(corners), superbins.cell
    low, high = points.min(axis=0) - cell / 2, points.max(axis=0) + cell / 2
    return Area(low, high, superbins.longest / 2, cell, superbins.period, superbins.scatter)


def first_earth(
    superbins: Superbins,
    picks: Picks,
    sample: Sample,
    earth: Earth,
    bases: list[Basis],
    used: Array,
    migrated: bool,
) -> None:
    """Fit the `earth` in these `bases`. `used` says which tiles count in which windows."""
    tiles = np.isin(superbins.of_tile, sample.superbins)
    of_tile, offsets = superbins.of_tile[tiles], offsets_of(superbins.ends[tiles])
    observed, centres = sample.times(of_tile, offsets), superbins.centres[of_tile]
    measured = sample.measured[np.searchsorted(sample.superbins, of_tile)] & np.isfinite(observed)
    ends = np.hstack([centres - offsets / 2, centres + offsets / 2])
    rows = Rows(
        earth.layering, ends, superbins.rings[tiles], of_tile, used[tiles] & measured, picks
    )
    information = np.full(observed.shape, (_MOVEOUT_ERROR * superbins.period) ** -2)
    weights = noise.first_weights(rows, information, superbins.period)
    afresh = True
    for _ in range(_STEPS):
        traced = rays.trace(earth.tables(), rows.ends, rows.kept & afresh, migrated)
        if afresh:
            misfit = Misfit(rows, jacobian := rows.jacobian(earth, bases, traced), weights, traced)
        before = earth.unknowns[jacobian.active]
        misses = rows.misses(observed - traced.times[: len(ends), 1::2], traced, jacobian)
        misses[rows.delays] -= jacobian.forward(before, (Kind.STATICS, Kind.TUNING))[rows.delays]
        right = misfit.right(misses)
        solver.choose_priors(jacobian, misfit.normal, right, _REVISIONS)
        earth.unknowns[jacobian.active] = solver.Posterior(jacobian, misfit.normal).solve(right)
        moved = jacobian.forward(earth.unknowns[jacobian.active] - before)
        afresh = bool(np.abs(moved).max() > _LINEAR * superbins.period)
