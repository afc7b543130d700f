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
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.survey.statics import SAME_STATION, StaticsChoices, solve_statics


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions, StaticsChoices):
    maxshift: float = option(
        StaticsChoices.maxshift,
        "largest static of one station [s]",
        least=0.002,
        most=0.2,
        group="Statics",
    )
    band: tuple[float, ...] = option(
        StaticsChoices.band, "lowest and highest frequency used [Hz]", above=0
    )
    tmin: float | None = option(None, "first zero-offset time used [s]")
    tmax: float | None = option(None, "last zero-offset time used [s]")
    guide: str | None = option(
        None, "a velocity near the primaries' (T1,V1,T2,V2,... or a file); by default none"
    )
    tolerance: float | None = option(
        None, f"coordinates this close are of one station; by default {SAME_STATION} m", above=0
    )
    fold: int = option(
        StaticsChoices.fold,
        "traces that are enough for a station; bins that no station needs are skipped",
        least=1,
    )
    niter: int = option(StaticsChoices.niter, "most passes over the data", least=1)
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")


def run(options: Options) -> None:
    table = solve_statics(
        options.open(once=False),
        options,
        guide=options.guide,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    write_statics(None, table)


main = Program("sfazstatics", __doc__, "< survey.sgy > statics.csv", Options, run)
