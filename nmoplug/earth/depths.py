"""Depths of intervals that no tomography has given any."""

from dataclasses import replace

import numpy as np

from nmoplug.core.ellipse import Ellipses


def with_depths(intervals: Ellipses) -> Ellipses:
    """Interval ellipses with the depths of level beds, unless they have depths already.

    Along vertical cracks the NMO velocity is the vertical one times √(1 + 2δ), so the fast velocity
    is taken, and the depths are too large by about δ. Below a missing interval there are none.
    """
    if intervals.has_depths:
        return intervals
    half_times = np.diff(intervals.t0, axis=-1, prepend=0.0) / 2
    thickness = np.where(half_times == 0, 0, intervals.vfast * half_times)
    return replace(
        intervals,
        depth=np.cumsum(thickness, axis=-1),
        thickness=thickness,
        thickness_err=intervals.vfast_err * half_times,
    )
