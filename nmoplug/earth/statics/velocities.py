"""The velocity that a superbin's pilot starts from: one for all azimuths, picked on semblance."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.analysis.sectors.picking import pick_velocities
from nmoplug.analysis.sectors.semblance import USUAL_SCAN, sector_semblance
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.earth.statics.whitening import Whitened

STRETCH = 0.72  # the least t0 / t in the scan
SCAN_STEPS = 120  # over the usual range of velocities, a step is about 1 %
GUIDE_RANGE = 1.25  # the scan reaches this factor beyond a guide's velocities
SMOOTHING = 0.16  # s: a few periods
# Of the longest offset. Superbins that are closer together have most of their rays in common, so
# the picks of one serve the other, unless that has over `FULLER` times as many traces.
SHARED, FULLER = 0.25, 1.5
_PICKED = 2  # samples of the scan between the times at which its velocity is picked


@dataclass(frozen=True)
class Picked:
    times: Array
    velocities: Array
    gather: Gather  # that they were picked on

    def serves(self, other: Gather) -> bool:
        apart = np.hypot(other.x - self.gather.x, other.y - self.gather.y)
        return apart < SHARED * other.distances.max() and other.fold < FULLER * self.gather.fold


def pick(traces: Whitened, gather: Gather, guide: Array | None) -> Picked:
    """On the `traces` of a `gather`, near any `guide` with a velocity for each of its samples."""
    t0 = traces.coarse_time
    if guide is None or np.isnan(guide).all():
        guide = None
        unit = gather.unit or units.likely_unit(float(gather.distances.max()))
        low, high = np.array([USUAL_SCAN.o, USUAL_SCAN.last]) / units.METRES[unit]
    else:
        known = np.isfinite(guide)
        guide = np.interp(t0.values, gather.time.values[known], guide[known])
        low, high = guide.min() / GUIDE_RANGE, guide.max() * GUIDE_RANGE
    scan = Axis(SCAN_STEPS + 1, low, (high - low) / SCAN_STEPS)
    coarse = Gather(traces.data[:, ::2], gather.offsets, t0)
    semblance = sector_semblance(coarse, scan.values, 1, window=5, stretch=STRETCH)
    # The semblance is a mean over eleven samples, so some of its times serve the picks.
    picked = Axis(-(-t0.n // _PICKED), t0.o, _PICKED * t0.d)
    near = None if guide is None else guide[::_PICKED]
    picks = pick_velocities(semblance[..., ::_PICKED], picked, scan, near, smooth=SMOOTHING / 2)
    velocities = np.nan_to_num(picks.velocities[0], nan=(low + high) / 2)
    smooth = ndimage.gaussian_filter1d(velocities, SMOOTHING / 3 / picked.d, mode="nearest")
    return Picked(picked.values, smooth, gather)
