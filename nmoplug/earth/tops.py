"""Tying the depths of a rock cube to the tops at wells, which gives each interval's δ.

Moveout measures the NMO velocity, vp √(1 + 2δ) (Thomsen, 1986), and not the vertical one. So an
interval that is found from it is too thick by the factor √(1 + 2δ), and only a well can tell.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status, inherited
from nmoplug.earth.wells import Wells, sample

LIKELY_DELTA = (-0.25, 0.5)  # beyond it, the tops are of other horizons, or from another datum
THINNEST = 0.05  # of the depth: a thinner interval shares the δ of the one above


def tied(rock: Ellipses, wells: Wells, depths: Array) -> Ellipses:
    """The `rock` with `delta`, and with the `depths` (wells, horizons) that the wells found.

    An interval between two tops of a well has one δ there. Between wells, δ is weighted by
    inverse squared distance. An interval that no well crosses keeps its thickness.
    """
    assert rock.grid is not None
    at_wells = sample([rock], rock.grid, rock.unit, wells)
    found = np.where(inherited(at_wells.status) == Status.OK, at_wells.depth, np.nan)
    factors = np.array([_stretches(*each) for each in zip(found, depths, strict=True)])
    if np.isnan(factors).all():
        raise InputError("no top of tops= is where the rock was measured; check their x and y")
    delta = (factors**2 - 1) / 2
    if (odd := np.argwhere((delta < LIKELY_DELTA[0]) | (delta > LIKELY_DELTA[1]))).size:
        well, interval = odd[0]
        raise InputError(
            f"the tops of well {wells.names[well]} would need a δ of {delta[well, interval]:.2f} "
            f"in interval {interval + 1}; give vertical depths below the seismic datum"
        )
    apart = np.hypot(rock.x[..., None] - wells.points[:, 0], rock.y[..., None] - wells.points[:, 1])
    stretch, doubt = np.full((2, *rock.shape), np.nan)
    for interval, own in enumerate(factors.T):
        if not (known := np.isfinite(own)).any():
            log.warning(f"no well of tops= crosses interval {interval + 1}, so it is not tied")
            continue
        weights = 1 / (apart[..., known] ** 2 + 1e-12)
        weights /= weights.sum(axis=-1, keepdims=True)
        stretch[..., interval] = weights @ own[known]
        doubt[..., interval] = np.sqrt(
            np.sum(weights * (own[known] - stretch[..., interval, None]) ** 2, -1)
        )
        log.info(
            f"interval {interval + 1} has δ = {delta[known, interval].mean():.3f}, from "
            f"{known.sum()} wells that scatter by {delta[known, interval].std():.3f}"
        )
    scale = np.nan_to_num(stretch, nan=1.0)
    # Where a horizon is absent, the rock round it still lies above the deeper ones.
    spans = np.diff(_with_gaps_filled(rock.depth), prepend=0)
    added = spans * np.nan_to_num(doubt) / scale**2
    return replace(
        rock,
        delta=(stretch**2 - 1) / 2,
        thickness=rock.thickness / scale,
        thickness_err=np.hypot(rock.thickness_err, added),
        depth=rock.depth - np.cumsum(spans - spans / scale, axis=-1),
        depth_err=np.sqrt(rock.depth_err**2 + np.cumsum(added**2, axis=-1)),
    )


def _with_gaps_filled(depths: Array) -> Array:
    """An absent depth is that of the nearest superbin that has one."""
    filled = np.zeros_like(depths)
    for k in np.flatnonzero(np.isfinite(depths).any(axis=(0, 1))):
        absent = np.isnan(depths[..., k])
        nearest = distance_transform_edt(absent, return_distances=False, return_indices=True)
        filled[..., k] = depths[..., k][tuple(nearest)]
    return np.maximum.accumulate(filled, axis=-1)


def _stretches(found: Array, tops: Array) -> Array:
    """Each interval's thickness from moveout over that in one well; NaN below its last top.

    Of tops that are close together only the last counts, since a thin bed's ratio is mostly error.
    """
    known = np.flatnonzero(np.isfinite(found + tops))
    known = known[np.diff(tops[known], append=np.inf) > THINNEST * tops[known]]
    ratios = np.diff(found[known], prepend=0) / np.diff(tops[known], prepend=0)
    return np.append(ratios, np.nan)[np.searchsorted(known, np.arange(len(found)))]
