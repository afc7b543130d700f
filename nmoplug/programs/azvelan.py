"""Effective NMO ellipses with errors, from all the traces of each superbin at once.

By default a layered earth flattens all the reflections together; lone or conflicting reflections
are fitted one by one. With times= or horizons= the output has one row for each, and they bound the
intervals. With neither it is sampled like the traces. No starting guess is needed. The dip across
the superbin is solved for too, since it would pass for anisotropy. Read `status` before you
believe an azimuth.
"""

import builtins
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from zlib import crc32

import numpy as np

from nmoplug.analysis.flatness import looks_flattened
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method, Status, Tally
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.parallel.jobs import map_gathers
from nmoplug.parallel.work import ChainedJob
from nmoplug.programs import relief_steps
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, snap_seconds

if TYPE_CHECKING:
    from nmoplug.analysis.layers.lead import Relay
    from nmoplug.analysis.relief.correction import Relief
    from nmoplug.formats.text.statics import StationStatics
    from nmoplug.formats.velocity import VelocityField

SNAP = 0.05  # s
CHAIN = 16  # superbins, of which the first starts alone: longer chains would save little more
_SOUND = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AMBIGUOUS, Status.LOW_FOLD)
LONG_SPREAD = 1.3  # offset over depth, beyond which a hyperbola is biased by a percent or so


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions, EventOptions):
    fit: Literal["auto", "layers", "events"] = option(
        "auto",
        "layers flattens all reflections with a layered earth, and events fits each alone; "
        "auto takes layers wherever they explain the traces",
        group="The fit",
    )
    guide: builtins.str | None = option(
        None, "a velocity near the primaries': T1,V1,T2,V2,..., or a file; by default that of nmo="
    )
    multiples: bool = option(
        False, "first suppress ringing, and multiples that are slower than the primaries"
    )
    relief: Literal["structure", "velocity", "auto"] = option(
        "structure",
        "what the relief of horizons= is taken to be: velocity takes them as flat in depth and "
        "corrects for it, and auto corrects for the share that the NMO velocities show",
    )
    vmin: float | None = option(
        None, "lowest velocity searched; by default 500 m/s for layers and 150 for events", above=0
    )
    vmax: float | None = option(
        None, "highest velocity searched; by default 12 km/s for layers and 30 for events", above=0
    )
    snap: builtins.str = option(
        "n",
        f"let each given time move to the nearest reflection: y (up to {SNAP} s), or a time [s]",
    )
    type: Literal["semblance", "avo"] = option(
        "semblance", "avo allows for reflections that change sign with offset"
    )
    eta: bool = option(
        False, "let nonhyperbolic moveout vary freely with azimuth; events have none without it"
    )
    slopes: bool = option(True, "also solve for the dip across the superbin")
    freq: float | None = option(None, "dominant frequency [Hz]; by default measured", above=0)
    str: float | None = option(
        None,
        "mute where t0 / t is less than this; by default 0.6 for layers, and for events 0.65, "
        "or 0.5 with eta=y",
        least=0,
    )
    neighbours: bool = option(
        True, "start the layered fit from the superbin before, where the traces bear that out"
    )
    checkpoint: builtins.str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: builtins.str | None = option(None, "run on Dask: local, or a scheduler's address")

    def settings(self) -> FitSettings:
        return FitSettings(
            fit=self.fit,
            vmin=self.vmin,
            vmax=self.vmax,
            snap=snap_seconds(self.snap, SNAP),
            type=self.type,
            eta=self.eta,
            slopes=self.slopes,
            stretch=self.str,
            frequency=self.freq,
            multiples=self.multiples,
        )

    def read_guide(self, gathers: Gathers) -> "VelocityField | None":
        if self.guide is None:
            return gathers.flattened_with
        from nmoplug.formats.velocity import read_velocity

        numbers = gathers.lines, gathers.cdps
        return read_velocity(self.guide, "guide", gathers.unit, gathers.time, *numbers)


@dataclass(frozen=True)
class Job(ChainedJob):
    settings: FitSettings
    times: Array | None  # (midpoints, events), or one row for all
    guide: "VelocityField | None"
    relief: "Relief | None" = None
    statics: "StationStatics | None" = None
    neighbours: bool = False
    relay: "Relay | None" = None

    @property
    def length(self) -> int:
        return CHAIN if self.neighbours and self.settings.fit != "events" else 1

    def afresh(self) -> "Job":
        from nmoplug.analysis.layers.lead import Relay

        return replace(self, relay=Relay())

    def __call__(self, index: int, gather: Gather) -> Array:
        found = self.fitted(self.relief, index, gather)
        if self.statics is not None:
            from nmoplug.earth.statics.leakage import with_statics_errors

            found = with_statics_errors(found, gather, self.statics.draws_of)
        return ellipses.encode(self.relief.judged(found, gather) if self.relief else found)

    def fitted(self, relief: "Relief | None", index: int, gather: Gather) -> Ellipses:
        from nmoplug.analysis.estimator import analyse

        times = None if self.times is None else self.times[index % len(self.times)]
        guide = self.guide.at(gather.x, gather.y) if self.guide and gather.fold else None
        corrected = relief.corrected(gather) if relief else gather
        return analyse(corrected, times, self.settings, guide, self.relay)

    def identity(self) -> dict[str, object]:
        """What a checkpoint must have been made with, by the names of the parameters."""
        names = {"stretch": "str", "frequency": "freq"}
        found = {names.get(name, name): value for name, value in asdict(self.settings).items()}
        found["times"] = self.times is not None and crc32(self.times.tobytes())
        found["relief"] = self.relief and self.relief.fingerprint
        found |= {} if self.neighbours else {"neighbours": False}
        return found | {"guide": self.guide and self.guide.fingerprint}


class Findings:
    """What the user should hear of a run, once it is over."""

    def __init__(self, options: Options, gathers: Gathers) -> None:
        self.options, self.unit, self.tally = options, gathers.unit, Tally()
        self.fits = np.zeros(len(Method), int)
        self.spread = 0.0  # the longest that a hyperbola was fitted over
        self.too_fast = 0  # superbins

    def add(self, samples: Array) -> None:
        names = "status", "measured", "fit", "spread"
        status, measured, fit, spread = ellipses.components(samples, *names)
        rows = measured > 0 if measured.any() else np.arange(len(status)) == 0
        self.tally.add(status[rows].astype(int))
        self.fits += np.bincount(fit[rows].astype(int), minlength=len(Method))
        self.spread = max(self.spread, spread[fit == Method.EVENTS].max(initial=0))
        if not np.isin(status[rows], _SOUND).all():
            self.too_fast += bool(looks_flattened(ellipses.decode(samples, unit=self.unit)))

    def report(self, noun: str) -> None:
        options, (_, events, layers) = self.options, self.fits
        log.info(self.tally.summary(noun))
        if events and layers:
            log.info(f"layers gave {layers} {noun}, and the event fit {events}; see the column fit")
        if self.too_fast and options.vmax is None:
            log.warning(
                f"{self.too_fast} superbins have less moveout than any rock gives; if the traces "
                "are flattened already, give that velocity with nmo=; or else check the coordinate "
                "scalar (scalar=), unit= and dt="
            )
        elif self.spread > LONG_SPREAD and not options.eta:
            log.warning(
                f"lone reflections were fitted out to {self.spread:.1f} times their depth, a long "
                "spread on which a hyperbola is biased; use fit=layers or eta=y, or shorten it "
                "with maxoff= or str="
            )
        if not np.delete(self.tally.counts, [Status.NO_SIGNAL, Status.NO_DATA]).any():
            log.warning("no reflection was found; check the times, the velocity range and the bins")


def run(options: Options) -> None:
    settings = options.settings()
    corrects = relief_steps.corrects(options.relief, options.horizons)
    once = options.scheduler is None and options.checkpoint is None and not corrects
    gathers = options.open(once=once)
    settings.check(gathers.unit, gathers.time)
    times = options.event_times(gathers.grid, gathers.unit, gathers.time, gathers.header)
    if times is None and settings.snap:
        raise InputError("snap= moves given events; add times= or horizons=, or leave it out")
    times = times if times is None or options.horizons else times[:1]
    job = Job(
        settings,
        times,
        options.read_guide(gathers),
        statics=gathers.loader.statics,
        neighbours=options.neighbours,
    )
    if options.horizons:
        picks = options.horizon_picks(gathers.grid, gathers.unit, gathers.time, gathers.header)
        job = replace(job, relief=relief_steps.prepare(options.relief, picks, gathers, job.fitted))
    results = map_gathers(
        job,
        gathers,
        forked=True,
        scheduler=options.scheduler,
        checkpoint=None if options.checkpoint is None else Path(options.checkpoint),
        identity=None if options.checkpoint is None else job.identity(),
    )
    events, findings = gathers.time if times is None else times.shape[1], Findings(options, gathers)
    if job.relief is None and settings.slopes:
        results = relief_steps.with_slopes(results, gathers.grid, events)
    suspects = relief_steps.Suspects(sampled=times is None)
    with ellipses.create(None, events, gathers.grid, gathers.unit, parent=gathers.header) as write:
        for samples in results:
            write(samples)
            findings.add(samples)
            suspects.add(samples)
    findings.report("samples" if times is None else "events")
    if not corrects:
        suspects.report(bool(options.horizons))


main = Program("sfazvelan", __doc__, "< survey.sgy times=2.14,2.58 > effective.rsf", Options, run)
