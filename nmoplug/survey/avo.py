"""The azimuthal AVO of every superbin."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status, Tally
from nmoplug.formats.cubes import avo
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.velocity import Velocity, VelocityField, stored_ellipses
from nmoplug.parallel.jobs import map_gathers
from nmoplug.survey.events import Events

if TYPE_CHECKING:
    from nmoplug.analysis.avo.estimator import AvoSettings
    from nmoplug.earth.coupling import Coupling

NARROW = 15.0  # degrees: over fewer, a gradient changes the amplitude by under 7 % of itself


@dataclass(frozen=True)
class Job:
    settings: "AvoSettings"
    velocity: VelocityField
    times: Array | None  # (midpoints, events), or one row for all
    own_events: bool  # those of the velocity, in place of `times`
    coupling: "Coupling | None"

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.analysis.avo.estimator import analyse

        effective = self.velocity.at(gather.x, gather.y)
        times = None if self.times is None else self.times[index % len(self.times)]
        if self.own_events:
            times = _events(self.velocity.source, gather.x, gather.y, gather.unit)
        errors = None
        if self.coupling is not None and gather.fold:
            gather, errors = self.coupling.corrected(gather)
        return avo.encode(analyse(gather, effective, times, self.settings, errors))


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


def amplitudes(
    gathers: Gathers,
    velocity: Velocity,
    events: Events,
    settings: "AvoSettings",
    *,
    samples: bool = False,
    scale: bool | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> tuple[Axis | int, Iterator[AzimuthalAvo]]:
    """The time axis or the number of events, and then the fits of each superbin in turn.

    Stations' gains are taken out if `scale`; by default, where a few superbins show uneven ones.
    """
    from nmoplug.analysis.avo.estimator import from_surface
    from nmoplug.survey.coupling import needs_scaling, station_gains

    grid, unit = gathers.grid, gathers.unit
    times = events.event_times(grid, unit, gathers.time, gathers.header)
    if times is not None and samples:
        raise InputError("samples=y fits every sample; leave it out, or times= and horizons=")
    own = None
    if times is None and not samples:
        x, y = grid.place(grid.size // 2)
        own = _events(velocity, x, y, unit)
    count = times.shape[1] if times is not None else 0 if own is None else len(own)
    if settings.snap and not count:
        raise InputError("snap= moves given events; add times= or horizons=, or leave it out")
    settings.check()
    lines = events.line_numbers(unit, gathers.header)
    field = velocity.on(unit, from_surface(gathers.time), lines, gathers.cdps)
    times = times if times is None or events.horizons else times[:1]
    identity = asdict(settings) | {"times": times is not None and crc32(times.tobytes())}
    identity |= {"maxangle": identity.pop("max_angle"), "samples": not count}
    identity["velocity"] = checkpoint and field.fingerprint
    coupling = None
    if scale or (scale is None and not settings.balance and needs_scaling(gathers, field)):
        try:
            deciding = {"velocity": identity["velocity"]}
            coupling = station_gains(gathers, field, scheduler, checkpoint, deciding)
        except NotInTheData as why:
            if scale:
                raise
            log.warning(f"the traces' gains are uneven, but {why}")
    identity["scale"] = coupling is not None
    found = map_gathers(
        Job(settings, field, times, own is not None, coupling),
        gathers,
        forked=True,
        scheduler=scheduler,
        checkpoint=checkpoint,
        identity=identity,
    )

    def decoded(index: int, stored: Array) -> AzimuthalAvo:
        x, y = map(np.array, grid.place(index))
        return avo.decode(stored, None if count else gathers.time, x=x, y=y, unit=unit)

    return count or gathers.time, _counted((decoded(*pair) for pair in enumerate(found)), "fits")
