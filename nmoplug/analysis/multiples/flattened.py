"""A gather flattened along a reference moveout, and its stacks in rings of offset."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.signal.flattening import arrival_times, unmuted
from nmoplug.signal.warping import warp

RINGS = 36  # so many follow a multiple for a dozen periods of residual moveout
MUTE = (0.55, 0.65)  # t0 / t: the weights rise from 0 to 1 between these


@dataclass(frozen=True)
class Rings:
    """An isotropic, level gather in recorded time, of even loudness and with little noise."""

    data: Array  # (rings, samples), 0 in the mutes
    rest: Array  # the same, without the reflections that the reference flattens
    time: Axis
    distances: Array
    folds: Array
    t0: Array  # the knots, and the reference's
    arrivals: Array  # at them, (rings, knots)


def rising(arrivals: Array) -> Array:
    """Arrival times, (..., knots), in which a reflection that a deeper one overtakes gives way."""
    return np.fmin.accumulate(np.nan_to_num(arrivals, nan=1e3)[..., ::-1], axis=-1)[..., ::-1]


class Flattened:
    """The traces of a balanced gather against t0. The reference has a row for each period."""

    def __init__(self, gather: Gather, reference: Ellipses) -> None:
        self.gather, self.t0 = gather, reference.t0
        self.period = float(self.t0[1] - self.t0[0])
        self.arrivals = rising(arrival_times(reference, gather.offsets, gather.midpoints))
        self.time = Axis(int(np.ptp(self.t0) / gather.time.d), self.t0[0], gather.time.d)
        self.data = warp(gather.data, gather.time, self.arrivals, self.time, self.t0)
        # Each knot's share of each sample, (knots, samples).
        lags = (self.time.values - self.t0[:, None]) / self.period
        self.hats = np.maximum(1 - np.abs(lags), 0).astype(np.float32)
        self.weights, self.level = self._weights()

    def _weights(self) -> tuple[Array, Array]:
        """The weights, (traces, knots), and the rms of a typical trace at each knot.

        A trace counts less where it is louder than the others, as in ground roll.
        """
        means = self.hats.T / self.hats.sum(axis=1)
        recorded = np.clip(10 * ((self.data != 0).astype(np.float32) @ means) - 8, 0, 1)
        live = recorded * unmuted(self.t0, self.arrivals, MUTE).astype(np.float32)
        knots = np.arange(len(self.t0))
        bell = np.exp(-0.5 * (np.subtract.outer(knots, knots) / 2.0) ** 2) + 1e-9
        power = (self.data**2 @ means * live) @ bell / (live @ bell + 1e-20)
        power += 1e-3 * power.mean() + 1e-20
        logs = np.sum(live * np.log(power), axis=0) @ bell / (live.sum(axis=0) @ bell + 1e-20)
        typical = np.exp(logs)
        weights = live * np.minimum(1.5 * typical / power, 1)
        return weights.astype(np.float32), np.sqrt(ndimage.gaussian_filter1d(typical, 2.0))

    def weights_at(self, times: Array) -> Array:
        """The weights around `times`, (traces, times)."""
        bell = np.exp(-0.5 * np.minimum(((self.t0[:, None] - times) / self.period - 1) ** 2, 60))
        return self.weights @ (bell / bell.sum(axis=0)).astype(np.float32)

    def restored(self, flat: Array) -> Array:
        """Flattened traces with their moveout put back. The gather's mutes stay."""
        gather = self.gather
        return warp(flat, self.time, self.t0, gather.time, self.arrivals) * (gather.data != 0)

    def rings(self) -> Rings:
        distances, time = self.gather.distances, self.gather.time
        # Near rings are thin, for the shallow reflectors.
        ring = ((distances / distances.max()) ** 1.5 * (RINGS - 1e-6)).astype(int)
        members = (ring == np.unique(ring)[:, None]).astype(np.float32)
        folds, weights = members.sum(axis=1), self.weights @ self.hats
        level = self.level @ self.hats
        stacks = members @ (weights * self.data) / (folds[:, None] * level)
        arrivals = members @ self.arrivals / folds[:, None]
        live = members @ weights / folds[:, None]
        level_part = live * (folds @ stacks) / (folds @ live + 1e-20)
        data, rest = (
            warp(each, self.time, self.t0, time, arrivals) for each in (stacks, stacks - level_part)
        )
        radii = np.sqrt(members @ distances**2 / folds)
        return Rings(data, rest, time, radii, folds, self.t0, arrivals)
