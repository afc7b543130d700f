"""Effective NMO ellipses with errors, from all the traces of each superbin at once.

By default a layered earth flattens all the reflections together; lone or conflicting reflections
are fitted one by one. With times= or horizons= the output has one row for each, and they bound the
intervals. With neither it is sampled like the traces. No starting guess is needed. The dip across
the superbin is solved for too, since it would pass for anisotropy. Read `status` before you
believe an azimuth.
"""

from dataclasses import dataclass

from nmoplug.formats.cubes import ellipses
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.job_options import FitOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions
from nmoplug.survey import relief_steps
from nmoplug.survey.estimate import estimates


@dataclass(frozen=True, kw_only=True)
class Options(FitOptions, GatherOptions, EventOptions):
    multiples: bool = option(
        False,
        "first suppress ringing, and multiples that are slower than the primaries",
        group="The fit",
    )
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")


def run(options: Options) -> None:
    settings = options.fit_settings(options.multiples)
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
