"""Horizons from the survey itself: each superbin is stacked, and the reflections are followed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from nmoplug.analysis.nmo import nmo, stack
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.earth import tracking
from nmoplug.earth.tracking import Stacks
from nmoplug.formats.files import PathLike, Scratch
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.geometry.horizon import Horizon
from nmoplug.intervals.dix import check_times
from nmoplug.intervals.interpolation import usable
from nmoplug.parallel.jobs import map_gathers
from nmoplug.signal.gains import gain
from nmoplug.survey.decisions import decide
from nmoplug.survey.estimate import Job
from nmoplug.survey.velocities import VelocityLike, guide_for

GAIN = 0.5  # s: long beside a wavelet, and short enough to hold ground roll down
STRETCH = 0.65  # the least t0 / t in a stack: more stretch would blur the wavelet
SEMBLANCE_WINDOW = 0.04  # s
FEW = 0.05  # of the superbins: a horizon that is lost in fewer is lost at the survey's ragged edge
NOT_FOLLOWED = 0.1  # of the superbins: what reaches fewer was no reflection to start with


def stacked(gather: Gather, found: Ellipses) -> Array:
    """In four rows: the stack along the moveout and dip that were `found`, its semblance, and the
    two slopes. The semblance is 0 above and below the measured reflections.
    """
    rows = np.zeros((4, gather.time.n), np.float32)
    if not (measured := usable(found)).any():
        return rows
    flat = nmo(gain(gather, GAIN), found, stretch=STRETCH)
    rows[0], length = stack(flat), max(round(SEMBLANCE_WINDOW / gather.time.d), 1)
    power = stack(replace(flat, data=flat.data**2))
    coherent, total = uniform_filter1d([rows[0] ** 2, power], length)
    first, last = np.flatnonzero(measured)[[0, -1]]
    between = slice(max(first - length, 0), last + length)
    rows[1, between] = (coherent / np.maximum(total, 1e-20))[between]
    rows[2:] = np.nan_to_num(found.slopes).T
    return rows


@dataclass(frozen=True)
class StackJob(Job):
    def __call__(self, index: int, gather: Gather) -> Array:
        return stacked(gather, self.fitted(None, index, gather))


def check_place(gathers: Gathers, at: ArrayLike | None) -> None:
    if at is None:
        return
    if np.shape(at) != (2,):
        raise InputError("at= is one place; give its X,Y")
    x, y = np.asarray(at, float)
    if gathers.grid.nearest(x, y) is None:
        middle = gathers.grid.place(0) / 2 + gathers.grid.place(len(gathers) - 1) / 2
        raise InputError(
            f"at={x:.10g},{y:.10g} lies outside the superbins, whose middle is at "
            f"{middle[0]:.10g},{middle[1]:.10g}; give a place among them"
        )


def _stacks(
    job: StackJob,
    gathers: Gathers,
    scratch: Scratch,
    scheduler: str | None,
    checkpoint: PathLike | None,
) -> Stacks:
    """The stacks, which are kept on disk."""
    held = np.memmap(scratch.path, np.float32, "w+", shape=(len(gathers), 4, gathers.time.n))
    identity = None if checkpoint is None else job.identity() | {"stacks": True}
    results = map_gathers(
        job,
        gathers,
        forked=True,
        scheduler=scheduler,
        checkpoint=checkpoint,
        identity=identity,
        title="stacks",
    )
    for index, rows in enumerate(results):
        held[index] = rows
    plain = np.asarray(held)
    return Stacks(gathers.grid, gathers.time, plain[:, 0], plain[:, 1], plain[:, 2:])


def _horizon(stacks: Stacks, place: Array, t0: float, name: str) -> Horizon:
    """One reflection's picks. What became of it is logged."""
    times, count = tracking.follow(stacks, place, t0), int(stacks.live.sum())
    lost = stacks.live & np.isnan(times)
    what = f"the reflection at {t0:.3f} s, {name},"
    if count > 1 and count - lost.sum() <= max(1, NOT_FOLLOWED * count):
        log.warning(
            f"{what} could not be followed away from its start, and is taken as level; "
            "give the time of a reflection, another at=, or horizons="
        )
        times = np.where(stacks.live, t0, np.nan)
    elif lost.sum() > FEW * count:
        (west, south), (east, north) = np.percentile(stacks.points[lost], [0, 100], axis=0)
        log.warning(
            f"{what} was lost in {lost.sum()} of {count} superbins, which lie within x = "
            f"{west:.10g} to {east:.10g} and y = {south:.10g} to {north:.10g}; the intervals that "
            "it bounds have no value away from its picks"
        )
    elif count > 1:
        decide(
            f"Followed {what} through {count - lost.sum()} of {count} superbins, where it lies "
            f"between {np.nanmin(times):.3f} and {np.nanmax(times):.3f} s."
        )
    picked = np.isfinite(times)
    return Horizon(stacks.points[picked], times[picked], count == 1, name)


def track(
    gathers: Gathers,
    times: ArrayLike | None,
    settings: FitSettings,
    *,
    at: ArrayLike | None = None,
    guide: VelocityLike | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> list[Horizon]:
    """The reflections that have `times` at the place `at`, or else strong and continuous ones."""
    settings.check(gathers.unit, gathers.time)
    check_place(gathers, at)
    starts = None if times is None else check_times(times, gathers.time.o, gathers.time.last)
    job = StackJob(replace(settings, snap=0.0), None, guide_for(gathers, guide), neighbours=True)
    scratch = Scratch()
    stacks = _stacks(job, gathers, scratch, scheduler, checkpoint)
    if not stacks.live.any():
        raise InputError("no superbin holds a reflection to follow; check the geometry and bin=")
    place = stacks.points[stacks.live].mean(axis=0) if at is None else np.asarray(at, float)
    if starts is None:
        seed = stacks.nearest(place)
        place, starts = stacks.points[seed], tracking.choose(stacks, seed)
        if not len(starts):
            raise InputError("no reflection is strong and continuous; give times= or horizons=")
        decide(
            f"Chose the reflections at {', '.join(f'{t0:.3f}' for t0 in starts)} s, as the most "
            f"coherent and continuous at x = {place[0]:.7g}, y = {place[1]:.7g}; times= or "
            "horizons= names others."
        )
    return [_horizon(stacks, place, t0, f"horizon{k}") for k, t0 in enumerate(starts, 1)]
