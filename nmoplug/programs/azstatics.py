"""Surface-consistent residual statics of a survey's sources and receivers, as a CSV table.

Apply the table with statics= in any program that reads gathers, and map it with sfazplot. No
velocity is needed, and stations are known by their coordinates. Each superbin's time, dip, NMO
ellipse and far-offset moveout are left free, so the statics neither take up azimuthal moveout nor
add any. Statics that vary smoothly over a spread length cannot be told from those, and are not
found. A static is the station's delay in seconds: positive if it is late.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.formats.prestack.gathers import Gathers, Request
from nmoplug.formats.text.statics import KINDS, StationStatics, write_statics
from nmoplug.parallel.jobs import map_gathers
from nmoplug.parallel.progress import FIRST_LINE
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program

if TYPE_CHECKING:
    from nmoplug.earth.statics.delays import Corrections, StaticsSettings
    from nmoplug.earth.statics.passes import Solution
    from nmoplug.formats.velocity import VelocityField
    from nmoplug.geometry.stations import Stations

SAME_STATION = 0.5  # m: coordinates this close are one station's, rounded in different ways
LEAST_SHARING = 2  # traces of a typical station; with fewer, a static is just a trace's delay
SHORTEST_WINDOW = 0.1  # s: a couple of periods
NEAR_LIMIT = 0.9  # of maxshift=: a static beyond this hints at others beyond the search


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions):
    maxshift: float = option(
        0.05, "largest static of one station [s]", least=0.002, most=0.2, group="Statics"
    )
    band: tuple[float, ...] = option((5.0, 70.0), "lowest and highest frequency used [Hz]", above=0)
    tmin: float | None = option(None, "first zero-offset time used [s]")
    tmax: float | None = option(None, "last zero-offset time used [s]")
    guide: str | None = option(
        None, "a velocity near the primaries' (T1,V1,T2,V2,... or a file); by default none"
    )
    tolerance: float | None = option(
        None, f"coordinates this close are of one station; by default {SAME_STATION} m", above=0
    )
    fold: int = option(
        500, "traces that are enough for a station; bins that no station needs are skipped", least=1
    )
    niter: int = option(10, "most passes over the data", least=1)
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")

    def settings(self, gathers: Gathers) -> "StaticsSettings":
        from nmoplug.earth.statics.delays import StaticsSettings

        record, nyquist = gathers.time, 0.5 / gathers.time.d
        if len(self.band) != 2 or not 1.5 * self.band[0] <= min(self.band[1], nyquist):
            raise InputError(
                "band= must be a low frequency and one at least half as high again, "
                f"such as 8,60; the data reach {nyquist:g} Hz"
            )
        first = max(record.o, 0.0, self.tmin or 0.0)
        last = record.last if self.tmax is None else min(record.last, self.tmax)
        if last - first < SHORTEST_WINDOW:
            raise InputError(
                f"under {SHORTEST_WINDOW} s of the traces, which run from {record.o:g} to "
                f"{record.last:g} s, can be used; give tmin= and tmax= in seconds, further apart"
            )
        return StaticsSettings(
            self.maxshift, (self.band[0], min(self.band[1], nyquist)), (first, last)
        )


@dataclass(frozen=True)
class Job:
    stations: "Stations"
    now: "Corrections"
    settings: "StaticsSettings"
    guide: "VelocityField | None"

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.earth.statics.delays import correlate_gather

        speeds = None
        if self.guide is not None and gather.fold:
            ellipses = self.guide.at(gather.x, gather.y)
            speeds = (ellipses.vfast + ellipses.vslow) / 2
        return correlate_gather(gather, speeds, self.stations, self.now, self.settings)


def _survey(gathers: Gathers, options: Options) -> tuple["Stations", Gathers]:
    """The stations, and the gathers with those emptied that no station needs."""
    from nmoplug.earth.statics.delays import LEAST_FOLD
    from nmoplug.geometry.stations import enough_bins, find_stations

    if options.radius and 2 * options.radius > min((a.d for a in gathers.grid.axes), default=0):
        raise InputError("overlapping superbins would count traces twice; leave radius= out")

    def ends(index: int) -> Array:
        return np.stack(gathers.request(index).ends)

    if all(ends(index).shape[1] < LEAST_FOLD for index in range(len(gathers))):
        raise InputError(f"no superbin has the {LEAST_FOLD} traces of a pilot; give a larger bin=")
    tolerance = options.tolerance or SAME_STATION * units.conversion("m", gathers.unit or "m")
    stations = find_stations(map(ends, range(len(gathers))), tolerance)
    chosen, counts = enough_bins(
        lambda index: stations.numbers(ends(index)), len(gathers), len(stations), options.fold
    )
    if max(np.median(counts[stations.kind == kind]) for kind in (0, 1)) < LEAST_SHARING:
        raise InputError(
            "the traces share no sources or receivers; give unmigrated traces with their "
            "stations' coordinates, or raise tolerance= if those vary from trace to trace"
        )

    def needed(index: int) -> Request:
        request = gathers.everything(index)
        return request if chosen[index] else request.select(np.zeros(0, int))

    return stations, replace(gathers, everything=needed)


def _table(found: "Solution", stations: "Stations", gathers: Gathers) -> StationStatics:
    """With the table that was applied on reading added in, so that the new one replaces it."""
    kind = stations.kind
    places = stations.places.round(6 if gathers.unit == "km" else 3)  # to a millimetre
    static, polarity = found.static.copy(), found.polarity.astype(float)
    error, draws = found.error.copy(), found.draws.copy()
    if (given := gathers.loader.statics) is not None:
        for own in range(len(KINDS)):
            delays, polarities, _ = given.of_stations(own, places[kind == own])
            static[kind == own] += delays
            polarity[kind == own] *= polarities
            # The smoothest part of that table's errors is still there.
            earlier = given.draws_of(own, places[kind == own])
            if earlier.shape[1] == draws.shape[1]:
                draws[kind == own] += earlier
                error[kind == own] = np.hypot(error[kind == own], earlier.std(axis=1))
    flags = [found.fold == 0, ~found.measured, polarity < 0]
    status = np.select(flags, ["dead", "weak", "reversed"], "ok")
    return StationStatics(
        kind, places, static, error, found.fold, polarity, status, gathers.unit, draws
    )


def _report(table: StationStatics, found: "Solution", options: Options) -> None:
    for kind, name in enumerate(KINDS):
        own = table.kind == kind
        words, counts = np.unique(table.status[own & (table.status != "ok")], return_counts=True)
        notes = [f"{count} {word}" for word, count in zip(words, counts, strict=True)]
        if (good := own & found.measured).any():
            size, error = np.sqrt(np.mean(found.static[good] ** 2)), np.median(table.error[good])
            notes.insert(0, f"{1000 * size:.2f} ms rms, typical error {1000 * error:.2f} ms")
        log.info(f"{own.sum()} {name}s: {', '.join(notes)}")
    log.info(
        f"their errors may leave ±{1000 * found.moveout_error:.2g} ms of azimuthal moveout at the "
        "longest offset, which sfazvelan adds to the errors of its ellipses"
    )
    if 2 * found.measured.sum() < np.count_nonzero(found.fold):
        log.warning("most stations are weak; check band=, tmin= and tmax=, or give guide=")
    elif not found.settled:
        log.warning(
            f"the statics were still changing after {found.passes} passes; "
            "raise niter=, or give guide= or a larger bin="
        )
    if large := np.count_nonzero(np.abs(found.static) > NEAR_LIMIT * options.maxshift):
        log.warning(
            f"{large} statics are near the limit of {options.maxshift:g} s; raise maxshift="
        )


def run(options: Options) -> None:
    start = time.monotonic()
    gathers = options.open(once=False)
    settings = options.settings(gathers)
    from nmoplug.earth.statics.passes import find_statics
    from nmoplug.formats.velocity import read_velocity

    guide = gathers.flattened_with
    if options.guide is not None:
        guide = read_velocity(options.guide, "guide", gathers.unit, gathers.time)
    stations, gathers = _survey(gathers, options)
    deciding = ("maxshift", "band", "tmin", "tmax", "tolerance", "fold")
    identity = {key: getattr(options, key) for key in deciding}
    identity["guide"] = guide and guide.fingerprint

    def one_pass(number: int, now: "Corrections") -> Iterator[Array]:
        if time.monotonic() - start > FIRST_LINE:  # a long run, whose progress starts over
            log.info(f"pass {number} of at most {options.niter}", extra={"now": True})
        folder = None if options.checkpoint is None else Path(options.checkpoint, f"pass{number}")
        return map_gathers(
            Job(stations, now, settings, guide),
            gathers,
            forked=True,
            scheduler=options.scheduler,
            checkpoint=folder,
            identity=identity,
        )

    lags = settings.lags(gathers.time)
    found = find_statics(one_pass, stations, lags, options.maxshift, options.niter)
    if not found.measured.any():
        raise InputError(
            "no station's traces show reflections in common with the others; "
            "check the geometry, band=, tmin= and tmax=, or give guide= or a larger bin="
        )
    table = _table(found, stations, gathers)
    write_statics(None, table)
    _report(table, found, options)


main = Program("sfazstatics", __doc__, "< survey.sgy > statics.csv", Options, run)
