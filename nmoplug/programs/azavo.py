"""Azimuthal AVO of each event or sample, with errors, from all the traces of each superbin.

It fits amplitude = intercept + (gradient + gradient_aniso cos²(α − avo_azimuth)) sin²θ along the
moveout of velocity=, whose intervals give the angle of incidence θ. The events are those of times=
or horizons=, or else those of velocity=; if it has none, every sample is fitted. The traces must
have true relative amplitudes, with no AGC. Amplitudes cannot tell the strike of fractures from
their normal: avo_azimuth is one of the two, and angle_to_fast compares it with the interval's fast
azimuth. Read `status` before you believe it.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status, Tally
from nmoplug.formats.cubes import avo
from nmoplug.formats.export.attributes import AVO
from nmoplug.formats.export.table import write_table
from nmoplug.formats.velocity import Velocity, VelocityField, open_velocity, stored_ellipses
from nmoplug.parallel.jobs import map_gathers
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, snap_seconds

if TYPE_CHECKING:
    from nmoplug.analysis.avo.estimator import AvoSettings

SNAP = 0.02  # s: about half a period, so that an event stays on its own wavelet
NARROW = 15.0  # degrees: over fewer, a gradient changes the amplitude by under 7 % of itself


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions, EventOptions):
    velocity: str | None = option(
        None,
        "effective ellipses, or any other velocity; by default that of nmo=",
        file="in",
        group="The fit",
    )
    maxangle: float = option(30.0, "largest angle of incidence used [degrees]", least=5, most=60)
    spreading: bool = option(False, "correct for geometrical spreading by offset and azimuth")
    tpow: float = option(
        0.0, "with spreading=y: the traces already carry a gain of time to this power"
    )
    align: bool = option(True, "find and remove residual moveout")
    balance: bool = option(
        False, "take out each trace's gain, and with it any anisotropy that all reflections share"
    )
    samples: bool = option(
        False, "fit every sample, even if velocity= holds events", group="Events"
    )
    snap: str = option(
        "n", f"move each event to the strongest peak or trough: y (within {SNAP} s), or a time [s]"
    )
    csv: bool = option(
        False, "write a table with one row for each midpoint and event", group="Output"
    )
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")

    def open_velocity(self) -> Velocity:
        if self.velocity is not None:
            return open_velocity(self.velocity, "velocity")
        if self.nmo is None:
            raise InputError("there is no moveout to follow; give velocity=, such as sfazvelan's")
        return open_velocity(self.nmo, "nmo")


@dataclass(frozen=True)
class Job:
    settings: "AvoSettings"
    velocity: VelocityField
    times: Array | None  # (midpoints, events), or one row for all
    own_events: bool  # those of the velocity, in place of `times`

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.analysis.avo.estimator import analyse

        effective = self.velocity.at(gather.x, gather.y)
        times = None if self.times is None else self.times[index % len(self.times)]
        if self.own_events:
            times = _events(self.velocity.source, gather.x, gather.y, gather.unit)
        return avo.encode(analyse(gather, effective, times, self.settings))


def _events(velocity: Velocity, x: float, y: float, unit: str) -> Array | None:
    """The times of the velocity's events at a midpoint, if it is a cube of events."""
    stored = stored_ellipses(velocity, x, y, unit)
    return None if stored is None or stored.time is not None else stored.t0


def _counted(results: Iterator[AzimuthalAvo], noun: str) -> Iterator[AzimuthalAvo]:
    """The results, with a summary after the last."""
    tally, widest = Tally(), 0.0
    for result in results:
        tally.add(result.status)
        widest = np.nanmax(result.max_angle, initial=widest)
        yield result
    log.info(tally.summary(noun))
    if not np.delete(tally.counts, [Status.NO_SIGNAL, Status.NO_DATA]).any():
        log.warning("no reflection was found; check the times, the velocity and the bins")
    elif widest < NARROW:
        log.warning(f"the angles reach only {widest:.0f} degrees, which says little of a gradient")
    if tally.counts[Status.OK]:
        log.info("avo_azimuth is the fractures' strike or their normal; amplitudes cannot tell")


def run(options: Options) -> None:
    velocity = options.open_velocity()
    gathers = options.open(
        once=options.scheduler is None and options.checkpoint is None,
        like=(velocity.grid, velocity.place_unit) if velocity.grid else None,
    )
    grid, unit = gathers.grid, gathers.unit
    times = options.event_times(grid, unit, gathers.time, gathers.header)
    if times is not None and options.samples:
        raise InputError("samples=y fits every sample; leave it out, or times= and horizons=")
    own = None
    if times is None and not options.samples:
        x, y = grid.place(grid.size // 2)
        own = _events(velocity, x, y, unit)
    count = times.shape[1] if times is not None else 0 if own is None else len(own)
    if (snap := snap_seconds(options.snap, SNAP)) and not count:
        raise InputError("snap= moves given events; add times= or horizons=, or leave it out")
    from nmoplug.analysis.avo.estimator import AvoSettings, from_surface

    settings = AvoSettings(
        max_angle=options.maxangle,
        spreading=options.spreading,
        tpow=options.tpow,
        align=options.align,
        balance=options.balance,
        snap=snap,
    )
    settings.check()
    lines = options.line_numbers(unit, gathers.header)
    field = velocity.on(unit, from_surface(gathers.time), lines, gathers.cdps)
    times = times if times is None or options.horizons else times[:1]
    identity = asdict(settings) | {"times": times is not None and crc32(times.tobytes())}
    identity |= {"maxangle": identity.pop("max_angle"), "samples": not count}
    identity["velocity"] = options.checkpoint and field.fingerprint
    found = map_gathers(
        Job(settings, field, times, own is not None),
        gathers,
        forked=True,
        scheduler=options.scheduler,
        checkpoint=None if options.checkpoint is None else Path(options.checkpoint),
        identity=identity,
    )

    def decoded(index: int, samples: Array) -> AzimuthalAvo:
        x, y = map(np.array, grid.place(index))
        return avo.decode(samples, None if count else gathers.time, x=x, y=y)

    results = _counted((decoded(*pair) for pair in enumerate(found)), "fits")
    if options.csv:
        write_table((r, {name: AVO.value(r, name) for name in AVO.columns}, True) for r in results)
        return
    with avo.create(None, count or gathers.time, grid, unit, gathers.header) as write:
        for result in results:
            write(avo.encode(result))


main = Program("sfazavo", __doc__, "< survey.sgy velocity=effective.rsf > avo.rsf", Options, run)
