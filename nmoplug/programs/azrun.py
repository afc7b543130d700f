"""From prestack traces to the answer: where the rock is fractured, which way, and how strongly.

It checks the data, solves the statics, suppresses multiples if that helps, fits the superbins, runs
the tomography and writes the report. Each decision is logged with its evidence, and a parameter
overrides it. With times= it follows those reflections across the survey, and with neither times=
nor horizons= it chooses some. The conclusion goes to standard output, and dir= gets statics.csv,
effective.rsf, rock.rsf, rock.csv and report.html.

The same command goes on after a kill, and a changed one redoes only the steps that it affects.
Here statics= also takes n, for no residual statics, and y, to apply them whatever they do; either
may follow headers or a table, as in statics=headers,n.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.job_options import FitOptions, StaticsOptions
from nmoplug.programs.named_files import split_statics
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.rock_options import RockOptions
from nmoplug.programs.shared import EventOptions, refuse_unused
from nmoplug.report import TITLE
from nmoplug.survey.events import Events
from nmoplug.survey.run.request import RunRequest


@dataclass(frozen=True, kw_only=True)
class Options(EventOptions, RockOptions, GatherOptions, FitOptions, StaticsOptions):
    dir: str = option("run", "folder for the results", group="The run")
    at: tuple[float, ...] | None = option(
        None, "X,Y: where the reflections have their times=; by default the survey's middle"
    )
    multiples: bool | None = option(None, "suppress multiples; by default if that helps")
    tomography: bool | None = option(
        None, "take structure and the overburden out; by default if the survey allows it"
    )
    migrated: bool | None = option(
        None, "the traces have been time-migrated, so dip is out of them; needed with nmo="
    )
    tops: str | None = option(None, "a table of the horizons' depths at wells, to tie depths to")
    avo: bool = option(False, "also fit azimuthal AVO, as avo.rsf")
    maxangle: float = option(
        30.0, "with avo=y: largest angle of incidence [degrees]", least=5, most=60
    )
    spreading: bool = option(False, "with avo=y: correct for geometrical spreading")
    tpow: float = option(0.0, "with spreading=y: the power of time that the traces are gained by")
    title: str = option(TITLE, "the report's heading")
    checkpoint: str | None = option(
        None, "folder for the results of unfinished steps; by default within dir=", group="Running"
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")


def run(options: Options) -> None:
    if not options.avo:
        refuse_unused(options, ["maxangle", "spreading", "tpow"], "a run with no avo=y")
    reading, residual = split_statics(options.statics or "")
    request = RunRequest(
        folder=Path(options.dir),
        events=Events.of(options.times, options.horizons, options.corners),
        at=options.at,
        statics=residual,
        multiples=options.multiples,
        tomography=options.tomography,
        avo=options.avo,
        amplitudes={
            "max_angle": options.maxangle,
            "spreading": options.spreading,
            "tpow": options.tpow,
        },
        migrated=options.migrated,
        guide=options.guide,
        tops=options.tops,
        wells=options.wells,
        cracks=options.crack_model(),
        title=options.title,
        fitting=options.fit_settings(),
        relief=options.relief,
        neighbours=options.neighbours,
        solving=options.statics_choices(),
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    gathers = replace(options, statics=reading or None).open(once=False)
    from nmoplug.survey.run import steps

    print(steps.run(gathers, request))


main = Program("sfazrun", __doc__, "segy=survey.sgy times=1.5,1.9 dir=run", Options, run)
