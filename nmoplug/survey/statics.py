"""The residual statics of a survey's sources and receivers."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.gather import Gather
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.rebinning import overlap
from nmoplug.formats.text.statics import KINDS, StationStatics
from nmoplug.formats.velocity import VelocityField
from nmoplug.geometry.stations import same_station
from nmoplug.parallel.jobs import map_gathers
from nmoplug.parallel.progress import FIRST_LINE
from nmoplug.parallel.work import ChainedJob
from nmoplug.survey.velocities import VelocityLike, guide_for

if TYPE_CHECKING:
    from nmoplug.earth.statics.delays import Corrections, Neighbour, StaticsSettings
    from nmoplug.earth.statics.passes import Solution
    from nmoplug.geometry.stations import Stations


CHAIN = 10  # superbins of a row, of which some can share their velocity picks
LEAST_SHARING = 2  # traces of a typical station; with fewer, a static is just a trace's delay
SHORTEST_WINDOW = 0.1  # s: a couple of periods
NEAR_LIMIT = 0.9  # of maxshift=: a static beyond this hints at others beyond the search


@dataclass(frozen=True, kw_only=True)
class StaticsChoices:
    """The arguments of `Survey.statics` that decide its table."""

    maxshift: float = 0.05
    band: tuple[float, ...] = (5.0, 70.0)
    tmin: float | None = None
    tmax: float | None = None
    tolerance: float | None = None
    fold: int = 500
    niter: int = 10

    def settings(self, gathers: Gathers) -> "StaticsSettings":
        from nmoplug.earth.statics.delays import StaticsSettings

        if not 0.002 <= self.maxshift <= 0.2:
            raise InputError(f"maxshift={self.maxshift:g} must be from 0.002 to 0.2 seconds")
        if min(self.fold, self.niter) < 1:
            raise InputError("fold= and niter= must be at least 1")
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
class Job(ChainedJob):
    stations: "Stations"
    now: "Corrections"
    settings: "StaticsSettings"
    guide: VelocityField | None
    neighbour: "Neighbour | None" = None

    @property
    def length(self) -> int:
        return CHAIN

    def afresh(self) -> "Job":
        from nmoplug.earth.statics.delays import Neighbour

        return replace(self, neighbour=Neighbour())

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.earth.statics.delays import correlate_gather

        speeds = None
        if self.guide is not None and gather.fold:
            ellipses = self.guide.at(gather.x, gather.y)
            speeds = (ellipses.vfast + ellipses.vslow) / 2
        assert self.neighbour
        return correlate_gather(
            gather, speeds, self.stations, self.now, self.settings, self.neighbour
        )


def _survey(gathers: Gathers, choices: StaticsChoices) -> tuple["Stations", Gathers]:
    """The stations, and the gathers with those emptied that no station needs."""
    from nmoplug.earth.statics.delays import LEAST_FOLD
    from nmoplug.geometry.stations import enough_bins, find_stations

    if overlap(gathers):
        raise InputError("overlapping superbins would count traces twice; leave radius= out")

    def ends(index: int) -> Array:
        return np.stack(gathers.request(index).ends)

    if all(ends(index).shape[1] < LEAST_FOLD for index in range(len(gathers))):
        raise NotInTheData(
            f"no superbin has the {LEAST_FOLD} traces of a pilot; give a larger bin="
        )
    tolerance = choices.tolerance or same_station(gathers.unit)
    stations = find_stations(map(ends, range(len(gathers))), tolerance)
    chosen, counts = enough_bins(
        lambda index: stations.numbers(ends(index)), len(gathers), len(stations), choices.fold
    )
    if max(np.median(counts[stations.kind == kind]) for kind in (0, 1)) < LEAST_SHARING:
        raise NotInTheData(
            "the traces share no sources or receivers; give unmigrated traces with their "
            "stations' coordinates, or raise tolerance= if those vary from trace to trace"
        )
    return stations, gathers.only(chosen)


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
    static, error, draws = (seconds.round(6) for seconds in (static, error, draws))  # as on file
    return StationStatics(
        kind, places, static, error, found.fold, polarity, status, gathers.unit, draws
    )


def _report(table: StationStatics, found: "Solution", choices: StaticsChoices) -> None:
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
    if large := np.count_nonzero(np.abs(found.static) > NEAR_LIMIT * choices.maxshift):
        log.warning(
            f"{large} statics are near the limit of {choices.maxshift:g} s; raise maxshift="
        )


def solve_statics(
    gathers: Gathers,
    choices: StaticsChoices,
    *,
    guide: VelocityLike | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> StationStatics:
    """The residual statics of the gathers, with any table that was applied to them added in."""
    start, settings = time.monotonic(), choices.settings(gathers)
    from nmoplug.earth.statics.passes import find_statics

    guide = guide_for(gathers, guide)
    stations, gathers = _survey(gathers, choices)
    deciding = ("maxshift", "band", "tmin", "tmax", "tolerance", "fold")
    identity = {key: getattr(choices, key) for key in deciding}
    identity["guide"] = guide and guide.fingerprint

    def one_pass(number: int, now: "Corrections") -> Iterator[Array]:
        if time.monotonic() - start > FIRST_LINE:  # a long run, whose progress starts over
            log.info(f"pass {number} of at most {choices.niter}", extra={"now": True})
        folder = None if checkpoint is None else Path(checkpoint, f"pass{number}")
        return map_gathers(
            Job(stations, now, settings, guide),
            gathers,
            forked=True,
            scheduler=scheduler,
            checkpoint=folder,
            identity=identity,
            title=f"statics, pass {number}",
        )

    lags = settings.lags(gathers.time)
    found = find_statics(one_pass, stations, lags, choices.maxshift, choices.niter)
    if not found.measured.any():
        raise NotInTheData(
            "no station's traces show reflections in common with the others; "
            "check the geometry, band=, tmin= and tmax=, or give guide= or a larger bin="
        )
    table = _table(found, stations, gathers)
    _report(table, found, choices)
    return table
