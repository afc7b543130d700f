"""One HTML page about a run, which works offline: the conclusion, maps, checks and gathers.

The input is a cube of the rock, or of effective or interval ellipses. A time-sampled cube is cut
at times= or horizons=, or else into four equal ones. With segy= or gathers=, the page also shows
what was read, the coverage, and some superbins before and after correction. Give the parameters
with which the analysis read them, such as radius= and statics=; the grid is the cube's.
"""

import sys
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path

from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import files, rsf
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.prestack import opening
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option, parameters
from nmoplug.programs.program import Program
from nmoplug.programs.rock_options import RockOptions
from nmoplug.programs.shared import EventOptions, refuse_unused
from nmoplug.report import history

# What the cube's own grid and the report's input stand for.
_SETTLED = {"segy", "bin", "inline", "lines", "x0", "y0", "nx", "ny", "unit", "index", "columns"}


@dataclass(frozen=True, kw_only=True)
class Options(RockOptions, GatherOptions, EventOptions):
    title: str = option("Azimuthal velocity analysis", "the page's heading", group="Report")
    names: tuple[str, ...] | None = option(
        None, "names of the horizons, from the top down; by default those of their files"
    )
    gathers: str | None = option(None, "the gathers as RSF, in place of segy=", file="in")
    velocity: str | None = option(
        None, "effective ellipses to flatten the gathers with; by default from the input", file="in"
    )
    avo: str | None = option(None, "sfazavo's cube, to compare the azimuths with", file="in")
    examples: int = option(2, "typical superbins shown, and as many of the worst", least=0, most=10)


def _gathers(options: Options, cube: EllipseCube, past: list[str]) -> Gathers | None:
    """Any gathers, on the cube's grid. It warns if the analysis read them in another way."""
    if options.segy is None and options.gathers is None:
        unused = [f.name for f in fields(GatherOptions) if f.name not in ("unit", "columns")]
        refuse_unused(options, [*unused, "velocity", "examples"], "a report with no segy=")
        return None
    if options.segy is not None and options.gathers is not None:
        raise InputError("segy= and gathers= both name the traces; give one of them")
    defaults = {p.name: p.default for p in parameters(GatherOptions) if p.name not in _SETTLED}
    used = history.of_analysis(past)
    if missing := [f"{k}=" for k in used if k in defaults and getattr(options, k) == defaults[k]]:
        log.warning(
            f"the analysis read the gathers with {', '.join(missing)} and this report did not, "
            "so its gathers and counts may differ; give it the same"
        )
    opened = options.inputs() if options.gathers is None else [opening.open_any(options.gathers)]
    return options.open(opened, once=False, like=(cube.grid, cube.unit))


def run(options: Options) -> None:
    from nmoplug.formats.velocity import read_velocity
    from nmoplug.report.build import kept_warnings, report
    from nmoplug.report.cubes import Spool

    cracks, avo, field = options.crack_model(), None, None
    with ExitStack() as stack:
        notes = stack.enter_context(kept_warnings())
        cube = EllipseCube(stack.enter_context(rsf.Reader()), options.unit)
        spool, past = Spool(cube.blocks(), cube.grid), history.commands(cube.header)
        wells, commands = options.read_wells(cube.unit), list(past)
        times = options.event_times(cube.grid, cube.unit, cube.time)
        count = cube.count if times is None else times.shape[1]
        if options.names is not None and len(options.names) != count:
            raise InputError(f"names= needs one name for each of the {count} horizons")
        if options.avo is not None:
            avo = AvoCube(stack.enter_context(rsf.Reader(options.avo)))
            commands += [each for each in history.commands(avo.header) if each not in past]
        gathers = _gathers(options, cube, past)
        if gathers is not None and options.velocity is not None:
            field = read_velocity(options.velocity, "velocity", gathers.unit, gathers.time).at
        source, own = files.path_of(sys.stdin), history.readable(files.settings.command)
        text = report(
            spool,
            gathers=gathers,
            effective=field,
            avo=avo,
            horizons=options.names or history.horizon_names([*past, own]),
            wells=wells,
            cracks=cracks,
            tied=history.tied(past),
            cures=history.cures(past),
            notes=notes,
            commands=[*commands, own],
            title=options.title,
            source=Path(source).name if source else "a pipe",
            times=times,
            examples=options.examples,
        )
    with files.open_output(None, text=True) as stream:
        stream.write(text.encode(errors="replace"))


main = Program("sfazreport", __doc__, "< interval.rsf segy=survey.sgy > report.html", Options, run)
