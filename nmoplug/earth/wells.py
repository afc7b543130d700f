"""Wells, and the ellipses at their own places between the superbins' centres."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.results import Result
from nmoplug.core.status import Status, inherited

R = TypeVar("R", bound=Result)
_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_CODES = ("status", "fit", "measured")  # fields that are not interpolated
_ONE_SUPERBIN = 1000.0  # m: the reach of a lone superbin, whose size is not known; half a spread


@dataclass(frozen=True, eq=False)
class Wells:
    """One entry a well."""

    names: tuple[str, ...]
    points: Array  # (wells, 2): x and y, in the survey's unit
    strikes: Array  # of the fractures, as measured in the well [degrees]; NaN if they were not


def _corners(grid: Grid, places: Array, metre: float) -> tuple[Array, Array]:
    """The four superbins around each place, and their bilinear weights; zeros off the survey."""
    axes = grid.pair
    counts, steps = np.array([a.n for a in axes]), np.array([a.d for a in axes], float)
    steps[counts == 1] = np.abs(steps[counts > 1]).max() if grid.size > 1 else _ONE_SUPERBIN * metre
    at = ((places - grid.origin) @ grid.directions.T - [a.o for a in axes]) / steps
    reach = np.where(counts == 1, 1.0, 0.5) + 1e-6  # to the edge of the outermost superbins
    inside = ((at >= -reach) & (at <= counts - 1 + reach)).all(axis=1)
    at = at.clip(0, counts - 1)[:, None]
    nodes = np.floor(at) + _CORNERS
    weights = np.prod(1 - np.abs(at - nodes), axis=-1) * inside[:, None]
    return np.minimum(nodes, counts - 1).astype(int) @ [1, counts[0]], weights


def _pick(blocks: Iterable[R], wanted: Array) -> dict[int, R]:
    """Some midpoints, by their numbers, of a cube that comes in `blocks` of midpoints."""
    found, start = {}, 0
    for block in blocks:
        for number in np.unique(wanted[(wanted >= start) & (wanted < start + block.x.size)]):
            found[int(number)] = block.at(
                *map(int, np.unravel_index(number - start, block.x.shape))
            )
        start += block.x.size
    return found


def _between(corners: Ellipses, weights: Array) -> Ellipses:
    """The weighted mean of four superbins, whose errors are taken to be alike.

    Flagged ones are left out, unless the nearest is flagged, which then stands alone.
    """
    nearest, own = int(weights.argmax()), inherited(corners.status)
    alike = own == own[nearest]
    alone = (own[nearest] != Status.OK) & (np.arange(len(weights)) != nearest)[:, None]
    shares = weights[:, None] * (alike & ~alone)
    shares /= shares.sum(axis=0)

    def mean(values: Array) -> Array:
        spread = shares.reshape(shares.shape + (1,) * (values.ndim - 2))
        return np.sum(np.where(spread > 0, spread * values, 0), axis=0)

    fields: dict[str, Any] = {n: mean(getattr(corners, n)) for n in PER_EVENT if n not in _CODES}
    # Where the superbins differ by more than their errors, the well may be like any of them.
    apart = corners.w - fields["w"]
    scatter = mean(apart[..., None] * apart[..., None, :])
    seen, stated = (np.einsum("eii->e", each) for each in (scatter, fields["covariance"]))
    excess = 1 - stated / np.maximum(seen, stated + 1e-300)
    fields["covariance"] = fields["covariance"] + scatter * excess[:, None, None]
    # A status that came with no errors cannot be judged anew.
    status = np.where(np.isnan(stated), corners.status[nearest], own[nearest])
    return replace(corners.at(nearest), status=status, **fields)


def _absent(like: R) -> R:
    numbers = (n for n in like.PER_EVENT if n not in _CODES)
    blank: dict[str, Any] = {n: np.full_like(getattr(like, n), np.nan) for n in numbers}
    blank["t0"] = blank["t0"] if like.time is None else like.t0
    return replace(like, status=np.full(like.shape, Status.NO_DATA), **blank)


def locate(grid: Grid, unit: str, wells: Wells) -> tuple[Array, Array]:
    """The four superbins around each well, and their weights. Wells outside are named."""
    numbers, weights = _corners(grid, wells.points, units.conversion("m", unit))
    outside = [name for name, own in zip(wells.names, weights, strict=True) if not own.any()]
    if len(outside) == len(wells.names):
        (x, y), (east, north) = wells.points[0], grid.points().mean(axis=0)
        raise InputError(
            f"no well lies in the survey: {wells.names[0]} is at x={x:.10g} y={y:.10g}, and the "
            f"survey around x={east:.10g} y={north:.10g}; give wells in its coordinates and unit"
        )
    if outside:
        more = f" and {len(outside) - 5} more" * (len(outside) > 5)
        log.warning(f"outside the survey, and so with no values: {', '.join(outside[:5])}{more}")
    return numbers, weights


def sample(blocks: Iterable[R], grid: Grid, unit: str, wells: Wells) -> R:
    """A cube's rows at the `wells`, shaped (wells, events). The cube comes in `blocks`.

    Ellipses are interpolated. Any other result is that of the nearest superbin.
    """
    numbers, weights = locate(grid, unit, wells)
    held, rows = _pick(blocks, numbers), []
    for around, own, (x, y) in zip(numbers.tolist(), weights, wells.points, strict=True):
        here: Any = held[around[own.argmax()]]
        if not own.any():
            here = _absent(here)
        elif isinstance(here, Ellipses):
            here = _between(type(here).stack([held[k] for k in around]), own)  # type: ignore[misc]
        rows.append(replace(here, x=np.array(x), y=np.array(y)))
    return type(rows[0]).stack(rows)


def well_columns(found: Ellipses, wells: Wells) -> dict[str, Array]:
    """What a driller asks of the ellipses at the `wells`, where their azimuth is significant."""
    azimuth = np.where(found.status == Status.OK, found.azimuth, np.nan)
    columns = {"lateral_azimuth": algebra.fold_azimuth(azimuth + 90)} if found.interval else {}
    if np.isfinite(wells.strikes).any():
        strikes = np.broadcast_to(wells.strikes[:, None], found.shape)
        columns["well_strike"] = strikes
        columns["strike_difference"] = algebra.azimuth_difference(azimuth, strikes)
    return columns
