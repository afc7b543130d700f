"""The rock's own interval ellipses and depths, by reflection tomography of the whole survey.

One earth in depth is fitted to the horizons and to the traces, along rays. So dip, folds, changes
in the overburden and smooth statics are taken out, and each value lies in its true place. The data
choose how smooth the maps are, and `footprint` says how wide an average each value is. Remove the
stations' own statics first, with sfazstatics. Read `status` before you believe an azimuth.
"""

from dataclasses import dataclass

from nmoplug.formats.cubes.ellipses import write_ellipses
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import HorizonOptions


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions, HorizonOptions):
    velocity: str | None = option(
        None,
        "a velocity near the primaries', to start from: T1,V1,T2,V2,..., or a file; by default "
        "that of nmo=",
        group="The fit",
    )
    migrated: bool | None = option(
        None, "whether the traces were time-migrated, so that dip is out of them; nmo= needs it"
    )
    multiples: bool = option(
        False, "first suppress ringing, and multiples that are slower than the primaries"
    )
    tops: str | None = option(
        None, "table of the horizons' depths at wells, which tie the depths and give delta"
    )
    model: str | None = option(
        None, "also write the earth as this model file, with its grids in a folder beside it"
    )
    checkpoint: str | None = option(
        None,
        "folder of finished patches, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")


def run(options: Options) -> None:
    gathers = options.open(once=False)
    from nmoplug.survey.events import Events
    from nmoplug.survey.tomography import tomography

    rock = tomography(
        gathers,
        Events(horizons=options.horizons, corners=options.corners),
        velocity=options.velocity,
        migrated=options.migrated,
        tops=options.tops,
        multiples=options.multiples,
        model=options.model,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    write_ellipses(None, rock, parent=gathers.header)


main = Program(
    "sfaztomo", __doc__, "< survey.sgy horizons=top.txt,base.txt > rock.rsf", Options, run
)
