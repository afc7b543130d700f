"""The offsets in each azimuth sector, and what their differences do to a velocity.

Moveout is a hyperbola (eq. 1) only near zero offset. The velocity that fits it best rises with the
offsets that are used, so sectors with unlike offsets differ even over isotropic ground.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError

QUANTILES = 16  # offsets that stand for a sector's
# The cos 2α part of the sectors' squared offset ranges, as a share of their mean, under which they
# count as alike. It is 5 % between the longest and the shortest offset.
ALIKE = 0.05
_USUAL_ETA = 0.1  # at which the bias of a hyperbola is taken to be linear in η
_ONE_OFFSET = 1e-9  # a relative variance of squared offset that is only rounding
_TINY = np.finfo(float).tiny


def sector_traces(offsets: Array, sectors: int | Axis = 9) -> list[Array]:
    """The indices of each sector's traces, nearest offset first."""
    if not isinstance(sectors, Axis):
        if sectors < 1:
            raise InputError(f"{sectors} sectors are too few; give at least one")
        sectors = Axis(sectors, 0.0, 180.0 / sectors)
    width, distances = abs(sectors.d), np.hypot(*offsets.T)
    turn = algebra.fold_azimuth(
        (algebra.azimuth_of(offsets).round(4) - sectors.o) * np.sign(sectors.d) + width / 2
    )
    sector = (turn / width).astype(int) if sectors.n > 1 else np.zeros(len(offsets), int)
    # Zero offsets have no azimuth. Dealt out in turn, a polar cube's go back where they were.
    central = np.flatnonzero(distances == 0)
    sector[central] = np.arange(len(central)) % sectors.n
    order = np.lexsort((distances, sector))
    bounds = np.searchsorted(sector[order], np.arange(sectors.n + 1))
    return np.split(order, bounds)[1:-1]


def hyperbola_bias(distances: Array, lengths: Array, stretch: float) -> Array:
    """The share by which the best hyperbola's 1 / V² is too low, for each unit of η.

    It is the slope of Alkhalifah and Tsvankin's moveout against offset squared, over the
    `distances` that the mute leaves, at each of the `lengths` V t0.
    """
    squares = (distances / lengths[:, None]) ** 2
    bent = algebra.reflection_time(1.0, squares, _USUAL_ETA) ** 2
    live = stretch**2 * (1 + squares) <= 1
    mean = np.sum(live * squares, axis=1) / np.maximum(live.sum(axis=1), 1)
    lever = live * (squares - mean[:, None])
    variance = np.sum(lever * squares, axis=1)
    shortfall = np.sum(lever * (1 + squares - bent), axis=1) / _USUAL_ETA
    return np.where(variance > _ONE_OFFSET * mean**2, shortfall / np.maximum(variance, _TINY), 0.0)


def _ranges(distances: Array) -> Array:
    """The squared offset range that biases a hyperbola, over each trace and all nearer ones.

    It is the slope of offset⁴ against offset²: the longest offset squared, if they are even.
    """
    squares, count = distances**2, np.arange(1, len(distances) + 1)
    first, second, third = (np.cumsum(squares**k) / count for k in (1, 2, 3))
    variance = second - first**2
    varied = variance > _ONE_OFFSET * second
    return np.where(varied, (third - first * second) / np.where(varied, variance, 1), np.nan)


def _range(distances: Array) -> float:
    return float(_ranges(distances)[-1]) if len(distances) else np.nan


def _elliptical_part(harmonics: Array, values: Array) -> tuple[Array, float]:
    """The part of the sectors' `values` that an ellipse would take up, and the rest's scatter."""
    held = np.isfinite(values)
    if held.sum() < 3:
        return np.zeros(len(values)), 0.0
    design = np.column_stack([np.ones(len(values)), harmonics])
    fitted = design @ np.linalg.lstsq(design[held], values[held], rcond=1e-3)[0]
    scatter = np.sqrt(np.sum((values - fitted)[held] ** 2) / max(held.sum() - 3, 1))
    return np.where(held, fitted - fitted[held].mean(), 0.0), float(scatter)


@dataclass(frozen=True, eq=False)
class SectorOffsets:
    """The traces of a survey's usual gather, with one row for each sector."""

    harmonics: Array  # (sectors, 2): the mean cos 2α and sin 2α
    distances: Array  # (sectors, QUANTILES), increasing; zeros for an empty sector
    fold: Array
    variation: float = 0.0  # the rms share by which gathers' squared offset ranges differ

    @classmethod
    def of(cls, gathers: Iterable[Array], sectors: Axis) -> "SectorOffsets":
        """From the offset vectors of some gathers."""
        sums = _TINY**0.5 * algebra.eta_terms(sectors.values)[:, :3]
        quantiles, fold, ranges = np.zeros((sectors.n, QUANTILES)), np.zeros(sectors.n), []
        shares = np.arange(0.5, QUANTILES) / QUANTILES
        for offsets in gathers:
            distances = np.hypot(*offsets.T)
            # A trace decides a pick as its moveout does, squared.
            terms = algebra.eta_terms(algebra.azimuth_of(offsets))[:, :3] * distances[:, None] ** 4
            for k, traces in enumerate(sector_traces(offsets, sectors)):
                sums[k] += terms[traces].sum(axis=0)
                if len(own := distances[traces][distances[traces] > 0]):
                    quantiles[k] += len(own) * own[(shares * len(own)).astype(int)]
                    fold[k] += len(own)
            ranges.append(_range(distances))
        usual, known = quantiles / np.maximum(fold, 1)[:, None], np.isfinite(ranges)
        changes = np.array(ranges)[known] / np.median(np.array(ranges)[known]) if known.any() else 1
        variation = min(float(np.sqrt(np.mean(np.square(changes - 1)))), 1.0)
        return cls(sums[:, 1:] / sums[:, :1], usual, fold / len(ranges), variation)

    @cached_property
    def ranges(self) -> Array:
        """Each sector's squared offset range; NaN if it has none."""
        return np.array([_range(own) for own in self.distances])

    @property
    def alike(self) -> bool:
        """Whether the offsets could imitate no ellipse to speak of."""
        return bool(np.ptp(_elliptical_part(self.harmonics, np.log(self.ranges))[0]) < 2 * ALIKE)

    def conforming(self, offsets: Array, members: list[Array]) -> list[Array]:
        """A gather's `members`, less far traces that the usual gather does not have.

        Only a difference that would pass for an ellipse is removed, as at the edge of a survey.
        Others widen the scatter of the picks, and so show in their errors.
        """
        distances = np.hypot(*offsets.T)
        running = [_ranges(distances[traces]) for traces in members]
        own = np.array([r[-1] if len(r) else np.nan for r in running])
        # The bias goes with the range itself, so a share of a short sector's counts for less.
        sizes = self.ranges / np.fmax.reduce(self.ranges)
        excess, scatter = _elliptical_part(self.harmonics, sizes * np.log(own / self.ranges))
        # Twice the standard error of the amplitude of cos 2α
        chance = 2 * scatter * np.sqrt(2 / max(np.isfinite(own).sum(), 1))
        if np.ptp(excess) < 2 * max(ALIKE, chance):
            return members
        wanted = own * np.exp((excess.min() - excess) / sizes)
        return [
            traces[: np.nanargmin(np.abs(r - goal)) + 1] if np.isfinite(goal) else traces
            for traces, r, goal in zip(members, running, wanted, strict=True)
        ]
