"""Ellipses from the picks of a scan: only what was measured, and as if on like offsets."""

from enum import IntEnum
from typing import Any

import numpy as np

from nmoplug.analysis.sectors.fitting import fit_harmonics, harmonic_response
from nmoplug.analysis.sectors.offsets import hyperbola_bias
from nmoplug.analysis.sectors.record import ETA_PRIOR, ScanRecord
from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.status import Status, worst

_ENOUGH = 5  # measured sectors, for errors from their scatter
_SIGNAL = 1 / 3  # of the sectors: noise is picked in fewer than these at one time
_OWN = 0.4  # of the error of η: what it changes by from one event to the next
_LEAST_WEIGHT = 0.1  # of a sector beside the best: the picks' errors are not all from noise
_LEAST_SHARE = 0.3  # of 1 / V² that a hyperbola can be left with
# Where other reflections lie within REACH [s], a pick is that of the strongest, some _AWAY [s] from
# its time. The rock between them has an unknown ellipse, of about _USUAL in each component.
REACH, _AWAY, _USUAL = 0.08, 0.04, 0.03


class Origin(IntEnum):
    """Where a velocity came from."""

    MEASURED = 0
    FILLED = 1  # interpolated between events, or taken from a guide
    ON_EDGE = 2


def _biases(record: ScanRecord, lengths: Array) -> Array:
    """Each sector's `hyperbola_bias`, on a last axis, at the `lengths` V t0."""
    assert record.offsets is not None
    nodes = record.offsets.distances.max() * np.geomspace(0.05, 50, 200)
    curves = [hyperbola_bias(own, nodes, record.stretch) for own in record.offsets.distances]
    return np.stack([np.interp(lengths, nodes, curve) for curve in curves], axis=-1)


def _on_like_offsets(
    record: ScanRecord, t0: Array, velocities: Array, weights: Array
) -> dict[str, Any]:
    """The fit to picks that are brought to zero offset, with the error of doing so.

    With no η the picks stay as they are, and the errors hold what η could do between sectors.
    """
    if record.offsets is None or not record.offsets.distances.any():
        return fit_harmonics(record.harmonics, velocities, weights)
    live = np.isfinite(velocities) & (weights > 0)
    count = np.maximum(live.sum(axis=-1, keepdims=True), 1)
    speed = np.where(live, velocities, 0).sum(axis=-1, keepdims=True) / count
    biases = _biases(record, np.nan_to_num(speed[..., 0] * t0))
    # A pick's precision goes with its sector's fold, and with the range of its moveout.
    precision = record.offsets.fold * np.var(record.offsets.distances**2, axis=1)
    weights = weights * np.clip(precision / (precision.max() or 1), _LEAST_WEIGHT, 1)
    fields: dict[str, Any] = {}
    if record.eta is None:
        biases = biases - np.sum(biases * live, axis=-1, keepdims=True) / count
        error: ArrayLike = ETA_PRIOR
    else:
        times = np.broadcast_to(np.nan_to_num(t0), speed.shape[:-1])[..., None]
        eta, error = (np.interp(times, record.eta[:, 0], column) for column in record.eta.T[1:])
        velocities = velocities * np.sqrt(np.maximum(1 - eta * biases, _LEAST_SHARE))
        fields["eta"] = eta * [1, 0, 0, 0, 0]
    fields |= fit_harmonics(record.harmonics, velocities, weights)
    changes = np.where(live, error * biases / np.where(speed > 0, speed, 1) ** 2, 0)
    moved = harmonic_response(record.harmonics, changes, weights * live)[..., None]
    fields["covariance"] = fields["covariance"] + moved * np.swapaxes(moved, -1, -2)
    stated = np.isfinite(fields["covariance"])
    return fields | {"shared": stated * moved * [np.sqrt(1 - _OWN**2), 0, 0]}


def fit_scanned(
    record: ScanRecord, t0: Array, velocities: Array, origins: Array, weights: Array
) -> dict[str, Any]:
    """The fields of the ellipses at `t0`, from arrays that have a last axis of sectors.

    Where too few sectors were measured, the fit is that of all their values, and is flagged.
    """
    live = np.isfinite(velocities)
    good, edge = (live & (origins == kind) for kind in (Origin.MEASURED, Origin.ON_EDGE))
    sectors, measured, on_edge = (mask.sum(axis=-1) for mask in (live, good, edge))
    signal = (measured + on_edge > _SIGNAL * sectors) | (sectors == 0)
    few = measured < np.minimum(sectors, _ENOUGH)
    used = np.where(few[..., None], live, good)
    fields = _on_like_offsets(record, t0, np.where(used, velocities, np.nan), weights)
    verdict = np.select(
        [~signal, (on_edge > 0) & (few | (on_edge > 1)), few],
        [Status.NO_SIGNAL, Status.EDGE_OF_RANGE, Status.LOW_FOLD],
    )
    return fields | {"status": worst(fields["status"], verdict)}


def of_neighbours(t0: Array, w: Array) -> Array:
    """What neighbouring reflections add to the covariance of W among dense ones, by eq. 28."""
    error = _USUAL * _AWAY / np.maximum(t0, _AWAY) * w[..., :2].mean(axis=-1)
    return error[..., None, None] ** 2 * algebra.propagate(
        algebra.FROM_HARMONICS, np.diag([0, 1, 1])
    )
