"""What a fit has left in the traces, as picks for an inversion of many superbins."""

from typing import NamedTuple

import numpy as np

from nmoplug.analysis.layers.fit import Fit
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather


class RemainingDelays(NamedTuple):
    """Times are in seconds as recorded. Arrays are shaped (traces, reflectors), or as noted.

    A reflection's picked time is `times + statics + delays`, but for a shift that all the traces
    share once they are flattened.
    """

    gather: Gather  # in the order of these traces
    t0: Array  # (reflectors)
    times: Array  # of the reflections in the layers that the traces were last flattened with
    statics: Array  # that were taken out with them
    delays: Array  # that were left. Positive is late.
    weights: Array  # one over the variance that noise gives a delay; 0 in the mute
    # Tuning moves all the traces of a ring of offsets alike, however many they are.
    rings: Array  # (traces): each one's ring
    between_rings: Array  # the covariance of the steps of flattened delay from each ring to the
    # next, (reflectors, rings - 1, rings - 1)


def remaining_delays(fit: Fit) -> RemainingDelays:
    frame, flat, within, between = fit.frame, fit.flat, fit.linear.within, fit.linear.between
    of_rings = np.cumsum(np.insert(between.delays.T, 0, 0, axis=0), axis=0)
    delays = fit.delays.within + of_rings[frame.ring_of]
    delays -= np.sum(within.information * delays, axis=0) / (within.information.sum(axis=0) + 1e-30)
    return RemainingDelays(
        frame.traces.gather,
        frame.bases,
        flat.rates / (2 * flat.cosines),
        np.broadcast_to(flat.statics, delays.shape),
        delays * flat.cosines * (within.information > 0),
        within.information / flat.cosines**2,
        frame.ring_of,
        np.linalg.inv(between.precision),
    )
