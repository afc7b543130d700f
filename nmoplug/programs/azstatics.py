"""Surface-consistent residual statics of a survey's sources and receivers, as a CSV table.

Apply the table with statics= in any program that reads gathers, and map it with sfazplot. No
velocity is needed, and stations are known by their coordinates. Each superbin's time, dip, NMO
ellipse and far-offset moveout are left free, so the statics neither take up azimuthal moveout nor
add any. Statics that vary smoothly over a spread length cannot be told from those, and are not
found. A static is the station's delay in seconds: positive if it is late.
"""

from dataclasses import dataclass

from nmoplug.formats.text.statics import write_statics
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.job_options import StaticsOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.survey.statics import solve_statics


@dataclass(frozen=True, kw_only=True)
class Options(StaticsOptions, GatherOptions):
    guide: str | None = option(
        None,
        "a velocity near the primaries' (T1,V1,T2,V2,... or a file); by default none",
        group="Statics",
    )
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")


def run(options: Options) -> None:
    table = solve_statics(
        options.open(once=False),
        options.statics_choices(),
        guide=options.guide,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    write_statics(None, table)


main = Program("sfazstatics", __doc__, "< survey.sgy > statics.csv", Options, run)
