"""Effective NMO ellipses with errors, from all the traces of each superbin at once.

By default a layered earth flattens all the reflections together; lone or conflicting reflections
are fitted one by one. With times= or horizons= the output has one row for each, and they bound the
intervals. With neither it is sampled like the traces. No starting guess is needed. The dip across
the superbin is solved for too, since it would pass for anisotropy. Read `status` before you
believe an azimuth.
"""

import builtins
from dataclasses import dataclass
from typing import Literal

from nmoplug.analysis.settings import FitSettings
from nmoplug.formats.cubes import ellipses
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, snap_seconds
from nmoplug.survey import relief_steps
from nmoplug.survey.estimate import estimates

SNAP = 0.05  # s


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


def run(options: Options) -> None:
    settings = options.settings()
    corrects = relief_steps.corrects(options.relief, options.horizons)
    once = options.scheduler is None and options.checkpoint is None and not corrects
    gathers = options.open(once=once)
    events, results = estimates(
        gathers,
        options,
        settings,
        guide=options.guide,
        relief=options.relief,
        neighbours=options.neighbours,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    with ellipses.create(None, events, gathers.grid, gathers.unit, parent=gathers.header) as write:
        for samples in results:
            write(samples)


main = Program("sfazvelan", __doc__, "< survey.sgy times=2.14,2.58 > effective.rsf", Options, run)
