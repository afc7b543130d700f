"""From the horizons and a sample of superbins to the correction for the whole survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import ndimage

from nmoplug.analysis.relief.correction import EVEN, Anomalies, Relief
from nmoplug.analysis.relief.legs import SHEETS, values_at
from nmoplug.analysis.relief.response import Response, rms_velocities
from nmoplug.analysis.relief.shares import Estimate, Evidence, estimate_shares
from nmoplug.analysis.relief.tiles import TO_CORRECT, Tile, Tiling
from nmoplug.analysis.shared_errors import in_intervals
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.intervals.dix import difference

# Fits some superbins, by their indices, after a correction. The gathers need hold no samples.
Fitter = Callable[[Relief, Sequence[int]], Sequence[tuple[Gather, Ellipses]]]

MOST_PILOTS, _MOST_ROWS = 100, 600  # superbins, and their intervals in all
NEGLIGIBLE = 0.1  # points of anisotropy: relief that makes less is not worth a word or a pass
_TRACES = 160  # that stand for a pilot
_LIKES = 192  # random anomalies in a tile: several for each that the pilots can tell apart
_SOUND = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AZIMUTH_UNRESOLVED)


@dataclass(frozen=True)
class Finding:
    """What the pilots say of the relief of each interval."""

    pilots: int
    points: Array  # the most anisotropy that it would make in any interval, as velocity
    share: Array  # of it that is velocity, whether that was asked or not, and its
    share_err: Array
    depth: Array  # the two-way time of the part that is corrected for, and its
    depth_err: Array


def choose_pilots(
    tiling: Tiling, midpoints: Array, horizons: int, is_live: Callable[[int], bool]
) -> list[int]:
    """Indices of midpoints from all over the survey, and more of them where the horizons bend."""
    count = min(MOST_PILOTS, max(_MOST_ROWS // horizons, 24))
    bends, numbers = np.zeros(len(midpoints)), tiling.number(midpoints)
    for number, tile in tiling.tiles.items():
        sharpness = sum(
            np.abs(ndimage.gaussian_laplace(_level(s.values), 2)) for s in tile.intervals
        )
        places = tile.lattice.places(midpoints[numbers == number])
        bends[numbers == number] = ndimage.map_coordinates(sharpness, places.T[::-1], order=1)
    weights = bends + bends.mean() / 2 + 1e-12
    order = np.argsort(np.random.default_rng(0).exponential(1 / weights))
    return sorted(islice(filter(is_live, map(int, order)), count))


def _level(values: Array) -> Array:
    """A surface less its plane, which a filter would reflect at the edges into a bend."""
    rows, columns = np.indices(values.shape)
    down, across = (np.median(slope) for slope in np.gradient(values))
    return values - down * rows - across * columns - values.mean()


def calibrate(
    plain: Relief, pilots: Sequence[int], fit: Fitter, reach: float, known: bool
) -> tuple[Relief, Finding | None]:
    """The correction. If the share is `known` to be 1, only the depths are sought.

    The pilots are fitted as they are, and again with the first estimate taken out, so that the
    linear `Response` has only to explain what is left. With no ellipse among them there is no
    finding, and no correction.
    """
    first = [_Pilot.of(plain, *pair, known) for pair in fit(plain, pilots)]
    kept = [(index, pilot) for index, pilot in zip(pilots, first, strict=True) if pilot]
    if not kept:
        return plain, None
    indices, sample = [index for index, _ in kept], [pilot for _, pilot in kept]
    count, numbers = len(plain.even), list(plain.tiling.tiles)

    evidence = _evidence(sample, reach)
    estimate = estimate_shares(evidence, count, numbers, known, TO_CORRECT.draws)
    relief = replace(plain, anomalies=_anomalies(plain.tiling, estimate, sample))
    points = _points(sample)
    if points.max() > NEGLIGIBLE:
        again = zip(sample, fit(relief, indices), strict=True)
        sample = [pilot.refitted(found, estimate) for pilot, (_, found) in again]
        evidence = _evidence(sample, reach)
        estimate = estimate_shares(evidence, count, numbers, known, TO_CORRECT.draws)
        relief = replace(plain, anomalies=_anomalies(plain.tiling, estimate, sample))

    free = estimate_shares(evidence, count, numbers, False, 1) if known else estimate
    share, share_err = _summed(free, np.ones((count, len(SHEETS))))
    thickness = np.median([pilot.thickness for pilot in sample], axis=0)
    taken = np.maximum(estimate.shares.sum(axis=1), 0.1)
    down = (estimate.shares @ SHEETS / taken).clip(0, 1)
    down_err = _summed(estimate, (SHEETS - down[:, None]) / taken[:, None])[1]
    depth = np.cumsum(thickness) - (1 - down) * thickness
    return relief, Finding(len(sample), points, share, share_err, depth, down_err * thickness)


def _summed(estimate: Estimate, weights: Array) -> tuple[Array, Array]:
    """A weighted sum of the shares of each interval's sheets, and its error."""
    rows = (np.eye(len(weights))[..., None] * weights).reshape(len(weights), -1)
    variances = np.diag(rows @ estimate.covariance @ rows.T)
    return rows @ estimate.shares.ravel(), np.sqrt(variances.clip(0))


def _likes(tile: Tile) -> Array:
    rng = np.random.default_rng(1)
    return np.array([surface.likes(_LIKES, rng) for surface in tile.intervals], np.float32)


@dataclass(frozen=True)
class _Pilot:
    found: Ellipses  # with no correction
    tile: int
    thickness: Array  # of each interval
    sheets: Array  # (rows, 3, sheets): the change of W for a share of 1 in each
    likes: Array  # (rows, 3, cases): and for the tile's random anomalies,
    own_likes: Array  # (intervals, cases): which have these values at the superbin

    @classmethod
    def of(cls, relief: Relief, gather: Gather, found: Ellipses, known: bool) -> "_Pilot | None":
        tile = relief.tiling.tiles[number := relief.tile_number(gather)]
        if (response := Response.of(tile, gather, found, _TRACES)) is None:
            return None
        likes = np.zeros_like(tile.thickness) if known else _likes(tile)
        own = values_at(tile.lattice, likes, response.legs.centre)
        changes = response(tile.thickness), response(likes, relief.even)
        return cls(found, number, response.column.thickness, *changes, own)

    def refitted(self, found: Ellipses, applied: Estimate) -> "_Pilot":
        """From a fit of corrected traces, with what the correction did put back."""
        back = self.sheets @ applied.shares.ravel() + self.likes @ applied.mixtures[self.tile][:, 0]
        return replace(self, found=replace(found, w=found.w + back))


def _points(sample: list[_Pilot]) -> Array:
    most = np.zeros(len(sample[0].thickness))
    for pilot in sample:
        whole = pilot.sheets.reshape(len(most), 3, len(most), -1) @ EVEN
        squares, moved = in_intervals(pilot.found, whole)
        _, c, s = np.swapaxes(algebra.HARMONICS @ moved, 0, 1)
        shares = np.hypot(c, s) / squares[:, :2].mean(axis=1, keepdims=True)
        sound = np.isin(difference(pilot.found).status, _SOUND)
        most = np.fmax(most, 100 * shares[sound].max(axis=0, initial=0))
    return most


def _evidence(sample: list[_Pilot], reach: float) -> Evidence:
    intervals = difference(Ellipses.stack([pilot.found for pilot in sample]))
    count, to_harmonics = intervals.shape[1], algebra.HARMONICS
    jacobian = to_harmonics @ algebra.inverse_jacobian(intervals.w)
    variances = np.einsum("...ii->...i", algebra.propagate(jacobian, intervals.covariance))
    sound = np.isin(intervals.status, _SOUND) & (variances > 0).all(axis=-1)
    squares = algebra.inverse(intervals.w) @ to_harmonics.T
    columns = zip(squares[..., 0].T, sound.T, strict=True)
    scale = np.array([np.median(mean[ok]) if ok.any() else 1.0 for mean, ok in columns])[:, None]

    def scaled(changes: list[Array]) -> Array:
        moved = [in_intervals(p.found, each)[1] for p, each in zip(sample, changes, strict=True)]
        return to_harmonics @ np.array(moved) / scale[..., None]

    # An anomaly also slows its own interval, right under the superbin.
    thickness = np.array([pilot.thickness for pilot in sample])
    usual = thickness.mean(axis=0)
    sheets, likes = scaled([p.sheets for p in sample]), scaled([p.likes for p in sample])
    own_sheets = np.repeat(np.eye(count), len(SHEETS), axis=1)
    sheets[:, :, 0] -= 2 * (thickness / usual - 1)[..., None] * own_sheets
    likes[:, :, 0] -= 2 * np.array([pilot.own_likes for pilot in sample]) / usual[:, None]

    places = np.column_stack([intervals.x, intervals.y]) / reach
    pilot, interval = np.nonzero(sound)
    return Evidence(
        (squares / scale)[sound],
        (variances / scale**2)[sound],
        sheets[sound],
        likes[sound],
        (thickness / usual)[sound],
        interval,
        np.array([each.tile for each in sample])[pilot],
        (places - places.mean(axis=0))[pilot],
    )


def _anomalies(tiling: Tiling, estimate: Estimate, sample: list[_Pilot]) -> Anomalies:
    totals, extra, errors = estimate.shares.sum(axis=1), {}, {}
    for number, tile in tiling.tiles.items():
        picks = np.array(
            [s * surface.errors for s, surface in zip(totals, tile.intervals, strict=True)]
        )
        errors[number] = picks.astype(np.float32)
        if len(mixture := estimate.mixtures[number]) == _LIKES:
            fields = _likes(tile) @ mixture.astype(np.float32)
            extra[number] = np.ascontiguousarray(fields[..., :1])
            errors[number] += fields[..., 1:]
    places = np.array([[pilot.found.x, pilot.found.y] for pilot in sample])
    velocities = np.array([rms_velocities(pilot.found) for pilot in sample])
    return Anomalies(estimate.shares, estimate.share_errors, extra, errors, places, velocities)
