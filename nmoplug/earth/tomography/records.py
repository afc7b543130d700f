"""What each patch found under its superbins, and the rock cube that the patches make together."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import Method, Status, worst
from nmoplug.earth.tomography import layers
from nmoplug.earth.tomography.fit import Fit
from nmoplug.earth.tomography.patches import Patches
from nmoplug.earth.tomography.rock import FIELDS, rock_at
from nmoplug.earth.tomography.verdict import judge
from nmoplug.intervals.dix import least_thickness

# A circle exceeds this by chance 1 % of the time. The superbins of a footprint share one error, so
# a false alarm covers a map; with five intervals, one cube in twenty then has one.
SIGNIFICANT_CHI2 = 9.21
_FAILED = (Status.UNCONVERGED, Status.POOR_FIT, Status.NO_SIGNAL, Status.NO_DATA)


def record_type(counts: Array) -> np.dtype:
    """Of one superbin, for intervals with these `counts` of windows. All its numbers are floats."""
    fields = [(name, float, (len(counts), *shape)) for name, shape in FIELDS.items()]
    windows = "windows", float, (counts.sum(), layers.COLUMNS)
    return np.dtype([*fields, ("status", float, (len(counts),)), ("fold", float), windows])


def fill(records: Array, fit: Fit, points: Array) -> None:
    """Put the rock under the `points` into their `records`, as far down as the `fit` goes."""
    found = rock_at(fit, points)
    found |= {"status": judge(fit, points), "windows": layers.windows_at(fit.earth, points)}
    for name, values in found.items():
        records[name][:, : values.shape[1]] = values


def blended(patches: Patches, results: Iterable[Array], record: np.dtype) -> Array:
    """The patches' weighted mean. A status is that of the patch with the most weight.

    A patch that failed as a whole counts only where no other does.
    """
    sums, totals = np.zeros((2, patches.grid.size, record.itemsize // 8))
    heaviest, status = np.zeros(len(sums)), np.zeros((len(sums), *record["status"].shape))
    for result, superbins in zip(results, patches.superbins, strict=True):
        weights, values = patches.weights(superbins), result.view(float).reshape(len(result), -1)
        weights = weights * np.where(np.isin(result["status"], _FAILED).all(), 1e-9, 1)
        sums[superbins] += weights[:, None] * np.nan_to_num(values)
        totals[superbins] += weights[:, None] * np.isfinite(values)
        heavier = weights > heaviest[superbins]
        heaviest[superbins[heavier]] = weights[heavier]
        status[superbins[heavier]] = result["status"][heavier]
    records = (sums / np.where(totals > 0, totals, np.nan)).view(record)[:, 0]
    records["status"] = status
    return records


def as_ellipses(records: Array, picked: Array, grid: Grid, unit: str) -> Ellipses:
    """In x and y. An interval has no data without traces, or unless both its ends are `picked`."""
    fold = np.rint(records["fold"])[:, None]
    held = picked & np.insert(picked[:, :-1], 0, True, axis=1) & (fold > 0)
    fields: dict[str, Any] = {name: records[name].copy() for name in FIELDS}
    for values in fields.values():
        values[~held] = np.nan
    turn = algebra.pack(grid.directions.T @ algebra.unpack(np.eye(3)) @ grid.directions).T
    fields["w"] = fields["w"] @ turn.T
    fields["covariance"] = algebra.propagate(turn, fields["covariance"])
    wider = fields["covariance"] * SIGNIFICANT_CHI2 / algebra.SIGNIFICANT_CHI2
    circle = algebra.could_be_circle(fields["w"], wider) * Status.AZIMUTH_INSIGNIFICANT
    status = np.where(held, worst(records["status"].astype(int), circle), Status.NO_DATA)
    thin = np.diff(records["t0"], prepend=0) < least_thickness(records["t0"])
    status = worst(status, thin * Status.THIN_INTERVAL)
    fields |= {"status": status, "fold": fold * held}
    fields = {name: each.reshape(grid.shape + each.shape[1:]) for name, each in fields.items()}
    return Ellipses(**fields, fit=np.array(Method.TOMOGRAPHY), interval=True, grid=grid, unit=unit)
